"""Cell sizes for a 3D script that gives none."""

import gmsh
import numpy as np

_AROUND, _RADII = 10, 30  # the cells around a pipe, and the length to which it is shortened


def fit_to_pipes(walls: list[int]) -> np.ndarray | None:
    """Size the cells by curvature where gmsh's own, a tenth of the part, would not fit in a pipe.

    A long, straight pipe is shortened too, so that its cells come out long. The `walls` are
    the curved surfaces.

    Returns:
        The factors that restore the nodes' coordinates, or None if all is left as it was.
    """
    try:
        spans = [np.linalg.norm(_extents(2, tag)) for tag in walls]
        places = {tag: _samples(tag) for tag in walls}
        main = walls[np.argmax(spans)]
        curvature = np.abs(gmsh.model.getPrincipalCurvatures(main, places[main])[:2]).max()
        normals = np.concatenate([gmsh.model.getNormal(tag, places[tag]) for tag in walls])
    except Exception:  # There is no such wall, or it has no shape until it is meshed.
        return None
    extents, stretch = _extents(-1, -1), np.ones(3)
    if not np.linalg.norm(extents) * curvature > 10:
        return None
    gmsh.option.setNumber("Mesh.MeshSizeFromCurvature", _AROUND)
    axis, factor = extents.argmax(), extents.max() * curvature / _RADII
    if factor > 1.5 and np.abs(normals[axis::3]).max() < 1e-6 and _is_one_plain_solid():
        stretch[axis] = factor
        return stretch if _shorten(stretch) else np.ones(3)
    return stretch


def _extents(dimension: int, tag: int) -> np.ndarray:
    return np.ptp(np.reshape(gmsh.model.getBoundingBox(dimension, tag), (2, 3)), axis=0)


def _samples(surface: int) -> np.ndarray:
    low, high = gmsh.model.getParametrizationBounds(2, surface)
    return (low + (high - low) * np.array([[0.2, 0.3], [0.5, 0.5], [0.9, 0.7]])).ravel()


def _is_one_plain_solid() -> bool:
    """Whether the model is OpenCASCADE's, and has no mesh settings that a change would lose."""
    solids = gmsh.model.occ.getEntities(3)
    if len(solids) != 1 or solids != gmsh.model.getEntities(3):
        return False
    surfaces = gmsh.model.getEntities(2)
    tied = gmsh.model.mesh.getPeriodic(2, [tag for _, tag in surfaces])
    loose = len(surfaces) - len(gmsh.model.getBoundary(solids))
    return not loose and list(tied) == [tag for _, tag in surfaces]


def _shorten(stretch: np.ndarray) -> bool:
    """Put a copy with divided coordinates in the solid's place, if its faces can be told apart."""
    occ, solid = gmsh.model.occ, gmsh.model.getEntities(3)
    groups = [
        (
            gmsh.model.getEntitiesForPhysicalGroup(*group),
            group[1],
            gmsh.model.getPhysicalName(*group),
        )
        for group in gmsh.model.getPhysicalGroups(2)
    ]
    copy = occ.copy(solid)
    occ.dilate(copy, 0, 0, 0, *(1 / stretch))
    occ.synchronize()
    (old, places), (new, others) = _faces(solid), _faces(copy)
    twins = np.linalg.norm(places[:, None] / stretch - others, axis=3).sum(axis=2).argmin(axis=1)
    matched = len(set(twins)) == len(old) == len(new)
    occ.remove(solid if matched else copy, recursive=True)
    occ.synchronize()
    if matched:
        gmsh.model.removePhysicalGroups()
        for faces, number, name in groups:
            members = [new[twins[old.index(abs(face))]] for face in faces]
            gmsh.model.addPhysicalGroup(2, members, number, name)
    return matched


def _faces(solid: list[tuple[int, int]]) -> tuple[list[int], np.ndarray]:
    """Their tags, and for each its centre and the mean of its vertices."""
    faces, places = gmsh.model.getBoundary(solid, oriented=False), []
    for face in faces:
        vertices = gmsh.model.getBoundary([face], combined=False, oriented=False, recursive=True)
        corners = [gmsh.model.getValue(*vertex, []) for vertex in vertices]
        places.append([gmsh.model.occ.getCenterOfMass(*face), np.mean(corners, axis=0)])
    return [tag for _, tag in faces], np.array(places)
