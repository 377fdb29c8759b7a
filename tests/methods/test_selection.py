"""Which method runs: by the list, by its name, or by a setting that only it has."""

from dataclasses import replace
from typing import get_args

import pytest

import dgmoments as dg
from dgmoments.geometry import gap, rectangle
from dgmoments.methods.moments.method import Moments
from dgmoments.methods.ordinates.method import DiscreteOrdinates
from dgmoments.methods.selection import BY_NAME
from dgmoments.problem import MethodName
from dgmoments.solvers.preflight import overview
from dgmoments.solvers.series import Series

ARGON = dg.Gas.create("argon")
PATH = ARGON.mean_free_path(1.0, 300.0) / 1e-3  # Pa, at which it is a millimetre
pytestmark = pytest.mark.usefixtures("few_flights")


def plates(knudsen, left=None, **keys):
    walls = {"left": left or dg.Wall(330.0), "right": dg.Wall(300.0)}
    return dg.Problem(ARGON, gap(8, unit=1e-3), walls, dg.State(PATH / knudsen, 300.0), **keys)


def slot(knudsen, right=0.5):
    high = PATH / knudsen
    ends = {"left": dg.Reservoir(high, 300.0), "right": dg.Reservoir(right * high, 300.0)}
    return dg.Problem(ARGON, rectangle(size=0.5, unit=1e-3), ends | {"*": dg.Wall(300.0)})


def duct():
    walls = {"left": dg.Wall(300.0), "right": dg.Wall(300.0)}
    return dg.Problem(ARGON, gap(8, unit=1e-3), walls, duct=dg.Duct(1.0, 101.0, 100.0))


def transient():
    return plates(0.1, time=dg.Time(1e-6, 2))


def heat(solution):
    return solution.boundaries["right"].energy_flow


def test_the_settings_know_the_methods_of_the_list():
    assert set(get_args(MethodName)) == set(BY_NAME)


@pytest.mark.parametrize(
    ("problem", "keys", "method"),
    [
        (lambda: plates(0.01), {}, "moments"),
        (lambda: plates(1), {}, "ordinates"),
        (lambda: slot(1e3), {}, "view-factors"),
        (lambda: plates(1, dg.Wall(300.0, (0, 2000))), {}, "bgk"),
        (transient, {}, "bgk"),
        (lambda: plates(1), {"adapt": False}, "moments"),
        (lambda: plates(1), {"closure_order": 1}, "moments"),
        (lambda: plates(1), {"collision_operator": "approximate"}, "moments"),
        (lambda: plates(1), {"moment_degree": 4}, "ordinates"),
        (transient, {"moment_degree": 4}, "moments"),
        (lambda: plates(0.01), {"method": "bgk", "adapt": False}, "bgk"),
    ],
)
def test_the_plan_names_the_method(problem, keys, method):
    assert overview(problem(), dg.Settings(**keys))["method"] == method


@pytest.mark.parametrize("method", BY_NAME)
def test_a_named_method_gives_the_result_and_is_stored(method, tmp_path):
    problem, settings = slot(100), dg.Settings(0.3, method=method)
    solution = dg.solve(problem, settings, checkpoint=tmp_path / "state.h5")
    exact = 0.685 * 1e-3 * (ARGON.gas_constant * 300 / 6.283) ** 0.5  # Clausing's, for a slot
    error = solution.errors["passage.conductance"]
    assert solution.passage.conductance == pytest.approx(exact, abs=error + 0.01 * exact)
    assert solution.method == solution.settings.method == method
    assert (solution.settings.closure_order is None) == (method != "moments")
    assert overview(problem, solution.settings)["method"] == method
    resumed = dg.solve(problem, settings, checkpoint=tmp_path / "state.h5", resume=True)
    assert resumed.method == method
    assert resumed.error_estimate == pytest.approx(solution.error_estimate, rel=0.01)


