"""XDMF in the layouts of DOLFINx and of meshio."""

import fcntl
import re

import numpy as np
import pytest
from dolfinx.io import XDMFFile
from hypothesis import given, settings
from hypothesis import strategies as st

from dgmoments import load_case
from dgmoments.errors import InputError
from dgmoments.geometry import boundary_facets, read_mesh

POINTS = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
CELLS = [[0, 1, 2], [0, 2, 3]]
SIDES = [[3, 0], [0, 1], [1, 2], [2, 3]]
SQUARE = [
    [[0.3333333, 0.6666667, 0], [0.6666667, 0.3333333, 0]],
    [[0, 0.5, 0]],
    [[0.5, 0, 0], [0.5, 1, 0], [1, 0.5, 0]],
]


def write_as_meshio(path, kind, elements, fields, points=POINTS):
    def item(data):
        shape, text = (" ".join(map(str, words)) for words in (np.shape(data), np.ravel(data)))
        return f'<DataItem Dimensions="{shape}" Format="XML">{text}</DataItem>'

    attributes = [
        f'<Attribute Name="{name}" Center="Cell">{item(values)}</Attribute>'
        for name, values in fields.items()
    ]
    path.write_text(
        f'<Xdmf Version="3.0"><Domain><Grid Name="Grid">'
        f'<Geometry GeometryType="XYZ">{item(points)}</Geometry>'
        f'<Topology TopologyType="{kind}">{item(elements)}</Topology>'
        f"{''.join(attributes)}</Grid></Domain></Xdmf>"
    )
    return path


@pytest.fixture
def plate(geo, tmp_path):
    domain = read_mesh(geo())
    with XDMFFile(domain.mesh.comm, tmp_path / "plate.xdmf", "w") as file:
        file.write_mesh(domain.mesh)
        file.write_meshtags(domain.facet_tags, domain.mesh.geometry)
        for name, number in domain.groups.items():
            file.write_information(name, str(number))
    return tmp_path / "plate.xdmf", domain


def test_names_come_from_information_elements(plate, describe):
    assert describe(plate[0]) == describe(plate[1])


@pytest.mark.parametrize("suffix", [".xdmf", ".h5"])
def test_truncated_file(plate, suffix):
    path = plate[0].with_suffix(suffix)
    path.write_bytes(path.read_bytes()[:500])
    with pytest.raises(InputError, match=r"plate\.xdmf: .*truncated"):
        read_mesh(plate[0])


def test_missing_data_file(plate):
    plate[0].with_suffix(".h5").unlink()
    with pytest.raises(InputError, match=r"plate\.h5 is missing"):
        read_mesh(plate[0])


def test_one_grid_of_mixed_elements(tmp_path, describe):
    elements = [1, 1, 0, *(n for side in SIDES for n in (2, 2, *side))]
    elements += [n for cell in CELLS for n in (4, *cell)]
    fields = {"gmsh:physical": [5, 1, 2, 2, 2, 9, 9], "gmsh:geometrical": [1, 1, 2, 3, 4, 1, 1]}
    path = write_as_meshio(tmp_path / "square.xdmf", "Mixed", elements, fields)
    assert describe(path, [1, 2]) == SQUARE


def test_mixed_cells_with_a_default_tag(tmp_path, volume):
    points = [*POINTS, [2, 0.5, 0]]
    edges = [(3, 0), (0, 1), (1, 4), (4, 2), (2, 3), (1, 2)]
    elements = [5, 0, 1, 2, 3, 4, 1, 4, 2, *(n for edge in edges for n in (2, 2, *edge))]
    fields = {"tags": [0, 0, 1, 7, 7, 7, 7, 7]}
    domain = read_mesh(write_as_meshio(tmp_path / "a.xdmf", "Mixed", elements, fields, points))
    assert volume(domain) == pytest.approx(1.5)
    assert len(boundary_facets(domain, {1: "a", 7: "b"})["7"]) == 4


def test_an_incomplete_prism_of_second_order(tmp_path, volume):
    corners = np.array([[x, y, z] for z in (0, 1) for x, y in [(0, 0), (0, 1), (1, 0)]])
    edges = [(0, 1), (1, 2), (2, 0), (3, 4), (4, 5), (5, 3), (0, 3), (1, 4), (2, 5)]
    points = np.vstack([corners, corners[edges].mean(axis=1)])
    points[[7, 10], :2] += 0.15  # A parabola adds two thirds of its box.
    elements = [40, *range(15), 5, 1, 2, 5, 4]
    path = write_as_meshio(tmp_path / "a.xdmf", "Mixed", elements, {"tags": [0, 3]}, points)
    domain = read_mesh(path)
    assert volume(domain) == pytest.approx(0.5 + 2 / 3 * 0.3)
    assert domain.facet_tags.values.tolist() == [3, 3]


