"""The plot of a transient's history: which curves it shows, and on what scales."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from dgmoments.constants import BOLTZMANN
from dgmoments.formatting import Unit, case_unit
from dgmoments.results.case_units import time_unit
from dgmoments.results.drawing.timelines import Panel, plot_timelines
from dgmoments.results.history import Columns
from dgmoments.results.prose import Summary, boundary_label
from dgmoments.results.totals import shown_unit, split_name

_FLOWS = {"mass_flow": "Mass flow out", "energy_flow": "Energy flow out", "force": "Force"}
_WIDE = 100  # the ratio above which an axis is logarithmic
_WIDEST = 1e14


def draw_history(history: Columns, summary: Summary, folder: Path) -> None:
    """Plot the probes' pressures, or else the mass, and the boundaries' totals that matter."""
    negligible = summary.get("history", {}).get("negligible", ())
    curves: dict[str, dict[str, np.ndarray]] = {}
    for key, values in history.items():
        group, name, quantity = split_name(key)
        name = boundary_label(summary, name) if group == "boundaries" else name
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
    plot_timelines(folder / "history.png", times, f"Time ({unit.name})", bool(log), panels)


def _titled(kind: str, summary: Summary) -> tuple[str, Unit]:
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
