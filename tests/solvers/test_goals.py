"""Goals: what they may name, and how they steer a steady flow."""

import math
from dataclasses import replace

import numpy as np
import pytest

from dgmoments import (
    Gas,
    Goal,
    InputError,
    MassFlow,
    Mixture,
    Problem,
    Progress,
    Reservoir,
    Settings,
    SolutionWarning,
    State,
    Symmetry,
    Wall,
    probe,
    solve,
)
from dgmoments.geometry import gap, read_mesh, rectangle
from dgmoments.methods.run import Run
from dgmoments.methods.steady import linearised
from dgmoments.solvers.error_control.first_flow import first_flow
from dgmoments.solvers.error_control.goal_errors import goal_values, probe_changes
from dgmoments.solvers.error_control.local_errors import Probes
from dgmoments.solvers.indicators import goal_indicators
from dgmoments.solvers.outputs.reading import Reading
from dgmoments.solvers.preflight import plan

ARGON = Gas.create("argon")
FLOW = "boundaries.right.mass_flow"


def channel(goals, pressure=10.0, drop=0.5, **parts):
    ends = {"left": Reservoir(pressure + drop, 300.0), "right": Reservoir(pressure, 300.0)}
    boundaries = ends | {"top": Wall(300.0), "bottom": Symmetry()}
    return Problem(ARGON, rectangle(2, 1, size=0.7, unit=1e-3), boundaries, goals=goals, **parts)


def couette(goals):
    walls = {"left": Wall(300.0), "right": Wall(300.0, velocity=(0, 1.0))}
    return Problem(ARGON, gap(4, unit=1e-3), walls, State(5.0, 300.0), goals=goals)


def first_flow_of(problem, settings):
    run = Run(settings, Progress())
    planned = plan(run, problem)
    return run, first_flow(run, planned.survey, planned.scheme)


@pytest.mark.parametrize(
    ("goal", "message"),
    [
        ("boundaries.rihgt.mass_flow", "nearest are 'boundaries.right.mass_flow'"),
        ("boundaries.left.torque_z", "no result of this case"),
        ("probes.gauge.pressure", "no result of this case"),
        (Goal([FLOW, "boundaries.top.force_x"]), "adds unlike quantities: mass_flow and force"),
    ],
)
def test_a_wrong_name_is_refused(goal, message):
    with pytest.raises(InputError, match=message):
        solve(channel({"wanted": goal}))


@pytest.mark.parametrize("given", [([],), (3,), (FLOW, 1.5), (FLOW, None, -1.0)])
def test_a_goal_that_asks_for_nothing_is_refused(given):
    with pytest.raises(InputError, match="goal"):
        Goal(*given)


def test_goals_are_the_results_that_they_name_and_alone_decide():
    goals = {
        "flow": FLOW,
        "push": Goal(["boundaries.left.force_x", "boundaries.right.force_x"], tolerance=0.05),
        "gauge": "probes.gauge.pressure",
        "struck": "boundaries.top.impingement.maximum",
    }
    problem = channel(goals, probes={"gauge": (1, 0.5), "corner": (2, 1)})
    solution = solve(problem, Settings(probe_tolerance=1e-6))
    totals = solution.boundaries
    expected = {
        "flow": totals["right"].mass_flow,
        "push": totals["left"].force[0] + totals["right"].force[0],
        "gauge": probe(solution, (1, 0.5)).pressure,
        "struck": solution.walls["top"]["impingement"].max(),
    }
    assert solution.tolerance_met is True
    for name, goal in solution.goals.items():
        assert goal.value == pytest.approx(expected[name], rel=1e-9)
        assert goal.met is True
        assert 0 < goal.error == solution.errors[f"goals.{name}.value"] <= 0.05 * abs(goal.value)
    assert solution.errors[FLOW] == solution.goals["flow"].error


def test_a_goals_own_tolerance_steers_and_its_first_bar_holds():
    rough, fine = (
        solve(channel({"flow": Goal(FLOW, each)})).goals["flow"] for each in (0.1, 0.004)
    )
    assert fine.error <= 0.004 * fine.value < rough.error
    assert abs(rough.value - fine.value) < rough.error + fine.error


def test_the_ambient_pressure_is_in_no_error_bar():
    solution = solve(channel({}, drop=1e-3))
    pushed = 1e-3 * 2e-3  # by the drop, on the wall
    assert solution.boundaries["top"].force[1] > 5000 * pushed
    assert 0 < solution.errors["boundaries.top.force_y"] < 0.02 * pushed
    assert solution.walls["top"]["pressure_error"].max() < 0.1 * 1e-3


def test_a_goal_that_vanishes_ends_the_run_and_a_floor_meets_it():
    both = ["boundaries.left.force_y", "boundaries.right.force_y"]
    with pytest.warns(SolutionWarning, match="set goals.net.floor"):
        solution = solve(couette({"net": Goal(both)}))
    assert (solution.tolerance_met, solution.goals["net"].met) == (False, False)
    assert solution.statistics["levels"] == 1
    assert solve(couette({"net": Goal(both, floor=1e-6)})).tolerance_met is True


def test_without_an_estimate_a_goal_has_only_its_value():
    solution = solve(couette({"drag": "boundaries.left.force_y"}), Settings(adapt=False))
    goal = solution.goals["drag"]
    assert (goal.value, goal.error, goal.met) == (solution.boundaries["left"].force[1], None, None)


