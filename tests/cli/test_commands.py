"""The command in a process of its own. A double stands in for the solver, to fail on demand."""

import json
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest

import dgmoments
from dgmoments.cli import environment, examples

ROOT = Path(__file__).parents[2]
PLATES = ROOT / "demos" / "cases" / "plates.toml"
COMMAND = (sys.executable, "-m", "dgmoments_command")
ENVIRONMENT = {"PYTHONPATH": f"{ROOT}:{ROOT / 'tests' / 'results'}"}
WITH_DOUBLE = """
import importlib, os, sys, types
from dgmoments_command import main
from dgmoments.cli import processes
from dgmoments.errors import InputError, SolverError

def solve(problem, settings, progress, **_):
    importlib.reload(sys.modules["dgmoments"])  # for the names that `analytic` takes from it
    from analytic import solution_on
    from petsc4py import PETSc
    comm = problem.domain.mesh.comm
    progress.stage("Stage [b]")
    progress.step(3, 0.012)
    progress.note(f"options {{PETSc.Options().getAll()}}")
    {}
    comm.barrier()
    return solution_on(problem.domain, 1, problem.boundaries)

processes._PATIENCE = 1
sys.modules["dgmoments.solvers"] = types.SimpleNamespace(solve=solve)
main()
"""


def with_double(action="pass"):
    return [sys.executable, "-c", WITH_DOUBLE.format(action)]


@pytest.fixture
def command(tmp_path):
    def run(*arguments, program=COMMAND, stderr=subprocess.PIPE, **env):
        return subprocess.run(
            [*program, *map(str, arguments)],
            cwd=tmp_path,
            env=os.environ | ENVIRONMENT | env,
            stdout=subprocess.PIPE,
            stderr=stderr,
            text=True,
            timeout=120,
            check=False,
        )

    return run


def test_a_run_reports_and_a_failed_one_keeps_its_results(command, tmp_path):
    options = ["--set", "probes.[b]<$é\x1b=[0.5]", "--petsc", "-second 2"]
    done = command("run", PLATES, *options, program=with_double(), PETSC_OPTIONS="-first 1")
    assert done.returncode == 0, done.stderr
    for text in ("Stage [b]", "step 3, residual 1.2e-02", "'first': '1'", "'second': '2'"):
        assert text in done.stderr
    for text in ("per square metre", "[b]<$é\\x1b", "results/plates/temperature.png"):
        assert text in done.stdout
    summary = tmp_path / "results" / "plates" / "summary.json"
    before = summary.read_text()
    assert json.loads(before)["probes"]["[b]<$é\x1b"]["temperature"] == pytest.approx(305)

    failed = command("run", PLATES, program=with_double("raise SolverError('No convergence.')"))
    assert (failed.returncode, failed.stdout) == (1, "")
    assert failed.stderr.endswith("Error: No convergence.\n")
    assert summary.read_text() == before


def test_an_interrupt_inside_a_library_is_no_defect(command):
    wrapped = with_double("raise SystemError from KeyboardInterrupt()")
    done = command("run", PLATES, program=wrapped)
    assert done.returncode == 130
    assert "Traceback" not in done.stderr


def test_a_terminal_gets_a_live_line(command):
    screen, terminal = pty.openpty()
    interrupted = with_double("progress.stage('Next'); raise KeyboardInterrupt")
    done = command("run", PLATES, program=interrupted, stderr=terminal, TERM="xterm")
    os.close(terminal)
    with os.fdopen(screen, "rb", buffering=0) as stream:
        shown = b""
        while b"Interrupted" not in shown:
            shown += stream.read(4096)
    assert done.returncode == 130
    assert b"Stage [b]: step 3, residual 1.2e-02" in shown
    assert b"\x1b[?25h" in shown  # The cursor is back.


def test_an_unwritable_folder_is_found_before_solving(command):
    done = command("run", PLATES, "--out", PLATES / "out", program=with_double())
    assert done.returncode == 2
    assert "Cannot write the results" in done.stderr
    assert "Stage" not in done.stderr


