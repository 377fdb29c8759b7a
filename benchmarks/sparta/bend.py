"""Draw the wall of `in.bend`, and read its runs."""

import math
from pathlib import Path

import numpy as np

from benchmarks.sparta.output import Samples, read_walls
from benchmarks.sparta.surfaces import triangles

_AROUND, _RADIUS, _LEG = 32, 1e-3, 3e-3
_OUTLET = 4.02e-3 * 2.02e-3  # the area of the box's face that it leaves through


def surface() -> str:
    """The wall in SPARTA's format, as a prism of the pipe's own cross-sectional area.

    The inlet is a lid of type 2. The other leg ends outside the box.
    """
    step = 2 * math.pi / _AROUND
    angles = step * (np.arange(_AROUND) + 0.5)
    across, z = (
        _RADIUS * math.sqrt(step / math.sin(step)) * np.array([np.cos(angles), np.sin(angles)])
    )
    far = np.full(_AROUND, _LEG)
    points = np.hstack([[-far, across, z], [-across, across, z], [-across, 1.1 * far, z]]).T
    corners = [(2, 1, number, number + 1) for number in range(2, _AROUND)]
    for ring in (0, _AROUND):
        for number in range(_AROUND):
            one, other = ring + 1 + number, ring + 1 + (number + 1) % _AROUND
            corners += [
                (1, one, one + _AROUND, other),
                (1, other, one + _AROUND, other + _AROUND),
            ]
    return triangles("A mitred elbow", points, corners)


def read_bend(folder: Path) -> Samples:
    """The mass flow out of the box's face yhi."""
    return {"mass_flow": _OUTLET * read_walls(folder / "leaving.txt")[0, 3, 1:]}
