"""A summary's goals and their gradients as tables of text, in the case's units."""

from collections.abc import Iterator, Mapping
from typing import Any

from dgmoments.formatting import Unit, percent, with_error
from dgmoments.results.prose import Summary, brief_scope
from dgmoments.results.scans.points import Point, Scan
from dgmoments.results.totals import Table, goal_unit

_VERDICTS = {True: "met", False: "NOT MET", None: "not judged"}


def goal_tables(summary: Summary) -> Iterator[Table]:
    """One of all goals, and one of each goal's gradient."""
    goals, rows = summary.get("goals", {}), []
    for name, goal in goals.items():
        shown, value, error = goal_unit(summary, name), goal["value"], goal["error"]
        figure = shown.figure(value, error)
        share = percent(error / abs(value)) if "±" in figure and value else ""
        figures = [figure, shown.name, share, _wanted(goal, shown)]
        rows.append([name, *figures, _VERDICTS[goal["met"]]])
    if rows:
        caption = f"The goal{'s' * (len(rows) > 1)}{brief_scope(summary)}"
        header = ["goal", "value", "unit", "error", "wanted", "outcome"]
        yield Table(caption + ", at the end" * ("history" in summary), [header], rows)
    for name, goal in goals.items():
        if rows := [_derivative(summary, name, key) for key in goal["gradient"]]:
            yield Table(f"The gradient of {name}", [["by", "derivative", "unit"]], rows)


def gradients_over(scan: Scan) -> Iterator[Table]:
    """A table of each goal's gradient, with a row for each solved point."""
    by_goal: dict[str, list[tuple[Point, dict[tuple[str, str], str]]]] = {}
    for point in scan.solved:
        for name, goal in point.summary.get("goals", {}).items():
            if rows := [_derivative(point.summary, name, key) for key in goal["gradient"]]:
                figures = {(key, units): figure for key, figure, units in rows}
                by_goal.setdefault(name, []).append((point, figures))
    for name, found in by_goal.items():
        columns = list(dict.fromkeys(column for _, figures in found for column in figures))
        header = [["at", *(key for key, _ in columns)], ["", *(units for _, units in columns)]]
        rows = [[", ".join(p.texts), *(own.get(k, "") for k in columns)] for p, own in found]
        yield Table(f"The gradient of {name}", header, rows)


def _wanted(goal: Mapping[str, Any], shown: Unit) -> str:
    """The tolerance, or the floor if that allows more."""
    if goal["floor"] > goal["tolerance"] * abs(goal["value"]):
        return f"± {goal['floor'] / shown.si:.2g}"
    return percent(goal["tolerance"])


def _derivative(summary: Summary, name: str, key: str) -> list[str]:
    shown, value = goal_unit(summary, name), summary["goals"][name]["gradient"][key]
    by = summary.get("gradient_keys", {}).get(key, {"case_unit": "", "scale": 1.0})
    figure = "unknown" if value is None else with_error(value * by["scale"] / shown.si, None)
    return [key, figure, f"{shown.name} per {by['case_unit'] or 'unit'}".strip()]
