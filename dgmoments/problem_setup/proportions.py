"""The proportions of the species in the background, and how far the gas strays from them."""

import math
from collections.abc import Mapping

import numpy as np

from dgmoments.discretisation.boundary import BACKGROUND_OUTFLOW
from dgmoments.gas import Gas
from dgmoments.problem_setup.boundary_summary import PRESSURE, BoundarySummary

_LEAST = 1e-12  # the share of the background that a species keeps if nothing brings it


def rises(
    gas: Gas, summaries: Mapping[str, BoundarySummary], temperature: float
) -> list[np.ndarray]:
    """The least partial pressures that given flows build up, whose one-way flux is the flow."""
    every, masses = summaries.values(), np.array([each.gas.mass for each in gas.components])

    def split(rate: float, where: BoundarySummary) -> np.ndarray:
        return abs(rate) * where.fractions * masses / (where.fractions @ masses)

    rates = [(split(t.inflow, t), np.array(t.area)) for t in every if t.inflow is not None]
    sinks = sum((each.losses * each.area for each in every if each.is_sink), 0 * masses)
    if sinks.any() and any(each.condition.solid and each.passes_mass for each in every):
        given = [*(rate for rate, _ in rates), *(split(each.supply, each) for each in every)]
        rates.append((np.sum(given, axis=0), np.where(sinks > 0, sinks, np.inf)))
    speeds = np.sqrt(gas.gas_constant * gas.mass / masses * temperature)
    return [rate * speeds / (BACKGROUND_OUTFLOW * area) for rate, area in rates]


def background_fractions(
    gas: Gas,
    summaries: Mapping[str, BoundarySummary],
    temperature: float,
    initial: np.ndarray | None,
) -> np.ndarray:
    """Each species counts by its highest partial pressure. `initial` has those of the start."""
    levels = [
        t.highest[PRESSURE] * t.fractions for t in summaries.values() if t.highest[PRESSURE] > 0
    ]
    levels += [*rises(gas, summaries, temperature), *([] if initial is None else [initial])]
    highest = np.max([np.zeros(len(gas.components)), *levels], axis=0)
    if not highest.any():
        highest = np.array([each.fraction for each in gas.components])
    shares = np.maximum(highest / highest.sum(), _LEAST)
    return shares / shares.sum()


def spread(summaries: Mapping[str, BoundarySummary], initial: np.ndarray | None) -> float:
    """The largest ratio of one species' mole fractions at two sources.

    It is infinite if a species is lacking at one, or if a wall takes up one more than another.
    """
    sources = [
        t.fractions for t in summaries.values() if t.is_source and not t.condition.holds_amount
    ]
    sources += [] if initial is None else [initial / initial.sum()]
    selective = any(np.ptp(each.losses) for each in summaries.values())
    if selective or not np.all(sources):
        return math.inf
    return float(np.max(np.max(sources, axis=0) / np.min(sources, axis=0))) if sources else 1.0
