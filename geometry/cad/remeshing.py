"""A surface of well-shaped triangles of given sizes, on a skin and along its curves.

The method is that of Botsch and Kobbelt (2004). Gmsh's own would first cut the skin into patches
and flatten each, which loses the creases that end within a face, such as a mitre's.
"""

from collections.abc import Callable

import numpy as np

from dgmoments.geometry.cad import edits
from dgmoments.geometry.cad.edits import CORNER, FREE, ON_CURVE, Fabric
from dgmoments.geometry.cad.skin import Skin
from dgmoments.geometry.patches import distinct_sides, sides_of
from dgmoments.geometry.search import unit

type Sizes = Callable[[np.ndarray], np.ndarray]

# Lengths in local sizes.
_SHORTEST, _LONGEST, _TINY = 0.75, 1.45, 0.2
_UNTURNED = 0.99  # a cosine
_ROUNDS = 7
_MOST_PASSES = 40


def remesh(skin: Skin, sizes: Sizes) -> Skin:
    """The new surface, whose points lie on `skin`."""
    fabric = _fabric(skin, sizes(skin.points))
    for _ in range(_MOST_PASSES):
        count = len(fabric.points)
        fabric = _split_long(fabric, sizes)
        if len(fabric.points) == count:
            break
        # Halving a fan of thin triangles again and again would else make ever more of them.
        fabric = _collapse_short(fabric, skin, _TINY)
    for number in range(_ROUNDS):
        fabric = _collapse_short(fabric, skin, _SHORTEST)
        if 0 < number < _ROUNDS - 2:
            fabric = _split_long(fabric, sizes)
        for _ in range(2):
            _relax(fabric, skin)
            _flip(fabric)
        fabric.sizes[:] = sizes(fabric.points)
    return _skin(fabric, skin)


def cut(skin: Skin, direction: np.ndarray, levels: np.ndarray) -> Skin:
    """The same surface, with no triangle across the planes at `levels` along `direction`."""
    fabric, slack = _fabric(skin, np.ones(len(skin.points))), 1e-3 * np.diff(levels).min()
    # A cut makes new edges, which later ones must cut too. Halving keeps those few.
    places = np.arange(1, len(levels) + 1)
    for level in levels[np.argsort(-(places & -places), kind="stable")]:
        edges = _edges(fabric)
        start, end = (fabric.points @ direction - level)[edges.T]
        across = (start * end < 0) & (np.minimum(np.abs(start), np.abs(end)) > slack)
        fabric = _split(fabric, edges[across], start[across] / (start - end)[across])
    return _skin(fabric, skin)


def _fabric(skin: Skin, sizes: np.ndarray) -> Fabric:
    kinds = np.full(len(skin.points), FREE)
    kinds[sides_of(skin.triangles)[skin.curves.ravel() >= 0]] = ON_CURVE
    kinds[skin.corners] = CORNER
    a, b, c = skin.points[skin.triangles.T]
    normals, point_normals = np.cross(b - a, c - a), np.zeros_like(skin.points)
    np.add.at(point_normals, skin.triangles, normals[:, None])
    by_point = skin.points, sizes, kinds, unit(point_normals)
    return _linked(by_point, (skin.triangles, skin.faces, skin.curves, unit(normals)))


def _skin(fabric: Fabric, original: Skin) -> Skin:
    arrays = fabric.points, fabric.triangles, fabric.faces, fabric.curves
    return Skin(*arrays, fabric.kinds == CORNER, original.plates)


def _linked(
    by_point: tuple[np.ndarray, ...],
    by_triangle: tuple[np.ndarray, ...],
    room: tuple[int, int] = (0, 0),
) -> Fabric:
    """Copies of the arrays, with `room` for so many more points and triangles."""

    def grown(array: np.ndarray, more: int) -> np.ndarray:
        return np.concatenate([array, np.zeros((more, *array.shape[1:]), array.dtype)])

    points, triangles = len(by_point[0]), len(by_triangle[0])
    fabric = Fabric._make(
        [
            *(grown(array, room[0]) for array in by_point),
            *(grown(array, room[1]) for array in by_triangle),
            np.empty(points + room[0], dtype=np.int64),
            np.empty(3 * (triangles + room[1]), dtype=np.int64),
        ]
    )
    edits.link(fabric, triangles)
    return fabric


def _edges(fabric: Fabric) -> np.ndarray:
    return sides_of(fabric.triangles)[distinct_sides(fabric.triangles)]


