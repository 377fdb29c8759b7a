"""Where in the mesh the error of a flow arises."""

import numpy as np

from dgmoments.discretisation.transfer import change_size
from dgmoments.methods.interface import Flow, Iterate

_THIN = 0.1  # of the highest density. Thinner gas carries little of a total, and counts less.


def mesh_indicators(flow: Flow) -> np.ndarray:
    """Each cell's share of the mesh's error. Collective.

    It is the entropy that the jumps between cells produce, to first order. Flow rates, drag and
    heat are all tied to the entropy production, so their errors arise in the same places.
    """
    density = np.abs(flow.cell_primitives()[0])[:, None]
    return _by_cell(flow, _jumps(flow, _low_moments(flow)) ** 2 / (density + _THIN))


def goal_indicators(flow: Flow, importance: np.ndarray) -> np.ndarray:
    """Each cell's share of the mesh's error in a goal. Collective.

    The error is the flow's residual, tested with what the elements miss of the goal's `importance`
    (cell, dof, moment). The jumps of each measure those two.
    """
    jumps = _jumps(flow, _low_moments(flow)) * _jumps(flow, importance)
    return _by_cell(flow, jumps)


def velocity_indicators(flow: Flow, finer: Iterate) -> np.ndarray:
    """Each cell's share of the change under a richer velocity space. Collective."""
    size = flow.scheme.space.size_at(3)
    change = np.sum((flow.moments[..., :size] - finer.moments[..., :size]) ** 2, axis=2)
    return _shares(flow, np.sum(flow.tables.weights * change, axis=1))


def _low_moments(flow: Flow) -> np.ndarray:
    return flow.tables.project(change_size(flow.moments, flow.scheme.space.size_at(3)))


def _jumps(flow: Flow, coefficients: np.ndarray) -> np.ndarray:
    """The size (cell, side) of a function's jump to the neighbour. It is zero on the boundary."""
    tables, coefficients = flow.tables, flow.tables.with_ghosts(coefficients)
    opposite = tables.opposite[: tables.cell_count]
    sides, jumps = np.flatnonzero(opposite >= 0), np.zeros(opposite.shape)
    inner, outer = (tables.at_sides(s, coefficients) for s in (sides, opposite.ravel()[sides]))
    jumps.flat[sides] = np.linalg.norm(inner - outer, axis=1)
    return jumps


def _by_cell(flow: Flow, values: np.ndarray) -> np.ndarray:
    """The cells' shares of the integral of `values` (cell, side)."""
    return _shares(flow, np.sum(flow.tables.side_weights[: len(values)] * values, axis=1))


def _shares(flow: Flow, values: np.ndarray) -> np.ndarray:
    return values / (flow.tables.comm.allreduce(values.sum()) or 1.0)
