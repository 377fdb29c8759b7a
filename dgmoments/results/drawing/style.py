"""The look that all pictures share, whatever the user's own settings of matplotlib are."""

import io
import itertools
import textwrap
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image

from dgmoments.results.drawing.ticks import write_numbers_as_text

DPI = 128  # a power of two, so that whole pixels are exact in inches
POINT = DPI / 72  # pixels
REMARK: dict[str, Any] = {"fontsize": "small", "color": "#555555"}
_RIM = 12  # pixels around a picture that is fitted
_LETTER = 9.5  # pixels: the mean width of one of the usual size

_SETTINGS = {
    "text.parse_math": False,  # A user's name may hold a dollar sign.
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-4, 6),
    "axes.labelpad": 5,
    "axes.linewidth": 1 / POINT,
    "axes.axisbelow": True,
    "xtick.major.width": 1 / POINT,
    "ytick.major.width": 1 / POINT,
    "grid.color": "#d9d9d9",
    "grid.linewidth": 1 / POINT,
    "legend.frameon": False,
    "image.origin": "lower",
    "image.aspect": "auto",
    "image.interpolation": "nearest",
}


class Box(NamedTuple):
    """A rectangle in pixels from the picture's upper left corner."""

    left: int
    top: int
    width: int
    height: int


@contextmanager
def picture(
    file: Path | BinaryIO, width: int, height: int, caption: str, fit: bool = False
) -> Iterator[Figure]:
    """A figure of so many pixels, which is written as PNG when the block ends.

    The file keeps the `caption`, which must name only what is drawn. With `fit`, the picture's
    edges move to where they just enclose all that was drawn.
    """
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        # A letter that the font lacks is drawn as a box, which says as much.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure((width / DPI, height / DPI), DPI)
        FigureCanvasAgg(figure)
        yield figure
        for axes in figure.axes:
            write_numbers_as_text(axes)
        figure.savefig(
            file,
            format="png",
            bbox_inches=figure.get_tightbbox().padded(_RIM / DPI) if fit else None,
            metadata={"Description": caption},
            pil_kwargs={"compress_level": 3},
        )


def caption_of(png: bytes) -> str:
    """That which `picture` was given. It is empty for a picture of an earlier release."""
    return Image.open(io.BytesIO(png), formats=["PNG"]).info.get("Description", "")


def add_axes(figure: Figure, box: Box) -> Axes:
    """Axes that fill the `box`. Matplotlib's own layouts would double the time of a picture."""
    width, height = figure.bbox.size
    bottom = height - box.top - box.height
    return figure.add_axes(
        (box.left / width, bottom / height, box.width / width, box.height / height)
    )


def broken_line(segments: np.ndarray) -> np.ndarray:
    """The x and the y of one line that breaks after each of the `segments` (segment, end, axis)."""
    return np.hstack([segments, np.full((len(segments), 1, 2), np.nan)]).reshape(-1, 2).T


def fitted(label: str, room: float) -> str:
    """The label of an axis with `room` pixels, on several lines if it needs them."""
    letters = int(room / _LETTER)
    if "\n" not in label and len(label) > letters:
        label = label.replace(" (", "\n(", 1)
    lines = (
        textwrap.wrap(line, letters, max_lines=2, placeholder="…") for line in label.split("\n")
    )
    return "\n".join(itertools.chain(*lines))
