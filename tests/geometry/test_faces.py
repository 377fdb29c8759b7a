"""Faces chosen by points, in every kind of file, and MED meshes."""

import meshio
import numpy as np
import pytest

from benchmarks.parts.export import draw
from dgmoments.errors import InputError
from dgmoments.geometry import boundary_facets, gap, read_mesh
from dgmoments.geometry.listing import list_faces

BOX = "Box(1) = {0, 0, 0, 2, 1, 1};"
HEXAHEDRA = (
    "Transfinite Curve{:} = 3; Transfinite Surface{:}; Recombine Surface{:}; Transfinite Volume{1};"
)
GROUPS = """
Physical Surface("Entrée") = {1};
Physical Surface("ends") = {1, 2};
Physical Volume("gas") = {1};
"""


@pytest.mark.parametrize(
    ("name", "more"),
    [
        *[(f"a.{suffix}", "") for suffix in ("step", "stl", "geo", "med")],
        ("a.geo", HEXAHEDRA),
        ("a.geo", GROUPS),
        ("a.med", GROUPS + HEXAHEDRA),
        ("a.msh", "Mesh 3; Mesh.MshFileVersion = 2.2;"),
        ("a.msh", GROUPS + "Mesh 3;"),
    ],
)
def test_points_mark_whole_faces(name, more, tmp_path, describe):
    marks = {"ends": [(-0.02, 0.5, 0.4), (2, 0.1, 0.9)], "lid": [(1, 0.5, 1.1), (0.2, 0.5, 1)]}
    domain = read_mesh(draw(tmp_path / name, BOX + more), unit=1e-3, at=marks)
    _, ends, lid, rest = map(np.array, describe(domain, ["ends", "lid", "*"]))
    assert set(ends[:, 0]) == {0, 2}
    assert set(lid[:, 2]) == {1}
    assert not np.isin(rest[:, 0], (0, 2)).any()
    assert (rest[:, 2] < 1).all()


def test_points_mark_the_edges_of_a_plane_mesh_and_the_ends_of_a_line(geo, describe):
    domain = read_mesh(geo(), at={"outlet": [(2, 0.3)], "sides": [(1, 0), (1, 1)]})
    _, inlet, outlet, sides = map(np.array, describe(domain, ["inlet", "outlet", "sides"]))
    assert (set(inlet[:, 0]), set(outlet[:, 0]), set(sides[:, 1])) == ({0}, {2}, {0, 1})
    line = read_mesh(gap().source, at={"hot": [(0.99,)]}, unit=1)
    assert describe(line, ["left", "hot"])[2] == [[1, 0, 0]]


def test_a_coarse_round_wall_of_a_script_is_one_face(tmp_path):
    path = draw(tmp_path / "a.geo", "Cylinder(1) = {0, 0, 0, 3, 0, 0, 1}; Mesh.MeshSizeMax = 2;")
    assert sorted(face.is_flat for face in list_faces(path, 1).faces) == [False, True, True]


@pytest.mark.parametrize("name", ["a.brep", "a.geo"])
@pytest.mark.parametrize(
    ("marks", "message"),
    [
        ({"a": [(0, 500, 500)]}, r"\(0, 500, 500\) of the boundary 'a' is near no face"),
        ({"a": [(0, 0, 0.5)]}, r"\(0, 0, 0.5\) of the boundary 'a' is equally near two faces"),
        ({"a": [(0.2, 0.21, 0.5)]}, "equally near two faces"),
        ({"a": [(0, 0.5)]}, "needs 3 coordinates"),
        ({"a": [(0, 0.5, 0.5)], "b": [(0, 0.3, 0.3)]}, r"\(0, 0.3, 0.3\) has two conditions"),
    ],
)
def test_a_point_must_mark_one_free_face(name, marks, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read_mesh(draw(tmp_path / name, BOX), at=marks, unit=1)


def test_a_face_may_not_have_a_condition_by_number_and_by_point(tmp_path):
    domain = read_mesh(draw(tmp_path / "a.brep", BOX), at={"inlet": [(0, 0.5, 0.5)]}, unit=1)
    with pytest.raises(InputError, match=r"different conditions but share .* at \(0, "):
        boundary_facets(domain, {"inlet": "a", 1: "b", "*": "c"})
    with pytest.raises(InputError, match="The group 6 has no boundary condition"):
        boundary_facets(domain, {key: key for key in ("inlet", 2, 3, 4, 5)})
    assert all(map(len, boundary_facets(domain, {k: k for k in ("inlet", 2, 3, 4, 5, 6)}).values()))


@pytest.mark.parametrize(
    "more",
    [
        "",
        "Mesh.ElementOrder = 2;",
        HEXAHEDRA,
        HEXAHEDRA + "Mesh.ElementOrder = 2; Mesh.SecondOrderIncomplete = 1;",
        "Mesh.SaveAll = 1;",
    ],
)
def test_a_med_file_is_the_mesh_that_gmsh_made(more, tmp_path, describe, volume):
    path = draw(tmp_path / "a.MED", BOX + GROUPS + more)
    domain = read_mesh(path, unit=1)
    assert volume(domain) == pytest.approx(2)
    assert set(np.array(describe(domain, ["entree", "*"])[1])[:, 0]) == {0}
    areas = {face.names: face.area for face in list_faces(path, 1).faces if face.is_group}
    assert areas == {("Entrée",): pytest.approx(1), ("ends",): pytest.approx(2)}


def test_a_plane_med_file_from_meshio(tmp_path, describe):
    points = [(0, 0), (1, 0), (1, 1), (0, 1)]
    cells = [("triangle", [[0, 1, 2], [0, 2, 3]]), ("line", [[3, 0], [0, 1]])]
    mesh = meshio.Mesh(np.array(points, float), cells, cell_data={"cell_tags": [[0, 0], [-1, -2]]})
    mesh.cell_tags = {-1: ["inlet", "all"], -2: ["all"]}
    meshio.write(tmp_path / "a.med", mesh)
    assert describe(tmp_path / "a.med", ["inlet", "*"])[1] == [[0, 0.5, 0]]
    assert len(describe(tmp_path / "a.med", ["all", "*"])[1]) == 2
