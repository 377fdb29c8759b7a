import json
import resource
from pathlib import Path
from xml.etree.ElementTree import parse

import numpy as np
import pytest

from dgmoments import InputError, Wall, write_results
from dgmoments.results.paraview import write_fields
from dgmoments.results.stored import FILE
from dgmoments.solution import FIELD_UNITS

NAME = "=[b]<$a&/é\\"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def read_pieces(folder):
    """The arrays of each file that ParaView reaches from fields.pvd."""
    index = parse(folder / "fields.pvd").find(".//DataSet").get("file")
    return [
        {
            array.get("Name"): np.array(array.text.split(), dtype=float)
            for array in parse(folder / piece.get("Source")).iter("DataArray")
            if array.text
        }
        for piece in parse(folder / index).iter("Piece")
    ]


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
    points = arrays[None].reshape(-1, 3)
    if degree == 0:
        points = points[arrays["connectivity"].astype(int)].reshape(len(arrays["types"]), -1, 3)
        points = points.mean(axis=1)
    for name in FIELD_UNITS:
        values = arrays[name].reshape(len(points), -1)
        expected = np.outer(analytic.temperature(points.T), 1 + np.arange(values.shape[1]))
        assert values.shape[1] == np.prod(analytic.SHAPES.get(name, 1))
        np.testing.assert_allclose(values, expected)


def test_a_disk_that_fills_at_any_point_leaves_earlier_results_whole(analytic, tmp_path):
    large = analytic.solution_on(analytic.box("interval", 2000))
    write_results(large, tmp_path)
    before = contents(tmp_path)
    stored, largest = (tmp_path / FILE).stat().st_size, max(map(len, before.values()))
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    for size in (*np.linspace(100, stored - 1, 12), largest - 100):
        resource.setrlimit(resource.RLIMIT_FSIZE, (int(size), limits[1]))
        try:
            with pytest.raises(InputError, match=r"disk may be full|File too large"):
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
        assert sum(len(piece.get("types", ())) for piece in read_pieces(tmp_path / name)) >= cells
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
