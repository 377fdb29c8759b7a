"""The matrices of free flight, which act on the moments of f up to one degree above the basis."""

import numpy as np

from dgmoments.runtime.cache import cached_tensor
from dgmoments.velocity.basis import Basis
from dgmoments.velocity.quadrature import maxwell_rule


@cached_tensor
def flux_matrices(basis: Basis) -> np.ndarray:
    """The integrals of M v_d m_i m_k, with the axes (direction d, test i, moment k).

    Times the derivative of the moments, they give the matrices A_i of the paper's (43).
    """
    nodes, weights = maxwell_rule(2 * basis.degree + 2, "none")
    tests, wide = basis(nodes).T, basis.with_degree(basis.degree + 1)(nodes)
    return _without_round_off(np.array([(weights * speed * tests) @ wide for speed in nodes.T]))


@cached_tensor
def redistribution_matrix(basis: Basis) -> np.ndarray:
    """The integrals of M m_k v3 (v3 d/dv2 - v2 d/dv3) m_i, with the axes (test i, moment k).

    Divided by r, this is the turning of the frame (x, r, theta) along a molecule's path.
    """
    nodes, weights = maxwell_rule(2 * basis.degree + 2, "none")
    full = Basis(basis.degree)
    position = {tuple(label): index for index, label in enumerate(full.labels.tolist())}
    partners = [position[n, rank, -m] for n, rank, m in basis.labels.tolist()]
    turned = basis.labels[:, 2] * full(nodes)[:, partners]  # -d/dphi swaps cosines and sines
    wide = basis.with_degree(basis.degree + 1)(nodes)
    return _without_round_off((weights * nodes[:, 2] * turned.T) @ wide)


@cached_tensor
def force_matrices(basis: Basis) -> np.ndarray:
    """The integrals of M m_k dm_i/dv_d, with the axes (direction d, test i, moment k).

    An acceleration a adds a_d force[d] . (moments of f) to the right side of the moment equations.
    """
    degrees = 2 * basis.labels[:, 0] + basis.labels[:, 1]
    # The derivative is the part of the multiplication by v_d that lowers the degree.
    return flux_matrices(basis)[:, :, : basis.size] * (degrees[:, None] > degrees)


def laplace_matrix(basis: Basis) -> np.ndarray:
    """The integrals of M m_k times the Laplacian of m_i, (test i, moment k). It lowers n by one."""
    n, rank, _ = basis.labels.T
    lower = (basis.labels[:, None] - [1, 0, 0] == basis.labels).all(axis=2)
    return lower * 2 * np.sqrt(n * (n + rank + 0.5))[:, None]


def _without_round_off(matrix: np.ndarray) -> np.ndarray:
    return np.where(np.abs(matrix) < 1e-11, 0, matrix)
