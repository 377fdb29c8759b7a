"""What all tests share: one thread each, and a way to run programs under MPI."""

import os
import shutil
import subprocess
import sys
import textwrap
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

# Before NumPy loads: test workers and MPI ranks already fill the cores.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "1"

from mpi4py import MPI  # noqa: E402, F401  # The DOLFINx wheel needs MPI loaded first.

# A process that has initialised MPI exports these, and a child would take them for its own job's.
JOB_VARIABLES = ("PMI_", "PMIX_", "HYDRA_", "MPI_LOCAL", "OMPI_", "ORTE_", "PRTE_")
OPEN_MPI_PERMISSIONS = {
    "OMPI_ALLOW_RUN_AS_ROOT": "1",
    "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
    "OMPI_MCA_rmaps_base_oversubscribe": "1",
    "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
}
# A rank of MPICH that waits then sleeps, and leaves its core to the other tests.
PATIENT_MPICH = {
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE": "1",
    "MPIR_CVAR_CH4_PROGRESS_THROTTLE_NO_PROGRESS_COUNT": "256",
}
# `python -m mpi4py`, but an uncaught exception on one rank ends all of them at once. Alone, mpi4py
# aborts only after PETSc's clean-up at exit, which waits for the other ranks.
ABORTING_PYTHON = """
import sys, time
from mpi4py import run

def abort(*error):
    sys.__excepthook__(*error)
    if MPI := sys.modules.get("mpi4py.MPI"):
        sys.stdout.flush()
        time.sleep(0.2)  # The launcher drops output that is still under way.
        MPI.COMM_WORLD.Abort(1)

sys.excepthook = abort
run.main()
"""


def end(launcher):
    """End a launcher and all that it started, and return what it printed."""
    started = psutil.Process(launcher.pid).children(recursive=True)
    launcher.terminate()  # Unlike a kill, this lets mpirun clean up.
    with suppress(subprocess.TimeoutExpired):
        return launcher.communicate(timeout=10)
    # A rank that waits inside MPI never runs Python's handler of the signal.
    for process in (*started, launcher):
        with suppress(psutil.NoSuchProcess):
            process.kill()
    return launcher.communicate()


@pytest.fixture
def few_flights(monkeypatch):
    """Trace far fewer rays than a run would, which is quicker and only less accurate."""
    monkeypatch.setattr("dgmoments.methods.view_factors.method._LEAST", 40_000)


@pytest.fixture
def mpirun(tmp_path):
    """Run a program on some ranks and return its `subprocess.CompletedProcess`, with text output.

    The program is Python source (a str), a Python script (a Path) or a command (a list):

        mpirun(2, "from mpi4py import MPI; assert MPI.COMM_WORLD.size == 2")
        mpirun(3, Path("demos/nozzle.py").resolve(), "--size", 2)
        mpirun(2, ["dgmoments", "run", case], check=False).returncode

    It runs in `tmp_path` unless `cwd` is given, with this Python's folder first on the PATH and
    `env` added to the environment. With `check`, an exit status other than 0 fails the test.
    So does a run that has not ended after `timeout` seconds.
    """
    search_path = os.pathsep.join([str(Path(sys.executable).parent), os.environ.get("PATH", "")])
    launcher = shutil.which("mpirun", path=search_path)
    assert launcher, "There is no mpirun beside this Python or on the PATH."

    def run(ranks, program, *arguments, check=True, timeout=120, cwd=tmp_path, env=None):
        if isinstance(program, str):
            program = [sys.executable, "-c", ABORTING_PYTHON, "-c", textwrap.dedent(program)]
        elif isinstance(program, Path):
            program = [sys.executable, "-c", ABORTING_PYTHON, program]
        clean = {k: v for k, v in os.environ.items() if not k.startswith(JOB_VARIABLES)}
        command = [str(word) for word in (launcher, "-n", ranks, *program, *arguments)]
        with subprocess.Popen(
            command,
            cwd=cwd,
            env=clean | OPEN_MPI_PERMISSIONS | PATIENT_MPICH | {"PATH": search_path} | (env or {}),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        ) as process:
            try:
                out, err = process.communicate(timeout=timeout)
            except subprocess.TimeoutExpired:
                out, err = end(process)
                pytest.fail(f"No end after {timeout} s on {ranks} ranks.\n{out}\n{err}")
        if check and process.returncode:
            pytest.fail(f"Exit status {process.returncode} on {ranks} ranks.\n{out}\n{err}")
        return subprocess.CompletedProcess(command, process.returncode, out, err)

    return run
