"""Error control of a transient: run it, repeat it in trials, and enrich what errs most.

The trials take steps twice as long. That of the same scheme shows the error in time, and the others
are held against it. A goal is a column of the history, and is judged at the end.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np

from dgmoments.errors import SolverError
from dgmoments.formatting import percent, with_error
from dgmoments.methods.interface import TRIAL_FACTOR, Scheme
from dgmoments.methods.run import Run
from dgmoments.methods.selection import judging_scheme
from dgmoments.problem_setup.survey import Survey
from dgmoments.solution import NOT_MET, UNKNOWN_ERROR, GoalResult, Solution
from dgmoments.solvers.checkpoint import Checkpoint, Past
from dgmoments.solvers.curving import on_true_walls
from dgmoments.solvers.error_control import levels
from dgmoments.solvers.error_control.assessment import Assessed
from dgmoments.solvers.error_control.budget import Budget, OutOfReachError
from dgmoments.solvers.error_control.enrichment import may_raise_degree, refined
from dgmoments.solvers.error_control.history_errors import (
    Columns,
    at_the_end,
    columns,
    distances,
    from_the_shape,
    goal_column,
    relative,
    with_goals,
)
from dgmoments.solvers.error_control.levels import OnLevel
from dgmoments.solvers.error_control.rule import holding_most, is_lasting, to_enrich
from dgmoments.solvers.goals import errors_of, misses, verdict
from dgmoments.solvers.ledger import Ledger
from dgmoments.solvers.outputs.conclusion import conclude
from dgmoments.solvers.outputs.fields import fields
from dgmoments.solvers.transient import Course, march, repeat, reported_times

_TIGHTER = 3  # by which a level lowers the jump that a slab may have, and so the error in time
_ENRICHED = "mesh", "velocity", "time"  # the parts of the error that a level can lower
_MOST_LEVELS = 5  # Each repeats the whole transient, and so do its trials.
_LEVELS_FOR_ZERO = 2  # if the goals that are missed cannot be told from zero
_GOALS = 2  # where the goals' errors begin, after those of the totals and of the worst probe

type _Trial = Callable[[str, Scheme, list[float]], Columns]


@dataclass(frozen=True)
class Judged:
    """A course, and what is known of its error.

    Attributes:
        course: The solution.
        errors: The absolute ones of its history, at some of its times.
        parts: By cause, the relative errors of the totals and of the worst probe, followed by the
            absolute ones of the goals.
        whole: The same of all causes together.
    """

    course: Course
    errors: Columns = field(default_factory=dict)
    parts: dict[str, tuple[float, ...]] = field(default_factory=dict)
    whole: tuple[float, ...] = ()

    @cached_property
    def history(self) -> Columns:
        """At all of the course's times."""
        return with_goals(self.course.flow.survey, columns(self.course.past.rows))

    def results(self, run: Run) -> dict[str, GoalResult]:
        """Those of the problem's goals."""
        goals = self.course.flow.survey.problem.goals
        return {
            name: verdict(goals[name], run.settings, float(self.history[goal_column(name)][-1]), e)
            for name, e in zip_longest(goals, self.whole[_GOALS:])
        }

    def excess(self, run: Run) -> np.ndarray:
        """The `whole` over its tolerances. If there are goals, only they have any."""
        settings, goals = run.settings, self.course.flow.survey.problem.goals
        wanted = [settings.tolerance, settings.tolerance_at_probes]
        if goals:
            wanted = [math.inf] * _GOALS
            wanted += [goals[k].allowed(x.value, settings) for k, x in self.results(run).items()]
        return (
            np.divide(self.whole, np.maximum(wanted, 1e-100)) if self.whole else np.array([np.inf])
        )

    def solution(self, run: Run) -> Solution:
        """In SI, with its history and its frames. Collective."""
        flow, past = self.course.flow, self.course.past
        shown = reported_times(flow.survey, self.course.times)
        parts: dict[str, Any] = {
            "history": {key: each[shown].tolist() for key, each in self.history.items()},
            "goals": self.results(run),
            "frames": [
                (t, fields(replace(flow, moments=flow.tables.trial @ own)))
                for t, own in past.frames
            ],
        }
        if errors := self.errors:
            parts["error_estimate"] = self.whole[0]
            parts["error_parts"] = {k: self.parts[k][0] for k in _ENRICHED}
            parts["errors"] = {f"history.{k}": float(each.max()) for k, each in errors.items()}
            parts["errors"] |= {k: float(each[-1]) for k, each in errors.items() if "." in k}
            parts["errors"] |= errors_of(parts["goals"])
        return conclude(run, flow, **parts)


