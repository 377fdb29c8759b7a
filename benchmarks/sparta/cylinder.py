"""Read a run of `in.cylinder`."""

from pathlib import Path

from benchmarks.sparta.output import Samples, read_dumps


def read_cylinder(folder: Path) -> Samples:
    """The drag on the upper half, N/m, and the heat into it, W/m."""
    drag, heat = read_dumps(folder, "cylinder.*.dump").sum(axis=2)
    return {"body.force_x": drag, "body.energy_flow": heat}
