"""A flow with all that is known of its error, from two trial solutions.

One trial has elements of the next degree, and one a richer velocity space. Each starts from the
flow and needs only a few digits.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from dgmoments.errors import SolverError
from dgmoments.methods.interface import TRIAL_FACTOR, Flow, Scheme
from dgmoments.methods.run import Run
from dgmoments.methods.selection import judging_scheme
from dgmoments.methods.steady import solve_steady
from dgmoments.problem import Settings
from dgmoments.problem_setup.survey import Survey
from dgmoments.solution import ERROR_FIELDS, GoalResult, Solution
from dgmoments.solvers.error_control.estimate import (
    Estimate,
    facets_error,
    mirror_factor,
    shape_errors,
)
from dgmoments.solvers.error_control.goal_errors import (
    GoalError,
    goal_errors,
    goal_values,
    probe_changes,
)
from dgmoments.solvers.error_control.inelastic_error import inelastic_error
from dgmoments.solvers.error_control.local_errors import Probes, local_change, reference_speed
from dgmoments.solvers.error_control.measures import Measure
from dgmoments.solvers.error_control.wall_errors import load_changes, wall_errors
from dgmoments.solvers.goals import errors_of, goals_of, named_probes, upright_terms, verdict
from dgmoments.solvers.indicators import mesh_indicators, velocity_indicators
from dgmoments.solvers.ledger import Deviation, Trial
from dgmoments.solvers.outputs.conclusion import conclude
from dgmoments.solvers.outputs.fields import function
from dgmoments.solvers.outputs.totals import Totals, shift
from dgmoments.solvers.outputs.walls import ByFacet

_COARSER_FACTOR = 1.25  # Coarser elements smear the rays of a velocity grid, and hide some error.
_SLOW_SHARE = 0.003  # of the totals: the most that slow molecules add, as larger errors fall fast
# The least and the most that elements are taken to err, in shares of what the next coarser do.
_FINER_SHARES = 0.1, 0.5
_MISSHAPEN = 2  # times the elements' error, above which the mesh's is mostly that of its shape
_MEAN_TO_ROOT = math.sqrt(math.pi / 2)  # a normal variable's root mean square over its mean size
_AT_A_POINT = 0.5  # the share of the largest random change in a cell that a point of it has
_TINY = 1e-100  # the error that a goal of zero is allowed, so that it can be divided by


@dataclass(frozen=True)
class Assessed:
    """A flow, and what is known of its error.

    Attributes:
        flow: The solution.
        error: The estimate for the totals, if one was made.
        sources: Each cell's part of it.
        deviations: What the mesh causes, and then the parts of what velocity space causes.
        unseen: The relative error that no trial shows: that of the walls' shape, of the iteration,
            and of collisions that were left out.
        misshapen: Each cell's part of the error of the walls' shape, if that is most of the mesh's.
        probes: For each probe, the errors from the mesh, from velocity space and from the
            collisions, in whichever of its pressure, temperature and velocity errs most.
        goals: The error of each. If there are any, they alone decide.
        by_model: What the models of collisions cause: the method's, and that of inelastic ones.
        facets: The part of `unseen` that is left where only facets tell the shape of curved walls.
    """

    flow: Flow
    error: Estimate | None = None
    sources: np.ndarray | None = None
    deviations: tuple[Deviation, ...] = ()
    unseen: float = 0.0
    misshapen: np.ndarray | None = None
    probes: dict[str, tuple[float, ...]] = field(default_factory=dict)
    goals: dict[str, GoalError] = field(default_factory=dict)
    by_model: tuple[Deviation, ...] = ()
    facets: float = 0.0

    @property
    def causes(self) -> tuple[Deviation, ...]:
        """All that the trials show."""
        return *self.deviations, *self.by_model

    @property
    def local(self) -> np.ndarray:
        """The relative errors (cell, 3) of pressure, temperature and velocity."""
        return sum(each.cells for each in self.causes) + np.full(3, self.unseen)

    def with_probes(self) -> "Assessed":
        """With `probes` filled in. Collective."""
        by_velocity = np.sum([each.cells for each in self.deviations[1:]], axis=0)
        by_model = sum(
            (each.cells for each in self.by_model), 0 * by_velocity + self.flow.neglected
        )
        causes = [self.local - by_velocity - by_model, by_velocity, by_model]
        means = Probes.of(self.flow).means(np.stack(causes, axis=2))
        worst = {name: rows[rows.sum(axis=1).argmax()].tolist() for name, rows in means.items()}
        return replace(self, probes={name: tuple(row) for name, row in worst.items()})

    def excess(self, settings: Settings) -> tuple[float, float]:
        """The errors of the goals or the totals, and of the worst probe, over their tolerances."""
        if self.error is None:
            return np.inf, np.inf
        if self.goals:
            allowed = self.allowed(settings)
            return max(each.total / allowed[name] for name, each in self.goals.items()), 0.0
        worst = max(map(sum, self.probes.values()), default=0.0)
        return self.error.strict / settings.tolerance, worst / settings.tolerance_at_probes

    def allowed(self, settings: Settings) -> dict[str, float]:
        """The absolute error that meets each of the `goals`."""
        goals = self.flow.survey.problem.goals
        return {
            k: goals[k].allowed(each.value, settings) or _TINY for k, each in self.goals.items()
        }

    def missed(self, settings: Settings) -> dict[str, GoalError]:
        """Those of the `goals` whose error is more than that."""
        allowed = self.allowed(settings)
        return {name: each for name, each in self.goals.items() if each.total > allowed[name]}

    def results(self, settings: Settings) -> dict[str, GoalResult]:
        """Those of the problem's goals. Collective."""
        goals = self.flow.survey.problem.goals
        if self.goals:
            return {k: verdict(goals[k], settings, e.value, e.total) for k, e in self.goals.items()}
        return {name: GoalResult(value) for name, value in goal_values(self.flow).items()}

    def totals(self) -> Totals:
        """Those of the flow, with the errors that the trials show. Collective."""
        return Totals.of(self.flow, [each.signed for each in self.causes])

    def solution(self, run: Run, by_facet: ByFacet | None = None, **parts: Any) -> Solution:
        """In SI, with its errors, further columns for the walls and further `parts`. Collective."""
        flow, error = self.flow, self.error
        parts = {"goals": self.results(run.settings)} | parts
        if error is None or self.sources is None:
            return conclude(run, flow, by_facet, **parts)
        changes = [each.walls for each in self.causes]
        on_walls = wall_errors(flow, changes, error.strict, self.unseen)
        solution = conclude(run, flow, {**on_walls, **(by_facet or {})}, **parts)
        errors = self.totals().errors(flow.survey, error.strict) | errors_of(solution.goals)
        for name, each in self.goals.items():
            terms = upright_terms(flow.survey.problem.goals[name], flow.survey.problem.domain)
            errors |= {terms[0][0]: each.total} if len(terms) == 1 else {}
        by_cell = dict(zip(ERROR_FIELDS, self.local.T, strict=True), error=self.sources)
        by_cell["speed_error"] = by_cell["velocity_error"] * reference_speed(flow)
        fields = dict(solution.fields)
        for name, values in by_cell.items():
            constant = np.repeat(values[:, None, None], flow.tables.dof_count, axis=1)
            fields[name] = function(flow.tables.space, name, constant, ())
        return replace(
            solution,
            fields=fields,
            errors={**errors, **solution.errors},
            error_estimate=error.total,
            error_parts={"mesh": error.mesh, "velocity": error.velocity},
        )


