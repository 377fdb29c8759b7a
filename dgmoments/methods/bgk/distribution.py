"""The distribution itself, which a transient must keep from one slab to the next.

Each species' has the axes (direction, cell, dof, population, speed). A rank keeps only its own
directions up to date.
"""

import numpy as np

from dgmoments.methods.bgk import model as kept
from dgmoments.methods.bgk.shapes import maxwellian_shapes
from dgmoments.methods.bgk.system import BGKSystem


def maxwellians(system: BGKSystem, s: int, moments: np.ndarray) -> np.ndarray:
    """Those of a species with these plain `moments` (cell, dof, moment)."""
    number, velocity, warmth = kept.primitives(moments.reshape(-1, moments.shape[2]))
    shapes = maxwellian_shapes(system.grid, velocity, warmth, system.models[s].capacity)
    f = (number[:, None, None, None] * shapes).swapaxes(0, 1)
    return np.ascontiguousarray(f).reshape(len(f), *moments.shape[:2], *f.shape[2:])


def plain_moments(system: BGKSystem, s: int, f: np.ndarray) -> np.ndarray:
    """All that a sweep gives, (cell, dof, moment). Collective."""
    grid, weights = system.grid, system.grid.direction_weights * system.mine
    e = grid.directions * (np.arange(3) < grid.dimension)
    squares = (grid.directions[:, :, None] * grid.directions[:, None]).reshape(-1, 9)
    squares[:, [2, 5, 6, 7]] *= grid.dimension == 3
    by_direction = weights * np.column_stack([np.ones(len(e)), e, squares]).T
    by_speed = grid.speed_weights[:, None] * grid.speeds[:, None] ** np.arange(4)
    sums = by_direction @ (f.reshape(-1, len(by_speed)) @ by_speed).reshape(len(f), -1)
    sums = np.moveaxis(system.comm.allreduce(sums).reshape(-1, *f.shape[1:4], 4), 0, 4)
    number, hidden = sums[:, :, 0], sums[:, :, 1 % f.shape[3]] * (grid.hidden > 0)
    internal = sums[:, :, -1] * (system.models[s].capacity > 0)
    moments = np.empty((*f.shape[1:3], kept.ALL))
    moments[..., kept.NUMBER] = moments[..., kept.PLAIN_NUMBER] = number[..., 0, 0]
    moments[..., kept.MOMENTUM], moments[..., kept.MOMENTUM_FLUX] = (
        number[..., 1, 1:4],
        number[..., 2, 4:],
    )
    moments[..., kept.ENERGY] = number[..., 2, 0] / 2 + hidden[..., 0, 0]
    moments[..., kept.ENERGY_FLUX] = number[..., 3, 1:4] / 2 + hidden[..., 1, 1:4]
    moments[..., kept.INTERNAL], moments[..., kept.INTERNAL_FLUX] = (
        internal[..., 0, 0],
        internal[..., 1, 1:4],
    )
    return moments


def amounts(system: BGKSystem, moments: np.ndarray) -> np.ndarray:
    """The mass and the energy (species, 2) in plain `moments` (species, cell, dof, moment)."""
    sums = np.tensordot(moments, system.mesh.mass.sum(axis=2), ((1, 2), (0, 1)))
    return np.column_stack([sums[:, kept.NUMBER], sums[:, kept.ENERGY] + sums[:, kept.INTERNAL]])


def restore(
    system: BGKSystem, f: list[np.ndarray], masses: np.ndarray, energy: float
) -> np.ndarray:
    """Scale each species' `f` to its mass, and warm all to the `energy`, unless those are NaN.

    That takes out what an unfinished iteration leaves in their balances. Collective.

    Returns:
        The plain moments (species, cell, dof, moment).
    """

    def moments_of(each: list[np.ndarray]) -> np.ndarray:
        return np.array([plain_moments(system, s, own) for s, own in enumerate(each)])

    moments, shares = moments_of(f), system.populations.masses
    factors = np.nan_to_num(masses / amounts(system, moments)[:, 0], nan=1.0)
    for own, factor in zip(f, factors, strict=True):
        own[:] *= factor
    moments *= factors[:, None, None, None]
    if np.isnan(energy):
        return moments
    tilted = [own * system.grid.speeds**2 for own in f]
    extra = moments_of(tilted)
    now, more = amounts(system, moments), amounts(system, extra)
    means = more[:, 0] / now[:, 0]
    step = (energy - shares @ now[:, 1]) / (shares @ (more[:, 1] - means * now[:, 1]))
    for own, change, mean in zip(f, tilted, means, strict=True):
        own[:] += step * (change - mean * own)
    return moments + step * (extra - means[:, None, None, None] * moments)


def entropy(system: BGKSystem, s: int, f: np.ndarray) -> np.ndarray:
    """That of one species relative to M, ∫ f ln(f / M) - f + M, and its rate by collisions.

    What the grid does not resolve, hidden motion and internal energy, counts as in equilibrium at
    the temperature that each velocity gives it. Collective.
    """
    grid, warmth = system.grid, system.populations.speeds[s] ** 2
    degrees = [each for each in (grid.hidden / 2, system.models[s].capacity) if each]
    background = -(grid.speeds**2) / (2 * warmth) - (3 - grid.hidden) / 2 * np.log(
        2 * np.pi * warmth
    )
    volumes, sums = system.mesh.mass.sum(axis=2), np.zeros(2)
    for d in np.flatnonzero(system.mine & (grid.direction_weights > 0)).tolist():
        number, rates = np.maximum(f[d, :, :, 0], 1e-100), system.collisions(s, d, f[d])
        slope = np.log(number) - background
        density, rate = number * (slope - 1) + np.exp(background), rates[:, :, 0] * slope
        for p, count in enumerate(degrees, 1):
            ratio = np.clip(f[d, :, :, p] / (count * warmth * number), 1e-3, 1e3)
            density += count * number * (ratio - 1 - np.log(ratio))
            rate += rates[:, :, p] * (1 - 1 / ratio) / warmth - rates[:, :, 0] * count * np.log(
                ratio
            )
        sums += np.tensordot([density @ grid.weights[d], rate @ grid.weights[d]], volumes)
    return system.comm.allreduce(sums)
