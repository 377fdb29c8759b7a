"""Upwind transport sweeps: v . grad(phi) + nu phi = source, solved exactly cell after cell.

They use the tables of the moment system. Molecules enter through the boundary and through cuts:
the facets between ranks, and the few where cells would otherwise depend on each other in a ring.
"""

from collections.abc import Callable

import numpy as np

from dgmoments.discretisation.tables import Tables
from dgmoments.kernel import kernel
from dgmoments.velocity.ordinates import Ordinates


class Sweeps:
    """The inverse of free flight with absorption, on one velocity grid.

    Attributes:
        entries: The flat sides through which molecules enter: the boundary's, then the cuts'.
        exits: The sides at which what leaves is read: the boundary's, then those opposite the cuts.
        leaving: Whether a direction leaves the cell through an entry, (entry, direction).
    """

    def __init__(
        self, tables: Tables, grid: Ordinates, boundary: np.ndarray, group_frequencies: np.ndarray
    ) -> None:
        """Order the cells by direction. `absorb` completes the equation."""
        self._tables, self._grid, self._group_frequencies = tables, grid, group_frequencies
        cells, sides = tables.cell_count, tables.opposite.shape[1]
        width = sides // tables.facet_count
        # A whole facet is upwind or downwind, even if it is curved.
        by_facet = tables.normals.reshape(-1, tables.facet_count, width, 3).mean(axis=2)
        self._facet_normals = by_facet
        neighbours = tables.opposite[:cells, ::width] // sides
        links = np.where(neighbours < cells, neighbours, -1)
        centres = tables.points.mean(axis=1)
        self._orders = np.array(
            [_order(links, by_facet[:cells] @ d, centres @ d) for d in grid.directions]
        )
        cut = np.repeat((neighbours >= 0) & (links < 0), width, axis=1)
        self._opposite = np.where(cut, -1, tables.opposite[:cells])
        cuts = np.flatnonzero(cut)
        self.entries = np.concatenate([boundary, cuts])
        self.exits = np.concatenate([boundary, tables.opposite.ravel()[cuts]])
        self.leaving = by_facet.reshape(-1, 3)[self.entries // width] @ grid.directions.T > 0
        self._slots = np.full(self._opposite.shape, -1)
        self._slots.ravel()[self.entries] = np.arange(len(self.entries))

        volume = np.einsum("cqta,qb->ctab", tables.transport, tables.trial)
        dimension = tables.space.mesh.topology.dim
        self._volume = volume[:, :dimension].copy()
        self._turning = -volume[:, dimension:].copy()

    def absorb(self, frequency: np.ndarray) -> None:
        """Let nu be `frequency` (cell, point) times each group's."""
        tables = self._tables
        self._absorption = (frequency[:, :, None] * tables.source).transpose(0, 2, 1) @ tables.trial

    def __call__(
        self, source: Callable[[int], np.ndarray], inflow: np.ndarray, tests: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Sweep in every direction. Collective.

        Args:
            source: Gives a direction's tested source, (cell * dof, group).
            inflow: phi at the entries, (entry, direction, group).
            tests: The weights (direction, group, item) of the sums over velocity that are wanted.

        Returns:
            Those sums (cell, dof, item), and phi at the exits (exit, direction, group).
        """
        tables, grid = self._tables, self._grid
        shape = (tables.cell_count, tables.dof_count, len(grid.speeds))
        sums = np.zeros((shape[0] * shape[1], tests.shape[2]))
        traces, edge = np.empty_like(inflow), np.zeros(shape)
        for index, direction in enumerate(grid.directions):
            phi = source(index).reshape(shape)
            _sweep(
                phi,
                edge,
                self._orders[index],
                (direction, grid.turning[index], grid.speeds, self._group_frequencies),
                (self._volume, self._turning, self._absorption),
                (tables.side_trial, tables.side_test, tables.normals, self._facet_normals),
                (self._opposite, self._slots),
                inflow,
                index,
            )
            sums += phi.reshape(-1, shape[2]) @ tests[index]
            traces[:, index] = tables.at_sides(self.exits, tables.with_ghosts(phi))
        return sums.reshape(*shape[:2], tests.shape[2]), traces


@kernel
def _order(links: np.ndarray, outward: np.ndarray, position: np.ndarray) -> np.ndarray:
    """The cells, each after its upwind neighbours. Links that close a ring are set to -1."""
    cells, facets = links.shape
    waiting = np.zeros(cells, np.int64)
    for cell in range(cells):
        for facet in range(facets):
            if links[cell, facet] >= 0 and outward[cell, facet] > 1e-12:
                waiting[links[cell, facet]] += 1
    order, end = np.empty(cells, np.int32), 0
    for cell in range(cells):
        if waiting[cell] == 0:
            order[end], end = cell, end + 1
    for done in range(cells):
        if done == end:
            first = np.argmin(np.where(waiting > 0, position, np.inf))
            for facet in range(facets):
                other = links[first, facet]
                if other >= 0 and outward[first, facet] < 0 and waiting[other] > 0:
                    links[first, facet] = -1
                    for back in range(facets):
                        if links[other, back] == first:
                            links[other, back] = -1
            waiting[first], order[end], end = 0, first, end + 1
        cell = order[done]
        for facet in range(facets):
            other = links[cell, facet]
            if other >= 0 and outward[cell, facet] > 1e-12:
                waiting[other] -= 1
                if waiting[other] == 0:
                    order[end], end = other, end + 1
    return order


@kernel
def _sweep(
    phi: np.ndarray,
    edge: np.ndarray,
    order: np.ndarray,
    flight: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    cell_tables: tuple[np.ndarray, np.ndarray, np.ndarray],
    side_tables: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    links: tuple[np.ndarray, np.ndarray],
    inflow: np.ndarray,
    index: int,
) -> None:
    """Turn the tested source in `phi` into the solution. The innermost loops run over groups."""
    direction, (loss, gain, keep, carry), speeds, frequencies = flight
    volume, turning, absorption = cell_tables
    trial, test, normals, facet_normals = side_tables
    opposite, slots = links
    _, dofs, groups = phi.shape
    sides = opposite.shape[1]
    width = sides // facet_normals.shape[1]
    streaming, entering = np.empty((dofs, dofs)), np.empty(groups)
    matrix = np.empty((dofs, dofs, groups))
    for cell in order:
        streaming[:] = 0
        for axis in range(volume.shape[1]):
            for a in range(dofs):
                for b in range(dofs):
                    streaming[a, b] += direction[axis] * volume[cell, axis, a, b]
        for side in range(sides):
            outward, crossing = 0.0, 0.0
            for axis in range(3):
                outward += facet_normals[cell, side // width, axis] * direction[axis]
                crossing += normals[cell, side, axis] * direction[axis]
            if outward > 0:
                for a in range(dofs):
                    for b in range(dofs):
                        streaming[a, b] += crossing * test[cell, side, a] * trial[cell, side, b]
                continue
            if slots[cell, side] >= 0:
                slot = slots[cell, side]
                for g in range(groups):
                    entering[g] = inflow[slot, index, g]
            else:
                other, other_side = divmod(opposite[cell, side], sides)
                entering[:] = 0
                for b in range(dofs):
                    weight = trial[other, other_side, b]
                    for g in range(groups):
                        entering[g] += weight * phi[other, b, g]
            for a in range(dofs):
                weight = crossing * test[cell, side, a]
                for g in range(groups):
                    phi[cell, a, g] -= weight * speeds[g] * entering[g]
        for a in range(dofs):
            for b in range(dofs):
                if turning.shape[1]:
                    streaming[a, b] += loss * turning[cell, 0, a, b]
                    weight = gain * turning[cell, 0, a, b]
                    for g in range(groups):
                        phi[cell, a, g] += weight * speeds[g] * edge[cell, b, g]
                flown, absorbed = streaming[a, b], absorption[cell, a, b]
                for g in range(groups):
                    matrix[a, b, g] = flown * speeds[g] + absorbed * frequencies[g]
        _eliminate(matrix, phi[cell], entering)
        if turning.shape[1]:
            for a in range(dofs):
                for g in range(groups):
                    edge[cell, a, g] = keep * phi[cell, a, g] + carry * edge[cell, a, g]


@kernel
def _eliminate(matrix: np.ndarray, x: np.ndarray, factor: np.ndarray) -> None:
    """Gauss's elimination with partial pivoting by the first group, for all groups at once."""
    dofs, groups = x.shape
    for k in range(dofs):
        pivot = k
        for a in range(k + 1, dofs):
            if abs(matrix[a, k, 0]) > 4 * abs(matrix[pivot, k, 0]):
                pivot = a
        if pivot != k:
            for g in range(groups):
                x[k, g], x[pivot, g] = x[pivot, g], x[k, g]
                for b in range(k, dofs):
                    matrix[k, b, g], matrix[pivot, b, g] = matrix[pivot, b, g], matrix[k, b, g]
        for g in range(groups):
            matrix[k, k, g] = 1 / matrix[k, k, g]
        for a in range(k + 1, dofs):
            for g in range(groups):
                factor[g] = matrix[a, k, g] * matrix[k, k, g]
            for b in range(k + 1, dofs):
                _subtract(matrix[a, b], factor, matrix[k, b])
            _subtract(x[a], factor, x[k])
    for k in range(dofs - 1, -1, -1):
        for b in range(k + 1, dofs):
            _subtract(x[k], matrix[k, b], x[b])
        for g in range(groups):
            x[k, g] *= matrix[k, k, g]


@kernel
def _subtract(target: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    for g in range(len(target)):
        target[g] -= first[g] * second[g]
