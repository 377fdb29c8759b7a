"""The kernels of a sweep: the order of the cells, and the equations of one after the other."""

from typing import NamedTuple

import numpy as np

from dgmoments.runtime.kernel import inner_kernel, kernel
from dgmoments.runtime.lanes import WIDTH, load, prefetch, store


class Flight(NamedTuple):
    """The `Ordinates` of the same names, and each group's factor of the collision frequency."""

    directions: np.ndarray
    redistribution: np.ndarray
    speeds: np.ndarray
    frequencies: np.ndarray


class Cells(NamedTuple):
    """The matrices of each cell. Each is stored as one row, filled up to whole lanes.

    Attributes:
        width: The number of points on a facet.
        volumes: Of absorption, of transport along each axis, and about an axis of the angular
            redistribution, (cell, term, entry).
        links: The neighbour (cell, facet), or -1 less the facet's first entry.
        normals: Each facet's mean, (cell, facet, 3).
        crossings: Of the flux along each axis through a facet, (cell, facet, axis, entry).
        ours: The dofs (facet, dof) that those act on.
        theirs: The neighbour's dofs that equal them there, (cell, facet, dof).
    """

    width: int
    volumes: np.ndarray
    links: np.ndarray
    normals: np.ndarray
    crossings: np.ndarray
    ours: np.ndarray
    theirs: np.ndarray


class Entries(NamedTuple):
    """The points of the facets through which a sweep does not pass.

    Attributes:
        normals: (entry, 3).
        leaving: Whether a direction leaves the cell there, (direction, entry).
        test: The weights (entry, dof) of an outflow, for the facet's dofs.
        trial: Their basis functions, (entry, dof).
        shares: What it mirrors within the sweep, (entry,).
        planes: The number of its mirror, (entry,).
        images: The direction that each mirror turns into each, (mirror, direction).
        traces: Gets the cell's own phi there, (entry, direction, group).
    """

    normals: np.ndarray
    leaving: np.ndarray
    test: np.ndarray
    trial: np.ndarray
    shares: np.ndarray
    planes: np.ndarray
    images: np.ndarray
    traces: np.ndarray


class Inflow(NamedTuple):
    """The phi that enters: a multiple of a Maxwellian over M, a constant, and any distribution.

    Attributes:
        densities: The multiples, for the first entries, which are the boundary's.
        kinds: The number of the Maxwellian of each of those.
        maxwellians: (kind, direction, group).
        offsets: Their constants.
        rows: Each entry's row in `whole`, or -1.
        whole: (row, direction, group).
    """

    densities: np.ndarray
    kinds: np.ndarray
    maxwellians: np.ndarray
    offsets: np.ndarray
    rows: np.ndarray
    whole: np.ndarray


_FOUR = (0,) * WIDTH
_AHEAD, _LINE = 3, 64  # the cells to fetch ahead, and the bytes in a line of the cache


