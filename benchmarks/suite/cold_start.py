"""What the first run costs, with each cache empty in turn."""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.solver import run_case
from benchmarks.table import Row


def cold_start() -> Iterator[Row]:
    """The nozzle with empty caches, against warm ones."""
    with tempfile.TemporaryDirectory() as scratch:
        cache = Path(scratch) / "cache"
        variables = {"DGMOMENTS_CACHE": str(cache), "NUMBA_CACHE_DIR": f"{scratch}/kernels"}
        nothing = run_case("nozzle", variables=variables).cost
        shutil.rmtree(cache)
        kernels_only = run_case("nozzle", variables=variables).cost
        shutil.rmtree(cache / "tensors")
        no_tensors = run_case("nozzle", variables=variables).cost
        warm = run_case("nozzle", variables=variables).cost
    for missing, cost, limit in (
        ("tensors", no_tensors, 3),
        ("tensors or forms", kernels_only, None),
        ("tensors, forms or kernels", nothing, None),
    ):
        work = f"Nozzle with no {missing} cached: times slower"
        yield Row(work, str(cost), f"warm: {warm}", cost.wall / warm.wall, at_most=limit)
