"""The gain term at each node, from the weighted moments there."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dgmoments.methods.bgk.collisions import Gains, Grid, add_gains, gain_sums
from dgmoments.methods.bgk.extension import extended_factors
from dgmoments.methods.bgk.grid import FittedGrid
from dgmoments.methods.bgk.model import ENERGY_FLUX, INTERNAL, INTERNAL_FLUX, BGKModel, primitives
from dgmoments.methods.bgk.pair_rates import PairRates

_NARROWEST = 0.5  # A Maxwellian is at least this wide, in the grid's spacing.
_STRONGEST = 2  # bounds the factor of the heat flux's term while the iteration is far off


def held_gas(grid: FittedGrid, model: BGKModel, means: np.ndarray) -> np.ndarray:
    """The gas of the cells' `means`, within what the grid can hold.

    Returns:
        For each cell the density, the velocity, R T, the least R T there, and the share of its
        collisions that the gas keeps. One that is too cold or too fast for the grid has none.
    """
    number, drift, shown = primitives(means)
    drift = np.clip(drift, -grid.speeds[-1], grid.speeds[-1])
    floor = (_NARROWEST * grid.spacing(drift)) ** 2
    fit = np.clip(4 * shown / floor, 0, 1) * (np.linalg.norm(drift, axis=1) < grid.speeds[-3])
    temperature = np.clip(shown / model.temperature_ratio, floor, grid.speeds[-1] ** 2)
    return np.column_stack([number / model.mean, drift, temperature, floor, fit * (number > 1e-12)])


class Frequencies(NamedTuple):
    """How the gas of each cell collides.

    Attributes:
        rates: ν, (species, cell).
        retained: The factor by which the other species change the heat flux that G keeps.
        forces: Those between the species at a unit drift, (species, species, cell).
    """

    rates: np.ndarray
    retained: np.ndarray
    forces: np.ndarray


def frequencies_of(models: Sequence[BGKModel], pairs: PairRates, gas: np.ndarray) -> Frequencies:
    """Those of each species' `held_gas`."""
    fit = gas[..., 6] * pairs.stress.any()
    rates, cooling, forces = pairs(gas[..., 0], gas[..., 1:4], gas[..., 4])
    # A pure gas's heat flux decays at 2/3 of the rate of its stress.
    quicker, retained = models[0].quicker, 0 * rates
    if pairs.stress.any():
        retained = np.clip((quicker - cooling / rates) / (quicker - 2 / 3), -2, 2)
    rates *= fit * [[model.rate] for model in models]
    return Frequencies(rates, retained, forces * fit * fit[:, None])


def gains_of(
    grids: Sequence[Grid],
    models: Sequence[BGKModel],
    pairs: PairRates,
    moments: np.ndarray,
    gas: np.ndarray,
    frequencies: Frequencies,
) -> list[Gains]:
    """Each species', from its limited `moments` and its `held_gas`."""
    (rates, retained, forces), density, floor = frequencies, gas[..., 0], gas[..., 5]
    number, velocity, shown = primitives(moments)
    pushes, heating = np.zeros_like(velocity), np.zeros_like(number)
    if len(models) > 1:
        mean, excess = np.transpose([(each.mean, each.temperature_ratio) for each in models])[
            ..., None, None
        ]
        # Each node has its share of the cell's forces, and never takes more than twice its own.
        rarity = np.maximum(density[..., None] * mean, 1e-30) / np.maximum(number, 1e-30)
        forces = forces[..., None] * 2 / (rarity + rarity[:, None])
        momentum, energy = pairs.exchange(forces, velocity, shown / excess)
        colliding = (pairs.masses * pairs.moles)[:, None, None] * rates[..., None] * number
        colliding[colliding <= 0] = np.inf
        pushes = momentum / colliding[..., None]
        heating = energy / colliding - np.vecdot(pushes, velocity + pushes / 2)
    frames = np.dstack([gas[..., 1:5], rates])
    each = zip(grids, models, frames, floor, moments, pushes, heating, retained, strict=True)
    return [_gains(*own) for own in each]


