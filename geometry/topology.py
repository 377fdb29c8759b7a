"""Small helpers over a DOLFINx mesh: its cells' facets, its elements, and sums over ranks."""

import basix
import numpy as np
from dolfinx import la
from dolfinx.common import IndexMap
from dolfinx.mesh import Mesh, MeshTags, exterior_facet_indices

UNTAGGED = np.iinfo(np.int32).min


def cell_facets(mesh: Mesh) -> np.ndarray:
    """The facet at each (owned cell, side)."""
    topology, dimension = mesh.topology, mesh.topology.dim
    topology.create_connectivity(dimension, dimension - 1)
    sides = len(basix.topology(mesh.basix_cell())[dimension - 1])
    facets = topology.connectivity(dimension, dimension - 1).array.reshape(-1, sides)
    return facets[: topology.index_map(dimension).size_local]


def side_tags(mesh: Mesh, tags: MeshTags) -> np.ndarray:
    """The tag of each (owned cell, side), or else `UNTAGGED`."""
    facets, index_map = cell_facets(mesh), mesh.topology.index_map(mesh.topology.dim - 1)
    values = np.full(index_map.size_local + index_map.num_ghosts, UNTAGGED, np.int32)
    values[tags.indices] = tags.values
    return values[facets]


def exterior_sides(mesh: Mesh) -> np.ndarray:
    """Whether each (owned cell, side) is on the boundary."""
    mesh.topology.create_connectivity(mesh.topology.dim - 1, mesh.topology.dim)
    return np.isin(cell_facets(mesh), exterior_facet_indices(mesh.topology))


def lagrange(mesh: Mesh, degree: int) -> basix.finite_element.FiniteElement:
    """The equispaced Lagrange element on a mesh's cells."""
    variant = basix.LagrangeVariant.equispaced
    return basix.create_element(basix.ElementFamily.P, mesh.basix_cell(), degree, variant)


def summed(index_map: IndexMap, values: np.ndarray) -> np.ndarray:
    """Add up all ranks' `values`, with the axes (owned or ghost index, component). Collective."""
    vector = la.vector(index_map, values.shape[1])
    vector.array[:] = values.ravel()
    vector.scatter_reverse(la.InsertMode.add)
    vector.scatter_forward()
    return vector.array.reshape(values.shape).copy()
