"""A user's own UFL term in the fast solver."""

import math

import numpy as np
import pytest
import ufl

from dgmoments import Gas, InputError, Problem, Settings, State, Symmetry, Time, Wall, probe, solve
from dgmoments.discretisation.tables import tabulate
from dgmoments.forms import Scales, TimeSlab
from dgmoments.geometry import gap
from dgmoments.methods.moments.source import UserSource
from dgmoments.velocity import Basis, VelocitySpace

ARGON = Gas.create("argon")
SMALL = Settings(closure_order=3, moment_degree=3, adapt=False)
MIRRORS = {"left": Symmetry(), "right": Symmetry()}
WALLS = {"left": Wall(300.0), "right": Wall(300.0)}


@pytest.fixture(scope="module")
def domain():
    return gap(8, grading=1, unit=1e-3)


def loss(gas):
    """Molecules vanish at a rate that grows with the density: dn/dt = -n^3 in scaled units."""
    return -(gas.moments[0] ** 2) * ufl.dot(gas.moments, gas.test) * ufl.dx


def test_gravity_gives_the_barometric_formula(domain):
    def gravity(gas):
        g = 0.8 * ARGON.gas_constant * 300.0 / 1e-3 * gas.scales.time / gas.scales.speed
        return -g * ufl.dot(gas.tensors.force(0) * gas.moments, gas.test) * ufl.dx

    problem = Problem(ARGON, domain, WALLS, State(20.0, 300.0), source=gravity)
    solution = solve(problem, Settings(moment_degree=3, element_degree=2, adapt=False))
    for x in (0.0, 0.3, 1.0):
        pressure = 20 * 0.8 * math.exp(-0.8 * x) / (1 - math.exp(-0.8))
        assert probe(solution, [x]).pressure == pytest.approx(pressure, rel=1e-5)
    weight = sum(flow.force[0] for flow in solution.boundaries.values())
    assert weight == pytest.approx(-0.8 * 20, rel=1e-8)


@pytest.mark.parametrize("degree", [0, 1, 2])
def test_a_nonlinear_source_is_integrated_at_order_2q_plus_1(domain, degree):
    end, errors = 1e-3 / math.sqrt(ARGON.gas_constant * 300.0), []
    for steps in (8, 16):  # with more, degree 2 meets the tolerance of the Newton solver
        time = Time(end, steps, degree)
        problem = Problem(ARGON, domain, MIRRORS, State(20.0, 300.0), time=time, source=loss)
        errors.append(probe(solve(problem, SMALL), [0.5]).pressure / 20 - 3**-0.5)
    assert math.log2(errors[0] / errors[1]) == pytest.approx(2 * degree + 1, abs=0.2)


@pytest.mark.parametrize("degree", [0, 2])
def test_its_jacobian_matches_finite_differences(domain, degree):
    def source(gas):
        return loss(gas) + ufl.sin(gas.moments[1]) * gas.test[3] * ufl.ds

    space, slab = VelocitySpace(ARGON, Basis(2, "axial")), TimeSlab(degree)
    term = UserSource(source, tabulate(domain, 1), slab, space, Scales(ARGON, 300.0, 1e21))
    state, step = 0.2 * np.random.default_rng(1).normal(size=(2, 8, 2 * slab.size, space.size))
    expected = (term.residual(state + 1e-5 * step) - term.residual(state - 1e-5 * step)) / 2e-5
    product = term.blocks(state) @ step.reshape(8, -1, 1)
    np.testing.assert_allclose(product.reshape(state.shape), expected, atol=1e-9)


def test_a_source_need_not_depend_on_the_gas(domain):
    def heater(gas):
        power = 1e6 * gas.scales.time / gas.scales.pressure
        return power * gas.test[gas.tensors.space.basis.invariant_count - 1] * ufl.dx

    solution = solve(Problem(ARGON, domain, WALLS, State(20.0, 300.0), source=heater), SMALL)
    # That polynomial is (|v|^2 - 3) / sqrt(6), so the energy grows by sqrt(3 / 2) of its moment.
    heat = sum(flow.energy_flow for flow in solution.boundaries.values())
    assert heat == pytest.approx(math.sqrt(1.5) * 1e6 * 1e-3, rel=1e-8)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (lambda gas: gas.test[0], "linear in the test function"),
        (lambda gas: gas.moments[0] * ufl.dx, "linear in the test function"),
        (lambda gas: ufl.jump(gas.test[0]) * ufl.dS, "not over dS"),
    ],
)
def test_a_form_that_cannot_be_a_source_is_refused(domain, source, message):
    with pytest.raises(InputError, match=message):
        solve(Problem(ARGON, domain, WALLS, State(20.0, 300.0), source=source), SMALL)
