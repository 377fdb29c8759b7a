"""What `report.html` holds. The tests in `tests/validation/report` open it."""

import json
import shutil
import tomllib
from dataclasses import replace
from html.parser import HTMLParser
from pathlib import Path

import pytest

from dgmoments import InputError, Wall, write_results
from dgmoments.case.document import Source
from dgmoments.report import write_report
from dgmoments.report.case_text import as_text
from dgmoments.report.reading import read_summary
from dgmoments.results.scans.files import write_scan
from dgmoments.results.scans.points import Point, Scan

TESTS = Path(__file__).parents[1]
RELEASED = sorted(path.parent for path in TESTS.glob("releases/*/*/summary.json"))
NAME = "</script><b>$x^$ &amp; \"é'<!--"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.addresses, self.pieces, self.scenes = [], [], [], []
        self.animations = []
        self.feed(path.read_text("utf-8"))
        self.text = " ".join("".join(self.pieces).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.pieces += [" "] * (tag != "span")
        self.type = dict(attrs).get("type")
        self.addresses += [value for key, value in attrs if key in ("src", "href")]

    def handle_data(self, data):
        if self.cdata_elem is None:
            self.pieces.append(data)
        elif self.type == "application/json":
            found = json.loads(data)
            (self.animations if "films" in found else self.scenes).append(found)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(TESTS / "cli" / "format_1", tmp_path / "old")


@pytest.mark.parametrize("folder", RELEASED, ids=lambda path: path.name)
def test_a_released_folder_opens_and_is_left_alone(folder, tmp_path):
    before = contents(folder)
    page = Page(write_report(folder, tmp_path / "page.html"))
    summary = json.loads((folder / "summary.json").read_text())
    assert contents(folder) == before
    stated = " ".join(page.text.split("Case")[-1].replace('"', "").split())
    assert all(f"[boundaries.{name}]" in stated for name in summary["boundaries"])
    assert all(" ".join(warning.split()) in page.text for warning in summary["warnings"])
    assert [scene["dimension"] for scene in page.scenes] == [summary["mesh"]["dimension"]]
    assert "img" in page.tags
    assert all(address.startswith("data:") for address in page.addresses)
    assert ("in time" in page.text) == ("last_step" in summary)


def test_the_command_on_two_ranks(stored, mpirun):
    run = mpirun(2, ["dgmoments", "report", "old"])
    assert run.stdout.split() == ["Report", "old/report.html"]
    # It stores a conductance of 0.07526 with an estimate of 8.2%.
    assert "conductance 0.075 ± 0.007 m^3/s/m" in Page(stored / "report.html").text
    refused = mpirun(1, ["dgmoments", "report", "."], check=False)
    assert refused.returncode == 2
    assert "has no results" in refused.stderr
    assert "Did you mean old?" in refused.stderr


def test_names_stay_text(analytic, tmp_path):
    solution = analytic.solution_on(analytic.box("tetrahedron", 2), 1, {"wall": Wall(300)})
    domain = replace(solution.problem.domain, groups={NAME: 1})
    solution = replace(analytic.solution_on(domain, 1, {NAME: Wall(300)}), warnings=[NAME])
    source = Source(f"{NAME}.toml", {"boundaries": {NAME: {"pressure": "1 Torr"}}})
    write_results(solution, tmp_path, {NAME: (0.5, 0.5, 0.5)}, source=source)
    page = Page(write_report(tmp_path))
    assert "b" not in page.tags
    assert page.tags.count("script") == 2
    assert page.pieces.count(NAME) >= 3  # warning, boundary and probe
    assert f"{NAME}: steady flow" in page.pieces
    assert page.scenes[0]["faces"][0]["name"] == NAME
    assert page.scenes[0]["quantities"][0]["unit"] == "Torr"


def test_a_transient_has_its_time_in_the_unit_of_its_case(analytic, tmp_path):
    solution = analytic.pump_down(analytic.solution_on(analytic.box("interval")), frames=3)
    write_results(solution, tmp_path, source=Source("tank.toml", {"time": {"end": "20000 ms"}}))
    page = Page(write_report(tmp_path))
    assert "tank: transient to 20000 ms" in page.pieces
    assert page.scenes[0]["time"] == "20000 ms"
    assert len(page.animations) == 1


def test_a_uniform_field_has_its_value_and_no_picture(analytic, tmp_path):
    level = {"pressure": lambda x: 5 + 1e-13 * x[0]}
    write_results(analytic.solution_on(analytic.box("triangle"), **level), tmp_path)
    page = Page(write_report(tmp_path))
    *varied, last = page.scenes[0]["quantities"]
    assert (last["title"], last["uniform"]) == ("Pressure", "5")
    assert {each["uniform"] for each in varied} == {None}
    pictures = page.text.partition("Pictures")[2].partition("Case")[0].lower()
    assert "temperature" in pictures
    assert "pressure" not in pictures


def test_no_folder_is_named(stored, tmp_path):
    folder = "/home/Secret Client/secret, v1.2"
    summary = json.loads((stored / "summary.json").read_text())
    mesh = {"file": f"{folder}/gap.xdmf", "facets": "../secret/gap_facets.xdmf"}
    summary["case"] = {"file": "gap.toml", "tables": {"mesh": mesh}}
    summary["warnings"] = [f"{folder}/gap.xdmf has a slit."]
    (stored / "summary.json").write_text(json.dumps(summary))
    page = write_report(stored.rename(tmp_path / "secret"))
    assert "ecret" not in page.read_text()
    assert "gap.xdmf has a slit." in Page(page).text
    assert 'file = "gap.xdmf" facets = "gap_facets.xdmf"' in Page(page).text


def test_an_unfinished_scan_over_files_names_no_folder(stored, tmp_path):
    failure = "secret one/case.toml has a mistake: mesh.file: there is no file 'x' in /secret two"
    points = [
        Point(("/secret one/gap.geo", "1"), (None, 1.0), "1", read_summary(stored)),
        Point(("../secret two/gap.geo", "2"), (None, 2.0), "2", failure=failure),
    ]
    stored.rename(tmp_path / "1")
    write_scan(tmp_path, Scan(("mesh.file", "mesh.size"), points, final=False))
    page = write_report(tmp_path)
    assert "secret" not in page.read_text()
    assert "Scan of mesh.file and mesh.size, not final Not final." in Page(page).text
    assert "mesh.file = gap.geo (2), mesh.size = 1" in Page(page).text


def test_interim_results_say_so_first(analytic, tmp_path):
    write_results(analytic.solution_on(analytic.box("interval")), tmp_path, final=False)
    page = Page(write_report(tmp_path))
    assert page.text.startswith("Steady flow, not final Not final.")
    assert "No estimate of the error was made." in page.text


def test_the_case_reads_back_as_it_was():
    for path in (TESTS.parent / "demos" / "cases").glob("*.toml"):
        tables = tomllib.loads(path.read_text()) | {"probes": {NAME: [1, 2.5]}}
        assert tomllib.loads(as_text(tables)) == tables


def test_a_scan_with_a_failed_point(stored, tmp_path):
    summary = read_summary(stored)
    failed = Point(("5 mbar",), (500.0,), "1", failure=f"No {NAME}")
    points = [failed, Point(("2 mbar",), (200.0,), "2", summary)]
    stored.rename(tmp_path / "2")
    write_scan(tmp_path, Scan(("boundaries.left.pressure",), points))
    page = Page(write_report(tmp_path))
    assert "Scan of boundaries.left.pressure The totals are " in page.text
    assert "5 mbar failed 2 mbar " in page.text
    assert "0.075 ± 0.007" in page.text
    assert f"5 mbar: No {NAME}" in page.text
    assert len(page.scenes) == 1
    shutil.rmtree(tmp_path / "2")
    with pytest.raises(InputError, match=r"2/summary\.json"):
        write_report(tmp_path)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("summary.json", None, "has no results"),
        ("summary.json", lambda old: old[:300], "summary.json is damaged"),
        ("summary.json", lambda _: b"[]", "summary.json is damaged"),
        ("summary.json", lambda old: old.replace(b'"force"', b'"f"'), "summary.json is damaged"),
        ("summary.json", lambda old: old.replace(b'"format": 1', b'"format": 9'), "newer"),
        ("summary.json", lambda old: old.replace(b"-20.85", b"-30.85"), "different runs"),
        ("solution.h5", None, "no file .*solution.h5"),
        ("solution.h5", lambda old: old[:3000], "solution.h5 is damaged"),
        ("scan.csv", lambda _: b"key,converged,folder\n1,true,../x\n", "scan.csv is damaged"),
        ("scan.csv", lambda _: b"key,converged,folder\n1,tr", "scan.csv is damaged"),
    ],
)
def test_damaged_results_are_named_and_nothing_is_lost(stored, name, change, message):
    (stored / "report.html").write_text("<footer>Made by dgmoments 0.1.0.</footer>")
    file = stored / name
    if change is None:
        file.unlink()
    else:
        file.write_bytes(change(file.read_bytes() if file.exists() else b""))
    before = contents(stored)
    with pytest.raises(InputError, match=message):
        write_report(stored)
    assert contents(stored) == before


def test_a_report_replaces_no_result(stored):
    with pytest.raises(InputError, match=r"must end in \.html"):
        write_report(stored, stored / "summary.json")
    (stored / "report.html").write_text("my own")
    with pytest.raises(InputError, match="is no report of dgmoments"):
        write_report(stored)
    with pytest.raises(InputError, match="does not exist"):
        write_report(stored / "nowhere")
