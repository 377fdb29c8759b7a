"""Directions that crowd into narrow cones, as a beam from a small source needs them.

Around a cone the spacing grows in proportion to the angle from it. So a beam is resolved to
whatever width the cells have spread it, and a tenfold narrower cone costs only a few more rings.
"""

import math
from collections.abc import Callable, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from dgmoments.methods.transport.grid import VelocityGrid
from dgmoments.velocity.quadrature import Rule, mapped_rule

_GRADING = 0.45  # the spacing beside a cone, over the angle from it
_COARSEST = 1.6  # times the finest spacing in a direction, beyond which a rule has no say there
_NEGLIGIBLE = 0.01  # the share of its weight below which a direction is left out
_SHARPNESS = 8  # of the kernel that averages a grid's spacing, over about a third of a radian
_SAME_RING = 1e-10  # the difference of two cosines that is rounding
_DEGREE = 5  # of the polynomials whose sums stay as they were. Viscosity needs four.


class Cone(NamedTuple):
    """Within the angle `opening` of its `axis`, directions are at most `spacing` apart."""

    axis: tuple[float, float, float]
    opening: float
    spacing: float

    def beside(self, angles: np.ndarray) -> np.ndarray:
        """The spacing at these `angles` from its axis."""
        return np.hypot(self.spacing, _GRADING * np.maximum(np.abs(angles) - self.opening, 0))

    def along(self, directions: np.ndarray) -> np.ndarray:
        """The spacing in these `directions` (..., 3)."""
        return self.beside(np.arccos(np.clip(directions @ self.axis, -1, 1)))


def spacing_of(grid: VelocityGrid, directions: np.ndarray) -> np.ndarray:
    """The angle between its directions near each of these. About an axis, that between rings."""
    if grid.redistribution.any():
        return _between_rings(rings_of(grid, np.eye(3)[0])[1], np.arccos(directions[:, 0]))
    if grid.directions[:, 2].any():
        areas = 4 * np.pi * grid.direction_weights / grid.direction_weights.sum()
        nearness = np.exp(_SHARPNESS * directions @ grid.directions.T) * areas
        return nearness @ np.sqrt(areas) / nearness.sum(axis=1)
    angles, own = (np.arctan2(each[:, 1], each[:, 0]) for each in (directions, grid.directions))
    own = np.sort(own)
    gaps = (np.roll(own, -1) - np.roll(own, 1)) % (2 * np.pi) / 2
    return np.interp(angles, own, gaps, period=2 * np.pi)


def crowded[Grid: VelocityGrid](grid: Grid, cones: Sequence[Cone], fineness: float) -> Grid:
    """`grid` with the directions that the `cones` ask for, and closer by the factor `fineness`."""
    if not cones:
        return grid
    if not grid.redistribution.any():
        rule = _on_sphere if grid.directions[:, 2].any() else _on_circle
        directions, weights = rule(grid, cones, fineness)
        weights = _matched(directions, weights, (grid.directions, grid.direction_weights))
        return grid.with_directions(directions, weights)
    # Each new ring is the nearest of the old ones, in another size.
    numbers, (old, belts) = rings_of(grid, np.eye(3)[0])
    cosines, weights = crowded_rings((old, belts), np.eye(3)[0], cones, fineness)
    nearest = np.abs(np.arccos(cosines)[:, None] - np.arccos(old)).argmin(axis=1)
    rings, rows = np.nonzero(nearest[:, None] == numbers)
    sizes = np.sqrt((1 - cosines**2) / (1 - old[nearest] ** 2))[rings, None]
    return grid.with_directions(
        np.column_stack([cosines[rings], sizes * grid.directions[rows, 1:]]),
        (weights / belts[nearest])[rings] * grid.direction_weights[rows],
        redistribution=np.where(np.arange(4) < 2, sizes, 1) * grid.redistribution[rows],
    )


def rings_of(grid: VelocityGrid, axis: np.ndarray) -> tuple[np.ndarray, Rule]:
    """The ring about an `axis` that each direction is on, and the rings' cosines and weights."""
    cosines = grid.directions @ axis
    order = np.argsort(cosines)
    starts = np.diff(cosines[order], prepend=-2) > _SAME_RING
    numbers = (np.cumsum(starts) - 1)[np.argsort(order)]
    return numbers, (cosines[order[starts]], np.bincount(numbers, grid.direction_weights))


