"""Time slabs of the BGK model.

f is a polynomial of time in each slab, given by its values at Radau's points. A sweep solves for
all of those at once, so the iteration is that of a steady flow on as many copies of the mesh.
"""

import math
from typing import override

from mpi4py import MPI

import numpy as np

from dgmoments.algebra.convergence import Criterion, History
from dgmoments.gas.composition import mole_fractions
from dgmoments.methods.bgk import distribution
from dgmoments.methods.bgk import model as kept
from dgmoments.methods.bgk.grid import FittedGrid
from dgmoments.methods.bgk.iteration import BGKIteration, flat
from dgmoments.methods.bgk.limiter import safe_slopes, with_slopes
from dgmoments.methods.bgk.nodes import CollocatedSlab, Nodes
from dgmoments.methods.bgk.system import BGKState, TimeTerm
from dgmoments.methods.interface import Flow, Memory, Scheme, Slabs
from dgmoments.methods.run import Run, no_convergence
from dgmoments.problem_setup.checks import has_sink
from dgmoments.problem_setup.survey import Survey
from dgmoments.runtime.parallel import collectively

_SHARE = 2e-3  # of the tolerance, that a slab's iteration may leave
_MOST_SWEEPS = 60
_INSTANT = 1e-7  # of a cell's crossing: a slab in which nothing happens


