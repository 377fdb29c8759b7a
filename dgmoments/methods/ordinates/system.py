"""Discrete ordinates: the Boltzmann equation with free flight resolved on a velocity grid.

Polynomials follow collisions well, but not the jumps that walls leave in f. With f = M (1 + phi),

    v . grad(f) = -nu (f - f_K) + (moments of C(f_K), spread over the velocities like nu M m),

where nu(x, v) is the collision frequency. f_K is a local Maxwellian, the reference, plus M times
the polynomial that is nearest to the rest in the norm weighted by nu. b . m is that nearest to phi.
With that choice the first term has no moments up to degree K. So mass, momentum and energy are
conserved exactly, and the linearised equation is symmetric. Without collisions it is exact.

A sweep maps b and the inflows to new ones. This module states the fixed point of that map.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.constraints import ConstraintData
from dgmoments.discretisation.positivity import local_maxwellians
from dgmoments.discretisation.tables import Tables
from dgmoments.discretisation.transfer import change_size
from dgmoments.methods.ordinates.boundary import GridBoundary
from dgmoments.methods.ordinates.frequencies import local_frequency, speed_frequencies
from dgmoments.methods.ordinates.grid import Ordinates
from dgmoments.methods.ordinates.population import SweptPopulation
from dgmoments.methods.ordinates.walls import DeviationWalls
from dgmoments.methods.transport.marching import Inflow
from dgmoments.methods.transport.sweeps import Sweeps
from dgmoments.methods.transport.walls import Outflow
from dgmoments.velocity.collisions import Collisions
from dgmoments.velocity.maxwellian import maxwellian_moments
from dgmoments.velocity.space import VelocitySpace


@dataclass(frozen=True)
class KineticState:
    """What a sweep starts from: b (cell, dof, moment), and both parts of `GridBoundary.respond`."""

    polynomial: np.ndarray
    densities: np.ndarray
    linked: list[np.ndarray]


class KineticSystem:
    """state - sweep(state) = 0, on flat vectors that are scaled to the size of a flux.

    Attributes:
        grid: The velocities.
        sweeps: The transport.
        swept: Each population.
        boundary: What comes back in.
        end_entries: The entries of the sweeps that lie on the periodic `ends`.
        moments: Of f - M up to degree three after the last residual, (cell, dof, moment).
        flux: The same of the flux out of the boundary, (point, moment).
        answering: The points at which that is the answer to what has just arrived, so that their
            own balances hold. At the others it is what the sweep took in.
        periodic_flux: The same through the periodic `ends`.
        arrivals: The flux of the molecules of f that strike the boundary, (point, species).
        arriving: By group, the integrals about which the responsive boundaries are linearised.
        shares: By how much the errors in each cell count.
        point_shares: The same at the boundary, (point, 1).
        referred: The moments that `refer` took last.
        precision: That of the sweeps in `product`. Those of the residual are always in double.
    """

    precision: type[np.floating] = np.float64

    def __init__(
        self,
        tables: Tables,
        space: VelocitySpace,
        grid: Ordinates,
        collision_rate: float,
        moments: np.ndarray | None,
        boundary: tuple[BoundaryPoints, BoundaryPoints],
        constraint_data: ConstraintData | None,
        source: np.ndarray,
        kernel_degree: int,
        like: "KineticSystem | None" = None,
        bulk: float = 1.0,
    ) -> None:
        """Prepare the sweeps. Collective.

        Args:
            tables: Of the mesh.
            space: Gives the basis and the collision operator.
            grid: The velocities.
            collision_rate: The factor of the collision term.
            moments: Those of f - M (cell, dof, moment), which give the first reference. With None
                it is M, which serves a weak flow and makes the collision term the same everywhere.
            boundary: The results of `boundary_points`.
            constraint_data: See `GridBoundary`.
            source: The moments of a uniform source that is a polynomial times M.
            kernel_degree: See `GridBoundary`.
            like: That of a problem which differs a little. Its vectors then serve here too.
            bulk: The density of most of the gas. Denser gas counts by its relative errors.
        """
        points, self.ends = boundary
        self.tables, self.space, self.points, self.rate = tables, space, points, collision_rate
        self.shape = (tables.cell_count, tables.dof_count, space.size)
        self._populations = populations = space.populations
        sweeps = like.sweeps.on(tables) if like else Sweeps(tables, grid, points.sides)
        self.sweeps: Sweeps = sweeps
        self.grid = grid
        speeds, nonlinear = np.linalg.norm(grid.velocities[0], axis=1), constraint_data is not None
        self.swept: list[SweptPopulation] = []
        drives = populations.split(source) / populations.speeds[:, None]
        for p, (s, drive) in enumerate(zip(populations.species, drives, strict=True)):
            shape = speed_frequencies(space, s, speeds, grid.group_weights)
            alike = like.swept[p].walls if like else None
            own = DeviationWalls(sweeps, grid, points.by_species[s], space.basis, nonlinear, alike)
            self.swept.append(SweptPopulation(sweeps, grid, space.basis, own, shape, drive))
        walls = [each.walls for each in self.swept]
        self.boundary = GridBoundary(
            tables, grid, points, walls, constraint_data, space, kernel_degree
        )
        collisions = space.collisions
        self.collisions = collisions.near if isinstance(collisions, Collisions) else collisions
        self.refer(moments)

        sizes = tables.weights.sum(axis=1) / tables.side_weights[: tables.cell_count].sum(axis=1)
        depths = [1 + each.frequency.mean(axis=1) * sizes for each in self.swept]
        shares = np.ones(tables.cell_count)
        if moments is not None:
            density = 1 + moments[..., : len(populations.moles)].mean(axis=1) @ populations.moles
            shares = bulk / np.clip(density, bulk, 1)
        cell_scales = np.tile(np.transpose(shares * depths), space.basis.size)[:, None]
        self._cell_scales: np.ndarray = like._cell_scales if like else cell_scales
        self.shares: np.ndarray = like.shares if like else shares
        at_entries = self.shares[sweeps.entries // tables.opposite.shape[1]]
        self.point_shares, self._density_scales = (
            at_entries[: len(points.sides), None],
            at_entries[self.boundary.places],
        )
        if like:
            self.boundary.resume(like.boundary)
        weights = np.sqrt(grid.weights + 1e-2 * grid.group_weights / len(grid.directions))
        self._linked_scales = [
            at_entries[each.links[links], None] * weights[directions]
            for each in walls
            for links, directions in [np.nonzero(each.entering)]
        ]
        self.answering: np.ndarray = like.answering if like else ~points.plain
        self.end_entries = sweeps.entries_at(self.ends.sides)
        self.moments: np.ndarray = np.empty(0)
        self.flux = self.periodic_flux = self.arrivals = np.empty(0)
        self._beyond: np.ndarray = np.empty(0)
        self._about: np.ndarray | None = None

    def start(self, moments: np.ndarray, densities: np.ndarray | None = None) -> np.ndarray:
        """The vector of a gas with these moments of f_K - M, (cell, dof, moment). Collective.

        Those that are not given are the reference's. In a cold jet they are far from zero.
        `densities` (point, species) are those of `GridBoundary`, if they are known.
        """
        given = change_size(moments, min(moments.shape[2], self.space.size))
        polynomial = change_size(given, self.space.size)
        if self._reference is not None:
            rest = self._offset - change_size(self._reference[:, : given.shape[2]], self.space.size)
            polynomial = polynomial + self._projected(rest)
        x = self.extend(polynomial, affine=True)
        if densities is not None:
            self.boundary.densities(x[polynomial.size :])[:] = (self.point_shares * densities).T
        return x

    def relaxed_moments(self, x: np.ndarray) -> np.ndarray:
        """Those of f_K - M, (cell, dof, moment), from which `start` gives the same b again."""
        polynomial = self.unpack(x).polynomial
        if self._reference is None:
            return polynomial
        return polynomial - self._projected(self._offset - self._reference[:, : self.space.size])

    def residual(self, x: np.ndarray) -> np.ndarray:
        """The vector less its image under one sweep. Collective."""
        state, populations, count = self.unpack(x), self._populations, len(self.points.sides)
        inflows = self.boundary.inflows(state.densities, state.linked, affine=True)
        sums, outflows = self._sweep(self._sources(state, affine=True), inflows, affine=True)
        size, low = self.space.basis.size, self.space.basis.with_degree(3).size
        self.moments = populations.join([each[:, :, size:].copy() for each in sums])
        self._beyond = self.moments - populations.join([each[:, :, :low] for each in sums])
        image = self._image(sums, outflows, affine=True)
        flux = self._entering(inflows, low)
        if self.answering.any():
            answered, at = self.unpack(image), np.flatnonzero(self.answering)
            inflows = self.boundary.inflows(answered.densities, answered.linked, affine=True)
            flux[at] = self._entering(inflows, low)[at]
        speeds = populations.speeds
        flux += populations.join([c * each.net for c, each in zip(speeds, outflows, strict=True)])
        self.arrivals = np.column_stack(
            [
                share
                * speeds[s]
                * (self.swept[s].walls.background + outflows[s].arrived[:count, 0])
                for s, share in enumerate(populations.moles)
            ]
        )
        self.flux = flux[:count] * (self.points.areas > 0)[:, None]
        self.periodic_flux = flux[self.end_entries]
        return np.subtract(x, image, out=image)

    def follow(self, x: np.ndarray) -> None:
        """`refer` to the gas of `x`. What its polynomial lacks of that is the last residual's."""
        self.refer(self.unpack(x).polynomial[..., : self._beyond.shape[2]] + self._beyond)

    def linearise(self, x: np.ndarray) -> None:
        """Take the Jacobian at the vector `x`. In a weak flow that of collisions stays M's."""
        state = self.unpack(x)
        self.boundary.linearise(state.densities)
        integrals = self.boundary.arriving(state.densities)
        self.arriving = dict(zip(self.boundary.responses, integrals, strict=True))
        if self._reference is not None:
            self._about = None  # frees the old one first
            self._about = self.colliding(x, np.float32)

    def colliding(self, x: np.ndarray, kind: type[np.floating] = np.float64) -> np.ndarray:
        """The moments (cell * point, moment) of f_K - M that enter the collision term."""
        b = self._at_points(self.unpack(x).polynomial)
        if self._reference is None:
            return change_size(b, self.space.size_at(self.space.collision_cut))
        moments = self._reference.astype(kind)
        moments[:, : self.space.size] += b - self._offset
        return moments

    def collision_matrices(self, cells: slice, size: int) -> np.ndarray:
        """The collision term's Jacobian in `size` moments, (cell, point, test, moment)."""
        shape, about = self.tables.weights[cells].shape, self._about
        if about is not None:
            about = about[cells.start * shape[1] : cells.stop * shape[1]]
        matrices = self.rate * self.collisions.matrices(about, size)
        return np.broadcast_to(matrices, (shape[0] * shape[1], size, size)).reshape(
            *shape, size, size
        )

    def product(self, x: np.ndarray) -> np.ndarray:
        """The product of the residual's Jacobian with `x`. Collective."""
        state = self.unpack(x)
        inflows = self.boundary.inflows(state.densities, state.linked, affine=False)
        sources = self._sources(state, affine=False).astype(self.precision, copy=False)
        del state
        image = self._image(*self._sweep(sources, inflows, affine=False), affine=False)
        return np.subtract(x, image, out=image)

    def restrict(self, x: np.ndarray, size: int) -> np.ndarray:
        """What `x` feeds into the first `size` moment equations, (cell, dof, moment)."""
        state = self.unpack(x)
        inflows = self.boundary.inflows(state.densities, state.linked, affine=False)
        entering = self._entering(inflows, size // self._populations.count)
        scattered = self._sources(state, affine=False, size=size)
        return scattered - self.tables.gather(self.sweeps.entries, entering)

    def extend(self, moments: np.ndarray, affine: bool = False) -> np.ndarray:
        """The vector that belongs to phi = moments . m, (cell, dof, moment). Collective."""
        split, size = self._populations.split, self.space.basis.size
        at_exits = split(self.tables.at_sides(self.sweeps.exits, self.tables.with_ghosts(moments)))
        sums = [np.dstack([change_size(own, size), own[:, :, 0]]) for own in split(moments)]
        pairs = zip(self.swept, at_exits, strict=True)
        return self._image(sums, [s.walls.polynomial_outflow(at) for s, at in pairs], affine)

    def pack(self, state: KineticState, power: int = 1) -> np.ndarray:
        """The vector of these parts, times this `power` of their scales."""
        pairs = zip(self._linked_scales, state.linked, strict=True)
        linked = ((s**power * each).ravel() for s, each in pairs)
        polynomial = self._cell_scales**power * state.polynomial
        densities = self._density_scales**power * state.densities
        return np.concatenate([polynomial.ravel(), densities, *linked])

    def unpack(self, x: np.ndarray, power: int = -1) -> KineticState:
        """The parts of a vector, times this `power` of their scales."""
        scales = self._linked_scales
        ends = np.cumsum([np.prod(self.shape), self.boundary.size, *(s.size for s in scales[:-1])])
        polynomial, densities, *linked = np.split(x, ends)
        linked = [part.reshape(s.shape) * s**power for part, s in zip(linked, scales, strict=True)]
        polynomial = polynomial.reshape(self.shape) * self._cell_scales**power
        return KineticState(polynomial, self._density_scales**power * densities, linked)

    def refer(self, moments: np.ndarray | None) -> None:
        """Take the reference and nu from a gas with these `moments` (cell, dof, moment), or from M.

        The mean frequency is the local one, though its shape in v is the background's. Collective.
        """
        tables, space, populations = self.tables, self.space, self._populations
        self.referred = moments
        self._offset: np.ndarray | float = 0.0
        self._truncation: np.ndarray | float = 0.0
        self._reference: np.ndarray | None = None
        local = None
        densities, velocities = np.ones((populations.count, 1)), np.zeros((populations.count, 1, 3))
        temperatures = densities
        if moments is not None:
            low = populations.split(tables.trial @ change_size(moments, space.size_at(3)))
            local = [local_maxwellians(tables, space.basis, own) for own in low]
            densities, velocities, temperatures = map(np.array, zip(*local, strict=True))
        offsets = []
        for p, (s, swept) in enumerate(zip(populations.species, self.swept, strict=True)):
            mean = local_frequency(space, s, densities, velocities[s], temperatures[s])
            frequency = np.broadcast_to(
                self.rate / populations.speeds[p] * mean, tables.weights.size
            )
            offsets.append(
                swept.refer(frequency.reshape(tables.weights.shape), local[p] if local else None)
            )
        if local is None:
            return
        wide = space.basis.with_degree(space.collision_cut)
        self._reference = populations.join(
            [n[:, None] * maxwellian_moments(wide, u, t) for n, u, t in local]
        )
        self._reference[:, : populations.count] -= 1
        # b less this gives the moments of f_K less the reference, free of the grid's error on that.
        self._offset = populations.join(np.array(offsets)) + self._reference[:, : space.size]
        self._truncation = self.collisions.truncation(densities, velocities, temperatures)

    def scattered(self, state: KineticState, affine: bool, size: int | None = None) -> np.ndarray:
        """The moments (point, moment) of the sources that b gives, in the common unit of time.

        Without `affine`, they may be limited to the first `size`.
        """
        b, populations = self._at_points(state.polynomial), self._populations
        if affine:
            source = self.collisions.near(self._reference, b - self._offset) - self._truncation
        else:
            source = self.collisions.derivative(self._about, b, size)
        source *= self.rate
        parts = zip(self.swept, populations.speeds, populations.split(b), strict=True)
        count = source.shape[1] // populations.count
        source += populations.join(
            [c * each.relaxed(np.ascontiguousarray(own), count) for each, c, own in parts]
        )
        return source

    def _sources(self, state: KineticState, affine: bool, size: int | None = None) -> np.ndarray:
        return self.tables.tested(self.scattered(state, affine, size))

    def _sweep(
        self, sources: np.ndarray, inflows: Sequence[Inflow], affine: bool
    ) -> tuple[Sequence[np.ndarray], Sequence[Outflow]]:
        populations = self._populations
        sources /= np.tile(populations.speeds, self.space.basis.size)
        parts = zip(self.swept, populations.split(sources), inflows, strict=True)
        sums, outflows = zip(
            *(each.sweep(own, inflow, affine) for each, own, inflow in parts), strict=True
        )
        return sums, outflows

    def _entering(self, inflows: Sequence[Inflow], size: int) -> np.ndarray:
        """The outward flux (entry, moment) of what enters, with `size` moments a population."""
        parts = zip(self.swept, self._populations.speeds, inflows, strict=True)
        return self._populations.join([c * each.walls.flux(own, size) for each, c, own in parts])

    def _image(
        self, sums: Sequence[np.ndarray], outflows: Sequence[Outflow], affine: bool
    ) -> np.ndarray:
        """The vector from the results of each population's sweep."""
        size = self.space.basis.size
        excess = np.array([each[:, :, size] @ self.tables.trial.T for each in sums])
        densities, linked = self.boundary.respond(outflows, excess, affine)
        polynomial = self._populations.join([each[:, :, :size] for each in sums])
        return self.pack(KineticState(polynomial, densities, linked))

    def _projected(self, values: np.ndarray) -> np.ndarray:
        return self.tables.project(values.reshape(*self.tables.weights.shape, self.space.size))

    def _at_points(self, coefficients: np.ndarray) -> np.ndarray:
        return (self.tables.trial @ coefficients).reshape(-1, self.space.size)
