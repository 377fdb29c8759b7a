"""A whole mesh on one rank, and the smooth motion of its inside that follows its boundary."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import basix
import numpy as np
import scipy

from dgmoments.geometry.domain import Domain
from dgmoments.geometry.periodic import Period, nearest
from dgmoments.geometry.places import ROUND_OFF
from dgmoments.geometry.storage import mesh_arrays
from dgmoments.geometry.topology import cell_facets, exterior_sides
from dgmoments.runtime.parallel import on_root


@dataclass(frozen=True)
class WholeMesh:
    """All ranks' cells, rank after rank, with the nodes in their global numbers.

    Attributes:
        element: That of the cells' maps.
        points: Axes (node, coordinate).
        cells: Axes (cell, node).
        tags: The group of each (cell, side).
        exterior: Whether each (cell, side) is on the boundary.
        chosen: Whether it is among the facets that were asked for.
        twins: For each period, the nodes at its second end, and their twins at the first.
    """

    element: basix.finite_element.FiniteElement
    points: np.ndarray
    cells: np.ndarray
    tags: np.ndarray
    exterior: np.ndarray
    chosen: np.ndarray
    twins: list[tuple[np.ndarray, np.ndarray]]

    @cached_property
    def originals(self) -> np.ndarray:
        """For each node itself, or the one of which it is a periodic image."""
        originals = np.arange(len(self.points))
        for second, first in self.twins:
            originals[second] = originals[first]
        return originals

    def nodes_of(self, sides: np.ndarray) -> np.ndarray:
        """The nodes (side, node) of the marked `sides` (cell, side). The corners come first."""
        return self.cells[:, self.element.entity_closure_dofs[-2]][sides]

    def extended(self, held: np.ndarray, given: np.ndarray) -> np.ndarray:
        """The motions u with the least integral of |grad u|², of those with `held` @ u = `given`.

        Args:
            held: For each node, the matrix that projects on the directions in which it is not free.
            given: Axes (motion, node, coordinate), like the result.
        """
        count, size = self.points.shape
        given = self._periodic(held, given)
        linear = basix.create_element(basix.ElementFamily.P, self.element.cell_type, 1)
        corners = self.cells[:, : linear.dim]
        shares, directions = np.linalg.eigh(held)
        is_unknown = np.isin(np.arange(count), self.originals[corners])
        is_free = (shares < 0.5) & is_unknown[:, None]
        numbers = np.cumsum(is_free).reshape(is_free.shape) - 1
        nodes, which = np.nonzero(is_free[self.originals])
        rows, own = size * nodes[:, None] + np.arange(size), self.originals[nodes]
        places = rows.ravel(), numbers[own, which].repeat(size)
        free = scipy.sparse.csr_array(
            (directions[own, :, which].ravel(), places), (count * size, is_free.sum())
        )
        stiffness = scipy.sparse.kron(_laplacian(linear, self.points, corners), np.eye(size), "csr")
        u = given.reshape(len(given), -1).T
        if is_free.any():
            factors = scipy.sparse.linalg.splu(
                (free.T @ stiffness @ free).tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0
            )
            u = u - free @ factors.solve(free.T @ (stiffness @ u))
        motions = u.T.reshape(given.shape).copy()
        # The other nodes of a curved cell follow its corners, as far as they are free.
        shapes = linear.tabulate(0, self.element.points)[0, :, :, 0].round(14)
        for motion, fixed in zip(motions, given, strict=True):
            motion[self.cells] = shapes @ motion[corners]
            motion[:] += np.matvec(held, fixed - motion)
        # Nodes on the axis must not stray off it by round-off.
        fastest = np.abs(motions).max(axis=(1, 2), keepdims=True)
        return np.where(np.abs(motions) > ROUND_OFF * fastest, motions, 0.0)

    def _periodic(self, held: np.ndarray, given: np.ndarray) -> np.ndarray:
        """Twins move alike, but for the change of their period that fits the `given` best."""
        result = given.copy()
        for second, first in self.twins:
            apart = np.matvec(held[first], given[:, second] - given[:, first]).sum(axis=1)
            change = apart @ np.linalg.pinv(held[first].sum(axis=0), rcond=1e-9)
            result[:, second] = result[:, first] + change[:, None]
        return result


def on_whole_mesh[T](
    domain: Domain,
    facets: np.ndarray,
    periods: Sequence[Period],
    function: Callable[[WholeMesh], T],
) -> T:
    """Call `function` on rank 0, with the local `facets` as those chosen. Collective."""
    mesh, sides = domain.mesh, cell_facets(domain.mesh)
    element = mesh.ufl_domain().ufl_coordinate_element().basix_element
    marks = [np.isin(sides, each) for each in (facets, *(e for p in periods for e in p[:2]))]
    parts = mesh.comm.gather((*mesh_arrays(domain), exterior_sides(mesh), *marks))

    def call() -> T:
        points, cells, tags, exterior, chosen, *ends = map(
            np.concatenate, zip(*parts or (), strict=True)
        )
        whole = WholeMesh(element, points, cells, tags, exterior, chosen, [])
        for period, *pair in zip(periods, ends[::2], ends[1::2], strict=True):
            first, second = (np.unique(whole.nodes_of(end)) for end in pair)
            back = points[second] - period.shift[: points.shape[1]]
            whole.twins.append((second, first[nearest(points[first], back)]))
        return function(whole)

    return on_root(mesh.comm, call)


def local_nodes(domain: Domain) -> np.ndarray:
    """The numbers in the whole mesh of this rank's nodes, ghosts included."""
    geometry = domain.mesh.geometry
    return geometry.index_map().local_to_global(np.arange(len(geometry.x), dtype=np.int32))


def _laplacian(
    linear: basix.finite_element.FiniteElement, points: np.ndarray, corners: np.ndarray
) -> "scipy.sparse.coo_array":
    is_simplex = linear.dim == points.shape[1] + 1
    places, weights = basix.make_quadrature(linear.cell_type, 1 if is_simplex else 2)
    slopes = linear.tabulate(1, places)[1:, :, :, 0].swapaxes(0, 1)  # (point, direction, corner)
    jacobians = slopes @ points[corners][:, None]
    gradients = np.linalg.inv(jacobians) @ slopes
    weights = weights * np.abs(np.linalg.det(jacobians))
    blocks = np.einsum("cp,cpxi,cpxj->cij", weights, gradients, gradients)
    rows, columns = np.broadcast_arrays(corners[:, :, None], corners[:, None])
    return scipy.sparse.coo_array(
        (blocks.ravel(), (rows.ravel(), columns.ravel())), (len(points), len(points))
    )
