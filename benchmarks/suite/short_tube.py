"""A tube as long as its radius at δ = 1, beside SPARTA at 2% in mass flow."""

from collections.abc import Iterator

from benchmarks.accuracy import Target, judge
from benchmarks.comparison import Side, our_side, sparta_side, speedup
from benchmarks.parts import works
from benchmarks.solver import Run, run_case, run_warm
from benchmarks.sparta.extrapolation import extrapolate
from benchmarks.sparta.output import means
from benchmarks.sparta.running import find_binary, run_deck
from benchmarks.sparta.settings import SHORT_TUBE, SLOW_TUBE
from benchmarks.sparta.short_tube import read_short_tube, spheres
from benchmarks.table import Row

TOLERANCE = 0.02


def short_tube() -> Iterator[Row]:
    """The short tube into a vacuum, beside SPARTA."""
    tube = next(work for work in works.short_tubes() if work.reference == works.SHORT_TUBES[1, 1])
    wanted, sparta = _target(works.SHORT_TUBES[1, 1] * tube.unit), None
    ours = _ours(run_warm("short_tube"), wanted)
    if find_binary():
        cost, samples = run_deck("short_tube", SHORT_TUBE, read_short_tube, _files())
        sparta = sparta_side(cost, judge(means(samples), wanted))
    yield speedup("Short tube at δ = 1, into vacuum", ours, sparta, at_least=10)


def slow_tube() -> Iterator[Row]:
    """The short tube with a difference of 1% in pressure, beside SPARTA extrapolated."""
    pressure = SLOW_TUBE["outlet"] * works.pressure_at(1)
    outlet = {"boundaries.outlet": {"type": "reservoir", "pressure": pressure, "temperature": 300}}
    outlet["boundaries.inlet"] = outlet["boundaries.outlet"] | {"pressure": works.pressure_at(1)}
    # The reference is our own run at a quarter of the tolerance.
    fine = run_case("short_tube", {**outlet, "solver.tolerance": TOLERANCE / 4})
    wanted, sparta = _target(_mass_flow(fine)), None
    ours = _ours(run_warm("short_tube", outlet), wanted)
    if find_binary():
        cost, samples = run_deck("short_tube", SLOW_TUBE, read_short_tube, _files())
        noise = samples["mass_flow"][None] / wanted["mass_flow"].tolerance
        sparta = extrapolate(cost, SLOW_TUBE, noise)
    yield speedup("Short tube with a difference of 1%", ours, sparta, at_least=500)


def _files() -> dict[str, str]:
    return {"spheres.vss": spheres()}


def _target(flow: float) -> dict[str, Target]:
    return {"mass_flow": Target(flow, TOLERANCE * flow)}


def _mass_flow(run: Run) -> float:
    return run.summary["boundaries"]["outlet"]["mass_flow"]


def _ours(run: Run, wanted: dict[str, Target]) -> Side:
    return our_side(run.cost, judge({"mass_flow": _mass_flow(run)}, wanted))
