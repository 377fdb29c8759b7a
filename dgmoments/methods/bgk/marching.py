"""The kernels of an upwind sweep, of a steady flow or of a time slab.

A slab has a copy of the mesh for each of its times, and one after the other they number its cells
and its boundary points. A cell's equations couple its copies, with the time first in each index.
"""

from typing import NamedTuple

import numpy as np

from dgmoments.methods.bgk.cells import Cells
from dgmoments.methods.bgk.collisions import (
    LANES,
    STEP,
    Gains,
    Grid,
    add,
    fill_gain,
    fill_weights,
)
from dgmoments.methods.bgk.ordering import outflow
from dgmoments.runtime.kernel import inlined_kernel, inner_kernel, kernel
from dgmoments.runtime.lanes import if_positive, load, store, total


class Inflow(NamedTuple):
    """What enters at each boundary point: a multiple of a Maxwellian, and what it mirrors.

    Attributes:
        amounts: (point,).
        shapes: (point, direction, population, speed).
        rows: The row of each point in `mirrored`, or -1.
        mirrored: With the axes of `shapes`.
    """

    amounts: np.ndarray
    shapes: np.ndarray
    rows: np.ndarray
    mirrored: np.ndarray


class Past(NamedTuple):
    """The time term, which is (change @ f - entering * before) times the cell's inertia.

    Attributes:
        weights: The share of the slab that each of its times stands for.
        change: Over the slab's duration and each time's weight, (time, time).
        entering: The same, (time,).
        before: f at the slab's start, (direction, cell, dof, population, speed). It is empty in a
            steady flow.
        after: Gets f at the slab's end.
    """

    weights: np.ndarray
    change: np.ndarray
    entering: np.ndarray
    before: np.ndarray
    after: np.ndarray


class _Work(NamedTuple):
    """`f` and `edges` are (cell, dof, population, speed), and `w` (cell, speed)."""

    f: np.ndarray
    edges: np.ndarray
    w: np.ndarray
    flight: np.ndarray
    gain: np.ndarray
    right: np.ndarray
    matrix: np.ndarray
    sums: np.ndarray


@kernel
def sweep(
    cells: Cells,
    grid: Grid,
    gains: Gains,
    inflow: Inflow,
    past: Past,
    chosen: np.ndarray,
    orders: np.ndarray,
    breaks: np.ndarray,
    weighted: bool,
    moments: np.ndarray,
    traces: np.ndarray,
) -> None:
    """Solve for f in the `chosen` directions. Add to its `moments`, and set its `traces`.

    The moments (cell, dof, moment) are `weighted` by w, or plain. The traces have the axes of the
    inflow's shapes. Where cells feed each other in a loop, the sweep is repeated from there.
    """
    (count, dofs), times = cells.mass.shape[:2], len(past.weights)
    shape, size = (traces.shape[2], len(grid.speeds)), times * dofs
    work = _Work(
        np.zeros((times * count, dofs, *shape)),
        np.zeros((times * count * grid.redistribution.any(), dofs, *shape)),
        np.ones((times * count, shape[1])),
        np.empty((dofs, dofs)),
        np.empty(shape),
        np.empty((size, *shape)),
        np.empty((size, size, STEP)),
        np.empty((size + shape[0], STEP)),
    )
    for d in chosen:
        if breaks[d] < count:
            work.f[:] = 0
        for start in (0, breaks[d], breaks[d]):
            _march(cells, grid, gains, inflow, past, d, orders[d, start:], work)
        if not weighted:
            work.w[:] = 1
        _collect(cells, grid, d, work, moments, traces)
        if len(past.after):
            _copy(work.f[-count:].reshape(-1), past.after[d].reshape(-1))


@inner_kernel
def _march(
    cells: Cells,
    grid: Grid,
    gains: Gains,
    inflow: Inflow,
    past: Past,
    d: int,
    order: np.ndarray,
    work: _Work,
) -> None:
    for cell in order:
        _start(cells, grid, gains, past, d, cell, work)
        _stream(cells, grid, inflow, d, cell, work)
        for s in range(0, len(grid.speeds), STEP):
            _assemble(cells, grid.speeds, gains.frames, past, cell, s, work)
            _eliminate(work.matrix, work.right, s)
            _keep_positive(len(cells.mass), cell, s, work)


@inlined_kernel
def _start(
    cells: Cells, grid: Grid, gains: Gains, past: Past, d: int, cell: int, work: _Work
) -> None:
    """Fill in w, and start the right side with the gain term and the gas of the past."""
    mass, right, gain = cells.mass, work.right, work.gain
    count, dofs = mass.shape[:2]
    nothing = 0.0 * load(grid.speeds, (0,), LANES)
    for i in range(0, right.size, STEP):
        store(right, (0, 0, i), nothing)
    for time in range(len(past.weights)):
        own = time * count + cell
        if gains.frames[own, 4] != 0:
            fill_weights(grid, gains.frames, d, own, work.w)
            for b in range(dofs):
                fill_gain(grid, gains, d, own, b, work.w, gain)
                for a in range(dofs):
                    for i in range(0, gain.size * (mass[cell, a, b] != 0), STEP):
                        add(
                            right,
                            (time * dofs + a, 0, i),
                            mass[cell, a, b] * load(gain, (0, i), LANES),
                        )
    for a in range(dofs * (len(past.before) > 0)):
        for i in range(0, gain.size, STEP):
            earlier = nothing
            for b in range(dofs):
                earlier = earlier + cells.inertia[cell, a, b] * load(
                    past.before, (d, cell, b, 0, i), LANES
                )
            for time in range(len(past.weights)):
                add(right, (time * dofs + a, 0, i), past.entering[time] * earlier)


