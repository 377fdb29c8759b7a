"""Which reader a CAD file gets."""

import re
from functools import lru_cache
from pathlib import Path

from dgmoments.errors import InputError
from dgmoments.geometry.cad import limits, step
from dgmoments.geometry.cad.flat import FlatPart
from dgmoments.geometry.cad.part import Part
from dgmoments.geometry.cad.solid_part import read_solids
from dgmoments.geometry.cad.step_text import plain_text
from dgmoments.geometry.cad.stl import read_stl
from dgmoments.geometry.cad.stl_part import stl_part

_MILLIMETRE = 1e-3  # OpenCASCADE's unit


def read_part(path: Path, unit: float) -> Part | FlatPart:
    """The part, with a STEP file's lengths in units of `unit` metres. The last one is kept."""
    status = path.stat()
    return _read_part(path.resolve(), path.suffix.lower(), unit, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=1)
def _read_part(path: Path, suffix: str, unit: float, *_version: int) -> Part | FlatPart:
    if suffix == ".stl":
        limits.check_bytes(path, limits.MOST_STL_BYTES, "Export it with a coarser tolerance")
        return stl_part(*read_stl(path.read_bytes()))
    if suffix == ".brep":
        return read_solids(_checked_brep(_solid_bytes(path)), suffix, 1.0, [])
    text = read_step(path)
    step.own_unit(text)  # OpenCASCADE would take a missing one for millimetres.
    text, listed = step.with_names_as_colours(text)
    return read_solids(text.encode("latin-1"), ".step", _MILLIMETRE / unit, listed)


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
