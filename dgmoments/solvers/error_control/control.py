"""Error control of a steady flow: solve, estimate and enrich, until the tolerances are met.

Each level is handed over and checkpointed as soon as it has converged, and again once it is judged.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace

from dgmoments.errors import SolverError
from dgmoments.methods.interface import Flow, Iterate, Scheme
from dgmoments.methods.run import Run
from dgmoments.problem_setup.survey import Survey
from dgmoments.solution import NOT_MET, UNKNOWN_ERROR
from dgmoments.solvers.checkpoint import Checkpoint
from dgmoments.solvers.error_control import levels
from dgmoments.solvers.error_control.assessment import (
    Assessed,
    assess,
    is_costly,
    model_error,
    trial_schemes,
    try_elements,
    try_model,
    try_roughly,
    try_velocities,
    velocity_trial_scheme,
)
from dgmoments.solvers.error_control.budget import Budget, OutOfReachError
from dgmoments.solvers.error_control.enrichment import missed_probes, next_step
from dgmoments.solvers.error_control.first_flow import first_flow
from dgmoments.solvers.error_control.goal_errors import precision_for
from dgmoments.solvers.error_control.levels import OnLevel
from dgmoments.solvers.error_control.local_errors import Probes
from dgmoments.solvers.error_control.rule import is_lasting
from dgmoments.solvers.goals import goals_of
from dgmoments.solvers.goals import misses as missed_goals
from dgmoments.solvers.ledger import Ledger, Trial

# The levels in a row that may fail to lower the estimate by a tenth. A probe gets fewer once its
# cells resolve a Knudsen layer, since it may lie at a corner, where the gas has no one value. So
# does a goal that cannot be told from zero.
_PATIENCE, _PROBE_PATIENCE, _GAIN = 4, 2, 0.9
_FACETS = (
    "the file has flat facets where the walls seem to be curved. Export it with finer ones, or as "
    "STEP. If the facets are the true walls, set mesh.faceted = true"
)
# The names of a level's trials in the ledger.
_MESH, _VELOCITY, _ROUGH_MESH, _ROUGH_VELOCITY = "mesh", "velocity", "rough mesh", "rough velocity"
_MODEL = "model"


def solve_controlled(
    run: Run,
    survey: Survey,
    scheme: Scheme,
    start: Iterate | None = None,
    file: Checkpoint | None = None,
    on_level: OnLevel | None = None,
) -> Assessed:
    """The steady flow to the run's tolerances, or the best that could be had, with a warning."""
    ledger, began = file.ledger if file else Ledger(), run.clock.worked(survey.comm)
    flow = first_flow(run, survey, scheme, start)
    ledger.seconds += run.clock.worked(survey.comm) - began
    ledger.levels = max(ledger.levels, 1)
    if run.settings.adapt:
        return improve(run, flow, ledger, file, on_level)
    if file is not None:
        file.write(flow)
    return Assessed(flow)


def improve(
    run: Run,
    flow: Flow,
    ledger: Ledger,
    file: Checkpoint | None = None,
    on_level: OnLevel | None = None,
) -> Assessed:
    """Estimate the error of a converged `flow`, and enrich it until that meets the tolerances."""
    budget = Budget(run, flow.survey, flow.scheme, ledger)
    control = _Control(run, budget, ledger, flow, file, on_level)
    try:
        with budget.watching():
            while not control.judge():
                control.enrich()
    except SolverError as failure:
        # An estimate rests on richer solutions, so it is in doubt once one of them has failed.
        run.warn(
            f"{UNKNOWN_ERROR}: this is the last solution that converged, and a richer one "
            f"did not. {failure}"
        )
        control.fall_back()
    except OutOfReachError as reason:
        if warning := _miss(run, control.best, str(reason)):
            run.warn(warning)
    control.save_last()
    return control.best


