"""A surface of well-shaped triangles of given sizes, on a surface mesh and along its curves.

The method is that of Botsch and Kobbelt (2004). Gmsh's remeshing flattens the surface in patches,
and tangles a mitre or a long, bent pipe. MMG's guesses a smooth surface from long, thin triangles,
and so leaves the part by up to two thirds of a cell.
"""

from collections.abc import Callable

import numpy as np

from dgmoments.geometry.cad import edits
from dgmoments.geometry.cad.edits import CORNER, FREE, ON_CURVE, EditableMesh
from dgmoments.geometry.cad.surface_mesh import SurfaceMesh
from dgmoments.geometry.patches import distinct_sides, sides_of
from dgmoments.geometry.search import unit

type Sizes = Callable[[np.ndarray], np.ndarray]

# Lengths in local sizes.
_SHORTEST, _LONGEST, _TINY = 0.75, 1.45, 0.2
_UNTURNED = 0.99  # a cosine
_ROUNDS = 7
_MOST_PASSES = 40


def remesh(surface: SurfaceMesh, sizes: Sizes) -> SurfaceMesh:
    """The new surface, whose points lie on `surface`."""
    mesh = _editable(surface, sizes(surface.points))
    for _ in range(_MOST_PASSES):
        count = len(mesh.points)
        mesh = _split_long(mesh, sizes)
        if len(mesh.points) == count:
            break
        # Halving a fan of thin triangles again and again would else make ever more of them.
        mesh = _collapse_short(mesh, surface, _TINY)
    for number in range(_ROUNDS):
        mesh = _collapse_short(mesh, surface, _SHORTEST)
        if 0 < number < _ROUNDS - 2:
            mesh = _split_long(mesh, sizes)
        for _ in range(2):
            _relax(mesh, surface)
            _flip(mesh)
        mesh.sizes[:] = sizes(mesh.points)
    return _surface(mesh, surface)


def cut(surface: SurfaceMesh, direction: np.ndarray, levels: np.ndarray) -> SurfaceMesh:
    """The same surface, with no triangle across the planes at `levels` along `direction`."""
    mesh, slack = _editable(surface, np.ones(len(surface.points))), 1e-3 * np.diff(levels).min()
    # A cut makes new edges, which later ones must cut too. Halving keeps those few.
    places = np.arange(1, len(levels) + 1)
    for level in levels[np.argsort(-(places & -places), kind="stable")]:
        edges = _edges(mesh)
        start, end = (mesh.points @ direction - level)[edges.T]
        across = (start * end < 0) & (np.minimum(np.abs(start), np.abs(end)) > slack)
        mesh = _split(mesh, edges[across], start[across] / (start - end)[across])
    return _surface(mesh, surface)


def _editable(surface: SurfaceMesh, sizes: np.ndarray) -> EditableMesh:
    kinds = np.full(len(surface.points), FREE)
    kinds[sides_of(surface.triangles)[surface.curves.ravel() >= 0]] = ON_CURVE
    kinds[surface.corners] = CORNER
    a, b, c = surface.points[surface.triangles.T]
    normals, point_normals = np.cross(b - a, c - a), np.zeros_like(surface.points)
    np.add.at(point_normals, surface.triangles, normals[:, None])
    by_point = surface.points, sizes, kinds, unit(point_normals)
    return _linked(by_point, (surface.triangles, surface.faces, surface.curves, unit(normals)))


def _surface(mesh: EditableMesh, original: SurfaceMesh) -> SurfaceMesh:
    arrays = mesh.points, mesh.triangles, mesh.faces, mesh.curves
    return SurfaceMesh(*arrays, mesh.kinds == CORNER, original.plates)


def _linked(
    by_point: tuple[np.ndarray, ...],
    by_triangle: tuple[np.ndarray, ...],
    room: tuple[int, int] = (0, 0),
) -> EditableMesh:
    """Copies of the arrays, with `room` for so many more points and triangles."""

    def grown(array: np.ndarray, more: int) -> np.ndarray:
        return np.concatenate([array, np.zeros((more, *array.shape[1:]), array.dtype)])

    points, triangles = len(by_point[0]), len(by_triangle[0])
    mesh = EditableMesh._make(
        [
            *(grown(array, room[0]) for array in by_point),
            *(grown(array, room[1]) for array in by_triangle),
            np.empty(points + room[0], dtype=np.int64),
            np.empty(3 * (triangles + room[1]), dtype=np.int64),
        ]
    )
    edits.link(mesh, triangles)
    return mesh


def _edges(mesh: EditableMesh) -> np.ndarray:
    return sides_of(mesh.triangles)[distinct_sides(mesh.triangles)]


