"""The lid-driven cavity at default settings, beside SPARTA at the same tolerances."""

from collections.abc import Iterator

import numpy as np

from benchmarks.accuracy import Target, judge, read_reference
from benchmarks.comparison import Side, our_side, sparta_side, speedup
from benchmarks.solver import run_warm
from benchmarks.sparta.cavity import VELOCITIES, read_cavity
from benchmarks.sparta.extrapolation import extrapolate
from benchmarks.sparta.output import means
from benchmarks.sparta.running import find_binary, run_deck
from benchmarks.sparta.settings import CAVITY
from benchmarks.table import Row

REFERENCE_SPEED = 50.0  # of the lid, m/s
DRAG_TOLERANCE = 0.02  # of the drag
VELOCITY_TOLERANCE = 0.01  # of the lid's speed
_DRAG = "lid.force_x"


def cavity() -> Iterator[Row]:
    """The cavity at 50 m/s, beside SPARTA."""
    wanted = targets(read_reference("cavity"), REFERENCE_SPEED)
    ours, sparta = _solve(REFERENCE_SPEED, wanted), None
    if find_binary():
        cost, samples = run_deck("cavity", CAVITY, read_cavity)
        sparta = sparta_side(cost, judge(means(samples), wanted))
    yield speedup("Cavity at 50 m/s", ours, sparta, at_least=5)


def slow_cavity() -> Iterator[Row]:
    """The cavity at 1 m/s, beside SPARTA extrapolated from its variance."""
    wanted = targets(_creeping(read_reference("cavity")), 1.0)
    ours, sparta = _solve(1.0, wanted), None
    if find_binary():
        cost, samples = run_deck("cavity", {**CAVITY, "speed": 1}, read_cavity)
        noise = np.array([samples[name] / wanted[name].tolerance for name in VELOCITIES])
        sparta = extrapolate(cost, CAVITY, noise)
    yield speedup("Cavity at 1 m/s", ours, sparta, at_least=7000)


def targets(reference: dict[str, float], speed: float) -> dict[str, Target]:
    """The values of `reference` and their tolerances, scaled to a lid at `speed`."""
    scale = speed / REFERENCE_SPEED
    drag = scale * reference[_DRAG]
    return {
        _DRAG: Target(drag, DRAG_TOLERANCE * abs(drag)),
        **{
            name: Target(scale * reference[name], VELOCITY_TOLERANCE * speed) for name in VELOCITIES
        },
    }


def _creeping(reference: dict[str, float]) -> dict[str, float]:
    """Remove what is even in the lid's speed. The rest is linear in it, up to the third order."""
    names = {place: name for name, (place, component) in VELOCITIES.items() if component == 1}
    odd = {
        name: (reference[name] - reference[names[round(1 - x, 9), y]]) / 2
        for (x, y), name in names.items()
    }
    return {**reference, **odd}


def _solve(speed: float, wanted: dict[str, Target]) -> Side:
    probes = {name: f"point{index}" for index, name in enumerate(VELOCITIES)}
    changes = {f"probes.{probes[name]}": place for name, (place, _) in VELOCITIES.items()}
    run = run_warm("cavity", {**changes, "boundaries.lid.velocity": (speed, 0)})
    values = {
        name: run.summary["probes"][probes[name]]["velocity"][component]
        for name, (_, component) in VELOCITIES.items()
    }
    values[_DRAG] = run.summary["boundaries"]["lid"]["force"][0]
    return our_side(run.cost, judge(values, wanted))
