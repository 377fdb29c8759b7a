"""Kernels for the dense blocks of one cell, whose rows must be contiguous.

On blocks of 20 to 300 rows, OpenBLAS's inverse takes two and a half times as long as this one.
"""

import numpy as np

from dgmoments.runtime.kernel import inlined_kernel, inner_kernel
from dgmoments.runtime.lanes import load, load_some, store, store_some

PANEL = 16  # the columns that are taken at once
_LANES = (0,) * PANEL
_ROWS = 6  # of a product, whose sums just fit in the registers of AVX2
_PIVOT_GAIN = 4  # by which another row's pivot must be larger, to be worth an exchange


@inlined_kernel
def clear(array: np.ndarray) -> None:
    """Set a contiguous `array` to zero."""
    for i in range(array.size):
        array.flat[i] = 0


@inner_kernel
def add_multiple(target: np.ndarray, factor: float, values: np.ndarray) -> None:
    """Add `factor` times as much of a matrix of `values` as fits to the `target`."""
    rows, columns = target.shape
    for j in range(0, columns * (factor != 0), PANEL):
        for i in range(rows):
            total = load_some(target, (i, j), _LANES, columns - j)
            total = total + factor * load_some(values, (i, j), _LANES, columns - j)
            store_some(target, (i, j), total, columns - j)


@inner_kernel
def add_product(target: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    """Add `left` @ `right` to the `target`. `left` may have columns to spare."""
    last, columns = len(target) - 1, target.shape[1]
    for j in range(0, columns, PANEL):
        count = columns - j
        for i0 in range(0, last + 1, _ROWS):
            i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
            i4, i5 = min(i0 + 4, last), min(i0 + 5, last)
            s0 = load_some(target, (i0, j), _LANES, count)
            s1 = load_some(target, (i1, j), _LANES, count)
            s2 = load_some(target, (i2, j), _LANES, count)
            s3 = load_some(target, (i3, j), _LANES, count)
            s4 = load_some(target, (i4, j), _LANES, count)
            s5 = load_some(target, (i5, j), _LANES, count)
            a0, a1, a2, a3, a4, a5 = left[i0], left[i1], left[i2], left[i3], left[i4], left[i5]
            for k in range(len(right)):
                row = load_some(right, (k, j), _LANES, count)
                s0, s1, s2 = s0 + a0[k] * row, s1 + a1[k] * row, s2 + a2[k] * row
                s3, s4, s5 = s3 + a3[k] * row, s4 + a4[k] * row, s5 + a5[k] * row
            store_some(target, (i0, j), s0, count)
            store_some(target, (i1, j), s1, count)
            store_some(target, (i2, j), s2, count)
            store_some(target, (i3, j), s3, count)
            store_some(target, (i4, j), s4, count)
            store_some(target, (i5, j), s5, count)


@inner_kernel
def invert(block: np.ndarray, panel: np.ndarray, rows: np.ndarray, pivots: np.ndarray) -> None:
    """Invert the `block` in place, by Gauss and Jordan. A singular one ends up not finite.

    The others are room to work in: (row + 1, `PANEL`), (`PANEL`, column) and integers (row,).
    """
    size, zero = len(block), load_some(block, (0, 0), _LANES, 0)
    for first in range(0, size, PANEL):
        width = min(PANEL, size - first)
        for i in range(size):
            store(panel, (i, 0), load_some(block, (i, first), _LANES, width))
        for k in range(first, first + width):
            pivots[k] = _eliminate(panel, k, k - first)
            if pivots[k] != k:
                _exchange(block, k, pivots[k])
        # The panel now holds what its steps do to every other column.
        for k in range(width):
            for j in range(0, size, PANEL):
                store_some(
                    rows, (k, j), load_some(block, (first + k, j), _LANES, size - j), size - j
                )
                store_some(block, (first + k, j), zero, size - j)
        add_product(block, panel, rows[:width])
        for i in range(size):
            store_some(block, (i, first), load(panel, (i, 0), _LANES), width)
    for k in range(size - 1, -1, -1):
        other = pivots[k]
        for i in range(size * (other != k)):
            block[i, k], block[i, other] = block[i, other], block[i, k]


@inlined_kernel
def _eliminate(panel: np.ndarray, row: int, column: int) -> int:
    """One step within the panel. Returns the row that took the place of `row`."""
    size, best, largest = len(panel) - 1, row, _PIVOT_GAIN * abs(panel[row, column])
    for i in range(row + 1, size):
        if abs(panel[i, column]) > largest:
            best, largest = i, abs(panel[i, column])
    _exchange(panel, row, best)
    pivot, panel[row, column] = panel[row, column], 1
    scaled = load(panel, (row, 0), _LANES) / pivot
    store(panel, (size, 0), 1.0 + load_some(panel, (0, 0), _LANES, 0))
    panel[size, column] = 0
    others = load(panel, (size, 0), _LANES)
    for i in range(size):
        store(panel, (i, 0), others * load(panel, (i, 0), _LANES) - panel[i, column] * scaled)
    store(panel, (row, 0), scaled)
    return best


@inlined_kernel
def _exchange(matrix: np.ndarray, one: int, other: int) -> None:
    for j in range(0, matrix.shape[1], PANEL):
        count = matrix.shape[1] - j
        kept = load_some(matrix, (one, j), _LANES, count)
        store_some(matrix, (one, j), load_some(matrix, (other, j), _LANES, count), count)
        store_some(matrix, (other, j), kept, count)
