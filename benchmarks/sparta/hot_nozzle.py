"""Read a run of `in.hot_nozzle`."""

from pathlib import Path

from benchmarks.sparta.output import Samples, read_dumps


def read_hot_nozzle(folder: Path) -> Samples:
    """The flows of mass, kg/s, and of axial momentum, N, through the outlet."""
    mass, momentum = read_dumps(folder, "hot_nozzle.*.dump").sum(axis=2)
    return {"mass_flow": mass, "thrust": momentum}
