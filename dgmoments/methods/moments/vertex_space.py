"""A coarse level for linear elements in a bulky solid: fluid moments that are continuous.

Across cells of many mean free paths a gas hardly jumps, so what incomplete LU leaves is continuous.
A tetrahedral mesh has fifteen times fewer vertices than its cells have nodes, and can afford a
direct solve for them.
"""

import numpy as np
import scipy
from dolfinx import fem, la

from dgmoments.algebra.direct import DirectSolver, block_matrix
from dgmoments.discretisation.transfer import change_size
from dgmoments.methods.moments.jacobian import Jacobian
from dgmoments.velocity.contraction import batches
from dgmoments.velocity.space import VelocitySpace


class VertexSpace:
    """The direct solver of Galerkin's equations for them. The closure must be linear."""

    def __init__(self, jacobian: Jacobian, leak: np.ndarray, space: VelocitySpace) -> None:
        """Factorise. Collective."""
        tables, (cells, dofs, _) = jacobian.tables, jacobian.shape
        dofmap, comm = fem.functionspace(tables.space.mesh, ("P", 1)).dofmap, tables.comm
        self._vertices, self._kept = dofmap.list[:cells], space.fluid_count
        self._values = la.vector(dofmap.index_map, self._kept)
        self._count = dofmap.index_map.size_local

        numbers = dofmap.index_map.local_to_global(self._vertices.ravel()).reshape(cells, dofs)
        total = dofmap.index_map.size_global
        pairs, places = np.unique(
            numbers[:, :, None] * total + numbers[:, None], return_inverse=True
        )
        blocks = np.zeros((len(pairs), self._kept, self._kept))
        for batch in batches(cells, (dofs * self._kept) ** 2 // 8):
            own, at = np.unique(places[batch].ravel(), return_inverse=True)
            summing = scipy.sparse.csr_array((np.ones(len(at)), (at, np.arange(len(at)))))
            matrices = _cell_matrices(jacobian, leak, space, batch).reshape(len(at), -1)
            blocks[own] += (summing @ matrices).reshape(-1, *blocks.shape[1:])

        # Each rank hands over the rows of the vertices that another one owns.
        (first, end), (rows, columns) = dofmap.index_map.local_range, np.divmod(pairs, total)
        cuts = np.searchsorted(rows, comm.allgather(end)[:-1])
        rows, columns, blocks = (
            np.concatenate(comm.alltoall(np.split(each, cuts))) for each in (rows, columns, blocks)
        )
        self._solver = DirectSolver(block_matrix(comm, self._count, rows - first, columns, blocks))

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        """The continuous change of the state that removes each vertex's sum of `residual`."""
        values = self._values.array.reshape(-1, self._kept)
        values[:] = 0
        np.add.at(values, self._vertices, residual[:, :, : self._kept])
        self._values.scatter_reverse(la.InsertMode.add)
        values[: self._count] = self._solver(values[: self._count])
        self._values.scatter_forward()
        return change_size(values[self._vertices], residual.shape[2])


def _cell_matrices(
    jacobian: Jacobian, leak: np.ndarray, space: VelocitySpace, cells: slice
) -> np.ndarray:
    """Those of continuous functions, (cell, dof, dof, test, moment).

    Upwinding does not act on these, and their pressure would be free to swing from node to node.
    So they get the streamline diffusion τ (v·∇)², with which the jumps would answer such a swing.
    τ is the time in which a moment leaves the cell or relaxes.
    """
    tables, (_, dofs, size), kept = jacobian.tables, jacobian.shape, space.fluid_count
    own = jacobian.blocks[cells].reshape(-1, dofs, size, dofs, size)[:, :, :kept, :, :kept]
    matrices, opposite = own.swapaxes(2, 3).astype(float, "C"), tables.opposite[cells]
    weights = (jacobian.test[cells] * (opposite >= 0)[..., None])[..., None]
    weights = (weights * jacobian.trial[cells, :, None]).reshape(*opposite.shape, -1)
    couplings = jacobian.couplings[:, :kept, :kept][opposite].reshape(*opposite.shape, -1)
    matrices -= (weights.mT @ couplings).reshape(matrices.shape)
    nodes, species = np.arange(dofs)[:, None], np.arange(leak.shape[2])
    matrices[:, nodes, nodes, species, species] += leak[cells]

    populations = space.populations
    speeds = np.tile(populations.speeds, space.basis.fluid_count)
    rates = np.abs(np.einsum("cabkk->ck", matrices))
    rates[:, : space.basis.invariant_count * populations.count] = 0
    rates += tables.side_weights[cells].sum(axis=1)[:, None] * speeds
    gradients = tables.transport[cells].sum(axis=1)
    flights = np.tensordot(gradients, space.fluxes[:, :kept, :kept], (1, 0))
    return matrices + (flights / rates[:, None, None])[:, :, None] @ flights[:, None]
