"""Solving one scheme for its steady flow, whichever method it has."""

from contextlib import closing
from dataclasses import replace

import numpy as np

from dgmoments.algebra.convergence import Goal, History
from dgmoments.errors import SolverError
from dgmoments.methods.clock import OutOfTimeError
from dgmoments.methods.interface import Flow, Guess, Iterate, Scheme
from dgmoments.methods.memory import shortage
from dgmoments.methods.run import Run, no_convergence
from dgmoments.problem_setup.survey import Survey

STAGE = Goal(tolerance=3e-2, most_steps=30, insist=False)  # of one that only leads to the next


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
    method, tolerance = scheme.method, run.settings.tolerance
    early = method.early_goal(survey, tolerance) if run.settings.adapt and not trial else None
    goal = method.goal(survey, tolerance if trial else None)
    return converge(run, survey, scheme, guess, goal, early)


def converge(
    run: Run,
    survey: Survey,
    scheme: Scheme,
    guess: Guess | None,
    goal: Goal,
    early: Goal | None = None,
) -> Flow:
    """Iterate on the system of `scheme` until it meets the `goal`. Collective.

    It stops at the `early` goal if the balances can be closed there.
    """
    stage = scheme.method.stage(survey, scheme)
    if run.settings.memory and (lack := shortage(survey, scheme, run.settings.memory)):
        raise SolverError(f"The stage '{stage}' {lack}.")
    run.progress.stage(stage)
    system = scheme.method.system(run, survey, scheme, guess, goal)

    def watch(history: History, x: np.ndarray) -> bool:
        run.progress.step(history.step, history.relative)
        is_result = goal.insist and not goal.reduction
        if run.keep and is_result and history.step and history.relative < 1:
            run.keep(lambda: system.flow(x))
        return run.clock.overdue(survey.comm)

    with closing(system.solver(watch)) as solver:
        for start in system.starts():
            outcome = solver.solve(start, early or goal)
            run.counts.update(system.counts(outcome))
            if early and outcome.converged:
                if (x := system.balanced(outcome.x)) is not None:
                    return replace(system.flow(x), residual=outcome.left, balanced=True)
                outcome = solver.solve(outcome.x, goal)
                run.counts.update(system.counts(outcome))
            if not outcome.converged and run.clock.overdue(survey.comm):
                raise OutOfTimeError
            if outcome.converged or not outcome.history.diverged:
                break
    x = outcome.x if outcome.converged else None if goal.insist else system.salvage(outcome)
    if x is None:
        raise no_convergence(stage, outcome, system.tables, system.by_cell(outcome.defect))
    return replace(system.flow(x), residual=outcome.left)


def guess_from(start: Iterate, survey: Survey, scheme: Scheme) -> Guess:
    """`start` on the elements of `scheme`. Collective."""
    same = start.scheme.element_degree == scheme.element_degree
    return Guess(start, start.tables if same else survey.tabulate(scheme.element_degree))
