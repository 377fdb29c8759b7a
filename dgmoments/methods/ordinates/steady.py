"""A steady flow on discrete ordinates."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import override

import numpy as np

from dgmoments.algebra.convergence import Criterion, History, Outcome
from dgmoments.algebra.krylov import Shell, flexible_gmres, restart_length
from dgmoments.algebra.newton import Equations
from dgmoments.discretisation.tables import Tables
from dgmoments.discretisation.transfer import change_size
from dgmoments.methods.interface import Adjoint, Flow, Guess, Scheme, SteadySystem, conserved_fluxes
from dgmoments.methods.memory import require_for_adjoint
from dgmoments.methods.moments.step_limiter import is_within_limits
from dgmoments.methods.ordinates.acceleration import (
    SyntheticAcceleration,
    flights_across,
    wants_acceleration,
)
from dgmoments.methods.ordinates.adjoint import SweepsAdjoint
from dgmoments.methods.ordinates.grid import Ordinates
from dgmoments.methods.ordinates.system import KineticSystem
from dgmoments.methods.run import Run
from dgmoments.problem_setup.survey import Survey

_ROUND_OFF = 1e3  # times the least noise of a residual, at which a very dense gas may stall
_FAR, _MOST_HALVINGS = 0.3, 2  # the relative residual above which steps are shortened
_SETTLED = 1e-3  # the relative residual below which the reference no longer follows the gas
_NEAR = 1e-2  # the error below which the gas no longer changes its acceleration
_EFFECT = 3  # times the root mean square of the gas's error, which a result may have
# What the acceleration does not reach stays in its few cells, and upsets no balance. So a result in
# a solid may keep this many times more of it.
_LOCAL = 6
_INERTIAL = 3  # Mach numbers for each Knudsen number: a Reynolds number of about 5
_FEWEST_IN_SINGLE, _MOST_FLIGHTS_IN_SINGLE = 3e5, 200  # the first in cells times velocities


class SteadySweeps(Equations, SteadySystem):
    """The fixed point of a sweep, by Newton's method with GMRES."""

    prefix = "sweep_"

    def __init__(
        self,
        run: Run,
        survey: Survey,
        scheme: Scheme,
        grid: Ordinates,
        guess: Guess,
        criterion: Criterion,
        kernel_degree: int,
    ) -> None:
        self._survey, self._scheme, self.tables = survey, scheme, guess.tables
        moments, local = guess.moments(scheme.scales.temperature), follows_the_gas(survey)
        self._grid, self._kernel_degree, self._memory = grid, kernel_degree, run.settings.memory
        self._system = system = self._system_of(
            survey, scheme, self.tables, moments if local else None
        )
        if _suits_single_precision(survey, scheme, grid):
            system.precision = np.float32
        earlier, densities = guess.flow.scheme, guess.densities(system.points)
        alike = type(earlier.method) is type(scheme.method)
        swept = alike and earlier.scales == scheme.scales
        if swept and densities is not None and earlier.element_degree:
            self._start = system.start(guess.state, densities)
        else:
            self._start = system.start(moments)
        self._follows = local and not criterion.reduction  # a trial stays close to its start
        self._far, self._acceleration = False, None
        self._residual, self._signal = np.empty(0), 0.0
        if wants_acceleration(survey, scheme):
            trusted = not alike and earlier.element_degree > 0
            self._acceleration = SyntheticAcceleration(run, survey, scheme, system, trusted)
        self._stops_early = by_effect = stops_by_effect(
            survey, trial=criterion.reduction > 0 and criterion.insist
        )
        self._gauge = self._acceleration if by_effect else None
        system.answering |= by_effect  # so no wall leaks, however early it stops

        shells = Shell(system.product), Shell(self._acceleration or np.copy)
        restart = restart_length(max(survey.comm.allgather(len(self._start))))
        self.matrix, self.ksp = flexible_gmres(survey.comm, len(self._start), *shells, restart)

    @override
    def starts(self) -> Iterator[np.ndarray]:
        yield self._start

    @override
    def residual(self, x: np.ndarray, history: History) -> np.ndarray:
        if self._follows and history.norms:
            self._system.follow(x)
        self._residual = self._system.residual(x)
        return self._residual

    @override
    def linearise(self, x: np.ndarray, history: History) -> None:
        norms, step, self._residual = history.norms, history.step, np.empty(0)
        if history.relative < _SETTLED or (step >= 3 and history.stalled):
            self._follows = False
        self._system.linearise(x)
        self._far = self._follows and norms[-1] > _FAR * self._signal and not is_even(self._survey)
        gain = norms[-1] / norms[-2] if step else 0.5
        stale = not step or (self._follows and (gain > 0.3 or step == 1))
        if self._gauge is not None:  # `measure` has made the first update
            stale = stale and step > 0 and history.relative > _NEAR
        if self._acceleration is not None and stale:
            self._acceleration.update()
        # A fast flow is too far from linear for its first step to gain three digits.
        wanted = 0.1 * gain if self._follows or step else 1e-3 if self._survey.is_slow else 1e-2
        if self._gauge is not None and history.relative < _SETTLED:
            wanted = 0.0
        enough = 0.5 * max(history.target, history.noise) / norms[-1]
        self.ksp.setTolerances(rtol=max(min(wanted, 0.1), enough))

    @override
    def limit(self, x: np.ndarray, step: np.ndarray) -> None:
        """What couples populations overshoots far from the solution, so hold bold cells back."""
        system, trial = self._system, self.tables.trial
        if self._survey.dimension == 3:  # The Krylov vectors make room for the next linearisation.
            self.ksp.reset()
            self.ksp.setOperators(self.matrix)
        if not self._far or system.space.populations.count == 1:
            return
        before = trial @ system.moments
        change = trial @ change_size(system.unpack(step).polynomial, before.shape[2])
        shares = np.ones((len(before), 1, 1))
        for _ in range(_MOST_HALVINGS):
            shares[~is_within_limits(system.space, before, before - shares * change)] /= 2
        step[: math.prod(system.shape)].reshape(system.shape)[:] *= shares

    @override
    def measure(self, x: np.ndarray, history: History) -> tuple[float, float]:
        system, comm = self._system, self.tables.comm
        noise = 1e-14 * math.sqrt(comm.allreduce(x @ x)) + 1e-16 * math.sqrt(comm.allreduce(len(x)))
        flux = system.point_shares * system.flux
        self._signal = system.points.signal(comm, system.space, flux)
        if self._gauge is None:
            return self._signal, noise
        if not history.step:
            system.linearise(x)
            self._gauge.update()
        # The norm grows with the unknowns, and hardly shows an error that fills a whole vessel.
        signal, norm = max(min(self._signal, self._survey.bulk), noise), history.norms[-1]
        spread = norm / math.sqrt(comm.allreduce(len(x))) / signal
        if self._survey.dimension == 3 and not history.criterion.reduction:
            spread /= _LOCAL
        error = max(spread, _EFFECT * self._gauge.effect(self._residual, signal))
        return norm / error if error else signal, noise

    @override
    def has_settled(self, residual: np.ndarray, history: History) -> bool:
        return history.norms[-1] <= history.noise * (_ROUND_OFF if history.stalled else 1)

    @override
    def is_lost(self, history: History) -> bool:
        # A trial starts near its solution, so it has less time to find its way.
        waited = history.step >= (4 if history.criterion.reduction else 6)
        return waited and history.norms[-1] > 0.7 * history.norms[-4]

    @override
    def flow(self, x: np.ndarray) -> Flow:
        flow = _flow(self._survey, self._scheme, self._system, x)
        return replace(flow, balanced=self._stops_early)

    @override
    def adjoint(self, x: np.ndarray) -> Adjoint:
        base = self._system

        def evaluate(survey: Survey, scheme: Scheme) -> tuple[Flow, np.ndarray]:
            tables = survey.tables_like(self.tables)
            system = self._system_of(survey, scheme, tables, base.referred, base)
            residual = system.residual(x)
            if base.referred is not None:
                lag = base.referred[..., : system.moments.shape[2]] - system.moments
                residual = np.append(residual, lag)
            return _flow(survey, scheme, system, x), residual

        self.ksp.reset()  # frees its vectors
        require = partial(require_for_adjoint, self._survey, self._scheme, self._memory)
        return SweepsAdjoint(base, x, self._acceleration, evaluate, require)

    @override
    def by_cell(self, x: np.ndarray) -> np.ndarray:
        return self._system.unpack(x).polynomial

    @override
    def counts(self, outcome: Outcome) -> dict[str, int]:
        return {"sweeps": outcome.linear_iterations + outcome.steps + 2}

    @override
    def salvage(self, outcome: Outcome) -> np.ndarray | None:
        norms = outcome.history.norms
        return outcome.x if norms and norms[-1] <= norms[0] else None

    @override
    def close(self) -> None:
        self.ksp.destroy()
        self.matrix.destroy()
        if self._acceleration is not None:
            self._acceleration.close()

    def _system_of(
        self,
        survey: Survey,
        scheme: Scheme,
        tables: Tables,
        moments: np.ndarray | None,
        like: KineticSystem | None = None,
    ) -> KineticSystem:
        return KineticSystem(
            tables,
            scheme.space,
            self._grid,
            scheme.scales.collision_rate,
            moments,
            survey.boundary(tables, scheme.scales),
            None if survey.linear else survey.constraint_data(scheme.scales),
            scheme.drive,
            self._kernel_degree,
            like,
            survey.bulk,
        )


