"""Scans over several keys, their table and plot, and one scan after another."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from dgmoments import InputError
from dgmoments.cli import examples, scanning
from dgmoments.cli.variants import read_variants
from dgmoments.report.reading import read_summary
from dgmoments.results.scans import plot
from dgmoments.results.scans.files import read_scan

SCAN = ("scan", "plates.toml", "--set=solver.adapt=false", "--set=solver.moment_degree=3")
OUT = Path("results", "plates")
PRESSURE, HOT = "initial.pressure", "boundaries.left.temperature"


@pytest.fixture(autouse=True)
def plates(tmp_path):
    examples.copy("plates", tmp_path)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def rows(folder=OUT):
    return list(csv.DictReader((folder / "scan.csv").read_text().splitlines()))


def names(folder=OUT):
    return {path.name for path in folder.iterdir()}


@pytest.mark.parametrize(
    ("options", "pairs"),
    [([], [(10, 320), (20, 400)]), (["--grid"], [(10, 320), (10, 400), (20, 320), (20, 400)])],
)
def test_two_keys_move_together_or_in_a_grid(command, options, pairs):
    vary = f"--vary={PRESSURE}=10 Pa,0.2 mbar", f"--vary={HOT}=320 K,400 K"
    status, text = command(*SCAN, *vary, *options)
    assert status == 0
    assert "0.2 mbar 400 K solved" in " ".join(text.split())
    assert [(float(row[PRESSURE]), float(row[HOT])) for row in rows()] == pairs
    for row, (pressure, hot) in zip(rows(), pairs, strict=True):
        force = float(row["boundaries.right.force_x"])
        assert force == pytest.approx(pressure * (hot + 300) / 600, rel=0.03)
    stored = read_scan(OUT, read_summary)
    assert (stored.keys, stored.grid) == ((PRESSURE, HOT), bool(options))
    assert stored.points[-1].texts == ("0.2 mbar", "400 K")


@pytest.mark.parametrize(
    ("options", "grid", "message"),
    [
        ([f"{PRESSURE}=1,2", f"{HOT}=1,2,3"], False, "equally many.*--grid"),
        ([f"{PRESSURE}=1,2", '"initial".pressure=3,4'], True, "would undo"),
        ([f"{PRESSURE}=1,2", "initial={},{}"], False, "would undo"),
        ([f"{key}={'1, ' * 101}" for key in (PRESSURE, HOT)], True, "10,201 points"),
    ],
)
def test_options_that_do_not_fit_are_refused(tmp_path, options, grid, message):
    with pytest.raises(InputError, match=message):
        read_variants(tmp_path / "plates.toml", (), options, grid)


def test_every_total_is_drawn_with_a_gap_at_a_failed_point(command, monkeypatch):
    drawn = {}

    def record(path, plots, axis, *rest, draw=plot.plot_panels):
        drawn.update({each.label.partition("\n")[0]: each for each in plots}, axis=axis)
        draw(path, plots, axis, *rest)

    monkeypatch.setattr(plot, "plot_panels", record)
    sliding = "--set=boundaries.left.velocity=[0, 1]"
    assert command(*SCAN, sliding, f"--vary={PRESSURE}=10 Pa,-1 Pa,30 mbar")[0] == 2
    assert set(drawn) == {"axis", "Energy flow", "Force along x", "Force along y", "Torque about z"}
    assert drawn["axis"].log
    assert drawn["Force along x"].scale.log
    for curve in drawn["Force along y"].curves:
        assert np.isnan(curve.y).tolist() == [False, True, False]
    assert read_scan(OUT, read_summary).points[1].texts == ("-1 Pa",)


def test_the_table_has_each_totals_error(command):
    assert command("scan", "plates.toml", f"--vary={PRESSURE}=500")[0] == 0
    errors = read_summary(OUT / "1")["errors"]
    assert errors["boundaries.left.energy_flow"] > 0
    assert {name: float(rows()[0][f"errors.{name}"]) for name in errors} == errors


def test_an_earlier_scan_stays_whole_until_the_next_one_is(command, monkeypatch):
    assert command(*SCAN, f"--vary={HOT}=320,340,360")[0] == 0
    assert command("report", OUT)[0] == 0
    (OUT / "3" / "notes.txt").write_text("mine")
    before = contents(OUT)

    def solve(solver, variant, point, folder, solve=scanning._Solver.solve):
        if point.folder == "2":
            raise KeyboardInterrupt
        return solve(solver, variant, point, folder)

    with monkeypatch.context() as patch:
        patch.setattr(scanning._Solver, "solve", solve)
        status, text = command(*SCAN, f"--vary={PRESSURE}=10,20")
    stopped = OUT / "unfinished-scan"
    assert (status, f"are in {stopped}" in text) == (130, True)
    assert before.items() <= contents(OUT).items()
    assert [float(row[PRESSURE]) for row in rows(stopped)] == [10]
    assert not read_scan(stopped, read_summary).final

    before = contents(OUT)
    assert command(*SCAN, "--vary=probes.outside=[7],[8]")[0] == 2
    assert contents(OUT) == before

    assert command(*SCAN, f"--vary={PRESSURE}=30")[0] == 0
    assert names() == {"1", "3", "scan.csv", "scan.json", "scan.png"}
    assert names(OUT / "3") == {"notes.txt"}
    assert read_summary(OUT / "1")["case"]["tables"]["initial"]["pressure"] == 30


@pytest.mark.parametrize("name", ["scan.csv", "scan.png", "2", "2/pressure.png"])
def test_a_users_file_stops_the_scan_before_it_solves(command, tmp_path, name):
    (OUT / name).parent.mkdir(parents=True)
    (OUT / name).write_text("mine")
    before = contents(tmp_path)
    status, text = command(*SCAN, f"--vary={PRESSURE}=10,20")
    assert (status, "Point 1" in text) == (2, False)
    assert contents(tmp_path) == before


def test_a_scan_of_an_earlier_release_is_read_and_replaced(command):
    assert command(*SCAN, f"--vary={PRESSURE}=1 mbar,2 mbar")[0] == 0
    (OUT / "scan.json").unlink()
    with (OUT / "scan.csv").open("a") as file:
        file.write(f"300.0,false{',' * (len(rows()[0]) - 2)}No convergence.\n")
    shutil.copytree(OUT / "2", OUT / "4")  # left by a longer scan
    assert [each.texts[0] for each in read_scan(OUT, read_summary).points] == [
        f"{number} mbar" for number in (1, 2, 3)
    ]
    assert command(*SCAN, f"--vary={PRESSURE}=30")[0] == 0
    assert names() == {"1", "scan.csv", "scan.json", "scan.png"}
    assert json.loads((OUT / "scan.json").read_text())["final"]
