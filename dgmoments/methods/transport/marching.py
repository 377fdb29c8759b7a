"""The kernel of a sweep, which solves the equations of one cell after the other.

For a group of speed s in the direction e, these are

    (inertia + s (e · volumes + outflow + loss / r) + frequency absorption) f
        = source + s (inflow + gain edge / r).

A distribution may have several populations, which share that matrix. Its last axis counts through
the groups of one population after the other.
"""

from typing import NamedTuple

import numpy as np

from dgmoments.methods.transport.cells import Cells
from dgmoments.methods.transport.elimination import (
    add_inertia,
    factorise,
    keep_positive,
    keep_positive_transposed,
    substitute,
    sum_columns,
    sum_rows,
)
from dgmoments.runtime.kernel import inner_kernel, kernel
from dgmoments.runtime.lanes import WIDTH, load, prefetch, store


class Flight(NamedTuple):
    """A `VelocityGrid`'s arrays, with the speeds once for each population, and the cells' order."""

    directions: np.ndarray
    redistribution: np.ndarray
    speeds: np.ndarray
    orders: np.ndarray


class Medium(NamedTuple):
    """The terms beside free flight.

    Attributes:
        absorption: The matrices (cell, dof, dof) of the collisions' loss term.
        inertia: Those of the time term. A steady flow has none.
        positive: Whether negative values are mended. A sweep is linear only without that.
        mended: For the transpose of a sweep that mends them, its whole solution.
    """

    absorption: np.ndarray
    inertia: np.ndarray = np.empty((0, 0, 0))
    positive: bool = False
    mended: np.ndarray = np.empty((0, 0, 0, 0), np.float32)


class Entries(NamedTuple):
    """The points of the facets through which a sweep does not pass.

    Attributes:
        normals: (entry, 3).
        leaving: Whether a direction leaves the cell there, (direction, entry).
        test: The weights (entry, dof) of an outflow, for the facet's dofs.
        trial: Their basis functions, (entry, dof).
        traces: Gets the cell's own f there, (entry, direction, group).
    """

    normals: np.ndarray
    leaving: np.ndarray
    test: np.ndarray
    trial: np.ndarray
    traces: np.ndarray


class Reflection(NamedTuple):
    """The plane mirrors that act within a sweep, with their matrices in compressed rows.

    Attributes:
        order: The directions, each after those that a mirror turns into it.
        shares: What each entry mirrors.
        planes: The number of its mirror.
        starts: Where the row of each direction begins, (mirror, direction + 1).
        images: The directions that are turned into it.
        weights: Their factors.
    """

    order: np.ndarray
    shares: np.ndarray
    planes: np.ndarray
    starts: np.ndarray
    images: np.ndarray
    weights: np.ndarray


class Inflow(NamedTuple):
    """What else enters: a multiple of a Maxwellian, a constant, and any distribution.

    Attributes:
        densities: The multiples, for the first entries, which are the boundary's.
        kinds: The number of the Maxwellian of each of those.
        maxwellians: (kind, direction, group).
        offsets: Their constants.
        rows: Each entry's row in `whole`. Those with none have a number past its end.
        whole: (row, direction, group).
    """

    densities: np.ndarray
    kinds: np.ndarray
    maxwellians: np.ndarray
    offsets: np.ndarray
    rows: np.ndarray
    whole: np.ndarray


_FOUR = (0,) * WIDTH
_AHEAD, _LINE = 3, 512  # the cells to fetch ahead, and the bits in a line of the cache


