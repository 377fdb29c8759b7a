"""What all pictures share. They need no screen, and leave pyplot alone."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

DPI = 130
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_UNIT_NAMES = {1.0: "m", 1e-2: "cm", 1e-3: "mm", 1e-6: "µm", 1e-9: "nm", 0.0254: "in"}


@contextmanager
def plain_style() -> Iterator[None]:
    """Matplotlib's own style: the margins are fixed, so a user's could push text off a picture."""
    import matplotlib as mpl

    with mpl.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        mpl.rcdefaults()
        mpl.rcParams["axes.formatter.limits"] = (-4, 5)
        mpl.rcParams["axes.formatter.useoffset"] = False
        mpl.rcParams["axes.titley"] = 1.0  # A title that finds its own place measures every tick.
        mpl.rcParams["text.parse_math"] = False
        yield


def render(figure: Figure, under: np.ndarray | None = None) -> np.ndarray:
    """The picture (row from the top, column, RGBA), drawn over the pixels `under` it if given."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    renderer = FigureCanvasAgg(figure).get_renderer()
    pixels = np.asarray(renderer.buffer_rgba())
    pixels[:] = 255 if under is None else under
    figure.patch.set_visible(False)
    figure.draw(renderer)
    return pixels.copy()


def add_axes(figure: Figure, left: int, bottom: int, width: int, height: int) -> Axes:
    """Axes with no background at this place, in pixels."""
    across, up = figure.bbox.size
    box = left / across, bottom / up, width / across, height / up
    return figure.add_axes(box, facecolor="none")


def coloured(
    values: np.ndarray,
    limits: tuple[float, float],
    colours: str,
    missing: Sequence[int] = (0, 0, 0),
) -> np.ndarray:
    """Bytes of red, green and blue on a new last axis, from one of matplotlib's maps."""
    from matplotlib import colormaps

    table = np.vstack([colormaps[colours](np.arange(256), bytes=True)[:, :3], missing])
    steps = ((values - limits[0]) * (256 / (limits[1] - limits[0]))).clip(0, 255)
    return table.astype(np.uint8).take(np.where(np.isnan(steps), 256, steps).astype(int), axis=0)


class ColourBar:
    """A bar at a place in pixels. Its scale is part of the figure, and its colours lie under it."""

    def __init__(self, figure: Figure, left: int, bottom: int, height: int) -> None:
        self.place = np.s_[-bottom - height : -bottom, left : left + 22, :3]
        self.axes = add_axes(figure, left, bottom, 22, height)
        self.axes.xaxis.set_visible(False)
        self.axes.yaxis.tick_right()
        self.axes.yaxis.set_label_position("right")
        self.axes.locator_params("y", nbins=min(6, height // 45))

    def show(
        self,
        pixels: np.ndarray,
        limits: tuple[float, float],
        colours: str,
        label: str,
        scale: str = "linear",
    ) -> None:
        """Set the scale, and paint the bar on the `pixels` that will lie under the figure."""
        bar = pixels[self.place]
        bar[:] = coloured(np.linspace(1, 0, len(bar)), (0, 1), colours)[:, None]
        if scale != self.axes.get_yscale():
            self.axes.set(ylim=(1, 10), yscale=scale)
            if scale == "log":
                label_decades(self.axes.yaxis)
        self.axes.set(ylim=limits, ylabel=label)


def label_decades(axis: Axis) -> None:
    """Label a logarithmic axis in plain text, since the style parses no mathematics."""
    axis.set_major_formatter(lambda x, _: "10" + str(round(math.log10(x))).translate(_SUPERSCRIPTS))
    axis.set_minor_formatter("")


def shown_range(values: np.ndarray, least: float) -> tuple[float, float]:
    """The range to show, wide enough that round-off does not look like a result."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if finite.size else (0.0, 1.0)
    return low, max(high, low + 1e-6 * abs(low), low + least)


def unit_name(metres: float) -> str:
    """The mesh's unit, for the label of an axis."""
    names = [name for size, name in _UNIT_NAMES.items() if math.isclose(size, metres)]
    return names[0] if names else f"× {metres:.4g} m"


def blank_figure(width: int, height: int) -> Figure:
    """A figure of this many pixels."""
    from matplotlib.figure import Figure

    return Figure(figsize=((width + 1e-6) / DPI, (height + 1e-6) / DPI), dpi=DPI)


def save(pixels: np.ndarray, path: Path | BinaryIO, compression: int = 1) -> None:
    """Write a picture (row from the top, column, RGBA) as PNG."""
    from matplotlib.image import imsave

    imsave(path, pixels, format="png", dpi=DPI, pil_kwargs={"compress_level": compression})


def shortened(name: str, letters: int = 16) -> str:
    """A user's name, on one line and no longer than this."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= letters else name[: letters - 1] + "…"
