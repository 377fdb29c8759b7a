"""The conditions on the interface flux under which the method is consistent and entropy stable."""

import numpy as np
import pytest

from dgmoments import Gas
from dgmoments.velocity import Basis, KineticUpwind, LaxFriedrichs, VelocitySpace
from dgmoments.velocity.dissipation import path_flux
from dgmoments.velocity.quadrature import maxwell_rule

OPERATORS = pytest.mark.parametrize("D", [KineticUpwind(), LaxFriedrichs(2.0)], ids=repr)


@pytest.fixture(scope="module", params=[(1, 4, "none"), (3, 4, "planar"), (5, 4, "axial")], ids=str)
def space(request):
    order, degree, symmetry = request.param
    return VelocitySpace(Gas.create("argon", "collisionless"), Basis(degree, symmetry), order)


def random_pairs(space, size):
    return size * np.random.default_rng(1).normal(size=(2, 50, space.size))


def by_quadrature(space, multipliers):
    """The flux of f - M along the first axis, and the potential whose gradient that is."""
    N = space.closure_order
    v, weights = maxwell_rule((N + 1) * space.basis.degree + 1, "none")
    m = space.basis(v)
    g, weights = multipliers @ m.T, weights * v[:, 0]
    return weights * ((1 + g / N) ** N - 1) @ m, (
        N / (N + 1) * (1 + g / N) ** (N + 1) - g
    ) @ weights


@OPERATORS
def test_equal_states_give_no_dissipation_and_the_true_flux(space, D):
    states, _ = random_pairs(space, 0.3)
    flux, _ = by_quadrature(space, states)
    tolerance = 1e-12 * np.abs(flux).max()
    assert np.abs(D(space, states, states)).max() < tolerance
    np.testing.assert_allclose(D.flux(space, states, states), flux, atol=tolerance)


@OPERATORS
@pytest.mark.parametrize("size", [1e-3, 0.3, 10])
def test_a_jump_dissipates(space, D, size):
    left, right = random_pairs(space, size)
    assert np.sum((left - right) * D(space, left, right), axis=1).min() > 0


@OPERATORS
def test_both_sides_see_the_same_flux(space, D):
    left, right = random_pairs(space, 0.3)
    flux = D.flux(space, left, right)
    back = space.mirrored(D.flux(space, space.mirrored(right), space.mirrored(left)))
    np.testing.assert_allclose(back, -flux, atol=1e-12 * np.abs(flux).max())


def test_the_path_integral_conserves_entropy(space):
    left, right = random_pairs(space, 0.3)
    jump = by_quadrature(space, left)[1] - by_quadrature(space, right)[1]
    produced = np.sum((left - right) * path_flux(space, left, right), axis=1)
    np.testing.assert_allclose(produced, jump, atol=1e-12 * np.abs(jump).max())
