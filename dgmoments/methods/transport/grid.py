"""A grid of velocities: directions of flight, times groups of molecules that share a speed."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np

from dgmoments.velocity.quadrature import Rule


@dataclass(frozen=True)
class VelocityGrid:
    """What a sweep needs of a rule in velocity space.

    Attributes:
        directions: Unit vectors (direction, 3).
        direction_weights: (direction,).
        redistribution: That of `ring_redistribution` if axisymmetric, else zero, (direction, 4).
        speeds: Of each group along its direction, (group,). Their number is a multiple of four.
        group_weights: (group,).
        sides: The normals (plane, 3) of the mirrors about whose edge the directions lie in rings.
    """

    directions: np.ndarray
    direction_weights: np.ndarray
    redistribution: np.ndarray
    speeds: np.ndarray
    group_weights: np.ndarray
    sides: np.ndarray = field(default_factory=lambda: np.empty((0, 3)), kw_only=True)

    @cached_property
    def weights(self) -> np.ndarray:
        """(direction, group)."""
        return np.outer(self.direction_weights, self.group_weights)

    @cached_property
    def velocities(self) -> np.ndarray:
        """(direction, group, 3)."""
        return self.directions[:, None] * self.speeds[:, None]

    def with_directions(self, directions: np.ndarray, weights: np.ndarray, **more: Any) -> Self:
        """The same groups in other directions, with `more` fields. By default none turns."""
        more.setdefault("redistribution", np.zeros((len(weights), 4)))
        return replace(self, directions=directions, direction_weights=weights, **more)


def sphere(
    rings: Rule, half_ring: Rule, axisymmetric: bool, folded: bool, inviscid: bool = False
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The directions on rings about the first axis, with their weights and their redistribution.

    Args:
        rings: Their cosines with that axis, and their weights.
        half_ring: The angles from the second axis, which fall from π to 0, and their steps.
        axisymmetric: Whether the mesh turns about the first axis.
        folded: Whether the other half of each ring is left out, since f is the same there.
        inviscid: As for `ring_redistribution`.
    """
    (cosines, belts), (angles, steps) = rings, half_ring
    turning = np.zeros((len(angles), 4))
    if axisymmetric:
        turning = ring_redistribution(angles, steps, not folded, inviscid)
        angles, steps = np.append(np.pi, angles), np.append(0, steps)
    if not folded:
        angles, steps = np.append(angles, -angles), np.tile(steps, 2)
        turning = np.tile(turning, (2, 1))
    sines = np.sqrt(1 - cosines**2)[:, None]
    parts = np.broadcast_arrays(cosines[:, None], sines * np.cos(angles), sines * np.sin(angles))
    return (
        np.stack(parts, axis=-1).reshape(-1, 3),
        np.outer(belts, steps).ravel(),
        (np.where(np.arange(4) < 2, sines[..., None], 1) * turning).reshape(-1, 4),
    )


def ring_redistribution(
    angles: np.ndarray, steps: np.ndarray, swirls: bool, inviscid: bool = False
) -> np.ndarray:
    """How a ring's molecules turn from heading for the axis to heading away, (direction, 4).

    With e the value at the edge between a direction and the last, its equation gains the term
    |v| / r (loss f - gain e), and the next edge is keep f + carry e. These are the weighted diamond
    differences of Morel and Montry (1984), which are exact for f linear in the velocity. The first
    row is a direction of no weight that points at the axis and does not turn.

    If the gas `swirls`, the weights are linear in the angle instead. On even steps a rigid rotation
    is then exact. Its error would else outweigh the small drag of a polished wall.

    Turning gives the gas the radial momentum ∫ v_θ² f / r, with an error of the second order that
    no collisions lessen. That would bend the streamlines of a fast, nearly `inviscid` gas. Its
    weights instead give this momentum exactly for any f, but for the last direction's small part.
    """
    radial = np.cos(angles)
    edges = -np.cos(np.append(0, np.cumsum(steps)))
    passing = np.append(0, -np.cumsum(steps * radial))
    keep = np.diff(edges) / (radial - edges[:-1])
    if swirls:
        keep = steps / (np.pi - np.cumsum(steps) + steps - angles)
    elif inviscid:
        # Each direction's v_θ² is shared out between its two edges, as their pushes demand.
        hoop, pushes = steps * (1 - radial**2), passing[1:-1] * np.diff(radial)
        keep[:-1] = hoop[:-1] / (np.cumsum(hoop) - np.append(0, np.cumsum(pushes)))[:-1]
    loss, gain = passing[1:] * keep, passing[:-1] + passing[1:] * (keep - 1)
    rows = [loss / steps, gain / steps, keep, 1 - keep]
    return np.vstack([[1, 0, 1, 0], np.column_stack(rows)])
