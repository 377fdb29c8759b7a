"""Sparse matrices of blocks, divided among the ranks, and their direct solver."""

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc


def block_matrix(
    comm: MPI.Comm, count: int, rows: np.ndarray, columns: np.ndarray, values: np.ndarray
) -> PETSc.Mat:
    """The sum of the blocks `values` at these of this rank's `count` rows, and global columns."""
    order, size = np.lexsort((columns, rows)), values.shape[1]
    rows, columns, values = rows[order], columns[order], values[order]
    first = np.flatnonzero((np.diff(rows, prepend=-1) != 0) | (np.diff(columns, prepend=-1) != 0))
    if len(first) < len(rows):
        values = np.add.reduceat(values, first)
    starts = np.searchsorted(rows[first], np.arange(count + 1))
    graph = (starts.astype(PETSc.IntType), columns[first].astype(PETSc.IntType))
    local = (count * size, None)
    matrix = PETSc.Mat().create(comm)
    matrix.setSizes((local, local), bsize=size)
    matrix.setType("baij")
    matrix.setPreallocationCSR((*graph, values.ravel().astype(float)))
    matrix.assemble()
    return matrix


def direct_solver(matrix: PETSc.Mat) -> PETSc.KSP:
    """LU by MUMPS, unless PETSc's options with the prefix fluid_ ask for another."""
    solver = PETSc.KSP().create(matrix.comm)
    solver.setOptionsPrefix("fluid_")
    solver.setOperators(matrix)
    solver.setType("preonly")
    solver.getPC().setType("lu")
    solver.getPC().setFactorSolverType("mumps")
    solver.setFromOptions()
    return solver
