"""The adjoints of moments and of discrete ordinates, against differences along a random change."""

from contextlib import closing, contextmanager
from dataclasses import fields, replace
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
import ufl
from dolfinx import mesh as meshes

from dgmoments import (
    Gas,
    Goal,
    Gradient,
    MassFlow,
    Mixture,
    Periodic,
    Pressure,
    Problem,
    Progress,
    Pump,
    Reservoir,
    Settings,
    SolutionWarning,
    State,
    Symmetry,
    Vacuum,
    Wall,
    solve,
)
from dgmoments.algebra.convergence import Criterion, History
from dgmoments.geometry import Domain
from dgmoments.geometry.morphing import moved
from dgmoments.methods.interface import Weights
from dgmoments.methods.memory import memory_needed
from dgmoments.methods.moments.equations import first_entropy_variables, moment_flow, moment_system
from dgmoments.methods.run import Run
from dgmoments.methods.selection import first_scheme
from dgmoments.methods.steady import guess_from
from dgmoments.problem_setup.surveying import take_survey

ARGON, NITROGEN = Gas.create("argon"), Gas.create("nitrogen")
MIXTURE = Mixture.of({"helium": 0.3, "nitrogen": 0.7})
LOBES = {"normal_accommodation": 0.3, "tangential_accommodation": 0.5}
LEFT, RIGHT, FLOOR, REST = 1, 2, 3, 4
INLET, WARM, START = Reservoir(12.0, 320.0), Wall(350.0), State(10.0, 300.0)
TIGHT = Criterion(tolerance=1e-8, reduction=1e-10)
METHODS = ["moments", "ordinates"]


def box(cell, slope=0.3, axisymmetric=False):
    """A few cells, whose roof has this `slope`."""
    kind = meshes.CellType[cell]
    dimension, shared = meshes.cell_dim(kind), {"ghost_mode": meshes.GhostMode.shared_facet}
    if dimension == 1:
        mesh = meshes.create_unit_interval(MPI.COMM_WORLD, 4, **shared)
    elif dimension == 2:
        mesh = meshes.create_unit_square(MPI.COMM_WORLD, 3, 2, kind, **shared)
    else:
        mesh = meshes.create_unit_cube(MPI.COMM_WORLD, 1, 1, 1, kind, **shared)
    mesh.topology.create_connectivity(dimension - 1, dimension)
    facets = meshes.exterior_facet_indices(mesh.topology)
    x, y, _ = meshes.compute_midpoints(mesh, dimension - 1, facets).T
    groups = np.select([x < 1e-9, x > 1 - 1e-9, y < 1e-9], [LEFT, RIGHT, FLOOR], REST)
    mesh.geometry.x[:, 1] *= 1 + slope * mesh.geometry.x[:, 0]
    tags = meshes.meshtags(mesh, dimension - 1, facets, groups.astype(np.int32))
    return Domain(mesh, tags, unit=1e-3, axisymmetric=axisymmetric)


def problem(gas, domain, *conditions, initial=None):
    return Problem(gas, domain, dict(enumerate(conditions, LEFT)), initial)


def loss(gas):
    return -(gas.moments[0] ** 2) * ufl.dot(gas.moments, gas.test) * ufl.dx


