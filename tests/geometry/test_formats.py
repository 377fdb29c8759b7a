"""Other programs' meshes: each gives the cells and the groups of the same plate, or an error."""

import meshio
import numpy as np
import pytest

from dgmoments.errors import InputError
from dgmoments.geometry import read_mesh

BOX = """SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 2, 1, 1}; Mesh.MeshSizeMax = 2;
Physical Volume("gas", 9) = {1};
Physical Surface("inlet", 1) = {1}; Physical Surface("wall", 2) = {2:6};"""
POINTS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]], dtype=float)
CELLS = [("line", [[3, 0], [0, 1], [1, 2], [2, 3]]), ("triangle", [[0, 1, 2], [0, 2, 3]])]
SQUARE = [
    [[0.3333333, 0.6666667, 0], [0.6666667, 0.3333333, 0]],
    [[0, 0.5, 0]],
    [[0.5, 0, 0], [0.5, 1, 0], [1, 0.5, 0]],
]


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("parts", [{}, {"shape": BOX, "groups": ""}], ids=["2D", "3D"])
def test_what_gmsh_writes(geo, run_in_gmsh, describe, volume, parts, order):
    named, numbered = ["unv", "inp"], ["vtk", *["mesh"] * (order == 1)]
    saves = "".join(f'Save "plate.{suffix}";\n' for suffix in named + numbered)
    options = f"Mesh.ElementOrder = {order}; Mesh.SaveElementTagType = 2;"
    run_in_gmsh(script := geo(f"{options} Mesh 3;\n{saves}", **parts))
    expected = describe(script)
    for suffix in named + numbered:
        domain = read_mesh(script.with_suffix(f".{suffix}"))
        assert describe(domain, ["inlet", "wall"] if suffix in named else [1, 2]) == expected
        assert volume(domain) == pytest.approx(2)


