"""How the coordinates of a 1D or 2D mesh lie in its file."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

_AXIAL = ("torque", "angular_velocity")  # A reflection reverses these once more.


@dataclass(frozen=True)
class Axes:
    """The direction in the file of each of a mesh's three axes, such as ("z", "-x", "y")."""

    names: tuple[str, ...] = ("x", "y", "z")

    @classmethod
    def starting_with(cls, *names: str) -> "Axes":
        """These directions, followed by the file's other axes."""
        used = [name[-1] for name in names]
        return cls((*names, *(name for name in "xyz" if name not in used)))

    @property
    def matrix(self) -> np.ndarray:
        """It takes a vector's components in the file to those along these axes."""
        signs = [[-1.0 if name.startswith("-") else 1.0] for name in self.names]
        return np.eye(3)[["xyz".index(name[-1]) for name in self.names]] * signs + 0.0

    @property
    def handedness(self) -> int:
        """1, or -1 if they are a mirror image of the file's."""
        return round(np.linalg.det(self.matrix))

    @property
    def inverse(self) -> "Axes":
        """The file's axes, as seen from these."""
        rows = self.matrix.T
        return Axes(tuple("-" * bool(row.sum() < 0) + "xyz"[abs(row).argmax()] for row in rows))

    def plane(self, dimension: int) -> str:
        """The file's coordinates that vary on a mesh of this dimension, such as "xz"."""
        return "".join(sorted(name[-1] for name in self.names[:dimension]))

    def to_file(self, points: np.ndarray) -> np.ndarray:
        """The file's three coordinates of points (..., coordinate) along these axes."""
        return points @ self.matrix[: points.shape[-1]] + 0.0

    def to_plane(self, points: np.ndarray) -> np.ndarray:
        """The same, but only those of the `plane`."""
        return points @ self._within(points.shape[-1]) + 0.0

    def from_plane(self, points: np.ndarray) -> np.ndarray:
        """The inverse of `to_plane`."""
        return points @ self._within(points.shape[-1]).T + 0.0

    def shortened(self, point: Sequence[float], dimension: int) -> tuple[float, ...]:
        """A point such as (x, 0, z) on a mesh in the xz plane, as (x, z). Any other stays."""
        plane = self.plane(dimension)
        if len(point) != 3 or "xyz".startswith(plane):
            return tuple(point)
        given = dict(zip("xyz", point, strict=True))
        kept = tuple(given.pop(name) for name in plane)
        return tuple(point) if any(given.values()) else kept

    def component(self, key: str) -> tuple[str, int]:
        """The file's name for a result along these axes, such as "force_x", and its sign there."""
        stem, bar, axis = key.rpartition("_")
        if axis not in ("x", "y", "z"):
            return key, 1
        name = self.names["xyz".index(axis)]
        sign = -1 if name.startswith("-") else 1
        return stem + bar + name[-1], sign * (self.handedness if stem.endswith(_AXIAL) else 1)

    def _within(self, dimension: int) -> np.ndarray:
        return self.matrix[:dimension, ["xyz".index(name) for name in self.plane(dimension)]]
