"""The DG moment system: its residual and exact Jacobian.

The tables of the UFL forms give the space and time integrals, and the velocity tensors act point
by point. A state has the axes (cell, dof, moment) and holds the entropy variables lambda.
Numbers in brackets are those of the paper's equations.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np
from numpy.typing import DTypeLike

from dgmoments.discretisation.boundary import BACKGROUND_OUTFLOW, BoundaryPoints
from dgmoments.discretisation.constraints import ConstraintData, IntegralConstraint, constraints
from dgmoments.discretisation.tables import Tables
from dgmoments.methods.moments.boundary import BoundaryFlux
from dgmoments.methods.moments.jacobian import Jacobian
from dgmoments.velocity.contraction import batches
from dgmoments.velocity.dissipation import Dissipation, KineticUpwind
from dgmoments.velocity.rotation import Rotations, normal_frames
from dgmoments.velocity.space import VelocitySpace


class CellTerm(Protocol):
    """A further term of the residual that couples no two cells."""

    def residual(self, state: np.ndarray) -> np.ndarray:
        """Its value (cell, dof, moment)."""

    def blocks(self, state: np.ndarray) -> np.ndarray:
        """Its derivative (cell, dof * moment, dof * moment)."""


class MomentSystem:
    """a_t + a_x + boundary - s - load = 0, which is (60), in the units of the background.

    Attributes:
        inverse_step: One over the duration of the time slab; zero in a steady problem.
        load: What does not depend on the state, such as the last slab's end.
        terms: Further terms.
    """

    def __init__(
        self,
        tables: Tables,
        space: VelocitySpace,
        collision_rate: float,
        dissipation: Dissipation | None = None,
    ) -> None:
        """Prepare the interior of the domain. `set_boundary` completes the system."""
        self.tables, self.space, self.collision_rate = tables, space, collision_rate
        self.dissipation = dissipation or KineticUpwind()
        self.shape = (tables.cell_count, tables.dof_count, space.size)
        self.inverse_step = 0.0
        self.load = np.zeros(self.shape)
        self.terms: Sequence[CellTerm] = ()

        opposite = tables.opposite.ravel()
        owned = np.arange(tables.cell_count * tables.opposite.shape[1])
        self._left = owned[opposite[owned] > owned]
        self._right = opposite[self._left]

        # The linear terms in a cell: the fluxes, the frame's turning and the conserved moments.
        dimension = tables.space.mesh.topology.dim
        matrices = list(space.fluxes[:dimension])
        if tables.transport.shape[2] > dimension:
            matrices.append(space.redistribution)
        self._streaming = np.vstack(matrices)

    def set_boundary(
        self, points: BoundaryPoints, ends: BoundaryPoints, data: ConstraintData
    ) -> None:
        """Impose the results of `boundary_points`. `constraints` then has each with its species."""
        self.points, self.ends = points, ends
        self.boundary = self._boundary_of(points)
        self.boundary_rotations = self._rotations_of(points.frames)
        self.constraints = [
            (s, each)
            for s, own in enumerate(points.by_species)
            for each in constraints(self.tables, own, self.boundary.unit_inflow[:, s], *data.of(s))
        ]

    def at_points(self, state: np.ndarray) -> np.ndarray:
        """The entropy variables (cell * point, moment) at the cells' quadrature points."""
        return (self.tables.trial @ state).reshape(-1, self.space.size)

    def by_cell(self, values: np.ndarray) -> np.ndarray:
        """Split the first axis of `values` into (cell, point)."""
        return values.reshape(*self.tables.weights.shape, *values.shape[1:])

    def residual(self, state: np.ndarray) -> np.ndarray:
        """The residual (cell, dof, moment). Collective."""
        tables, space = self.tables, self.space
        entropy_variables = self.at_points(state)
        disturbance = space.disturbance(entropy_variables)
        fluxes = disturbance[:, : self._streaming.shape[1]] @ self._streaming.T
        cells, points, terms, dofs = tables.transport.shape
        tests = tables.transport.reshape(cells, points * terms, dofs).transpose(0, 2, 1)
        result = tests @ fluxes.reshape(cells, points * terms, space.size) - self.load  # (59c)
        source = self.collision_rate * space.collisions(entropy_variables, disturbance)
        result -= tables.source.transpose(0, 2, 1) @ self.by_cell(source)  # (59e)
        if self.inverse_step:  # (59b), whose earlier state is in the load
            moments = self.by_cell(disturbance[:, : space.size])
            result += self.inverse_step * tables.change.transpose(0, 2, 1) @ moments

        traces = self._traces(state)
        left, right = (self._rotations.to_frame(traces[s]) for s in (self._left, self._right))
        crossing = self._rotations.from_frame(self.dissipation.flux(space, left, right))  # (59c)
        leaving, _ = self._boundary_flux(traces, disturbance)  # (59d)
        sides = np.concatenate([self._left, self._right, self.points.sides])
        result += tables.gather(sides, np.concatenate([crossing, -crossing, leaving]))
        for term in self.terms:
            result += term.residual(state)
        return result

    def boundary_flux(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The flux (point, moment) of f - M out of the domain, and the constraints' strengths."""
        needs_mass = any(constraint.pull for _, constraint in self.constraints)
        moments = self.space.moments(self.at_points(state)) if needs_mass else None
        return self._boundary_flux(self._traces(state), moments)

    def arrivals(self, state: np.ndarray) -> np.ndarray:
        """The flux (point, species) of the molecules of f that strike the boundary. Collective."""
        inner = self.boundary_rotations.to_frame(self._traces(state)[self.points.sides])
        moles, speeds = self.space.populations.moles, self.space.populations.speeds
        return (BACKGROUND_OUTFLOW * speeds + self.space.outflow(inner)[:, : len(speeds)])[
            :, : len(moles)
        ] * moles

    def periodic_flux(self, state: np.ndarray) -> np.ndarray:
        """The flux (point, moment) of f - M out through the periodic `ends`. Collective."""
        traces, sides = self._traces(state), self.ends.sides
        rotations = self._rotations_of(self.ends.frames)
        inner, outer = (traces[each] for each in (sides, self.tables.opposite.ravel()[sides]))
        flux = self.dissipation.flux(
            self.space, rotations.to_frame(inner), rotations.to_frame(outer)
        )
        return rotations.from_frame(flux)

    def opened(self, s: int, constraint: IntegralConstraint) -> np.ndarray:
        """The inflow for each unit of the strength of a constraint on the species `s`."""
        own = np.tile(self.space.populations.species == s, self.space.basis.size)
        return constraint.opening[:, None] * own * self.boundary.unit_inflow

    def column(self, s: int, constraint: IntegralConstraint) -> np.ndarray:
        """The derivative of the residual by the constraint's strength."""
        inflow = self.boundary_rotations.from_frame(self.opened(s, constraint))
        return self.tables.gather(self.points.sides, inflow)

    def signal(self, state: np.ndarray) -> float:
        """The size of the disturbance, against which convergence is judged. Collective."""
        return self.points.signal(self.tables.comm, self.space, self.boundary_flux(state)[0])

    def jacobian(
        self, state: np.ndarray, damping: np.ndarray | float = 0.0, dtype: DTypeLike = np.float64
    ) -> Jacobian:
        """The derivative of the residual. Collective.

        Args:
            state: Where to take it.
            damping: One over a pseudo-time step for each cell, whose time term is added.
            dtype: The precision in which it is formed and stored.
        """
        tables, size, count = self.tables, self.space.size, len(self.constraints)
        jacobian = Jacobian(
            tables,
            np.empty((tables.cell_count, *[tables.dof_count * size] * 2), dtype),
            np.zeros((tables.opposite.size, size, size), dtype),
            tables.side_trial.astype(dtype, "C"),
            tables.side_test.astype(dtype, "C"),
            np.empty((count, *self.shape)),
            np.empty((count, *self.shape)),
        )
        self.renew(jacobian, state, damping, np.ones(tables.cell_count, bool))
        return jacobian

    def renew(
        self, jacobian: Jacobian, state: np.ndarray, damping: np.ndarray | float, stale: np.ndarray
    ) -> None:
        """Take the derivatives by the `stale` cells' states anew, and keep the rest. Collective."""
        tables, couplings, dtype = self.tables, jacobian.couplings, jacobian.blocks.dtype
        traces = self._traces(state)
        wanted = np.repeat(tables.with_ghosts(stale.astype(float)) > 0, tables.opposite.shape[1])
        pairs = np.flatnonzero(wanted[self._left] | wanted[self._right])
        for batch in batches(len(pairs), self.space.size**2):
            at = pairs[batch]
            rotations, left, right = self._rotations[at], self._left[at], self._right[at]
            inner, outer = (rotations.to_frame(traces[sides]) for sides in (left, right))
            by_left, by_right = self.dissipation.flux_jacobians(self.space, inner, outer, dtype)
            for own, by_own in ((left, by_left), (right, -by_right)):
                couplings[own[wanted[own]]] = rotations.matrices_from_frame(by_own)[wanted[own]]
        sides = self.points.sides
        derivative = self.boundary.jacobian(self.boundary_rotations.to_frame(traces[sides]), dtype)
        derivative = self.boundary_rotations.matrices_from_frame(derivative)
        couplings[sides[wanted[sides]]] = derivative[wanted[sides]]

        cells, rates = np.flatnonzero(stale), np.broadcast_to(damping, len(stale))
        points = len(tables.trial)
        width = points * self.space.disturbance.size * self.space.size
        for batch in batches(len(cells), width // 2, least=-(-128 // points)):
            self._fill_blocks(jacobian, cells[batch], state[cells[batch]], rates[cells[batch]])
        for term in self.terms:
            np.add(jacobian.blocks, term.blocks(state), jacobian.blocks, where=stale[:, None, None])
        for i, each in enumerate(self.constraints):
            jacobian.columns[i] = self.column(*each)
            jacobian.rows[i] = self._row(*each, state, couplings)

    def _boundary_of(self, points: BoundaryPoints) -> BoundaryFlux:
        return BoundaryFlux(points, self.space)

    def _traces(self, state: np.ndarray) -> np.ndarray:
        return (self.tables.side_trial @ self.tables.with_ghosts(state)).reshape(
            -1, self.space.size
        )

    def _boundary_flux(
        self, traces: np.ndarray, moments: np.ndarray | None
    ) -> tuple[np.ndarray, np.ndarray]:
        inner = self.boundary_rotations.to_frame(traces[self.points.sides])
        flux = self.boundary(inner)
        strengths = np.array(
            [
                each.strength(
                    self.tables,
                    flux[:, s],
                    None if moments is None else self.by_cell(moments[:, s]),
                )
                for s, each in self.constraints
            ]
        )
        for (s, constraint), strength in zip(self.constraints, strengths, strict=True):
            flux += strength * self.opened(s, constraint)
        return self.boundary_rotations.from_frame(flux), strengths

    def _fill_blocks(
        self, jacobian: Jacobian, batch: np.ndarray, state: np.ndarray, damping: np.ndarray
    ) -> None:
        """Sum test weight x trial function x point matrix over the points and sides of cells."""
        tables, space, dtype = self.tables, self.space, jacobian.blocks.dtype
        entropy_variables = self.at_points(state)
        derivative = space.disturbance.jacobian(entropy_variables, dtype)
        disturbance = space.disturbance(entropy_variables, dtype)
        collisions = space.collisions.jacobian(entropy_variables, disturbance, derivative)
        fluxes = self._streaming.astype(dtype) @ derivative[:, : self._streaming.shape[1]]
        source, transport = tables.source[batch], tables.transport[batch]
        change = self.inverse_step * tables.change[batch] + damping[:, None, None] * source
        (cells, _, directions, dofs), size = transport.shape, space.size
        couplings = jacobian.couplings.reshape(len(jacobian.test), -1, size, size)
        trial = np.broadcast_to(tables.trial, source.shape)
        terms = (
            (transport, trial.repeat(directions, axis=1), fluxes),  # (59c), within the cell
            (jacobian.test[batch], jacobian.trial[batch], couplings[batch]),  # (59c) and (59d)
            (change, trial, derivative[:, :size]),  # (59b)
            (-self.collision_rate * source, trial, collisions),  # (59e)
        )
        tests, trials, matrices = (
            np.hstack([each.reshape(cells, -1, width) for each in column], dtype=dtype)
            for column, width in zip(zip(*terms, strict=True), (dofs, dofs, size**2), strict=True)
        )
        weights = (tests[..., None] * trials[:, :, None]).reshape(cells, -1, dofs**2)
        sums = (weights.mT @ matrices).reshape(cells, dofs, dofs, size, size)
        jacobian.blocks.reshape(-1, dofs, size, dofs, size)[batch] = sums.swapaxes(2, 3)

    def _rotations_of(self, frames: np.ndarray) -> Rotations:
        return Rotations.of(self.space.basis, frames, self.space.populations.count)

    @cached_property
    def _rotations(self) -> Rotations:
        return self._rotations_of(normal_frames(self.tables.normals.reshape(-1, 3)[self._left]))

    def _row(
        self, s: int, constraint: IntegralConstraint, state: np.ndarray, couplings: np.ndarray
    ) -> np.ndarray:
        """The derivative of the constraint's strength by the state."""
        mass_flux = couplings[self.points.sides, s]
        tables = self.tables
        row = tables.spread(self.points.sides, constraint.watch[:, None] * mass_flux)
        if constraint.pull:
            density = self.space.projection(0).jacobian(self.at_points(state))[:, s]
            weights = constraint.pull / tables.volume * tables.weights
            row += tables.trial.T @ (weights[:, :, None] * self.by_cell(density))
        return row
