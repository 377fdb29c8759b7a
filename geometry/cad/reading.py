"""A CAD file as a mesh, with a group for each face, name and boundary that points mark."""

from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from dgmoments.errors import InputError
from dgmoments.geometry.arrays import MeshArrays
from dgmoments.geometry.boundaries import REST
from dgmoments.geometry.cad.cavities import advice_on_metal, suspected_metal
from dgmoments.geometry.cad.files import read_part
from dgmoments.geometry.cad.flat import FlatPart, mesh_flat_part, suspected_flat_metal
from dgmoments.geometry.cad.meshing import mesh_part
from dgmoments.geometry.cad.part import Part
from dgmoments.geometry.cad.sizes import Samples, sample_sizes
from dgmoments.geometry.faces import Marks, marked_faces, with_groups
from dgmoments.geometry.places import coordinates


def read_cad(
    path: Path,
    unit: float,
    size: float | None,
    marks: Marks,
    inside: Sequence[float] | None,
    axisymmetric: bool | str = False,
) -> tuple[MeshArrays, tuple[str, ...]]:
    """The mesh and the warnings. A wrong point, or what may be metal, is refused before meshing."""
    part = read_part(path, unit)
    gas = None if inside is None else _solid_at(part, inside)
    if isinstance(part, FlatPart):
        axis = "x" if axisymmetric is True else axisymmetric
        if (
            gas is None
            and axis in ("x", "y", "z")
            and (suspicion := suspected_flat_metal(part, str(axis)))
        ):
            raise InputError(advice_on_metal(*suspicion))
        marks = {name: [part.in_plane(point) for point in each] for name, each in marks.items()}
        members = marked_faces(part.boundary, marks)
        arrays = mesh_flat_part(part, size)
    else:
        samples = sample_sizes(part.surface)
        try:
            members = marked_faces(part.boundary, marks)
        except InputError as error:
            # A point at the mouth of a bore is on no face of the metal.
            raise InputError(
                "\n".join([str(error), *_suspicions(part, samples, (), gas)])
            ) from None
        chosen = {face for faces in (*members.values(), *part.names.values()) for face in faces}
        if suspicions := _suspicions(part, samples, chosen, gas):
            raise InputError("\n".join(suspicions))
        arrays = mesh_part(part, samples, size)
    names = {name: faces for name, faces in part.names.items() if name != REST}
    lone = {name: faces[0] for name, faces in names.items() if len(faces) == 1}
    several = {name: faces for name, faces in names.items() if len(faces) > 1}
    arrays = arrays._replace(facets=arrays.faces, groups=lone)
    for groups in (several, members, {REST: part.plates} if part.plates else {}):
        arrays = with_groups(arrays, groups)
    return arrays, part.warnings


def _solid_at(part: Part | FlatPart, inside: Sequence[float]) -> int:
    """The outer shell of the solid that holds the point. A flat part has only the number 0."""
    point = np.array(part.in_plane(inside) if isinstance(part, FlatPart) else inside, dtype=float)
    which, dimension = f"mesh.inside, {coordinates(point)},", part.boundary.points.shape[1]
    if len(point) != dimension:
        raise InputError(f"{which} needs {dimension} coordinates, as the part is {dimension}D.")
    solid = part.holds(point) - 1 if isinstance(part, FlatPart) else part.surface.body_at(point)
    if solid < 0:
        raise InputError(
            f"{which} lies in no solid of the file, and only a solid can be the gas. If the file "
            "is the part's metal, fill its hollow in the CAD program, with a face across each "
            "opening, and export only the filling."
        )
    return solid


def _suspicions(
    part: Part, samples: Samples, chosen: Collection[int], gas: int | None
) -> list[str]:
    suspicions = suspected_metal(part.surface, samples, chosen)
    return [advice_on_metal(*suspicion) for solid, suspicion in suspicions.items() if solid != gas][
        :1
    ]
