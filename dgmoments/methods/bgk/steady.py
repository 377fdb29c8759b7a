"""A steady flow by the BGK model."""

from collections.abc import Iterator
from typing import override

from mpi4py import MPI

import numpy as np

from dgmoments.algebra.convergence import History, Outcome
from dgmoments.methods.bgk.adjoint import BGKAdjoint
from dgmoments.methods.bgk.conversion import kept_moments, nearest_gas
from dgmoments.methods.bgk.grid import FittedGrid
from dgmoments.methods.bgk.iteration import BGKIteration, flat
from dgmoments.methods.bgk.model import KEPT, Variant
from dgmoments.methods.bgk.nodes import Nodes
from dgmoments.methods.bgk.system import held_amounts
from dgmoments.methods.interface import Flow, Guess, Scheme, SteadySystem
from dgmoments.problem_setup.regimes import is_hot
from dgmoments.problem_setup.survey import Survey

_SWEEPS = 8  # in each step
NEAR = 0.1  # the residual below which the iterates are mixed
LONGEST = 1000  # the cells that sound may cross in the fluid's step of time
_ENDLESS = 1e6  # the same where no stream's shock can drift, and the flow waits for diffusion
_FORGIVEN = 3  # the steps after which the limiter forgets what the first swings asked of it
_SETTLED = 1e-2  # the relative change below which the boundary has its first values
_STALLED = 5e-4  # a residual that is accepted if it no longer falls
_OFTEN, _SELDOM = 0.03, 10  # the Knudsen numbers of gas that collides so


class SteadyBGK(BGKIteration, SteadySystem):
    """A step is several sweeps.

    Attributes:
        settling: The most sweeps in a guess's gas, to find what the boundary sends at first.
    """

    stride = _SWEEPS
    settling = 4

    def __init__(
        self,
        survey: Survey,
        scheme: Scheme,
        grid: FittedGrid,
        variant: Variant,
        guess: Guess | None,
        memory: float | None,
    ) -> None:
        """With no `guess`, the gas starts as that of the nearest opening. Collective.

        Its adjoint may take so many bytes of `memory`, or any that are free.
        """
        self._memory = memory or np.inf
        tables = survey.tabulate(scheme.element_degree) if guess is None else guess.tables
        super().__init__(survey, scheme, grid, variant, Nodes(tables, tables))
        system, comm, scales = self._system, survey.comm, scheme.scales
        if guess is None:
            points = system.boundary.points.gathered(comm)
            moments = nearest_gas(survey, tables, points, scheme.space, system.models)
        else:
            moments = kept_moments(scheme.space, system.models, guess.moments(scales.temperature))
        # Where no opening makes up for a species that is lacking, each sweep is scaled to do so.
        self._amounts = held_amounts(survey, scales)
        calm = guess is not None and (survey.is_slow or survey.is_closed)
        self._diffuses = calm and survey.knudsen < _OFTEN
        at_once = self._diffuses and not is_hot(survey)
        self._steps = 5.0 if guess is None else _ENDLESS if at_once else 20.0
        # What the walls and the mirrors send follows from a sweep or two in the given gas.
        state, sweeps = system.state_of(moments), _SWEEPS if guess is None else self.settling
        for _ in range(sweeps):
            system.take(state)
            before, state = state.arriving, system.sweep()
            state.moments[..., :KEPT] = moments[..., :KEPT]
            change, size = (
                comm.allreduce(np.abs(each).max(initial=0), MPI.MAX)
                for each in (state.arriving - before, before)
            )
            if change < _SETTLED * size or sweeps == 1:
                break
        else:  # Between two walls, an excess of molecules would bounce to and fro for ever.
            state = state._replace(arriving=(state.arriving + before) / 2)
        system.take(state)
        self._start = flat(state)
        self._prepare()

    @override
    def starts(self) -> Iterator[np.ndarray]:
        yield self._start

    @override
    def revise(self, history: History) -> bool:
        norms = history.norms
        slow = history.step and norms[-1] > 0.7 * norms[-2] and self._steps < LONGEST
        if history.step and (norms[-1] > NEAR / 10 or slow):
            worse = norms[-1] > max(norms[-2], NEAR / 10)
            shorter = max(min(self._steps, LONGEST) / 3, 1)
            longer = max(min(2 * self._steps, LONGEST), self._steps)
            self._restart(shorter if worse else longer, forgive=history.step <= _FORGIVEN)
        elif self._diffuses and self._steps < _ENDLESS and norms[-1] < NEAR / 10:
            self._restart(_ENDLESS, forgive=False)
        return norms[-1] < NEAR

    @override
    def measure(self, x: np.ndarray, history: History) -> tuple[float, float]:
        return self._survey.strength, 1e-12

    @override
    def has_settled(self, residual: np.ndarray, history: History) -> bool:
        norms = np.divide(history.norms, history.signal).tolist()
        stalled = len(norms) > 4 and 0.3 * norms[-4] < norms[-1] < _STALLED
        # A shock that nothing holds in place drifts ever faster as the fluid's steps grow.
        small = _STALLED if history.criterion.insist else max(_STALLED, min(norms[0], 1) / 5)
        return stalled or (len(norms) > 2 and norms[-2] < norms[-1] < small)

    @override
    def is_lost(self, history: History) -> bool:
        norms = history.norms
        return history.diverged or (len(norms) > 15 and min(norms[-10:]) > 0.7 * min(norms[:-10]))

    @override
    def flow(self, x: np.ndarray) -> Flow:
        self._system.take(self._parts(x))
        swept = self._system.sweep(plain=True)
        self._system.answer(swept)
        return self._flow(swept.moments, self._boundary)

    @override
    def adjoint(self, x: np.ndarray) -> BGKAdjoint:
        self._steps = LONGEST  # Linear equations need no short steps to stay near their solution.
        self._prepare()
        scales = self._parts(self.scales)
        return BGKAdjoint(
            self._survey, self._scheme, self._system, scales, self._fluid, self._memory
        )

    @override
    def by_cell(self, x: np.ndarray) -> np.ndarray:
        return np.dstack(list(self._parts(x).moments))

    @override
    def counts(self, outcome: Outcome) -> dict[str, int]:
        return {"sweeps": self.sweeps}

    @override
    def salvage(self, outcome: Outcome) -> np.ndarray | None:
        return None if outcome.history.diverged else outcome.x

    def _restart(self, steps: float, forgive: bool) -> None:
        """Correct the last sweep by a fluid with these `steps`, and perhaps limit it afresh."""
        system, self._steps = self._system, steps
        if forgive:
            system.slopes = np.ones_like(system.slopes)
            system.take(system.state)
        self._prepare()
        self._correct()

    @override
    def _correct(self) -> None:
        super()._correct()
        new = self._parts(self.image)
        factors = np.nan_to_num(self._amounts / new.amounts, nan=1.0)
        new.moments[:] *= factors[:, None, None, None]
        new.arriving[:, : len(factors)] *= factors
        new.arriving[:, len(factors) :] *= factors @ self._system.populations.masses

    @override
    def _prepare(self) -> None:
        self._rescale()
        # Hot and cold molecules that are shut in and seldom meet are nothing like a fluid.
        survey = self._survey
        unmixed = survey.is_closed and survey.knudsen > _SELDOM and is_hot(survey)
        if not (survey.gas.collisionless or unmixed):
            self._accelerate(self._steps)
