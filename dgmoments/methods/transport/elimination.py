"""The small linear systems of one cell, for several speeds at once.

Matrices have the axes (row, column, lane), and `sizes` are those of `march`.
"""

import numpy as np

from dgmoments.runtime.kernel import inner_kernel
from dgmoments.runtime.lanes import if_positive, load, store


@inner_kernel
def add_inertia(inertia: np.ndarray, cell: int, matrix: np.ndarray, sizes: tuple) -> None:
    """Add the `cell`'s matrix in every lane."""
    for a in range(len(sizes[0])):
        for b in range(len(sizes[0])):
            store(matrix, (a, b, 0), load(matrix, (a, b, 0), sizes[2]) + inertia[cell, a, b])


@inner_kernel
def factorise(matrix: np.ndarray, sizes: tuple) -> None:
    """LU in place, with the inverse pivots on the diagonal.

    Upwinding makes the symmetric part of the matrix positive, so it needs no pivoting.
    """
    size, lanes = len(sizes[0]), sizes[2]
    for k in range(size):
        inverse = 1.0 / load(matrix, (k, k, 0), lanes)
        store(matrix, (k, k, 0), inverse)
        for b in range(k + 1, size):
            store(matrix, (k, b, 0), inverse * load(matrix, (k, b, 0), lanes))
        for a in range(k + 1, size):
            factor = load(matrix, (a, k, 0), lanes)
            for b in range(k + 1, size):
                entry = load(matrix, (a, b, 0), lanes) - factor * load(matrix, (k, b, 0), lanes)
                store(matrix, (a, b, 0), entry)


@inner_kernel
def substitute(factors: np.ndarray, values: np.ndarray, sizes: tuple) -> None:
    """Turn the right side `values` (row, lane) into the solution."""
    size, lanes = len(sizes[0]), sizes[2]
    for a in range(size):
        x = load(values, (a, 0), lanes)
        for b in range(a):
            x = x - load(factors, (a, b, 0), lanes) * load(values, (b, 0), lanes)
        store(values, (a, 0), x * load(factors, (a, a, 0), lanes))
    for a in range(size - 2, -1, -1):
        x = load(values, (a, 0), lanes)
        for b in range(a + 1, size):
            x = x - load(factors, (a, b, 0), lanes) * load(values, (b, 0), lanes)
        store(values, (a, 0), x)


@inner_kernel
def sum_columns(matrix: np.ndarray, losses: np.ndarray, sizes: tuple) -> None:
    """Set `losses` (column, lane) to what the cell loses for a unit of each unknown."""
    for b in range(len(sizes[0])):
        total = load(matrix, (0, b, 0), sizes[2])
        for a in range(1, len(sizes[0])):
            total = total + load(matrix, (a, b, 0), sizes[2])
        store(losses, (b, 0), total)


@inner_kernel
def keep_positive(values: np.ndarray, losses: np.ndarray, supply: np.ndarray, sizes: tuple) -> None:
    """Set negative `values` to zero, and scale the rest so that the cell still loses its `supply`.

    Each velocity thus keeps its balance. A polynomial swings below zero at a shadow's edge and at
    the foot of a shock, where a little hot gas that is lacking makes a cold one's temperature
    negative. Where the supply itself is negative, the signs change places. A jump there would
    stall the iteration, and give a result steps that its gradient does not show.
    """
    size, lanes = len(sizes[0]), sizes[2]
    lost = lacking = 0.0 * supply
    sign = if_positive(supply, 1.0, -1.0)
    supply = sign * supply
    for a in range(size):
        value = sign * load(values, (a, 0), lanes)
        lost = lost + load(losses, (a, 0), lanes) * if_positive(value, value, 0.0)
        lacking = lacking - if_positive(value, 0.0, value)
    mend = if_positive(2.0 * lost - supply, lacking, 0.0)
    above, below = if_positive(mend, supply / lost, 1.0), if_positive(mend, 0.0, 1.0)
    for a in range(size):
        value = load(values, (a, 0), lanes)
        store(values, (a, 0), value * if_positive(sign * value, above, below))


@inner_kernel
def sum_rows(matrix: np.ndarray, losses: np.ndarray, sizes: tuple) -> None:
    """`sum_columns` of the transposed matrix."""
    for a in range(len(sizes[0])):
        total = load(matrix, (a, 0, 0), sizes[2])
        for b in range(1, len(sizes[0])):
            total = total + load(matrix, (a, b, 0), sizes[2])
        store(losses, (a, 0), total)


@inner_kernel
def keep_positive_transposed(
    values: np.ndarray, losses: np.ndarray, mended: np.ndarray, sizes: tuple
) -> None:
    """Turn the derivatives by the `mended` values into those by the values before that.

    What a node that was set to zero gains goes to the others, in proportion to their values. That
    these were scaled a little is left out, which keeps the balance too.
    """
    size, lanes = len(sizes[0]), sizes[2]
    lost = worth = 0.0 * load(values, (0, 0), lanes)
    for a in range(size):
        lost = lost + load(losses, (a, 0), lanes) * load(mended, (a, 0), lanes)
        worth = worth + load(values, (a, 0), lanes) * load(mended, (a, 0), lanes)
    worth = worth / if_positive(lost * lost, lost, 1.0)
    for a in range(size):
        value, kept = load(values, (a, 0), lanes), load(mended, (a, 0), lanes)
        shared = if_positive(lost * lost, worth * load(losses, (a, 0), lanes), value)
        store(values, (a, 0), if_positive(kept * kept, value, shared))
