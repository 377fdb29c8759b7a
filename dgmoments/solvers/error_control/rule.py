"""The rule of error control, for steady flows and transients.

Each part of the error is measured in tolerances. A level enriches the largest part, and then the
next, until those that it leaves alone fit into the tolerance with room to spare.
"""

from collections.abc import Mapping

from mpi4py import MPI

import numpy as np

# What the parts that are left alone may take. A part that is enriched keeps about a third of its
# error, and needs the rest of the tolerance for that.
_LEFT_ALONE = 0.6
MODEL_SHARE = 0.5  # what a model of collisions, or their neglect, may take. No level lowers it.
NO_ROOM = 0.9  # A part that is this large and cannot be enriched leaves the others too little.
_MARKED_SHARE = 0.7  # of the mesh's error, which the cells that are divided hold (Doerfler's rule)
_THRESHOLDS = 0.8 ** np.arange(1, 60)  # of the largest cell's error, so that no rank has to sort


def to_enrich(parts: Mapping[str, float]) -> list[str]:
    """The names of the `parts` that the next level enriches, the largest first."""
    left = sorted(parts, key=parts.__getitem__)
    chosen = [left.pop()]
    while sum(parts[name] for name in left) > _LEFT_ALONE:
        chosen.append(left.pop())
    return chosen


def is_lasting(error: float, model: float) -> bool:
    """Whether only the `model` of collisions takes more than its share of this `error`.

    Where it leaves the rest no room, no level can meet the tolerance. The rest then has all of it.
    """
    return model > MODEL_SHARE and error - model < (1 if model > NO_ROOM else 1 - MODEL_SHARE)


def holding_most(comm: MPI.Comm, errors: np.ndarray) -> np.ndarray:
    """Whether each cell is among the fewest that hold most of the `errors`. Collective."""
    shares = errors / (comm.allreduce(errors.sum()) or 1.0)
    thresholds = comm.allreduce(shares.max(initial=0), MPI.MAX) * _THRESHOLDS
    held = comm.allreduce((shares > thresholds[:, None]) @ shares)
    return shares > thresholds[min(np.searchsorted(held, _MARKED_SHARE), len(held) - 1)]
