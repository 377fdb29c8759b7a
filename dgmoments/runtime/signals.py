"""Holds back signals during work that an exception must not cut short."""

import signal
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

STOPS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)  # Ctrl-C and the polite kills
_USUAL = (*STOPS, signal.SIGALRM, signal.SIGUSR1, signal.SIGUSR2)


@contextmanager
def uninterrupted(signals: Iterable[int] = STOPS) -> Iterator[None]:
    """Hold back the `signals` until the block is over."""
    held: list[int] = []
    main = threading.current_thread() is threading.main_thread()
    handlers = {
        number: signal.signal(number, lambda caught, _: held.append(caught))
        for number in signals
        # A handler that a C library set, as PETSc does, reads as None and could not be put back.
        if main and signal.getsignal(number) is not None
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for caught in held:
            signal.raise_signal(caught)


def handled_in_python() -> list[int]:
    """Those of the usual signals whose handlers may raise an exception."""
    return [number for number in _USUAL if callable(signal.getsignal(number))]
