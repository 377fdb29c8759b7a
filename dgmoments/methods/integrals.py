"""The integrals over the boundaries of a flow."""

import numpy as np

from dgmoments.gas import MOMENTUM
from dgmoments.methods.interface import Flow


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
