"""The gain term at each node, from the weighted moments there."""

from collections.abc import Sequence

from mpi4py import MPI

import numpy as np

from dgmoments.methods.bgk.collisions import Gains, Grid, gain_sums
from dgmoments.methods.bgk.grid import FittedGrid
from dgmoments.methods.bgk.model import (
    ENERGY_FLUX,
    INTERNAL,
    INTERNAL_FLUX,
    BGKModel,
    primitives,
)
from dgmoments.methods.bgk.pair_rates import PairRates

_LEAST = 0.1  # A node's density and pressure keep this share of its cell's.
_NARROWEST = 0.5  # A Maxwellian is at least this wide, in the grid's spacing.
_STRONGEST = 2  # bounds the factor of the heat flux's term while the iteration is far off


def safe_slopes(moments: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The share of its slopes that each cell of `moments` (cell, dof, kept) may keep.

    This is Zhang and Shu's limiter (2010). It acts on the gain term alone, where it keeps what the
    cell conserves and damps the swings beside a shock that the mesh does not resolve.
    """
    slopes = np.ones(len(means))
    for by_pressure in (False, True):  # The pressure is concave, so its line is a safe bound.
        states = map(primitives, (with_slopes(moments, means, slopes), means))
        nodes, mean = (n * (t if by_pressure else 1) for n, _, t in states)
        room, drop = np.maximum((1 - _LEAST) * mean, 0), mean - nodes.min(axis=1)
        slopes *= np.where(drop > room, room / np.maximum(drop, 1e-300), 1)
    return slopes


def with_slopes(moments: np.ndarray, means: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The `moments`, drawn towards their cell's mean until that share of their slopes is left."""
    return means[:, None] + slopes[:, None, None] * (moments - means[:, None])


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
    warmth = np.clip(shown / model.warmth, floor, grid.speeds[-1] ** 2)
    return np.column_stack([number / model.mean, drift, warmth, floor, fit * (number > 1e-12)])


def gains_of(
    comm: MPI.Comm,
    grid: FittedGrid,
    arrays: Sequence[Grid],
    models: Sequence[BGKModel],
    pairs: PairRates,
    moments: np.ndarray,
    gas: np.ndarray,
) -> list[Gains]:
    """Each species', from the whole mesh's limited `moments` and `held_gas`. Collective."""
    density, drift, warmth, floor, fit = (
        gas[..., 0],
        gas[..., 1:4],
        *gas[..., 4:].transpose(2, 0, 1),
    )
    fit = fit * pairs.stress.any()
    rates, cooling, forces = pairs(density, drift, warmth)
    # G keeps a third of a pure gas's heat flux, whose Prandtl number is 2/3.
    retained = np.clip(3 * (1 - cooling / rates), -2, 2) if pairs.stress.any() else 0 * rates
    rates *= fit * [[model.rate] for model in models]
    number, velocity, shown = primitives(moments)
    pushes, heating = np.zeros_like(velocity), np.zeros_like(number)
    if len(models) > 1:
        mean, excess = np.transpose([(each.mean, each.warmth) for each in models])[..., None, None]
        # Each node has its share of the cell's forces, and never takes more than twice its own.
        rarity = np.maximum(density[..., None] * mean, 1e-30) / np.maximum(number, 1e-30)
        forces = (forces * fit * fit[:, None])[..., None] * 2 / (rarity + rarity[:, None])
        momentum, energy = pairs.exchange(forces, velocity, shown / excess)
        colliding = (pairs.masses * pairs.moles)[:, None, None] * rates[..., None] * number
        colliding[colliding <= 0] = np.inf
        pushes = momentum / colliding[..., None]
        heating = energy / colliding - np.vecdot(pushes, velocity + pushes / 2)
    frames = np.dstack([drift, warmth, rates])
    each = zip(arrays, models, frames, floor, moments, pushes, heating, retained, strict=True)
    return [_gains(comm, grid, *own) for own in each]


def _gains(
    comm: MPI.Comm,
    grid: FittedGrid,
    arrays: Grid,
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
    peaks, factors = np.ones((*moments.shape[:2], 4)), np.zeros((*moments.shape[:2], 12))
    if not active.any():
        return Gains(frames, peaks, factors)

    own = moments[active]
    number, velocity, shown = primitives(own)
    # Jeans' law moves energy between translation and the inner degrees.
    moved = model.exchange * (own[..., INTERNAL] / number - model.capacity * shown / model.warmth)
    energy = 1.5 * shown + moved + heating[active]
    temperature = np.maximum(energy / 1.5 / model.warmth, floor[active, None])
    root = np.sqrt(temperature)[..., None]
    heat = (
        own[..., ENERGY_FLUX]
        * model.heat
        * (retained[active, None] / (number * temperature))[..., None]
        / root
    )
    heat /= np.sqrt(1 + np.vecdot(heat, heat) / _STRONGEST**2)[..., None]
    peaks[active] = np.concatenate([velocity + pushes[active], temperature[..., None]], axis=2)
    factors[active, :, 5:8] = heat

    first, last = (len(frames) * rank // comm.size for rank in (comm.rank, comm.rank + 1))
    sums = gain_sums(arrays, Gains(frames, peaks, factors), first, last)
    sums = np.concatenate(comm.allgather(sums))[active]
    size = number / sums[..., 0, 0]
    sums /= sums[..., :1, :1]
    # The hidden components add to the energy of the terms that hold it.
    sums[..., 4, 4] += grid.hidden / 2
    sums[..., 4, 5] += grid.hidden / 2 * np.vecdot(sums[..., 0, 1:4], heat)
    wanted = np.zeros((*number.shape, 5))
    wanted[..., 0], wanted[..., 4] = 1, energy / temperature - 1.5
    rows = [*range(1 + grid.dimension), 4]
    matrix = sums[..., rows, :][..., rows] + 1e-12 * np.eye(len(rows))
    solved = np.zeros((*number.shape, 12))
    solved[..., rows] = np.linalg.solve(matrix, (wanted - sums[..., 5])[..., rows, None])[..., 0]
    solved[..., 5:8] = heat
    solved[..., 9:] = model.internal_heat * own[..., INTERNAL_FLUX] / number[..., None] / root
    internal = own[..., INTERNAL] / number - moved - np.vecdot(solved[..., 9:], sums[..., 0, 1:4])
    solved *= size[..., None]
    solved[..., 8] = internal
    factors[active] = solved
    return Gains(frames, peaks, factors)