class _Control:
    """The levels of one run. Every method is collective.

    Attributes:
        best: The flow with the lowest estimate so far, or the first one if none has an estimate.
    """

    def __init__(
        self,
        run: Run,
        budget: Budget,
        ledger: Ledger,
        flow: Flow,
        file: Checkpoint | None,
        on_level: OnLevel | None,
    ) -> None:
        self._file, self._on_level, self._is_saved = file, on_level, False
        self._run, self._budget, self._ledger = run, budget, ledger
        self.best = self._present = Assessed(flow)
        self._best_trials: dict[str, Trial] = {}
        self._physical, self._shown = flow, False
        # The level before and its trial of velocity space, if only the elements have changed.
        self._before: tuple[Flow, Trial] | tuple[()] = ()
        goals = {name: list(goal.terms) for name, goal in goals_of(flow.survey).items()}
        if goals not in ({}, ledger.goals):
            ledger.trials, ledger.least, ledger.idle = {}, math.inf, 0
        ledger.goals = goals

    def judge(self) -> bool:
        """Whether the present level meets the tolerances. A costly one is first judged roughly."""
        budget, ledger, flow = self._budget, self._ledger, self._present.flow
        run, trials = replace(self._run, precision=precision_for(flow)), ledger.trials
        if other := flow.scheme.method.other_model(flow.survey, flow.scheme):
            self._make((_MODEL,), lambda: (try_model(run, flow, other),))
        richer = velocity_trial_scheme(run.settings, flow)
        if is_costly(flow.survey, flow.scheme):
            self._make(
                (_ROUGH_MESH, _ROUGH_VELOCITY), lambda: try_roughly(run, flow, *self._before)
            )
            enough = self._enter(
                assess(flow, trials[_ROUGH_MESH], trials[_ROUGH_VELOCITY], trials.get(_MODEL))
            )
            if enough or not budget.holds(flow.survey, richer):
                levels.report_level(run, self._present)
            if enough:
                return True
        self._before = ()
        if _VELOCITY not in trials:
            budget.require(flow.survey, richer, "estimating its error")
        finer = budget.holds(flow.survey, flow.scheme.with_elements(+1))
        self._make((_MESH,), lambda: (try_elements(run, flow, finer, trials.get(_ROUGH_MESH)),))
        self._make((_VELOCITY,), lambda: (try_velocities(run, flow),))
        enough = self._enter(assess(flow, trials[_MESH], trials[_VELOCITY], trials.get(_MODEL)))
        levels.report_level(run, self._present)
        return enough

    def enrich(self) -> None:
        """Go on to the next level.

        Raises:
            OutOfReachError: There is none that is affordable and promises a gain.
        """
        run, ledger, assessed = self._run, self._ledger, self._present
        flow, (unphysical, excess) = assessed.flow, self._rank(assessed)
        gained = ledger.levels == 1 or (not unphysical and excess < _GAIN * ledger.least)
        idle = 0 if gained else ledger.idle + 1
        if not unphysical and _is_mostly_the_models(run, assessed):
            by_facets = assessed.facets > model_error(flow, assessed.by_model) + flow.neglected
            raise OutOfReachError(
                _FACETS if by_facets else "most of it is that of the collision model"
            )
        if not unphysical and _is_rounding(run, assessed):
            raise OutOfReachError("iterating and rounding leave that much")
        if idle >= (_PATIENCE if unphysical else self._patience()):
            raise OutOfReachError("further refinement did not lower it")
        by_mesh, by_velocity = ledger.trials[_MESH], ledger.trials[_VELOCITY]
        step = next_step(run, self._budget, assessed, by_mesh, by_velocity)
        # Finer elements also fit the scatter of rays, which more rays lower.
        fresh = not step.keeps_mesh_error(flow.scheme) or flow.scatter > 0
        done = flow.scheme, *(by_mesh.flow.scheme, by_velocity.flow.scheme)[not ledger.fresh :]
        trials = trial_schemes(run.settings, flow.survey, step.scheme) if step.needs_trials else ()
        coming = step.scheme, *trials[not fresh :]
        self._budget.begin_level(
            step.growth * _work(flow.survey, coming) / _work(flow.survey, done)
        )
        levels.hand_over(run, self._on_level, self.best, _miss(run, self.best, levels.GOING_ON))

        stays = {_MESH: not fresh, _MODEL: step.marked is None}
        ledger.trials = {name: each for name, each in ledger.trials.items() if stays.get(name)}
        ledger.fresh, ledger.idle = fresh, idle
        ledger.least = min(ledger.least, math.inf if unphysical else excess)
        self._is_saved = False
        following = step.take(replace(run, precision=precision_for(flow)))
        self._before = (flow, by_velocity) if step.marked is None else ()
        self._present, self._shown = Assessed(following), False
        ledger.levels += 1
        if not following.place(following.unphysical()):
            self._physical = following

    def fall_back(self) -> None:
        """Take the last physical flow for the best, with no estimate."""
        self.best, self._best_trials = Assessed(self._physical), {}

    def save_last(self) -> None:
        """Leave in the checkpoint the result, or after a pause the level to go on from."""
        broken_off = self._run.counts["paused"]  # Such a level keeps its iterate.
        if self._ledger.paused:
            self._save(self._present.flow)
        elif not (broken_off or (self._is_saved and self.best is self._present)):
            self._ledger.trials = self._best_trials
            self._save(self.best.flow)

    def _make(self, names: tuple[str, ...], make: Callable[[], tuple[Trial, ...]]) -> None:
        """Enter these trials in the ledger, unless it has them. The user need not wait for them."""
        run, trials, flow = self._run, self._ledger.trials, self._present.flow
        if names[0] in trials:
            return
        if not self._shown:
            self._save(flow)
            levels.hand_over(run, self._on_level, Assessed(flow), levels.UNJUDGED)
            levels.report_converged(run, flow)
            self._shown = True
        trials.update(zip(names, make(), strict=True))
        self._save(flow)

    def _save(self, flow: Flow) -> None:
        self._budget.note_time()
        if self._file is not None:
            self._file.write(flow)
        self._is_saved = True

    def _enter(self, assessed: Assessed) -> bool:
        """Take it for the present level's verdict, and say whether it meets the tolerances."""
        self._present = assessed
        if self._rank(assessed) <= self._rank(self.best):
            self.best, self._best_trials = assessed, dict(self._ledger.trials)
        return self._rank(assessed) <= (False, 1)

    def _rank(self, assessed: Assessed) -> tuple[bool, float]:
        """The lower, the better."""
        flow = assessed.flow
        unfit = assessed.error is None or bool(flow.place(flow.unphysical()))
        return unfit, max(assessed.excess(self._run.settings))

    def _patience(self) -> int:
        assessed, settings = self._present, self._run.settings
        if any(each.total > abs(each.value) for each in assessed.goals.values()):
            return _PROBE_PATIENCE
        resolved = missed_probes(assessed, settings).keys() <= Probes.of(assessed.flow).resolved()
        return _PROBE_PATIENCE if assessed.excess(settings)[0] <= 1 and resolved else _PATIENCE


