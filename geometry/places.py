"""Where a fault in a mesh lies, in words that do not depend on the number of ranks."""

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from mpi4py import MPI

import numpy as np

from dgmoments.geometry.axes import Axes

ROUND_OFF = 1e-9  # Two places are the same within this share of the mesh's size.
_AXES: ContextVar[Axes | None] = ContextVar("axes", default=None)


def along_a_slant(points: np.ndarray) -> np.ndarray:
    """How far the points (..., coordinate) lie along a direction that no mesh is aligned with."""
    return (points * np.array([1, np.e / 2, np.pi / 4])[: points.shape[-1]]).sum(axis=-1)


@contextmanager
def shown_along(axes: Axes) -> Iterator[None]:
    """In this block, points are along these `axes`, and messages turn them into the file's."""
    token = _AXES.set(axes)
    try:
        yield
    finally:
        _AXES.reset(token)


def coordinates(point: Iterable[float]) -> str:
    """A point as a message shows it."""
    if axes := _AXES.get():
        point = axes.to_plane(np.array([*point]))
    return "(" + ", ".join(f"{x + 0.0:.6g}" for x in point) + ")"


def rounded(point: np.ndarray, within: float) -> np.ndarray:
    """With so few digits that no coordinate moves by more than half of `within`."""
    return point.round(-math.floor(math.log10(within))) + 0.0


def count_and_place(points: np.ndarray, noun: str, comm: MPI.Comm = MPI.COMM_SELF) -> str:
    """Text such as "3 cells, one at (0, 1)" for all ranks' points; empty if there are none.

    Args:
        points: Axes (point, coordinate). No point may be on two ranks.
        noun: What the points stand for, in the singular.
        comm: The call is collective on this.
    """
    count = comm.allreduce(len(points))
    if count == 0:
        return ""
    lowest = points[np.lexsort(points.T[::-1])[:1]].tolist()
    place = coordinates(min(comm.allreduce(lowest)))
    return f"1 {noun} at {place}" if count == 1 else f"{count} {noun}s, one at {place}"
