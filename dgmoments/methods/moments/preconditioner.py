"""Incomplete LU, with an exact solve for the fluid moments where the gas is dense.

In a dense gas, pressure and diffusion couple the whole domain, which no local method can follow.
Grad's thirteen moments contain the Navier-Stokes-Fourier equations. Solving for them directly makes
the iteration count independent of the Knudsen number, the mesh and the number of ranks.
"""

from collections.abc import Callable

import numpy as np
from petsc4py import PETSc

from dgmoments.algebra.direct import DirectSolver, block_matrix
from dgmoments.discretisation.transfer import change_size
from dgmoments.methods.moments.incomplete_lu import IncompleteLU
from dgmoments.methods.moments.jacobian import Jacobian

type Level = Callable[[np.ndarray], np.ndarray]  # from a residual to a change of the state

_CLUSTERS = 300  # boxes that fill the volume; those that the boundary cuts add as many again


def assemble(
    jacobian: Jacobian,
    leak: np.ndarray,
    scale: np.ndarray,
    kept: int | None = None,
    shapes: np.ndarray | None = None,
) -> PETSc.Mat:
    """A PETSc matrix of `Jacobian.sparse_blocks`, with the `leak`, and its cells' rows scaled."""
    starts, columns, blocks = jacobian.sparse_blocks(kept, shapes)
    size, cells = blocks.shape[1], jacobian.shape[0]
    mass = np.arange(0, size, size // jacobian.shape[1])[:, None] + np.arange(leak.shape[2])
    blocks[starts[:-1, None, None], mass, mass] += leak
    values = blocks * np.repeat(scale, np.diff(starts))[:, None, None]
    rows = np.repeat(np.arange(cells), np.diff(starts))
    columns = jacobian.tables.cell_map.local_to_global(columns)
    return block_matrix(jacobian.tables.comm, cells, rows, columns, values)


class CoarseSpace:
    """The direct solver of the equations of the first moments."""

    def __init__(self, jacobian: Jacobian, leak: np.ndarray, shapes: np.ndarray) -> None:
        """Factorise. `shapes` (cell, moment, unknown) gives each unknown's lambda."""
        self._shapes = shapes[: jacobian.shape[0]].transpose(0, 2, 1)
        kept = shapes.shape[2]
        matrix = assemble(jacobian, leak, np.ones(jacobian.shape[0]), kept, shapes)
        self._solver = DirectSolver(matrix)

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        """The change of the state that removes the first moments of `residual`."""
        return self._solver(residual[:, :, : self._shapes.shape[1]]) @ self._shapes

    def transposed(self, residual: np.ndarray) -> np.ndarray:
        """The transpose of that."""
        return change_size(self._solver.transposed(residual @ self._shapes.mT), residual.shape[2])


class ClusterSpace:
    """The same for moments that are constant on clusters of cells, which a solid can afford."""

    def __init__(self, jacobian: Jacobian, leak: np.ndarray, kept: int) -> None:
        """Factorise the equations of the first `kept` moments. The closure must be linear."""
        tables, (cells, dofs, _) = jacobian.tables, jacobian.shape
        side = (tables.volume / _CLUSTERS) ** (1 / 3)
        boxes = tables.means(tables.points) // side
        distinct, self._clusters = np.unique(boxes, axis=0, return_inverse=True)
        numbers = self._clusters + sum(tables.comm.allgather(len(distinct))[: tables.comm.rank])
        numbers = tables.with_ghosts(numbers.astype(float)).astype(int)
        starts, columns, blocks = jacobian.sparse_blocks(kept)
        blocks = blocks.reshape(-1, dofs, kept, dofs, kept).sum(axis=(1, 3))
        species = np.arange(leak.shape[2])
        blocks[starts[:-1, None], species, species] += leak.sum(axis=1)
        rows = self._clusters[np.repeat(np.arange(cells), np.diff(starts))]
        matrix = block_matrix(tables.comm, len(distinct), rows, numbers[columns], blocks)
        self._solver, self._kept, self._count = DirectSolver(matrix), kept, len(distinct)

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        """The change of the state that removes each cluster's sums of `residual`."""
        sums = np.zeros((self._count, self._kept))
        np.add.at(sums, self._clusters, residual[:, :, : self._kept].sum(axis=1))
        change = np.zeros_like(residual)
        change[:, :, : self._kept] = self._solver(sums)[self._clusters, None]
        return change


class Preconditioner:
    """An approximate inverse of a Jacobian, on arrays (cell, dof, moment)."""

    def __init__(
        self, jacobian: Jacobian, smoother: IncompleteLU, fluid: Level | None = None
    ) -> None:
        """Combine the levels, and take in the terms of rank one by Woodbury's formula."""
        self._jacobian, self._smoother, self._fluid = jacobian, smoother, fluid
        if len(jacobian.rows):
            self._responses = np.array([self._levels(column) for column in jacobian.columns])
            gains = np.array([jacobian.measure(response) for response in self._responses]).T
            self._feedback = np.linalg.inv(np.eye(len(gains)) + gains)

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        """The approximate solution for the right side `residual`. Collective."""
        x = self._levels(residual)
        if len(self._jacobian.rows):
            x -= np.tensordot(self._feedback @ self._jacobian.measure(x), self._responses, 1)
        return x

    def _levels(self, residual: np.ndarray) -> np.ndarray:
        if self._fluid is None:
            return self._smoother(residual)
        x = self._fluid(residual)
        return x + self._smoother(residual - self._jacobian.local_part(x))