def trial_schemes(settings: Settings, survey: Survey, scheme: Scheme) -> tuple[Scheme, Scheme]:
    """`scheme` with finer elements, and with a richer velocity space. Collective."""
    richer = judging_scheme(survey, settings, scheme) or scheme.method.richer(scheme)
    return scheme.with_elements(+1), richer


def first_trials(settings: Settings, survey: Survey, scheme: Scheme) -> tuple[Scheme, Scheme]:
    """Those, or the two of `try_roughly` if it comes first. Collective."""
    if not is_costly(survey, scheme):
        return trial_schemes(settings, survey, scheme)
    coarser = scheme.with_elements(-1)
    return coarser, trial_schemes(settings, survey, coarser)[1]


def velocity_trial_scheme(settings: Settings, flow: Flow) -> Scheme:
    """That of the trial of velocity space, for the beams and the coldest probe. Collective."""
    richer = trial_schemes(settings, flow.survey, flow.scheme)[1]
    richer = richer.method.aimed(richer, flow)[0]
    temperatures = Probes.of(flow).means(flow.cell_primitives()[2])
    if goals_of(flow.survey):
        temperatures = {k: t for k, t in temperatures.items() if k in named_probes(flow.survey)}
    coldest = min(temperatures.values(), default=math.inf) * flow.scheme.scales.temperature
    return richer.method.resolving(flow.survey, richer, float(coldest))


def try_velocities(run: Run, flow: Flow) -> Trial:
    """The trial with a richer velocity space. Collective."""
    richer = velocity_trial_scheme(run.settings, flow)
    if flow.scheme.method.judged_by_draws:  # `assess` adds what those show.
        return replace(_compare(flow, flow), flow=replace(flow, scheme=richer))
    trial = _try(run, flow, richer, richer.method.trial_factor)
    slow = flow.scheme.method.slow_factor(flow.scheme, richer)
    shown = Measure.of(flow).estimate(0 * trial.errors.totals, trial.errors.totals).strict
    factor = slow if (slow - 1) * shown <= _SLOW_SHARE else 1 + _SLOW_SHARE / shown
    factor = max(factor, mirror_factor(flow))
    errors = replace(
        trial.errors.times(factor), cells=trial.errors.cells, probes=trial.errors.probes
    )
    return replace(trial, errors=errors, shares=velocity_indicators(flow, trial.flow))


