"""The smooth walls that the flat facets of a mesh stand for, where no geometry is known.

Sharp edges and flat faces are kept, and so is whatever does not turn gently and evenly.
"""

from typing import NamedTuple

import numpy as np

from dgmoments.geometry.arrays import identify
from dgmoments.geometry.folds import faceting
from dgmoments.geometry.patches import (
    SHARP,
    fold_angles,
    inverse_in_span,
    inward_directions,
    measures,
    pieces_of,
    sides_of,
    sums_by,
    twins_of,
)
from dgmoments.geometry.periodic import nearest
from dgmoments.geometry.quadrics import Quadrics, fit_quadrics
from dgmoments.geometry.search import normals_of, unit

_FLAT = 1e-3  # Facets that turn by less lie in one plane, even if a file has rounded their nodes.
_UNEVEN = 0.6  # the second difference of three curvatures over the largest, in a curve that is none
_TANGENT = 0.15  # the angle below which two surfaces are too alike to show where they meet
_DOUBT = 3  # times its misfit is the share of the facets' error that a quadric may leave
_HIGHEST = 0.15  # of an edge's length. A fit that bulges more has found another surface.


class Fit(NamedTuple):
    """Offsets are relative to the wall's radius, and are means over the walls that seem curved.

    Attributes:
        points: With the new nodes on the fitted walls.
        offset: That of the flat facets.
        doubt: That which the fitted walls may still have.
    """

    points: np.ndarray
    offset: float
    doubt: float


def fit_walls(
    points: np.ndarray, old: np.ndarray, new: np.ndarray, groups: np.ndarray, outer: np.ndarray
) -> Fit:
    """Move the `new` nodes (facet, node) of all the boundary's facets, whose corners are `old`.

    Those nodes are the middles of the edges, and of quadrilaterals. In 3D the borders between the
    facets' `groups` are rims. Facets that are not `outer` may be thin plates.
    """
    once = np.unique(identify(old), return_index=True)[1]  # A plate's facets come twice.
    sheets = 2 * np.unique(groups * (old.shape[1] > 2), return_inverse=True)[1] + outer
    old, new, sheets = old[once], np.unique(new), sheets[once]
    if old.shape[1] == 4:
        old, sheets = old[:, [[0, 1, 3], [0, 3, 2]]].reshape(-1, 3), sheets.repeat(2)
    apart = old + len(points) * sheets[:, None]
    twins, result = twins_of(apart)[0], points.copy()
    rough = faceting(points, old, twins)
    edges = sides_of(old) if old.shape[1] == 3 else old
    middles = new[nearest(points[new], points[edges].mean(axis=1))]
    if old.shape[1] == 2:
        ways, shares = _bulges(points, old, twins)
        result[middles] += ways
    else:
        shares = _onto_surfaces(result, old, twins, middles, rough.offsets > 0)
    return Fit(result, rough.mean(), rough.mean(shares))


def _bulges(points: np.ndarray, edges: np.ndarray, twins: np.ndarray) -> tuple[np.ndarray, ...]:
    """The way from each edge's middle to the curve through its ends, and the share in doubt.

    The curvature is that of the most even three vertices in a row that reach the edge.
    """
    folds, lengths = fold_angles(points, edges, twins), measures(points, edges).repeat(2)
    ends, inwards = np.arange(len(twins)), inward_directions(points, edges)
    is_straight = (folds < _FLAT).reshape(-1, 2).any(axis=1).repeat(2)
    # An arc leaves a straight line along it, so all the turn between them is the arc's.
    reach = (lengths + lengths[twins] * ~is_straight[twins]) / 2
    curvatures = (inwards + inwards[twins]) / reach[:, None]
    sizes = np.where((folds <= SHARP) & ~is_straight, np.linalg.norm(curvatures, axis=1), np.nan)

    def onward(at: np.ndarray) -> np.ndarray:
        return twins[at] ^ 1

    # From each end, the curvatures at the far end and at the next three vertices in a row.
    row = np.stack([ends ^ 1, ends, onward(ends), onward(onward(ends))])
    values = sizes[row] * np.sign(np.vecdot(curvatures[row], curvatures[ends]))
    inner, outer = (
        np.abs(np.diff(three, 2, axis=0)[0]) / np.abs(three).max(axis=0)
        for three in (values[:3], values[1:])
    )
    unevenness = np.nan_to_num(np.stack([inner, outer]), nan=np.inf)
    estimates = np.stack([values[0] + values[1], 3 * values[1] - values[2]]) / 2
    scores = np.where(unevenness < _UNEVEN, unevenness * [[1], [2]] + [[0], [1e-6]], np.inf)
    which, side = np.divmod(
        scores.reshape(2, -1, 2).swapaxes(0, 1).reshape(-1, 4).argmin(axis=1), 2
    )
    at = ends[::2] + side
    is_even = np.isfinite(scores[which, at])
    sines = np.clip(np.where(is_even, estimates[which, at], 0) * lengths[at] / 2, -0.5, 0.5)
    hollow = curvatures[at] - np.vecdot(curvatures[at], inwards[at])[:, None] * inwards[at]
    heights = lengths[at] / 2 * np.tan(np.arcsin(sines) / 2)
    return -heights[:, None] * unit(hollow), np.where(is_even, unevenness[which, at], 1)


