"""A uniform gas of Maxwell molecules, whose moments relax at known rates.

With isotropic scattering the stress decays at half of the collision frequency, and the heat flux
and the fourth moment at a third of it.
"""

import math

import numpy as np
import pytest

from dgmoments import Gas, InputError, SolverError
from dgmoments.solvers import relax, relaxation
from dgmoments.velocity import Basis, VelocitySpace, reconstruct
from dgmoments.velocity.macroscopic import macroscopic
from dgmoments.velocity.maxwellian import maxwellian_moments
from dgmoments.velocity.quadrature import maxwell_rule

MAXWELL = Gas.create("argon", "maxwell")
TIMES = np.linspace(0, 6, 61)


def bkw_start(space):
    """The solution of Bobylev, Krook and Wu when its width is 0.7."""
    nodes, weights = maxwell_rule(space.basis.degree + 2, "none")
    shape = (5 * 0.7 - 3 + 0.3 * np.sum(nodes**2, axis=1)) / (2 * 0.7)
    moments = weights * shape @ space.basis(np.sqrt(0.7) * nodes)
    return reconstruct(space, moments - np.eye(1, space.size))[0]


def bkw_excess(power, times):
    """Its mean of |v|^(2 power) over that of the Maxwellian, less one."""
    width = 1 - 0.3 * np.exp(-times / 6)
    return width ** (power - 1) * (power - (power - 1) * width) - 1


def excess(space, states, power):
    nodes, weights = maxwell_rule(2 * space.basis.degree, "none")
    coefficients = weights * np.sum(nodes**2, axis=1) ** power @ space.basis(nodes)
    return space.moments(states) @ coefficients / math.prod(range(1, 2 * power + 2, 2))


def two_streams(space, speed=1.0):
    """Unequal streams whose density is 1.2 in all, and which drift as a whole."""
    velocities = speed * np.array([[0.7, 0.3, -0.2], [-0.2, 0.1, 0.3]])
    if space.basis.symmetry == "axial":
        velocities[:, 1:] = 0
    moments = [0.4, 0.8] @ maxwellian_moments(space.basis, velocities, np.array([1.2, 0.8]))
    return reconstruct(space, moments - np.eye(1, space.size))[0]


@pytest.mark.parametrize("order", [1, 3, 5])
def test_the_moments_of_the_bkw_solution_are_exact(order):
    space = VelocitySpace(MAXWELL, Basis(8, "isotropic"), order)
    states = relax(space, bkw_start(space), TIMES)
    for power in (2, 3, 4):  # the last one feels the quadratic part of the operator
        np.testing.assert_allclose(excess(space, states, power), bkw_excess(power, TIMES), 1e-6)


@pytest.mark.parametrize("order", [1, 3])
def test_stress_and_heat_flux_decay_at_their_exact_rates(order):
    space = VelocitySpace(MAXWELL, Basis(3), order)
    gas = macroscopic(space.basis, space.moments(relax(space, two_streams(space), TIMES)))
    for field, rate in [(gas.stress.reshape(-1, 9), 1 / 2), (gas.heat_flux, 1 / 3)]:
        assert np.abs(field[0]).min() > 1e-3
        np.testing.assert_allclose(field, np.outer(np.exp(-1.2 * rate * TIMES), field[0]), 1e-6)
    for conserved in (gas.density, gas.velocity, gas.temperature):
        assert np.ptp(conserved, axis=0).max() < 1e-12


@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("degree", [0, 1, 2])
def test_the_error_at_the_ends_of_slabs_falls_at_order_2q_plus_1(order, degree):
    space = VelocitySpace(MAXWELL, Basis(4, "isotropic"), order)
    ends = [relax(space, bkw_start(space), np.linspace(0, 3, n + 1), degree)[-1] for n in (12, 24)]
    coarse, fine = excess(space, np.array(ends), 2) - bkw_excess(2, 3.0)
    assert math.log2(coarse / fine) == pytest.approx(2 * degree + 1, abs=0.1)


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_with_c_n_the_entropy_falls_to_an_approximate_maxwellian_at_any_step(degree):
    space = VelocitySpace(Gas.create("argon", "hard-sphere"), Basis(4, "axial"), 3, "approximate")
    states = relax(space, two_streams(space, 3.0), np.array([0, 0.1, 1, 10, 1e3, 1e5]), degree)
    assert np.diff(space.entropy(states)).max() < 0
    assert np.abs(states[-1, 3:]).max() < 1e-6
    assert np.ptp(space.moments(states)[:, :3], axis=0).max() < 1e-9


def test_a_slab_that_fails_is_split(monkeypatch):
    space = VelocitySpace(MAXWELL, Basis(4, "isotropic"), 3)
    start, times = bkw_start(space), np.array([0.0, 6.0])

    def error():
        return abs(excess(space, relax(space, start, times, 0), 2)[-1] - bkw_excess(2, 6.0))

    whole = error()
    monkeypatch.setattr(relaxation, "_MOST_STEPS", 3)
    assert error() < whole / 2
    monkeypatch.setattr(relaxation, "_MOST_SPLITS", 0)
    with pytest.raises(SolverError, match="does not converge"):
        error()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"multipliers": np.zeros(2)}, "3 finite multipliers"),
        ({"multipliers": np.full(3, np.nan)}, "3 finite multipliers"),
        ({"times": [0, 2, 1]}, "times must"),
        ({"times": [0, np.inf]}, "times must"),
        ({"times": []}, "times must"),
        ({"degree": -1}, "degree must"),
    ],
)
def test_bad_arguments_are_named(change, message):
    space = VelocitySpace(MAXWELL, Basis(4, "isotropic"), 3)
    with pytest.raises(InputError, match=message):
        relax(space, **{"multipliers": np.zeros(3), "times": [0, 1], **change})