@pytest.mark.parametrize(
    ("arguments", "status", "text"),
    [
        (["--version"], 0, f"dgmoments {dgmoments.__version__}"),
        (["run", "--help"], 0, "--set KEY=VALUE"),
        (["example", "nozzle"], 0, "dgmoments run nozzle.toml"),
        (["run", "--bogus"], 2, "No such option"),
        (["run", "none.toml"], 2, "Cannot read the case file none.toml"),
        (["run", PLATES, "--set", "gas.species=steam"], 2, "Unknown species"),
        (["run", PLATES], 2, "pip install 'dgmoments[dolfinx]'"),
    ],
)
def test_what_needs_no_dolfinx_works_without_it(command, arguments, status, text):
    absent = "dict.fromkeys(['dolfinx', 'mpi4py'])"
    code = f"import sys; sys.modules.update({absent}); from dgmoments_command import main; main()"
    done = command(*arguments, program=[sys.executable, "-c", code])
    assert done.returncode == status
    assert text in (done.stderr if status else done.stdout)
    assert not (done.stdout if status else done.stderr)
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("arguments", "action", "status", "text"),
    [
        (["--bogus"], "pass", 2, "No such option"),
        (["--set", "gas.species=steam"], "pass", 2, "Unknown species"),
        ([], "raise SolverError('Lost.')", 1, "Lost."),
        ([], "if comm.rank: raise ZeroDivisionError", 70, "Traceback"),
        ([], "pass", 0, "Solved in"),
    ],
)
def test_three_ranks_give_one_message(mpirun, arguments, action, status, text):
    done = mpirun(3, with_double(action), "run", PLATES, *arguments, check=False, env=ENVIRONMENT)
    assert done.returncode == status
    assert (done.stdout + done.stderr).count(text) == 1
    assert ("Traceback" in done.stderr) == (status == 70)


@pytest.mark.slow
def test_a_failure_on_some_ranks_always_ends_with_its_own_status(mpirun):
    program = """
        import dgmoments_command
        from dgmoments.cli import processes
        from mpi4py import MPI

        processes._PATIENCE = 0.1
        with processes.failing_together():
            if MPI.COMM_WORLD.rank == 1:
                raise processes.SolverError("Lost.")
            MPI.COMM_WORLD.Barrier()
    """
    assert {mpirun(3, program, check=False).returncode for _ in range(12)} == {1}


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [("__version__", "0.9.0", "needs 0.11"), ("default_scalar_type", complex, "real numbers")],
)
def test_an_unfit_dolfinx_is_named(monkeypatch, name, value, message):
    environment.start_dolfinx([])
    monkeypatch.setattr(sys.modules["dolfinx"], name, value)
    with pytest.raises(dgmoments.InputError, match=f"(?s){message}.*pip install"):
        environment.start_dolfinx([])


@pytest.mark.parametrize(
    ("chosen", "expected"),
    [
        ({}, "1"),
        ({"OMP_NUM_THREADS": "4"}, None),
        ({"MKL_NUM_THREADS": "4"}, "1"),
        ({"OPENBLAS_NUM_THREADS": "4"}, "4"),
    ],
)
def test_one_thread_unless_the_user_chose(monkeypatch, chosen, expected):
    monkeypatch.setattr(os, "environ", chosen.copy())
    monkeypatch.setattr("gc.set_threshold", lambda _: None)
    monkeypatch.setattr("atexit.register", lambda _: None)
    environment.tune_process()
    assert os.environ.get("OPENBLAS_NUM_THREADS") == expected
    assert chosen.items() <= os.environ.items()


def test_the_threads_are_chosen_before_numpy_loads(command):
    report = "import threadpoolctl as t; print({p['num_threads'] for p in t.threadpool_info()})"
    unset = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "")
    done = command("run", PLATES, program=with_double(report), **unset)
    assert done.stdout.startswith("{1}\n"), done.stderr


def test_an_example_never_replaces_the_users_file(tmp_path):
    for _ in range(2):
        examples.copy("Short-Tube", tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"short_tube.toml", "short_tube.geo"}
    (tmp_path / "short_tube.geo").write_text("mine")
    with pytest.raises(dgmoments.InputError, match="exists"):
        examples.copy("short_tube", tmp_path)
    assert (tmp_path / "short_tube.geo").read_text() == "mine"
    with pytest.raises(dgmoments.InputError, match="nozzle"):
        examples.copy("../nozle", tmp_path)
