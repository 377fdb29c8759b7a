"""Clausing's integral equation for any shape: what each point of the boundary sends out.

Without collisions, a molecule keeps the Maxwellian of the point that sent it. Let u = n T^(1/2) be
the flux of that Maxwellian at rest over the background's. If it drifts, it sends F = phi u along a
ray, and chi u in all. Let G be the flux that arrives. If the point re-emits the share r of the
molecules that it does not mirror, and sends q of its own,

    chi u = r G + q.

In the weak form, chi u - G is a sum over rays with the ends a and b:

    integral of (chi u - G) v  =  sum of weight (F(a) - F(b)) (v(a) - v(b)).

Whichever rays are taken, this conserves mass, and leaves a uniform gas at rest. Without drift it is
symmetric, so that reciprocity holds. Its error is relative to the differences of F, however long a
pipe is and however slow a wall.
"""

from copy import copy
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import splu

from dgmoments.discretisation.boundary import BACKGROUND_OUTFLOW, BoundaryPoints
from dgmoments.discretisation.constraints import constraints
from dgmoments.discretisation.tables import Tables
from dgmoments.methods.view_factors.beams import Beams, beams_at_rest, drifting_beams, inflow
from dgmoments.methods.view_factors.chains import Chains
from dgmoments.methods.view_factors.surface import Surface
from dgmoments.methods.view_factors.tracing import Rays

_DIRECT = 1500  # the most unknowns that are solved for by elimination
_BY_AREA = 0.01  # the least that a function weighs in the preconditioner, in its area
_UNSEEN = 1e-14  # keeps that going where no ray meets a tiny facet


