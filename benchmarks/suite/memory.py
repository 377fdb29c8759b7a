"""The memory that dgmoments expects to need, against the peak that it reaches."""

import json
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.solver import CASES, PLAIN, run_case
from benchmarks.table import Row
from benchmarks.timing import measure

ALLOWED = 0.3
# The meshes are so fine that the solver takes about as much as the libraries or more, and the
# tolerances so loose that the sweeps end with their first estimate.
RUNS: dict[str, tuple[str, dict[str, Any]]] = {
    "Plates, 1D, plain": (
        "plates",
        {**PLAIN, "mesh.parameters.cells": 3000, "solver.moment_degree": 11},
    ),
    "Nozzle, 2D, plain": ("nozzle", {**PLAIN, "mesh.parameters.size": 0.5}),
    "Short tube, axisymmetric, ordinates": (
        "short_tube",
        {"solver.tolerance": 0.2},
    ),
    "Elbow, 3D, plain": ("elbow", {**PLAIN, "mesh.parameters.size": 0.17}),
    "Elbow, 3D, ordinates": (
        "elbow",
        {"goals": {}, "solver.tolerance": 0.3, "mesh.parameters.size": 0.2},
    ),
    "Hypersonic body, 2D, BGK": (
        "hypersonic",
        {**PLAIN, "solver.method": "bgk", "mesh.parameters.size": 0.4},
    ),
}
# A process of its own, since Linux counts a parent's memory in the peak of its later children.
_EXPECT = """
import json, pathlib, sys
from dgmoments import load_case
from dgmoments.solvers.preflight import overview
case = load_case(sys.argv[1], json.loads(sys.argv[2]))
sizes = overview(case.problem, case.settings)
pathlib.Path("bytes").write_text(str(max(sizes["memory"], sizes["memory_to_estimate"] or 0)))
"""


def memory() -> Iterator[Row]:
    """The memory that `dgmoments check` expects, against the peak, from 1D to 3D."""
    for work, (name, changes) in RUNS.items():
        expected, run = _expected(name, changes), run_case(name, changes)
        ratio = expected / run.cost.memory
        yield Row(
            f"{work}, {run.summary['mesh']['cells']:,} cells: expected memory over the peak",
            f"{expected / 1e6:.0f} MB",
            f"peak: {run.cost.memory / 1e6:.0f} MB",
            ratio,
            valid=abs(ratio - 1) <= ALLOWED,
        )


def _expected(name: str, changes: Mapping[str, Any]) -> float:
    with TemporaryDirectory() as scratch:
        arguments = [str(CASES / f"{name}.toml"), json.dumps(changes)]
        measure([sys.executable, "-c", _EXPECT, *arguments], Path(scratch))
        return float(Path(scratch, "bytes").read_text())
