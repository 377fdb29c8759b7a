"""From a CAD file to an answer, by the commands."""

import json
import re
import shlex
import tomllib

import numpy as np
import pytest
from assemblies import pipeline, rod, solid
from drawing import box, prism, write_stl
from PIL import Image

from benchmarks.parts.export import draw
from dgmoments import load_case, load_solution, solve
from dgmoments.cli.faces import describe_faces
from dgmoments.cli.report import describe_check
from dgmoments.errors import InputError
from dgmoments.solvers.preflight import overview

PIPE = "Cylinder(1) = {0, 0, 0, 20, 0, 0, 10};"
CLAUSING = 0.514231  # of a pipe that is two radii long
FREE = {"gas.model": "collisionless"}


def starter(path, unit="mm"):
    case = path.with_suffix(".toml")
    case.write_text(describe_faces(path, unit, None, path.with_suffix(".png")), "utf-8")
    return case


def transmission(solution, radius):
    speed = np.sqrt(8 * solution.problem.gas.gas_constant * 293.15 / np.pi)
    return solution.passage.conductance / (np.pi * radius**2 * speed / 4)


@pytest.mark.slow
def test_the_printed_case_runs_on_two_ranks_and_resumes(mpirun, tmp_path):
    draw(tmp_path / "my pipe.STEP", PIPE)
    printed = mpirun(2, ["dgmoments", "faces", "my pipe.STEP"]).stdout
    assert printed.count("314.16") == 2
    assert (tmp_path / "my pipe_faces.png").read_bytes().startswith(b"\x89PNG")
    (tmp_path / "pipe.toml").write_text(printed)
    run = ["dgmoments", "run", "pipe.toml", "--set", "gas.model=collisionless"]
    mpirun(2, run, timeout=300)
    solution = load_solution(tmp_path / "results/pipe")
    assert transmission(solution, 0.01) == pytest.approx(CLAUSING, rel=solution.error_estimate)
    assert "Resuming" in mpirun(1, [*run, "--resume"], timeout=300).stderr
    again = json.loads((tmp_path / "results/pipe/summary.json").read_text())
    assert again["passage"]["conductance"] == pytest.approx(solution.passage.conductance, rel=0.005)


@pytest.mark.parametrize("width", [0.1, 0.02])
@pytest.mark.slow
def test_tiny_fillets_hardly_change_a_pipe(width, tmp_path):
    """Their facets are slivers that bend."""
    case = load_case(
        starter(draw(tmp_path / "a.step", f"{PIPE} Fillet{{1}}{{1, 3}}{{{width}}}")), FREE
    )
    solution = solve(case.problem, case.settings)
    assert solution.tolerance_met
    # As a ring of that width at each end would, to first order.
    expected = 1 / (1 / CLAUSING + 2 * 2 * width / 10)
    assert transmission(solution, 0.01) == pytest.approx(expected, rel=0.015)


@pytest.mark.parametrize(
    ("script", "ends"),
    [
        ("Box(1) = {0, 0, 0, 50, 8, 1};", [[0, 4, 0.5], [50, 4, 0.5]]),
        (PIPE + "Cylinder(2) = {20, 0, 0, 20, 0, 0, 9.8};", [[0, 0, 0], [40, 0, 0]]),
        (
            "Box(1) = {0, 0, 0, 9, 9, 9}; Cylinder(2) = {9, 4, 4, 5, 0, 0, 1};"
            "Cylinder(3) = {4, 4, 9, 0, 0, 5, 2};",
            [[4, 4, 14], [14, 4, 4]],
        ),
    ],
    ids=["slot", "step", "chamber"],
)
def test_the_openings_are_guessed(script, ends, tmp_path):
    tables = tomllib.loads(starter(draw(tmp_path / "a.step", script)).read_text())["boundaries"]
    assert sorted(tables[name]["at"][0] for name in ("inlet", "outlet")) == ends


def test_names_become_keys_and_stay_text(tmp_path):
    wall, inlet, outlet = prism(32, 40)
    solids = {'gas "in" \\ $x^$': inlet, "[wall]": wall, "pump.1": outlet}
    case = starter(write_stl(tmp_path / "a.stl", solids))
    assert set(load_case(case).problem.boundaries) == {*solids, "*"} - {"[wall]"}
    assert load_case(starter(tmp_path / "a.stl", "inch")).problem.domain.unit == 0.0254


@pytest.mark.parametrize("name", ["a.brep", "a.stl", "a.geo"])
def test_no_unit_is_guessed(name, tmp_path):
    case = starter(draw(tmp_path / name, "Box(1) = {0, 0, 0, 4, 1, 1};"), None)
    with pytest.raises(InputError, match=r"mesh\.unit"):
        load_case(case)
    assert load_case(case, {"mesh.unit": "um"}).problem.domain.unit == pytest.approx(1e-6)


def test_the_case_of_what_may_be_metal_stops_until_it_is_confirmed(tmp_path):
    cut = "Box(1) = {0, 0, 0, 20, 10, 10}; Box(2) = {0, 2, 2, 20, 6, 6};"
    cut += "BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }"
    path = starter(draw(tmp_path / "a.step", cut))
    assert "metal" in path.read_text()
    with pytest.raises(InputError, match="may be the part's metal"):
        load_case(path)
    path.write_text(path.read_text().replace("# inside =", "inside ="))
    assert set(load_case(path).problem.boundaries) == {"inlet", "outlet", "*"}


