"""Weights with which the paths give some sums exactly whose values are known.

The rays that end on a boundary must stand for its area. By the cosine law, the mean square of its
velocity along them is known too. A flow through an opening, or the drag of a wall, is nearly a
multiple of such a sum, and so sheds most of its scatter. This is the regression estimator.
"""

import numpy as np
from scipy import sparse

from dgmoments.methods.view_factors.exchange import Exchange

_FEWEST = 100  # A sum that rests on fewer paths is left as it is.
_ALIKE = 1e-6  # Two sums that differ by less than the root of this count as one.
_LEFT = 0.02  # The correction is linear, and leaves an error of second order: about this share.


class Calibration:
    """That of the rays of an exchange. Every method is collective."""

    def __init__(self, exchange: Exchange, path_count: int) -> None:
        """This rank has that many paths."""
        self._exchange, self._comm = exchange, exchange.tables.comm
        rays, points, surface = exchange.rays, exchange.points, exchange.surface
        at_ends, at_points = [np.ones(2)], [np.ones(len(points.areas))]
        if exchange.velocity.any():
            velocity = surface.trial @ exchange.velocity.T
            squares = np.vecdot(velocity, velocity) + np.vecdot(velocity, points.frames[:, 0]) ** 2
            at_ends.append(exchange.drift()[0] ** 2)
            at_points.append(squares / 4)
        groups, areas = len(points.conditions), points.areas * exchange.open
        places = surface.groups[rays.patches].ravel()
        starts = 2 * np.append(0, np.bincount(rays.paths, minlength=path_count).cumsum())
        parts = [(exchange.chains.at_ends * each).ravel() for each in at_ends]
        self._parts = sparse.hstack(
            [sparse.csr_array((each, places, starts), (path_count, groups)) for each in parts],
            "csr",
        )
        self._parts.sum_duplicates()
        exact = [np.bincount(points.group, areas * each, groups) for each in at_points]
        self._exact = self._comm.allreduce(np.concatenate(exact))

        products = self._comm.allreduce((self._parts.T @ self._parts).toarray())
        sums, squares = self._sums(np.ones(path_count)), products.diagonal()
        scales = (sums**2 > _FEWEST * squares) / np.sqrt(np.where(squares > 0, squares, 1))
        scales = np.outer(scales, scales)
        self._inverse = scales * np.linalg.pinv(scales * products, _ALIKE, hermitian=True)

    def weights(self) -> np.ndarray:
        """Those of the rays. Of all that give the sums, they differ least from the plain ones."""
        rays, lacking = self._exchange.rays, self._exact - self._sums(np.ones(self._parts.shape[0]))
        return rays.weights * (1 + self._parts @ (self._inverse @ lacking))[rays.paths]

    def remainder(self, ripple: np.ndarray) -> np.ndarray:
        """What calibrating leaves of a relative `ripple` (path,) in the weights."""
        return ripple - (1 - _LEFT) * (self._parts @ (self._inverse @ self._sums(ripple)))

    def _sums(self, factors: np.ndarray) -> np.ndarray:
        return self._comm.allreduce(factors @ self._parts)
