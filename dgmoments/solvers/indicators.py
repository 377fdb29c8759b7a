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
    tables, moments = flow.tables, change_size(flow.moments, flow.scheme.space.size_at(3))
    coefficients = tables.with_ghosts(tables.project(moments))
    sides = np.flatnonzero(tables.opposite[: tables.cell_count] >= 0)
    inner, outer = (
        tables.at_sides(s, coefficients) for s in (sides, tables.opposite.ravel()[sides])
    )
    cells = sides // tables.opposite.shape[1]
    density = np.abs(flow.cell_primitives()[0])[cells]
    jumps = np.sum((inner - outer) ** 2, axis=1) / (density + _THIN)
    return _shares(
        flow, np.bincount(cells, tables.side_weights.ravel()[sides] * jumps, tables.cell_count)
    )


def velocity_indicators(flow: Flow, finer: Iterate) -> np.ndarray:
    """Each cell's share of the change under a richer velocity space. Collective."""
    size = flow.scheme.space.size_at(3)
    change = np.sum((flow.moments[..., :size] - finer.moments[..., :size]) ** 2, axis=2)
    return _shares(flow, np.sum(flow.tables.weights * change, axis=1))


def _shares(flow: Flow, values: np.ndarray) -> np.ndarray:
    return values / (flow.tables.comm.allreduce(values.sum()) or 1.0)
