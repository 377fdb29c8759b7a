"""The plot of a scan: a panel for each goal, and then for each kind of total that is not zero."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dgmoments.formatting import Unit, case_unit, flatten, shortened
from dgmoments.keys.units import as_written
from dgmoments.results.drawing.panels import Curve, Plot, plot_panels
from dgmoments.results.drawing.scales import Scale
from dgmoments.results.prose import Summary, boundary_label
from dgmoments.results.scans.points import Point, Scan
from dgmoments.results.totals import goal_unit, is_jet, shown_unit, throughput

_TITLES = {
    "conductance": "Conductance",
    "pressure": "Pressure",
    "throughput": "Throughput",
    "mass_flow": "Mass flow",
    "thrust": "Thrust",
    "specific_impulse": "Specific impulse",
    "energy_flow": "Energy flow",
    "temperature": "Temperature",
    **{f"force_{axis}": f"Force along {axis}" for axis in "xyz"},
    **{f"torque_{axis}": f"Torque about {axis}" for axis in "xyz"},
}
_WIDTH, _HEIGHT, _DOTS = 700, 222, 9  # pixels
_WIDE = 50  # the ratio from which an axis is logarithmic
_ROUND_OFF = 1e-9  # of the largest force, and of the flows that go with it
_SPEED = 300  # m/s, about that of molecules: it relates flows of mass, momentum and energy


class _Figure(NamedTuple):
    """One point of the curve of this `name`, in SI. With no error, it is zero below the `least`."""

    name: str
    value: float
    error: float | None
    least: float


class _Total(NamedTuple):
    """A value at each point of one line of the scan, which is NaN where that failed."""

    name: str
    places: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    is_telling: np.ndarray  # where the value exceeds its error and round-off


def draw_scan(scan: Scan, path: Path) -> None:
    """Write the PNG. In a grid, each combination of the other keys' values has its own curves."""
    counts = [len({point.texts[k] for point in scan.points}) for k in range(len(scan.keys))]
    key = counts.index(max(counts))
    places, axis, label = _abscissae(scan, key)
    lines: dict[str, list[tuple[float, Point]]] = {}
    for place, point in sorted(zip(places, scan.points, strict=True), key=lambda pair: pair[0]):
        others = [text for k, text in enumerate(point.texts) if scan.grid and k != key]
        lines.setdefault(", ".join(others), []).append((place, point))
    first = scan.solved[0].summary
    totals = {
        k: list(_totals(lines, partial(_figures, k), partial(shown_unit, quantity=k), first))
        for k in _TITLES
    }
    telling = {k: [each for each in own if each.is_telling.any()] for k, own in totals.items()}
    goals = {k: p.summary for p in reversed(scan.solved) for k in p.summary.get("goals", ())}
    panels = {k: own for k, own in telling.items() if own}
    if not (panels or goals):
        panels = {"mass_flow": totals["mass_flow"]}
    labelled = [
        (
            f"Goal: {shortened(name)}\n({goal_unit(summary, name).name or 1})",
            list(
                _totals(
                    lines, partial(_of_goal, name, summary), partial(goal_unit, name=name), summary
                )
            ),
        )
        for name, summary in goals.items()
    ]
    labelled += [(f"{_TITLES[k]}\n({shown_unit(first, k).name})", own) for k, own in panels.items()]
    colours: dict[str, int] = {}  # A name keeps its colour from one panel to the next.
    plots = [_plot(title, own, colours, not axis.names) for title, own in labelled]
    if others := [name for name in scan.keys if name != scan.keys[key]]:
        label += f"\n{'for each' if scan.grid else 'together with'} {', '.join(others)}"
    titles = [f"the goal{'s' * (len(goals) > 1)}"] * bool(goals) + [_TITLES[k] for k in panels]
    caption = f"{', '.join(titles).capitalize()} over the scan"
    plot_panels(path, plots, axis, label, _WIDTH, caption)


def _plot(label: str, totals: Sequence[_Total], colours: dict[str, int], line: bool) -> Plot:
    """Sizes that span decades get a logarithmic axis, unless a total changes its sign."""
    telling = [each.values[each.is_telling] for each in totals]
    sizes = abs(np.concatenate(telling))
    log = all(len(set(np.sign(each))) == 1 for each in telling) and "°" not in label
    log = log and bool(sizes.max() >= _WIDE * sizes.min())
    curves, shown = [], []
    for total, values in zip(totals, telling, strict=True):
        is_flipped = log and values[0] < 0
        heights = -total.values if is_flipped else total.values
        bars = heights + np.outer([-1, 1], total.errors)
        name = shortened(total.name, 32) + " (negative)" * bool(is_flipped)
        colour = colours.setdefault(total.name, len(colours))
        curves.append(Curve(total.places, heights, colour, name, line, is_flipped, _DOTS, bars))
        shown.append(bars[:, total.is_telling] if log else bars)
    curves.sort(key=lambda curve: curve.dashed)  # so that one does not hide under its opposite
    return Plot(label, Scale.around(np.hstack(shown).ravel(), log), curves, _HEIGHT)


