"""The adjoint of the BGK model, against differences of its own equations and of converged flows."""

from contextlib import contextmanager
from dataclasses import fields, replace
from functools import cache
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import mesh as meshes

import dgmoments as dg
from dgmoments.geometry import Domain, gap, read_mesh, rectangle
from dgmoments.methods.bgk import system as bgk_system
from dgmoments.methods.interface import Weights
from dgmoments.methods.run import Run
from dgmoments.methods.steady import linearised, solve_steady
from dgmoments.methods.transport.elimination import keep_positive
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


def cube(gas, *conditions):
    mesh = meshes.create_unit_cube(MPI.COMM_WORLD, 1, 1, 1)
    mesh.topology.create_connectivity(2, 3)
    facets = meshes.exterior_facet_indices(mesh.topology)
    x, y, _ = meshes.compute_midpoints(mesh, 2, facets).T
    groups = np.select([x < 1e-9, y < 1e-9], [1, 2], 3).astype(np.int32)
    domain = Domain(mesh, meshes.meshtags(mesh, 2, facets, groups), unit=2e-4)
    return dg.Problem(gas, domain, dict(enumerate(conditions, 1)))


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
    "a solid": lambda: cube(ARGON, HIGH, dg.Symmetry(), dg.Wall(400.0, sticking=0.1)),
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


def check_multipliers(name):
    """Without the mending of negative values, the transpose is exact."""
    seed = list(PROBLEMS).index(name)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bgk_system, "Medium", lambda absorption, positive: Medium(absorption))
        with adjoint_of(PROBLEMS[name](), 1 + (seed == 1)) as (adjoint, flow):
            number, equations = changes(adjoint, flow, seed)
    assert equations == pytest.approx(number, rel=1e-5, abs=2e-5)


@pytest.mark.parametrize("name", PROBLEMS)
def test_the_multipliers_cancel_any_change_of_the_unknowns(name):
    check_multipliers(name)


@pytest.mark.slow
def test_they_do_so_on_two_ranks(mpirun):
    mpirun(2, Path(__file__))


def body(x):
    """On its few cells, the foot of the shock and the wake swing below zero."""
    stream = dg.Reservoir(x["pressure"], 200.0, (1500.0, 0))
    boundaries = {"stream": stream, "body": dg.Wall(500.0), "axis": dg.Symmetry()}
    goals = {"heat": dg.Goal("boundaries.body.energy_flow")}
    return dg.Problem(ARGON, around_a_body(), boundaries, goals=goals)


@cache
def around_a_body():
    script = Path(dg.__file__).parent / "examples" / "body.geo"
    return read_mesh(script, unit=0.3, parameters={"size": 5})


@pytest.mark.filterwarnings("ignore:The data of argon")
def test_a_gradient_follows_the_mending_of_negative_values():
    settings, at = dg.Settings(method="bgk", adapt=False), {"pressure": 0.5}
    found = dg.solve(body(at), settings, gradient=dg.Gradient(at, body)).goals["heat"]
    more, less = (dg.solve(body({"pressure": p}), settings).goals["heat"] for p in (0.525, 0.475))
    assert found.gradient["pressure"] == pytest.approx((more.value - less.value) / 0.05, rel=0.03)


@pytest.mark.parametrize("values", [(1.0, -1.0), (1.0, 2.0, -3.0)])
def test_mending_has_no_jump_where_the_supply_changes_its_sign(values):
    lanes, keep = (0,) * len(values), getattr(keep_positive, "function", keep_positive)
    for supply in (1e-9, -1e-9):
        mended = np.array(values)[:, None] + supply / len(values)
        with np.errstate(all="ignore"):
            keep(mended, np.ones_like(mended), np.array([supply]), (lanes, lanes, (0,)))
        assert np.abs(mended).sum() == pytest.approx(1e-9, rel=1e-5)


def test_an_adjoint_that_would_exceed_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr("dgmoments.methods.memory.memory_available", lambda _: 1e6)
    with (
        pytest.raises(dg.SolverError, match="The adjoint needs about"),
        adjoint_of(PROBLEMS["a closed gas"]()),
    ):
        pass


if __name__ == "__main__":
    for each in ("a closed gas", "a kernel", "a pump", "a period"):
        check_multipliers(each)
