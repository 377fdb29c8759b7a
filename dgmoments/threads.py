"""One thread for each process, since MPI ranks fill the cores, unless the user chose a number."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)


def one_thread_from_now() -> None:
    """For a program of our own, before it loads the numerical libraries."""
    if not _chosen():
        os.environ.update(dict.fromkeys(_VARIABLES, "1"))


@contextmanager
def one_thread() -> Iterator[None]:
    """For a user's program, which gets its threads back afterwards."""
    from threadpoolctl import threadpool_limits

    with nullcontext() if _chosen() else threadpool_limits(1):
        yield


def _chosen() -> bool:
    return any(os.environ.get(name) for name in _VARIABLES)
