"""Read a run of `in.nozzle`."""

from pathlib import Path

import numpy as np

from benchmarks.sparta.output import GAS_CONSTANT, Samples, read_grids

# The position on the axis, then the half-length and the height of the window that is fitted, mm.
_PROBES = {
    "throat": (3.84, 0.2, 0.15),
    "bell": (8, 0.5, 0.45),
    "exit": (13.84, 1, 0.8),
    "plume": (20, 1.5, 1),
    "peak": (26.5, 1.5, 1),
}
_BELL = (5e-3, 12.5e-3)  # the mass flow is the mean over these cross-sections, m


def read_nozzle(folder: Path) -> Samples:
    """The mass flow, and the Mach number and the temperature at the probes."""
    x, y, volume, density, velocity, temperature = read_grids(folder, "nozzle")
    bell = (x > _BELL[0]) & (x < _BELL[1])
    samples = {"mass_flow": (density * velocity * volume * bell).sum(axis=1) / np.ptp(_BELL)}
    for name, window in _PROBES.items():
        weights = axis_weights(x[0] * 1e3, y[0] * 1e3, *window)
        speed, warmth = velocity @ weights, temperature @ weights
        samples[f"{name}.mach"] = speed / np.sqrt(5 / 3 * GAS_CONSTANT * warmth)
        samples[f"{name}.temperature"] = warmth
    return samples


def axis_weights(
    x: np.ndarray, y: np.ndarray, centre: float, half_length: float, height: float
) -> np.ndarray:
    """The weights of the cells at (x, y) in a quadratic fit, even in y, taken at (centre, 0)."""
    along = x - centre
    inside = (abs(along) < half_length) & (y < height)
    terms = np.stack([np.ones_like(x), along, along**2, y**2], axis=1)
    weights = np.zeros_like(x)
    weights[inside] = np.linalg.pinv(terms[inside])[0]
    return weights
