"""The parts of the page: a run's totals, view, pictures and case, and a scan's curves."""

import tempfile
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from dgmoments.figures import percent
from dgmoments.report.animation import animation
from dgmoments.report.markup import Markup, data, joined, picture, table, tag
from dgmoments.report.reading import SHARED_ESTIMATE
from dgmoments.report.scene import MOST_TETRAHEDRA, scene
from dgmoments.report.statement import as_text, tables_of
from dgmoments.results import pictures
from dgmoments.results.history import draw_history
from dgmoments.results.profiles import draw_profiles
from dgmoments.results.quantities import quantity
from dgmoments.results.scan import PLOT, Point, draw_scan
from dgmoments.results.stored import Frames
from dgmoments.results.totals import Table, headline, outcome, tables
from dgmoments.results.views import sample_view
from dgmoments.solution import Solution

type Summary = Mapping[str, Any]

# These come first, in this order.
_CAPTIONS = {
    "history": "The gas, and what leaves it, in time",
    "part": "The pressure and the heat flux on the walls",
    "along": "The pressure along the flow",
    "pressure": "Pressure",
    "streamlines": "Speed and streamlines",
    "lines": "Along the case's lines",
    "walls": "Along the walls",
}


def totals(summary: Summary, level: int) -> Markup:
    """The main figures, the warnings and all tables, under headings of this `level`."""
    cards = [
        tag("div", tag("span", name), tag("strong", figure), tag("span", units))
        for name, figure, units in headline(summary)
    ]
    parts: list[str] = [tag("div", *cards, class_="cards"), tag("p", " ".join(outcome(summary)))]
    if "last_step" in summary:
        parts.append(
            tag(
                "p",
                f"Totals and fields are of the last time, {summary['last_step']['time']:.4g} s.",
            )
        )
    if summary["warnings"]:
        items = tag("ul", *(tag("li", each) for each in summary["warnings"]))
        parts.append(tag("div", tag(f"h{level}", "Warnings"), items, class_="warnings"))
    else:
        parts.append(tag("p", "The run gave no warnings."))
    parts += [tag(f"h{level}", "Totals"), *map(table, tables(summary))]
    if summary.get(SHARED_ESTIMATE):
        text = "This run made one estimate for all totals. Each error is that share of the largest "
        parts.append(tag("p", text + "total of its kind.", class_="note"))
    return joined(parts)


def fields(
    solution: Solution, frames: Frames, summary: Summary, directory: Path, level: int
) -> Markup:
    """The 3D view, any animation and the pictures. They are drawn anew, for any release."""
    body = pictures.shown_body(solution)
    assert body is not None
    part = pictures.Part.of(body) if summary["mesh"]["dimension"] == 3 else None
    with tempfile.TemporaryDirectory() as name:
        pictures.draw(part or sample_view(solution), summary, folder := Path(name))
        if part is None and "duct" not in summary:
            draw_profiles("wall", solution.walls, summary, folder)
        if solution.history:
            draw_history(solution.history, summary, folder / "history.png")
        images = {path.stem: path.read_bytes() for path in sorted(folder.iterdir())}
    if "lines.png" in summary.get("files", ()):  # The solution does not hold the lines.
        with suppress(OSError):
            images["lines"] = (directory / "lines.png").read_bytes()
    figures = [
        picture(images[name], _CAPTIONS.get(name) or quantity(name, summary).title)
        for name in dict.fromkeys([*_CAPTIONS, *images])
        if name in images
    ]
    shown = scene(body, part, summary)
    hint = (
        "Drag to turn, drag with Shift to move, and scroll to zoom. The arrow keys, + and − "
        "do the same. Point to read a value, and click to keep it."
    )
    if part is not None and shown["cells"] is None:
        hint += f" A mesh of over {MOST_TETRAHEDRA:,} tetrahedra cannot be cut here."
    view = tag("div", data(shown), tag("p", "The view needs JavaScript."), class_="viewer")
    player = []
    if frames:
        film = data(animation(solution, frames, part, summary))
        lacking = tag("p", "The animation needs JavaScript.")
        player = [tag(f"h{level}", "Animation"), tag("div", film, lacking, class_="player")]
    return joined(
        [
            *(tag(f"h{level}", "View"), view, tag("p", hint, class_="note")),
            *player,
            *(tag(f"h{level}", "Pictures"), tag("div", *figures, class_="pictures")),
        ]
    )


def case(summary: Summary, solution: Solution | None, level: int) -> Markup:
    """The case as it was written, or else as the solution holds it, and how it was solved."""
    parts: list[str] = [tag(f"h{level}", "Case")]
    if "case" in summary:
        source = f"{summary['case']['file']}, with any keys that the command set:"
        parts += [tag("p", source), tag("pre", as_text(summary["case"]["tables"]))]
    elif solution is not None:
        source = (
            "These results do not hold a case file. This is the problem that was solved, in SI:"
        )
        parts += [tag("p", source), tag("pre", as_text(tables_of(solution.problem, summary)))]
    method = {key: summary[key] for key in ("settings", "statistics", "timings", "versions")}
    parts.append(tag("details", tag("summary", "How it was solved"), tag("pre", as_text(method))))
    return joined(parts)


def scan(key: str, points: Sequence[Point]) -> Markup:
    """The curves, a row for each point, and the points' warnings and failures."""
    with tempfile.TemporaryDirectory() as folder:
        draw_scan(Path(folder), key, [point for point in points if point.summary])
        curves = picture(Path(folder, PLOT).read_bytes(), "The totals, with their estimated errors")
    figures = [
        {(name, units): figure for name, figure, units in headline(point.summary)}
        for point in points
    ]
    columns = list(dict.fromkeys(column for each in figures for column in each))
    header = [[key, *(name for name, _ in columns), "error"], ["", *(u for _, u in columns), ""]]
    rows, remarks = [], []
    for point, found in zip(points, figures, strict=True):
        estimate = point.summary.get("error_estimate")
        error = (
            "failed" if not point.summary else "unknown" if estimate is None else percent(estimate)
        )
        rows.append([point.text, *(found.get(column, "") for column in columns), error])
        texts = point.summary.get("warnings", [point.failure])
        remarks += [tag("li", tag("strong", f"{point.text}: "), text) for text in texts]
    warnings = tag(
        "div", tag("h2", "Warnings and failures"), tag("ul", *remarks), class_="warnings"
    )
    overview = table(Table("", header[: 1 + bool(columns)], rows))
    return joined([tag("h2", f"Scan of {key}"), overview, warnings if remarks else "", curves])
