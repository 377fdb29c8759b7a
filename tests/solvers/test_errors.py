"""An error for every number, the limit of time, and what a run says when it fails."""

import itertools
import math
import re
from dataclasses import replace

import pytest
from petsc4py import PETSc

from dgmoments import (
    Duct,
    Gas,
    InputError,
    MassFlow,
    Problem,
    Progress,
    Reservoir,
    Settings,
    SolverError,
    State,
    Symmetry,
    Time,
    Vacuum,
    Wall,
    probe,
    solve,
    write_results,
)
from dgmoments.cli.report import describe
from dgmoments.geometry import gap, rectangle
from dgmoments.methods import clock
from dgmoments.methods.moments.method import Moments
from dgmoments.solvers.error_control import assessment, enrichment

ARGON, FREE = Gas.create("argon"), Gas.create("argon", "collisionless")


class Notes(Progress):
    def __init__(self):
        self.texts = []

    def note(self, text):
        self.texts.append(text)

    stage = note


def pipe(inlet, outlet, wall=300.0):
    ends = {"left": inlet, "right": outlet, "top": Wall(wall), "bottom": Symmetry()}
    return Problem(ARGON, rectangle(2, 1, size=0.7, unit=1e-3, axisymmetric=True), ends)


def plates(cells=3, **probes):
    walls = {"left": Wall(400.0), "right": Wall(300.0)}
    return Problem(
        ARGON, gap(cells, grading=1, unit=1e-3), walls, State(100.0, 300.0), probes=probes
    )


def shown(solution, folder):
    summary = write_results(solution, folder, solution.problem.probes)
    return summary, describe(summary, folder)


@pytest.mark.parametrize("wanted", [0.03, 0.004])
@pytest.mark.slow
def test_a_probe_before_an_effusing_slit_is_within_its_estimate(wanted):
    """With no collisions, the density is the share of directions in which the slit is seen."""
    boundaries = {"left": Reservoir(1.0, 300.0), "bottom": Symmetry()}
    boundaries |= {"right": Vacuum(), "top": Vacuum()}
    points = {"near": (0.3, 0.2), "far": (0.8, 0.5)}
    problem = Problem(FREE, rectangle(1, 1, size=0.4), boundaries, probes=points)
    solution = solve(problem, Settings(0.2, probe_tolerance=wanted, memory=5.7e8))
    for x, y in points.values():
        gas = probe(solution, (x, y))
        seen = (math.atan((1 - y) / x) + math.atan((1 + y) / x)) / (2 * math.pi)
        error = abs(gas.density * FREE.gas_constant * 300 / seen - 1)
        assert error < 2 * gas.error_estimate
        assert (gas.error_estimate <= wanted) or not solution.tolerance_met


@pytest.mark.slow
def test_refinement_serves_a_probe_in_a_knudsen_layer():
    exact = probe(solve(plates(64), Settings(1e-3, element_degree=2)), [0.01])
    rough, fine = (
        solve(plates(wall=[0.01]), Settings(0.1, probe_tolerance=wanted)) for wanted in (0.1, 0.002)
    )
    assert rough.statistics["levels"] == 1 < fine.statistics["levels"]
    assert fine.tolerance_met
    assert probe(fine, [0.01]).error_estimate <= 0.002
    for gas in (probe(each, [0.01]) for each in (rough, fine)):
        error = abs(gas.temperature / exact.temperature - 1)
        assert error < 2 * gas.error_estimate + exact.error_estimate


def test_a_probe_outside_the_mesh_is_refused_before_solving():
    with pytest.raises(InputError, match="outside"):
        solve(plates(lost=[1.5]))


def test_every_number_is_shown_with_its_error_and_each_level_at_once(tmp_path):
    notes, problem = Notes(), pipe(MassFlow(1e-8, 300.0), Vacuum())
    solution = solve(replace(problem, probes={"middle": (1, 0.3)}), Settings(0.1), notes)
    summary, text = shown(solution, tmp_path)
    assert summary["tolerance_met"] is True
    assert 0 < summary["probes"]["middle"]["error_estimate"] <= 0.1
    # The given rate has no error.
    for label, count in {
        "left": 2,
        "right": 2,
        "middle": 5,
        "thrust": 1,
        "The pressure found": 1,
    }.items():
        [line] = [line for line in text.splitlines() if line.strip().startswith(label)]
        assert line.count("±") == count
    assert any(
        re.search(r"right: mass flow 1(\.0+)?e-08 kg/s, energy flow \S+ ± \S+ W", note)
        for note in notes.texts
    )

    summary, text = shown(solve(solution.problem, Settings(adapt=False)), tmp_path)
    assert summary["tolerance_met"] is summary["probes"]["middle"]["error_estimate"] is None
    assert "No estimate" in text
    assert "±" not in text


def test_a_gas_at_rest_shows_no_speed(tmp_path):
    summary, _ = shown(solve(plates(8, middle=[0.4])), tmp_path)
    assert summary["tolerance_met"]
    assert (
        abs(summary["probes"]["middle"]["velocity"][0])
        < 2 * summary["errors"]["probes.middle.speed"]
    )


@pytest.mark.parametrize(
    ("wall", "settings"),
    [
        (300.0, Settings()),
        (300.0, Settings(adapt=False, background_temperature=340.0)),
        (lambda x, t: 300 + 20 * x[0], Settings(0.1)),
    ],
)
@pytest.mark.parametrize("rate", [0.0, 1e-40])
def test_no_ratio_is_taken_of_a_flow_that_is_shut_off(rate, wall, settings, tmp_path):
    problem = pipe(Reservoir(0.5, 300.0), MassFlow(rate, 300.0), wall)
    summary, text = shown(solve(problem, settings), tmp_path)
    assert summary["passage"]["conductance"] is summary["passage"]["specific_impulse"] is None
    assert "no gas flows" in text


