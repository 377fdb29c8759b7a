"""Labels that point at places in a picture, and keep clear of each other."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes

from dgmoments.results.drawing.style import POINT
from dgmoments.results.scanlines import Array

_HEIGHT, _PADDING, _LINE, _DOT = 27, 12, 1.2, 7  # pixels
_ANGLES = np.radians([45, 135, -45, -135, 90, -90, 0, 180, 22, 158, -22, -158, 68, 112, -68, -112])
_STEPS = np.outer(np.arange(30, 260, 22), np.exp(1j * _ANGLES)).ravel()


@dataclass(frozen=True)
class Label:
    """A `text` on a `colour`, for a `place` on the axes. One that is `hidden` is drawn dashed."""

    text: str
    place: Array
    colour: tuple[float, float, float] = (1, 1, 1)
    hidden: bool = False


def draw_labels(axes: Axes, labels: Sequence[Label]) -> None:
    """Draw each label as near to its place as the earlier ones and all the places allow.

    The limits of the axes must be final. Places on the picture are complex numbers of pixels.
    """
    box, width = axes.bbox, _LINE / POINT
    places = axes.transData.transform(np.reshape([each.place[:2] for each in labels], (-1, 2)))
    centres, halves = places @ [1, 1j], np.full(len(labels), 4 + 4j)
    for label, place in zip(labels, places, strict=True):
        line = "--" if label.hidden else "-"
        plate = {"boxstyle": "round,pad=0.28", "fc": label.colour, "lw": width, "ls": line}
        text = axes.text(0, 0, label.text, size="small", ha="center", va="center", bbox=plate)
        half = complex(text.get_window_extent().width + _PADDING, _HEIGHT) / 2
        x = place[0] + _STEPS.real * (1 + (half.real - half.imag) / 60)
        x = x.clip(box.x0 + half.real, box.x1 - half.real)
        y = (place[1] + _STEPS.imag).clip(box.y0 + half.imag, box.y1 - half.imag)
        clashes = abs(x[:, None] - centres.real) < (half + halves).real
        clashes &= abs(y[:, None] - centres.imag) < (half + halves).imag
        centre = (x + 1j * y)[clashes.sum(axis=1).argmin()]
        centres, halves = np.append(centres, centre), np.append(halves, half)
        ends = axes.transData.inverted().transform([place, (centre.real, centre.imag)])
        text.set_position(ends[1])
        (pointer,) = axes.plot(*ends.T, "ko" + line, linewidth=width, markevery=[0], clip_on=False)
        pointer.set(ms=_DOT / POINT, mew=width, mfc="white" if label.hidden else "black")
