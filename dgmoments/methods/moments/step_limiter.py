"""The step limiter: whether a step changes each cell's gas so little that it can be trusted."""

import math

import numpy as np

from dgmoments.velocity.basis import Basis
from dgmoments.velocity.macroscopic import primitives
from dgmoments.velocity.space import VelocitySpace


def is_within_limits(space: VelocitySpace, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """From the moments (cell, point, moment). In a linear closure, a species may be lacking."""
    populations, basis = space.populations, space.basis
    if space.closure_order == 1:
        return _within_limits(
            basis, populations.whole(basis, before), populations.whole(basis, after)
        )
    pairs = zip(populations.split(before), populations.split(after), strict=True)
    return np.logical_and.reduce([_within_limits(basis, *pair) for pair in pairs])


def _within_limits(basis: Basis, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Whether a cell's density stays within a factor of three, and its temperature of about two.

    The slack lets a temperature that is tiny beside the kinetic energy pass through zero. The
    solution of the discrete equations may lie there, and is then judged as a whole.
    """
    density, velocity, temperature = primitives(basis, before.mean(axis=1))
    new_density, new_velocity, new_temperature = primitives(basis, after.mean(axis=1))
    slack = 0.02 * (1 + np.sum(velocity**2, axis=1))
    warming = new_temperature - temperature
    size = np.linalg.norm(before + np.eye(1, before.shape[2]), axis=(1, 2))
    return (
        (np.abs(np.log(new_density / density)) < math.log(3))
        & (warming < np.abs(temperature) + slack)
        & (warming > -np.abs(temperature) / 2 - slack)
        & (np.sum((new_velocity - velocity) ** 2, axis=1) < 2 * (np.abs(temperature) + slack))
        & (np.linalg.norm(after - before, axis=(1, 2)) < 3 * size)
    )