def test_the_case_of_a_cavity_has_a_table_for_each_opening(tmp_path):
    ducts = "Box 0, 2, 2, 20, 6, 6", "Box 9, 4, 4, 2, 2, 6"
    part = draw(tmp_path / "a.step", solid("Box 0, 0, 0, 20, 10, 10", cut=ducts))
    case = tmp_path / "a.toml"
    case.write_text(describe_faces(part, "cm", None, tmp_path / "a.png", "[1, 0.5, 0.5]"))
    tables = tomllib.loads(case.read_text())
    assert tables["mesh"]["inside"] == [1, 0.5, 0.5]
    places = {name: table.get("at") for name, table in tables["boundaries"].items()}
    ends = {"inlet": [[0, 0.5, 0.5]], "outlet": [[2, 0.5, 0.5]], "opening_3": [[1, 0.5, 1]]}
    assert places == ends | {"*": None}

    def checked():
        loaded = load_case(case)
        return describe_check(case, overview(loaded.problem, loaded.settings))

    assert "the cavity at (1, 0.5, 0.5), with 3 openings" in (text := checked())
    assert "Warning" not in text
    case.write_text(re.sub(r"\[boundaries.opening_3[^#]*", "", case.read_text()))
    assert "so they are shut: face 3 " in checked()


def test_a_leak_is_drawn(tmp_path):
    script = solid(rod(0, 125, 30), cut=["Cylinder 60, -40, 0, 0, 80, 0, 10"])
    picture = tmp_path / "a.png"
    with pytest.raises(InputError, match=r"at \(60, -?30, 0\).*not flat.*a\.png shows the place"):
        describe_faces(draw(tmp_path / "a.step", script), None, None, picture, "60,0,0")
    assert (np.asarray(Image.open(picture).convert("RGB")) == (255, 0, 0)).all(axis=2).any()


@pytest.mark.parametrize("inside", ["", "1", "1,5,2,5,0", "1,2,nan", "1 mm,2,3", "1;2;3"])
def test_a_bad_point_inside(inside, tmp_path):
    with pytest.raises(InputError, match="--inside needs"):
        describe_faces(tmp_path / "a.step", None, None, tmp_path / "a.png", inside)


@pytest.mark.slow
def test_an_assembly_of_metal_from_the_advice_to_the_result(mpirun, tmp_path):
    part = draw(tmp_path / "my pipe.step", pipeline())
    with pytest.raises(InputError, match="with 2 openings") as error:
        starter(part, None)
    command = shlex.split(str(error.value).rpartition("writes a case: ")[2])
    (tmp_path / "pipe.toml").write_text(mpirun(1, command).stdout)
    mpirun(2, ["dgmoments", "run", "pipe.toml"], timeout=300)
    solution = load_solution(tmp_path / "results/pipe")
    assert solution.passage.conductance == pytest.approx(10.85e-3, rel=solution.error_estimate)
    assert not solution.warnings
    assert solution.problem.domain.inside == load_case(tmp_path / "pipe.toml").problem.domain.inside
    # Another point in the same cavity is the same case.
    again = ["dgmoments", "run", "pipe.toml", "--resume", "--set", "mesh.inside=[9, 1, 0]"]
    assert "Resuming" in mpirun(1, again, timeout=300).stderr


def test_the_case_of_a_flat_part_offers_an_axis(tmp_path):
    script = "Rectangle(1) = {0, 0, 0, 20, 5}; Rotate {{1, 0, 0}, {0, 0, 0}, Pi / 2} {Surface{1};}"
    case = starter(draw(tmp_path / "a.step", script), None)
    assert '# axisymmetric = "x"  # or "z"' in case.read_text()
    assert not load_case(case).problem.domain.axisymmetric


def test_the_picture_replaces_only_an_earlier_one(tmp_path):
    part, picture = write_stl(tmp_path / "a.stl", box((0, 0, 0), (4, 1, 1))), tmp_path / "a.png"
    for _ in range(2):
        describe_faces(part, "mm", None, picture)
    Image.new("RGB", (2, 2)).save(tmp_path / "photo.png")
    (tmp_path / "link.png").symlink_to(picture)
    (tmp_path / "dangling.png").symlink_to("nowhere")
    (tmp_path / "hard.png").hardlink_to(part)
    before = {path: path.exists() and path.read_bytes() for path in tmp_path.iterdir()}
    for path in before.keys() - {picture}:
        with pytest.raises(InputError, match="would replace"):
            describe_faces(part, "mm", None, path)
    with pytest.raises(InputError, match=r"must end in \.png"):
        describe_faces(part, "mm", None, tmp_path / "case.toml")
    assert before == {path: path.exists() and path.read_bytes() for path in tmp_path.iterdir()}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"boundaries.inlet.at": []}, "inlet.at: expected a list of points"),
        ({"boundaries.inlet.at": [[0, 0, "x"]]}, r"inlet\.at"),
        ({'boundaries."*".at': [[0, 0, 0]]}, "takes the faces that are left"),
        ({"mesh.size": 0}, "mesh.size"),
    ],
)
def test_bad_keys(change, message, tmp_path):
    case = starter(write_stl(tmp_path / "a.stl", box((0, 0, 0), (9, 1, 1))))
    with pytest.raises(InputError, match=message):
        load_case(case, change)


@pytest.mark.slow
def test_a_scan_may_move_a_point(mpirun, tmp_path):
    case = starter(write_stl(tmp_path / "a.stl", box((0, 0, 0), (4, 1, 1))))
    vary = "boundaries.outlet.at=[[4, 0.5, 0.5]],[[2, 0.5, 1]]"
    settings = ["--set", "gas.model=collisionless", "--set", "boundaries.inlet.at=[0, 0.5, 0.5]"]
    mpirun(1, ["dgmoments", "scan", case, "--vary", vary, *settings], timeout=300)
    end, side = (load_solution(tmp_path / "results/a" / each).passage.conductance for each in "12")
    assert side > 2 * end
