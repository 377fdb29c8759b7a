"""What the templates show: a run's totals, view, pictures and case, and a scan's curves."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from dgmoments.report.animation import animation
from dgmoments.report.case_text import as_text, tables_of
from dgmoments.report.reading import SHARED_ESTIMATE, read_scan, read_solution, reading
from dgmoments.report.scene import scene
from dgmoments.results import pictures
from dgmoments.results.case_units import time_unit
from dgmoments.results.drawing.history import draw_history
from dgmoments.results.drawing.profiles import draw_profiles
from dgmoments.results.drawing.solution import draw_fields
from dgmoments.results.drawing.style import caption_of
from dgmoments.results.extent import extent_of
from dgmoments.results.goals import goal_tables, gradients_over
from dgmoments.results.ownership import SCAN_PLOT, SUMMARY
from dgmoments.results.prose import Summary, outcome, scope, verdict
from dgmoments.results.scans.plot import draw_scan
from dgmoments.results.scans.points import Scan
from dgmoments.results.stored import Frames
from dgmoments.results.totals import Table, headline, tables
from dgmoments.results.views import sample_view
from dgmoments.results.walls import shown_walls
from dgmoments.runtime.drafts import scratch
from dgmoments.solution import Solution
from dgmoments.turning import upright

_FIRST_PICTURES = ("history", "part", "along", "pressure", "streamlines", "lines", "walls")
_METHOD = ("method", "settings", "statistics", "timings", "versions")
_MOST_VIEWS = 5  # of a scan's points, each of which adds a second and a megabyte


@dataclass(frozen=True)
class Picture:
    """A PNG file's contents, and its caption."""

    png: bytes
    caption: str


@dataclass(frozen=True)
class Fields:
    """The data of the view, that of any animation, and the pictures."""

    scene: Mapping[str, Any]
    animation: Mapping[str, Any] | None
    pictures: Sequence[Picture]


@dataclass(frozen=True)
class Run:
    """One solved case.

    Attributes:
        kind: What was solved, in a few words.
        is_final: False for what a run saves while it goes on.
        headline: The name, the figure and the unit of the totals that say most.
        goals: The tables of the goals and of their gradients.
        scope: Sentences on what the totals are for, unless that is the whole part.
        outcome: Sentences on how it was solved, and how well.
        time: The end of a transient, with its unit; otherwise empty.
        warnings: What puts the result in doubt.
        tables: All totals and probes.
        shares_one_estimate: Whether all errors stem from one relative error.
        fields: None for the points of a scan that have no view.
        case_file: Its name, or empty if the results hold none.
        case: Its text, or else that of the problem, as far as either is known.
        method: The settings, statistics and versions, as text.
        written: When it was stored.
    """

    kind: str
    is_final: bool
    headline: Sequence[Sequence[str]]
    goals: Sequence[Table]
    scope: str
    outcome: Sequence[str]
    time: str
    warnings: Sequence[str]
    tables: Sequence[Table]
    shares_one_estimate: bool
    fields: Fields | None
    case_file: str
    case: str
    method: str
    written: datetime


@dataclass(frozen=True)
class Series:
    """A scan: one case at several values.

    Attributes:
        keys: What varies.
        is_final: Whether no point was left to do.
        overview: A row for each point.
        gradients: The same for each goal's gradient.
        remarks: Each warning or failure, with the values of the points that have it.
        curves: The totals over the key.
        runs: Each solved point's keys and values, with its run.
        written: When it was stored.
    """

    keys: Sequence[str]
    is_final: bool
    overview: Table
    gradients: Sequence[Table]
    remarks: Mapping[str, Sequence[str]]
    curves: Picture
    runs: Sequence[tuple[str, Run]]
    written: datetime