def test_a_universal_file_as_salome_writes_it(geo, run_in_gmsh, describe):
    run_in_gmsh(script := geo('Mesh 2; Save "plate.unv";'))
    path = script.with_suffix(".unv")
    data = path.read_bytes()
    other = data.replace(b"  2477", b"  2467").replace(b"inlet", "Entrée du gaz".encode("cp1252"))
    path.write_bytes(other.replace(b"\n", b"\r\n"))
    assert describe(path, ["Entrée du gaz", "wall"]) == describe(script)
    for damaged, words in [
        (data[: len(data) // 2], "truncated"),
        (data.replace(b"        91", b"        99", 1), "type 99 are not supported"),
    ]:
        path.write_bytes(damaged)
        with pytest.raises(InputError, match=words):
            read_mesh(path)


@pytest.mark.parametrize("suffix", ["vtu", "inp"])
def test_named_sets_that_meshio_writes(tmp_path, describe, suffix):
    sets = {"inlet": [[0], []], "wall": [[1, 2, 3], []], "gas": [[], [0, 1]]}
    sets = {name: [np.array(each, dtype=int) for each in rows] for name, rows in sets.items()}
    meshio.write(path := tmp_path / f"a.{suffix}", meshio.Mesh(POINTS, CELLS, cell_sets=sets))
    assert describe(path) == SQUARE


@pytest.mark.parametrize(
    ("suffix", "key"),
    [("vtu", "f"), ("vtk", "f"), ("meshb", "f"), ("nas", "nastran:ref"), ("vol", "netgen:index")],
)
def test_numbers_that_meshio_writes(tmp_path, describe, suffix, key):
    mesh = meshio.Mesh(POINTS, CELLS, cell_data={key: [[1, 2, 2, 2], [9, 9]]})
    meshio.write(path := tmp_path / f"a.{suffix}", mesh)
    assert describe(path, [1, 2]) == SQUARE


def test_a_vtu_file_converted_from_gmsh(geo, run_in_gmsh, describe):
    run_in_gmsh(script := geo('Mesh 2; Save "plate.msh";'))
    mesh = meshio.read(script.with_suffix(".msh"), "gmsh")
    del mesh.cell_sets["gmsh:bounding_entities"]  # Meshio fails on it.
    meshio.write(script.with_suffix(".vtu"), mesh)
    assert describe(script.with_suffix(".vtu"), [1, "wall"]) == describe(script)


def test_su2_keeps_its_names(tmp_path, describe):
    (path := tmp_path / "a.su2").write_text(
        "NDIME= 2\nNELEM= 2\n5 0 1 2 0\n5 0 2 3 1\nNPOIN= 4\n0 0 0\n1 0 1\n1 1 2\n0 1 3\nNMARK= 2\n"
        "MARKER_TAG= wall\nMARKER_ELEMS= 3\n3 0 1\n3 1 2\n3 2 3\n"
        "MARKER_TAG= inlet\nMARKER_ELEMS= 1\n3 3 0\n"
    )
    assert describe(path) == SQUARE


def test_a_cell_that_meshio_passes_over_is_noticed(tmp_path):
    meshio.write(path := tmp_path / "a.vtu", meshio.Mesh(POINTS, CELLS), binary=False)
    head, _, tail = path.read_text().rpartition("\n5\n")
    path.write_text(f"{head}\n6\n{tail}")  # a strip of triangles
    with pytest.raises(InputError, match="6 elements, but meshio reads only 5"):
        read_mesh(path)


ABAQUS = """*Heading
*Part, name=Gas
*Node
1, 0., 0.
2, 1.D0, 0.
*Include, input=more.txt
*Element, type=CAX3
7, 1, 2, 3
** A comment does not end the block.
9, 1, 3, 4
*Elset, elset=_wall_S1, internal, generate
7, 7, 1
*End Part
*Assembly, name=Assembly
*Instance, name=Gas-1, part=Gas
*End Instance
*Nset, nset=inlet, instance=Gas-1
1, 4,
*Surface, type=ELEMENT, name=wall
Gas-1._wall_S1, S1
Gas-1.7, S2
Gas-1.9, S2
*End Assembly
"""


def test_surfaces_and_sets_of_nodes_of_abaqus(tmp_path, describe):
    (tmp_path / "more.txt").write_text("3, 1., 1.\n4, 0., 1.\n")
    (path := tmp_path / "a.inp").write_text(ABAQUS, encoding="utf-16")
    assert describe(path) == SQUARE
    for old, new, words in [
        ("*End Instance", "0., 5., 0.", "INSTANCE makes or moves"),
        ("*End Instance", "*Instance, name=Gas-2, part=Gas", "several parts or instances"),
        ("9, 1, 3, 4", "7, 1, 3, 4", "different elements have the number 7"),
        ("9, 1, 3, 4", "9, 1, 3, 44", "lacks 44"),
        ("CAX3", "SPRING2", "SPRING2 are not supported"),
        ("more.txt", "a.inp", "includes itself"),
    ]:
        path.write_text(ABAQUS.replace(old, new))
        with pytest.raises(InputError, match=words):
            read_mesh(path)


@pytest.mark.parametrize(
    ("kind", "corners", "sides"),
    [
        ("C3D4", "000 100 010 001", 4),
        ("C3D6", "000 100 010 001 101 011", 5),
        ("C3D8R", "000 100 110 010 001 101 111 011", 6),
    ],
)
def test_the_sides_of_a_solid_cover_it(tmp_path, describe, kind, corners, sides):
    nodes = [f"{n}, {', '.join(place)}" for n, place in enumerate(corners.split(), 1)]
    lines = ["*NODE", *nodes, f"*ELEMENT, TYPE={kind}"]
    lines += [", ".join(map(str, [1, *range(1, len(nodes) + 1)])), "*SURFACE, NAME=inlet", "1, S1"]
    lines += ["*SURFACE, NAME=wall", *(f"1, S{n}" for n in range(2, sides + 1))]
    (path := tmp_path / "a.inp").write_text("\n".join(lines))
    assert [z for _, _, z in describe(path)[1]] == [0]


@pytest.mark.parametrize("line", ["6 2 2 9 -1 1 3 4", "5 2 2 9 1 1 3 4"], ids=["tag", "number"])
def test_an_element_that_gmsh_passes_over_is_noticed(msh, line):
    sides = [(1, 1, (n, n % 4 + 1)) for n in range(1, 5)]
    path = msh(dict(enumerate(POINTS.tolist(), 1)), [*sides, (2, 9, (1, 2, 3)), (2, 9, (1, 3, 4))])
    path.write_text(path.read_text().replace("6 2 2 9 1 1 3 4", line))
    with pytest.raises(InputError, match="6 elements, but gmsh reads only 5"):
        read_mesh(path)


def test_cells_in_no_group_need_a_wall_towards_the_gas(geo, run_in_gmsh, volume):
    more = 'Extrude {1, 0, 0} { Curve{2}; } Mesh.SaveAll = 1; Mesh 2; Save "plate.msh";'
    run_in_gmsh(script := geo(more))
    assert volume(read_mesh(script.with_suffix(".msh"))) == pytest.approx(2)
    run_in_gmsh(geo(more, groups='Physical Surface("gas") = {1};'))
    with pytest.raises(InputError, match=r"no physical group touch the gas at 2 facets"):
        read_mesh(script.with_suffix(".msh"))
