"""Each kind of boundary: Jacobians against differences, and the UFL form against the fast path."""

import math

import numpy as np
import pytest
import ufl
from dolfinx import fem
from dolfinx import mesh as meshes

from dgmoments import (
    Gas,
    Periodic,
    Pressure,
    Problem,
    Progress,
    Pump,
    Reservoir,
    Rotation,
    Settings,
    State,
    Symmetry,
    Wall,
    forms,
)
from dgmoments.algebra.convergence import Criterion, History
from dgmoments.boundaries import CercignaniLampis
from dgmoments.geometry import Domain, boundary_facets, disc, gap, rectangle
from dgmoments.methods.interface import Guess
from dgmoments.methods.moments.equations import moment_flow, moment_system
from dgmoments.methods.ordinates.method import DiscreteOrdinates
from dgmoments.methods.run import Run
from dgmoments.methods.selection import moment_scheme
from dgmoments.problem_setup.surveying import take_survey

ARGON, UNIT = Gas.create("argon"), 1e-3
LOBES = {"normal_accommodation": 0.3, "tangential_accommodation": 0.5}
KERNEL = CercignaniLampis(*LOBES.values())
SLIDING = (0.0, 40.0)
# The condition, and its UFL flux from the tensors, lambda and the background's units.
KINDS = {
    "kernel": (
        Wall(330.0, SLIDING, sticking=0.1, **LOBES),
        lambda t, x, s: forms.wall_flux(
            t, x, 330 / s.temperature, [0, 40 / s.speed], kernel=KERNEL, sticking=0.1
        ),
    ),
    "adiabatic": (
        Wall("adiabatic", SLIDING, accommodation=0.8),
        lambda t, x, s: forms.wall_flux(
            t, x, forms.adiabatic_temperature(t, x, u := [0, 40 / s.speed], 0.8), u, 0.8
        ),
    ),
    "adiabatic kernel": (
        Wall("adiabatic", sticking=0.1, **LOBES),
        lambda t, x, s: forms.wall_flux(
            t,
            x,
            forms.adiabatic_temperature(t, x, kernel=KERNEL, sticking=0.1),
            kernel=KERNEL,
            sticking=0.1,
        ),
    ),
    "outgassing": (
        Wall(280.0, sticking=0.3, outgassing_flux=2e-3),
        lambda t, x, s: forms.wall_flux(
            t, x, 280 / s.temperature, sticking=0.3, outgassing=2e-3 / (s.density * s.speed)
        ),
    ),
    "pump": (
        Pump(0.05, 290.0),
        lambda t, x, s: forms.pump_flux(
            t,
            x,
            0.05 / UNIT ** (t.mesh.topology.dim - 1) / s.speed,
            290 / s.temperature,
            s.gas.mean_free_path(s.pressure, 290.0) / UNIT,
        ),
    ),
    "pressure": (
        Pressure(11.0, 310.0),
        lambda t, x, s: forms.pressure_flux(t, x, 11 / s.pressure, 310 / s.temperature),
    ),
}


def prepared(domain, boundaries, degree=1, **settings):
    run = Run(Settings(**{"moment_degree": 3, "closure_order": 3, **settings}), Progress())
    survey = take_survey(Problem(ARGON, domain, boundaries, State(10.0, 300.0)))
    scheme = moment_scheme(survey, run.settings)
    return run, survey, scheme, moment_system(run, survey, scheme, survey.tabulate(degree))


def channel(kind, dimension=2):
    if dimension == 1:
        return gap(3, unit=UNIT), {"left": Reservoir(12.0, 320.0), "right": KINDS[kind][0]}
    ends = {"left": Reservoir(12.0, 320.0), "right": KINDS[kind][0], "*": Symmetry()}
    return rectangle(size=1, unit=UNIT), ends


def periodic():
    ends = {"left": Periodic("right"), "right": Periodic("left"), "*": Wall(320.0)}
    return rectangle(size=0.5, unit=UNIT, quadrilaterals=True), ends


def assert_linearised(function, product, x, tolerance):
    step = np.random.default_rng(2).normal(size=x.shape)
    found = product(step)
    expected = (function(x + 1e-6 * step) - function(x - 1e-6 * step)) / 2e-6
    np.testing.assert_allclose(found, expected, atol=tolerance * np.abs(expected).max())


@pytest.mark.parametrize("kind", [*KINDS, "periodic"])
def test_the_jacobian_of_the_moments(kind):
    *_, system = prepared(*(periodic() if kind == "periodic" else channel(kind)))
    state = 0.03 * np.random.default_rng(1).normal(size=system.shape)
    assert_linearised(system.residual, system.jacobian(state), state, 1e-7)


@pytest.mark.parametrize("kind", [*KINDS, "periodic"])
def test_the_jacobian_of_the_sweeps(kind):
    run, survey, scheme, plain = prepared(*(periodic() if kind == "periodic" else channel(kind)))
    state = 0.03 * np.random.default_rng(1).normal(size=plain.shape)
    guess = Guess(moment_flow(survey, scheme, plain, state), plain.tables)
    scheme, criterion = (
        DiscreteOrdinates.adopt(survey, run.settings, scheme),
        Criterion(0.0, reduction=0.1),
    )
    system = scheme.method.system(run, survey, scheme, guess, criterion)
    x = next(system.starts())
    system.linearise(x, History(criterion, [1.0], 1.0))
    vector, product = system.matrix.createVecs()

    def multiply(step):
        vector.array[:] = step
        system.matrix.mult(vector, product)
        return product.array

    # A weak flow leaves the collision term's quadratic part out of its Jacobian.
    assert_linearised(
        lambda y: system.residual(y, History(criterion)), multiply, x, 1e-5 + 0.03 * survey.is_weak
    )
    system.close()


