"""A cavity as a part like any other, whose first faces are the caps of its openings."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from dgmoments.errors import InputError
from dgmoments.geometry.cad.metal.cavity import Cavity, cavity_at
from dgmoments.geometry.cad.metal.leaks import LeakError, OutsideError
from dgmoments.geometry.cad.metal.surface import Metal, metal_of
from dgmoments.geometry.cad.part import Part
from dgmoments.geometry.cad.plates import on_open_sheet
from dgmoments.geometry.cad.repair import TOUCHING, repair
from dgmoments.geometry.cad.solid_part import Drawing, Solids, is_true, truest
from dgmoments.geometry.cad.stl_part import stl_part
from dgmoments.geometry.patches import measures, sides_of, twins_of
from dgmoments.geometry.places import count_and_place

_IN_PLANE = 2e-6  # of the part's size: more than OpenCASCADE leaves between solids that touch
_NO_COLOUR = (0, 0, 0, 0)


class _ContactError(InputError):
    """Solids touch along lines, which have their middles at these `places` in the file's unit."""

    places: tuple[np.ndarray, ...]


def metal_of_part(part: Part) -> Metal:
    """What was read as gas, taken for metal."""
    surface, walls = part.surface, ~part.surface.on_plate
    size = max(surface.diagonal, np.abs(surface.points).max() / 5)  # Round-off grows with both.
    tolerance = (_IN_PLANE if part.brep else TOUCHING) * size
    return Metal(surface.points, surface.triangles[walls], surface.faces[walls], tolerance)


def metal_of_drawing(drawing: Drawing, scale: float) -> Metal:
    """Its solids, or in a file without any, its closed surfaces."""
    points, triangles, faces = repair(drawing["corners"] * scale, drawing["faces"])
    solid = (
        drawing["on_solid"][faces - 1] if drawing["on_solid"].any() else ~on_open_sheet(triangles)
    )
    if not solid.any():
        raise InputError("The surface is open, so it is neither a solid of gas nor one of metal.")
    tolerance = _IN_PLANE * float(np.linalg.norm(np.ptp(points, axis=0)))
    # Some programs leave a flat face's edges farther off its plane than that.
    for face in np.flatnonzero(drawing["flat"]) + 1:
        if len(nodes := np.unique(triangles[faces == face])):
            ways = points[nodes] - points[nodes].mean(axis=0)
            normal = np.linalg.svd(ways, full_matrices=False)[2][2]
            if np.ptp(ways @ normal) > tolerance / 2:
                points[nodes] -= np.outer(ways @ normal, normal)
    return metal_of(points, triangles[solid], faces[solid], tolerance)


def cavity_in_stl(part: Part, point: np.ndarray) -> Part:
    """That in the metal which was read as this `part`."""
    cavity = cavity_at(metal_of_part(part), point)
    count, solids = len(cavity.caps), np.zeros(len(part.areas) + 1, dtype=np.int64)
    for number, faces in enumerate(part.names.values(), 1):
        solids[faces] = number
    labels = [np.full(len(cap.triangles), k) for k, cap in enumerate(cavity.caps)]
    labels.append(count + solids[cavity.metal.faces[cavity.walls]])
    names = [""] * (count + 1) + list(part.names)
    gas = stl_part(np.concatenate(cavity.corners), np.concatenate(labels), names)
    return replace(gas, names={k: v for k, v in gas.names.items() if v}, openings=count)


def cavity_in_solids(
    solids: Solids, first: Drawing, others: Iterator[Drawing], point: np.ndarray
) -> Part:
    """That in the `first` drawing or in the `others`, or else with the solids' tiny gaps closed.

    They are closed only if the cavity needs it, and never so that it loses an opening: gas may be
    meant to pass through one. A body that rests on a line is let sink in by such a gap.
    """
    part_of, final = partial(_cavity_part, solids, point), (LeakError, OutsideError)
    exact, slack = None, first["slack"] * solids.scale
    if not slack:
        return truest(chain([first], others), part_of, final)
    try:
        exact = part_of(first)
        if is_true(exact) and not _has_slivers(exact, slack):
            return exact
    except OutsideError:
        raise
    except _ContactError as error:
        if not solids.contacts:
            solids = replace(solids, contacts=error.places)
            drawings = solids.drawings()
            return cavity_in_solids(solids, next(drawings), drawings, point)
    except InputError:
        pass  # If closing the gaps is no cure, the last lines find this fault again.
    try:
        mended = truest(solids.drawings(first["slack"]), part_of, final)
        if exact is None or _is_better(mended, exact, slack):
            warning = f"Solids that miss or overlap each other by under {slack:.2g} are joined."
            return replace(mended, warnings=(*mended.warnings, warning))
    except LeakError as error:
        if exact is None:  # This leak is a real one, which a tiny one might have hidden.
            error.args = (f"{error} Gaps under {slack:.2g} do not count.",)
            raise
    except InputError:
        pass
    return truest(chain([first], others), part_of, final)


