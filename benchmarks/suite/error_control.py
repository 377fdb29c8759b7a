"""What the error estimate and its control add to the plain method."""

from collections.abc import Iterator

from benchmarks.solver import PLAIN, run_warm
from benchmarks.suite.nozzle import judge_nozzle
from benchmarks.table import Row


def error_control() -> Iterator[Row]:
    """The default nozzle against `adapt = false`."""
    default, plain = run_warm("nozzle"), run_warm("nozzle", PLAIN)
    verdict = judge_nozzle(default)
    yield Row(
        "Nozzle with error control: times slower",
        f"{default.cost}; {verdict}",
        f"`adapt = false`: {plain.cost}",
        default.cost.wall / plain.cost.wall,
        at_most=2,
        valid=verdict.passed,
    )