def assert_same_residual(domain, system, boundary_form, dS=None):
    mesh = domain.mesh
    V = fem.functionspace(mesh, ("DG", 1, (system.space.size,)))
    multipliers, w = fem.Function(V), ufl.TestFunction(V)
    multipliers.x.array[:] = 0.03 * np.random.default_rng(6).normal(size=multipliers.x.array.size)
    rule = {
        "domain": mesh,
        "metadata": {"quadrature_degree": 2},
        "subdomain_data": domain.facet_tags,
    }
    dx, tensors = ufl.dx(mesh, degree=2), forms.Tensors(mesh, system.space)
    inner = ufl.dS(**rule) if dS is None else ufl.dS(dS, **rule)
    F = forms.transport_term(tensors, multipliers, w, dx, inner)
    F -= forms.collision_term(tensors, multipliers, w, dx, system.collision_rate)
    F += boundary_form(tensors, multipliers, w, ufl.ds(**rule), ufl.dS(**rule))
    plain = fem.assemble_vector(
        fem.form(F, jit_options={"cffi_extra_compile_args": ["-O0", "-g0"]})
    )

    def by_cell(array):
        return array.reshape(-1, system.space.size)[V.dofmap.list]

    system.constraints = []
    np.testing.assert_allclose(
        system.residual(by_cell(multipliers.x.array)), by_cell(plain.array), atol=1e-10
    )


@pytest.mark.parametrize(
    ("kind", "dimension"), [*((kind, 1) for kind in KINDS), ("kernel", 2), ("pressure", 2)]
)
def test_the_ufl_form_matches_the_fast_path(kind, dimension):
    domain, boundaries = channel(kind, dimension)
    cheap = {
        "closure_order": 1,
        "moment_degree": 4 - dimension,
        "collision_operator": "approximate",
    }
    _, _, scheme, system = prepared(domain, boundaries, **cheap)
    scales = scheme.scales

    def boundary_form(tensors, x, w, ds, _):
        density, temperature = (
            12 / scales.pressure * scales.temperature / 320,
            320 / scales.temperature,
        )
        fluxes = {"left": forms.reservoir_flux(tensors, x, density, temperature)}
        fluxes["right"] = KINDS[kind][1](tensors, x, scales)
        mirror = forms.wall_flux(tensors, x, accommodation=0)
        terms = [
            forms.boundary_term(fluxes.get(name, mirror), w, ds(n))
            for name, n in domain.groups.items()
        ]
        return sum(terms[1:], terms[0])

    assert_same_residual(domain, system, boundary_form)


CHEAP = {"closure_order": 1, "moment_degree": 2, "collision_operator": "approximate"}


def test_the_ufl_form_of_a_turning_wall():
    domain = disc(size=0.5, unit=UNIT)
    _, _, scheme, system = prepared(domain, {"wall": Wall(300.0, rotation=Rotation(1e5))}, **CHEAP)
    scales = scheme.scales

    def boundary_form(tensors, x, w, ds, _):
        velocity = forms.turning_velocity(domain.mesh, [0, 0, 1e5 * scales.time])
        return forms.boundary_term(
            forms.wall_flux(tensors, x, 300 / scales.temperature, velocity), w, ds
        )

    assert_same_residual(domain, system, boundary_form)


def test_the_ufl_form_of_periodic_ends():
    domain, boundaries = periodic()
    _, _, scheme, system = prepared(domain, boundaries, **CHEAP)
    facets, groups = boundary_facets(domain, boundaries), domain.groups

    def boundary_form(tensors, x, w, ds, _):
        image = forms.PeriodicImage(domain, x.function_space, facets["left"], facets["right"])
        image.update(x)
        wall = forms.wall_flux(tensors, x, 320 / scheme.scales.temperature)
        ends = forms.periodic_flux(tensors, x, image.function)
        F = forms.boundary_term(ends, w, ds((groups["left"], groups["right"])))
        return F + forms.boundary_term(wall, w, ds((groups["top"], groups["bottom"])))

    assert_same_residual(domain, system, boundary_form)


def test_the_ufl_form_of_a_thin_plate():
    mesh = rectangle(size=0.5, quadrilaterals=True).mesh
    facets = np.arange(mesh.topology.index_map(1).size_local, dtype=np.int32)
    x, y, _ = meshes.compute_midpoints(mesh, 1, facets).T
    groups = np.where(np.isin(facets, meshes.exterior_facet_indices(mesh.topology)), 1, 3)
    groups[np.isclose(x, 0.5) & (y < 0.5)] = 2
    domain = Domain(mesh, meshes.meshtags(mesh, 1, facets, groups.astype(np.int32)), unit=UNIT)
    _, _, scheme, system = prepared(domain, {1: Wall(300.0), 2: Wall(350.0)}, **CHEAP)
    assert math.isclose(system.points.areas[system.points.group == 1].sum(), 1)

    def boundary_form(tensors, x, w, ds, dS):
        outer, plate = (
            forms.wall_flux(tensors, x, t / scheme.scales.temperature) for t in (300, 350)
        )
        return forms.boundary_term(outer, w, ds) + forms.plate_term(plate, w, dS(2))

    assert_same_residual(domain, system, boundary_form, dS=3)
