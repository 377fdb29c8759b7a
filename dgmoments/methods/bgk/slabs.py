"""Time slabs on a fitted grid.

f is a polynomial of time in each slab, given by its values at Radau's points. A sweep solves for
all of those at once, so the iteration is that of a steady flow on as many copies of the mesh.
"""

import math
from typing import override

import numpy as np

from dgmoments.algebra.newton import Goal, History, Newton
from dgmoments.forms import TimeSlab
from dgmoments.gas.composition import mole_fractions
from dgmoments.methods.bgk import distribution
from dgmoments.methods.bgk import model as kept
from dgmoments.methods.bgk.gains import safe_slopes, with_slopes
from dgmoments.methods.bgk.grid import FittedGrid
from dgmoments.methods.bgk.iteration import BGKIteration, flat
from dgmoments.methods.bgk.marching import Past
from dgmoments.methods.bgk.system import BGKState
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

    def __init__(
        self, run: Run, survey: Survey, scheme: Scheme, grid: FittedGrid, weighted: bool
    ) -> None:
        """Collective."""
        assert survey.problem.time is not None
        self._run, slab = run, TimeSlab(survey.problem.time.degree, 1)
        self._nodes, self._weights = slab.rule
        self._change = np.linalg.solve(slab.test.T, slab.change.T)
        self._entering = np.linalg.solve(slab.test.T, slab.start)
        super().__init__(
            survey, scheme, grid, weighted, survey.tabulate(scheme.element_degree), 0 * self._nodes
        )
        self._newton: Newton | None = None
        self._goal = Goal(_SHARE * run.settings.tolerance, most_steps=_MOST_SWEEPS)
        self._duration = self._accelerated = math.nan

    @override
    def begin(self, memory: Memory | None, time: float) -> Flow:
        system, comm, count = self._system, self.tables.comm, len(self._system.models)
        if memory is None:
            moments = self._initial_moments()
            self._before = [distribution.maxwellians(system, *each) for each in enumerate(moments)]
        else:
            whole = (np.concatenate(comm.allgather(memory[f"f{s}"])) for s in range(count))
            self._before = [np.ascontiguousarray(each.swapaxes(0, 1)) for each in whole]
        self._after = [each.copy() for each in self._before]
        self._plain = distribution.restore(system, self._before, np.full(count, np.nan), np.nan)
        moments = kept.with_heat_fluxes(self._plain, system.grid.speeds[-1])
        state = system.state_of(np.tile(moments, (1, len(self._nodes), 1, 1)))
        self._lay_out(state)
        self._newton = Newton(self)
        # A slab of no duration gives the weighted moments, and what the boundary sends.
        self._set_slab(time, _INSTANT * self._survey.crossing)
        for _ in range(5):
            self._state = self._swept = system.sweep(self._state)
        self._last, self._last_duration = self._state, math.inf
        system.answer(self._swept)
        return self._flow(self._plain)

    @override
    def attempt(self, start: float, end: float) -> float:
        assert self._newton is not None
        system, made = self._system, self.sweeps
        self._set_slab(start, end - start)
        system.slopes = np.ones_like(system.slopes)
        self._fresh = True
        outcome = self._newton.solve(flat(self._predicted())[self._own], self._goal)
        self._run.counts.update(
            newton_steps=outcome.steps,
            linear_iterations=outcome.linear_iterations,
            sweeps=self.sweeps - made,
        )
        if not outcome.converged:
            self._accelerated = math.nan
            defect = self._by_time(self._gathered(outcome.defect))[0][-1]
            own = np.dstack(list(defect))[slice(*self.tables.cell_map.local_range)]
            stage = f"a time slab of {end - start:.2g} s from t = {start:.4g} s"
            raise no_convergence(stage, outcome, self.tables, own)
        self._solved = self._parts(self._image)
        first = np.tensordot(self._entering * self._weights, self._by_time(self._solved)[0], 1)
        scales = self._by_time(self._parts(self._scales))[0][-1]
        jumps = ((first - self._by_time(self._last)[0][-1]) / scales)[..., :5]
        return math.sqrt(np.mean(np.sum(jumps**2, axis=3)))

    @override
    def accept(self) -> Flow:
        system, survey = self._system, self._survey
        held = distribution.amounts(system, self._plain)
        masses, energy = held[:, 0] + self._gained(), system.populations.masses @ held[:, 1]
        self._before, self._after = self._after, self._before
        self._plain = distribution.restore(
            system, self._before, masses, energy if survey.is_insulated else np.nan
        )
        self._last, self._last_duration = self._solved, self._duration
        system.answer(self._swept)
        return self._flow(self._plain)

    @override
    def entropy(self) -> tuple[float, float]:
        each = [distribution.entropy(self._system, *own) for own in enumerate(self._before)]
        entropy, production = self._system.populations.moles @ each
        return entropy, production

    @override
    def remembered(self) -> Memory:
        system, own = self._system, slice(*self.tables.cell_map.local_range)
        whole = (system.comm.allreduce(f.T * system.mine).T for f in self._before)
        return {f"f{s}": f[:, own].swapaxes(0, 1) for s, f in enumerate(whole)}

    @override
    def close(self) -> None:
        newton, self._newton = self._newton, None
        if newton is not None:
            newton.close()
        elif hasattr(self, "ksp"):
            super().close()

    @override
    def linearise(self, x: np.ndarray, history: History) -> None:
        pass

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
    def _step(self, _: np.ndarray) -> np.ndarray:
        return (self._x - self._mixing(self._x, self._image))[self._own]

    @override
    def _map(self, x: np.ndarray) -> np.ndarray:
        if not self._fresh:
            return super()._map(x)
        # The first sweep of a slab shows which fluid it needs.
        fluid, self._fluid, self._fresh = self._fluid, None, False
        image = super()._map(x)
        self._fluid = fluid
        self._rescale(
            max(self._system.gas[..., 0].max(), self._system.boundary.points.density.max())
        )
        if not math.isclose(self._duration, self._accelerated, rel_tol=0.05) or (
            fluid and fluid.is_stale()
        ):
            self._prepare()
        return image if self._fluid is None else flat(self._fluid(self._state, self._swept))

    @override
    def _prepare(self) -> None:
        """Sweeps alone do well while a molecule neither collides much nor crosses the domain."""
        scales, system = self._scheme.scales, self._system
        duration, length = self._duration / scales.time, self._survey.length / scales.length
        self._fluid, self._accelerated = None, self._duration
        if duration * max(system.rates.max(), 2 / length) > 1:
            self._accelerate(math.inf, length)

    def _set_slab(self, start: float, duration: float) -> None:
        rate, self._duration = self._scheme.scales.time / duration, duration
        self._sampled = self._sample(start + duration * self._nodes)
        self._system.boundary.renew(self._sampled)
        self._system.pasts = [
            Past(self._weights, rate * self._change, rate * self._entering, *each)
            for each in zip(self._before, self._after, strict=True)
        ]

    def _by_time(self, state: BGKState) -> tuple[np.ndarray, np.ndarray]:
        """Its moments and what arrives, with the slab's times as a first axis."""
        count = len(self._nodes)
        return np.array(np.split(state.moments, count, axis=1)), np.array(
            np.split(state.arriving, count)
        )

    def _predicted(self) -> BGKState:
        """The last slab's course goes on, as far as the gas stays near what it was."""
        moments, arriving = self._by_time(self._last)
        span = self._last_duration * (1 - self._nodes[0]) if len(self._nodes) > 1 else math.inf
        reach = self._nodes * self._duration / span
        ends = [
            kept.primitives(each)
            for each in (moments[-1], moments[-1] + reach[-1] * (moments[-1] - moments[0]))
        ]
        changes = np.abs(
            [(b - a) / np.maximum(np.abs(a), 1e-100) for a, b in list(zip(*ends, strict=True))[::2]]
        )
        shares = 1 / np.maximum(2 * changes.max(axis=(0, 1, 3)), 1)
        at_points = shares[self._system.mesh.point_cells, None]
        return BGKState(
            np.concatenate(
                [
                    moments[-1] + r * shares[:, None, None] * (moments[-1] - moments[0])
                    for r in reach
                ],
                axis=1,
            ),
            np.concatenate(
                [arriving[-1] + r * at_points * (arriving[-1] - arriving[0]) for r in reach]
            ),
            self._last.amounts,
        )

    def _gained(self) -> np.ndarray:
        """The mass that each species was given in the last slab. NaN if it can come and go."""
        survey, scales, populations = self._survey, self._scheme.scales, self._system.populations
        rates = np.array(
            [
                [
                    speed * survey.comm.allreduce(own.areas @ own.emission)
                    + sum(own.inflows.values()) / survey.unit_mass_flow(scales)
                    for own, speed in zip(points.by_species, populations.speeds, strict=False)
                ]
                for points in self._sampled
            ]
        )
        free = [has_sink(survey.summaries, s) for s in range(populations.species_count)]
        return np.where(free, np.nan, self._weights @ rates * self._duration / scales.time)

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
        shares, result = system.shares[: len(system.mesh.mass)], []
        for model, fraction, speed in zip(
            system.models, fractions, system.populations.speeds, strict=False
        ):
            plain, density = (
                model._replace(mean=1.0, warmth=1.0),
                np.maximum(fraction * gas[0], 1e-30),
            )
            values = kept.equilibrium(plain, density, gas[1], speed**2 * gas[2])
            own = tables.project(values.reshape(*tables.weights.shape, kept.KEPT))
            moments = np.concatenate(tables.comm.allgather(own))
            means = np.einsum("ca,cak->ck", shares, moments)
            result.append(with_slopes(moments, means, safe_slopes(moments, means)))
        return np.array(result)
