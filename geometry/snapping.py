"""The true, curved walls: how far a mesh is off them, and moving new nodes onto them.

They are those of a script or a CAD file. For any other mesh they are fitted to its facets.
"""

from pathlib import Path
from typing import NamedTuple

import basix
import numpy as np

from dgmoments.geometry.cad.files import read_part
from dgmoments.geometry.cad.flat import FlatPart, project_on_flat_part
from dgmoments.geometry.cad.part import Part
from dgmoments.geometry.cad.projection import project_on_part
from dgmoments.geometry.domain import Domain
from dgmoments.geometry.fitting import Fit, fit_walls
from dgmoments.geometry.formats.gmsh_files import may_be_curved, project_on_geo
from dgmoments.geometry.formats.selection import CAD_SUFFIXES
from dgmoments.geometry.lattice import Lattice, create_lattice
from dgmoments.geometry.topology import cell_facets, exterior_sides, lagrange, side_tags
from dgmoments.geometry.untangling import bent_inwards, untangled
from dgmoments.runtime.parallel import collectively, on_root


class Offsets(NamedTuple):
    """How far each (owned cell, side) is off its true wall.

    Attributes:
        gaps: Its mean distance, in the mesh's unit.
        tilts: The mean square of the angle between them.
        curvatures: The wall's.
    """

    gaps: np.ndarray
    tilts: np.ndarray
    curvatures: np.ndarray


class _Ways(NamedTuple):
    """The `moves` (side, node, coordinate) of new nodes onto the walls, and the rest of a `Fit`."""

    moves: np.ndarray
    offset: float = 0.0
    doubt: float = 0.0


def wall_offsets(domain: Domain) -> Offsets:
    """Those of a domain. Collective."""
    exterior, source = _wall_sides(domain), domain.source
    means, tilts, curvatures = np.zeros((3, *exterior.shape))
    if is_curved(domain):
        lattice = create_lattice(domain.mesh)
        ways = _ways_to_walls(domain, lattice, exterior).moves
        gaps = np.linalg.norm(ways, axis=2).max(axis=1)
        if source and source.suffix.lower() == ".stl":
            # Its triangles lie now above and now below a curved facet, which evens out.
            gaps = np.minimum(gaps, 3 / 2 * np.linalg.norm(ways.mean(axis=1), axis=1))
        corners = lattice.points[_boundary_nodes(lattice, exterior)[0]]
        chords = np.linalg.norm(corners[:, None] - corners[:, :, None], axis=3).max(axis=(1, 2))
        means[exterior], tilts[exterior] = 2 / 3 * gaps, 16 / 3 * (gaps / chords) ** 2
        curvatures[exterior] = 8 * (gaps + _heights(lattice, exterior)) / chords**2
    return Offsets(means, tilts, curvatures)


def _heights(lattice: Lattice, sides: np.ndarray) -> np.ndarray:
    """How far the marked (owned cell, side) bulge already."""
    shapes = lagrange(lattice.mesh, 1).tabulate(0, lattice.element.points)[0, :, :, 0]
    points = lattice.points[lattice.nodes]
    heights = np.linalg.norm(points - shapes @ points[:, : shapes.shape[1]], axis=2)
    return heights[:, lattice.element.entity_closure_dofs[-2]][sides].max(axis=1)


def wall_doubt(domain: Domain) -> float:
    """The mean gap over the radius that is left because the true walls are unknown. Collective."""
    source = domain.source
    if domain.faceted:
        return 0.0
    if source and source.suffix.lower() == ".stl":
        return on_root(domain.mesh.comm, lambda: _offset_of_triangles(source, domain))
    if _has_geometry(domain) or not is_curved(domain):
        return domain.doubt
    ways = _ways_to_walls(domain, create_lattice(domain.mesh), _wall_sides(domain))
    return max(domain.doubt, ways.doubt)


def snapped_points(
    domain: Domain, lattice: Lattice, element: basix.finite_element.FiniteElement, cells: np.ndarray
) -> tuple[np.ndarray, float]:
    """The lattice's points (node, coordinate), with new ones on the walls. Collective.

    Args:
        domain: The coarse domain.
        lattice: Its lattice.
        element: That of the new cells' maps.
        cells: The new cells of this rank, as (cell, node) of the lattice.

    Returns:
        Those, and the new domain's `doubt`.
    """
    if not is_curved(domain):
        return lattice.points, domain.doubt
    sides, comm = _wall_sides(domain), domain.mesh.comm
    new = _boundary_nodes(lattice, sides)[1]
    divided = np.isin(new, cells).any(axis=1)
    if _has_geometry(domain):  # A fit needs the whole boundary.
        sides[sides], new, divided = divided, new[divided], divided[divided]
    ways = _ways_to_walls(domain, lattice, sides)
    moves, on_walls = np.zeros_like(lattice.points), np.zeros(len(lattice.points), dtype=bool)
    moves[new[divided]], on_walls[new[divided]] = ways.moves[divided], True
    wanted, on_walls = lattice.shared_means(moves, on_walls)
    if element is not lattice.element:
        moves = untangled(lattice, element, cells, wanted)
        return lattice.points + moves, max(domain.doubt, ways.doubt)
    moves = untangled(lattice, element, cells, bent_inwards(lattice, wanted, on_walls))
    # Second-order cells are not fitted again, so what they could not follow stays in doubt.
    left, whole = (comm.allreduce(np.abs(each[new]).sum()) for each in (wanted - moves, wanted))
    doubt = ways.doubt + ways.offset * float(left / (whole or 1))
    return lattice.points + moves, max(domain.doubt, doubt)


