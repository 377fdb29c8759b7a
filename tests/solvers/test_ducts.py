"""Long ducts: limits, symmetries, ranks, and what is no duct."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dgmoments import (
    Duct,
    Gas,
    Goal,
    Gradient,
    InputError,
    Mixture,
    Problem,
    Settings,
    Symmetry,
    Time,
    Vacuum,
    Wall,
    load_case,
    probe,
    solve,
)
from dgmoments.geometry import disc, gap, rectangle
from dgmoments.progress import Progress

CAPILLARY = Path(__file__).parents[2] / "demos" / "cases" / "capillary.toml"
ARGON, PLAIN = Gas.create("argon"), Settings(adapt=False)
FREE = Gas.create("argon", "collisionless")
SPHERES = Gas.create("argon", "hard-sphere", viscosity=2.2724e-5, reference_temperature=300.0)
WALL, SIDE, LENGTH = Wall(300.0), 1e-3, 1.0
DUCT = Duct(LENGTH, 50.5, 50.0)


class Stages(Progress):
    def __init__(self):
        super().__init__()
        self.steps = []

    def step(self, step, residual):
        self.steps.append(step)


def slot(inlet, outlet):
    walls = {"left": WALL, "right": WALL}
    return Problem(ARGON, gap(12, unit=SIDE), walls, duct=Duct(LENGTH, inlet, outlet))


def channel(height=1.0, axisymmetric=False, **boundaries):
    """A rectangle of unit width, in squares of a quarter."""
    domain = rectangle(
        1, height, size=0.25 / height, quadrilaterals=True, unit=SIDE, axisymmetric=axisymmetric
    )
    return Problem(ARGON, domain, dict.fromkeys(domain.groups, WALL) | boundaries, duct=DUCT)


def test_a_slot_of_dense_gas_has_poiseuille_flow_for_each_metre_of_width():
    pressure, drop = 1e4, 10.0
    solution = solve(
        slot(pressure + drop / 2, pressure - drop / 2), replace(PLAIN, element_degree=2)
    )
    mean_speed = SIDE**2 * drop / (12 * ARGON.viscosity(300.0) * LENGTH)
    density = pressure / (ARGON.gas_constant * 300.0)
    assert solution.duct.mass_flow == pytest.approx(density * mean_speed * SIDE, rel=0.01)
    assert solution.duct.conductance == pytest.approx(pressure * mean_speed * SIDE / drop, rel=0.01)
    assert solution.duct.hydraulic_diameter == pytest.approx(2 * SIDE)
    assert probe(solution, [0.5]).velocity[2] == pytest.approx(1.5 * mean_speed, rel=0.01)
    assert sum(b.force[2] for b in solution.boundaries.values()) == pytest.approx(
        drop * SIDE * (1 - solution.duct.end_loss)
    )


def test_a_duct_into_vacuum_is_the_sum_of_its_stretches():
    whole, dense, thin = (
        solve(slot(*ends), PLAIN).duct.mass_flow for ends in [(100, 0), (100, 10), (10, 0)]
    )
    assert min(dense, thin) > 0
    assert whole == pytest.approx(dense + thin, rel=0.005)


@pytest.mark.parametrize("ends", [(3e3, 2e3), (3e3, 30.0), (0.0, 3e3), (1.0, 0.1)])
def test_each_pressure_along_a_duct_takes_a_few_iterations(ends):
    problem = replace(channel(), duct=Duct(LENGTH, *ends))
    stages = Stages()
    solution = solve(problem, replace(PLAIN, element_degree=2), progress=stages)
    assert max(stages.steps) <= 6
    assert solution.statistics["linear_iterations"] <= 100 * stages.steps.count(0)


def test_a_reversed_duct_flows_backwards():
    forward, backward = (solve(slot(*ends), PLAIN) for ends in [(60, 20), (20, 60)])
    assert forward.duct.mass_flow > 0
    assert backward.duct.mass_flow / forward.duct.mass_flow == pytest.approx(-1)
    assert backward.duct.conductance == pytest.approx(forward.duct.conductance)
    assert probe(backward, [0.5]).velocity[2] == pytest.approx(-probe(forward, [0.5]).velocity[2])


def test_half_a_duct_carries_half_the_flow():
    whole, half = (solve(p, PLAIN).duct for p in (channel(), channel(0.5, bottom=Symmetry())))
    assert half.mass_flow / whole.mass_flow == pytest.approx(0.5)
    assert half.hydraulic_diameter == pytest.approx(SIDE)
    assert (half.flow_rate, half.knudsen) == pytest.approx((whole.flow_rate, whole.knudsen))


def transmission(solution):
    """The conductance over that of an opening in molecular flow, and its error."""
    duct, gas = solution.duct, solution.problem.gas
    opening = duct.area * math.sqrt(gas.gas_constant * 300.0 / (2 * math.pi))
    return duct.conductance / opening, solution.errors["duct.conductance"] / opening


def tube(radii, pressure, outlet=0.0, gas=SPHERES):
    domain = disc(size=0.25, curved=True, unit=2 * SIDE)
    return Problem(gas, domain, {"wall": WALL}, duct=Duct(radii * SIDE, pressure, outlet))


@pytest.mark.parametrize(("radii", "expected"), [(2, 0.514231), (20, 0.109321)])
def test_a_tube_has_clausings_transmission_and_keeps_the_infinite_rate(radii, expected):
    """Matuda, doi 10.3131/jvsj2.58.311, table 1, second-hand."""
    solution = solve(tube(radii, 1.0, gas=FREE))
    found, error = transmission(solution)
    assert abs(found - expected) < error < 0.02 * expected
    assert found == pytest.approx(expected, rel=0.003)
    assert solution.tolerance_met
    assert solution.duct.flow_rate == pytest.approx(math.sqrt(8 / math.pi) / 3, rel=0.02)


def test_mirrors_unfold_a_quarter_of_a_square_duct():
    """Cole's value for four sides, after Livesey, Foundations of Vacuum Science and Technology."""
    quarter = replace(channel(bottom=Symmetry(), left=Symmetry()), gas=FREE)
    solution = solve(replace(quarter, duct=Duct(8 * SIDE, 1.0, 0.0)), Settings(0.1))
    assert transmission(solution)[0] == pytest.approx(0.24233, rel=0.005)


