"""STEP, BREP and STL files as programs save them, and what is wrong with some."""

import re

import numpy as np
import pytest
from drawing import BEND, BEND_ENDS, BEND_VOLUME, UNITE, box, prism, write_stl

from benchmarks.parts.export import draw
from dgmoments.errors import InputError
from dgmoments.geometry import boundary_facets, read_mesh
from dgmoments.geometry.cad import limits, stl
from dgmoments.geometry.cad.brep import call_gmsh
from dgmoments.geometry.listing import list_faces, own_unit
from dgmoments.geometry.parts import connected_parts
from dgmoments.geometry.refinement import curved

CUBE = "Box(1) = {0, 0, 0, 1, 2, 3};"
ENDS = {"inlet": [(0, 0, 0)], "outlet": [(4, 0, 0)]}


def place(error):
    return np.array(re.search(r"at \((.*?)\)", str(error.value))[1].split(","), dtype=float)


@pytest.mark.parametrize("name", ["a.step", "a.STP", "a.Brep", "a.STL"])
def test_each_format_gives_the_bend(name, tmp_path, volume):
    path = draw(tmp_path / name, BEND + UNITE + "Mesh.MeshSizeMax = 0.1;")
    domain = read_mesh(path, unit=1e-3, at=BEND_ENDS)
    assert volume(curved(domain)) == pytest.approx(BEND_VOLUME, rel=0.004)
    assert domain.mesh.topology.index_map(3).size_global < 600
    assert not domain.warnings


@pytest.mark.parametrize(
    ("declared", "word", "metres"),
    [
        ("SI_UNIT(.MILLI.,.METRE.)", "mm", 1e-3),
        ("SI_UNIT($,.METRE.)", "m", 1.0),
        ("CONVERSION_BASED_UNIT('INCH',#9001)", "inch", 0.0254),
    ],
)
def test_a_step_file_has_its_own_unit(declared, word, metres, tmp_path, volume):
    text = draw(tmp_path / "a.step", CUBE).read_text()
    old = re.search(r"\( LENGTH_UNIT\(\) NAMED_UNIT\(\*\) (SI_UNIT.*?\)) \)", text)
    parts = sorted(
        ["LENGTH_UNIT()", "NAMED_UNIT(#9003)" if word == "inch" else "NAMED_UNIT(*)", declared]
    )
    more = (
        f"#9001=LENGTH_MEASURE_WITH_UNIT(LENGTH_MEASURE(25.4),#9002);\n#9002={old[0]};\n"
        "#9003=DIMENSIONAL_EXPONENTS(1.,0.,0.,0.,0.,0.,0.);\n"
    )
    head, end, tail = text.replace(old[0], f"({' '.join(parts)})").rpartition("ENDSEC")
    (tmp_path / "b.step").write_text(head + more + end + tail)
    assert own_unit(tmp_path / "b.step") == word
    for unit in (1.0, 1e-2):
        domain = read_mesh(tmp_path / "b.step", unit=unit)
        assert volume(domain) * unit**3 == pytest.approx(6 * metres**3, rel=1e-9)


@pytest.mark.parametrize(
    ("script", "expected"),
    [
        (BEND, BEND_VOLUME),
        ("Box(1) = {0, 0, 0, 2, 2, 2}; Cylinder(2) = {2, 1, 1, 2, 0, 0, 0.5};", 8 + np.pi / 2),
        ("Box(1) = {0, 0, 0, 2, 2, 2}; Box(2) = {1, 1, 1, 2, 2, 2};", 15),
    ],
    ids=["in a row", "a port on a wall", "overlapping"],
)
def test_the_solids_of_an_assembly_are_one_gas(script, expected, tmp_path, volume):
    domain = read_mesh(draw(tmp_path / "a.step", script), unit=1e-3)
    assert volume(curved(domain)) == pytest.approx(expected, rel=0.002)
    assert len(connected_parts(domain)[1]) == 1


