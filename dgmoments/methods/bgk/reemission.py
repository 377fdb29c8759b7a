"""What the boundary sends in of one species on a fitted grid, and what passes through it."""

from mpi4py import MPI

import numpy as np
from scipy import sparse

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.methods.bgk.grid import FittedGrid
from dgmoments.methods.bgk.marching import Inflow
from dgmoments.methods.bgk.shapes import (
    diffuse_moments,
    maxwellian_shapes,
    scattered_moments,
    wall_shapes,
)
from dgmoments.velocity.scattering import mirrored_share

_IMAGES = 3  # the directions among which a mirror shares a molecule


class Reemission:
    """The boundary points of all ranks. Densities are in the species' own unit.

    Attributes:
        sending: The mass flux of each point's shape.
        traces: f at each, as the last sweep left it, (point, direction, population, speed).
        inflow: What enters in the next sweep.
    """

    def __init__(
        self,
        comm: MPI.Comm,
        points: BoundaryPoints,
        twins: np.ndarray,
        grid: FittedGrid,
        speed: float,
        capacity: float,
    ) -> None:
        """`twins` has the point a period away, or -1. `speed` is the unit of the `points`' own.

        `capacity` is a molecule's internal energy over k T.
        """
        self._comm, self._points, self._grid = comm, points, grid
        self._speed, self._capacity, self._normals = speed, capacity, points.frames[:, 0]
        self._rates = self._normals @ grid.directions.T * grid.direction_weights
        self._solid = np.array([each.solid for each in points.conditions.values()])[points.group]
        self._kernels = {g: each for g, each in points.kernels.items() if each is not None}
        # A kernel here scatters also the molecules that its nearest Maxwell wall mirrors.
        self._returned = points.diffuse.copy()
        for group, kernel in self._kernels.items():
            at, share = points.group == group, mirrored_share(kernel)
            self._returned[at] = (
                points.diffuse[at] / (1 - share) if share < 1 else points.specular[at]
            )
        specular = np.where(twins < 0, points.specular + points.diffuse - self._returned, 1)
        self.sending = np.ones(len(twins))
        shape = len(grid.directions), 1 + (grid.hidden > 0) + (capacity > 0), len(grid.speeds)
        self.traces = np.zeros((len(twins), *shape))
        self._mirrors = np.flatnonzero((specular > 1e-12) & (points.areas > 0))
        rows = np.full(len(twins), -1)
        rows[self._mirrors] = np.arange(len(self._mirrors))
        self.inflow = Inflow(
            np.zeros(len(twins)), np.zeros_like(self.traces), rows, self.traces[self._mirrors]
        )
        self._sources = np.where(twins < 0, np.arange(len(twins)), twins)[self._mirrors]
        blocks = [
            sparse.eye_array(shape[0])
            if twins[point] >= 0
            else self._image_matrix(point, specular[point])
            for point in self._mirrors.tolist()
        ]
        self._images = sparse.block_diag(blocks or [sparse.csr_array((0, 0))], "csr")
        self.reshape(np.arange(len(twins)), speed * points.velocity, points.temperature)

    @property
    def emission(self) -> np.ndarray:
        """The mass flux that each point gives off."""
        return self._speed * self._points.emission

    def renew(self, points: BoundaryPoints) -> None:
        """Take the Maxwellians and the emission of the same points at other times. Collective."""
        old, self._points = self._points, points
        moved = (points.velocity != old.velocity).any(axis=1) | (
            points.temperature != old.temperature
        )
        if moved.any():
            self.reshape(np.flatnonzero(moved), self._speed * points.velocity, points.temperature)

    def reshape(self, at: np.ndarray, velocity: np.ndarray, temperature: np.ndarray) -> None:
        """Give the points `at` their shapes. A kernel's follows the last sweep. Collective."""
        grid, shapes, warmth = self._grid, self.inflow.shapes, self._speed**2 * temperature
        # A slow wall sends the very Maxwellian of the gas beside it, which thus stays at rest.
        slow = np.vecdot(velocity[at], velocity[at]) < warmth[at]
        matched = self._solid[at] & (~slow | np.isin(self._points.group[at], list(self._kernels)))
        gaps, walls = at[~matched], at[matched]
        shapes[gaps] = maxwellian_shapes(grid, velocity[gaps], warmth[gaps], self._capacity)
        moments = diffuse_moments(warmth[walls], self._capacity)
        for group, kernel in self._kernels.items():
            rows = np.flatnonzero(self._points.group[walls] == group)
            own, share = walls[rows], mirrored_share(kernel)
            arriving = self._normals[own], velocity[own], warmth[own], self.traces[own]
            sums = self._comm.allreduce(scattered_moments(grid, kernel, *arriving))
            sums[:, -1] = share * sums[:, -1] + (1 - share) * sums[:, 0] * moments[rows, -1]
            sums *= self._returned[own, None]
            given = self.emission[own, None] + 1e-30
            moments[rows] = (sums[:, 1:] + given * moments[rows]) / (sums[:, :1] + given)
        shapes[walls] = wall_shapes(
            grid, self._normals[walls], velocity[walls], moments, self._capacity > 0
        )
        shapes[walls] *= np.sqrt(warmth[walls] / 2 / np.pi)[:, None, None, None]  # at unit density
        flux = -self._carried(np.minimum(self._rates[at], 0), shapes[at])
        self.sending[at] = np.maximum(flux[:, 0], 1e-30)

    def send(self, density: np.ndarray, arriving: np.ndarray) -> None:
        """Let in a gas of this `density`, and the points' share of the mass flux `arriving`."""
        self.inflow.amounts[:] = (
            density + (self.emission + self._returned * arriving) / self.sending
        )

    def reflect(self, mine: np.ndarray) -> None:
        """Bring what the mirrors send up to date, from this rank's directions. Collective."""
        if len(self._mirrors):
            traces = self.traces[self._sources] * mine[:, None, None]
            images = self._images @ traces.reshape(self._images.shape[1], -1)
            self._comm.Allreduce(np.ascontiguousarray(images), self.inflow.mirrored)

    def arriving(self) -> np.ndarray:
        """The mass flux that strikes each point. Collective."""
        flying = self._grid.speed_weights * self._grid.speeds
        return self._comm.allreduce(
            np.vecdot(self.traces[:, :, 0] @ flying, np.maximum(self._rates, 0))
        )

    def pushing(self, at: np.ndarray) -> np.ndarray:
        """The flux of normal momentum that strikes the points `at`. Collective."""
        flux = self._carried(np.maximum(self._rates[at], 0), self.traces[at])
        return self._comm.allreduce(np.vecdot(flux[:, 1:4], self._normals[at]))

    def flux(self, at: np.ndarray) -> np.ndarray:
        """The net outflow (point, 5) of the last sweep through the points `at`. Collective."""
        return self._both_ways(at, self._rates[at], flying=True)

    def content(self, at: np.ndarray) -> np.ndarray:
        """The densities of the same there, without internal energy. Collective."""
        weights = np.broadcast_to(self._grid.direction_weights, self._rates[at].shape)
        return self._both_ways(at, weights, flying=False)

    def _both_ways(self, at: np.ndarray, weights: np.ndarray, flying: bool) -> np.ndarray:
        inflow, leaving = self.inflow, self._rates[at] > 0
        total = self._comm.allreduce(self._carried(weights * leaving, self.traces[at], flying))
        weights, rows = weights * ~leaving, inflow.rows[at]
        total += inflow.amounts[at, None] * self._carried(weights, inflow.shapes[at], flying)
        mirrored = inflow.mirrored[rows[rows >= 0]]
        total[rows >= 0] += self._carried(weights[rows >= 0], mirrored, flying)
        return total

    def _carried(self, weights: np.ndarray, f: np.ndarray, flying: bool = True) -> np.ndarray:
        grid = self._grid
        powers = grid.speed_weights[:, None] * grid.speeds[:, None] ** (np.arange(3) + flying)
        sums = weights[..., None, None] * (f @ powers)
        energies = sums[:, :, 1 : None if flying else 1 + (grid.hidden > 0), 0]
        flux = np.zeros((len(f), 5))
        flux[:, 0] = sums[:, :, 0, 0].sum(axis=1)
        flux[:, 1 : 1 + grid.dimension] = sums[:, :, 0, 1] @ grid.directions[:, : grid.dimension]
        flux[:, 4] = sums[:, :, 0, 2].sum(axis=1) / 2 + energies.sum(axis=(1, 2))
        return flux

    def _image_matrix(self, point: int, share: float) -> sparse.csr_array:
        """Each speed's flux goes to the directions nearest to its image, and is thus kept."""
        grid, normal, rates = self._grid, self._normals[point], self._rates[point]
        leaving, entering = np.flatnonzero(rates > 0), np.flatnonzero(rates < 0)
        images = grid.directions[leaving]
        images = images - 2 * np.outer(images @ normal, normal)
        squares = np.maximum(2 - 2 * images @ grid.directions[entering].T, 0) + 1e-12
        nearest = np.argsort(squares, axis=1)[:, :_IMAGES]
        shares = 1 / np.take_along_axis(squares, nearest, axis=1)
        shares *= rates[leaving, None] / (-rates[entering[nearest]] * shares).sum(
            axis=1, keepdims=True
        )
        block = np.zeros((len(rates), len(rates)))
        block[entering[nearest], leaving[:, None]] = share * shares
        if grid.ring > 1:  # A ring's first direction has no weight, and follows the second.
            block[:: grid.ring] = block[1 :: grid.ring]
        return sparse.csr_array(block)
