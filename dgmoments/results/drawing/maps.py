"""PNG pictures of a view: profiles in 1D, and maps of a 2D flow or of a cut."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from dgmoments.results.drawing.labels import Label, draw_labels
from dgmoments.results.drawing.streamlines import draw_streamlines
from dgmoments.results.drawing.style import (
    ColourBar,
    add_axes,
    blank_figure,
    coloured,
    plain_style,
    render,
    save,
    shortened,
)
from dgmoments.results.quantities import Quantity, quantity
from dgmoments.results.scanlines import Array
from dgmoments.results.views import View

_SOLID = (217, 217, 217)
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


def _profile(view: View, values: Array, shown: Quantity) -> np.ndarray:
    figure = blank_figure(_LEFT + _PROFILE[0] + 40, _BOTTOM + _PROFILE[1] + _TOP)
    axes = add_axes(figure, _LEFT, _BOTTOM, *_PROFILE)
    axes.plot(view.grid[0], shown.unit.of(values), color="#21618c")
    low, high = shown.limits(values)
    margin = 0.05 * (high - low)
    axes.set(xlim=_ends(view.grid[0]), ylim=(low - margin, high + margin))
    axes.set(xlabel=view.labels[0], ylabel=shown.label)
    axes.grid(color="#d9d9d9")
    return render(figure)


class _Maps:
    """The maps of one view. They share their axes, which cost more than all else."""

    def __init__(self, view: View) -> None:
        self.grid, (width, height) = view.grid, map(len, view.grid)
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
        colours = coloured(levels, ends, shown.colours, _SOLID)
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
