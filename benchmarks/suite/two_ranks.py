"""What a second core gains."""

from collections.abc import Iterator

from benchmarks.solver import run_case
from benchmarks.suite.cells import TENFOLD
from benchmarks.table import Row


def two_ranks(size: float = TENFOLD) -> Iterator[Row]:
    """Two ranks against one, on the nozzle with ten times the cells and no probes."""
    run_case("nozzle")  # fills the caches
    changes = {"mesh.parameters.size": size, "probes": {}}
    one, two = (run_case("nozzle", changes, ranks=ranks) for ranks in (1, 2))
    yield Row(
        f"Nozzle with {one.summary['mesh']['cells']:,} cells on two ranks: times faster",
        f"{two.cost} on the larger rank",
        f"one rank: {one.cost}",
        one.cost.wall / two.cost.wall,
        at_least=1.85,
    )
