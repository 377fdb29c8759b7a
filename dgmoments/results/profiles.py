"""Tables and plots along the walls, and along lines that the user names."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from dgmoments.formatting import flatten
from dgmoments.geometry.lines import Line, locate_line
from dgmoments.results.drawing.captions import listed, timed
from dgmoments.results.drawing.curves import plot_curves
from dgmoments.results.probes import mean_in_cells
from dgmoments.results.quantities import is_uniform, quantity, unit_name
from dgmoments.results.tables import write_table
from dgmoments.results.wall_curves import wall_curves
from dgmoments.solution import Solution

type Profiles = Mapping[str, Mapping[str, np.ndarray]]

_PANELS = {
    "wall": ("pressure", "shear", "heat_flux"),
    "line": ("pressure", "temperature", "velocity", "heat_flux"),
}


def probe_line(solution: Solution, line: Line) -> dict[str, np.ndarray]:
    """The gas at those points of `line` that lie in it. Collective, and the same on every rank.

    Returns:
        The columns `distance`, `x`, `y` and `z` in the mesh's unit, and then those of a probe in
        SI. A vector has three, such as `velocity_x`.

    Raises:
        InputError: The line misses the mesh.
    """
    rows, domain = [], solution.problem.domain
    for point, cells in locate_line(domain, line):
        place = dict(zip("xyz", domain.axes.to_file(point), strict=True))
        state = flatten(asdict(mean_in_cells(solution, point, cells)))
        state = {name: value for name, value in state.items() if value is not None}
        rows.append({"distance": np.linalg.norm(point - line.start), **place, **state})
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}


def write_profiles(solution: Solution, lines: Profiles, folder: Path) -> None:
    """Write the tables of the solution's walls, and of the probed `lines`."""
    for kind, profiles in (("wall", solution.walls), ("line", lines)):
        if profiles:
            tables = list(profiles.values())
            names = [name for name, table in profiles.items() for _ in table["x"]]
            joined = {key: np.concatenate([table[key] for table in tables]) for key in tables[0]}
            write_table(folder / f"{kind}s.csv", {kind: names, **joined})


def draw_profiles(kind: str, profiles: Profiles, summary: Mapping[str, Any], folder: Path) -> None:
    """Plot those of the `kind` "wall" or "line", in the units that the `summary` records.

    A quantity that is the same everywhere gets no panel.
    """
    if not profiles or (kind == "wall" and summary["mesh"]["dimension"] == 1):
        return
    if kind == "wall":
        profiles = wall_curves(profiles)
    else:
        profiles = {name: _broken(table) for name, table in profiles.items()}

    def joined(key: str) -> np.ndarray:
        return np.concatenate([_size(table, key) for table in profiles.values()])

    highest = np.nanmax(joined("pressure"), initial=0)
    shown = {
        key: quantity(key, summary)
        for key in _PANELS[kind]
        if not is_uniform(key, joined(key), highest)
    }
    if not shown:
        return
    # The walls of a 3D mesh are no curves, so their facets are dots.
    is_curve = all("distance" in table for table in profiles.values())
    axis = "distance" if is_curve else max("xyz", key=lambda each: np.ptp(joined(each)))
    panels = {
        each.label: {
            name: (table[axis], each.unit.of(_size(table, key))) for name, table in profiles.items()
        }
        for key, each in shown.items()
    }
    label = f"Distance along the {kind}" if is_curve else axis
    label += f" ({unit_name(summary['mesh']['unit'])})"
    titles = listed([each.title.lower() for each in shown.values()])
    caption = timed(f"The {titles} along the {kind}s", summary)
    # The shear in a round duct is even, and its own range would only magnify the mesh's ripple.
    sizes = [quantity("shear", summary).label]
    path, dots = folder / f"{kind}s.png", 0 if is_curve else 5
    plot_curves(path, label, panels, is_curve, dots, False, caption, timed("", summary), sizes)


def _broken(line: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Its table, with a row of NaN wherever its evenly spaced points pass through a solid."""
    steps = np.diff(line["distance"])
    gaps = np.flatnonzero(steps > 1.5 * steps.min(initial=np.inf)) + 1
    return {key: np.insert(column.astype(float), gaps, np.nan) for key, column in line.items()}


def _size(table: Mapping[str, np.ndarray], key: str) -> np.ndarray:
    """A column, or the length of the vector whose components are columns."""
    if key in table:
        return table[key]
    return np.linalg.norm([table[f"{key}_{axis}"] for axis in "xyz"], axis=0)
