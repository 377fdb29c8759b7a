"""The summary of a run, as text for a person."""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

_PROBE_COLUMNS = {
    "pressure": "Pa",
    "temperature": "K",
    "density": "kg/m^3",
    "speed": "m/s",
    "mach": "",
}


def printable(text: str) -> str:
    """`text` with its control characters spelt out, so that a name cannot steer the terminal."""
    return "".join(repr(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in text)


def describe(summary: Mapping[str, Any], directory: Path) -> str:
    """The text for a `summary` that was written to `directory`."""
    blocks = [_outcome(summary)]
    if "duct" in summary:
        blocks.append(_duct(summary["duct"], is_slot=summary["mesh"]["dimension"] == 1))
    blocks.append(_boundaries(summary))
    if "passage" in summary:
        blocks.append(_passage(summary))
    if summary["probes"]:
        blocks.append(_probes(summary["probes"]))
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
        f"  Cells           {overview['cells']}",
        f"  Size            {' by '.join(f'{each:.4g}' for each in overview['extents'])} m",
        f"  Knudsen number  {overview['knudsen']:.3g}, on {overview['length']:.3g} m",
        f"  Memory          {memory}",
        *(f"Warning: {warning}" for warning in overview["warnings"]),
    ]
    return "\n".join(map(printable, lines))


def describe_scan(key: str, points: Sequence[Any], directory: Path) -> str:
    """The text for the `points` of a scan."""
    width = max(len(each) for each in (key, *(point.text for point in points)))
    lines = [f"{key:{width}}  outcome"]
    for point in points:
        outcome = "solved" if point.summary else "failed"
        if (estimate := point.summary.get("error_estimate")) is not None:
            outcome += f", error {_percent(estimate)}"
        if device := point.summary.get("passage") or point.summary.get("duct"):
            outcome += f", mass flow {device['mass_flow']:.5g}"
        outcome += ", with warnings" * bool(point.summary.get("warnings"))
        lines.append(f"{point.text:{width}}  {outcome}")
    lines += ["", f"Table     {directory / 'scan.csv'}", f"Picture   {directory / 'scan.png'}"]
    return "\n".join(map(printable, lines))


def _outcome(summary: Mapping[str, Any]) -> list[str]:
    estimate, settings = summary["error_estimate"], summary["settings"]
    error = ""
    if estimate is not None:
        error = f" The totals' estimated error is {_percent(estimate)}"
        if parts := summary.get("error_parts"):
            error += (
                f": {_percent(parts['mesh'])} from the mesh, "
                f"{_percent(parts['velocity'])} from velocity space"
            )
        error += "."
    degrees = ("closure_order", "moment_degree", "element_degree")
    return [
        f"Solved in {sum(summary['timings'].values()):.1f} s.{error}",
        f"{summary['mesh']['cells']} cells, "
        + ", ".join(f"{key.replace('_', ' ')} {settings[key]}" for key in degrees)
        + ".",
    ]


def _percent(share: float) -> str:
    return f"{100 * share:.{2 if share < 0.995 else 4}g}%"


def _duct(duct: Mapping[str, Any], is_slot: bool) -> list[str]:
    extent, per = (" per metre of width", "/m") if is_slot else ("", "")
    # The summary has no infinity, and without a drop of pressure no conductance and no G.
    rows = {
        "mass flow": (duct["mass_flow"], f"kg/s{per}"),
        "conductance": (duct["conductance"], f"m^3/s{per}"),
        "flow rate G": (duct["flow_rate"], ""),
        "Knudsen number": (duct["knudsen"] or math.inf, "at the mean pressure"),
        "hydraulic diameter": (duct["hydraulic_diameter"], "m"),
    }
    return [f"From the duct's inlet to its outlet{extent}:"] + [
        f"  {name:18} {value + 0.0:12.5g} {unit}".rstrip()
        for name, (value, unit) in rows.items()
        if value is not None
    ]


def _extent(mesh: Mapping[str, Any]) -> tuple[str, str]:
    """What the totals cover, in words and as the end of a unit."""
    if mesh["axisymmetric"]:
        return " over the full revolution", ""
    extents = {1: (" per square metre", "/m^2"), 2: (" per metre of depth", "/m"), 3: ("", "")}
    return extents[mesh["dimension"]]


def _passage(summary: Mapping[str, Any]) -> list[str]:
    passage, (extent, per) = summary["passage"], _extent(summary["mesh"])
    units = {"conductance": f"m^3/s{per}", "thrust": f"N{per}", "specific_impulse": "s"}
    return [f"From {', '.join(passage['inlets'])} to {', '.join(passage['outlets'])}{extent}:"] + [
        f"  {name.replace('_', ' '):18} {passage[name]:12.5g} {unit}"
        for name, unit in units.items()
    ]


def _boundaries(summary: Mapping[str, Any]) -> list[str]:
    mesh, boundaries = summary["mesh"], summary["boundaries"]
    extent, per = _extent(mesh)
    if "duct" in summary:
        extent, per = (", per metre of width", "/m") if mesh["dimension"] == 1 else ("", "")
        extent = f" over the duct's length{extent}"
    axes = [
        axis
        for axis in range(3)
        if axis == 0 or any(flow["force"][axis] for flow in boundaries.values())
    ]
    units = {"mass flow": f"kg/s{per}", "energy flow": f"W{per}"}
    units |= {f"force {'xyz'[axis]}": f"N{per}" for axis in axes}
    rows = {
        name: [flow["mass_flow"], flow["energy_flow"], *(flow["force"][axis] for axis in axes)]
        for name, flow in boundaries.items()
    }
    found = [
        f"The pressure found at {name} is {flow['pressure']:.5g} Pa."
        for name, flow in boundaries.items()
        if "pressure" in flow
    ]
    return [f"What leaves the gas{extent}:", *_table("boundary", units, rows), *found]


def _probes(probes: Mapping[str, Any]) -> list[str]:
    rows = {}
    for name, values in probes.items():
        columns = {**values, "speed": math.hypot(*values["velocity"])}
        rows[name] = [columns[key] for key in _PROBE_COLUMNS]
    return _table("probe", _PROBE_COLUMNS, rows)


def _table(title: str, units: Mapping[str, str], rows: Mapping[str, Sequence[float]]) -> list[str]:
    cells = [[title, *units], ["", *units.values()]]
    cells += [[printable(name), *(f"{x + 0.0:.5g}" for x in row)] for name, row in rows.items()]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    layout = f"  {{:<{widths[0]}}}" + "".join(f"{{:>{width + 3}}}" for width in widths[1:])
    return [layout.format(*row).rstrip() for row in cells]