def test_each_species_has_the_transmission_of_a_slot():
    """Ten gaps pass 0.2408: Sharipov and Seleznev, J. Phys. Chem. Ref. Data 27, 657, table 29."""
    gas, duct = Mixture.of({"helium": 0.5, "argon": 0.5}), Duct(10 * SIDE, 2e-3, 1e-3)
    species = solve(replace(slot(2, 1), gas=gas, duct=duct), Settings(0.1)).duct.species
    assert [each.transmission for each in species.values()] == pytest.approx([0.2408] * 2, rel=0.01)


def test_the_error_of_a_short_tube_covers_its_ends():
    """DSMC has W = 0.754 at δ = 1: Varoutis et al., doi 10.1116/1.2830639, second-hand."""
    solution = solve(tube(1, 8.03))
    found, error = transmission(solution)
    assert abs(found - 0.754) < 0.02 < error
    assert solution.error_estimate == pytest.approx(error / found, rel=0.01)
    assert solution.tolerance_met is False
    assert "Mesh the duct along its length" in solution.warnings[0]


def test_inertia_holds_back_a_dense_gas():
    """The same has W = 0.463 for ten radii at δ = 20, where an infinite tube gives 0.62."""
    assert transmission(solve(tube(10, 160.6)))[0] == pytest.approx(0.463, rel=0.02)


