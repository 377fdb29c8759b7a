"""One thread for each library, since MPI ranks fill the cores, unless the user chose its number."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

# The variables that each library obeys, its own first. The names are threadpoolctl's.
_VARIABLES = {
    "openmp": ("OMP_NUM_THREADS",),
    "openblas": ("OPENBLAS_NUM_THREADS", "GOTO_NUM_THREADS", "OMP_NUM_THREADS"),
    "mkl": ("MKL_NUM_THREADS", "OMP_NUM_THREADS"),
    "blis": ("BLIS_NUM_THREADS", "OMP_NUM_THREADS"),
    "accelerate": ("VECLIB_MAXIMUM_THREADS",),
}
# FlexiBLAS passes its calls on to one of the others.
_BACKENDS = ("openblas", "mkl", "blis")


def one_thread_from_now() -> None:
    """For a program of our own, before it loads the numerical libraries."""
    os.environ.update({own: "1" for name, (own, *_) in _VARIABLES.items() if not _chosen(name)})


@contextmanager
def one_thread() -> Iterator[None]:
    """For a user's program, which gets its threads back afterwards."""
    if all(map(_chosen, _VARIABLES)):
        yield
        return

    import scipy.linalg  # noqa: F401  # Kernels would load SciPy's own BLAS later, past the limit.
    from threadpoolctl import ThreadpoolController

    pools = ThreadpoolController()
    free = [pool["filepath"] for pool in pools.info() if not _chosen(_library(pool))]
    with pools.select(filepath=free).limit(limits=1):
        yield


def _library(pool: dict) -> str:
    backend = str(pool.get("current_backend", "")).lower()
    return next((name for name in _BACKENDS if name in backend), pool["internal_api"])


def _chosen(library: str) -> bool:
    variables = _VARIABLES.get(library, _VARIABLES["openmp"])
    return any(os.environ.get(name, "").strip() not in ("", "0") for name in variables)
