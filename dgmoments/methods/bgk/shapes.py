"""The distributions that a boundary sends in, with factors that undo the grid's error.

Each has the axes (point, direction, population, speed). A `temperature` is R T.
"""

import math

import numpy as np
import scipy  # which loads its special functions only when they are needed

from dgmoments.boundaries import Kernel
from dgmoments.methods.bgk.grid import FittedGrid

_NARROWEST = 0.6  # A peak is at least this wide, in the grid's spacing.
SCATTERED = 8  # the numbers of `scattered_terms`
_CHUNK = 200_000  # the values of f that are worked on at once


def one_way(
    density: np.ndarray,
    velocity: np.ndarray,
    temperature: np.ndarray,
    normals: np.ndarray,
    capacity: float | np.ndarray,
) -> np.ndarray:
    """What the molecules of Maxwellians that fly along the `normals` carry and hold, (..., 2, 5).

    These are the fluxes of mass, momentum and energy, and their densities less internal energy.
    """
    along, kinetic = np.vecdot(velocity, normals), np.vecdot(velocity, velocity) / 2
    ratio = along / np.sqrt(2 * temperature)
    share = density * scipy.special.erfc(-ratio) / 2
    thermal = density * np.sqrt(temperature / (2 * math.pi)) * np.exp(-(ratio**2))
    mass = share * along + thermal
    result = np.empty((*mass.shape, 2, 5))
    for row, (amount, pushing) in enumerate([(mass, share * temperature), (share, thermal)]):
        result[..., row, 0] = amount
        result[..., row, 1:4] = amount[..., None] * velocity + pushing[..., None] * normals
        heat = (1.5 if row else 2 + capacity) * temperature
        result[..., row, 4] = amount * (kinetic + heat) + pushing * along / 2
    return result


def maxwellian_shapes(
    grid: FittedGrid, velocity: np.ndarray, temperature: np.ndarray, capacity: float
) -> np.ndarray:
    """Maxwellians of unit density with the exact moments, so that a uniform gas stays as it is."""
    states, rows = np.unique(np.column_stack([velocity, temperature]), axis=0, return_inverse=True)
    shapes = np.empty((len(states), *grid.weights.shape))
    for at in _chunks(grid, len(states)):
        width = np.maximum(states[at, 3] ** 0.5, _NARROWEST * grid.spacing(states[at, :3]))
        z = (grid.velocities - states[at, None, None, :3]) / width[:, None, None, None]
        squares, wanted = np.vecdot(z, z), np.zeros((len(z), grid.dimension + 2))
        wanted[:, 0], wanted[:, -1] = 1, (3 - grid.hidden) * states[at, 3] / width**2
        terms = [*np.moveaxis(z, 3, 0)[: grid.dimension], squares]
        shapes[at] = _matched(np.exp(-squares / 2), grid.weights, terms, wanted)
    return _with_energies(
        grid, shapes[rows], temperature, capacity * temperature if capacity else None
    )


def diffuse_moments(temperature: np.ndarray, capacity: float) -> np.ndarray:
    """The means of `wall_shapes` for the cosine law, with the wall's `normals` left out."""
    moments = np.zeros((len(temperature), 7))
    moments[:, 0] = np.sqrt(math.pi / 2 * temperature)
    moments[:, 4:] = np.outer(temperature, [2, 2, capacity])
    return moments


def scattered_terms(
    grid: FittedGrid,
    kernel: Kernel,
    normals: np.ndarray,
    velocity: np.ndarray,
    temperature: np.ndarray,
    traces: np.ndarray,
) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
    """The points, directions and speeds at which `traces` arrive, and some numbers for each.

    These are its mass flux, and that times the means of `wall_shapes`. The last of those is the
    internal energy that it brings.
    """
    flying = grid.weights * np.tensordot(normals, grid.velocities, (1, 2))
    flux = flying * traces[:, :, 0]
    at = np.nonzero((flying > 0) & (flux > 1e-9 * flux.max(axis=(1, 2), keepdims=True, initial=0)))
    point, own = at[0], traces[at[0], at[1], :, at[2]]
    root = np.sqrt(temperature[point])[:, None]
    c = grid.velocities[at[1:]] - velocity[point]
    normal = np.vecdot(c, normals[point])
    along = c - normal[:, None] * normals[point]
    sliding = np.linalg.norm(along, axis=1) + 1e-300
    unseen = np.sqrt(np.maximum(2 * own[:, 1] / own[:, 0], 0)) if grid.hidden else 0 * normal
    mean, squares = kernel.means(np.column_stack([normal, sliding, unseen]) / root)
    values = [
        np.ones(len(point)),
        *(root * np.column_stack([-mean[:, 0], along * (mean[:, 1] / sliding)[:, None]])).T,
        *(root**2 * np.column_stack([squares[:, 0], squares[:, 1] + squares[:, 2]])).T,
        own[:, -1] / own[:, 0],
    ]
    terms = flux[at] * np.array(values)
    terms[2 + grid.dimension : 5] = 0
    return at, terms


