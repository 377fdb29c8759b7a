"""The errors of the profiles along walls."""

from collections.abc import Sequence

import numpy as np
import scipy  # which loads its trees only when they are needed

from dgmoments.methods.integrals import facets_of, mean_pressure
from dgmoments.methods.interface import Flow
from dgmoments.solvers.outputs.walls import ByFacet, centres, load_units, loads

# Each error's columns of the `loads`.
_ERRORS = {
    "pressure": [0],
    "shear": [1, 2, 3],
    "heat_flux": [4],
    "impingement": [5],
    "deposition": [6],
}
_NEAREST = {1: 1, 2: 5, 3: 10}  # a facet and about those that it touches, by the mesh's dimension


def load_changes(flow: Flow, other: Flow) -> np.ndarray:
    """The `loads` of the `other` flow less those of `flow`, in the units of its background."""
    return loads(other) * (load_units(other) / load_units(flow)) - loads(flow)


def wall_errors(flow: Flow, changes: Sequence[np.ndarray], least: float, unseen: float) -> ByFacet:
    """The absolute errors of the loads on each facet, in SI. Collective.

    A trial's change passes through zero here and there, where the error does not. So a facet is
    given the mean of those around it, if that is more.

    Args:
        flow: The solution.
        changes: The `load_changes` that each source of error causes.
        least: The relative error of the totals as a whole, below which none is.
        unseen: That which no trial shows.
    """
    values, comm = loads(flow), flow.tables.comm
    level = 1 + mean_pressure(flow)
    # What a gas at rest brings has no error, unless its amount or its warmth is in doubt.
    resting = level * (1 - flow.survey.strength) * np.array([1, 0, 0, 0, 0, 0.0, 0])
    most = max(comm.allgather(values[..., 5].max(initial=0)))
    resting[5] = (1 - flow.survey.strength) * min(most, level)
    sizes = _sizes(np.minimum(np.abs(values), np.abs(values - resting)))
    shown, places = np.stack([_sizes(each) for each in changes], axis=2), centres(flow)
    errors = np.zeros(sizes.shape)
    for group, condition in enumerate(flow.points.conditions.values()):
        if not condition.solid:
            continue
        at = facets_of(flow, group)
        others, theirs = (np.concatenate(comm.allgather(each[at])) for each in (places, shown))
        if count := min(_NEAREST[flow.survey.dimension], len(others)):
            _, nearest = scipy.spatial.KDTree(others).query(places[at], range(1, count + 1))
            errors[at] = np.maximum(shown[at], theirs[nearest].mean(axis=1)).sum(axis=1)
    errors = np.maximum(errors + unseen * sizes, least * sizes)
    units = load_units(flow)
    return {
        f"{name}_error": errors[..., i] * units[columns[0]]
        for i, (name, columns) in enumerate(_ERRORS.items())
    }


def _sizes(values: np.ndarray) -> np.ndarray:
    return np.stack([np.linalg.norm(values[..., each], axis=-1) for each in _ERRORS.values()], -1)
