"""Rays between pairs of points, against the exact light of a small source."""

import json
import math

import numpy as np
import pytest

import dgmoments as dg
from dgmoments.geometry import read_mesh, rectangle

FREE, T0, RADIUS = dg.Gas.create("argon", "collisionless"), 300.0, 0.01
EFFUSION = 1 / math.sqrt(2 * math.pi * FREE.gas_constant * T0)  # kg/(m^2 s) for each pascal
BOX = f"""xs[] = {{0, 1, 1, 0, 0}}; ys[] = {{0, 0, 1, 1, {RADIUS}}};
For i In {{1:5}}
Point(i) = {{xs[i - 1], ys[i - 1], 0}};
EndFor
For i In {{1:5}}
Line(i) = {{i, i % 5 + 1}};
EndFor
Curve Loop(1) = {{1:5}}; Plane Surface(1) = {{1}}; Transfinite Curve{{2}} = 11;
Mesh.MeshSizeMax = 0.2;
Physical Curve("middle") = {{1}}; Physical Curve("target") = {{2}};
Physical Curve("shield") = {{3, 4}}; Physical Curve("source") = {{5}};
"""
pytestmark = pytest.mark.usefixtures("few_flights")


def lit_box(tmp_path, turns):
    (tmp_path / "box.geo").write_text(BOX)
    ends = {name: dg.Wall(T0, sticking=1.0) for name in ("target", "shield")}
    ends |= {"source": dg.Reservoir(1.0, T0), "middle": dg.Symmetry()}
    return dg.Problem(FREE, read_mesh(tmp_path / "box.geo", axisymmetric=turns), ends)


@pytest.mark.parametrize("turns", [False, True])
def test_a_small_source_lights_each_facet(tmp_path, turns):
    """The references are Hottel's crossed strings, and the view factor between coaxial discs."""
    solution = dg.solve(lit_box(tmp_path, turns), dg.Settings(method="view-factors", adapt=False))
    target, y = solution.walls["target"], np.linspace(0, 1, 11)
    if turns:
        sums = 1 + RADIUS**2 + y**2
        exact = np.diff(sums - np.sqrt(sums**2 - 4 * (RADIUS * y) ** 2)) / 2 / np.diff(y**2)
    else:
        exact = np.diff(np.hypot(1, y + RADIUS) - np.hypot(1, y - RADIUS)) / 2 / np.diff(y)
    found = target["impingement"][target["y"].argsort()] * FREE.mass / EFFUSION
    # On the plane, half of the light comes by the mirror, where no ray can be aimed.
    assert found == pytest.approx(exact, rel=0.01 if turns else 0.03)


def test_few_rays_serve_the_goal_of_a_long_pipe():
    ends = {"left": dg.Reservoir(1.0, T0), "right": dg.Vacuum()}
    ends |= {"top": dg.Wall(T0), "bottom": dg.Symmetry()}
    goals = {"flow": dg.Goal("boundaries.right.mass_flow")}
    domain = rectangle(80, 1, size=4, axisymmetric=True)
    solution = dg.solve(dg.Problem(FREE, domain, ends, goals=goals), dg.Settings(0.05))
    goal = solution.goals["flow"]
    assert goal.met
    assert solution.statistics["flights"] <= 20_000
    assert goal.value == pytest.approx(0.0312473 * math.pi * EFFUSION, abs=goal.error)


@pytest.mark.slow
def test_the_number_of_ranks_plays_no_part(mpirun, tmp_path):
    (tmp_path / "box.geo").write_text(BOX)
    program = f"""
        import dgmoments as dg
        from dgmoments.methods.view_factors import method
        method._LEAST = 20_000
        ends = dict.fromkeys(("target", "shield"), dg.Wall(300.0, sticking=0.5))
        ends |= dict(source=dg.Reservoir(1.0, 300.0), middle=dg.Symmetry())
        domain = dg.geometry.read_mesh({str(tmp_path / "box.geo")!r})
        problem = dg.Problem(dg.Gas.create("argon", "collisionless"), domain, ends)
        solution = dg.solve(problem, dg.Settings(method="view-factors", adapt=False))
        if domain.mesh.comm.rank == 0:
            print(sorted(solution.walls["target"]["impingement"].tolist()))
    """
    one, two = (json.loads(mpirun(ranks, program).stdout) for ranks in (1, 2))
    assert two == pytest.approx(one, rel=1e-6)


def test_a_fine_boundary_keeps_its_rays_for_the_goal_of_a_flow():
    """With fewer, finer elements would fit their scatter, and the mesh be divided for nothing."""
    ends = {"left": dg.Reservoir(1.0, T0), "right": dg.Vacuum(), "*": dg.Wall(T0)}
    goals = {"flow": dg.Goal("boundaries.right.mass_flow")}
    solution = dg.solve(dg.Problem(FREE, rectangle(9, 1, size=0.125), ends, goals=goals))
    assert solution.statistics["flights"] >= 200 * 160
    assert not solution.statistics.get("refinements")