PROBLEMS = {
    "openings and mirrors": lambda: problem(
        ARGON, box("triangle"), INLET, Vacuum(), Symmetry(), Wall(350.0, accommodation=0.6)
    ),
    "weak": lambda: problem(ARGON, box("interval"), Reservoir(10.0, 300.0), Wall(310.0)),
    "no collisions": lambda: problem(
        Gas.create("argon", "collisionless"), box("triangle"), INLET, Pump(0.05, 290.0), WARM, WARM
    ),
    "swirl about an axis": lambda: problem(
        ARGON,
        box("triangle", axisymmetric=True),
        Pressure(12.0, 320.0),
        Wall(300.0, accommodation=0.5, sticking=0.2),
        Symmetry(),
        Wall(350.0, (0.0, 0.0, 30.0)),
    ),
    "dense, with a given flow": lambda: problem(
        ARGON, box("triangle"), MassFlow(1e-4, 300.0), Pressure(300.0, 300.0), Symmetry(), WARM
    ),
    "dense, closed and periodic": lambda: problem(
        ARGON,
        box("triangle", slope=0),
        Periodic(RIGHT),
        Periodic(LEFT),
        Wall("adiabatic", accommodation=0.8),
        Wall(320.0, (40.0, 0.0)),
        initial=State(300.0, 300.0),
    ),
    "molecules, pump and outgassing": lambda: problem(
        NITROGEN,
        box("interval"),
        Wall(330.0, sticking=0.1, outgassing_flux=2e-3, **LOBES),
        Pump(50.0, 290.0),
    ),
    "dense mixture": lambda: problem(
        MIXTURE,
        box("interval"),
        Wall("adiabatic", **LOBES),
        Wall(350.0, accommodation=0.7),
        initial=State(300.0, 300.0),
    ),
    "solid": lambda: problem(
        ARGON, box("tetrahedron"), INLET, Reservoir(6.0, 300.0), Symmetry(), WARM
    ),
}
THICK = {
    "a given flow and a pump": lambda: problem(
        NITROGEN,
        box("tetrahedron"),
        MassFlow(1e-8, 300.0),
        Pump(1e-6, 300.0),
        Symmetry(),
        Wall(300.0),
    ),
    "hexahedra": lambda: problem(
        ARGON,
        box("hexahedron"),
        Reservoir(1001.0, 300.0),
        Reservoir(1000.0, 300.0),
        Wall(300.0),
        Wall(310.0, accommodation=0.5),
    ),
    "swirl about an axis": lambda: problem(
        ARGON,
        box("triangle", axisymmetric=True),
        Pressure(1e4 + 1, 300.0),
        Reservoir(1e4, 300.0),
        Symmetry(),
        Wall(320.0, (0.0, 0.0, 1.0)),
    ),
    "a closed mixture": lambda: problem(
        MIXTURE,
        box("quadrilateral", slope=0),
        Wall("adiabatic", **LOBES),
        Wall(303.0, accommodation=0.7),
        Symmetry(),
        Wall(300.0, (1.0, 0.0)),
        initial=State(3e4, 300.0),
    ),
}


@contextmanager
def solved(problem, method, **keys):
    """The steady system, its solution, and the survey and the scheme."""
    settings = Settings(**{"method": method, "moment_degree": 3, "element_degree": 1} | keys)
    run, survey = Run(settings, Progress()), take_survey(problem)
    scheme = first_scheme(survey, settings)
    moments = moment_system(run, survey, scheme, survey.tabulate(1))
    first = moments.by_cell(first_entropy_variables(survey, scheme, moments.tables))
    start = moment_flow(survey, scheme, moments, moments.tables.project(first))
    system = scheme.method.system(run, survey, scheme, guess_from(start, survey, scheme), TIGHT)
    with closing(system.solver()) as solver:
        outcome = solver.solve(next(system.starts()), TIGHT)
        assert outcome.converged
        yield system, outcome.x, (survey, scheme)


def evaluated(system, x, base):
    """The flow and the residual."""
    system.residual(x, History(TIGHT, [0.0], signal=1.0))
    with closing(system.adjoint(x)) as adjoint:
        return adjoint.nearby(*base)


def arrays_of(flow):
    """Those that `Weights` belong to."""
    special = {
        "moments": flow.moments[..., : flow.scheme.space.size_at(3)],
        "temperature": flow.points.temperature,
    }
    names = (each.name for each in fields(Weights))
    return [special[name] if name in special else getattr(flow, name) for name in names]


