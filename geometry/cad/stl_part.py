"""A part from the triangles of an STL file."""

import math

import numpy as np

from dgmoments.errors import InputError
from dgmoments.geometry.cad import limits
from dgmoments.geometry.cad.brep import call_gmsh
from dgmoments.geometry.cad.part import Part, has_bent_curves, left_out
from dgmoments.geometry.cad.plates import find_plates, loose_contacts, through_walls
from dgmoments.geometry.cad.repair import CRACK, TOUCHING, repair
from dgmoments.geometry.cad.surface_mesh import closed_surface
from dgmoments.geometry.folds import faceting
from dgmoments.geometry.patches import (
    fold_angles,
    in_use,
    measures,
    sides_of,
    smooth_patches,
    twins_of,
)
from dgmoments.geometry.places import count_and_place

# An STL pipe of up to 14 sides keeps them. One with more is taken for round.
_CREASE = math.radians(25)
_COARSE, _SLIGHT = math.radians(10), math.radians(0.5)  # folds between real facets
_MOST_FACETS = 1500


def stl_part(corners: np.ndarray, solids: np.ndarray, names: list[str]) -> Part:
    """Its faces end at sharp edges, at plates and with the solids."""
    points, triangles, solids = _imprinted(*repair(corners, solids))
    on_plate, outside = find_plates(points, triangles, np.zeros(len(triangles), dtype=bool))
    overhang = points[triangles[outside]]
    points, triangles = in_use(points, triangles[~outside])
    solids, on_plate = solids[~outside], on_plate[~outside]
    faces = smooth_patches(points, triangles, solids)
    creases = np.where(_has_real_facets(points, triangles, faces), _SLIGHT, _CREASE)[faces]
    surface = closed_surface(
        points, triangles, faces, on_plate, crease=creases.repeat(3), corner=_CREASE
    )
    if found := count_and_place(surface.crossings(), "point"):
        raise InputError(
            f"The surface crosses or touches itself at {found}. If it holds several solids, unite "
            "them in the CAD program, or export them as STEP."
        )
    # What `through_walls` has added is not worth a warning.
    distances = surface.tree.nearest(overhang.mean(axis=1)).distances
    warnings = left_out(overhang[distances > 4 * CRACK * surface.diagonal])
    twins = twins_of(surface.triangles)[0]
    folds = fold_angles(surface.points, surface.triangles, twins)
    # The rim of a flat plate may be round.
    is_curved = (folds[surface.curves.ravel() < 0] > 1e-4).any() or has_bent_curves(surface)
    # The name of a lone solid is the part's.
    named = enumerate(names if len(names) > 1 else ())
    members = {name: np.unique(faces[solids == i]).tolist() for i, name in named if name}
    areas = np.bincount(faces, surface.areas)[1:]
    offset = faceting(surface.points, surface.triangles, twins).mean()
    return Part(surface, members, areas, bool(is_curved), warnings=warnings, offset=offset)


def _has_real_facets(points: np.ndarray, triangles: np.ndarray, faces: np.ndarray) -> np.ndarray:
    """Whether the face of each number is a polyhedron whose facets are fit to be those of cells.

    Curved cells of about their size would cut off its corners, and lose a percent of its area.
    """
    twins, own = twins_of(triangles)[0], faces.repeat(3)
    areas, lengths = measures(points, triangles), measures(points, sides_of(triangles))
    folds = np.where((twins >= 0) & (own == own[twins]), fold_angles(points, triangles, twins), 0)
    is_coarse = np.bincount(own, lengths * (folds > _COARSE)) > 0.05 * np.bincount(own, lengths)
    # This is 1 for an equilateral triangle.
    shapes = 4 * math.sqrt(3) * areas / (lengths**2).reshape(-1, 3).sum(axis=1)
    is_shapely = np.bincount(faces, areas * shapes) > 0.5 * np.bincount(faces, areas)
    return is_coarse & is_shapely & (np.bincount(faces) <= _MOST_FACETS)


def _imprinted(
    points: np.ndarray, triangles: np.ndarray, solids: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The same surface, in which plates share their edges with what they touch or cross."""
    size = float(np.linalg.norm(np.ptp(points, axis=0)))
    gap = TOUCHING * size
    if not loose_contacts(points, triangles, gap).any():
        return points, triangles, solids
    points = through_walls(points, triangles, gap, CRACK * size)
    near = loose_contacts(points, triangles, gap)
    if near.sum() > limits.MOST_FACES:
        raise InputError(
            f"Thin plates touch or cross other faces among {near.sum():,} triangles, and the limit "
            f"is {limits.MOST_FACES:,}. Export the part as STEP, or with a coarser tolerance."
        )
    # OpenCASCADE's own tolerance is a fixed length, so the part is given a size that suits it.
    scale = 1e-3 / gap
    areas = measures(points, triangles[near])
    slack = gap * measures(points, sides_of(triangles[near])).reshape(-1, 3).sum(axis=1)
    # It may lose pieces beside a vertex that misses a plate by about the tolerance.
    for tolerance in (gap, gap / 100):
        answer = call_gmsh(
            "imprint", corners=points[triangles[near]] * scale, gap=tolerance * scale
        )
        pieces, sources = answer["corners"] / scale, answer["sources"]
        shares = measures(pieces.reshape(-1, 3), np.arange(pieces.size // 3).reshape(-1, 3))
        if not (lost := np.abs(np.bincount(sources, shares, len(areas)) - areas) > slack).any():
            corners = np.vstack([points[triangles[~near]], pieces])
            return repair(corners, np.append(solids[~near], solids[near][sources]))
    found = count_and_place(points[triangles[near][lost]].mean(axis=1), "triangle")
    raise InputError(
        f"A thin plate cannot be joined to the faces that it meets, at {found}. Export the part as "
        "STEP."
    )
