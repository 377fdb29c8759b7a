"""Integrals of a polynomial of g = lambda . m, by sum factorisation.

The nodes are a product of three rules. So g can be evaluated, and the result summed, along one axis
after another, with a quarter to a tenth of the work of a matrix that holds the basis at every node.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from dgmoments.runtime.kernel import kernel
from dgmoments.runtime.lanes import load, store
from dgmoments.velocity.quadrature import Rule

_LANES = (0,) * 16  # the points that are taken at once


class _Stage(NamedTuple):
    """The entries of a sparse matrix."""

    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray


class FactorisedSums:
    """The map from lambda to the sums over the nodes of weight times test times P(lambda . m)."""

    def __init__(
        self,
        rules: Sequence[Rule],
        even: Sequence[bool],
        trials: tuple[np.ndarray, int],
        tests: tuple[np.ndarray, int],
    ) -> None:
        """Factorise the tables.

        Args:
            rules: Along each axis.
            even: Whether all polynomials are even in that axis's component.
            trials: The weights times the polynomials m (node, moment), and their degree.
            tests: The same of the test polynomials.
        """
        there = list(_stages(rules, even, *trials))
        weights = np.einsum("a,b,c->abc", *(weights for _, weights in rules)).ravel()
        back = [
            _Stage(each.columns, each.rows, each.values) for each in _stages(rules, even, *tests)
        ]
        back[-1] = back[-1]._replace(values=back[-1].values * weights[back[-1].columns])
        # All stages make one triangular matrix, on a vector that holds each stage's result in turn.
        stages = [*there, *back[::-1]]
        ends = np.cumsum([0, trials[0].shape[1], *(each.rows.max() + 1 for each in stages)])
        rows = np.concatenate([each.rows + ends[i + 1] for i, each in enumerate(stages)])
        columns = np.concatenate([each.columns + ends[i] for i, each in enumerate(stages)])
        order = np.argsort(rows, kind="stable")
        starts = np.searchsorted(rows[order], np.arange(ends[-1] + 1))
        self._pattern = starts.astype(np.uint32), columns[order].astype(np.uint32)
        self._values = np.concatenate([each.values for each in stages])[order]
        self._nodes, self._size = (ends[len(there)], ends[len(there) + 1]), tests[0].shape[1]

    def __call__(self, polynomial: np.ndarray, entropy_variables: np.ndarray) -> np.ndarray:
        """The sums (point, test), in the precision of P's coefficients."""
        result = np.empty((len(entropy_variables), self._size), polynomial.dtype)
        values = self._values.astype(result.dtype, copy=False)
        entropy_variables = np.require(entropy_variables, float, ["C", "W"])
        _sum(*self._pattern, values, *self._nodes, polynomial, entropy_variables, result)
        return result


def _stages(
    rules: Sequence[Rule], even: Sequence[bool], weighted: np.ndarray, degree: int
) -> Iterator[_Stage]:
    """From coefficients to those of products of polynomials of one axis, and on to the nodes."""
    steps = 1 + np.array(even)
    tables = [
        _orthonormal(nodes**step, weights, degree // step + 1)
        for (nodes, weights), step in zip(rules, steps, strict=True)
    ]
    products = weighted.T.reshape(-1, *map(len, tables))
    for table in tables:
        products = np.tensordot(products, table, (1, 0))
    present = np.tensordot(steps, np.indices(products.shape[1:]), 1) <= degree
    matrix = products[:, present].T
    rows, columns = np.nonzero(np.abs(matrix) >= 1e-15 * np.abs(matrix).max(axis=0))
    yield _Stage(rows, columns, matrix[rows, columns])
    for axis, table in reversed(list(enumerate(tables))):
        labels = np.argwhere(present)
        present = np.repeat(present.any(axis=axis, keepdims=True), len(table), axis=axis)
        columns, nodes = np.divmod(np.arange(len(labels) * len(table)), len(table))
        places = labels[columns]
        values, places[:, axis] = table[nodes, places[:, axis]], nodes
        yield _Stage(np.cumsum(present).reshape(present.shape)[*places.T] - 1, columns, values)


def _orthonormal(nodes: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """The first polynomials (node, degree) that are orthonormal under the rule."""
    table = np.zeros((len(nodes), min(count, len(nodes))))
    for k in range(table.shape[1]):
        column = nodes * table[:, k - 1] if k else np.ones(len(nodes))
        for _ in range(2):  # The second pass removes the rounding error of the first.
            column = column - table @ (weights * column @ table)
        table[:, k] = column / np.sqrt(weights @ column**2)
    return table


@kernel
def _sum(
    starts: np.ndarray,
    columns: np.ndarray,
    values: np.ndarray,
    first_node: int,
    end_node: int,
    polynomial: np.ndarray,
    entropy_variables: np.ndarray,
    result: np.ndarray,
) -> None:
    width, inputs, outputs = len(_LANES), entropy_variables.shape[1], result.shape[1]
    work = np.zeros((len(starts), width), result.dtype)
    size = len(work) - 1
    zero = load(work, (size, 0), _LANES)
    for start in range(0, len(result), width):
        count = min(width, len(result) - start)
        for lane in range(count):
            for i in range(inputs):
                work[i, lane] = entropy_variables[start + lane, i]
        for row in range(inputs, size):
            total = zero
            for n in range(starts[row], starts[row + 1]):
                total = total + values[n] * load(work, (columns[n], 0), _LANES)
            if first_node <= row < end_node:
                g, total = total, zero + polynomial[-1]
                for power in range(len(polynomial) - 2, -1, -1):
                    total = total * g + polynomial[power]
            store(work, (row, 0), total)
        for lane in range(count):
            for i in range(outputs):
                result[start + lane, i] = work[size - outputs + i, lane]