def test_a_closed_surface_and_a_body_in_the_gas(tmp_path, volume):
    shell = draw(tmp_path / "a.brep", CUBE + "Delete { Volume{1}; }")
    assert volume(read_mesh(shell, unit=1)) == pytest.approx(6)
    nested = np.vstack([box((0, 0, 0), (9, 9, 9)), box((1, 1, 1), (3, 3, 3))])
    domain = read_mesh(write_stl(tmp_path / "a.stl", nested), unit=1)
    assert volume(domain) == pytest.approx(9**3 - 8)
    assert not domain.warnings


@pytest.mark.parametrize("more", ["", "Box(2) = {1, 0, 0, 1, 2, 3};"], ids=["solid", "assembly"])
def test_a_step_file_names_its_faces(more, tmp_path):
    path = draw(tmp_path / "a.step", CUBE + more)
    given = iter([r"Entr\X2\00E9\X0\e", "NONE", "pump''s side", "pump''s side", "#12"])
    text = re.sub(r"(?<=ADVANCED_FACE\(')(?=')", lambda _: next(given, ""), path.read_text())
    path.write_text(text)
    named = [face for face in list_faces(path, 1e-3).faces if face.names]
    assert [(face.names, face.area) for face in named] == [
        (("Entrée",), pytest.approx(6)),
        *[(("pump's side",), pytest.approx(3))] * 2,
    ]
    assert named[0].point[0] == 0
    facets = boundary_facets(read_mesh(path, unit=1e-3), {"entree": 1, "pump's side": 2, "*": 3})
    assert all(len(each) for each in facets.values())


@pytest.mark.parametrize("seed", range(4))
def test_an_stl_file_may_be_untidy(seed, tmp_path, volume):
    random = np.random.default_rng(seed)
    triangles = np.vstack(prism(48))
    triangles += random.normal(size=triangles.shape) * 1e-6 * (seed > 1)
    triangles = np.vstack([triangles, triangles[:5], triangles[:3, [0, 0, 1]]])
    flipped = random.random(len(triangles)) < 0.5
    triangles[flipped] = triangles[flipped, ::-1]
    triangles = random.permutation(triangles)
    solids = {"pipe": triangles} if seed % 2 else triangles
    path = write_stl(tmp_path / "a.stl", solids, newline="\r\n")
    assert len(list_faces(path, 1).faces) == 3
    domain = read_mesh(path, at=ENDS, unit=1)
    assert volume(curved(domain)) == pytest.approx(4 * 24 * np.sin(np.pi / 24), rel=0.003)


@pytest.mark.parametrize("sides", [(40, 40), (32, 64), (50, 37)])
def test_the_solids_of_an_stl_file_are_its_named_faces(sides, tmp_path, volume):
    """Some exporters divide a rim differently for each of its faces."""
    (wall, _, _), (_, inlet, outlet) = map(prism, sides)
    solids = {"inlet": inlet, "hot wall": wall, "outlet": outlet}
    domain = read_mesh(write_stl(tmp_path / "a.stl", solids), unit=1)
    assert all(map(len, boundary_facets(domain, {name: name for name in solids}).values()))
    assert volume(curved(domain)) == pytest.approx(4 * np.pi, rel=0.01)


@pytest.mark.parametrize("mirrored", [False, True])
def test_stl_solids_that_share_a_face(mirrored, tmp_path, volume):
    boxes = [box((x, 0, 0), (x + 1, 1, 1)) for x in range(3)]
    boxes[1][..., 1] = 1 - boxes[1][..., 1] if mirrored else boxes[1][..., 1]
    assert volume(
        read_mesh(write_stl(tmp_path / "a.stl", np.vstack(boxes)), unit=1)
    ) == pytest.approx(3)


def test_a_polygonal_duct_keeps_its_edges(tmp_path, volume):
    domain = read_mesh(write_stl(tmp_path / "a.stl", np.vstack(prism(12))), unit=1)
    assert volume(domain) == pytest.approx(12, rel=1e-6)


