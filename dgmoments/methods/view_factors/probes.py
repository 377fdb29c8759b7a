"""How the gas at the probes changes with the rays' values, from legs that are kept for that."""

from collections.abc import Sequence

import numpy as np

from dgmoments.methods.view_factors.exchange import Exchange
from dgmoments.methods.view_factors.fields import FieldReader, Legs
from dgmoments.methods.view_factors.paths import CELL, LEG_COLUMNS, RAY
from dgmoments.methods.view_factors.sampling import among
from dgmoments.methods.view_factors.tracing import Tracing
from dgmoments.velocity.basis import Basis

_MOST_LEGS = 400_000  # With more in the probes' cells, only some of the rays are kept.


class ProbeReader:
    """That of one species, about its solution. Every method is collective.

    Attributes:
        share: Of the rays, whose legs are kept.
    """

    def __init__(
        self, exchange: Exchange, tracing: Tracing, stream: np.ndarray, basis: Basis, x: np.ndarray
    ) -> None:
        """Follow the rays that cross the probes' cells."""
        visits = exchange.tables.comm.allreduce(int(tracing.rays.visits.sum()))
        self.share, self._exchange = min(1.0, _MOST_LEGS / max(visits, 1)), exchange
        self._reader = reader = FieldReader(exchange, tracing.mesh, tracing.probed, stream, basis)
        self._legs = self._legs_of(tracing, 0)
        ends, weights = exchange.surface.at_ends(x, exchange.rays), exchange.chains.weights
        self._tallies = reader.tallied(exchange, ends, weights / self.share, [self._legs])
        self._like = reader.likeness(self._tallies)
        self._moments = reader.read(exchange, self._tallies, self._like)

    def change(
        self, other: Exchange, ends: np.ndarray, weights: np.ndarray, more: Sequence[Tracing] = ()
    ) -> np.ndarray:
        """That of all cells' moments, in the shape of `FieldReader.read`, but for the probes' zero.

        The `other` exchange has these `weights` and x at its `ends`. Its rays are those of the
        solution, followed by any `more`.
        """
        legs, first = [self._legs], len(self._exchange.rays.weights)
        for tracing in more:
            legs.append(self._legs_of(tracing, first))
            first += len(tracing.rays.weights)
        tallies = self._reader.tallied(other, ends, weights / self.share, legs)
        change = np.zeros((2, other.tables.cell_count, *self._moments.shape[2:]))
        change[:, self._reader.cells] = (
            self._reader.read(other, tallies, self._like) - self._moments
        )
        return change

    def derivative(self, weights: np.ndarray) -> np.ndarray:
        """That by x at the rays' ends of a `change` with these `weights`."""
        exchange, own = self._exchange, weights[:, self._reader.cells]
        rays = exchange.chains.weights / self.share
        return self._reader.derivative(exchange, self._tallies, self._like, rays, self._legs, own)

    def _legs_of(self, tracing: Tracing, first: int) -> Legs:
        """Those in the probes' cells, with the rays numbered from `first`."""
        paths = np.unique(tracing.rays.paths[tracing.rays.visits > 0]).astype(np.int64)
        batches = tracing.legs(paths[among(tracing.seeds, self.share)[paths]])
        kept = (each[tracing.probed[each[:, CELL].astype(int)]] for each in batches)
        legs = np.vstack([np.empty((0, LEG_COLUMNS)), *kept])
        legs[:, RAY] += first
        return tracing.mesh, legs
