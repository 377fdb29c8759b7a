"""What differs between the builds of DOLFINx, and that no test under MPI can hang."""

import os
import sys
from pathlib import Path

import psutil
import pytest

from dgmoments.runtime.builds import own_compiler

ONE_CELL = """
from mpi4py import MPI
from dgmoments.geometry import rectangle

cells = rectangle(size=1, quadrilaterals=True).mesh.topology.index_map(2).size_global
assert MPI.COMM_WORLD.allgather(cells) == [1, 1]
print("shared")
"""


def test_two_ranks_share_out_a_cell_that_has_no_neighbour(mpirun):
    assert mpirun(2, ONE_CELL).stdout.count("shared") == 2


@pytest.mark.parametrize("conda", [True, False])
@pytest.mark.parametrize("path", ["/usr/bin", None])
def test_only_conda_gets_its_own_compiler_and_only_meanwhile(monkeypatch, tmp_path, conda, path):
    (tmp_path / "bin").mkdir()
    (tmp_path / "bin" / "gcc").touch()
    if conda:
        (tmp_path / "conda-meta").mkdir()
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
    monkeypatch.delenv("PATH")
    if path:
        monkeypatch.setenv("PATH", path)
    with own_compiler():
        assert (Path(os.get_exec_path()[0]) == tmp_path / "bin") == conda
    assert os.environ.get("PATH") == path


def test_an_error_on_one_rank_ends_the_others(mpirun):
    program = """
    from mpi4py import MPI
    from petsc4py import PETSc

    assert PETSc.COMM_WORLD.rank == 1, "only the first"
    MPI.COMM_WORLD.recv(source=0)
    """
    done = mpirun(2, program, check=False)
    assert done.returncode
    assert "AssertionError: only the first" in done.stderr


@pytest.mark.slow
def test_ranks_that_ignore_signals_are_ended_at_the_timeout(mpirun, tmp_path):
    program = ["sh", "-c", "trap '' TERM; echo $$ >>ranks; exec sleep 600"]
    with pytest.raises(pytest.fail.Exception, match="No end after 5 s on 2 ranks"):
        mpirun(2, program, timeout=5)
    ranks = set(map(int, (tmp_path / "ranks").read_text().split()))
    alive = {p.pid for p in psutil.process_iter(["status"]) if p.info["status"] != "zombie"}
    assert len(ranks) == 2
    assert not ranks & alive
