"""A run with warm caches imports nothing slow that it does not use."""

import subprocess
import sys
from pathlib import Path

NOZZLE = Path(__file__).parents[2] / "demos" / "cases" / "nozzle.toml"
COARSE = ["--set=mesh.parameters.size=4", "--set=solver.adapt=false"]
UNUSED = {
    "dgmoments.discretisation.fitted",
    "dgmoments.discretisation.flights",
    "dgmoments.geometry.cad",
    "dgmoments.runtime.compiler",
    "dolfinx.fem.petsc",
    "gmsh",
    "meshio",
    "numba",
    "pint",
    "pycparser",
    "rich",
    "scipy.linalg",
    "scipy.sparse",
    "scipy.special",
}
PROGRAM = """
import atexit, sys
from dgmoments.cli import main
atexit.register(lambda: print(*sys.modules))
main()
"""


def test_a_warm_run_imports_neither_compilers_nor_scipy(tmp_path):
    def imported():
        command = [sys.executable, "-c", PROGRAM, "run", NOZZLE, "--out", tmp_path, *COARSE]
        printed = subprocess.check_output(command, text=True, timeout=600)
        modules = set(printed.splitlines()[-1].split())
        assert "dgmoments.runtime.machine_code" in modules
        return modules & UNUSED

    if imported():  # That run may have filled the caches.
        assert not imported()
