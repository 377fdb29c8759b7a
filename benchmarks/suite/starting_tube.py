"""A tube that starts to flow into vacuum, beside SPARTA at the same tolerance."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from benchmarks.accuracy import REFERENCES, Target, judge, read_rows
from benchmarks.comparison import our_side, sparta_side, speedup
from benchmarks.solver import Run, run_file
from benchmarks.sparta.running import find_binary
from benchmarks.sparta.settings import STARTING_TUBE
from benchmarks.sparta.starting_tube import TIME_UNIT, TIMES, run_starting_tube
from benchmarks.table import Row

CASE = REFERENCES.parent / "cases" / "starting_tube.toml"
DELTA = 1  # that of the case
TOLERANCE = 0.03  # of the outflow at the last time
_FLOWS = ("inflow", "outflow")


def starting_tube() -> Iterator[Row]:
    """The flows into and out of a tube that starts empty, beside SPARTA."""
    wanted = _targets()
    # The first run may fill the caches.
    run, sparta = min((run_file(CASE) for _ in range(2)), key=lambda each: each.cost.wall), None
    ours = our_side(run.cost, judge(_by_time(_our_flows(run)), wanted))
    if find_binary():
        cost, flows = run_starting_tube(DELTA, STARTING_TUBE)
        sparta = sparta_side(cost, judge(_by_time(flows), wanted))
    yield speedup("Starting tube", ours, sparta, at_least=10)


def steps() -> Iterator[Row]:
    """The same tube with ten times the steps."""
    few, many = (run_file(CASE, {"time.steps": count}) for count in (40, 400))
    slabs = [run.summary["statistics"]["slabs"] for run in (many, few)]
    sides = [f"{count} slabs: {run.cost}" for count, run in zip(slabs, (many, few), strict=True)]
    work = "Starting tube with ten times the steps"
    time, memory = many.cost.wall / few.cost.wall, many.cost.memory / few.cost.memory
    yield Row(f"{work}: times the time", *sides, ratio=time, at_most=10)
    yield Row(f"{work}: times the memory", *sides, ratio=memory, at_most=1.05)


def _targets() -> dict[str, Target]:
    rows = {int(row["t"]): row for row in read_rows("starting_tube") if int(row["delta"]) == DELTA}
    flows = {name: [float(rows[t][name]) for t in TIMES] for name in _FLOWS}
    tolerance = TOLERANCE * flows["outflow"][-1]
    return {name: Target(value, tolerance) for name, value in _by_time(flows).items()}


def _our_flows(run: Run) -> dict[str, np.ndarray]:
    """The flows at `TIMES`. The history counts both as positive out of the gas."""
    time, inlet, outlet = (
        np.array([float(row[column]) for row in run.history])
        for column in ("time", "boundaries.inlet.mass_flow", "boundaries.outlet.mass_flow")
    )
    return {
        name: np.interp(TIMES, time / TIME_UNIT, flow)
        for name, flow in zip(_FLOWS, (-inlet, outlet), strict=True)
    }


def _by_time(flows: Mapping[str, Iterable[float]]) -> dict[str, float]:
    return {
        f"{name} at t = {t}": float(value)
        for name in _FLOWS
        for t, value in zip(TIMES, flows[name], strict=True)
    }
