"""The rooms into which the metal and its caps divide the empty space."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dgmoments.geometry.cad.metal.caps import Cap
from dgmoments.geometry.cad.metal.surface import Metal
from dgmoments.geometry.cad.plates import facing_sides
from dgmoments.geometry.cad.surface_mesh import signed_volumes, solid_angles
from dgmoments.geometry.patches import components
from dgmoments.geometry.search import Tree


@dataclass(frozen=True)
class Rooms:
    """Face 2 t is the front of the triangle t, and 2 t + 1 its back, as in `facing_sides`.

    A shell is a connected set of faces that look at each other. It lies around a room or a body.
    """

    metal: Metal
    caps: list[Cap]

    @cached_property
    def triangles(self) -> np.ndarray:
        """The metal's, and then those of the caps."""
        return np.vstack([self.metal.triangles, *(c.rim.nodes[c.triangles] for c in self.caps)])

    @cached_property
    def cap_numbers(self) -> np.ndarray:
        """For each triangle its cap, or -1."""
        counts = [len(self.metal.triangles), *(len(cap.triangles) for cap in self.caps)]
        return np.repeat(np.arange(-1, len(self.caps)), counts)

    @cached_property
    def tree(self) -> Tree:
        """The triangles."""
        return Tree(self.metal.points, self.triangles, self.cap_numbers + 1)

    @cached_property
    def facing(self) -> tuple[np.ndarray, np.ndarray]:
        """The `facing_sides` of the triangles."""
        return facing_sides(self.metal.points, self.triangles)

    @cached_property
    def shells(self) -> np.ndarray:
        """That of each (triangle, front or back)."""
        roots = components(2 * len(self.triangles), *self.facing)
        return np.unique(roots, return_inverse=True)[1].reshape(-1, 2)

    @cached_property
    def volumes(self) -> np.ndarray:
        """That within each shell: negative around a body, and zero if it looks into the metal."""
        volumes = self._sums(signed_volumes(self.metal.points, self.triangles))
        volumes[self.shells[self.cap_numbers < 0, 1]] = 0
        return volumes

    def room_at(self, point: np.ndarray) -> int:
        """The shell of the closed room that holds the point, or -1."""
        angles = self._sums(solid_angles(self.metal.points[self.triangles], point))
        around = np.flatnonzero((angles > 2 * np.pi) & (self.volumes > 0))
        return int(around[self.volumes[around].argmin()]) if len(around) else -1

    def around(self, room: int) -> np.ndarray:
        """Whether each triangle bounds the room, or a body that floats in it."""
        corners = self.metal.points[self.triangles[(self.shells == room).any(axis=1)]]
        low, high = corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
        shells, first = np.unique(self.shells[self.cap_numbers < 0, 0], return_index=True)
        probes = self.metal.points[self.triangles[first]].mean(axis=1)
        boxed = (self.volumes[shells] < 0) & ((low < probes) & (probes < high)).all(axis=1)
        bodies = [shells[k] for k in np.flatnonzero(boxed) if self.room_at(probes[k]) == room]
        return np.isin(self.shells, [room, *bodies]).any(axis=1)

    def _sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.shells.ravel(), np.outer(values, [-1, 1]).ravel())
