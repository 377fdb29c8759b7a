"""Plots against time, on axes that may span many decades."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dgmoments.results.drawing.style import (
    add_axes,
    blank_figure,
    label_decades,
    plain_style,
    render,
    save,
    shortened,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTH, _MAIN, _OTHER, _GAP = 780, 420, 220, 32  # pixels
_LEFT, _RIGHT, _BOTTOM = 165, 215, 70
_CONSTANT = 1e-6  # A smaller relative change is not magnified, lest round-off look like a result.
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
    heights = [_MAIN if panel.is_main else _OTHER for panel in panels]
    top, rows = _BOTTOM + sum(heights) + _GAP * len(panels), slice(int(log), None)
    colours: dict[str, str] = {}
    with plain_style():
        figure = blank_figure(_LEFT + _WIDTH + _RIGHT, top)
        for panel, height in zip(panels, heights, strict=True):
            top -= _GAP + height
            axes = add_axes(figure, _LEFT, top, _WIDTH, height)
            # A boundary keeps its colour from one panel to the next.
            _draw(axes, times, rows, panel, {} if panel.is_main else colours)
            if log:
                axes.set_xscale("log")
                label_decades(axes.xaxis)
            axes.set_xlim(times[rows][0], times[-1])
            axes.tick_params(labelbottom=panel is panels[-1])
            axes.yaxis.set_label_coords(-105 / _WIDTH, 0.5)
        axes.set_xlabel(label)
        save(render(figure), path)


def _draw(
    axes: Axes, times: np.ndarray, rows: slice, panel: Panel, colours: dict[str, str]
) -> None:
    lines, marker = [], "o" if len(times) <= _FEW_ROWS else ""
    x, curves = times[rows], {name: values[rows] for name, values in panel.curves.items()}
    has_negatives = False
    for name, y in curves.items():
        owner = name if panel.is_main else name.removesuffix(", x")
        colour = colours.setdefault(owner, f"C{len(colours)}")
        shown = y if panel.decades is None else np.where(y > 0, y, np.nan)
        lines += axes.plot(x, shown, color=colour, marker=marker, markersize=3)
        if panel.decades is not None and not panel.is_main and (y < -panel.decades[0] / 2).any():
            has_negatives = True
            sizes = np.where(y < 0, -y, np.nan)
            axes.plot(x, sizes, "--", color=colour, marker=marker, markersize=3)
    if panel.decades is None:
        low, high = (extreme(list(curves.values())) for extreme in (np.nanmin, np.nanmax))
        size = max(abs(low), abs(high)) or 1.0
        margin = 0.05 * (high - low if high - low > _CONSTANT * size else size)
        axes.set_ylim(low - margin, high + margin)
    else:
        margin = (panel.decades[1] / panel.decades[0]) ** 0.05
        axes.set(yscale="log", ylim=(panel.decades[0] / margin, panel.decades[1] * margin))
        label_decades(axes.yaxis)
    if has_negatives:
        axes.set_title("dashed where negative", loc="right", color="#555555", size="small", pad=3)
    axes.set_ylabel(panel.label)
    axes.grid(color="#d9d9d9")
    if any(curves):
        names = [shortened(name) for name in curves]
        axes.legend(lines, names, loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
