"""Sparse matrices of blocks, divided among the ranks, and their direct solver."""

from collections.abc import Callable

from mpi4py import MPI

import numpy as np
import scipy
from petsc4py import PETSc

# The percent of workspace that MUMPS gets beyond its estimate. It fails if pivoting needs more, and
# what it leaves untouched takes no memory.
_ROOM = 100


def block_matrix(
    comm: MPI.Comm, count: int, rows: np.ndarray, columns: np.ndarray, values: np.ndarray
) -> PETSc.Mat:
    """The sum of the blocks `values` at these of this rank's `count` rows, and global columns."""
    size, (values, columns, starts) = values.shape[1], _compressed(count, rows, columns, values)
    local = (count * size, None)
    matrix = PETSc.Mat().create(comm)
    matrix.setSizes((local, local), bsize=size)
    matrix.setType("baij")
    matrix.setPreallocationCSR((starts, columns, values.ravel().astype(float)))
    matrix.assemble()
    return matrix


def sparse_matrix(
    comm: MPI.Comm, count: int, rows: np.ndarray, columns: np.ndarray, values: np.ndarray
) -> PETSc.Mat:
    """The same without the blocks' zeros, which would fill its factors."""
    shape = count * values.shape[1], comm.allreduce(count) * values.shape[1]
    own = scipy.sparse.bsr_array(_compressed(count, rows, columns, values), shape).tocsr()
    own.eliminate_zeros()
    csr = own.indptr.astype(PETSc.IntType), own.indices.astype(PETSc.IntType), own.data
    return PETSc.Mat().createAIJ([(shape[0], None)] * 2, csr=csr, comm=comm)


def _compressed(
    count: int, rows: np.ndarray, columns: np.ndarray, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The summed blocks, their columns, and where each row begins."""
    order = np.lexsort((columns, rows))
    rows, columns, values = rows[order], columns[order], values[order]
    first = np.flatnonzero((np.diff(rows, prepend=-1) != 0) | (np.diff(columns, prepend=-1) != 0))
    if len(first) < len(rows):
        values = np.add.reduceat(values, first)
    starts = np.searchsorted(rows[first], np.arange(count + 1))
    return values, columns[first].astype(PETSc.IntType), starts.astype(PETSc.IntType)


class DirectSolver:
    """LU by MUMPS, unless PETSc's options with the prefix fluid_ ask for another. Collective."""

    def __init__(self, matrix: PETSc.Mat) -> None:
        self._matrix, self._ksp = matrix, PETSc.KSP().create(matrix.comm)
        self._ksp.setOptionsPrefix("fluid_")
        self._ksp.setOperators(matrix)
        self._ksp.setType("preonly")
        self._ksp.getPC().setType("lu")
        self._ksp.getPC().setFactorSolverType("mumps")
        if not any(name.startswith(("fluid_pc", "fluid_mat")) for name in PETSc.Options().getAll()):
            self._ksp.getPC().setFactorSetUpSolverType()
            self._ksp.getPC().getFactorMatrix().setMumpsIcntl(14, _ROOM)
        self._ksp.setFromOptions()
        self._x, self._b = matrix.createVecs()

    def __call__(self, right: np.ndarray) -> np.ndarray:
        """The solution, in the shape of this rank's part of the `right` side."""
        return self._solved(self._ksp.solve, right)

    def transposed(self, right: np.ndarray) -> np.ndarray:
        """The same with the transposed matrix."""
        return self._solved(self._ksp.solveTranspose, right)

    def close(self) -> None:
        """Free the matrix and its factors now, where PETSc would wait for all ranks' garbage."""
        for each in (self._ksp, self._matrix, self._x, self._b):
            each.destroy()

    def _solved(self, solve: Callable, right: np.ndarray) -> np.ndarray:
        self._b.array[:] = right.ravel()
        solve(self._b, self._x)
        return self._x.array_r.reshape(right.shape).copy()
