"""Upwind sweeps: ∂f/∂t + v·∇f + ν f = source, solved exactly cell after cell.

Each rank sweeps its own cells. Molecules enter through the boundary and through cuts: the facets
between ranks, periodic ends, and the few where cells would otherwise depend on each other in a
ring. What enters at a cut is what reached it in an earlier sweep.

A time slab is swept like a steady flow, on the tables of its space-time elements.
"""

import copy
import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from dgmoments.discretisation.tables import Tables
from dgmoments.methods.transport.cells import Cells, cell_matrices
from dgmoments.methods.transport.grid import VelocityGrid
from dgmoments.methods.transport.marching import Entries, Flight, Inflow, Medium, Reflection, march
from dgmoments.methods.transport.ordering import upwind_order
from dgmoments.methods.transport.reversal import reversed_cells, reversed_flight, reversed_mirrors
from dgmoments.runtime.lanes import WIDTH

_LANES = (2 * WIDTH, 3 * WIDTH, WIDTH)  # the groups to take at once, from the best to the worst
# A block of directions has so many velocities that its sources and sums are efficient matrix
# products. On a small mesh it has more, up to the numbers that stay in the processor's cache.
_BLOCK_VELOCITIES, _BLOCK_NUMBERS = 64, 2**17

# Each gets the numbers of some directions, and their array (cell, dof, direction, group).
type Source = Callable[[np.ndarray, np.ndarray], np.ndarray]
type Sink = Callable[[np.ndarray, np.ndarray, np.ndarray], None]


