"""Zhang and Shu's limiter (2010), for the moments that give the gain term."""

import numpy as np

from dgmoments.methods.bgk.model import primitives

_LEAST = 0.1  # A node's density and pressure keep this share of its cell's.


def safe_slopes(moments: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The share of its slopes that each cell of `moments` (cell, dof, kept) may keep.

    That keeps what the cell conserves, and damps the swings beside a shock that the mesh does not
    resolve.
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


def with_slopes_transposed(
    values: np.ndarray, shares: np.ndarray, slopes: np.ndarray
) -> np.ndarray:
    """Its transpose for `values` (species, cell, dof, item), if the means have these `shares`."""
    spread = shares[..., None] * values.sum(axis=2, keepdims=True)
    return spread + slopes[..., None, None] * (values - spread)
