"""Steady flows, transients and long ducts, by PETSc's Newton and Krylov methods."""

from dgmoments.solvers.driver import solve
from dgmoments.solvers.relaxation import relax

__all__ = ["relax", "solve"]
