"""The report of a folder of results."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from dgmoments import __version__
from dgmoments.errors import InputError
from dgmoments.report import sections
from dgmoments.report.markup import Markup, document, joined, tag
from dgmoments.report.reading import (
    read_scan,
    read_solution,
    read_summary,
    reading,
    require_results,
)
from dgmoments.results.folder import SUMMARY, replacing
from dgmoments.results.scan import TABLE, Point
from dgmoments.runtime.parallel import on_root

FILE = "report.html"
_MOST_VIEWS = 5  # of a scan's points, each of which adds a second and a megabyte


def write_report(
    directory: str | Path, path: str | Path | None = None, *, comm: MPI.Comm = MPI.COMM_WORLD
) -> Path:
    """Write one HTML file about the run or the scan in `directory`. Collective.

    Args:
        directory: The folder of results, which is only read.
        path: The file to write, by default `report.html` in that folder. An earlier one stays whole
            until the new one is complete.
        comm: The ranks that make the call. The first does the work.

    Returns:
        The path of the file.

    Raises:
        InputError: The results are missing or damaged, or the file cannot be written.
    """
    target = Path(directory, FILE) if path is None else Path(path)

    def write() -> None:
        if target.suffix.lower() not in (".html", ".htm"):
            raise InputError(f"The name of a report must end in .html, which {target} does not.")
        require_results(Path(directory))
        page = _page(Path(directory))
        with replacing(target) as draft:
            draft.write_text(page, encoding="utf-8", errors="replace")

    on_root(comm, write)
    return target


def _page(directory: Path) -> str:
    """A scan and a run of one case share a folder by default, and then the page has both."""
    parts: list[str] = []
    if (directory / TABLE).exists():
        key, points = read_scan(directory)
        summary = next(point.summary for point in points if point.summary)
        parts += [sections.scan(key, points), _date(directory / TABLE), tag("h2", "The points")]
        parts += _points(directory, key, points)
    if (directory / SUMMARY).exists():
        summary = read_summary(directory)
        heading = [tag("h2", "The single run in this folder")] * bool(parts)
        parts += [*heading, _run(directory, summary, 2 + bool(parts)), _date(directory / SUMMARY)]
    title = str(summary.get("case", {}).get("file", directory.resolve().name)).removesuffix(".toml")
    footer = tag(
        "footer", f"Made by dgmoments {__version__}. The errors are estimates, not bounds."
    )
    return document(title, tag("h1", title), *parts, footer)


def _run(directory: Path, summary: Mapping[str, Any], level: int, view: bool = True) -> Markup:
    solution, frames = read_solution(directory, summary) if view else (None, ())
    with reading(directory / SUMMARY):
        totals, case = sections.totals(summary, level), sections.case(summary, solution, level)
    if solution is None:
        hint = f"For this point's view and pictures, make a report of its folder, {directory.name}."
        return joined([totals, tag("p", hint, class_="note"), case])
    with reading(directory):
        return joined([totals, sections.fields(solution, frames, summary, directory, level), case])


def _points(directory: Path, key: str, points: Sequence[Point]) -> Iterator[Markup]:
    solved = [point for point in points if point.summary]
    viewed = np.linspace(0, len(solved) - 1, _MOST_VIEWS).round()
    for number, point in enumerate(solved):
        run = _run(directory / point.folder, point.summary, 3, number in viewed)
        yield tag("details", tag("summary", f"{key} = {point.text}"), run, class_="point")


def _date(path: Path) -> Markup:
    written = datetime.fromtimestamp(path.stat().st_mtime).astimezone()
    return tag("p", f"From {path.name} of {written:%Y-%m-%d %H:%M %Z}.", class_="note")
