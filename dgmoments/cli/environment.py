"""What must be settled before the numerical libraries load, and whether they are fit for use."""

import atexit
import ctypes
import gc
import logging
import os
import shlex
import sys
from collections.abc import Sequence
from contextlib import suppress

from dgmoments.cli import launchers, petsc
from dgmoments.errors import InputError
from dgmoments.runtime.threads import one_thread_from_now

SUPPORTED_DOLFINX = "0.11"
_MALLOC = {-1: 2**27, -3: 2**25}  # M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, in bytes
_INSTALL = "pip install 'dgmoments[dolfinx]'"
_INSTALL_APART = (
    "Install one that fits from the source of dgmoments, with conda:\n"
    "  conda env create -f environment.yml && conda run -n dgmoments pip install .\n"
    "or in a new virtual environment:\n"
    "  pip install '.[dolfinx]'"
)


def tune_process() -> None:
    """Limit the threads, keep MPI off the signals, and spare the allocator and the collector."""
    one_thread_from_now()
    # UCX, through which MPI talks, would take a hang-up for a request to print its debugging log.
    os.environ.setdefault("UCX_DEBUG_SIGNO", "0")
    # Pydantic would read the metadata of every installed package in search of them.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "1")
    # The pictures use no backend, and matplotlib refuses to load under one that it does not know.
    os.environ.pop("MPLBACKEND", None)
    # Its notes on its font cache and on the user's matplotlibrc do not concern a run.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    # Imports make a million objects and no garbage; searching them, also on exit, is slow.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    # glibc would give each large temporary array back to the system, and fault it in again.
    with suppress(AttributeError, OSError):
        for option, size in _MALLOC.items():
            ctypes.CDLL(None).mallopt(option, size)


def freeze_objects() -> None:
    """After imports, take all that exists out of the garbage collector's sight."""
    gc.freeze()


def start_dolfinx(petsc_options: Sequence[str]) -> None:
    """Start MPI, PETSc and DOLFINx, or raise InputError with the command that installs them."""
    freeze_objects()
    try:
        # DOLFINx's wheel finds the MPI library only once mpi4py has loaded it.
        from mpi4py import MPI

        launchers.require_one_job(MPI.COMM_WORLD.size)
        with petsc.starting(petsc_options):
            import dolfinx
    except (ImportError, OSError, RuntimeError) as error:
        raise InputError(
            f"DOLFINx {SUPPORTED_DOLFINX} is needed, and cannot be loaded: {error}.\n"
            "In a conda environment, install the official build:\n"
            f"  conda install -c conda-forge fenics-dolfinx={SUPPORTED_DOLFINX}\n"
            "Elsewhere, install a third party's wheel of it:\n"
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
    petsc.try_options()
    freeze_objects()
