"""A transient's history: its table, its part of the summary, and its plot."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dgmoments.formatting import Unit, case_unit
from dgmoments.gas import BOLTZMANN
from dgmoments.results import raster
from dgmoments.results.case_units import time_unit
from dgmoments.results.drawing.timelines import Panel, plot_timelines
from dgmoments.results.prose import boundary_title
from dgmoments.results.tables import write_table
from dgmoments.results.totals import shown_unit, split_name
from dgmoments.solution import Solution

TABLE, PLOT = "history.csv", "history.png"
_SUMS = ("time", "mass", "energy", "entropy")
_FLOWS = {"mass_flow": "Mass flow out", "energy_flow": "Energy flow out", "force": "Force"}
_WIDE = 100  # the ratio above which an axis is logarithmic
_WIDEST = 1e14
# Round-off, as a share of what the molecules carry at that time, and of the most that they ever do.
_NOISE, _LASTING_NOISE = 1e-9, 1e-13

type Columns = Mapping[str, Sequence[float]]


def write_history(history: Columns, folder: Path) -> None:
    """Write `TABLE`, in SI."""
    names = [*_SUMS, *(name for name in history if "." in name)]
    write_table(folder / TABLE, {name: history[name] for name in names})


def summarise_history(solution: Solution) -> dict[str, Any]:
    """The summary's `history`. Collective."""
    history = {name: np.asarray(values, float) for name, values in solution.history.items()}
    judged = [name for name in history if "." in name or name in ("mass", "energy")]
    return {
        "rows": len(history["time"]),
        "peaks": {name: history[name][np.abs(history[name]).argmax()] for name in judged},
        "negligible": _negligible(solution, history),
    }


def draw_history(history: Columns, summary: Mapping[str, Any], path: Path) -> None:
    """Plot the probes' pressures, or else the mass, and the boundaries' totals that matter."""
    negligible = summary.get("history", {}).get("negligible", ())
    walls = [name for name, totals in summary["boundaries"].items() if "torque" in totals]
    curves: dict[str, dict[str, np.ndarray]] = {}
    for key, values in history.items():
        group, name, quantity = split_name(key)
        name = boundary_title(name, walls) if group == "boundaries" else name
        kind, label = (
            ("force", f"{name}, {quantity[-1]}") if "force" in quantity else (quantity, name)
        )
        wanted = _FLOWS if group == "boundaries" else ("pressure",) * (group == "probes")
        if kind in wanted and key not in negligible:
            curves.setdefault(kind, {})[label] = np.asarray(values, float)
    if "pressure" in curves:
        panels = [_levels("Pressure", case_unit(summary, "pressure"), curves["pressure"])]
    else:
        mass = {"": np.asarray(history["mass"], float)}
        panels = [_levels("Mass of the gas", shown_unit(summary, "mass"), mass)]
    panels += [_flows(*_titled(kind, summary), curves[kind]) for kind in _FLOWS if kind in curves]
    unit = time_unit(summary)
    times = unit.of(np.asarray(history["time"], float))
    steps = np.diff(times)
    log = len(steps) > 1 and steps.max() > _WIDE * steps.min() and times[-1] > _WIDE * times[1]
    plot_timelines(path, times, f"Time ({unit.name})", bool(log), panels)


def _negligible(solution: Solution, history: Mapping[str, np.ndarray]) -> list[str]:
    """The boundaries' totals that are round-off, or that wander about zero within their error."""
    domain = solution.problem.domain
    low, high = raster.bounds(domain.mesh)
    mass, energy = np.abs(history["mass"]), np.abs(history["energy"])
    speed, length = np.sqrt(energy.max() / mass.max()), (high - low).max() * domain.unit
    least = np.maximum(_NOISE * mass, _LASTING_NOISE * mass.max()) * speed / length
    found = []
    for key, values in history.items():
        group, _, quantity = split_name(key)
        if group == "boundaries":
            power = {"mass_flow": 0, "energy_flow": 2}.get(quantity, 1)
            error = solution.errors.get(f"history.{key}", 0)
            wanders = -error <= values.min() < 0 < values.max() <= error
            if wanders or (np.abs(values) <= least * speed**power).all():
                found.append(key)
    return found


def _titled(kind: str, summary: Mapping[str, Any]) -> tuple[str, Unit]:
    """A case that counts its gas by throughput sees that, if one mass of molecule gives it."""
    given, gas = summary.get("units", ()), summary["gas"]
    if kind == "mass_flow" and "throughput" in given and not (kind in given or "species" in gas):
        unit = shown_unit(summary, "throughput")
        per_mass = BOLTZMANN * summary["throughput_temperature"] / gas["mass"]
        return "Throughput out", unit._replace(si=unit.si / per_mass)
    return _FLOWS[kind], shown_unit(summary, kind)


def _levels(title: str, unit: Unit, curves: Mapping[str, np.ndarray]) -> Panel:
    """The panel of a quantity that is positive."""
    shown = {name: unit.of(values) for name, values in curves.items()}
    every = np.concatenate(list(shown.values()))
    return Panel(f"{title}\n({unit.name})", shown, _decades(every[every > 0]), is_main=True)


def _flows(title: str, unit: Unit, curves: Mapping[str, np.ndarray]) -> Panel:
    """The panel of a quantity that has a sign.

    Any flow that starts from rest or turns round passes through all decades. So only those count
    that lie between the curves' peaks and their sizes near the end.
    """
    shown = {name: unit.of(values) for name, values in curves.items()}
    sizes = np.abs(list(shown.values()))
    late = sizes[:, -max(sizes.shape[1] // 50, 3) :].max(axis=1)
    marks = np.append(sizes.max(axis=1), late)
    if (limits := _decades(marks[marks > 0])) is not None:
        last = sizes[:, -1]
        lowest = last[last > 0].min(initial=limits[0])
        limits = max(lowest, limits[0] / _WIDE), limits[1]
    return Panel(f"{title}\n({unit.name})", shown, limits)


def _decades(positive: np.ndarray) -> tuple[float, float] | None:
    """The range of a logarithmic axis, if these values need one."""
    if not positive.size or positive.max() <= _WIDE * positive.min():
        return None
    return max(positive.min(), positive.max() / _WIDEST), positive.max()