def run_in(directory: Path, summary: Summary, with_fields: bool = True) -> Run:
    """The run with this `summary`."""
    solution, fields = None, None
    with reading(directory / SUMMARY):
        time = _end_time(summary)
    if with_fields or "extent" not in summary:
        solution, frames = read_solution(directory, summary)
        with reading(directory):
            summary = {**summary, "extent": summary.get("extent") or extent_of(solution.problem)}
            fields = _fields(solution, frames, summary, directory, time) if with_fields else None
    with reading(directory / SUMMARY):
        case = summary.get("case", {})
        stated = case.get("tables") or (tables_of(solution.problem, summary) if solution else {})
        steady = "long duct" if "duct" in summary else "steady flow"
        return Run(
            kind=f"transient to {time}" if time else steady,
            is_final=summary.get("final", True),
            headline=headline(summary),
            goals=list(goal_tables(summary)),
            scope=scope(summary),
            outcome=outcome(summary),
            time=time,
            warnings=summary["warnings"],
            tables=list(tables(summary)),
            shares_one_estimate=summary.get(SHARED_ESTIMATE, False),
            fields=fields,
            case_file=str(case.get("file", "")),
            case=as_text(stated),
            method=as_text({key: summary[key] for key in _METHOD}),
            written=_written(directory / SUMMARY),
        )


def scan_in(path: Path) -> Series:
    """The scan whose points the file at `path` lists."""
    scan = read_scan(path)
    with reading(path), scratch() as folder:
        draw_scan(scan, folder / SCAN_PLOT)
        png = (folder / SCAN_PLOT).read_bytes()
    remarks: dict[str, list[str]] = {}
    for point in scan.points:
        for text in point.summary.get("warnings", [point.failure]):
            remarks.setdefault(text, []).append(", ".join(point.texts))
    viewed = np.linspace(0, len(scan.solved) - 1, _MOST_VIEWS).round()
    runs = [
        (scan.label(point), run_in(path.parent / point.folder, point.summary, number in viewed))
        for number, point in enumerate(scan.solved)
    ]
    curves = Picture(png, caption_of(png))
    overview, gradients = _overview(scan), list(gradients_over(scan))
    return Series(scan.keys, scan.final, overview, gradients, remarks, curves, runs, _written(path))


def _overview(scan: Scan) -> Table:
    figures = [
        {(name, units): figure for name, figure, units in headline(point.summary)}
        for point in scan.points
    ]
    columns = list(dict.fromkeys(column for each in figures for column in each))
    judged = "outcome" if any("goals" in point.summary for point in scan.points) else "error"
    titles = [", ".join(scan.keys), *(name for name, _ in columns), judged]
    header = [titles, ["", *(units for _, units in columns), ""]]
    rows = []
    for point, found in zip(scan.points, figures, strict=True):
        error = (verdict(point.summary) or "unknown") if point.summary else "failed"
        rows.append([", ".join(point.texts), *(found.get(each, "") for each in columns), error])
    return Table("", header[: 1 + bool(columns)], rows)


def _fields(
    solution: Solution, frames: Frames, summary: Summary, directory: Path, time: str
) -> Fields:
    """The pictures are drawn anew, so that the results of any release have today's."""
    body = pictures.shown_body(turned := upright(solution))
    assert body is not None
    part = pictures.Part.of(body) if summary["mesh"]["dimension"] == 3 else None
    with scratch() as folder:
        draw_fields(part or sample_view(solution), summary, folder)
        if part is None and "duct" not in summary:
            draw_profiles("wall", shown_walls(solution), summary, folder)
        if solution.history:
            draw_history(solution.history, summary, folder)
        images = {path.stem: path.read_bytes() for path in sorted(folder.iterdir())}
    drawn = {name: Picture(png, caption_of(png)) for name, png in images.items()}
    if "lines.png" in summary.get("files", ()):  # The solution does not hold the lines.
        with suppress(OSError):
            png = (directory / "lines.png").read_bytes()
            drawn["lines"] = Picture(png, caption_of(png) or "Along the case's lines")
    first = [*(name for name in drawn if name.startswith("sensitivity")), *_FIRST_PICTURES]
    films = animation(solution, frames, part, summary) if frames else None
    return Fields(
        scene(body, part, turned.problem.domain.axes, summary) | {"time": time},
        films if films and films["films"] else None,
        [drawn[name] for name in dict.fromkeys([*first, *drawn]) if name in drawn],
    )


def _end_time(summary: Summary) -> str:
    if "last_step" not in summary:
        return ""
    unit = time_unit(summary)
    return f"{unit.of(summary['last_step']['time']):.6g} {unit.name}"


def _written(path: Path) -> datetime:
    return datetime.fromtimestamp(path.stat().st_mtime).astimezone()
