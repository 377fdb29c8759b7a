"""`dgmoments scan` and `dgmoments check`."""

import csv
from dataclasses import replace
from pathlib import Path

import pytest

from dgmoments import Progress, load_case, solve
from dgmoments.cli.variants import read_variants
from dgmoments.solvers.series import Series

PLATES = Path(__file__).parents[2] / "demos" / "cases" / "plates.toml"
HEAT = "boundaries.right.energy_flow"


def test_a_failed_point_loses_no_other(mpirun, tmp_path):
    vary = "initial.pressure=50 Pa,-1 Pa,0.6 mbar"
    run = mpirun(2, ["dgmoments", "scan", PLATES, "--vary", vary, "--out", "out"], check=False)
    assert run.returncode == 2
    assert "Traceback" not in run.stderr
    rows = list(csv.DictReader((tmp_path / "out" / "scan.csv").read_text().splitlines()))
    assert [row["converged"] for row in rows] == ["true", "false", "true"]
    assert "initial.pressure" in rows[1]["message"]
    assert float(rows[2]["initial.pressure"]) == 60
    case = load_case(PLATES, {"initial.pressure": 60})
    alone = solve(case.problem, case.settings).boundaries["right"].energy_flow
    assert float(rows[2][HEAT]) == pytest.approx(alone, rel=1e-4)
    assert (tmp_path / "out" / "scan.png").stat().st_size > 1000
    assert (tmp_path / "out" / rows[2]["folder"] / "summary.json").exists()


def test_values_split_only_at_commas_outside_brackets_and_quotes():
    vary = 'boundaries."left".velocity = [0, 1], [0, "2 m/s"],'
    (key,), variants = read_variants(PLATES, (), [vary])
    assert key == 'boundaries."left".velocity'
    assert [each.case.boundaries["left"].velocity[1] for each in variants] == [1, 2]


@pytest.mark.parametrize(
    ("key", "values", "carried"),
    [
        ("initial.pressure", (500, 530), True),
        ("initial.pressure", (500, 1500), False),
        ("boundaries.left.temperature", (375, 400), False),
        ("gas.species", ("argon", "neon"), True),  # the case fixes the diameter: a similar flow
    ],
)
def test_a_neighbour_changes_the_work_but_not_the_answer(key, values, carried):
    first, second = (load_case(PLATES, {"initial.pressure": 500, key: v}).problem for v in values)
    second = replace(second, domain=first.domain)
    series, settings = Series(), load_case(PLATES).settings
    series.solve(first, settings, Progress())
    warm, cold = series.solve(second, settings, Progress()), solve(second, settings)
    heats = [each.boundaries["right"].energy_flow for each in (warm, cold)]
    assert heats[0] == pytest.approx(heats[1], rel=1e-6)
    assert warm.statistics["newton_steps"] < cold.statistics["newton_steps"]
    assert warm.error_estimate == pytest.approx(cold.error_estimate, rel=0.4)
    assert ("estimate_carried" in warm.statistics) == carried


def test_check_reports_and_writes_nothing(mpirun, tmp_path):
    run = mpirun(1, ["dgmoments", "check", PLATES, "--set", "initial.pressure=53.613"])
    assert "Knudsen number  0.1," in run.stdout
    assert "0.001 m" in run.stdout
    assert "GB" in run.stdout
    assert "Method          moments" in run.stdout
    assert not list(tmp_path.iterdir())
