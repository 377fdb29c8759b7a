"""Cut simplices with planes, and paint them on rows of pixels.

A `piece` is a simplex on which all is linear. Its `column`s are its coordinates and then its
values, so pieces have the axes (piece, corner, column).
"""

import itertools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

type Array = NDArray[np.float64]
type Indices = NDArray[np.intp]

_PIXELS_AT_ONCE = 12_000
# By the number of a tetrahedron's sorted corners that are below a plane: the edges that it cuts.
_CUT_EDGES = [
    (1, [0, 0, 0], [1, 2, 3]),
    (2, [0, 0, 1], [2, 3, 3]),
    (2, [0, 1, 1], [2, 3, 2]),
    (3, [0, 1, 2], [3, 3, 3]),
]


def section(tetrahedra: Array, column: int) -> tuple[Array, Indices]:
    """The triangles on which `column` is zero, without that column, and each one's tetrahedron."""
    below = (tetrahedra[..., column] < 0).sum(axis=1)
    triangles, owners = [], []
    for count, starts, ends in _CUT_EDGES:
        owners.append(np.flatnonzero(below == count))
        chosen = sorted_by(tetrahedra[owners[-1]], column)
        triangles.append(between(chosen.take(starts, 1), chosen.take(ends, 1), column, 0.0))
    return np.delete(np.concatenate(triangles), column, axis=2), np.concatenate(owners)


def areas_of(triangles: Array) -> Array:
    """Of triangles whose first three columns are x, y and z."""
    sides = triangles[:, 1:, :3] - triangles[:, :1, :3]
    return np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1) / 2


def rows_of(triangles: Array, y: Array) -> Iterator[tuple[Array, Indices, Indices]]:
    """The segments in which rows of pixels cross the triangles, with each one's row and triangle.

    The segments lack the column of y.
    """
    triangles = sorted_by(triangles, 1)
    for half in (0, 1):
        piece, row = covered(y, triangles[:, half, 1], triangles[:, half + 1, 1])
        corners = triangles.take(piece, axis=0)
        long_side = between(corners[:, 0], corners[:, 2], 1, y[row])
        short_side = between(corners[:, half], corners[:, half + 1], 1, y[row])
        yield np.delete(np.stack([long_side, short_side], axis=1), 1, axis=2), row, piece


def pixels_of(segments: Array, x: Array) -> Iterator[tuple[Indices, Indices, list[Array]]]:
    """For each pixel that a segment along x covers: the segment, the column, and each value.

    They come in batches that stay in the processor's cache.
    """
    segments = sorted_by(segments, 0)
    first, counts = _runs(x, segments[:, 0, 0], segments[:, 1, 0])
    kept = np.flatnonzero(counts)
    segments, first, counts = segments.take(kept, axis=0), first[kept], counts[kept]
    left, span = segments[:, 0].T.copy(), (segments[:, 1] - segments[:, 0]).T.copy()
    slopes, ends = span[1:] / span[0], counts.cumsum()
    cuts = np.searchsorted(ends, np.arange(0, counts.sum(), _PIXELS_AT_ONCE), side="right")
    for start, stop in itertools.pairwise([*cuts, len(counts)]):
        piece, column = _listed(first[start:stop], counts[start:stop])
        piece += start
        along = x.take(column) - left[0].take(piece)
        pairs = zip(left[1:], slopes, strict=True)
        yield kept.take(piece), column, [a.take(piece) + along * b.take(piece) for a, b in pairs]


def paint_triangles(image: Array, triangles: Array, x: Array, y: Array) -> None:
    """Paint triangles on an image (value, y, x), whose layers are contiguous."""
    # The work goes with the number of segments, and a slender part's triangles are drawn tall.
    spans = abs(triangles[:, 1:, :2] - triangles[:, :1, :2]).sum(axis=(0, 1))
    strides = 1, len(x)
    if spans[1] / (y[1] - y[0]) > 2 * spans[0] / (x[1] - x[0]):
        triangles = triangles[..., [1, 0, *range(2, triangles.shape[2])]]
        x, y, strides = y, x, strides[::-1]
    for segments, row, _ in rows_of(triangles, y):
        for piece, column, values in pixels_of(segments, x):
            pixel = strides[0] * column + strides[1] * row.take(piece)
            for layer, value in zip(image, values, strict=True):
                layer.ravel()[pixel] = value


def paint_segments(image: Array, segments: Array, x: Array) -> None:
    """Paint segments on an image (value, x)."""
    for _, column, values in pixels_of(segments, x):
        image[:, column] = values


def covered(axis: Array, low: Array, high: Array) -> tuple[Indices, Indices]:
    """Every pair of an interval [low, high) and a point of `axis` in it, as two index arrays."""
    return _listed(*_runs(axis, low, high))


def sorted_by(pieces: Array, column: int) -> Array:
    """The pieces, with the corners of each in the order in which `column` rises."""
    count, corners, columns = pieces.shape
    order = pieces[..., column].argsort(axis=1) + corners * np.arange(count)[:, None]
    return pieces.reshape(-1, columns).take(order, axis=0)  # several times faster than an index


def between(start: Array, end: Array, column: int, place: Array | float) -> Array:
    """The point of each line from `start` to `end` at which `column` has the value `place`."""
    share = (place - start[..., column]) / (end[..., column] - start[..., column])
    point: Array = end - start
    point *= share.clip(0, 1)[..., None]
    point += start
    return point


def _runs(axis: Array, low: Array, high: Array) -> tuple[Indices, Indices]:
    """The first point of `axis` in each interval [low, high), and how many it has."""
    # Neighbours compute a shared edge with different round-off, which must leave no crack.
    slack = 1e-9 * (axis[-1] - axis[0])
    first = np.searchsorted(axis, low - slack)
    counts = np.where(high - low > 1e-3 * slack, np.searchsorted(axis, high + slack) - first, 0)
    return first, counts


def _listed(first: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """For each point of such runs, the run and the point."""
    run = np.repeat(np.arange(len(first)), counts)
    return run, np.arange(len(run)) + (first + counts - counts.cumsum()).take(run)