def control_transient(
    run: Run,
    survey: Survey,
    scheme: Scheme,
    past: Past,
    file: Checkpoint | None,
    on_level: OnLevel | None,
) -> Judged:
    """The history to the run's tolerances, or the best that could be had, with a warning."""
    ledger = file.ledger if file else Ledger()
    if not past.rows:
        survey = on_true_walls(survey, scheme, run.settings)
    budget = Budget(run, survey, scheme, ledger)
    # The steps and the iterations follow the strictest goal.
    tolerance = run.settings.tolerance_for(survey.problem)
    marching = replace(run, settings=replace(run.settings, tolerance=tolerance))
    best = last = Judged(march(marching, survey, scheme, past, file))
    goals = {name: list(goal.terms) for name, goal in survey.problem.goals.items()}
    if goals != ledger.goals:
        ledger.goals, ledger.least, ledger.levels = goals, math.inf, 0
    ledger.levels = max(ledger.levels, 1)

    def save() -> None:
        budget.note_time()
        if file is not None:
            file.write(last.course.flow, last.course.past)

    def hand_over(judged: Judged, warning: str) -> None:
        levels.hand_over(run, on_level, Assessed(judged.course.flow), warning, judged.solution)

    def trial(name: str, other: Scheme, times: list[float]) -> Columns:
        """The history of another scheme, unless the ledger has it."""
        flow = last.course.flow
        if name not in ledger.histories:
            if not ledger.histories:
                hand_over(last, levels.UNJUDGED)
                levels.report_converged(run, flow)
            budget.require(flow.survey, other, "estimating its error")
            history = columns(repeat(marching, flow.survey, other, times).past.rows)
            ledger.histories[name] = {key: each.tolist() for key, each in history.items()}
            save()
        return with_goals(flow.survey, {k: np.array(x) for k, x in ledger.histories[name].items()})

    save()
    has_judge = scheme.method.judges_itself or judging_scheme(survey, run.settings, scheme)
    if not (run.settings.adapt and past.has_readings and has_judge):
        return best
    try:
        with budget.watching():
            while True:
                last = _judge(run, last, trial)
                best = min(last, best, key=lambda each: each.excess(run).max())
                if (excess := float(last.excess(run).max())) <= 1:
                    return last
                most = _LEVELS_FOR_ZERO if _may_be_zero(run, last) else _MOST_LEVELS
                if excess > ledger.least or ledger.levels >= most:
                    raise OutOfReachError("further refinement did not lower it")
                following = _next_level(run, budget, last)
                hand_over(best, _miss(run, best, levels.GOING_ON))
                ledger.least, ledger.histories, ledger.levels = excess, {}, ledger.levels + 1
                last = Judged(march(marching, *following, file))
                save()
    except SolverError as failure:
        run.warn(f"{UNKNOWN_ERROR}: this history converged, and a richer one did not. {failure}")
        return Judged(last.course)
    except OutOfReachError as reason:
        run.warn(_miss(run, best, str(reason)))
        if ledger.paused:
            save()
    return best


def _may_be_zero(run: Run, judged: Judged) -> bool:
    missed = [each for each in judged.results(run).values() if not each.met]
    return bool(missed) and all((each.error or 0) > abs(each.value) for each in missed)


def _miss(run: Run, best: Judged, reason: str) -> str:
    """The warning that says how `best` misses its tolerances."""
    if not best.errors:
        return f"{UNKNOWN_ERROR}: no estimate was made, because {reason}."
    worst, settings = int(best.excess(run).argmax()), run.settings
    wanted = settings.tolerance_at_probes if worst else settings.tolerance
    missed = " at a probe" * worst + " " + levels.missed(best.whole[worst], wanted)
    if goals := best.course.flow.survey.problem.goals:
        missed = " " + ", and ".join(misses(goals, best.results(run), settings))
    return f"{NOT_MET}: the estimated error{missed}, because {reason}."


