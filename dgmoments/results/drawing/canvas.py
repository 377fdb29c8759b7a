"""Pixels to draw on. A place is a complex number: x from the left, and y from the top."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dgmoments.results.drawing import strokes
from dgmoments.results.drawing.colours import BLACK, Colour
from dgmoments.results.drawing.lettering import USUAL, lettered
from dgmoments.results.drawing.png import encoded


class Box(NamedTuple):
    """A rectangle of whole pixels."""

    left: int
    top: int
    width: int
    height: int

    @property
    def right(self) -> int:
        """The first column beyond it."""
        return self.left + self.width

    @property
    def bottom(self) -> int:
        """The first row below it."""
        return self.top + self.height

    @property
    def region(self) -> tuple[slice, slice]:
        """Its rows and its columns."""
        return np.s_[max(self.top, 0) : max(self.bottom, 0), max(self.left, 0) : max(self.right, 0)]


@dataclass(frozen=True)
class Canvas:
    """Its `pixels` are bytes (row, column, channel), with three channels or with one of grey."""

    pixels: np.ndarray

    @classmethod
    def blank(cls, width: int, height: int, channels: int = 3) -> Canvas:
        """A white one."""
        return cls(np.full((height, width, channels), 255, np.uint8))

    def fill(self, box: Box, colour: Colour = BLACK) -> None:
        """Paint a rectangle."""
        self.pixels[box.region] = colour[: self.pixels.shape[2]]

    def tint(self, left: int, top: int, shares: np.ndarray, colour: Colour) -> None:
        """Lay on these `shares` (row, column) of a colour, as far as they are on the canvas."""
        under = self.pixels[Box(left, top, *shares.shape[::-1]).region]
        shares = shares[max(-top, 0) :, max(-left, 0) :][: under.shape[0], : under.shape[1]]
        under[:] = _mixed(under, colour, shares)

    def stroke(
        self,
        segments: np.ndarray,
        colour: Colour,
        width: float,
        dashed: bool = False,
        within: Box | None = None,
    ) -> None:
        """Draw `segments` (segment, end), as far as they run `within` a box."""
        rows, columns, channels = self.pixels.shape
        box = within or Box(0, 0, columns, rows)
        low, high = complex(box.left, box.top), complex(box.right, box.bottom)
        segments = strokes.clipped(segments, low - (0.5 + 0.5j), high + (0.5 + 0.5j))
        if dashed:
            segments = strokes.dashes_of(segments, width)
        numbers, shares = strokes.coverage(segments, width, (rows, columns))
        flat = self.pixels.reshape(-1, channels)
        flat[numbers] = _mixed(flat.take(numbers, axis=0), colour, shares)

    def dots(
        self, places: np.ndarray, colour: Colour, diameter: float, within: Box | None = None
    ) -> None:
        """Draw a dot at each of the `places` that is finite and `within` a box."""
        places = places[np.isfinite(places)]
        if len(places) > 1000:  # Most of the facets of a 3D wall then fall on one another.
            places = np.unique(np.round(places))
        self.stroke(np.column_stack([places, places]), colour, diameter, within=within)

    def write(
        self,
        text: str,
        place: complex,
        anchor: complex = 0.5 + 0.5j,
        size: int = USUAL,
        colour: Colour = BLACK,
        upwards: bool = False,
    ) -> None:
        """Write text, and move it if it would cross the canvas's edge.

        The `anchor` is the point of its box that lies at the `place`, in shares of the box's sides.
        """
        shares = np.rot90(lettered(text, size)) if upwards else lettered(text, size)
        (height, width), (rows, columns) = shares.shape, self.pixels.shape[:2]
        left = min(round(place.real - anchor.real * width), columns - width)
        top = min(round(place.imag - anchor.imag * height), rows - height)
        self.tint(max(left, 0), max(top, 0), shares, colour)

    def save(self, path: Path) -> None:
        """Write it as PNG."""
        path.write_bytes(encoded(self.pixels))


def _mixed(under: np.ndarray, colour: Colour, shares: np.ndarray) -> np.ndarray:
    ink = np.array(colour[: under.shape[-1]], np.float32)
    return under + (ink - under) * shares[..., None] + 0.5
