"""`--gradient`, through `run` and `scan`."""

import csv
import json
from pathlib import Path

import pytest

PLATES = Path(__file__).parents[2] / "demos" / "cases" / "plates.toml"
HOT, GOAL = "boundaries.left.temperature", "goals.heat=boundaries.right.energy_flow"


def test_the_gradient_is_the_slope_of_a_scan_in_si(command, tmp_path):
    options = "--set", GOAL, "--set", "solver.adapt=false", "--gradient", HOT
    status, text = command("scan", PLATES, *options, "--vary", f"{HOT}=210 degF,212 degF")
    assert status == 0, text
    assert "W/m^2 per °F" in text
    table = (tmp_path / "results/plates/scan.csv").read_text().splitlines()
    keys = HOT, "goals.heat.value", f"goals.heat.gradient.{HOT}"
    (x, y, left), (u, v, right) = ([float(row[k]) for k in keys] for row in csv.DictReader(table))
    assert (left + right) / 2 == pytest.approx((v - y) / (u - x), rel=0.01)

    status, text = command("run", PLATES, *options, "--set", f"{HOT}=100 degC", "--out", "one")
    assert status == 0, text
    goal = json.loads((tmp_path / "one/summary.json").read_text())["goals"]["heat"]
    assert goal["gradient"] == {HOT: pytest.approx(right, rel=0.01)}


def test_a_parameter_that_is_left_at_its_default_moves_the_mesh(command, tmp_path):
    (tmp_path / "gap.geo").write_text(
        "DefineConstant[ width = 2 ]; Point(1) = {0, 0, 0}; Point(2) = {width, 0, 0};\n"
        'Line(1) = {1, 2}; Physical Point("left") = {1}; Physical Point("right") = {2};\n'
    )
    mesh = f"mesh={{ file = '{tmp_path / 'gap.geo'}', unit = 'mm' }}"
    keys = "--gradient", "mesh.parameters.width", "--gradient", "mesh.unit"
    status, text = command("run", PLATES, "--set", GOAL, "--set", mesh, *keys)
    assert status == 0, text
    summary = json.loads((tmp_path / "results/plates/summary.json").read_text())
    by_width, by_unit = summary["goals"]["heat"]["gradient"].values()
    assert 2 * by_width == pytest.approx(1e-3 * by_unit, rel=1e-3)
    assert by_width < 0


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["run", "--gradient", HOT], "the case has none"),
        (["run", "--set", GOAL, "--gradient", "left.temperature"], f"The nearest are: {HOT}"),
        (["check", "--set", "goals.a=boundaries.right.heat"], "no result of this case"),
    ],
)
def test_a_mistake_costs_no_work(command, tmp_path, words, message):
    status, text = command(words[0], PLATES, *words[1:])
    assert status == 2
    assert message in text
    assert not list(tmp_path.iterdir())
