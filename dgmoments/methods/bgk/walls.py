"""The walls of one species on a fitted grid, whose Maxwellians may change from sweep to sweep."""

from dataclasses import replace

import numpy as np

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.gas import CONSERVED
from dgmoments.methods.bgk.grid import FittedGrid
from dgmoments.methods.bgk.shapes import (
    diffuse_moments,
    maxwellian_shapes,
    scattered_moments,
    wall_shapes,
)
from dgmoments.methods.transport.sweeps import Sweeps
from dgmoments.methods.transport.walls import Outflow, Walls
from dgmoments.velocity.contraction import batches
from dgmoments.velocity.scattering import mirrored_share


class SpeciesWalls(Walls):
    """Densities are in the species' own unit. The fluxes are of mass, momentum and energy.

    Attributes:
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
    ) -> None:
        """`speed` is the unit of the `points`' own, and `capacity` the internal energy over k T."""
        self._grid, self._speed, self._capacity = grid, speed, capacity
        self._solid = np.array([each.solid for each in points.conditions.values()])[points.group]
        self._kernels = {g: each for g, each in points.kernels.items() if each is not None}
        # A kernel here scatters also the molecules that its nearest Maxwell wall mirrors.
        self._returned = points.diffuse.copy()
        for group, kernel in self._kernels.items():
            at, share = points.group == group, mirrored_share(kernel)
            self._returned[at] = (
                points.diffuse[at] / (1 - share) if share < 1 else points.specular[at]
            )
        points = replace(points, specular=points.specular + points.diffuse - self._returned)
        held = _conserved(grid, capacity > 0)
        tests = (grid.speeds[:, None] * held).reshape(len(held), -1, CONSERVED)
        held[:, 1 + (grid.hidden > 0) :] = 0
        self._held = held.reshape(tests.shape)
        every = np.arange(len(points.sides))
        super().__init__(sweeps, points, tests, every, positive=True)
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
            shapes = self._shapes(at[batch], velocity, self._speed**2 * temperature)
            self.send(at[batch], shapes.reshape(*shapes.shape[:2], -1))

    def let_in(self, density: np.ndarray, arriving: np.ndarray) -> None:
        """Send a gas of this `density`, a share of the mass flux `arriving`, and the links."""
        density = density + self.density_of(self.emission + self._returned * arriving)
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
        weights, normals = self._grid.direction_weights, self.points.frames[at, 0]
        arrived, sent = (
            np.tensordot((weights * (rates[at] != 0))[..., None] * f, self._held, 2)
            for rates, f in [
                (self.outward, self.last.whole[self.rows[at]]),
                (self.inward, self.maxwellians[at]),
            ]
        )
        image = arrived.copy()
        image[:, 1:4] -= 2 * np.vecdot(arrived[:, 1:4], normals)[:, None] * normals
        return arrived + self._shares[at, None] * image + self.sent.densities[at, None] * sent

    def _shapes(self, at: np.ndarray, velocity: np.ndarray, temperature: np.ndarray) -> np.ndarray:
        """(point, direction, population, speed), where `temperature` is R T."""
        grid, points, capacity = self._grid, self.points, self._capacity
        normals, axes = points.frames[:, 0], (len(grid.directions), -1, len(grid.speeds))
        shapes = np.empty((len(at), *self._held.shape[:2])).reshape(len(at), *axes)
        # A slow wall sends the very Maxwellian of the gas beside it, which thus stays at rest.
        slow = np.vecdot(velocity[at], velocity[at]) < temperature[at]
        matched = self._solid[at] & (~slow | np.isin(points.group[at], list(self._kernels)))
        gaps, walls = at[~matched], at[matched]
        shapes[~matched] = maxwellian_shapes(grid, velocity[gaps], temperature[gaps], capacity)
        if not len(walls):
            return shapes
        moments = diffuse_moments(temperature[walls], capacity)
        for group, kernel in self._kernels.items():
            rows = np.flatnonzero(points.group[walls] == group)
            own, share = walls[rows], mirrored_share(kernel)
            traces = self.lagged[self.rows[own]].reshape(len(own), *shapes.shape[1:])
            sums = scattered_moments(
                grid, kernel, normals[own], velocity[own], temperature[own], traces
            )
            sums[:, -1] = share * sums[:, -1] + (1 - share) * sums[:, 0] * moments[rows, -1]
            sums *= self._returned[own, None]
            given = self.emission[own, None] + 1e-30
            moments[rows] = (sums[:, 1:] + given * moments[rows]) / (sums[:, :1] + given)
        at_unit_density = np.sqrt(temperature[walls] / 2 / np.pi)[:, None, None, None]
        leaving = wall_shapes(grid, normals[walls], velocity[walls], moments, capacity > 0)
        shapes[matched] = at_unit_density * leaving
        return shapes


def _conserved(grid: FittedGrid, molecular: bool) -> np.ndarray:
    """The mass, momentum and energy (direction, population, speed, 5) of a unit of f."""
    populations = 1 + (grid.hidden > 0) + molecular
    held = np.zeros((len(grid.directions), populations, len(grid.speeds), CONSERVED))
    held[:, 0, :, 0], held[:, 0, :, 4], held[:, 1:, :, 4] = 1, grid.speeds**2 / 2, 1
    held[:, 0, :, 1 : 1 + grid.dimension] = grid.velocities[..., : grid.dimension]
    return grid.group_weights[:, None] * held
