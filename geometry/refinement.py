"""A finer mesh for the same domain, whose cells stay on the ranks of their parents."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from mpi4py import MPI

import basix
import basix.ufl
import numpy as np
from dolfinx import graph
from dolfinx.mesh import GhostMode, Mesh, MeshTags, create_cell_partitioner, create_mesh, meshtags

from dgmoments.geometry.domain import Domain, exempt_from_overlap_check
from dgmoments.geometry.lattice import Lattice, create_lattice
from dgmoments.geometry.periodic import Period
from dgmoments.geometry.snapping import is_curved, snapped_points
from dgmoments.geometry.subdivision import divide_boxes, divide_simplices
from dgmoments.geometry.topology import cell_facets, lagrange, summed


def refines_locally(domain: Domain) -> bool:
    """Whether `refine` can divide some cells and not others: true of simplices only."""
    return domain.mesh.basix_cell().name in ("interval", "triangle", "tetrahedron")


def refine(
    domain: Domain, marked: np.ndarray, *, periods: Sequence[Period] = ()
) -> tuple[Domain, np.ndarray]:
    """Halve all edges of the marked cells, and divide their neighbours to fit. Collective.

    Quadrilaterals and hexahedra are all divided, whichever are marked. Children follow their
    parent's map, except that new boundary nodes move onto the curved walls.

    Args:
        domain: It is left as it is.
        marked: Local indices of cells that this rank owns. It may be empty.
        periods: Pairs of matching boundaries that must still match afterwards.

    Returns:
        The refined domain, and for each cell of it that this rank owns, the local index of the
        owned cell of `domain` that it came from.
    """
    mesh, lattice = domain.mesh, create_lattice(domain.mesh).with_twins(periods)
    if refines_locally(domain):
        children, parents = divide_simplices(lattice, np.asarray(marked, dtype=np.int64))
    else:
        children, parents = divide_boxes(lattice)
    element = lagrange(mesh, lattice.element.degree // 2)
    sites = lattice.sites(lagrange(mesh, 1).tabulate(0, element.points)[0, :, :, 0] @ children)
    cells = lattice.nodes[parents[:, None], sites]
    points, doubt = snapped_points(domain, lattice, element, cells)

    fine, order = _create_in_place(lattice, element, cells, points)
    tags = _inherit_tags(domain, lattice, fine, sites[order], parents[order])
    exempt_from_overlap_check(fine)
    return replace(domain, mesh=fine, facet_tags=tags, doubt=doubt), parents[order].astype(np.int32)


def curved(domain: Domain, *, periods: Sequence[Period] = ()) -> Domain:
    """`domain` in second-order cells that follow its curved walls. Collective.

    It is `domain` itself if it has no such walls, or if its cells are curved already.
    """
    mesh = domain.mesh
    if mesh.ufl_domain().ufl_coordinate_element().degree > 1 or not is_curved(domain):
        return domain
    lattice = create_lattice(mesh).with_twins(periods)
    points, doubt = snapped_points(domain, lattice, lattice.element, lattice.nodes)
    if mesh.comm.allreduce(np.array_equal(points, lattice.points), MPI.LAND):
        return domain
    bent, order = _create_in_place(lattice, lattice.element, lattice.nodes, points)
    sites = np.tile(np.arange(lattice.element.dim), (len(order), 1))
    tags = _inherit_tags(domain, lattice, bent, sites, order)
    return replace(domain, mesh=exempt_from_overlap_check(bent), facet_tags=tags, doubt=doubt)


def _create_in_place(
    lattice: Lattice,
    element: basix.finite_element.FiniteElement,
    cells: np.ndarray,
    points: np.ndarray,
) -> tuple[Mesh, np.ndarray]:
    """The ghosted mesh in which each rank owns its `cells`, and the row of each owned cell."""
    comm, index_map = lattice.mesh.comm, lattice.index_map
    starts = np.cumsum([0, *comm.allgather(len(cells))])

    def destinations(_comm: Any, _parts: int, neighbours: Any, _ghosted: bool) -> Any:
        """For each cell its owner, and then the other ranks that own a neighbour."""
        rows = np.repeat(np.arange(len(cells)), np.diff(neighbours.offsets))
        ranks = np.searchsorted(starts, neighbours.array, side="right") - 1
        rows, ranks = np.unique(np.stack([rows, ranks])[:, ranks != comm.rank], axis=1)
        offsets = np.arange(len(cells) + 1) + np.searchsorted(rows, np.arange(len(cells) + 1))
        ranks = np.insert(ranks, np.searchsorted(rows, np.arange(len(cells))), comm.rank)
        return graph.adjacencylist(ranks.astype(np.int32), offsets.astype(np.int32))._cpp_object

    mesh = create_mesh(
        comm,
        index_map.local_to_global(cells.ravel()).reshape(cells.shape),
        basix.ufl.blocked_element(basix.ufl.wrap_element(element), shape=(points.shape[1],)),
        points[: index_map.size_local],
        create_cell_partitioner(destinations, GhostMode.shared_facet, 2) if comm.size > 1 else None,
    )
    return mesh, mesh.topology.original_cell_index[: len(cells)] - starts[comm.rank]


def _inherit_tags(
    domain: Domain, lattice: Lattice, fine: Mesh, sites: np.ndarray, parents: np.ndarray
) -> MeshTags:
    """Tag the facets that lie in tagged ones. `sites` has the axes (owned cell of `fine`, node)."""
    old, facet = domain.facet_tags, fine.topology.dim - 1
    tags = _shared_tags(domain.mesh, old.indices, old.values)[cell_facets(domain.mesh)[parents]]
    vertices = sites[:, basix.topology(fine.basix_cell())[facet]]
    facets, inherited = cell_facets(fine), np.full(tags.shape, np.nan)
    for side, closure in enumerate(lattice.element.entity_closure_dofs[facet]):
        within = np.isin(vertices, closure).all(axis=2)
        inherited = np.where(within, tags[:, side, None], inherited)
    tagged = ~np.isnan(inherited)
    values = _shared_tags(fine, facets[tagged], inherited[tagged])
    indices = np.flatnonzero(~np.isnan(values)).astype(np.int32)
    return meshtags(fine, facet, indices, values[indices].astype(old.values.dtype))


def _shared_tags(mesh: Mesh, facets: np.ndarray, values: np.ndarray) -> np.ndarray:
    """For each local facet the value that any rank gives it, or else NaN."""
    index_map = mesh.topology.index_map(mesh.topology.dim - 1)
    given = np.zeros((index_map.size_local + index_map.num_ghosts, 2))
    given[facets, 0], given[facets, 1] = values, 1
    total, count = summed(index_map, given).T
    return total / np.where(count > 0, count, np.nan)
