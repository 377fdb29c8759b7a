"""Velocity grids for transport sweeps, on which f may jump between neighbouring directions."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.legendre import leggauss

from dgmoments.runtime.lanes import WIDTH
from dgmoments.velocity.basis import Basis
from dgmoments.velocity.quadrature import Rule, gauss_rule, maxwell_rule, speed_rule

GRID_GROWTH = 1.5  # of the number of directions in each angle, from one resolution to the next


@dataclass(frozen=True)
class Ordinates:
    """Directions of flight in the mesh, times groups of molecules that share |v|.

    Attributes:
        directions: Unit vectors (direction, 3).
        direction_weights: Their shares, (direction,).
        speeds: Of each group along its direction, (group,).
        group_weights: Their shares of M, (group,).
        velocities: (direction, group, 3).
        redistribution: That of `ring_redistribution` if axisymmetric, else zero, (direction, 4).
    """

    directions: np.ndarray
    direction_weights: np.ndarray
    speeds: np.ndarray
    group_weights: np.ndarray
    velocities: np.ndarray
    redistribution: np.ndarray

    @property
    def weights(self) -> np.ndarray:
        """The rule for integrals against M, (direction, group)."""
        return np.outer(self.direction_weights, self.group_weights)

    def polynomials(self, basis: Basis) -> np.ndarray:
        """The basis on the grid, (direction, group, moment)."""
        return basis(self.velocities.reshape(-1, 3)).reshape(*self.weights.shape, -1).copy()

    def maxwellians(
        self, velocity: np.ndarray, temperature: np.ndarray
    ) -> Callable[[np.ndarray | slice], np.ndarray]:
        """For some directions, the unit Maxwellians over M, (point, direction, group)."""
        v = self.velocities
        terms = np.concatenate([v, np.sum(v**2, axis=2, keepdims=True), 1 + 0 * v[..., :1]], axis=2)
        constant = -np.sum(velocity**2, axis=1) / (2 * temperature) - 1.5 * np.log(temperature)
        factors = np.column_stack(
            [velocity / temperature[:, None], (1 - 1 / temperature) / 2, constant]
        )
        return lambda direction: np.exp(np.tensordot(factors, terms[direction], (1, -1)))

    def mirror(self, normal: np.ndarray, leaving: np.ndarray) -> np.ndarray:
        """The matrix (direction, direction) that gives what a mirror sends back.

        It interpolates, exactly for quadratics, and then restores each group's number of molecules.
        `leaving` marks the directions that fly into the mirror.
        """
        images = self.directions - 2 * np.outer(self.directions @ normal, normal)
        offsets = self.directions - images[:, None]
        squares = np.sum(offsets**2, axis=2) + np.where(self.direction_weights > 0, 0, 1e3)
        matrix = 1.0 * (squares < 1e-16)
        between = ~matrix.any(axis=1)
        if between.any():
            spacing = np.sort(squares[between], axis=1)[:, 3:4]
            root = (squares[between] / spacing + 0.01) ** -2.0
            d = offsets[between] / np.sqrt(spacing)[..., None]
            first, second = np.triu_indices(3)
            terms = np.concatenate([1 + 0 * d[..., :1], d, d[..., first] * d[..., second]], axis=2)
            matrix[between] = root * np.linalg.pinv(root[..., None] * terms, rcond=1e-9)[:, 0]
        matrix[leaving] = 0
        flux = self.direction_weights * (self.directions @ normal)
        matrix[~leaving] -= (flux * leaving + flux @ matrix) / flux[~leaving].sum()
        return matrix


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
    grid = _sphere(polar_rule, 2 * half, speeds, axisymmetric, folded=basis.symmetry != "none")
    directions, velocities = (np.roll(v, beam or 0, -1) for v in (grid.directions, grid.velocities))
    return replace(grid, directions=directions, velocities=velocities)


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


def _sphere(
    rings: Rule, count: int, speed_count: int, axisymmetric: bool, folded: bool
) -> Ordinates:
    """Each half of the sphere has `rings` by their cosines with the first axis.

    Each ring has `count` points a side.
    """
    cosines, weights = np.append(rings[0], -rings[0]), np.tile(rings[1], 2)
    angles, shares = np.pi * (count - 0.5 - np.arange(count)) / count, np.ones(count)
    redistribution = np.zeros((count, 4))
    if axisymmetric:
        angles, shares, redistribution = (
            np.append(np.pi, angles),
            np.append(0, shares),
            ring_redistribution(angles),
        )
    if not folded:
        angles, shares, redistribution = (
            np.append(angles, -angles),
            np.tile(shares, 2),
            np.tile(redistribution, (2, 1)),
        )
    sines = np.sqrt(1 - cosines**2)[:, None]
    parts = np.broadcast_arrays(cosines[:, None], sines * np.cos(angles), sines * np.sin(angles))
    directions = (np.stack(parts, axis=-1).reshape(-1, 3), np.outer(weights, shares).ravel())
    redistribution = np.where(np.arange(4) < 2, sines[..., None], 1) * redistribution
    along = (np.zeros((1, 3)), np.ones(1))
    return _product(
        directions, speed_rule(speed_count, power=2), along, redistribution.reshape(-1, 4)
    )


def ring_redistribution(angles: np.ndarray, steps: np.ndarray | None = None) -> np.ndarray:
    """How a ring's molecules turn from heading for the axis to heading away, (direction, 4).

    With e the value at the edge between a direction and the last, its equation gains the term
    |v| / r (loss f - gain e), and the next edge is keep f + carry e. These are the weighted diamond
    differences of Morel and Montry (1984), which are exact for f linear in the velocity. The first
    row is a direction of no weight that points at the axis and does not turn. The `angles` fall
    from π to 0, and stand for equal `steps` unless those are given.
    """
    steps = np.full(len(angles), np.pi / len(angles)) if steps is None else steps
    radial = np.cos(angles)
    edges = -np.cos(np.append(0, np.cumsum(steps)))
    passing = np.append(0, -np.cumsum(steps * radial))
    keep = np.diff(edges) / (radial - edges[:-1])
    loss, gain = passing[1:] * keep, passing[:-1] + passing[1:] * (keep - 1)
    rows = [loss / steps, gain / steps, keep, 1 - keep]
    return np.vstack([[1, 0, 1, 0], np.column_stack(rows)])


def _product(
    directions: Rule, speeds: Rule, across: Rule, redistribution: np.ndarray | None = None
) -> Ordinates:
    speed = np.repeat(speeds[0], len(across[1]))
    weights = np.outer(speeds[1], across[1]).ravel()
    drift = np.tile(across[0], (len(speeds[1]), 1))
    # Sweeps take `WIDTH` groups at a time, so copies of the first fill up, and share its weight.
    groups = np.append(np.arange(len(speed)), np.zeros(-len(speed) % WIDTH, int))
    speed, weights = speed[groups], (weights / np.bincount(groups))[groups]
    velocities = directions[0][:, None] * speed[:, None] + drift[groups]
    return Ordinates(
        directions[0],
        directions[1] / directions[1].sum(),
        speed,
        weights / weights.sum(),
        velocities,
        np.zeros((len(directions[1]), 4)) if redistribution is None else redistribution,
    )
