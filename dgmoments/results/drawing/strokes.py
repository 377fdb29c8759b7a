"""Smooth lines and dots, as the share of each pixel that they cover.

A place is a complex number of pixels: x from the left, and y from the top. The pixel in a column
and a row reaches from those numbers to the next.
"""

import math

import numpy as np

from dgmoments.results.scanlines import Array, Indices

_LONGEST = 4  # pixels; a line is cut into such pieces, so that a small square holds each
_PIECES_AT_ONCE = 1024
_DASH, _GAP = 3.2, 2.6  # widths of the line, before its round ends are added


def segments_of(places: np.ndarray) -> np.ndarray:
    """The segments (segment, end) of a line through `places`, which breaks at any NaN."""
    segments = np.column_stack([places[:-1], places[1:]])
    return segments[np.isfinite(segments).all(axis=1)]


def clipped(segments: np.ndarray, low: complex, high: complex) -> np.ndarray:
    """The parts of `segments` within the box with these corners, after Liang and Barsky."""
    start, step = segments[:, 0], segments[:, 1] - segments[:, 0]
    first, last = np.zeros(len(start)), np.ones(len(start))
    for part in (np.real, np.imag):
        pace = np.where(part(step) == 0, 1e-30, part(step))
        a, b = (part(low) - part(start)) / pace, (part(high) - part(start)) / pace
        first, last = np.maximum(first, np.minimum(a, b)), np.minimum(last, np.maximum(a, b))
    kept = first <= last
    return start[kept, None] + step[kept, None] * np.column_stack([first, last])[kept]


def dashes_of(segments: np.ndarray, width: float) -> np.ndarray:
    """Short segments that make a dashed line of these. The pattern runs on past their ends."""
    pieces = _cut(segments, 0.5)
    along = abs(pieces[:, 1] - pieces[:, 0]).cumsum() / max(width, 1.5)
    return pieces[along % (_DASH + _GAP) < _DASH]


def coverage(segments: np.ndarray, width: float, shape: tuple[int, ...]) -> tuple[Indices, Array]:
    """The flat numbers of the pixels that lines with round ends touch, and the shares covered.

    A segment of no length is a dot. The image has the `shape` (rows, columns).
    """
    pieces = _cut(segments, _LONGEST).astype(np.complex64)
    reach, longest = width / 2 + 0.5, abs(pieces[:, 1] - pieces[:, 0]).max(initial=0)
    square = np.arange(math.ceil(longest + 2 * reach), dtype=np.int32)[:, None]
    numbers, shares = [np.zeros(0, np.int64)], [np.zeros(0, np.float32)]
    for first in range(0, len(pieces), _PIECES_AT_ONCE):
        start, end = pieces[first : first + _PIECES_AT_ONCE].T
        step = end - start
        columns, rows = (
            np.ceil(np.minimum(part(start), part(end)) - reach - 0.5).astype(np.int32) + square
            for part in (np.real, np.imag)
        )
        # The axes are (row of the square, column of the square, piece).
        x = (columns.astype(np.float32) + 0.5 - start.real)[None]
        y = (rows.astype(np.float32) + 0.5 - start.imag)[:, None]
        inverse = 1 / np.maximum(abs(step) ** 2, 1e-12)
        along = (x * (step.real * inverse) + y * (step.imag * inverse)).clip(0, 1)
        share = reach - np.sqrt((x - along * step.real) ** 2 + (y - along * step.imag) ** 2)
        touched = share > 0.02
        touched &= ((columns >= 0) & (columns < shape[1]))[None]
        touched &= ((rows >= 0) & (rows < shape[0]))[:, None]
        chosen = np.flatnonzero(touched)
        numbers.append((shape[1] * rows[:, None] + columns[None]).take(chosen))
        shares.append(share.take(chosen))
    # One sort brings each pixel's shares together, with its greatest last.
    levels = (255 * np.minimum(np.concatenate(shares), 1)).astype(np.uint8)
    keys = np.sort(np.concatenate(numbers) << 8 | levels)
    keys = keys[np.diff(keys >> 8, append=-1) != 0]
    return keys >> 8, (keys & 255) / 255


def _cut(segments: np.ndarray, longest: float) -> np.ndarray:
    """The same lines in pieces no longer than this."""
    step = segments[:, 1] - segments[:, 0]
    counts = np.maximum(np.ceil(abs(step) / longest - 1e-3), 1).astype(int)
    step = np.repeat(step / counts, counts)
    turn = np.arange(len(step)) - np.repeat(counts.cumsum() - counts, counts)
    start = np.repeat(segments[:, 0], counts) + turn * step
    return np.column_stack([start, start + step])
