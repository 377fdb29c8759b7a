"""A pump has its speed in dense and in rarefied gas, whichever method solves the flow."""

import math

import pytest

from dgmoments import (
    Gas,
    MassFlow,
    Mixture,
    Problem,
    Pump,
    Settings,
    State,
    Symmetry,
    Time,
    Wall,
    probe,
    solve,
)
from dgmoments.geometry import gap, rectangle
from dgmoments.problem_setup.surveying import take_survey

ARGON, T = Gas.create("argon"), 300.0


def fed(pressure, speed, gas=ARGON):
    """A gap of 100 mm, through which flows the throughput `speed` times `pressure`."""
    inlet = MassFlow(speed * pressure / (gas.gas_constant * T), T)
    return Problem(gas, gap(12, unit=0.1), {"left": inlet, "right": Pump(speed, T)})


@pytest.mark.parametrize(("pressure", "speed"), [(10.0, 50.0), (2.0, 20.0), (100.0, 60.0)])
def test_a_dense_gas_has_the_throughput_over_the_speed(pressure, speed):
    assert probe(solve(fed(pressure, speed)), [0.6]).pressure == pytest.approx(pressure, rel=0.01)


@pytest.mark.parametrize("method", ["ordinates", "bgk"])
def test_so_it_has_on_a_grid_of_velocities(method):
    solution = solve(fed(4.0, 50.0), Settings(adapt=False, method=method))
    pressures = sorted(solution.fields["pressure"].x.array)
    assert pressures[len(pressures) // 2] == pytest.approx(4.0, rel=0.01)


def test_in_molecular_flow_the_vessel_behind_the_inlet_has_that_pressure():
    solution = solve(fed(1e-4, 50.0))
    assert solution.boundaries["left"].pressure == pytest.approx(1e-4, rel=0.01)


def test_a_dense_mixture_has_it_too():
    solution = solve(fed(10.0, 40.0, Mixture.of({"helium": 0.3, "nitrogen": 0.7})))
    assert probe(solution, [0.6]).pressure == pytest.approx(10.0, rel=0.01)


def test_a_dense_gas_leaves_a_vessel_at_the_speed_times_its_pressure():
    """The pump draws the gas like a piston, behind a simple wave of expansion."""
    speed, gamma = 30.0, 5 / 3
    sound = math.sqrt(gamma * ARGON.gas_constant * T)
    ends = {"left": Wall(T), "right": Pump(speed, T)}
    problem = Problem(ARGON, gap(12, unit=0.1), ends, State(10.0, T), time=Time(0.1 / sound, 2))
    solution = solve(problem, Settings(tolerance=0.05))
    pressure = probe(solution, [0.8]).pressure
    assert pressure == pytest.approx(10 * (1 - (gamma - 1) / 2 * speed / sound) ** 5, rel=0.02)
    throughput = solution.boundaries["right"].mass_flow * ARGON.gas_constant * T
    assert throughput == pytest.approx(speed * pressure, rel=0.02)


def test_a_mirror_leaves_the_size_of_the_mouth_as_it_is():
    def radius(height, **mirror):
        sides = {"left": MassFlow(1e-6, T), "right": Pump(0.01, T), "*": Wall(T)} | mirror
        domain = rectangle(2, height, size=0.25, quadrilaterals=True, unit=0.01)
        return take_survey(Problem(ARGON, domain, sides)).mouths["right"]

    assert radius(1) == pytest.approx(0.005)
    assert radius(0.5, bottom=Symmetry()) == pytest.approx(0.005)
