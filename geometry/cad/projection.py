"""Moving the nodes of a mesh onto the faces and curves of its part."""

import numpy as np

from dgmoments.geometry.cad.part import Part
from dgmoments.geometry.cad.surface_mesh import SurfaceMesh, curve_between
from dgmoments.geometry.patches import measures
from dgmoments.geometry.search import normals_of

# Shares of a facet's size.
_ON = 0.02  # A corner is on the surface mesh within this, since that has flat triangles.
_FARTHEST = 0.3  # A node that would move farther has found the wrong place, and stays.


def onto_brep(part: Part, remeshed: SurfaceMesh) -> np.ndarray:
    """The points of the part's `remeshed` surface, moved onto its true faces."""
    if part.brep is None or not part.is_curved:
        return remeshed.points
    faces = np.empty((len(remeshed.points), 2), dtype=np.int64)
    faces[remeshed.triangles] = remeshed.faces[:, None, None]
    edges, curves = remeshed.edges
    faces[edges[curves >= 0]] = np.column_stack(np.divmod(curves[curves >= 0], 2**32))[:, None]
    sizes = np.zeros(len(faces))
    np.maximum.at(sizes, edges, measures(remeshed.points, edges)[:, None])
    moved = _if_near(remeshed.points, part.brep.project(remeshed.points, faces), sizes)
    return np.where(remeshed.corners[:, None], remeshed.points, moved)


def project_on_part(part: Part, points: np.ndarray, old: np.ndarray, new: np.ndarray) -> np.ndarray:
    """Move the `new` nodes of boundary facets onto the face or curve of their `old` ones.

    `points` and the result have the axes (node, coordinate); `old` and `new` have (facet, node).
    A facet whose corners are off the part keeps its shape.
    """
    surface, corners = part.surface, points[old[:, :3]]
    sizes = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).max(axis=1)
    faces, normals = _faces_under(surface, corners, sizes)
    # The facets of the lowest and the highest face at each node. Within a facet they are the same.
    order = np.lexsort([np.repeat(faces, new.shape[1]), new.ravel()])
    nodes, starts, counts = np.unique(new.ravel()[order], return_index=True, return_counts=True)
    facets, columns = np.divmod(order[np.column_stack([starts, starts + counts - 1])], new.shape[1])
    known = (faces[facets] > 0).all(axis=1)
    nodes, facets, columns = nodes[known], facets[known], columns[known, 0]
    if not len(nodes):
        return points

    pairs, here, sizes = faces[facets], points[nodes], sizes[facets].min(axis=1)
    moved = surface.tree.nearest(here, only=pairs[:, 0], facing=normals[facets[:, 0]]).places
    # The new nodes come edge by edge, and edge k lies opposite corner k. Inner nodes are last.
    degree = {3: 1, 6: 2, 10: 3}[old.shape[1]]
    rows = np.flatnonzero(columns < 3 * degree)
    ends = old[facets[rows, :1], (columns[rows, None] // degree + [1, 2]) % 3]
    first = pairs[:, 0].copy()
    # At the free rim of a plate, both of the node's facets are the same.
    is_rim = (np.sort(old[facets[rows, 0], :3]) == np.sort(old[facets[rows, 1], :3])).all(axis=1)
    pairs[rows[is_rim & np.isin(first[rows], surface.plates)], 0] = 0
    on_curve, places = _on_curves(surface, points[ends], pairs[rows], here[rows])
    rows = rows[on_curve]
    moved[rows] = places[on_curve]
    off_curve = np.setdiff1d(np.arange(len(nodes)), rows)
    pairs[off_curve] = first[off_curve, None]
    if part.brep is not None:
        moved = _if_near(moved, part.brep.project(here, pairs), 0.2 * sizes)
    result = points.copy()
    result[nodes] = _if_near(here, moved, sizes)
    return result


def _faces_under(
    surface: SurfaceMesh, corners: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each facet the face that all its corners lie on, or else 0, and the face's normal."""
    normals = normals_of(corners)
    middles, best = corners.mean(axis=1), np.full(len(corners), np.inf)
    faces, outwards = np.zeros(len(corners), dtype=np.int64), np.zeros_like(normals)
    # The nearest face may be the one across a narrow gap, so both sides of the facet are tried.
    for facing in (normals, -normals):
        found = surface.tree.nearest(middles, facing=facing)
        near = np.flatnonzero(found.distances < _FARTHEST * sizes)
        face = surface.faces[found.triangles[near]]
        gaps = [
            surface.tree.nearest(corners[near, k], only=face, facing=facing[near]) for k in range(3)
        ]
        gap = np.max([each.distances for each in gaps], axis=0)
        # The larger a triangle of the surface mesh, the farther it may be from the true face.
        reach = _ON * np.maximum(sizes[near], np.sqrt(surface.areas[found.triangles[near]]))
        own = np.minimum(best[near], reach)
        better = near[gap < own]
        faces[better], outwards[better] = face[gap < own], facing[better]
        best[better] = gap[gap < own]
    return faces, outwards


def _on_curves(
    surface: SurfaceMesh, ends: np.ndarray, faces: np.ndarray, here: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Whether each node, on an edge with these `ends` and `faces`, is on a curve, and where."""
    curves = curve_between(*faces.T)
    on_curve, places = np.isin(curves, surface.curves), here.copy()
    if on_curve.any():
        rows = np.flatnonzero(on_curve)
        found = surface.curve_tree.nearest(here[rows], only=curves[rows])
        places[rows] = found.places
        ends = ends[rows].reshape(-1, 3)
        gaps = surface.curve_tree.nearest(ends, only=np.repeat(curves[rows], 2)).distances
        # Within a face, only an edge that runs along a crease is on it.
        lengths = np.linalg.norm(ends[::2] - ends[1::2], axis=1)
        along = (gaps.reshape(-1, 2).max(axis=1) < 1e-3 * lengths) & (
            found.distances < 0.2 * lengths
        )
        on_curve[rows] = along | (faces[rows, 0] != faces[rows, 1])
    return on_curve, places


def _if_near(points: np.ndarray, moved: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    near = np.linalg.norm(moved - points, axis=1) < _FARTHEST * sizes
    return np.where(near[:, None], moved, points)
