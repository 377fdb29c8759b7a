"""Error control of a transient: run it, repeat it in trials, and enrich what errs most.

The trials take steps twice as long. That of the same method shows the error in time, and the others
are held against it.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from dgmoments.errors import SolverError
from dgmoments.figures import percent
from dgmoments.geometry import refine
from dgmoments.solution import NOT_MET, UNKNOWN_ERROR
from dgmoments.solvers.adaptivity.control import holding_most, memory_budget
from dgmoments.solvers.adaptivity.history_errors import Columns, columns, distances, relative
from dgmoments.solvers.checkpoint import Checkpoint, Past
from dgmoments.solvers.clock import OutOfTimeError
from dgmoments.solvers.planning.choices import allows_fitted_slabs, with_fitted
from dgmoments.solvers.planning.memory import memory_needed
from dgmoments.solvers.run import Run
from dgmoments.solvers.statement.survey import Survey
from dgmoments.solvers.statement.surveying import take_survey
from dgmoments.solvers.systems.fitted import FittedOrdinates
from dgmoments.solvers.systems.interface import Method
from dgmoments.solvers.transient import Course, march, repeat, reported_times

_FACTOR = 1.25  # A trial in space removes most of the error.
_GRID_FACTOR = 1.5  # The next grid of velocities removes less of it.
_GAIN, _MOST_LEVELS = 3, 5  # by which a level lowers a part of the error
_MOST_WORK = 2e10  # in the unit of `Velocities.work`, over all slabs: some minutes


@dataclass(frozen=True)
class Judged:
    """A course, and what is known of its error.

    Attributes:
        course: The solution.
        errors: The absolute ones of its history, at some of its times.
        parts: By cause, the relative errors of the totals and of the worst probe.
        whole: The same of all causes together.
    """

    course: Course
    errors: Columns = field(default_factory=dict)
    parts: dict[str, tuple[float, float]] = field(default_factory=dict)
    whole: tuple[float, float] = math.inf, math.inf

    def excess(self, run: Run) -> np.ndarray:
        """The `whole` over its tolerances."""
        return np.divide(self.whole, (run.settings.tolerance, run.settings.tolerance_at_probes))


def control_transient(
    run: Run, survey: Survey, method: Method, past: Past, file: Checkpoint | None
) -> Judged:
    """The history to the run's tolerances, or the best that could be had, with a warning."""
    began = run.clock.elapsed(survey.comm)
    best = last = Judged(march(run, survey, method, past, file))
    # The rows from a checkpoint of format 1 lack the boundaries' totals.
    has_totals = any(key.startswith("boundaries.") for key in best.course.past.rows[0])
    if not (has_totals and allows_fitted_slabs(survey, run.settings)):
        return best
    reason = "further refinement did not lower it"
    try:
        for level in range(_MOST_LEVELS):
            last = _judge(run, last.course)
            best = min(last, best, key=lambda each: each.excess(run).max())
            if last.excess(run).max() <= 1:
                return last
            taken, began = run.clock.elapsed(survey.comm) - began, run.clock.elapsed(survey.comm)
            if last is not best or level + 1 == _MOST_LEVELS:
                break
            if not isinstance(method.velocities, FittedOrdinates):
                reason = "the settings choose the moment method"
                break
            if isinstance(following := _next_level(run, last, taken), str):
                reason = following
                break
            run.clock.deadline = run.settings.time_limit or math.inf
            last = Judged(march(run, *following, file))
    except SolverError as failure:
        run.warn(f"{UNKNOWN_ERROR}: this history converged, and a richer one did not. {failure}")
        return Judged(last.course)
    except OutOfTimeError:
        reason = "the time limit was reached. The key solver.time_limit sets it"
    finally:
        run.clock.deadline = math.inf
    worst, settings = int(best.excess(run).argmax()), run.settings
    wanted = settings.tolerance_at_probes if worst else settings.tolerance
    run.warn(
        f"{NOT_MET}: the estimated error{' at a probe' * worst} is {best.whole[worst]:.2%}, not "
        f"{wanted:.2%}, because {reason}."
    )
    return best


