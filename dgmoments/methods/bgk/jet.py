"""A very dense jet by the BGK model, which is iterated only as far as its tolerance needs."""

from dataclasses import replace
from typing import override

import numpy as np

from dgmoments.algebra.convergence import Criterion, History, Watch
from dgmoments.gas import MASS
from dgmoments.methods.bgk.steady import LONGEST, NEAR, SteadyBGK
from dgmoments.methods.interface import Flow

# Residuals in shares of the tolerance: what a result may leave, and what a trial need not go below.
_ENOUGH, _AMPLE = 0.04, 0.015
# The residuals that are enough for any result, and at which the gas on the axis has settled.
_STRICTEST, _LOOSEST = 1e-5, 1e-3
_TOLD = 0.25  # of a trial's first residual, at which it has shown its change


def jet_criterion(tolerance: float, trial: bool, insist: bool = True) -> Criterion:
    """Where a result of this `tolerance` may stop, or a `trial` that judges it."""
    tolerance = min(max(tolerance, _STRICTEST / _ENOUGH), _LOOSEST / _ENOUGH)
    if trial:
        return Criterion(_AMPLE * tolerance, _TOLD, 30, insist, _ENOUGH * tolerance)
    return Criterion(_ENOUGH * tolerance, most_steps=120)


class JetBGK(SteadyBGK):
    """A jet carries its errors away, and its throat holds all else in place.

    So near the solution the fluid needs no short steps, and a few sweeps suffice.
    What they leave is in proportion to each total, since the mass flows must balance too.
    """

    stride = 4
    settling = 1

    @override
    def revise(self, history: History) -> bool:
        norms = history.norms
        if self._steps < LONGEST and norms[-1] == min(norms) < NEAR / 10:
            self._restart(LONGEST, forgive=True)
            return True
        return super().revise(history)

    @override
    def verdict(
        self, history: History, x: np.ndarray, residual: np.ndarray, watch: Watch
    ) -> bool | None:
        """A trial that took no step would show no change."""
        verdict = super().verdict(history, x, residual, watch)
        return None if verdict and not history.step else verdict

    @override
    def measure(self, x: np.ndarray, history: History) -> tuple[float, float]:
        """The relative residual is at least the share of the mass flow that goes astray."""
        signal, noise = super().measure(x, history)
        return min(signal, history.norms[-1] / (self._imbalance() + noise)) or signal, noise

    @override
    def balanced(self, x: np.ndarray) -> np.ndarray:
        return x

    @override
    def flow(self, x: np.ndarray) -> Flow:
        return replace(super().flow(x), balanced=True)

    def _imbalance(self) -> float:
        """What the last sweep's mass flows in and out add up to, over the largest."""
        boundary, points = self._system.boundary, self._system.boundary.points
        each = [walls.net_flux()[: len(points.areas), MASS] for walls in boundary.species]
        masses = points.areas * (boundary.populations.masses @ each)
        flows = self.comm.allreduce(np.bincount(points.group, masses, len(points.conditions)))
        flows = flows * [each.passes_mass for each in self._survey.summaries.values()]
        return float(abs(flows.sum()) / (np.abs(flows).max() or 1))
