"""The BGK model between walls of very unlike temperatures or speeds, and its error bars there."""

import math

import pytest

import dgmoments as dg
from dgmoments.geometry import gap, rectangle
from dgmoments.methods.run import Run
from dgmoments.methods.steady import solve_steady
from dgmoments.progress import Progress
from dgmoments.solvers.error_control.first_flow import first_flow
from dgmoments.solvers.outputs.conclusion import conclude
from dgmoments.solvers.preflight import plan

pytestmark = pytest.mark.filterwarnings("ignore::dgmoments.SolutionWarning")

ARGON, FREE = dg.Gas.create("argon"), dg.Gas.create("argon", "collisionless")
BGK, R = dg.Settings(method="bgk"), ARGON.gas_constant
LAWS = {
    "diffuse": {},
    "polished": {"accommodation": 0.05},
    "kernel": {"normal_accommodation": 0.4, "tangential_accommodation": 0.7},
}


def plates(gas, pressure, left, right, cells=4):
    line = gap(cells, grading=0.3, unit=1e-3)
    return dg.Problem(gas, line, {"left": left, "right": right}, dg.State(pressure, 300.0))


def first(problem):
    run = Run(BGK, Progress())
    planned = plan(run, problem)
    return run, first_flow(run, planned.survey, planned.scheme)


def free_heat(pressure, hot, cold, law):
    """Each stream keeps Rayleigh's distribution of normal speeds, or a sum of two."""
    share = law.get("accommodation", 1)
    normal, slip = law.get("normal_accommodation", 1), law.get("tangential_accommodation", 1)
    lost = [each * share / (2 - each * share) for each in (normal, slip * (2 - slip))]
    apart = (hot - cold) * normal / (2 - normal)
    slowness = sum((math.pi / R / (hot + cold + each)) ** 0.5 for each in (apart, -apart))
    return pressure / 300 / slowness * (hot - cold) * sum(lost)


@pytest.mark.parametrize(
    ("hot", "cold", "law"),
    [
        (1000.0, 77.0, "diffuse"),
        (2000.0, 4.0, "diffuse"),
        (2000.0, 4.0, "polished"),
        (1000.0, 77.0, "kernel"),
    ],
)
def test_the_heat_without_collisions_lies_within_its_bar(hot, cold, law):
    walls = (dg.Wall(each, **LAWS[law]) for each in (hot, cold))
    solution = dg.solve(plates(FREE, 1.0, *walls, cells=2), BGK)
    error = solution.errors["boundaries.right.energy_flow"]
    exact = free_heat(1.0, hot, cold, LAWS[law])
    assert solution.boundaries["right"].energy_flow == pytest.approx(exact, abs=2 * error)
    assert solution.tolerance_met


@pytest.mark.parametrize("law", LAWS)
@pytest.mark.parametrize("pressure", [0.005, 5.0])
def test_it_converges_between_2000_and_4_kelvin(pressure, law):
    walls = (dg.Wall(each, **LAWS[law]) for each in (2000.0, 4.0))
    hot, cold = conclude(*first(plates(ARGON, pressure, *walls))).boundaries.values()
    assert cold.energy_flow == pytest.approx(-hot.energy_flow, rel=0.01)
    assert cold.energy_flow > 0.5 * free_heat(pressure, 2000.0, 4.0, LAWS[law])


def test_no_mass_crosses_a_wall_or_a_mirror():
    walls = {"bottom": dg.Wall(100.0), "top": dg.Wall(1001.0, accommodation=0.8)}
    box = rectangle(size=0.5, unit=1e-3)
    problem = dg.Problem(ARGON, box, walls | {"*": dg.Symmetry()}, dg.State(3.0, 300.0))
    striking = 3.0 / math.sqrt(2 * math.pi * R * 300) * 1e-3
    flows = [each.mass_flow for each in conclude(*first(problem)).boundaries.values()]
    assert max(map(abs, flows)) < 1e-12 * striking


@pytest.mark.parametrize("speed", [968.0, 3000.0])
def test_the_shear_of_a_fast_wall_without_collisions_lies_within_its_bar(speed):
    solution = dg.solve(plates(FREE, 0.6, dg.Wall(300.0), dg.Wall(300.0, (0, speed)), 2), BGK)
    error = abs(solution.boundaries["left"].force[1] - 0.6 * speed / math.sqrt(600 * math.pi * R))
    assert error < 1.1 * solution.errors["boundaries.left.force_y"] < 5 * error


@pytest.mark.parametrize("rise", [0.01, 30.0])
def test_a_weak_flow_of_dense_gas_is_iterated_to_its_end(rise):
    """The reference is Fourier's law, with the temperature jumps of 1.95 paths."""
    solution = conclude(*first(plates(ARGON, 1000.0, dg.Wall(300 + rise), dg.Wall(300.0), 64)))
    mean = 300 + rise / 2
    viscosity = ARGON.viscosity(mean)
    path = viscosity * math.sqrt(2 * R * mean) / (1000 * mean / 300)
    exact = 15 / 4 * R * viscosity * rise / (1e-3 + 2 * 1.95 * path)
    assert solution.boundaries["right"].energy_flow == pytest.approx(exact, rel=0.003)


@pytest.mark.parametrize("velocity", [(0, 0, 0), (0, 30.0, 0), (0, 20.0, 20.0)])
def test_the_other_model_has_the_same_viscosity_and_conductivity(velocity):
    gas = dg.Mixture.of({"nitrogen": 0.7, "helium": 0.3}) if velocity[1] == 30 else ARGON
    run, flow = first(plates(gas, 1000.0, dg.Wall(330.0, velocity), dg.Wall(300.0), cells=16))
    other = flow.scheme.method.other_model(flow.survey, flow.scheme)
    ours, theirs = (
        conclude(run, each).boundaries["right"]
        for each in (flow, solve_steady(run, flow.survey, other, flow))
    )
    assert other.method.variant == "extended"
    assert theirs.energy_flow == pytest.approx(ours.energy_flow, rel=0.005)
    assert theirs.force[1:] == pytest.approx(ours.force[1:], rel=0.005, abs=1e-9)
