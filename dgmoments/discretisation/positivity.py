"""A positive density and temperature from polynomials that overshoot in a thin layer."""

import numpy as np

from dgmoments.discretisation.tables import Tables
from dgmoments.velocity.basis import Basis
from dgmoments.velocity.macroscopic import primitives

type Maxwellians = tuple[np.ndarray, np.ndarray, np.ndarray]

FLOOR = 0.05  # of a cell's mean, under which its density and pressure are not let dip
# Beyond these, in the background's units, a Maxwellian does not fit on a velocity grid.
_FASTEST, _TEMPERATURES = 5.0, (0.1, 1.9)


def positive_moments(tables: Tables, basis: Basis, moments: np.ndarray) -> np.ndarray:
    """The `moments` (cell, point, moment) of f - M up to degree three, kept above the floor.

    Each cell is scaled about its mean, which is conserved. This is the limiter of Zhang and Shu.
    """
    moments = moments[:, :, : basis.with_degree(3).size]
    means = tables.means(moments)[:, None]
    for power in (0, 1):  # the density, and then the pressure
        density, _, temperature = primitives(
            basis, np.hstack([means, moments]).reshape(-1, moments.shape[2])
        )
        values = (density * temperature**power).reshape(len(moments), 1 + moments.shape[1])
        shares = above_floor(values[:, 0], values.min(axis=1))
        moments = means + shares[:, None, None] * (moments - means)
    return moments


def above_floor(mean: np.ndarray, least: np.ndarray) -> np.ndarray:
    """The share of its variation that a function may keep, given its mean and its least value."""
    room = (1 - FLOOR) * mean
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.nan_to_num(np.clip(room / np.maximum(mean - least, room), 0, 1))


def local_maxwellians(tables: Tables, basis: Basis, moments: np.ndarray) -> Maxwellians:
    """Density, velocity and temperature at the points, as near the gas's as a grid allows."""
    moments = positive_moments(tables, basis, moments)
    density, velocity, temperature = primitives(basis, moments.reshape(-1, moments.shape[2]))
    return (
        np.maximum(density, 0),
        np.clip(np.nan_to_num(velocity), -_FASTEST, _FASTEST),
        np.clip(np.nan_to_num(temperature), *_TEMPERATURES),
    )
