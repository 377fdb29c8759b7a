"""The theorems on C_N, on seeded random states."""

import numpy as np
import pytest
from scipy.special import roots_genlaguerre
from scipy.stats import ortho_group

from dgmoments import Gas
from dgmoments.velocity import Basis, VelocitySpace, reconstruct
from dgmoments.velocity.harmonics import sphere_rule
from dgmoments.velocity.quadrature import maxwell_rule

SPHERES = Gas.create("argon", "hard-sphere")


@pytest.fixture(
    scope="module",
    params=[("hard-sphere", 1, 4), ("hard-sphere", 3, 3), ("vss", 3, 3), ("maxwell", 5, 2)],
    ids=lambda choice: "{} N={} K={}".format(*choice),
)
def space(request):
    model, order, degree = request.param
    return VelocitySpace(Gas.create("argon", model), Basis(degree), order, "approximate")


def source(space, multipliers):
    return space.collisions(multipliers, space.disturbance(multipliers))


def slope(space, multipliers):
    closure = space.disturbance
    return space.collisions.jacobian(
        multipliers, closure(multipliers), closure.jacobian(multipliers)
    )


def random_states(space, count, size=0.5):
    return size * np.random.default_rng(1).normal(size=(count, space.size))


def invariants(basis):
    """The coefficients (5, moment) of 1, v and |v|^2."""
    v, weights = maxwell_rule(basis.degree + 2, "none")
    return weights * np.array([np.ones(len(v)), *v.T, np.sum(v**2, axis=1)]) @ basis(v)


def approximate_maxwellians(space, count):
    return 0.5 * np.random.default_rng(2).normal(size=(count, 5)) @ invariants(space.basis)


@pytest.mark.parametrize(("order", "degree"), [(3, 3), (5, 2)])
def test_matches_plain_quadrature_of_its_definition(order, degree):
    space = VelocitySpace(SPHERES, Basis(degree), order, "approximate")
    basis, (multipliers,) = space.basis, random_states(space, 1)
    total = (order + 1) * degree
    centres, centre_weights = maxwell_rule(total, "none")
    energies, energy_weights = roots_genlaguerre(total // 4 + 1, 1.0)
    ways, way_weights = sphere_rule(total)
    expected = np.zeros(space.size)
    for energy, weight in zip(energies, energy_weights, strict=True):
        pairs = sum(
            basis((centres[:, None] / np.sqrt(2) + sign * np.sqrt(energy) * ways).reshape(-1, 3))
            for sign in (1, -1)
        ).reshape(len(centres), len(ways), -1)
        change = (way_weights @ pairs)[:, None] - pairs  # hard spheres scatter isotropically
        product = (1 + pairs @ multipliers / order) ** order
        weights = weight * np.outer(centre_weights, way_weights)
        expected += np.tensordot(weights * product, change, 2) / 2
    np.testing.assert_allclose(source(space, multipliers[None])[0], expected, atol=1e-11)


def test_conserves_mass_momentum_and_energy_and_nothing_else(space):
    values = source(space, random_states(space, 4 * space.size))
    assert np.abs(values @ invariants(space.basis).T).max() < 1e-12 * np.abs(values).max()
    assert np.linalg.matrix_rank(values, rtol=1e-3) == space.size - 5


@pytest.mark.parametrize("handedness", [1, -1])
def test_commutes_with_rotations_and_reflections(space, handedness):
    turn = handedness * ortho_group.rvs(3, random_state=3)
    v, weights = maxwell_rule(2 * space.basis.degree, "none")
    rotation = weights * space.basis(v @ turn).T @ space.basis(v)
    states = random_states(space, 10)
    values = source(space, states)
    assert np.abs(values @ rotation - values).max() > 0.1
    np.testing.assert_allclose(source(space, states @ rotation), values @ rotation, atol=1e-11)


@pytest.mark.parametrize("size", [0.01, 0.5, 20])
def test_dissipates_its_entropy_even_where_f_is_negative(space, size):
    assert space.entropy_production(random_states(space, 100, size)).max() < 0


def test_vanishes_just_on_approximate_maxwellians(space):
    equilibria = approximate_maxwellians(space, 20)
    assert np.abs(source(space, equilibria)).max() < 1e-11
    for direction in np.eye(space.size)[5:]:
        assert space.entropy_production(equilibria + 0.01 * direction).max() < -1e-6


def test_has_the_linearisation_of_boltzmanns_operator(space):
    # With N = 1 Boltzmann's operator is quadratic, so a central difference is its linearisation.
    full, unit = VelocitySpace(space.gas, space.basis, 1), np.eye(space.size)
    linearised = (source(full, unit) - source(full, -unit)) / 2
    difference = (source(space, 1e-5 * unit) - source(space, -1e-5 * unit)) / 2e-5
    np.testing.assert_allclose(difference, linearised, atol=1e-8)
    np.testing.assert_allclose(slope(space, 0 * unit[:1])[0], linearised.T, atol=1e-12)

    first, states = VelocitySpace(space.gas, space.basis, 1, "approximate"), random_states(space, 5)
    np.testing.assert_allclose(source(first, states), states @ linearised, atol=1e-12)


def test_jacobian_is_symmetric_and_not_positive_at_approximate_maxwellians(space):
    for matrix in slope(space, approximate_maxwellians(space, 10)):
        size = np.abs(matrix).max()
        np.testing.assert_allclose(matrix, matrix.T, atol=1e-12 * size)
        rates = np.linalg.eigvalsh(matrix) / size
        assert np.abs(rates[-5:]).max() < 1e-12
        assert rates[:-5].max() < -0.01


def test_tends_to_boltzmanns_operator_as_one_over_n():
    basis, orders, gaps = Basis(2, "axial"), np.array([1, 3, 5, 7, 9]), []
    moments = 0.1 * np.random.default_rng(4).normal(size=(5, basis.size))
    for order in orders.tolist():
        full, near = (VelocitySpace(SPHERES, basis, order, c) for c in ("full", "approximate"))
        states = reconstruct(full, moments)
        exact = source(full, states)
        gaps.append(np.linalg.norm(source(near, states) - exact) / np.linalg.norm(exact))
    assert (np.diff(gaps) < 0).all()
    np.testing.assert_allclose((orders * gaps)[1:], orders[-1] * gaps[-1], rtol=0.1)
