"""PETSc's Krylov methods for matrices and preconditioners that are functions of arrays."""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from dgmoments.errors import SolverError

RESTART, _SHORTEST_RESTART = 60, 4
_KRYLOV_NUMBERS = 1.2e7
_MOST_FOR_ADJOINT = 15 * RESTART  # as many iterations as a hard flow's Newton steps have in all


class Shell:
    """Lets PETSc call a function of arrays, as a matrix or as a preconditioner."""

    def __init__(self, function: Callable[[np.ndarray], np.ndarray]) -> None:
        self._function = function

    def mult(self, _: Any, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Y = function(x)."""
        y.array[:] = self._function(x.array_r).ravel()

    apply = mult


def restart_length(size: float) -> int:
    """The Krylov vectors of `size` numbers a rank to keep. Many long ones would fill the memory."""
    return int(np.clip(_KRYLOV_NUMBERS / max(size, 1), _SHORTEST_RESTART, RESTART))


def flexible_gmres(
    comm: MPI.Comm, size: int, product: Shell, inverse: Shell, restart: int
) -> tuple[PETSc.Mat, PETSc.KSP]:
    """The matrix of a `product` on `size` numbers a rank, and a short solve by GMRES for it."""
    matrix = PETSc.Mat().createPython(((size, None), (size, None)), product, comm=comm)
    matrix.setUp()
    ksp = PETSc.KSP().create(comm)
    ksp.setOperators(matrix)
    if restart > _SHORTEST_RESTART:
        ksp.setType("fgmres")
        ksp.setGMRESRestart(restart)
    else:  # The same iterates with five vectors fewer. petsc4py has no setter for its restart.
        ksp.setOptionsPrefix("lean_")
        ksp.setType("gcr")
        options = PETSc.Options("lean_")
        options["ksp_gcr_restart"] = restart
        ksp.setFromOptions()
        del options["ksp_gcr_restart"]
    ksp.setTolerances(max_it=RESTART)
    ksp.getPC().setType("python")
    ksp.getPC().setPythonContext(inverse)
    return matrix, ksp


def solve_linear(ksp: PETSc.KSP, right: np.ndarray, reduction: float, most: int) -> np.ndarray:
    """The solution in the shape of `right`, by at `most` so many iterations. Collective."""
    x, b = ksp.getOperators()[0].createVecs()
    b.array[:] = right.ravel()
    ksp.setTolerances(rtol=reduction, max_it=most)
    ksp.solve(b, x)
    solution = x.array_r.reshape(right.shape).copy()
    x.destroy()
    b.destroy()
    return solution


def solve_adjoint(ksp: PETSc.KSP, right: np.ndarray, reduction: float) -> np.ndarray:
    """The same for adjoint equations, which no outer iteration corrects. Collective.

    Raises:
        SolverError: The residual did not fall by the `reduction`.
    """
    solution = solve_linear(ksp, right, reduction, _MOST_FOR_ADJOINT)
    if ksp.getConvergedReason() < 0:
        raise SolverError(
            f"The adjoint equations did not converge in {ksp.getIterationNumber()} iterations."
        )
    return solution
