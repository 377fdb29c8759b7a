"""The moment equations with a dissipation that follows the thickness of the cells.

Upwinding penalises a jump of the velocity by the thermal speed. In a cell of a thousand free paths
that is a thousand times what viscosity does, so it locks the flow, and no iteration can move it.
Here the jumps of momentum, entropy and composition get only the penalty

    η = ¼ (the largest diffusivity) (p + 1) (p + d) / d × (facet's area / cell's volume) + |u|,

which is what a DG method for the Navier-Stokes equations needs. That of the pressure is 1 / η, as
in Turkel's scaling for low Mach numbers.
"""

from typing import override

import numpy as np
import scipy

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.tables import Tables
from dgmoments.methods.moments.system import MomentSystem
from dgmoments.methods.moments.thick.boundary import ThickBoundary
from dgmoments.methods.moments.thick.fluid import Fluid
from dgmoments.methods.moments.thick.streaming import Streaming
from dgmoments.velocity.collisions import Collisions
from dgmoments.velocity.space import VelocitySpace

_THINNEST = 1e-3  # of the background's density: what an iterate's gas is taken to have at least
_OUTGROWN = 1.3  # times the penalties, beyond which the sweeps may diverge
_LEAST = 1e-12  # the penalty of a facet on the axis, which has no area


