"""A steady BGK flow between walls that mirror most molecules."""

from collections.abc import Iterator
from typing import override

import numpy as np

from dgmoments.algebra.convergence import History
from dgmoments.methods.bgk.gains import add_change, held_gas
from dgmoments.methods.bgk.steady import SteadyBGK
from dgmoments.methods.bgk.system import BGKState
from dgmoments.problem_setup.survey import Survey

_POLISHED = 0.5  # the mirrored share above which a molecule is remembered for several sweeps
_DRIVE = 0.1  # of the gas's moments: the most that counts of a disturbance
_TRIAL = 0.05  # of the residual that a trial may leave otherwise
_TAILS = 1e-3  # of the largest f, below which its errors count as absolute ones


def mirrored_share(survey: Survey) -> float:
    """The largest of any wall that does not mirror all."""
    shares = [each.specular for each in survey.summaries.values() if each.specular < 1]
    return max(shares, default=0.0)


def is_polished(survey: Survey) -> bool:
    """Whether a flow with no narrow beams has such a wall."""
    return survey.mach < 1 and mirrored_share(survey) > _POLISHED


class PolishedBGK(SteadyBGK):
    """The distributions that lag at the boundary follow the state in its vectors.

    A sweep takes a molecule only to the next mirror. Mixing the moments alone would find the flow
    that suits those distributions, and hide how far they still have to go.
    """

    stride = 32

    @override
    def starts(self) -> Iterator[np.ndarray]:
        lagged = [walls.lagged.ravel() for walls in self._system.boundary.species]
        yield np.concatenate([self._start, *lagged])

    @override
    def map(self, x: np.ndarray) -> None:
        species = self._system.boundary.species
        ends = np.cumsum([len(self._start), *(walls.lagged.size for walls in species)])
        parts = zip(np.split(x, ends)[1:-1], species, strict=True)
        self._system.resume(self._parts(x), [f.reshape(walls.lagged.shape) for f, walls in parts])
        super().map(x)

    @override
    def measure(self, x: np.ndarray, history: History) -> tuple[float, float]:
        # A trial takes over only the moments, and so starts as far off as the flow did.
        afresh = _TRIAL if history.criterion.reduction else 1
        signal, noise = super().measure(x, history)
        return afresh * min(signal, _DRIVE) * (1 - mirrored_share(self._survey)), noise

    @override
    def has_settled(self, residual: np.ndarray, history: History) -> bool:
        """A weak flow that stalls is slow to converge, and no limiter holds it up."""
        return not self._survey.is_weak and super().has_settled(residual, history)

    @override
    def _correct(self) -> None:
        """The fluid's correction also changes the Maxwellians at the links."""
        super()._correct()
        system, lagged = self._system, []
        places = (system.at_links(each.moments) for each in (self._parts(self.image), self._swept))
        for s, moments in enumerate(zip(*places, strict=True)):
            walls = system.boundary.species[s]
            lagged.append(walls.lagged.copy())
            if len(walls.links):
                new, old = (held_gas(system.grid, system.models[s], each) for each in moments)
                add_change(
                    system.arrays[s], system.models[s], new, old, lagged[s][: len(walls.links)]
                )
        self.image = np.concatenate([self.image, *(f.ravel() for f in lagged)])

    @override
    def _rescale(self, level: float = 1.0) -> None:
        super()._rescale(level)
        scales = [self.scales]
        for walls in self._system.boundary.species:
            f = np.abs(walls.lagged)
            typical = self.comm.allreduce(f.mean(axis=1).sum(axis=0)) / (
                self.comm.allreduce(len(f)) or 1
            )
            scales.append(np.broadcast_to(typical + _TAILS * typical.max(), f.shape).ravel())
        self.scales = np.concatenate(scales)

    @override
    def _parts(self, x: np.ndarray) -> BGKState:
        return super()._parts(x[: len(self._start)])
