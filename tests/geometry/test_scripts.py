"""No script runs a command or changes a file, and those that merely try to save still work."""

from pathlib import Path

import pytest

from dgmoments.errors import InputError
from dgmoments.geometry import shapes
from dgmoments.geometry.formats.scripts import read_script
from dgmoments.geometry.formats.selection import read_arrays
from dgmoments.geometry.gmsh_process import running

WRITING = """
General.LogFileName = "mine.txt";
Printf("a") > "mine.txt"; Printf("%g", 1) >> "mine.txt"; Printf("b") > StrCat("n", "ew.txt");
CreateDir "folder";
Mesh 2;
Save "mine.msh"; Save "new.vtk"; Save "new.geo_unrolled"; Print "new.msh";
S2N[StrCat("Sa", "ve")] "mine.msh";
View "v" { SP(0, 0, 0){1}; }; Save View[0] "new.pos";
"""
FIELD = 'Field[1] = ExternalProcess; Field[1].CommandLine = "touch ran"; Background Field = 1;\n'
HIDDEN = 'S2N[StrCat("Sys", "tem")] "touch ran";\n'


@pytest.fixture
def content(tmp_path, monkeypatch):
    """All that is in the test's folder, which is also the working one and gmsh's home."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("GMSH_HOME", str(tmp_path))
    for name in ("mine.msh", "mine.txt"):
        (tmp_path / name).write_text("the user's")
    return lambda: {p: p.is_file() and p.read_bytes() for p in tmp_path.rglob("*")}


def cells(path):
    return len(read_arrays(path, None, {}).cells[0].nodes)


@pytest.mark.parametrize(
    "outer", ['Include "plate.geo";', 'Merge "plate.geo";', 'Include StrCat("pla", "te.geo");']
)
def test_a_script_that_writes_gives_its_mesh_and_leaves_nothing(geo, tmp_path, content, outer):
    expected = cells(geo())
    geo(WRITING)
    (path := tmp_path / "outer.geo").write_text(f"{outer}\n")
    before = content()
    assert cells(path) == expected
    assert content() == before


def test_a_script_may_end_by_saving_a_med_file(geo, content):
    expected, path = cells(geo()), geo('Mesh 2; Save "new.med";')
    before = content()
    assert cells(path) == expected
    assert content() == before


@pytest.mark.parametrize(
    "statement",
    [
        'SystemCall "touch ran";',
        "System/**/'touch ran';",
        'NonBlockingSystemCall StrCat("touch", " ran");',
        FIELD,
        'Include StrCat("field", ".geo");',
        'OnelabRun("name", "touch ran");',
        HIDDEN,
        'Include Sprintf("other%g.txt", 1);',
        'Merge "other.msh";',
        'Include "other.step";',
    ],
)
def test_a_command_is_refused(geo, tmp_path, content, statement):
    for name in ("other1.txt", "other.msh", "other.step"):
        (tmp_path / name).write_text(HIDDEN)
    (tmp_path / "field.geo").write_text(FIELD)
    path = geo(statement)
    before = content()
    with pytest.raises(InputError, match="runs a command"):
        cells(path)
    assert content() == before


@pytest.mark.parametrize(
    "statements",
    [
        'Printf("size = 1;") > "mine.txt";\nInclude "./mine.txt";',
        'Mesh 2; Save "mine.msh";\nMerge StrCat("mine", ".msh");',
    ],
)
def test_a_script_never_reads_an_older_file_for_the_one_it_wrote(geo, content, statements):
    with pytest.raises(InputError, match=r"Line \d+ of plate.geo may read a file that the script"):
        cells(geo(statements))


def test_such_words_may_be_names_and_comments(geo):
    words = '// System "x";\nSystem = 1; Save = 2; Printf("SystemCall %g > 0", Save); /* Save */'
    arrays = read_arrays(geo(f'{words} Physical Curve("System A", 7) = {{1}};'), None, {})
    assert arrays.groups["System A"] == 7


def test_without_seccomp_only_inert_scripts_run(geo, tmp_path, content, monkeypatch):
    run = running.subprocess.run
    elsewhere = (
        "import platform, runpy, sys; platform.machine = lambda: 'other'; del sys.argv[0]; "
        "runpy.run_path(sys.argv[0], run_name='__main__')"
    )
    monkeypatch.setattr(
        running.subprocess,
        "run",
        lambda command, **rest: run([*command[:2], "-c", elsewhere, *command[2:]], **rest),
    )
    assert cells(geo('Save "mine.msh";'))
    assert (tmp_path / "mine.msh").read_text() == "the user's"
    for statement in ('Print "mine.msh";', HIDDEN, 'Include StrCat("a", ".geo");'):
        path = geo(statement)
        before = content()
        with pytest.raises(InputError, match="no seccomp"):
            cells(path)
        assert content() == before


def test_the_built_in_shapes_run_on_any_system():
    scripts = list(Path(shapes.__file__).parent.glob("*.geo"))
    assert scripts
    assert all(read_script(path).is_inert for path in scripts)


def test_a_script_in_utf_16_is_named_as_such(geo):
    with pytest.raises(InputError, match="Save it as UTF-8"):
        cells(geo(encoding="utf-16"))