@pytest.mark.parametrize("problem", [(0.1, 1.0), (1, 803.0)])
def test_an_orifice_and_a_nozzle_are_no_ducts(problem):
    with pytest.raises(InputError, match="Mesh the duct along its length"):
        solve(tube(*problem), PLAIN)


@pytest.mark.parametrize(
    "law",
    [{"normal_accommodation": 0.5, "tangential_accommodation": 0.8}, {"accommodation": 0.7}],
)
def test_a_heated_duct_is_the_same_from_either_end(law):
    def flow(inlet, outlet):
        walls, duct = {"*": Wall(inlet, **law)}, Duct(0.1, 5.0, 5.0, outlet)
        return solve(Problem(ARGON, gap(4, unit=SIDE), walls, duct=duct), PLAIN).duct.mass_flow

    assert flow(300.0, 400.0) == pytest.approx(-flow(400.0, 300.0), rel=1e-4)
    assert flow(300.0, 400.0) == pytest.approx(100 * flow(349.5, 350.5), rel=0.015)


def opposed(outlet, **goals):
    """Creep drives the gas forwards, and the pressure drives it back. They balance near 55.9 Pa."""
    duct = Duct(100.0, 50.0, outlet, 600.0)
    return Problem(SPHERES, gap(8, unit=SIDE), {"*": WALL}, duct=duct, goals=goals)


def test_a_flow_that_partly_cancels_is_refined_to_its_own_tolerance():
    solution, fine = (solve(opposed(50.5), each) for each in (None, Settings(0.002)))
    error = solution.errors["duct.mass_flow"]
    assert solution.error_estimate == pytest.approx(error / abs(solution.duct.mass_flow))
    assert abs(solution.duct.mass_flow - fine.duct.mass_flow) < error
    assert solution.tolerance_met
    assert solution.error_estimate <= 0.02


def test_a_flow_that_cancels_needs_a_floor():
    one, other = (solve(opposed(p), PLAIN).duct.mass_flow for p in (50.0, 51.0))
    balance = 50 + one / (one - other)
    solution = solve(opposed(balance))
    assert solution.error_estimate > 0.1
    assert solution.tolerance_met is False
    assert "creep and the pressure cancel" in solution.warnings[0]
    floored = solve(opposed(balance, net=Goal("duct.mass_flow", floor=0.02 * one)))
    assert floored.tolerance_met
    assert floored.errors["goals.net.value"] == floored.goals["net"].error <= 0.02 * one


def test_goals_alone_steer_a_duct():
    """The ends of so short a tube leave its mass flow unsure, but not its flow rate."""
    solution = solve(replace(tube(1, 8.03), goals={"G": Goal("duct.flow_rate", 0.005)}))
    result = solution.goals["G"]
    assert solution.tolerance_met
    assert result.value == solution.duct.flow_rate
    assert result.error <= 0.005 * result.value
    assert solution.error_estimate > 0.02


def heated_slot(changes):
    x = SLOT | changes
    gas = Gas.create("argon", viscosity=x["viscosity"], omega=x["omega"])
    duct = Duct(x["length"], x["inlet"], x["outlet"], x["far"])
    walls = {"*": Wall(x["near"], accommodation=x["accommodation"])}
    return Problem(gas, gap(4, unit=x["gap"]), walls, duct=duct, goals={"m": "duct.mass_flow"})


def slot_into_vacuum(x):
    return heated_slot(x | {"inlet": 100.0, "outlet": 0.0, "far": None})


def mixed_tube(x):
    gas = Mixture.of({"helium": x["helium"], "argon": 1 - x["helium"]})
    domain, duct = disc(x["diameter"], size=0.4, unit=SIDE), Duct(0.02, x["inlet"], 9.99)
    goals = {"m": "duct.species.helium.conductance"}
    return Problem(gas, domain, {"wall": WALL}, duct=duct, goals=goals)


def tube_into_vacuum(x):
    duct = Duct(x["length"], 1.0, x["outlet"])
    return replace(channel(), gas=FREE, duct=duct, goals={"m": "duct.mass_flow"})