def _by_length(mesh: EditableMesh) -> tuple[np.ndarray, np.ndarray]:
    """The edges from the shortest to the longest, and their lengths in local sizes."""
    edges = _edges(mesh)
    lengths = np.linalg.norm(np.subtract(*mesh.points[edges.T]), axis=1)
    lengths /= mesh.sizes[edges].mean(axis=1)
    order = np.argsort(lengths, kind="stable")
    return edges[order], lengths[order]


def _split(mesh: EditableMesh, edges: np.ndarray, shares: np.ndarray) -> EditableMesh:
    edges, count = np.ascontiguousarray(edges), len(mesh.faces)
    mesh = _linked(mesh[:4], mesh[4:8], (len(edges), edits.count_triangles(mesh, edges)))
    edits.split(mesh, edges, shares, count)
    return mesh


def _split_long(mesh: EditableMesh, sizes: Sizes) -> EditableMesh:
    edges, lengths = _by_length(mesh)
    edges, count = edges[lengths > _LONGEST][::-1], len(mesh.points)
    mesh = _split(mesh, edges, np.full(len(edges), 0.5))
    mesh.sizes[count:] = sizes(mesh.points[count:])
    return mesh


def _collapse_short(mesh: EditableMesh, surface: SurfaceMesh, shortest: float) -> EditableMesh:
    for _ in range(_MOST_PASSES):
        edges, lengths = _by_length(mesh)
        # The shortest go first everywhere, so that the triangles grow evenly.
        limit = min(shortest, 2 * np.median(lengths))
        merged = edits.collapse(mesh, edges[lengths < limit])
        if merged:
            kept = mesh.faces >= 0
            used, triangles = np.unique(mesh.triangles[kept], return_inverse=True)
            by_triangle = triangles.reshape(-1, 3), *(array[kept] for array in mesh[5:8])
            mesh = _linked(tuple(array[used] for array in mesh[:4]), by_triangle)
            _renew_normals(mesh, surface)
        _flip(mesh)
        if merged <= 0.01 * len(mesh.points):
            break
    return mesh


def _flip(mesh: EditableMesh) -> None:
    for _ in range(_MOST_PASSES):
        if edits.flip(mesh) <= 0.002 * len(mesh.faces):
            break


def _renew_normals(mesh: EditableMesh, surface: SurfaceMesh) -> None:
    """Look up the true normal of each triangle that has turned away from the one that it had."""
    a, b, c = mesh.points[mesh.triangles.T]
    rows = np.flatnonzero(np.vecdot(unit(np.cross(b - a, c - a)), mesh.normals) < _UNTURNED)
    found = surface.tree.nearest(
        (a + b + c)[rows] / 3,
        only=mesh.faces[rows],
        facing=mesh.normals[rows],
        within=mesh.sizes[mesh.triangles[rows, 0]] / 4,
    ).triangles
    mesh.normals[rows[found >= 0]] = surface.tree.normals[found[found >= 0]]


def _relax(mesh: EditableMesh, surface: SurfaceMesh) -> None:
    """Move each point towards its neighbours' middle, and back onto its face or curve."""
    once, points = distinct_sides(mesh.triangles), mesh.points
    edges = sides_of(mesh.triangles)[once]
    sides, curves = np.vstack([edges, edges[:, ::-1]]), np.tile(mesh.curves.ravel()[once], 2)
    pulls = (mesh.kinds[sides[:, 0]] == FREE) | (curves >= 0)
    own, other = sides[pulls].T
    weights = 1 / (mesh.sizes[own] + mesh.sizes[other])
    goals = np.column_stack([np.bincount(own, weights * each) for each in points[other].T])
    goals = (points + 2 * goals / np.bincount(own, weights)[:, None]) / 3
    labels = np.empty(len(points), dtype=np.int64)
    labels[own] = np.where(curves >= 0, curves, np.tile(mesh.faces[once // 3], 2))[pulls]

    before, old_points, old_normals = (
        edits.merits(mesh),
        points.copy(),
        mesh.point_normals.copy(),
    )
    free = np.flatnonzero(mesh.kinds == FREE)
    found = surface.tree.nearest(
        goals[free], only=labels[free], facing=old_normals[free], within=mesh.sizes[free] / 2
    )
    free, near = free[found.triangles >= 0], found.triangles >= 0
    points[free], mesh.point_normals[free] = (
        found.places[near],
        surface.tree.normals[found.triangles[near]],
    )
    if len(sliding := np.flatnonzero(mesh.kinds == ON_CURVE)):
        points[sliding] = surface.curve_tree.nearest(goals[sliding], only=labels[sliding]).places
    # A good triangle may get somewhat worse, and a bad one hardly.
    least = np.where(before > 0, np.minimum(0.8 * before, 0.4), before) - 1e-12
    while len(back := mesh.triangles[edits.merits(mesh) < least]):
        points[back], mesh.point_normals[back] = old_points[back], old_normals[back]
    _renew_normals(mesh, surface)
