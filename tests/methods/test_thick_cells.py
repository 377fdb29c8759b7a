"""The moment method in cells of many mean free paths: its flux, its solver, and when it runs."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import mesh as meshes

import dgmoments as dg
from dgmoments import MassFlow, Reservoir, Settings, State, Symmetry, Wall
from dgmoments.algebra.convergence import Criterion
from dgmoments.geometry import Domain, rectangle
from dgmoments.methods.moments.thick.method import ThickMoments
from dgmoments.methods.run import Run
from dgmoments.methods.selection import first_scheme
from dgmoments.problem_setup.surveying import take_survey
from dgmoments.velocity.dissipation import LaxFriedrichs

ARGON, BAR, COLD = dg.Gas.create("argon"), 1e5, Wall(300.0)


def is_thick(case, **keys):
    return isinstance(first_scheme(take_survey(case), Settings(**keys)).method, ThickMoments)


def duct(cells, pressure, length=4, plate=False):
    """A square duct of 1 mm, with a `plate` across all but its top layer of cells if asked for."""
    mesh = meshes.create_box(
        MPI.COMM_WORLD,
        [[0, 0, 0], [length, 1, 1]],
        [2 * cells, cells, cells],
        ghost_mode=meshes.GhostMode.shared_facet,
    )
    mesh.topology.create_connectivity(2, 3)
    facets = meshes.exterior_facet_indices(mesh.topology)
    if plate:
        inner = meshes.locate_entities(
            mesh, 2, lambda x: np.isclose(x[0], length / 2) & (x[2] < 1.01 - 1 / cells)
        )
        facets = np.union1d(facets, inner)
    x = meshes.compute_midpoints(mesh, 2, facets)[:, 0]
    groups = np.select([x < 1e-9, x > length - 1e-9], [1, 2], 3).astype(np.int32)
    domain = Domain(mesh, meshes.meshtags(mesh, 2, facets, groups), unit=1e-3)
    # The Reynolds number is about one at any pressure.
    ends = {1: MassFlow(2e-8, 300.0), 2: Reservoir(pressure, 300.0), 3: COLD}
    return dg.Problem(ARGON, domain, ends)


def iterations(case, degree):
    """Those that take five digits off the residual of the gas at rest."""
    survey, settings = take_survey(case), Settings(element_degree=degree)
    scheme, run = first_scheme(survey, settings), Run(settings, dg.Progress())
    system = scheme.method.system(run, survey, scheme, None, Criterion(0.0))
    with closing(system.solver()) as solver:
        solver.solve(next(system.starts()), Criterion(0.0, most_steps=1))
        right, x = system.matrix.createVecs()
        right.array[:] = np.random.default_rng(0).normal(size=right.local_size)
        system.ksp.setTolerances(rtol=1e-5, max_it=200)
        system.ksp.solve(right, x)
        return system.ksp.getIterationNumber()


def test_two_ranks_have_a_solver_as_good(mpirun):
    mpirun(2, Path(__file__))


def test_iterations_do_not_grow_with_the_thickness_or_the_number_of_cells():
    counts = [iterations(duct(2, pressure), 2) for pressure in (1e3, 10 * BAR)]
    counts += [iterations(duct(4, BAR, plate=True), 1), iterations(duct(4, 400.0), 1)]
    assert max(counts) < 50


def test_a_coarse_duct_does_not_lock():
    case = replace(duct(2, BAR, length=8), goals={"flow": dg.Goal("boundaries.1.mass_flow")})
    solution = dg.solve(case, Settings(element_degree=2))
    high, low = (dg.probe(solution, (x, 0.4, 0.45)).pressure for x in (2.5, 6.5))
    density = BAR / (ARGON.gas_constant * 300)
    exact = 28.454 * ARGON.viscosity(300.0) * 2e-8 / density * 4e-3 / 1e-3**4
    assert high - low == pytest.approx(exact, rel=0.1)


def test_heat_makes_no_wind(tmp_path):
    walls = {"left": Wall(400.0), "right": COLD, "*": Symmetry()}
    case = dg.Problem(ARGON, rectangle(size=0.3, unit=5e-3), walls, State(BAR, 300.0))
    solution = dg.solve(case, checkpoint=tmp_path / "state.h5")
    power = ARGON.omega + 1
    exact = (
        3.75 * ARGON.gas_constant * ARGON.viscosity(300.0) * 300 * ((4 / 3) ** power - 1) / power
    )
    heat = solution.boundaries["right"].energy_flow
    assert solution.tolerance_met
    assert heat == pytest.approx(exact, rel=0.005)
    resumed = dg.solve(case, checkpoint=tmp_path / "state.h5", resume=True)
    assert resumed.boundaries["right"].energy_flow == pytest.approx(heat, rel=1e-4)
    assert resumed.statistics["newton_steps"] < solution.statistics["newton_steps"] / 2


@pytest.mark.parametrize(
    "keys", [{"closure_order": 1}, {"moment_degree": 3}, {"adapt": False}, {"method": "ordinates"}]
)
def test_the_papers_settings_keep_the_papers_flux(keys):
    assert not is_thick(duct(1, 1e3), **keys)


def test_it_leaves_jets_to_other_closures():
    case = duct(1, 1e4)
    assert is_thick(case, tolerance=1e-3)
    assert not is_thick(replace(case, boundaries={**case.boundaries, 1: Reservoir(BAR, 300.0)}))
    assert not is_thick(replace(case, boundaries={**case.boundaries, 3: Wall(900.0)}))


def test_a_flux_of_the_users_own_is_kept():
    case, settings = duct(1, 1e3), Settings(0.9, memory=1e9)
    flows = [
        dg.solve(case, settings, dissipation=LaxFriedrichs(speed)).boundaries["3"].force[0]
        for speed in (3.0, 6.0)
    ]
    assert flows[0] != pytest.approx(flows[1], rel=1e-6)


if __name__ == "__main__":
    assert iterations(duct(3, BAR, plate=True), 1) < 60
