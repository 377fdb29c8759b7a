"""Ctrl-C inside a call from PETSc or numba, which wrap it in errors of their own."""

from collections.abc import Iterator
from contextlib import contextmanager


def causes(error: BaseException | None) -> Iterator[BaseException]:
    """The error, and those behind it."""
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__


@contextmanager
def interruptible() -> Iterator[None]:
    """Raise the KeyboardInterrupt or the SystemExit that is behind an error of the block."""
    try:
        yield
    except Exception as error:
        for cause in causes(error):
            if isinstance(cause, KeyboardInterrupt | SystemExit):
                raise cause from None
        raise