def test_selected_moments_raise_their_degree_where_ordinates_would_take_over():
    problem, exact = plates(0.1), heat(dg.solve(plates(0.1), dg.Settings(3e-4)))
    assert dg.solve(problem, dg.Settings(0.0012)).method == "ordinates"
    moments = dg.solve(problem, dg.Settings(0.0012, closure_order=1))
    assert moments.method == "moments"
    assert moments.settings.moment_degree > 9
    assert abs(heat(moments) / exact - 1) < moments.error_estimate


def test_a_transient_a_duct_and_a_scan_keep_to_the_named_method():
    once = dg.Settings(adapt=False, method="bgk")
    assert dg.solve(transient(), once).method == "bgk"
    assert dg.solve(duct()).method == "moments"
    assert dg.solve(duct(), dg.Settings(method="ordinates")).method == "ordinates"
    series, problem = Series(), plates(0.01)
    for method in ("moments", "ordinates", "ordinates", "bgk"):
        assert series.solve(problem, replace(once, method=method), dg.Progress()).method == method


def test_view_factors_own_up_to_the_collisions_that_they_leave_out():
    with pytest.warns(dg.SolutionWarning) as caught:
        solution = dg.solve(slot(2), dg.Settings(method="view-factors"))
    assert "leaves out collisions" in str(caught[0].message)
    assert solution.tolerance_met is False
    exact = dg.solve(slot(2)).passage.conductance
    assert abs(solution.passage.conductance - exact) < solution.errors["passage.conductance"]


@pytest.mark.parametrize(
    ("problem", "keys", "words"),
    [
        (transient, {"method": "ordinates"}, r"with \[time\].*'moments' or 'bgk'"),
        (duct, {"method": "bgk"}, r"with \[duct\]"),
        (lambda: plates(100, dg.Wall("adiabatic")), {"method": "view-factors"}, "responds"),
        (lambda: slot(0.1), {"method": "view-factors"}, "Knudsen number below 1"),
        (lambda: plates(1), {"method": "ordinates", "closure_order": 3}, "no solver.closure_order"),
        (lambda: plates(1), {"method": "bgk", "moment_degree": 4}, "no solver.moment_degree"),
        (lambda: plates(1), {"method": "dsmc"}, "method must be one of moments, ordinates"),
    ],
)
def test_what_a_method_cannot_do_is_refused(problem, keys, words):
    with pytest.raises(dg.InputError, match=words):
        dg.solve(problem(), dg.Settings(**keys))


def test_the_next_method_takes_over_from_one_that_fails_unless_that_was_named(monkeypatch):
    def fail(*_):
        raise dg.SolverError("Lost.")

    monkeypatch.setattr(Moments, "start", fail)
    assert dg.solve(plates(0.01)).method == "ordinates"
    with pytest.raises(dg.SolverError, match=r"(?s)Lost.*converges without solver\.method"):
        dg.solve(plates(0.01), dg.Settings(method="moments"))
    monkeypatch.setattr(DiscreteOrdinates, "start", fail)
    assert dg.solve(plates(0.01, dg.Wall(600.0)), dg.Settings(0.1)).method == "bgk"


def test_a_checkpoint_keeps_its_method_unless_another_is_named(monkeypatch, tmp_path):
    """Earlier releases went on to discrete ordinates in spite of a closure order."""
    settings, file = dg.Settings(closure_order=1, adapt=False), tmp_path / "state.h5"
    with monkeypatch.context() as earlier:
        earlier.setattr("dgmoments.methods.selection.selected", lambda *_: DiscreteOrdinates)
        assert dg.solve(plates(1), settings, checkpoint=file).method == "ordinates"
    assert dg.solve(plates(1), settings, checkpoint=file, resume=True).method == "ordinates"
    named = dg.Settings(closure_order=1, adapt=False, method="moments")
    with pytest.raises(dg.InputError, match="another case, which differs in: solver"):
        dg.solve(plates(1), named, checkpoint=file, resume=True)
