"""Parts as engineers draw them, each against the time and the memory that it may take."""

import math
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.parts import vessels as generated
from benchmarks.parts import works
from benchmarks.solver import CASES, ONE_THREAD, Run, run_file
from benchmarks.table import Row
from benchmarks.timing import measure

REAL = Path(works.__file__).with_name("real")
CHAMBER, FORELINE = CASES / "process_chamber.toml", REAL / "bent_foreline.toml"
_SECONDS = {
    "uhv_chamber": 15,
    "getter_tube": 20,
    "beam_through_two_holes": 40,
    "long_slit": 15,
    "pirani_gauge": 20,
    "wedge": 20,
    "plume_between_pressure_ends": 20,
    "dense_jet": 300,
}
_WRITE_AGAIN = """
import sys, dgmoments
dgmoments.write_results(dgmoments.load_solution(sys.argv[1]), "again")
"""


def real_parts() -> Iterator[Row]:
    """A process chamber, a foreline and smaller hard parts, against their time and memory."""
    yield from _within("`process_chamber`", _warm(CHAMBER), 180, 3e9)
    for pressure in ("0.01 mbar", "0.1 mbar", "1 mbar"):
        run = _warm(FORELINE, {"boundaries.vessel.pressure": pressure})
        yield from _within(f"`bent_foreline` at {pressure}", run, 90, 2e9)
    for name, seconds in _SECONDS.items():
        yield from _within(f"`{name}`", _warm(REAL / f"{name}.toml"), seconds)
    yield evaporation_map()
    yield from above_start_up()


def vessels() -> Iterator[Row]:
    """Fifteen generated vessels from 1e-8 to 10 mbar, against five minutes and 3 GB."""
    for vessel in map(generated.vessel, range(generated.COUNT)):
        with tempfile.TemporaryDirectory() as scratch:
            run = run_file(vessel.write(Path(scratch)))
        yield from _within(f"Vessel {vessel.number}, {vessel.label}", run, 300, 3e9)


def evaporation_map() -> Row:
    """Each facet of the wafer against the view factor from a point to a parallel disc."""
    run = _warm(REAL / "evaporation_map.toml")
    facets = [each for each in run.walls if each["boundary"] == "wafer"]
    x, y, found = np.array([(e["x"], e["y"], e["deposition"]) for e in facets], dtype=float).T
    source, height, radius, rate = 10, 300, np.hypot(x, y), 1e-6
    square = height**2 + radius**2 + source**2
    seen = (1 - (square - 2 * source**2) / np.sqrt(square**2 - (2 * radius * source) ** 2)) / 2
    worst = np.abs(found / (rate / (math.pi * (source / 1e3) ** 2) * seen) - 1).max()
    return Row(
        "`evaporation_map`: share of its time",
        f"{run.cost}; the worst facet is {worst:.1%} off",
        "15 s; 2%",
        run.cost.wall / 15,
        at_most=1,
        valid=bool(worst <= 0.02),
    )


def above_start_up() -> Iterator[Row]:
    """Parts without collisions to 1%, less a program that only loads a solution and draws it."""
    pipe = next(each for each in works.pipes() if each.name == "Pipe of 1000 radii in 3D")
    changes = {"solver.tolerance": 0.01, "goals.conductance": "passage.conductance"}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, case in (("`bend`", CASES / "bend.toml"), (pipe.name, pipe.write(folder))):
            runs = [run_file(case, changes, folder=folder) for _ in range(4)]
            run = min(runs, key=lambda each: each.cost.wall)
            command = [sys.executable, "-c", _WRITE_AGAIN, f"results/{case.stem}"]
            floor = min(measure(command, folder, ONE_THREAD).wall for _ in range(3))
            yield Row(
                f"{name}, to 1%: seconds above the start-up and the pictures",
                f"{run.cost}; {_goals(run)}",
                f"{floor:.1f} s",
                run.cost.wall - floor,
                at_most=1,
                valid=bool(run.summary["tolerance_met"]),
            )


def _warm(case: Path, changes: dict[str, str] | None = None) -> Run:
    """The faster of two runs, since the first may fill the caches."""
    return min((run_file(case, changes) for _ in range(2)), key=lambda each: each.cost.wall)


def _within(work: str, run: Run, seconds: float, memory: float | None = None) -> Iterator[Row]:
    met, text = bool(run.summary["tolerance_met"]), f"{run.cost}; {_goals(run)}"
    share = run.cost.wall / seconds
    yield Row(f"{work}: share of its time", text, f"{seconds} s", share, at_most=1, valid=met)
    if memory:
        used, allowed = (f"{each / 1e9:.2g} GB" for each in (run.cost.memory, memory))
        share = run.cost.memory / memory
        yield Row(f"{work}: share of its memory", used, allowed, share, at_most=1, valid=met)


def _goals(run: Run) -> str:
    return ", ".join(
        f"{goal['value']:.4g} ± {goal['error'] or math.nan:.1g} {goal['unit']}"
        for goal in run.summary["goals"].values()
    )