@kernel
def order_cells(links: np.ndarray, outward: np.ndarray, position: np.ndarray) -> np.ndarray:
    """The cells, each after its upwind neighbours. Links that close a ring are set to -1."""
    cells, facets = links.shape
    waiting = np.zeros(cells, np.int64)
    for cell in range(cells):
        for facet in range(facets):
            if links[cell, facet] >= 0 and outward[cell, facet] > 1e-12:
                waiting[links[cell, facet]] += 1
    order, end = np.empty(cells, np.uint32), 0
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
def march(
    phi: np.ndarray,
    edge: np.ndarray,
    block: np.ndarray,
    orders: np.ndarray,
    flight: Flight,
    cells: Cells,
    entries: Entries,
    inflow: Inflow,
    dofs: tuple,
    facet_dofs: tuple,
    lanes: tuple,
) -> None:
    """Turn the tested source in `phi` (cell, dof, direction, group) into the solution.

    `block` holds the numbers of its directions, and `edge` phi between the last one and the next.
    The tuples have an item for each dof of a cell, each of a facet, and each group taken at once.
    """
    size, shared, groups = len(dofs), len(facet_dofs), phi.shape[3]
    volumes, links, normals, crossings, ours, theirs = cells[1:]
    axes, speeds = crossings.shape[2], flight.speeds
    terms = volumes.shape[1] - 1
    kind, line = phi.dtype, _LINE // phi.itemsize
    streaming, crossing = np.empty(volumes.shape[2], kind), np.empty(crossings.shape[3], kind)
    matrix, factors = np.empty((size, size + 1, len(lanes)), kind), np.zeros(4, kind)
    zero = np.zeros(len(lanes), kind)
    for row, direction in enumerate(block):
        e = flight.directions[direction]
        loss, gain, keep, carry = flight.redistribution[direction]
        factors[:axes], factors[axes] = e[:axes], loss
        for done, cell in enumerate(orders[direction]):
            # The processor cannot foresee this order, and would spend most of its time waiting.
            coming = orders[direction, min(done + _AHEAD, len(links) - 1)]
            for i in range(0, volumes.size // len(links), line):
                prefetch(volumes, (coming, 0, i))
            for i in range(0, crossings.size // len(links), line):
                prefetch(crossings, (coming, 0, 0, i))
            for a in range(size):
                for g in range(0, groups + line - 1, line):
                    prefetch(phi, (coming, a, row, g))
            prefetch(links, (coming, 0))
            prefetch(theirs, (coming, 0, 0))
            prefetch(normals, (coming, 0, 0))
            prefetch(normals, (coming, links.shape[1] - 1, 2))
            for i in range(0, size * size, WIDTH):
                total = factors[0] * load(volumes, (cell, 1, i), _FOUR)
                for term in range(1, terms):
                    total = total + factors[term] * load(volumes, (cell, 1 + term, i), _FOUR)
                store(streaming, (i,), total)
            for facet in range(links.shape[1]):
                other = links[cell, facet]
                if other < 0:
                    for entry in range(-1 - other, cells.width - 1 - other):
                        rate = entries.normals[entry, 0] * e[0] + entries.normals[entry, 1] * e[1]
                        rate += entries.normals[entry, 2] * e[2]
                        if entries.leaving[direction, entry]:
                            for a in range(shared):
                                for b in range(shared):
                                    part = rate * entries.test[entry, a] * entries.trial[entry, b]
                                    streaming[ours[facet, a] * size + ours[facet, b]] += part
                            continue
                        for g in range(0, groups, len(lanes)):
                            entering = load(zero, (0,), lanes)
                            if entry < len(inflow.densities):
                                shape = load(
                                    inflow.maxwellians, (inflow.kinds[entry], direction, g), lanes
                                )
                                entering = inflow.densities[entry] * shape + inflow.offsets[entry]
                            if inflow.rows[entry] >= 0:
                                rest = load(inflow.whole, (inflow.rows[entry], direction, g), lanes)
                                entering = entering + rest
                            if entries.shares[entry] > 0:
                                image = entries.images[entries.planes[entry], direction]
                                mirrored = load(entries.traces, (entry, image, g), lanes)
                                entering = entering + entries.shares[entry] * mirrored
                            entering = rate * load(speeds, (g,), lanes) * entering
                            for a in range(shared):
                                at = (cell, ours[facet, a], row, g)
                                store(
                                    phi,
                                    at,
                                    load(phi, at, lanes) - entries.test[entry, a] * entering,
                                )
                    continue
                for i in range(0, shared * shared, WIDTH):
                    total = e[0] * load(crossings, (cell, facet, 0, i), _FOUR)
                    for axis in range(1, axes):
                        total = total + e[axis] * load(crossings, (cell, facet, axis, i), _FOUR)
                    store(crossing, (i,), total)
                outward = normals[cell, facet, 0] * e[0] + normals[cell, facet, 1] * e[1]
                if outward + normals[cell, facet, 2] * e[2] > 0:
                    for a in range(shared):
                        for b in range(shared):
                            place = ours[facet, a] * size + ours[facet, b]
                            streaming[place] += crossing[a * shared + b]
                    continue
                for g in range(0, groups, len(lanes)):
                    for a in range(shared):
                        upwind = load(phi, (other, theirs[cell, facet, 0], row, g), lanes)
                        entering = crossing[a * shared] * upwind
                        for b in range(1, shared):
                            upwind = load(phi, (other, theirs[cell, facet, b], row, g), lanes)
                            entering = entering + crossing[a * shared + b] * upwind
                        at = (cell, ours[facet, a], row, g)
                        store(phi, at, load(phi, at, lanes) - load(speeds, (g,), lanes) * entering)
            for g in range(0, groups, len(lanes)):
                speed, frequency = load(speeds, (g,), lanes), load(flight.frequencies, (g,), lanes)
                for a in range(size):
                    for b in range(size):
                        absorbed = volumes[cell, 0, a * size + b] * frequency
                        store(matrix, (a, b, 0), streaming[a * size + b] * speed + absorbed)
                    source = load(phi, (cell, a, row, g), lanes)
                    if terms > axes:
                        turned = volumes[cell, terms, a * size] * load(edge, (cell, 0, g), lanes)
                        for b in range(1, size):
                            weight = volumes[cell, terms, a * size + b]
                            turned = turned + weight * load(edge, (cell, b, g), lanes)
                        source = source + gain * speed * turned
                    store(matrix, (a, size, 0), source)
                _eliminate(matrix, dofs, lanes)
                for a in range(size):
                    value = load(matrix, (a, size, 0), lanes)
                    store(phi, (cell, a, row, g), value)
                    if terms > axes:
                        store(
                            edge,
                            (cell, a, g),
                            keep * value + carry * load(edge, (cell, a, g), lanes),
                        )
                for facet in range(links.shape[1]):
                    first = -1 - links[cell, facet]
                    for entry in range(first, first + cells.width if first >= 0 else first):
                        value = entries.trial[entry, 0] * load(
                            matrix, (ours[facet, 0], size, 0), lanes
                        )
                        for b in range(1, shared):
                            nodal = load(matrix, (ours[facet, b], size, 0), lanes)
                            value = value + entries.trial[entry, b] * nodal
                        store(entries.traces, (entry, direction, g), value)


@inner_kernel
def _eliminate(matrix: np.ndarray, dofs: tuple, lanes: tuple) -> None:
    """Gauss's elimination in each lane. The last column has the right side, and gets the solution.

    Upwinding makes the symmetric part of the matrix positive, so it needs no pivoting.
    """
    size = len(dofs)
    for k in range(size):
        inverse = 1.0 / load(matrix, (k, k, 0), lanes)
        for b in range(k + 1, size + 1):
            store(matrix, (k, b, 0), inverse * load(matrix, (k, b, 0), lanes))
        for a in range(k + 1, size):
            factor = load(matrix, (a, k, 0), lanes)
            for b in range(k + 1, size + 1):
                entry = load(matrix, (a, b, 0), lanes) - factor * load(matrix, (k, b, 0), lanes)
                store(matrix, (a, b, 0), entry)
    for k in range(size - 2, -1, -1):
        x = load(matrix, (k, size, 0), lanes)
        for b in range(k + 1, size):
            x = x - load(matrix, (k, b, 0), lanes) * load(matrix, (b, size, 0), lanes)
        store(matrix, (k, size, 0), x)