def _flow(survey: Survey, scheme: Scheme, system: KineticSystem, x: np.ndarray) -> Flow:
    state, swept = system.unpack(x), system.moments.shape[-1]
    relaxed = system.relaxed_moments(x)
    moments = change_size(relaxed, max(scheme.space.size, swept))
    moments[:, :, :swept] = system.moments
    answers = {group: each.parameters for group, each in system.boundary.responses.items()}
    return Flow(
        survey,
        scheme,
        system.tables,
        relaxed,
        system.tables.trial @ moments,
        system.points.answered(answers) + system.ends,
        *conserved_fluxes(scheme.space, np.vstack([system.flux, system.periodic_flux])),
        np.pad(system.boundary.densities(state.densities).T, [(0, len(system.ends.sides)), (0, 0)]),
        system.arrivals,
    )


def stops_by_effect(survey: Survey, trial: bool) -> bool:
    """Whether the iteration is held to the error that it leaves, and not to its residual's norm.

    In a solid that norm asks for digits that nobody needs, and in a vessel it may ask too few.
    """
    return survey.is_vessel or (survey.dimension == 3 and (trial or not survey.is_weak))


def is_even(survey: Survey) -> bool:
    """Whether a solid's gas is so slow and so alike everywhere that Newton can start from rest."""
    return (
        survey.dimension == 3
        and survey.keeps_its_speeds
        and survey.is_slow
        and survey.pressure_ratio * survey.mixing < 2
    )


def follows_the_gas(survey: Survey) -> bool:
    """Whether the sweeps' collisions need local Maxwellians, because M is too far from the gas.

    So it is in a slow flow whose inertia outweighs its viscosity, which M's Jacobian lacks.
    """
    has_inertia = survey.mach > _INERTIAL * survey.knudsen
    return (has_inertia or not survey.is_weak) and not survey.problem.gas.collisionless


def _suits_single_precision(survey: Survey, scheme: Scheme, grid: Ordinates) -> bool:
    """Whether that is enough for the Jacobian, and saves more than a second kernel costs.

    Each flight leaves a rounding error, and a random walk takes the square of the direct number.
    """
    many = survey.tables.cell_map.size_global * grid.weights.size > _FEWEST_IN_SINGLE
    return many and flights_across(survey, scheme) < _MOST_FLIGHTS_IN_SINGLE