def test_a_goal_keeps_the_axes_of_the_file(tmp_path):
    (script := tmp_path / "upright.geo").write_text(
        "Point(1) = {0, 0, 0}; Point(2) = {0, 0, 1}; Line(1) = {1, 2}; Transfinite Curve{1} = 5;\n"
        'Physical Curve("gas") = {1}; Physical Point("low") = {1}; Physical Point("high") = {2};\n'
    )
    walls = {"low": Wall(300.0), "high": Wall(300.0, velocity=(1.0, 0, 0))}
    goals = {"drag_x": "boundaries.low.force_x"}
    solution = solve(
        Problem(ARGON, read_mesh(script, unit=1e-3), walls, State(5.0, 300.0), goals=goals)
    )
    goal = solution.goals["drag_x"]
    assert goal.value == pytest.approx(solution.boundaries["low"].force[0])
    assert goal.value > 0
    assert goal.error == solution.errors["goals.drag_x.value"]
    assert goal.error == solution.errors["boundaries.low.force_x"]


def test_a_run_is_resumed_with_other_goals(tmp_path):
    file, probes = tmp_path / "run.h5", {"gauge": (1, 0.5)}
    solve(channel({"flow": FLOW}, probes=probes), checkpoint=file)
    problem = channel({"speed": Goal("probes.gauge.speed", 0.2)}, probes=probes)
    resumed, fresh = solve(problem, checkpoint=file, resume=True), solve(problem)
    goal, expected = resumed.goals["speed"], fresh.goals["speed"]
    assert 0.2 * expected.error < goal.error < 5 * expected.error
    assert goal.value == pytest.approx(expected.value, abs=goal.error + expected.error)


def test_a_goal_in_gas_that_is_too_thin_to_resolve_is_not_met():
    problem = channel({"gauge": "probes.gauge.pressure"}, probes={"gauge": (1, 0.5)})
    _, flow = first_flow_of(problem, Settings(method="ordinates", adapt=False))
    moments = flow.moments.copy()
    moments[Probes.of(flow).cells["gauge"]] = -1.0001 * np.eye(1, moments.shape[2])
    emptied = replace(flow, moments=moments)
    assert probe_changes(flow, flow)["probes.gauge.pressure"] == 0
    assert probe_changes(emptied, emptied)["probes.gauge.pressure"] > goal_values(emptied)["gauge"]


def test_the_cells_that_are_marked_are_those_that_matter_to_the_goal():
    """Heat enters a long channel at both ends. The adjoint tells their corners apart."""
    boundaries = {
        "left": Wall(330.0),
        "right": Wall(330.0),
        "top": Wall(300.0),
        "bottom": Symmetry(),
    }
    domain = rectangle(8, 1, size=0.5, quadrilaterals=True, unit=1e-3)
    goals = {"heat": "boundaries.left.energy_flow"}
    problem = Problem(ARGON, domain, boundaries, State(20.0, 300.0), goals=goals)
    run, flow = first_flow_of(problem, Settings())
    with linearised(run, flow.survey, flow.scheme, flow) as adjoint:
        importance = adjoint.importance(Reading(flow).weights(problem.goals["heat"]), 1e-2)
    shares, x = goal_indicators(flow, importance.field), flow.tables.means(flow.tables.points)[:, 0]
    assert shares[x < 2].sum() > 0.9


@pytest.mark.parametrize("axisymmetric", [False, True])
def test_the_weights_of_every_kind_of_goal_are_its_derivatives(axisymmetric):
    gas = Mixture.of({"helium": 0.3, "nitrogen": 0.7})
    boundaries = {
        "left": MassFlow(2e-9 if axisymmetric else 2e-6, 300.0),
        "right": Reservoir(20.0, 300.0),
        "top": Wall("adiabatic"),
        "bottom": Symmetry(),
    }
    names = [
        *(
            f"boundaries.top.{k}"
            for k in ("force_x", "torque_z", "temperature", "impingement.mean")
        ),
        *(
            "boundaries.top.species.helium.impingement.minimum",
            "boundaries.top.impingement.maximum",
        ),
        *("boundaries.left.pressure", "boundaries.right.species.helium.mass_flow"),
        *("boundaries.right.energy_flow", "passage.conductance", "passage.specific_impulse"),
        *(f"probes.a.{k}" for k in ("pressure", "mach", "heat_flux_x", "species.helium.pressure")),
    ]
    domain = rectangle(2, 1, size=1, unit=1e-3, axisymmetric=axisymmetric)
    problem = Problem(
        gas, domain, boundaries, probes={"a": (1, 0.4)}, goals=dict(zip(names, names, strict=True))
    )
    _, flow = first_flow_of(problem, Settings(adapt=False, moment_degree=3))
    reading, random = Reading(flow), np.random.default_rng(1)
    keys = "moments", "flux", "species_flux", "densities", "arrivals"
    changes = {key: 1e-8 * random.normal(size=getattr(flow, key).shape) for key in keys}
    warmer = 1e-8 * random.normal(size=len(flow.flux))

    def values(sign):
        points = replace(flow.points, temperature=flow.points.temperature + sign * warmer)
        arrays = {key: getattr(flow, key) + sign * each for key, each in changes.items()}
        return reading.values(replace(flow, points=points, **arrays))

    after, before = values(1), values(-1)
    for name, goal in problem.goals.items():
        weights = reading.weights(goal)
        caused = weights.temperature @ warmer + sum(
            np.sum(own * changes[key][..., : own.shape[-1]])
            for key in keys
            for own in [getattr(weights, key)]
        )
        assert math.isclose(caused, (after[name] - before[name]) / 2, rel_tol=1e-3), name