def add_change(
    grid: Grid, model: BGKModel, new: np.ndarray, old: np.ndarray | None, f: np.ndarray
) -> None:
    """Add to `f` (place, direction, group) the Maxwellian of a `held_gas`, less an `old` one's."""
    gas = np.stack([new] if old is None else [new, old], axis=1)
    factors, temperature = np.zeros((*gas.shape[:2], 12)), gas[..., 4]
    factors[..., 0] = gas[..., 0] / (2 * np.pi * temperature) ** ((3 - grid.hidden) / 2)
    factors[..., 8] = model.capacity * temperature
    signs = gas[..., 6].min(axis=1)[:, None, None] * np.array([1.0, -1.0])[: gas.shape[1]]
    gains = Gains(np.ones((len(f), 5)), gas[..., 1:5].copy(), factors)
    w = np.ones((1, len(grid.directions), len(grid.speeds)))
    add_gains(grid, gains, signs, np.arange(f.shape[1]), w, f[:, None], False)


def _gains(
    grid: Grid,
    model: BGKModel,
    frames: np.ndarray,
    floor: np.ndarray,
    moments: np.ndarray,
    pushes: np.ndarray,
    heating: np.ndarray,
    retained: np.ndarray,
) -> Gains:
    """The other species add `pushes` to G's velocity, and `heating` to its thermal energy.

    They also change the heat flux that it keeps, by the factor `retained`.
    """
    active = frames[:, 4] > 0
    peaks = np.ones((*moments.shape[:2], 4))
    factors = np.zeros((*moments.shape[:2], 12 + model.extension))
    if not active.any():
        return Gains(frames, peaks, factors)

    own = moments[active]
    number, velocity, shown = primitives(own)
    # Jeans' law moves energy between translation and the inner degrees.
    moved = model.exchange * (
        own[..., INTERNAL] / number - model.capacity * shown / model.temperature_ratio
    )
    energy = 1.5 * shown + moved + heating[active]
    temperature = np.maximum(energy / 1.5 / model.temperature_ratio, floor[active, None])
    root = np.sqrt(temperature)[..., None]
    heat = (
        own[..., ENERGY_FLUX]
        * model.heat
        * (retained[active, None] / (number * temperature))[..., None]
        / root
    )
    heat /= np.sqrt(1 + np.vecdot(heat, heat) / _STRONGEST**2)[..., None]
    peaks[active] = np.concatenate([velocity + pushes[active], temperature[..., None]], axis=2)
    factors[active, :, 5:8], factors[active, :, 12:] = heat, extended_factors(own)
    solved = factors[active]

    sums = gain_sums(grid, Gains(frames, peaks, factors))[active]
    size = number / sums[..., 0, 0]
    sums /= sums[..., :1, :1]
    # The hidden components add to the energy of the terms that hold it.
    sums[..., 4, 4] += grid.hidden / 2
    sums[..., 4, 5] += grid.hidden / 2 * np.vecdot(sums[..., 0, 1:4], heat)
    if model.extension and grid.hidden:
        sums[..., 4, 5] += grid.hidden / 2 * solved[..., 21] * sums[..., 0, 4]
        sums[..., 4, 5] -= solved[..., 12] + solved[..., 16]
    wanted = np.zeros((*number.shape, 5))
    wanted[..., 0], wanted[..., 4] = 1, energy / temperature - 1.5
    rows = [*range(1 + grid.dimension), 4]
    matrix = sums[..., rows, :][..., rows] + 1e-12 * np.eye(len(rows))
    solved[..., rows] = np.linalg.solve(matrix, (wanted - sums[..., 5])[..., rows, None])[..., 0]
    solved[..., 9:12] = model.internal_heat * own[..., INTERNAL_FLUX] / number[..., None] / root
    internal = own[..., INTERNAL] / number - moved - np.vecdot(solved[..., 9:12], sums[..., 0, 1:4])
    solved *= size[..., None]
    solved[..., 8] = internal
    factors[active] = solved
    return Gains(frames, peaks, factors)
