"""Moving new nodes onto a curved wall without squashing the cells behind them."""

from mpi4py import MPI

import basix
import numpy as np

from dgmoments.geometry.lattice import Lattice
from dgmoments.geometry.patches import sums_by
from dgmoments.geometry.topology import lagrange

_LEAST_VOLUME = 0.2  # A cell keeps this share of its Jacobian's determinant, everywhere.
_LEAST_MOVE = 0.1  # A node that cannot go this share of its way stays.
_SHORT = 1e-3  # An edge whose square is this share of another's says nothing of how a cell bends.


def untangled(
    lattice: Lattice,
    element: basix.finite_element.FiniteElement,
    cells: np.ndarray,
    moves: np.ndarray,
) -> np.ndarray:
    """The lattice's `moves`, halved at any of the new `cells` that they would squash."""
    shares = np.ones(len(moves))
    while True:
        squashed = _are_squashed(lattice, element, cells, shares[:, None] * moves)
        if not lattice.mesh.comm.allreduce(squashed.any(), MPI.LOR):
            return shares[:, None] * moves
        shares[lattice.on_any_rank(cells[squashed])] /= 2
        shares[shares < _LEAST_MOVE] = 0


def bent_inwards(lattice: Lattice, moves: np.ndarray, is_set: np.ndarray) -> np.ndarray:
    """The `moves` that bend first-order cells, handed on through layers that are too thin for them.

    A squashed cell takes the one quadratic map that fits the nodes that are set already.
    """
    shapes = lagrange(lattice.mesh, 1).tabulate(0, lattice.element.points)[0, :, :, 0]
    count = shapes.shape[1]
    while True:
        cells = lattice.nodes[_are_squashed(lattice, lattice.element, lattice.nodes, moves)]
        nodes = cells[:, count:]
        arms = lattice.points[cells[:, None, :count]] - lattice.points[nodes][:, :, None]
        terms = (arms.mT * shapes[count:, None]) @ arms
        terms = terms.reshape(*nodes.shape, moves.shape[1] ** 2)
        fitted = terms @ np.linalg.pinv(terms * is_set[nodes, None], rcond=_SHORT) @ moves[nodes]
        free = ~is_set[nodes]
        counts = np.bincount(nodes[free], minlength=len(moves))
        means = sums_by(nodes[free], fitted[free], len(moves)) / np.maximum(counts, 1)[:, None]
        handed, is_new = lattice.shared_means(means, counts > 0)
        if not lattice.mesh.comm.allreduce(is_new.any(), MPI.LOR):
            return moves
        moves, is_set = moves + handed, is_set | is_new


def _are_squashed(
    lattice: Lattice,
    element: basix.finite_element.FiniteElement,
    cells: np.ndarray,
    moves: np.ndarray,
) -> np.ndarray:
    inner, _ = basix.make_quadrature(element.cell_type, 2 * element.degree)
    gradients = element.tabulate(1, np.vstack([lattice.element.points, inner]))[1:, :, :, 0]
    moving = moves.any(axis=1)[cells].any(axis=1)
    before, after = (
        np.linalg.det(gradients.swapaxes(0, 1) @ points[cells[moving]][:, None])
        for points in (lattice.points, lattice.points + moves)
    )
    moving[moving] = (after * before < _LEAST_VOLUME * before**2).any(axis=1)
    return moving
