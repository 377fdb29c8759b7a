"""PNG pictures of a view: profiles in 1D, and maps of a 2D flow or of a cut."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dgmoments.results.drawing.labels import Label, draw_labels
from dgmoments.results.drawing.streamlines import draw_streamlines
from dgmoments.results.drawing.style import (
    ColourBar,
    add_axes,
    blank_figure,
    coloured,
    label_decades,
    plain_style,
    render,
    save,
    shortened,
)
from dgmoments.results.quantities import Quantity, quantity
from dgmoments.results.scanlines import Array
from dgmoments.results.views import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

SOLID = (217, 217, 217)
_MOST_RATIO = 1e6  # on a logarithmic scale
_PROFILE = 800, 480  # pixels
_LEFT, _RIGHT, _BOTTOM, _TOP = 135, 195, 70, 45


def draw_view(view: View, folder: Path, summary: Mapping[str, Any]) -> None:
    """Write the view's pictures, in the units that the `summary` records."""
    with plain_style():
        maps = _Maps(view) if len(view.grid) == 2 else None
        for name, values in view.values.items():
            shown = quantity("velocity" if name == "streamlines" else name, summary)
            if maps is None:
                pixels = _profile(view, values, shown)
            else:
                pixels = maps.draw(values, shown, view.flow if name == "streamlines" else None)
            save(pixels, folder / f"{name}.png")


def backdrop(
    view: View, shown: Quantity, limits: tuple[float, float], log: bool, zoom: int
) -> tuple[np.ndarray, tuple[int, ...]]:
    """A picture without its values, and their box in pixels: left, top, width and height.

    The box of a map is transparent, and has `zoom` pixels for each sample along an axis.
    """
    with plain_style():
        if len(view.grid) == 1:
            figure, axes = _profile_axes(view, shown)
            axes.set(yscale="log" if log else "linear", ylim=limits)
            if log:
                label_decades(axes.yaxis)
            return render(figure), (_LEFT, _TOP, *_PROFILE)
        maps, (width, height) = _Maps(view, zoom), (zoom * len(axis) for axis in view.grid)
        inside = maps.frame[_TOP : _TOP + height, _LEFT : _LEFT + width]
        inside[..., 3], inside[..., :3] = 255 - inside[..., 0], 0
        maps.bar.show(maps.frame, limits, shown.colours, shown.label, "log" if log else "linear")
        return render(maps.figure, maps.frame), (_LEFT, _TOP, width, height)


def _profile_axes(view: View, shown: Quantity) -> tuple[Figure, Axes]:
    figure = blank_figure(_LEFT + _PROFILE[0] + 40, _BOTTOM + _PROFILE[1] + _TOP)
    axes = add_axes(figure, _LEFT, _BOTTOM, *_PROFILE)
    axes.set(xlim=_ends(view.grid[0]), xlabel=view.labels[0], ylabel=shown.label)
    axes.grid(color="#d9d9d9")
    return figure, axes


def _profile(view: View, values: Array, shown: Quantity) -> np.ndarray:
    figure, axes = _profile_axes(view, shown)
    axes.plot(view.grid[0], shown.unit.of(values), color="#21618c")
    low, high = shown.limits(values)
    margin = 0.05 * (high - low)
    axes.set(ylim=(low - margin, high + margin))
    return render(figure)


class _Maps:
    """The maps of one view. They share their axes, which cost more than all else."""

    def __init__(self, view: View, zoom: int = 1) -> None:
        self.grid, (width, height) = view.grid, (zoom * len(axis) for axis in view.grid)
        # Fixed margins spare the drawing that a layout takes.
        self.figure = blank_figure(_LEFT + width + _RIGHT, _BOTTOM + height + _TOP)
        self.axes = axes = add_axes(self.figure, _LEFT, _BOTTOM, width, height)
        if view.plates is not None:
            axes.plot(*view.plates.T, color="black", linewidth=1.2)
        axes.set(xlim=_ends(view.grid[0]), ylim=_ends(view.grid[1]))
        axes.set(xlabel=view.labels[0], ylabel=view.labels[1])
        title = axes.set_title(", ".join(view.remarks), loc="left", color="#555555", size="small")
        self.frame = render(self.figure)
        title.set_text("")
        axes.set_axis_off()
        draw_labels(axes, [Label(shortened(name), place) for name, place in view.marks])
        self.bar = ColourBar(self.figure, _LEFT + width + 22, _BOTTOM, height)

    def draw(self, values: Array, shown: Quantity, flow: Array | None) -> np.ndarray:
        """The picture of `values`, under the streamlines of a `flow`."""
        (height, width), limits, pixels = values.shape, shown.limits(values), self.frame.copy()
        # The samples are the pixels. Laying them under the frame spares matplotlib's resampling.
        inside = pixels[_TOP : _TOP + height, _LEFT : _LEFT + width, :3]
        levels, ends, scale = shown.unit.of(values[::-1]), limits, "linear"
        if shown.spans_decades(values):
            limits, scale = (max(limits[0], limits[1] / _MOST_RATIO), limits[1]), "log"
            levels, ends = np.log(np.maximum(levels, limits[0])), tuple(np.log(limits))
        colours = coloured(levels, ends, shown.colours, SOLID)
        np.minimum(inside, colours, out=inside)
        for earlier in self.axes.collections:
            earlier.remove()
        if flow is not None:
            # What is left in the plane of a flow across it is round-off.
            moving = np.hypot(*flow) > 1e-6 * values
            draw_streamlines(self.axes, self.grid, np.where(moving, flow, np.nan))
        self.bar.show(pixels, limits, shown.colours, shown.label, scale)
        return render(self.figure, pixels)


def _ends(centres: Array) -> tuple[float, float]:
    """The edges of a row of pixels, and a hair more, so that a tick at an edge is drawn."""
    half = 0.5001 * (centres[1] - centres[0])
    return centres[0] - half, centres[-1] + half