class BGKSlabs(BGKIteration, Slabs):
    """A step is one sweep. The fluid's factors serve for as long as the slab's duration stays."""

    stride = 1

    def __init__(
        self, run: Run, survey: Survey, scheme: Scheme, grid: FittedGrid, variant: kept.Variant
    ) -> None:
        """Collective."""
        assert survey.problem.time is not None
        self._run, self._slab = run, CollocatedSlab(survey.problem.time.degree)
        tables = survey.tabulate(scheme.element_degree)
        super().__init__(survey, scheme, grid, variant, Nodes(tables, tables.in_slab(self._slab)))
        times = self._boundary[0].times
        self._points_at = np.array([np.flatnonzero(times == t) for t in range(self._slab.size)])
        self._criterion = Criterion(_SHARE * run.settings.tolerance, most_steps=_MOST_SWEEPS)
        self._duration = self._accelerated = self._end = math.nan

    @override
    def begin(self, memory: Memory | None, time: float) -> Flow:
        system, count = self._system, len(self._system.models)
        if memory is None:
            moments = self._initial_moments()
            f = [distribution.maxwellians(system, *each) for each in enumerate(moments)]
        else:
            stored = (memory[f"f{s}"].swapaxes(1, 2).copy() for s in range(count))
            f = [each.reshape(*each.shape[:3], each.shape[3] * each.shape[4]) for each in stored]
        self._time = system.time = TimeTerm(math.nan, f, [np.empty_like(each) for each in f])
        self._plain = distribution.moments_of(system, f)
        moments = kept.with_heat_fluxes(self._plain, system.grid.speeds[-1])
        self._last = system.state_of(np.repeat(moments, self._slab.size, axis=1))
        # A slab of no duration gives the weighted moments, and what the boundary sends.
        self._set_slab(time, _INSTANT * self._survey.crossing)
        for _ in range(5):
            system.take(self._last)
            self._last = self._swept = system.sweep()
        self._last_duration = math.inf
        return self._closed_flow()

    @override
    def attempt(self, start: float, end: float) -> float:
        system, made = self._system, self.sweeps
        self._set_slab(start, end - start)
        system.slopes, self._fresh = np.ones_like(system.slopes), True
        outcome = self.solver().solve(flat(self._predicted()), self._criterion)
        self._run.counts.update(sweeps=self.sweeps - made)
        if not outcome.converged:
            self._accelerated = math.nan
            defect = np.dstack(list(self._by_time(self._parts(outcome.defect))[0][-1]))
            stage = f"a time slab of {end - start:.2g} s from t = {start:.4g} s"
            raise no_convergence(stage, outcome, self.tables, defect)
        self._solved = self._parts(self.image)
        first = np.tensordot(self._slab.start, self._by_time(self._solved)[0], 1)
        scales = self._by_time(self._parts(self.scales))[0][-1]
        jumps = ((first - self._by_time(self._last)[0][-1]) / scales)[..., :5]
        total, count = self.comm.allreduce(np.array([np.sum(jumps**2), jumps[..., 0].size]))
        return math.sqrt(total / count)

    @override
    def accept(self) -> Flow:
        system, time = self._system, self._time
        held = distribution.amounts(system, self._plain)
        masses, energy = held[:, 0] + self._gained(), system.populations.masses @ held[:, 1]
        time.before, time.after = time.after, time.before
        self._plain = distribution.restore(
            system, time.before, masses, energy if self._survey.is_insulated else np.nan
        )
        self._last, self._last_duration = self._solved, self._duration
        return self._closed_flow()

    @override
    def entropy(self) -> tuple[float, float]:
        each = [distribution.entropy(self._system, *own) for own in enumerate(self._time.before)]
        entropy, production = self._system.populations.moles @ each
        return entropy, production

    @override
    def remembered(self) -> Memory:
        """Each species' f, (cell, direction, dof, population, speed)."""
        speeds = len(self._system.grid.speeds)
        return {
            f"f{s}": f.reshape(*f.shape[:3], f.shape[3] // speeds, speeds).swapaxes(1, 2)
            for s, f in enumerate(self._time.before)
        }

    @override
    def revise(self, history: History) -> bool:
        return True

    @override
    def measure(self, x: np.ndarray, history: History) -> tuple[float, float]:
        return self._survey.strength, 1e-13

    @override
    def has_settled(self, residual: np.ndarray, history: History) -> bool:
        norms = history.norms
        stalled = len(norms) > 12 and norms[-1] > 0.5 * norms[-10]
        return norms[-1] < history.noise or (stalled and norms[-1] < 10 * history.target)

    @override
    def is_lost(self, history: History) -> bool:
        norms = history.norms
        return history.diverged or (len(norms) > 20 and min(norms[-15:]) > 0.5 * min(norms[:-15]))

    @override
    def _keep_up(self) -> None:
        """The start of a slab shows its scales, and which fluid it needs."""
        system, fresh, self._fresh = self._system, self._fresh, False
        if fresh:
            level = np.append(system.gas[..., 0], system.boundary.points.density).max(initial=0)
            self._rescale(self.comm.allreduce(level, MPI.MAX))
        if fresh and not math.isclose(self._duration, self._accelerated, rel_tol=0.05):
            self._prepare()
        else:
            super()._keep_up()

    @override
    def _prepare(self) -> None:
        """Sweeps alone do well while a molecule neither collides much nor crosses the domain."""
        scales, system = self._scheme.scales, self._system
        duration, length = self._duration / scales.time, self._survey.length / scales.length
        self._drop_fluid()
        self._accelerated, most = self._duration, system.frequencies.rates.max(initial=0)
        if duration * max(self.comm.allreduce(most, MPI.MAX), 2 / length) > 1:
            self._accelerate(math.inf, length)

    def _set_slab(self, start: float, duration: float) -> None:
        scales, self._duration, self._end = self._scheme.scales, duration, start + duration
        self._boundary = self._survey.boundary(
            self._system.nodes.tables, scales, (start, self._end)
        )
        self._system.boundary.renew(self._boundary[0])
        self._time.rate = scales.time / duration

    def _closed_flow(self) -> Flow:
        """That at the slab's end. The boundary answers the last sweep, so that no wall leaks."""
        self._system.impose(self._swept)
        boundary = self._survey.boundary(self.tables, self._scheme.scales, (self._end, self._end))
        return self._flow(self._plain, boundary)

    def _by_time(self, state: BGKState) -> tuple[np.ndarray, np.ndarray]:
        """Its moments and what arrives, with the slab's times as a first axis."""
        times = range(self._slab.size)
        moments = np.array([state.moments[:, t :: len(times)] for t in times])
        return moments, state.arriving[self._points_at]

    def _predicted(self) -> BGKState:
        """The last slab's course goes on, as far as the gas stays near what it was."""
        moments, arriving = self._by_time(self._last)
        times = self._slab.rule[0]
        span = self._last_duration * (1 - times[0]) if len(times) > 1 else math.inf
        reach, trend = times * self._duration / span, moments[-1] - moments[0]
        now, then = (kept.primitives(moments[-1] + r * trend)[::2] for r in (0, reach[-1]))
        changes = np.abs(np.subtract(then, now)) / np.maximum(np.abs(now), 1e-100)
        # Neither the density nor the temperature may change by more than half.
        shares = np.outer(1 / np.maximum(2 * changes.max(axis=(0, 1, 3)), 1), reach)
        ahead = moments[-1, :, :, None] + shares[..., None, None] * trend[:, :, None]
        at_points = shares.ravel()[self._system.point_cells[self._points_at], None]
        struck = np.empty_like(self._last.arriving)
        struck[self._points_at] = arriving[-1] + at_points * (arriving[-1] - arriving[0])
        return BGKState(ahead.reshape(self._last.moments.shape), struck, self._last.amounts)

    def _gained(self) -> np.ndarray:
        """The mass that each species was given in the last slab. NaN if it can come and go."""
        survey, scales, populations = self._survey, self._scheme.scales, self._system.populations
        weights, unit, rates = self._slab.rule[1], survey.unit_mass_flow(scales), []
        for own, speed in zip(self._boundary[0].by_species, populations.speeds, strict=False):
            fed = sum(rate + weights @ own.inflow_changes[k] for k, rate in own.inflows.items())
            rates.append(speed * self.comm.allreduce(own.areas @ own.emission) + fed / unit)
        free = [has_sink(survey.summaries, s) for s in range(populations.species_count)]
        return np.where(free, np.nan, np.array(rates) * self._duration / scales.time)

    def _initial_moments(self) -> np.ndarray:
        """The plain ones (species, cell, dof, moment), which keep their means where they jump."""
        tables, scales, state = self.tables, self._scheme.scales, self._survey.initial
        system, problem = self._system, self._survey.problem
        assert state is not None
        with collectively(tables.comm):
            gas = scales.maxwellian(
                state.pressure, state.temperature, state.velocity, tables.points.reshape(-1, 3), 0.0
            )
        fractions = mole_fractions(problem.gas, state.composition) / system.populations.moles
        shares, result = system.nodes.shares[:: self._slab.size], []
        for model, fraction, speed in zip(
            system.models, fractions, system.populations.speeds, strict=False
        ):
            plain, density = (
                model._replace(mean=1.0, temperature_ratio=1.0),
                np.maximum(fraction * gas[0], 1e-30),
            )
            values = kept.equilibrium(plain, density, gas[1], speed**2 * gas[2])
            moments = tables.project(values.reshape(*tables.weights.shape, values.shape[1]))
            means = np.einsum("ca,cak->ck", shares, moments)
            result.append(with_slopes(moments, means, safe_slopes(moments, means)))
        return np.array(result)
