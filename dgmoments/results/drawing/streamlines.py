"""Evenly spaced streamlines of a velocity that is known at each pixel.

All lines advance at once, and are thinned out afterwards, which takes a tenth of the time of
matplotlib's `streamplot`. Points are complex numbers.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from dgmoments.results.scanlines import Array

_SPACING, _STEP, _STEPS = 18, 4.0, 170  # pixels between lines, pixels for a step, steps each way
_SHORTEST = 10  # steps
_RIM = 6  # pixels: more than a step


def streamlines(grid: Sequence[Array], flow: Array, speed: Array) -> tuple[Array, Array] | None:
    """Those of a `flow` (component, y, x) on a `grid` of pixels, if it has any.

    They come with arrows, as the x and the y of one line that breaks at NaN.
    The `speed` (y, x) includes any part across the picture. Both are NaN where there is no gas.
    """
    x, y = grid
    paths = []
    for points in trace(flow, (x[1] - x[0]) / (y[1] - y[0]), speed):
        line = points @ [1, 1j]
        tip, back = line[len(line) // 2], line[len(line) // 2 - 2] - line[len(line) // 2]
        paths += [line, tip + back * np.array([np.nan, 1 + 0.4j, 0, 1 - 0.4j, np.nan])]
    if not paths:
        return None
    path = np.concatenate(paths)
    return x[0] + (x[1] - x[0]) * path.real, y[0] + (y[1] - y[0]) * path.imag


def trace(flow: Array, aspect: float = 1.0, speed: Array | None = None) -> list[Array]:
    """Lines (point, axis) in pixels along a `flow` (component, y, x).

    A pixel's width is `aspect` times its height. Lines end where the flow is NaN, or round-off
    beside the `speed`.
    """
    height, width = flow.shape[1:]
    headings = _headings(flow, aspect, speed)

    def step_from(points: np.ndarray) -> np.ndarray:
        pixels = (points.view(np.float32) + np.float32(_RIM + 0.5)).astype(np.int32)
        return headings.take(pixels[..., 1::2] * headings.shape[1] + pixels[..., ::2])

    seeds = np.add.outer(1j * np.arange(9, height, _SPACING), np.arange(9, width, _SPACING))
    seeds = seeds.ravel().astype(np.complex64)
    seeds = seeds[step_from(seeds) != 0]
    ways = np.empty((_STEPS + 1, 2, len(seeds)), np.complex64)  # (step, back or ahead, seed)
    ways[0], signs = seeds, _STEP * np.array([[-1], [1]], np.complex64)
    counts = np.ones((2, len(seeds)), np.int32)
    for here, there in itertools.pairwise(ways):
        start = step_from(here)
        step = step_from(here + signs / 2 * start)
        np.add(here, signs * step, out=there)
        counts += step != 0

    # The longest lines go first. A line ends where it comes to a square that another has crossed.
    def squares_of(points: np.ndarray) -> list[int]:
        rows, columns = ((part / _SPACING).astype(int) for part in (points.imag, points.real))
        return (rows * width + columns).tolist()

    taken, lines, starts = set[int](), [], squares_of(seeds)
    for seed in np.argsort(-counts.sum(axis=0), kind="stable").tolist():
        if starts[seed] in taken:
            continue
        both = [ways[: counts[way, seed], way, seed] for way in (0, 1)]
        back, ahead = (_free_squares(squares_of(way), taken) for way in both)
        if len(back) + len(ahead) > _SHORTEST:
            line = np.concatenate([both[0][: len(back)][:0:-1], both[1][: len(ahead)]])
            taken.update(back, ahead)
            lines.append(np.column_stack([line.real, line.imag]).astype(float))
    return lines


def _headings(flow: Array, aspect: float, speed: Array | None) -> np.ndarray:
    """The flow's direction at each pixel, or zero. A rim of zeros stops the lines that leave."""
    height, width = flow.shape[1:]
    headings = np.zeros((height + 2 * _RIM, width + 2 * _RIM), np.complex64)
    inside = headings[_RIM:-_RIM, _RIM:-_RIM]
    for row in range(0, height, 32):  # in strips that stay in the processor's cache
        rows = slice(row, row + 32)
        u, v = flow[:, rows].astype(np.float32)
        moving = np.sqrt(u * u + v * v) > (0 if speed is None else 1e-6 * speed[rows])
        v *= np.float32(aspect)
        size = np.sqrt(u * u + v * v)
        np.divide(u, size, out=inside[rows].real, where=moving)
        np.divide(v, size, out=inside[rows].imag, where=moving)
    return headings


def _free_squares(squares: list[int], taken: set[int]) -> list[int]:
    """Those of a way before it comes to a `taken` one, or back to one that it has left."""
    entered: dict[int, int] = {}
    for step, square in enumerate(squares):
        if square in taken or step - entered.setdefault(square, step) > 2 * _SPACING / _STEP:
            return squares[:step]
    return squares
