"""A sparse tensor applied to two vectors at each of many points.

Rotational symmetry leaves a twentieth of the collision tensor's entries. Summing those costs less
than reading a stored Jacobian of the collision term would, and needs no memory for each point.
"""

from collections.abc import Sequence

import numpy as np

from dgmoments.runtime.kernel import kernel
from dgmoments.runtime.lanes import load, store

_LANES = (0,) * 16  # the points that are summed at once

type Entries = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]  # first, test, second, value


def entries_of(tensor: np.ndarray) -> Entries:
    """Those above rounding error of a `tensor` with the axes (first, test, second)."""
    first, test, second = np.nonzero(np.abs(tensor) > 1e-14 * np.abs(tensor).max(initial=0))
    return first, test, second, tensor[first, test, second]


class Bilinear:
    """The map from x and y to the vector sum_jk x[j] tensor[j, :, k] y[k].

    Attributes:
        entries: The tensor's.
        size: The number of its tests.
    """

    def __init__(self, entries: Entries, size: int) -> None:
        order = np.argsort(entries[1], kind="stable")
        first, test, second = (each[order].astype(np.uint32) for each in entries[:3])
        self.entries, self.size = (first, test, second, entries[3][order]), size
        starts = np.searchsorted(test, np.arange(size + 1)).astype(np.uint32)
        self._rows = starts, first, second, self.entries[3]

    @classmethod
    def of_entries(cls, parts: Sequence[Entries], size: int) -> "Bilinear":
        """That of the sum of several tensors."""
        first, test, second, values = map(np.concatenate, zip(*parts, strict=True))
        return cls((first, test, second, values), size)

    def symmetrised(self, width: int) -> "Bilinear":
        """The derivative of the map of x and x, for a change y of the first `width` items."""
        first, test, second, values = self.entries
        first, second = np.append(first, second), np.append(second, first)
        kept, span = second < width, int(first.max()) + 1
        keys = (np.tile(test, 2).astype(np.int64) * span + first) * span + second
        keys, merged = np.unique(keys[kept], return_inverse=True)
        values = np.bincount(merged, np.tile(values, 2)[kept])
        return Bilinear((keys // span % span, keys // span**2, keys % span, values), self.size)

    def transposed(self, size: int, tests: int) -> "Bilinear":
        """The transpose in y, which has `size` items, of the map to the first `tests`."""
        first, test, second, values = (each[self.entries[1] < tests] for each in self.entries)
        return Bilinear((first, second, test, values), size)

    def swapped(self) -> "Bilinear":
        """The same map, of y and x."""
        first, test, second, values = self.entries
        return Bilinear((second, test, first, values), self.size)

    def __call__(
        self, first: np.ndarray, second: np.ndarray, tests: int | None = None
    ) -> np.ndarray:
        """The result (point, test) for arrays (point, moment), or only its first `tests`."""
        starts, *entries = self._rows
        vectors = map(np.ascontiguousarray, (first, second))
        return _sum(starts[: (tests or self.size) + 1], *entries, *vectors)

    def matrices(self, first: np.ndarray, rows: int, columns: int) -> np.ndarray:
        """The first `rows` and `columns` of the maps (point, test, second) for each x."""
        result = np.zeros((len(first), rows, columns))
        kept = (self.entries[1] < rows) & (self.entries[2] < columns)
        _fill(result, *(each[kept] for each in self.entries), np.ascontiguousarray(first, float))
        return result


@kernel
def _fill(
    matrices: np.ndarray,
    firsts: np.ndarray,
    tests: np.ndarray,
    seconds: np.ndarray,
    values: np.ndarray,
    first: np.ndarray,
) -> None:
    for point in range(len(first)):
        for n in range(len(values)):
            matrices[point, tests[n], seconds[n]] += values[n] * first[point, firsts[n]]


@kernel
def _sum(
    starts: np.ndarray,
    firsts: np.ndarray,
    seconds: np.ndarray,
    values: np.ndarray,
    first: np.ndarray,
    second: np.ndarray,
) -> np.ndarray:
    width = len(_LANES)
    result = np.empty((len(first), len(starts) - 1))
    x, y = np.zeros((first.shape[1], width)), np.zeros((second.shape[1], width))
    sums, zero = np.empty((result.shape[1], width)), np.zeros(width)
    for start in range(0, len(first), width):
        count = min(width, len(first) - start)
        for lane in range(count):
            for j in range(len(x)):
                x[j, lane] = first[start + lane, j]
            for k in range(len(y)):
                y[k, lane] = second[start + lane, k]
        for i in range(len(sums)):
            total = load(zero, (0,), _LANES)
            for n in range(starts[i], starts[i + 1]):
                term = values[n] * load(x, (firsts[n], 0), _LANES)
                total = total + term * load(y, (seconds[n], 0), _LANES)
            store(sums, (i, 0), total)
        for lane in range(count):
            for i in range(len(sums)):
                result[start + lane, i] = sums[i, lane]
    return result
