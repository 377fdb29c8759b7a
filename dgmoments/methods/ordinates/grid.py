"""Gauss grids about the background, on which f may jump between neighbouring directions."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.polynomial.legendre import leggauss

from dgmoments.methods.transport.grid import VelocityGrid, sphere
from dgmoments.runtime.lanes import WIDTH
from dgmoments.velocity.basis import Basis
from dgmoments.velocity.quadrature import Rule, gauss_rule, maxwell_rule, speed_rule

GRID_GROWTH = 1.5  # of the number of directions in each angle, from one resolution to the next


@dataclass(frozen=True)
class Ordinates(VelocityGrid):
    """A grid whose weights integrate against M.

    Attributes:
        across: Each group's velocity across a 1D or plane mesh, (group, 3).
    """

    across: np.ndarray

    @cached_property
    def velocities(self) -> np.ndarray:
        """(direction, group, 3)."""
        return self.directions[:, None] * self.speeds[:, None] + self.across

    def polynomials(self, basis: Basis) -> np.ndarray:
        """The basis on the grid, (direction, group, moment)."""
        return basis(self.velocities.reshape(-1, 3)).reshape(*self.weights.shape, -1).copy()

    def maxwellians(
        self, velocity: np.ndarray, temperature: np.ndarray
    ) -> Callable[..., np.ndarray]:
        """The unit Maxwellians over M (point, direction, group), for some directions and points."""
        v = self.velocities
        terms = np.concatenate([v, np.sum(v**2, axis=2, keepdims=True), 1 + 0 * v[..., :1]], axis=2)
        constant = -np.sum(velocity**2, axis=1) / (2 * temperature) - 1.5 * np.log(temperature)
        factors = np.column_stack(
            [velocity / temperature[:, None], (1 - 1 / temperature) / 2, constant]
        )

        def values(directions: np.ndarray | slice, points: slice = slice(None)) -> np.ndarray:
            exponents = np.tensordot(factors[points], terms[directions], (1, -1))
            return np.exp(exponents, out=exponents)

        return values


def ordinates(
    basis: Basis,
    dimension: int,
    axisymmetric: bool,
    resolution: int,
    one_maxwellian: bool = False,
    beam: int | None = None,
) -> Ordinates:
    """A grid that is exact for products of the basis. Each `resolution` is half as fine again.

    With `one_maxwellian`, f has about the speeds of M in all directions, so only K refines them.
    The directions crowd about the axis `beam`: few molecules fly along a pipe, but they fly far.
    """
    least = basis.degree + 2

    def count(base: int, bound: int, growth: float = GRID_GROWTH) -> int:
        return max(round(base * growth**resolution), bound)

    if dimension == 1:
        return _line(basis, count(32, 3 * least))
    speeds = max(8, least) if one_maxwellian else max(8 + 2 * resolution, least + 1)
    if dimension == 2 and not axisymmetric:
        return _circle(basis, count(6, (least + 1) // 2 if beam is None else least), speeds, beam)
    # About an axis, the angle to it matters most: it decides how far a molecule flies down a tube.
    polar, around = (1.7, 1.25) if axisymmetric else (GRID_GROWTH, 1.35)
    rings, half = count(5, least - 1, polar), count(4, (least + 1) // 2, around)
    if axisymmetric and basis.symmetry == "none":
        # In a swirl the angle around it matters: the differences in it keep angular momentum only
        # in the limit.
        rings, half = count(5, least - 1), count(8, (least + 1) // 2)
    nodes, weights = leggauss(rings)
    polar_rule = (nodes + 1) / 2, weights
    if beam is not None:
        sines, weights = _sine_rule(max(rings, least), power=1)
        polar_rule = np.sqrt(1 - sines**2), weights
    cosines, belts = np.append(polar_rule[0], -polar_rule[0]), np.tile(polar_rule[1], 2)
    step = np.pi / (2 * half)
    half_ring = np.pi - step * (np.arange(2 * half) + 0.5), np.full(2 * half, step)
    folded = basis.symmetry != "none"
    directions, shares, turning = sphere((cosines, belts), half_ring, axisymmetric, folded)
    grid = _product(
        (np.roll(directions, beam or 0, -1), shares),
        speed_rule(speeds, power=2),
        (np.zeros((1, 3)), np.ones(1)),
    )
    return replace(grid, redistribution=turning)


def _sine_rule(count: int, power: int) -> Rule:
    """Gauss's rule in s = sin(a), for the integral of s^power da over a right angle."""
    fine, masses = leggauss(8 * count)
    sines = np.sin(np.pi / 4 * (fine + 1))
    return gauss_rule(count, sines, masses * sines**power)


def _line(basis: Basis, count: int) -> Ordinates:
    # A Gauss rule in the root of the speed, since molecules that graze the plates matter most.
    fine, masses = leggauss(8 * count)
    root = 1.9 * (fine + 1)
    root, weights = gauss_rule(count, root, masses * root * np.exp(-(root**4) / 2))
    nodes, across = maxwell_rule(2 * basis.degree + 4, basis.symmetry)
    plane = nodes[:, 0] == nodes[0, 0]
    directions = np.array([[1.0, 0, 0], [-1.0, 0, 0]])
    return _product(
        (directions, np.ones(2)), (root**2, weights), (nodes[plane] * [0, 1, 1], across[plane])
    )


def _circle(basis: Basis, count: int, speed_count: int, beam: int | None) -> Ordinates:
    """Each quarter of the circle has `count` directions."""
    angles, shares = np.pi / 2 * (np.arange(4 * count) + 0.5) / count, np.ones(4 * count)
    if beam is not None:
        sines, weights = _sine_rule(count, power=0)
        half = np.append(np.arcsin(sines), -np.arcsin(sines)) + beam * np.pi / 2
        angles, shares = np.append(half, half + np.pi), np.tile(weights, 4)
    directions = np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    # Taking the factor |v| out of the weight keeps the rule exact for a duct's flight time 1 / |v|.
    speeds, weights = speed_rule(speed_count, power=0)
    nodes, across = maxwell_rule(2 * max(basis.degree + 1, 7), basis.symmetry)
    line = (nodes[:, :2] == nodes[0, :2]).all(axis=1)
    return _product(
        (directions, shares),
        (speeds, weights * speeds),
        (nodes[line] * [0, 0, 1], across[line]),
    )


def _product(directions: Rule, speeds: Rule, across: Rule) -> Ordinates:
    speed = np.repeat(speeds[0], len(across[1]))
    weights = np.outer(speeds[1], across[1]).ravel()
    drift = np.tile(across[0], (len(speeds[1]), 1))
    # Sweeps take `WIDTH` groups at a time, so copies of the first fill up, and share its weight.
    groups = np.append(np.arange(len(speed)), np.zeros(-len(speed) % WIDTH, int))
    speed, weights = speed[groups], (weights / np.bincount(groups))[groups]
    vectors, shares = directions
    turning = np.zeros((len(shares), 4))
    return Ordinates(
        vectors, shares / shares.sum(), turning, speed, weights / weights.sum(), drift[groups]
    )
