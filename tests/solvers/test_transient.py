"""Transients: conservation, entropy, order in time, split slabs, ranks and the files written."""

import csv
import json
import math
import xml.etree.ElementTree as ET
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dgmoments import (
    Gas,
    Problem,
    Reservoir,
    Settings,
    SolverError,
    State,
    Symmetry,
    Time,
    Wall,
    probe,
    solve,
)
from dgmoments.gas import BOLTZMANN
from dgmoments.geometry import gap, rectangle
from dgmoments.methods.moments import slabs as moment_slabs
from dgmoments.solvers import transient

SPHERES = Gas.create("argon", "hard-sphere")
MEAN_SPEED = math.sqrt(8 / math.pi * SPHERES.gas_constant * 300.0)
COLLISION_TIME = SPHERES.mean_free_path(50.0, 300.0) / MEAN_SPEED
STABLE = Settings(closure_order=3, moment_degree=4, collision_operator="approximate", adapt=False)
SMALL = Settings(closure_order=3, moment_degree=4, adapt=False)
MIRRORS = {"left": Symmetry(), "right": Symmetry()}
PLATES = Path(__file__).parents[2] / "demos" / "cases" / "plates.toml"
STIRRED = State(
    pressure=lambda x, t: np.where(x[0] < 0.45, 80.0, 30.0),
    temperature=lambda x, t: 300 + 80 * np.cos(4 * x[0] + 3 * x[1]),
    velocity=lambda x, t: [120 * np.sin(np.pi * x[0]) * np.cos(2 * x[1])],
)


@pytest.fixture(scope="module")
def line():
    return gap(10, grading=1, unit=1e-3)


@pytest.fixture(scope="module")
def square():
    return rectangle(size=0.7, unit=1e-3)


def drift(solution, name):
    values = np.array(solution.history[name])
    return np.abs(values / values[0] - 1).max()


def check_closed_box(domain, accommodation, step, degree):
    walls = {name: Wall(300.0, accommodation=accommodation) for name in domain.groups}
    time = Time(4 * step * COLLISION_TIME, 4, degree)
    solution = solve(Problem(SPHERES, domain, walls, STIRRED, time=time), STABLE)
    assert drift(solution, "mass") < 1e-9
    if accommodation:
        assert drift(solution, "energy") > 1e-5
    else:
        assert drift(solution, "energy") < 1e-9
    entropy = np.array(solution.history["entropy"])
    assert entropy[1] < 0.999 * entropy[0]
    assert np.diff(entropy).max() < 1e-12 * entropy[0]  # round-off, once the gas is at rest
    assert max(solution.history["entropy_production"]) < 1e-12 * entropy[0] / COLLISION_TIME


@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize("step", [0.1, 10, 1000])
@pytest.mark.parametrize("accommodation", [1.0, 0.0])
def test_a_closed_gap_keeps_its_mass_and_its_entropy_never_rises(line, accommodation, step, degree):
    check_closed_box(line, accommodation, step, degree)


@pytest.mark.parametrize(
    ("accommodation", "step", "degree"), [(1.0, 0.1, 0), (0.6, 1000, 1), (0.0, 1000, 0)]
)
def test_so_does_a_closed_square(square, accommodation, step, degree):
    check_closed_box(square, accommodation, step, degree)


def test_the_history_is_in_si_units(line):
    settings = Settings(closure_order=1, moment_degree=4, background_temperature=300.0, adapt=False)
    problem = Problem(SPHERES, line, MIRRORS, State(50.0, 330.0), time=Time(1e-6, 2, 0))
    history = solve(problem, settings).history
    molecules = 50.0 / (BOLTZMANN * 330.0) * 1e-3
    assert history["time"] == pytest.approx([0, 5e-7, 1e-6])
    assert history["mass"] == pytest.approx([molecules * SPHERES.mass] * 3, rel=1e-12)
    assert history["energy"] == pytest.approx([1.5 * 50.0 * 1e-3] * 3, rel=1e-12)
    # phi_1 = (z - 1)^2 / 2, and these are the first terms of a warmer Maxwellian's expansion.
    square = 3 / 2 * 0.1**2 + 15 / 8 * 0.1**4
    assert history["entropy"][0] == pytest.approx(BOLTZMANN * molecules * square / 2, rel=1e-10)