def _by_length(fabric: Fabric) -> tuple[np.ndarray, np.ndarray]:
    """The edges from the shortest to the longest, and their lengths in local sizes."""
    edges = _edges(fabric)
    lengths = np.linalg.norm(np.subtract(*fabric.points[edges.T]), axis=1)
    lengths /= fabric.sizes[edges].mean(axis=1)
    order = np.argsort(lengths, kind="stable")
    return edges[order], lengths[order]


def _split(fabric: Fabric, edges: np.ndarray, shares: np.ndarray) -> Fabric:
    edges, count = np.ascontiguousarray(edges), len(fabric.faces)
    fabric = _linked(fabric[:4], fabric[4:8], (len(edges), edits.count_triangles(fabric, edges)))
    edits.split(fabric, edges, shares, count)
    return fabric


def _split_long(fabric: Fabric, sizes: Sizes) -> Fabric:
    edges, lengths = _by_length(fabric)
    edges, count = edges[lengths > _LONGEST][::-1], len(fabric.points)
    fabric = _split(fabric, edges, np.full(len(edges), 0.5))
    fabric.sizes[count:] = sizes(fabric.points[count:])
    return fabric


def _collapse_short(fabric: Fabric, skin: Skin, shortest: float) -> Fabric:
    for _ in range(_MOST_PASSES):
        edges, lengths = _by_length(fabric)
        # The shortest go first everywhere, so that the triangles grow evenly.
        limit = min(shortest, 2 * np.median(lengths))
        merged = edits.collapse(fabric, edges[lengths < limit])
        if merged:
            kept = fabric.faces >= 0
            used, triangles = np.unique(fabric.triangles[kept], return_inverse=True)
            by_triangle = triangles.reshape(-1, 3), *(array[kept] for array in fabric[5:8])
            fabric = _linked(tuple(array[used] for array in fabric[:4]), by_triangle)
            _renew_normals(fabric, skin)
        _flip(fabric)
        if merged <= 0.01 * len(fabric.points):
            break
    return fabric


def _flip(fabric: Fabric) -> None:
    for _ in range(_MOST_PASSES):
        if edits.flip(fabric) <= 0.002 * len(fabric.faces):
            break


def _renew_normals(fabric: Fabric, skin: Skin) -> None:
    """Look up the true normal of each triangle that has turned away from the one that it had."""
    a, b, c = fabric.points[fabric.triangles.T]
    rows = np.flatnonzero(np.vecdot(unit(np.cross(b - a, c - a)), fabric.normals) < _UNTURNED)
    found = skin.tree.nearest(
        (a + b + c)[rows] / 3,
        only=fabric.faces[rows],
        facing=fabric.normals[rows],
        within=fabric.sizes[fabric.triangles[rows, 0]] / 4,
    ).triangles
    fabric.normals[rows[found >= 0]] = skin.tree.normals[found[found >= 0]]


def _relax(fabric: Fabric, skin: Skin) -> None:
    """Move each point towards its neighbours' middle, and back onto its face or curve."""
    once, points = distinct_sides(fabric.triangles), fabric.points
    edges = sides_of(fabric.triangles)[once]
    sides, curves = np.vstack([edges, edges[:, ::-1]]), np.tile(fabric.curves.ravel()[once], 2)
    pulls = (fabric.kinds[sides[:, 0]] == FREE) | (curves >= 0)
    own, other = sides[pulls].T
    weights = 1 / (fabric.sizes[own] + fabric.sizes[other])
    goals = np.column_stack([np.bincount(own, weights * each) for each in points[other].T])
    goals = (points + 2 * goals / np.bincount(own, weights)[:, None]) / 3
    labels = np.empty(len(points), dtype=np.int64)
    labels[own] = np.where(curves >= 0, curves, np.tile(fabric.faces[once // 3], 2))[pulls]

    before, old_points, old_normals = (
        edits.merits(fabric),
        points.copy(),
        fabric.point_normals.copy(),
    )
    free = np.flatnonzero(fabric.kinds == FREE)
    found = skin.tree.nearest(
        goals[free], only=labels[free], facing=old_normals[free], within=fabric.sizes[free] / 2
    )
    free, near = free[found.triangles >= 0], found.triangles >= 0
    points[free], fabric.point_normals[free] = (
        found.places[near],
        skin.tree.normals[found.triangles[near]],
    )
    if len(sliding := np.flatnonzero(fabric.kinds == ON_CURVE)):
        points[sliding] = skin.curve_tree.nearest(goals[sliding], only=labels[sliding]).places
    # A good triangle may get somewhat worse, and a bad one hardly.
    least = np.where(before > 0, np.minimum(0.8 * before, 0.4), before) - 1e-12
    while len(back := fabric.triangles[edits.merits(fabric) < least]):
        points[back], fabric.point_normals[back] = old_points[back], old_normals[back]
    _renew_normals(fabric, skin)
