"""The transposed derivative of the collision term ν w (G - f), and of the moments of w f.

A name that starts with `by` holds the derivatives of one number by what follows it. The kernels
find those by the numbers of `Gains`. These are functions of each cell's moments, whose small
Jacobians are central differences.
"""

import math
from collections.abc import Callable

import numpy as np

from dgmoments.discretisation.response import differences
from dgmoments.methods.bgk import model as kept
from dgmoments.methods.bgk.collisions import LANES, STEP, Gains, Grid, add, decay
from dgmoments.methods.bgk.conversion import SPEED_POWERS
from dgmoments.methods.bgk.gains import frequencies_of, gains_of, held_gas
from dgmoments.methods.bgk.limiter import with_slopes_transposed
from dgmoments.methods.bgk.system import BGKSystem
from dgmoments.runtime.kernel import kernel
from dgmoments.runtime.lanes import load, root, total

_SHORTER = 0.1  # than the usual step, since a fast gas has little of its energy in its heat
_PEAK, _FRAME, NUMBERS = 12, 16, 21  # where those follow a node's factors, and their end


class TransposedCollisions:
    """About the state that a `system` took last, and the moments that its sweep gave."""

    def __init__(self, system: BGKSystem, swept: np.ndarray) -> None:
        """`swept` has all weighted moments (species, cell, dof, moment)."""
        self._system, fastest = system, system.grid.speeds[-1]
        self._heat = local_jacobian(lambda moved: kept.with_heat_fluxes(moved, fastest), swept)
        moving = np.arange(system.grid.dimension)
        gas = [kept.NUMBER, kept.ENERGY, *(kept.MOMENTUM.start + moving)]
        own = [*gas, *(kept.ENERGY_FLUX.start + moving)]
        if any(model.capacity for model in system.models):
            own += [kept.INTERNAL, *(kept.INTERNAL_FLUX.start + moving)]
        limited, means = system.limited, system.nodes.means(system.state.moments)[:, :, None]
        self._columns = own, gas
        self._jacobians = [
            [self._jacobian(s, [limited, means], part, columns) for s in range(len(limited))]
            for part, columns in enumerate(self._columns * system.frequencies.rates.any().item())
        ]

    def by_swept(self, by_kept: np.ndarray) -> np.ndarray:
        """The derivatives by all weighted moments, from those by the next state's."""
        return np.einsum("scai,scaij->scaj", by_kept, self._heat)

    def by_state(self, by_gains: np.ndarray) -> np.ndarray:
        """Those by the state's moments, from each species' sums of `add_by_gains`."""
        system = self._system
        by = np.zeros((2, *system.limited.shape))
        for own, columns, jacobians in zip(by, self._columns, self._jacobians, strict=False):
            for s, jacobian in enumerate(jacobians):
                own[s][..., columns] = np.einsum("rcai,rcaij->caj", by_gains, jacobian)
        shares = system.nodes.shares
        by_means = shares[..., None] * by[1].sum(axis=2, keepdims=True)
        return with_slopes_transposed(by[0], shares, system.slopes) + by_means

    def _jacobian(self, s: int, both: list[np.ndarray], part: int, columns: list) -> np.ndarray:
        """That of all species' numbers, by the limited moments or the means of the species `s`."""

        def numbers(moved: np.ndarray) -> np.ndarray:
            system, (limited, means) = self._system, (each.copy() for each in both)
            (limited, means)[part][s] = moved
            each = zip(system.models, means[:, :, 0], strict=True)
            gas = np.array([held_gas(system.grid, *own) for own in each])
            rates = frequencies_of(system.models, system.pairs, gas)
            gains = gains_of(system.arrays, system.models, system.pairs, limited, gas, rates)
            frames, peaks, factors = map(np.array, zip(*gains, strict=True))
            frames = np.repeat(frames[:, :, None], peaks.shape[2], axis=2)
            return np.concatenate([factors, peaks, frames], axis=3)

        return local_jacobian(numbers, both[part][s], columns)


def local_jacobian(
    function: Callable[[np.ndarray], np.ndarray], moments: np.ndarray, columns: list | None = None
) -> np.ndarray:
    """The derivative (..., value, column) of a `function` of each place's `moments` alone."""
    number = np.abs(moments[..., [kept.NUMBER]]) + 1e-100
    speed = np.sqrt(np.abs(moments[..., [kept.ENERGY]]) / number + 1e-6)
    sizes = _SHORTER * number * speed ** SPEED_POWERS[: moments.shape[-1]]
    origin = np.zeros((1, moments.shape[-1]))
    jacobian = differences(lambda step: function(moments + sizes * step[0]), origin, columns)
    return jacobian / sizes[..., None, columns or slice(None)]


