"""Plots against time, on axes that may span many decades."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dgmoments.formatting import shortened
from dgmoments.results.drawing.panels import Curve, Plot, plot_panels
from dgmoments.results.drawing.scales import Scale
from dgmoments.results.prose import listed

_WIDTH, _MAIN, _OTHER, _DOT = 780, 420, 220, 7  # pixels
_FEW_ROWS = 30  # Up to so many are marked, since the lines between them are not results.


@dataclass(frozen=True)
class Panel:
    """The `curves` of one quantity by name, with the `label` of its axis.

    Given the range of its `decades`, it shows their sizes on a logarithmic axis. One that `is_main`
    is taller.
    """

    label: str
    curves: Mapping[str, np.ndarray]
    decades: tuple[float, float] | None = None
    is_main: bool = False


def plot_timelines(
    path: Path, times: np.ndarray, label: str, log: bool, panels: Sequence[Panel]
) -> None:
    """Write a PNG with the panels above each other. A `log` axis of time leaves out time zero."""
    rows, numbers = slice(int(log), None), dict[str, int]()
    # A boundary keeps its colour from one panel to the next.
    plots = [_plot(times, rows, panel, {} if panel.is_main else numbers) for panel in panels]
    axis = Scale(times[rows][0], times[-1], log)
    titles = [panel.label.partition("\n")[0].lower() for panel in panels]
    plot_panels(path, plots, axis, label, _WIDTH, f"The {listed(titles)}, in time")


def _plot(times: np.ndarray, rows: slice, panel: Panel, numbers: dict[str, int]) -> Plot:
    curves, dots = [], _DOT * (len(times) <= _FEW_ROWS)
    for name, values in panel.curves.items():
        x, y, owner = times[rows], values[rows], name if panel.is_main else name.removesuffix(", x")
        colour = numbers.setdefault(owner, len(numbers))
        curves.append(Curve(x, y, colour, shortened(name, 24), dots=dots))
        if panel.decades is not None and not panel.is_main and (y < -panel.decades[0] / 2).any():
            curves.append(Curve(x, -y, colour, dashed=True, dots=dots))
    if panel.decades is None:
        scale = Scale.around([curve.y for curve in curves])
    else:
        scale = Scale(*panel.decades, log=True).widened()
    remark = "dashed where negative" * any(curve.dashed for curve in curves)
    return Plot(panel.label, scale, curves, _MAIN if panel.is_main else _OTHER, remark)
