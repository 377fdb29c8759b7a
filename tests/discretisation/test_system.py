"""The residual and its Jacobian against finite differences, plain UFL and exact states."""

import numpy as np
import pytest
import ufl
from dolfinx import fem

from dgmoments import MassFlow, Reservoir, State, Symmetry, Vacuum, Wall, forms
from dgmoments.methods.moments.preconditioner import assemble
from dgmoments.velocity import LaxFriedrichs
from dgmoments.velocity.reconstruction import equilibrium_multipliers

CELLS = ["interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"]
WALLS = {1: Wall(300.0), 2: Wall(330.0), 3: Symmetry(), 4: Wall(300.0)}
VARIANTS = {
    **{cell: {"cell": cell} for cell in CELLS},
    "constants": {"cell": "triangle", "element_degree": 0},
    "quadratics": {"cell": "triangle", "element_degree": 2},
    "linear closure": {"cell": "triangle", "closure_order": 1},
    "fifth order": {"cell": "interval", "closure_order": 5, "collision_degree": 15},
    "C_N": {"cell": "interval", "closure_order": 5, "collision_operator": "approximate"},
    "axisymmetric": {"cell": "triangle", "axisymmetric": True},
    "other dissipation": {"cell": "triangle", "dissipation": LaxFriedrichs(3.0)},
    "time slab": {"cell": "triangle", "time_degree": 2},
    "closed": {"cell": "triangle", "boundaries": WALLS, "initial": State(9.0, 300.0)},
    "regulated": {
        "cell": "triangle",
        "boundaries": WALLS | {1: MassFlow(1e-5, 300.0), 2: Reservoir("free", 300.0), 4: Vacuum()},
        "initial": State(9.0, 300.0),
    },
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_jacobian_matches_finite_differences(make_system, variant):
    system, _, _ = make_system(**VARIANTS[variant])
    state, step = 0.1 * np.random.default_rng(4).normal(size=(2, *system.shape))
    expected = (system.residual(state + 1e-5 * step) - system.residual(state - 1e-5 * step)) / 2e-5
    for dtype, tolerance in [(np.float64, 1e-9), (np.float32, 3e-6)]:
        product = system.jacobian(state, dtype=dtype)(step)
        np.testing.assert_allclose(product, expected, atol=tolerance * np.abs(expected).max())


@pytest.mark.parametrize("variant", ["triangle", "axisymmetric", "time slab", "regulated"])
def test_renewing_some_cells_gives_the_jacobian_of_the_state_that_changed_in_them(
    make_system, variant
):
    system, _, _ = make_system(**VARIANTS[variant])
    random = np.random.default_rng(6)
    old, new, step = 0.1 * random.normal(size=(3, *system.shape))
    stale, jacobian = random.random(len(old)) < 0.4, system.jacobian(old)
    mixed = np.where(stale[:, None, None], new, old)
    system.renew(jacobian, mixed, 0.0, stale)
    np.testing.assert_allclose(jacobian(step), system.jacobian(mixed)(step), atol=1e-12)


def test_assembled_matrix_is_the_jacobian(make_system):
    system, _, _ = make_system("triangle")
    state, step = 0.1 * np.random.default_rng(5).normal(size=(2, *system.shape))
    jacobian = system.jacobian(state)
    matrix = assemble(jacobian, np.zeros((*system.shape[:2], 1)), np.ones(len(state)))
    x, y = matrix.createVecs()
    x.array[:] = step.ravel()
    matrix.mult(x, y)
    np.testing.assert_allclose(y.array, jacobian(step).ravel(), atol=1e-13)


@pytest.mark.parametrize(
    "variant",
    [
        {"cell": "interval", "element_degree": 2, "collision_operator": "approximate"},
        {"cell": "interval", "dissipation": LaxFriedrichs(2.0)},
        {"cell": "triangle", "moment_degree": 2, "collision_degree": 3},
        {"cell": "quadrilateral", "closure_order": 1, "axisymmetric": True},
        {"cell": "tetrahedron", "closure_order": 1, "moment_degree": 2},
    ],
    ids=lambda variant: variant["cell"],
)
def test_fast_residual_matches_plain_ufl(make_system, variant):
    system, scales, domain = make_system(**variant)
    mesh, turning, degree = domain.mesh, domain.axisymmetric, variant.get("element_degree", 1)
    V = fem.functionspace(mesh, ("DG", degree, (system.space.size,)))
    multipliers, w = fem.Function(V), ufl.TestFunction(V)
    multipliers.x.array[:] = 0.1 * np.random.default_rng(6).normal(size=multipliers.x.array.size)
    rule = {"domain": mesh, "metadata": {"quadrature_degree": forms.quadrature_degree(degree)}}
    dx, dS, ds = ufl.dx(**rule), ufl.dS(**rule), ufl.ds(subdomain_data=domain.facet_tags, **rule)
    tensors, unit = forms.Tensors(mesh, system.space), scales.temperature
    density = 12 / scales.pressure * unit / 320
    fluxes = {
        1: forms.reservoir_flux(tensors, multipliers, density, 320 / unit, [60 / scales.speed]),
        2: forms.wall_flux(tensors, multipliers, 280 / unit, accommodation=0.7),
        3: forms.wall_flux(tensors, multipliers, accommodation=0),
        4: forms.wall_flux(tensors, multipliers, 350 / unit),
    }
    F = forms.transport_term(tensors, multipliers, w, dx, dS, variant.get("dissipation"), turning)
    F -= forms.collision_term(tensors, multipliers, w, dx, scales.collision_rate, turning)
    for group in np.unique(domain.facet_tags.values).tolist():
        F += forms.boundary_term(fluxes[group], w, ds(group), turning)
    plain = fem.assemble_vector(
        fem.form(F, jit_options={"cffi_extra_compile_args": ["-O0", "-g0"]})
    )

    def by_cell(array):
        return array.reshape(-1, system.space.size)[V.dofmap.list]

    fast = system.residual(by_cell(multipliers.x.array))
    np.testing.assert_allclose(fast, by_cell(plain.array), atol=1e-12)


@pytest.mark.parametrize("variant", [*CELLS, "axisymmetric", "constants", "quadratics"])
@pytest.mark.parametrize("density", [1.0, 0.3])
def test_gas_at_rest_at_the_background_temperature_stays_at_rest(make_system, variant, density):
    boundaries = {1: Wall(300.0), 2: Wall(300.0, accommodation=0.4), 3: Symmetry(), 4: Wall(300.0)}
    system, _, _ = make_system(
        boundaries=boundaries, initial=State(9.0, 300.0), **VARIANTS[variant]
    )
    system.constraints = []
    rest = equilibrium_multipliers(system.space, np.array([density]), np.zeros((1, 3)), np.ones(1))
    assert np.abs(system.residual(np.zeros(system.shape) + rest)).max() < 1e-13
    assert np.abs(system.residual(np.zeros(system.shape) + rest + 1e-3)).max() > 1e-5
