"""The one entry to all solvers."""

from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

from dgmoments.errors import InputError
from dgmoments.geometry import locate
from dgmoments.problem import Problem, Settings
from dgmoments.progress import Progress
from dgmoments.runtime.threads import one_thread
from dgmoments.solution import Solution
from dgmoments.solvers.adaptivity.assessment import Assessed
from dgmoments.solvers.adaptivity.control import solve_controlled
from dgmoments.solvers.adaptivity.history_errors import columns
from dgmoments.solvers.adaptivity.in_time import control_transient
from dgmoments.solvers.advice import advising
from dgmoments.solvers.checkpoint import Checkpoint, Past
from dgmoments.solvers.duct import solve_duct
from dgmoments.solvers.outputs.conclusion import conclude
from dgmoments.solvers.outputs.fields import fields
from dgmoments.solvers.parts import independent_parts, joined
from dgmoments.solvers.planning.preflight import Plan, plan
from dgmoments.solvers.run import Run
from dgmoments.solvers.statement.survey import Survey
from dgmoments.solvers.statement.surveying import take_survey
from dgmoments.solvers.systems.interface import Method
from dgmoments.solvers.transient import reported_times
from dgmoments.velocity.dissipation import Dissipation


@one_thread()
def solve(
    problem: Problem,
    settings: Settings | None = None,
    progress: Progress | None = None,
    *,
    dissipation: Dissipation | None = None,
    checkpoint: str | Path | None = None,
    resume: bool = False,
) -> Solution:
    """Solve `problem`. Collective.

    Args:
        problem: What to solve.
        settings: How. By default all is chosen from the problem.
        progress: Receives reports. By default there are none.
        dissipation: The D of the interface flux. By default it is kinetic upwinding.
        checkpoint: A file in which to keep the latest state. A long duct keeps none. Each
            further part of a mesh that holds its own gas gets a numbered file beside it.
        resume: Whether to go on from that file, if it exists.

    Raises:
        InputError: The problem is not well posed or too large for the memory, or the checkpoint
            is another's.
        SolverError: No converged, physical solution was found.
    """
    if resume and checkpoint is None:
        raise InputError("To resume, name the checkpoint.")
    run = Run(settings or Settings(), progress or Progress(), dissipation)
    path = None if checkpoint is None else Path(checkpoint)
    locate(problem.domain, problem.probes)  # one outside the mesh is an error before any work
    if not (parts := independent_parts(problem)):
        return _solve_part(run, problem, path, resume)[1]
    whole, solved = take_survey(problem), []
    if resume and path and Checkpoint(path, whole, run.settings, run.progress).is_own():
        run.progress.note(f"{path} holds all parts as one gas, so the run starts afresh.")
        resume = False
    for number, part in enumerate(parts, 1):
        run.progress.note(f"Part {number} of {len(parts)}: {part.label}")
        own = replace(run, counts=Counter(), warnings=[], part=part.label)
        file = path.with_stem(f"{path.stem}-{number}") if path and number > 1 else path
        solved.append(_solve_part(own, part.problem, file, resume))
    return joined(whole, parts, solved)


def _solve_part(
    run: Run, problem: Problem, checkpoint: Path | None, resume: bool
) -> tuple[Assessed, Solution]:
    planned = plan(run, problem)
    with advising(run, planned):
        return _solve_planned(run, planned, checkpoint, resume)


def _solve_planned(
    run: Run, planned: Plan, checkpoint: Path | None, resume: bool
) -> tuple[Assessed, Solution]:
    survey, method, start, past, file = planned.survey, planned.method, None, Past(), None
    problem = survey.problem
    if problem.duct is not None:
        assessed, duct, errors = solve_duct(run, survey, method)
        return assessed, conclude(run, assessed, duct=duct, errors=errors)
    if checkpoint is not None:
        file = Checkpoint(checkpoint, survey, run.settings, run.progress)
        run = replace(run, checkpoint=file)
        if resume and (saved := file.read()) is not None:
            start, past = saved
            survey, method = start.survey, start.method
    if problem.time is not None:
        return _solve_transient(run, survey, planned.first if start is None else method, past, file)
    assessed = solve_controlled(run, survey, method, start)
    solution = conclude(run, assessed)
    if file is not None:
        file.write(assessed.flow)
    return assessed, solution


def _solve_transient(
    run: Run, survey: Survey, method: Method, past: Past, file: Checkpoint | None
) -> tuple[Assessed, Solution]:
    judged = control_transient(run, survey, method, past, file)
    flow, past = judged.course.flow, judged.course.past
    shown = reported_times(survey, judged.course.times)
    history = {key: values[shown].tolist() for key, values in columns(past.rows).items()}
    frames = [(t, fields(replace(flow, moments=flow.tables.trial @ own))) for t, own in past.frames]
    parts: dict[str, Any] = {"history": history, "frames": frames}
    if judged.errors:
        parts["error_estimate"] = judged.whole[0]
        parts["error_parts"] = {key: judged.parts[key][0] for key in ("mesh", "velocity", "time")}
        parts["errors"] = {
            f"history.{key}": float(each.max()) for key, each in judged.errors.items()
        }
        parts["errors"] |= {
            key: float(each[-1]) for key, each in judged.errors.items() if "." in key
        }
    return Assessed(flow), conclude(run, Assessed(flow), **parts)
