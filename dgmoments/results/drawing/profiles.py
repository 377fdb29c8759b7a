"""Plots along the walls, and along lines that the user names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dgmoments.formatting import Unit, shortened
from dgmoments.results.drawing.captions import timed
from dgmoments.results.drawing.panels import Curve, Plot, plot_panels
from dgmoments.results.drawing.scales import Scale
from dgmoments.results.drawing.wall_curves import wall_curves
from dgmoments.results.profiles import Profiles
from dgmoments.results.prose import Summary, listed
from dgmoments.results.quantities import SENSITIVITY, is_uniform, quantity, unit_name
from dgmoments.results.totals import impingement_matters
from dgmoments.results.walls import mapped

_WIDTH, _HEIGHT, _DOT = 700, 222, 5  # pixels
_PANELS = {
    "wall": ("pressure", "shear", "heat_flux"),  # and then those that have a map
    "line": ("pressure", "temperature", "velocity", "heat_flux"),
}


def draw_profiles(kind: str, profiles: Profiles, summary: Summary, folder: Path) -> None:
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
        for key in (*_PANELS[kind], *mapped(next(iter(profiles.values()))))
        if not is_uniform(key, joined(key), highest)
    }
    if not impingement_matters(summary):
        shown.pop("impingement", None)
    if not shown:
        return
    # The walls of a 3D mesh are no curves, so their facets are dots.
    is_curve = all("distance" in table for table in profiles.values())
    axis = "distance" if is_curve else max("xyz", key=lambda each: np.ptp(joined(each)))
    plots: list[Plot] = []
    style: dict[str, Any] = {"line": is_curve, "dots": 0 if is_curve else _DOT}
    for key, each in shown.items():
        curves = [
            Curve(
                table[axis],
                each.unit.of(_size(table, key)),
                number,
                shortened(name, 32),
                band=_band(table, key, each.unit) if is_curve else None,
                **style,
            )
            for number, (name, table) in enumerate(profiles.items())
        ]
        # The shear in a round duct is even, and its own range would only magnify the mesh's ripple.
        values = np.append(each.unit.of(joined(key)), [0] * (key == "shear"))
        # The bands show too, unless one at a corner would flatten the curves.
        low, high = np.nanmin(values), np.nanmax(values)
        bands = [curve.band.ravel() for curve in curves if curve.band is not None]
        scale = Scale.around(np.hstack([values, *bands]).clip(2 * low - high, 2 * high - low))
        plots.append(Plot(each.label, scale, curves, _HEIGHT, "" if plots else timed("", summary)))
    label = f"Distance along the {kind}" if is_curve else axis
    label += f" ({unit_name(summary['mesh']['unit'])})"
    titles = listed([each.title[0].lower() + each.title[1:] for each in shown.values()])
    caption = timed(f"The {titles} along the {kind}s", summary)
    plot_panels(folder / f"{kind}s.png", plots, Scale.around(joined(axis)), label, _WIDTH, caption)


def _band(table: Mapping[str, np.ndarray], key: str, unit: Unit) -> np.ndarray | None:
    """The ends of a wall's error bars. The errors that a line has are relative, and get none."""
    if "area" not in table or key.startswith(SENSITIVITY) or f"{key}_error" not in table:
        return None
    ends = _size(table, key) + np.outer([-1, 1], table[f"{key}_error"])
    return unit.of(ends if key == "heat_flux" else ends.clip(0))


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
