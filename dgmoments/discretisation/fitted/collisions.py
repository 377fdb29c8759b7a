"""The kernels of the collision term: its integrals by the grid, and its values in a sweep."""

import math
from typing import NamedTuple

import numpy as np

from dgmoments.discretisation.fitted.cells import Cells
from dgmoments.runtime.kernel import inner_kernel, kernel


class Grid(NamedTuple):
    """What the kernels need of a `FittedGrid` and of a `LocalRelaxation`."""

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
    count = len(grid.directions) * len(grid.speeds)
    v, weights, w = np.empty((3, count)), np.empty(count), np.empty(count)
    for i in range(count):
        d, s = divmod(i, len(grid.speeds))
        weights[i] = grid.direction_weights[d] * grid.speed_weights[s]
        for axis in range(3):
            v[axis, i] = grid.speeds[s] * grid.directions[d, axis]
    sums, half = np.zeros((last - first, gains.peaks.shape[1], 5, 6)), (3 - grid.hidden) / 2
    t, m, vx, vy, vz = np.ones((6, count)), np.empty(count), v[0], v[1], v[2]
    zx, zy, zz, y, heat = t[1], t[2], t[3], t[4], t[5]
    for cell in range(first, last):
        ux, uy, uz, temperature, rate = gains.frames[cell]
        if rate == 0:
            continue
        for i in range(count):
            square = (vx[i] - ux) ** 2 + (vy[i] - uy) ** 2 + (vz[i] - uz) ** 2
            w[i] = weights[i] * _weight(grid.blend, square / temperature + grid.hidden)
        for dof in range(sums.shape[1]):
            ux, uy, uz, temperature = gains.peaks[cell, dof]
            bx, by, bz = gains.factors[cell, dof, 5:8]
            scale = 1 / math.sqrt(temperature)
            for i in range(count):
                a, b, c = (vx[i] - ux) * scale, (vy[i] - uy) * scale, (vz[i] - uz) * scale
                energy = (a * a + b * b + c * c) / 2
                zx[i], zy[i], zz[i], y[i] = a, b, c, energy - half
                heat[i] = (bx * a + by * b + bz * c) * (energy - half - 1)
                m[i] = w[i] * _decay(energy)
            for row in range(5):
                own, s0, s1, s2, s3, s4, s5 = t[row], 0.0, 0.0, 0.0, 0.0, 0.0, 0.0
                for i in range(count):
                    part = m[i] * own[i]
                    s0, s1, s2 = s0 + part, s1 + part * zx[i], s2 + part * zy[i]
                    s3, s4, s5 = s3 + part * zz[i], s4 + part * y[i], s5 + part * heat[i]
                sums[cell - first, dof, row] = s0, s1, s2, s3, s4, s5
    return sums


@inner_kernel
def collide(
    cells: Cells,
    grid: Grid,
    gains: Gains,
    d: int,
    cell: int,
    w: np.ndarray,
    gain: np.ndarray,
    right: np.ndarray,
) -> None:
    """Fill in w, and start the right side with the gain term."""
    dofs, populations, count = gain.shape
    speeds, half, frames = grid.speeds, (3 - grid.hidden) / 2, gains.frames
    ex, ey, ez = grid.directions[d, 0], grid.directions[d, 1], grid.directions[d, 2]
    ux, uy, uz, rate = frames[cell, 0], frames[cell, 1], frames[cell, 2], frames[cell, 4]
    along, square, cold = (
        ex * ux + ey * uy + ez * uz,
        ux * ux + uy * uy + uz * uz,
        1 / frames[cell, 3],
    )
    for s in range(count):
        w[s] = _weight(
            grid.blend, (speeds[s] * (speeds[s] - 2 * along) + square) * cold + grid.hidden
        )
    right[:] = 0
    if rate == 0:
        return
    for b in range(dofs):
        peak, k = gains.peaks[cell, b], gains.factors[cell, b]
        scale, transverse = 1 / math.sqrt(peak[3]), grid.hidden / 2 * peak[3]
        ux, uy, uz = peak[0] * scale, peak[1] * scale, peak[2] * scale
        along, square = ex * ux + ey * uy + ez * uz, ux * ux + uy * uy + uz * uz
        # Each term in z is a line in the speed.
        a1, a0 = k[1] * ex + k[2] * ey + k[3] * ez, k[0] - k[1] * ux - k[2] * uy - k[3] * uz
        b1, b0 = k[5] * ex + k[6] * ey + k[7] * ez, -k[5] * ux - k[6] * uy - k[7] * uz
        c1, c0 = k[9] * ex + k[10] * ey + k[11] * ez, -k[9] * ux - k[10] * uy - k[11] * uz
        warming, internal = k[4], k[8]
        number, second, last = (
            gain[b, 0],
            gain[b, min(1, populations - 1)],
            gain[b, populations - 1],
        )
        for s in range(count):
            z = speeds[s] * scale
            energy = (z * (z - 2 * along) + square) / 2
            m, heat = rate * w[s] * _decay(energy), b0 + b1 * z
            value = m * (a0 + a1 * z + warming * (energy - half) + heat * (energy - half - 1))
            # A population that is absent is overwritten by the one before it.
            last[s] = internal * value + m * (c0 + c1 * z)
            if grid.hidden:
                second[s] = transverse * (value + m * (warming + heat))
            number[s] = value
        for a in range(dofs):
            if cells.mass[cell, a, b] != 0:
                add(right[a], cells.mass[cell, a, b], gain[b])


@inner_kernel
def add(target: np.ndarray, factor: float, values: np.ndarray) -> None:
    """Add a multiple of the `values` (population, speed) to the `target`."""
    for p in range(target.shape[0]):
        for s in range(target.shape[1]):
            target[p, s] += factor * values[p, s]


@inner_kernel
def _weight(blend: tuple[float, float, float], square: float) -> float:
    root = math.sqrt((square + 6) / 9)
    return blend[0] + blend[1] * math.sqrt(root) + blend[2] * root


@inner_kernel
def _decay(energy: float) -> float:
    """exp(-energy) to nine digits where it matters, in a form that LLVM can vectorise."""
    x = -min(energy, 60.0) / 64
    value = 1 + x * (1 + x * (1 / 2 + x * (1 / 6 + x * (1 / 24 + x * (1 / 120 + x / 720)))))
    value = (value * value) ** 2
    value = (value * value) ** 2
    return (value * value) ** 2
