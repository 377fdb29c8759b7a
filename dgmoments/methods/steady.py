"""Solving one scheme for its steady flow, whichever method it has."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace

import numpy as np

from dgmoments.algebra.convergence import Criterion, History
from dgmoments.errors import SolverError
from dgmoments.methods.clock import OutOfTimeError
from dgmoments.methods.interface import Adjoint, Flow, Guess, Iterate, Scheme
from dgmoments.methods.memory import shortage
from dgmoments.methods.run import Run, no_convergence
from dgmoments.problem_setup.survey import Survey

STAGE = Criterion(tolerance=3e-2, most_steps=30, insist=False)  # of one that only leads to the next
# A gradient errs by no larger a share than the flow about which it is taken.
_LINEARISED = Criterion(tolerance=1e-4, reduction=1e-6, most_steps=10, insist=False)


def solve_steady(
    run: Run, survey: Survey, scheme: Scheme, start: Iterate | None, trial: bool = False
) -> Flow:
    """The converged flow, from a `start` on the same mesh or from rest. Collective.

    A `trial` is only converged far enough to tell it from its start.

    Raises:
        SolverError: The iteration did not converge.
    """
    guess = None if start is None else guess_from(start, survey, scheme)
    return solve_from(run, survey, scheme, guess, trial)


def solve_from(
    run: Run, survey: Survey, scheme: Scheme, guess: Guess | None, trial: bool = False
) -> Flow:
    """The flow of `scheme`, from a guess on its elements."""
    method, tolerance = scheme.method, run.precision * run.settings.tolerance_for(survey.problem)
    early = method.early_criterion(survey, tolerance) if run.settings.adapt and not trial else None
    criterion = method.criterion(survey, tolerance if trial else None)
    return converge(run, survey, scheme, guess, criterion, early)


def converge(
    run: Run,
    survey: Survey,
    scheme: Scheme,
    guess: Guess | None,
    criterion: Criterion,
    early: Criterion | None = None,
) -> Flow:
    """Iterate on the system of `scheme` until it meets the `criterion`. Collective.

    It stops at the `early` criterion if the balances can be closed there.
    """
    stage = scheme.method.stage(survey, scheme)
    if run.settings.memory and (lack := shortage(survey, scheme, run.settings.memory)):
        raise SolverError(f"The stage '{stage}' {lack}.")
    run.progress.stage(stage)
    system = scheme.method.system(run, survey, scheme, guess, criterion)

    def watch(history: History, x: np.ndarray) -> bool:
        run.progress.step(history.step, history.relative)
        is_result = criterion.insist and not criterion.reduction
        if run.keep and is_result and history.step and history.relative < 1:
            run.keep(lambda: system.flow(x))
        return run.clock.overdue(survey.comm)

    with closing(system.solver(watch)) as solver:
        for start in system.starts():
            outcome = solver.solve(start, early or criterion)
            run.counts.update(system.counts(outcome))
            if early and outcome.converged:
                if (x := system.balanced(outcome.x)) is not None:
                    return replace(system.flow(x), residual=outcome.left, balanced=True)
                outcome = solver.solve(outcome.x, criterion)
                run.counts.update(system.counts(outcome))
            if not outcome.converged and run.clock.overdue(survey.comm):
                raise OutOfTimeError
            if outcome.converged or not outcome.history.diverged:
                break
    x = outcome.x if outcome.converged else None if criterion.insist else system.salvage(outcome)
    if x is None:
        raise no_convergence(stage, outcome, system.tables, system.by_cell(outcome.defect))
    return replace(system.flow(x), residual=outcome.left)


@contextmanager
def linearised(run: Run, survey: Survey, scheme: Scheme, start: Flow) -> Iterator[Adjoint]:
    """The adjoint of a problem whose flow `start` is, or nearly is. Collective.

    Its mesh has the cells of that flow, but the nodes may have moved.
    """
    same = survey.problem.domain is start.survey.problem.domain
    guess = Guess(start, start.tables if same else survey.tabulate(scheme.element_degree))
    system = scheme.method.system(run, survey, scheme, guess, _LINEARISED)
    with closing(system.solver()) as solver:
        outcome = solver.solve(next(system.starts()), _LINEARISED)
        with closing(system.adjoint(outcome.x)) as adjoint:
            yield adjoint


def guess_from(start: Iterate, survey: Survey, scheme: Scheme) -> Guess:
    """`start` on the elements of `scheme`. Collective."""
    same = start.scheme.element_degree == scheme.element_degree
    return Guess(start, start.tables if same else survey.tabulate(scheme.element_degree))
