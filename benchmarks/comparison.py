"""Set a run of dgmoments beside one of SPARTA."""

from dataclasses import dataclass

from benchmarks.accuracy import Verdict
from benchmarks.table import Row
from benchmarks.timing import Cost


@dataclass(frozen=True)
class Side:
    """One code's part in a comparison.

    Attributes:
        seconds: Its time to the tolerance.
        description: How that time came about.
        accurate: Whether it met the tolerance.
    """

    seconds: float
    description: str
    accurate: bool


def our_side(cost: Cost, verdict: Verdict) -> Side:
    """We are charged the wall time, for which the user waits."""
    return Side(cost.wall, f"{cost}; {verdict}", verdict.passed)


def sparta_side(cost: Cost, verdict: Verdict) -> Side:
    """SPARTA is charged only its processor time, so that a busy machine never favours us."""
    return Side(cost.cpu, f"SPARTA: {cost}; {verdict}", verdict.passed)


def speedup(work: str, ours: Side, sparta: Side | None, at_least: float) -> Row:
    """The row with SPARTA's time over ours, or with our side alone."""
    work = f"{work}: times faster"
    if sparta is None:
        return Row(work, ours.description, at_least=at_least, valid=ours.accurate)
    return Row(
        work,
        ours.description,
        sparta.description,
        sparta.seconds / ours.seconds,
        at_least=at_least,
        valid=ours.accurate and sparta.accurate,
    )
