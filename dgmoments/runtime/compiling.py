"""Tells the user why a run waits when it has to compile, and keeps the time that this takes."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

NOTICE = "Compiling code that is not yet in the cache. This may take a minute."

_listeners: list[Callable[[str], None]] = []
_told: set[str] = set()
_filling = [0.0]  # s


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


@contextmanager
def filling_cache() -> Iterator[None]:
    """Count the block's time, once however such blocks nest, in `seconds_filling_cache`."""
    before, start = _filling[0], time.monotonic()
    try:
        yield
    finally:
        _filling[0] = before + time.monotonic() - start


def seconds_filling_cache() -> float:
    """What this process has spent on code and tensors that it will not have to make again."""
    return _filling[0]


def announce_compiling() -> None:
    """This process is about to compile, or to wait for another that does."""
    if _listeners and NOTICE not in _told:
        _told.add(NOTICE)
        _listeners[-1](NOTICE)
