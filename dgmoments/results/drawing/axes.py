"""A box on a canvas with a scale along each side, and what is written around it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from dgmoments.results.drawing.canvas import Box, Canvas
from dgmoments.results.drawing.colours import GRID, REMARK, colour_table
from dgmoments.results.drawing.lettering import SMALL, USUAL, fitted, lettered, width_of
from dgmoments.results.drawing.scales import Scale, Ticks

BAR_WIDTH = 22  # pixels, as are all lengths here
_TICK, _MINOR_TICK, _TO_NUMBERS, _TO_LABEL = 6, 3, 12, 8
_MOST_STEPS = 9
_FAR = 1e6  # lengths of an axis; single precision could not draw a line to a farther point


@dataclass(frozen=True)
class Axes:
    """The scale `x` rises to the right, and `y` upwards. The frame lies just outside the `box`."""

    canvas: Canvas
    box: Box
    x: Scale
    y: Scale

    def places(self, x: ArrayLike, y: ArrayLike) -> np.ndarray:
        """Those on the canvas of the points with these coordinates."""
        return self._columns(x) + 1j * self._rows(y)

    def draw_frame(self) -> None:
        """A line around the box."""
        left, top, width, height = self.box
        for row in (top - 1, top + height):
            self.canvas.fill(Box(left - 1, row, width + 2, 1))
        for column in (left - 1, left + width):
            self.canvas.fill(Box(column, top, 1, height))

    def draw_grid(self) -> None:
        """A pale line across the box at each number."""
        for column in self._tick_columns(self._x_ticks.values):
            self.canvas.fill(self.box._replace(left=column, width=1), GRID)
        for row in self._tick_rows(y_ticks(self.y, self.box.height).values):
            self.canvas.fill(self.box._replace(top=row, height=1), GRID)

    def draw_x(self, label: str | None) -> None:
        """Ticks below the box, and unless the `label` is None, their numbers and that."""
        ticks, box, canvas = self._x_ticks, self.box, self.canvas
        for values, length in ((ticks.minor, _MINOR_TICK), (ticks.values, _TICK)):
            for column in self._tick_columns(values):
                canvas.fill(Box(column, box.bottom + 1, 1, length))
        if label is None:
            return
        room = box.width / max(len(self.x.names), 1) - 4
        for column, name in zip(self._tick_columns(ticks.values), ticks.labels, strict=True):
            text, size = fitted(name, room)
            canvas.write(text, complex(column + 0.5, box.bottom + 20), size=size)
        text, size = fitted(label, box.width + 2 * box.left - 20)
        canvas.write(text, complex(box.left + box.width / 2, box.bottom + 46), size=size)
        if ticks.factor:
            start = max(box.right - 40, box.left + (box.width + width_of(text, size)) / 2 + 12)
            canvas.write(ticks.factor, complex(start, box.bottom + 46), 0.5j)

    def draw_y(self, label: str, right: bool = False, indent: int = 0, overhang: int = 30) -> None:
        """Ticks, numbers and the `label` to the left of the box, or to its `right`.

        The label leaves the numbers at least `indent`, and may pass each end by the `overhang`.
        """
        box, canvas = self.box, self.canvas
        ticks = y_ticks(self.y, box.height)
        edge, way, anchor = (box.right, 1, 0.5j) if right else (box.left, -1, 1 + 0.5j)
        for values, length in ((ticks.minor, _MINOR_TICK), (ticks.values, _TICK)):
            for row in self._tick_rows(values):
                canvas.fill(Box(edge + 1 if right else edge - 1 - length, row, length, 1))
        for row, text in zip(self._tick_rows(ticks.values), ticks.labels, strict=True):
            canvas.write(text, complex(edge + way * _TO_NUMBERS, row), anchor)
        if ticks.factor:
            canvas.write(ticks.factor, complex(box.left, box.top - 3), 1j, SMALL + 1)
        text, size = upright_label(label, box.height + 2 * overhang)
        away = _TO_NUMBERS + max(indent, numbers_width(self.y, box.height)) + _TO_LABEL
        place = complex(edge + way * away, box.top + box.height / 2)
        canvas.write(text, place, anchor, size, upwards=True)

    def draw_remark(self, text: str, right: bool = False) -> None:
        """Small, pale text above the box. On the left it follows any factor of the numbers."""
        box, factor = self.box, y_ticks(self.y, self.box.height).factor
        start = box.left + (width_of(factor, SMALL + 1) + 12 if factor else 0)
        text, size = fitted(text, self.canvas.pixels.shape[1] - start, SMALL)
        place = complex(box.right if right else start, box.top - 6)
        self.canvas.write(text, place, right + 1j, size, REMARK)

    @cached_property
    def _x_ticks(self) -> Ticks:
        """As many as leave room between their numbers."""
        for most in range(min(_MOST_STEPS, max(self.box.width // 80, 2)), 1, -1):
            ticks = self.x.ticks(most)
            gaps = np.diff(self._columns(ticks.values))
            if self.x.names or (gaps > max(map(width_of, ticks.labels), default=0) + 14).all():
                break
        return ticks

    def _columns(self, x: ArrayLike) -> np.ndarray:
        return self.box.left + self.box.width * self.x.shares(x).clip(-_FAR, _FAR)

    def _rows(self, y: ArrayLike) -> np.ndarray:
        return self.box.bottom - self.box.height * self.y.shares(y).clip(-_FAR, _FAR)

    def _tick_columns(self, x: ArrayLike) -> list[int]:
        return _tick_pixels(self._columns(x), self.box.left)

    def _tick_rows(self, y: ArrayLike) -> list[int]:
        return _tick_pixels(self._rows(y), self.box.top)


def y_ticks(scale: Scale, height: int) -> Ticks:
    """Those of an upright axis."""
    return scale.ticks(min(_MOST_STEPS, height // 36))


def numbers_width(scale: Scale, height: int) -> int:
    """That of the widest number on an upright axis."""
    return max(map(width_of, y_ticks(scale, height).labels), default=0)


def upright_label(label: str, room: int) -> tuple[str, int]:
    """The text and the size of a label. If it is too long, its unit gets a line of its own."""
    if "\n" not in label and width_of(label) > room:
        label = label.replace(" (", "\n(", 1)
    return fitted(label, room, USUAL)


def y_margin(label: str, room: int, indent: int) -> int:
    """What an upright axis needs beside its box, if its numbers take `indent`."""
    return _TO_NUMBERS + indent + _TO_LABEL + len(lettered(*upright_label(label, room)))


def draw_bar_scale(canvas: Canvas, box: Box, scale: Scale, label: str) -> None:
    """All of a colour bar but its colours."""
    axes = Axes(canvas, box, Scale(0, 1), scale)
    axes.draw_frame()
    axes.draw_y(label, right=True, overhang=25)


def draw_colour_bar(canvas: Canvas, box: Box, scale: Scale, label: str, colours: str) -> None:
    """The map of these `colours`, from the `scale`'s low end at the bottom."""
    canvas.pixels[box.region] = colour_table(colours, box.height)[::-1, None]
    draw_bar_scale(canvas, box, scale, label)


def _tick_pixels(places: np.ndarray, start: int) -> list[int]:
    """A tick at either end of an axis is in line with the frame."""
    return [start - 1 if place < start + 0.5 else int(place + 0.01) for place in places]
