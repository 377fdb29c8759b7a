"""What a file's boundary consists of, for a user who is about to give it conditions."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dgmoments.geometry.arrays import MeshArrays, in_space, is_among
from dgmoments.geometry.cad import step
from dgmoments.geometry.cad.advice import read_or_advise
from dgmoments.geometry.cad.files import read_step
from dgmoments.geometry.cad.part import Part
from dgmoments.geometry.cleaning import clean
from dgmoments.geometry.faces import Faces, as_faces, with_faces
from dgmoments.geometry.formats.selection import (
    CAD_SUFFIXES,
    check_file,
    checked_inside,
    read_arrays,
    reading,
)
from dgmoments.geometry.patches import measures
from dgmoments.geometry.search import Tree

_FLAT = 1e-4  # of a face's size
_CANDIDATES = 200  # for the point on a face


class Face(NamedTuple):
    """A face, or a group of facets.

    Attributes:
        number: As the picture shows it.
        names: Those that the file gives it.
        area: In 2D its length.
        point: On it, and away from its neighbours.
        is_group: Whether a condition can name it by its number.
        is_flat: Whether it lies in one plane.
        is_whole: Whether its centre lies well within it, as a ring's does not.
        depth: How far the boundary reaches behind that point, in a 3D part.
        is_plate: Whether it is a CAD file's thin plate.
    """

    number: int
    names: tuple[str, ...]
    area: float
    point: tuple[float, ...]
    is_group: bool
    is_flat: bool
    is_whole: bool
    depth: float
    is_plate: bool = False


class Listing(NamedTuple):
    """The `boundary` of a file, its `faces`, what was left out, and a CAD file's `solid`.

    `plane` names the coordinates of the boundary's points.
    """

    boundary: Faces
    faces: list[Face]
    warnings: tuple[str, ...]
    solid: Part | None = None
    plane: str = "xyz"


def own_unit(path: Path) -> str:
    """The unit in which a STEP file was drawn. It is empty for other files, which have none."""
    if path.suffix.lower() not in (".step", ".stp"):
        return ""
    with reading(path):
        check_file(path, None, {}, None)
        return step.own_unit(read_step(path))


def list_faces(
    path: Path,
    unit: float,
    facets: Path | None = None,
    inside: Sequence[float] | None = None,
    *,
    has_unit: bool = True,
) -> Listing:
    """The faces of a CAD file, which is not meshed. Of a mesh, the groups and the faces in none.

    `inside` is that of `read_mesh`. Unless it `has_unit`, advice names none.
    """
    with reading(path):
        check_file(path, facets, {}, None)
        inside = checked_inside(path, inside)
        if path.suffix.lower() not in CAD_SUFFIXES:
            return _list_mesh(read_arrays(path, facets, {}))
        part = read_or_advise(path, unit, inside, has_unit=has_unit)
        if inside is not None and not isinstance(part, Part):
            part.check_holds(inside)
    names: dict[int, list[str]] = {face: [] for face in np.unique(part.boundary.numbers).tolist()}
    for name, members in part.names.items():
        for face in names.keys() & members:
            names[face].append(name)
    faces = [
        face._replace(area=float(part.areas[face.number - 1]), is_plate=face.number in part.plates)
        for face in _describe(part.boundary, names)
    ]
    if isinstance(part, Part):
        return Listing(part.boundary, faces, part.warnings, part)
    return Listing(part.boundary, faces, part.warnings, plane="".join("xyz"[n] for n in part.axes))


def _list_mesh(arrays: MeshArrays) -> Listing:
    clean(arrays)  # for its errors
    numbers = sorted({n for _, numbers in arrays.facets for n in np.unique(numbers).tolist()})
    names = {n: [name for name, each in arrays.groups.items() if each == n] for n in numbers}
    blocks = list(arrays.facets)
    loose = []
    for vertices, faces in with_faces(arrays).faces:
        is_loose = ~is_among(vertices, [rows for rows, _ in blocks])
        loose.append((vertices[is_loose], faces[is_loose]))
    others = np.unique(np.concatenate([faces for _, faces in loose]))
    first = max(numbers, default=0) + 1
    blocks += [(vertices, first + np.searchsorted(others, faces)) for vertices, faces in loose]
    boundary = as_faces(arrays.points, blocks)
    plane = arrays.axes.plane(boundary.points.shape[1])
    return Listing(boundary, _describe(boundary, names), (), plane=plane)


def _describe(boundary: Faces, names: dict[int, list[str]]) -> list[Face]:
    points, simplices, numbers = boundary
    distinct, labels = np.unique(numbers, return_inverse=True)
    tree, areas, dimension = (
        Tree(points, simplices, labels),
        measures(points, simplices),
        points.shape[1],
    )
    faces = []
    for label, number in enumerate(distinct.tolist()):
        own = np.flatnonzero(labels == label)
        corners = in_space(points[simplices[own].ravel()]).reshape(len(own), -1, 3)
        centre = np.average(corners.mean(axis=1), axis=0, weights=areas[own] + 1e-300)
        some = corners[:: math.ceil(len(own) / _CANDIDATES)].mean(axis=1)
        found = tree.nearest(np.vstack([centre, some]), only=label)
        room = tree.nearest(found.places, other_than=label).distances
        extents = np.linalg.svd((corners - centre).reshape(-1, 3), compute_uv=False)
        room = np.minimum(room, np.ptp(points, axis=0).max())
        best = 0 if room[0] > 0.7 * room.max() else room.argmax()
        ways = tree.normals[found.triangles[[best]]] * [[1], [-1]]
        starts = found.places[best] + 1e-6 * np.ptp(corners, axis=(0, 1)).max() * ways
        hits = tree.first_hits(starts, ways, found.triangles[[best, best]])
        # Enough digits to stay on a curved face, well within the room around the point.
        scale = room[best] or np.ptp(points, axis=0).max()
        point = found.places[best, :dimension].round(2 - math.floor(math.log10(scale))) + 0.0
        faces.append(
            Face(
                number,
                tuple(names.get(number, ())),
                float(areas[own].sum()),
                tuple(point.tolist()),
                number in names,
                bool(extents[dimension - 1 :].sum() <= _FLAT * extents[0]),
                bool(best == 0),
                float(hits.distances.min()),
            )
        )
    return faces
