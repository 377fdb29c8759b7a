"""PNG pictures of a view: profiles in 1D, and maps of a 2D flow or of a cut."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dgmoments.results.drawing.axes import BAR_WIDTH, Axes, draw_bar_scale, draw_colour_bar
from dgmoments.results.drawing.canvas import Box, Canvas
from dgmoments.results.drawing.colours import BLACK, SOLID, colour_table, steps_of
from dgmoments.results.drawing.labels import Label, draw_labels
from dgmoments.results.drawing.lettering import shortened
from dgmoments.results.drawing.panels import Curve, Plot, draw_plots
from dgmoments.results.drawing.png import encoded
from dgmoments.results.drawing.scales import Scale
from dgmoments.results.drawing.streamlines import draw_streamlines
from dgmoments.results.quantities import Quantity, quantity
from dgmoments.results.scanlines import Array
from dgmoments.results.views import View

_MOST_RATIO = 1e6  # on a logarithmic scale
_PROFILE, _PROFILE_COLOUR = (800, 480), (33, 97, 140)  # pixels, RGB
_LEFT, _RIGHT, _BOTTOM, _TOP, _TO_BAR = 135, 195, 70, 45, 22
# A map has a byte for each pixel: a shade of its values, the solid, or a grey of its text.
_SHADES, _GREYS = 223, 32
_ROWS_AT_ONCE = 16  # so that the steps from values to shades stay in the processor's cache


def draw_view(view: View, folder: Path, summary: Mapping[str, Any]) -> None:
    """Write the view's pictures, in the units that the `summary` records."""
    frame = _frame(view, channels=1) if len(view.grid) == 2 else None
    for name, values in view.values.items():
        shown = quantity("velocity" if name == "streamlines" else name, summary)
        path = folder / f"{name}.png"
        if frame is None:
            curve = Curve(view.grid[0], shown.unit.of(values), _PROFILE_COLOUR)
            _profile(view, shown, Scale(*shown.limits(values)).widened(), [curve]).canvas.save(path)
        else:
            path.write_bytes(_map(view, frame, values, shown, name == "streamlines"))


def backdrop(view: View, shown: Quantity, scale: Scale, zoom: int) -> tuple[np.ndarray, Box]:
    """The pixels of a picture without its values, and the box for those.

    The box of a map is transparent, and has `zoom` pixels for each sample along an axis.
    """
    if len(view.grid) == 1:
        axes = _profile(view, shown, scale, [])
        return axes.canvas.pixels, axes.box
    axes = _frame(view, channels=3, zoom=zoom)
    draw_colour_bar(axes.canvas, _bar(axes.box), scale, shown.label, shown.colours)
    # What is drawn over white and over black tells how much of the map shows through it.
    on_white, on_black = axes.canvas, Canvas(axes.canvas.pixels.copy())
    on_black.fill(axes.box, BLACK)
    for canvas in (on_white, on_black):
        _draw_landmarks(Axes(canvas, axes.box, axes.x, axes.y), view)
    opacity = 255 - (on_white.pixels[..., :1] - on_black.pixels[..., :1])
    colours = np.minimum(on_black.pixels * (255 / np.maximum(opacity, 1)), 255).round()
    return np.dstack([colours.astype(np.uint8), opacity]), axes.box


def _profile(view: View, shown: Quantity, scale: Scale, curves: list[Curve]) -> Axes:
    plot = Plot(shown.label, scale, curves, _PROFILE[1])
    return draw_plots([plot], _scale(view.grid[0]), view.labels[0], _PROFILE[0])[0]


def _frame(view: View, channels: int, zoom: int = 1) -> Axes:
    """The axes that all maps of a view share. The samples are the pixels of their box."""
    width, height = (zoom * len(axis) for axis in view.grid)
    canvas = Canvas.blank(_LEFT + width + _RIGHT, _TOP + height + _BOTTOM, channels)
    axes = Axes(canvas, Box(_LEFT, _TOP, width, height), *map(_scale, view.grid))
    axes.draw_frame()
    axes.draw_x(view.labels[0])
    axes.draw_y(view.labels[1])
    axes.draw_remark(", ".join(view.remarks))
    return axes


def _map(view: View, frame: Axes, values: Array, shown: Quantity, with_flow: bool) -> bytes:
    """The PNG of `values`, perhaps under the view's streamlines."""
    box, canvas = frame.box, Canvas(frame.canvas.pixels.copy())
    distinct = values[len(values) // 2 :] if view.mirrored else values
    scale = Scale(*shown.limits(distinct))
    if shown.spans_decades(distinct):
        scale = Scale(max(scale.low, scale.high / _MOST_RATIO), scale.high, log=True)
    draw_bar_scale(canvas, _bar(box), scale, shown.label)

    entries = canvas.pixels[..., 0]
    entries //= 256 // _GREYS
    entries += _SHADES + 1
    entries[_bar(box).region] = steps_of(np.linspace(1, 0, box.height), _SHADES)[:, None]
    inside = entries[box.region][::-1]
    upper = inside[len(values) - len(distinct) :]
    for row in range(0, len(distinct), _ROWS_AT_ONCE):
        levels = shown.unit.of(distinct[row : row + _ROWS_AT_ONCE])
        shares = scale.shares(np.maximum(levels, scale.low) if scale.log else levels)
        upper[row : row + _ROWS_AT_ONCE] = steps_of(shares, _SHADES)
    if view.mirrored:
        inside[: len(upper)] = upper[::-1]
    greys = np.linspace([0] * 3, [255] * 3, _GREYS).round()
    palette = np.vstack([colour_table(shown.colours, _SHADES), SOLID, greys]).astype(np.uint8)
    if not (with_flow or view.marks or (view.plates is not None and len(view.plates))):
        return encoded(canvas.pixels, palette)

    axes = Axes(Canvas(np.empty((*entries.shape, 3), np.uint8)), box, frame.x, frame.y)
    for row in range(0, len(entries), _ROWS_AT_ONCE):
        rows = slice(row, row + _ROWS_AT_ONCE)
        axes.canvas.pixels[rows] = palette.take(entries[rows], axis=0)
    if with_flow and view.flow is not None:
        draw_streamlines(axes, view.flow, values)
    _draw_landmarks(axes, view)
    return encoded(axes.canvas.pixels)


def _draw_landmarks(axes: Axes, view: View) -> None:
    if view.plates is not None:
        segments = axes.places(view.plates[..., 0], view.plates[..., 1])
        axes.canvas.stroke(segments, BLACK, 2.2, within=axes.box)
    draw_labels(axes, [Label(shortened(name), place) for name, place in view.marks])


def _bar(box: Box) -> Box:
    return Box(box.right + _TO_BAR, box.top, BAR_WIDTH, box.height)


def _scale(centres: Array) -> Scale:
    """From edge to edge of a row of pixels, and a hair more, so that a tick at an edge is drawn."""
    half = 0.5001 * (centres[1] - centres[0])
    return Scale(centres[0] - half, centres[-1] + half)
