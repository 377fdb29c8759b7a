import base64
import json
import resource
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import parse

import meshio
import numpy as np
import pytest
from dolfinx.io import VTKFile

from dgmoments import InputError, Wall, write_results
from dgmoments.geometry import disc
from dgmoments.results.paraview import write_fields
from dgmoments.results.stored import FILE
from dgmoments.results.writing import is_result_name
from dgmoments.solution import FIELD_UNITS

NAME = "=[b]<$a&/é\\"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def numbers_of(array):
    if array.get("format") == "ascii":
        return np.array(array.text.split(), dtype=float)
    content = base64.b64decode(array.text)
    assert int.from_bytes(content[:8], "little") == len(content) - 8
    return np.frombuffer(content[8:], array.get("type").lower())


def read_pieces(folder):
    """The arrays of each file that ParaView reaches from fields.pvd."""
    index = parse(folder / "fields.pvd").find(".//DataSet").get("file")
    return [
        {
            array.get("Name", "Points"): numbers_of(array)
            for array in parse(folder / piece.get("Source")).iter("DataArray")
            if array.text
        }
        for piece in parse(folder / index).iter("Piece")
    ]


@pytest.mark.parametrize("cell", ["interval", "triangle", "tetrahedron"])
def test_every_file_is_foreseen_and_a_users_own_stays(analytic, tmp_path, cell):
    solution = analytic.solution_on(analytic.box(cell, 2))
    files = write_results(solution, tmp_path)["files"]
    assert [name for name in files if not is_result_name(name, solution.problem, False)] == []
    (tmp_path / "temperature.png").write_text("with my arrows")
    before = contents(tmp_path)
    with pytest.raises(InputError, match=r"would replace .*temperature\.png"):
        write_results(solution, tmp_path)
    assert contents(tmp_path) == before


def test_the_summary_and_the_files(analytic, tmp_path):
    solution = analytic.solution_on(analytic.box("triangle"), 1, {NAME: Wall(300)})
    folder = tmp_path / "new" / "résultats [1]"
    summary = write_results(solution, folder, {NAME: (0.5, 0.5)}, timings={"solve": 2.0})
    assert summary == json.loads((folder / "summary.json").read_text())
    assert (summary["format"], summary["converged"], summary["error_estimate"]) == (1, True, None)
    assert summary["boundaries"] == {
        NAME: {"mass_flow": 1e-4, "energy_flow": -2, "force": [0.5, 0.25, 0]}
    }
    assert summary["probes"][NAME]["temperature"] == pytest.approx(315)
    assert summary["statistics"] == {"ranks": 1, "unknowns": 12, "knudsen": None}
    assert list(summary["timings"]) == ["solve", "output"]
    assert summary["files"] == sorted(contents(folder))
    for name in ("mach.png", "temperature.png"):
        assert analytic.read_picture(folder / name)[200:600, 200:600].std(axis=(0, 1)).max() > 0.05


@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize(
    "cell", ["interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"]
)
def test_paraview_gets_every_field_at_its_place(analytic, tmp_path, cell, degree):
    write_fields(analytic.solution_on(analytic.box(cell, 2), degree), tmp_path)
    (arrays,) = read_pieces(tmp_path)
    points = arrays["Points"].reshape(-1, 3)
    if degree == 0:
        points = points[arrays["connectivity"].astype(int)].reshape(len(arrays["types"]), -1, 3)
        points = points.mean(axis=1)
    for name in FIELD_UNITS:
        values = arrays[name].reshape(len(points), -1)
        expected = np.outer(analytic.temperature(points.T), 1 + np.arange(values.shape[1]))
        assert values.shape[1] == np.prod(analytic.SHAPES.get(name, 1))
        np.testing.assert_allclose(values, expected)


