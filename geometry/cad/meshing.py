"""The first mesh of a part."""

import math
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dgmoments.errors import InputError
from dgmoments.formatting import apart
from dgmoments.geometry.arrays import Block, MeshArrays
from dgmoments.geometry.cad.brep import call_gmsh
from dgmoments.geometry.cad.limits import MOST_CELLS, MOST_SECONDS
from dgmoments.geometry.cad.part import Part
from dgmoments.geometry.cad.projection import onto_brep
from dgmoments.geometry.cad.remeshing import remesh
from dgmoments.geometry.cad.shortening import Compression, shorten
from dgmoments.geometry.cad.sizes import (
    Samples,
    SizeField,
    count_cells,
    largest_size,
    sample_sizes,
    sample_sizes_densely,
    strip_needs,
)
from dgmoments.geometry.cad.surface_mesh import SurfaceMesh
from dgmoments.geometry.places import count_and_place

_GROWTHS = (1.4, 1.2)  # from one layer of a long pipe's cells to the next, in the order of trial
_MOST_REPAIRS = 5


def mesh_part(part: Part, samples: Samples, size: float | None) -> MeshArrays:
    """Tetrahedra, with `faces` but no groups.

    Args:
        part: What to mesh.
        samples: Those of its surface mesh.
        size: That of most cells. By default it follows the shape, and long pipes get long cells.
    """
    deadline = time.process_time() + MOST_SECONDS
    for growth in _GROWTHS if size is None else ():
        surface, compressions = shorten(part.surface, samples, growth)
        if not compressions:
            break
        try:
            return _mesh(part, surface, sample_sizes(surface), compressions, None, deadline)
        except InputError:
            continue  # If the fault is the part's own, the last try finds its true place.
    return _mesh(part, part.surface, samples, (), size, deadline)


def _mesh(
    part: Part,
    surface: SurfaceMesh,
    samples: Samples,
    compressions: Sequence[Compression],
    size: float | None,
    deadline: float,
) -> MeshArrays:
    def restored(points: np.ndarray) -> np.ndarray:
        for compression in reversed(compressions):
            points = compression.inverse.apply(points)
        return points

    def sizes(points: np.ndarray) -> np.ndarray:
        if time.process_time() > deadline:
            raise InputError(
                f"Meshing its surface takes more than the limit of {MOST_SECONDS} s. Leave out "
                "small details, or give a larger mesh.size."
            )
        return field(points)

    field = _size_field(surface, sample_sizes_densely(surface, samples), size)
    for _ in range(_MOST_REPAIRS):
        remeshed = remesh(surface, sizes)
        if not len(crossings := remeshed.crossings()):
            points = onto_brep(part, replace(remeshed, points=restored(remeshed.points)))
            for compression in compressions:
                points = compression.apply(points)
            remeshed = replace(remeshed, points=points)
            if not len(crossings := remeshed.crossings()):
                break
        field = field.with_needs(crossings, field(crossings) / 2.5)
    else:
        raise InputError(
            f"The surface crosses or touches itself at {count_and_place(crossings, 'point')}."
        )
    shells, outer = remeshed.bodies
    plates = {f: remeshed.body_at(remeshed.middle_of(remeshed.faces == f)) for f in remeshed.plates}
    arrays = {"points": remeshed.points, "triangles": remeshed.triangles, "faces": remeshed.faces}
    filled = call_gmsh("mesh_volume", **arrays, shells=shells, outer=outer, plates=plates)
    points, cells = restored(filled["points"]), filled["cells"]
    short, true = (
        np.linalg.det(p[cells[:, 1:]] - p[cells[:, :1]]) for p in (filled["points"], points)
    )
    if (true * short < 0.2 * short**2).any():
        raise InputError("Stretching has tangled the cells.")

    faces = filled["triangles"], filled["faces"]
    return MeshArrays(points, [Block("tetrahedron", cells)], [], {}, [faces])


def _size_field(surface: SurfaceMesh, samples: Samples, size: float | None) -> SizeField:
    """The sizes, unless they make too many cells."""
    order = np.argsort(samples.sizes)
    typical = np.interp(
        0.5 * samples.areas.sum(), samples.areas[order].cumsum(), samples.sizes[order]
    )

    def needs(size: float | None) -> tuple[np.ndarray, float]:
        """A given size bounds the shape's needs, and scales them up if they are mostly below it."""
        if size is None:
            return samples.sizes, largest_size(surface)
        return np.minimum(samples.sizes * max(1, size / typical), size), size

    if (cells := count_cells(surface, samples, *needs(size))) > MOST_CELLS:
        fitting = max(size or typical, 1e-9 * typical)
        while count_cells(surface, samples, *needs(fitting)) > 0.9 * MOST_CELLS:
            fitting *= 1.05
        step = 10 ** (math.floor(math.log10(fitting)) - 1)
        raise InputError(
            f"The mesh would have about {apart(cells, MOST_CELLS, 1)[0]} cells, and the limit is "
            f"{MOST_CELLS:,}. mesh.size = {math.ceil(fitting / step) * step:.2g} or more would fit."
        )
    points, sizes = strip_needs(surface)
    field = SizeField(samples.points, *needs(size))
    return field.with_needs(points, sizes * max(1, (size or 0) / typical))
