"""Goals, gradients and the walls' maps in what is written, from made-up solutions."""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest

from dgmoments import Goal, load_solution, write_results
from dgmoments.case.document import Source
from dgmoments.cli.report import describe, describe_scan
from dgmoments.constants import BOLTZMANN
from dgmoments.report import write_report
from dgmoments.results.drawing.style import caption_of
from dgmoments.results.drawing.wall_maps import wall_maps
from dgmoments.results.scans.files import write_scan
from dgmoments.results.scans.points import Point, Scan
from dgmoments.results.summary import summarise
from dgmoments.results.totals import headline
from dgmoments.results.writing import is_result_name
from dgmoments.solution import GoalResult

FORCE, FLOW = "boundaries.wall.force_x", "boundaries.wall.mass_flow"
ODD = "=<b>$x$/../y"
KEY = "boundaries.wall.outgassing"
SOURCE = Source(
    "a.toml",
    {
        "initial": {"pressure": "1 mbar"},
        "boundaries": {"wall": {"temperature": "20 degC", "outgassing": "1 mbar l/s"}},
    },
)


def with_goals(solution, **goals):
    """Each goal is the dotted name or names, the value and the error."""
    asked = {name: Goal(terms) for name, (terms, *_) in goals.items()}
    found = {
        name: GoalResult(value, error, error < 0.02 * abs(value), {KEY: 50.0})
        for name, (_, value, error) in goals.items()
    }
    problem = replace(solution.problem, goals=asked)
    return replace(solution, problem=problem, goals=found, error_estimate=0.3)


def floor_of_a_square(count=8):
    """The table of a wall along y = 0, of which the right half takes up gas."""
    x, one = (np.arange(count) + 0.5) / count, np.ones(count)
    zeros = ("y", "z", "shear_x", "shear_y", "shear_z", "heat_flux", "normal_x", "normal_z")
    return dict.fromkeys(zeros, 0 * x) | {
        "x": x,
        "distance": x,
        "piece": one,
        "area": 1e-3 * one / count,
        "normal_y": -one,
        "pressure": 1 + x,
        "pressure_error": 0.1 * one,
        "impingement": 1e20 * (1 + x),
        "deposition": 1e-9 * (x - 0.5),
        f"sensitivity.{ODD}": 1e-15 * np.sign(x - 0.5),
    }


@pytest.fixture(scope="module")
def square(analytic):
    return analytic.solution_on(analytic.box("triangle"))


@pytest.fixture(scope="module")
def written(square, tmp_path_factory):
    goals = {"gauge": ("probes.a.pressure", 250.0, 2.0), ODD: (FORCE, 1e-7, 8e-7)}
    solution = replace(with_goals(square, **goals), walls={"wall": floor_of_a_square()})
    folder = tmp_path_factory.mktemp("goals")
    return solution, folder, write_results(solution, folder, source=SOURCE)


def test_the_summary_and_the_stored_solution_keep_them(written):
    solution, folder, summary = written
    assert summary["goals"]["gauge"] == {
        "value": 250,
        "error": 2,
        "met": True,
        "gradient": {KEY: 50},
        "unit": "Pa",
        "sum": ["probes.a.pressure"],
        "tolerance": 0.02,
        "floor": 0,
    }
    assert summary["gradient_keys"][KEY] == {
        "unit": "Pa m^3/s",
        "case_unit": "mbar l/s",
        "scale": 0.1,
    }
    stored = load_solution(folder)
    assert (stored.goals, stored.problem.goals) == (solution.goals, solution.problem.goals)


def test_the_terminal_leads_with_them_in_the_case_s_units(written):
    _, folder, summary = written
    goals, gradient, _, outcome, *_ = describe(summary, folder).split("\n\n")
    assert re.search(r"gauge +2.50 ± 0.02 +mbar +0.8% +2% +met\n.*N/m +800% +2% +NOT MET", goals)
    assert re.search(rf"{KEY} +0.05 +mbar per mbar l/s", gradient)
    assert f"The goal {ODD!r} does not meet its tolerance." in outcome


def test_a_name_stays_text(written):
    _, folder, summary = written
    assert {"impingement.png", "deposition.png", "sensitivity_--b--x-----y.png"} <= {
        *summary["files"]
    }
    assert all(is_result_name(name, written[0].problem) for name in summary["files"])
    page = write_report(folder).read_text()
    assert "<b>" not in page
    assert page.index("The gradient of =&lt;b&gt;") < page.index("Solved in")


def test_a_sensitivity_is_red_where_it_is_positive(written, analytic):
    image = analytic.read_picture(written[1] / "sensitivity_--b--x-----y.png")
    red, _, blue = image[45 + 700 - 5, [150 + 175, 150 + 525]].T  # on the wall, left and right
    assert list(red > blue + 0.2) == [False, True]
    assert list(blue > red + 0.2) == [True, False]


def test_goals_of_like_names_get_pictures_of_their_own(square, tmp_path):
    names = ["a b", "a/b", "A-B", "", "x" * 300]
    summary = summarise(with_goals(square, **dict.fromkeys(names, (FORCE, 1.0, 0.0))), {})
    columns = {f"sensitivity.{name}": np.array([1.0, 2.0]) for name in names}
    files = [each.path.name for each in wall_maps(columns, summary, tmp_path)]
    assert len({name.lower() for name in files}) == len(names)
    assert all(is_result_name(name) and len(name) < 100 for name in files)


def test_a_flow_is_a_throughput_and_a_sum_of_temperatures_is_in_kelvin(square):
    both = ["probes.a.temperature", "probes.b.temperature"]
    flow = square.problem.gas.mass / (BOLTZMANN * 300)  # that of 1 Pa m^3/s
    goals = {"a": (FLOW, flow, 0.0), "b": (both[0], 300.15, 0.0), "c": (both, 600.0, 0.0)}
    assert headline(summarise(with_goals(square, **goals), {}, SOURCE)) == [
        ["a", "10", "mbar l/s/m"],
        ["b", "27", "°C"],
        ["c", "600", "K"],
    ]


def test_a_scan_leads_with_them(square, tmp_path):
    def point(number, error):
        solution = with_goals(square, **{ODD: (FORCE, number, error)})
        return Point((f"{number} Pa",), (number,), "1", summarise(solution, {}, SOURCE))

    failed = Point(("-1 Pa",), (None,), "3", failure="no")
    scan = Scan(("initial.pressure",), [point(1.0, 0.01), point(2.0, 3.0), failed])
    write_scan(tmp_path, scan)
    header, *rows = csv.reader((tmp_path / "scan.csv").read_text().splitlines())
    assert header[1:5] == [f"goals.{ODD}.{k}" for k in ("value", "error", "met", f"gradient.{KEY}")]
    assert [row[3] for row in rows] == ["true", "false", ""]
    assert caption_of((tmp_path / "scan.png").read_bytes()).startswith("The goal, ")
    text = describe_scan(scan, tmp_path)
    assert f"solved, goal NOT MET, {ODD} 2 ± 3 N/m" in text
    assert "N/m per mbar l/s" in text