@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize(
    "cell", ["interval", "curved", "quadrilateral", "tetrahedron", "hexahedron"]
)
def test_the_cells_are_those_that_dolfinx_writes(analytic, tmp_path, cell, degree):
    domain = disc(2, size=0.8, curved=True) if cell == "curved" else analytic.box(cell, 2)
    write_fields(analytic.solution_on(domain, degree), tmp_path)
    twin = analytic.solution_on(domain, 2 if degree and cell == "curved" else degree)
    with VTKFile(domain.mesh.comm, tmp_path / "twin" / "fields.pvd", "w") as file:
        file.write_function(twin.fields["mach"])
    (ours,), (theirs,) = read_pieces(tmp_path), read_pieces(tmp_path / "twin")
    for name in ("types", "offsets"):
        assert (ours[name] == theirs[name]).all()
    if (cell, degree) == ("hexahedron", 2):  # ParaView swaps these two in files of version 1.0.
        ours["connectivity"] = (
            ours["connectivity"].reshape(-1, 27)[:, [*range(18), 19, 18, *range(20, 27)]].ravel()
        )
    nodes = [
        each["Points"].reshape(-1, 3)[each["connectivity"].astype(int)] for each in (ours, theirs)
    ]
    np.testing.assert_allclose(*nodes, atol=1e-14)


@pytest.mark.parametrize("degree", [0, 1, 2])
@pytest.mark.parametrize(
    "cell", ["interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"]
)
def test_meshio_gets_the_fields_at_their_places(analytic, tmp_path, cell, degree):
    write_fields(analytic.solution_on(analytic.box(cell, 2), degree), tmp_path)
    mesh = meshio.read(tmp_path / "fields_p0_000000.vtu")
    values = mesh.point_data["temperature"] if degree else mesh.cell_data["temperature"][0]
    points = mesh.points if degree else mesh.points[mesh.cells[0].data].mean(axis=1)
    np.testing.assert_allclose(values, analytic.temperature(points.T))


def test_paraview_gets_an_infinite_field_of_any_name(analytic, tmp_path):
    solution = analytic.solution_on(analytic.box("triangle"))
    solution.fields["knudsen"].x.array[:] = np.inf
    write_fields(replace(solution, fields={NAME + '"': solution.fields["knudsen"]}), tmp_path)
    assert np.isposinf(read_pieces(tmp_path)[0][NAME + '"']).all()


def test_a_disk_that_fills_at_any_point_leaves_earlier_results_whole(analytic, tmp_path):
    large = analytic.solution_on(analytic.box("interval", 2000))
    write_results(large, tmp_path)
    before = contents(tmp_path)
    stored, largest = (tmp_path / FILE).stat().st_size, max(map(len, before.values()))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    for size in (*np.linspace(100, stored - 1, 12), largest - 100):
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(size), limits[1]))
        try:
            with pytest.raises(InputError, match=r"File too large"):
                write_results(large, tmp_path)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert contents(tmp_path) == before


def test_three_ranks_write_what_one_does_and_leave_nothing_behind(analytic, mpirun, tmp_path):
    program = """
        from analytic import box, solution_on
        from dgmoments import write_results
        write_results(solution_on(box("triangle", 4)), "square", {"corner": (0.5, 0.5)})
        write_results(solution_on(box("interval", 2)), "few", {"corner": (0.5,)})
    """
    here = Path(__file__).parent
    mpirun(3, program, env={"PYTHONPATH": f"{here}:{here.parents[1]}"})
    for name, cells in {"square": 32, "few": 2}.items():
        assert sum(len(piece.get("types", ())) for piece in read_pieces(tmp_path / name)) == cells
    folder = tmp_path / "square"
    parallel = json.loads((folder / "summary.json").read_text())
    picture = analytic.read_picture(folder / "mach.png")

    (folder / "fields_of_mine.vtu").write_text("mine")
    solution = analytic.solution_on(analytic.box("triangle", 4))
    serial = write_results(solution, folder, {"corner": (0.5, 0.5)})
    for key, value in serial["probes"]["corner"].items():
        assert parallel["probes"]["corner"][key] == pytest.approx(value)
    assert abs(analytic.read_picture(folder / "mach.png") - picture).max() < 0.03
    assert set(contents(folder)) == {*serial["files"], "fields_of_mine.vtu"}