class Exchange:
    """u - (r G + q) / chi = 0, for the values x of u - 1 on a `Surface`. Every rank holds them all.

    Attributes:
        tables: Of the mesh.
        points: This rank's points on the boundary and on periodic ends.
        surface: The elements.
        rays: This rank's.
        chains: Of those.
        open: The share of the molecules that each point neither mirrors nor passes on.
        inflow: Its chi.
        temperature: Of what the boundary sends, on the surface.
        velocity: The same, (3, unknown).
        holds_amount: Whether the amount of gas is given.
    """

    def __init__(
        self,
        tables: Tables,
        points: BoundaryPoints,
        surface: Surface,
        rays: Rays,
        constraint_data: tuple[float, float | None],
    ) -> None:
        """Collective."""
        self.tables, self.points, self.surface, self.rays = tables, points, surface, rays
        comm, sends = tables.comm, surface.trial.sum(axis=1) > 0.5
        self.open = sends * (1 - points.specular)
        self._test = (surface.trial * points.areas[:, None]).T.tocsr()
        self._mass = comm.allreduce(self._test @ (surface.trial * self.open[:, None])).tocsc()
        self._unmass = splu(self._mass).solve

        given = np.concatenate(comm.allgather(points.temperature[self.open > 0]))
        self._range = given.min(), given.max()
        self.temperature = 1 + self._project(self.open * (points.temperature - 1))
        self.velocity = self._project(self.open[:, None] * points.velocity).T
        inward = -np.vecdot(points.velocity, points.frames[:, 0])
        self.inflow = np.maximum(inflow(inward, points.temperature), 1e-100)
        self._roots = np.sqrt(points.temperature)
        self._given = points.density * self._roots - (self.open - points.diffuse)
        self._given += points.emission / (BACKGROUND_OUTFLOW * self.inflow)
        unit_inflow = -BACKGROUND_OUTFLOW * self._roots * self.inflow
        self._constraints = constraints(tables, points, unit_inflow, *constraint_data)
        self.holds_amount = any(each.pull for each in self._constraints)
        self._weigh()

    @cached_property
    def beams(self) -> Beams:
        """Those of the rays' ends."""
        surface, rays, (low, high) = self.surface, self.rays, self._range
        temperature = np.full((1, 2), low)
        if low < high:
            temperature = np.maximum(surface.at_ends(self.temperature, rays), low / 2)
        if not self.velocity.any():
            return beams_at_rest(temperature)
        return drifting_beams(temperature, *self.drift())

    def drift(self) -> tuple[np.ndarray, np.ndarray]:
        """The velocity of each end (ray, 2) along its ray, and the square of all of it."""
        forward, squares = np.zeros((2, 2, len(self.rays.weights))).mT
        for axis in np.flatnonzero(self.velocity.any(axis=1)):
            part = self.surface.at_ends(self.velocity[axis], self.rays)
            forward -= part * self.rays.directions[..., axis]
            squares += part**2
        return forward, squares

    def forget_beams(self) -> None:
        """Free their memory until they are next needed."""
        vars(self).pop("beams", None)

    def with_weights(self, weights: np.ndarray) -> Self:
        """The same with other weights of the rays, and the same preconditioner. Collective."""
        other = copy(self)
        other.rays, other.beams = self.rays._replace(weights=weights), self.beams
        other._weigh()
        return other

    def by_patch(self, values: np.ndarray) -> np.ndarray:
        """The sums (patch, ...) of `values` (point, ...). Collective."""
        sums = np.zeros((len(self.surface.numbers), *values.shape[1:]))
        np.add.at(sums, self.surface.patches, values)
        return self.tables.comm.allreduce(sums)

    def gain(self, ends: np.ndarray, affine: bool = True) -> np.ndarray:
        """G - chi u at the points, where x has these values at the rays' `ends`. Collective."""
        sent = self._flux * ends + affine * (self._flux - 1)
        gains = self.surface.from_ends(self.chains.gains(sent, sent), self.rays)
        return self.surface.trial @ self._unmass(self.tables.comm.allreduce(gains))

    def excess(self, x: np.ndarray, affine: bool = True) -> float:
        """The mean density less one, if the amount of gas is given."""
        return float(self._amounts @ x + affine * (self._amounts.sum() - 1))

    def residual(self, x: np.ndarray, affine: bool = True) -> np.ndarray:
        """The equation, or with `affine` False its part that depends on `x`. Collective."""
        gain = self.gain(self.surface.at_ends(x, self.rays), affine)
        sent = self.points.diffuse * (self.surface.trial @ x + gain / self.inflow)
        sent += affine * self._given + self._roots * self.opened(x, gain, affine)
        return x - self._project(sent)

    def opened(self, x: np.ndarray, gain: np.ndarray, affine: bool = True) -> np.ndarray:
        """The density that the constraints add at each point. Collective."""
        net = (self.open - self.points.diffuse) * (self.inflow * (self.surface.trial @ x) + gain)
        net -= affine * self.inflow * self._given
        excess = np.full(self.tables.weights.shape, self.holds_amount and self.excess(x, affine))
        densities = np.zeros(len(net))
        for each in self._constraints:
            strength = each.strength(self.tables, BACKGROUND_OUTFLOW * net, excess)
            densities[each.opening] += strength - (0 if affine else each.offset)
        return densities

    def derivative(
        self, own: np.ndarray, gain: np.ndarray, opened: np.ndarray, ends: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """That by x of a sum with these weights. Collective.

        They weigh x, the `gain` and what is `opened` at the points, and x at the rays' `ends`.
        """
        comm, surface, total = self.tables.comm, self.surface, np.zeros(self.surface.size)
        for each in self._constraints:
            strength = comm.allreduce(opened[each.opening].sum())
            net = strength * BACKGROUND_OUTFLOW * each.watch * (self.open - self.points.diffuse)
            own, gain = own + self.inflow * net, gain + net
            total += strength * each.pull * self._amounts if each.pull else 0
        tested = surface.at_ends(self._unmass(comm.allreduce(gain @ surface.trial)), self.rays)
        ends = ends + self.chains.gains_derivative(tested, self._flux, self._flux)
        return total + comm.allreduce(own @ surface.trial + surface.from_ends(ends, self.rays))

    def importance(self, z: np.ndarray) -> np.ndarray:
        """What `z` times the `residual` loses by a unit source, as a function on the surface."""
        return self._unmass(z)

    def transposed(self, z: np.ndarray) -> np.ndarray:
        """The derivative by x of `z` times the `residual`. Collective."""
        sent = self.importance(z) @ self._test
        returned = self.points.diffuse * sent
        return z - self.derivative(returned, returned / self.inflow, self._roots * sent)

    def prepare(self) -> None:
        """Make `precondition` ready. Collective."""
        comm, size = self.tables.comm, self.surface.size
        clusters = self.surface.clusters(_DIRECT)
        self._coarse = sparse.csr_array((np.ones(size), (np.arange(size), clusters)))
        mass = (self._coarse.T @ self._mass @ self._coarse).tocsc()
        returned, near = self._project(self.points.diffuse)[:, None].clip(0, 1), self._mass
        if size > _DIRECT:  # Where rays are few, they weigh a function otherwise than areas do.
            sent = self.surface.products(self.chains.at_ends * self._flux, self.rays)
            near = near + (1 - _BY_AREA) * returned * (comm.allreduce(sent) - near)
        self._near, self._coarse_near = (
            splu(each.tocsc()).solve for each in (near, self._coarse.T @ near @ self._coarse)
        )
        returned = self._coarse.T @ returned / np.bincount(clusters)[:, None]
        rays, partners = self.rays, self.chains.partners()
        patches, places, shares = (
            np.stack([each[partners, 0], each[:, 1]], axis=1)
            for each in (rays.patches, rays.places, np.broadcast_to(self._flux, rays.patches.shape))
        )
        shares *= self.chains.at_ends[:, -1:]
        matrix = comm.allreduce(self.surface.differences(clusters, patches, places, shares))
        matrix = returned * matrix + (1 - returned + _UNSEEN) * mass.toarray()
        for each in self._constraints:
            if each.pull:
                opened = comm.allreduce(self._test @ (self._roots * each.opening)) @ self._coarse
                matrix -= each.pull * np.outer(opened, self._amounts @ self._coarse)
        self._factors = lu_factor(matrix)

    def precondition(self, residual: np.ndarray, transposed: bool = False) -> np.ndarray:
        """Solve for the means of clusters of unknowns, which are all of them on a small surface.

        What varies within a cluster is averaged away by one ray, so only what leaves counts there.
        """
        tested, way = (residual, "T") if transposed else (self._mass @ residual, "N")
        loads = self._coarse.T @ tested
        solved = lu_solve(self._factors, loads, int(transposed), check_finite=False)
        change = self._near(tested, way) + self._coarse @ (solved - self._coarse_near(loads, way))
        return self._mass @ change if transposed else change

    def _weigh(self) -> None:
        """Keep what the equation needs of the rays."""
        self._flux, self.chains, comm = self.beams.flux, Chains(self.rays), self.tables.comm
        if self.holds_amount:
            ways = np.outer(self.chains.weights * self.rays.lengths, [1, 1])
            amounts = self.chains.unmixed(ways) * self.beams.density / comm.allreduce(ways.sum())
            self._amounts = comm.allreduce(self.surface.from_ends(amounts, self.rays))

    def _project(self, values: np.ndarray) -> np.ndarray:
        """Onto the surface, of `values` (point, ...) over the share that is not mirrored."""
        return self._unmass(self.tables.comm.allreduce(self._test @ values))
