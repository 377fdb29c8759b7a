"""Steady flows, transients and long ducts, by PETSc's Newton and Krylov methods."""

from mpi4py import MPI  # noqa: F401  # The DOLFINx wheel needs MPI loaded first.

from dgmoments.solvers.driver import solve
from dgmoments.solvers.relaxation import relax

__all__ = ["relax", "solve"]
