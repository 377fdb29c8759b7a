"""The exact tensor of Boltzmann's collision operator in the Burnett basis: the paper's (3) and (5).

    Q[j, i, k] = 1/2 int M M* m_j(v) m_k(v*) B (m_i' + m_i*' - m_i - m_i*) dsigma dv* dv

with B = |v - v*|^(2 - 2 omega) (1 + cos chi)^(alpha - 1), scaled so that a molecule of M collides
once in unit time on average. Q is invariant under rotations, so it is a Gaunt coefficient times a
reduced tensor that depends on (n, l) alone. That one is an integral over the shape of a collision:
the relative speed, and the centre-of-mass velocity along and across the relative velocity. Gauss
rules are exact for all three.

Between unlike molecules only m_i' - m_i counts, and each velocity is in units of its own thermal
speed. With the shares a² and b² of the two masses, the centre of mass a v + b v* and the relative
velocity b v - a v* are again normally distributed, so the same rules serve.
"""

import numpy as np
from numpy.polynomial.laguerre import laggauss

from dgmoments.runtime.cache import cached_tensor
from dgmoments.runtime.kernel import kernel
from dgmoments.velocity.basis import Basis
from dgmoments.velocity.contraction import batches
from dgmoments.velocity.harmonics import solid_harmonics, sphere_rule
from dgmoments.velocity.quadrature import hermite_rule


@cached_tensor
def collision_tensor(
    first: Basis, test: Basis, second: Basis, omega: float, alpha: float
) -> np.ndarray:
    """Q with the axes (first, test, second). It is symmetric in its first and last axis."""
    return _tensor((first, test, second), omega, alpha, None)


@cached_tensor
def unlike_tensor(
    first: Basis, test: Basis, second: Basis, omega: float, alpha: float, share: float
) -> np.ndarray:
    """Q for the change of the first molecule alone, which has this `share` of the pair's mass."""
    return _tensor((first, test, second), omega, alpha, share)


def _tensor(
    bases: tuple[Basis, ...], omega: float, alpha: float, share: float | None
) -> np.ndarray:
    families = [
        Basis(basis.degree, "isotropic" if basis.symmetry == "isotropic" else "axial")
        for basis in bases
    ]
    reduced = _reduced_tensor(families, omega, alpha, share)
    members = [_positions(basis, family) for basis, family in zip(bases, families, strict=True)]
    gaunt = _sphere_means(*(basis.harmonics[0] for basis in bases))
    return reduced[np.ix_(*members)] * gaunt[np.ix_(*(basis.harmonics[1] for basis in bases))]


def _reduced_tensor(
    families: list[Basis], omega: float, alpha: float, share: float | None
) -> np.ndarray:
    first, test, second = families
    # With v on the polar axis and v* in the plane phi = 0, only harmonics of m >= 0 remain.
    full_test, full_second = (
        Basis(basis.degree, "planar" if basis.symmetry == "axial" else "isotropic")
        for basis in (test, second)
    )
    ranks = [(rank, 0) for rank in range(first.labels[:, 1].max() + 1)]
    gaunt = _sphere_means(ranks, full_test.harmonics[0], full_second.harmonics[0])
    gaunt = gaunt[:, full_test.harmonics[1]][:, :, full_second.harmonics[1]]

    velocity, partner, weights = _collision_shapes(
        sum(b.degree for b in families), omega, share or 0.5
    )
    tensor = np.zeros((test.size, second.size, first.size))
    for batch in batches(len(weights), full_test.size * test.degree**2):
        _accumulate(
            tensor,
            (weights[batch, None] * first(velocity[batch])).T.copy(),
            _changes(full_test, velocity[batch], partner[batch], alpha, share).T.copy(),
            full_second(partner[batch]).T.copy(),
            gaunt,
            first.labels[:, 1].copy(),
            _positions(full_test, test),
            _positions(full_second, second),
        )
    # Projecting on the Gaunt coefficients divides by the sum of their squares over all m.
    norms = _sphere_means(*(basis.harmonics[0] for basis in families))
    norms = norms[np.ix_(*(basis.harmonics[1] for basis in families))]
    norms *= np.einsum("a,b,c->abc", *(np.sqrt(2 * b.labels[:, 1] + 1) for b in families))
    return tensor.transpose(2, 0, 1) / np.where(norms == 0, np.inf, norms)


