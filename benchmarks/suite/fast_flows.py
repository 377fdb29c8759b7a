"""A hypersonic cylinder and a plume on a plate, beside SPARTA at the same tolerances."""

from collections.abc import Iterator

import numpy as np

from benchmarks.accuracy import Target, judge, read_reference
from benchmarks.comparison import our_side, sparta_side, speedup
from benchmarks.solver import Run, run_warm
from benchmarks.sparta.hypersonic import LOFTHOUSE_ARGON, inputs, read_hypersonic
from benchmarks.sparta.output import means
from benchmarks.sparta.plume import CENTRE, plate, read_plate
from benchmarks.sparta.running import find_binary, run_deck
from benchmarks.sparta.settings import HYPERSONIC, PLUME
from benchmarks.table import Row
from dgmoments.gas import BOLTZMANN

# For each Knudsen number: the stream's number density, 1/m³, and the diameters ahead of the body's
# centre; then the drag, N/m, and the peak heat flux, W/m², by the DSMC of Lofthouse, PhD thesis,
# University of Michigan (2008).
CYLINDERS = {0.25: (1.699e19, 3.0, 2.092, 5926.0), 0.05: (8.494e19, 1.5, 8.866, 15850.0)}
STREAM_TEMPERATURE = 200.0
DRAG_TOLERANCE, HEAT_TOLERANCE, PLUME_TOLERANCE = 0.025, 0.05, 0.05


def hypersonic() -> Iterator[Row]:
    """The cylinder at Mach 10 and two Knudsen numbers, beside SPARTA."""
    for knudsen, (density, ahead, drag, heat) in CYLINDERS.items():
        wanted = {
            "drag": Target(drag, DRAG_TOLERANCE * drag),
            "peak_heat_flux": Target(heat, HEAT_TOLERANCE * heat),
        }
        changes = {
            **{f"gas.{key}": value for key, value in LOFTHOUSE_ARGON.items()},
            "boundaries.stream.pressure": density * BOLTZMANN * STREAM_TEMPERATURE,
            "mesh.parameters.ahead": ahead,
        }
        run, sparta = run_warm("hypersonic", changes, repeats=2), None
        ours = our_side(run.cost, judge(_cylinder_loads(run), wanted))
        if find_binary():
            settings = {"nrho": density, "ahead": ahead, **HYPERSONIC[knudsen]}
            cost, samples = run_deck("hypersonic", settings, read_hypersonic, inputs())
            sparta = sparta_side(cost, judge(means(samples), wanted))
        yield speedup(f"Cylinder at Mach 10, Kn = {knudsen}", ours, sparta, at_least=1)


def plume() -> Iterator[Row]:
    """The plume on a plate, beside SPARTA."""
    reference = read_reference("plume")
    wanted = {
        name: Target(reference[name], PLUME_TOLERANCE * reference[name])
        for name in ("plate.force_x", "centre.pressure")
    }
    run, sparta = run_warm("plume", repeats=2), None
    ours = our_side(run.cost, judge(_plate_loads(run), wanted))
    if find_binary():
        cost, samples = run_deck("plume", PLUME, read_plate, plate())
        sparta = sparta_side(cost, judge(means(samples), wanted))
    yield speedup("Plume on a plate", ours, sparta, at_least=5)


def _cylinder_loads(run: Run) -> dict[str, float]:
    return {
        "drag": 2 * run.summary["boundaries"]["body"]["force"][0],
        "peak_heat_flux": max(float(facet["heat_flux"]) for facet in run.walls),
    }


def _plate_loads(run: Run) -> dict[str, float]:
    """The force, and the mean pressure on the centre. The facet across its edge counts in part."""
    facets = sorted(run.walls, key=lambda facet: float(facet["y"]))
    area, pressure = np.array([(each["area"], each["pressure"]) for each in facets], dtype=float).T
    centre = np.pi * CENTRE**2
    inside = np.diff(np.minimum(np.cumsum(area), centre), prepend=0)
    return {
        "plate.force_x": run.summary["boundaries"]["plate"]["force"][0],
        "centre.pressure": float(inside @ pressure / centre),
    }
