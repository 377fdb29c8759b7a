"""The integrals over the boundaries of a flow, and the mean of its pressure."""

from collections.abc import Callable
from functools import wraps

import numpy as np

from dgmoments.gas import MOMENTUM
from dgmoments.methods.interface import Flow
from dgmoments.velocity.macroscopic import primitives


def once_for_each[Result](function: Callable[[Flow], Result]) -> Callable[[Flow], Result]:
    """Keep the `function`'s result with the flow, which every trial is held against anew.

    Callers must not change it.
    """

    @wraps(function)
    def kept(flow: Flow) -> Result:
        results = vars(flow).setdefault("_results", {})
        if function not in results:
            results[function] = function(flow)
        return results[function]

    return kept


def totals(flow: Flow, level: float = -1.0) -> np.ndarray:
    """Mass, momentum and energy (group, 5) that leave through each boundary. Collective.

    The force is that of the pressure above 1 + `level`, in the units of the background.
    """
    flux = flow.flux.copy()
    flux[:, MOMENTUM] -= level * flow.points.frames[:, 0]
    if flow.survey.problem.domain.axisymmetric:  # a revolution cancels the other components
        flux[:, 2:4] = 0
    return group_sums(flow, flux)


def torques(flow: Flow, pivots: np.ndarray, level: float = -1.0) -> np.ndarray:
    """Those (group, 3) of the forces of `totals` about each boundary's pivot. Collective."""
    points = flow.points
    forces = flow.flux[:, MOMENTUM] - level * points.frames[:, 0]
    sums = group_sums(flow, np.cross(points.x - pivots[points.group], forces))
    return sums * [1, 0, 0] if flow.survey.problem.domain.axisymmetric else sums


def group_sums(flow: Flow, values: np.ndarray) -> np.ndarray:
    """The integrals (group, item) of `values` (point, item) over each boundary. Collective."""
    members = flow.points.group == np.arange(len(flow.points.conditions))[:, None]
    return flow.tables.comm.allreduce((members * flow.points.areas) @ values)


def facet_means(flow: Flow, values: np.ndarray) -> np.ndarray:
    """The means (cell, facet, item) of `values` (point, item). They are zero off the boundary."""
    tables, areas = flow.tables, flow.points.areas[: len(values)]
    width = tables.opposite.shape[1] // tables.facet_count
    sums = np.zeros((tables.cell_count * tables.facet_count, 1 + values.shape[1]))
    facets = flow.points.sides[: len(values)] // width
    np.add.at(sums, facets, np.column_stack([areas, areas[:, None] * values]))
    means = sums[:, 1:] / np.where(sums[:, :1] > 0, sums[:, :1], np.inf)
    return means.reshape(tables.cell_count, tables.facet_count, values.shape[1])


def facets_of(flow: Flow, group: int) -> tuple[np.ndarray, np.ndarray]:
    """The places (cell, facet) of one boundary's facets. The axis has no area, and is left out."""
    tables, points = flow.tables, flow.points
    width = tables.opposite.shape[1] // tables.facet_count
    sides = points.sides[(points.group == group) & (points.areas > 0)]
    return np.divmod(sides[::width] // width, tables.facet_count)


@once_for_each
def mean_pressure(flow: Flow) -> float:
    """That of the gas, less the background's. Collective."""
    return float(flow.tables.integral(_pressures(flow))) / flow.tables.volume


def pressure_spread(flow: Flow) -> float:
    """The root mean square of the pressure about its mean. Collective."""
    squares = flow.tables.integral((_pressures(flow) - mean_pressure(flow)) ** 2)
    return float(np.sqrt(squares / flow.tables.volume))


@once_for_each
def _pressures(flow: Flow) -> np.ndarray:
    """At the cells' points, less that of the background."""
    moments = flow.gas_moments.reshape(-1, flow.gas_moments.shape[2])
    density, _, temperature = primitives(flow.scheme.space.basis, moments)
    with np.errstate(invalid="ignore"):  # where there is no gas at all
        return np.nan_to_num(density * temperature).reshape(flow.tables.weights.shape) - 1
