"""Transients on discrete ordinates: what they conserve, their steps, estimate and checkpoints."""

import math
from dataclasses import replace

import numpy as np
import pytest

import dgmoments as dg
from dgmoments.geometry import disc, gap, rectangle
from dgmoments.methods.bgk.grid import Peak, fitted_grid
from dgmoments.progress import Progress
from dgmoments.solvers import checkpoint

ARGON, FREE = dg.Gas.create("argon"), dg.Gas.create("argon", "collisionless")
ROUGH = dg.Settings(tolerance=0.2)
SOUND = math.sqrt(ARGON.gas_constant * 300)
CROSSING = 1e-3 / SOUND
MIRRORS = {"left": dg.Symmetry(), "right": dg.Symmetry()}


def step(left, right):
    return lambda x, t: np.where(x[0] < 0.5, left, right)


def line(cells=10):
    return gap(cells, grading=1, unit=1e-3)


def drift(solution, name):
    values = np.array(solution.history[name])
    return np.abs(values / values[0] - 1).max()


@pytest.mark.parametrize(
    "seed",
    [0, 1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (3, 4, 5))],
)
def test_adiabatic_walls_keep_mass_and_energy_and_the_entropy_falls(seed):
    random = np.random.default_rng(seed)
    gases = ARGON, dg.Gas.create("nitrogen"), dg.Mixture.of({"helium": 0.3, "nitrogen": 0.7})
    domain = line() if seed < 5 else rectangle(size=1, unit=1e-3, axisymmetric=True)
    wall = dg.Wall(
        "adiabatic", **[{}, {"accommodation": 0.6}, {"normal_accommodation": 0.5}][seed // 2]
    )
    walls = {"*": wall} | ({} if seed < 5 else {"bottom": dg.Symmetry()})
    pressure = 10 ** random.uniform(0.5, 3)
    start = dg.State(
        step(pressure, pressure / random.uniform(1.5, 6)), step(300, random.uniform(250, 450))
    )
    time = dg.Time(random.uniform(1, 3) * CROSSING, degree=[0, 2, 1][seed] if seed < 3 else 1)
    solution = dg.solve(
        dg.Problem(gases[seed % 3 * (seed < 5)], domain, walls, start, time=time), ROUGH
    )
    assert solution.method == "bgk"
    assert max(drift(solution, "mass"), drift(solution, "energy")) < 1e-10
    assert solution.history["entropy"][-1] < solution.history["entropy"][0]
    assert np.median(solution.history["entropy_production"]) < 0


def test_a_given_inflow_and_outgassing_add_just_their_mass():
    ramp = dg.History((0, 3e-6, 1e-5), (0, 0.01, 0.004))
    ends = {"left": dg.MassFlow(ramp, 300.0), "right": dg.Wall(300.0, outgassing_flux=1e-3)}
    problem = dg.Problem(ARGON, line(), ends, dg.State(20.0, 300.0), time=dg.Time(1e-5))
    history = dg.solve(problem, ROUGH).history
    assert 3e-6 in history["time"]
    given = 1e-8 + np.trapezoid(ramp.values, ramp.times)
    assert history["mass"][-1] - history["mass"][0] == pytest.approx(given, rel=1e-8)
    assert history["boundaries.left.mass_flow"][-1] == pytest.approx(-0.004, rel=0.02)


def test_the_steps_grow_from_a_quick_valve_to_a_slow_end():
    valve = dg.History((0, 1e-6, 1.0), (100, 10, 10))
    ends = {"left": dg.Reservoir(valve, 300.0), "right": dg.Wall(300.0)}
    problem = dg.Problem(
        ARGON, line(), ends, dg.State(100.0, 300.0), time=dg.Time(1.0), probes={"end": (1,)}
    )
    solution = dg.solve(problem, dg.Settings(tolerance=0.05))
    steps = np.diff(solution.history["time"])
    assert len(steps) < 100
    assert steps.max() > 1e5 * steps.min()
    assert solution.history["probes.end.pressure"][-1] == pytest.approx(10, rel=1e-3)
    assert len(solution.frames) == len(steps)


@pytest.mark.parametrize("warming", [1e-3, 1.0])
def test_the_estimate_covers_the_error_of_a_wall_that_is_suddenly_heated(warming):
    ends = {"left": dg.Wall(300 * (1 + warming)), "right": dg.Reservoir(1.0, 300.0)}
    time = dg.Time(0.3 * CROSSING, 6)
    problem = dg.Problem(
        FREE, line(20), ends, dg.State(1.0, 300.0), time=time, probes={"a": (0.22,)}
    )
    solution = dg.solve(problem)
    history, hot = solution.history, math.sqrt(1 + warming)
    assert history["time"] == pytest.approx(np.linspace(0, time.end, 7))
    heat = -2 * warming * SOUND / math.sqrt(2 * math.pi)
    assert history["boundaries.left.energy_flow"] == pytest.approx([heat] * 7, rel=0.01)
    reach = 0.22 * CROSSING / np.array(history["time"][1:]) / math.sqrt(2)
    exact = np.array([1 + (math.erfc(s / hot) / hot - math.erfc(s)) / 2 for s in reach]) / SOUND**2
    error = np.abs(history["probes.a.density"][1:] - exact).max()
    estimate = solution.errors["history.probes.a.density"]
    assert error < 2 * estimate < 0.05 * warming / SOUND**2
    assert solution.error_parts.keys() == {"mesh", "velocity", "time"}


def heated(**goals):
    """The gas at the probe is slightly thinned by a wall that is suddenly a tenth warmer."""
    ends = {"left": dg.Wall(330.0), "right": dg.Reservoir(1.0, 300.0)}
    time, probes = dg.Time(0.3 * CROSSING, 3), {"a": (0.22,)}
    return dg.Problem(FREE, line(), ends, dg.State(1.0, 300.0), None, time, None, probes, goals)


def test_a_goal_is_judged_at_the_end_by_its_own_value():
    rough, fine = (dg.solve(heated(u=dg.Goal("probes.a.velocity_x", each))) for each in (0.5, 0.01))
    s, hot = 0.22 / 0.3 / math.sqrt(2), math.sqrt(1.1)
    density = 1 + (math.erfc(s / hot) / hot - math.erfc(s)) / 2
    flux = SOUND / math.sqrt(2 * math.pi) * (math.exp(-((s / hot) ** 2)) - math.exp(-(s**2)))
    for solution in (rough, fine):
        result = solution.goals["u"]
        assert abs(result.value - flux / density) < result.error
        assert solution.history["goals.u.value"] == solution.history["probes.a.velocity_x"]
        assert solution.errors["goals.u.value"] == result.error
        assert solution.tolerance_met is result.met is True
    assert fine.goals["u"].error <= 0.01 * fine.goals["u"].value < rough.goals["u"].error


def test_a_sum_of_forces_has_no_error_from_the_ambient_pressure(tmp_path):
    """Before any molecule has crossed, only the warm wall feels more than that pressure."""
    net = dg.Goal(["boundaries.left.force_x", "boundaries.right.force_x"])
    problem = replace(heated(net=net), boundaries={"left": dg.Wall(300.3), "right": dg.Wall(300.0)})
    solution = dg.solve(replace(problem, time=dg.Time(0.1 * CROSSING, 2)))
    exact = (1 - math.sqrt(1.001)) / 2
    assert solution.tolerance_met
    assert solution.goals["net"].value == pytest.approx(exact, rel=0.02)
    dg.write_results(solution, tmp_path)
    assert "goals.net.value" in (tmp_path / "history.csv").read_text().partition("\n")[0]


def test_a_goal_that_vanishes_in_time_asks_for_a_floor():
    def solved(floor):
        """No molecule from the warm wall is so fast that it has reached the far end."""
        problem = heated(none=dg.Goal("boundaries.right.energy_flow", floor=floor))
        return dg.solve(replace(problem, time=dg.Time(0.1 * CROSSING, 1)), ROUGH)

    assert "set goals.none.floor" in solved(0).warnings[-1]
    assert solved(1e-3).tolerance_met


@pytest.mark.parametrize(("dimension", "beam"), [(2, 0), (3, 0), (3, 2)])
def test_the_first_grid_of_a_slow_gas_sees_down_a_long_tube(dimension, beam):
    """Of the molecules at a point on the axis, those within an angle leave by the tube's end."""
    grid = fitted_grid([Peak((0.0, 0.0, 0.0), 1.0)], 5, dimension, dimension == 2, 0, beam=beam)
    cosines, weights = np.abs(grid.directions[:, beam]), grid.direction_weights
    for radii in (3, 7):  # the mean of 1 / (1 + (radii tan θ)²) over the flux
        share = 1 / (1 + radii**2 * (1 / cosines**2 - 1))
        exact = (radii**2 * math.log(radii**2) - radii**2 + 1) / (radii**2 - 1) ** 2
        assert np.average(share, weights=weights * cosines) == pytest.approx(exact, rel=0.05)


def test_a_transient_runs_within_the_true_wall():
    """The facets of this disc would cut off a twentieth of it."""
    domain, start = disc(size=0.3, unit=1e-3), dg.State(50.0, 300.0)
    problem = dg.Problem(ARGON, domain, {"*": dg.Wall(300.0)}, start, time=dg.Time(CROSSING, 1))
    result = dg.solve(replace(problem, goals={"m": "mass"}), ROUGH).goals["m"]
    assert (
        abs(result.value - 50 / SOUND**2 * math.pi / 4 * 1e-6) < result.error < result.value / 100
    )


def test_a_gas_at_rest_stays_so():
    problem = dg.Problem(
        ARGON,
        rectangle(size=1, unit=1e-3),
        {"*": dg.Wall(300.0)},
        dg.State(50.0, 300.0),
        time=dg.Time(1e-3, 2),
    )
    solution = dg.solve(problem)
    assert np.abs(solution.fields["velocity"].x.array).max() < 1e-4 * SOUND
    assert solution.tolerance_met


def test_the_moment_method_follows_its_error_too():
    problem = dg.Problem(
        ARGON,
        line(),
        MIRRORS,
        dg.State(step(300, 200), 300.0),
        time=dg.Time(CROSSING),
        probes={"a": (0.1,)},
    )
    moments = dg.solve(problem, dg.Settings(moment_degree=5))
    ordinates = dg.solve(problem)
    ends = [each.history["probes.a.pressure"][-1] for each in (moments, ordinates)]
    assert ends[0] == pytest.approx(ends[1], rel=0.01)
    assert (moments.method, ordinates.method) == ("moments", "bgk")
    assert moments.error_estimate < 0.02


def test_the_estimate_shows_that_few_moments_miss_a_free_expansion():
    start, time = dg.State(step(1.0, 0.5), 300.0), dg.Time(0.2 * CROSSING, 4)
    problem = dg.Problem(FREE, line(20), MIRRORS, start, time=time, probes={"a": (0.62,)})
    solution = dg.solve(problem, dg.Settings(moment_degree=3, probe_tolerance=0.01))
    reach = 0.12 * CROSSING / np.array(solution.history["time"][1:]) / math.sqrt(2)
    exact = np.array([0.5 + math.erfc(s) / 4 for s in reach]) / SOUND**2
    error = np.abs(solution.history["probes.a.density"][1:] - exact).max()
    assert error / 2 < solution.errors["history.probes.a.density"] < 3 * error
    assert "the settings choose the moment method" in solution.warnings[-1]


def test_no_mass_passes_a_wall_and_nothing_passes_a_mirror_at_any_time():
    ends, start = {"left": dg.Symmetry(), "right": dg.Wall(350.0)}, dg.State(step(500, 50), 300.0)
    solution = dg.solve(dg.Problem(ARGON, line(), ends, start, time=dg.Time(CROSSING)), ROUGH)
    one_way = {"mass_flow": 500 / SOUND, "energy_flow": 500 * SOUND}
    for name, kind in (("left", "mass_flow"), ("left", "energy_flow"), ("right", "mass_flow")):
        assert np.abs(solution.history[f"boundaries.{name}.{kind}"]).max() < 1e-12 * one_way[kind]


def test_a_run_that_is_ended_resumes_to_the_same_history(tmp_path, monkeypatch):
    class Impatient(Progress):
        def slab(self, time, end, left):
            assert left >= 0
            if time > 0.4 * end:
                raise KeyboardInterrupt

    valve = dg.History((0, CROSSING, 3 * CROSSING), (60, 20, 30))
    ends = {"left": dg.Reservoir(valve, 300.0), "right": dg.Wall(350.0, accommodation=0.8)}
    problem = dg.Problem(ARGON, line(), ends, dg.State(60.0, 300.0), time=dg.Time(3 * CROSSING))
    whole, file = dg.solve(problem), tmp_path / "checkpoint.h5"
    monkeypatch.setattr(checkpoint, "_SHORTEST_PAUSE", 0)
    monkeypatch.setattr(checkpoint, "_PAUSE_FACTOR", 0)
    with pytest.raises(KeyboardInterrupt):
        dg.solve(problem, progress=Impatient(), checkpoint=file)
    resumed = dg.solve(problem, checkpoint=file, resume=True)
    assert resumed.statistics["slabs"] < whole.statistics["slabs"]
    assert [t for t, _ in resumed.frames] == [t for t, _ in whole.frames]
    for name in ("time", "mass", "energy"):
        assert resumed.history[name] == pytest.approx(whole.history[name], rel=2e-4)
    with pytest.raises(dg.InputError, match="another case"):
        dg.solve(replace(problem, time=dg.Time(2 * CROSSING)), checkpoint=file, resume=True)


def test_two_ranks_give_the_same_history_and_resume(mpirun, tmp_path):
    mpirun(1, ["dgmoments", "example", "plates"])
    run = ["dgmoments", "run", "plates.toml", "--set", 'time={end="6 us", steps=3}']
    tables = []
    for ranks, more in ((1, []), (2, ["--resume"]), (2, [])):
        assert " s left" in mpirun(ranks, run + more, timeout=600).stderr or more
        tables.append(
            np.loadtxt(tmp_path / "results/plates/history.csv", delimiter=",", skiprows=1)
        )
    assert (tmp_path / "results/plates/history.png").exists()
    for table in tables[1:]:
        np.testing.assert_allclose(table[:, :3], tables[0][:, :3], rtol=1e-4)
