"""When Newton's method stops, and how it copes with a preconditioner that fails."""

from contextlib import closing

import numpy as np
import pytest

from dgmoments import Gas, Problem, Reservoir, Settings, State, Wall
from dgmoments.algebra.convergence import Criterion
from dgmoments.algebra.newton import Newton
from dgmoments.discretisation.tables import tabulate
from dgmoments.geometry import gap, rectangle
from dgmoments.methods.moments.equations import linear_solver, moment_system
from dgmoments.methods.moments.linear import LinearSolver
from dgmoments.methods.moments.pseudo_time import MomentEquations
from dgmoments.methods.run import Run
from dgmoments.progress import Progress
from dgmoments.solvers.preflight import plan


@pytest.mark.parametrize(("restless", "converged"), [(1, True), (400, False)])
def test_a_few_restless_cells_do_not_hold_up_a_trial(restless, converged):
    ends = {"left": Reservoir(10.0, 300.0), "right": Wall(300.0)}
    problem = Problem(Gas.create("argon"), gap(400, grading=1, unit=1e-3), ends)
    run = Run(Settings(adapt=False, closure_order=1, moment_degree=3), Progress())
    planned = plan(run, problem)
    system = moment_system(run, planned.survey, planned.scheme, planned.survey.tables)
    random = np.random.default_rng(1)
    start, exact = 1e-4 * random.normal(size=system.shape), system.residual
    level = 0.1 * np.linalg.norm(exact(start)) / np.sqrt(start[:restless].size)

    def noisy(state):
        residual = exact(state)
        residual[:restless] += level * random.normal(size=residual[:restless].shape)
        return residual

    system.residual = noisy
    linear = linear_solver(planned.survey, planned.scheme, system)
    with closing(Newton(MomentEquations(system, linear))) as newton:
        outcome = newton.solve(start, Criterion(1e-9, reduction=0.02, most_steps=4))
    assert outcome.converged == converged


@pytest.mark.parametrize("knudsen", [0.3, 3])
def test_the_coarse_space_is_dropped_on_cells_far_below_a_mean_free_path(knudsen):
    gas, domain = Gas.create("argon"), rectangle(1, 1, size=0.25, unit=1e-3)
    walls = dict.fromkeys(domain.groups, Wall(300.0)) | {"top": Wall(300.0, (1, 0))}
    initial = State(gas.mean_free_path(1.0, 300.0) / (knudsen * 1e-3), 300.0)
    run = Run(Settings(adapt=False), Progress())
    planned = plan(run, Problem(gas, domain, walls, initial))
    system = moment_system(run, planned.survey, planned.scheme, tabulate(domain, 2))
    linear = LinearSolver(system, np.arange(system.shape[0]), coarse_space=True)
    with closing(Newton(MomentEquations(system, linear))) as newton:
        outcome = newton.solve(np.zeros(system.shape), Criterion(1e-9, most_steps=8))
    assert outcome.converged
    assert not linear.coarse_space
