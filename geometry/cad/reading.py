"""A CAD file as a mesh, with a group for each face, name and boundary that points mark."""

from collections.abc import Collection, Sequence
from itertools import chain
from pathlib import Path

import numpy as np

from dgmoments.errors import InputError
from dgmoments.geometry.arrays import MeshArrays
from dgmoments.geometry.boundaries import REST
from dgmoments.geometry.cad.advice import advice_on_metal, read_or_advise, way_in
from dgmoments.geometry.cad.flat import FlatPart, mesh_flat_part, suspected_flat_metal
from dgmoments.geometry.cad.meshing import mesh_part
from dgmoments.geometry.cad.metal.parts import metal_of_part
from dgmoments.geometry.cad.metal.suspicion import suspected_metal
from dgmoments.geometry.cad.part import Part
from dgmoments.geometry.cad.sizes import Samples, sample_sizes
from dgmoments.geometry.faces import Marks, marked_faces, with_groups


def read_cad(
    path: Path,
    unit: float,
    size: float | None,
    marks: Marks,
    inside: tuple[float, ...] | None,
    axisymmetric: bool | str = False,
) -> tuple[MeshArrays, tuple[str, ...], int | None]:
    """The mesh, the warnings and a cavity's number of openings.

    A wrong point, or what may be metal, is refused before meshing.
    """
    part = read_or_advise(path, unit, inside)
    if isinstance(part, FlatPart):
        _check_flat_gas(part, inside, axisymmetric)
        marks = {name: [part.in_plane(point) for point in each] for name, each in marks.items()}
        members = marked_faces(part.boundary, marks)
        arrays = mesh_flat_part(part, size)
    else:
        samples = sample_sizes(part.surface)

        def advice(chosen: Collection[int]) -> list[str]:
            if not (doubt := doubt_of_metal(part, samples, chosen, inside)):
                return []
            return [advice_on_metal(*doubt, way_in(path, unit, metal_of_part(part)))]

        try:
            members = marked_faces(part.boundary, marks)
        except InputError as error:
            # A point at the mouth of a bore is on no face of the metal.
            raise InputError("\n".join([str(error), *advice(())])) from None
        if lines := advice(
            {face for each in (members, part.names) for face in chain(*each.values())}
        ):
            raise InputError(lines[0])
        arrays = mesh_part(part, samples, size)
    names = {name: faces for name, faces in part.names.items() if name != REST}
    lone = {name: faces[0] for name, faces in names.items() if len(faces) == 1}
    several = {name: faces for name, faces in names.items() if len(faces) > 1}
    arrays = arrays._replace(facets=arrays.faces, groups=lone)
    for groups in (several, members, {REST: part.plates} if part.plates else {}):
        arrays = with_groups(arrays, groups)
    return arrays, part.warnings, part.openings if isinstance(part, Part) else None


def _check_flat_gas(part: FlatPart, inside: Sequence[float] | None, axis: bool | str) -> None:
    if inside is None:
        axis = "x" if axis is True else axis
        if axis in ("x", "y", "z") and (suspicion := suspected_flat_metal(part, str(axis))):
            raise InputError(advice_on_metal(*suspicion, ""))
    else:
        part.check_holds(inside)


def doubt_of_metal(
    part: Part, samples: Samples, chosen: Collection[int], inside: Sequence[float] | None
) -> tuple[str, np.ndarray] | None:
    """One of `suspected_metal`, but none about a cavity or the solid that holds `inside`."""
    if part.openings is not None:
        return None
    suspicions = suspected_metal(part.surface, samples, chosen)
    if inside is not None:
        suspicions.pop(part.surface.body_at(np.array(inside)), None)
    return next(iter(suspicions.values()), None)