def check_importance(problem, method, **keys):
    """A number J changes with x as z . R does."""
    random, total = np.random.default_rng(MPI.COMM_WORLD.rank), MPI.COMM_WORLD.allreduce
    with solved(problem, method, **keys) as (system, x, base):
        flow = system.flow(x)
        weights = [random.normal(size=each.shape) for each in arrays_of(flow)]
        with closing(system.adjoint(x)) as adjoint:
            importance = adjoint.importance(Weights(*weights), 1e-9)
        assert importance.field.shape == flow.state.shape
        step = 1e-6 * random.normal(size=x.shape)
        (after, gained), (before, lost) = (evaluated(system, x + h, base) for h in (step, -step))
    changes = list(map(np.subtract, arrays_of(after), arrays_of(before)))
    terms = total(np.array(list(map(np.vdot, weights, changes))))
    assert total(importance.vector @ (gained - lost)) == pytest.approx(
        terms.sum(), abs=1e-6 * np.abs(terms).max()
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("name", PROBLEMS)
def test_the_importance_weighs_any_change_of_the_equations(name, method):
    check_importance(PROBLEMS[name](), method)


@pytest.mark.parametrize("name", THICK)
def test_it_does_so_in_thick_cells(name):
    assert first_scheme(take_survey(THICK[name]()), Settings()).method.thick
    check_importance(THICK[name](), "moments", moment_degree=None, element_degree=2)


def test_it_does_so_with_a_source_term():
    check_importance(replace(PROBLEMS["weak"](), source=loss), "moments")


def test_it_does_so_on_two_ranks(mpirun):
    mpirun(2, Path(__file__))


@pytest.mark.parametrize("method", METHODS)
def test_the_residual_is_smooth_in_the_nodes_and_the_walls(method):
    def varied(size):
        domain = plain.domain
        x, y, _ = domain.mesh.geometry.x.T
        walls = {**plain.boundaries, REST: Wall(350.0 * (1 + size), accommodation=0.6 + size)}
        domain = moved(domain, size * np.column_stack([x * y, x * x * y]))
        return take_survey(replace(plain, domain=domain, boundaries=walls))

    plain = PROBLEMS["openings and mirrors"]()
    with (
        solved(plain, method) as (system, x, (survey, scheme)),
        closing(system.adjoint(x)) as adjoint,
    ):
        residual = adjoint.nearby(survey, scheme)[1]
        near, far = ((adjoint.nearby(varied(h), scheme)[1] - residual) / h for h in (1e-6, 1e-5))
    assert np.abs(near - far).max() < 1e-3 * np.abs(far).max()


def assert_gradient_holds(varied, at, goal, method):
    def value(x, **options):
        return solve(replace(varied(x), goals={"goal": Goal(goal)}), settings, **options).goals[
            "goal"
        ]

    settings = Settings(method=method, moment_degree=3, adapt=False)
    gradient = value(at, gradient=Gradient(at, varied)).gradient
    for key, x in at.items():
        after, before = (value(at | {key: x * h}).value for h in (1.001, 0.999))
        assert gradient[key] == pytest.approx((after - before) / (0.002 * x), rel=1e-3)


@pytest.mark.parametrize(("gas", "hot"), [(ARGON, 310.0), (MIXTURE, 420.0)], ids=["weak", "strong"])
def test_the_collision_frequency_follows_the_gas_in_a_gradient(gas, hot):
    """At K = 3 much of the effect of collisions lies in the sweeps' frequency."""

    def plates(x):
        walls = Wall(300.0), Wall(x["temperature"])
        return problem(gas, domain, *walls, initial=State(x["pressure"], 300.0))

    domain, at = box("interval"), {"pressure": 10.0, "temperature": hot}
    assert_gradient_holds(plates, at, f"boundaries.{LEFT}.energy_flow", "ordinates")


def test_a_wall_as_warm_as_another_has_the_gradient_of_central_differences():
    """The moving wall is the hottest, so the other moves the background only by getting colder."""

    def plates(x):
        walls = Wall(x["temperature"]), Wall(300.0, (0.0, 100.0))
        return problem(ARGON, domain, *walls, initial=START)

    domain = box("interval")
    assert_gradient_holds(plates, {"temperature": 300.0}, f"boundaries.{LEFT}.force_y", "moments")


def test_a_probe_in_a_steep_cell_has_the_gradient_of_its_reported_value():
    def plates(x):
        plain = problem(ARGON, domain, Wall(200.0), Wall(x["temperature"]), initial=START)
        return replace(
            plain, probes={"gauge": (0.02, 0.1)}, boundaries={**plain.boundaries, "*": Symmetry()}
        )

    domain = box("triangle", slope=0)
    assert_gradient_holds(plates, {"temperature": 500.0}, "probes.gauge.temperature", "moments")


@pytest.mark.parametrize("method", METHODS)
def test_an_adjoint_that_would_exceed_the_memory_is_refused(method):
    survey = take_survey(PROBLEMS["openings and mirrors"]())
    plain = replace(survey.problem, goals={"flow": Goal(f"boundaries.{LEFT}.mass_flow")})
    settings = Settings(method=method, moment_degree=3, adapt=False)
    settings = replace(settings, memory=memory_needed(survey, first_scheme(survey, settings)) + 1)
    with pytest.warns(SolutionWarning) as told:
        solution = solve(plain, settings, gradient=Gradient(shape=True))
    assert any("no gradients. The adjoint needs about" in str(each.message) for each in told)
    assert solution.goals["flow"].value < 0


if __name__ == "__main__":
    check_importance(THICK["swirl about an axis"](), "moments", moment_degree=None)
    for method in METHODS:
        for name in ("dense, with a given flow", "dense, closed and periodic"):
            check_importance(PROBLEMS[name](), method)