@inlined_kernel
def _stream(cells: Cells, grid: Grid, inflow: Inflow, d: int, cell: int, work: _Work) -> None:
    """Fill in the matrix of flight at unit speed, and add what enters to the right side."""
    flight, right, e, speeds = work.flight, work.right, grid.directions[d], grid.speeds
    count, dimension, dofs = cells.volume.shape[:3]
    loss, gain, times = grid.redistribution[d, 0], grid.redistribution[d, 1], len(right) // dofs
    for a in range(dofs):
        for b in range(dofs):
            entry = loss * cells.turning[cell, a, b]
            for axis in range(dimension):
                entry += e[axis] * cells.volume[cell, axis, a, b]
            flight[a, b] = entry
            for time in range(times * (gain != 0)):
                factor = gain * cells.turning[cell, a, b]
                _fly_in(right, time * dofs + a, factor, speeds, work.edges, time * count + cell, b)
    for facet in range(cells.neighbours.shape[1]):
        flow, other = outflow(cells, cell, facet, e), cells.neighbours[cell, facet]
        table = cells.own if flow > 0 else cells.other
        for a in range(dofs * (flow != 0)):
            for b in range(dofs):
                entry = 0.0
                for axis in range(dimension):
                    entry += e[axis] * table[cell, facet, axis, a, b]
                if flow > 0:
                    flight[a, b] += entry
                elif abs(entry) > -1e-12 * flow:
                    for time in range(times):
                        _fly_in(
                            right, time * dofs + a, -entry, speeds, work.f, time * count + other, b
                        )
    for place in range(cells.starts[cell], cells.starts[cell + 1]):
        point, normals = cells.by_cell[place], cells.point_normals
        cosine = e[0] * normals[point, 0] + e[1] * normals[point, 1] + e[2] * normals[point, 2]
        for a in range(dofs):
            entry = cosine * cells.point_tests[point, a]
            for b in range(dofs * (cosine > 0)):
                flight[a, b] += entry * cells.point_trials[point, b]
            for time in range(times * (cosine < 0)):
                own, row = time * len(normals) + point, time * dofs + a
                _fly_in(right, row, -entry * inflow.amounts[own], speeds, inflow.shapes, own, d)
                if inflow.rows[own] >= 0:
                    _fly_in(right, row, -entry, speeds, inflow.mirrored, inflow.rows[own], d)


@inlined_kernel
def _fly_in(
    right: np.ndarray, row: int, factor: float, speeds: np.ndarray, f: np.ndarray, i: int, j: int
) -> None:
    for s in range(0, len(speeds), STEP):
        flux = factor * load(speeds, (s,), LANES)
        for p in range(right.shape[1]):
            add(right, (row, p, s), flux * load(f, (i, j, p, s), LANES))


@inlined_kernel
def _assemble(
    cells: Cells,
    speeds: np.ndarray,
    frames: np.ndarray,
    past: Past,
    cell: int,
    s: int,
    work: _Work,
) -> None:
    """The matrix for the speeds from `s` on. The `sums` get its columns' and the right side's."""
    (count, dofs), matrix, sums, times = (
        cells.mass.shape[:2],
        work.matrix,
        work.sums,
        len(past.weights),
    )
    speed, size = load(speeds, (s,), LANES), len(matrix)
    for i in range(len(sums)):
        store(sums, (i, 0), 0.0 * speed)
    for time in range(times):
        rate, weight = frames[time * count + cell, 4], past.weights[time]
        colliding = rate * load(work.w, (time * count + cell, s), LANES)
        for a in range(dofs):
            row = time * dofs + a
            for other in range(times):
                moving = speed * (1.0 * (other == time))
                resting, change = colliding * (1.0 * (other == time)), past.change[time, other]
                for b in range(dofs):
                    entry = work.flight[a, b] * moving + cells.mass[cell, a, b] * resting
                    entry = entry + change * cells.inertia[cell, a, b]
                    store(matrix, (row, other * dofs + b, 0), entry)
                    add(sums, (other * dofs + b, 0), weight * entry)
            for p in range(work.right.shape[1]):
                add(sums, (size + p, 0), weight * load(work.right, (row, p, s), LANES))


