"""One steady discretisation, reached by continuation from cheap ones or from an earlier flow."""

import math
from contextlib import closing
from dataclasses import replace

from mpi4py import MPI

import numpy as np

from dgmoments.algebra.newton import Goal, History, Newton
from dgmoments.errors import SolverError
from dgmoments.methods.clock import OutOfTimeError
from dgmoments.methods.interface import Flow, Guess, Iterate, Scheme
from dgmoments.methods.moments.equations import moment_flow, moment_system
from dgmoments.methods.moments.method import Moments
from dgmoments.methods.ordinates.acceleration import wants_acceleration
from dgmoments.methods.ordinates.steady import follows_the_gas
from dgmoments.methods.run import Run, no_convergence
from dgmoments.problem_setup.survey import Survey
from dgmoments.solvers.planning.choices import background_temperature
from dgmoments.solvers.planning.memory import shortage
from dgmoments.velocity.reconstruction import equilibrium_multipliers

_STAGE = Goal(tolerance=3e-2, most_steps=30, insist=False)  # of one that only leads to the next
_MILD = replace(_STAGE, tolerance=0.2)  # of one that only gives the sweeps a gas near M's speeds
_STAGE_DEGREE = 4


def solve_steady(
    run: Run, survey: Survey, scheme: Scheme, start: Iterate | None = None, trial: bool = False
) -> Flow:
    """The converged flow, from rest or from a `start` about the same background. Collective.

    From rest, the background may turn out other than the method's. A `trial` is only converged far
    enough to tell it from its start.

    Raises:
        SolverError: Newton's method did not converge.
    """
    if start is None and not survey.is_weak:
        start = coarse_flow(run, survey, scheme)
        scheme = replace(scheme, scales=start.scheme.scales)
        stage = _lowered(scheme, min(scheme.element_degree, 1))
        if stage not in (scheme, start.scheme):
            start = _iterate(run, survey, stage, _guess(survey, stage, start), _STAGE)
    guess = None if start is None else _guess(survey, scheme, start)
    return solve_from(run, survey, scheme, guess, trial)


def solve_from(
    run: Run, survey: Survey, scheme: Scheme, guess: Guess | None, trial: bool = False
) -> Flow:
    """The flow of `scheme`, from a guess on its elements."""
    velocities, tolerance = scheme.method, run.settings.tolerance
    early = velocities.early_goal(survey, tolerance) if run.settings.adapt and not trial else None
    goal = velocities.goal(survey, tolerance if trial else None)
    return _iterate(run, survey, scheme, guess, goal, early)


def rough_flow(run: Run, survey: Survey, scheme: Scheme) -> Flow:
    """Something for the sweeps to start from, and to take their local Maxwellians from."""
    plain = _lowered(scheme, 0)
    if survey.dimension == 3:  # where the closure of degree four takes longer than the sweeps
        plain = plain.with_degree(min(plain.space.basis.degree, 3))
    if not follows_the_gas(survey):
        system = moment_system(run, survey, plain, survey.tables)
        return moment_flow(survey, plain, system, np.zeros(system.shape))
    flow = _iterate(run, survey, plain, None, _MILD if survey.keeps_its_speeds else _STAGE)
    if survey.is_slow or survey.keeps_its_speeds or not wants_acceleration(survey, scheme):
        return flow
    # A dense jet is far from its plain moments, and constant elements are the most forgiving.
    stage = replace(plain, method=scheme.method)
    return _iterate(
        run, survey, stage, _guess(survey, stage, flow), replace(_STAGE, tolerance=1e-2)
    )


def constant_flow(run: Run, survey: Survey, scheme: Scheme) -> Flow:
    """A rough flow of `scheme` in piecewise constants, where a shock cannot make f swing."""
    return _iterate(
        run, survey, replace(scheme, element_degree=0), None, replace(_STAGE, tolerance=1e-3)
    )


def coarse_flow(run: Run, survey: Survey, scheme: Scheme) -> Flow:
    """A flow in piecewise constants, about the background that suits it."""
    scheme = _lowered(scheme, 0)
    flow = _iterate(run, survey, scheme, None, _STAGE)
    if run.settings.background_temperature is not None:
        return flow
    density, velocity, temperature = flow.cell_primitives()
    moles = scheme.space.populations.moles
    densities = 1 + flow.tables.means(flow.moments[..., : len(moles)])
    temperature = temperature * (density / (densities @ moles))
    coldest = survey.comm.allreduce(temperature.min(initial=math.inf), MPI.MIN)
    wanted = background_temperature(survey, coldest * scheme.scales.temperature)
    ratio = scheme.scales.temperature / wanted
    if coldest <= 0 or math.isclose(ratio, 1):
        return flow
    scheme = replace(scheme, scales=replace(scheme.scales, temperature=wanted))
    state = equilibrium_multipliers(
        scheme.space, densities, velocity * ratio**0.5, temperature * ratio
    )
    return moment_flow(
        survey, scheme, moment_system(run, survey, scheme, flow.tables), state[:, None]
    )


def _iterate(
    run: Run,
    survey: Survey,
    scheme: Scheme,
    guess: Guess | None,
    goal: Goal,
    early: Goal | None = None,
) -> Flow:
    """Newton's method on the system of `scheme`, whichever discretisation that has.

    It stops at the `early` goal if the balances can be closed there.
    """
    stage = scheme.method.name(survey, scheme)
    if run.settings.memory and (lack := shortage(survey, scheme, run.settings.memory)):
        raise SolverError(f"The stage '{stage}' {lack}.")
    run.progress.stage(stage)
    system = scheme.method.system(run, survey, scheme, guess, goal)

    def watch(history: History, x: np.ndarray) -> bool:
        run.progress.step(history.step, history.relative)
        if history.step and goal.insist and not goal.reduction and history.relative < 1:
            run.keep(lambda: system.flow(x))
        return run.clock.overdue(survey.comm)

    with closing(Newton(system, watch)) as newton:
        for start in system.starts():
            outcome = newton.solve(start, early or goal)
            run.counts.update(system.counts(outcome))
            if early and outcome.converged:
                if (x := system.balanced(outcome.x)) is not None:
                    return replace(system.flow(x), residual=outcome.left, balanced=True)
                outcome = newton.solve(outcome.x, goal)
                run.counts.update(system.counts(outcome))
            if not outcome.converged and run.clock.overdue(survey.comm):
                raise OutOfTimeError
            if outcome.converged or not outcome.history.diverged:
                break
    x = outcome.x if outcome.converged else None if goal.insist else system.salvage(outcome)
    if x is None:
        raise no_convergence(stage, outcome, system.tables, system.by_cell(outcome.defect))
    return replace(system.flow(x), residual=outcome.left)


def _guess(survey: Survey, scheme: Scheme, start: Iterate) -> Guess:
    same = start.scheme.element_degree == scheme.element_degree
    return Guess(start, start.tables if same else survey.tabulate(scheme.element_degree))


def _lowered(scheme: Scheme, element_degree: int) -> Scheme:
    if scheme.space.basis.degree > _STAGE_DEGREE:
        scheme = scheme.with_degree(_STAGE_DEGREE)
    return replace(scheme, element_degree=element_degree, method=Moments())
