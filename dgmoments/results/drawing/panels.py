"""Plots of curves, above each other over one axis, each with its legend beside it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib import color_sequences
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from dgmoments.results.drawing.scales import Scale
from dgmoments.results.drawing.style import POINT, REMARK, fitted, picture

_GAP, _LEGEND_ROW, _LONE_DOT = 36, 27, 5  # pixels
_MOST_COLUMNS = 3  # of a legend


@dataclass(frozen=True)
class Curve:
    """Points (`x`, `y`), in the `colour` of this number. It breaks at those that cannot be shown.

    Attributes:
        name: For the legend, which leaves out a curve that has none.
        line: Whether the points are joined.
        dashed: Whether that line is dashed.
        dots: The diameter of a dot at each point in pixels, or zero.
        bars: The lower and the upper ends of error bars, (end, point).
        band: The same for a pale band.
    """

    x: np.ndarray
    y: np.ndarray
    colour: int
    name: str = ""
    line: bool = True
    dashed: bool = False
    dots: float = 0
    bars: np.ndarray | None = None
    band: np.ndarray | None = None


@dataclass(frozen=True)
class Plot:
    """The `curves` of a quantity with this `label`, on a `scale`, under a `remark`."""

    label: str
    scale: Scale
    curves: Sequence[Curve]
    height: int
    remark: str = ""


def plot_panels(
    path: Path, plots: Sequence[Plot], x: Scale, label: str, width: int, caption: str
) -> None:
    """Write a PNG of plots of this `width`, which is as large as their text and legends need."""
    heights = [plot.height for plot in plots]
    grid = {"left": 0, "right": 1, "bottom": 0, "top": 1, "hspace": _GAP / np.mean(heights)}
    with picture(path, width, sum(heights) + _GAP * (len(plots) - 1), caption, fit=True) as figure:
        column = figure.subplots(len(plots), squeeze=False, height_ratios=heights, gridspec_kw=grid)
        for axes, plot in zip(column.flat, plots, strict=True):
            draw_plot(axes, plot, x)
            axes.label_outer()
        axes.set_xlabel(fitted(label, width))
        figure.align_ylabels()


def draw_plot(axes: Axes, plot: Plot, x: Scale) -> None:
    """All of a plot but the label of `x`."""
    axes.set(xlim=(x.low, x.high), ylim=(plot.scale.low, plot.scale.high))
    if x.log:
        axes.set_xscale("log", nonpositive="mask")
    if plot.scale.log:
        axes.set_yscale("log")
    if x.names:
        room = axes.bbox.width / len(x.names)
        axes.set_xticks(range(len(x.names)), x.names)
        if any(name.get_window_extent().width > room - 6 for name in axes.get_xticklabels()):
            for name in axes.get_xticklabels():
                name.set(rotation=30, horizontalalignment="right", rotation_mode="anchor")
    axes.grid()
    axes.set_ylabel(fitted(plot.label, plot.height + _GAP - 8))
    axes.text(1, 1 + 8 / plot.height, plot.remark, transform=axes.transAxes, ha="right", **REMARK)
    lines = [_draw_curve(axes, curve, plot.scale.log) for curve in plot.curves]
    named = [(line, each.name) for line, each in zip(lines, plot.curves, strict=True) if each.name]
    if named:
        _draw_legend(axes, named, (plot.height + _GAP // 2) // _LEGEND_ROW)


def _draw_curve(axes: Axes, curve: Curve, log: bool) -> Line2D:

    pairs = color_sequences["tab20"]  # Each dark colour is followed by a light one.
    colour = [*pairs[::2], *pairs[1::2]][curve.colour % len(pairs)]
    shown = np.isfinite(curve.y) & ((curve.y > 0) | (not log))
    x, y = curve.x, np.where(shown, curve.y, np.nan)
    if curve.band is not None:
        axes.fill_between(x, *curve.band, color=colour, alpha=0.15, linewidth=0)
    if curve.bars is not None and shown.any():
        axes.errorbar(x, y, abs(curve.bars - y), fmt="none", color=colour, capsize=3)
    # A point with no neighbour would not be seen.
    alone = shown & ~np.pad(shown, 1)[:-2] & ~np.pad(shown, 1)[2:]
    if alone.any() and not curve.dots:
        axes.plot(x[alone], y[alone], "o", color=colour, ms=_LONE_DOT / POINT, mew=0)
    style = "o" * bool(curve.dots) + ("--" if curve.dashed else "-") * curve.line
    return axes.plot(x, y, style, color=colour, ms=curve.dots / POINT, mew=0)[0]


def _draw_legend(axes: Axes, named: list[tuple[Line2D, str]], rows: int) -> None:
    """In columns of so many `rows`. The last entry counts any that do not fit."""
    if len(named) > (most := rows * _MOST_COLUMNS):
        named[most - 1 :] = [(axes.plot([], [], " ")[0], f"and {len(named) - most + 1} more")]
    axes.legend(
        *zip(*named, strict=True),
        ncols=math.ceil(len(named) / rows),
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        borderaxespad=0,
        borderpad=0.3,
        labelspacing=0.4,
    )
