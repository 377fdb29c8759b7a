"""Meshes of several parts that do not touch: each holds its own gas."""

import json
from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import mesh as meshes

from dgmoments import (
    Gas,
    Gradient,
    InputError,
    MassFlow,
    Problem,
    Progress,
    Reservoir,
    Settings,
    SolutionWarning,
    State,
    Symmetry,
    Vacuum,
    Wall,
    load_solution,
    probe,
    solve,
    write_results,
)
from dgmoments.geometry import Domain
from dgmoments.geometry.parts import connected_parts, join
from dgmoments.solvers.preflight import overview

ARGON, FILLING = Gas.create("argon"), State(50.0, 300.0)
SIDES = ("left", "right", "rest")


def boxes(dimension, count, shared=False, step=2.0, cells=2):
    """Unit boxes in a row, with the groups left0, right0, rest0, left1, ... or `shared` ones."""
    create = (meshes.create_interval, meshes.create_rectangle, meshes.create_box)[dimension - 1]
    sides = SIDES[: 2 if dimension == 1 else 3]
    names = [side + str(n) * (not shared) for n in range(count) for side in sides]
    groups, domains = {name: 1 + n for n, name in enumerate(dict.fromkeys(names))}, []
    for number in range(count):
        corners = np.outer([0, 1], np.ones(dimension)) + number * step * np.eye(1, dimension)
        shape = (cells, corners[:, 0]) if dimension == 1 else (corners, [cells] * dimension)
        mesh = create(MPI.COMM_WORLD, *shape, ghost_mode=meshes.GhostMode.shared_facet)
        mesh.topology.create_connectivity(dimension - 1, dimension)
        facets = meshes.exterior_facet_indices(mesh.topology)
        x = meshes.compute_midpoints(mesh, dimension - 1, facets)[:, 0] - number * step
        own = np.array([groups[name] for name in names[number * len(sides) :][: len(sides)]])
        values = own[np.select([np.isclose(x, 0), np.isclose(x, 1)], [0, 1], len(sides) - 1)]
        tags = meshes.meshtags(mesh, dimension - 1, facets, values.astype(np.int32))
        domains.append(Domain(mesh, tags, groups, 1e-3))
    return join(domains)


def sealed(number, temperature, dimension=2):
    return {f"{side}{number}": Wall(temperature) for side in SIDES[: 2 if dimension == 1 else 3]}


def channel(number, inlet, outlet):
    return {f"left{number}": inlet, f"right{number}": outlet, f"rest{number}": Wall(300.0)}


def sealed_beside_open():
    ends = Reservoir(20.0, 300.0), Reservoir(10.0, 300.0)
    return Problem(ARGON, boxes(2, 2), sealed(0, 600.0) | channel(1, *ends), FILLING)


@pytest.mark.parametrize("adapt", [False, True])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_each_sealed_part_keeps_its_own_gas(dimension, adapt):
    temperatures = [77.0, 300.0, 1200.0]
    walls = {k: c for n, t in enumerate(temperatures) for k, c in sealed(n, t, dimension).items()}
    domain = boxes(dimension, 3, cells=1 if dimension == 3 else 2)
    initial = State(lambda x, t: 50.0 * (1 + (x[0] > 3.5)), 300.0)
    solution = solve(Problem(ARGON, domain, walls, initial), Settings(adapt=adapt))
    assert solution.problem.domain is domain
    assert ["data of argon" in text for text in solution.warnings] == [True, True]
    for number, pressure in enumerate([50 * 77 / 300, 50, 400]):
        gas = probe(solution, [2 * number + 0.4, 0.5, 0.6][:dimension])
        assert gas.pressure == pytest.approx(pressure, rel=1e-9)
        assert gas.temperature == pytest.approx(temperatures[number], rel=1e-9)


def test_open_parts_flow_as_if_alone_and_their_totals_add_up():
    ends = Reservoir(20.0, 300.0), Reservoir(10.0, 300.0)
    walls = dict(zip(SIDES, (*ends, Wall(300.0)), strict=True))
    one, three = (solve(Problem(ARGON, boxes(2, n, shared=True), walls)) for n in (1, 3))
    assert three.passage.conductance == pytest.approx(3 * one.passage.conductance, rel=1e-6)
    assert three.errors["passage.conductance"] == pytest.approx(
        3 * one.errors["passage.conductance"], rel=0.05
    )
    assert len(three.walls["rest"]["x"]) == 3 * len(one.walls["rest"]["x"])
    assert three.walls["rest"]["distance"] == pytest.approx([0.25, 0.75] * 6)
    assert len(set(three.walls["rest"]["piece"])) == 6


