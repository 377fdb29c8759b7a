"""PNG pictures of a view: profiles in 1D, and maps of a 2D flow or of a cut."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure

from dgmoments.formatting import shortened
from dgmoments.results.drawing.captions import timed
from dgmoments.results.drawing.colour_bar import BAR_WIDTH, SOLID, draw_colour_bar
from dgmoments.results.drawing.labels import Label, draw_labels
from dgmoments.results.drawing.panels import Curve, Plot, draw_plot
from dgmoments.results.drawing.scales import Scale
from dgmoments.results.drawing.streamlines import streamlines
from dgmoments.results.drawing.style import REMARK, Box, add_axes, broken_line, fitted, picture
from dgmoments.results.drawing.wall_maps import wall_maps
from dgmoments.results.quantities import Quantity, is_uniform, quantity
from dgmoments.results.scanlines import Array
from dgmoments.results.views import View

_MOST_RATIO = 1e6  # on a logarithmic scale
_GAS, _BAND = (255,) * 4, 10  # in a map of the walls: its colour, and their width in pixels
# In pixels. The margins have room for numbers of ten digits.
_PROFILE = 800, 480
_LEFT, _RIGHT, _BOTTOM, _TOP, _TO_BAR, _RIGHT_OF_PROFILE = 150, 210, 70, 45, 22, 45


def draw_view(view: View, folder: Path, summary: Mapping[str, Any]) -> None:
    """Write the pictures of the view's values that are not uniform, in the `summary`'s units."""
    box, size = _layout(view)
    remark = timed(", ".join(view.remarks), summary)
    for name, values in view.values.items():
        shown = quantity("velocity" if name == "streamlines" else name, summary)
        # A uniform speed still has a direction to show.
        lines = None
        if name == "streamlines" and view.flow is not None:
            lines = streamlines(view.grid, view.flow, values)
        if lines is None and is_uniform(name, values):
            continue
        levels, scale = shown.unit.of(values), Scale(*shown.limits(values))
        caption = shown.title + " and streamlines" * (lines is not None)
        with picture(folder / f"{name}.png", *size, timed(caption, summary)) as figure:
            if len(view.grid) == 1:
                curves = [Curve(view.grid[0], levels, 0)]
                plot = Plot(shown.label, scale.widened(), curves, box.height, remark)
                _profile(figure, box, view, plot)
                continue
            if shown.spans_decades(values):
                scale = Scale(max(scale.low, scale.high / _MOST_RATIO), scale.high, log=True)
                levels = np.maximum(levels, scale.low)
            axes, key = _map(figure, box, view, shown, scale, remark)
            axes.imshow(key.to_rgba(levels, bytes=True), extent=axes.axis())
            if lines is not None:
                axes.plot(*lines, color="#333333", linewidth=0.62, snap=False)
    for each in wall_maps(view.walls, summary, folder):
        with picture(
            each.path, *size, timed(f"{each.shown.title} on the walls", summary)
        ) as figure:
            _draw_walls(*_map(figure, box, view, each.shown, each.scale, remark), view, each.levels)


def _draw_walls(axes: Axes, key: ScalarMappable, view: View, levels: Array) -> None:
    """Each facet is a band on the side of its gas, so that a plate shows both its faces."""
    assert view.facets is not None
    gas = np.isfinite(next(iter(view.values.values())))
    axes.imshow(np.array([(*SOLID, 255), _GAS], np.uint8)[gas.view(np.uint8)], extent=axes.axis())
    ends = axes.transData.transform(view.facets.reshape(-1, 2)).reshape(-1, 2, 2)
    along = ends[:, 1] - ends[:, 0]
    left = along[:, ::-1] * [-1, 1] / np.linalg.norm(along, axis=1, keepdims=True)
    corners = np.hstack([ends, ends[:, ::-1] + _BAND * left[:, None]])
    corners = axes.transData.inverted().transform(corners.reshape(-1, 2)).reshape(-1, 4, 2)
    shown = np.isfinite(levels)
    colours = key.to_rgba(levels[shown])
    bands = PolyCollection(list(corners[shown]), color=colours, linewidth=0.3)
    axes.add_collection(bands, autolim=False)
    edges = np.concatenate([view.facets, corners[shown, 2:]])
    axes.plot(*broken_line(edges), color="#555555", linewidth=0.4)


def backdrop(view: View, shown: Quantity, scale: Scale, zoom: int) -> tuple[bytes, Box]:
    """The PNG of a picture without its values, and the box for those.

    The box of a map is transparent, and has `zoom` pixels for each sample along an axis.
    """
    (box, (width, height)), file = _layout(view, zoom), io.BytesIO()
    with picture(file, width, height, shown.title) as figure:
        if len(view.grid) == 1:
            _profile(figure, box, view, Plot(shown.label, scale, [], box.height))
        else:
            _map(figure, box, view, shown, scale, ", ".join(view.remarks))
            paper = np.full((height, width, 4), 255, np.uint8)
            paper[box.top : box.top + box.height, box.left : box.left + box.width] = 0
            figure.figimage(paper, origin="upper", zorder=-1)
            figure.set_facecolor("none")
    return file.getvalue(), box


def _layout(view: View, zoom: int = 1) -> tuple[Box, tuple[int, int]]:
    """The box of the values, and the picture's size. A map's samples are the pixels of its box."""
    if len(view.grid) == 1:
        (width, height), right = _PROFILE, _RIGHT_OF_PROFILE
    else:
        (width, height), right = (zoom * len(axis) for axis in view.grid), _RIGHT
    return Box(_LEFT, _TOP, width, height), (_LEFT + width + right, _TOP + height + _BOTTOM)


def _profile(figure: Figure, box: Box, view: View, plot: Plot) -> None:
    axes = add_axes(figure, box)
    draw_plot(axes, plot, Scale(*_edges(view.grid[0])))
    axes.set_xlabel(view.labels[0])


def _map(
    figure: Figure, box: Box, view: View, shown: Quantity, scale: Scale, remark: str
) -> tuple[Axes, ScalarMappable]:
    """All of a map but its values, and what gives those their colours."""
    axes = add_axes(figure, box)
    axes.set(xlim=_edges(view.grid[0]), ylim=_edges(view.grid[1]), facecolor="none")
    axes.set_xlabel(fitted(view.labels[0], box.width + 2 * _LEFT))
    axes.set_ylabel(fitted(view.labels[1], box.height + _TOP))
    # Beside a narrow map there is no room for it between the factors of the two upright axes.
    lift = 8 if box.width > 600 else 27
    axes.text(0.5, 1 + lift / box.height, remark, transform=axes.transAxes, ha="center", **REMARK)
    if view.plates is not None:
        axes.plot(*broken_line(view.plates), "k", linewidth=1.25, zorder=2.5)
    draw_labels(axes, [Label(shortened(name), place) for name, place in view.marks])
    bar = box._replace(left=box.left + box.width + _TO_BAR, width=BAR_WIDTH)
    return axes, draw_colour_bar(figure, bar, shown, scale)


def _edges(centres: Array) -> tuple[float, float]:
    """Those of a row of pixels, and a hair more, so that a tick at an edge is drawn."""
    half = 0.5001 * (centres[1] - centres[0])
    return centres[0] - half, centres[-1] + half
