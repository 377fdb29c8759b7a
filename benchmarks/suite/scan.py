"""What a scan saves by starting each point from its neighbour."""

from collections.abc import Iterator

from benchmarks.solver import run_scan, run_warm
from benchmarks.table import Row

PRESSURES = range(500, 1000, 50)  # Pa, about the case's own


def scan() -> Iterator[Row]:
    """Ten inlet pressures of the nozzle, against one run."""
    single = run_warm("nozzle").cost
    cost = run_scan("nozzle", "boundaries.inlet.pressure", PRESSURES)
    yield Row(
        f"Scan of the nozzle from {PRESSURES[0]} to {PRESSURES[-1]} Pa in ten points: single runs",
        str(cost),
        f"one run: {single}",
        cost.wall / single.wall,
        at_most=3,
    )
