"""The adjoint of a steady flow of the moment method: GMRES on the transposed Jacobian."""

from typing import override

import numpy as np

from dgmoments.algebra.krylov import solve_adjoint
from dgmoments.discretisation.tables import Tables
from dgmoments.errors import SolverError
from dgmoments.methods.interface import (
    Adjoint,
    Flow,
    Importance,
    Scheme,
    Weights,
    conserved_fluxes,
)
from dgmoments.methods.moments.equations import moment_flow, moment_system
from dgmoments.methods.moments.linear import LinearSolver
from dgmoments.methods.moments.system import MomentSystem
from dgmoments.methods.run import Run
from dgmoments.problem_setup.survey import Survey
from dgmoments.velocity.contraction import batches
from dgmoments.velocity.space import VelocitySpace


class MomentAdjoint(Adjoint):
    """That of a `system` about its `state`. The `linear` solver serves only this from now on."""

    def __init__(
        self, run: Run, system: MomentSystem, linear: LinearSolver, state: np.ndarray
    ) -> None:
        self._run, self._system, self._linear, self._state = run, system, linear, state
        linear.dtype = np.float64  # no Newton step corrects this Jacobian's rounding
        linear.transpose(state)

    @override
    def importance(self, weights: Weights, reduction: float) -> Importance:
        linear = self._linear
        right = linear.weighted(self.derivative(weights))
        try:
            z = solve_adjoint(linear.ksp, right, reduction)
        except SolverError:
            if not linear.change_tack():
                raise
            linear.transpose(self._state)
            z = solve_adjoint(linear.ksp, right, reduction)
        return Importance((z / linear.scale).ravel(), z)

    @override
    def nearby(self, survey: Survey, scheme: Scheme) -> tuple[Flow, np.ndarray]:
        system = self._system_of(survey, scheme, survey.tables_like(self._system.tables))
        system.boundary.resume(self._system.boundary)
        residual = (self._linear.scale * system.residual(self._state)).ravel()
        return moment_flow(survey, scheme, system, self._state), residual

    @override
    def close(self) -> None:
        """The steady system frees the solver."""

    def derivative(self, weights: Weights) -> np.ndarray:
        """That of the number with these `weights` by the state. Collective."""
        system, jacobian = self._system, self._linear.jacobian
        tables, sides, count = system.tables, system.points.sides, len(system.points.sides)
        flux = flux_weights(system.space, weights, system.space.size)
        by_traces = self._through_boundary(flux[:count])
        rotations = system.boundary_rotations
        inner = rotations.to_frame(tables.at_sides(sides, self._state))
        by_traces += rotations.from_frame(
            system.boundary.derivative(inner, weights.arrivals, weights.temperature)
        )
        result = tables.spread(sides, by_traces) + self._by_moments(weights.moments)
        if tables.periodic is not None:
            result += self._through_ends(flux[count:])
        # The columns of the transposed Jacobian are the derivatives of the constraints' strengths.
        for (s, constraint), column in zip(system.constraints, jacobian.columns, strict=True):
            by_strength = np.vdot(flux[:count], rotations.from_frame(system.opened(s, constraint)))
            by_strength += weights.densities[:count, s] @ constraint.opening
            result += tables.comm.allreduce(by_strength) * column
        return result

    def _system_of(self, survey: Survey, scheme: Scheme, tables: Tables) -> MomentSystem:
        return moment_system(self._run, survey, scheme, tables)

    def _through_boundary(self, flux: np.ndarray) -> np.ndarray:
        return np.matvec(self._linear.jacobian.couplings[self._system.points.sides], flux)

    def _by_moments(self, weights: np.ndarray) -> np.ndarray:
        system, low = self._system, self._system.space.projection(3)
        result, cells = np.zeros(system.shape), np.flatnonzero(weights.any(axis=(1, 2)))
        for batch in batches(len(cells), weights.shape[1] * low.size * system.space.size):
            at = cells[batch]
            jacobians = low.jacobian(system.at_points(self._state[at]))
            values = np.vecmat(weights[at, :, : low.size].reshape(-1, low.size), jacobians)
            result[at] = system.tables.trial.T @ values.reshape(len(at), weights.shape[1], -1)
        return result

    def _through_ends(self, flux: np.ndarray) -> np.ndarray:
        """What a periodic end lets out, the opposite one lets in."""
        tables, sides = self._system.tables, self._system.ends.sides
        opposite, width = tables.opposite.ravel()[sides], flux.shape[1]
        everywhere = np.zeros((tables.cell_count, tables.opposite.shape[1], width))
        everywhere.reshape(-1, width)[sides] = flux
        net = flux - tables.with_ghosts(everywhere).reshape(-1, width)[opposite]
        return tables.spread(sides, np.matvec(self._linear.jacobian.couplings[opposite], net))


def flux_weights(space: VelocitySpace, weights: Weights, size: int) -> np.ndarray:
    """The derivatives by the fluxes (point, moment) of the first `size` moments."""
    conserved, masses = conserved_fluxes(space, np.eye(size))
    return weights.flux @ conserved.T + weights.species_flux @ masses.T
