"""The memory of a large 3D problem."""

from collections.abc import Iterator

from benchmarks.solver import PLAIN, run_case
from benchmarks.table import Row

MEMORY_LIMIT = 8e9
_SIZE = 0.0714  # of the elbow's cells, for just over 20,000 of them


def solid() -> Iterator[Row]:
    """The plain elbow on 20,000 tetrahedra, with K = 4 and p = 1."""
    method = {"solver.moment_degree": 4, "solver.element_degree": 1}
    # A pressure ratio of two calls for the nonlinear closure, and Kn = 0.1 suits plain moments.
    flow = {"boundaries.inlet.pressure": 5.0, "boundaries.outlet.pressure": 2.5}
    run = run_case("elbow", {**PLAIN, **method, **flow, "mesh.parameters.size": _SIZE})
    counts = run.summary["statistics"]
    yield Row(
        f"Elbow with {counts['cells']:,} tetrahedra and {counts['unknowns']:,} unknowns: "
        "share of the memory allowed",
        str(run.cost),
        f"{MEMORY_LIMIT / 1e6:.0f} MB",
        run.cost.memory / MEMORY_LIMIT,
        at_most=1,
    )
