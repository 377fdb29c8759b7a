"""The files of a scan: its table, its plot, and the record from which it is read again."""

import csv
import json
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from dgmoments.case.document import split_key
from dgmoments.errors import require_format
from dgmoments.formatting import flatten
from dgmoments.keys.units import as_written
from dgmoments.results import folder, ownership
from dgmoments.results.ownership import SCAN
from dgmoments.results.ownership import SCAN_PLOT as PLOT
from dgmoments.results.ownership import SCAN_TABLE as TABLE
from dgmoments.results.scans.points import Point, Scan
from dgmoments.results.tables import write_table
from dgmoments.runtime.signals import uninterrupted

FORMAT = 1
_GROUPS = ("passage", "duct", "boundaries", "probes", "last_step")

type SummaryReader = Callable[[Path], Mapping[str, Any]]


def write_scan(
    directory: Path, scan: Scan, case: Mapping[str, Any] | None = None, ahead: Sequence[str] = ()
) -> None:
    """Bring the record and the table up to date, and once the `scan` is final, the plot.

    Args:
        directory: The folder that holds those of the points.
        scan: What is done.
        case: What tells its case file from others.
        ahead: The folders of the points that are still to do.
    """
    record = {
        "format": FORMAT,
        "final": scan.final,
        "keys": scan.keys,
        "grid": scan.grid,
        "points": [
            {name: getattr(point, name) for name in ("texts", "numbers", "folder", "failure")}
            for point in scan.points
        ],
        "folders": [*(point.folder for point in scan.points), *ahead],
        **({"case": case} if case else {}),
    }
    names = [TABLE, *[PLOT] * scan.final] if scan.solved else []
    ownership.require_free(directory, [SCAN, *names], ownership.files_of_scan(directory))
    folder.remove_report(directory)
    with uninterrupted():  # A file that the record does not list would count as the user's.
        if PLOT in names:
            from dgmoments.results.scans.plot import draw_scan  # It loads matplotlib.

            with folder.replacing(directory / PLOT) as path:
                draw_scan(scan, path)
        if TABLE in names:
            with folder.replacing(directory / TABLE) as path:
                write_table(path, _columns(scan))
        folder.write_record(directory / SCAN, record, (directory / name for name in names))


def read_scan(directory: Path, read_summary: SummaryReader) -> Scan:
    """The scan in `directory`, whichever release wrote it.

    Raises:
        InputError: It is of a newer format.
        OSError, LookupError, TypeError, ValueError, csv.Error: A file is missing or damaged.
    """
    scan = _from_record(directory / SCAN) if (directory / SCAN).exists() else _from_table(directory)
    points = []
    for point in scan.points:
        if not (point.failure or point.folder.isdecimal()):
            raise ValueError(f"{point.folder!r} is not the folder of a point")
        summary = {} if point.failure else read_summary(directory / point.folder)
        points.append(replace(point, summary=summary))
    if all(point.failure for point in points):
        raise ValueError("it has no solved point")
    if not (directory / SCAN).exists():
        points = _with_units(scan.keys[0], points)
    return replace(scan, points=points)


def _columns(scan: Scan) -> dict[str, list[Any]]:
    rows = [_row(scan.keys, point) for point in scan.points]
    # A solved point has all columns, and so sets their order.
    names = dict.fromkeys(name for row in sorted(rows, key=len, reverse=True) for name in row)
    return {name: [row.get(name) for row in rows] for name in names}


def _row(keys: Sequence[str], point: Point) -> dict[str, Any]:
    summary = point.summary
    row = {
        key: text if number is None else number
        for key, text, number in zip(keys, point.texts, point.numbers, strict=True)
    }
    if not summary:
        return {**row, "converged": "false", "message": " ".join(point.failure.split())}
    totals = flatten({group: summary[group] for group in _GROUPS if group in summary})
    return {
        # A total may have the name of a key, as the pressure found at an opening has.
        **dict.fromkeys(row),
        **flatten({k: _of_goal(goal) for k, goal in summary.get("goals", {}).items()}, "goals."),
        "converged": "true",
        "error_estimate": summary["error_estimate"],
        **totals,
        **{f"errors.{name}": each for name, each in summary["errors"].items()},
        "folder": point.folder,
        "message": " ".join(summary["warnings"]),
        **row,
    }


def _of_goal(goal: Mapping[str, Any]) -> dict[str, Any]:
    met = None if goal["met"] is None else str(goal["met"]).lower()
    return {
        "value": goal["value"],
        "error": goal["error"],
        "met": met,
        "gradient": goal["gradient"],
    }


def _from_record(path: Path) -> Scan:
    record = json.loads(path.read_bytes())
    require_format(path, record["format"], FORMAT)
    points = [
        Point(tuple(each["texts"]), tuple(each["numbers"]), each["folder"], failure=each["failure"])
        for each in record["points"]
    ]
    return Scan(tuple(record["keys"]), points, record["grid"], record["final"])


def _from_table(directory: Path) -> Scan:
    """Releases that wrote no record varied one key, and kept its values in SI."""
    key, points = "", []
    with (directory / TABLE).open(newline="", encoding="utf-8-sig") as file:
        table = csv.DictReader(file)
        for row in table:
            if None in row or None in row.values():
                raise ValueError(f"line {table.line_num} has the wrong number of columns")
            key, cell = next(iter(row.items()))
            key, cell = key.removeprefix("'"), re.sub("^'(?=[-=+@])", "", cell)
            number = float(cell) if re.fullmatch(r"-?[0-9.]+(e[-+][0-9]+)?", cell) else None
            text = cell if number is None else f"{number:.6g}"
            failure = "" if row["converged"].lower() == "true" else row["message"] or "It failed."
            points.append(Point((text,), (number,), row["folder"], failure=failure))
    return Scan((key,), points)


def _with_units(key: str, points: Sequence[Point]) -> list[Point]:
    """The values of `_from_table` as they were written, or if a point failed, in the same unit."""
    written = {each.folder: _in_case(each.summary, key) for each in points if each.summary}
    units = [
        (si / quantity[0], quantity[1])
        for each in points
        if (quantity := as_written(written.get(each.folder, "")))
        and quantity[0]
        and (si := each.numbers[0])
    ]
    # Two points tell a unit that is a multiple of the SI one from one with another zero.
    is_known = len(units) > 1 and all(
        math.isclose(size, units[0][0]) and name == units[0][1] for size, name in units
    )

    def text(point: Point) -> str:
        if point.failure and is_known and point.numbers[0] is not None:
            return f"{point.numbers[0] / units[0][0]:.6g} {units[0][1]}".strip()
        return written.get(point.folder) or point.texts[0]

    return [replace(point, texts=(text(point),)) for point in points]


def _in_case(summary: Mapping[str, Any], key: str) -> str:
    """The value of a dotted `key` in the case of a summary, if that has its case."""
    value = summary.get("case", {}).get("tables")
    for part in split_key(key)[0]:
        value = value.get(part) if isinstance(value, dict) else None
    return "" if value is None else str(value)
