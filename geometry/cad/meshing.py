"""The first mesh of a part."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dgmoments.errors import InputError
from dgmoments.formatting import apart
from dgmoments.geometry.arrays import Block, MeshArrays
from dgmoments.geometry.cad.exact import call_gmsh
from dgmoments.geometry.cad.limits import MOST_CELLS, MOST_SECONDS
from dgmoments.geometry.cad.part import Part
from dgmoments.geometry.cad.projection import onto_exact
from dgmoments.geometry.cad.remeshing import remesh
from dgmoments.geometry.cad.shortening import Squeeze, shorten
from dgmoments.geometry.cad.sizes import (
    Samples,
    SizeField,
    close_survey,
    count_cells,
    largest_size,
    strip_needs,
    survey,
)
from dgmoments.geometry.cad.skin import Skin
from dgmoments.geometry.places import count_and_place

_GROWTHS = (1.4, 1.2)  # from one layer of a long pipe's cells to the next, in the order of trial
_MOST_REPAIRS = 5


def mesh_part(part: Part, samples: Samples, size: float | None) -> MeshArrays:
    """Tetrahedra, with `faces` but no groups.

    Args:
        part: What to mesh.
        samples: The survey of its skin.
        size: That of most cells. By default it follows the shape, and long pipes get long cells.
    """
    deadline = time.process_time() + MOST_SECONDS
    for growth in _GROWTHS if size is None else ():
        skin, squeezes = shorten(part.skin, samples, growth)
        if not squeezes:
            break
        try:
            return _mesh(part, skin, survey(skin), squeezes, None, deadline)
        except InputError:
            continue  # If the fault is the part's own, the last try finds its true place.
    return _mesh(part, part.skin, samples, (), size, deadline)


def _mesh(
    part: Part,
    skin: Skin,
    samples: Samples,
    squeezes: Sequence[Squeeze],
    size: float | None,
    deadline: float,
) -> MeshArrays:
    def restored(points: np.ndarray) -> np.ndarray:
        for squeeze in reversed(squeezes):
            points = squeeze.inverse.apply(points)
        return points

    def sizes(points: np.ndarray) -> np.ndarray:
        if time.process_time() > deadline:
            raise InputError(
                f"Meshing its surface takes more than the limit of {MOST_SECONDS} s. Leave out "
                "small details, or give a larger mesh.size."
            )
        return field(points)

    field = _size_field(skin, close_survey(skin, samples), size)
    for _ in range(_MOST_REPAIRS):
        surface = remesh(skin, sizes)
        if not len(crossings := surface.crossings()):
            points = onto_exact(part, replace(surface, points=restored(surface.points)))
            for squeeze in squeezes:
                points = squeeze.apply(points)
            surface = replace(surface, points=points)
            if not len(crossings := surface.crossings()):
                break
        field = field.with_needs(crossings, field(crossings) / 2.5)
    else:
        raise InputError(
            f"The surface crosses or touches itself at {count_and_place(crossings, 'point')}."
        )
    shells, outer = surface.bodies
    plates = {f: surface.body_at(surface.middle_of(surface.faces == f)) for f in surface.plates}
    arrays = {"points": surface.points, "triangles": surface.triangles, "faces": surface.faces}
    filled = call_gmsh("fill", **arrays, shells=shells, outer=outer, plates=plates)
    points, cells = restored(filled["points"]), filled["cells"]
    short, true = (
        np.linalg.det(p[cells[:, 1:]] - p[cells[:, :1]]) for p in (filled["points"], points)
    )
    if (true * short < 0.2 * short**2).any():
        raise InputError("Stretching has tangled the cells.")

    faces = filled["triangles"], filled["faces"]
    return MeshArrays(points, [Block("tetrahedron", cells)], [], {}, [faces])


def _size_field(skin: Skin, samples: Samples, size: float | None) -> SizeField:
    """The sizes, unless they make too many cells."""
    order = np.argsort(samples.sizes)
    typical = np.interp(
        0.5 * samples.areas.sum(), samples.areas[order].cumsum(), samples.sizes[order]
    )

    def needs(size: float | None) -> tuple[np.ndarray, float]:
        """A given size bounds the shape's needs, and scales them up if they are mostly below it."""
        if size is None:
            return samples.sizes, largest_size(skin)
        return np.minimum(samples.sizes * max(1, size / typical), size), size

    if (cells := count_cells(skin, samples, *needs(size))) > MOST_CELLS:
        fitting = max(size or typical, 1e-9 * typical)
        while count_cells(skin, samples, *needs(fitting)) > 0.9 * MOST_CELLS:
            fitting *= 1.05
        step = 10 ** (math.floor(math.log10(fitting)) - 1)
        raise InputError(
            f"The mesh would have about {apart(cells, MOST_CELLS, 1)[0]} cells, and the limit is "
            f"{MOST_CELLS:,}. mesh.size = {math.ceil(fitting / step) * step:.2g} or more would fit."
        )
    points, sizes = strip_needs(skin)
    field = SizeField(samples.points, *needs(size))
    return field.with_needs(points, sizes * max(1, (size or 0) / typical))
