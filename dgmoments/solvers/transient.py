"""Transients: one slab after another, each as long as its error allows, for any method."""

import math
from bisect import bisect_right
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from dgmoments.errors import SolverError
from dgmoments.gas.state import SAME_TIME
from dgmoments.geometry import locate
from dgmoments.methods.clock import OutOfTimeError
from dgmoments.methods.interface import Flow, Scheme, Slabs
from dgmoments.methods.run import Run
from dgmoments.problem_setup.survey import Survey
from dgmoments.solvers.checkpoint import Checkpoint, Past, another_case
from dgmoments.solvers.indicators import mesh_indicators
from dgmoments.solvers.outputs.conclusion import require_physical
from dgmoments.solvers.outputs.history import history_row

_MOST_FRAMES = 100  # Each holds the fields in memory.
_FEWEST_SLABS = 16  # so that the trials, with half as many, still follow the history
_MOST_SPLITS = 10  # of a slab that fails. One that fails at a thousandth has another cause.
_SLABS_EACH_FOLD = 6  # that a run takes while its time grows e-fold, until its steps stop growing
_JUMP = 0.6  # times the tolerance: how far the gas may jump at a slab's start
_GROWTH, _SHRINKING = 4.0, 0.2  # The jump predicts no step beyond these multiples of the last.
_SHORTER = 0.9  # A slab is not taken again for a step that is longer than this share of it.
_REJECTED = 2.5  # times the allowed jump, above which a slab is taken again
_SAME_READING = 1e-6  # of a probe before and after resuming, which differ only by rounding


@dataclass(frozen=True)
class Course:
    """A transient that has run to its end.

    Attributes:
        flow: The gas there.
        past: The rows of all slabs, and the frames.
    """

    flow: Flow
    past: Past

    @property
    def times(self) -> np.ndarray:
        """Those of its rows."""
        return np.array([row["time"] for row in self.past.rows])


def reported_times(survey: Survey, times: np.ndarray) -> np.ndarray:
    """Whether each is one at which the user gets results."""
    time = survey.problem.time
    assert time is not None
    if time.steps is None:
        return np.ones(len(times), bool)
    counts = np.asarray(times) * time.steps / time.end
    return np.abs(counts - np.rint(counts)) <= SAME_TIME * time.steps


def march(
    run: Run, survey: Survey, scheme: Scheme, past: Past, file: Checkpoint | None = None
) -> Course:
    """Go on from the `past` to the end, with steps that follow the error. Collective."""
    time = survey.problem.time
    assert time is not None
    run.progress.stage(f"time slabs q={time.degree}: {scheme.method.stage(survey, scheme)}")
    probes, low = locate(survey.problem.domain, survey.problem.probes), scheme.space.size_at(3)
    stride, began = math.ceil((time.steps or 1) / _MOST_FRAMES), run.clock.elapsed(survey.comm)
    landings = _landings(survey)
    with closing(scheme.method.slabs(run, survey, scheme)) as slabs:

        def record(flow: Flow, now: float) -> None:
            require_physical(flow, f" at t = {now:.4g} s")
            shown = reported_times(survey, np.array([now]))[0]
            past.rows.append(history_row(flow, now, slabs.entropy() if shown else (0, 0), probes))
            if shown and now < time.end and round(now * (time.steps or 0) / time.end) % stride == 0:
                past.frames.append((now, flow.tables.project(flow.moments[..., :low])))
            if len(past.frames) > _MOST_FRAMES:
                del past.frames[1::2]

        first = past.rows[-1]["time"] if past.rows else 0.0
        flow = slabs.begin(past.memory, first)
        if past.rows:
            _check_probes(flow, past, probes)
        else:
            record(flow, 0.0)
        if past.indicators is None:
            past.indicators = mesh_indicators(flow) * bool(first)
        for done, (now, step) in enumerate(_steps(run, survey, slabs, past, landings), 1):
            flow = slabs.accept()
            record(flow, now)
            if run.settings.adapt:
                past.indicators += mesh_indicators(flow)
            left = (time.end - now) / step
            if (
                step > now / _SLABS_EACH_FOLD
            ):  # The steps are expected to go on growing with the time.
                left = min(left, _SLABS_EACH_FOLD * math.log(time.end / now) + _FEWEST_SLABS)
            left = max(left, len(landings) - bisect_right(landings, now))
            run.progress.slab(now, time.end, left * (run.clock.elapsed(survey.comm) - began) / done)
            if file is not None:
                file.offer(lambda latest=flow: latest, past, slabs.remembered)  # type: ignore[misc]
        past.memory = slabs.remembered()
    return Course(flow, past)


