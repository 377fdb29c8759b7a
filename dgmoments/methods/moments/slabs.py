"""The paper's space-time scheme: one fully implicit DG slab of the moment system after another."""

import math
from dataclasses import replace
from typing import override

import numpy as np

from dgmoments.algebra.convergence import Criterion
from dgmoments.algebra.newton import Newton
from dgmoments.forms import TimeSlab, quadrature_degree
from dgmoments.methods.interface import Flow, Memory, Scheme, Slabs
from dgmoments.methods.moments.equations import (
    first_entropy_variables,
    impose_boundaries,
    linear_solver,
    moment_flow,
    moment_system,
)
from dgmoments.methods.moments.pseudo_time import MomentEquations
from dgmoments.methods.run import Run, no_convergence
from dgmoments.problem_setup.survey import Survey

# What a slab leaves of its residual adds up over the slabs, as a drift of mass and energy.
_CRITERION = Criterion(tolerance=1e-11, most_steps=25)


class MomentSlabs(Slabs):
    """They keep the entropy variables."""

    def __init__(self, run: Run, survey: Survey, scheme: Scheme) -> None:
        """Prepare the system of one slab, and that of one instant for the results. Collective."""
        assert survey.problem.time is not None
        self._run, self._survey, self._scheme = run, survey, scheme
        order, degree = scheme.space.closure_order, scheme.element_degree
        self.tables = survey.tabulate(degree, quadrature_degree(degree, order))
        self._slab = TimeSlab(survey.problem.time.degree, order)
        self._system = moment_system(run, survey, scheme, self.tables, self._slab)
        self._instant = moment_system(run, survey, scheme, self.tables)
        self._equations = MomentEquations(self._system, linear_solver(survey, scheme, self._system))
        self._newton = Newton(self._equations)

    @override
    def begin(self, memory: Memory | None, time: float) -> Flow:
        if memory is None:
            # The first slab takes the initial moments as they are, even where they jump in a cell.
            self._entropy_variables = first_entropy_variables(
                self._survey, self._scheme, self.tables
            )
            self._state = self.tables.project(self._instant.by_cell(self._entropy_variables))
        else:
            self._state = memory["state"]
            self._entropy_variables = self._instant.at_points(self._state)
        return self._flow(time)

    @override
    def attempt(self, start: float, end: float) -> float:
        system, slab, state, space = self._system, self._slab, self._state, self._scheme.space
        system.inverse_step = self._scheme.scales.time / (end - start)
        moments = self._instant.by_cell(space.moments(self._entropy_variables))
        load = system.inverse_step * self.tables.source.transpose(0, 2, 1) @ moments
        system.load = np.kron(slab.start[:, None], load)
        impose_boundaries(system, self._survey, self._scheme, (start, end))
        self._equations.restart(math.inf)
        outcome = self._newton.solve(np.tile(state, (slab.size, 1)), _CRITERION)
        self._run.counts.update(
            newton_steps=outcome.steps, linear_iterations=outcome.linear_iterations
        )
        if not outcome.converged:
            stage = f"a time slab of {end - start:.2g} s from t = {start:.4g} s"
            raise no_convergence(stage, outcome, self.tables, outcome.defect.reshape(system.shape))
        in_time = outcome.x.reshape(len(state), slab.size, *state.shape[1:])
        self._solved = end, np.tensordot(slab.trial[-1], in_time, (0, 1))
        jumps = space.conserved(np.tensordot(slab.start, in_time, (0, 1)) - state)
        total, count = self.tables.comm.allreduce(np.array([np.sum(jumps**2), jumps[..., 0].size]))
        return math.sqrt(total / count)

    @override
    def accept(self) -> Flow:
        time, self._state = self._solved
        self._entropy_variables = self._instant.at_points(self._state)
        return self._flow(time)

    @override
    def entropy(self) -> tuple[float, float]:
        space = self._scheme.space
        entropy, production = (
            float(self.tables.integral(self._instant.by_cell(density(self._entropy_variables))))
            for density in (space.entropy, space.entropy_production)
        )
        return entropy, production * self._scheme.scales.collision_rate

    @override
    def remembered(self) -> Memory:
        return {}  # A checkpoint has the state anyway.

    @override
    def close(self) -> None:
        self._newton.close()

    def _flow(self, time: float) -> Flow:
        system, survey, scheme = self._instant, self._survey, self._scheme
        impose_boundaries(system, survey, scheme, (time, time))
        moments = system.by_cell(scheme.space.disturbance(self._entropy_variables))
        return replace(moment_flow(survey, scheme, system, self._state), moments=moments)