def test_facets_in_a_second_file(tmp_path, describe):
    path = write_as_meshio(tmp_path / "square.xdmf", "Triangle", CELLS, {"region": [9, 9]})
    with pytest.raises(InputError, match=r"no facet tags.*square_facets\.xdmf"):
        read_mesh(path)
    facets, tags = tmp_path / "square_facets.xdmf", {"name_to_read": [1, 2, 2, 2]}
    write_as_meshio(facets, "Polyline", SIDES, tags)
    assert describe(path, [1, 2]) == SQUARE
    write_as_meshio(facets, "Polyline", SIDES, tags, POINTS[::-1])
    with pytest.raises(InputError, match="other points"):
        read_mesh(path)


@pytest.fixture
def fan(tmp_path):
    """A square of four triangles, with tags for its sides and then for some of its spokes."""

    def read(tags):
        points, spokes = [*POINTS, [0.5, 0.5, 0]], [[corner, 4] for corner in range(4)]
        facets = (SIDES + spokes)[: len(tags)]
        write_as_meshio(tmp_path / "fan_facets.xdmf", "Polyline", facets, {"f": tags}, points)
        cells = [[*side, 4] for side in SIDES]
        return read_mesh(write_as_meshio(tmp_path / "fan.xdmf", "Triangle", cells, {}, points))

    return read


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ([8, 0, 0, 0, 0], {"8": 1, "0": 3}),  # Salome writes only the facets on its curves.
        ([8, 0, 0, 0, 0, 0, 0, 0], {"8": 1, "0": 3}),
        ([8, 9, 9, 9, 0, 0, 0, 0], {"8": 1, "9": 3}),
        ([0, 0, -1, -1, -1, -1, -1, -1], {"0": 2, "-1": 2}),
        ([8, 99, 99, 99, 99, 99, 99, 5], {"8": 1, "99": 3}),
    ],
)
def test_a_default_tag_holds_only_on_the_boundary(fan, tags, expected):
    facets = boundary_facets(fan(tags), dict.fromkeys(expected))
    assert {key: len(group) for key, group in facets.items()} == expected


@pytest.mark.parametrize("others", [[], [0, 0, 0], [99, 99, 99]])
def test_interior_facets_that_were_tagged_on_purpose(fan, others):
    with pytest.raises(InputError, match=r"5 has 1 interior facet at \(0.25, 0.25\)"):
        boundary_facets(fan([8, 5, 5, 5, 5, *others]), {8: "a", 5: "b"})


def test_a_default_tag_in_1d_and_in_gmsh_format(msh):
    lines = [(1, 0, (n, n + 1)) for n in range(1, 4)]
    ends = [(15, tag, (n,)) for n, tag in enumerate([1, 7, 7, 7], 1)]
    domain = read_mesh(msh({n: (n,) for n in range(1, 5)}, ends + lines))
    assert [len(facets) for facets in boundary_facets(domain, {1: "a", 7: "b"}).values()] == [1, 1]


def test_a_case_names_the_facets_file(tmp_path, describe):
    path = write_as_meshio(tmp_path / "square.xdmf", "Triangle", CELLS, {})
    with pytest.raises(InputError, match=r"no facet tags.*`mesh\.facets`"):
        read_mesh(path)
    write_as_meshio(tmp_path / "square_facets.xdmf", "Polyline", SIDES, {"old": [2, 2, 2, 1]})
    (tmp_path / "tags").mkdir()
    write_as_meshio(tmp_path / "tags" / "mf.xdmf", "Polyline", SIDES, {"new": [1, 2, 2, 2]})
    (tmp_path / "case.toml").write_text(
        """
        gas = { species = "argon" }
        mesh = { file = "square.xdmf", facets = "tags/mf.xdmf" }
        initial = { pressure = "1 Pa", temperature = "300 K" }
        boundaries.1 = { type = "wall", temperature = "300 K" }
        boundaries.2 = { type = "wall", temperature = "330 K" }
        """
    )
    assert describe(load_case(tmp_path / "case.toml").problem.domain, [1, 2]) == SQUARE
    for name, words in [
        ("square.xdmf", "no facet tags in square"),
        ("absent.xdmf", "no file .*absent"),
        ("case.toml", r"two \.xdmf"),
    ]:
        with pytest.raises(InputError, match=words):
            read_mesh(path, facets=tmp_path / name)


