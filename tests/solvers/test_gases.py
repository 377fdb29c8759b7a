"""Flows of molecules and mixtures, against exact limits and against flows of one gas."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from dgmoments import (
    Duct,
    Gas,
    InputError,
    MassFlow,
    Mixture,
    Pressure,
    Problem,
    Pump,
    Reservoir,
    Settings,
    State,
    Symmetry,
    Time,
    Vacuum,
    Wall,
    load_solution,
    probe,
    solve,
    write_results,
)
from dgmoments.geometry import gap, rectangle
from dgmoments.solvers.error_control import control

ARGON, NITROGEN = Gas.create("argon"), Gas.create("nitrogen")
LIGHT_AIR = Mixture.of({"helium": 0.2, "air": 0.8})
PLAIN = Settings(moment_degree=3, adapt=False)


@pytest.fixture
def first_level(monkeypatch):
    """Stop before the error estimate."""
    monkeypatch.setattr(control, "improve", lambda run, flow, *_: control.Assessed(flow))


def channel(gas, axisymmetric=False, **changes):
    ends = {"left": Reservoir(12.0, 300.0), "right": Reservoir(6.0, 330.0)}
    sides = {"top": Wall(350.0, accommodation=0.8), "bottom": Symmetry()}
    domain = rectangle(2, 1, size=0.5, quadrilaterals=True, unit=1e-3, axisymmetric=axisymmetric)
    return Problem(gas, domain, ends | sides | changes)


def totals(solution):
    return np.array([[f.mass_flow, 1e-5 * f.energy_flow] for f in solution.boundaries.values()])


def species_flows(solution, name):
    return np.array([flow.species[name].mass_flow for flow in solution.boundaries.values()])


@pytest.mark.usefixtures("first_level")
@pytest.mark.parametrize("settings", [PLAIN, Settings(moment_degree=3)], ids=["moments", "sweeps"])
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"axisymmetric": True, "left": MassFlow(5e-9, 300.0)},
        {"right": Pressure(9.0, 300.0), "top": Wall("adiabatic", normal_accommodation=0.7)},
    ],
    ids=["plain", "round", "responsive"],
)
@pytest.mark.slow
def test_two_identical_species_flow_as_one_gas(settings, changes):
    twins = Mixture.of_gases({"a": ARGON, "b": ARGON}, {"a": 0.3, "b": 0.7})
    one, two = (solve(channel(gas, **changes), settings) for gas in (ARGON, twins))
    np.testing.assert_allclose(totals(two), totals(one), atol=2e-6 * np.abs(totals(one)).max())
    assert species_flows(two, "a")[0] == pytest.approx(0.3 * totals(one)[0, 0], rel=1e-5)


@pytest.mark.usefixtures("first_level")
@pytest.mark.parametrize("method", ["view-factors", "ordinates"])
def test_without_collisions_each_species_flows_as_if_alone(method):
    settings = Settings(method=method)
    shares, sticking = {"hydrogen": 1e-6, "xenon": 1 - 1e-6}, {"xenon": 0.1}
    wall = Wall(350.0, accommodation={"H2": 0.4}, sticking=sticking)
    mixed = solve(channel(Mixture.of(shares, "collisionless"), top=wall), settings)
    energy = 0.0
    for name, accommodation in (("hydrogen", 0.4), ("xenon", 1.0)):
        own = Wall(350.0, accommodation=accommodation, sticking=sticking.get(name, 0))
        alone = solve(channel(Gas.create(name, "collisionless"), top=own), settings)
        expected = shares[name] * totals(alone)
        assert species_flows(mixed, name)[:2] == pytest.approx(expected[:2, 0], rel=2e-3)
        energy += expected[:2, 1]
    assert totals(mixed)[:2, 1] == pytest.approx(energy, rel=2e-3)


@pytest.mark.parametrize("name", ["nitrogen", "methane"])
@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.usefixtures("few_flights")
def test_free_molecules_carry_their_internal_energy(name, dimension):
    gas, walls = Gas.create(name, "collisionless"), {"left": Wall(360.0), "right": Wall(250.0)}
    domain = gap(2, unit=1e-3) if dimension == 1 else rectangle(size=0.5, unit=1e-3)
    mirrors = {"*": Symmetry()} if dimension == 2 else {}
    solution = solve(Problem(gas, domain, walls | mirrors, State(1.0, 300.0)))
    speeds = np.sqrt(gas.gas_constant * np.array([360, 250]) / (2 * math.pi))
    crossing = 2 / (300 * np.sum(1 / speeds))  # molecules each second and square metre, times k
    heat = crossing * (2 + gas.internal_degrees / 2) * 110 * 1e-3 ** (dimension - 1)
    assert solution.boundaries["right"].energy_flow == pytest.approx(heat, rel=3e-3)
    assert probe(solution, (0.5,) * dimension).internal_temperature == pytest.approx(300, rel=3e-3)


@pytest.mark.usefixtures("first_level")
def test_a_trace_is_as_accurate_as_the_rest():
    def transmission(share):
        gas = Mixture.of({"helium": share, "xenon": 1 - share})
        return solve(channel(gas, right=Vacuum())).passage.species["helium"].transmission

    assert transmission(1e-9) == pytest.approx(transmission(1e-5), rel=1e-4)


@pytest.mark.usefixtures("first_level")
def test_five_species_each_keep_their_mass():
    gas = Mixture.of({"H2": 0.2, "He": 0.0, "air": 0.5, "H2O": 1e-6, "Xe": 0.3 - 1e-6})
    wall = Wall(300.0, sticking={"water": 0.2}, outgassing={"helium": 1e-12})
    pump = Pump({"H2": 0.2, "He": 0.1, "air": 0.05, "H2O": 0.1, "Xe": 0.02}, 300.0)
    solution = solve(channel(gas, top=wall, right=pump), Settings(moment_degree=3))
    for each in gas.components:
        flows = species_flows(solution, each.name)
        assert abs(flows.sum()) < 1e-6 * np.abs(flows).max()
    assert solution.boundaries["top"].species["helium"].mass_flow == pytest.approx(-1e-12, rel=1e-6)
    assert solution.boundaries["top"].species["water"].mass_flow > 0


@pytest.mark.parametrize("rate", [0.0, 1e-6])
def test_a_sealed_gas_stays_while_a_trap_takes_another(rate):
    gas = Mixture.of({"argon": 1, "water": 0})
    walls = {
        "left": Wall(300.0, outgassing={"water": rate}),
        "right": Wall(300.0, sticking={"water": 1}),
    }
    solution = solve(Problem(gas, gap(8, unit=1e-3), walls, State(100.0, 300.0)))
    assert solution.tolerance_met
    assert solution.boundaries["right"].species["water"].mass_flow == pytest.approx(rate, abs=1e-11)
    assert probe(solution, (0.5,)).species["argon"].pressure == pytest.approx(100, rel=1e-3)


def test_a_species_that_is_nowhere_changes_nothing():
    settings = Settings(0.1, moment_degree=3)
    gases = Gas.create("argon", "vss"), Mixture.of({"argon": 1, "helium": 0})
    one, two = (solve(channel(gas), settings) for gas in gases)
    assert two.statistics["levels"] == one.statistics["levels"]
    np.testing.assert_allclose(totals(two), totals(one), atol=2e-3 * np.abs(totals(one)).max())


def test_a_flow_controller_brings_its_composition():
    inlet = MassFlow(4e-6, 300.0, {"helium": 0.5, "air": 0.5})
    solution = solve(channel(LIGHT_AIR, left=inlet), PLAIN)
    helium, air = (each.gas.mass for each in LIGHT_AIR.components)
    assert species_flows(solution, "helium")[0] == pytest.approx(-4e-6 * helium / (helium + air))


@pytest.mark.slow
def test_a_species_that_is_absent_at_the_start_diffuses_in():
    start, ends = State(100.0, 300.0, composition={"air": 1}), {"right": Wall(300.0)}
    ends["left"] = Reservoir(100.0, 300.0, composition={"He": 1})
    problem = Problem(LIGHT_AIR, gap(8, unit=1e-3), ends, start, time=Time(2e-4, 20))
    solution = solve(problem, Settings(moment_degree=3))
    fractions = [fields["species.helium.mole_fraction"].x.array for _, fields in solution.frames]
    assert fractions[0].max() < 1e-12 < fractions[1].mean() < fractions[2].mean()
    assert probe(solution, (1.0,)).species["helium"].mole_fraction == pytest.approx(1, abs=1e-3)


def test_a_closed_transient_keeps_its_mass_and_energy():
    start = State(lambda x, _: 50 + 10 * np.cos(np.pi * x[0]), 300.0)
    problem = Problem(LIGHT_AIR, gap(6, unit=1e-3), {"*": Symmetry()}, start, time=Time(4e-6, 4))
    history = solve(problem, Settings(moment_degree=3)).history
    for name in ("mass", "energy"):
        assert history[name][-1] == pytest.approx(history[name][0], rel=1e-10)
    assert (np.diff(history["entropy"]) < 0).all()
    assert history["energy"][0] == pytest.approx(50e-3 * (0.2 * 1.5 + 0.8 * 2.5), rel=1e-6)


def test_the_light_species_gathers_at_the_hot_wall():
    walls = {"left": Wall(500.0), "right": Wall(300.0)}
    solution = solve(Problem(LIGHT_AIR, gap(8, unit=1e-3), walls, State(200.0, 300.0)), PLAIN)
    hot, cold = (probe(solution, (x,)).species["helium"].mole_fraction for x in (0.1, 0.9))
    assert hot > 0.2 > cold


def test_a_duct_of_identical_species_is_that_of_one_gas():
    twins = Mixture.of_gases({"a": ARGON, "b": ARGON}, {"a": 0.3, "b": 0.7})
    duct, walls = Duct(0.1, 60.0, 50.0, 340.0), {"*": Wall(300.0)}
    one, two = (
        solve(Problem(g, gap(4, unit=1e-3), walls, duct=duct), PLAIN) for g in (ARGON, twins)
    )
    assert two.duct.mass_flow == pytest.approx(one.duct.mass_flow, rel=1e-5)
    assert two.duct.species["b"].mass_flow == pytest.approx(0.7 * one.duct.mass_flow, rel=1e-5)


def test_the_creep_of_molecules_obeys_reciprocity():
    """One gas gets its creep from its heat flow, and a mixture from a solution of its own."""
    twins = Mixture.of_gases({"a": NITROGEN, "b": NITROGEN}, {"a": 1e-9, "b": 1 - 1e-9})
    duct, walls = Duct(0.1, 50.0, 50.0, 310.0), {"*": Wall(300.0)}
    one, two = (
        solve(Problem(g, gap(4, unit=1e-3), walls, duct=duct), PLAIN) for g in (NITROGEN, twins)
    )
    assert two.duct.mass_flow == pytest.approx(one.duct.mass_flow, rel=1e-4)


@pytest.mark.slow
def test_ranks_agree(mpirun):
    program = f"""
        import json, runpy
        from dgmoments import MassFlow, Settings, solve
        tests = runpy.run_path({__file__!r})
        problem = tests["channel"](tests["LIGHT_AIR"], left=MassFlow(4e-6, 300.0))
        solution = solve(problem, Settings(tolerance=0.1, moment_degree=3))
        if problem.domain.mesh.comm.rank == 0:
            flows = solution.boundaries
            print(json.dumps([flows["left"].pressure, flows["top"].energy_flow]))
    """
    one, three = (json.loads(mpirun(ranks, program).stdout) for ranks in (1, 3))
    assert three == pytest.approx(one, rel=1e-5)


def test_results_are_stored_and_resumed(tmp_path):
    problem, file = (
        channel(LIGHT_AIR, top=Wall(350.0, sticking={"air": 0.01})),
        tmp_path / "state.h5",
    )
    first = solve(problem, Settings(0.1), checkpoint=file)
    summary = write_results(first, tmp_path / "out", {"middle": (1, 0.5)})
    stored = load_solution(tmp_path / "out")
    assert (stored.problem.gas, stored.boundaries) == (LIGHT_AIR, first.boundaries)
    assert stored.problem.boundaries["top"].sticking == {"air": 0.01}
    middle = summary["probes"]["middle"]
    assert probe(stored, (1, 0.5)).internal_temperature == middle["internal_temperature"]
    assert sum(each["pressure"] for each in middle["species"].values()) == pytest.approx(
        middle["pressure"]
    )
    assert summary["errors"]["boundaries.left.species.helium.mass_flow"] > 0
    assert {"internal_temperature.png", "mole_fraction_helium.png"} <= set(summary["files"])

    resumed = solve(problem, Settings(0.1), checkpoint=file, resume=True)
    np.testing.assert_allclose(
        totals(resumed), totals(first), atol=1e-4 * np.abs(totals(first)).max()
    )
    with pytest.raises(InputError, match="another case"):
        solve(
            replace(problem, gas=Mixture.of({"He": 0.3, "air": 0.7})),
            Settings(0.1),
            checkpoint=file,
            resume=True,
        )


def test_a_temperature_beyond_the_data_is_warned_of():
    walls = {"left": Wall(450.0), "right": Wall(300.0)}
    [warning] = solve(
        Problem(Gas.create("CO2"), gap(4, unit=1e-3), walls, State(500.0, 300.0)), PLAIN
    ).warnings
    assert "carbon-dioxide hold from 240 to 380 K" in warning


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"left": Reservoir(12.0, 300.0, composition={"He": 0.5})}, "left.composition.*sum to 1"),
        ({"left": Reservoir(12.0, 300.0, composition={"Ne": 1})}, "left.composition names neon"),
        ({"top": Wall(300.0, sticking={"argon": 0.1})}, "top.sticking names argon"),
        ({"top": Wall(300.0, accommodation={"air": 1.5})}, "top.accommodation must lie"),
        ({"right": Pump({"air": 0.01}, 300.0)}, "needs a finite value for helium"),
        ({"right": Pump(0.2, 300.0)}, "for air. The largest possible"),
        (
            {"left": MassFlow(1e-6, 300.0), "right": Pump({"air": 0.01, "He": 0}, 300.0)},
            "helium that enters has no way out",
        ),
    ],
)
def test_a_wrong_value_names_its_key(changes, message):
    with pytest.raises(InputError, match=message):
        solve(channel(LIGHT_AIR, **changes), PLAIN)
