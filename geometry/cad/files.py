"""Which reader a CAD file gets."""

import re
from dataclasses import replace
from functools import lru_cache, partial
from itertools import chain
from pathlib import Path

import numpy as np

from dgmoments.errors import InputError
from dgmoments.geometry.cad import limits, step
from dgmoments.geometry.cad.flat import FlatPart, flat_part
from dgmoments.geometry.cad.metal.parts import cavity_in_solids, cavity_in_stl, metal_of_drawing
from dgmoments.geometry.cad.metal.suspicion import count_holes
from dgmoments.geometry.cad.part import Part
from dgmoments.geometry.cad.solid_part import Drawing, Solids, truest
from dgmoments.geometry.cad.step_text import plain_text
from dgmoments.geometry.cad.stl import read_stl
from dgmoments.geometry.cad.stl_part import stl_part
from dgmoments.geometry.places import coordinates

_MILLIMETRE = 1e-3  # OpenCASCADE's unit


class NoGasError(InputError):
    """The solids of a `drawing`, whose `scale` leads to the mesh's unit, cannot be the gas."""

    drawing: Drawing
    scale: float


def read_part(path: Path, unit: float, inside: tuple[float, ...] | None = None) -> Part | FlatPart:
    """The gas, with a STEP file's lengths in units of `unit` metres. The last one is kept.

    It is the solids, or if none of them holds the point `inside`, the cavity that does.
    """
    status = path.stat()
    version = status.st_mtime_ns, status.st_size
    return _read_part(path.resolve(), path.suffix.lower(), unit, inside, version)


@lru_cache(maxsize=1)
def _read_part(
    path: Path, suffix: str, unit: float, inside: tuple[float, ...] | None, _version: object
) -> Part | FlatPart:
    if suffix == ".stl":
        limits.check_bytes(path, limits.MOST_STL_BYTES, "Export it with a coarser tolerance")
        part = stl_part(*read_stl(path.read_bytes()))
        if inside is None or part.surface.body_at(_in_space(inside)) >= 0:
            return part
        return cavity_in_stl(part, _in_space(inside))
    if suffix == ".brep":
        return _read_solids(Solids(_checked_brep(_solid_bytes(path)), suffix, 1.0, []), inside)
    text = read_step(path)
    step.own_unit(text)  # OpenCASCADE would take a missing one for millimetres.
    text, names = step.with_names_as_colours(text)
    return _read_solids(Solids(text.encode("latin-1"), ".step", _MILLIMETRE / unit, names), inside)


def _read_solids(solids: Solids, inside: tuple[float, ...] | None) -> Part | FlatPart:
    if inside is not None:
        metal = replace(solids, are_metal=True)
        drawings = metal.drawings()
        if "edges" not in (first := next(drawings)):
            point = _in_space(inside)
            if not metal_of_drawing(first, solids.scale).holds(point):
                return cavity_in_solids(metal, first, drawings, point)
    drawings = solids.drawings()
    if "edges" in (first := next(drawings)):
        return flat_part(first, solids.scale)
    try:
        return truest(chain([first], drawings), partial(_united, solids), (NoGasError,))
    except InputError as error:
        failure = NoGasError(str(error))
        failure.drawing, failure.scale = first, solids.scale
        raise failure from None


def _united(solids: Solids, drawing: Drawing) -> Part:
    """All the solids as one gas, unless they had more holes than that has."""
    part = solids.part(drawing)
    if drawing["holes"] > count_holes(part.surface):
        raise NoGasError(
            "One solid fills or covers a hollow of another, so the file may hold both the gas and "
            "metal. Export the gas alone, or unite the solids in the CAD program if all are gas."
        )
    return part


def _in_space(inside: tuple[float, ...]) -> np.ndarray:
    if len(inside) != 3:
        raise InputError(
            f"The point {coordinates(inside)} of `inside` needs 3 coordinates, as the part is 3D."
        )
    return np.array(inside)


def read_step(path: Path) -> str:
    """The `plain_text` of a STEP file."""
    return plain_text(_solid_bytes(path))


def _solid_bytes(path: Path) -> bytes:
    limits.check_bytes(path, limits.MOST_SOLID_BYTES, "Export the gas alone, without small details")
    return path.read_bytes()


def _checked_brep(data: bytes) -> bytes:
    """OpenCASCADE would read on past a missing end until the memory is full."""
    if b"CASCADE Topology" not in data[:200]:
        raise InputError("This is no BREP file of OpenCASCADE, or its beginning is damaged.")
    if not re.search(rb"\*\s+[-+ie]\d+ \d+(\s+0)?\s*\Z", data[-200:]):
        raise InputError("The file is truncated, or is in the binary form, which gmsh cannot read.")
    return data
