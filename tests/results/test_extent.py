"""Totals say what they are for."""

import pytest

from dgmoments import Gas, Periodic, Problem, Symmetry, Wall
from dgmoments.geometry import gap, rectangle
from dgmoments.results.extent import extent_of
from dgmoments.results.prose import scope


def extent(domain, **boundaries):
    found = extent_of(Problem(Gas.create("argon"), domain, {**boundaries, "*": Wall(300.0)}))
    mesh = {"dimension": domain.mesh.topology.dim, "axisymmetric": domain.axisymmetric}
    return found, scope({"extent": found, "mesh": mesh, "boundaries": {}})


@pytest.mark.parametrize(
    ("mirrors", "axisymmetric", "copies", "words"),
    [
        ([], False, 1, "The totals are per metre of depth."),
        (["bottom"], False, 2, "meshed half only, without its mirror image beyond bottom"),
        (["bottom", "left"], False, 4, "meshed quarter"),
        (["bottom", "top"], False, None, "meshed part"),
        (["bottom", "left"], True, 2, "meshed half only, without its mirror image beyond left."),
        (["bottom", "top"], True, None, "meshed part"),
    ],
)
def test_mirrors_are_counted(mirrors, axisymmetric, copies, words):
    domain = rectangle(2, 1, size=0.7, axisymmetric=axisymmetric)
    found, text = extent(domain, **dict.fromkeys(mirrors, Symmetry()))
    assert found["copies"] == copies
    assert words in text
    assert ("per metre of depth" in text) != axisymmetric


def test_the_axis_is_no_mirror():
    found, text = extent(rectangle(2, 1, size=0.7, axisymmetric=True), bottom=Symmetry())
    assert (found["mirrors"], text) == ([], "")


def test_half_a_gap():
    found, text = extent(gap(4), left=Symmetry())
    assert found["copies"] == 2
    assert text.endswith("All are per square metre.")


def test_a_period_is_named():
    _, text = extent(rectangle(2, 1, size=0.7), left=Periodic("right"), right=Periodic("left"))
    assert "one period, between left and right" in text
