"""The table and the plot of a scan, from the summaries of its points."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from dgmoments.figures import case_unit, flatten
from dgmoments.keys.units import as_written
from dgmoments.results.drawing.curves import plot_curves
from dgmoments.results.folder import replacing
from dgmoments.results.tables import write_table
from dgmoments.results.totals import shown_unit, throughput

TABLE, PLOT = "scan.csv", "scan.png"
_GROUPS = ("passage", "duct", "boundaries", "probes", "last_step")
_PANELS = {
    "conductance": "Conductance",
    "pressure": "Pressure",
    "throughput": "Throughput",
    "mass_flow": "Mass flow",
    "thrust": "Thrust",
    "energy_flow": "Energy flow",
    "force_x": "Force along x",
}


@dataclass(frozen=True)
class Point:
    """One value of a scan.

    Attributes:
        text: The value as the user wrote it.
        number: The same in SI, if it is a number.
        folder: The name of the folder with its results.
        summary: What `summary.json` holds; empty if the point failed.
        failure: Why it failed.
    """

    text: str
    number: float | None
    folder: str
    summary: Mapping[str, Any] = field(default_factory=dict)
    failure: str = ""


def write_scan_table(directory: Path, key: str, points: Sequence[Point]) -> None:
    """Replace `TABLE` whole."""
    rows = [_row(key, point) for point in points]
    names = dict.fromkeys(name for row in rows for name in row)
    with replacing(directory / TABLE) as path:
        write_table(path, {name: [row.get(name) for row in rows] for name in names})


def draw_scan(directory: Path, key: str, points: Sequence[Point]) -> None:
    """Plot a device's totals if the `points`, which are all solved, have one; else all totals."""
    numeric = all(point.number is not None for point in points)
    if numeric:
        points = sorted(points, key=lambda point: point.number or 0)
    places, label = _abscissae(key, points)
    panels: dict[str, dict] = {}
    zeros: dict[str, dict] = {}  # within their errors: drawn only if there is nothing else
    for quantity in _PANELS:
        shown = shown_unit(points[0].summary, quantity)
        title = f"{_PANELS[quantity]}\n({shown.name})"
        curves: dict[str, list[tuple[Any, float, float]]] = {}
        for place, point in zip(places, points, strict=True):
            # The size of an sccm depends on the point's temperature.
            own = shown_unit(point.summary, quantity)
            unit = own if own.name == shown.name else shown
            for name, value, error in _totals(point.summary, quantity):
                curves.setdefault(name, []).append((place, unit.of(value), (error or 0) / unit.si))
        for name, rows in curves.items():
            is_telling = any(abs(value) > error for _, value, error in rows)
            panel = (panels if is_telling else zeros).setdefault(title, {})
            panel[name] = list(zip(*rows, strict=True))
    log = numeric and max(places) >= 50 * min(places) > 0
    with replacing(directory / PLOT) as path:
        plot_curves(path, label, panels or zeros, numeric, 9, log)


def _abscissae(key: str, points: Sequence[Point]) -> tuple[list[Any], str]:
    """The values of the `key`, in their own unit if they all have the same, and a label."""
    if any(point.number is None for point in points):
        return [point.text for point in points], key
    written = [each for point in points if (each := as_written(point.text))]
    if len(written) == len(points) and len({name for _, name in written}) == 1 and written[0][1]:
        return [number for number, _ in written], f"{key} ({written[0][1]})"
    quantity = re.split("[._]", key)[-1]
    unit = case_unit(points[0].summary, "conductance" if quantity == "speed" else quantity)
    return [unit.of(point.number) for point in points], f"{key} ({unit.name or 'SI'})"


def _totals(summary: Mapping[str, Any], quantity: str) -> Iterator[tuple[str, float, float | None]]:
    """The name of each curve of a `quantity`, with its value and its error."""
    device = next((name for name in ("passage", "duct") if name in summary), None)
    owners = {"": device} if device else {k: f"boundaries.{k}" for k in summary["boundaries"]}
    if quantity == "pressure":  # at the probes, and where it had to be found
        for group in ("probes", "boundaries"):
            for name, each in summary[group].items():
                if "pressure" in each:
                    label = f"at {name}" if group == "boundaries" else name
                    yield label, each["pressure"], summary["errors"].get(f"{group}.{name}.pressure")
        return
    in_throughput = "throughput" in summary.get("units", ())
    for name, owner in owners.items():
        totals = flatten(summary[owner] if device else summary["boundaries"][name])
        if quantity == "throughput":
            if in_throughput:
                yield name, *throughput(summary, owner)
        elif totals.get(quantity) is not None and (quantity != "thrust" or totals.get("jet", True)):
            yield name, totals[quantity], summary["errors"].get(f"{owner}.{quantity}")


def _row(key: str, point: Point) -> dict[str, Any]:
    summary = point.summary
    row = {key: point.text if point.number is None else point.number}
    if not summary:
        return {**row, "converged": "false", "message": " ".join(point.failure.split())}
    return {
        **row,
        "converged": "true",
        "error_estimate": summary["error_estimate"],
        **flatten({group: summary[group] for group in _GROUPS if group in summary}),
        "folder": point.folder,
        "message": " ".join(summary["warnings"]),
    }
