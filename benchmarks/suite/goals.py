"""How soon a small or delicate result is known, and what its gradient costs."""

import math
from collections.abc import Iterator

from benchmarks.accuracy import judge
from benchmarks.solver import VALIDATION_CASES, Run, run_case, run_file, run_warm
from benchmarks.suite.nozzle import targets
from benchmarks.table import Row

_WANTED = 0.02
# The seconds that each case may take, and its goal's independent value in SI if there is one.
HARD_CASES = {
    "knudsen_force": (60, None),
    "squeeze_film": (30, None),
    "slippery_cylinders": (20, -5.28e-6),
    "slippery_cylinders_slip": (20, -2.70e-6),
    "slippery_cylinders_axisymmetric": (20, -1.32e-9),
    "cold_bore": (20, 2.701e-7),
    "drag_pump": (20, 3.70e-5),
}
_OF_THE_GAS = "gas.viscosity", "gas.omega", "gas.mass"


def _of(boundary: str, *keys: str) -> list[str]:
    return [f"boundaries.{boundary}.{key}" for key in keys]


# For each method: an example, its goal, and ten keys.
GRADIENTS = {
    "moments": (
        "nozzle",
        "boundaries.outlet.mass_flow",
        [
            *_of("inlet", "pressure", "temperature"),
            *_of("outlet", "pressure", "temperature"),
            *_of("wall", "temperature", "accommodation"),
            *_OF_THE_GAS,
            "mesh.unit",
        ],
    ),
    "ordinates": (
        "knudsen_pump",
        "boundaries.right.mass_flow",
        [
            *_of("left", "pressure", "temperature"),
            *_of("right", "pressure", "temperature"),
            *_of("wall", "temperature.points.2.value", "accommodation"),
            *_OF_THE_GAS,
            "mesh.parameters.wide",
        ],
    ),
    "bgk": (
        "hypersonic",
        "boundaries.body.force_x",
        [
            *_of("stream", "pressure", "temperature", "velocity_x"),
            *_of("body", "temperature", "accommodation", "sticking"),
            *_OF_THE_GAS,
            "mesh.unit",
        ],
    ),
    "view-factors": (
        "chamber",
        "probes.far_end.pressure",
        [
            *_of("wall", "temperature", "outgassing", "accommodation", "sticking"),
            *_of("pump", "temperature", "speed"),
            "gas.mass",
            *(f"mesh.parameters.{name}" for name in ("length", "radius", "port")),
        ],
    ),
}


def goals() -> Iterator[Row]:
    """Hard goals against the time allowed, one goal against none, and gradients against solves."""
    yield from map(hard_case, HARD_CASES)
    yield one_goal()
    yield from map(gradient, GRADIENTS)


def hard_case(name: str) -> Row:
    """The faster of two runs, since the first may fill the caches."""
    allowed, known = HARD_CASES[name]
    runs = [run_file(VALIDATION_CASES / f"{name}.toml") for _ in range(2)]
    run = min(runs, key=lambda each: each.cost.wall)
    [goal] = run.summary["goals"].values()
    is_right = known is None or abs(goal["value"] - known) <= _WANTED * abs(known)
    return Row(
        f"The goal of `{name}` to {_WANTED:.0%}: share of the time allowed",
        f"{run.cost}; {_figure(run)}",
        f"{allowed} s" + (f"; {known:.4g} {goal['unit']}" if known else ""),
        run.cost.wall / allowed,
        at_most=1,
        valid=bool(goal["met"]) and is_right,
    )


def one_goal() -> Row:
    """The nozzle at 1%, with its mass flow as the only goal and with no goal."""
    tight = {"solver.tolerance": 0.01}
    whole = run_warm("nozzle", tight | {"goals": {}}, repeats=2)
    run = run_warm("nozzle", tight | {"goals": {"flow": "boundaries.outlet.mass_flow"}}, repeats=2)
    goal = run.summary["goals"]["flow"]
    verdict = judge({"mass_flow": goal["value"]}, {"mass_flow": targets()["mass_flow"]})
    return Row(
        "Nozzle at 1% with the mass flow as its only goal: share of the time with no goal",
        f"{run.cost}; {_figure(run)}",
        f"no goal: {whole.cost}",
        run.cost.wall / whole.cost.wall,
        at_most=0.5,
        valid=bool(goal["met"]) and verdict.passed,
    )


def gradient(method: str) -> Row:
    """What ten keys add to the solver's own time. The first run fills the caches."""
    name, goal, keys = GRADIENTS[method]
    changes = {"goals": {"goal": goal}, "solver.method": method}
    _, alone, run = (run_case(name, changes, gradient=each) for each in (keys, (), keys))
    solve, both = (each.summary["timings"]["solve"] for each in (alone, run))
    found = run.summary["goals"]["goal"]["gradient"]
    return Row(
        f"Gradient to {len(keys)} keys by {method}, of `{name}`: share of the solve's time",
        f"{both - solve:.1f} s more",
        f"the solve: {solve:.1f} s",
        (both - solve) / solve,
        at_most=1,
        valid=all(found[key] is not None for key in keys),
    )


def _figure(run: Run) -> str:
    [goal] = run.summary["goals"].values()
    return f"{goal['value']:.4g} ± {goal['error'] or math.nan:.1g} {goal['unit']}"
