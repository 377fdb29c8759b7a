"""The table of results."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    """One comparison, both sides of which were measured in the same run.

    Attributes:
        work: What is compared.
        measured: The figures of dgmoments.
        against: The figures that they are compared with.
        ratio: Of the two, in the sense that `work` states.
        at_least: The target, when a large ratio is good.
        at_most: The target, when a small ratio is good.
        valid: False when a side failed or missed its accuracy, which voids the ratio.
    """

    work: str
    measured: str
    against: str = ""
    ratio: float | None = None
    at_least: float | None = None
    at_most: float | None = None
    valid: bool = True


def markdown(rows: Iterable[Row]) -> str:
    """The rows as a Markdown table."""
    lines = [("Work", "dgmoments", "Against", "Ratio", "Target", "Met"), ("---",) * 6]
    lines += [
        (row.work, row.measured, row.against, _ratio(row), _target(row), _status(row))
        for row in rows
    ]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _ratio(row: Row) -> str:
    if row.ratio is None:
        return ""
    return f"{row.ratio:,.0f}" if row.ratio >= 100 else f"{row.ratio:.3g}"


def _target(row: Row) -> str:
    if row.at_least is not None:
        return f"≥ {row.at_least:,g}"
    return "" if row.at_most is None else f"≤ {row.at_most:,g}"


def _status(row: Row) -> str:
    if not row.valid:
        return "**invalid**"
    if row.ratio is None:
        return ""
    if row.at_least is not None:
        return "yes" if row.ratio >= row.at_least else "**no**"
    if row.at_most is not None:
        return "yes" if row.ratio <= row.at_most else "**no**"
    return ""