def _cavity_part(solids: Solids, point: np.ndarray, drawing: Drawing) -> Part:
    """The part of a drawing that has only the caps, the walls and the plates between them."""
    cavity = cavity_at(metal := metal_of_drawing(drawing, solids.scale), point)
    count, scale = len(cavity.caps), solids.scale
    _check_contacts(cavity, scale)
    corners = drawing["corners"] * scale
    loose = np.setdiff1d(drawing["faces"], metal.faces)
    middles = {face: _middle(corners[drawing["faces"] == face]) for face in loose}
    on_plate = np.isin(drawing["faces"], [face for face in loose if cavity.holds(middles[face])])
    walls, blocks = cavity.metal.faces[cavity.walls], [*cavity.corners, corners[on_plate]]
    kept, numbers = np.unique(np.append(walls, drawing["faces"][on_plate]), return_inverse=True)
    caps = [np.full(len(cap.triangles), k) for k, cap in enumerate(cavity.caps)]
    faces, corners = np.concatenate([*caps, count + numbers]) + 1, np.concatenate(blocks) / scale
    areas = np.bincount(faces, _areas(corners))[1:]
    areas[:count] = [cap.rim.rounded_area / scale**2 for cap in cavity.caps]
    is_cut = np.isin(kept, cavity.metal.faces[~cavity.walls])
    areas[count:][~is_cut] = drawing["areas"][kept - 1][~is_cut]
    part = solids.part(
        {
            "model": drawing["model"],
            "corners": corners,
            "faces": faces,
            "areas": areas,
            "colours": [_NO_COLOUR] * count + [drawing["colours"][face - 1] for face in kept],
            "tags": np.append(np.zeros(count, dtype=int), drawing["tags"][kept - 1]),
            "flat": np.append(np.ones(count, dtype=bool), drawing["flat"][kept - 1]),
            "on_solid": np.append(np.ones(count, dtype=bool), np.isin(kept, walls)),
        }
    )
    assert part.brep is not None
    planes = tuple((cap.rim.centre, cap.rim.normal) for cap in cavity.caps)
    brep = replace(part.brep, caps=planes, cut=tuple(drawing["tags"][kept[is_cut] - 1].tolist()))
    beside = [
        {solids.name_of(drawing["colours"][face - 1]) for face in faces} - {"", *part.names}
        for faces in _faces_beside(cavity, middles)
    ]
    uses = Counter(name for names in beside for name in names)
    names = {min(own): [k] for k, own in enumerate(beside, 1) if own and uses[min(own)] == 1}
    return replace(part, names=names | part.names, brep=brep, openings=count)


def _check_contacts(cavity: Cavity, scale: float) -> None:
    """No cells fit where gas lies on both sides of a line, as beneath a rod on the floor."""
    points, triangles = cavity.metal.points, cavity.metal.triangles[cavity.walls]
    edges = np.unique(np.sort(sides_of(triangles)[twins_of(triangles)[1] > 2], axis=1), axis=0)
    if found := count_and_place(places := points[edges].mean(axis=1), "edge"):
        error = _ContactError(
            f"The metal touches itself along a line, with gas on both sides, at {found}. Let it "
            "overlap a little there, or keep it apart."
        )
        error.places = tuple(places / scale)
        raise error


def _faces_beside(cavity: Cavity, middles: dict[int, np.ndarray]) -> Iterator[list[int]]:
    """For each cap the metal's faces at its rim, and those of the loose ones that lie in it."""
    metal = cavity.metal
    for cap in cavity.caps:
        at_rim = np.isin(metal.triangles, cap.rim.nodes).sum(axis=1) > 1
        yield [
            *np.unique(metal.faces[at_rim]),
            *(face for face, middle in middles.items() if cap.holds(middle, metal.tolerance)),
        ]


def _areas(corners: np.ndarray) -> np.ndarray:
    return measures(corners.reshape(-1, 3), np.arange(corners.size // 3).reshape(-1, 3))


def _middle(corners: np.ndarray) -> np.ndarray:
    return corners[_areas(corners).argmax()].mean(axis=0)


def _widths(part: Part) -> np.ndarray:
    """Those of the faces, as if each were a strip."""
    surface = part.surface
    rims = measures(surface.points, sides_of(surface.triangles)) * (surface.curves.ravel() >= 0)
    lengths = np.bincount(surface.faces.repeat(3), rims, len(part.areas) + 1)[1:]
    return np.where(lengths > 0, 2 * part.areas / (lengths + 1e-300), np.inf)


def _is_better(mended: Part, exact: Part, slack: float) -> bool:
    """Whether it has lost slivers or crossings, but no opening that is wider than a gap."""
    ports = [(_widths(each)[: each.openings or 0] > slack).sum() for each in (mended, exact)]
    has_changed = len(mended.areas) != len(exact.areas) or not is_true(exact)
    return bool(ports[0] >= ports[1]) and has_changed


def _has_slivers(part: Part, slack: float) -> bool:
    """Whether a face, or the gas between two walls, is narrower than `slack`."""
    surface, own = part.surface, np.arange(len(part.surface.triangles))
    middles, normals = surface.points[surface.triangles].mean(axis=1), surface.tree.normals
    found = surface.tree.first_hits(middles, -normals, own)
    is_opposite = np.vecdot(normals[found.triangles], normals) < -0.999
    return bool((is_opposite & (found.distances < slack)).any() or _widths(part).min() < slack)
