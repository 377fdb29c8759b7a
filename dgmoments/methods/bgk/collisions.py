"""The kernels of the collision term: its integrals by the grid, and its values in a sweep."""

import math
from typing import Any, NamedTuple

import numpy as np

from dgmoments.methods.bgk.grid import SPEEDS_AT_ONCE
from dgmoments.runtime.kernel import inlined_kernel, kernel
from dgmoments.runtime.lanes import if_positive, load, root, store, total

STEP = SPEEDS_AT_ONCE
LANES = (0,) * STEP


class Grid(NamedTuple):
    """What the kernels need of a `FittedGrid` and of a `BGKModel`."""

    hidden: int
    directions: np.ndarray
    direction_weights: np.ndarray
    speeds: np.ndarray
    speed_weights: np.ndarray
    redistribution: np.ndarray
    blend: tuple[float, float, float]
    molecular: bool


class Gains(NamedTuple):
    """The collision term.

    Attributes:
        frames: For each cell the velocity and the temperature in w, and ν, (cell, 5).
        peaks: The velocity and the temperature of each node's Maxwellian M, (cell, dof, 4).
        factors: With z = c / √T and y = (z² - the number of its components) / 2, G is M times these
            factors (cell, dof, 12) of 1, z, y, z (y - 1). The last four are those of 1 and z in the
            internal energy of a molecule, whose part in z is that of M alone.
    """

    frames: np.ndarray
    peaks: np.ndarray
    factors: np.ndarray


@kernel
def gain_sums(grid: Grid, gains: Gains, first: int, last: int) -> np.ndarray:
    """For those cells, the integrals (cell, dof, 5, 6) of w M t t', by the grid.

    t runs through 1, z and y, and t' through those and the term of the heat flux.
    """
    count, dofs = len(grid.directions) * len(grid.speeds), gains.peaks.shape[1]
    v, weights, w = np.empty((3, count)), np.empty(count), np.empty(count)
    for i in range(count):
        d, s = divmod(i, len(grid.speeds))
        weights[i] = grid.direction_weights[d] * grid.speed_weights[s]
        for axis in range(3):
            v[axis, i] = grid.speeds[s] * grid.directions[d, axis]
    sums, half = np.zeros((last - first, dofs, 5, 6)), (3 - grid.hidden) / 2
    t, parts = np.ones((6, STEP)), np.empty((5, 6, STEP))
    for cell in range(first, last):
        ux, uy, uz, temperature, rate = gains.frames[cell]
        if rate == 0:
            continue
        for i in range(0, count, STEP):
            a, b, c = (
                load(v, (0, i), LANES) - ux,
                load(v, (1, i), LANES) - uy,
                load(v, (2, i), LANES) - uz,
            )
            square = (a * a + b * b + c * c) * (1 / temperature) + grid.hidden
            store(w, (i,), load(weights, (i,), LANES) * _weight(grid.blend, square))
        for dof in range(dofs):
            ux, uy, uz, temperature = gains.peaks[cell, dof]
            bx, by, bz = gains.factors[cell, dof, 5:8]
            scale, parts[:] = 1 / math.sqrt(temperature), 0
            for i in range(0, count, STEP):
                a, b = (load(v, (0, i), LANES) - ux) * scale, (load(v, (1, i), LANES) - uy) * scale
                c = (load(v, (2, i), LANES) - uz) * scale
                energy = (a * a + b * b + c * c) * 0.5
                m = load(w, (i,), LANES) * _decay(energy)
                store(t, (1, 0), a)
                store(t, (2, 0), b)
                store(t, (3, 0), c)
                store(t, (4, 0), energy - half)
                store(t, (5, 0), (bx * a + by * b + bz * c) * (energy - (half + 1)))
                for row in range(5):
                    own = m * load(t, (row, 0), LANES)
                    for column in range(row, 6):
                        add(parts, (row, column, 0), own * load(t, (column, 0), LANES))
            for row in range(5):
                for column in range(6):
                    at = min(row, column), max(row, column), 0
                    sums[cell - first, dof, row, column] = total(load(parts, at, LANES))
    return sums


