"""A flow with all that is known of its error, from two trial solutions.

One trial has elements of the next degree, and one a richer velocity space. Each starts from the
flow and needs only a few digits.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from dgmoments.errors import SolverError
from dgmoments.methods.bgk.method import BGK
from dgmoments.methods.interface import Flow, Scheme
from dgmoments.methods.moments.method import Moments
from dgmoments.methods.ordinates.grid import GRID_GROWTH
from dgmoments.methods.ordinates.method import DiscreteOrdinates
from dgmoments.methods.ordinates.steady import follows_the_gas
from dgmoments.methods.run import Run
from dgmoments.problem import Settings
from dgmoments.problem_setup.survey import Survey
from dgmoments.solvers.error_control.estimate import (
    Estimate,
    mesh_indicators,
    shape_errors,
    velocity_indicators,
)
from dgmoments.solvers.error_control.local_errors import Probes, local_change
from dgmoments.solvers.error_control.measures import Measure
from dgmoments.solvers.ledger import Deviation, Trial
from dgmoments.solvers.outputs.totals import shift
from dgmoments.solvers.planning.choices import with_ordinates
from dgmoments.solvers.steady import solve_steady

# The ratios of the error to the change that a trial shows. A trial removes most of the error,
# except that plain moments converge slowly in the degree K.
_FACTOR, _DEGREE_FACTOR = 1.25, 2.0
# Slow and grazing molecules leave an error that falls only as about this power of K, or of the
# number of directions. Exact solutions between plates and in slots show powers from 0.7 to 1.8.
_SLOW_ORDER = 1.5
_COSTLY = 4e9  # in the unit of `Velocities.work`: about half a minute
_COARSER_FACTOR = 1.25  # Coarser elements smear the rays of a velocity grid, and hide some error.
_SLOW_SHARE = 0.003  # of the totals, at most. Larger errors fall fast.
# In gas below this share of the background's temperature, the sweeps need this degree: at a third
# K = 4 errs by 1%, and at a fifth by 10%, where K = 6 errs by 1%.
_COLD, _COLD_DEGREE = 0.35, 6


@dataclass(frozen=True)
class Assessed:
    """A flow, and what is known of its error.

    Attributes:
        flow: The solution.
        error: The estimate for the totals, if one was made.
        sources: Each cell's part of it.
        deviations: What the mesh causes, and what velocity space causes.
        unseen: The relative error that no trial shows: that of the walls' shape, of the iteration,
            and of collisions that were left out.
        misshapen: Each cell's part of the error of the walls' shape, if that is most of the mesh's.
        probes: For each probe, the errors from the mesh and from velocity space in whichever of its
            pressure, temperature and velocity errs most.
    """

    flow: Flow
    error: Estimate | None = None
    sources: np.ndarray | None = None
    deviations: tuple[Deviation, ...] = ()
    unseen: float = 0.0
    misshapen: np.ndarray | None = None
    probes: dict[str, tuple[float, float]] = field(default_factory=dict)

    @property
    def local(self) -> np.ndarray:
        """The relative errors (cell, 3) of pressure, temperature and velocity."""
        return sum(each.cells for each in self.deviations) + np.full(3, self.unseen)

    def with_probes(self) -> "Assessed":
        """With `probes` filled in. Collective."""
        causes = [self.local - self.deviations[1].cells, self.deviations[1].cells]
        means = Probes.of(self.flow).means(np.stack(causes, axis=2))
        worst = {name: rows[rows.sum(axis=1).argmax()].tolist() for name, rows in means.items()}
        return replace(self, probes={name: (row[0], row[1]) for name, row in worst.items()})

    def excess(self, settings: Settings) -> tuple[float, float]:
        """The errors of the totals and of the worst probe, each over its tolerance."""
        if self.error is None:
            return np.inf, np.inf
        worst = max(map(sum, self.probes.values()), default=0.0)
        return self.error.strict / settings.tolerance, worst / settings.tolerance_at_probes


def trial_methods(run: Run, survey: Survey, scheme: Scheme) -> tuple[Scheme, Scheme]:
    """`scheme` with finer elements, and with a richer velocity space."""
    finer = replace(scheme, element_degree=scheme.element_degree + 1)
    if scheme.method == Moments() and run.allows_ordinates(survey):
        return finer, with_ordinates(survey, run.settings, scheme)
    return finer, scheme.method.richer(scheme)


def first_trials(run: Run, survey: Survey, scheme: Scheme) -> tuple[Scheme, Scheme]:
    """Those, or the two of `try_roughly` if it comes first."""
    if not is_costly(survey, scheme):
        return trial_methods(run, survey, scheme)
    return _lower(scheme), trial_methods(run, survey, _lower(scheme))[1]


def richer_velocities(run: Run, flow: Flow) -> Scheme:
    """The method of the trial of velocity space. It must be better than the flow's. Collective.

    Discrete ordinates expand about a background as warm as the walls. In a cold jet their degree 4
    therefore errs more than that of the plain moments, whose background lies midway.
    """
    richer = trial_methods(run, flow.survey, flow.scheme)[1]
    if not isinstance(richer.method, DiscreteOrdinates) or not follows_the_gas(flow.survey):
        return richer
    temperatures = Probes.of(flow).means(flow.cell_primitives()[2]).values()
    coldest = min(temperatures, default=math.inf) * flow.scheme.scales.temperature
    if coldest > _COLD * richer.scales.temperature:
        return richer
    return richer.with_degree(max(richer.space.basis.degree, _COLD_DEGREE))


def try_velocities(run: Run, flow: Flow) -> Trial:
    """The trial with a richer velocity space. Collective."""
    richer = richer_velocities(run, flow)
    trial = _try(run, flow, richer, _DEGREE_FACTOR if richer.method == Moments() else _FACTOR)
    trial = replace(trial, shares=velocity_indicators(flow, trial.flow))
    if not isinstance(flow.scheme.method, DiscreteOrdinates):
        return trial
    growth = richer.space.basis.degree / flow.scheme.space.basis.degree
    slow = 1 / (1 - (growth if growth > 1 else GRID_GROWTH) ** -_SLOW_ORDER) / _FACTOR
    shown = Measure.of(flow).estimate(0 * trial.errors.totals, trial.errors.totals).strict
    factor = slow if (slow - 1) * shown <= _SLOW_SHARE else 1 + _SLOW_SHARE / shown
    return replace(trial, errors=replace(trial.errors.times(factor), cells=trial.errors.cells))


def try_elements(run: Run, flow: Flow, affordable: bool, coarser: Trial | None) -> Trial:
    """The trial with finer elements. If that cannot be had, a rougher one with `coarser`."""
    finer, degree = trial_methods(run, flow.survey, flow.scheme)[0], flow.scheme.element_degree
    if not degree:
        return _try(run, flow, finer, _FACTOR)
    if affordable:
        with suppress(SolverError):
            return _try(run, flow, finer, _FACTOR)
    run.progress.note("Finer elements are out of reach, so coarser ones are compared.")
    return coarser or _against_coarser(flow, _coarser(run, flow))


def with_model_error(run: Run, flow: Flow) -> Flow:
    """A flow on a fitted grid, with the change that another model of collisions makes. Collective.

    Both models have the gas's viscosity and conductivity, and differ in what those leave open.
    """
    scheme, velocities = flow.scheme, flow.scheme.method
    assert isinstance(velocities, BGK)
    if flow.survey.gas.collisionless:
        return flow
    other = replace(scheme, method=replace(velocities, weighted=False))
    change = _try(run, flow, other, 1.0).errors.totals
    error = Measure.of(flow).estimate(change, 0 * change).strict
    return replace(flow, scheme=replace(scheme, method=replace(velocities, modelled=error)))


def is_costly(survey: Survey, scheme: Scheme) -> bool:
    """Whether finer elements would take so long that a rougher estimate is worth a try."""
    finer = replace(scheme, element_degree=scheme.element_degree + 1)
    work = survey.tables.cell_map.size_global * scheme.method.work(survey, finer)
    swept = isinstance(scheme.method, DiscreteOrdinates) and not scheme.space.gas.collisionless
    return swept and scheme.element_degree > 0 and work > _COSTLY


def try_roughly(
    run: Run, flow: Flow, coarser: Flow | None = None, known: Trial | None = None
) -> tuple[Trial, Trial]:
    """Both trials, made on elements of the next lower degree. Collective.

    An earlier level may have left the flow on those, and its `known` trial of velocity space.
    """
    if coarser is None or known is None or coarser.scheme != _lower(flow.scheme):
        coarser = _coarser(run, flow)
        known = try_velocities(run, coarser)
    by_velocity = replace(known, errors=known.errors.times(_COARSER_FACTOR))
    return _against_coarser(flow, coarser), by_velocity


def _lower(scheme: Scheme) -> Scheme:
    return replace(scheme, element_degree=scheme.element_degree - 1)


def _coarser(run: Run, flow: Flow) -> Flow:
    return solve_steady(run, flow.survey, _lower(flow.scheme), flow, trial=True)


def _against_coarser(flow: Flow, coarser: Flow) -> Trial:
    trial = _compare(flow, coarser)
    # Linear elements err by about the square of what constant ones do.
    share = Measure.of(flow).size(trial.errors.totals) if flow.scheme.element_degree == 1 else 1.0
    return replace(trial, errors=trial.errors.times(float(np.clip(share, 0.1, 0.5))))


def assess(flow: Flow, by_mesh: Trial, by_velocity: Trial) -> Assessed:
    """Add up what the trials show, and what they cannot. Collective."""
    inside = Measure.of(flow).estimate(by_mesh.errors.totals, by_velocity.errors.totals)
    shape = shape_errors(flow)
    misshape = flow.tables.comm.allreduce(float(shape.sum()))
    # A trial cannot show a change that is smaller than what its own sweeps have left.
    hidden = by_velocity.flow.scheme.method.hides_change * by_velocity.residual
    iteration = flow.left_over + hidden
    collisions = flow.neglected + flow.modelled / inside.strictness
    error = inside.with_shape(misshape).with_scatter(flow.scatter).plus(iteration + collisions)
    sources = inside.mesh * mesh_indicators(flow) + shape / error.strictness
    sources += error.velocity * by_velocity.shares
    misshapen = shape if error.mesh > 2 * inside.mesh else None
    deviations = by_mesh.errors, by_velocity.errors
    unseen = misshape + iteration + flow.neglected + flow.modelled
    return Assessed(flow, error, sources, deviations, unseen, misshapen).with_probes()


def _try(run: Run, flow: Flow, scheme: Scheme, factor: float) -> Trial:
    trial = _compare(flow, solve_steady(run, flow.survey, scheme, flow, trial=True))
    return replace(trial, errors=trial.errors.times(factor))


def _compare(flow: Flow, other: Flow) -> Trial:
    """With the change from `flow` to the `other` as its errors."""
    change = Deviation(
        Measure.of(flow).change(other), shift(flow, other), local_change(flow, other)
    )
    return Trial(other, change, other.residual, np.zeros(flow.tables.cell_count))
