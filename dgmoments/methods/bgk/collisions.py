"""The kernels of the collision term: its integrals by the grid, and its values in a sweep.

A distribution's last axis counts through the speeds of one population after the other.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from dgmoments.methods.bgk.grid import SPEEDS_AT_ONCE, FittedGrid
from dgmoments.methods.bgk.model import BGKModel
from dgmoments.runtime.kernel import inner_kernel, kernel
from dgmoments.runtime.lanes import if_positive, load, root, store, total

STEP = SPEEDS_AT_ONCE
LANES = (0,) * STEP


class Grid(NamedTuple):
    """What the kernels need of a `FittedGrid` and of a `BGKModel`."""

    dimension: int
    hidden: int
    directions: np.ndarray
    direction_weights: np.ndarray
    speeds: np.ndarray
    group_weights: np.ndarray
    blend: tuple[float, float, float]
    molecular: bool

    @classmethod
    def of(cls, grid: FittedGrid, model: BGKModel) -> "Grid":
        """That of one species."""
        rule = grid.directions, grid.direction_weights, grid.speeds, grid.group_weights
        return cls(grid.dimension, grid.hidden, *rule, model.blend, model.capacity > 0)


class Gains(NamedTuple):
    """The collision term.

    Attributes:
        frames: For each cell the velocity and the temperature in w, and ν, (cell, 5).
        peaks: The velocity and the temperature of each node's Maxwellian M, (cell, dof, 4).
        factors: With z = c / √T and y = (z² - the number of its components) / 2, G is M times these
            factors (cell, dof, 12) of 1, z, y, z (y - 1). The last four are those of 1 and z in the
            internal energy of a molecule, whose part in z is that of M alone. Those of
            `bgk.extension` may follow.
    """

    frames: np.ndarray
    peaks: np.ndarray
    factors: np.ndarray


@kernel
def gain_sums(grid: Grid, gains: Gains) -> np.ndarray:
    """The integrals (cell, dof, 5, 6) of w M t t', by the grid.

    t runs through 1, z and y, and t' through those and the terms of the heat flux and beyond.
    """
    count, dofs = len(grid.directions) * len(grid.speeds), gains.peaks.shape[1]
    v, weights, w = np.empty((3, count)), np.empty(count), np.empty(count)
    for i in range(count):
        d, s = divmod(i, len(grid.speeds))
        weights[i] = grid.direction_weights[d] * grid.group_weights[s]
        for axis in range(3):
            v[axis, i] = grid.speeds[s] * grid.directions[d, axis]
    sums, half = np.zeros((len(gains.frames), dofs, 5, 6)), (3 - grid.hidden) / 2
    t, parts = np.ones((6, STEP)), np.empty((5, 6, STEP))
    for cell in range(len(sums)):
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
            k = gains.factors[cell, dof]
            scale, parts[:] = 1 / math.sqrt(temperature), 0
            for i in range(0, count, STEP):
                a, b = (load(v, (0, i), LANES) - ux) * scale, (load(v, (1, i), LANES) - uy) * scale
                c = (load(v, (2, i), LANES) - uz) * scale
                energy = (a * a + b * b + c * c) * 0.5
                m = load(w, (i,), LANES) * decay(energy)
                store(t, (1, 0), a)
                store(t, (2, 0), b)
                store(t, (3, 0), c)
                store(t, (4, 0), energy - half)
                store(t, (5, 0), (bx * a + by * b + bz * c) * (energy - (half + 1)))
                if len(k) > 12:
                    add(t, (5, 0), _extension(k, a, b, c, energy, half))
                for row in range(5):
                    own = m * load(t, (row, 0), LANES)
                    for column in range(row, 6):
                        add(parts, (row, column, 0), own * load(t, (column, 0), LANES))
            for row in range(5):
                for column in range(6):
                    at = min(row, column), max(row, column), 0
                    sums[cell, dof, row, column] = total(load(parts, at, LANES))
    return sums


@kernel
def frequency_weights(grid: Grid, frames: np.ndarray, block: np.ndarray) -> np.ndarray:
    """The weight w (cell, direction, speed) in a `block` of directions, or 1 if ν is 0."""
    w, e = np.empty((len(frames), len(block), len(grid.speeds))), grid.directions
    for cell in range(len(frames)):
        ux, uy, uz, cold = frames[cell, 0], frames[cell, 1], frames[cell, 2], 1 / frames[cell, 3]
        rest = (ux * ux + uy * uy + uz * uz) * cold + grid.hidden
        for row, d in enumerate(block):
            along = e[d, 0] * ux + e[d, 1] * uy + e[d, 2] * uz
            for s in range(0, len(grid.speeds), STEP):
                speed = load(grid.speeds, (s,), LANES)
                weight = 0.0 * speed + 1.0
                if frames[cell, 4] != 0:
                    weight = _weight(grid.blend, speed * (speed - 2 * along) * cold + rest)
                store(w, (cell, row, s), weight)
    return w


@kernel
def add_gains(
    grid: Grid,
    gains: Gains,
    matrices: np.ndarray,
    block: np.ndarray,
    w: np.ndarray,
    f: np.ndarray,
    afresh: bool,
) -> None:
    """Add `matrices` (cell, row, dof) times w G to `f` (cell, row, direction, group), or to zero.

    `w` is (cell, direction, speed), or the same for all cells.
    """
    gain, zero = np.empty(f.shape[2:]), 0.0 * load(grid.speeds, (0,), LANES)
    for cell in range(len(f)):
        for i in range(0, afresh * f.shape[1] * gain.size, STEP):
            store(f, (cell, 0, 0, i), zero)
        for b in range(matrices.shape[2] * (gains.frames[cell, 4] != 0)):
            _fill_gain(grid, gains, cell, b, block, w, gain)
            for a in range(matrices.shape[1]):
                factor = matrices[cell, a, b]
                for i in range(0, gain.size * (factor != 0), STEP):
                    add(f, (cell, a, 0, i), factor * load(gain, (0, i), LANES))


@kernel
def add_past(matrices: np.ndarray, before: np.ndarray, block: np.ndarray, f: np.ndarray) -> None:
    """Add `matrices` (cell, row, dof) times the `block` of `before` to `f`, which is as above."""
    for cell in range(len(f)):
        for row, d in enumerate(block):
            for a in range(f.shape[1]):
                for i in range(0, f.shape[3], STEP):
                    value = load(f, (cell, a, row, i), LANES)
                    for b in range(before.shape[1]):
                        value = value + matrices[cell, a, b] * load(before, (cell, b, d, i), LANES)
                    store(f, (cell, a, row, i), value)


@inner_kernel
def _fill_gain(
    grid: Grid,
    gains: Gains,
    cell: int,
    dof: int,
    block: np.ndarray,
    w: np.ndarray,
    gain: np.ndarray,
) -> None:
    """Set the `gain` (direction, group) of one node to w G."""
    peak, k, count = gains.peaks[cell, dof], gains.factors[cell, dof], len(grid.speeds)
    scale, transverse = 1 / math.sqrt(peak[3]), grid.hidden / 2 * peak[3]
    ux, uy, uz, own = peak[0] * scale, peak[1] * scale, peak[2] * scale, cell % len(w)
    square, half = ux * ux + uy * uy + uz * uz, (3 - grid.hidden) / 2
    # Each term in z is a line in the speed.
    a0, b0 = k[0] - k[1] * ux - k[2] * uy - k[3] * uz, -k[5] * ux - k[6] * uy - k[7] * uz
    c0, warming, internal = -k[9] * ux - k[10] * uy - k[11] * uz, k[4], k[8]
    for row in range(len(block)):
        d = block[row]
        ex, ey, ez = grid.directions[d, 0], grid.directions[d, 1], grid.directions[d, 2]
        along, a1 = ex * ux + ey * uy + ez * uz, k[1] * ex + k[2] * ey + k[3] * ez
        b1, c1 = k[5] * ex + k[6] * ey + k[7] * ez, k[9] * ex + k[10] * ey + k[11] * ez
        for s in range(0, count, STEP):
            z = load(grid.speeds, (s,), LANES) * scale
            energy = (z * (z - 2 * along) + square) * 0.5
            m, heat = load(w, (own, row, s), LANES) * decay(energy), b0 + b1 * z
            value = m * (a0 + a1 * z + warming * (energy - half) + heat * (energy - (half + 1)))
            warmer = warming + heat  # what the hidden components hold more
            if len(k) > 12:
                value = value + m * _extension(
                    k, z * ex - ux, z * ey - uy, z * ez - uz, energy, half
                )
                warmer = (
                    warmer + k[21] * (energy - half) - (k[12] + k[16]) * 2 / max(grid.hidden, 1)
                )
            store(gain, (row, s), value)
            if grid.hidden:
                store(gain, (row, count + s), transverse * (value + m * warmer))
            if grid.molecular:
                last = gain.shape[1] - count + s
                store(gain, (row, last), internal * value + m * (c0 + c1 * z))


@inner_kernel
def _extension(k: np.ndarray, a: Any, b: Any, c: Any, energy: Any, half: float) -> Any:
    """The extended model's terms at z = (a, b, c), in the mean over the hidden components."""
    stress = k[12] * (a * a - 1) + k[16] * (b * b - 1) + k[20] * (c * c - 1)
    stress = stress + 2 * (a * (k[13] * b + k[14] * c) + k[17] * b * c)
    return stress + k[21] * (energy * (energy * 0.5 - (half + 1)) + half * (half + 1) / 2)


@inner_kernel
def add(array: np.ndarray, index: tuple, lanes: Any) -> None:
    """Add the `lanes` to the numbers of `array` from the `index` on."""
    store(array, index, load(array, index, LANES) + lanes)


@inner_kernel
def _weight(blend: tuple[float, float, float], square: Any) -> Any:
    half_power = root((square + 6.0) * (1 / 9))
    return blend[0] + blend[1] * root(half_power) + blend[2] * half_power


@inner_kernel
def decay(energy: Any) -> Any:
    """exp(-energy) to nine digits where it matters."""
    x = if_positive(energy - 60.0, 60.0, energy) * (-1 / 64)
    value = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x * (1 / 720))))))
    for _ in range(6):
        value = value * value
    return value
