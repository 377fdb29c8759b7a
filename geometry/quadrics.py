"""Surfaces of the second degree through the vertices of a boundary of triangles.

Cylinders, cones and spheres are such surfaces, so they are found exactly. Each triangle takes the
best fit that covers it, and thus none that reaches across a crease.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from dgmoments.geometry.patches import components, sums_by
from dgmoments.geometry.search import normals_of

# The most that a fit may miss its vertices, beside what a plane does. What one pass has fitted is
# out of the way in the next, which leaves a chamfer or a fillet to itself.
_PASSES = 2e-3, 2e-3, 0.1
_STIFFNESS = 0.05  # of that, with which a fit resists bending where the vertices leave it free
_OFF_CENTRE = 3  # times the misfit counts for a fit about a vertex that is not the triangle's own
_UNEVEN = 3  # the ratio of its gradients above which a quadric is all but two planes that cross
_FIRST, _SECOND = np.triu_indices(3)


@dataclass(frozen=True)
class Quadrics:
    """For each triangle the function gradient · y + y · curvature y, where y = x - centre.

    Attributes:
        misfits: How far its zeros miss the vertices, beside a plane. It is infinite with no fit.
    """

    centres: np.ndarray
    gradients: np.ndarray
    curvatures: np.ndarray
    misfits: np.ndarray

    def at(self, rows: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values and the gradients of those of the `rows`, each at one of the `points`."""
        y = points - self.centres[rows]
        bent = np.matvec(self.curvatures[rows], y)
        return np.vecdot(self.gradients[rows] + bent, y), self.gradients[rows] + 2 * bent


def fit_quadrics(
    points: np.ndarray,
    triangles: np.ndarray,
    twins: np.ndarray,
    wanted: np.ndarray,
    even: np.ndarray,
) -> Quadrics:
    """Those of the `wanted` triangles, which the `twins` of their sides join smoothly.

    A fit must be about a vertex of a triangle that turns `even`ly.
    """
    count = len(triangles)
    zeros = np.zeros((count, 3))
    found = Quadrics(zeros, zeros.copy(), np.zeros((count, 3, 3)), np.full(count, np.inf))
    for tolerance in _PASSES:
        left = wanted & np.isinf(found.misfits)
        if not (left & even).any():
            break
        fans, is_inner = _fans(triangles, np.where(left.repeat(3) & left[twins // 3], twins, -1))
        places, fans = np.empty((len(is_inner), 3)), fans[left]
        places[fans] = points[triangles[left]]
        rows = np.arange(fans.size) // 3
        at = scipy.sparse.csr_array(
            (np.ones(fans.size), (rows, fans.ravel())), (len(fans), len(places))
        )
        ring = (at.T @ at).tocsr()
        # A fit about a vertex on the rim has too few rows of vertices to show a crease.
        patches = components(len(places), *ring.nonzero())
        is_centre = is_inner | (np.bincount(patches, is_inner)[patches] == 0)
        centres = np.flatnonzero(is_centre & (at.T @ even[left] > 0))
        normals = normals_of(places[fans])
        dyads = (at.T @ (normals[:, :, None] * normals[:, None]).reshape(-1, 9)).reshape(-1, 3, 3)
        upward = np.linalg.eigh(dyads[centres])[1][..., 2]
        fits = _fits(places, centres, upward, ring[centres] @ ring, _STIFFNESS * tolerance)

        covering = (at @ ring)[:, centres].tocoo()
        is_own = (fans[covering.row] == centres[covering.col, None]).any(axis=1)
        scores = fits.misfits[covering.col] * np.where(is_own, 1, _OFF_CENTRE)
        order = np.flatnonzero(fits.misfits[covering.col] < tolerance)
        order = order[np.argsort(scores[order], kind="stable")]
        candidates = np.asarray(covering.row[order], dtype=np.int64)
        covered, best = np.unique(candidates, return_index=True)
        for ours, theirs in zip(vars(found).values(), vars(fits).values(), strict=True):
            ours[np.flatnonzero(left)[covered]] = theirs[covering.col[order[best]]]
    return found


def _fans(triangles: np.ndarray, twins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Numbers for the (triangle, corner) that `twins` join, and whether each is a full turn."""
    vertices, starts = triangles.ravel(), np.arange(len(twins))
    ends, sides = starts - starts % 3 + (starts + 1) % 3, np.flatnonzero(twins >= 0)
    theirs = twins[sides]
    ours = np.where(vertices[sides] == vertices[theirs], [sides, ends[sides]], [ends[sides], sides])
    roots = components(len(twins), ours.ravel(), np.append(theirs, ends[theirs]))
    fans = np.unique(roots, return_inverse=True)[1]
    is_inner = np.ones(fans.max() + 1, dtype=bool)
    is_inner[fans[twins < 0]] = is_inner[fans[ends[twins < 0]]] = False
    return fans.reshape(-1, 3), is_inner


def _fits(
    points: np.ndarray,
    centres: np.ndarray,
    normals: np.ndarray,
    stencils: "scipy.sparse.csr_array",
    stiffness: float,
) -> Quadrics:
    """By least squares through the `centres`, to the points in their rows of the `stencils`."""
    (rows, columns), count = stencils.nonzero(), len(centres)
    y, sizes = points[columns] - points[centres[rows]], np.bincount(rows, minlength=count)

    def means(values: np.ndarray) -> np.ndarray:
        return (sums_by(rows, values, count).T / sizes).T

    # In its own coordinates (height, across, along) a stencil is as wide as it is long.
    flat = y - np.vecdot(y, normals[rows])[:, None] * normals[rows]
    spreads, axes = np.linalg.eigh(means(flat[:, :, None] * flat[:, None]))
    frames = axes.mT / np.sqrt(spreads[:, [1, 1, 2], None])
    local = np.matvec(frames[rows], y)
    terms = np.column_stack([local[:, 1:], local[:, _FIRST] * local[:, _SECOND]])
    matrices = np.stack([means(terms * each[:, None]) for each in terms.T], axis=1)
    # Between two rows of vertices, it is a cone rather than a sphere.
    matrices += np.diag(stiffness * np.array([0, 0, 0.1, 0.1, 0.1, 1, 1, 1])) ** 2
    factors = np.linalg.solve(matrices, -means(terms * local[:, :1])[..., None])[..., 0]
    slopes, bends = np.column_stack([np.ones(count), factors[:, :2]]), np.zeros((count, 3, 3))
    bends[:, _FIRST, _SECOND] = factors[:, 2:] / 2
    bends += bends.mT.copy()

    steep = slopes[rows] + 2 * np.matvec(bends[rows], local)
    steepness = np.linalg.norm(steep, axis=1)
    misses = (local[:, 0] + np.vecdot(terms, factors[rows])) / steepness
    off_centre = local - means(local)[rows]
    planes = np.linalg.eigvalsh(means(off_centre[:, :, None] * off_centre[:, None]))[:, 0]
    misfits = np.sqrt(means(misses**2) / np.maximum(planes, 1e-20))
    ratios = steepness / np.linalg.norm(slopes, axis=1)[rows]
    is_wild = (steep[:, 0] < -0.5 * steepness) | (np.abs(np.log(ratios)) > np.log(_UNEVEN))
    misfits[rows[is_wild]] = np.inf
    gradients, curvatures = np.matvec(frames.mT, slopes), frames.mT @ bends @ frames
    return Quadrics(points[centres], gradients, curvatures, misfits)
