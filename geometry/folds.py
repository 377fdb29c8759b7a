"""Which facets turn gently and evenly, and how far they are then off the wall they stand for."""

import math
from typing import NamedTuple

import numpy as np

from dgmoments.geometry.patches import (
    SHARP,
    fold_angles,
    inward_directions,
    measures,
    pairs_within,
    pieces_of,
    sides_of,
    sums_by,
)
from dgmoments.geometry.search import unit

_SLIGHT = math.radians(0.5)  # Facets that turn by less are off their wall by 1e-5 of its radius.
_WITHIN_A_STRIP = 0.2  # of the largest fold of both facets, below which theirs is none


class Faceting(NamedTuple):
    """The error of a boundary's flat facets.

    Attributes:
        offsets: For each facet its distance from the wall over the wall's radius, times its area.
        area: That of the facets that stand for a curved wall.
    """

    offsets: np.ndarray
    area: float

    def mean(self, shares: np.ndarray | float = 1.0) -> float:
        """The mean relative offset, if these `shares` of it are left."""
        return float(np.sum(shares * self.offsets) / (self.area or 1))


def faceting(points: np.ndarray, simplices: np.ndarray, twins: np.ndarray) -> Faceting:
    """That of edges or triangles, which the `twins` of their sides join.

    Facets in one plane form a strip. A strip across an arc of the angle a is a²/12 of the radius
    off it. A fold counts only as far as both of its strips turn the same way at their far sides,
    so a lone fold or a chamfer is taken as drawn.
    """
    size, areas = simplices.shape[1], measures(points, simplices)
    folds, own = fold_angles(points, simplices, twins), np.arange(len(twins)) // size
    gentle = np.where(folds <= SHARP, folds, 0)
    largest = gentle.reshape(-1, size).max(axis=1)[own]
    is_fold = folds > np.maximum(_WITHIN_A_STRIP * np.minimum(largest, largest[twins]), _SLIGHT)
    strips = pieces_of(twins, ~is_fold, size)
    sides = np.flatnonzero(is_fold & (gentle > 0) & (strips[own] != strips[own[twins]]))
    if not len(sides):
        return Faceting(0 * areas, 0.0)

    # A joint is all that one strip shares with another, as the first sees it.
    inwards, count = inward_directions(points, simplices), strips.max() + 1
    keys, joints = np.unique(
        strips[own[sides]] * count + strips[own[twins[sides]]], return_inverse=True
    )
    here, there = np.divmod(keys, count)
    opposite = np.searchsorted(keys, there * count + here)
    weights = measures(points, sides_of(simplices)[sides])
    lengths = np.bincount(joints, weights)
    angles = np.bincount(joints, weights * folds[sides]) / lengths
    across = unit(sums_by(joints, weights[:, None] * inwards[sides], len(keys)))
    hollow = across + across[opposite]

    first, second = pairs_within(here)
    facing = np.maximum(-np.vecdot(across[first], across[second]), 0)
    facing *= np.vecdot(hollow[first], hollow[second]) > 0
    onward = np.bincount(first, facing * angles[second])
    even = np.minimum(angles, 2 * np.minimum(onward, onward[opposite]))
    widths = _widths(points[simplices], areas, strips, here, across)
    spans = lengths * np.minimum(widths, widths[opposite]) * (even > _SLIGHT)
    whole = np.bincount(strips, areas)
    offsets = np.bincount(here, spans * even**2 / 24, count) / whole
    return Faceting(
        offsets[strips] * areas, np.minimum(np.bincount(here, spans, count), whole).sum()
    )


def _widths(
    corners: np.ndarray, areas: np.ndarray, strips: np.ndarray, which: np.ndarray, ways: np.ndarray
) -> np.ndarray:
    """Those of the strips `which` along these `ways`, from their second moments."""
    size, shares = corners.shape[1], areas / np.bincount(strips, areas)[strips]
    centres = sums_by(strips, shares[:, None] * corners.mean(axis=1), strips.max() + 1)
    arms = corners - centres[strips, None]
    arms = np.concatenate([arms, arms.sum(axis=1, keepdims=True)], axis=1)
    moments = sums_by(strips, shares[:, None, None] * (arms.mT @ arms), len(centres))
    variances = np.vecdot(ways, np.matvec(moments[which], ways)) / (size * (size + 1))
    is_triangle = (size == 3) & (np.bincount(strips)[which] == 1)
    return np.sqrt(np.where(is_triangle, 18, 12) * np.maximum(variances, 0))
