"""Conductance and thrust of a device between a higher and a lower pressure."""

import math
from collections.abc import Mapping

import numpy as np

from dgmoments.conditions import MassFlow, Reservoir, Symmetry, Vacuum
from dgmoments.solution import BoundaryFlow, Passage
from dgmoments.solvers.flow import Flow
from dgmoments.solvers.readout import group_sums, totals
from dgmoments.solvers.setup import unit_mass_flow

_STANDARD_GRAVITY = 9.80665  # m/s^2


def passage(flow: Flow, flows: Mapping[str, BoundaryFlow]) -> Passage | None:
    """None unless the openings are at rest, and have just two constant pressures. Collective."""
    conditions, scales = flow.points.conditions, flow.method.scales
    pressures = {
        name: flows[name].pressure or getattr(condition, "pressure", 0.0)
        for name, condition in conditions.items()
        if isinstance(condition, Reservoir | MassFlow | Vacuum)
    }
    levels = list(pressures.values())
    if flow.survey.has_stream or any(map(callable, levels)) or len(set(levels)) != 2:
        return None
    low, high = min(levels), max(levels)
    inlets, outlets = (tuple(k for k, p in pressures.items() if p == end) for end in (high, low))
    temperatures = {getattr(conditions[name], "temperature", math.nan) for name in inlets}
    mass_flow = sum(flows[name].mass_flow for name in outlets)
    if len(temperatures) > 1 or callable(temperature := temperatures.pop()) or not mass_flow:
        return None
    throughput = mass_flow * scales.gas.gas_constant * temperature

    leaving = totals(flow, low / scales.pressure - 1)[[name in outlets for name in conditions]]
    momentum = _along_mirrors(flow, leaving[:, 1:4].sum(axis=0))
    thrust = np.linalg.norm(momentum) * unit_mass_flow(flow.survey, flow.method) * scales.speed
    impulse = float(thrust) / (abs(mass_flow) * _STANDARD_GRAVITY)
    conductance = throughput / (high - low)
    return Passage(inlets, outlets, mass_flow, throughput, conductance, float(thrust), impulse)


def _along_mirrors(flow: Flow, vector: np.ndarray) -> np.ndarray:
    """`vector` less its parts across the planes of symmetry, which the mirror images cancel."""
    normals = flow.points.frames[:, 0]
    products = group_sums(flow, (normals[:, :, None] * normals[:, None]).reshape(-1, 9))
    mirrors = [isinstance(condition, Symmetry) for condition in flow.points.conditions.values()]
    sizes, axes = np.linalg.eigh(products[mirrors].sum(axis=0).reshape(3, 3))
    across = axes[:, sizes > 1e-6 * sizes.max()]
    return vector - across @ (vector @ across)
