"""The iteration on a fitted grid: sweeps, accelerated by a fluid and mixed by Anderson's method."""

import math
from collections.abc import Iterator
from typing import override

import numpy as np

from dgmoments.discretisation.fitted.fluid import FluidCorrection
from dgmoments.discretisation.fitted.system import FittedState, FittedSystem
from dgmoments.gas import MASS, MOMENTUM
from dgmoments.solvers.algebra.anderson import Anderson
from dgmoments.solvers.algebra.linear import Shell, applied_once
from dgmoments.solvers.algebra.newton import History, Outcome
from dgmoments.solvers.flow import Flow, Guess
from dgmoments.solvers.statement.survey import Survey
from dgmoments.solvers.systems.fitted_moments import (
    SPEED_POWERS,
    about_the_background,
    kept_moments,
    nearest_gas,
)
from dgmoments.solvers.systems.interface import Method, SteadySystem
from dgmoments.velocity import local_relaxation as kept
from dgmoments.velocity.fitted import FittedGrid

_SWEEPS = 8  # in each step
_NEAR = 0.1  # the residual below which the iterates are mixed
_LONGEST = 1000  # the cells that sound may cross in the fluid's step of time
_FORGIVEN = 3  # the steps after which the limiter forgets what the first swings asked of it
_STALLED = 5e-4  # a residual that is accepted if it no longer falls


