"""What a user is told whose file may be the metal: a point for `inside` that has been tried."""

import shlex
from pathlib import Path

import numpy as np

from dgmoments.errors import InputError
from dgmoments.geometry.cad.files import NoGasError, read_part
from dgmoments.geometry.cad.flat import FlatPart
from dgmoments.geometry.cad.metal.cavity import hollow_point
from dgmoments.geometry.cad.metal.leaks import LeakError
from dgmoments.geometry.cad.metal.parts import metal_of_drawing
from dgmoments.geometry.cad.metal.surface import Metal
from dgmoments.geometry.cad.part import Part

_UNITS = {1.0: "m", 1e-2: "cm", 1e-3: "mm", 1e-6: "um", 0.0254: "inch"}
_BY_HAND = "If it is the metal, fill its hollow in the CAD program, and export only the filling."


def read_or_advise(
    path: Path, unit: float, inside: tuple[float, ...] | None, *, has_unit: bool = True
) -> Part | FlatPart:
    """As `read_part`. Solids that are unfit to be the gas are often an assembly of metal."""
    try:
        return read_part(path, unit, inside)
    except NoGasError as error:
        try:
            metal = metal_of_drawing(error.drawing, error.scale)
        except InputError:
            raise InputError(str(error)) from None
        raise InputError(
            f"{error}\n{way_in(path, unit, metal, has_unit=has_unit)}".strip()
        ) from None


def way_in(
    path: Path, unit: float, metal: Metal, *, has_unit: bool = True, may_leak: bool = True
) -> str:
    """The command that finds the main cavity, or nothing if the `metal` has none.

    One that leaks counts only if it `may_leak`.
    """
    try:
        if (point := hollow_point(metal)) is None:
            return ""
        part = read_part(path, unit, tuple(point.tolist()))
        assert isinstance(part, Part)
        does = f"finds its cavity, with {part.openings} opening{'s' * (part.openings != 1)},"
        does += " and writes a case"
    except LeakError:
        if not may_leak:
            return ""
        does = "shows where its cavity leaks, or has an opening that is not flat"
    except InputError:
        return ""
    assert point is not None
    name = next((v for k, v in _UNITS.items() if np.isclose(k, unit, atol=0)), f"{unit:.12g} m")
    words = [str(path), "--inside", _typed(point, ","), *["--unit", name] * has_unit]
    return f"If the file is the metal, this {does}: dgmoments faces {shlex.join(words)}"


def advice_on_metal(suspicion: str, point: np.ndarray, way: str) -> str:
    """The lines about a solid of `suspected_metal`, with its `way_in`."""
    return (
        f"The solid {suspicion}, so it may be the part's metal, and not the gas.\n"
        f"{way or _BY_HAND}\n"
        "If the solid is the gas, say so with a point in it: "
        f"mesh.inside = [{_typed(point, ', ')}]."
    )


def _typed(point: np.ndarray, comma: str) -> str:
    return comma.join(f"{x + 0.0:.12g}" for x in point)