def test_pressures_that_differ_by_rounding_give_no_conductance():
    same = 0.1 + 0.2, 0.3
    assert (
        solve(pipe(*(Reservoir(p, t) for p, t in zip(same, (300, 330), strict=True)))).passage
        is None
    )
    walls = {"left": Wall(300.0), "right": Wall(300.0)}
    duct = solve(Problem(ARGON, gap(4, unit=1e-2), walls, duct=Duct(1.0, *same, 330.0))).duct
    assert duct.mass_flow > 0
    assert duct.conductance is duct.flow_rate is None


@pytest.mark.parametrize(
    ("outlet", "jet"), [(0.54, False), (0.55 * (1 - 1e-8), False), (0.1, True)]
)
def test_thrust_is_shown_only_for_a_jet(outlet, jet, tmp_path):
    solution = solve(pipe(Reservoir(0.55, 300.0), Reservoir(outlet, 300.0)), Settings(0.1))
    summary, text = shown(solution, tmp_path)
    assert ("  thrust" in text) == ("specific impulse" in text) == jet
    assert summary["passage"]["specific_impulse"] > 0
    opening = math.pi * 1e-6 * math.sqrt(ARGON.gas_constant * 300 / (2 * math.pi))
    assert summary["passage"]["conductance"] == pytest.approx(0.514 * opening, rel=0.05)


@pytest.mark.parametrize(("limit", "reason"), [(1, "would take"), (20, "time limit")])
def test_the_time_limit_keeps_the_best_answer_so_far(monkeypatch, limit, reason):
    steps, progress = [], Progress()
    progress.step = lambda *_: steps.append(None)
    assert solve(plates(), Settings(0.5), progress).statistics["levels"] == 1
    first = len(steps)

    def seconds(*_):
        """The first level takes two, and each step after it one."""
        return 2.0 * bool(steps) + max(len(steps) - first, 0)

    steps.clear()
    monkeypatch.setattr(clock.Clock, "elapsed", seconds)
    solution = solve(plates(), Settings(1e-8, time_limit=limit), progress)
    assert solution.tolerance_met is False
    assert (solution.statistics["levels"] > 1) == (limit > 1)
    assert re.match(f"TOLERANCE NOT MET.*{reason}", solution.warnings[0])
    assert seconds() < limit + 6
    assert solution.error_estimate < 0.1


@pytest.mark.parametrize(("module", "calls"), [(assessment, 0), (assessment, 2), (enrichment, 0)])
def test_after_a_richer_solution_fails_no_error_is_claimed(monkeypatch, module, calls):
    working, count = module.solve_steady, itertools.count()

    def failing(*arguments, **keys):
        if next(count) >= calls:
            raise SolverError("Lost.")
        return working(*arguments, **keys)

    monkeypatch.setattr(module, "solve_steady", failing)
    solution = solve(plates(middle=[0.5]), Settings(1e-4))
    assert solution.error_estimate is solution.tolerance_met is None
    assert probe(solution, [0.5]).error_estimate is None
    assert not solution.errors
    assert re.match("THE ERROR IS UNKNOWN.*Lost", solution.warnings[0])
    assert probe(solution, [0.5]).temperature == pytest.approx(351, abs=3)


def failure(problem, settings):
    with pytest.raises(SolverError) as caught:
        solve(problem, settings)
    message = str(caught.value)
    assert re.search(r"The stage '.+' .*(near|at) \(\d", message)
    return message


def test_advice_to_drop_a_setting_helps():
    message = failure(plates(), Settings(background_temperature=20.0, closure_order=3))
    assert "It converges without solver.closure_order and solver.background_temperature" in message
    assert solve(plates()).tolerance_met


def test_advice_to_drop_petsc_options_helps():
    options = PETSc.Options()
    options["snes_max_it"] = options["a_users_own_snes_max_it"] = 1
    try:
        assert "Run without them: -snes_max_it." in failure(plates(), Settings(adapt=False))
    finally:
        del options["snes_max_it"], options["a_users_own_snes_max_it"]
    assert solve(plates(), Settings(adapt=False)).boundaries["right"].energy_flow > 0


def test_no_cruder_method_is_advised(monkeypatch):
    monkeypatch.setattr(Moments, "suits", lambda *_: True)  # The BGK model needs no such advice.
    walls = {"left": Wall(300.0), "right": Wall(300.0)}
    jump = State(lambda x, t: 100.0 / (1 + 999 * (x[0] > 0.45)), 300.0)
    problem = Problem(ARGON, gap(6, grading=1, unit=1e-3), walls, jump, time=Time(2e-7, 2))
    message = failure(problem, Settings(moment_degree=None))
    assert "outside the validated range of the pressure ratio" in message
    assert "solver." not in message
    assert "[duct]" not in message


def test_the_estimate_sees_the_velocities_across_a_line():
    """A stream along a plate leaves it all its tangential momentum."""
    stream = Reservoir(1.0, 700.0, (972.0, 1296.0))
    solution = solve(Problem(FREE, gap(4), {"left": stream, "right": Wall(400.0)}))
    s = 972 / math.sqrt(2 * FREE.gas_constant * 700)
    flux = (math.exp(-(s**2)) / (math.sqrt(math.pi) * s) + math.erfc(-s)) * 972 / 2
    exact = flux * 1296 / (FREE.gas_constant * 700)
    shear = solution.boundaries["right"].force[1]
    assert abs(shear - exact) < 2 * solution.errors["boundaries.right.force_y"] < 0.05 * exact
