"""Labels that point at places in a picture, and keep clear of each other."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dgmoments.results.drawing.axes import Axes
from dgmoments.results.drawing.canvas import Canvas
from dgmoments.results.drawing.colours import BLACK, WHITE, Colour
from dgmoments.results.drawing.lettering import SMALL, width_of
from dgmoments.results.drawing.strokes import segments_of
from dgmoments.results.scanlines import Array

_HEIGHT, _PADDING, _RADIUS, _LINE = 23, 8, 4, 1.2  # pixels
_ANGLES = np.radians([45, 135, -45, -135, 90, -90, 0, 180, 22, 158, -22, -158, 68, 112, -68, -112])
_STEPS = np.outer(np.arange(30, 260, 22), np.exp(-1j * _ANGLES)).ravel()


@dataclass(frozen=True)
class Label:
    """A `text` on a `colour`, for a `place` on the axes. One that is `hidden` is drawn dashed."""

    text: str
    place: Array
    colour: Colour = WHITE
    hidden: bool = False


def draw_labels(axes: Axes, labels: Sequence[Label]) -> None:
    """Draw each label as near to its place as the earlier ones and all the places allow."""
    box, canvas = axes.box, axes.canvas
    places = axes.places(*np.array([label.place[:2] for label in labels]).reshape(-1, 2).T)
    centres, halves = places.copy(), np.full(len(places), 4 + 4j)
    widths = [width_of(label.text, SMALL) + _PADDING for label in labels]
    for label, place, width in zip(labels, places, widths, strict=True):
        half = complex(width + 4, _HEIGHT + 4) / 2
        x = place.real + _STEPS.real * (1 + (half.real - half.imag) / 60)
        x = x.clip(box.left + half.real, box.right - half.real)
        y = (place.imag + _STEPS.imag).clip(box.top + half.imag, box.bottom - half.imag)
        clashes = abs(x[:, None] - centres.real) < (half + halves).real
        clashes &= abs(y[:, None] - centres.imag) < (half + halves).imag
        centre = (x + 1j * y)[clashes.sum(axis=1).argmin()]
        centres, halves = np.append(centres, centre), np.append(halves, half)
        canvas.stroke(np.array([[place, centre]]), BLACK, _LINE, label.hidden)
        canvas.dots(np.array([place]), BLACK, 8)
        if label.hidden:
            canvas.dots(np.array([place]), WHITE, 5)
    for label, centre, width in zip(labels, centres[len(places) :], widths, strict=True):
        _draw_plate(canvas, label, round(centre.real - width / 2), round(centre.imag) - 11, width)


def _draw_plate(canvas: Canvas, label: Label, left: int, top: int, width: int) -> None:
    """The label's text in a box with round corners."""
    centre = complex(left + width / 2, top + _HEIGHT / 2)
    straight = (width - 1) / 2 - _RADIUS, (_HEIGHT - 1) / 2 - _RADIUS
    x, y = (
        np.maximum(abs(np.arange(count) - (count - 1) / 2) - half, 0)
        for count, half in zip((width, _HEIGHT), straight, strict=True)
    )
    canvas.tint(left, top, (_RADIUS + 0.5 - np.hypot(x, y[:, None])).clip(0, 1), label.colour)
    corners = np.array([1, -1, -1, 1]) * straight[0] + 1j * np.array([1, 1, -1, -1]) * straight[1]
    arcs = _RADIUS * np.exp(0.5j * np.pi * np.add.outer(np.arange(4), np.linspace(0, 1, 4)))
    outline = (centre + corners[:, None] + arcs).ravel()
    canvas.stroke(segments_of(np.append(outline, outline[0])), BLACK, _LINE, label.hidden)
    canvas.write(label.text, centre - 0.5j, size=SMALL)