@kernel
def collision_term(grid: Grid, gains: Gains, first: int, d: int, f: np.ndarray) -> np.ndarray:
    """That of `f` (cell, dof, population, speed) in one direction, by the gains from `first`."""
    term, w = np.zeros_like(f), np.empty((len(gains.frames), f.shape[3]))
    for cell in range(len(f)):
        if gains.frames[first + cell, 4] != 0:
            fill_weights(grid, gains.frames, d, first + cell, w)
            for dof in range(f.shape[1]):
                fill_gain(grid, gains, d, first + cell, dof, w, term[cell, dof])
                for p in range(f.shape[2]):
                    for s in range(f.shape[3]):
                        loss = gains.frames[first + cell, 4] * w[first + cell, s]
                        term[cell, dof, p, s] -= loss * f[cell, dof, p, s]
    return term


@inlined_kernel
def fill_weights(grid: Grid, frames: np.ndarray, d: int, cell: int, w: np.ndarray) -> None:
    """Set `w` (cell, speed) in one cell, for the direction `d`."""
    ux, uy, uz, cold = frames[cell, 0], frames[cell, 1], frames[cell, 2], 1 / frames[cell, 3]
    along = grid.directions[d, 0] * ux + grid.directions[d, 1] * uy + grid.directions[d, 2] * uz
    rest = (ux * ux + uy * uy + uz * uz) * cold + grid.hidden
    for s in range(0, len(grid.speeds), STEP):
        speed = load(grid.speeds, (s,), LANES)
        store(w, (cell, s), _weight(grid.blend, speed * (speed - 2 * along) * cold + rest))


@inlined_kernel
def fill_gain(
    grid: Grid, gains: Gains, d: int, cell: int, dof: int, w: np.ndarray, gain: np.ndarray
) -> None:
    """Set the `gain` (population, speed) of one node to ν w G."""
    peaks, k, half = gains.peaks, gains.factors[cell, dof], (3 - grid.hidden) / 2
    ex, ey, ez = grid.directions[d, 0], grid.directions[d, 1], grid.directions[d, 2]
    scale, transverse = 1 / math.sqrt(peaks[cell, dof, 3]), grid.hidden / 2 * peaks[cell, dof, 3]
    ux, uy, uz = (
        peaks[cell, dof, 0] * scale,
        peaks[cell, dof, 1] * scale,
        peaks[cell, dof, 2] * scale,
    )
    along, square = ex * ux + ey * uy + ez * uz, ux * ux + uy * uy + uz * uz
    # Each term in z is a line in the speed.
    a1, a0 = k[1] * ex + k[2] * ey + k[3] * ez, k[0] - k[1] * ux - k[2] * uy - k[3] * uz
    b1, b0 = k[5] * ex + k[6] * ey + k[7] * ez, -k[5] * ux - k[6] * uy - k[7] * uz
    c1, c0 = k[9] * ex + k[10] * ey + k[11] * ez, -k[9] * ux - k[10] * uy - k[11] * uz
    warming, internal, rate = k[4], k[8], gains.frames[cell, 4]
    for s in range(0, len(grid.speeds), STEP):
        z = load(grid.speeds, (s,), LANES) * scale
        energy = (z * (z - 2 * along) + square) * 0.5
        m, heat = rate * load(w, (cell, s), LANES) * _decay(energy), b0 + b1 * z
        value = m * (a0 + a1 * z + warming * (energy - half) + heat * (energy - (half + 1)))
        store(gain, (0, s), value)
        if grid.hidden:
            store(gain, (1, s), transverse * (value + m * (warming + heat)))
        if grid.molecular:
            store(gain, (len(gain) - 1, s), internal * value + m * (c0 + c1 * z))


@inlined_kernel
def add(array: np.ndarray, index: tuple, lanes: Any) -> None:
    """Add the `lanes` to the numbers of `array` from the `index` on."""
    store(array, index, load(array, index, LANES) + lanes)


@inlined_kernel
def _weight(blend: tuple[float, float, float], square: Any) -> Any:
    half_power = root((square + 6.0) * (1 / 9))
    return blend[0] + blend[1] * root(half_power) + blend[2] * half_power


@inlined_kernel
def _decay(energy: Any) -> Any:
    """exp(-energy) to nine digits where it matters."""
    x = if_positive(energy - 60.0, 60.0, energy) * (-1 / 64)
    value = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
    for _ in range(6):
        value = value * value
    return value
