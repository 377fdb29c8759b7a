"""Read a run of `in.cavity`."""

from pathlib import Path

import numpy as np

from benchmarks.sparta.output import Samples, read_dumps, read_walls

# Each velocity of the reference, with its place in millimetres and its component.
VELOCITIES = {
    "low.velocity_x": ((0.5, 0.25), 0),
    "centre.velocity_x": ((0.5, 0.5), 0),
    "high.velocity_x": ((0.5, 0.9), 0),
    **{f"0.5_{y}.velocity_x": ((0.5, y), 0) for y in (0.1, 0.7, 0.8)},
    **{f"{x}_0.5.velocity_y": ((x, 0.5), 1) for x in (0.1, 0.25, 0.75, 0.9)},
}
_SIDE = 1e-3  # m
# The half-widths of the window that is fitted, along and across the component, mm.
_ALONG, _ACROSS = 0.25, 0.2


def read_cavity(folder: Path) -> Samples:
    """The force on the lid, N/m, and the velocities."""
    x, y, *velocity = read_dumps(folder, "cavity.*.grid")
    _, shear, _ = read_walls(folder / "cavity.walls")
    samples = {"lid.force_x": shear[3] * _SIDE}
    for name, (place, component) in VELOCITIES.items():
        offsets = x[0] * 1e3 - place[0], y[0] * 1e3 - place[1]
        weights = _fit_weights(offsets[component] / _ALONG, offsets[1 - component] / _ACROSS)
        samples[name] = velocity[component] @ weights
    return samples


def _fit_weights(s: np.ndarray, t: np.ndarray) -> np.ndarray:
    """The weights of the cells at (s, t) in a quadratic fit on [-1, 1]², taken at the origin."""
    inside = (abs(s) < 1) & (abs(t) < 1)
    terms = np.stack([np.ones_like(s), s, t, s**2, s * t, t**2], axis=1)
    weights = np.zeros_like(s)
    weights[inside] = np.linalg.pinv(terms[inside])[0]
    return weights