def _abscissae(scan: Scan, key: int) -> tuple[list[float], Scale, str]:
    """Each point's place along the key of this number, the axis, and its label."""
    name, texts = scan.keys[key], [point.texts[key] for point in scan.points]
    if any(point.numbers[key] is None for point in scan.solved):
        names = list(dict.fromkeys(texts))
        axis = Scale(-0.5, len(names) - 0.5, names=[shortened(each, 40) for each in names])
        return [names.index(text) for text in texts], axis, name
    known = {p.texts[key]: number for p in scan.points if (number := p.numbers[key]) is not None}
    written = {text: each for text in known if (each := as_written(text))}
    units = {unit for _, unit in written.values()}
    if len(written) == len(known) and len(units) == 1 and (unit := units.pop()):
        known = {text: number for text, (number, _) in written.items()}
    else:
        quantity = re.split("[._]", name)[-1]
        own = case_unit(scan.solved[0].summary, "conductance" if quantity == "speed" else quantity)
        known, unit = {text: own.of(number) for text, number in known.items()}, own.name or "SI"
    # A value that could not be read makes its gap between those that were listed beside it.
    order = {text: rank for rank, text in enumerate(dict.fromkeys(texts))}
    ranks, numbers = zip(*sorted((order[text], each) for text, each in known.items()), strict=True)
    places = np.interp([order[text] for text in texts], ranks, numbers).tolist()
    log = max(numbers) >= _WIDE * min(numbers) > 0
    return places, Scale.around(numbers, log), f"{name} ({unit})"


def _totals(
    lines: Mapping[str, Sequence[tuple[float, Point]]],
    figures: Callable[[Summary], Iterator[_Figure]],
    unit_of: Callable[[Summary], Unit],
    first: Summary,
) -> Iterator[_Total]:
    """The curves of some `figures`, in the unit that the `first` summary has for them."""
    shown = unit_of(first)
    for line, points in lines.items():
        tables: dict[str, np.ndarray] = {}  # (value, error, whether it is telling; point)
        for column, (_, point) in enumerate(points):
            for name, value, error, least in figures(point.summary) if point.summary else ():
                # The size of an sccm depends on the point's temperature.
                own = unit_of(point.summary)
                unit = own if own.name == shown.name else shown
                table = tables.setdefault(name, np.full((3, len(points)), math.nan))
                is_telling = abs(value) > (least if error is None else error)
                table[:, column] = unit.of(value), (error or 0) / unit.si, is_telling
        places = np.array([place for place, _ in points])
        for name, (values, errors, telling) in tables.items():
            yield _Total(
                ", ".join(filter(None, (name, line))), places, values, errors, telling == 1
            )


def _of_goal(name: str, like: Summary, summary: Summary) -> Iterator[_Figure]:
    """Its figure, unless the scan has made it another kind of goal than it is in the one `like`."""
    goal = summary.get("goals", {}).get(name)
    if goal and goal["unit"] == like["goals"][name]["unit"]:
        yield _Figure("", goal["value"], goal["error"], 0.0)


def _figures(quantity: str, summary: Summary) -> Iterator[_Figure]:
    """Those of a `quantity`. A device's flow stands for those of its openings."""
    least = _round_off(summary, quantity)
    device = next((name for name in ("passage", "duct") if name in summary), None)
    owners = {f"boundaries.{name}": boundary_label(summary, name) for name in summary["boundaries"]}
    if device and quantity in ("mass_flow", "throughput"):
        ends = [*summary[device].get("inlets", ()), *summary[device].get("outlets", ())]
        owners = {k: name for k, name in owners.items() if name not in ends}
    if device:
        owners = {device: device if quantity in ("mass_flow", "throughput") else "", **owners}
    if quantity == "pressure":  # where it had to be found, and at the probes
        owners = {owner: f"at {name}" for owner, name in owners.items()}
        owners |= {f"probes.{name}": name for name in summary["probes"]}
    if quantity in ("thrust", "specific_impulse") and not is_jet(summary):
        return
    groups = {k: summary[k] for k in ("passage", "duct", "boundaries", "probes") if k in summary}
    values, species = flatten(groups), [each["name"] for each in summary["gas"].get("species", ())]
    for owner, name in owners.items():
        if quantity == "throughput":
            if quantity in summary.get("units", ()):
                yield _Figure(name, *throughput(summary, owner), least)
            continue
        keys = {name: f"{owner}.{quantity}"}
        if quantity in ("mass_flow", "conductance"):
            keys |= {f"{name} {k}".strip(): f"{owner}.species.{k}.{quantity}" for k in species}
        for label, key in keys.items():
            if values.get(key) is not None:
                yield _Figure(label, values[key], summary["errors"].get(key), least)


def _round_off(summary: Summary, quantity: str) -> float:
    """The size below which a total with no estimate of its error counts as zero."""
    force = max(math.hypot(*each["force"]) for each in summary["boundaries"].values())
    sizes = {
        "mass": force / _SPEED,
        "force": force,
        "energy": force * _SPEED,
        "throughput": force * _SPEED,
        "torque": force * summary["mesh"]["unit"],
    }
    return _ROUND_OFF * sizes.get(quantity.partition("_")[0], 0.0)
