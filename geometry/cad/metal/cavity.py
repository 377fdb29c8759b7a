"""The cavity that holds a point, and a point that lies in the main cavity."""

from typing import NamedTuple

import numpy as np

from dgmoments.errors import InputError
from dgmoments.geometry.cad.metal.caps import Cap, open_caps
from dgmoments.geometry.cad.metal.leaks import why_not_closed
from dgmoments.geometry.cad.metal.rooms import Rooms
from dgmoments.geometry.cad.metal.surface import OPEN, Metal, all_round, openness
from dgmoments.geometry.cad.surface_mesh import check_closed
from dgmoments.geometry.patches import measures, twins_of
from dgmoments.geometry.places import coordinates, rounded

_SAMPLES, _RAYS = 600, 16


class Cavity(NamedTuple):
    """A `room`, the `caps` of its openings, and which of the metal's triangles are its `walls`."""

    rooms: Rooms
    room: int
    walls: np.ndarray
    caps: list[Cap]

    @property
    def metal(self) -> Metal:
        """That around it and in it."""
        return self.rooms.metal

    def holds(self, point: np.ndarray) -> bool:
        """Whether the point is in the gas, and on none of its faces."""
        is_clear = self.rooms.tree.nearest(point[None]).distances[0] > self.metal.tolerance
        return is_clear and self.rooms.room_at(point) == self.room and not self.metal.holds(point)

    @property
    def corners(self) -> list[np.ndarray]:
        """Those (triangle, corner, coordinate) of each cap, and then those of the walls."""
        caps = [cap.rim.points[cap.triangles] for cap in self.caps]
        return [*caps, self.metal.points[self.metal.triangles[self.walls]]]


def cavity_at(metal: Metal, point: np.ndarray) -> Cavity:
    """That of a point which is in no solid.

    Raises:
        LeakError: The cavity reaches the outside by more than its flat openings.
        OutsideError: There is none.
    """
    for recesses in (False, True):
        rooms = Rooms(*open_caps(metal, recesses=recesses))
        if rooms.tree.nearest(point[None]).distances[0] < metal.tolerance:
            raise InputError(
                f"The point {coordinates(point)} of `inside` lies on a wall or in the plane of an "
                "opening. Move it well into the gas."
            )
        if (room := rooms.room_at(point)) >= 0:
            around, numbers = rooms.around(room), rooms.cap_numbers
            caps = [rooms.caps[k] for k in np.unique(numbers[around & (numbers >= 0)])]
            return Cavity(rooms, room, around[numbers < 0], caps)
    if (twins_of(metal.triangles)[1] == 1).any():
        check_closed(metal.points, metal.triangles)  # A flaw in the triangles is no leak.
    raise why_not_closed(rooms, point)


def hollow_point(metal: Metal) -> np.ndarray | None:
    """A point with few digits, where the metal encloses the widest space. That may leak."""
    rooms = Rooms(*open_caps(metal, recesses=False))
    areas, random = measures(metal.points, metal.triangles), np.random.default_rng(0)
    # A thin bore has little of the area, but a face of its own.
    by_face = areas / (np.bincount(metal.faces, areas)[metal.faces] + 1e-300)
    shares = (areas / areas.sum() + by_face / by_face.sum()) / 2
    own = random.choice(len(areas), _SAMPLES, p=shares)
    weights = random.dirichlet([1, 1, 1], _SAMPLES)
    starts = np.einsum("sc,scx->sx", weights, metal.points[metal.triangles[own]])
    found = metal.tree.first_hits(starts, metal.tree.normals[own], own)
    middles = (starts + found.places)[found.triangles >= 0] / 2
    rays = np.tile(all_round(_RAYS), (len(middles), 1, 1))
    middles = middles[openness(rooms.tree, middles[:, None], rays) < OPEN / 4]
    clearances = rooms.tree.nearest(middles).distances
    if (widest := clearances.max(initial=0)) < metal.tolerance:
        return None
    best = middles[clearances > 0.9 * widest]
    return rounded(best[np.linalg.norm(best - best.mean(axis=0), axis=1).argmin()], widest / 2)