@kernel
def march(
    f: np.ndarray,
    edge: np.ndarray,
    frequencies: np.ndarray,
    block: np.ndarray,
    flight: Flight,
    cells: Cells,
    medium: Medium,
    entries: Entries,
    mirrors: Reflection,
    inflow: Inflow,
    sizes: tuple,
) -> None:
    """Turn the tested source in `f` (cell, dof, direction, group) into the solution.

    Args:
        f: See above.
        edge: f between the last direction of a ring and the next, (cell, dof, group).
        frequencies: (cell, time, direction, group) for one population. The first three axes may
            all have length one.
        block: The numbers of the directions.
        flight: The grid.
        cells: The mesh.
        medium: Collisions and time.
        entries: Where the mesh ends.
        mirrors: What it sends back there.
        inflow: What enters there.
        sizes: Tuples with an item for each dof of a cell, each of a facet, and each group taken at
            once. Their lengths are compiled in, so that the loops over them unroll.
    """
    dofs, _, lanes = sizes
    size, kind, varies = len(dofs), f.dtype, frequencies.size > frequencies.shape[3]
    streaming = np.empty(cells.volumes.shape[2], kind)
    crossing, factors = np.empty(cells.crossings.shape[3], kind), np.zeros(4, kind)
    matrix, values = np.empty((size, size, len(lanes)), kind), np.empty((size, len(lanes)), kind)
    losses, axes = np.empty((size, len(lanes)), kind), cells.crossings.shape[2]
    groups, timed, positive = frequencies.shape[3], len(medium.inertia) > 0, medium.positive
    # Taken from their tuples within the loops, numba would count the references to these.
    speeds, ours, mended, kept = flight.speeds, cells.ours, medium.mended, np.empty_like(values)
    populations, absorption, inertia = f.shape[3] // groups, medium.absorption, medium.inertia
    for row, d in enumerate(block):
        e = flight.directions[d, 0], flight.directions[d, 1], flight.directions[d, 2]
        factors[:axes], factors[axes] = flight.directions[d, :axes], flight.redistribution[d, 0]
        for done in range(len(f)):
            cell, coming = flight.orders[d, done], flight.orders[d, min(done + _AHEAD, len(f) - 1)]
            _fetch(f, cells, medium, coming, row, dofs)
            _combine(cells.volumes, (cell, 0), factors, cells.volumes.shape[1], streaming)
            for facet in range(cells.links.shape[1]):
                place = cell, facet, row, d
                if cells.links[cell, facet] < 0:
                    _enter(f, flight, cells, entries, mirrors, inflow, place, streaming, sizes)
                    continue
                _combine(cells.crossings, (cell, facet, 0), factors, axes, crossing)
                if _dot(cells.normals, (cell, facet), e) > 0:
                    _add_outflow(ours, facet, crossing, streaming, sizes)
                else:
                    _add_inflow(f, speeds, cells, place, crossing, sizes)
            for first in range(0, groups, len(lanes)):
                speed = load(speeds, (first,), lanes)
                for a in range(size):
                    at = cell * varies, cells.instants[a] * varies, row * varies, first
                    frequency = load(frequencies, at, lanes)
                    for b in range(size):
                        absorbed = absorption[cell, a, b] * frequency
                        store(matrix, (a, b, 0), streaming[a * size + b] * speed + absorbed)
                if timed:
                    add_inertia(inertia, cell, matrix, sizes)
                if positive:
                    sum_columns(matrix, losses, sizes)
                if len(mended):
                    sum_rows(matrix, losses, sizes)
                factorise(matrix, sizes)
                for population in range(populations):
                    place = cell, row, d, population * groups + first
                    supply = _right_side(f, edge, flight, cells, place, values, sizes)
                    if len(mended):
                        _widen(mended, place, kept, sizes)
                        keep_positive_transposed(values, losses, kept, sizes)
                    substitute(matrix, values, sizes)
                    if positive:
                        keep_positive(values, losses, supply, sizes)
                    _hand_on(f, edge, flight, cells, entries, place, values, sizes)


