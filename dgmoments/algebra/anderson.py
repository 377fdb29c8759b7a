"""Anderson's mixing: a quasi-Newton method for a fixed point, from the last few iterates."""

import numpy as np

_DEPTH = 12


class Anderson:
    """Finds the combination of the last images whose residual is least."""

    def __init__(self, scales: np.ndarray) -> None:
        """A residual is measured over its `scales`."""
        self._scales, self._count = scales, 0
        self._images, self._residuals = np.zeros((2, _DEPTH, len(scales)))
        self._products = np.zeros((_DEPTH, _DEPTH))
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def __call__(self, x: np.ndarray, image: np.ndarray) -> np.ndarray:
        """The next iterate after `x`, which the map takes to `image`."""
        residual, last = (image - x) / self._scales, self._last
        self._last = image, residual
        if last is None:
            return image
        row, self._count = self._count % _DEPTH, self._count + 1
        size = np.linalg.norm(residual - last[1]) + 1e-300
        self._images[row], self._residuals[row] = (
            (image - last[0]) / size,
            (residual - last[1]) / size,
        )
        self._products[row] = self._products[:, row] = self._residuals @ self._residuals[row]
        weights = np.linalg.solve(
            self._products + 1e-6 * np.eye(_DEPTH), self._residuals @ residual
        )
        return image - weights @ self._images
