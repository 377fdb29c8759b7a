"""Draw the far boundaries of `in.plume`, and read its runs."""

import math
from pathlib import Path

import numpy as np

from benchmarks.sparta.output import Samples, read_dumps
from benchmarks.sparta.surfaces import arc, polyline

CENTRE = 5e-3  # the radius of the plate's central part, m
_DISTANCE, _PLATE = 50e-3, 25e-3
_DEGREES = np.arange(0, 91, 2)
_SECTORS = np.arange(0, 61, 10)  # where each starts; the last reaches 90 degrees


def sphere() -> dict[str, str]:
    """The deck's input for the free plume."""
    return {"plume.surf": polyline("A quarter circle", arc(_DISTANCE, _DEGREES))}


def plate() -> dict[str, str]:
    """The deck's input for the plate, whose centre and rim are the first two segments."""
    points = [(_DISTANCE, radius) for radius in (0, CENTRE, _PLATE, _DISTANCE)]
    return {"plume.surf": polyline("A plate, and the space around it", [*points, (0, _DISTANCE)])}


def read_sectors(folder: Path) -> Samples:
    """The mass flow through each sector of the sphere, kg/s."""
    mass, _, _ = read_dumps(folder, "plume.*.dump")
    flows = np.add.reduceat(mass, np.searchsorted(_DEGREES, _SECTORS), axis=1)
    return {f"sector_{at}.mass_flow": flow for at, flow in zip(_SECTORS, flows.T, strict=True)}


def read_plate(folder: Path) -> Samples:
    """The force on the plate, N, the heat into it, W, and the mean pressure on its centre, Pa."""
    _, force, heat = read_dumps(folder, "plume.*.dump")[:, :, :2]
    return {
        "plate.force_x": force.sum(axis=1),
        "plate.energy_flow": heat.sum(axis=1),
        "centre.pressure": force[:, 0] / (math.pi * CENTRE**2),
    }
