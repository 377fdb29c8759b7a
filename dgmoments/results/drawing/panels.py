"""Plots of curves, above each other over one axis, each with its legend beside it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dgmoments.results.drawing.axes import Axes, numbers_width, y_margin
from dgmoments.results.drawing.canvas import Box, Canvas
from dgmoments.results.drawing.colours import REMARK, Colour
from dgmoments.results.drawing.lettering import USUAL, width_of
from dgmoments.results.drawing.scales import Scale
from dgmoments.results.drawing.strokes import segments_of

LINE = 2.6  # pixels, as are all lengths here
_LEFT, _RIGHT, _BOTTOM, _GAP, _EDGE = 135, 40, 70, 32, 12
_ROW, _SAMPLE, _BESIDE = 26, 36, 14  # in a legend
_MOST_COLUMNS = 3
_CAP, _BAND_OPACITY = 5, 0.15


@dataclass(frozen=True)
class Curve:
    """Points (`x`, `y`), in a `colour`. It breaks at those that the axes cannot show.

    Attributes:
        name: For the legend, which leaves out a curve that has none.
        line: Whether the points are joined.
        dashed: Whether that line is dashed.
        dots: The diameter of a dot at each point, or zero.
        bars: The lower and the upper ends of error bars, (end, point).
        band: The same for a pale band. Its `x` must rise.
    """

    x: np.ndarray
    y: np.ndarray
    colour: Colour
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


def draw_plots(plots: Sequence[Plot], x: Scale, label: str, width: int) -> list[Axes]:
    """The axes of each plot, on one canvas that is as large as their text and legends need."""
    indent = max(numbers_width(plot.scale, plot.height) for plot in plots)
    left = max(_LEFT, *(_EDGE + y_margin(p.label, p.height + _GAP - 8, indent) for p in plots))
    legends = [_legend_columns(plot) for plot in plots]
    right = max(_RIGHT, *(_EDGE + sum(map(_column_width, legend)) for legend in legends))
    height = sum(_GAP + plot.height for plot in plots) + _BOTTOM
    canvas, top, drawn = Canvas.blank(left + width + right, height), _GAP, []
    for plot, legend in zip(plots, legends, strict=True):
        drawn.append(axes := Axes(canvas, Box(left, top, width, plot.height), x, plot.scale))
        axes.draw_grid()
        for curve in plot.curves:
            _draw_errors(axes, curve)
        for curve in plot.curves:
            _draw_curve(canvas, axes.places(curve.x, curve.y), curve, axes.box)
        axes.draw_frame()
        axes.draw_x(label if len(drawn) == len(plots) else None)
        axes.draw_y(plot.label, indent=indent, overhang=_GAP // 2 - 4)
        axes.draw_remark(plot.remark, right=True)
        _draw_legend(canvas, complex(axes.box.right, top), legend)
        top += plot.height + _GAP
    return drawn


def _draw_curve(canvas: Canvas, places: np.ndarray, curve: Curve, box: Box) -> None:
    if curve.line:
        canvas.stroke(segments_of(places), curve.colour, LINE, curve.dashed, box)
    if not curve.dots:  # A point with no neighbour would not be seen.
        shown = np.pad(np.isfinite(places), 1)
        places = places[shown[1:-1] & ~shown[:-2] & ~shown[2:]]
    if len(places):
        canvas.dots(places, curve.colour, curve.dots or 2 * LINE, box)


def _draw_errors(axes: Axes, curve: Curve) -> None:
    box = axes.box
    if curve.bars is not None:
        ends = np.maximum(curve.bars, axes.y.low / 10) if axes.y.log else curve.bars
        bars = axes.places(curve.x, ends).T
        bars = bars[np.isfinite(bars).all(axis=1)]
        axes.canvas.stroke(bars, curve.colour, LINE, within=box)
        caps = np.add.outer(bars.ravel(), [-_CAP, _CAP])
        axes.canvas.stroke(caps, curve.colour, 1.6, within=box)
    if curve.band is not None:
        columns, rows = np.arange(box.left, box.right) + 0.5, np.arange(box.top, box.bottom)
        bottom, top = (
            np.interp(columns, edge.real, edge.imag, np.nan, np.nan)
            for edge in axes.places(curve.x, curve.band)
        )
        shares = np.minimum(bottom, rows[:, None] + 1) - np.maximum(top, rows[:, None])
        axes.canvas.tint(box.left, box.top, _BAND_OPACITY * np.fmax(shares, 0), curve.colour)


def _legend_columns(plot: Plot) -> list[list[Curve]]:
    """The named curves, in columns no taller than the plot. The last counts any that do not fit."""
    named, rows = [curve for curve in plot.curves if curve.name], (plot.height + 16) // _ROW
    if len(named) > (most := rows * _MOST_COLUMNS):
        rest = f"and {len(named) - most + 1} more"
        named[most - 1 :] = [replace(named[0], name=rest, line=False, dots=0, colour=REMARK)]
    count = math.ceil(len(named) / rows)
    rows = math.ceil(len(named) / max(count, 1))
    return [named[column * rows : (column + 1) * rows] for column in range(count)]


def _column_width(curves: Sequence[Curve]) -> int:
    return 2 * _BESIDE + _SAMPLE + max(width_of(curve.name) for curve in curves)


def _draw_legend(canvas: Canvas, corner: complex, columns: Sequence[Sequence[Curve]]) -> None:
    for column in columns:
        for row, curve in enumerate(column):
            start = corner + complex(_BESIDE + 2, (row + 0.5) * _ROW + 0.5)
            if curve.line:
                canvas.stroke(np.array([[start, start + _SAMPLE]]), curve.colour, LINE)
            if curve.dots:
                canvas.dots(np.array([start + _SAMPLE / 2]), curve.colour, curve.dots)
            canvas.write(curve.name, start + _SAMPLE + _BESIDE - 2, 0.5j, USUAL)
        corner += _column_width(column)
