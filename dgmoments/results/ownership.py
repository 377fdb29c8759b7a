"""Which files in a folder dgmoments wrote, and for which case. No others are replaced or removed.

A run lists its files in `SUMMARY` and a scan in `SCAN`, each with a digest, so that a file that the
user has changed since counts as the user's. Checkpoints and reports are known by their contents.
"""

import hashlib
import json
import os
import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from dgmoments.case.document import Source
from dgmoments.errors import InputError

SUMMARY, SCAN, REPORT = "summary.json", "scan.json", "report.html"
SCAN_TABLE, SCAN_PLOT = "scan.csv", "scan.png"
CHECKPOINTS = re.compile(r"checkpoint(-[0-9]+)?(\.earlier)?\.h5")
_CHECKPOINT_MARK, _REPORT_MARK = b'"kind": "checkpoint"', b">Made by dgmoments "
_HEAD = 2**20  # bytes, within which a checkpoint's header begins


class OccupiedError(InputError):
    """Writing would replace the user's own files, or the results of another case."""


def record_of(path: Path) -> dict[str, Any]:
    """What a `SUMMARY` or a `SCAN` holds. It is empty if dgmoments wrote no such file."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        record: dict[str, Any] = json.loads(path.read_bytes())
        if "dgmoments" in record["versions"] and all(isinstance(k, str) for k in record["files"]):
            return record
    return {}


def digest(path: Path) -> str:
    """Of the file's contents."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:16]


def files_of_run(directory: Path) -> set[str]:
    """The files of the run in `directory` that are still as it wrote them."""
    return _unchanged(directory, SUMMARY)


def files_of_scan(directory: Path) -> set[str]:
    """The same for a scan, with those of its points, such as "1/summary.json"."""
    if record := record_of(directory / SCAN):
        files, folders = _unchanged(directory, SCAN), record["folders"]
    else:
        files, folders = _scan_with_no_record(directory)
    points = [name for name in folders if name.isdecimal()]
    return files | {
        f"{point}/{name}" for point in points for name in files_of_run(directory / point)
    }


def is_checkpoint(path: Path) -> bool:
    """Whether this is one of dgmoments, whole or cut short."""
    with suppress(OSError):
        if CHECKPOINTS.fullmatch(path.name):
            with path.open("rb") as file:
                return not (head := file.read(_HEAD)) or _CHECKPOINT_MARK in head
    return False


def is_report(path: Path) -> bool:
    """Whether this is a page that dgmoments made."""
    with suppress(OSError):
        return path.suffix.lower() in (".html", ".htm") and _REPORT_MARK in path.read_bytes()
    return False


def require_free(directory: Path, names: Iterable[str], own: Collection[str]) -> None:
    """Raise OccupiedError if files of these `names` would replace any that are not our `own`."""
    paths = (directory / name for name in sorted(names) if name not in own)
    taken = [p for p in paths if os.path.lexists(p) and not (is_checkpoint(p) or is_report(p))]
    if taken:
        listed = ", ".join(map(str, taken[:5])) + f" and {len(taken) - 5} more" * (len(taken) > 5)
        them = "them" if len(taken) > 1 else "it"
        raise OccupiedError(
            f"The results would replace {listed}, which dgmoments did not write, or which changed "
            f"since it did. Move or delete {them}, or name another folder for the results."
        )


def require_own_report(path: Path) -> None:
    """Raise OccupiedError if a report at `path` would replace anything but an earlier one."""
    if os.path.lexists(path) and not is_report(path):
        raise OccupiedError(
            f"{path} exists, and is no report of dgmoments. Move it, or name another file."
        )


def identity(source: Source, directory: Path) -> list[str]:
    """What tells a case file from others of its name, with no folder's name in it.

    These are digests of its full path, and of the way to it from the `directory` of its results.
    The second stays the same when a project's folder moves.
    """
    if source.path is None:
        return []
    ways = source.path, os.path.relpath(source.path, directory.resolve())
    return [hashlib.sha256(os.fsencode(way)).hexdigest()[:16] for way in ways]


def require_same_case(directory: Path, source: Source) -> None:
    """Raise OccupiedError if `directory` holds a run or a scan of another case than `source`."""
    records = [record_of(directory / name) for name in (SUMMARY, SCAN)]
    if not records[1]:
        folders = _scan_with_no_record(directory)[1]
        records += [record_of(directory / name / SUMMARY) for name in folders[:1]]
    for record in filter(None, records):
        if other := _other_case(record, source, directory):
            raise OccupiedError(
                f"{directory} holds the results of {other}. Name another folder with --out, or "
                "name this one to replace them."
            )


def _other_case(record: Mapping[str, Any], source: Source, directory: Path) -> str:
    """Words for the case of a `record`, unless that is the `source`."""
    if "case" not in record:
        return "a Python program" if "digests" in record else ""
    case = record["case"]
    if case.get("identity"):
        is_same = not set(case["identity"]).isdisjoint(identity(source, directory))
    else:
        # With only a name on record, a file of that name in the working folder has the first claim.
        rival = Path(case["file"])
        has_rival = rival.exists() and rival.resolve() != source.path
        is_same = case["file"] == source.name and (
            not has_rival or case.get("tables") == source.document
        )
    return "" if is_same else f"another case file, which was called {case['file']}"


def _unchanged(directory: Path, name: str) -> set[str]:
    """The record of this `name`, and the files that it lists. Early releases kept no digests."""
    record = record_of(directory / name)
    digests, files = record.get("digests", {}), {name} if record else set()
    for file in record.get("files", ()):
        path = directory / file
        with suppress(OSError):
            if path.name == file and path.is_file() and digests.get(file) in (None, digest(path)):
                files.add(file)
    return files


def _scan_with_no_record(directory: Path) -> tuple[set[str], list[str]]:
    """The files and the folders of a scan by a release that wrote no `SCAN`."""
    try:
        with (directory / SCAN_TABLE).open("rb") as file:
            header = file.readline(_HEAD).rstrip().split(b",")
    except OSError:
        return set(), []
    if not {b"converged", b"error_estimate", b"folder", b"message"} <= set(header):
        return set(), []
    # The table lacks what a longer scan left before it. Unlike a run, a point timed no "setup".
    records = {path.parent.name: record_of(path) for path in directory.glob(f"[0-9]*/{SUMMARY}")}
    folders = [
        k for k, each in records.items() if set(each.get("timings", ())) == {"solve", "output"}
    ]
    return ({SCAN_TABLE, SCAN_PLOT} if folders else set()), sorted(folders)
