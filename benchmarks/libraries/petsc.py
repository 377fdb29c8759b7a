"""PETSc's block ILU(0) in the place of `IncompleteLU`.

The BAIJ matrix has one block row a cell, in the order of the flow, and keeps its pattern. All
else stays, which `-pc_type ilu` would not leave so: the coarse space, the terms of rank one, and
the products with the Jacobian in single precision. The factors are the same but for rounding.
"""

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from dgmoments.methods.moments import linear
from dgmoments.methods.moments.jacobian import Jacobian


class PetscLU:
    """As `IncompleteLU`, within each rank."""

    def __init__(self, jacobian: Jacobian, order: np.ndarray, leak: np.ndarray) -> None:
        tables, self._jacobian, self._order = jacobian.tables, jacobian, order
        self._opposite = tables.opposite[order].reshape(len(order), tables.facet_count, -1)
        place = np.full(len(tables.opposite) + 1, -1, PETSc.IntType)
        place[order] = np.arange(len(order))
        self._columns = place[self._opposite[:, :, 0] // tables.opposite.shape[1]]
        size = jacobian.blocks.shape[1]
        counts = (1 + (self._columns >= 0).sum(axis=1)).astype(PETSc.IntType)
        self._matrix = PETSc.Mat().createBAIJ(len(order) * size, size, counts, comm=MPI.COMM_SELF)
        self._x, self._b = self._matrix.createVecs()
        self._factors = PETSc.PC().create(MPI.COMM_SELF)
        self._factors.setType("ilu")
        self.renew(leak, np.ones(len(order), bool))

    def renew(self, leak: np.ndarray, stale: np.ndarray) -> None:
        """PETSc cannot renew only the `stale` cells."""
        self._assemble(leak)
        self._factors.setOperators(self._matrix)
        self._factors.setUp()

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        """The approximate solution for the right side `residual` (cell, dof, moment)."""
        x = np.empty(self._jacobian.shape)
        self._b.array[:] = residual.reshape(x.shape)[self._order].ravel()
        self._factors.apply(self._b, self._x)
        x[self._order] = self._x.array_r.reshape(x.shape)
        return x

    def _assemble(self, leak: np.ndarray) -> None:
        """One block at a time and by columns, as PETSc stores them, so that none is held twice."""
        jacobian, matrix = self._jacobian, self._matrix
        _, dofs, moments = jacobian.shape
        mass = moments * np.arange(dofs)[:, None] + np.arange(leak.shape[2])
        tests = jacobian.test[self._order].reshape(*self._opposite.shape, 1, dofs)
        weights = -jacobian.trial.reshape(-1, dofs, 1)[self._opposite] * tests
        weights = weights.reshape(*self._opposite.shape, dofs**2).swapaxes(2, 3)
        block = np.empty((dofs * moments,) * 2)
        matrix.setOption(PETSc.Mat.Option.ROW_ORIENTED, False)
        for row, cell in enumerate(self._order):
            block[:] = jacobian.blocks[cell].T
            block[mass, mass] += leak[cell]
            matrix.setValuesBlocked(row, row, block)
            couplings = jacobian.couplings[self._opposite[row]]
            sums = weights[row] @ couplings.reshape(*couplings.shape[:2], -1)
            sums = sums.reshape(-1, dofs, dofs, moments, moments).transpose(0, 1, 4, 2, 3)
            for column, values in zip(self._columns[row], sums, strict=True):
                if column >= 0:
                    block.reshape(values.shape)[:] = values
                    matrix.setValuesBlocked(row, column, block)
        matrix.assemble()


def substitute() -> None:
    """Let the solver of the moments use it."""
    linear.IncompleteLU = PetscLU
