"""A grid of velocities that is fine where a flow has narrow peaks, such as a cold, fast stream."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.polynomial.legendre import leggauss

from dgmoments.methods.transport.grid import VelocityGrid, sphere
from dgmoments.velocity.quadrature import Rule, gauss_rule, mapped_rule

SPEEDS_AT_ONCE = 8  # that a sweep takes. A grid has a multiple of it.
GROWTH = 1.3  # of the number of nodes along each coordinate, from one resolution to the next
# Spacings in a peak's thermal speed, sqrt(R T). Walls see only half of their own peak.
_WHOLE, _HALVED = 1.1, 0.6
_REACH = 4  # thermal speeds from a peak, beyond which the spacing grows with the distance
_TAIL = 8.5  # thermal speeds, beyond which Gauss's rule for a gas at rest spends no nodes
_WIDEST_ANGLE = 0.3
_FAN = 1.1  # the angle from its axis within which a plume has most of its gas
_TURNING = 0.7  # of the spacing around an axis
_RINGS = 4  # in a hemisphere, for a gas at rest
_AROUND, _SWIRLING = 6, 12  # directions in half a turn about the stream


class Peak(NamedTuple):
    """A Maxwellian that the grid must resolve, in the background's units."""

    velocity: tuple[float, float, float]
    temperature: float


@dataclass(frozen=True)
class FittedGrid(VelocityGrid):
    """Directions times speeds. Velocities across a 1D or plane mesh are integrated out.

    Attributes:
        dimension: The number of components in which the gas can move.
        hidden: The number that are integrated out.
        angles: The largest angle from each direction to the next.
        steps: The interval that each speed stands for.
        sliding: Whether it resolves the half of a moving peak that a wall sends.
        is_mild: Whether f is nowhere near zero, so that a mirror may interpolate with any weights.
    """

    dimension: int
    hidden: int
    angles: np.ndarray
    steps: np.ndarray
    sliding: bool = False
    is_mild: bool = False

    def with_directions(self, directions: np.ndarray, weights: np.ndarray, **more: Any) -> Self:
        """They are no further apart than the nearest of the present ones."""
        angles = self.angles[(directions @ self.directions.T).argmax(axis=1)]
        return super().with_directions(directions, weights, angles=angles, **more)

    def spacing(self, velocities: np.ndarray) -> np.ndarray:
        """The largest gap between the nodes near each of `velocities` (point, 3)."""
        speeds = np.linalg.norm(velocities, axis=1)
        across = speeds * self.angles[(velocities @ self.directions.T).argmax(axis=1)]
        return np.maximum(across, np.interp(speeds, self.speeds, self.steps))


