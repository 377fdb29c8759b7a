"""The UFL forms of molecules and mixtures, against the fast solver's residual."""

import numpy as np
import pytest
import ufl
from dolfinx import fem

from dgmoments import (
    Gas,
    Mixture,
    Pressure,
    Problem,
    Progress,
    Pump,
    Reservoir,
    Settings,
    State,
    Symmetry,
    Wall,
    forms,
)
from dgmoments.boundaries import CercignaniLampis
from dgmoments.geometry import gap, rectangle
from dgmoments.methods.moments.equations import moment_system
from dgmoments.methods.run import Run
from dgmoments.methods.selection import moment_scheme
from dgmoments.problem_setup.surveying import take_survey

MIXTURE = Mixture.of({"helium": 0.3, "nitrogen": 0.7})
KERNELS = [CercignaniLampis(0.4, 1.0), None]
# The condition, and its UFL flux from the tensors, lambda and the background's units.
KINDS = {
    "wall": (
        Wall(330.0, accommodation={"He": 0.4}, sticking={"N2": 0.1}, outgassing_flux={"He": 1e-3}),
        lambda t, x, s: forms.wall_flux(
            t,
            x,
            330 / s.temperature,
            (),
            [0.4, 1],
            sticking=[0, 0.1],
            outgassing=[1e-3 / (s.density * s.speed), 0],
        ),
    ),
    "adiabatic": (
        Wall("adiabatic", normal_accommodation={"He": 0.4}),
        lambda t, x, s: forms.wall_flux(
            t, x, forms.adiabatic_temperature(t, x, kernel=KERNELS), kernel=KERNELS
        ),
    ),
    "pump": (
        Pump({"He": 100.0, "N2": 30.0}, 290.0),
        lambda t, x, s: forms.pump_flux(
            t,
            x,
            [100 / s.speed, 30 / s.speed],
            290 / s.temperature,
            s.gas.mean_free_path(s.pressure, 290.0) / s.length,
        ),
    ),
    "pressure": (
        Pressure(11.0, 310.0, {"He": 0.35, "N2": 0.65}),
        lambda t, x, s: forms.pressure_flux(
            t, x, 11 / s.pressure, 310 / s.temperature, [0.35, 0.65]
        ),
    ),
    "mirror": (Symmetry(), lambda t, x, s: forms.wall_flux(t, x, accommodation=0)),
}


def assert_same_residual(gas, domain, kind, **options):
    condition, flux = KINDS[kind]
    boundaries = {"left": Reservoir(12.0, 320.0, (30.0,)), "*": condition}
    run = Run(Settings(**options), Progress())
    survey = take_survey(Problem(gas, domain, boundaries, State(10.0, 300.0)))
    scheme = moment_scheme(survey, run.settings)
    system, scales, mesh = (
        moment_system(run, survey, scheme, survey.tabulate(1)),
        scheme.scales,
        domain.mesh,
    )

    V = fem.functionspace(mesh, ("DG", 1, (system.space.size,)))
    x, w, tensors = fem.Function(V), ufl.TestFunction(V), forms.Tensors(mesh, system.space)
    x.x.array[:] = 0.02 * np.random.default_rng(6).normal(size=x.x.array.size)
    rule = {"domain": mesh, "metadata": {"quadrature_degree": 2}}
    dx, ds, turns = (
        ufl.dx(**rule),
        ufl.ds(subdomain_data=domain.facet_tags, **rule),
        domain.axisymmetric,
    )
    temperature = 320 / scales.temperature
    densities = [each.fraction * 12 / scales.pressure / temperature for each in gas.components]
    inlet = forms.reservoir_flux(tensors, x, densities, temperature, [30 / scales.speed])
    others = tuple(number for name, number in domain.groups.items() if name != "left")
    F = forms.transport_term(tensors, x, w, dx, ufl.dS(**rule), axisymmetric=turns)
    F -= forms.collision_term(tensors, x, w, dx, scales.collision_rate, turns)
    F += forms.boundary_term(inlet, w, ds(domain.groups["left"]), turns)
    F += forms.boundary_term(flux(tensors, x, scales), w, ds(others), turns)
    plain = fem.assemble_vector(
        fem.form(F, jit_options={"cffi_extra_compile_args": ["-O0", "-g0"]})
    )

    state, expected = (
        each.reshape(-1, system.space.size)[V.dofmap.list] for each in (x.x.array, plain.array)
    )
    np.testing.assert_allclose(system.residual(state), expected, atol=1e-9)
    step = np.random.default_rng(7).normal(size=state.shape)
    slope = (system.residual(state + 1e-6 * step) - system.residual(state - 1e-6 * step)) / 2e-6
    np.testing.assert_allclose(system.jacobian(state)(step), slope, atol=1e-6 * np.abs(slope).max())


@pytest.mark.parametrize("kind", KINDS)
def test_each_boundary_of_a_mixture(kind):
    assert_same_residual(MIXTURE, gap(3, unit=1e-3), kind, closure_order=1, moment_degree=3)


def test_the_nonlinear_closure_of_molecules():
    assert_same_residual(
        Gas.create("air"), gap(3, unit=1e-3), "mirror", closure_order=3, moment_degree=2
    )


def test_a_mixture_about_an_axis():
    domain = rectangle(size=1, unit=1e-3, axisymmetric=True)
    options = {"closure_order": 1, "moment_degree": 2, "collision_operator": "approximate"}
    assert_same_residual(MIXTURE, domain, "mirror", **options)