@pytest.mark.parametrize("first", ["dolfinx.fem.petsc", "gmsh", "h5py"])
def test_other_hdf5_libraries_in_the_process_do_no_harm(plate, mpirun, first):
    program = f"""
        import mpi4py.MPI, {first}
        from dgmoments.geometry import read_mesh
        print(read_mesh({str(plate[0])!r}).mesh.topology.dim)
    """
    assert mpirun(1, program).stdout.split() == ["2"]


def item(text, dimensions, name=""):
    return f'<DataItem Name="{name}" Dimensions="{dimensions}">{text}</DataItem>'


# Separate coordinates, nodes that count from 1, and both ways to write a reference.
UNUSUAL = f"""<Xdmf><Domain>{item("0 0 1 1", 4, "y")}
<Grid Name="cells">
<Geometry GeometryType="X_Y_Z">{item("0 1 1 0", 4)}
<DataItem Reference="XML">/Xdmf/Domain/DataItem[@Name="y"]</DataItem>{item("0 0 0 0", 4)}</Geometry>
<Topology TopologyType="Triangle" BaseOffset="1">{item("1 2 3 1 3 4", 6)}</Topology></Grid>
<Grid Name="facets"><Geometry Reference="/Xdmf/Domain/Grid[1]/Geometry"/>
<Topology TopologyType="Mixed" NumberOfElements="4" BaseOffset="1">
{item("2 2 4 1 2 2 1 2 2 2 2 3 2 2 3 4", 16)}</Topology>
<Attribute Name="f" Center="Cell">{item("1 2 2 2", 4)}</Attribute></Grid></Domain></Xdmf>"""


def test_separate_coordinates_references_and_offsets(tmp_path, describe):
    (path := tmp_path / "a.xdmf").write_text(UNUSUAL)
    assert describe(path, [1, 2]) == SQUARE


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('[@Name="y"]', '[@Name="q"]', "Reference .* is no plain path"),
        ("Grid[1]", "Grid[2]", "in a circle"),
        ('Name="y" ', 'Name="y" ItemType="HyperSlab" ', "HyperSlab is not supported"),
        ('"Triangle"', '"2DRectMesh"', "2DRectMesh are not supported"),
        ('"X_Y_Z"', '"ORIGIN_DXDYDZ"', "ORIGIN_DXDYDZ is not supported"),
        ('Elements="4"', 'Elements="5"', "states 5 elements, but has 4"),
        ("1 2 3 1 3 4", "1 2 3.5 1 3 4", "not whole numbers"),
        ("2 2 4 1 2 2 1 2 2 2 2 3 2 2 3 4", "4 1 2 4 4 2 3 4 4 1 2 3 4 1 2 3", "several grids"),
    ],
)
def test_what_is_not_read_is_named(tmp_path, old, new, words):
    (path := tmp_path / "a.xdmf").write_text(UNUSUAL.replace(old, new))
    with pytest.raises(InputError, match=words):
        read_mesh(path)


def test_a_data_file_that_cannot_be_locked(plate, describe):
    with plate[0].with_suffix(".h5").open("rb") as held:
        fcntl.flock(held, fcntl.LOCK_EX)
        assert describe(plate[0]) == describe(plate[1])


WORDS = re.findall(r"[\w.]+|\W", UNUSUAL)
ODD = [
    "",
    "-1",
    "0",
    "1e308",
    "nan",
    "9" * 30,
    "HDF",
    "Polyvertex",
    "Hexahedron_20",
    "XY",
    "[",
    "*",
]


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.dictionaries(st.integers(0, len(WORDS) - 1), st.sampled_from(ODD + WORDS), max_size=3))
def test_any_edit_gives_a_mesh_or_an_input_error(tmp_path_factory, edits):
    path = tmp_path_factory.getbasetemp() / "edited.xdmf"
    path.write_text("".join(edits.get(n, word) for n, word in enumerate(WORDS)))
    try:
        domain = read_mesh(path)
    except InputError as error:
        assert str(error).startswith(str(path))  # noqa: PT017
    else:
        assert np.isfinite(domain.mesh.geometry.x).all()
