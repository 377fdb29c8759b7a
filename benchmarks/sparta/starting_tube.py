"""Run and read `in.starting_tube`."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from benchmarks.sparta.output import GAS_CONSTANT, standard_error
from benchmarks.sparta.running import run_deck
from benchmarks.timing import Cost
from dgmoments import Gas
from dgmoments.gas import BOLTZMANN

_RADIUS, _TEMPERATURE = 1e-3, 300.0
TIME_UNIT = _RADIUS / (2 * GAS_CONSTANT * _TEMPERATURE) ** 0.5  # s
TIMES = (1, 2, 3, 4, 6, 8)  # in that unit
_REPEATS = 20
# For each rarefaction parameter.
_RUNS = {
    1: {"particles": 50000, "cells": 12, "steps": 20, "reach": 2},
    10: {"particles": 30000, "cells": 40, "steps": 50, "reach": 5},
}


def run_starting_tube(
    delta: float, settings: Mapping[str, int], seed: int = 1
) -> tuple[Cost, dict[str, np.ndarray]]:
    """One run's `mass`, kg, and its net `inflow` and `outflow`, kg/s, at each of `TIMES`.

    `settings` holds the `particles` in a cubic radius of the reservoir's gas, the `cells` for each
    radius, the `steps` for each unit of time, and the `reach`: the steps on each side of a time
    over which the flows are averaged.
    """
    density = _pressure(delta) / (BOLTZMANN * _TEMPERATURE)
    fnum = density * _RADIUS**3 / settings["particles"]
    dt, reach = TIME_UNIT / settings["steps"], settings["reach"]
    at = settings["steps"] * np.array(TIMES)
    variables = {"density": density, "fnum": fnum, "cells": settings["cells"], "dt": dt}
    variables |= {"steps": at[-1] + reach, "seed": seed}
    cost, counts = run_deck("starting_tube", variables, _read_counts)
    inside, escaped = counts * fnum * BOLTZMANN / GAS_CONSTANT
    inflow, outflow = (
        (total[at + reach] - total[at - reach]) / (2 * reach * dt)
        for total in (inside + escaped, escaped)
    )
    return cost, {"mass": inside[at], "inflow": inflow, "outflow": outflow}


def table() -> Iterator[str]:
    """The mass and the flows against time, from independent runs."""
    names = ("mass", "inflow", "outflow")
    yield ",".join(["delta,pressure,t,time", *(f"{name},{name}_error" for name in names)])
    for delta, settings in _RUNS.items():
        runs = [run_starting_tube(delta, settings, seed)[1] for seed in range(101, 101 + _REPEATS)]
        for index, t in enumerate(TIMES):
            quantities = np.array([[run[name][index] for run in runs] for name in names])
            columns = (f"{each.mean():.5g},{standard_error(each):.2g}" for each in quantities)
            yield ",".join([f"{delta},{_pressure(delta):.6g},{t},{t * TIME_UNIT:.6g}", *columns])


def _pressure(delta: float) -> float:
    """The reservoir's, Pa, from delta = p R / (mu sqrt(2 R_gas T))."""
    return delta * Gas.create("argon").viscosity(_TEMPERATURE) / TIME_UNIT


def _read_counts(folder: Path) -> np.ndarray:
    """The particles in the tube, and all that have left by the outlet: axes (count, step)."""
    steps, inside, leaving = np.loadtxt(folder / "starting_tube.counts").T
    counts = np.array([inside, leaving.cumsum()])[:, steps > 0]
    return np.pad(counts, ((0, 0), (1, 0)))
