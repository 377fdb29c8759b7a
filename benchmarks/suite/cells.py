"""How time and memory grow with the mesh."""

from collections.abc import Iterator
from typing import Any

from benchmarks.solver import PLAIN, run_case, run_warm
from benchmarks.table import Row

# The nozzle's `size` that gives ten times the cells of the default.
TENFOLD = 0.3
_METHOD = ("closure_order", "moment_degree", "element_degree", "background_temperature")


def cells(size: float = TENFOLD) -> Iterator[Row]:
    """The plain nozzle with ten times the cells, at the same N, K and p."""
    chosen = run_case("nozzle", PLAIN).summary["settings"]
    method: dict[str, Any] = {**PLAIN, **{f"solver.{key}": chosen[key] for key in _METHOD}}
    small = run_warm("nozzle", method)
    large = run_case("nozzle", {**method, "mesh.parameters.size": size})
    growth = large.summary["mesh"]["cells"] / small.summary["mesh"]["cells"]
    sides = [f"{run.summary['mesh']['cells']:,} cells: {run.cost}" for run in (large, small)]
    work = f"Nozzle with {growth:.1f} times the cells"
    time, memory = large.cost.wall / small.cost.wall, large.cost.memory / small.cost.memory
    yield Row(f"{work}: times the time", *sides, ratio=time, at_most=13)
    yield Row(f"{work}: times the memory", *sides, ratio=memory, at_most=11)