def _work(survey: Survey, schemes: Iterable[Scheme]) -> float:
    return sum(each.method.work(survey, each) for each in schemes)


def _is_mostly_the_models(run: Run, assessed: Assessed) -> bool:
    """Whether the results are as good as the model of collisions and the facets allow."""
    if goals := assessed.goals.items():
        allowed = assessed.allowed(run.settings)
        parts = [(each.total / allowed[k], each.model / allowed[k]) for k, each in goals]
    else:
        settings, wanted = run.settings, run.settings.tolerance_at_probes
        parts = [(sum(each) / wanted, each[2] / wanted) for each in assessed.probes.values()]
        model = model_error(assessed.flow, assessed.by_model) + assessed.flow.neglected
        parts.append((assessed.excess(settings)[0], (model + assessed.facets) / settings.tolerance))
    return all(error <= 1 or is_lasting(error, model) for error, model in parts)


def _is_rounding(run: Run, assessed: Assessed) -> bool:
    """Whether each goal that misses is lost in rounding, as one that vanishes by symmetry is."""
    missed = assessed.missed(run.settings).values()
    return bool(missed) and all(abs(each.value) < each.noise for each in missed)


def _miss(run: Run, best: Assessed, reason: str) -> str:
    """The warning that says how `best` misses its tolerances, if it does."""
    if best.error is None:
        return f"{UNKNOWN_ERROR}: no estimate was made, because {reason}."
    settings = run.settings
    misses = missed_goals(best.flow.survey.problem.goals, best.results(settings), settings)
    if best.error.strict > settings.tolerance and not best.goals:
        misses.append(levels.missed(best.error.strict, settings.tolerance))
    misses += [
        f"at the probe {name!r} {levels.missed(sum(parts), settings.tolerance_at_probes)}"
        for name, parts in missed_probes(best, settings).items()
    ]
    text = f"{NOT_MET}: the estimated error {', and '.join(misses)}, because {reason}."
    return text if misses else ""