@inlined_kernel
def _eliminate(matrix: np.ndarray, right: np.ndarray, s: int) -> None:
    """Turn `right` into the solution, by Gauss. The matrix is positive, and needs no pivots."""
    size, populations = right.shape[:2]
    for k in range(size):
        inverse = 1.0 / load(matrix, (k, k, 0), LANES)
        store(matrix, (k, k, 0), inverse)
        for a in range(k + 1, size):
            factor = (0.0 - inverse) * load(matrix, (a, k, 0), LANES)
            for b in range(k + 1, size):
                add(matrix, (a, b, 0), factor * load(matrix, (k, b, 0), LANES))
            for p in range(populations):
                add(right, (a, p, s), factor * load(right, (k, p, s), LANES))
    for p in range(populations):
        for k in range(size - 1, -1, -1):
            value = load(right, (k, p, s), LANES)
            for b in range(k + 1, size):
                value = value - load(matrix, (k, b, 0), LANES) * load(right, (b, p, s), LANES)
            store(right, (k, p, s), value * load(matrix, (k, k, 0), LANES))


@inlined_kernel
def _keep_positive(count: int, cell: int, s: int, work: _Work) -> None:
    """Store the solution in f. Negative nodes become zero, and the rest makes up for that.

    Each velocity thus keeps its balance. A polynomial swings below zero at a shadow's edge and at
    the foot of a shock, where a little hot gas that is lacking makes a cold one's temperature
    negative.
    """
    f, right, sums = work.f, work.right, work.sums
    size, dofs = len(right), f.shape[1]
    for p in range(right.shape[1]):
        supply = load(sums, (size + p, 0), LANES)
        lost = lacking = 0.0 * supply
        for i in range(size):
            value = load(right, (i, p, s), LANES)
            lost = lost + load(sums, (i, 0), LANES) * if_positive(value, value, 0.0)
            lacking = lacking - if_positive(value, 0.0, value)
        mend = if_positive(supply, if_positive(2.0 * lost - supply, lacking, 0.0), 0.0)
        above, below = if_positive(mend, supply / lost, 1.0), if_positive(mend, 0.0, 1.0)
        for time in range(size // dofs):
            for a in range(dofs):
                value = load(right, (time * dofs + a, p, s), LANES)
                store(f, (time * count + cell, a, p, s), value * if_positive(value, above, below))


@inner_kernel
def _collect(
    cells: Cells, grid: Grid, d: int, work: _Work, moments: np.ndarray, traces: np.ndarray
) -> None:
    """Add one direction's f to the moments, to the traces, and to the edge of the next."""
    f, edges, points = work.f, work.edges, len(cells.point_cells)
    keep, carry = grid.redistribution[d, 2], grid.redistribution[d, 3]
    for i in range(0, edges.size, STEP):
        at = 0, 0, 0, i
        store(edges, at, keep * load(f, at, LANES) + carry * load(edges, at, LANES))
    for cell in range(len(f) * (grid.direction_weights[d] > 0)):
        for dof in range(f.shape[1]):
            _add_moments(grid, d, work.w, f, cell, dof, moments[cell, dof])
    for own in range(len(traces)):
        time, point = divmod(own, points)
        cell = time * len(cells.mass) + cells.point_cells[point]
        for i in range(0, work.gain.size, STEP):
            value = cells.point_trials[point, 0] * load(f, (cell, 0, 0, i), LANES)
            for a in range(1, f.shape[1]):
                value = value + cells.point_trials[point, a] * load(f, (cell, a, 0, i), LANES)
            store(traces, (own, d, 0, i), value)


@inlined_kernel
def _add_moments(
    grid: Grid, d: int, w: np.ndarray, f: np.ndarray, cell: int, dof: int, moments: np.ndarray
) -> None:
    e, share, last = grid.directions[d], grid.direction_weights[d], f.shape[2] - 1
    n0 = n1 = n2 = e0 = e1 = i0 = i1 = plain = 0.0 * load(grid.speeds, (0,), LANES)
    for s in range(0, len(grid.speeds), STEP):
        speed, rule = load(grid.speeds, (s,), LANES), share * load(grid.speed_weights, (s,), LANES)
        weight, number = rule * load(w, (cell, s), LANES), load(f, (cell, dof, 0, s), LANES)
        part = weight * number
        energy = part * speed * speed * 0.5
        if grid.hidden:
            energy = energy + weight * load(f, (cell, dof, 1, s), LANES)
        internal = weight * load(f, (cell, dof, last, s), LANES)
        n0, n1, n2 = n0 + part, n1 + part * speed, n2 + part * speed * speed
        e0, e1, i0, i1 = e0 + energy, e1 + energy * speed, i0 + internal, i1 + internal * speed
        plain = plain + rule * number
    momentum, stress, heat, carried = total(n1), total(n2), total(e1), 0.0
    moments[0] += total(n0)
    moments[4] += total(e0)
    moments[21] += total(plain)
    if grid.molecular:
        moments[8] += total(i0)
        carried = total(i1)
    for axis in range(3):
        moments[1 + axis] += e[axis] * momentum
        moments[5 + axis] += e[axis] * heat
        moments[9 + axis] += e[axis] * carried
        for other in range(3):
            moments[12 + 3 * axis + other] += e[axis] * e[other] * stress


@inner_kernel
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for i in range(len(source)):
        target[i] = source[i]
