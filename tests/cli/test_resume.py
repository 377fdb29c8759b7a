"""Checkpoints and stored solutions: across kills, across ranks, and across releases."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from dgmoments import InputError, load_case, load_solution, probe, solve, write_results

STORED = Path(__file__).parent / "format_1"
CASE = STORED / "channel.toml"
TRANSIENT = {"time": {"end": 4e-6, "steps": 6}, "initial": {"pressure": 80, "temperature": 300}}
TRANSIENT["solver"] = {"moment_degree": 4}  # whose slabs converge to round-off
# The command line, which writes a checkpoint at every chance and is killed after the second.
KILLED = """
import os
from mpi4py import MPI
from dgmoments_command import main
from dgmoments.solvers import checkpoint

checkpoint._SHORTEST_PAUSE = checkpoint._PAUSE_FACTOR = 0
write, written = checkpoint.Checkpoint.write, []

def write_and_die(*arguments):
    written.append(write(*arguments))
    if len(written) == 2:
        os.kill(os.getpid(), 9)

checkpoint.Checkpoint.write = write_and_die
main()
"""


def totals(boundaries):
    return [flow[key] for flow in boundaries.values() for key in ("mass_flow", "energy_flow")]


@pytest.mark.parametrize(
    ("changes", "ranks"), [({}, (1, 2)), pytest.param(TRANSIENT, (2, 3), marks=pytest.mark.slow)]
)
def test_a_killed_run_resumes_on_other_ranks(mpirun, tmp_path, changes, ranks):
    case = load_case(CASE, changes)
    whole = write_results(solve(case.problem, case.settings), tmp_path / "whole", case.probes)
    arguments = ["run", CASE, "--out", "out"]
    for table, keys in changes.items():
        arguments += [f"--set={table}.{key}={value}" for key, value in keys.items()]
    assert mpirun(ranks[0], KILLED, *arguments, check=False).returncode
    assert not (tmp_path / "out" / "summary.json").exists()

    assert "Resuming" in mpirun(ranks[1], ["dgmoments", *arguments, "--resume"]).stderr
    resumed = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert totals(resumed["boundaries"]) == pytest.approx(totals(whole["boundaries"]), rel=1e-6)
    assert resumed["statistics"]["newton_steps"] < whole["statistics"]["newton_steps"]
    if changes:
        paths = (tmp_path / name / "history.csv" for name in ("out", "whole"))
        tables = (np.loadtxt(p, delimiter=",", skiprows=1) for p in paths)
        np.testing.assert_allclose(*tables, 1e-7, atol=1e-17)  # Some totals are round-off.
        assert (tmp_path / "out" / "fields.pvd").read_text().count("<DataSet") == 7
    loaded = probe(load_solution(tmp_path / "out"), case.probes["middle"])
    assert loaded.velocity == pytest.approx(resumed["probes"]["middle"]["velocity"], rel=1e-10)


@pytest.mark.parametrize(
    ("key", "value", "part"),
    [
        ("gas.species", "neon", "gas"),
        ("boundaries.left.pressure", 201, "boundaries"),
        ("boundaries.top.temperature.points", [[0, 300], [2, 331]], "boundaries"),
        ("mesh.parameters.length", 2.01, "mesh"),
        ("mesh.unit", "cm", "mesh"),
        ("solver.tolerance", 0.1, "solver"),
    ],
)
def test_another_cases_checkpoint_is_refused_and_kept(tmp_path, key, value, part):
    path, case = (
        Path(shutil.copy(STORED / "checkpoint.h5", tmp_path)),
        load_case(CASE, {key: value}),
    )
    with pytest.raises(InputError, match=f"another case.*{part}"):
        solve(case.problem, case.settings, checkpoint=path, resume=True)
    assert path.read_bytes() == (STORED / "checkpoint.h5").read_bytes()


@pytest.mark.parametrize("content", [b"", b"text", (STORED / "solution.h5").read_bytes()[:5000]])
def test_a_damaged_file_gets_a_message(tmp_path, content):
    (tmp_path / "solution.h5").write_bytes(content)
    with pytest.raises(InputError, match="damaged"):
        load_solution(tmp_path)


def test_files_of_format_1_still_open(tmp_path):
    summary, solution = json.loads((STORED / "summary.json").read_text()), load_solution(STORED)
    case = load_case(CASE)
    again = write_results(solution, tmp_path, case.probes)
    for key in ("boundaries", "error_estimate", "gas"):
        assert again[key] == summary[key]
    assert again["passage"].items() >= summary["passage"].items()
    assert again["probes"]["middle"]["mach"] == pytest.approx(summary["probes"]["middle"]["mach"])
    assert solution.problem.boundaries == case.problem.boundaries

    path = shutil.copy(STORED / "checkpoint.h5", tmp_path)
    resumed = solve(case.problem, case.settings, checkpoint=path, resume=True)
    flow = summary["boundaries"]["right"]["mass_flow"]
    assert resumed.boundaries["right"].mass_flow == pytest.approx(flow, rel=1e-6)