def _judge(run: Run, course: Course) -> Judged:
    """Moments are held against a fitted grid, whose own error then adds to theirs. Collective."""
    survey, method, rows = course.flow.survey, course.flow.method, course.past.rows
    if not isinstance(method.velocities, FittedOrdinates):
        method = with_fitted(survey, run.settings, method)
        rows = repeat(run, survey, method, course.times.tolist()).past.rows
    velocities, time = method.velocities, survey.problem.time
    assert isinstance(velocities, FittedOrdinates)
    assert time is not None
    kept = _every_other(survey, course.times)
    times = course.times[kept].tolist()

    def trial(other: Method) -> Columns:
        return columns(repeat(run, survey, other, times).past.rows)

    history, fitted = (columns([each[i] for i in kept]) for each in (course.past.rows, rows))
    base = trial(method)
    finer = replace(method, element_degree=method.element_degree + 1)
    causes = {
        "time": distances(fitted, base, 1 / (2 ** (time.degree + 1) - 1)),
        "mesh": distances(base, trial(finer), _FACTOR),
        "velocity": distances(base, trial(velocities.richer(method)), _GRID_FACTOR),
    }
    for key, apart in distances(history, fitted, 1).items():
        causes["velocity"][key] += apart
    if not survey.gas.collisionless:
        other = replace(method, velocities=replace(velocities, weighted=False))
        causes["model"] = distances(base, trial(other), 1)
    errors = {
        key: np.sum([each[key] for each in causes.values()], axis=0) for key in causes["time"]
    }
    parts = {name: relative(survey, history, each) for name, each in causes.items()}
    judged = Judged(course, errors, parts, relative(survey, history, errors))
    run.counts.update(levels=1)
    run.progress.note(
        f"Estimated error {percent(judged.whole[0])} on {survey.tables.cell_map.size_global} cells "
        f"and {len(course.times) - 1} slabs: {percent(parts['mesh'][0])} from the mesh, "
        f"{percent(parts['velocity'][0])} from velocity space, "
        f"{percent(parts['time'][0])} from time"
        + f"; {percent(judged.whole[1])} at a probe"
        * bool(survey.problem.probes)
    )
    return judged


def _every_other(survey: Survey, times: np.ndarray) -> list[int]:
    """About half of the rows, with all corners, and with reported rows before the others."""
    shown, corners = reported_times(survey, times), np.isin(times, survey.corners)
    kept = [0]
    for i in range(1, len(times) - 1):
        if kept[-1] < i - 1 or corners[i] or (shown[i] and not shown[i + 1] and not shown[i - 1]):
            kept.append(i)
    return [*kept, len(times) - 1]


def _next_level(run: Run, last: Judged, taken: float) -> tuple[Survey, Method, Past] | str:
    """Or why there is none, if the last one has `taken` so many seconds. Collective."""
    course, settings, worst = last.course, run.settings, int(last.excess(run).argmax())
    survey, method, past = (
        course.flow.survey,
        course.flow.method,
        Past(precision=course.past.precision),
    )
    wanted = settings.tolerance_at_probes if worst else settings.tolerance
    parts = {name: both[worst] for name, both in last.parts.items()}
    model, scale = (
        parts.pop("model", 0.0),
        last.whole[worst] / sum(b[worst] for b in last.parts.values()),
    )
    if last.whole[worst] - model < wanted / 2:
        return "most of it is that of the collision model"
    excess, slabs, cells = last.whole[worst] - max(wanted, model + wanted / 2), 1.0, 1.0
    for name in sorted(parts, key=parts.__getitem__, reverse=True):
        if name == "time":
            past.precision, slabs = past.precision / _GAIN, _GAIN**0.5
        elif name == "velocity":
            method = method.velocities.richer(method)
        elif (
            settings.element_degree is None
            and method.element_degree < method.velocities.highest_degree(survey)
        ):
            method = replace(method, element_degree=method.element_degree + 1)
        else:
            marked = np.flatnonzero(holding_most(survey.comm, course.indicators)).astype(np.int32)
            domain, _ = refine(survey.problem.domain, marked, periods=survey.periods)
            survey = take_survey(replace(survey.problem, domain=domain))
            cells = survey.tables.cell_map.size_global / course.flow.tables.cell_map.size_global
        if (excess := excess - scale * parts[name] * (1 - 1 / _GAIN)) < 0:
            break
    work = [m.velocities.work(survey, m) for m in (course.flow.method, method)]
    expected = taken * slabs * cells * work[1] / work[0]
    if memory_needed(survey, method.velocities.richer(method)) > memory_budget(run, course.flow):
        return "the next level needs more memory. The key solver.memory allows more"
    if settings.time_limit is None:
        whole = work[1] * survey.tables.cell_map.size_global * slabs * len(course.times)
        costly = whole > _MOST_WORK * survey.comm.size
    else:
        costly = run.clock.elapsed(survey.comm) + expected > settings.time_limit
    if costly:
        return f"the next level would take {expected:.0f} s. The key solver.time_limit allows more"
    run.counts.update(["refinements"] * (cells > 1))
    return survey, method, past
