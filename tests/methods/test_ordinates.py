"""Discrete ordinates and error control, against exact limits, balances and symmetries."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest

from dgmoments import (
    Duct,
    Gas,
    InputError,
    MassFlow,
    Problem,
    Reservoir,
    Settings,
    State,
    Symmetry,
    Vacuum,
    Wall,
    solve,
)
from dgmoments.algebra import krylov as linear
from dgmoments.geometry import disc, gap, rectangle
from dgmoments.methods.view_factors.method import ViewFactors
from dgmoments.solvers.error_control import control
from dgmoments.solvers.preflight import overview

ARGON, FREE = Gas.create("argon"), Gas.create("argon", "collisionless")
LOOSE = Settings(tolerance=0.3)


@pytest.fixture(autouse=True)
def _no_view_factors(monkeypatch):
    """They would take most of the cases without collisions."""
    monkeypatch.setattr(ViewFactors, "suits", lambda *_: False)


def channel(gas=ARGON, height=1, bottom=None, **shape):
    ends = {"left": Reservoir(10.0, 300.0), "right": Reservoir(4.0, 350.0), "top": Wall(400.0)}
    domain = rectangle(2, height, size=0.5 / height, quadrilaterals=True, unit=1e-3, **shape)
    return Problem(gas, domain, {**ends, "bottom": bottom or Wall(400.0)})


@pytest.mark.parametrize("seed", range(3))
def test_free_molecules_carry_the_exact_heat(seed):
    random = np.random.default_rng(seed)
    (hot, cold), share = random.uniform(200, 600, 2), random.uniform(0.2, 1)
    walls = {"left": Wall(hot), "right": Wall(cold, accommodation=share)}
    solution = solve(Problem(FREE, gap(4), walls, State(1.0, 300.0)))
    # Molecules return from the right in two streams, at the two walls' temperatures.
    slowness = (2 - share) / math.sqrt(hot) + share / math.sqrt(cold)
    flux = 1 / (FREE.gas_constant * 300) * math.sqrt(2 * FREE.gas_constant / math.pi) / slowness
    exact = 2 * FREE.gas_constant * flux * share * (hot - cold)
    assert solution.boundaries["right"].energy_flow == pytest.approx(exact, rel=1e-5)


@pytest.mark.parametrize("axisymmetric", [False, True])
def test_sweeps_conserve_mass_momentum_and_energy(axisymmetric):
    solution = solve(channel(bottom=Symmetry(), axisymmetric=axisymmetric), Settings(0.1))
    assert solution.statistics["velocities"] > 0
    rows = np.array(
        [[f.mass_flow, f.energy_flow, f.force[0]] for f in solution.boundaries.values()]
    )
    assert (np.abs(rows.sum(axis=0)) < 1e-6 * np.abs(rows).max(axis=0)).all()


def test_a_mirror_stands_for_the_other_half():
    settings = replace(LOOSE, moment_degree=4)
    half = solve(channel(gas=FREE, bottom=Symmetry()), settings).boundaries["right"]
    whole = solve(channel(gas=FREE, height=2), settings).boundaries["right"]
    assert 2 * half.mass_flow == pytest.approx(whole.mass_flow, rel=1e-6)
    assert 2 * half.energy_flow == pytest.approx(whole.energy_flow, rel=1e-6)


@pytest.mark.parametrize("adapt", [False, True])
def test_a_round_vessel_at_rest_stays_at_rest(adapt):
    walls = dict.fromkeys(["left", "right", "top"], Wall(300.0)) | {"bottom": Symmetry()}
    problem = Problem(ARGON, rectangle(size=0.5, unit=1e-3, axisymmetric=True), walls)
    solution = solve(replace(problem, initial=State(5.0, 300.0)), Settings(adapt=adapt))
    assert np.abs(solution.fields["velocity"].x.array).max() < 1e-10
    assert solution.fields["temperature"].x.array == pytest.approx(300, rel=1e-12)
    assert not solution.warnings


def test_a_flow_controller_finds_the_pressure_beside_a_mirror():
    problem = channel(gas=FREE, bottom=Symmetry())
    problem = replace(problem, boundaries={**problem.boundaries, "right": Vacuum()})
    rate = solve(problem, LOOSE).boundaries["right"].mass_flow
    fed = replace(problem, boundaries={**problem.boundaries, "left": MassFlow(rate, 300.0)})
    assert solve(fed, LOOSE).boundaries["left"].pressure == pytest.approx(10, rel=1e-5)


@pytest.mark.slow
def test_ranks_agree_on_a_refined_swept_flow(mpirun):
    program = f"""
        import json, runpy
        from dgmoments import Settings, Symmetry, solve
        problem = runpy.run_path({__file__!r})["channel"](bottom=Symmetry())
        solution = solve(problem, Settings(tolerance=0.06, element_degree=0, memory=1e10))
        if problem.domain.mesh.comm.rank == 0:
            flow = solution.boundaries["right"]
            print(json.dumps([solution.statistics["cells"], flow.mass_flow, flow.energy_flow]))
    """
    one, three = (json.loads(mpirun(ranks, program).stdout) for ranks in (1, 3))
    assert one[0] > 8
    assert three == pytest.approx(one, rel=1e-4)


@pytest.mark.parametrize(("size", "tolerance"), [(0.2, 0.05), (0.2, 0.005), (0.1, 0.02)])
def test_the_estimate_covers_facets_across_a_curved_wall(size, tolerance):
    duct = Duct(1.0, 2.0, 1.0)
    problem = Problem(FREE, disc(size=size, unit=1e-3), {"wall": Wall(300.0)}, duct=duct)
    solution = solve(problem, Settings(tolerance))
    knudsen = math.pi / 12 * 1e-9 * math.sqrt(8 * FREE.gas_constant * 300 / math.pi)
    error = abs(solution.duct.conductance / knudsen - 1)
    assert error / 2 < solution.error_estimate < min(tolerance, 5 * error)


def _plates(cells, pressure=50.0):
    walls = {"left": Wall(330.0), "right": Wall(300.0)}
    return Problem(ARGON, gap(cells, unit=1e-3), walls, State(pressure, 300.0))


def _heat(solution):
    return solution.boundaries["right"].energy_flow


@pytest.mark.parametrize("pressure", [pytest.param(5.0, marks=pytest.mark.slow), 200.0, 1e5])
def test_control_meets_the_tolerance_and_keeps_what_was_given(pressure):
    exact = _heat(solve(_plates(32, pressure), Settings(tolerance=5e-4)))
    degree = int(pressure > 10)
    solution = solve(_plates(2, pressure), Settings(0.005, element_degree=degree, moment_degree=7))
    assert (solution.settings.element_degree, solution.settings.moment_degree) == (degree, 7)
    assert abs(_heat(solution) / exact - 1) < 2 * solution.error_estimate + 1e-3
    assert solution.error_estimate <= 0.005
    assert not solution.warnings
    shares = solution.fields["error"].x.array[:: degree + 1]
    assert shares.sum() == pytest.approx(sum(solution.error_parts.values()))


@pytest.mark.parametrize("pressure", [5.0, 50.0])
@pytest.mark.slow
def test_a_costly_level_is_judged_by_coarser_elements(monkeypatch, pressure):
    exact = _heat(solve(_plates(32, pressure), Settings(tolerance=5e-4)))
    monkeypatch.setattr("dgmoments.methods.ordinates.method._COSTLY", 0)
    monkeypatch.setattr(control, "try_elements", None)
    solution = solve(_plates(64, pressure), Settings(method="ordinates"))
    assert abs(_heat(solution) / exact - 1) < solution.error_estimate < 0.02


def test_short_restarts_reach_the_same_flow(monkeypatch):
    problem, settings = channel(), Settings(tolerance=0.1)
    usual = solve(problem, settings).boundaries["right"].mass_flow
    monkeypatch.setattr(linear, "_KRYLOV_NUMBERS", 0)
    assert solve(problem, settings).boundaries["right"].mass_flow == pytest.approx(usual, rel=1e-5)


def test_ranks_agree_on_a_solid_with_clusters(mpirun):
    program = """
        import json
        from mpi4py import MPI
        from dolfinx import mesh
        import dgmoments as dg
        from dgmoments.geometry import Domain
        from dgmoments.solvers.error_control import control

        shared = mesh.GhostMode.shared_facet
        box = mesh.create_box(MPI.COMM_WORLD, [[0, 0, 0], [3, 1, 1]], [6, 2, 2], ghost_mode=shared)
        facets = mesh.locate_entities_boundary(box, 2, lambda x: (x[0] < 0.01) | (x[0] > 2.99))
        box.topology.create_connectivity(2, 3)
        ends = 1 + (mesh.compute_midpoints(box, 2, facets)[:, 0] > 1).astype("int32")
        domain = Domain(box, mesh.meshtags(box, 2, facets, ends), unit=1e-3)
        given = {1: dg.Reservoir(61.0, 300.0), 2: dg.Reservoir(60.0, 300.0), "*": dg.Wall(300.0)}
        control.improve = lambda run, flow, *_: control.Assessed(flow)
        solution = dg.solve(dg.Problem(dg.Gas.create("argon"), domain, given))
        if box.comm.rank == 0:
            print(json.dumps([solution.boundaries["2"].mass_flow, solution.statistics["sweeps"]]))
    """
    one, two = (json.loads(mpirun(ranks, program).stdout) for ranks in (1, 2))
    assert two[0] == pytest.approx(one[0], rel=1e-5)
    assert max(one[1], two[1]) <= 30


def test_a_very_dense_gas_gets_an_estimate():
    walls = {"left": Wall(273.0, (0, 1)), "right": Wall(273.0)}
    solution = solve(Problem(ARGON, gap(unit=1e-3), walls, State(1e5, 273.0)), Settings(0.001))
    assert solution.error_estimate < 0.001


def test_short_of_memory_it_keeps_the_best_solution_and_says_so(monkeypatch):
    def needed(survey, scheme, growth=1.0):
        cells, tried = survey.tables.cell_map.size_global, scheme.method.name != "moments"
        return growth * cells * (10**scheme.element_degree + 0.1 * tried)

    for module in (
        "methods.memory",
        "solvers.preflight",
        "solvers.error_control.budget",
        "solvers.error_control.enrichment",
    ):
        monkeypatch.setattr(f"dgmoments.{module}.memory_needed", needed)
    exact = _heat(solve(_plates(32), Settings(memory=1e6)))
    solution = solve(_plates(2), Settings(tolerance=1e-5, memory=45))
    [warning] = solution.warnings
    assert "TOLERANCE NOT MET" in warning
    assert "solver.memory" in warning
    assert abs(_heat(solution) / exact - 1) < 2 * solution.error_estimate < 0.5

    unknown = solve(_plates(2), Settings(memory=20))
    assert unknown.error_estimate is None
    assert "THE ERROR IS UNKNOWN" in unknown.warnings[0]


def test_a_problem_beyond_the_memory_is_refused():
    with pytest.raises(InputError, match=r"needs about [\d,.]+ GB"):
        solve(channel(), Settings(moment_degree=30))


@pytest.mark.parametrize(
    ("left", "word"),
    [
        (Wall(1500.0), "temperature ratio"),
        (Wall(300.0, (0, 9000)), "Mach number"),
        (Wall(330.0), None),
    ],
)
def test_a_run_outside_the_range_is_warned_of(left, word):
    problem = replace(_plates(2), boundaries={"left": left, "right": Wall(300.0)})
    warnings = overview(problem, Settings())["warnings"]
    assert [word in text for text in warnings if "data of" not in text] == [True] * bool(word)