def wall_shapes(
    grid: FittedGrid,
    normals: np.ndarray,
    velocity: np.ndarray,
    moments: np.ndarray,
    molecular: bool,
) -> np.ndarray:
    """Gaussians of unit mass flux, whose molecules leave walls of this `velocity`.

    The `moments` (point, 7) are their means, in the wall's frame, of the normal speed, the velocity
    along the wall, the squares of those two, and the internal energy.
    """
    shapes = np.empty((len(normals), *grid.weights.shape))
    speed, sliding, visible = moments[:, 0], moments[:, 1:4], 2 - grid.hidden
    across = np.maximum(moments[:, 4] - speed**2, 1e-12)
    along = np.maximum(moments[:, 5] - np.vecdot(sliding, sliding), 0) / 2
    mean = velocity + sliding - speed[:, None] * normals
    floor = (_NARROWEST * grid.spacing(mean)) ** 2
    ratio = speed**2 / np.maximum(across, floor / 2)
    drift, reach = _drift(ratio)
    widths = np.column_stack([speed / reach, np.sqrt(np.maximum(along, floor))])
    wanted = np.zeros((len(normals), grid.dimension + 3))
    wanted[:, 0], wanted[:, -2:] = 1, np.column_stack([across, visible * along]) / widths**2
    for at in _chunks(grid, len(normals)):
        n, width = normals[at, None, None], widths[at].T[..., None, None]
        leaving, c = -np.vecdot(grid.velocities, n), grid.velocities - mean[at, None, None]
        normal = np.vecdot(c, n) ** 2
        squares = normal / width[0] ** 2, (np.vecdot(c, c) - normal) / width[1] ** 2 * (visible > 0)
        exponent = (leaving / width[0] - drift[at, None, None]) ** 2 + squares[1]
        terms = [*(np.moveaxis(c, 3, 0)[: grid.dimension] / width.max(axis=0)), *squares]
        weights = grid.weights * np.maximum(leaving, 0)
        shapes[at] = _matched(np.exp(-exponent / 2), weights, terms, wanted[at])
    return _with_energies(grid, shapes, along, moments[:, 6] if molecular else None)


def _drift(ratio: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The drift and the mean of c in the flux c exp(-(c - drift)² / 2), from mean² / variance."""
    drifts = np.sinh(np.linspace(-1.2, 4, 300))
    tails = math.sqrt(math.pi / 2) * scipy.special.erfcx(-drifts / math.sqrt(2))
    means = drifts + tails / (1 + drifts * tails)
    ratios = means**2 / (2 - means * (means - drifts))
    return np.interp(ratio, ratios, drifts), np.interp(ratio, ratios, means)


def _matched(
    peaks: np.ndarray, weights: np.ndarray, terms: list[np.ndarray], wanted: np.ndarray
) -> np.ndarray:
    """The `peaks` times the sums of one and the `terms` that give those the `wanted` integrals."""
    basis = np.stack([np.ones_like(peaks), *terms], axis=1).reshape(len(peaks), len(terms) + 1, -1)
    matrices = basis * (weights * peaks).reshape(len(peaks), 1, -1) @ basis.mT
    factors = wanted[:, None] @ np.linalg.pinv(matrices, rcond=1e-10, hermitian=True)
    return peaks * (factors @ basis).reshape(peaks.shape)


def _with_energies(
    grid: FittedGrid, shapes: np.ndarray, temperature: np.ndarray, internal: np.ndarray | None
) -> np.ndarray:
    """With the populations of the hidden components' energy, and of the `internal` one."""
    energies = [np.ones(len(shapes)), *[grid.hidden / 2 * temperature] * (grid.hidden > 0)]
    energies += [] if internal is None else [internal]
    return shapes[:, :, None] * np.transpose(energies)[:, None, :, None]


def _chunks(grid: FittedGrid, count: int) -> list[slice]:
    size = _CHUNK // grid.weights.size + 1
    return [slice(start, start + size) for start in range(0, count, size)]
