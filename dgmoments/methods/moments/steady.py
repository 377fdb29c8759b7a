"""A steady flow of the moment system."""

import math
from collections.abc import Iterator
from typing import override

import numpy as np

from dgmoments.algebra.convergence import Outcome
from dgmoments.discretisation.transfer import change_size
from dgmoments.methods.interface import Adjoint, Flow, Guess, Scheme, SteadySystem
from dgmoments.methods.memory import CellSizes, require_for_adjoint
from dgmoments.methods.moments.adjoint import MomentAdjoint
from dgmoments.methods.moments.balance import balanced
from dgmoments.methods.moments.equations import (
    first_entropy_variables,
    is_delicate,
    linear_solver,
    moment_flow,
    moment_system,
)
from dgmoments.methods.moments.linear import LinearSolver
from dgmoments.methods.moments.pseudo_time import MomentEquations
from dgmoments.methods.moments.system import MomentSystem
from dgmoments.methods.run import Run
from dgmoments.problem_setup.survey import Survey


class SteadyMoments(MomentEquations, SteadySystem):
    """The moment system in pseudo-time, from a guess or else from a uniform gas."""

    def __init__(self, run: Run, survey: Survey, scheme: Scheme, guess: Guess | None) -> None:
        self._run, self._survey, self._scheme = run, survey, scheme
        self.tables = survey.tabulate(scheme.element_degree) if guess is None else guess.tables
        super().__init__(*self._discretised())
        if guess is None:
            first = first_entropy_variables(survey, scheme, self.tables)
            self._start, self._bold = self.tables.project(self.system.by_cell(first)), 10.0
        else:
            self._start = change_size(guess.state, scheme.space.size)
            self._bold = 300.0 if guess.flow.scheme.element_degree == 0 else 1e5

    @override
    def starts(self) -> Iterator[np.ndarray]:
        # A bold start is quickest when it works. A timid one follows the flow through pseudo-time.
        for courant in (math.inf if self._survey.is_weak else self._bold, 1.0):
            self.restart(courant)
            yield self._start

    @override
    def flow(self, x: np.ndarray) -> Flow:
        return moment_flow(self._survey, self._scheme, self.system, self.by_cell(x))

    @override
    def adjoint(self, x: np.ndarray) -> Adjoint:
        survey, scheme = self._survey, self._scheme
        doubling = 0 if is_delicate(survey) else 4 * jacobian_numbers(survey, scheme)
        require_for_adjoint(survey, scheme, self._run.settings.memory, doubling)
        return MomentAdjoint(self._run, self.system, self._linear, self.by_cell(x))

    @override
    def balanced(self, x: np.ndarray) -> np.ndarray | None:
        return balanced(self.system, self.by_cell(x), self.sizes(self.by_cell(x)))

    @override
    def by_cell(self, x: np.ndarray) -> np.ndarray:
        return x.reshape(self.system.shape)

    @override
    def counts(self, outcome: Outcome) -> dict[str, int]:
        return {"newton_steps": outcome.steps, "linear_iterations": outcome.linear_iterations}

    @override
    def salvage(self, outcome: Outcome) -> np.ndarray:
        return self._start if outcome.history.diverged else outcome.x

    def _discretised(self) -> tuple[MomentSystem, LinearSolver]:
        system = moment_system(self._run, self._survey, self._scheme, self.tables)
        return system, linear_solver(self._survey, self._scheme, system)


def jacobian_numbers(survey: Survey, scheme: Scheme) -> int:
    """Those of a cell in the Jacobian and its factors."""
    cell = CellSizes.of(survey, scheme)
    return scheme.space.size**2 * (2 * cell.dofs**2 + cell.sides)
