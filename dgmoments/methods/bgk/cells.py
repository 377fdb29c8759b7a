"""The matrices of transport in every cell of the mesh, on every rank."""

from typing import NamedTuple

import numpy as np

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.tables import Tables


class Cells(NamedTuple):
    """The weak form of v·∇f. Matrices have the axes (test function, trial function) last.

    Attributes:
        mass: (cell, ...). That of linear elements is lumped, which keeps f from changing sign where
            it dies away within a cell.
        inertia: The same for the time term, never lumped, since waves would then lag.
        volume: Of each component of the direction, (cell, axis, ...).
        turning: The mass matrix over the radius if the mesh is axisymmetric, else zero.
        own: Of the outflow through each facet, (cell, facet, axis, ...).
        other: Of the inflow from the neighbour, likewise.
        normals: Times the area, (cell, facet, 3).
        neighbours: Or -1 on the boundary, (cell, facet).
        starts: Where each cell's boundary points begin in `by_cell`.
        by_cell: The boundary points, sorted by their cells.
        point_cells: The cell of each.
        point_normals: (point, 3).
        point_tests: The weights of an outflow, (point, dof).
        point_trials: The basis functions, (point, dof).
    """

    mass: np.ndarray
    inertia: np.ndarray
    volume: np.ndarray
    turning: np.ndarray
    own: np.ndarray
    other: np.ndarray
    normals: np.ndarray
    neighbours: np.ndarray
    starts: np.ndarray
    by_cell: np.ndarray
    point_cells: np.ndarray
    point_normals: np.ndarray
    point_tests: np.ndarray
    point_trials: np.ndarray

    def repeated(self, times: int) -> "Cells":
        """So many copies of the mesh, which do not touch. They cannot be swept."""
        if times == 1:
            return self
        cells = Cells(*(np.concatenate([each] * times) for each in self))
        firsts = len(self.mass) * np.arange(times)
        return cells._replace(
            neighbours=cells.neighbours + np.repeat(firsts, len(self.mass))[:, None],
            point_cells=cells.point_cells + np.repeat(firsts, len(self.point_cells)),
        )


def whole_mesh(tables: Tables, points: BoundaryPoints, axisymmetric: bool) -> Cells:
    """With the cells and the boundary points of one rank after another. Collective."""
    count, dofs, dimension = tables.cell_count, tables.dof_count, tables.space.mesh.topology.dim
    sides = tables.opposite.shape[1]
    shape = count, tables.facet_count, sides // tables.facet_count

    def gathered(values: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(np.concatenate(tables.comm.allgather(values)))

    mass = inertia = tables.source.mT @ tables.trial
    if tables.space.ufl_element().degree == 1:
        mass = mass.sum(axis=2)[..., None] * np.eye(dofs)
    turning = (
        tables.source / (tables.points[..., 1:2] if axisymmetric else np.inf)
    ).mT @ tables.trial
    volume = np.einsum("cqxa,qb->cxab", tables.transport[:, :, :dimension], tables.trial)
    opposite = tables.opposite[:count]
    inner = (tables.side_test[:count] * (opposite >= 0)[..., None]).reshape(*shape, dofs)
    normals = tables.normals[:count].reshape(*shape, 3)
    trials = tables.side_trial[:count], tables.side_trial.reshape(-1, dofs)[opposite]
    own, other = (
        np.einsum("cfqx,cfqa,cfqb->cfxab", normals[..., :dimension], inner, t.reshape(inner.shape))
        for t in trials
    )
    local = np.maximum(opposite[:, :: shape[2]], 0) // sides
    neighbours = tables.cell_map.local_to_global(local.ravel().astype(np.int32)).reshape(
        local.shape
    )
    cells = gathered(points.sides // sides + tables.cell_map.local_range[0])
    by_cell = np.argsort(cells, kind="stable")
    return Cells(
        gathered(mass),
        gathered(inertia),
        gathered(volume),
        gathered(turning),
        gathered(own),
        gathered(other),
        gathered(np.einsum("cfqx,cfqa->cfx", normals, inner)),
        gathered(np.where(opposite[:, :: shape[2]] < 0, -1, neighbours)),
        np.searchsorted(cells[by_cell], np.arange(tables.cell_map.size_global + 1)),
        by_cell,
        cells,
        gathered(points.frames[:, 0]),
        gathered(tables.side_test.reshape(-1, dofs)[points.sides]),
        gathered(tables.side_trial.reshape(-1, dofs)[points.sides]),
    )
