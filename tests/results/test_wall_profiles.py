"""The connected pieces of a 2D wall, in its table and in its plot."""

import json

import numpy as np
import pytest

from dgmoments.results.drawing.wall_curves import wall_curves
from dgmoments.solvers.outputs.outline import along_pieces, successors

CAVITY = """
from dgmoments import Gas, Problem, Settings, State, Wall, solve
from dgmoments.geometry import rectangle
sides = {"top": Wall(300.0, (20.0, 0)), "bottom": Wall(300.0), "*": Wall(300.0)}
box = rectangle(2, 1, size=0.5, unit=1e-3)
cavity = Problem(Gas.create("argon"), box, sides, State(100.0, 300.0))
walls = solve(cavity, Settings(adapt=False)).walls
"""


@pytest.fixture(scope="module")
def walls():
    exec(CAVITY, names := {})
    return names["walls"]


def pieces_of(corners, on_wall):
    """The middles of each piece's facets, of an outline through these corners."""
    ends = np.stack([corners, np.roll(corners, -1, axis=0)], axis=1).astype(float)
    on_wall = np.array(on_wall, bool)
    order, _, piece = along_pieces(ends, successors(ends), on_wall)
    middles = ends[on_wall][order].mean(axis=1)
    return [middles[piece == number].tolist() for number in np.unique(piece)]


def test_the_distance_starts_anew_on_each_piece(walls):
    sides = walls["*"]
    assert sides["distance"] == pytest.approx(sides["y"])
    assert sides["piece"] == pytest.approx(1 + sides["x"] / 2)
    assert set(walls["top"]["piece"]) == {1}


def test_each_piece_has_a_curve_that_says_where_it_is(walls):
    names = ["top", "bottom", "other walls (1), x = 0", "other walls (2), x = 2"]
    assert list(wall_curves(walls)) == names


def test_the_pieces_of_a_table_of_an_earlier_release_are_found(walls):
    old = {key: column for key, column in walls["*"].items() if key != "piece"}
    old["distance"] = old["distance"] + walls["*"]["piece"] - 1
    left, right = wall_curves({"sides": old}).values()
    assert left["distance"] == pytest.approx(left["y"])
    assert right["distance"] == pytest.approx(right["y"])


def test_many_pieces_share_a_name_but_are_not_joined():
    table = dict.fromkeys(("distance", "x", "y", "z"), np.tile([0.5, 1.5], 9))
    ((name, comb),) = wall_curves({"comb": table | {"piece": np.repeat(range(1, 10), 2)}}).items()
    assert name == "comb, 9 pieces"
    assert np.flatnonzero(np.isnan(comb["distance"])).tolist() == list(range(2, 26, 3))


def test_a_plate_parts_the_wall_that_it_stands_on():
    corners = [(0, 0), (4, 0), (4, 4), (2, 4), (2, 2), (2, 4), (0, 4)]
    assert pieces_of(corners, [0, 0, 1, 0, 0, 1, 0]) == [[[1, 4]], [[3, 4]]]
    assert pieces_of(corners, [0, 0, 1, 1, 1, 1, 0]) == [[[1, 4], [2, 3], [2, 3], [3, 4]]]


def test_the_two_faces_of_a_plate_that_seals_are_two_pieces():
    square = np.array([[(0, 0), (1, 0)], [(1, 0), (1, 1)], [(1, 1), (0, 1)], [(0, 1), (0, 0)]])
    ends = np.concatenate([square, square + np.array([1.0, 0])])
    _, distance, piece = along_pieces(ends, successors(ends), np.isin(range(8), [1, 7]))
    assert (distance.tolist(), piece.tolist()) == ([0.5, 0.5], [1, 2])


def test_two_ranks_find_the_same_pieces(walls, mpirun):
    report = """
import json
if cavity.domain.mesh.comm.rank == 0:
    print(json.dumps({key: column.tolist() for key, column in walls["*"].items()}))
"""
    two = json.loads(mpirun(2, CAVITY + report).stdout)
    for key in ("distance", "piece", "x", "y", "pressure"):
        assert two[key] == pytest.approx(walls["*"][key])
