"""Nodes that move with a script's parameters, and bumps of the walls."""

import numpy as np
import pytest

from dgmoments import InputError
from dgmoments.geometry import gap, read_mesh, rectangle, refine
from dgmoments.geometry.bumps import wall_bumps
from dgmoments.geometry.formats.gmsh_files import parameter_values
from dgmoments.geometry.morphing import moved, parameter_motions
from dgmoments.geometry.periodic import find_period
from dgmoments.geometry.refinement import curved
from dgmoments.geometry.topology import cell_facets

PIPE = """
SetFactory("OpenCASCADE");
DefineConstant[ length = 3, radius = {1, Name "Radius"}, size = 0.7 ];
Cylinder(1) = {0, 0, 0, length, 0, 0, radius};
Mesh.MeshSizeMax = size;
Periodic Surface{2} = {3} Translate{length, 0, 0};
Physical Surface("wall") = {1}; Physical Surface("right") = {2}; Physical Surface("left") = {3};
"""
# Half of a ball in a can about y, with a thin ring around it.
BALL = """
DefineConstant[ radius = 1, shift = 0, ring = 0.5, rings = 1, size = 0.5 ];
Macro Rings
  For i In {1:rings}
    Point(10 + i) = {1.5, i - 1, 0, size}; Point(20 + i) = {1.5 + ring, i - 1, 0, size};
    Line(10 + i) = {10 + i, 20 + i}; Curve{10 + i} In Surface{1};
    Physical Curve("ring") += {10 + i};
  EndFor
Return
Point(1) = {0, -3, 0, size}; Point(2) = {3, -3, 0, size}; Point(3) = {3, 3, 0, size};
Point(4) = {0, 3, 0, size}; Point(5) = {0, shift + radius, 0, size};
Point(6) = {radius, shift, 0, size}; Point(7) = {0, shift - radius, 0, size};
Point(8) = {0, shift, 0};
For i In {1:4}
  Line(i) = {i, i + 1};
EndFor
Circle(5) = {5, 8, 6}; Circle(6) = {6, 8, 7}; Line(7) = {7, 1};
Curve Loop(1) = {1:7}; Plane Surface(1) = {1};
Physical Curve("ball") = {5, 6}; Physical Curve("can") = {1:3}; Physical Curve("axis") = {4, 7};
Physical Curve("ring") = {};
Call Rings;
"""
STEP = 1e-6


def points(domain):
    return domain.mesh.geometry.x[:, : domain.mesh.geometry.dim]


@pytest.fixture
def gain(volume):
    """The rate at which a motion changes the volume, or the area of a 2D mesh."""

    def run(domain, motion):
        up, down = (volume(moved(domain, step * motion)) for step in (STEP, -STEP))
        return (up - down) / (2 * STEP)

    return run


def facets_of(domain, *names):
    tags = domain.facet_tags
    return np.concatenate([tags.find(domain.groups[name]) for name in names])


@pytest.fixture(scope="module")
def pipe(tmp_path_factory):
    path = tmp_path_factory.mktemp("pipe") / "pipe.geo"
    path.write_text(PIPE)
    domain = curved(read_mesh(path))
    return domain, [find_period(domain, facets_of(domain, "left"), facets_of(domain, "right"))]


@pytest.fixture(scope="module")
def ball(tmp_path_factory):
    path = tmp_path_factory.mktemp("ball") / "ball.geo"
    path.write_text(BALL)
    return curved(refine(read_mesh(path, axisymmetric="y").upright, np.arange(40))[0])


def test_a_pipe_grows_evenly_and_its_ends_still_match(pipe, gain):
    domain, periods = pipe
    motions = parameter_motions(domain, ["length", "radius", "size"], periods=periods)
    assert motions["length"] == pytest.approx(points(domain) * [1 / 3, 0, 0], abs=0.01)
    assert motions["radius"] == pytest.approx(points(domain) * [0, 1, 1], abs=0.05)
    assert gain(domain, motions["radius"]) == pytest.approx(6 * np.pi, rel=0.005)
    assert not motions["size"].any()
    longer = moved(domain, motions["length"] + 0.1 * motions["radius"])
    assert find_period(longer, *periods[0][:2]).shift == pytest.approx([4, 0, 0])


