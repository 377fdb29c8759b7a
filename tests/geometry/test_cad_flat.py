"""Flat faces in a STEP or BREP file are a 2D or axisymmetric gas."""

import numpy as np
import pytest

import dgmoments as dg
from benchmarks.parts.export import draw
from dgmoments.errors import InputError
from dgmoments.geometry import boundary_facets, read_mesh, refine
from dgmoments.geometry.listing import list_faces
from dgmoments.geometry.refinement import curved

SECTION = "Rectangle(1) = {0, 0, 0, 20, 10};"
TO_XZ = "Rotate {{1, 0, 0}, {0, 0, 0}, Pi / 2} { Surface{:}; }"
TO_YZ = TO_XZ + "Rotate {{0, 0, 1}, {0, 0, 0}, Pi / 2} { Surface{:}; }"
HOLE = "Disk(2) = {9, 5, 0, 2}; BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }"


@pytest.mark.parametrize(("name", "turn", "axis"), [("a.step", "", True), ("a.brep", TO_YZ, "y")])
def test_half_the_section_of_a_tube(name, turn, axis, tmp_path):
    marks = {"axis": [(10, 0)], "inlet": [(0, 5)], "outlet": [(20, 5)]}
    path = draw(tmp_path / name, SECTION + turn)
    domain = read_mesh(path, unit=1e-3, axisymmetric=axis, at=marks)
    gas = dg.Gas.create("nitrogen", "collisionless")
    ends = {"inlet": dg.Reservoir(1e-4, 293.15), "outlet": dg.Vacuum()}
    solution = dg.solve(
        dg.Problem(gas, domain, ends | {"axis": dg.Symmetry(), "*": dg.Wall(293.15)})
    )
    assert solution.passage.conductance == pytest.approx(0.0190, rel=0.01)


@pytest.mark.parametrize(("turn", "axes"), [("", "xy"), (TO_XZ, "xz")])
def test_cells_follow_a_round_hole(turn, axes, tmp_path, volume):
    path = draw(tmp_path / "a.step", SECTION + HOLE + turn)
    listing = list_faces(path, 1.0)
    assert listing.plane == axes
    assert sum(face.area for face in listing.faces) == pytest.approx(0.06 + 0.004 * np.pi)
    domain = curved(read_mesh(path, unit=1.0))
    domain, _ = refine(domain, np.arange(domain.mesh.topology.index_map(2).size_local))
    assert 1e6 * volume(domain) == pytest.approx(200 - 4 * np.pi, rel=1e-5)


def test_faces_unite_and_loose_curves_are_plates(tmp_path, volume):
    script = SECTION + "Rectangle(2) = {20, 0, 0, 5, 4};"
    script += "Point(90) = {8, 3, 0}; Point(91) = {8, 14, 0}; Line(90) = {90, 91};"
    path = draw(tmp_path / "a.brep", script)
    assert [f.area for f in list_faces(path, 1).faces if f.is_plate] == [pytest.approx(7)]
    domain = read_mesh(path, unit=1)
    assert volume(domain) == pytest.approx(220)
    assert ["left out" in text for text in domain.warnings] == [True]
    with pytest.raises(InputError, match="thin plate must be a wall"):
        boundary_facets(domain, {"*": dg.Vacuum()})


def test_the_section_of_a_pipe_wall_may_be_metal(tmp_path, volume):
    path = draw(tmp_path / "a.brep", "Rectangle(1) = {0, 10, 0, 20, 2};")
    with pytest.raises(InputError, match="may be the part's metal"):
        read_mesh(path, unit=1, axisymmetric=True)
    with pytest.raises(InputError, match="lies in no solid"):
        read_mesh(path, unit=1, axisymmetric=True, inside=(5, 5))
    assert volume(read_mesh(path, unit=1, axisymmetric=True, inside=(5, 11))) == pytest.approx(40)


def test_a_slanted_face_is_refused(tmp_path):
    path = draw(tmp_path / "a.brep", SECTION + TO_XZ.replace("Pi / 2", "1"))
    with pytest.raises(InputError, match="parallel to the xy, xz or yz plane"):
        read_mesh(path, unit=1)