def test_a_flow_controller_feeds_all_its_parts_at_one_pressure():
    walls = {"left": MassFlow(1e-5, 300.0), "right": Vacuum(), "rest": Wall(300.0)}
    one = solve(Problem(ARGON, boxes(2, 1, shared=True), walls), Settings(0.1))
    walls["left"] = MassFlow(2e-5, 300.0)
    two = solve(Problem(ARGON, boxes(2, 2, shared=True), walls), Settings(0.1))
    assert two.boundaries["left"].pressure == pytest.approx(one.boundaries["left"].pressure, 1e-4)


@pytest.mark.parametrize(
    ("second", "initial", "cause"),
    [
        (sealed(1, 300.0), None, r"closed.*\[initial\]"),
        (dict.fromkeys(sealed(1, 300.0), Symmetry()), FILLING, "every boundary is a mirror"),
        (channel(1, Wall(300.0), Vacuum()), FILLING, "No gas enters"),
        (channel(1, MassFlow(1e-6, 300.0), Wall(300.0)), FILLING, "needs a way out"),
    ],
)
def test_a_part_that_is_not_well_posed_is_located(second, initial, cause):
    first = channel(0, Reservoir(20.0, 300.0), Reservoir(10.0, 300.0))
    problem = Problem(ARGON, boxes(2, 2), first | second, initial)
    for attempt in (solve, overview):
        with pytest.raises(InputError, match=rf"part of the mesh at \(2\.\d+, 0\.\d+\).*{cause}"):
            attempt(problem, Settings())


def test_refined_parts_are_joined_stored_and_resumed(tmp_path):
    problem, path = sealed_beside_open(), tmp_path / "checkpoint.h5"
    settings = Settings(0.05, element_degree=0)
    solution = solve(problem, settings, checkpoint=path)
    assert solution.statistics["cells"] > 16
    write_results(solution, tmp_path)
    assert probe(load_solution(tmp_path), (0.5, 0.5)).pressure == pytest.approx(100, rel=1e-9)
    assert 10 < probe(solution, (2.5, 0.5)).pressure < 20

    progress, notes = Progress(), []
    progress.note = notes.append
    resumed = solve(problem, settings, progress, checkpoint=path, resume=True)
    assert sum("Resuming" in note for note in notes) == 2
    assert resumed.passage.mass_flow == pytest.approx(solution.passage.mass_flow, rel=1e-3)


def report():
    problem = sealed_beside_open()
    numbers = [connected_parts(boxes(2, 5, step=1.01, cells=3))[1].tolist()]
    for settings in (Settings(0.1), Settings(0.05, element_degree=0)):
        solution = solve(replace(problem, probes={"open": (2.3, 0.4)}), settings)
        states = [probe(solution, (x, 0.4)) for x in (0.3, 2.3)]
        numbers.append([solution.passage.mass_flow * 1e5, *(gas.pressure for gas in states)])
    single = Problem(
        ARGON, boxes(1, 2, cells=2), sealed(0, 600.0, 1) | sealed(1, 150.0, 1), FILLING
    )
    numbers.append([probe(solve(single), [x]).pressure for x in (0.5, 2.5)])
    return numbers


@pytest.mark.slow
def test_ranks_agree(mpirun):
    program = f"""
        import json, runpy
        names = runpy.run_path({__file__!r})
        numbers = names["report"]()
        if names["MPI"].COMM_WORLD.rank == 0:
            print(json.dumps(numbers))
    """
    one, two = report(), json.loads(mpirun(2, program).stdout)
    assert len(one[0]) == 5
    assert one[-1] == pytest.approx([100, 25], rel=1e-9)
    for serial, parallel in zip(one, two, strict=True):
        np.testing.assert_allclose(parallel, serial, rtol=1e-4)


def test_goals_and_their_gradients_add_up_over_the_parts():
    def solved(count):
        domain, at = boxes(1, count, shared=True), {"hot": 320.0}
        goals = {"heat": "boundaries.left.energy_flow", "hits": "boundaries.left.impingement.mean"}

        def problem(x):
            walls = {"left": Wall(300.0), "right": Wall(x["hot"])}
            return Problem(ARGON, domain, walls, FILLING, goals=goals)

        return solve(problem(at), gradient=Gradient(at, problem))

    one = solved(1).goals
    with pytest.warns(SolutionWarning, match="'hits' has no gradient"):
        two = solved(2)
    heat = two.goals["heat"]
    assert two.tolerance_met is True
    assert heat.value == pytest.approx(2 * one["heat"].value)
    assert heat.error == pytest.approx(2 * one["heat"].error, rel=0.01)
    assert heat.gradient["hot"] == pytest.approx(2 * one["heat"].gradient["hot"], rel=1e-3)
    assert two.goals["hits"].value == pytest.approx(one["hits"].value)
