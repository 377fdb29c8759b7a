"""The theorems on the closure: a symmetric hyperbolic system, its entropy, and reconstruction."""

import numpy as np
import pytest

from dgmoments import Gas, SolverError
from dgmoments.velocity import Basis, VelocitySpace, reconstruct, reconstruction
from dgmoments.velocity.closure import Projection, closure_polynomial
from dgmoments.velocity.quadrature import maxwell_rule

GAS = Gas.create("argon", "collisionless")


@pytest.fixture(
    scope="module",
    params=[(1, 4, "none"), (3, 3, "none"), (3, 4, "planar"), (5, 4, "axial"), (3, 8, "axial")],
    ids=lambda choice: "N={} K={} {}".format(*choice),
)
def space(request):
    order, degree, symmetry = request.param
    return VelocitySpace(GAS, Basis(degree, symmetry), order)


def random_states(space, size):
    return size * np.random.default_rng(1).normal(size=(8, space.size))


def at_nodes(space, multipliers):
    """A rule in all of velocity space, the basis there, and h = 1 + g / N for each state."""
    v, weights = maxwell_rule((space.closure_order + 1) * space.basis.degree + 1, "none")
    m = space.basis(v)
    return v, weights, m, 1 + multipliers @ m.T / space.closure_order


@pytest.mark.parametrize("size", [0.05, 3])
def test_matrices_are_symmetric_and_that_of_time_is_positive_definite(space, size):
    states = random_states(space, size)
    v, weights, m, h = at_nodes(space, states)
    in_time = space.moments.jacobian(states)
    in_space = [flux @ space.disturbance.jacobian(states) for flux in space.fluxes]
    for matrices, speed in zip([in_time, *in_space], [1, *v.T], strict=True):
        expected = m.T * (weights * speed * h ** (space.closure_order - 1))[:, None] @ m
        tolerance = 1e-11 * np.abs(in_time).max()
        np.testing.assert_allclose(matrices, expected, atol=tolerance)
        np.testing.assert_allclose(matrices, matrices.transpose(0, 2, 1), atol=tolerance)
    assert np.linalg.eigvalsh(in_time).min() > 0


def test_entropy_is_the_integral_of_phi(space):
    states, N = random_states(space, 0.3), space.closure_order
    _, weights, _, h = at_nodes(space, states)
    phi = h**N * N * (h * N / (N + 1) - 1) + N / (N + 1)
    np.testing.assert_allclose(space.entropy(states), phi @ weights, rtol=1e-10)


@pytest.mark.parametrize("size", [1e-6, 0.05, 1, 100])
def test_reconstruction_inverts_the_moments(space, size):
    states = random_states(space, size)
    _, weights, m, h = at_nodes(space, states)
    assert size < 1 or h.min() < 0
    moments = weights * (h**space.closure_order - 1) @ m
    np.testing.assert_allclose(reconstruct(space, moments), states, atol=1e-7 * size)


@pytest.mark.parametrize("size", [0.1, 10, 1e8])
def test_any_moments_have_multipliers(space, size):
    moments = random_states(space, size)
    moments[0] = -np.eye(1, space.size)  # f = 0
    moments[1, 0] = -3  # a negative density
    found = space.moments(reconstruct(space, moments))
    np.testing.assert_allclose(found, moments, atol=1e-10 * (1 + size))


@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_moments_that_are_not_finite_are_refused(space, value):
    with pytest.raises(SolverError, match="not finite"):
        reconstruct(space, np.full((1, space.size), value))


def test_a_search_that_does_not_end_says_how_far_off_it_is(monkeypatch):
    space = VelocitySpace(GAS, Basis(4, "planar"), 3)
    monkeypatch.setattr(reconstruction, "_MOST_STEPS", 2)
    with pytest.raises(SolverError, match=r"could not be inverted.* off after 2 steps"):
        reconstruct(space, random_states(space, 1))


@pytest.mark.parametrize("outflow", [False, True])
@pytest.mark.parametrize(
    ("symmetry", "degree", "order"),
    [
        ("none", 3, 3),
        ("planar", 4, 3),
        ("planar", 8, 3),
        ("axial", 13, 3),
        ("axial", 4, 7),
        ("isotropic", 6, 5),
    ],
)
def test_factorised_sums_are_those_over_all_nodes(symmetry, degree, order, outflow):
    basis = Basis(degree, symmetry)
    projection = Projection(basis, closure_polynomial(order), degree + 2, outflow)
    multipliers = 0.1 * np.random.default_rng(degree).normal(size=(19, basis.size))
    at_nodes, tests = projection.tables
    expected = ((1 + multipliers @ at_nodes / order) ** order - 1) @ tests
    size = np.abs(expected).max()
    np.testing.assert_allclose(projection(multipliers), expected, atol=1e-12 * size)
    np.testing.assert_allclose(projection(multipliers, np.float32), expected, atol=1e-5 * size)
