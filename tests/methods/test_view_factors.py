"""View factors against exact values, balances and symmetries."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from dgmoments import (
    Gas,
    MassFlow,
    Problem,
    Reservoir,
    Settings,
    State,
    Symmetry,
    Vacuum,
    Wall,
    probe,
    solve,
)
from dgmoments.geometry import read_mesh, rectangle
from dgmoments.methods.view_factors import exchange
from dgmoments.methods.view_factors import method as flights

ARGON, FREE = Gas.create("argon"), Gas.create("argon", "collisionless")
LOOSE, T0 = Settings(tolerance=0.2), 300.0
EFFUSION = 1 / math.sqrt(2 * math.pi * FREE.gas_constant * T0)  # kg/(m^2 s) for each pascal
CLAUSING = {2: 0.514230535, 200: 0.012944758}  # Matuda (2015), by the tube's length in radii
TUBE = """SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, %s, 0, 0, 1};
Physical Surface("top") = {1};
Physical Surface("right") = {2};
Physical Surface("left") = {3};
"""
pytestmark = pytest.mark.usefixtures("few_flights")


def pipe(length=2, gas=FREE, **changes):
    ends = {"left": Reservoir(1.0, T0), "right": Vacuum(), "top": Wall(T0), "bottom": Symmetry()}
    return Problem(gas, rectangle(length, 1, size=0.5, axisymmetric=True), ends | changes)


def transmission(solution):
    assert solution.statistics["flights"]
    return solution.boundaries["right"].mass_flow / (math.pi * EFFUSION)


@pytest.mark.parametrize("length", [2, pytest.param(200, marks=pytest.mark.slow)])
def test_a_tube_passes_clausings_share(length):
    solution = solve(pipe(length), LOOSE)
    assert solution.error_estimate < 0.04
    assert transmission(solution) == pytest.approx(CLAUSING[length], rel=solution.error_estimate)


@pytest.mark.parametrize(("length", "sizes"), [(2, "Mesh.MeshSizeMax = 0.8;\n"), (200, "")])
@pytest.mark.slow
def test_a_few_tetrahedra_make_a_round_tube(tmp_path, length, sizes):
    """Flat facets would lose a tenth of the flow."""
    (tmp_path / "tube.geo").write_text(TUBE % length + sizes)
    ends = {"left": Reservoir(1.0, T0), "right": Vacuum(), "top": Wall(T0)}
    solution = solve(Problem(FREE, read_mesh(tmp_path / "tube.geo"), ends), LOOSE)
    assert solution.statistics["cells"] < 3000
    assert transmission(solution) == pytest.approx(CLAUSING[length], rel=0.025)


@pytest.mark.parametrize("name", ["baffle", pytest.param("quarter_baffle", marks=pytest.mark.slow)])
def test_a_thin_plate_divides_the_wall_and_has_a_round_hole(monkeypatch, name):
    """The reference is a count of test particles, from github.com/foley-photon/cdfoley.com."""
    monkeypatch.setattr(flights, "_LEAST", 150_000)
    path, turns = Path(__file__).parents[1] / f"validation/cases/{name}.geo", name == "baffle"
    ends = {"left": Reservoir(1.0, T0), "right": Vacuum(), "mirrors": Symmetry()}
    walls = {"wall": Wall(T0), "plate": Wall(T0)}
    solution = solve(Problem(FREE, read_mesh(path, axisymmetric=turns), ends | walls), LOOSE)
    assert transmission(solution) * (1 if turns else 4) == pytest.approx(0.21433, rel=0.012)


def test_clusters_only_precondition(monkeypatch):
    direct = solve(pipe(20), LOOSE)
    monkeypatch.setattr(exchange, "_DIRECT", 10)
    assert transmission(solve(pipe(20), LOOSE)) == pytest.approx(transmission(direct), rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_flows_balance_and_are_reciprocal(seed):
    random = np.random.default_rng(seed)
    shape = {"size": 0.4, "quadrilaterals": seed == 1, "axisymmetric": seed == 2}
    domain = rectangle(random.uniform(1, 9), 1, **shape)
    top = Wall(lambda x, _: T0 + 20 * x[0], accommodation=random.uniform(0.3, 1))
    walls, ends = {"top": top, "bottom": Symmetry()}, (Reservoir(1.0, T0), Vacuum())
    flows = []
    for left, right in (ends, ends[::-1]):
        solution = solve(Problem(FREE, domain, walls | {"left": left, "right": right}), LOOSE)
        rows = np.array([[f.mass_flow, f.energy_flow] for f in solution.boundaries.values()])
        assert (np.abs(rows.sum(axis=0)) < 1e-9 * np.abs(rows).max(axis=0)).all()
        forces = np.array([f.force[0] for f in solution.boundaries.values()])
        assert abs(forces.sum()) < solution.error_estimate * np.abs(forces).max()
        flows.append(solution.boundaries["right"].mass_flow)
    assert flows[0] == pytest.approx(-flows[1], rel=1e-9)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.slow
def test_a_closed_gas_carries_the_exact_heat(seed):
    random = np.random.default_rng(seed)
    (hot, cold), share = random.uniform(200, 600, 2), random.uniform(0.3, 1)
    walls = {"left": Wall(hot), "right": Wall(cold, accommodation=share), "*": Symmetry()}
    solution = solve(Problem(FREE, rectangle(size=0.5), walls, State(1.0, T0)), LOOSE)
    slowness = (2 - share) / math.sqrt(hot) + share / math.sqrt(cold)
    flux = 1 / (FREE.gas_constant * T0) * math.sqrt(2 * FREE.gas_constant / math.pi) / slowness
    exact = 2 * FREE.gas_constant * flux * share * (hot - cold)
    assert solution.boundaries["right"].energy_flow == pytest.approx(
        exact, rel=2 * solution.error_estimate
    )
    gas, mixed = probe(solution, (0.5, 0.5)), (2 - share) * hot**0.5 + share * cold**0.5
    assert gas.temperature == pytest.approx(mixed / slowness, rel=0.01)
    assert gas.heat_flux[0] == pytest.approx(exact, rel=0.05)


def test_a_given_flow_finds_its_pressure():
    rate = math.pi * EFFUSION * transmission(solve(pipe(), LOOSE))
    solution = solve(pipe(left=MassFlow(3 * rate, T0)), LOOSE)
    assert solution.boundaries["left"].pressure == pytest.approx(3, rel=1e-8)


def test_the_gas_and_the_blows_in_the_middle_of_a_tube_are_half_the_reservoirs():
    solution = solve(replace(pipe(), probes={"middle": (1, 0.3)}), LOOSE)
    density = 1 / (FREE.gas_constant * T0)
    assert probe(solution, (1, 0.3)).density == pytest.approx(density / 2, rel=0.01)
    struck = solution.walls["top"]["impingement"] * FREE.mass / EFFUSION
    assert struck + struck[::-1] == pytest.approx(1, abs=0.01)
    assert struck[0] > 0.6


@pytest.mark.parametrize("pressure", [100.0, 1e-2])
def test_every_method_counts_the_blows_of_a_gas_at_rest(pressure):
    problem = Problem(ARGON, rectangle(size=0.5, unit=1e-2), {"*": Wall(T0)}, State(pressure, T0))
    struck = solve(problem).walls["*"]["impingement"] * ARGON.mass
    assert struck == pytest.approx(pressure * EFFUSION, rel=0.005)


@pytest.mark.parametrize(
    ("paths", "kept"), [(1e4, True), pytest.param(12, False, marks=pytest.mark.slow)]
)
def test_collisions_are_left_out_only_while_they_do_not_matter(paths, kept):
    """A flow controller builds up a pressure that is not known before solving."""
    pressure = ARGON.mean_free_path(1.0, T0) / paths
    rate = math.pi * EFFUSION * pressure * 0.05945  # Clausing's share for 40 radii
    solution = solve(pipe(40, ARGON, left=MassFlow(rate, T0)), Settings(tolerance=0.06))
    assert solution.statistics["exchanges"]
    assert ("flights" in solution.statistics) == kept
    assert solution.boundaries["left"].pressure == pytest.approx(pressure, rel=0.06)


def test_a_checkpoint_resumes(tmp_path):
    first = solve(pipe(), LOOSE, checkpoint=tmp_path / "state.h5")
    second = solve(pipe(), LOOSE, checkpoint=tmp_path / "state.h5", resume=True)
    assert transmission(second) == pytest.approx(transmission(first), rel=0.01)


def test_the_number_of_ranks_plays_no_part(mpirun):
    program = """
        import dgmoments as dg
        from dgmoments.methods.view_factors import method as flights
        flights._LEAST = 20_000
        ends = {"left": dg.MassFlow(1e-3, 300.0), "right": dg.Vacuum()}
        ends["*"] = dg.Wall(400.0, accommodation=0.7)
        gas, domain = dg.Gas.create("argon", "collisionless"), dg.geometry.rectangle(3, size=0.5)
        solution = dg.solve(dg.Problem(gas, domain, ends), dg.Settings(0.2))
        values = [solution.boundaries["left"].pressure, dg.probe(solution, (1.1, 0.3)).pressure]
        if domain.mesh.comm.rank == 0:
            print([*values, solution.boundaries["*"].energy_flow])
    """
    one, three = (json.loads(mpirun(ranks, program).stdout) for ranks in (1, 3))
    assert three == pytest.approx(one, rel=1e-8)
