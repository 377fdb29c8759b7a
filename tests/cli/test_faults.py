"""Unusual input and faults, with the real solver."""

import csv
import json
import os
import re
import signal
import subprocess
from pathlib import Path

import pytest

from dgmoments import Gas, InputError, Problem, Settings, State, Symmetry, Wall, solve
from dgmoments.geometry import read_mesh

CASES = Path(__file__).parents[2] / "demos" / "cases"
PLATES = CASES / "plates.toml"
PLAIN = ("solver.adapt=false", "solver.moment_degree=3")
ENDLESS = (*PLAIN, "time.end=1 ms", "time.steps=100000")
BLOCK = """
DefineConstant[ dimension = 2, recombine = 1, order = 1 ];
Point(1) = {0, 0, 0};
Extrude{1, 0, 0}{ Point{1}; Layers{4}; }
If (recombine)
  Extrude{0, 1, 0}{ Curve{1}; Layers{1}; Recombine; }
Else
  Extrude{0, 1, 0}{ Curve{1}; Layers{1}; }
EndIf
Mesh.ElementOrder = order;
If (dimension == 2)
  Physical Curve("left") = {3};
  Physical Curve("right") = {4};
  Physical Curve("sides") = {1, 2};
Else
  made[] = Extrude{0, 0, 1}{ Surface{5}; Layers{1}; Recombine; };
  Physical Surface("left") = {made[5]};
  Physical Surface("right") = {made[3]};
  Physical Surface("sides") = {5, made[0], made[2], made[4]};
EndIf
"""


def arguments(case, *overrides, command="run"):
    return [command, str(case), *(word for text in overrides for word in ("--set", text))]


def summary(folder):
    return json.loads((folder / "results" / "plates" / "summary.json").read_text())


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_more_ranks_than_cells_give_the_same(command, mpirun, tmp_path):
    words = arguments(PLATES, "mesh.parameters.cells=2", "solver.tolerance=0.2", "probes.a=[0.5]")
    assert command(*words)[0] == 0
    one = summary(tmp_path)
    mpirun(3, ["dgmoments", *words])
    three = summary(tmp_path)
    for keys in (("boundaries", "left", "energy_flow"), ("probes", "a", "temperature")):
        table, name, key = keys
        assert three[table][name][key] == pytest.approx(one[table][name][key], rel=1e-5)


@pytest.mark.parametrize(
    "parameters",
    [{}, {"order": 2}, {"recombine": 0, "order": 2}, {"dimension": 3}],
    ids=["quadrilaterals", "quadrilaterals-2", "triangles-2", "hexahedra"],
)
def test_every_kind_of_cell_conducts_as_the_plates_do(tmp_path, parameters):
    def heat(domain, **sides):
        walls = {"left": Wall(330.0), "right": Wall(300.0), **sides}
        problem = Problem(Gas.create("argon"), domain, walls, initial=State(20.0, 300.0))
        settings = Settings(adapt=False, moment_degree=3, element_degree=1)
        return solve(problem, settings).boundaries["right"].energy_flow

    (tmp_path / "block.geo").write_text(BLOCK)
    block = read_mesh(tmp_path / "block.geo", unit=1e-3, parameters=parameters)
    gap = read_mesh(CASES / "gap.geo", unit=1e-3, parameters={"cells": 4, "grading": 1})
    area = 1e-3 ** (block.mesh.topology.dim - 1)
    assert heat(block, sides=Symmetry()) / area == pytest.approx(heat(gap), rel=2e-3)


@pytest.mark.parametrize(
    ("override", "text"),
    [
        ("mesh.parameters.size=1", "no parameter 'size'"),
        ("probes.far=[2]", "outside"),
        ("boundaries.left.velocity=[10]", "along its normal"),
    ],
)
def test_bad_input_on_two_ranks_gives_one_message(mpirun, tmp_path, override, text):
    done = mpirun(2, ["dgmoments", *arguments(PLATES, override)], check=False)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count("Error") == done.stderr.count(text) == 1
    assert not list(tmp_path.iterdir())


def test_no_convergence_says_where_and_what_to_try(command, tmp_path):
    overrides = ("boundaries.left.temperature=3e4", "solver.background_temperature=30")
    status, text = command(*arguments(PLATES, *PLAIN, *overrides))
    assert status == 1
    assert re.search(
        r"Error: The stage '.*' .* (near|in) .*\d.*\nIt is outside .* temperature ratio", text
    )
    assert not list(tmp_path.rglob("summary.json"))


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_run_keeps_the_results_and_can_be_resumed(command, start, tmp_path, sent, status):
    assert command(*arguments(PLATES, *PLAIN))[0] == 0
    checkpoint = tmp_path / "results" / "plates" / "checkpoint.h5"
    checkpoint.unlink(missing_ok=True)
    before = contents(tmp_path)
    # A shell that starts the tests in the background has them ignore Ctrl-C.
    listen = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)"
    process = start(*arguments(PLATES, *ENDLESS), first=listen)
    while not checkpoint.exists():
        with pytest.raises(subprocess.TimeoutExpired):
            process.communicate(timeout=0.1)
    process.send_signal(sent)
    text = process.communicate(timeout=120)[0]
    assert process.returncode == status, text
    assert "Traceback" not in text
    assert before.items() <= contents(tmp_path).items()

    resumed = start(*arguments(PLATES, *ENDLESS), "--resume")
    assert any("Resuming from" in line for line in resumed.stdout)


