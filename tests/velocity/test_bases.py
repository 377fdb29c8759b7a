"""Bases, quadrature, rotations and Maxwellians against plain integration."""

import numpy as np
import pytest
from numpy.polynomial.legendre import leggauss
from scipy.stats import special_ortho_group

from dgmoments.velocity import Basis
from dgmoments.velocity.macroscopic import macroscopic
from dgmoments.velocity.maxwellian import maxwellian_inflow, maxwellian_moments
from dgmoments.velocity.quadrature import hermite_rule, maxwell_rule
from dgmoments.velocity.rotation import Rotations, normal_frames
from dgmoments.velocity.streaming import force_matrices

SIZES = {"none": 84, "planar": 50, "axial": 16, "isotropic": 4, "odd": 34}


@pytest.mark.parametrize("symmetry", SIZES)
def test_basis_is_orthonormal_under_its_own_rule_and_the_full_one(symmetry):
    basis = Basis(6, symmetry)
    assert basis.size == SIZES[symmetry]
    for rule in (symmetry, "none"):
        nodes, weights = maxwell_rule(12, rule)
        values = basis(nodes)
        np.testing.assert_allclose(weights * values.T @ values, np.eye(basis.size), atol=1e-13)


def test_a_basis_starts_every_higher_one():
    low, high = Basis(3, "planar"), Basis(7, "planar")
    np.testing.assert_array_equal(high.labels[: low.size], low.labels)
    assert (Basis(7).invariant_count, Basis(7).fluid_count) == (5, 13)


@pytest.mark.parametrize("power", range(0, 40, 3))
def test_half_range_rule_is_exact(power):
    from scipy.special import gamma

    nodes, weights = maxwell_rule(39, "axial", outflow=True)
    exact = 2 ** (power / 2) * gamma(power / 2 + 1) / np.sqrt(2 * np.pi)
    assert weights @ nodes[:, 0] ** power == pytest.approx(exact, rel=1e-12)


@pytest.mark.parametrize(
    ("symmetry", "dimension"), [("none", 3), ("planar", 2), ("odd", 2), ("axial", 1)]
)
def test_rotations_turn_the_polynomials(symmetry, dimension):
    rng, basis = np.random.default_rng(1), Basis(7, symmetry)
    normals = rng.normal(size=(20, 3)) * (np.arange(3) < dimension)
    frames = normal_frames(normals / np.linalg.norm(normals, axis=1)[:, None])
    if dimension == 3:
        frames[::2] = special_ortho_group.rvs(3, size=10, random_state=rng)
    velocities = rng.normal(size=(20, 3))
    rotations, values = Rotations.of(basis, frames), basis(velocities).copy()
    turned = rotations.to_frame(values)
    np.testing.assert_allclose(
        turned, basis(np.einsum("pde,pe->pd", frames, velocities)), atol=1e-11
    )
    np.testing.assert_allclose(rotations.from_frame(turned), values, atol=1e-11)


@pytest.mark.parametrize("seed", range(3))
def test_maxwellian_integrals_match_quadrature(seed):
    rng, basis = np.random.default_rng(seed), Basis(5)
    velocity, temperature = rng.normal(size=(1, 3)), rng.uniform(0.3, 1.8, 1)
    across, across_weights = hermite_rule(4)
    normal, weights = leggauss(120)
    normal, weights = -8 * (normal + 1), 8 * weights
    gauss = np.exp(-((normal - velocity[0, 0]) ** 2) / (2 * temperature))
    weights = weights * normal * gauss / np.sqrt(2 * np.pi * temperature)
    axes = [normal, *(u + np.sqrt(temperature) * across for u in velocity[0, 1:])]
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, 3)
    expected = np.einsum("a,b,c->abc", weights, across_weights, across_weights).ravel() @ basis(
        nodes
    )
    np.testing.assert_allclose(
        maxwellian_inflow(basis, velocity, temperature)[0], expected, atol=1e-11
    )

    gas = macroscopic(
        basis, 2 * maxwellian_moments(basis, velocity, temperature) - np.eye(1, basis.size)
    )
    np.testing.assert_allclose([gas.density, gas.temperature], [[2], temperature])
    np.testing.assert_allclose(gas.velocity, velocity)
    assert max(np.abs(gas.stress).max(), np.abs(gas.heat_flux).max()) < 1e-12


def test_an_acceleration_shifts_a_maxwellian():
    basis, step, warmth = Basis(4), 1e-6, np.array([0.8])
    velocity = np.array([[0.3, -0.2, 0.5]])
    for force, shift in zip(force_matrices(basis), step * np.eye(3), strict=True):
        ahead, behind = (
            maxwellian_moments(basis, velocity + s, warmth)[0] for s in (shift, -shift)
        )
        np.testing.assert_allclose(
            force @ (ahead + behind) / 2, (ahead - behind) / (2 * step), atol=1e-8
        )