def _judge(run: Run, last: Judged, trial: _Trial) -> Judged:
    """If another method judges the course, its own error adds to their distance. Collective."""
    course, survey, scheme = last.course, last.course.flow.survey, last.course.flow.scheme
    own = theirs = last.history
    if judge := judging_scheme(survey, run.settings, scheme):
        scheme, theirs = judge, trial("grid", judge, course.times.tolist())
    method, time = scheme.method, survey.problem.time
    assert time is not None
    kept = _every_other(survey, course.times)
    times = course.times[kept].tolist()
    history, judging = ({k: v[kept] for k, v in each.items()} for each in (own, theirs))
    base = trial("time", scheme, times)
    causes = {
        "time": distances(judging, base, 1 / (2 ** (time.degree + 1) - 1)),
        "mesh": distances(base, trial("mesh", scheme.with_elements(+1), times), TRIAL_FACTOR),
        "velocity": distances(
            base, trial("velocity", method.richer(scheme), times), method.trial_factor
        ),
        "shape": from_the_shape(course.flow, history),
    }
    for key, apart in distances(history, judging, 1).items():
        causes["velocity"][key] += apart
    if other := method.other_model(survey, scheme):
        causes["model"] = distances(base, trial("model", other, times), 1)
    errors = {
        key: np.sum([each[key] for each in causes.values()], axis=0) for key in causes["time"]
    }
    keys = [goal_column(name) for name in survey.problem.goals]
    parts = {
        name: (*relative(survey, history, each), *(at_the_end(history, each, k) for k in keys))
        for name, each in causes.items()
    }
    of_goals = np.sum(list(parts.values()), axis=0)[_GOALS:].tolist()
    judged = Judged(course, errors, parts, (*relative(survey, history, errors), *of_goals))
    run.counts.update(levels=1)
    run.progress.note(
        f"Estimated error {percent(judged.whole[0])} on {survey.tables.cell_map.size_global} cells "
        f"and {len(course.times) - 1} slabs: {percent(parts['mesh'][0])} from the mesh, "
        f"{percent(parts['velocity'][0])} from velocity space, "
        f"{percent(parts['time'][0])} from time"
        + f"; {percent(judged.whole[1])} at a probe"
        * bool(survey.problem.probes)
    )
    for name, result in judged.results(run).items():
        run.progress.note(f"  goal {name}: {with_error(result.value, result.error)} in SI")
    return judged


def _every_other(survey: Survey, times: np.ndarray) -> list[int]:
    """About half of the rows, with all corners, and with reported rows before the others."""
    shown, corners = reported_times(survey, times), np.isin(times, survey.corners)
    kept = [0]
    for i in range(1, len(times) - 1):
        if kept[-1] < i - 1 or corners[i] or (shown[i] and not shown[i + 1] and not shown[i - 1]):
            kept.append(i)
    return [*kept, len(times) - 1]


def _next_level(run: Run, budget: Budget, last: Judged) -> tuple[Survey, Scheme, Past]:
    """What to march through next. Collective.

    Raises:
        OutOfReachError: There is no level that is affordable and promises a gain.
    """
    course, settings, worst = last.course, run.settings, int(last.excess(run).argmax())
    survey, scheme = course.flow.survey, course.flow.scheme
    if not scheme.method.judges_itself:  # and so the parts are those of another method
        raise OutOfReachError(f"the settings choose {scheme.method.title}")
    excess, largest = last.excess(run)[worst], {k: both[worst] for k, both in last.parts.items()}
    wanted = last.whole[worst] / excess
    lasting = {"collision model": largest.get("model", 0.0), "mesh's facets": largest["shape"]}
    if is_lasting(excess, sum(lasting.values()) / wanted):
        raise OutOfReachError(f"most of it is that of the {max(lasting, key=lasting.__getitem__)}")
    # The parts may be largest at different times, so they count by their shares of the whole.
    parts = {name: excess * largest[name] / sum(largest.values()) for name in _ENRICHED}
    chosen, past = to_enrich(parts), Past(precision=course.past.precision)
    if "time" in chosen:
        past.precision /= _TIGHTER
    if "velocity" in chosen:
        scheme = scheme.method.richer(scheme)
    if "mesh" in chosen and may_raise_degree(settings, survey, scheme):
        scheme = scheme.with_elements(+1)
    elif "mesh" in chosen:
        survey, _ = refined(survey, holding_most(survey.comm, np.asarray(course.past.indicators)))
    slabs = math.sqrt(course.past.precision / past.precision)
    cells = survey.tables.cell_map.size_global / course.flow.tables.cell_map.size_global
    work = [m.method.work(survey, m) for m in (course.flow.scheme, scheme)]
    budget.require(survey, scheme.method.richer(scheme), "the next level")
    budget.begin_level(slabs * cells * work[1] / work[0])
    run.counts.update(["refinements"] * (cells > 1))
    return survey, scheme, past
