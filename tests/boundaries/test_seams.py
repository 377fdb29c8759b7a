"""Periodic ends, plates of no thickness, and the condition for all the rest."""

import json
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest

from dgmoments import (
    Gas,
    InputError,
    Periodic,
    Problem,
    Reservoir,
    Settings,
    State,
    Time,
    Vacuum,
    Wall,
    probe,
    solve,
)
from dgmoments.geometry import gap, read_mesh, rectangle

ARGON, FILLING, PLAIN = (
    Gas.create("argon"),
    State(30.0, 300.0),
    Settings(adapt=False, moment_degree=4),
)
ENDS = {"left": Periodic("right"), "right": Periodic("Left")}
PLATES = {"bottom": Wall(300.0), "top": Wall(330.0, (40.0, 0))}
BOX = """SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 0.5, 1, 0.5};
Mesh.MeshSizeMax = 0.5; Mesh.MeshSizeMin = 0.5;
Periodic Surface{2} = {1} Translate{0.5, 0, 0};
Periodic Surface{6} = {5} Translate{0, 0, 0.5};
Physical Surface("left") = {1}; Physical Surface("right") = {2};
Physical Surface("bottom") = {3}; Physical Surface("top") = {4};
Physical Surface("back") = {5}; Physical Surface("front") = {6};
"""
VANE = """DefineConstant[ top = 0.75 ];
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 2, 1};
Point(11) = {1, 0, 0}; Point(12) = {1, top, 0}; Line(11) = {11, 12};
BooleanFragments{Surface{1}; Delete;}{Curve{11}; Delete;}
Mesh.MeshSizeMax = 0.4;
Physical Curve("vane") = Curve In BoundingBox{0.9, -1, -1, 1.1, 2, 1};
Physical Curve("left") = Curve In BoundingBox{-0.1, -1, -1, 0.1, 2, 1};
"""


def geo(folder, text, **parameters):
    (path := Path(folder, f"part{MPI.COMM_WORLD.rank}.geo")).write_text(text)
    return read_mesh(path, unit=1e-3, parameters=parameters)


def across_a_line(settings):
    walls = {"left": Wall(300.0), "right": Wall(330.0, (0, 40.0))}
    return solve(Problem(ARGON, gap(4, grading=1, unit=1e-3), walls, FILLING), settings)


@pytest.mark.parametrize("width", [0.25, 0.5, 1])
def test_periodic_squares_give_the_flow_across_a_line(width):
    domain = rectangle(width, 1, size=0.25 / width, quadrilaterals=True, unit=1e-3)
    planar, line = (
        solve(Problem(ARGON, domain, ENDS | PLATES, FILLING), PLAIN),
        across_a_line(PLAIN),
    )
    floor, wall = planar.boundaries["bottom"], line.boundaries["left"]
    assert floor.force[0] == pytest.approx(wall.force[1] * width * 1e-3, rel=1e-6)
    assert floor.energy_flow == pytest.approx(wall.energy_flow * width * 1e-3, rel=1e-6)
    assert planar.boundaries["right"].mass_flow == pytest.approx(
        -planar.boundaries["left"].mass_flow
    )
    assert planar.boundaries["right"].mass_flow == pytest.approx(
        30 / (ARGON.gas_constant * 300) * 20e-3, rel=0.03
    )


@pytest.mark.slow
def test_a_wave_travels_round_a_ring():
    def density(x):
        return probe(solution, [x]).density

    wave = State(30.0, lambda x, t: 300 + 3 * np.sin(2 * np.pi * x[0]), (100.0,))
    problem = Problem(ARGON, gap(12, grading=1, unit=1.0), ENDS, wave, time=Time(5e-3, 12))
    solution = solve(problem, Settings(moment_degree=3, closure_order=1))
    assert np.ptp(solution.history["mass"]) < 1e-10 * solution.history["mass"][0]
    assert density(0.25) / density(0.75) == pytest.approx(303 / 297, rel=0.003)


