"""The adjoint of the BGK model, against differences of its own equations and of converged flows."""

from contextlib import contextmanager
from dataclasses import fields, replace

import numpy as np
import pytest

import dgmoments as dg
from dgmoments.geometry import gap, rectangle
from dgmoments.methods.bgk import system as bgk_system
from dgmoments.methods.interface import Weights
from dgmoments.methods.run import Run
from dgmoments.methods.steady import linearised, solve_steady
from dgmoments.methods.transport.marching import Medium
from dgmoments.progress import Progress
from dgmoments.solvers.preflight import plan

ARGON, NITROGEN = dg.Gas.create("argon"), dg.Gas.create("nitrogen")
FREE, MIXED = dg.Gas.create("argon", "collisionless"), dg.Mixture.of({"neon": 0.3, "nitrogen": 0.7})
SLIDING, START = dg.Wall(300.0, (0, 200.0, 0)), dg.State(100.0, 300.0)
MIRRORING, HIGH = dg.Wall(400.0, accommodation=0.7), dg.Reservoir(100.0, 300.0)


def plates(gas, left, right):
    start = START if left.solid and right.solid else None
    return dg.Problem(gas, gap(4, unit=2e-4), {"left": left, "right": right}, initial=start)


def square(gas, boundaries, initial=None, **options):
    domain = rectangle(size=0.5, quadrilaterals=True, unit=2e-4, **options)
    return dg.Problem(gas, domain, boundaries, initial=initial)


RING = {"bottom": dg.Periodic("top"), "top": dg.Periodic("bottom")}
PIPE = {"left": HIGH, "right": dg.Reservoir(30.0, 350.0), "bottom": dg.Symmetry()}
PROBLEMS = {
    "a closed gas": lambda: plates(ARGON, dg.Wall(300.0), dg.Wall(500.0)),
    "facing mirrors": lambda: plates(NITROGEN, replace(SLIDING, accommodation=0.6), MIRRORING),
    "a mixture": lambda: plates(MIXED, HIGH, dg.Wall(400.0, outgassing_flux=0.05, sticking=0.1)),
    "an adiabatic wall": lambda: plates(MIXED, SLIDING, dg.Wall("adiabatic", accommodation=0.8)),
    "a kernel": lambda: plates(
        NITROGEN, SLIDING, dg.Wall("adiabatic", tangential_accommodation=0.6)
    ),
    "a given inflow": lambda: plates(ARGON, dg.MassFlow(0.2, 300.0), dg.Wall(500.0, sticking=0.3)),
    "a given pressure": lambda: plates(
        ARGON, dg.Pressure(100.0, 300.0), dg.Wall(500.0, sticking=0.3)
    ),
    "a pump": lambda: square(
        ARGON, {"left": dg.MassFlow(2e-5, 300.0), "right": dg.Pump(1e-2, 300.0), "*": MIRRORING}
    ),
    "a period": lambda: square(ARGON, {"left": SLIDING, "right": MIRRORING} | RING, START),
    "a swirl": lambda: square(
        ARGON, PIPE | {"top": replace(MIRRORING, rotation=dg.Rotation(5e5))}, axisymmetric=True
    ),
    "no collisions": lambda: square(FREE, PIPE | {"top": MIRRORING}),
}


@contextmanager
def adjoint_of(problem, degree=1):
    run = Run(dg.Settings(method="bgk", adapt=False, element_degree=degree), Progress())
    planned = plan(run, problem)
    survey, method = planned.survey, planned.scheme.method
    rough, scheme = method.start(run, survey, planned.scheme)
    flow = solve_steady(run, survey, scheme, rough)
    with linearised(run, survey, scheme, flow) as adjoint:
        yield adjoint, flow


def arrays_of(flow):
    return Weights(
        flow.moments[..., : flow.scheme.space.size_at(3)],
        *(flow.flux, flow.species_flux, flow.densities, flow.arrivals, flow.points.temperature),
    )


def changes(adjoint, flow, seed):
    """Those of a random number J, and of z . R, along a random change of x."""
    random, x, names = np.random.default_rng(seed), adjoint._x, [f.name for f in fields(Weights)]
    weights = {k: random.normal(size=getattr(arrays_of(flow), k).shape) for k in names}
    z = adjoint.importance(Weights(**weights), 1e-9).vector
    steps, found = [1e-6 * each * random.normal(size=each.shape) for each in x], []
    for sign in (1, -1):
        adjoint._x = [each + sign * step for each, step in zip(x, steps, strict=True)]
        other, residual = adjoint.nearby(flow.survey, flow.scheme)
        number = sum(np.vdot(weights[k], getattr(arrays_of(other), k)) for k in names)
        found.append([number, z @ residual])
    return flow.survey.comm.allreduce(np.subtract(*found) / 2e-6)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_multipliers_cancel_any_change_of_the_unknowns(name, monkeypatch):
    monkeypatch.setattr(bgk_system, "Medium", lambda absorption, positive: Medium(absorption))
    seed = list(PROBLEMS).index(name)
    with adjoint_of(PROBLEMS[name](), 1 + (seed % 4 == 1)) as (adjoint, flow):
        number, equations = changes(adjoint, flow, seed)
    assert equations == pytest.approx(number, rel=1e-5, abs=2e-5)