def crowded_rings(rings: Rule, axis: np.ndarray, cones: Sequence[Cone], fineness: float) -> Rule:
    """The cosines with an `axis` and their weights, for the `cones` as they turn about it."""

    def spacing(angles: np.ndarray) -> np.ndarray:
        wanted = [c.beside(angles - math.acos(np.clip(axis @ c.axis, -1, 1))) for c in cones]
        return _finer(_between_rings(rings, angles), np.min(wanted, 0) / fineness)

    angles, steps = _by_quadrant(spacing, 2)
    steps[[0, -1]] *= 11 / 12  # Euler and Maclaurin's correction at a pole
    cosines, weights = np.cos(angles), np.sin(angles) * steps / 2
    return cosines, _matched(np.outer(cosines, axis), weights, (np.outer(rings[0], axis), rings[1]))


def _finer(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The smaller of two spacings, without the kink that would cost the rule its order."""
    return (first**-4.0 + second**-4.0) ** -0.25


def _between_rings(rings: Rule, angles: np.ndarray) -> np.ndarray:
    own = np.sort(np.arccos(rings[0]))
    return np.interp(angles, own, np.gradient(own))


def _matched(directions: np.ndarray, shares: np.ndarray, old: Rule) -> np.ndarray:
    """Weights near these `shares` with the `old` rule's low moments and fluxes along each axis.

    Large weights change most, since the error arises where the directions are far apart.
    """
    powers = np.array([p for p in product(range(_DEGREE + 1), repeat=3) if sum(p) <= _DEGREE])
    ours, theirs = (
        np.hstack([np.prod(each[:, None] ** powers, axis=2), np.abs(each)])
        for each in (directions, old[0])
    )
    weights = shares * old[1].sum()
    lacking = old[1] @ theirs - weights @ ours
    return weights * (1 + np.linalg.lstsq(ours.T * weights, lacking, rcond=1e-9)[0])


def _on_circle(grid: VelocityGrid, cones: Sequence[Cone], fineness: float) -> Rule:
    def in_plane(angles: np.ndarray) -> np.ndarray:
        return np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])

    def spacing(angles: np.ndarray) -> np.ndarray:
        wanted = np.min([cone.along(in_plane(angles)) for cone in cones], axis=0)
        return _finer(spacing_of(grid, in_plane(angles)), wanted / fineness)

    angles, steps = _by_quadrant(spacing, 4)
    return in_plane(angles), steps / (2 * np.pi)


def _by_quadrant(spacing: Callable[[np.ndarray], np.ndarray], count: int) -> Rule:
    """A rule for each of so many right angles. No direction then grazes a wall along an axis."""

    def rule(start: float) -> Rule:
        angles, steps = mapped_rule(np.pi / 2, lambda angles: spacing(start + angles))
        return start + angles, steps

    angles, steps = zip(*(rule(k * np.pi / 2) for k in range(count)), strict=True)
    return np.concatenate(angles), np.concatenate(steps)


def _on_sphere(grid: VelocityGrid, cones: Sequence[Cone], fineness: float) -> Rule:
    """The grid's rule and one about each cone, which share out the sphere by a partition of unity.

    Each has the larger share, the finer it is there. Becke, J. Chem. Phys. 88, 2547 (1988), joins
    the rules about the atoms of a molecule in this way.
    """
    areas = 4 * np.pi * grid.direction_weights / grid.direction_weights.sum()
    rules = [(grid.directions, areas), *(_about(cone, fineness) for cone in cones)]
    directions, weights = map(np.concatenate, zip(*rules, strict=True))
    owners = np.repeat(np.arange(len(rules)), [len(each[1]) for each in rules])
    wanted = (cone.along(directions) / fineness for cone in cones)
    spacings = np.array([spacing_of(grid, directions), *wanted])
    claims = np.maximum((spacings.min(axis=0) / spacings) ** 2 - _COARSEST**-2, 0) ** 2
    shares = claims[owners, np.arange(len(owners))] / claims.sum(axis=0)
    return directions[shares > _NEGLIGIBLE], (shares * weights)[shares > _NEGLIGIBLE] / (4 * np.pi)


def _about(cone: Cone, fineness: float) -> Rule:
    """Rings about its axis. They are their own image in any plane of two axes that holds it."""
    axis = np.array(cone.axis)
    second = np.cross(axis, np.eye(3)[np.abs(axis).argmin()])
    second /= np.linalg.norm(second)
    polar, steps = mapped_rule(np.pi, lambda angles: cone.beside(angles) / fineness)
    counts = 4 * np.ceil(np.pi / 2 * np.sin(polar) / steps - 0.25).clip(1).astype(int)
    steps[0] *= 11 / 12
    around = np.concatenate([2 * np.pi * (np.arange(n) + 0.5) / n for n in counts])
    polar, weights = polar.repeat(counts), (2 * np.pi * np.sin(polar) * steps / counts)
    parts = np.cos(polar), np.sin(polar) * np.cos(around), np.sin(polar) * np.sin(around)
    return np.column_stack(parts) @ [axis, second, np.cross(axis, second)], weights.repeat(counts)