def fitted_grid(
    peaks: Sequence[Peak],
    top: float,
    dimension: int,
    axisymmetric: bool,
    resolution: int,
    fan: float = math.inf,
    beam: int = 0,
    sliding: bool = False,
    inviscid: bool = False,
) -> FittedGrid:
    """The grid up to the speed `top`. In space, its axis is the direction of the fastest peak.

    Args:
        peaks: What it must resolve.
        top: The highest speed.
        dimension: The number of components in which the gas can move.
        axisymmetric: Whether the mesh turns about the x axis.
        resolution: Each makes it finer.
        fan: The largest angle between the directions into which a plume spreads from that axis.
        beam: The grid's axis in space if all gas is at rest: that along which a thin part lies.
        sliding: Whether a wall moves, and so cuts a moving peak in half.
        inviscid: Whether the gas is a dense jet's, as for `ring_redistribution`.
    """
    velocities = np.array([peak.velocity for peak in peaks])
    speeds, widths = np.linalg.norm(velocities, axis=1), np.sqrt([p.temperature for p in peaks])
    fineness = GROWTH**resolution

    def spacing(distances: np.ndarray, factors: np.ndarray | float) -> np.ndarray:
        return factors / fineness * np.sqrt(widths**2 + (distances / _REACH) ** 2)

    def angular(
        angles: np.ndarray, places: np.ndarray, arms: np.ndarray, aside: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """The spacing on circles on which the peaks have these angles and radii, or lie `aside`."""
        apart = np.sqrt(((angles[:, None] - places) * arms) ** 2 + aside**2)
        across = spacing(apart, _HALVED if sliding else _WHOLE)
        return (across / np.maximum(arms, 1e-300)).min(axis=1)

    factors = np.where(speeds > 2 * widths, _WHOLE, _HALVED)

    def between_speeds(s: np.ndarray) -> np.ndarray:
        return spacing(s[:, None] - speeds, factors).min(axis=1)

    coarsest = len(mapped_rule(top, lambda s: fineness * between_speeds(s), SPEEDS_AT_ONCE)[0])
    least = coarsest + SPEEDS_AT_ONCE * resolution  # Rounding must not leave two alike.
    speed_rule = mapped_rule(top, between_speeds, SPEEDS_AT_ONCE, least)
    plane = dimension == 2 and not axisymmetric
    if plane:
        speed_rule = speed_rule[0], _from_zero(speed_rule[1])
    slow = bool((speeds < widths).all())
    if slow and widths.max() < 2 * widths.min():
        width = max(np.sqrt(widths.min() * widths.max()), 0.8 * widths.max())
        speed_rule = _gauss(
            width, SPEEDS_AT_ONCE * (1 + resolution), 2 if axisymmetric else dimension - 1
        )
    frame = np.roll(np.eye(3), beam * (dimension == 3), axis=1)
    if dimension == 1:
        directions = np.array([frame[0], -frame[0]])
        return _grid(1, 2, (directions, np.ones(2), np.zeros((2, 4))), np.zeros(2), speed_rule)
    if speeds.any() and not axisymmetric:
        axis = velocities[speeds.argmax()] / speeds.max()
        second = np.cross((0, 0, 1), axis) if abs(axis[2]) < 0.9 else np.cross(axis, (1, 0, 0))
        second /= np.linalg.norm(second)
        frame = np.array([axis, second, np.cross(axis, second)])
    along, out, around = frame @ velocities.T
    arms = np.hypot(out, around)

    def from_the_axis(angles: np.ndarray) -> np.ndarray:
        widest = np.minimum(fan * np.hypot(1, angles**4 / _FAN**4), _WIDEST_ANGLE) / fineness
        if axisymmetric:  # From the axis, several rings must see the source.
            widest = np.minimum(widest, np.hypot(fan / 6, angles / 2) / fineness)
        return np.minimum(angular(angles, np.arctan2(arms, along), speeds), widest)

    if slow and fan >= math.pi:
        polar, steps = _quadrants(math.ceil((_RINGS + plane) * fineness), plane)
    else:
        polar, steps = mapped_rule(math.pi, from_the_axis, 1 + slow)
        steps = steps if plane else _from_zero(_from_zero(steps)[::-1])[::-1]
    if plane:
        polar, steps = np.append(polar, -polar), np.tile(_isotropic(polar, steps, slow), 2)
        directions = np.column_stack([np.cos(polar), np.sin(polar)]) @ frame[:2]
        return _grid(2, 1, (directions, steps, np.zeros((len(steps), 4))), steps, speed_rule)

    def about_the_axis(ring: float, angles: np.ndarray) -> np.ndarray:
        """The spacing on the `ring` at that angle from the axis. Only peaks near it count."""
        aside = speeds * np.abs(ring - np.arctan2(arms, along))
        radii = np.sqrt(arms * speeds * np.sin(ring))
        # A wall's half of a peak has an edge in every ring, and so has a thin plume's source.
        if sliding or not inviscid:
            aside, radii = 0 * aside, arms
        narrow = angular(angles, np.abs(np.arctan2(around, out)), radii, aside)
        # A molecule turns about the axis by differences, which err far more than sums do.
        # In three dimensions none turns, but a jet spreads all around.
        narrow = _TURNING * narrow if axisymmetric else np.full_like(narrow, narrow.min())
        if axisymmetric:  # Far out in a plume, all molecules head straight away from the axis.
            narrow = np.minimum(narrow, np.hypot(3 * fan, angles / 2) / fineness)
        count = (_SWIRLING if dimension == 3 else _AROUND + 2 * slow) if axisymmetric else _AROUND
        return np.minimum(narrow, np.pi / count / fineness)

    rings, belts = [], _isotropic(polar, np.sin(polar) * steps, slow, spherical=True)
    for angle, step, belt in zip(polar, steps, belts, strict=True):
        # With an even number, none in the middle grazes a mirror.
        half = mapped_rule(math.pi, partial(about_the_axis, angle), 2)
        ring, shares = (each[::-1] for each in half)
        own, half_ring = (np.cos([angle]), np.array([belt])), (ring, _isotropic(ring, shares, slow))
        directions, weights, turning = sphere(own, half_ring, axisymmetric, dimension < 3, inviscid)
        gaps = np.sin(angle) / belt * np.where(weights > 0, weights, weights.max())
        rings.append((directions, weights, turning, np.maximum(step, gaps)))
    directions, weights, turning, gaps = map(np.concatenate, zip(*rings, strict=True))
    rule = directions @ frame, (4 - dimension) * weights, turning
    return _grid(dimension, 0, rule, gaps, speed_rule)


def _grid(
    dimension: int,
    hidden: int,
    directions: tuple[np.ndarray, np.ndarray, np.ndarray],
    angles: np.ndarray,
    speed_rule: Rule,
) -> FittedGrid:
    speeds, steps = speed_rule
    weights = steps * speeds ** (2 - hidden)
    return FittedGrid(*directions, speeds, weights, dimension, hidden, angles, steps)


def _isotropic(
    angles: np.ndarray, weights: np.ndarray, slow: bool, spherical: bool = False
) -> np.ndarray:
    """The `weights` on half a circle or a sphere, made exact for low powers of the cosine.

    Otherwise a gas at rest would carry some mass or heat, which a large vessel adds up. Where
    all gas is `slow`, the flux through a wall across the axis is made exact too.
    """
    powers = np.vstack([np.cos(angles) ** np.arange(4)[:, None], np.abs(np.cos(angles))])
    powers = powers[: 4 + slow]
    exact = [2, 0, 2 / 3, 0, 1] if spherical else [np.pi, 0, np.pi / 2, 0, 2]
    return weights * (np.linalg.solve(powers * weights @ powers.T, exact[: 4 + slow]) @ powers)


def _from_zero(steps: np.ndarray) -> np.ndarray:
    """Euler and Maclaurin's correction, for an integrand that rises from zero in proportion."""
    return np.append(11 / 12 * steps[0], steps[1:])


def _gauss(width: float, count: int, power: int) -> Rule:
    """Gauss's nodes and steps for Maxwellians at rest, in `power` + 1 dimensions."""
    fine, masses = leggauss(4 * count + 60)
    fine, masses = _TAIL / 2 * (fine + 1), _TAIL / 2 * masses
    nodes, weights = gauss_rule(count, fine, masses * fine**power * np.exp(-(fine**2) / 2))
    return width * nodes, width * weights * np.exp(nodes**2 / 2) / nodes**power


def _quadrants(count: int, plane: bool) -> Rule:
    """Gauss's nodes and steps in the angle from the axis, `count` in each right angle.

    They crowd where f changes fastest: along a tube, and along a wall across it. With eight rings
    the conductance of a tube of 14 radii errs by 0.3%, and with ten evenly spaced ones by 5%.
    """
    fine, masses = leggauss(8 * count)
    fine, power = np.pi / 4 * (fine + 1), 0 if plane else 1
    angles, weights = gauss_rule(count, fine, np.pi / 4 * masses * np.sin(fine) ** power)
    steps = weights / np.sin(angles) ** power
    return np.append(angles, np.pi - angles[::-1]), np.append(steps, steps[::-1])
