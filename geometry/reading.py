"""From a mesh file to a domain: rank 0 reads and checks it, and DOLFINx distributes it."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from mpi4py import MPI

import basix.ufl
import numpy as np
from dolfinx.mesh import GhostMode, Mesh, MeshTags, create_cell_partitioner, create_mesh, meshtags

from dgmoments.errors import InputError
from dgmoments.geometry.arrays import DEGREES, MeshArrays
from dgmoments.geometry.cad.reading import read_cad
from dgmoments.geometry.cleaning import FacetTags, check_joined, clean, laid_flat
from dgmoments.geometry.domain import Domain, check_unit, exempt_from_overlap_check
from dgmoments.geometry.faces import Marks, as_faces, marked_faces, with_faces, with_groups
from dgmoments.geometry.formats.selection import (
    CAD_SUFFIXES,
    check_file,
    checked_inside,
    read_arrays,
    reading,
)
from dgmoments.runtime.builds import graph_partitioner
from dgmoments.runtime.parallel import collectively, on_root


def read_mesh(
    path: str | Path,
    *,
    facets: str | Path | None = None,
    unit: float | None = None,
    parameters: Mapping[str, float] | None = None,
    axisymmetric: bool | str = False,
    size: float | None = None,
    at: Marks | None = None,
    inside: Sequence[float] | None = None,
    faceted: bool = False,
    comm: MPI.Comm = MPI.COMM_WORLD,
) -> Domain:
    """Read a mesh with its groups of facets, or mesh a script or a CAD file. Collective.

    The suffix tells the format. Each face of a CAD file is a group. A .geo script may neither run a
    command nor write a file.

    Args:
        path: The file. Only rank 0 opens it.
        facets: For an .xdmf file, another one that holds its facet tags.
        unit: Metres for each unit of the file's coordinates, which are kept as they are. Those of
            a STEP file are converted from its own unit to this one. It is 1 by default, but a BREP
            or STL file needs it.
        parameters: Values for the constants that a .geo file declares with `DefineConstant`.
        axisymmetric: "x", "y" or "z", the axis about which a half-plane turns. True is "x".
        size: For a CAD file, the size of most cells in `unit`. By default it follows the shape.
        at: Further groups. Each has the faces that are nearest to its list of points.
        inside: For a CAD file, a point in the gas. If it is in no solid, the solids are metal. The
            gas is then the cavity that holds it, whose flat openings are the first faces.
        faceted: Whether the facets are the true walls, even where they turn gently and evenly.
        comm: The ranks that share the mesh.

    Raises:
        InputError: On every rank, with the file's name and the cause.
    """
    path, parameters, facets = Path(path), dict(parameters or {}), Path(facets) if facets else None
    with reading(path):
        is_cad, shared = path.suffix.lower() in CAD_SUFFIXES, None
        if unit is None and path.suffix.lower() in (".brep", ".stl"):
            raise InputError(
                "A BREP or STL file does not say in which unit it was drawn. State it, as in "
                'mesh.unit = "mm", or unit=1e-3 in Python.'
            )
        unit, inside = 1.0 if unit is None else unit, checked_inside(path, inside)
        with collectively(comm):
            if comm.rank == 0:
                check_unit(unit)
                check_file(path, facets, parameters, size)
                if is_cad:
                    arrays, *notes = read_cad(path, unit, size, at or {}, inside, axisymmetric)
                else:
                    arrays, notes = _read_marked(path, facets, parameters, at or {}), [(), None]
                arrays = laid_flat(arrays)
                points, cells, tags = clean(arrays)
                empty = [points[:0], cells._replace(nodes=cells.nodes[:0])]
                shared = arrays.groups, arrays.axes, tags, notes, empty
        groups, axes, tags, (warnings, openings), empty = comm.bcast(shared)
        if comm.rank > 0:
            points, cells = empty
        mesh = _create(comm, cells.shape, points, cells.nodes)
        domain = Domain(
            mesh,
            tag_facets(mesh, tags),
            groups,
            unit,
            axisymmetric,
            axes=axes,
            overlaps=tags.overlaps,
            source=path.absolute(),
            parameters=parameters,
            inside=inside,
            openings=openings,
            faceted=faceted,
            warnings=warnings,
        )
        # This comes last, since bodies that overlap often have duplicate nodes as well.
        on_root(comm, lambda: check_joined(points, cells.vertices))
        return domain


def _read_marked(
    path: Path, facets: Path | None, parameters: Mapping[str, float], marks: Marks
) -> MeshArrays:
    arrays = read_arrays(path, facets, parameters, needs_tags=not marks)
    if not marks:
        return arrays
    clean(arrays)  # Its errors say more than those of the points would.
    arrays, dimension = with_faces(arrays), arrays.dimension
    marks = {k: [arrays.axes.shortened(point, dimension) for point in v] for k, v in marks.items()}
    return with_groups(arrays, marked_faces(as_faces(arrays.points, arrays.faces), marks))


def distribute(comm: MPI.Comm, shape: str, points: np.ndarray, cells: np.ndarray) -> Mesh:
    """A stored mesh, from all ranks' `points` and `cells`, shared out among them. Collective."""
    return exempt_from_overlap_check(_create(comm, shape, points, cells))


def _create(comm: MPI.Comm, shape: str, points: np.ndarray, cells: np.ndarray) -> Mesh:
    element = basix.ufl.element(
        "Lagrange",
        shape,
        DEGREES[shape][cells.shape[1]],
        basix.LagrangeVariant.equispaced,
        shape=(points.shape[1],),
        dtype=np.float64,
    )
    partitioner = create_cell_partitioner(graph_partitioner(), GhostMode.shared_facet, 2)
    return create_mesh(comm, cells, element, points, partitioner if comm.size > 1 else None)


def tag_facets(mesh: Mesh, tags: FacetTags) -> MeshTags:
    """The `tags`, which count the cells as they were given, on the distributed `mesh`."""
    topology, dimension = mesh.topology, mesh.topology.dim
    topology.create_connectivity(dimension, dimension - 1)
    per_cell = len(basix.topology(mesh.basix_cell())[dimension - 1])
    sides = (topology.original_cell_index[:, None] * per_cell + np.arange(per_cell)).ravel()
    marked = np.isin(sides, tags.sides)
    facets = topology.connectivity(dimension, dimension - 1).array[marked]
    facets, first = np.unique(facets, return_index=True)
    values = tags.values[np.searchsorted(tags.sides, sides[marked][first])]
    return meshtags(mesh, dimension - 1, facets, values)
