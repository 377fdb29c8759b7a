"""The steady moment equations, solved on a ladder from a cheap discretisation to the wanted one."""

import math
from contextlib import closing
from dataclasses import replace

from mpi4py import MPI

from dgmoments.discretisation.tables import Tables, tabulate
from dgmoments.discretisation.transfer import change_degree, change_size
from dgmoments.errors import SolverError
from dgmoments.solvers.choices import WEAK, Method, background_temperature
from dgmoments.solvers.flow import Flow, moment_flow
from dgmoments.solvers.setup import (
    Run,
    first_multipliers,
    moment_system,
    newton_solver,
    worst_place,
)
from dgmoments.solvers.survey import Survey
from dgmoments.velocity.reconstruction import equilibrium_multipliers

TOLERANCE = 1e-9
_RUNG_TOLERANCE = 3e-2
_MOST_STEPS = 60
_LADDER_DEGREE = 4


def solve_steady(run: Run, survey: Survey, method: Method, start: Flow | None = None) -> Flow:
    """The converged flow, from rest or from `start`. Its background may differ from the method's.

    Raises:
        SolverError: Newton's method did not converge.
    """
    if start is None and survey.strength >= WEAK:
        start = coarse_flow(run, survey, method)
        method = replace(method, scales=start.method.scales)
        rung = _lowered(method, min(method.element_degree, 1))
        if rung not in (method, start.method):
            start = iterate(run, survey, rung, start, _RUNG_TOLERANCE, insist=False)
    return iterate(run, survey, method, start, TOLERANCE)


def coarse_flow(run: Run, survey: Survey, method: Method) -> Flow:
    """A rough flow in piecewise constants, about the background that suits it."""
    method = _lowered(method, 0)
    flow = iterate(run, survey, method, None, _RUNG_TOLERANCE, insist=False)
    if run.settings.background_temperature is not None:
        return flow
    density, velocity, temperature = flow.cell_primitives()
    coldest = survey.comm.allreduce(temperature.min(initial=math.inf), MPI.MIN)
    wanted = background_temperature(survey, coldest * method.scales.temperature)
    ratio = method.scales.temperature / wanted
    if coldest <= 0 or math.isclose(ratio, 1):
        return flow
    method = replace(method, scales=replace(method.scales, temperature=wanted))
    state = equilibrium_multipliers(
        method.space, density, velocity * ratio**0.5, temperature * ratio
    )
    return moment_flow(
        survey, method, moment_system(run, survey, method, flow.tables), state[:, None]
    )


def iterate(
    run: Run,
    survey: Survey,
    method: Method,
    start: Flow | None,
    tolerance: float,
    insist: bool = True,
) -> Flow:
    """Run Newton's method on one discretisation. Unless told to `insist`, any end will do."""
    space, degree = method.space, method.element_degree
    run.progress.stage(f"moments N={space.closure_order} K={space.basis.degree} p={degree}")
    tables = _tables(survey, degree, start)
    system = moment_system(run, survey, method, tables)
    if start is None:
        state = tables.project(system.by_cell(first_multipliers(survey, method, tables)))
        courant = 10.0
    else:
        state = change_size(change_degree(start.state, start.tables, tables), space.size)
        courant = 300.0 if start.method.element_degree == 0 else 1e4
    if survey.strength < WEAK:
        courant = math.inf
    with closing(newton_solver(run, survey, system)) as newton:
        outcome = newton.solve(state, tolerance, courant, _MOST_STEPS)
    run.counts.update(newton_steps=outcome.steps, linear_iterations=outcome.linear_iterations)
    if insist and not outcome.converged:
        raise SolverError(
            f"No convergence after {outcome.steps} steps: the relative residual is "
            f"{outcome.residual:.1e}, and largest near {worst_place(system, outcome.state)}. "
            "Refine the mesh there, or try element_degree = 0 or a higher background_temperature."
        )
    return moment_flow(survey, method, system, outcome.state)


def _tables(survey: Survey, degree: int, start: Flow | None) -> Tables:
    if start is not None and start.method.element_degree == degree:
        return start.tables
    return tabulate(survey.problem.domain, degree) if degree else survey.tables


def _lowered(method: Method, element_degree: int) -> Method:
    space = method.space
    if space.basis.degree > _LADDER_DEGREE:
        basis = space.basis.with_degree(_LADDER_DEGREE)
        space = replace(space, basis=basis, collision_degree=_LADDER_DEGREE + 2)
    return Method(space, element_degree, method.scales)
