"""The walls of one species on a fitted grid, whose Maxwellians may change from sweep to sweep."""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.gas import CONSERVED
from dgmoments.methods.bgk.grid import FittedGrid
from dgmoments.methods.bgk.shapes import (
    SCATTERED,
    diffuse_moments,
    maxwellian_shapes,
    scattered_terms,
    wall_shapes,
)
from dgmoments.methods.transport.sweeps import Sweeps
from dgmoments.methods.transport.walls import Outflow, Walls
from dgmoments.velocity.contraction import batches
from dgmoments.velocity.scattering import mirrored_share

_STEP = 1e-7  # of f, for the derivatives of what a kernel makes of it


class SpeciesWalls(Walls):
    """Densities are in the species' own unit. The fluxes are of mass, momentum and energy.

    Attributes:
        kernels: By group, those that scatter this species.
        returned: The share of the molecules that each point sends back in its Maxwellian.
        sent: What enters in the next sweep.
        last: What left in the last one.
        lagged: The distributions at the `whole` entries that the next sweep goes on from.
    """

    def __init__(
        self,
        sweeps: Sweeps,
        grid: FittedGrid,
        points: BoundaryPoints,
        speed: float,
        capacity: float,
        like: Walls | None,
    ) -> None:
        """`speed` is the unit of the `points`' own, and `capacity` the internal energy over k T."""
        self._grid, self._speed, self._capacity = grid, speed, capacity
        self._solid = np.array([each.solid for each in points.conditions.values()])[points.group]
        self.kernels = {g: each for g, each in points.kernels.items() if each is not None}
        # A kernel here scatters also the molecules that its nearest Maxwell wall mirrors.
        self.returned = points.diffuse.copy()
        for group, kernel in self.kernels.items():
            at, share = points.group == group, mirrored_share(kernel)
            self.returned[at] = (
                points.diffuse[at] / (1 - share) if share < 1 else points.specular[at]
            )
        points = replace(points, specular=points.specular + points.diffuse - self.returned)
        held = _conserved(grid, capacity > 0)
        tests = (grid.speeds[:, None] * held).reshape(len(held), -1, CONSERVED)
        held[:, 1 + (grid.hidden > 0) :] = 0
        self._held, self._axes = held.reshape(tests.shape), held.shape[:3]
        every = np.arange(len(points.sides))
        super().__init__(sweeps, points, tests, every, positive=not grid.is_mild, like=like)
        self.lagged = np.zeros((len(self.whole), *tests.shape[:2]))
        nothing = np.zeros((len(self.rows), CONSERVED))
        self.last = Outflow(nothing, nothing, self.lagged)
        self.sent = self.inflow(0 * points.density, 0 * points.density, self.lagged[:0])
        self.reshape(every, speed * points.velocity, points.temperature)

    @property
    def emission(self) -> np.ndarray:
        """The mass flux that each point gives off."""
        return self._speed * self.points.emission

    def renew(self, points: BoundaryPoints) -> None:
        """Take the Maxwellians and the emission of the same points at other times."""
        old, self.points = self.points, points
        moved = (points.velocity != old.velocity).any(axis=1)
        moved |= points.temperature != old.temperature
        self.reshape(np.flatnonzero(moved), self._speed * points.velocity, points.temperature)

    def reshape(self, at: np.ndarray, velocity: np.ndarray, temperature: np.ndarray) -> None:
        """Give the points `at` their Maxwellians. A kernel's follows the last sweep."""
        for batch in batches(len(at), self._held[..., 0].size // 8, least=8):
            shapes = self.shapes(at[batch], velocity, temperature)
            self.send(at[batch], shapes.reshape(*shapes.shape[:2], -1))

    def let_in(self, density: np.ndarray, arriving: np.ndarray) -> None:
        """Send a gas of this `density`, a share of the mass flux `arriving`, and the links."""
        density = density + self.density_of(self.emission + self.returned * arriving)
        self.sent = self.sent._replace(whole=self.lagged[:0])  # frees the old one first
        self.sent = self.inflow(density, self.sent.offsets, self.linked(self.lagged))

    def net_flux(self) -> np.ndarray:
        """What the last sweep let out through each entry, less what was `sent`, (entry, 5)."""
        return self.last.net + self.flux(self.sent)

    def lag(self) -> np.ndarray:
        """The outward flux (link, 5) that the last sweep left for the links, less that `sent`."""
        change = self.linked(self.last.whole)
        change -= self.sent.whole
        return self.carried(change, self.inward[self.links])

    def content(self, at: np.ndarray) -> np.ndarray:
        """The densities (point, 5) at responsive points, without internal energy."""
        weights = self._grid.direction_weights
        arrived, sent = (
            np.tensordot((weights * (rates[at] != 0))[..., None] * f, self._held, 2)
            for rates, f in [
                (self.outward, self.last.whole[self.rows[at]]),
                (self.inward, self.maxwellians[at]),
            ]
        )
        image = self._mirrored(at, arrived)
        return arrived + self._shares[at, None] * image + self.sent.densities[at, None] * sent

    def content_transposed(self, at: np.ndarray, by: np.ndarray, arriving: bool) -> np.ndarray:
        """The transpose of `content`, in the traces that are `arriving` or in what is sent."""
        if arriving:
            by = by + self._shares[at, None] * self._mirrored(at, by)
        weights = self._grid.direction_weights * (
            (self.outward if arriving else self.inward)[at] != 0
        )
        return weights[..., None] * np.tensordot(by, self._held, (1, 2))

    def scattering_jacobian(
        self, velocity: np.ndarray, temperature: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The points with a kernel, and the derivatives of their sums by what lags there."""
        rows = np.flatnonzero(np.isin(self.points.group, list(self.kernels)))
        jacobian = np.zeros((len(rows), *self._axes, SCATTERED))
        for group, population in itertools.product(self.kernels, range(self._axes[1])):
            own = np.flatnonzero(self.points.group[rows] == group)
            traces = self.lagged[self.rows[rows[own]]].reshape(len(own), *self._axes)
            scattered = partial(self._scattered, group, rows[own], velocity, temperature)
            (point, d, speed), before = scattered(traces)
            steps = _STEP * traces[:, :, 0]
            traces[:, :, population] += steps
            slopes = (scattered(traces)[1] - before) / steps[point, d, speed]
            jacobian[own[point], d, population, speed] = slopes.T
        return rows, jacobian.reshape(len(rows), *self._held.shape[:2], SCATTERED)

    def shapes(
        self,
        at: np.ndarray,
        velocity: np.ndarray,
        temperature: np.ndarray,
        more: np.ndarray | None = None,
    ) -> np.ndarray:
        """Those (point, direction, population, speed) of `reshape`.

        To find their derivatives, `more` is added to each point's sums of `scattered_terms`.
        """
        grid, points, capacity = self._grid, self.points, self._capacity
        scattered = partial(self._scattered, velocity=velocity, temperature=temperature)
        temperature = self._speed**2 * temperature
        normals, shapes = points.frames[:, 0], np.empty((len(at), *self._axes))
        # A diffuse wall sends the very Maxwellian of a gas that moves with it, which thus stays.
        fast = np.vecdot(velocity[at], velocity[at]) > temperature[at]
        unresolved = self._solid[at] & fast & (not grid.sliding)
        matched = np.isin(points.group[at], list(self.kernels)) | unresolved
        gaps, walls = at[~matched], at[matched]
        shapes[~matched] = maxwellian_shapes(grid, velocity[gaps], temperature[gaps], capacity)
        if not len(walls):
            return shapes
        moments = diffuse_moments(temperature[walls], capacity)
        for group, kernel in self.kernels.items():
            rows = np.flatnonzero(points.group[walls] == group)
            own, share = walls[rows], mirrored_share(kernel)
            traces = self.lagged[self.rows[own]].reshape(len(own), *shapes.shape[1:])
            (point, *_), terms = scattered(group, own, traces=traces)
            sums = np.zeros((len(own), SCATTERED)) if more is None else more[matched][rows]
            sums += np.transpose([np.bincount(point, each, len(own)) for each in terms])
            sums[:, -1] = share * sums[:, -1] + (1 - share) * sums[:, 0] * moments[rows, -1]
            sums *= self.returned[own, None]
            given = self.emission[own, None] + 1e-30
            moments[rows] = (sums[:, 1:] + given * moments[rows]) / (sums[:, :1] + given)
        at_unit_density = np.sqrt(temperature[walls] / 2 / np.pi)[:, None, None, None]
        leaving = wall_shapes(grid, normals[walls], velocity[walls], moments, capacity > 0)
        shapes[matched] = at_unit_density * leaving
        return shapes

    def _scattered(
        self,
        group: int,
        at: np.ndarray,
        velocity: np.ndarray,
        temperature: np.ndarray,
        traces: np.ndarray,
    ) -> tuple[tuple[np.ndarray, ...], np.ndarray]:
        wall = self.points.frames[at, 0], velocity[at], self._speed**2 * temperature[at]
        return scattered_terms(self._grid, self.kernels[group], *wall, traces)

    def _mirrored(self, at: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The images of mass, momentum and energy (point, 5) in the facets."""
        image, normals = values.copy(), self.points.frames[at, 0]
        image[:, 1:4] -= 2 * np.vecdot(values[:, 1:4], normals)[:, None] * normals
        return image


def _conserved(grid: FittedGrid, molecular: bool) -> np.ndarray:
    """The mass, momentum and energy (direction, population, speed, 5) of a unit of f."""
    populations = 1 + (grid.hidden > 0) + molecular
    held = np.zeros((len(grid.directions), populations, len(grid.speeds), CONSERVED))
    held[:, 0, :, 0], held[:, 0, :, 4], held[:, 1:, :, 4] = 1, grid.speeds**2 / 2, 1
    held[:, 0, :, 1 : 1 + grid.dimension] = grid.velocities[..., : grid.dimension]
    return grid.group_weights[:, None] * held
