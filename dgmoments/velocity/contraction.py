"""A constant tensor applied at many points at once, through BLAS."""

from collections.abc import Iterator

import numpy as np

_BATCH_NUMBERS = 2**17  # about a megabyte of temporaries, which stays in the processor's cache


def batches(count: int, width: int, least: int = 96) -> Iterator[slice]:
    """Split `count` points, each with `width` temporary numbers, into cache-sized slices.

    A slice holds at least `least` points, because BLAS is slow on thin matrices.
    """
    step = max(least, _BATCH_NUMBERS // max(width, 1))
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


class Contraction:
    """The map from vectors x to the matrices sum_k x[k] tensor[k], in the precision of x."""

    def __init__(self, tensor: np.ndarray) -> None:
        """Keep `tensor`, which has the axes (input, row, column)."""
        self.tensor = tensor
        self._matrices: dict[np.dtype, np.ndarray] = {}

    def __call__(self, vectors: np.ndarray) -> np.ndarray:
        """The matrices (point, row, column) for `vectors` (point, input)."""
        if vectors.dtype not in self._matrices:
            flat = self.tensor.reshape(len(self.tensor), -1)
            self._matrices[vectors.dtype] = flat.astype(vectors.dtype, copy=False)
        return (vectors @ self._matrices[vectors.dtype]).reshape(-1, *self.tensor.shape[1:])