@inner_kernel
def _fetch(f: np.ndarray, cells: Cells, medium: Medium, cell: int, row: int, dofs: tuple) -> None:
    """The processor cannot foresee the cells' order, and would spend most of its time waiting."""
    line, facets = _LINE // np.finfo(f.dtype).bits, cells.links.shape[1]
    for i in range(0, cells.volumes.shape[1] * cells.volumes.shape[2], line):
        prefetch(cells.volumes, (cell, 0, i))
    for i in range(0, facets * cells.crossings.shape[2] * cells.crossings.shape[3], line):
        prefetch(cells.crossings, (cell, 0, 0, i))
    for i in range(0, len(dofs) ** 2 + line - 1, line):
        prefetch(medium.absorption, (cell, 0, i))
    for a in range(len(dofs)):
        for g in range(0, f.shape[3] + line - 1, line):
            prefetch(f, (cell, a, row, g))
    prefetch(cells.links, (cell, 0))
    prefetch(cells.theirs, (cell, 0, 0))
    prefetch(cells.normals, (cell, 0, 0))
    prefetch(cells.normals, (cell, facets - 1, 2))


@inner_kernel
def _widen(f: np.ndarray, place: tuple, values: np.ndarray, sizes: tuple) -> None:
    """Copy some `values` from an `f` of all directions, whatever its precision."""
    cell, _, d, g = place
    for a in range(len(sizes[0])):
        for lane in range(len(sizes[2])):
            values[a, lane] = f[cell, a, d, g + lane]


@inner_kernel
def _combine(
    matrices: np.ndarray, where: tuple, factors: np.ndarray, count: int, result: np.ndarray
) -> None:
    """The sum of `count` `matrices` from `where` on, times their `factors`."""
    for i in range(0, len(result), WIDTH):
        total = factors[0] * load(matrices, (*where, i), _FOUR)
        for term in range(1, count):
            total = total + factors[term] * load(matrices, (*where, term * len(result) + i), _FOUR)
        store(result, (i,), total)


@inner_kernel
def _dot(vectors: np.ndarray, at: tuple, e: tuple) -> float:
    return vectors[(*at, 0)] * e[0] + vectors[(*at, 1)] * e[1] + vectors[(*at, 2)] * e[2]


@inner_kernel
def _add_outflow(
    ours: np.ndarray, facet: int, crossing: np.ndarray, streaming: np.ndarray, sizes: tuple
) -> None:
    """What leaves for a neighbour joins the matrix."""
    size, shared = len(sizes[0]), len(sizes[1])
    for a in range(shared):
        for b in range(shared):
            streaming[ours[facet, a] * size + ours[facet, b]] += crossing[a * shared + b]


@inner_kernel
def _add_inflow(
    f: np.ndarray,
    speeds: np.ndarray,
    cells: Cells,
    place: tuple,
    crossing: np.ndarray,
    sizes: tuple,
) -> None:
    """What enters from a neighbour joins the right side."""
    (cell, facet, row, _), shared, lanes = place, len(sizes[1]), sizes[2]
    ours, theirs, other = cells.ours, cells.theirs, cells.links[cell, facet]
    for g in range(0, f.shape[3], len(lanes)):
        speed = load(speeds, (g,), lanes)
        for a in range(shared):
            upwind = load(f, (other, theirs[cell, facet, 0], row, g), lanes)
            entering = crossing[a * shared] * upwind
            for b in range(1, shared):
                upwind = load(f, (other, theirs[cell, facet, b], row, g), lanes)
                entering = entering + crossing[a * shared + b] * upwind
            at = cell, ours[facet, a], row, g
            store(f, at, load(f, at, lanes) - speed * entering)


