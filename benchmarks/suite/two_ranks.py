"""What a second core gains."""

from collections.abc import Iterator

from benchmarks.solver import run_case
from benchmarks.suite.cells import TENFOLD
from benchmarks.table import Row

# Each example by the BGK model, with the sizes of a fine mesh and of one that takes no memory.
_DIVIDED = {
    "Hypersonic body": ("hypersonic", {}, 0.3, 8),
    "Pump-down": ("pump_down", {"time.end": "20 us", "time.steps": 2}, 0.15, 3),
}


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


def divided_memory() -> Iterator[Row]:
    """The larger of two ranks' memory over one rank's, each above that on a tiny mesh."""
    for work, (name, own, *sizes) in _DIVIDED.items():
        changes = {**own, "solver.method": "bgk", "solver.adapt": False}
        fine, tiny = ({**changes, "mesh.parameters.size": size} for size in sizes)
        run_case(name, tiny)  # fills the caches
        one, two = (run_case(name, fine, ranks=ranks) for ranks in (1, 2))
        least = [run_case(name, tiny, ranks=ranks).cost.memory for ranks in (1, 2)]
        yield Row(
            f"{work} on {one.summary['mesh']['cells']:,} cells and two ranks: share of the memory",
            f"{two.cost}, of which {least[1] / 1e6:.0f} MB to start",
            f"one rank: {one.cost}, of which {least[0] / 1e6:.0f} MB",
            (two.cost.memory - least[1]) / (one.cost.memory - least[0]),
            at_most=0.65,
        )
