"""The reference runs of `in.shock_tube`."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.sparta.output import GAS_CONSTANT, read_dumps, standard_error
from benchmarks.sparta.running import run_deck
from dgmoments import Gas
from dgmoments.gas import BOLTZMANN

_LENGTH, _TEMPERATURE = 1e-3, 300.0
_SPEED = (GAS_CONSTANT * _TEMPERATURE) ** 0.5
_END = 0.15 * _LENGTH / _SPEED
_BINS, _REPEATS = 20, 64
# For each Knudsen number of the gas on the left.
_RUNS = {0.1: {"cells": 100, "steps": 30}, 0.01: {"cells": 400, "steps": 100}}


def table() -> Iterator[str]:
    """The profiles at the end, from independent runs."""
    names = ("density", "velocity", "temperature")
    yield ",".join(["Kn,pressure,x", *(f"{name},{name}_error" for name in names)])
    for knudsen, settings in _RUNS.items():
        pressure = Gas.create("argon").mean_free_path(1.0, _TEMPERATURE) / (knudsen * _LENGTH)
        density = pressure / (BOLTZMANN * _TEMPERATURE)
        variables = {**settings, "density": density, "end": _END}
        runs = [
            run_deck("shock_tube", {**variables, "seed": seed}, _read_bins)[1]
            for seed in range(1, _REPEATS + 1)
        ]
        profiles = np.array(runs).T / np.array([density, _SPEED, _TEMPERATURE])[:, None]
        for index, quantities in enumerate(profiles):
            columns = (f"{each.mean():.5g},{standard_error(each):.2g}" for each in quantities)
            yield ",".join([f"{knudsen},{pressure:.6g},{(index + 0.5) / _BINS:g}", *columns])


def _read_bins(folder: Path) -> np.ndarray:
    """The density, velocity and temperature of all the gas in a bin: axes (quantity, bin)."""
    x, density, velocity, *squares = read_dumps(folder, "shock_tube.*.grid")[:, -1]
    moments = density * np.array([np.ones_like(x), velocity, sum(squares)])
    number, flux, energy = moments[:, x.argsort()].reshape(3, _BINS, -1).mean(axis=2)
    mean = flux / number
    return np.array([number, mean, (energy / number - mean**2) / (3 * GAS_CONSTANT)])