def test_an_open_surface_is_refused_with_the_place(tmp_path):
    wall, inlet, _ = prism(32)
    with pytest.raises(InputError, match="surface is open") as error:
        read_mesh(write_stl(tmp_path / "a.stl", np.vstack([wall, inlet])), unit=1)
    assert place(error)[0] == 4
    with pytest.raises(InputError, match="surface is open"):
        read_mesh(write_stl(tmp_path / "b.stl", np.vstack(prism(32))[1:]), unit=1)
    with pytest.raises(InputError, match="surface is open") as error:
        read_mesh(draw(tmp_path / "a.step", CUBE + "Delete { Volume{1}; Surface{6}; }"), unit=1e-3)
    assert place(error)[2] == 3


def test_a_surface_that_crosses_itself_is_refused_with_the_place(tmp_path):
    two = np.vstack([box((0, 0, 0), (2, 2, 2)), box((1.1, 1.2, 1.3), (3, 3, 3))])
    with pytest.raises(InputError, match="crosses") as error:
        read_mesh(write_stl(tmp_path / "a.stl", two), unit=1)
    assert ((place(error) > 1) & (place(error) <= 2)).all()
    dented = box((0, 0, 0), (2, 2, 2))
    dented[(dented == 2).all(axis=2)] = 0.7, 0.9, -1
    with pytest.raises(InputError, match="crosses"):
        read_mesh(write_stl(tmp_path / "b.stl", dented), unit=1)


@pytest.mark.parametrize("name", ["a.brep", "a.STL"])
def test_a_file_that_has_no_unit_needs_one(name, tmp_path):
    with pytest.raises(InputError, match=r"mesh\.unit"):
        read_mesh(draw(tmp_path / name, CUBE))


def test_a_file_is_read_where_no_limit_on_memory_can_be_set(tmp_path, monkeypatch):
    path = draw(tmp_path / "a.step", CUBE)
    (tmp_path / "sitecustomize.py").write_text(
        "import pathlib, resource\n"
        "def refuse(kind, limits):\n"
        "    pathlib.Path(__file__).with_name('asked').touch()\n"
        "    raise ValueError('current limit exceeds maximum limit')\n"
        "resource.setrlimit = refuse\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    assert len(list_faces(path, 1e-3).faces) == 6
    assert (tmp_path / "asked").exists()


@pytest.mark.parametrize("name", ["a.step", "a.brep", "a.stl", "b.stl", "a.med"])
@pytest.mark.parametrize("fault", ["truncated", "foreign"])
def test_a_damaged_file_is_bad_input(name, fault, tmp_path):
    path = draw(tmp_path / name, CUBE + f"Mesh.Binary = {int(name[0] == 'b')};")
    data = path.read_bytes()
    path.write_bytes(data[: len(data) // 2] if fault == "truncated" else b"<html>" * 100)
    with pytest.raises(InputError, match=rf"{name}: .*(damaged|truncated|no STEP|no MED)"):
        read_mesh(path, unit=1)


def test_a_file_past_a_limit_is_refused_with_it(tmp_path, monkeypatch):
    path = draw(tmp_path / "a.step", CUBE)
    monkeypatch.setattr(limits, "MOST_FACES", 5)
    with pytest.raises(InputError, match="6 faces, and the limit is 5"):
        read_mesh(path, unit=1)
    with path.open("r+b") as file:
        file.truncate(limits.MOST_SOLID_BYTES + 10**6)
    with pytest.raises(InputError, match="31 MB, and the limit is 30 MB"):
        read_mesh(path, unit=1)
    monkeypatch.setattr(stl, "MOST_TRIANGLES", 100)
    with pytest.raises(InputError, match=r"188 triangles, and the limit is 100.*2 times as coarse"):
        read_mesh(write_stl(tmp_path / "a.stl", np.vstack(prism(48))), unit=1)


def test_gmsh_is_stopped_at_the_limit_of_time(tmp_path, monkeypatch):
    data = draw(tmp_path / "a.brep", "Sphere(1) = {0, 0, 0, 1};").read_bytes()
    monkeypatch.setattr(limits, "MOST_SECONDS", 1)
    with pytest.raises(InputError, match="more than the limit of 1 s"):
        call_gmsh("read", data=data, suffix=".brep", most_faces=9, angle=1e-3, meshed=True)