# Degree 1 needs shorter slabs before the leading term of its error dominates.
@pytest.mark.parametrize(("degree", "steps"), [(0, 16), (1, 48), (2, 16)])
def test_boundaries_that_change_in_time_keep_the_order_2q_plus_1(degree, steps):
    domain, end = gap(2, grading=1, unit=1e-3), 2e-6
    boundaries = {
        "left": Reservoir(lambda x, t: 5 + 3 * np.sin(2 * t / end) ** 2, 300.0),
        "right": Wall(lambda x, t: 300 + 60 * (t / end) ** 2),
    }
    settings = Settings(closure_order=3, moment_degree=3, element_degree=0, adapt=False)

    def energy(steps, degree):
        time = Time(end, steps, degree)
        problem = Problem(SPHERES, domain, boundaries, State(5.0, 300.0), time=time)
        return solve(problem, settings).history["energy"][-1]

    coarse, fine = energy(steps, degree), energy(2 * steps, degree)
    exact = energy(96, 2)
    assert math.log2((coarse - exact) / (fine - exact)) == pytest.approx(2 * degree + 1, abs=0.2)


def test_the_gas_follows_a_reservoir_and_a_wall_that_change_slowly(line):
    def temperature(x, t):
        return 300 + 30 * t**2

    boundaries = {
        "left": Reservoir(lambda x, t: 50 + 20 * t, temperature),
        "right": Wall(temperature),
    }
    problem = Problem(SPHERES, line, boundaries, State(50.0, 300.0), time=Time(1.0, 4, 2))
    solution = solve(problem, SMALL)
    times = np.array(solution.history["time"])
    assert solution.history["energy"] == pytest.approx(list(1.5e-3 * (50 + 20 * times)), rel=1e-4)
    assert probe(solution, [0.5]).temperature == pytest.approx(330.0, rel=1e-4)


def test_a_slab_that_fails_is_taken_as_two_halves(line, monkeypatch):
    def run(steps):
        time = Time(4 * COLLISION_TIME, steps, 1)
        return solve(Problem(SPHERES, line, MIRRORS, STIRRED, time=time), SMALL)

    def starve_the_first(newton, state, criterion):
        monkeypatch.undo()
        return newton.solve(state, replace(criterion, most_steps=1))

    halves = run(2)
    monkeypatch.setattr(moment_slabs.Newton, "solve", starve_the_first)
    split = run(1)
    assert split.statistics["split_slabs"] == 1
    assert len(split.history["time"]) == 2
    for name in ("density", "temperature"):
        np.testing.assert_allclose(split.fields[name].x.array, halves.fields[name].x.array, 1e-9)


def test_a_slab_that_always_fails_says_when_and_where(line, monkeypatch):
    monkeypatch.setattr(moment_slabs, "_CRITERION", replace(moment_slabs._CRITERION, most_steps=1))
    monkeypatch.setattr(transient, "_MOST_SPLITS", 2)
    with pytest.raises(SolverError, match=r"a time slab of 1e-06 s from t = 0 s.* near \("):
        solve(Problem(SPHERES, line, MIRRORS, STIRRED, time=Time(4e-6, 1, 1)), SMALL)


@pytest.mark.slow
def test_the_command_writes_the_same_history_and_series_on_one_and_two_ranks(mpirun, tmp_path):
    options = ["--set", 'time={end="6 us", steps=3}', "--set", "solver.moment_degree=4"]
    tables = []
    for ranks in (1, 2):
        folder = tmp_path / str(ranks)
        mpirun(ranks, ["dgmoments", "run", PLATES, "--out", folder, *options])
        header, *rows = csv.reader((folder / "history.csv").read_text().splitlines())
        assert header[:4] == ["time", "mass", "energy", "entropy"]
        tables.append(np.array(rows, dtype=float)[:, :4])
        frames = list(ET.parse(folder / "fields.pvd").iter("DataSet"))
        assert [float(f.get("timestep")) for f in frames] == pytest.approx([0, 2e-6, 4e-6, 6e-6])
        assert len({(folder / frame.get("file")).read_text() for frame in frames}) == 4
        summary = json.loads((folder / "summary.json").read_text())
        assert summary["boundaries"]["left"]["energy_flow"] < 0
    time, mass, energy, _ = tables[0].T
    assert time == pytest.approx([0, 2e-6, 4e-6, 6e-6])
    assert mass == pytest.approx(53.613e-3 / (SPHERES.gas_constant * 300), rel=1e-9)
    assert energy[0] == pytest.approx(1.5 * 53.613e-3, rel=1e-9)
    assert (np.diff(energy) > 0).all()
    np.testing.assert_allclose(tables[1], tables[0], rtol=1e-8)
