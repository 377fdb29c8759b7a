"""Read a run of `in.plates`."""

from pathlib import Path

from benchmarks.sparta.output import Samples, read_walls


def read_plates(folder: Path) -> Samples:
    """The heat flux, W/m², as the mean over both plates, which has the least noise."""
    _, (hot, cold, _, _) = read_walls(folder / "plates.walls")
    return {"heat_flux": (cold - hot) / 2}
