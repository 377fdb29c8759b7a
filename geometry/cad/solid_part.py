"""A part from the true faces of a STEP or BREP file."""

import math
from typing import Any

import numpy as np

from dgmoments.errors import InputError
from dgmoments.geometry.cad import limits, step
from dgmoments.geometry.cad.brep import Brep, call_gmsh
from dgmoments.geometry.cad.cavities import check_not_filled
from dgmoments.geometry.cad.flat import FlatPart, flat_part
from dgmoments.geometry.cad.part import Part, has_bent_curves, left_out
from dgmoments.geometry.cad.plates import find_plates
from dgmoments.geometry.cad.repair import repair
from dgmoments.geometry.cad.surface_mesh import closed_surface
from dgmoments.geometry.patches import in_use

_MANY = 10_000  # triangles, with which a finer attempt would take long
_KINK = math.radians(20)
# The ways to a surface mesh, in the order of their cost: the angle between triangles, and `meshed`.
_ATTEMPTS = ((0.15, False), (0.05, False), (0.25, True))


def read_solids(data: bytes, suffix: str, scale: float, listed: list[str]) -> Part | FlatPart:
    """The first attempt that is closed and true, or else the first closed one."""
    parts, failures, count = [], [], 0
    for angle, meshed in _ATTEMPTS:
        if count > _MANY and not meshed:
            continue
        try:
            request = {"most_faces": limits.MOST_FACES, "angle": angle, "meshed": meshed}
            answer = call_gmsh("read", data=data, suffix=suffix, **request)
            if "edges" in answer:
                return flat_part(answer, scale)
            _check_triangles(count := len(answer["corners"]))
        except InputError as error:
            failures.append(error)
            break
        try:
            parts.append(_part(answer, scale, listed))
        except InputError as error:
            failures.append(error)
            continue
        check_not_filled(parts[-1].surface, answer["holes"])
        if _is_true(parts[-1]):
            return parts[-1]
    if parts:
        return parts[0]
    raise failures[0]


def _is_true(part: Part) -> bool:
    """Whether it does not cross itself, and all but the plainest faces have their areas."""
    surface, count = part.surface, len(part.areas) + 1
    errors = np.abs(np.bincount(surface.faces, surface.areas, count)[1:] - part.areas)
    plain = np.bincount(surface.faces, minlength=count)[1:] < 40
    return bool((plain | (errors < 0.02 * part.areas)).all()) and not len(surface.crossings())


def _check_triangles(count: int) -> None:
    if not count:
        raise InputError("OpenCASCADE cannot draw its faces, so the file is probably damaged.")
    if count > limits.MOST_TRIANGLES:
        raise InputError(
            f"Its faces need {count:,} triangles, and the limit is {limits.MOST_TRIANGLES:,}. "
            "Leave out small details, such as threads and fillets."
        )


def _part(answer: dict[str, Any], scale: float, listed: list[str]) -> Part:
    points, triangles, faces = repair(answer["corners"] * scale, answer["faces"])
    on_plate, outside = find_plates(points, triangles, answer["on_solid"][faces - 1])
    warnings = left_out(points[triangles[outside]])
    kept = np.setdiff1d(np.arange(len(answer["tags"])), faces[outside] - 1)
    if np.isin(faces[~outside], faces[outside]).any():
        raise InputError("A loose face passes through a wall, but cannot be cut there. Trim it.")
    points, triangles = in_use(points, triangles[~outside])
    faces = np.searchsorted(kept, faces[~outside] - 1) + 1
    surface = closed_surface(
        points, triangles, faces, on_plate[~outside], crease=math.pi, corner=_KINK
    )
    names: dict[str, list[int]] = {}
    for face, original in enumerate(kept, 1):
        if 0 <= (index := step.name_index(answer["colours"][original])) < len(listed):
            names.setdefault(listed[index], []).append(face)
    brep = Brep(answer["model"], scale, answer["tags"][kept])
    is_curved = not answer["flat"][kept].all() or has_bent_curves(surface)
    return Part(surface, names, np.abs(answer["areas"][kept]) * scale**2, is_curved, brep, warnings)