def report(folder):
    """Refined periodic triangles, periodic tetrahedra and a plate, each as a few numbers."""
    triangles = Problem(ARGON, rectangle(1, 1, size=0.34, unit=1e-3), ENDS | PLATES, FILLING)
    refined = solve(triangles, Settings(0.04, element_degree=0, moment_degree=4))
    sides = {"back": Periodic("front"), "front": Periodic("back")}
    solid = solve(Problem(ARGON, geo(folder, BOX), ENDS | sides | PLATES, FILLING), PLAIN)
    walls = {"vane": Wall(400.0), "*": Wall(300.0)}
    vane = solve(Problem(ARGON, geo(folder, VANE), walls, FILLING), Settings(0.2))
    return [
        refined.statistics["refinements"],
        refined.boundaries["bottom"].force[0] / 1e-3,
        solid.boundaries["bottom"].force[0] / 0.25e-6,
        *(flow.energy_flow for flow in vane.boundaries.values()),
    ]


@pytest.mark.slow
def test_ranks_agree(mpirun, tmp_path):
    program = f"""
        import json, runpy
        from mpi4py import MPI
        numbers = runpy.run_path({__file__!r})["report"]({str(tmp_path)!r})
        if MPI.COMM_WORLD.rank == 0:
            print(json.dumps(numbers))
    """
    refinements, triangles, tetrahedra, vane, box = one = report(tmp_path)
    shear = across_a_line(Settings(1e-3)).boundaries["left"].force[1]
    assert refinements > 0
    assert (triangles, tetrahedra) == pytest.approx((shear, shear), rel=0.05)
    assert vane == pytest.approx(-box, rel=1e-5)
    assert json.loads(mpirun(2, program, timeout=300).stdout) == pytest.approx(one, rel=1e-4)


def test_a_plate_has_gas_on_both_sides(tmp_path):
    walls = {"vane": Wall(400.0), "*": Wall(300.0)}
    profile = solve(Problem(ARGON, geo(tmp_path, VANE), walls, FILLING), PLAIN).walls["vane"]
    assert profile["area"].sum() == pytest.approx(1.5e-3)
    assert (profile["heat_flux"] < 0).all()
    first, second = np.split(profile["normal_x"], 2)
    assert first == pytest.approx(-second)
    assert np.ptp(first) < 1e-12


def test_a_plate_that_seals_a_part_lets_no_gas_through(tmp_path):
    walls = {"vane": Wall(300.0), "left": Reservoir(5.0, 300.0), "*": Wall(300.0)}
    solution = solve(Problem(ARGON, geo(tmp_path, VANE, top=1), walls, FILLING))
    assert [probe(solution, (x, 0.5)).pressure for x in (0.5, 1.5)] == pytest.approx([5, 30])
    assert solution.boundaries["vane"].force[0] == pytest.approx(-25e-3)


def test_only_a_wall_may_be_a_plate(tmp_path):
    with pytest.raises(InputError, match=r"Only a wall.*'vane'.*interior facets, one at \(1, "):
        solve(Problem(ARGON, geo(tmp_path, VANE), {"vane": Vacuum(), "*": Wall(300.0)}, FILLING))


def test_the_rest_may_be_nothing_or_everything(tmp_path):
    walls = {"left": Wall(330.0), "right": Wall(300.0)}
    solution = solve(Problem(ARGON, gap(4, unit=1e-3), walls | {"*": Vacuum()}, FILLING), PLAIN)
    assert list(solution.boundaries) == ["left", "right"]
    unnamed = geo(tmp_path, VANE.partition("Physical")[0])
    solution = solve(Problem(ARGON, unnamed, {"*": Wall(600.0)}, FILLING), PLAIN)
    assert probe(solution, (0.5, 0.5)).pressure == pytest.approx(60)


@pytest.mark.parametrize(
    ("boundaries", "message"),
    [
        ({"left": Periodic("right")}, "left.partner must name another boundary"),
        ({"left": Periodic("left")}, "left.partner must name another boundary"),
        (
            {"left": Periodic("right"), "right": Wall(300.0)},
            "left.partner is 'right', so that one must",
        ),
        (
            {"left": Periodic("top"), "top": Periodic("left")},
            r"left.partner: .*do not match.*facets, one at \(",
        ),
    ],
)
def test_ends_that_do_not_match_are_named(boundaries, message):
    with pytest.raises(InputError, match=f"boundaries.{message}"):
        solve(Problem(ARGON, rectangle(size=0.5), boundaries | {"*": Wall(300.0)}, FILLING))
