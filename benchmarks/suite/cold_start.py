"""What the first run costs."""

import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.solver import run_case
from benchmarks.table import Row
from benchmarks.timing import measure


def cold_start() -> Iterator[Row]:
    """The nozzle with empty caches, against warm ones."""
    with tempfile.TemporaryDirectory() as scratch:
        cache = Path(scratch) / "cache"
        variables = {"DGMOMENTS_CACHE": str(cache)}
        nothing = run_case("nozzle", variables=variables).cost
        shutil.rmtree(cache)
        measure([sys.executable, "-m", "dgmoments.warmup"], Path(scratch), variables)
        shutil.rmtree(cache / "tensors")
        first, warm = (run_case("nozzle", variables=variables).cost for _ in range(2))
    for when, cost, limit in (
        ("after `make setup`, with no tensors cached", first, 3),
        ("after a bare `pip install`, with nothing compiled", nothing, None),
    ):
        work = f"Nozzle {when}: times slower"
        yield Row(work, str(cost), f"warm: {warm}", cost.wall / warm.wall, at_most=limit)