def test_nodes_stay_on_a_turned_ball_its_axis_and_a_plate(ball, gain):
    motions, x = parameter_motions(ball, ["radius", "shift", "ring"]), points(ball)
    on_ball, tip = np.isclose(np.hypot(*x.T), 1), np.isclose(x, [0, 2]).all(axis=1)
    assert np.vecdot(motions["radius"], x)[on_ball] == pytest.approx(1, abs=1e-5)
    assert np.vecdot(motions["shift"], x)[on_ball] == pytest.approx(x[on_ball, 0], abs=1e-5)
    assert gain(ball, motions["radius"]) == pytest.approx(-np.pi, rel=1e-3)
    assert motions["ring"][tip][0] == pytest.approx([0, 1])
    assert not any(motion[x[:, 1] == 0, 1].any() for motion in motions.values())


def test_boxes_and_lines_follow_too():
    domain = rectangle(2, 1, size=0.5, quadrilaterals=True)
    motion = parameter_motions(domain, ["width"])["width"]
    assert motion == pytest.approx(points(domain) * [0.5, 0], abs=1e-7)
    assert not parameter_motions(gap(4), ["grading"])["grading"].any()


@pytest.mark.parametrize(
    ("name", "text"), [("rings", "come or go"), ("width", "no parameter 'width'")]
)
def test_a_parameter_with_no_gradient_is_refused(ball, name, text):
    with pytest.raises(InputError, match=text):
        parameter_motions(ball, [name])


def test_a_script_tells_its_numbers(pipe):
    values = parameter_values(pipe[0].source, {"size": 2})
    assert values == {"length": 3, "radius": 1, "size": 2}


def test_bumps_on_a_periodic_pipe_add_up_to_a_wider_one(pipe, gain):
    domain, periods = pipe
    wall = facets_of(domain, "wall")
    motions, weights, volumes = wall_bumps(domain, wall, 8, periods=periods)
    assert len(volumes) == 8
    assert weights.sum(axis=0) == pytest.approx(1.0 * np.isin(cell_facets(domain.mesh), wall))
    assert volumes.sum() == pytest.approx(6 * np.pi, rel=0.005)
    assert gain(domain, motions[3]) == pytest.approx(volumes[3])
    shift = find_period(moved(domain, 0.05 * motions[0]), *periods[0][:2]).shift
    assert shift == pytest.approx([3, 0, 0])


def test_bumps_slide_along_the_axis_and_move_a_plate_as_one(ball, gain):
    motions, weights, volumes = wall_bumps(ball, facets_of(ball, "ball", "ring"), 5)
    on_ring = (weights < 0).any(axis=(1, 2))
    assert volumes[~on_ring].sum() == pytest.approx(4 * np.pi, rel=1e-3)
    assert volumes[on_ring].sum() == pytest.approx(np.pi * (2**2 - 1.5**2))
    assert gain(ball, motions[on_ring][0]) == pytest.approx(0, abs=1e-6)
    assert not motions[:, points(ball)[:, 1] == 0, 1].any()


def test_a_bump_ends_at_a_corner():
    domain = rectangle(2, 1, size=0.25, quadrilaterals=True)
    _, weights, volumes = wall_bumps(domain, facets_of(domain, "left", "top"), 5)
    on_top = np.isin(cell_facets(domain.mesh), facets_of(domain, "top"))
    upper = weights[:, on_top].any(axis=1)
    assert not weights[upper][:, ~on_top].any()
    assert [volumes[upper].sum(), volumes[~upper].sum()] == pytest.approx([2, 1])
    line = gap(4)
    assert wall_bumps(line, line.facet_tags.indices, 10).volumes == pytest.approx([1, 1])


ON_RANKS = """
import sys
from mpi4py import MPI
import numpy as np
from dgmoments.geometry import read_mesh
from dgmoments.geometry.boundaries import local_facets
from dgmoments.geometry.bumps import wall_bumps
from dgmoments.geometry.morphing import moved, parameter_motions

def describe(comm):
    domain = read_mesh(sys.argv[1], comm=comm)
    walls = local_facets(domain, dict.fromkeys(["ball", "can", "axis"]))["ball"]
    bumps = wall_bumps(domain, walls, 3)
    motion = parameter_motions(domain, ["shift"])["shift"] + bumps.motions[1]
    geometry = moved(domain, 0.01 * motion).mesh.geometry
    x = np.zeros((geometry.index_map().size_global, 3))
    for rows, points in comm.allgather((geometry.input_global_indices, geometry.x)):
        x[rows] = points
    weights = comm.allreduce(bumps.weights.sum(axis=(1, 2)))
    return np.concatenate([x.ravel(), bumps.volumes, weights])

assert np.allclose(describe(MPI.COMM_WORLD), describe(MPI.COMM_SELF), rtol=0, atol=1e-9)
"""


def test_two_ranks_move_the_nodes_as_one_does(mpirun, ball):
    assert mpirun(2, ON_RANKS, ball.source).stderr == ""
