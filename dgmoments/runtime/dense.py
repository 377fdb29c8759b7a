"""Kernels for the dense blocks of one cell, whose rows must be contiguous.

They serve the block ILU and the products with the Jacobian, where blocks of under a hundred rows
are too small for LAPACK and BLAS to reach their speed. The benchmark `lapack` measures the gain.
Masked loads are slow in a loop, so a row's last lanes overlap those before them instead.
"""

import numpy as np

from dgmoments.runtime.kernel import inner_kernel
from dgmoments.runtime.lanes import load, load_some, prefetch, splice, store, store_some, total

PANEL = 16  # the columns that are taken at once
_HALF = PANEL // 2
_LANES, _FEWER = (0,) * PANEL, (0,) * _HALF
_ROWS = 6  # of a product, whose sums just fit in the registers of AVX2
_LINE = 64  # bytes in a line of the cache
_PIVOT_GAIN = 4  # by which another row's pivot must be larger, to be worth an exchange


@inner_kernel
def clear(array: np.ndarray) -> None:
    """Set a contiguous `array` to zero."""
    for i in range(array.size):
        array.flat[i] = 0


@inner_kernel
def add_multiple(target: np.ndarray, factor: float, values: np.ndarray) -> None:
    """Add `factor` times as much of a matrix of `values` as fits to the `target`."""
    rows, columns = target.shape
    if factor == 0:
        return
    if columns < _HALF:
        for i in range(rows):
            for j in range(columns):
                target[i, j] += factor * values[i, j]
        return
    last = columns - _HALF
    for i in range(rows):
        end = load(target, (i, last), _FEWER)
        end = end + factor * load(values, (i, last), _FEWER)
        for j in range(0, last, _HALF):
            part = load(target, (i, j), _FEWER) + factor * load(values, (i, j), _FEWER)
            store(target, (i, j), part)
        store(target, (i, last), end)


@inner_kernel
def add_product(target: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    """Add `left` @ `right` to the `target`. `left` may have columns to spare."""
    rows, columns = target.shape
    if columns < _HALF:
        for i in range(rows):
            for k in range(len(right)):
                for j in range(columns):
                    target[i, j] += left[i, k] * right[k, j]
        return
    wide = columns // PANEL * PANEL * (target.itemsize == 4)
    _add_panels(target, left, right, 0, wide, _LANES)
    _add_panels(target, left, right, wide, columns, _FEWER)


@inner_kernel
def _add_panels(
    target: np.ndarray, left: np.ndarray, right: np.ndarray, first: int, end: int, lanes: tuple
) -> None:
    last = len(target) - 1
    for start in range(first, end, len(lanes)):
        j = min(start, end - len(lanes))
        for i0 in range(0, last + 1, _ROWS):
            i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
            i4, i5 = min(i0 + 4, last), min(i0 + 5, last)
            s0, s1 = load(target, (i0, j), lanes), load(target, (i1, j), lanes)
            s2, s3 = load(target, (i2, j), lanes), load(target, (i3, j), lanes)
            s4, s5 = load(target, (i4, j), lanes), load(target, (i5, j), lanes)
            a0, a1, a2, a3, a4, a5 = left[i0], left[i1], left[i2], left[i3], left[i4], left[i5]
            for k in range(len(right)):
                row = load(right, (k, j), lanes)
                s0, s1, s2 = s0 + a0[k] * row, s1 + a1[k] * row, s2 + a2[k] * row
                s3, s4, s5 = s3 + a3[k] * row, s4 + a4[k] * row, s5 + a5[k] * row
            if j < start:
                s0 = splice(start - j, load(target, (i0, j), lanes), s0)
                s1 = splice(start - j, load(target, (i1, j), lanes), s1)
                s2 = splice(start - j, load(target, (i2, j), lanes), s2)
                s3 = splice(start - j, load(target, (i3, j), lanes), s3)
                s4 = splice(start - j, load(target, (i4, j), lanes), s4)
                s5 = splice(start - j, load(target, (i5, j), lanes), s5)
            store(target, (i0, j), s0)
            store(target, (i1, j), s1)
            store(target, (i2, j), s2)
            store(target, (i3, j), s3)
            store(target, (i4, j), s4)
            store(target, (i5, j), s5)


@inner_kernel
def apply(
    matrices: np.ndarray, number: int, x: np.ndarray, result: np.ndarray, coming: int
) -> None:
    """Set the vector `result` to the square `matrices[number]` times `x`.

    Meanwhile the `coming` matrix is fetched from memory, which is what takes the time.
    """
    rows, columns = matrices.shape[1:]
    if columns < _HALF:
        for i in range(rows):
            result[i] = 0
            for j in range(columns):
                result[i] += matrices[number, i, j] * x[j]
        return
    last = columns - _HALF
    end = splice(-columns % _HALF, 0.0, load(x, (last,), _FEWER))
    for start in range(0, rows, 4):
        i = min(start, rows - 4)
        for j in range(0, 4 * columns, _LINE // matrices.itemsize):
            prefetch(matrices, (coming, i, j))
        s0 = end * load(matrices, (number, i, last), _FEWER)
        s1 = end * load(matrices, (number, i + 1, last), _FEWER)
        s2 = end * load(matrices, (number, i + 2, last), _FEWER)
        s3 = end * load(matrices, (number, i + 3, last), _FEWER)
        for j in range(0, last, _HALF):
            part = load(x, (j,), _FEWER)
            s0 = s0 + part * load(matrices, (number, i, j), _FEWER)
            s1 = s1 + part * load(matrices, (number, i + 1, j), _FEWER)
            s2 = s2 + part * load(matrices, (number, i + 2, j), _FEWER)
            s3 = s3 + part * load(matrices, (number, i + 3, j), _FEWER)
        result[i], result[i + 1] = total(s0), total(s1)
        result[i + 2], result[i + 3] = total(s2), total(s3)


@inner_kernel
def combine(weights: np.ndarray, rows: np.ndarray, result: np.ndarray) -> None:
    """Set the vector `result` to `weights` @ `rows`."""
    for j in range(0, len(result), _HALF):
        count = len(result) - j
        part = weights[0] * load_some(rows, (0, j), _FEWER, count)
        for i in range(1, len(rows)):
            part = part + weights[i] * load_some(rows, (i, j), _FEWER, count)
        store_some(result, (j,), part, count)


@inner_kernel
def add_outer(target: np.ndarray, factor: float, weights: np.ndarray, row: np.ndarray) -> None:
    """Add `factor` times `weights`[i] times the `row` to each row i of the `target`."""
    for j in range(0, len(row), _HALF):
        count = len(row) - j
        part = factor * load_some(row, (j,), _FEWER, count)
        for i in range(len(target)):
            summed = load_some(target, (i, j), _FEWER, count) + weights[i] * part
            store_some(target, (i, j), summed, count)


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


@inner_kernel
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


@inner_kernel
def _exchange(matrix: np.ndarray, one: int, other: int) -> None:
    for j in range(0, matrix.shape[1], PANEL):
        count = matrix.shape[1] - j
        kept = load_some(matrix, (one, j), _LANES, count)
        store_some(matrix, (one, j), load_some(matrix, (other, j), _LANES, count), count)
        store_some(matrix, (other, j), kept, count)
