"""Read a run of `in.box`."""

from pathlib import Path

from benchmarks.sparta.output import Samples, read_walls

_SIDE = 1e-3  # m


def read_box(folder: Path) -> Samples:
    """The heat into the walls of the whole box, W/m."""
    side, _, floor, hot = read_walls(folder / "box.walls")[0] * _SIDE
    return {"hot.energy_flow": hot, "sides.energy_flow": 2 * side, "floor.energy_flow": floor}
