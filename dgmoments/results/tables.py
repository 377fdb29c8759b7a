"""Columns of numbers as CSV."""

import csv
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

# Where a spreadsheet may begin a cell with a formula. One that takes another separator than the
# comma also splits inside quotes. A sign that stands alone between words is no formula.
_FORMULA = re.compile(
    r"""(?:^|(?<=[;,|\t\r\n]))(?=["\s]*[-=+@])|(?<= )(?="*[-=+@]\S)|^(?=[\t\r])"""
)


def write_table(path: Path, columns: Mapping[str, Iterable[object]]) -> None:
    """Write a header and the rows. Text that a spreadsheet would run as a formula stays text."""
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file, lineterminator="\n")
        for row in [columns, *zip(*columns.values(), strict=True)]:
            writer.writerow(map(_cell, row))


def _cell(value: object) -> object:
    if isinstance(value, float):
        return float(value) + 0.0  # NumPy's would be written with their type's name
    return _FORMULA.sub("'", value) if isinstance(value, str) else value
