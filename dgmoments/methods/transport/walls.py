"""The boundary conditions on a velocity grid: what comes back in, given what has left.

Most points of the boundary send in a multiple of one Maxwellian, and need only the flux that
strikes them. Whole distributions are kept for the few that need more.
"""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.tables import Tables
from dgmoments.methods.ordinates.grid import Ordinates
from dgmoments.methods.transport.marching import Inflow
from dgmoments.methods.transport.sweeps import Mirror, Sweeps
from dgmoments.velocity.basis import Basis
from dgmoments.velocity.contraction import batches


@dataclass(frozen=True)
class Outflow:
    """What the boundary needs to know of phi = f / M - 1 at the sweeps' exits.

    Attributes:
        arrived: The flux of the molecules that leave the gas, (entry,).
        net: Their fluxes of the first moments, with what the sweeps' mirrors return of them,
            (entry, moment).
        whole: phi at the entries that keep whole distributions, (entry, direction, group).
    """

    arrived: np.ndarray
    net: np.ndarray
    whole: np.ndarray

    def __add__(self, other: "Outflow") -> "Outflow":
        """That of the sum of two distributions."""
        return Outflow(self.arrived + other.arrived, self.net + other.net, self.whole + other.whole)


class Reemission:
    """What the plain boundaries, the mirrors and the cuts do to one population.

    Attributes:
        leaving: Whether each direction leaves the gas at the boundary, (point, direction).
        entering: Whether it enters at the entries that are `linked`, (entry, direction).
        background: The flux of the molecules of M that strike each boundary point.
        unit_inflow: That of each point's Maxwellian at unit density.
        given: The part of its density that does not depend on the gas.
    """

    def __init__(
        self,
        tables: Tables,
        grid: Ordinates,
        sweeps: Sweeps,
        points: BoundaryPoints,
        basis: Basis,
        nonlinear: bool,
    ) -> None:
        """`points` are its species'. No Maxwellian is part of a disturbance that is linear."""
        self._sweeps, self._points = sweeps, points
        self.leaving = sweeps.leaving[: len(points.sides)]
        self._count = count = len(points.sides)
        normals = tables.normals.reshape(-1, 3)[sweeps.entries]
        crossing = normals @ grid.directions.T * grid.direction_weights
        self._out, self._in = crossing * sweeps.leaving, crossing * ~sweeps.leaving
        self._polynomials = grid.polynomials(basis.with_degree(max(basis.degree, 3)))
        self._group_flux = grid.speeds * grid.group_weights
        self._fluxes = self._group_flux[:, None] * self._polynomials
        self._polynomial_outflow = self._out @ self._fluxes.sum(axis=1)

        parameters = np.column_stack([points.velocity, points.temperature])
        distinct, kinds = np.unique(parameters, axis=0, return_inverse=True)
        self._maxwellians = grid.maxwellians(distinct[:, :3], distinct[:, 3])(slice(None))
        self._kinds = kinds.astype(np.uint32)
        self._unit_flux = np.empty((count, self._fluxes.shape[2]))
        for batch in batches(count, grid.weights.size):
            self._unit_flux[batch] = self._flux(self._maxwellians[kinds[batch]], self._in[batch])
        self._background_flux = self._in[:count] @ self._fluxes.sum(axis=1)
        self.unit_inflow = unit_inflow = self._unit_flux[:, 0]
        self._return = -points.diffuse * points.plain / unit_inflow * nonlinear
        self.background = self._polynomial_outflow[:count, 0]
        self.given = nonlinear * points.plain * (points.density - points.emission / unit_inflow)
        self.given += self._return * self.background
        self._offsets = nonlinear * (points.specular - 1)
        slanted = self._sort_mirrors(grid, normals)
        self._linked = np.concatenate([*slanted, np.arange(count, len(normals))])
        self.entering = ~sweeps.leaving[self._linked]
        self._whole = np.union1d(self._linked, np.flatnonzero(~points.plain))
        self._rows = np.full(len(normals), -1)
        self._rows[self._whole] = np.arange(len(self._whole))

    def outflow(self, traces: np.ndarray, size: int = 1) -> Outflow:
        """That of phi at the exits, (exit, direction, group), with `size` moments."""
        net = np.empty((len(traces), size))
        for batch in batches(len(traces), traces[:1].size):
            net[batch] = self._flux(traces[batch], self._out[batch], size)
        arrived = net[:, 0].copy()
        for mirror in self._sweeps.mirrors:
            for batch in batches(len(mirror.entries), traces[:1].size):
                at = mirror.entries[batch]
                sent = self._flux(traces[at[:, None], mirror.images], self._in[at], size)
                net[at] += mirror.shares[batch, None] * sent
        return Outflow(arrived, net, traces[self._whole])

    def polynomial_outflow(self, moments: np.ndarray) -> Outflow:
        """That of phi = moments . m, with these `moments` (exit, moment), in mass alone."""
        size = moments.shape[1]
        arrived = np.sum(self._polynomial_outflow[:, :size] * moments, axis=1)
        net = arrived.copy()
        for mirror in self._sweeps.mirrors:
            net[mirror.entries] *= 1 - mirror.shares
        whole = np.tensordot(moments[self._whole], self._polynomials[..., :size], (1, 2))
        return Outflow(arrived, net[:, None], whole)

    def returned(self, outflow: Outflow) -> np.ndarray:
        """The density of the Maxwellian that re-emits phi at each point."""
        return self._return * outflow.arrived[: self._count]

    def whole(self, outflow: Outflow, at: np.ndarray) -> np.ndarray:
        """Phi at these points of a responsive boundary."""
        return outflow.whole[self._rows[at]]

    def linked(self, outflow: Outflow) -> np.ndarray:
        """What enters (direction, group) at cuts, and at the mirrors that a sweep cannot handle."""
        linked = outflow.whole[self._rows[self._linked]]
        for members, matrix in self._mirrors:
            shares = self._points.specular[self._linked[members], None, None]
            linked[members] = shares * (matrix @ linked[members])
        return linked[self.entering]

    def inflow(
        self,
        densities: np.ndarray,
        linked: np.ndarray,
        answers: Iterable[tuple[np.ndarray, np.ndarray]],
        affine: bool,
    ) -> Inflow:
        """What enters. `answers` has the points of each responsive boundary, and what it sends."""
        at_links = np.zeros((*self.entering.shape, len(self._group_flux)))
        at_links[self.entering] = linked
        whole = np.zeros((len(self._whole), *at_links.shape[1:]))
        whole[self._rows[self._linked]] = at_links
        for at, phi in answers:
            whole[self._rows[at]] += phi
        return Inflow(
            densities,
            self._kinds,
            self._maxwellians,
            affine * self._offsets,
            self._rows,
            whole,
        )

    @property
    def nothing(self) -> Inflow:
        """No inflow."""
        zeros, rows = np.zeros(self._count), np.full_like(self._rows, -1)
        return Inflow(zeros, self._kinds, self._maxwellians, zeros, rows, self._maxwellians[:0])

    def flux(self, inflow: Inflow, size: int) -> np.ndarray:
        """The outward flux (entry, moment) of the molecules that enter."""
        flux = np.zeros((len(self._rows), size))
        flux[: self._count] = inflow.densities[:, None] * self._unit_flux[:, :size]
        flux[: self._count] += inflow.offsets[:, None] * self._background_flux[:, :size]
        flux[self._whole] += self._flux(inflow.whole, self._in[self._whole], size)
        return flux

    def _flux(self, phi: np.ndarray, crossing: np.ndarray, size: int | None = None) -> np.ndarray:
        if size == 1:
            return np.sum(crossing * (phi @ self._group_flux), axis=1, keepdims=True)
        return np.tensordot(crossing[:, :, None] * phi, self._fluxes[..., :size], 2)

    def _sort_mirrors(self, grid: Ordinates, normals: np.ndarray) -> list[np.ndarray]:
        """Hand the sweeps the mirrors that they can take. Returns the entries of the others."""
        points, leaving = self._points, self._sweeps.leaving
        mirrors = np.flatnonzero((points.specular > 0) & (points.areas > 0))
        keys = np.column_stack([normals[mirrors].round(9) + 0.0, leaving[mirrors]])
        _, first, kind = np.unique(keys, axis=0, return_index=True, return_inverse=True)
        planes: list[np.ndarray] = []
        linked, self._mirrors, start = [], [], 0
        for number, point in enumerate(mirrors[first]):
            entries, normal = mirrors[kind == number], normals[point]
            matrix = grid.mirror(normal, leaving[point])
            if _acts_at_once(grid, matrix, normal, planes):
                self._sweeps.mirrors.append(
                    Mirror(entries, points.specular[entries], matrix.argmax(axis=1))
                )
                planes.append(normal)
            else:
                self._mirrors.append((slice(start, start + len(entries)), matrix))
                linked.append(entries)
                start += len(entries)
        return linked


def _acts_at_once(
    grid: Ordinates, matrix: np.ndarray, normal: np.ndarray, planes: list[np.ndarray]
) -> bool:
    """Whether some order of the directions lets a sweep handle this mirror and those `planes`."""
    maps_the_grid = np.allclose(matrix, matrix.round(), rtol=0, atol=1e-11)
    square = all(abs(normal @ other) < 1e-9 for other in planes)
    # About an axis, the directions of each ring already have their order.
    return maps_the_grid and square and not (grid.redistribution.any() and abs(normal[1]) > 1e-9)