class ThickSystem(MomentSystem):
    """A steady one with the linear closure, with no further terms and no periodic ends.

    Attributes:
        fluid: Its variables.
        width: The number of points on a facet.
        streaming: Its linear part.
        densities: Each cell's, as the penalties last followed it.
        speeds: The same of each cell's highest speed.
        diffusivities: The same of its largest diffusivity.
        traces: The most that a polynomial's square integrates to on each facet, over its integral
            in the cell, (cell, facet).
        penalties: The η, (cell, facet).
    """

    boundary: ThickBoundary
    penalties: np.ndarray

    def __init__(self, tables: Tables, space: VelocitySpace, collision_rate: float) -> None:
        super().__init__(tables, space, collision_rate)
        matrices = self._streaming[:, : space.size].reshape(-1, space.size, space.size)
        self.fluid = Fluid(space, matrices)
        self.streaming = Streaming(tables, self.fluid)
        degree, dimension = (
            tables.space.element.basix_element.degree,
            tables.space.mesh.topology.dim,
        )
        self.width = tables.opposite.shape[1] // tables.facet_count
        areas = tables.side_weights[: tables.cell_count].reshape(-1, tables.facet_count, self.width)
        self.traces = (degree + 1) * (degree + dimension) / dimension * areas.sum(axis=2)
        self.traces /= tables.weights.sum(axis=1)[:, None]

    def follow(self, state: np.ndarray, settled: bool = False) -> None:
        """Fit the penalties to this gas. Once `settled`, only if it outgrows them. Collective."""
        tables, populations, fluid = self.tables, self.space.populations, self.fluid
        amounts = 1 + state[..., : populations.species_count].mean(axis=1)
        densities = np.maximum(amounts @ populations.moles, _THINNEST)
        momenta = np.linalg.norm(state @ fluid.variables[fluid.momenta].T, axis=2).max(axis=1)
        speeds = momenta / np.maximum(amounts @ populations.masses, _THINNEST)
        diffusivities = fluid.diffusivity / (self.collision_rate * densities)
        wanted = diffusivities[:, None] * self.traces / 4 + speeds[:, None]
        opposite = tables.opposite[: tables.cell_count, :: self.width]
        theirs = tables.with_ghosts(wanted).ravel()[opposite // self.width] * (opposite >= 0)
        wanted = np.clip(np.maximum(wanted, theirs), _LEAST, self.streaming.rate)
        if settled:
            if not tables.comm.allreduce(np.sum(wanted > _OUTGROWN * self.penalties)):
                return
            wanted = np.maximum(wanted, self.penalties)
        self.densities, self.speeds, self.diffusivities = densities, speeds, diffusivities
        self.penalise(wanted)

    def penalise(self, penalties: np.ndarray) -> None:
        """Take these η, (cell, facet). A wall has only one side, and needs twice as much."""
        self.penalties, every = penalties, self.streaming.stencil.penalties
        every[:] = penalties[..., None]
        every[..., 0] = np.maximum(penalties, 1 / penalties)
        self.boundary.penalise(2 * penalties.ravel()[self.points.sides // self.width])

    @override
    def residual(self, state: np.ndarray) -> np.ndarray:
        moments = self.at_points(state)
        leaving, _ = self._boundary_flux(self._traces(state), moments)
        result = self.streaming(state) + self.tables.gather(self.points.sides, leaving)
        return result - self.collision_rate * self.tables.tested(
            self.space.collisions(moments, moments)
        )

    @override
    def _boundary_of(self, points: BoundaryPoints) -> ThickBoundary:
        return ThickBoundary(points, self.space, self.fluid)


class Product:
    """The Jacobian of a `ThickSystem`, or its transpose, as a function of arrays.

    Attributes:
        columns: With `rows`, the terms of rank one, (term, cell, dof, moment).
        rows: See `columns`.
    """

    def __init__(
        self, system: ThickSystem, state: np.ndarray, damping: np.ndarray | float, transposed: bool
    ) -> None:
        """Linearise about `state`, with the inverse pseudo-time steps `damping`. Collective."""
        tables, space, sides = system.tables, system.space, system.points.sides
        self._system, self._transposed = system, transposed
        self._damping = np.repeat(np.broadcast_to(damping, len(state)), len(tables.trial))[:, None]
        self.streaming = system.streaming.transposed() if transposed else system.streaming
        collisions, about = space.collisions, system.at_points(state)
        near = collisions.near if isinstance(collisions, Collisions) else collisions
        self._collisions = (
            near.transposed(about, space.size) if transposed else near.linearised_at(about)
        )

        dofs = tables.dof_count
        places = (sides // tables.opposite.shape[1])[:, None] * dofs + np.arange(dofs)
        values = tables.side_trial.reshape(-1, dofs)[sides]
        self._trace = scipy.sparse.csr_array(
            (
                (values * (np.abs(values) > 1e-13)).ravel(),
                places.ravel(),
                dofs * np.arange(len(sides) + 1),
            ),
            (len(sides), len(state) * dofs),
        )
        self._trace.eliminate_zeros()
        inner = system.boundary_rotations.to_frame(self._trace @ state.reshape(-1, space.size))
        self._slopes = system.boundary.linearised(inner)

        self.columns, self.rows = np.zeros((2, len(system.constraints), *system.shape))
        for i, (s, constraint) in enumerate(system.constraints):
            watched = constraint.watch[:, None] * np.eye(space.size)[s]
            self.columns[i] = system.column(s, constraint)
            self.rows[i] = tables.spread(sides, self.through_boundary(watched))
            self.rows[i, ..., s] += constraint.pull / tables.volume * tables.source.sum(axis=1)
        if transposed:
            self.columns, self.rows = self.rows, self.columns

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The product with `x`. Collective."""
        system = self._system
        x = x.reshape(system.shape)
        moments = system.at_points(x)
        losses = self._collisions(moments)
        losses *= -system.collision_rate
        if self._damping.any():
            losses += self._damping * moments
        result = self.streaming(x)
        result += system.tables.tested(losses)
        traces = self._trace @ x.reshape(-1, x.shape[2])
        flux = self.through_boundary(traces) if self._transposed else self.boundary_flux(traces)
        result += (self._trace.T @ (system.points.areas[:, None] * flux)).reshape(x.shape)
        for column, amount in zip(self.columns, self.measure(x), strict=True):
            result += amount * column
        return result

    def measure(self, x: np.ndarray) -> np.ndarray:
        """The products of `rows` with `x`. Collective."""
        return self._system.tables.comm.allreduce(np.tensordot(self.rows, x, 3))

    def boundary_flux(self, traces: np.ndarray) -> np.ndarray:
        """Its change (point, moment) with that of the gas there."""
        rotations = self._system.boundary_rotations
        return rotations.from_frame(self._slopes(rotations.to_frame(traces)))

    def through_boundary(self, weights: np.ndarray) -> np.ndarray:
        """The transpose of that."""
        rotations = self._system.boundary_rotations
        return rotations.from_frame(self._slopes.transposed(rotations.to_frame(weights)))
