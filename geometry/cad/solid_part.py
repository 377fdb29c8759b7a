"""A part from the true faces of a STEP or BREP file."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dgmoments.errors import InputError
from dgmoments.geometry.cad import limits, step
from dgmoments.geometry.cad.brep import Brep, call_gmsh
from dgmoments.geometry.cad.part import Part, has_bent_curves, left_out
from dgmoments.geometry.cad.plates import find_plates
from dgmoments.geometry.cad.repair import repair
from dgmoments.geometry.cad.surface_mesh import closed_surface
from dgmoments.geometry.patches import in_use

type Drawing = dict[str, Any]  # the answer of `gmsh_process.cad.read`

_MANY = 10_000  # triangles, with which a finer attempt would take long
KINK = math.radians(20)
# The ways to a surface mesh, in the order of their cost: the angle between triangles, and `meshed`.
_ATTEMPTS = ((0.15, False), (0.05, False), (0.25, True))


@dataclass(frozen=True)
class Solids:
    """A file's `data` and `suffix`, its `scale` to the mesh's unit, and the `names` of faces.

    At the `contacts`, the smaller of two solids sinks a little into the other.
    """

    data: bytes
    suffix: str
    scale: float
    names: list[str]
    are_metal: bool = False
    contacts: tuple[np.ndarray, ...] = ()

    def drawings(self, gap: float = 0.0) -> Iterator[Drawing]:
        """One attempt after another. Solids within `gap`, in the file's unit, touch."""
        count = 0
        for angle, meshed in _ATTEMPTS:
            if count > _MANY and not meshed:
                continue
            request: dict[str, Any] = {
                "most_faces": limits.MOST_FACES,
                "angle": angle,
                "meshed": meshed,
            }
            request |= {"gap": gap, "contacts": self.contacts, "is_metal": self.are_metal}
            try:
                drawing = call_gmsh("read", data=self.data, suffix=self.suffix, **request)
                if "corners" in drawing:
                    _check_triangles(len(drawing["corners"]))
            except InputError:
                if count:
                    return  # An earlier attempt has the better result, or the better message.
                raise
            yield drawing
            count = len(drawing["corners"])

    def name_of(self, colour: tuple[int, ...]) -> str:
        """That of a face, or nothing."""
        index = step.name_index(colour)
        return self.names[index] if 0 <= index < len(self.names) else ""

    def part(self, drawing: Drawing) -> Part:
        """The gas within its faces."""
        points, triangles, faces = repair(drawing["corners"] * self.scale, drawing["faces"])
        on_plate, outside = find_plates(points, triangles, drawing["on_solid"][faces - 1])
        warnings = left_out(points[triangles[outside]])
        kept = np.setdiff1d(np.arange(len(drawing["tags"])), faces[outside] - 1)
        if np.isin(faces[~outside], faces[outside]).any():
            raise InputError(
                "A loose face passes through a wall, but cannot be cut there. Trim it."
            )
        points, triangles = in_use(points, triangles[~outside])
        faces = np.searchsorted(kept, faces[~outside] - 1) + 1
        surface = closed_surface(
            points, triangles, faces, on_plate[~outside], crease=math.pi, corner=KINK
        )
        names: dict[str, list[int]] = {}
        for face, original in enumerate(kept, 1):
            if name := self.name_of(drawing["colours"][original]):
                names.setdefault(name, []).append(face)
        brep = Brep(drawing["model"], self.scale, drawing["tags"][kept])
        is_curved = not drawing["flat"][kept].all() or has_bent_curves(surface)
        areas = np.abs(drawing["areas"][kept]) * self.scale**2
        return Part(surface, names, areas, is_curved, brep, warnings)


def truest(
    drawings: Iterable[Drawing],
    part_of: Callable[[Drawing], Part],
    final: tuple[type[InputError], ...],
) -> Part:
    """The first attempt that is closed and true, or else the first closed one.

    No other attempt would mend a `final` error.
    """
    parts, failures = [], []
    for drawing in drawings:
        try:
            parts.append(part_of(drawing))
        except final:
            raise
        except InputError as error:
            failures.append(error)
            continue
        if is_true(parts[-1]):
            return parts[-1]
    if parts:
        return parts[0]
    raise failures[0]


def is_true(part: Part) -> bool:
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
            "Leave out small details, such as threads and fillets. A part's metal needs fewer "
            "with a point `inside` its cavity."
        )