class Sweeps:
    """The inverse of free flight with absorption, on one mesh and one grid.

    Attributes:
        tables: Of the elements.
        grid: The velocities.
        entries: The flat sides through which molecules enter: the boundary's, then the cuts'.
        exits: The sides at which what leaves is read: the boundary's, then those opposite the cuts.
        normals: Outward, (entry, 3).
        leaving: Whether a direction leaves the cell through an entry, (entry, direction).
    """

    _single_cells: Any
    _reversed_cells: Cells | None

    def __init__(self, tables: Tables, grid: VelocityGrid, boundary: np.ndarray) -> None:
        """Order the cells by direction. `boundary` has its flat sides. Collective."""
        self.grid = grid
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
            [upwind_order(links, by_facet @ d, centres @ d) for d in grid.directions]
        )
        cuts = np.flatnonzero(np.repeat((neighbours >= 0) & (links < 0), width, axis=1))
        self.entries = np.concatenate([boundary, cuts])
        self.exits = np.concatenate([boundary, tables.opposite.ravel()[cuts]])
        normals = tables.normals.reshape(-1, 3)[self.entries]
        deciding = by_facet.reshape(-1, 3)[self.entries // width]
        curved = np.flatnonzero(np.abs(normals - deciding)[: len(boundary)].max(axis=1) > 1e-9)
        deciding[curved] = normals[curved]
        self.leaving = deciding @ grid.directions.T > 0
        self._exchange = _Exchange(tables, cuts, ~self.leaving[len(boundary) :])

        links.ravel()[self.entries[::width] // width] = -1 - np.arange(0, len(self.entries), width)
        self._measure(tables, links, by_facet)

    def on(self, tables: Tables) -> "Sweeps":
        """The same on `tables` whose nodes may have moved a little. What was upwind stays so."""
        if tables is self.tables:
            return self
        moved = copy.copy(self)
        moved._measure(tables, self._cells.links, self._cells.normals)
        return moved

    def __call__(
        self,
        medium: Medium,
        mirrors: Reflection,
        inflow: Inflow,
        source: Source,
        sink: Sink,
        kind: Any = np.float64,
    ) -> np.ndarray:
        """Sweep in every direction, a block at a time. Collective.

        Args:
            medium: Collisions and time.
            mirrors: Those that act within the sweep.
            inflow: What else enters. Its Maxwellians show the number of populations.
            source: Fills in a block's tested source, and returns the `frequencies` of `march`.
            sink: Takes the block's solution, and those frequencies.
            kind: The precision.

        Returns:
            f at the entries (entry, direction, group), which at a cut is the upwind value. The next
            sweep overwrites it.
        """
        if kind == np.float32 and self._single_cells is None:
            self._single_cells = _rounded(self._cells)
        cells = self._single_cells if kind == np.float32 else self._cells
        course = self._flight(inflow.maxwellians.shape[2]), cells, self.leaving
        traces = self._march(course, medium, mirrors, inflow, source, sink, kind)
        self._exchange(traces)
        return traces

    def transposed(
        self, medium: Medium, mirrors: Reflection, traces: np.ndarray, source: Source, sink: Sink
    ) -> np.ndarray:
        """The transpose of a steady sweep's derivative: one with reversed velocities. Collective.

        All distributions here are the derivatives of one number by those of the sweep itself.

        Args:
            medium: As for that, with what it `mended` in the place of `positive`.
            mirrors: As for that.
            traces: By its result. They are overwritten.
            source: Fills in those by a block's solution, and returns the frequencies.
            sink: Takes those by the block's tested source, and the frequencies.

        Returns:
            Those by what enters, (entry, direction, group). The next sweep overwrites them.
        """
        self._exchange.transposed(traces)
        if self._reversed_cells is None:
            self._reversed_cells = reversed_cells(self._cells)
        (nodes, reading), flight = self._reading, self._flight(traces.shape[2])

        def with_traces(block: np.ndarray, f: np.ndarray) -> np.ndarray:
            frequencies, width = source(block, f), len(block) * traces.shape[2]
            f.reshape(-1, width)[nodes] += reading @ traces[:, block].reshape(-1, width)
            return frequencies

        none = np.empty(0)
        nothing = Inflow(none, none.astype(np.uint32), traces[:0], none, self.entries, traces[:0])
        entering = self._march(
            (reversed_flight(flight), self._reversed_cells, ~self.leaving),
            Medium(medium.absorption.mT.copy(), mended=medium.mended),
            reversed_mirrors(mirrors, self.normals, flight.directions),
            nothing,
            with_traces,
            sink,
            np.float64,
        )
        areas = self.tables.side_weights.ravel()[self.entries, None]
        entering *= (-areas * ~self.leaving * (self.normals @ flight.directions.T))[..., None]
        entering *= flight.speeds
        return entering

    def across(self, values: np.ndarray) -> np.ndarray:
        """`values` (entry, ...), with each cut's exchanged for its other side's. Collective."""
        return self._exchange.swapped(values)

    def entries_at(self, sides: np.ndarray) -> np.ndarray:
        """The numbers of the entries at these flat `sides`."""
        order = np.argsort(self.entries)
        return order[np.searchsorted(self.entries[order], sides)]

    def _measure(self, tables: Tables, links: np.ndarray, by_facet: np.ndarray) -> None:
        """Take all that depends on where the nodes are."""
        self.tables, self.normals = tables, tables.normals.reshape(-1, 3)[self.entries]
        self._cells, sides = cell_matrices(tables, links, by_facet), tables.opposite.shape[1]
        self._dofs = self._cells.ours[self.entries % sides // self._cells.width]
        self._test, self._trial = (
            table.reshape(-1, tables.dof_count)[self.entries[:, None], self._dofs]
            for table in (tables.side_test, tables.side_trial)
        )
        self._single_cells = self._reversed_cells = None  # until a sweep needs them
        self._traces = np.empty(0)

    def _flight(self, groups: int) -> Flight:
        speeds = np.tile(self.grid.speeds, groups // len(self.grid.speeds))
        return Flight(self.grid.directions, self.grid.redistribution, speeds, self._orders)

    def _march(
        self,
        course: tuple[Flight, Cells, np.ndarray],
        medium: Medium,
        mirrors: Reflection,
        inflow: Inflow,
        source: Source,
        sink: Sink,
        kind: Any,
    ) -> np.ndarray:
        """This rank's own traces. The `course` ends in the directions that leave at the entries."""
        (flight, cells, leaving), grid, groups = course, self.grid, inflow.maxwellians.shape[2]
        nodes = self.tables.cell_count, self.tables.dof_count
        shape = len(self.entries), len(grid.directions), groups
        if self._traces.size < math.prod(shape):
            self._traces = np.empty(math.prod(shape))
        traces = np.ndarray(shape, kind, self._traces)
        entries = Entries(self.normals, leaving.T.copy(), self._test, self._trial, traces)
        parts = [flight, cells, medium, entries, mirrors, inflow]
        lanes = next(each for each in _LANES if len(grid.speeds) % each == 0)
        if kind == np.float32:
            parts = [_rounded(each) for each in parts]
            lanes *= 2 if len(grid.speeds) % (4 * WIDTH) == 0 else 1  # as many fit in a register
        sizes = tuple((0,) * size for size in (nodes[1], self._cells.ours.shape[1], lanes))
        edge = np.zeros((nodes[0] * grid.redistribution.any(), nodes[1], groups), kind)
        chosen = blocks(mirrors.order, groups, math.prod(nodes))
        room = np.empty(math.prod(nodes) * len(chosen[0]) * groups, kind)
        for block in chosen:
            f = np.ndarray((*nodes, len(block), groups), kind, room)
            frequencies = source(block, f)
            march(f, edge, frequencies, block, *parts, sizes)
            sink(block, f, frequencies)
        return traces

    @cached_property
    def _reading(self) -> tuple[np.ndarray, Any]:
        """The flat dofs that the traces are made of, and their weights (such dof, entry)."""
        cells = self.entries[:, None] // self.tables.opposite.shape[1]
        nodes, rows = np.unique(cells * self.tables.dof_count + self._dofs, return_inverse=True)
        places = rows.ravel(), np.indices(self._dofs.shape)[0].ravel()
        return nodes, scipy.sparse.csr_array(
            (self._trial.ravel(), places), (len(nodes), len(cells))
        )


def blocks(directions: np.ndarray, groups: int, places: int) -> list[np.ndarray]:
    """The `directions`, a few at a time, for arrays with their `groups` at so many `places`."""
    velocities = max(_BLOCK_VELOCITIES, _BLOCK_NUMBERS // max(places, 1))
    count = math.ceil(len(directions) * groups / velocities)
    return np.array_split(directions, min(len(directions), count))


def _rounded(arrays: Any) -> Any:
    """A named tuple, with its arrays of real numbers in single precision."""
    return arrays._make(
        each.astype(np.float32) if np.result_type(each) == np.float64 else each for each in arrays
    )


class _Exchange:
    """Gives the `cuts`, which end an array, the values opposite them in `entering` directions."""

    def __init__(self, tables: Tables, cuts: np.ndarray, entering: np.ndarray) -> None:
        self._comm, sides = tables.comm, tables.opposite.shape[1]
        cells, numbers = np.divmod(tables.opposite.ravel()[cuts], sides)
        wanted = tables.cell_map.local_to_global(cells.astype(np.int32)) * sides + numbers
        start, end = (sides * each for each in tables.cell_map.local_range)
        owners = np.searchsorted(self._comm.allgather(end), wanted, side="right")
        ranks = range(self._comm.size)
        asked = self._comm.alltoall([wanted[owners == rank] for rank in ranks])
        self._sent = np.searchsorted(cuts, np.concatenate(asked) - start) - len(cuts)
        order = np.argsort(owners, kind="stable")
        self._rows, self._directions = np.nonzero(entering[order])
        self._cuts = order - len(cuts)
        self._counts = np.array([len(each) for each in asked])  # a cut has two sides

    def __call__(self, values: np.ndarray) -> None:
        at = self._cuts[self._rows], self._directions
        values[at] = self._received(values)[self._rows, self._directions]

    def transposed(self, values: np.ndarray) -> None:
        """Each cut hands what it has in those directions back to the opposite side."""
        cuts = values[len(values) - len(self._cuts) :]
        handed, at = np.zeros_like(cuts), (self._cuts[self._rows], self._directions)
        handed[at], cuts[at] = cuts[at], 0
        cuts[self._cuts] += self._received(handed)

    def swapped(self, values: np.ndarray) -> np.ndarray:
        """A copy in which each cut has all of the opposite values."""
        result = values.copy()
        result[self._cuts] = self._received(values)
        return result

    def _received(self, values: np.ndarray) -> np.ndarray:
        sent, counts = values[self._sent], self._counts * math.prod(values.shape[1:])
        received = np.empty_like(sent)
        self._comm.Alltoallv([sent, counts], [received, counts])
        return received