def test_a_full_disk_keeps_the_results_and_the_checkpoint(command, start, tmp_path):
    assert command(*arguments(PLATES, *PLAIN))[0] == 0
    before = contents(tmp_path)
    assert tmp_path / "results" / "plates" / "checkpoint.h5" in before
    # MPI needs large files for its shared memory, so the limit comes after its start.
    limit = "import mpi4py.MPI, resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    process = start(*arguments(PLATES, *PLAIN, "boundaries.left.temperature=350"), first=limit)
    text = process.communicate(timeout=300)[0]
    assert process.returncode == 2, text
    assert "Cannot write the checkpoint" in text
    assert "Error: Cannot write the results" in text
    assert contents(tmp_path) == before


def test_odd_names_stay_text(command, tmp_path):
    names = ["=1+[b]<&", r"$^$/../[/b]"]
    folder = tmp_path / "géométrie à part"
    folder.mkdir()
    script = (CASES / "gap.geo").read_text().replace("left", names[0]).replace("right", names[1])
    (folder / "gap.geo").write_text(script)
    case = PLATES.read_text().replace(".left", f".'{names[0]}'").replace(".right", f".'{names[1]}'")
    case += "[probes]\n" + "".join(f"'{name}' = [0.5]\n" for name in names)
    case += "[lines]\n" + "".join(f"'{name}' = {{ start = [0], end = [1] }}\n" for name in names)
    (folder / "plates.toml").write_text(case)

    status, text = command(*arguments(folder / "plates.toml", *PLAIN))
    assert status == 0, text
    assert all(text.count(name) >= 2 for name in names)
    written = summary(tmp_path)
    assert list(written["boundaries"]) == list(written["probes"]) == names
    assert "lines.png" in written["files"]
    for kind in ("wall", "line"):
        rows = csv.DictReader((tmp_path / f"results/plates/{kind}s.csv").read_text().splitlines())
        assert {row[kind] for row in rows} == {f"'{names[0]}", names[1]}


def test_millimetres_read_as_metres_are_noticed(command):
    status, text = command(*arguments(CASES / "nozzle.toml", "mesh.unit=m", command="check"))
    assert status == 0
    assert re.search(r"45 m long.*Knudsen number.*mesh\.unit", " ".join(text.split()))


@pytest.mark.parametrize(
    ("override", "text"),
    [
        ("solver.moment_degree=30", r"needs about [\d,.]+ GB of memory"),
        ("mesh.parameters.size=0.002", r"about 1e\+08 cells, and the limit"),
    ],
)
def test_too_large_a_problem_is_refused(command, monkeypatch, override, text):
    monkeypatch.setattr("dgmoments.solvers.preflight.memory_available", lambda _: 8e9)
    status, message = command(*arguments(CASES / "nozzle.toml", override))
    assert status == 2
    assert re.search(text, message)


def test_too_large_a_problem_in_three_dimensions_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("dgmoments.solvers.preflight.memory_available", lambda _: 8e9)
    (tmp_path / "block.geo").write_text(BLOCK)
    block = read_mesh(tmp_path / "block.geo", unit=1e-3, parameters={"dimension": 3})
    walls = {"left": Wall(330.0), "right": Wall(300.0), "sides": Symmetry()}
    problem = Problem(Gas.create("argon"), block, walls, initial=State(20.0, 300.0))
    with pytest.raises(InputError, match="GB of memory"):
        solve(problem, Settings(moment_degree=30))


@pytest.mark.slow
def test_two_runs_at_once_with_an_unwritable_home(start, tmp_path):
    env = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "DGMOMENTS_", "MPL"))}
    env["HOME"] = "/proc/home"  # not even root can make it
    env["NUMBA_DISABLE_JIT"] = "1"  # With no cache, each would compile all its kernels.
    for process in [start(*arguments(PLATES, *PLAIN), env=env) for _ in range(2)]:
        text = process.communicate(timeout=300)[0]
        assert process.returncode == 0, text
    assert summary(tmp_path)["boundaries"]["right"]["energy_flow"] > 0
