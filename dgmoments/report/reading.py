"""The stored results that a report is made from, whichever release wrote them."""

import csv
import json
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dgmoments.case.document import split_key
from dgmoments.errors import InputError, require_format
from dgmoments.formatting import flatten
from dgmoments.records import earlier_method
from dgmoments.report.privacy import file_name, message_without_folders
from dgmoments.results import stored, summary
from dgmoments.results.goals import goal_tables
from dgmoments.results.ownership import SCAN, SCAN_TABLE, SUMMARY
from dgmoments.results.prose import outcome
from dgmoments.results.scans import files
from dgmoments.results.scans.points import Point, Scan
from dgmoments.results.totals import tables
from dgmoments.solution import Solution

_FILE_KEYS = ("file", "facets")  # of a case's mesh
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


def scan_file(directory: Path) -> Path | None:
    """That which lists the points of a scan, if there is one. Earlier releases have no record."""
    return next((path for name in (SCAN, SCAN_TABLE) if (path := directory / name).exists()), None)


def require_results(directory: Path) -> None:
    """Raise InputError unless a run or a scan has written to `directory`."""
    with reading(directory):
        if not directory.is_dir():
            there = "is not a folder" if directory.exists() else "does not exist"
            raise InputError(
                f"{directory} {there}. Give a folder of results, such as results/CASE."
            )
        if not ((directory / SUMMARY).exists() or scan_file(directory)):
            near = sorted(
                p.parent for name in (SUMMARY, SCAN_TABLE) for p in directory.glob(f"*/{name}")
            )
            hint = f"Did you mean {near[0]}?" if near else "'dgmoments run' writes them."
            raise InputError(
                f"{directory} has no results: no {SUMMARY} and no {SCAN_TABLE}. {hint}"
            )


def read_summary(directory: Path) -> dict[str, Any]:
    """That of a run, with the keys that later releases added, and without folders."""
    with reading(path := directory / SUMMARY):
        found = json.loads(path.read_bytes())
        require_format(path, found["format"], summary.FORMAT)
        found.setdefault("method", earlier_method(found.get("statistics", {})))
        if "errors" not in found:
            found["errors"] = _shared_errors(found)
            found[SHARED_ESTIMATE] = bool(found["errors"])
        for probe in found["probes"].values():
            probe.setdefault("error_estimate", None)
        paths = []
        if case := found.get("case"):
            paths = [case["tables"].get("mesh", {}).get(key, "") for key in _FILE_KEYS]
            case["tables"] = summary.without_folders(case["tables"])
        found["warnings"] = [message_without_folders(str(w), *paths) for w in found["warnings"]]
        outcome(found), list(tables(found)), list(goal_tables(found))  # They read nearly all of it.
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


def read_scan(path: Path) -> Scan:
    """That of a `scan_file`, without folders."""
    with reading(path):
        scan = files.read_scan(path.parent, read_summary)
        is_file = [split_key(key)[0] in (["mesh", k] for k in _FILE_KEYS) for key in scan.keys]
        paths = sorted({t for each in scan.points for t in compress(each.texts, is_file)})
        names = [file_name(each) for each in paths]
        # Files of one name in several folders are numbered.
        shown = {
            path: f"{name} ({names[:count].count(name)})" if names.count(name) > 1 else name
            for count, (path, name) in enumerate(zip(paths, names, strict=True), 1)
        }

        def without_folders(point: Point) -> Point:
            texts = tuple(shown.get(text) or message_without_folders(text) for text in point.texts)
            failure = message_without_folders(point.failure, *paths)
            return replace(point, texts=texts, failure=failure)

        return replace(scan, points=list(map(without_folders, scan.points)))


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
