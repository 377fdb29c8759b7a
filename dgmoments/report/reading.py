"""The stored results that a report is made from, whichever release wrote them."""

import csv
import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dgmoments.case.document import split_key
from dgmoments.errors import InputError
from dgmoments.figures import flatten
from dgmoments.report.privacy import (
    case_without_folders,
    file_name,
    files_of,
    is_file_key,
    without_folders,
)
from dgmoments.results import stored, summary
from dgmoments.results.folder import SUMMARY
from dgmoments.results.scan import TABLE, Point
from dgmoments.results.totals import outcome, tables
from dgmoments.solution import Solution

SHARED_ESTIMATE = "shared_estimate"  # marks a summary whose `errors` were filled in here


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn what a missing or damaged file leads to into a message."""
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from None
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
        csv.Error,
    ) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is damaged, or is no file of dgmoments: {cause}.") from None


def require_results(directory: Path) -> None:
    """Raise InputError unless a run or a scan has written to `directory`."""
    with reading(directory):
        if not directory.is_dir():
            there = "is not a folder" if directory.exists() else "does not exist"
            raise InputError(
                f"{directory} {there}. Give a folder of results, such as results/CASE."
            )
        if not any((directory / name).exists() for name in (SUMMARY, TABLE)):
            near = sorted(
                p.parent for name in (SUMMARY, TABLE) for p in directory.glob(f"*/{name}")
            )
            hint = f"Did you mean {near[0]}?" if near else "'dgmoments run' writes them."
            raise InputError(f"{directory} has no results: no {SUMMARY} and no {TABLE}. {hint}")


def read_summary(directory: Path) -> dict[str, Any]:
    """That of a run, with the keys that later releases added, and without folders."""
    with reading(path := directory / SUMMARY):
        found = json.loads(path.read_bytes())
        if found["format"] > summary.FORMAT:
            raise InputError(
                f"{path} has format {found['format']}, but this dgmoments reads format "
                f"{summary.FORMAT}. Install a newer dgmoments."
            )
        if "errors" not in found:
            found["errors"] = _shared_errors(found)
            found[SHARED_ESTIMATE] = bool(found["errors"])
        for probe in found["probes"].values():
            probe.setdefault("error_estimate", None)
        case = found.get("case", {})
        paths = list(files_of(case.get("tables", {})))
        found["warnings"] = [without_folders(str(each), *paths) for each in found["warnings"]]
        if case:
            case["tables"] = case_without_folders(case["tables"])
        outcome(found), list(tables(found))  # They read nearly all of it.
        return found


def read_solution(directory: Path, of: Mapping[str, Any]) -> tuple[Solution, stored.Frames]:
    """The one that belongs to the summary `of` this `directory` and its frames, on this rank."""
    with reading(directory / stored.FILE):
        solution, frames = stored.load_with_frames(directory, MPI.COMM_SELF)
    flows = {name: [flow.mass_flow, flow.energy_flow] for name, flow in solution.boundaries.items()}
    if flows != {name: [k["mass_flow"], k["energy_flow"]] for name, k in of["boundaries"].items()}:
        raise InputError(
            f"The {SUMMARY} and the {stored.FILE} in {directory} are of different runs."
        )
    return solution, frames


def read_scan(directory: Path) -> tuple[str, list[Point]]:
    """The key that a scan varies, and its points."""
    points = []
    with reading(path := directory / TABLE), path.open(newline="", encoding="utf-8-sig") as file:
        table = csv.DictReader(file)
        for row in table:
            if None in row or None in row.values():
                raise ValueError(f"line {table.line_num} has the wrong number of columns")
            key, cell = next(iter(row.items()))
            key, cell = key.removeprefix("'"), re.sub("^'(?=[-=+@])", "", cell)
            number = float(cell) if re.fullmatch(r"-?[0-9.]+(e[-+][0-9]+)?", cell) else None
            text = cell if number is None else f"{number:.6g}"
            if row["converged"].lower() != "true":
                points.append(Point(text, number, "", failure=row["message"]))
            elif row["folder"].isdecimal():
                found = read_summary(directory / row["folder"])
                points.append(Point(_as_written(found, key) or text, number, row["folder"], found))
            else:
                raise ValueError(f"{row['folder']!r} is not the folder of a point")
        if not any(point.summary for point in points):
            raise ValueError("it has no solved point")
    return key, _points_without_folders(key, points)


def _points_without_folders(key: str, points: Sequence[Point]) -> list[Point]:
    """Files of one name in several folders are told apart by their points' numbers."""
    paths = [point.text for point in points] if is_file_key(key) else []
    texts = [file_name(each) for each in paths] or [point.text for point in points]
    return [
        replace(
            point,
            text=f"{text} (point {number})" if paths and texts.count(text) > 1 else text,
            failure=without_folders(point.failure, *paths),
        )
        for number, (point, text) in enumerate(zip(points, texts, strict=True), 1)
    ]


def _as_written(found: Mapping[str, Any], key: str) -> str:
    """The value of a dotted `key` in the case of a summary, if that has its case."""
    value = found.get("case", {}).get("tables")
    for part in split_key(f"{key}=0")[0]:
        value = value.get(part) if isinstance(value, dict) else None
    return "" if value is None else str(value)


def _shared_errors(found: Mapping[str, Any]) -> dict[str, float]:
    """Early summaries have one estimate. Each total gets that share of the largest of its kind."""
    totals = flatten({k: found[k] for k in ("boundaries", "passage", "duct") if k in found})
    kinds = {
        name: re.sub("_[xyz]$", "", name.rpartition(".")[2])
        for name, value in totals.items()
        if isinstance(value, float) and value and found["error_estimate"]
    }
    return {
        name: found["error_estimate"] * max(abs(totals[k]) for k in kinds if kinds[k] == kind)
        for name, kind in kinds.items()
        if kind not in ("knudsen", "hydraulic_diameter", "area")
    }
