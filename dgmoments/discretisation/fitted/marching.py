"""The kernels of an upwind sweep."""

from typing import NamedTuple

import numpy as np

from dgmoments.discretisation.fitted.cells import Cells
from dgmoments.discretisation.fitted.collisions import Gains, Grid, add, collide
from dgmoments.discretisation.fitted.ordering import outflow
from dgmoments.runtime.kernel import inner_kernel, kernel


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


@kernel
def sweep(
    cells: Cells,
    grid: Grid,
    gains: Gains,
    inflow: Inflow,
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
    count, dofs = cells.mass.shape[:2]
    shape = dofs, traces.shape[2], len(grid.speeds)
    f, edges, right, gain = (
        np.zeros((count, *shape)),
        np.zeros((count, *shape)),
        np.empty(shape),
        np.empty(shape),
    )
    matrix, flight = np.empty((dofs, dofs, shape[2])), np.empty((dofs, dofs))
    w, plain = np.empty((count, shape[2])), np.ones(shape[2])
    supply, work = np.empty(shape[1:]), np.empty((2, shape[2]))
    for d in chosen:
        if breaks[d] < count:
            f[:] = 0
        for start in (0, breaks[d], breaks[d]):
            for cell in orders[d, start:]:
                collide(cells, grid, gains, d, cell, w[cell], gain, right)
                _stream(cells, grid, inflow, d, cell, f, edges, flight, right)
                supply[:] = 0
                for a in range(dofs):
                    add(supply, 1.0, right[a])
                mass, rate = cells.mass[cell], gains.frames[cell, 4]
                _solve(mass, flight, grid.speeds, rate, w[cell], matrix, right, f[cell])
                if dofs > 1:
                    _keep_positive(mass, flight, grid.speeds, rate, w[cell], supply, work, f[cell])
        keep, carry = grid.redistribution[d, 2], grid.redistribution[d, 3]
        if keep != 0:
            flat, old = f.reshape(-1), edges.reshape(-1)
            for i in range(len(flat)):
                old[i] = keep * flat[i] + carry * old[i]
        for cell in range(count):
            _add_moments(grid, d, w[cell] if weighted else plain, f[cell], moments[cell])
        for point, cell in enumerate(cells.point_cells):
            for p in range(shape[1]):
                for s in range(shape[2]):
                    value = 0.0
                    for a in range(dofs):
                        value += cells.point_trials[point, a] * f[cell, a, p, s]
                    traces[point, d, p, s] = value


@inner_kernel
def _stream(
    cells: Cells,
    grid: Grid,
    inflow: Inflow,
    d: int,
    cell: int,
    f: np.ndarray,
    edges: np.ndarray,
    flight: np.ndarray,
    right: np.ndarray,
) -> None:
    """Fill in the matrix of `flight` at unit speed, and add what enters to the right side."""
    dofs, dimension, e, speeds = len(flight), cells.volume.shape[1], grid.directions[d], grid.speeds
    loss, gain = grid.redistribution[d, 0], grid.redistribution[d, 1]
    for a in range(dofs):
        for b in range(dofs):
            flight[a, b] = loss * cells.turning[cell, a, b]
            for axis in range(dimension):
                flight[a, b] += e[axis] * cells.volume[cell, axis, a, b]
            if gain != 0:
                _add_flying(right[a], gain * cells.turning[cell, a, b], speeds, edges[cell, b])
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
                    _add_flying(right[a], -entry, speeds, f[other, b])
    for point in cells.by_cell[cells.starts[cell] : cells.starts[cell + 1]]:
        normal, row = cells.point_normals[point], inflow.rows[point]
        cosine = e[0] * normal[0] + e[1] * normal[1] + e[2] * normal[2]
        for a in range(dofs):
            entry = cosine * cells.point_tests[point, a]
            if cosine > 0:
                for b in range(dofs):
                    flight[a, b] += entry * cells.point_trials[point, b]
            else:
                _add_flying(
                    right[a], -entry * inflow.amounts[point], speeds, inflow.shapes[point, d]
                )
                if row >= 0:
                    _add_flying(right[a], -entry, speeds, inflow.mirrored[row, d])


@inner_kernel
def _solve(
    mass: np.ndarray,
    flight: np.ndarray,
    speeds: np.ndarray,
    rate: float,
    w: np.ndarray,
    matrix: np.ndarray,
    right: np.ndarray,
    f: np.ndarray,
) -> None:
    """Gauss's elimination for all speeds at once. The matrix is positive, and needs no pivots."""
    dofs, populations, count = right.shape
    for a in range(dofs):
        for b in range(dofs):
            moving, resting = flight[a, b], rate * mass[a, b]
            for s in range(count):
                matrix[a, b, s] = moving * speeds[s] + resting * w[s]
    for k in range(dofs):
        inverse = matrix[k, k]
        for s in range(count):
            inverse[s] = 1 / inverse[s]
        for a in range(k + 1, dofs):
            factor = matrix[a, k]
            for s in range(count):
                factor[s] *= inverse[s]
            for b in range(k + 1, dofs):
                _subtract(matrix[a, b], factor, matrix[k, b])
            for p in range(populations):
                _subtract(right[a, p], factor, right[k, p])
    for k in range(dofs - 1, -1, -1):
        for p in range(populations):
            for b in range(k + 1, dofs):
                _subtract(right[k, p], matrix[k, b], f[b, p])
            for s in range(count):
                f[k, p, s] = right[k, p, s] * matrix[k, k, s]


@inner_kernel
def _keep_positive(
    mass: np.ndarray,
    flight: np.ndarray,
    speeds: np.ndarray,
    rate: float,
    w: np.ndarray,
    supply: np.ndarray,
    work: np.ndarray,
    f: np.ndarray,
) -> None:
    """Raise negative nodes to zero, and scale f so that the cell again loses just its `supply`.

    Each velocity thus keeps its balance. A polynomial swings below zero at a shadow's edge and at
    the foot of a shock, where a little hot gas that is lacking makes a cold one's temperature
    negative.
    """
    lost, least = work[0], work[1]
    for p in range(f.shape[1]):
        lost[:], least[:] = 0, 0
        for b in range(len(f)):
            moving, resting, own = 0.0, 0.0, f[b, p]
            for a in range(len(f)):
                moving, resting = moving + flight[a, b], resting + rate * mass[a, b]
            for s in range(len(speeds)):
                lost[s] += (moving * speeds[s] + resting * w[s]) * max(own[s], 0.0)
                least[s] = min(least[s], own[s])
        for s in range(len(speeds)):
            mendable = least[s] < 0 and 0 <= supply[p, s] < 2 * lost[s]
            lost[s] = supply[p, s] / lost[s] if mendable else 1.0
            least[s] = 0.0 if mendable else least[s]
        for b in range(len(f)):
            own = f[b, p]
            for s in range(len(speeds)):
                own[s] = lost[s] * max(own[s], least[s])


@inner_kernel
def _add_moments(grid: Grid, d: int, w: np.ndarray, f: np.ndarray, moments: np.ndarray) -> None:
    e, share, speeds = grid.directions[d], grid.direction_weights[d], grid.speeds
    hidden, molecular = 1.0 * (grid.hidden > 0), 1.0 * grid.molecular
    for a in range(len(f)):
        number, second, last = f[a, 0], f[a, min(1, f.shape[1] - 1)], f[a, f.shape[1] - 1]
        n0, n1, n2, e0, e1, i0, i1, plain = 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
        for s in range(len(speeds)):
            weight, speed = w[s] * grid.speed_weights[s], speeds[s]
            part, internal = weight * number[s], weight * last[s]
            energy = part * speed**2 / 2 + hidden * weight * second[s]
            n0, n1, n2 = n0 + part, n1 + part * speed, n2 + part * speed**2
            e0, e1, i0, i1 = e0 + energy, e1 + energy * speed, i0 + internal, i1 + internal * speed
            plain += grid.speed_weights[s] * number[s]
        moments[a, 0] += share * n0
        moments[a, 21] += share * plain
        moments[a, 4] += share * e0
        moments[a, 8] += share * molecular * i0
        for axis in range(3):
            moments[a, 1 + axis] += share * e[axis] * n1
            moments[a, 5 + axis] += share * e[axis] * e1
            moments[a, 9 + axis] += share * e[axis] * molecular * i1
            for other in range(3):
                moments[a, 12 + 3 * axis + other] += share * e[axis] * e[other] * n2


@inner_kernel
def _add_flying(target: np.ndarray, factor: float, speeds: np.ndarray, values: np.ndarray) -> None:
    for p in range(target.shape[0]):
        for s in range(target.shape[1]):
            target[p, s] += factor * speeds[s] * values[p, s]


@inner_kernel
def _subtract(target: np.ndarray, first: np.ndarray, second: np.ndarray) -> None:
    for s in range(len(target)):
        target[s] -= first[s] * second[s]
