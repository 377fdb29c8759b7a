"""Why a point lies in no closed room: it is outside, or its cavity leaks somewhere."""

from typing import NamedTuple

import numpy as np
import scipy

from dgmoments.errors import InputError
from dgmoments.geometry.cad.metal.rooms import Rooms
from dgmoments.geometry.cad.metal.surface import OPEN, all_round, hemispheres, openness
from dgmoments.geometry.places import coordinates, rounded
from dgmoments.geometry.search import unit

_RAYS = 32
_AT_ONCE = 2000  # triangles


class Leak(NamedTuple):
    """The `metal` (triangle, corner, axis), the leak's `place`, and the way to an `eye` on it."""

    metal: np.ndarray
    place: np.ndarray
    eye: np.ndarray


class OutsideError(InputError):
    """The point is in no cavity."""


class LeakError(InputError):
    """The cavity is not closed. The `leak` is for a picture."""

    leak: Leak


def why_not_closed(rooms: Rooms, point: np.ndarray) -> InputError:
    """The error for a point in none of the rooms."""
    directions, points = all_round(4 * _RAYS), rooms.metal.points
    seen = rooms.tree.first_hits(0 * directions + point, directions, np.full(len(directions), -1))
    hit = seen.triangles >= 0
    from_behind = np.vecdot(rooms.tree.normals[seen.triangles], directions) > 0
    starts = np.unique((2 * seen.triangles + from_behind)[hit])
    if hit.mean() < 1 - OPEN or (faces := _way_out(rooms, starts)) is None:
        low, high = (
            rounded(end(points, axis=0), rooms.metal.tolerance) for end in (np.min, np.max)
        )
        return OutsideError(
            f"The point {coordinates(point)} of `inside` lies outside the part: in no solid, and "
            f"in no cavity. The part reaches from {coordinates(low)} to {coordinates(high)}, in "
            "mesh.unit."
        )
    # Both triangles are measured beside their common edge, as either may be the leak's wall.
    own = rooms.triangles[faces // 2]
    edge = points[np.intersect1d(*own)].mean(axis=0)
    beside = edge + 0.01 * (points[own].mean(axis=1) - edge)
    normals = _normals(rooms, faces)
    widths = rooms.tree.first_hits(beside, normals, faces // 2).distances
    place, wide = rounded(edge, 100 * rooms.metal.tolerance), ""
    if (width := widths.min()) < np.linalg.norm(np.ptp(points, axis=0)):
        place = rounded(edge + normals[widths.argmin()] * width / 2, width / 10)
        wide = f" about {width:.2g} wide,"
    error = LeakError(
        f"The cavity around {coordinates(point)} leaks to the outside at {coordinates(place)}. "
        f"There is a gap{wide} or an opening that is not flat. Close a gap in the CAD program, as "
        "with a gasket. An opening needs a flat rim with free space before it, so give it a short "
        "tube or a spot face."
    )
    eye = _eye(rooms, beside[1] + normals[1] * rooms.metal.tolerance)
    error.leak = Leak(points[rooms.metal.triangles], place, eye)
    return error


def _way_out(rooms: Rooms, starts: np.ndarray) -> np.ndarray | None:
    """The last hidden face and the first in the open, on the shortest way along the walls."""
    first, second = rooms.facing
    middles = rooms.metal.points[rooms.triangles].mean(axis=1).repeat(2, axis=0)

    def in_the_open(faces: np.ndarray) -> np.ndarray:
        normals = _normals(rooms, faces)
        origins = middles[faces] + rooms.metal.tolerance / 100 * normals
        return openness(rooms.tree, origins[:, None], hemispheres(normals, _RAYS)) > OPEN

    if not len(starts := starts[~in_the_open(starts)]):
        return None
    lengths = np.linalg.norm(middles[first] - middles[second], axis=1) + rooms.metal.tolerance
    graph = scipy.sparse.csr_array((lengths, (first, second)), shape=(len(middles),) * 2)
    distances, before, _ = scipy.sparse.csgraph.dijkstra(
        graph, directed=False, indices=starts, return_predecessors=True, min_only=True
    )
    order = np.argsort(distances, kind="stable")[len(starts) : np.isfinite(distances).sum()]
    for start in range(0, len(order), _AT_ONCE):
        faces = order[start : start + _AT_ONCE]
        if len(faces := faces[in_the_open(faces)]):
            return np.array([before[faces[0]], faces[0]])
    return None


def _eye(rooms: Rooms, place: np.ndarray) -> np.ndarray:
    """Of the directions that lead from a place into the open, the one in their middle."""
    ways = all_round(4 * _RAYS)
    free = openness(rooms.tree, place, ways[:, None])
    return ways[(2 * free + ways @ unit(free @ ways)).argmax()]


def _normals(rooms: Rooms, faces: np.ndarray) -> np.ndarray:
    return rooms.tree.normals[faces // 2] * (1 - 2 * (faces % 2))[:, None]