def _wall_sides(domain: Domain) -> np.ndarray:
    """Whether each (owned cell, side) is on the boundary, or in a group and so perhaps a plate."""
    return exterior_sides(domain.mesh) | np.isin(
        cell_facets(domain.mesh), domain.facet_tags.indices
    )


def is_curved(domain: Domain) -> bool:
    """Whether its true walls may be curved where its cells are not. Collective."""
    source, mesh = domain.source, domain.mesh
    # The user has never seen the cells of a CAD file, so `faceted` is not about those.
    if source and source.suffix.lower() in CAD_SUFFIXES:
        return on_root(
            mesh.comm,
            lambda: source.is_file() and read_part(source, domain.unit, domain.inside).is_curved,
        )
    if domain.faceted or mesh.topology.dim == 1:
        return False
    if source is None or not _has_geometry(domain):
        return mesh.ufl_domain().ufl_coordinate_element().degree == 1
    return on_root(mesh.comm, lambda: may_be_curved(source, domain.parameters))


def _has_geometry(domain: Domain) -> bool:
    return domain.source is not None and domain.source.suffix.lower() in (".geo", *CAD_SUFFIXES)


def _offset_of_triangles(source: Path, domain: Domain) -> float:
    part = read_part(source, domain.unit, domain.inside) if source.is_file() else None
    return part.offset if isinstance(part, Part) else 0.0


def _project(source: Path, domain: Domain, *nodes: np.ndarray) -> np.ndarray:
    """The `nodes` are the points, and the old and new nodes of facets, as in `project_on_geo`."""
    if not len(nodes[0]):
        return nodes[0]
    if source.suffix.lower() not in CAD_SUFFIXES:
        plane = domain.axes.plane(domain.mesh.topology.dim)
        return project_on_geo(source, domain.parameters, plane, *nodes)
    part = read_part(source, domain.unit, domain.inside)
    if isinstance(part, FlatPart):
        return project_on_flat_part(part, *nodes)
    return project_on_part(part, *nodes)


def _boundary_nodes(lattice: Lattice, exterior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each exterior side, the lattice's nodes that the mesh has, and those that it lacks."""
    element, mesh = lattice.element, lattice.mesh
    sides = np.array(element.entity_closure_dofs[mesh.topology.dim - 1])
    is_old = np.isin(sides, lattice.sites(lagrange(mesh, element.degree // 2).points))
    old, new = (sides[which].reshape(len(sides), -1) for which in (is_old, ~is_old))
    return lattice.nodes[:, old][exterior], lattice.nodes[:, new][exterior]


def _ways_to_walls(domain: Domain, lattice: Lattice, sides: np.ndarray) -> _Ways:
    """Those of the marked (owned cell, side). Rank 0 finds them for all ranks."""
    comm, (old, new) = domain.mesh.comm, _boundary_nodes(lattice, sides)
    nodes, tags = np.hstack([old, new]), side_tags(domain.mesh, domain.facet_tags)[sides]
    numbers = lattice.index_map.local_to_global(nodes.ravel()).reshape(nodes.shape)
    parts = comm.gather((numbers, lattice.points[nodes], tags, exterior_sides(domain.mesh)[sides]))
    ways = None
    with collectively(comm):
        if parts:
            numbers, places, tags, outer = map(np.concatenate, zip(*parts, strict=True))
            _, first, rows = np.unique(numbers, return_index=True, return_inverse=True)
            points = domain.axes.to_plane(places.reshape(-1, places.shape[2])[first])
            olds, news = np.hsplit(rows.reshape(numbers.shape), [old.shape[1]])
            if domain.source and _has_geometry(domain):
                fit = Fit(_project(domain.source, domain, points, olds, news), 0.0, 0.0)
            else:
                fit = fit_walls(points, olds, news, tags, outer)
            moves = domain.axes.from_plane(fit.points - points)
            # What is straight stays exactly so.
            moves[np.linalg.norm(moves, axis=1) < 1e-12 * np.abs(points).max(initial=0)] = 0
            starts = np.cumsum([len(part[0]) for part in parts[:-1]], dtype=int)
            ways = [_Ways(each, *fit[1:]) for each in np.split(moves[news], starts)]
    return comm.scatter(ways)
