"""The least that any command on DOLFINx can take, beside a whole one of ours."""

import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.solver import CASES, ONE_THREAD, run_warm
from benchmarks.table import Row
from benchmarks.timing import measure

# It uses nothing of dgmoments. FFCx would import numba, which this program does not need.
_PROGRAM = """
import sys
sys.modules["numba"] = None
from mpi4py import MPI
from petsc4py import PETSc
from dolfinx.io.gmsh import model_to_mesh
import gmsh

gmsh.initialize(readConfigFiles=False)
gmsh.option.setNumber("General.Terminal", 0)
gmsh.merge(sys.argv[1])
gmsh.model.mesh.generate(2)
model_to_mesh(gmsh.model, MPI.COMM_WORLD, 0, gdim=2)
"""


def floor() -> Iterator[Row]:
    """The nozzle's command, against a Python that imports DOLFINx and PETSc and meshes it."""
    ours = run_warm("nozzle").cost
    command = [sys.executable, "-c", _PROGRAM, CASES / "nozzle.geo"]
    with tempfile.TemporaryDirectory() as scratch:
        costs = [measure(command, Path(scratch), ONE_THREAD) for _ in range(3)]
    least = sorted(costs, key=lambda cost: cost.wall)[1]
    yield Row(
        "Nozzle: times the floor, which is to import DOLFINx and PETSc, mesh and exit",
        str(ours),
        f"floor: {least}",
        ours.wall / least.wall,
    )
