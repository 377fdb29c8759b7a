"""The places where a refined mesh may have nodes, numbered alike by all cells and ranks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import basix
import basix.ufl
import numpy as np
from dolfinx import fem
from dolfinx.common import IndexMap
from dolfinx.mesh import Mesh

from dgmoments.geometry.patches import sums_by
from dgmoments.geometry.periodic import Period, twin_numbers
from dgmoments.geometry.topology import cell_facets, lagrange, summed


@dataclass(frozen=True)
class Lattice:
    """The nodes of the equispaced Lagrange space with twice the degree of a mesh's cells.

    Attributes:
        mesh: The mesh that is to be refined.
        element: The space's element. Its points are the sites of one cell.
        index_map: How the ranks share the nodes.
        nodes: The local node at each (cell, site), for the cells that this rank owns.
        points: Where the cells' maps put the local nodes, with the axes (node, coordinate).
        twins: For each period, the local nodes at its ends, and numbers that are equal for twins.
    """

    mesh: Mesh
    element: basix.finite_element.FiniteElement
    index_map: IndexMap
    nodes: np.ndarray
    points: np.ndarray
    twins: tuple[tuple[np.ndarray, np.ndarray], ...] = ()

    def sites(self, reference: np.ndarray) -> np.ndarray:
        """The sites at points of the reference cell, whose last axis is the coordinate."""
        steps = self.element.degree
        strides = (steps + 1) ** np.arange(reference.shape[-1])
        codes = np.rint(self.element.points * steps) @ strides
        order = np.argsort(codes)
        return order[np.searchsorted(codes[order], np.rint(reference * steps) @ strides)]

    def on_any_rank(self, nodes: np.ndarray) -> np.ndarray:
        """Whether each local node is among some rank's `nodes` or their twins. Collective."""
        chosen = np.zeros((len(self.points), 1))
        chosen[nodes] = 1
        chosen = summed(self.index_map, chosen)
        for ends, numbers in self.twins:
            wanted = np.concatenate(self.mesh.comm.allgather(numbers[chosen[ends, 0] > 0]))
            chosen[ends[np.isin(numbers, wanted)]] = 1
            chosen = summed(self.index_map, chosen)
        return chosen[:, 0] > 0

    def shared_means(self, values: np.ndarray, given: np.ndarray) -> tuple[np.ndarray, ...]:
        """The mean of the `values` (node, component) that ranks have `given` a node and its twins.

        It comes with whether there are any. Collective.
        """
        sums = summed(
            self.index_map, np.column_stack([values, np.ones(len(given))]) * given[:, None]
        )
        for ends, numbers in self.twins:
            owned = ends < self.index_map.size_local
            parts = self.mesh.comm.allgather((numbers[owned], sums[ends[owned]]))
            labels, rows = map(np.concatenate, zip(*parts, strict=True))
            sums[self.index_map.size_local :] = 0
            sums[ends[owned]] = sums_by(labels, rows, labels.max(initial=0) + 1)[numbers[owned]]
            sums = summed(self.index_map, sums)
        return sums[:, :-1] / np.maximum(sums[:, -1:], 1), sums[:, -1] > 0

    def with_twins(self, periods: Sequence[Period]) -> "Lattice":
        """This lattice, in which the two ends of each period are refined alike. Collective."""
        closures = np.array(self.element.entity_closure_dofs[self.mesh.topology.dim - 1])
        facets, nodes, twins = cell_facets(self.mesh), self.nodes[:, closures], []
        for *ends, shift in periods:
            first, second = (np.unique(nodes[np.isin(facets, each)]) for each in ends)
            back = self.points[second] - shift[: self.points.shape[1]]
            numbers = twin_numbers(self.mesh.comm, self.points[first], back)
            twins.append((np.append(first, second), numbers))
        return replace(self, twins=tuple(twins))


def create_lattice(mesh: Mesh) -> Lattice:
    """The lattice of a mesh. Collective."""
    cell_map = mesh.ufl_domain().ufl_coordinate_element().basix_element
    element = lagrange(mesh, 2 * cell_map.degree)
    dofmap = fem.functionspace(mesh, basix.ufl.wrap_element(element)).dofmap
    index_map, dimension = dofmap.index_map, mesh.topology.dim
    corners = mesh.geometry.x[:, :dimension][mesh.geometry.dofmaps[0]]
    shapes = cell_map.tabulate(0, element.points)[0, :, :, 0]
    # Exact zeros keep the nodes of a facet on the axis from straying off it.
    shapes[np.abs(shapes) < 1e-13] = 0
    points = np.zeros((index_map.size_local + index_map.num_ghosts, dimension))
    points[dofmap.list] = shapes @ corners / shapes.sum(axis=1, keepdims=True)
    points[index_map.size_local :] = 0  # All ranks take the owner's round-off.
    owned = mesh.topology.index_map(dimension).size_local
    return Lattice(mesh, element, index_map, dofmap.list[:owned], summed(index_map, points))
