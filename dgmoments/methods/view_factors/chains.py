"""Rays that follow each other through walls which mirror a share of the molecules.

A molecule may start at any point where such a chain meets a wall, and be taken at any later one.
All those pairs of ends count, each with the chance of its path. So a chain does the work of many
single paths, and no chance decides on which wall one ends. The sums over the pairs are recursions.
"""

import numpy as np

from dgmoments.methods.view_factors.tracing import Rays
from dgmoments.runtime.kernel import kernel

_GOLDEN = (5**0.5 - 1) / 2


class Chains:
    """The sums over the pairs of ends of some rays. A ray between diffuse walls is its own pair.

    Attributes:
        weights: Of all the pairs whose path includes each ray.
        at_ends: Of all that stop at each end, (ray, 2), or (ray, 1) if both have the same.
    """

    def __init__(self, rays: Rays) -> None:
        """Count the pairs."""
        self._rays, self._linked = rays, bool(rays.passed.any())
        self._counts = self._gathered(rays.taken) if self._linked else rays.taken
        self.weights = rays.weights * self._counts[:, 0] * self._counts[:, 1]
        self.at_ends = self.weights[:, None]
        if self._linked:
            self.at_ends = rays.weights[:, None] * rays.taken * self._counts[:, ::-1]

    def mixed(self, sent: np.ndarray) -> np.ndarray:
        """What leaves each end (ray, 2): the mean of what it has `sent` and of what it mirrors."""
        if not self._linked:
            return sent
        return self._gathered(self._rays.taken * sent) / self._counts

    def unmixed(self, weights: np.ndarray) -> np.ndarray:
        """The transpose of `mixed`."""
        if not self._linked:
            return weights
        return self._rays.taken * self._gathered((weights / self._counts)[:, ::-1])[:, ::-1]

    def gains(self, sent: np.ndarray, kept: np.ndarray) -> np.ndarray:
        """The sums at each end (ray, 2) of what the other has `sent`, less what it has `kept`."""
        return self.at_ends * (self.mixed(sent)[:, ::-1] - kept)

    def gains_derivative(
        self, weights: np.ndarray, sent: np.ndarray, kept: np.ndarray
    ) -> np.ndarray:
        """That by u (ray, 2) of the weighted `gains` of `sent` u and `kept` u."""
        weights = self.at_ends * weights
        return self.unmixed(weights[:, ::-1]) * sent - weights * kept

    def behind(self, values: np.ndarray) -> np.ndarray:
        """The sum of the rays' `values` along the mean path that leads to each end, (ray, 2)."""
        return self.mixed(values[:, None] * (self._counts / self._rays.taken))[:, ::-1]

    def partners(self) -> np.ndarray:
        """For each ray's second end, a ray whose first end stands for all that send to it."""
        numbers = np.arange(len(self.weights))
        chosen = numbers * _GOLDEN % 1 < self._rays.taken[:, 0] / self._counts[:, 0]
        return np.maximum.accumulate(numbers * chosen)

    def _gathered(self, values: np.ndarray) -> np.ndarray:
        return _gather(np.array(values, order="F"), self._rays.passed)


@kernel
def _gather(values: np.ndarray, passed: np.ndarray) -> np.ndarray:
    """Add in place to each end's `values` what is `passed` on to it from behind."""
    for ray in range(1, len(values)):
        values[ray, 0] += passed[ray] * values[ray - 1, 0]
    for ray in range(len(values) - 1, 0, -1):
        values[ray - 1, 1] += passed[ray] * values[ray, 1]
    return values