SLOT = {"viscosity": 2e-5, "omega": 0.8, "length": 0.05, "inlet": 20.0, "outlet": 12.0}
SLOT |= {"near": 300.0, "far": 400.0, "accommodation": 1.0, "gap": SIDE}


@pytest.mark.parametrize(
    ("problem", "at"),
    [
        (heated_slot, {key: SLOT[key] for key in ("viscosity", "far", "accommodation")}),
        pytest.param(heated_slot, SLOT, marks=pytest.mark.slow),
        pytest.param(
            mixed_tube, {"helium": 0.3, "diameter": 1.0, "inlet": 10.0}, marks=pytest.mark.slow
        ),
        pytest.param(slot_into_vacuum, {"accommodation": 0.5}, marks=pytest.mark.slow),
        (tube_into_vacuum, {"length": 0.005, "outlet": 0.0}),
    ],
)
def test_a_ducts_gradient_is_the_slope_of_its_solutions(problem, at):
    settings = replace(PLAIN, moment_degree=4)
    result = solve(problem(at), settings, gradient=Gradient(at, problem)).goals["m"]
    for key, value in at.items():
        step = -0.005 * value if value and key != "inlet" else 0.005
        other = solve(problem(at | {key: value + step}), settings).goals["m"].value
        least = 1e-3 * result.value / (value or 1)  # Some keys change next to nothing.
        slope = pytest.approx((other - result.value) / step, rel=0.02, abs=least)
        assert result.gradient[key] == slope, key


def test_a_duct_has_no_gradient_by_its_shape():
    with pytest.raises(InputError, match="no gradient by the shape"):
        solve(heated_slot(SLOT), gradient=Gradient(shape=True))


def test_two_ranks_agree_with_one(mpirun, tmp_path):
    keys = ["mesh.parameters.size=0.25", "solver.adapt=false", "probes.off_axis=[5, 3]"]
    mpirun(2, ["dgmoments", "run", CAPILLARY, "--out", tmp_path], *(f"--set={k}" for k in keys))
    summary, case = json.loads((tmp_path / "summary.json").read_text()), load_case(CAPILLARY, keys)
    serial = solve(case.problem, case.settings)
    np.testing.assert_allclose(
        [summary["duct"]["mass_flow"], summary["probes"]["off_axis"]["velocity"][2]],
        [serial.duct.mass_flow, probe(serial, (5, 3)).velocity[2]],
        rtol=1e-6,
    )
    assert "axial_velocity.png" in summary["files"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"time": Time(1.0, 2)}, "be steady"),
        ({"duct": Duct(0.0, 2.0, 1.0)}, "positive length"),
        ({"duct": Duct(1.0, 0.0, 0.0)}, "gas at one end"),
        ({"duct": Duct(1.0, 2.0, -1.0)}, "gas at one end"),
        ({"duct": Duct(1.0, 2.0, 1.0, 0.0)}, "positive outlet temperature"),
        ({"gas": Gas.create("argon", "collisionless")}, "have collisions"),
        ({"boundaries": {"left": WALL, "right": Vacuum()}}, "only walls and symmetry"),
        ({"boundaries": {"left": WALL, "right": Wall(310.0)}}, "one constant temperature"),
        ({"boundaries": {"left": WALL, "right": Wall(300.0, (0, 1))}}, "walls at rest"),
        ({"boundaries": {"left": Symmetry(), "right": Wall(300.0, (), 0)}}, "accommodation"),
    ],
)
def test_an_invalid_duct_is_refused(changes, message):
    with pytest.raises(InputError, match=f"A duct must.*{message}"):
        solve(replace(slot(2.0, 1.0), **changes))


def test_a_cross_section_is_not_axisymmetric():
    with pytest.raises(InputError, match="planar"):
        solve(channel(axisymmetric=True, bottom=Symmetry()))
