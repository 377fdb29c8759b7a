"""Tells the user why a run pauses when it has to compile."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

NOTICE = "Compiling code that is not yet in the cache. This may take a minute."

_listeners: list[Callable[[str], None]] = []
_told: set[str] = set()


@contextmanager
def announcing_compilation(tell: Callable[[str], None]) -> Iterator[None]:
    """Call `tell` with a notice when the block first compiles.

    Of nested blocks the innermost is told, and only once in the outermost.
    """
    _listeners.append(tell)
    try:
        yield
    finally:
        _listeners.pop()
        if not _listeners:
            _told.clear()


def announce_compiling() -> None:
    """This process is about to compile, or to wait for another that does."""
    if _listeners and NOTICE not in _told:
        _told.add(NOTICE)
        _listeners[-1](NOTICE)
