"""A transient's history: its table, and its part of the summary."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dgmoments.results import raster
from dgmoments.results.tables import write_table
from dgmoments.results.totals import split_name
from dgmoments.solution import Solution

_SUMS = ("time", "mass", "energy", "entropy")
# Round-off, as a share of what the molecules carry at that time, and of the most that they ever do.
_NOISE, _LASTING_NOISE = 1e-9, 1e-13

type Columns = Mapping[str, Sequence[float]]


def write_history(history: Columns, folder: Path) -> None:
    """Write `history.csv`, in SI."""
    names = [*_SUMS, *(name for name in history if "." in name)]
    write_table(folder / "history.csv", {name: history[name] for name in names})


def summarise_history(solution: Solution) -> dict[str, Any]:
    """The summary's `history`. Collective."""
    history = {name: np.asarray(values, float) for name, values in solution.history.items()}
    judged = [name for name in history if "." in name or name in ("mass", "energy")]
    return {
        "rows": len(history["time"]),
        "peaks": {name: history[name][np.abs(history[name]).argmax()] for name in judged},
        "negligible": _negligible(solution, history),
    }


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
