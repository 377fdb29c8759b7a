"""The benchmarks. Each is a function that yields rows; its one-line docstring is its help."""

from collections.abc import Callable, Iterator

from benchmarks.suite.cold_start import cold_start
from benchmarks.suite.nozzle import nozzle
from benchmarks.table import Row

BENCHMARKS: dict[str, Callable[[], Iterator[Row]]] = {
    "nozzle": nozzle,
    "cold-start": cold_start,
}
