"""Columns of numbers as CSV."""

import csv
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any


def write_table(path: Path, columns: Mapping[str, Iterable[object]]) -> None:
    """Write a header and the rows. Text that a spreadsheet would run as a formula stays text."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        for row in [columns, *zip(*columns.values(), strict=True)]:
            writer.writerow(map(_cell, row))


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The numbers of nested tables under dotted names. A vector gives NAME_x, NAME_y and NAME_z."""
    flat: dict[str, Any] = {}
    for name, value in values.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{name}.")
        elif not isinstance(value, list | tuple):
            flat[prefix + name] = value
        elif not isinstance(value[0], str):
            flat |= {f"{prefix}{name}_{axis}": x for axis, x in zip("xyz", value, strict=True)}
    return flat


def _cell(value: object) -> object:
    if isinstance(value, float):
        return float(value) + 0.0  # NumPy's would be written with their type's name
    risky = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
    return f"'{value}" if risky else value