@inner_kernel
def _enter(
    f: np.ndarray,
    flight: Flight,
    cells: Cells,
    entries: Entries,
    mirrors: Reflection,
    inflow: Inflow,
    place: tuple,
    streaming: np.ndarray,
    sizes: tuple,
) -> None:
    """Both, for a facet of entries, each of which is upwind or downwind by itself."""
    (cell, facet, row, d), size, shared, lanes = place, len(sizes[0]), len(sizes[1]), sizes[2]
    ours, first = cells.ours, -1 - cells.links[cell, facet]
    for entry in range(first, first + cells.width):
        rate = entries.normals[entry, 0] * flight.directions[d, 0]
        for axis in range(1, 3):
            rate += entries.normals[entry, axis] * flight.directions[d, axis]
        if entries.leaving[d, entry]:
            for a in range(shared):
                for b in range(shared):
                    part = rate * entries.test[entry, a] * entries.trial[entry, b]
                    streaming[ours[facet, a] * size + ours[facet, b]] += part
            continue
        for g in range(0, f.shape[3], len(lanes)):
            speed = load(flight.speeds, (g,), lanes)
            entering = 0.0 * speed
            if entry < len(inflow.densities):
                shape = load(inflow.maxwellians, (inflow.kinds[entry], d, g), lanes)
                entering = inflow.densities[entry] * shape + inflow.offsets[entry]
            if inflow.rows[entry] < len(inflow.whole):
                entering = entering + load(inflow.whole, (inflow.rows[entry], d, g), lanes)
            if mirrors.shares[entry] > 0:
                plane = mirrors.planes[entry]
                for k in range(mirrors.starts[plane, d], mirrors.starts[plane, d + 1]):
                    image = load(entries.traces, (entry, mirrors.images[k], g), lanes)
                    entering = entering + mirrors.shares[entry] * mirrors.weights[k] * image
            entering = rate * speed * entering
            for a in range(shared):
                at = cell, ours[facet, a], row, g
                store(f, at, load(f, at, lanes) - entries.test[entry, a] * entering)


@inner_kernel
def _right_side(
    f: np.ndarray,
    edge: np.ndarray,
    flight: Flight,
    cells: Cells,
    place: tuple,
    values: np.ndarray,
    sizes: tuple,
) -> np.ndarray:
    """Put it into `values`, with the molecules that turn in about an axis. Returns its sum."""
    (cell, row, d, g), size, lanes = place, len(sizes[0]), sizes[2]
    term, turning = cells.crossings.shape[2], load(flight.speeds, (g,), lanes)
    supply, turning = 0.0 * turning, flight.redistribution[d, 1] * turning
    for a in range(size):
        source = load(f, (cell, a, row, g), lanes)
        if len(edge):
            turned = cells.volumes[cell, term, a * size] * load(edge, (cell, 0, g), lanes)
            for b in range(1, size):
                weight = cells.volumes[cell, term, a * size + b]
                turned = turned + weight * load(edge, (cell, b, g), lanes)
            source = source + turning * turned
        store(values, (a, 0), source)
        supply = supply + source
    return supply


@inner_kernel
def _hand_on(
    f: np.ndarray,
    edge: np.ndarray,
    flight: Flight,
    cells: Cells,
    entries: Entries,
    place: tuple,
    values: np.ndarray,
    sizes: tuple,
) -> None:
    """Store the solution `values` in f, in the edge to the next direction, and in the traces."""
    (cell, row, d, g), lanes = place, sizes[2]
    keep, carry = flight.redistribution[d, 2], flight.redistribution[d, 3]
    for a in range(len(sizes[0])):
        value = load(values, (a, 0), lanes)
        store(f, (cell, a, row, g), value)
        if len(edge):
            store(edge, (cell, a, g), keep * value + carry * load(edge, (cell, a, g), lanes))
    for facet in range(cells.links.shape[1]):
        first = -1 - cells.links[cell, facet]
        for entry in range(first, first + cells.width if first >= 0 else first):
            value = entries.trial[entry, 0] * load(values, (cells.ours[facet, 0], 0), lanes)
            for b in range(1, len(sizes[1])):
                nodal = load(values, (cells.ours[facet, b], 0), lanes)
                value = value + entries.trial[entry, b] * nodal
            store(entries.traces, (entry, d, g), value)
