"""What a transient writes, from made-up histories."""

import csv
from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest

from dgmoments import load_solution, write_results
from dgmoments.case.document import Source
from dgmoments.cli.report import describe
from dgmoments.report.animation import animation
from dgmoments.results import pictures
from dgmoments.results.drawing import history
from dgmoments.results.prose import outcome
from dgmoments.results.stored import load_with_frames
from dgmoments.results.summary import summarise

SOURCE = Source("case.toml", {"initial": {"pressure": "1 mbar"}, "time": {"end": "20000 ms"}})


@pytest.fixture(scope="module")
def solution(analytic):
    return analytic.pump_down(analytic.solution_on(analytic.box("interval")))


@pytest.fixture(scope="module")
def written(solution, tmp_path_factory):
    folder = tmp_path_factory.mktemp("results")
    return folder, write_results(solution, folder, source=SOURCE)


@pytest.fixture
def plotted(monkeypatch):
    """The times, their label, whether they are logarithmic, and the panels."""

    def plot(solution, source=None):
        calls = []
        monkeypatch.setattr(history, "plot_timelines", lambda _, *given: calls.append(given))
        history.draw_history(solution.history, summarise(solution, {}, source), Path())
        return calls[0]

    return plot


def test_the_table_has_the_sums_and_then_every_dotted_column_in_si(solution, written):
    header, *rows = csv.reader((written[0] / "history.csv").read_text().splitlines())
    assert header == [key for key in solution.history if key != "entropy_production"]
    assert np.array(rows, float).T.tolist() == [solution.history[key] for key in header]
    assert "history.png" in written[1]["files"]


def test_the_summary_gives_the_errors_of_the_history(written):
    folder, summary = written
    assert not any("." in key for key in summary["last_step"])
    assert summary["history"]["peaks"]["boundaries.wall.mass_flow"] == -1e-12
    text = " ".join(describe(summary, folder).split())
    assert "0.5% from the mesh, 0.2% from velocity space and 0.3% from the time steps." in text
    assert "pump: force x 0.0500 ± 0.0006 N/m^2 1%" in text
    assert "wall: energy flow" not in text
    assert "gauge 0.01 3 0.3 no. 2 0.01" in text
    unknown = summary | {"error_parts": {"mesh": 0.01, "velocity": 0.01, "time": None}}
    assert "1% from the mesh and 1% from velocity space." in outcome(unknown)[1]


def test_a_pump_down_is_log_log_in_the_cases_units_and_without_round_off(solution, plotted):
    times, label, log, (pressure, flow, energy, force) = plotted(solution, SOURCE)
    assert (times[-1], label, log) == (pytest.approx(2e4), "Time (ms)", True)
    assert pressure.label == "Pressure\n(mbar)"
    assert list(pressure.curves) == ["gauge", "no. 2"]
    assert pressure.decades == pytest.approx((6.6e-8, 1), rel=0.01)
    assert flow.label == "Throughput out\n(mbar l/s/m^2)"
    assert flow.curves["wall"][0] == pytest.approx(-1e-11 * 208.1 * 300, rel=1e-2)
    assert all(panel.decades for panel in (flow, energy, force))
    assert list(energy.curves) == ["pump"]
    assert list(force.curves) == ["pump, x", "wall, x"]


def test_an_oscillation_in_equal_steps_is_linear(solution, plotted):
    time = np.linspace(0, 1, 1001)
    columns = {"time": time, "mass": 1e-6 + 0 * time, "energy": 0.1 + 0 * time}
    columns["boundaries.wall.force_y"] = np.sin(4 * np.pi * time)
    _, _, log, (mass, force) = plotted(replace(solution, history=columns))
    assert (log, mass.decades, force.decades) == (False, None, None)
    assert mass.label == "Mass of the gas\n(kg/m^2)"


def test_thirty_frames_are_stored_for_the_report_alone(solution, written):
    stored, frames = load_with_frames(written[0], MPI.COMM_SELF)
    assert len(frames) == 29
    assert frames[0][0] == 0
    highest = {time: fields["pressure"].x.array.max() for time, fields in solution.frames}
    assert all(fields["pressure"].x.array.max() == highest[time] for time, fields in frames)
    assert stored.errors == solution.errors
    assert not load_solution(written[0]).frames


def test_two_ranks_write_the_same_history_and_frames(written, mpirun, tmp_path):
    program = f"""
        import runpy
        from dgmoments import write_results
        made = runpy.run_path({str(Path(__file__).with_name("analytic.py"))!r})
        write_results(made["pump_down"](made["solution_on"](made["box"]("interval"))), ".")
    """
    mpirun(2, program)
    folders = written[0], tmp_path
    assert len({(folder / "history.csv").read_text() for folder in folders}) == 1
    one, two = (load_with_frames(each, MPI.COMM_SELF)[1][5][1]["pressure"] for each in folders)
    assert np.sort(one.x.array) == pytest.approx(np.sort(two.x.array))


@pytest.mark.parametrize("cell", ["interval", "triangle", "tetrahedron"])
def test_the_animation_has_each_field_at_each_time(analytic, cell):
    solution = analytic.pump_down(analytic.solution_on(analytic.box(cell, 2)), frames=2)
    part = pictures.Part.of(pictures.shown_body(solution)) if cell == "tetrahedron" else None
    shown = animation(solution, solution.frames, part, summarise(solution, {}))
    assert shown["times"] == ["t = 0 s", "t = 17.37 s", "t = 20 s"]
    assert [film["title"] for film in shown["films"]] == ["Pressure", "Mach number", "Temperature"]
