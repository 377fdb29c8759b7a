"""The one entry to all solvers."""

import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from dgmoments.errors import InputError, SolutionWarning
from dgmoments.geometry import locate
from dgmoments.methods.run import Run
from dgmoments.problem import Gradient, Problem, Settings
from dgmoments.problem_setup.surveying import take_survey
from dgmoments.progress import Progress
from dgmoments.runtime.compiling import announcing_compilation
from dgmoments.runtime.interrupts import interruptible
from dgmoments.runtime.threads import one_thread
from dgmoments.solution import Solution
from dgmoments.solvers.advice import advising
from dgmoments.solvers.checkpoint import Checkpoint, Past
from dgmoments.solvers.ducts.solver import solve_duct
from dgmoments.solvers.error_control.assessment import Assessed
from dgmoments.solvers.error_control.control import solve_controlled
from dgmoments.solvers.error_control.in_time import control_transient
from dgmoments.solvers.error_control.levels import NO_GRADIENTS, OnLevel, hand_over
from dgmoments.solvers.goals import check_goals
from dgmoments.solvers.gradients.differences import with_gradients
from dgmoments.solvers.gradients.steps import Steps, steps_of
from dgmoments.solvers.parts import independent_parts, joined
from dgmoments.solvers.preflight import plan
from dgmoments.turning import turning
from dgmoments.velocity.dissipation import Dissipation


def solve(
    problem: Problem,
    settings: Settings | None = None,
    progress: Progress | None = None,
    *,
    gradient: Gradient | None = None,
    dissipation: Dissipation | None = None,
    checkpoint: str | Path | None = None,
    resume: bool = False,
    on_level: Callable[[Solution], None] | None = None,
) -> Solution:
    """Solve `problem`. Collective.

    Each of the solution's `warnings` is also issued as a `SolutionWarning`.

    Args:
        problem: What to solve.
        settings: How. By default all is chosen from the problem.
        progress: Receives reports. By default there are none.
        gradient: What to differentiate the problem's goals by.
        dissipation: The D of the interface flux. By default it is kinetic upwinding.
        checkpoint: A file in which to keep the latest state. A long duct keeps none. Each
            further part of a mesh that holds its own gas gets a numbered file beside it.
        resume: Whether to go on from that file, if it exists.
        on_level: Called on every rank with the best solution so far, whenever error control has a
            new one and goes on. Its first warning says what it lacks.

    Raises:
        InputError: The problem is not well posed or too large for the memory, the method that
            the settings name cannot solve it, or the checkpoint is another's.
        SolverError: No converged, physical solution was found.
    """
    if resume and checkpoint is None:
        raise InputError("To resume, name the checkpoint.")
    run = Run(settings or Settings(), progress or Progress(), dissipation)
    path = None if checkpoint is None else Path(checkpoint)
    with (
        interruptible(),
        one_thread(),
        announcing_compilation(run.progress.note),
        turning(problem) as turn,
    ):
        turned_back = on_level and (lambda level: on_level(turn.back(level)))
        steps = steps_of(gradient, turn.problem) if gradient else None
        solution = turn.back(_solve_parts(run, turn.problem, steps, path, resume, turned_back))
    for text in solution.warnings:
        warnings.warn(text, SolutionWarning, stacklevel=2)
    return solution


def _solve_parts(
    run: Run,
    problem: Problem,
    steps: Steps | None,
    path: Path | None,
    resume: bool,
    on_level: Callable[[Solution], None] | None,
) -> Solution:
    """Each part that holds its own gas in turn. The whole has a solution once the last has one."""
    locate(problem.domain, problem.probes)  # one outside the mesh is an error before any work
    parts = independent_parts(problem)
    whole = take_survey(problem) if parts else None
    solved: list[tuple[Assessed, Solution]] = []

    def complete(assessed: Assessed, last: Solution) -> None:
        assert on_level is not None
        on_level(last if whole is None else joined(run, whole, parts, [*solved, (assessed, last)]))

    on_part = None if on_level is None else complete
    if whole is None:
        return _solve_part(run, problem, steps, path, resume, on_part)[1]
    check_goals(whole)
    if resume and path and Checkpoint(path, whole, run.settings, run.progress).is_own():
        run.progress.note(f"{path} holds all parts as one gas, so the run starts afresh.")
        resume = False
    for number, part in enumerate(parts, 1):
        run.progress.note(f"Part {number} of {len(parts)}: {part.label}")
        own = replace(run, counts=Counter(), warnings=[], part=part.label)
        file = path.with_stem(f"{path.stem}-{number}") if path and number > 1 else path
        solved.append(
            _solve_part(
                own, part.problem, steps, file, resume, on_part if part is parts[-1] else None
            )
        )
    return joined(run, whole, parts, solved)


def _solve_part(
    run: Run,
    problem: Problem,
    steps: Steps | None,
    path: Path | None,
    resume: bool,
    on_level: OnLevel | None,
) -> tuple[Assessed, Solution]:
    planned = plan(run, problem)
    survey, scheme, start, past, file = planned.survey, planned.scheme, None, Past(), None
    with advising(run, planned):
        if problem.duct is not None:
            return solve_duct(run, survey, scheme, steps)
        if path is not None:
            file = Checkpoint(path, survey, run.settings, run.progress)
            run = replace(run, keep=file.offer)
            if resume and (saved := file.read()) is not None:
                start, past = saved
                survey, scheme = start.survey, start.scheme
        if problem.time is not None:
            judged = control_transient(run, survey, scheme, past, file, on_level)
            return Assessed(judged.course.flow), judged.solution(run)
        assessed = solve_controlled(run, survey, scheme, start, file, on_level)
        if steps is not None:
            hand_over(run, on_level, assessed, NO_GRADIENTS)
        return assessed, with_gradients(run, assessed, steps)
