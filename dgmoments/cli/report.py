"""The summary of a run, as text for a person."""

import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dgmoments.results.goals import goal_tables, gradients_over
from dgmoments.results.prose import outcome, scope, verdict
from dgmoments.results.scans.points import Scan
from dgmoments.results.totals import Table, headline, tables


def printable(text: str) -> str:
    """`text` with its control characters spelt out, so that a name cannot steer the terminal."""
    return "".join(repr(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in text)


def describe(summary: Mapping[str, Any], directory: Path) -> str:
    """The text for a `summary` that was written to `directory`."""
    blocks = [
        *map(_lines, goal_tables(summary)),
        [*outcome(summary), *filter(None, [scope(summary)])],
        *map(_lines, tables(summary, brief=True)),
    ]
    if summary["warnings"]:
        blocks.append([f"Warning: {warning}" for warning in summary["warnings"]])
    files = {"Summary": ".json", "ParaView": ".pvd", "Table": ".csv", "Picture": ".png"}
    blocks.append(
        [
            f"{kind:9} {directory / name}"
            for kind, suffix in files.items()
            for name in summary["files"]
            if name.endswith(suffix)
        ]
    )
    return "\n\n".join("\n".join(map(printable, block)) for block in blocks)


def describe_check(path: Path, overview: Mapping[str, Any]) -> str:
    """The text for a case that has passed its checks."""
    memory = f"about {overview['memory'] / 1e9:.1f} GB"
    if overview["memory_to_estimate"]:
        memory += f", and {overview['memory_to_estimate'] / 1e9:.1f} GB to estimate the error"
    lines = [
        f"{path} is valid.",
        *_cavity(overview["cavity"]),
        f"  Cells           {overview['cells']}",
        f"  Size            {' by '.join(f'{each:.4g}' for each in overview['extents'])} m",
        f"  Knudsen number  {overview['knudsen']:.3g}, on {overview['length']:.3g} m",
        f"  Method          {overview['method']}",
        f"  Memory          {memory}",
        *(f"Warning: {warning}" for warning in overview["warnings"]),
    ]
    return "\n".join(map(printable, lines))


def _cavity(cavity: Mapping[str, Any] | None) -> list[str]:
    if cavity is None:
        return []
    place, count = ", ".join(f"{x:.6g}" for x in cavity["at"]), cavity["openings"]
    return [f"  Gas             the cavity at ({place}), with {count} opening{'s' * (count != 1)}"]


def describe_scan(scan: Scan, directory: Path) -> str:
    """The text for a `scan` that was written to `directory`."""
    cells = [scan.keys, *(point.texts for point in scan.points)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    results = ["outcome"]
    for point in scan.points:
        result = "solved" if point.summary else "failed"
        if judged := point.summary and verdict(point.summary):
            result += f", {judged}" if "goals" in point.summary else f", error {judged}"
        result += "".join(f", {' '.join(each)}" for each in headline(point.summary))
        results.append(result + ", with warnings" * bool(point.summary.get("warnings")))
    lines = [
        "  ".join([*map(str.ljust, row, widths), result])
        for row, result in zip(cells, results, strict=True)
    ]
    lines += filter(None, dict.fromkeys(scope(point.summary) for point in scan.solved))
    for table in gradients_over(scan):
        lines += ["", *_lines(table)]
    lines += ["", f"Table     {directory / 'scan.csv'}", f"Picture   {directory / 'scan.png'}"]
    return "\n".join(map(printable, lines))


def _lines(table: Table) -> list[str]:
    cells = [[printable(cell) for cell in row] for row in (*table.header, *table.rows)]
    if table.header:
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        layout = f"  {{:<{widths[0]}}}" + "".join(f"{{:>{width + 3}}}" for width in widths[1:])
    else:
        width = max((len(row[2]) for row in cells if row[3]), default=1)
        layout = f"  {{:18}} {{:>18}} {{:{width}}} {{:>20}} {{}}"
    body = [layout.format(*row).rstrip() for row in cells]
    return [f"{table.caption}:"] * bool(table.caption) + body + list(table.notes)