def _onto_surfaces(
    points: np.ndarray,
    triangles: np.ndarray,
    twins: np.ndarray,
    middles: np.ndarray,
    even: np.ndarray,
) -> np.ndarray:
    """Move the `middles` of the triangles' sides. Returns the share in doubt for each triangle."""
    edges, folds = sides_of(triangles), fold_angles(points, triangles, twins)
    # A plane of facets is a flat face if it has a vertex inside, or meets nothing smoothly.
    planes, is_border = pieces_of(twins, folds < _FLAT, 3), folds >= _FLAT
    corners = planes.repeat(3) * len(points)
    inside = np.setdiff1d(corners + edges[:, 0], (corners[:, None] + edges)[is_border])
    is_flat = np.isin(planes, inside // len(points))
    is_flat |= ~np.isin(planes, planes.repeat(3)[is_border & (folds <= SHARP)])
    quadrics = fit_quadrics(points, triangles, np.where(folds <= SHARP, twins, -1), ~is_flat, even)
    is_flat |= np.isinf(quadrics.misfits) & ~even

    starts, on_flat = points.copy(), is_flat.repeat(3)
    rims, first = np.unique(middles[on_flat & is_border], return_index=True)
    if len(rims):
        chain = edges[on_flat & is_border][first]
        ways = _bulges(points, chain, twins_of(chain)[0])[0]
        points[rims] += ways
    normals = normals_of(points[triangles]).repeat(3, axis=0)[on_flat]
    spans = sums_by(middles[on_flat], normals[:, :, None] * normals[:, None], len(points))
    free = np.eye(3) - spans @ inverse_in_span(spans, 10 * _FLAT)
    points[:] = starts + np.matvec(free, points - starts)
    _onto_quadrics(points, quadrics, edges, middles, free)
    heights = np.linalg.norm(points - starts, axis=1)[middles]
    strays = heights > _HIGHEST * measures(points, edges)
    points[middles[strays]] = starts[middles[strays]]
    return np.where(strays.reshape(-1, 3).any(axis=1), 1, np.minimum(_DOUBT * quadrics.misfits, 1))


def _onto_quadrics(
    points: np.ndarray, quadrics: Quadrics, edges: np.ndarray, middles: np.ndarray, free: np.ndarray
) -> None:
    """By Newton's method, onto the fits of all their triangles, in the `free` directions."""
    sides = np.flatnonzero(np.isfinite(quadrics.misfits).repeat(3))
    rows, at = sides // 3, middles[sides]
    level = sum(quadrics.at(rows, points[end])[0] for end in edges[sides].T) / 2
    for _ in range(3 * bool(len(sides))):
        values, gradients = quadrics.at(rows, points[at])
        gaps = (level - values) / np.linalg.norm(gradients, axis=1)
        ways = np.matvec(free[at], unit(gradients))
        spans = sums_by(at, ways[:, :, None] * ways[:, None], len(points))
        points += np.matvec(
            inverse_in_span(spans, _TANGENT), sums_by(at, gaps[:, None] * ways, len(points))
        )