class SteadyFitted(SteadySystem):
    """Each rank holds a part of the vector, and gathers it for use. A step is several sweeps."""

    prefix = "fitted_"

    def __init__(
        self,
        survey: Survey,
        method: Method,
        grid: FittedGrid,
        guess: Guess | None,
        weighted: bool,
        most_fluid: float,
    ) -> None:
        """`weighted` picks the model. The fluid may have `most_fluid` unknowns."""
        self._survey, self._method, self._most_fluid = survey, method, most_fluid
        comm, scales = survey.comm, method.scales
        self.tables = survey.tabulate(method.element_degree) if guess is None else guess.tables
        self._points, self._ends = survey.boundary(self.tables, scales)
        points, shifts = self._points + self._ends, [each.shift for each in survey.periods]
        data = survey.constraint_data(scales)
        self._system = system = FittedSystem(
            self.tables, points, shifts, grid, scales, data, weighted
        )
        if guess is None:
            own = nearest_gas(
                survey, self.tables, system.boundary.points, method.space, system.models
            )
        else:
            own = kept_moments(method.space, system.models, guess.moments(scales.temperature))
        moments = np.concatenate(comm.allgather(own), axis=1)
        # Where no opening makes up for a species that is lacking, each sweep is scaled to do so.
        holds = any(each.holds_amount for each in survey.conditions.values())
        self._amounts = np.array([np.nan if holds or n is None else 1 + n for n in data.excess])
        self._sweeps, self._steps = 0, 5.0 if guess is None else 20.0
        # What the walls and the mirrors send follows from a sweep or two in the given gas.
        state = system.state_of(moments)
        for _ in range(_SWEEPS if guess is None else 4):
            state = system.sweep(state)._replace(moments=moments)
        self._state, self._start = state, _flat(state)
        self._own = np.array_split(np.arange(len(self._start)), comm.size)[comm.rank]
        self._prepare()
        self.matrix, self.ksp = applied_once(comm, len(self._own), Shell(self._step))

    @override
    def starts(self) -> Iterator[np.ndarray]:
        yield self._start[self._own]

    @override
    def residual(self, x: np.ndarray, history: History) -> np.ndarray:
        self._x = np.concatenate(self.tables.comm.allgather(np.array(x)))
        self._image = self._map(self._x)
        return ((self._x - self._image) / self._scales)[self._own] / math.sqrt(len(self._x))

    @override
    def linearise(self, x: np.ndarray, history: History) -> None:
        norms = history.norms
        self._near = norms[-1] < _NEAR
        slow = history.step and norms[-1] > 0.7 * norms[-2] and self._steps < _LONGEST
        if history.step and (norms[-1] > _NEAR / 10 or slow):
            worse = norms[-1] > max(norms[-2], _NEAR / 10)
            self._steps = max(self._steps / 3, 1) if worse else min(2 * self._steps, _LONGEST)
            if history.step <= _FORGIVEN:
                self._system.slopes = np.ones_like(self._system.slopes)
                self._map(self._x)
            self._prepare()
            self._image = self._map(self._x)

    @override
    def measure(self, x: np.ndarray, history: History) -> tuple[float, float]:
        return 1.0, 1e-12

    @override
    def has_settled(self, residual: np.ndarray, history: History) -> bool:
        norms = history.norms
        return len(norms) > 4 and 0.3 * norms[-4] < norms[-1] < _STALLED

    @override
    def is_lost(self, history: History) -> bool:
        norms = history.norms
        return history.diverged or (len(norms) > 15 and min(norms[-10:]) > 0.7 * min(norms[:-10]))

    @override
    def flow(self, x: np.ndarray) -> Flow:
        system, space, tables = self._system, self._method.space, self.tables
        boundary, populations, count = system.boundary, space.populations, len(self._points.sides)
        swept = system.sweep(self._gathered(x), plain=True)
        plain = swept.moments[:, slice(*tables.cell_map.local_range)]
        state = about_the_background(space, system.grid.hidden, plain)
        points, by_species = self._points + self._ends, boundary.flux()
        flux = populations.masses @ by_species
        flux[:, MOMENTUM] -= points.frames[:, 0]
        sent = boundary.parameters[boundary.mine]
        answers = {group: sent[points.group == group] for group in points.responsive}
        return Flow(
            self._survey,
            self._method,
            tables,
            state[..., : space.size],
            tables.trial @ state,
            points.answered(answers),
            flux,
            by_species[..., MASS] * populations.masses,
            boundary.strengths[boundary.mine],
            swept.arriving[boundary.mine[:count], : len(plain)] @ populations.moles,
        )

    @override
    def by_cell(self, x: np.ndarray) -> np.ndarray:
        return np.dstack(list(self._gathered(x).moments))[slice(*self.tables.cell_map.local_range)]

    @override
    def counts(self, outcome: Outcome) -> dict[str, int]:
        return {"sweeps": self._sweeps}

    @override
    def salvage(self, outcome: Outcome) -> np.ndarray | None:
        return None if outcome.history.diverged else outcome.x

    @override
    def close(self) -> None:
        self.ksp.destroy()
        self.matrix.destroy()

    def _step(self, _: np.ndarray) -> np.ndarray:
        """What some sweeps take off the iterate whose residual was taken last."""
        x, image = self._x, self._image
        for number in range(_SWEEPS):
            image = self._map(x) if number else image
            x = self._mixing(x, image) if self._near else image
        return (self._x - x)[self._own]

    def _map(self, x: np.ndarray) -> np.ndarray:
        self._state = old = self._parts(x)
        new = self._system.sweep(old)
        self._sweeps += 1
        if self._fluid is not None and self._fluid.is_stale():
            self._prepare()
        if self._fluid is not None:
            new = self._fluid(old, new)
        factors = np.nan_to_num(self._amounts / new.amounts, nan=1.0)
        new.moments[:] *= factors[:, None, None, None]
        new.arriving[:, : len(factors)] *= factors
        new.arriving[:, len(factors) :] *= factors @ self._system.populations.masses
        return _flat(new)

    def _prepare(self) -> None:
        """Renew the acceleration and the scales, about the gas of the last sweep."""
        system, state = self._system, self._state
        gas, dofs = system.gas, self.tables.dof_count
        number = np.abs(gas[..., 0]) + 0.05
        energy = np.vecdot(gas[..., 1:4], gas[..., 1:4]) / 2 + 1.5 * gas[..., 4]
        speed = np.sqrt(np.abs(gas[..., 0]) * energy / number + 0.01)
        moments = number[..., None] * speed[..., None] ** SPEED_POWERS[: kept.KEPT]
        arriving = np.empty_like(state.arriving)
        arriving[:] = (number * (1 + speed**2)).max(axis=0)[system.cells.point_cells, None]
        arriving[:, : len(gas)] = (number * speed).T[system.cells.point_cells]
        self._scales = _flat(
            FittedState(np.repeat(moments[:, :, None], dofs, axis=2), arriving, np.ones(len(gas)))
        )
        self._mixing = Anderson(self._scales)
        self._fluid: FluidCorrection | None = None
        unknowns = gas.shape[1] * (len(gas) + system.grid.dimension + 1)
        if system.rates.any() and unknowns <= self._most_fluid:
            constant = unknowns * dofs > self._most_fluid
            self._fluid = FluidCorrection(system, state.arriving, constant, self._steps)

    def _gathered(self, x: np.ndarray) -> FittedState:
        return self._parts(np.concatenate(self.tables.comm.allgather(np.array(x))))

    def _parts(self, x: np.ndarray) -> FittedState:
        parts = np.split(x, np.cumsum([each.size for each in self._state[:2]]))
        return FittedState(*(a.reshape(b.shape) for a, b in zip(parts, self._state, strict=True)))


def _flat(state: FittedState) -> np.ndarray:
    return np.concatenate([each.ravel() for each in state])
