"""Time and memory of the round elbow at Kn = 0.1, as its mesh grows."""

from collections.abc import Iterator
from dataclasses import replace

from benchmarks.parts import works
from benchmarks.solver import Run
from benchmarks.suite.parts import TOLERANCE, run
from benchmarks.table import Row

MEMORY_LIMIT, SECONDS = 3e9, 180


def solid() -> Iterator[Row]:
    """The elbow on 50,000 tetrahedra and two ranks."""
    _elbow(0.45)  # fills the caches
    large = _elbow(0.12, ranks=2)
    work, valid = f"Elbow with {_cells(large):,} tetrahedra", _is_accurate(large)
    share = large.cost.wall / SECONDS
    yield Row(f"{work}: share of its time", str(large.cost), f"{SECONDS} s", share, None, 1, valid)
    yield Row(
        f"{work}: share of its memory",
        f"twice {large.cost.memory / 1e6:.0f} MB",
        f"{MEMORY_LIMIT / 1e6:.0f} MB",
        2 * large.cost.memory / MEMORY_LIMIT,
        at_most=1,
        valid=valid,
    )


def solid_scaling() -> Iterator[Row]:
    """The elbow with ten times the cells, and that on two ranks."""
    _elbow(0.45)  # fills the caches
    small, large, shared = _elbow(0.45), _elbow(0.198), _elbow(0.198, ranks=2)
    valid = all(map(_is_accurate, (small, large, shared)))
    work = f"Elbow with {_cells(large) / _cells(small):.1f} times the cells"
    sides = [f"{_cells(each):,} cells: {each.cost}" for each in (large, small)]
    time, memory = large.cost.wall / small.cost.wall, large.cost.memory / small.cost.memory
    yield Row(f"{work}: times the time", sides[0], sides[1], time, at_most=13, valid=valid)
    yield Row(f"{work}: times the memory", sides[0], sides[1], memory, at_most=11, valid=valid)
    gain = large.cost.wall / shared.cost.wall
    yield Row(
        f"{work}, on two ranks: times faster", str(shared.cost), sides[0], gain, 1.7, None, valid
    )


def _elbow(size: float, ranks: int = 1) -> Run:
    work = list(works.bends())[1]
    return run(replace(work, case=work.case | {"mesh": {"parameters": {"size": size}}}), ranks)


def _cells(result: Run) -> int:
    return result.summary["mesh"]["cells"]


def _is_accurate(result: Run) -> bool:
    return (result.summary["error_estimate"] or 1) <= TOLERANCE
