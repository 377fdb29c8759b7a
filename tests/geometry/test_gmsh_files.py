"""Gmsh's files as users bring them: each gives the clean input's mesh, or a clear error."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from dgmoments import geometry
from dgmoments.errors import InputError
from dgmoments.geometry import boundary_facets, read_mesh, refine
from dgmoments.geometry.formats.gmsh_files import read_geo
from dgmoments.geometry.snapping import wall_offsets

DISC = 'SetFactory("OpenCASCADE"); Disk(1) = {3, 0, 2, 1}; Mesh.MeshSizeMax = 0.7;'
SQUARE = {1: (0, 0), 2: (1, 0), 3: (1, 1), 4: (0, 1)}
SIDES = [(1, 1, (4, 1)), (1, 2, (1, 2)), (1, 2, (2, 3)), (1, 2, (3, 4))]
TRIANGLES = [(2, 9, (1, 2, 3)), (2, 9, (1, 3, 4))]


@pytest.fixture
def save(geo, run_in_gmsh):
    """The plate as gmsh saves it under some options, and the same mesh read from its script."""

    def run(options="", after="", **parts):
        script = geo(f'{options} Mesh 2; {after} Save "plate.msh";', **parts)
        run_in_gmsh(script)
        return script.with_suffix(".msh"), read_mesh(script)

    return run


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
def test_formats_agree(save, describe, version, binary):
    path, clean = save(f"Mesh.MshFileVersion = {version}; Mesh.Binary = {binary};")
    assert path.read_bytes().split()[1:3] == [str(version).encode(), str(binary).encode()]
    assert describe(path) == describe(clean)
    if not binary:
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
        assert describe(path) == describe(clean)


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize("binary", [0, 1])
def test_truncated_file(save, version, binary):
    path, _ = save(f"Mesh.MshFileVersion = {version}; Mesh.Binary = {binary};")
    data = path.read_bytes()
    for end in (0, 5, len(data) // 2, data.index(b"$Elements"), len(data) - 20):
        path.write_bytes(data[:end])
        with pytest.raises(
            InputError, match=r"plate\.msh: .*(empty|truncated|not a gmsh|no .*cells)"
        ):
            read_mesh(path)


def test_all_elements_saved_and_no_group_for_the_gas(save, describe):
    groups = 'Physical Curve("inlet") = {4}; Physical Curve("wall") = {1, 2, 3};'
    stray = "Point(7) = {5, 5, 3}; Point(8) = {6, 5, 3}; Line(7) = {7, 8};"
    expected = describe(save()[1])
    path, from_script = save(f"{stray} Mesh.SaveAll = 1;", groups=groups)
    assert describe(path) == describe(from_script) == expected


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_only_the_boundary_was_saved(save, version):
    path, _ = save(f"Mesh.MshFileVersion = {version};", groups="Physical Curve(1) = {1:4};")
    with pytest.raises(InputError, match="physical group"):
        read_mesh(path)


def test_format_2_loses_its_groups_when_all_is_saved(save):
    path, _ = save("Mesh.MshFileVersion = 2.2; Mesh.SaveAll = 1;")
    with pytest.raises(InputError, match="SaveAll"):
        read_mesh(path)


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_partitioned_file(save, describe, version):
    path, _ = save(f"Mesh.MshFileVersion = {version};", after="PartitionMesh 3;")
    assert describe(path) == describe(save()[1])


def test_format_2_repeats_cells_that_are_in_two_groups(save, describe):
    path, clean = save('Physical Surface("again", 8) = {1}; Mesh.MshFileVersion = 2.2;')
    assert describe(path) == describe(clean)


@pytest.mark.parametrize("version", [2.2, 4.1])
def test_groups_may_be_numbered_zero(save, volume, version):
    second = "Extrude {1, 0, 0} { Curve{2}; } Extrude {0, 1, 0} { Curve{3}; }"
    groups = f"""{second} Physical Surface(0) = {{1}}; Physical Surface(1) = {{8}};
        Physical Curve(0) = {{4}}; Physical Curve("wall", 2) = {{1, 3, 5, 6, 7}};"""
    path, from_script = save(f"Mesh.MshFileVersion = {version};", groups=groups)
    for domain in (from_script, read_mesh(path)):
        assert volume(domain) == pytest.approx(3)  # The third surface is in no group.
        assert len(boundary_facets(domain, {0: "a", "wall": "b"})["0"]) == 2
        with pytest.raises(InputError, match=r"group 0 has no .*2 boundary facets, one at \(0, "):
            boundary_facets(domain, {"wall": "b"})


def test_a_script_has_the_size_that_gmsh_saves(save):
    path, from_script = save("Mesh.ScalingFactor = 0.001;")
    for domain in (from_script, read_mesh(path)):
        assert domain.mesh.geometry.x.max(axis=0) == pytest.approx([2e-3, 1e-3, 0])


def test_curved_walls_are_scaled_too(geo):
    offsets = wall_offsets(read_mesh(geo(shape=DISC, groups=""))).tilts
    domain = read_mesh(geo("Mesh.ScalingFactor = 0.001;", shape=DISC, groups=""))
    assert wall_offsets(domain).tilts == pytest.approx(offsets)
    fine, _ = refine(domain, np.arange(len(offsets)))
    radii = np.linalg.norm(fine.mesh.geometry.x - [0.003, 0, 0], axis=1)
    assert np.isclose(radii, 0.001, atol=1e-12).sum() == 2 * np.count_nonzero(offsets) > 0


@pytest.mark.parametrize("command", ["Include", "Merge"])
def test_option_files_are_ignored(geo, tmp_path, command):
    inner, outer = geo(shape=DISC, groups=""), tmp_path / "case" / "outer.geo"
    outer.parent.mkdir()
    outer.write_text(f'{command} "../{inner.name}";\n')
    clean = read_mesh(outer)
    offsets = wall_offsets(clean).tilts
    for path in (inner, outer):
        Path(f"{path}.opt").write_text("Mesh.MeshSizeFactor = 0.5; Mesh.ScalingFactor = 2;\n")
    domain = read_mesh(outer)
    assert domain.mesh.geometry.x == pytest.approx(clean.mesh.geometry.x)
    assert wall_offsets(domain).tilts == pytest.approx(offsets)

    outer.write_text(f'{command} "../{inner.name}";\nInclude "outer.geo.opt";\n')
    assert read_mesh(outer).mesh.geometry.x.max() == pytest.approx(8)
    outer.write_text("Lin(;\n")
    with pytest.raises(InputError, match=f"'{outer}', line 1"):
        read_mesh(outer)


def test_node_numbers_and_orientation_do_not_matter(msh, describe):
    expected = describe(msh(SQUARE, SIDES + TRIANGLES), [1, 2])
    new = {1: 70, 2: 3, 3: 1000, 4: 12}
    points = {500: (9, 9, 9)} | {new[n]: x for n, x in SQUARE.items()}
    elements = [(2, 9, (3, 2, 1)), *SIDES, TRIANGLES[1], (15, 0, (1,))]
    elements = [(kind, group, [new[n] for n in nodes]) for kind, group, nodes in elements]
    assert describe(msh(points, elements), [1, 2]) == expected
    assert expected[1] == [[0, 0.5, 0]]


def test_a_plane_above_the_origin_is_the_same(geo, describe):
    assert describe(geo("Translate {0, 0, 3} { Surface{1}; }")) == describe(geo())


def test_a_slanted_plane_is_never_flattened(geo):
    with pytest.raises(InputError, match="xy plane, or to xz or yz"):
        read_mesh(geo("Rotate {{1, 0, 0}, {0, 0, 0}, 0.01} { Surface{1}; }"))


@pytest.mark.parametrize(
    ("points", "elements", "words"),
    [
        ({n: (n, 0) for n in range(5, 9)}, [(16, 9, range(1, 9))], "different orders"),
        ({5: (2, 0)}, [(2, 9, (1, 2, 5))], r"1 flat or tangled cell at \(1, 0\)"),
        ({}, [(2, 9, (2, 2, 3))], r"1 collapsed cell at \(1, 0.333333\)"),
        ({5: (2, 0)}, [(2, 9, (1, 3, 5))], r"overlap.* 1 facet at \(0.5, 0.5\)"),
        ({5: (1, 0), 6: (1, 1), 7: (2, 0)}, [(2, 9, (5, 6, 7))], r"2 duplicate nodes.*\(1, 0\)"),
        ({5: (2, 0)}, [(1, 2, (2, 5))], r"group 2 is on no cell.*\(1.5, 0\)"),
        ({}, [(2, 9, (2, 3, 77))], "77"),
        ({3: (1, "nan")}, [], "not finite"),
    ],
)
def test_faulty_meshes(msh, points, elements, words):
    with pytest.raises(InputError, match=rf"written\.msh: .*{words}"):
        read_mesh(msh(SQUARE | points, SIDES + TRIANGLES + elements))


def test_a_baffle_may_have_two_nodes_in_one_place(msh, describe):
    points = SQUARE | {5: (0.5, 0.5), 6: (0, 0)}
    cells = [(2, 9, nodes) for nodes in [(1, 2, 5), (2, 3, 5), (3, 4, 5), (4, 6, 5)]]
    sides = [(1, 1, (4, 6)), *SIDES[1:], (1, 3, (1, 5)), (1, 3, (6, 5))]
    assert describe(msh(points, sides + cells), [1, 2, 3])[3] == [[0.25, 0.25, 0]] * 2


def test_a_mesh_file_is_never_run_as_a_script(msh, tmp_path):
    script = f'Printf("ran") > "{tmp_path / "ran"}";\n'
    path = msh(SQUARE, SIDES + TRIANGLES)
    path.with_suffix(".msh.opt").write_text(script)
    read_mesh(path)
    path.write_text(script)
    with pytest.raises(InputError, match="not a gmsh mesh"):
        read_mesh(path)
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("extra", "parameters", "words"),
    [
        ("Lin(5) = {1 2};", {}, r"line \d+.*syntax error"),
        ("// sise = 1", {"sise": 1}, "no parameter 'sise'. The file's parameters are: size"),
        ("depth = 2;", {"depth": 1}, "overwrites the parameter 'depth'"),
        ("", {"size": float("nan")}, "finite number"),
        ("Exit;", {}, "Remove its Exit"),
        ("Delete All;", {}, "no cells"),
    ],
)
def test_faulty_scripts(geo, extra, parameters, words):
    with pytest.raises(InputError, match=rf"plate\.geo: .*{words}"):
        read_mesh(geo(extra), parameters=parameters)


def test_a_last_line_that_gmsh_would_cut(geo, describe):
    path = geo("Translate {0, 0, 1} { Surface{1}; }")
    path.write_text(path.read_text().rstrip())
    assert len(describe(path)[1]) == 2
    path.write_text(path.read_text() + "\nMesh 2; RefineMesh;")
    with pytest.raises(InputError, match="with a line break"):
        read_mesh(path)


def test_wrong_files(msh, tmp_path):
    with pytest.raises(InputError, match=r"absent\.geo: There is no such file"):
        read_mesh(tmp_path / "absent.geo")
    with pytest.raises(InputError, match="must end in"):
        read_mesh(tmp_path / "part.igs")
    with pytest.raises(InputError, match=r"Only a \.geo file takes parameters"):
        read_mesh(msh(SQUARE, TRIANGLES), parameters={"size": 1})


def test_parameters_reach_an_included_script(geo, describe, tmp_path):
    path = tmp_path / "été 2" / "outer.GEO"
    path.parent.mkdir()
    path.write_text(f'Include "../{geo().name}";')
    domain = read_mesh(path, parameters={"size": 0.25}, unit=1e-3)
    assert len(describe(domain)[1]) == 4
    assert (domain.source, domain.parameters) == (path, {"size": 0.25})
    assert (domain.unit, domain.mesh.geometry.x.max()) == (1e-3, 2)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252"])
def test_names_with_accents(geo, encoding):
    path = geo(groups='Physical Curve("Entrée du gaz", 4) = {1:4};', encoding=encoding)
    assert read_mesh(path).groups == {"Entrée du gaz": 4}


def test_gmsh_leaves_no_trace(geo, describe, tmp_path, monkeypatch, capfd):
    expected = describe(geo())
    handler = signal.getsignal(signal.SIGINT)
    for name in (".gmshrc", ".gmsh-options"):
        (tmp_path / name).write_text("Mesh.MeshSizeFactor = 0.5;\n")
    monkeypatch.setenv("GMSH_HOME", str(tmp_path))
    assert describe(geo('General.Terminal = 1; Printf("hi"); Mesh.MeshSizeMax = 0.2;')) != expected
    assert describe(geo()) == expected
    assert signal.getsignal(signal.SIGINT) is handler
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("shape", "cells"),
    [
        ("Rectangle(1) = {0, 0, 0, 1, 1}; Mesh.MeshSizeMax = 1.2e-4;", r"[12]e\+08"),
        ("Box(1) = {0, 0, 0, 1, 1, 1}; Mesh.MeshSizeMax = 3e-3;", r"\de\+0[78]"),
        (
            "Point(1) = {0, 0, 0}; Extrude{1, 0, 0}{Point{1};} Transfinite Curve{1} = 1e8;",
            r"1e\+08",
        ),
    ],
    ids=["2D", "3D", "transfinite"],
)
@pytest.mark.slow
def test_a_script_with_too_many_cells_is_refused_unmeshed(geo, shape, cells):
    with pytest.raises(InputError, match=f"about {cells} cells.*limit.*2,000,000"):
        read_mesh(geo(shape=f'SetFactory("OpenCASCADE"); {shape}', groups=""))


def test_a_large_mesh_comes_back_whole(geo):
    shape = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 2, 1};
        Transfinite Curve{1:4} = 111; Transfinite Surface{1};"""
    arrays = read_geo(geo(shape=shape, groups=""), {})
    corners = arrays.points[arrays.cells[0].nodes, :2]
    assert len(arrays.points) == 111**2
    np.testing.assert_allclose(abs(np.linalg.det(corners[:, 1:] - corners[:, :1])), 2 / 110**2)


def test_trials_that_wait_for_a_processor_still_refuse_the_script(geo):
    path = geo(
        shape='SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1}; Mesh.MeshSizeMax = 2e-4;',
        groups="",
    )
    code = f"""
import os, sys, time, gmsh
sys.path.append({str(Path(geometry.__file__).parent)!r})
from gmsh_process import meshing
meshing._TRIAL_SECONDS = 1
meshing._extrapolate_cells = lambda dimension: time.sleep(2) or 1e8
gmsh.initialize(readConfigFiles=False)
gmsh.option.setNumber("General.Terminal", 0)
try:
    meshing.load({str(path)!r}, {{}}, False)
except ValueError as error:
    print(error, flush=True)
os._exit(0)
"""
    assert "limit" in subprocess.check_output([sys.executable, "-c", code], text=True, timeout=60)
