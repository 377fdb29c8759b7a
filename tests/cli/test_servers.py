"""Signals, closed pipes, launchers and PETSc's options, with the real solver."""

import os
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

from mpi4py import MPI

import pytest

from dgmoments import InputError
from dgmoments.cli import launchers
from dgmoments.geometry.storage import read_header
from dgmoments.solvers.checkpoint import FORMAT

PLATES = Path(__file__).parents[2] / "demos" / "cases" / "plates.toml"
PLAIN = ("--set=solver.adapt=false", "--set=solver.moment_degree=3", "--out=out")
COMMAND = (sys.executable, "-m", "dgmoments_command")
# The first rank signals itself in the middle of writing a second checkpoint.
SIGNALLED = """
import os, signal
from dgmoments_command import main
from dgmoments.cli import environment, processes

def start(options, start=environment.start_dolfinx):
    start(options)
    from dgmoments.geometry import storage
    from dgmoments.solvers import checkpoint
    checkpoint._SHORTEST_PAUSE = checkpoint._PAUSE_FACTOR = 0

    def create(path, create=storage.create_hdf5):
        if os.path.exists("out/checkpoint.h5"):
            path.touch()
            signal.raise_signal(signal.{name})
        return create(path)

    storage.create_hdf5 = create

signal.signal(signal.{name}, signal.{before})
environment.start_dolfinx, processes._PATIENCE = start, 0.5
main()
"""
TRANSIENT = ("run", PLATES, *PLAIN, "--set=time.end=1 us", "--set=time.steps=4")


@pytest.mark.parametrize(
    ("ranks", "name", "before", "status", "text"),
    [
        (1, "SIGHUP", "SIG_IGN", 0, "Writing the results"),
        (2, "SIGHUP", "SIG_IGN", 0, "Writing the results"),
        (1, "SIGTERM", "SIG_DFL", 143, "Stopped by SIGTERM."),
        (2, "SIGTERM", "SIG_DFL", 143, "Stopped by SIGTERM."),
        (2, "SIGINT", "default_int_handler", 130, "Interrupted."),
    ],
)
def test_a_signal_ends_a_run_in_order_unless_ignored(
    mpirun, tmp_path, ranks, name, before, status, text
):
    program = [sys.executable, "-c", SIGNALLED.format(name=name, before=before)]
    done = mpirun(ranks, program, *TRANSIENT, check=False)
    assert done.returncode == status, done.stderr
    assert done.stderr.splitlines()[-1].endswith(text)
    assert not list(tmp_path.glob("out/.*"))
    assert read_header(tmp_path / "out/checkpoint.h5", "checkpoint", FORMAT, MPI.COMM_SELF)[
        "history"
    ]


@pytest.mark.parametrize(
    ("words", "closed", "status"),
    [
        (["check", PLATES], "stdout", 0),
        (["--version"], "stdout", 0),
        (["run", PLATES, *PLAIN], "stderr", 141),
        (["run", "none.toml"], "stderr", 2),
    ],
)
def test_a_closed_pipe_ends_a_command_quietly(tmp_path, words, closed, status):
    reader, writer = os.pipe()
    os.close(reader)
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, closed: writer}
    done = subprocess.run([*COMMAND, *words], cwd=tmp_path, timeout=120, check=False, **pipes)
    os.close(writer)
    assert (done.returncode, done.stdout or done.stderr or b"") == (status, b"")


@pytest.mark.parametrize(
    ("ranks", "verb", "options", "reason"),
    [
        (1, ["run"], "-pc_type none_such", "Unable to find requested PC type none_such"),
        (2, ["run"], "-sweep_ksp_rtol abc", "abc has no numeric value"),
        (2, ["run"], "-fluid_pc_factor_mat_solver_type none_such", "solver type none_such"),
        (2, ["run"], "-options_file none_such", "Unable to open options file"),
        (1, ["run"], "-ksp_monitor 'file", "quotation is not closed"),
        (1, ["run"], "-pc_type=lu", "is no option"),
        (2, ["scan", "--vary=initial.pressure=50,60"], "-ksp_type bicg", "No method"),
    ],
)
def test_what_petsc_refuses_is_bad_input(mpirun, tmp_path, ranks, verb, options, reason):
    done = mpirun(ranks, [*COMMAND, *verb, PLATES, *PLAIN, "--petsc", options], check=False)
    assert done.returncode == 2, done.stderr
    assert done.stderr.count(reason) == 1
    assert "PETSC ERROR" not in done.stderr
    assert not list(tmp_path.rglob("summary.json"))


@pytest.mark.parametrize(
    ("variables", "copies"),
    [
        ("SLURM_NTASKS=4 SLURM_PROCID=0 SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=4", True),
        ("SLURM_NTASKS=4 SLURM_PROCID=3", True),
        ("PMI_SIZE=4", True),
        ("OMPI_COMM_WORLD_SIZE=4", True),
        ("SLURM_NTASKS=4 SLURM_PROCID=0", False),  # a batch script
        ("SLURM_NTASKS=4 SLURM_PROCID=0 SLURM_STEP_ID=4294967290", False),  # salloc's shell
        ("SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=4 SLURM_PTY_PORT=5", False),  # srun --pty bash
        ("SLURM_NTASKS=4 SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=1", False),  # srun -n 1
        ("SLURM_STEP_ID=0 SLURM_STEP_NUM_TASKS=4 PMI_SIZE=1", False),  # mpirun -n 1 in a task
    ],
)
def test_copies_of_one_rank_are_told_from_a_lone_process(monkeypatch, variables, copies):
    monkeypatch.setattr(os, "environ", dict(each.split("=") for each in variables.split()))
    launchers.require_one_job(4)
    with pytest.raises(InputError, match="started 4 processes") if copies else nullcontext():
        launchers.require_one_job(1)


def test_copies_of_one_rank_write_nothing(tmp_path):
    env = os.environ | {"SLURM_STEP_ID": "0", "SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "0"}
    done = subprocess.run(
        [*COMMAND, "run", PLATES], cwd=tmp_path, env=env, capture_output=True, check=False
    )
    assert done.returncode == 2
    assert b"'srun --mpi=pmix' for Open MPI" in done.stderr
    assert not list(tmp_path.iterdir())
