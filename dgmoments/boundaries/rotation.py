"""The motion of a wall that turns about an axis."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dgmoments.boundaries.base import Fault, Patch
from dgmoments.keys import values
from dgmoments.keys.tables import Table

_X, _Z = np.eye(3)[[0, 2]]


class RotationTable(Table):
    """A wall's `rotation`."""

    rate: values.AngularSpeed
    centre: values.Point | None = None
    axis: values.Point | None = None


@dataclass(frozen=True)
class Rotation:
    """A turn at `rate` (rad/s), counterclockwise about `axis` through `centre`.

    `centre` is in the mesh's unit. `axis` is by default the mesh's own: that of revolution, or
    the normal of a planar mesh, or z.
    """

    rate: float
    centre: Sequence[float] = ()
    axis: Sequence[float] | None = None

    @property
    def pivot(self) -> np.ndarray:
        """The centre, (3,)."""
        return _filled(self.centre)

    def spin(self, axisymmetric: bool) -> np.ndarray:
        """The angular velocity (3,)."""
        axis = (_X if axisymmetric else _Z) if self.axis is None else _filled(self.axis)
        return self.rate * axis / np.linalg.norm(axis)

    def velocity(self, patch: Patch) -> np.ndarray:
        """m/s, (point, 3)."""
        return np.cross(self.spin(patch.axisymmetric), (patch.x - self.pivot) * patch.unit)

    def faults(self, patch: Patch) -> Iterator[Fault]:
        """What does not fit the mesh's symmetry, and where the wall would push the gas."""
        axis = None if self.axis is None else _filled(self.axis)
        if not math.isfinite(self.rate) or not np.isfinite(self.pivot).all():
            yield Fault("rotation", "must have a finite rate and centre")
        elif axis is not None and not 0 < np.linalg.norm(axis) < math.inf:
            yield Fault("rotation.axis", "must have a direction")
        elif patch.dimension == 1:
            yield Fault("rotation", "has no meaning on a 1D mesh; give the wall a velocity")
        elif patch.axisymmetric and self.pivot[1:].any():
            yield Fault("rotation.centre", "must lie on the axis of an axisymmetric mesh")
        elif patch.axisymmetric and axis is not None and axis[1:].any():
            yield Fault("rotation.axis", "must be along the axis of an axisymmetric mesh")
        elif (
            patch.dimension == 2 and not patch.axisymmetric and axis is not None and axis[:2].any()
        ):
            yield Fault("rotation.axis", "must be normal to a planar mesh")
        else:
            # A flat facet on a round wall is tangent to it somewhere, but not at its centre.
            across = np.abs(np.sum(self.velocity(patch) * patch.normals, axis=1))
            share = 0.4 if patch.dimension == 3 else 0.2
            allowed = share * abs(self.rate) * patch.sizes * patch.unit
            text = "must move the wall along itself, but moves it along its normal"
            yield Fault("rotation", text, across > allowed)


def _filled(vector: Sequence[float]) -> np.ndarray:
    return np.array([*vector, 0.0, 0.0, 0.0][:3], dtype=float)