def try_elements(run: Run, flow: Flow, affordable: bool, coarser: Trial | None) -> Trial:
    """The trial with finer elements. If that cannot be had, a rougher one with `coarser`."""
    finer = flow.scheme.with_elements(+1)
    if not flow.scheme.element_degree:
        return _try(run, flow, finer, TRIAL_FACTOR)
    if affordable:
        with suppress(SolverError):
            return _try(run, flow, finer, TRIAL_FACTOR * mirror_factor(flow))
    run.progress.note("Finer elements are out of reach, so coarser ones are compared.")
    return coarser or _against_coarser(flow, _coarser(run, flow))


def try_model(run: Run, flow: Flow, other: Scheme) -> Trial:
    """The trial with the `other` model of collisions, whose change is taken for the error."""
    return _try(run, flow, other, 1.0)


def is_costly(survey: Survey, scheme: Scheme) -> bool:
    """Whether finer elements would take so long that coarser ones are worth a try."""
    return scheme.element_degree > 0 and scheme.method.is_costly(survey, scheme.with_elements(+1))


def try_roughly(
    run: Run, flow: Flow, coarser: Flow | None = None, known: Trial | None = None
) -> tuple[Trial, Trial]:
    """Both trials, made on elements of the next lower degree. Collective.

    An earlier level may have left the flow on those, and its `known` trial of velocity space.
    """
    if coarser is None or known is None or coarser.scheme != flow.scheme.with_elements(-1):
        coarser = _coarser(run, flow)
        known = try_velocities(run, coarser)
    by_velocity = replace(known, errors=known.errors.times(_COARSER_FACTOR))
    return _against_coarser(flow, coarser), by_velocity


def _coarser(run: Run, flow: Flow) -> Flow:
    return solve_steady(run, flow.survey, flow.scheme.with_elements(-1), flow, trial=True)


def _against_coarser(flow: Flow, coarser: Flow) -> Trial:
    trial = _compare(flow, coarser)
    # Linear elements err by about the square of what constant ones do.
    share = Measure.of(flow).size(trial.errors.totals) if flow.scheme.element_degree == 1 else 1.0
    return replace(trial, errors=trial.errors.times(float(np.clip(share, *_FINER_SHARES))))


def assess(flow: Flow, by_mesh: Trial, by_velocity: Trial, by_model: Trial | None) -> Assessed:
    """Add up what the trials show, and what they cannot. Collective."""
    inside = Measure.of(flow).estimate(by_mesh.errors.totals, by_velocity.errors.totals)
    shape = shape_errors(flow)
    misshape = flow.tables.comm.allreduce(float(shape.sum()))
    # A trial cannot show a change that is smaller than what its own sweeps have left.
    hidden = by_velocity.flow.scheme.method.hides_change * by_velocity.residual
    iteration = flow.left_over + hidden
    model: tuple[Deviation, ...] = (by_model.errors,) if by_model else ()
    model += inelastic_error(flow, by_mesh.errors)
    modelled = model_error(flow, model)
    facets = facets_error(flow)
    lasting = flow.neglected + (modelled + facets) / inside.strictness
    error = inside.with_shape(misshape).with_scatter(flow.scatter).plus(iteration + lasting)
    sources = inside.mesh * mesh_indicators(flow) + shape / error.strictness
    sources += error.velocity * by_velocity.shares
    misshapen = shape if error.mesh > _MISSHAPEN * inside.mesh else None
    deviations = by_mesh.errors, by_velocity.errors, *_scatter(flow)
    unseen = misshape + facets + iteration + flow.neglected
    goals = goal_errors(flow, deviations, inside, (misshape, facets), iteration, model, modelled)
    if goals:
        misshapen = shape if any(e.mesh > _MISSHAPEN * e.elements for e in goals.values()) else None
    known = Assessed(flow, error, sources, deviations, unseen, misshapen, {}, goals, model, facets)
    return known.with_probes()


def model_error(flow: Flow, by_model: tuple[Deviation, ...]) -> float:
    """The totals' relative error from a model of collisions. Collective."""
    return sum(Measure.of(flow).estimate(each.totals, 0 * each.totals).strict for each in by_model)


def _scatter(flow: Flow) -> list[Deviation]:
    """Those whose sizes add up to the error from the choice of rays.

    A cell's change is the most at many points, and so is too large for any one of them.
    """
    others = flow.redrawn()
    draws = (_compare(flow, each).errors.times(_MEAN_TO_ROOT / len(others)) for each in others)
    return [replace(each, cells=_AT_A_POINT * each.cells) for each in draws]


def _try(run: Run, flow: Flow, scheme: Scheme, factor: float) -> Trial:
    trial = _compare(flow, solve_steady(run, flow.survey, scheme, flow, trial=True))
    return replace(trial, errors=trial.errors.times(factor))


def _compare(flow: Flow, other: Flow) -> Trial:
    """With the change from `flow` to the `other` as its errors."""
    change = Deviation(
        Measure.of(flow).change(other),
        shift(flow, other),
        local_change(flow, other),
        load_changes(flow, other),
        probe_changes(flow, other),
    )
    return Trial(other, change, other.residual, np.zeros(flow.tables.cell_count))
