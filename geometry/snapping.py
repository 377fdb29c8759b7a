"""The true, curved walls: how far a mesh is off them, and moving new nodes onto them."""

from pathlib import Path

from mpi4py import MPI

import basix
import numpy as np

from dgmoments.geometry.cad.files import read_part
from dgmoments.geometry.cad.flat import FlatPart, project_on_flat_part
from dgmoments.geometry.cad.projection import project_on_part
from dgmoments.geometry.domain import Domain
from dgmoments.geometry.formats.gmsh_files import may_be_curved, project_on_geo
from dgmoments.geometry.formats.selection import CAD_SUFFIXES
from dgmoments.geometry.lattice import Lattice, create_lattice
from dgmoments.geometry.topology import cell_facets, exterior_sides, lagrange, summed
from dgmoments.runtime.parallel import collectively, on_root

_LEAST_VOLUME = 0.2  # A cell keeps this share of its Jacobian's determinant, everywhere.
_LEAST_MOVE = 0.1  # A node that cannot go this share of its way stays.


def wall_offsets(domain: Domain, length: float) -> np.ndarray:
    """How far each (owned cell, side) is off its true wall, if that is known. Collective.

    It is the facet's mean distance, over the wall's radius of curvature or over `length`, whichever
    is less.
    """
    exterior = _wall_sides(domain)
    offsets = np.zeros(exterior.shape)
    if is_curved(domain):
        lattice = create_lattice(domain.mesh)
        old, new = _boundary_nodes(lattice, exterior)
        ways = _ways_to_walls(domain, lattice, old, new)
        gaps = np.linalg.norm(ways, axis=2).max(axis=1)
        if domain.source and domain.source.suffix.lower() == ".stl":
            # Its triangles lie now above and now below a curved facet, which evens out.
            gaps = np.minimum(gaps, 3 / 2 * np.linalg.norm(ways.mean(axis=1), axis=1))
        corners = lattice.points[old]
        chords = np.linalg.norm(corners[:, None] - corners[:, :, None], axis=3).max(axis=(1, 2))
        offsets[exterior] = 2 / 3 * gaps * np.maximum(8 * gaps / chords**2, 1 / length)
    return offsets


def snapped_points(
    domain: Domain, lattice: Lattice, element: basix.finite_element.FiniteElement, cells: np.ndarray
) -> np.ndarray:
    """The lattice's points (node, coordinate), with new ones on the walls if known. Collective.

    Args:
        domain: The coarse domain.
        lattice: Its lattice.
        element: That of the new cells' maps.
        cells: The new cells of this rank, as (cell, node) of the lattice.
    """
    if not is_curved(domain):
        return lattice.points
    old, new = _boundary_nodes(lattice, _wall_sides(domain))
    divided = np.isin(new, cells).any(axis=1)
    old, new = old[divided], new[divided]

    moves = np.zeros((len(lattice.points), domain.mesh.topology.dim + 1))
    moves[new, :-1], moves[new, -1] = _ways_to_walls(domain, lattice, old, new), 1
    moves = summed(lattice.index_map, moves)
    return _move_untangled(lattice, element, cells, moves[:, :-1] / np.maximum(moves[:, -1:], 1))


def _wall_sides(domain: Domain) -> np.ndarray:
    """Whether each (owned cell, side) is on the boundary, or in a group and so perhaps a plate."""
    return exterior_sides(domain.mesh) | np.isin(
        cell_facets(domain.mesh), domain.facet_tags.indices
    )


def is_curved(domain: Domain) -> bool:
    """Whether its source is a script or a CAD file that may have curved walls. Collective."""
    source, mesh = domain.source, domain.mesh
    if source is None or mesh.topology.dim == 1:
        return False
    if source.suffix.lower() in CAD_SUFFIXES:
        return on_root(
            mesh.comm, lambda: source.is_file() and read_part(source, domain.unit).is_curved
        )
    return on_root(mesh.comm, lambda: may_be_curved(source, domain.parameters))


def _project(source: Path, domain: Domain, *nodes: np.ndarray) -> np.ndarray:
    """The `nodes` are the points, and the old and new nodes of facets, as in `project_on_geo`."""
    if not len(nodes[0]):
        return nodes[0]
    if source.suffix.lower() not in CAD_SUFFIXES:
        plane = domain.axes.plane(domain.mesh.topology.dim)
        return project_on_geo(source, domain.parameters, plane, *nodes)
    part = read_part(source, domain.unit)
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


def _ways_to_walls(
    domain: Domain, lattice: Lattice, old: np.ndarray, new: np.ndarray
) -> np.ndarray:
    """The way (facet, node, coordinate) of each new node. Rank 0 asks gmsh for all ranks."""
    comm, nodes = domain.mesh.comm, np.hstack([old, new])
    numbers = lattice.index_map.local_to_global(nodes.ravel()).reshape(nodes.shape)
    parts, ways = comm.gather((numbers, lattice.points[nodes])), None
    with collectively(comm):
        if parts and domain.source:
            numbers, places = (np.concatenate(arrays) for arrays in zip(*parts, strict=True))
            _, first, rows = np.unique(numbers, return_index=True, return_inverse=True)
            points = places.reshape(-1, places.shape[2])[first]
            olds, news = np.hsplit(rows.reshape(numbers.shape), [old.shape[1]])
            moved = _project(domain.source, domain, domain.axes.to_plane(points), olds, news)
            moves = domain.axes.from_plane(moved) - points
            # What is straight stays exactly so.
            moves[np.linalg.norm(moves, axis=1) < 1e-12 * np.abs(points).max(initial=0)] = 0
            starts = np.cumsum([len(part[0]) for part in parts[:-1]], dtype=int)
            ways = np.split(moves[news], starts)
    return comm.scatter(ways)


def _move_untangled(
    lattice: Lattice,
    element: basix.finite_element.FiniteElement,
    cells: np.ndarray,
    moves: np.ndarray,
) -> np.ndarray:
    """Move the points, halving the moves at any cell that they would squash."""
    inner, _ = basix.make_quadrature(element.cell_type, 2 * element.degree)
    gradients = element.tabulate(1, np.vstack([lattice.element.points, inner]))[1:, :, :, 0]
    cells = cells[moves.any(axis=1)[cells].any(axis=1)]

    def volumes(points: np.ndarray) -> np.ndarray:
        return np.linalg.det(gradients.swapaxes(0, 1) @ points[cells][:, None])

    before, shares = volumes(lattice.points), np.ones(len(moves))
    while True:
        points = lattice.points + shares[:, None] * moves
        squashed = (volumes(points) * before < _LEAST_VOLUME * before**2).any(axis=1)
        if not lattice.mesh.comm.allreduce(squashed.any(), MPI.LOR):
            return points
        shares[lattice.on_any_rank(cells[squashed])] /= 2
        shares[shares < _LEAST_MOVE] = 0