@kernel
def add_by_gains(
    grid: Grid,
    gains: Gains,
    matrices: np.ndarray,
    block: np.ndarray,
    w: np.ndarray,
    f: np.ndarray,
    by_source: np.ndarray,
    by_weighted: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add to `sums` (cell, dof, 21) the derivatives by the factors, the peaks and the frames.

    Args:
        grid: The velocities.
        gains: The collision term.
        matrices: ν times the mass matrices.
        block: The numbers of some directions.
        w: The weight in those.
        f: The distribution in all directions.
        by_source: The derivatives (cell, dof, direction, group) by the tested collision term.
        by_weighted: Those by w f, through its moments.
        sums: See above.
    """
    count, groups, half = len(grid.speeds), f.shape[3], (3 - grid.hidden) / 2
    by_term, by_w = np.empty(groups), np.empty(w.shape[1:])
    lost, parts = np.empty(groups), np.empty((NUMBERS, STEP))
    for cell in range(len(f)):
        rate, by_w[:] = gains.frames[cell, 4], 0
        for dof in range(f.shape[1] * (rate != 0)):
            peak, k, parts[:] = gains.peaks[cell, dof], gains.factors[cell, dof], 0
            scale, transverse = 1 / math.sqrt(peak[3]), grid.hidden / 2 * peak[3]
            for row, d in enumerate(block):
                by_term[:] = 0
                for other in range(f.shape[1]):
                    factor = matrices[cell, other, dof]
                    for g in range(0, groups * (factor != 0), STEP):
                        add(by_term, (g,), factor * load(by_source, (cell, other, row, g), LANES))
                for g in range(groups):
                    lost[g] = f[cell, dof, d, g]
                for s in range(0, count, STEP):
                    speed, weight = load(grid.speeds, (s,), LANES), load(w, (cell, row, s), LANES)
                    x = (speed * grid.directions[d, 0] - peak[0]) * scale
                    y = (speed * grid.directions[d, 1] - peak[1]) * scale
                    z = (speed * grid.directions[d, 2] - peak[2]) * scale
                    energy = (x * x + y * y + z * z) * 0.5
                    m, heat = decay(energy), k[5] * x + k[6] * y + k[7] * z
                    shape = k[0] + k[1] * x + k[2] * y + k[3] * z
                    shape = shape + k[4] * (energy - half) + heat * (energy - (half + 1))

                    # Summed over the populations, G counts as a shape + b (k4 + heat) + c carried.
                    b = c = collided = 0.0 * speed
                    if grid.hidden:
                        b = m * transverse * load(by_term, (count + s,), LANES)
                    if grid.molecular:
                        c = m * load(by_term, (groups - count + s,), LANES)
                    a = m * load(by_term, (s,), LANES) + b + k[8] * c
                    gained = a * shape + b * (k[4] + heat) + c * (k[9] * x + k[10] * y + k[11] * z)
                    for g in range(s, groups, count):
                        own = load(lost, (g,), LANES)
                        collided = collided - own * load(by_term, (g,), LANES)
                        add(by_w, (row, s), own * load(by_weighted, (cell, dof, row, g), LANES))
                    add(by_w, (row, s), collided + gained)
                    add(parts, (_FRAME + 4, 0), weight * (collided + gained) * (1 / rate))

                    a, b, c = weight * a, weight * b, weight * c
                    by_heat = a * (energy - (half + 1)) + b
                    radial = a * (k[4] + heat) - weight * gained
                    add(parts, (0, 0), a)
                    add(parts, (4, 0), by_heat + a)
                    add(parts, (8, 0), c * shape)
                    by_temperature = b * (shape + k[4] + heat)
                    for axis, along in enumerate((x, y, z)):
                        add(parts, (1 + axis, 0), a * along)
                        add(parts, (5 + axis, 0), by_heat * along)
                        add(parts, (9 + axis, 0), c * along)
                        by_z = radial * along + k[1 + axis] * a + k[5 + axis] * by_heat
                        by_z = by_z + k[9 + axis] * c
                        add(parts, (_PEAK + axis, 0), by_z * -scale)
                        by_temperature = by_temperature - by_z * along * 0.5
                    add(parts, (_PEAK + 3, 0), by_temperature * scale**2)
            if dof == f.shape[1] - 1:
                _add_by_frame(grid, gains.frames[cell], block, by_w, parts)
            for i in range(NUMBERS):
                sums[cell, dof, i] += total(load(parts, (i, 0), LANES))


@kernel
def _add_by_frame(
    grid: Grid, frame: np.ndarray, block: np.ndarray, by_w: np.ndarray, parts: np.ndarray
) -> None:
    """Add to the `parts` those by the velocity and the temperature in a cell's w."""
    cold = 1 / frame[3]
    for row, d in enumerate(block):
        for s in range(0, len(grid.speeds), STEP):
            speed = load(grid.speeds, (s,), LANES)
            x = speed * grid.directions[d, 0] - frame[0]
            y = speed * grid.directions[d, 1] - frame[1]
            z = speed * grid.directions[d, 2] - frame[2]
            square = (x * x + y * y + z * z) * cold
            half_power = root((square + (grid.hidden + 6.0)) * (1 / 9))
            slope = grid.blend[1] / 4 * root(half_power) + grid.blend[2] / 2 * half_power
            by_square = load(by_w, (row, s), LANES) * slope / (square + (grid.hidden + 6.0))
            for axis, along in enumerate((x, y, z)):
                add(parts, (_FRAME + axis, 0), by_square * along * (-2 * cold))
            add(parts, (_FRAME + 3, 0), by_square * square * -cold)
