"""What must be settled before the numerical libraries load, and whether they are fit for use."""

import atexit
import gc
import os
import shlex
import sys
from collections.abc import Sequence

from dgmoments.errors import InputError

SUPPORTED_DOLFINX = "0.11"
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "BLIS_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_INSTALL = "pip install 'dgmoments[dolfinx]'"
_INSTALL_APART = f"Install one that fits in a new virtual environment:\n  {_INSTALL}"


def tune_process() -> None:
    """Use one thread, since MPI ranks fill the cores, unless the user set a number of threads."""
    if not any(os.environ.get(name) for name in _THREAD_VARIABLES):
        os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    # Imports make a million objects and no garbage; searching them, also on exit, is slow.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)


def start_dolfinx(petsc_options: Sequence[str]) -> None:
    """Start MPI, PETSc and DOLFINx, or raise InputError with the command that installs them."""
    if petsc_options:
        os.environ["PETSC_OPTIONS"] = " ".join([os.getenv("PETSC_OPTIONS", ""), *petsc_options])
    try:
        # DOLFINx's wheel finds the MPI library only once mpi4py has loaded it.
        import mpi4py.MPI  # noqa: F401

        import dolfinx
    except (ImportError, OSError, RuntimeError) as error:
        raise InputError(
            f"DOLFINx {SUPPORTED_DOLFINX} is needed, and cannot be loaded: {error}. Install it:\n"
            f"  {shlex.quote(sys.executable)} -m {_INSTALL}"
        ) from None
    if dolfinx.__version__.split(".")[:2] != SUPPORTED_DOLFINX.split("."):
        raise InputError(
            f"This is DOLFINx {dolfinx.__version__}, and dgmoments needs {SUPPORTED_DOLFINX}. "
            + _INSTALL_APART
        )
    if not (dolfinx.has_petsc and dolfinx.has_petsc4py):
        raise InputError("This DOLFINx has no PETSc or no petsc4py. " + _INSTALL_APART)
    if (scalar := dolfinx.default_scalar_type.__name__) != "float64":
        raise InputError(
            f"This PETSc computes in {scalar}, and dgmoments needs real numbers in float64. "
            + _INSTALL_APART
        )