def _collision_shapes(
    degree: int, omega: float, share: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pairs (v, v*) and weights for M M* |v - v*|^(2 - 2 omega), with v along the first axis."""
    from scipy.special import roots_genlaguerre

    rules = (
        roots_genlaguerre(degree // 4 + 1, 1.5 - omega),
        hermite_rule(degree // 2 + 1),
        laggauss(degree // 4 + 1),
    )
    energy, along, across = (
        grid.ravel() for grid in np.meshgrid(*(nodes for nodes, _ in rules), indexing="ij")
    )
    weights = np.einsum("a,b,c->abc", *(weights for _, weights in rules)).ravel()
    centre, relative = along + 1j * np.sqrt(2 * across), np.sqrt(2 * energy)
    a, b = np.sqrt([share, 1 - share])
    velocity, partner = a * centre + b * relative, b * centre - a * relative
    partner *= np.abs(velocity) / velocity
    zero = np.zeros(len(weights))
    return (
        np.stack([np.abs(velocity), zero, zero], axis=1),
        np.stack([partner.real, partner.imag, zero], axis=1),
        weights / weights.sum(),
    )


def _changes(
    basis: Basis, velocity: np.ndarray, partner: np.ndarray, alpha: float, share: float | None
) -> np.ndarray:
    """The mean of (m' + m*' - m - m*) / 2 over the scattering directions, (pair, moment).

    With a `share` it is that of m' - m.
    """
    directions, weights = sphere_rule(basis.degree, forward=alpha - 1)
    a, b = np.sqrt([share or 0.5, 1 - (share or 0.5)])
    centre, half = a * (a * velocity + b * partner), b * (b * velocity - a * partner)
    third = np.array([0.0, 0.0, 1.0])
    frame = [half, np.cross(third, half), np.linalg.norm(half, axis=1)[:, None] * third]
    scattered = np.einsum("sa,apd->psd", directions, np.array(frame))
    signs = (1, -1) if share is None else (1,)
    after = sum(basis((centre[:, None] + sign * scattered).reshape(-1, 3)) for sign in signs)
    after = weights @ np.reshape(after, (len(centre), len(weights), -1))
    return after - basis(velocity) if share else (after - basis(velocity) - basis(partner)) / 2


def _sphere_means(*labels: list[tuple[int, int]]) -> np.ndarray:
    """Gaunt's coefficients: the means of three harmonics over the sphere."""
    directions, weights = sphere_rule(sum(max(rank for rank, _ in group) for group in labels))
    first, second, third = (np.array(solid_harmonics(g, list(directions.T))) for g in labels)
    means = np.array([(weights * harmonic * second) @ third.T for harmonic in first])
    return np.where(np.abs(means) < 1e-12, 0, means)


def _positions(basis: Basis, family: Basis) -> np.ndarray:
    """For each polynomial of `basis`, the position in `family` of the one with its (n, l)."""
    position = {(n, rank): index for index, (n, rank, _) in enumerate(family.labels.tolist())}
    return np.array([position[n, rank] for n, rank, _ in basis.labels.tolist()])


@kernel
def _accumulate(
    tensor: np.ndarray,
    first: np.ndarray,
    changes: np.ndarray,
    second: np.ndarray,
    gaunt: np.ndarray,
    first_ranks: np.ndarray,
    test_positions: np.ndarray,
    second_positions: np.ndarray,
) -> None:
    """Add the sum over m and over the pairs of gaunt * first * changes * second to `tensor`."""
    for i in range(len(changes)):
        for k in range(len(second)):
            for j in range(len(first)):
                coefficient = gaunt[first_ranks[j], i, k]
                if coefficient != 0:
                    total = 0.0
                    for pair in range(first.shape[1]):
                        total += first[j, pair] * changes[i, pair] * second[k, pair]
                    tensor[test_positions[i], second_positions[k], j] += coefficient * total
