"""Upwind transport sweeps: v . grad(phi) + nu phi = source, solved exactly cell after cell.

They use the tables of the moment system. Molecules enter through the boundary and through cuts:
the facets between ranks, periodic ends, and the few where cells would otherwise depend on each
other in a ring.
"""

from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from typing import Any

import basix
import numpy as np

from dgmoments.discretisation.tables import Tables
from dgmoments.methods.ordinates.grid import Ordinates
from dgmoments.methods.transport.marching import (
    Cells,
    Entries,
    Flight,
    Inflow,
    march,
    order_cells,
)
from dgmoments.runtime.lanes import WIDTH
from dgmoments.velocity.contraction import batches

_LANES = (2 * WIDTH, 3 * WIDTH, WIDTH)  # the groups to take at once, from the best to the worst
_BLOCK = 64  # velocities at once, so that their sources and sums are efficient matrix products


@dataclass(frozen=True)
class Mirror:
    """Entries that lie in one plane, and send back the `shares` of each direction's `images`."""

    entries: np.ndarray
    shares: np.ndarray
    images: np.ndarray


class Sweeps:
    """The inverse of free flight with absorption, on one velocity grid.

    Attributes:
        entries: The flat sides through which molecules enter: the boundary's, then the cuts'.
        exits: The sides at which what leaves is read: the boundary's, then those opposite the cuts.
        leaving: Whether a direction leaves the cell through an entry, (entry, direction).
        group_frequencies: The factor of each group in nu.
        mirrors: Those that act within a sweep. They must be at right angles to each other.
    """

    def __init__(self, tables: Tables, grid: Ordinates, boundary: np.ndarray) -> None:
        """Order the cells by direction. `absorb` completes the equation. Collective."""
        self._tables, self._grid = tables, grid
        self.group_frequencies = np.ones(len(grid.speeds))
        cells, sides = tables.cell_count, tables.opposite.shape[1]
        width = sides // tables.facet_count
        # Between cells a whole facet is upwind or downwind, even if curved, so that they have an
        # order. On a curved boundary each point decides, or the wall would emit like a polygon.
        by_facet = tables.normals[:cells].reshape(cells, tables.facet_count, width, 3).mean(axis=2)
        neighbours = tables.opposite[:cells, ::width] // sides
        links = np.where(neighbours < cells, neighbours, -1)
        if tables.periodic is not None:  # cut where every flight would close a ring
            links[tables.periodic[:cells, ::width]] = -1
        centres = tables.points.mean(axis=1)
        self._orders = np.array(
            [order_cells(links, by_facet @ d, centres @ d) for d in grid.directions]
        )
        cuts = np.flatnonzero(np.repeat((neighbours >= 0) & (links < 0), width, axis=1))
        self.entries = np.concatenate([boundary, cuts])
        self.exits = np.concatenate([boundary, tables.opposite.ravel()[cuts]])
        self._swap = _Swap(tables, cuts)
        normals = tables.normals.reshape(-1, 3)[self.entries]
        deciding = by_facet.reshape(-1, 3)[self.entries // width]
        curved = np.flatnonzero(np.abs(normals - deciding)[: len(boundary)].max(axis=1) > 1e-9)
        deciding[curved] = normals[curved]
        self.leaving = deciding @ grid.directions.T > 0
        self.mirrors: list[Mirror] = []

        on_facets = _facet_dofs(tables)
        links.ravel()[self.entries[::width] // width] = -1 - np.arange(0, len(self.entries), width)
        self._cells = _cells(tables, on_facets, links, by_facet)
        dofs = on_facets[self.entries % sides // width]
        test, trial = (
            table.reshape(-1, tables.dof_count)[self.entries[:, None], dofs]
            for table in (tables.side_test, tables.side_trial)
        )
        self._entries = normals, self.leaving.T.copy(), test, trial
        # A tuple's length is compiled in, so loops over these unroll.
        lanes = next(each for each in _LANES if len(grid.speeds) % each == 0)
        self._sizes = tuple((0,) * size for size in (tables.dof_count, on_facets.shape[1], lanes))
        self._in_single: Cells | None = None
        self._traces = np.empty((len(self.entries), *grid.weights.shape))

    def with_frequencies(self, group_frequencies: np.ndarray) -> "Sweeps":
        """Sweeps with their own nu and mirrors, which share the rest with these."""
        other = copy(self)
        other.group_frequencies, other.mirrors = group_frequencies, []
        other._cells = self._cells._replace(volumes=self._cells.volumes.copy())
        return other

    def absorb(self, frequency: np.ndarray) -> None:
        """Let nu be `frequency` (cell, point) times each group's."""
        tables = self._tables
        absorption = (frequency[:, :, None] * tables.source).transpose(0, 2, 1) @ tables.trial
        self._cells.volumes[:, 0] = _flat(absorption)
        self._in_single = None

    def __call__(
        self, source: Callable[[np.ndarray], np.ndarray], inflow: Inflow, tests: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Sweep in every direction. Collective.

        Args:
            source: Gives some directions' tested source, (cell * dof, direction * group).
            inflow: phi at the entries, but for what `mirrors` send.
            tests: The weights (direction, group, item) of the sums over velocity that are wanted.
                They and the source are both in double precision, or both in single.

        Returns:
            Those sums (cell, dof, item), and phi at the exits (exit, direction, group). The next
            sweep overwrites that.
        """
        tables, (count, groups) = self._tables, self._grid.weights.shape
        shape, items = (tables.cell_count, tables.dof_count), tests.shape[2]
        kind = tests.dtype
        sums, edge = np.zeros((shape[0] * shape[1], items), kind), np.zeros((*shape, groups), kind)
        traces = np.ndarray(self._traces.shape, kind, self._traces)
        shares, planes = np.zeros(len(self.entries)), np.zeros(len(self.entries), np.uint32)
        images, turned = np.zeros((len(self.mirrors), count), np.uint32), np.zeros(count)
        for plane, mirror in enumerate(self.mirrors):
            shares[mirror.entries], planes[mirror.entries] = mirror.shares, plane
            images[plane] = mirror.images
            turned += ~self.leaving[mirror.entries[0]]
        entries = Entries(*self._entries, shares, planes, images, traces)
        grid = self._grid
        flight = Flight(grid.directions, grid.redistribution, grid.speeds, self.group_frequencies)
        cells, sizes = self._cells, self._sizes
        if kind == np.float32:
            cells = self._in_single = self._in_single or _rounded(cells)
            flight, entries, inflow = _rounded(flight), _rounded(entries), _rounded(inflow)
            if groups % (4 * WIDTH) == 0:  # twice as many fit in a register
                sizes = sizes[0], sizes[1], 2 * sizes[2]
        fixed = self._orders, flight, cells, entries, inflow, *sizes
        # A direction comes after those that a mirror turns into it.
        for block in blocks(np.argsort(turned, kind="stable"), groups):
            phi = source(block).reshape(*shape, len(block), groups)
            march(phi, edge, block, *fixed)
            rows, weights = phi.reshape(-1, len(block) * groups), tests[block].reshape(-1, items)
            for batch in batches(len(sums), items + len(weights)):
                sums[batch] += rows[batch] @ weights
            del phi, rows  # before the next one is made
        self._swap(traces)
        return sums.reshape(*shape, items).astype(float, copy=False), traces


def _rounded(arrays: Any) -> Any:
    """A named tuple, with its arrays of real numbers in single precision."""
    return arrays._make(
        each.astype(np.float32) if np.result_type(each) == np.float64 else each for each in arrays
    )


def blocks(directions: np.ndarray, groups: int) -> list[np.ndarray]:
    """The `directions`, a few at a time."""
    return np.array_split(directions, min(len(directions), -(-len(directions) * groups // _BLOCK)))


class _Swap:
    """Exchanges the values at the `cuts`, which end an array, for those opposite them."""

    def __init__(self, tables: Tables, cuts: np.ndarray) -> None:
        self._comm, sides = tables.comm, tables.opposite.shape[1]
        cells, numbers = np.divmod(tables.opposite.ravel()[cuts], sides)
        wanted = tables.cell_map.local_to_global(cells.astype(np.int32)) * sides + numbers
        start, end = (sides * each for each in tables.cell_map.local_range)
        owners = np.searchsorted(self._comm.allgather(end), wanted, side="right")
        ranks = range(self._comm.size)
        asked = self._comm.alltoall([wanted[owners == rank] for rank in ranks])
        self._sent = np.searchsorted(cuts, np.concatenate(asked) - start) - len(cuts)
        self._received = np.argsort(owners, kind="stable") - len(cuts)
        self._counts = np.array([len(each) for each in asked])  # a cut has two sides

    def __call__(self, values: np.ndarray) -> None:
        sent, counts = values[self._sent], self._counts * np.prod(values.shape[1:])
        received = np.empty_like(sent)
        self._comm.Alltoallv([sent, counts], [received, counts])
        values[self._received] = received


def _facet_dofs(tables: Tables) -> np.ndarray:
    """The basis functions (facet, dof) that do not vanish on each facet."""
    element = tables.space.element.basix_element
    if not element.degree:
        return np.zeros((tables.facet_count, 1), np.uint32)
    twin = basix.create_element(
        basix.ElementFamily.P, element.cell_type, element.degree, element.lagrange_variant
    )
    return np.array(twin.entity_closure_dofs[-2], np.uint32)


def _cells(tables: Tables, on_facets: np.ndarray, links: np.ndarray, normals: np.ndarray) -> Cells:
    count, facets, dimension = len(links), tables.facet_count, tables.space.mesh.topology.dim
    width = tables.opposite.shape[1] // facets
    sides = np.arange(count * facets * width).reshape(count, facets, width)
    others = np.where(links[..., None] < 0, sides, tables.opposite.ravel()[sides])
    test, trial, across = (
        table.reshape(-1, tables.dof_count)[at[..., None], on_facets[at // width % facets]]
        for table, at in (
            (tables.side_test, sides),
            (tables.side_trial, sides),
            (tables.side_trial, others),
        )
    )
    # On a facet, each of a cell's basis functions equals one of its neighbour's.
    marks = np.random.default_rng(0).random(width)
    twins = np.abs((marks @ trial)[..., None] - (marks @ across)[:, :, None]).argmin(axis=3)
    theirs = on_facets[others[..., :1] // width % facets, twins]
    directed = tables.normals.reshape(-1, 3)[sides][..., :dimension].transpose(0, 1, 3, 2)
    crossings = (directed[:, :, :, None] * test.transpose(0, 1, 3, 2)[:, :, None]) @ trial[
        :, :, None
    ]
    transport = _flat(tables.transport.transpose(0, 2, 3, 1) @ tables.trial)
    transport[:, dimension:] *= -1
    volumes = np.pad(transport, [(0, 0), (1, 0), (0, 0)])
    arrays = volumes, links, normals, _flat(crossings), on_facets, theirs
    return Cells(width, *map(np.ascontiguousarray, arrays))


def _flat(matrices: np.ndarray) -> np.ndarray:
    """Each matrix as a row, filled up to whole lanes."""
    size = matrices.shape[-1] ** 2
    rows = matrices.reshape(*matrices.shape[:-2], size)
    return np.pad(rows, [*[(0, 0)] * (rows.ndim - 1), (0, -size % WIDTH)])