def repeat(run: Run, survey: Survey, scheme: Scheme, times: Sequence[float]) -> Course:
    """The same transient with slabs between these `times`, for a trial. Collective."""
    run.progress.stage(f"{len(times) - 1} time slabs: {scheme.method.stage(survey, scheme)}")
    probes, past = locate(survey.problem.domain, survey.problem.probes), Past()
    with closing(scheme.method.slabs(run, survey, scheme)) as slabs:
        flow = slabs.begin(None, 0.0)
        for start, end in zip([0.0, *times], times, strict=False):
            if end > start:
                flow = _advance(run, survey, slabs, start, end, _MOST_SPLITS)
            past.rows.append(history_row(flow, end, (0, 0), probes))
    return Course(flow, past)


def _check_probes(flow: Flow, past: Past, probes: Mapping[str, np.ndarray]) -> None:
    """Refuse to go on with other probes. Older checkpoints hold only what those have read."""
    if not past.has_readings:
        return
    last = past.rows[-1]
    stored, now = (
        {k: v for k, v in row.items() if k.startswith("probes.") and "velocity" not in k}
        for row in (last, history_row(flow, last["time"], (0, 0), probes))
    )
    if stored.keys() != now.keys() or not all(
        math.isclose(stored[key], now[key], rel_tol=_SAME_READING) for key in now
    ):
        raise another_case("of this transient", ["probes"])


def _advance(run: Run, survey: Survey, slabs: Slabs, start: float, end: float, splits: int) -> Flow:
    """A slab that fails is split in two."""
    _attempt_or_split(run, survey, slabs, start, end, splits)
    return slabs.accept()


def _attempt_or_split(
    run: Run, survey: Survey, slabs: Slabs, start: float, end: float, splits: int
) -> float:
    """As `Slabs.attempt`. If that fails, go on in halves up to the last, and give no jump."""
    if run.clock.overdue(survey.comm):
        raise OutOfTimeError
    try:
        return slabs.attempt(start, end)
    except SolverError:
        if not splits:
            raise
    run.counts.update(split_slabs=1)
    middle = (start + end) / 2
    _advance(run, survey, slabs, start, middle, splits - 1)
    _attempt_or_split(run, survey, slabs, middle, end, splits - 1)
    return math.nan


def _steps(
    run: Run, survey: Survey, slabs: Slabs, past: Past, landings: Sequence[float]
) -> Iterator[tuple[float, float]]:
    """Solve each slab, and yield its end and the next step before it is accepted.

    The jump at a slab's start is its largest error, and grows as the step to the power q + 1.
    """
    time, now = survey.problem.time, past.rows[-1]["time"]
    assert time is not None
    controlled = run.settings.adapt or time.steps is None
    longest = time.end / (_FEWEST_SLABS if controlled else 1)
    allowed = _JUMP * run.settings.tolerance * survey.strength * past.precision
    shortest = survey.crossing * past.precision  # below which the mesh errs more than the step
    step = past.step or min(shortest if controlled else longest, longest)
    for target in landings:
        while now < target - SAME_TIME * time.end:
            count = math.ceil((target - now) / step - 1e-9)
            end = target if count == 1 else now + (target - now) / count
            jump = _attempt_or_split(run, survey, slabs, now, end, _MOST_SPLITS)
            if controlled:
                fit = (allowed / (jump + 1e-300)) ** (1 / (time.degree + 1))
                fit = 0.5 if math.isnan(fit) else fit  # It had to be halved.
                wanted = max(min((end - now) * max(fit, _SHRINKING), _GROWTH * step), shortest)
                # With few lengths of step, factors serve longer, and rounding decides nothing.
                halves = math.floor(2 * math.log2(wanted / survey.crossing))
                step = min(survey.crossing * 2 ** (halves / 2), longest)
                if jump > _REJECTED * allowed and wanted < _SHORTER * (end - now):
                    run.counts.update(rejected_slabs=1)
                    continue
            now, past.step = end, step
            run.counts.update(slabs=1)
            yield now, step


def _landings(survey: Survey) -> list[float]:
    """The ends of the reported intervals, and the corners of the boundary's histories."""
    time = survey.problem.time
    assert time is not None
    corners = np.array(survey.corners)
    corners = corners[~reported_times(survey, corners)] if time.steps else corners
    return sorted(
        [*np.linspace(0, time.end, (time.steps or 1) + 1)[1:].tolist(), *corners.tolist()]
    )
