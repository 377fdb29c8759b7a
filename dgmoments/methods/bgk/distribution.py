"""The distribution itself, which a transient must keep from one slab to the next.

Each species' has the axes (cell, dof, direction, group), on this rank's cells.
"""

import numpy as np

from dgmoments.methods.bgk import model as kept
from dgmoments.methods.bgk.collisions import Gains, add_gains, frequency_weights
from dgmoments.methods.bgk.integrals import plain_moments
from dgmoments.methods.bgk.shapes import maxwellian_shapes
from dgmoments.methods.bgk.system import BGKSystem
from dgmoments.velocity.contraction import batches


def maxwellians(system: BGKSystem, s: int, moments: np.ndarray) -> np.ndarray:
    """Those of a species with these plain `moments` (cell, dof, moment)."""
    number, velocity, temperature = kept.primitives(moments.reshape(-1, moments.shape[2]))
    f = maxwellian_shapes(system.grid, velocity, temperature, system.models[s].capacity)
    f *= number[:, None, None, None]
    return f.reshape(*moments.shape[:2], f.shape[1], f.shape[2] * f.shape[3])


def moments_of(system: BGKSystem, f: list[np.ndarray], w: np.ndarray | float = 1.0) -> np.ndarray:
    """The `plain_moments` (species, cell, dof, moment)."""
    return np.array([plain_moments(*own, w) for own in zip(system.arrays, f, strict=True)])


def amounts(system: BGKSystem, moments: np.ndarray) -> np.ndarray:
    """The mass and the energy (species, 2) in the result of `moments_of`. Collective."""
    volumes = system.nodes.exact_mass.sum(axis=2)
    sums = system.comm.allreduce(np.tensordot(moments, volumes, ((1, 2), (0, 1))))
    return np.column_stack([sums[:, kept.NUMBER], sums[:, kept.ENERGY] + sums[:, kept.INTERNAL]])


def restore(
    system: BGKSystem, f: list[np.ndarray], masses: np.ndarray, energy: float
) -> np.ndarray:
    """Scale each species' `f` to its mass, and warm all to the `energy`, unless those are NaN.

    That takes out what an unfinished iteration leaves in their balances. Collective.

    Returns:
        Their new `moments_of`.
    """
    moments, squares = moments_of(system, f), system.grid.speeds**2
    now, shares = amounts(system, moments), system.populations.masses
    factors = np.nan_to_num(masses / now[:, 0], nan=1.0)
    tilts = 0 * factors  # f grows by these times the square of the speed
    if not np.isnan(energy):
        extra = moments_of(system, f, squares)
        more = amounts(system, extra)
        means, weights = more[:, 0] / now[:, 0], shares * factors
        step = (energy - weights @ now[:, 1]) / (weights @ (more[:, 1] - means * now[:, 1]))
        factors, tilts = factors * (1 - step * means), factors * step
        moments += extra * (tilts / factors)[:, None, None, None]
    for own, factor, tilt in zip(f, factors, tilts, strict=True):
        if factor != 1 or tilt:
            own[:] *= np.resize(factor + tilt * squares, own.shape[3])
    return moments * factors[:, None, None, None]


def entropy(system: BGKSystem, s: int, f: np.ndarray) -> np.ndarray:
    """That of one species relative to M, ∫ f ln(f / M) - f + M, and its rate by collisions.

    What the grid does not resolve, hidden motion and internal energy, counts as in equilibrium at
    the temperature that each velocity gives it. Collective.
    """
    grid, temperature = system.grid, system.populations.speeds[s] ** 2
    degrees = [each for each in (grid.hidden / 2, system.models[s].capacity) if each]
    background = -(grid.speeds**2) / (2 * temperature)
    background -= (3 - grid.hidden) / 2 * np.log(2 * np.pi * temperature)
    volumes, sums = system.nodes.exact_mass.sum(axis=2), np.zeros(2)
    for cells in batches(len(f), f[:1].size * 4, least=1):
        shape = *f[cells].shape[:3], 1 + len(degrees), len(grid.speeds)
        own, rates = (
            np.moveaxis(each.reshape(shape), 3, 0)
            for each in (f[cells], _collision_term(system, s, cells, f[cells]))
        )
        number = np.maximum(own[0], 1e-100)
        slope = np.log(number) - background
        density, rate = number * (slope - 1) + np.exp(background), rates[0] * slope
        for p, count in enumerate(degrees, 1):
            ratio = np.clip(own[p] / (count * temperature * number), 1e-3, 1e3)
            logarithm = np.log(ratio)
            density += count * number * (ratio - 1 - logarithm)
            rate += rates[p] * (1 - 1 / ratio) / temperature - rates[0] * count * logarithm
        sums += [
            np.vdot(np.tensordot(each, grid.weights), volumes[cells]) for each in (density, rate)
        ]
    return system.comm.allreduce(sums)


def _collision_term(system: BGKSystem, s: int, cells: slice, f: np.ndarray) -> np.ndarray:
    """That of `f` in these `cells`, by the last sweep's gain term at the slab's end."""
    times, block = system.nodes.times, np.arange(f.shape[2])
    gains = Gains(*(each[times - 1 :: times][cells].copy() for each in system.gains[s]))
    w, rates = (
        frequency_weights(system.arrays[s], gains.frames, block),
        gains.frames[:, 4, None, None],
    )
    term = -np.tile(rates * w, f.shape[3] // w.shape[2])[:, None] * f
    add_gains(system.arrays[s], gains, rates * np.eye(f.shape[1]), block, w, term, False)
    return term
