"""The weights of a time slab against the integrals of monomials, and Padé's approximants."""

import numpy as np
import pytest

from dgmoments.forms import TimeSlab


@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize("order", [1, 3, 5])
def test_the_rule_is_exact_for_the_closure_times_a_test_function(degree, order):
    times, weights = TimeSlab(degree, order).rule
    powers = np.arange((order + 1) * degree + 1)
    np.testing.assert_allclose(weights @ times[:, None] ** powers, 1 / (powers + 1), rtol=1e-13)
    assert times[-1] == 1


@pytest.mark.parametrize(
    ("degree", "approximant"),
    [
        (0, lambda z: 1 / (1 - z)),
        (1, lambda z: (6 + 2 * z) / (6 - 4 * z + z**2)),
        (2, lambda z: (60 + 24 * z + 3 * z**2) / (60 - 36 * z + 9 * z**2 - z**3)),
    ],
)
@pytest.mark.parametrize("z", [-0.3, -50.0, 2j])
def test_one_slab_of_a_linear_equation_is_pades_approximant_of_exp(degree, approximant, z):
    slab = TimeSlab(degree)
    matrix = (slab.change - z * slab.test).T @ slab.trial
    assert slab.trial[-1] @ np.linalg.solve(matrix, slab.start) == pytest.approx(approximant(z))
