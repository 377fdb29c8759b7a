"""The adjoint of a steady flow on discrete ordinates: GMRES on the transposed sweep.

The moments from which the sweeps take their local Maxwellians are unknowns too, with the equation
that they are those of the gas. The flow meets that one between Newton's steps, and the adjoint
finds its multipliers between its solves.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import override

import numpy as np

from dgmoments.algebra.krylov import Shell, flexible_gmres, restart_length, solve_adjoint
from dgmoments.discretisation.transfer import change_size
from dgmoments.methods.interface import Adjoint, Flow, Importance, Scheme, Weights
from dgmoments.methods.ordinates.acceleration import SyntheticAcceleration
from dgmoments.methods.ordinates.following import Following
from dgmoments.methods.ordinates.system import KineticSystem
from dgmoments.methods.ordinates.transposed import TransposedSystem
from dgmoments.problem_setup.survey import Survey

_ROUGH, _MOST_PASSES = 1e-2, 6  # the reduction of each of those solves, and their number
_SETTLED = 1e-3  # the reduction from which the multipliers stay; a rougher adjoint leaves them zero


class SweepsAdjoint(Adjoint):
    """That of a `system` about `x`."""

    def __init__(
        self,
        system: KineticSystem,
        x: np.ndarray,
        acceleration: SyntheticAcceleration | None,
        evaluate: Callable[[Survey, Scheme], tuple[Flow, np.ndarray]],
        require: Callable[[float], None],
    ) -> None:
        """The `acceleration` serves only this from now on.

        `evaluate` gives `nearby`, and `require` makes sure of further bytes for each cell.
        """
        require(TransposedSystem.bytes_per_cell(system))
        system.linearise(x)
        self._system, self._x, self._require = system, x, require
        self._transposed, self._evaluate = TransposedSystem(system, x), evaluate
        self._acceleration, comm = acceleration, system.tables.comm
        if acceleration is not None:
            acceleration.transpose()
        shells = Shell(self._transposed.product), Shell(self._accelerated)
        restart = restart_length(max(comm.allgather(len(x))))
        self._matrix, self._ksp = flexible_gmres(comm, len(x), *shells, restart)

    @override
    def importance(self, weights: Weights, reduction: float) -> Importance:
        system, z = self._system, np.zeros(len(self._x))
        right = self._transposed.flow(weights, z)[0]
        target, followed = reduction * self._norm(right), weights
        if system.referred is not None and reduction < _SETTLED:
            followed, right = self._follow(weights, right, z)
        if (norm := self._norm(right)) > target:
            z += solve_adjoint(self._ksp, right, target / norm)
        field = self._transposed.flow(followed, z)[1]
        if system.referred is not None:
            multipliers = (followed.moments - weights.moments)[..., : system.space.size_at(3)]
            z = np.append(z, system.tables.trial.T @ multipliers)
        return Importance(z, field)

    @override
    def nearby(self, survey: Survey, scheme: Scheme) -> tuple[Flow, np.ndarray]:
        return self._evaluate(survey, scheme)

    @override
    def close(self) -> None:
        self._ksp.destroy()
        self._matrix.destroy()

    def _follow(
        self, weights: Weights, right: np.ndarray, z: np.ndarray
    ) -> tuple[Weights, np.ndarray]:
        """The `weights` with the local Maxwellians' multipliers added, and what `z` then leaves.

        `z` is improved on the way. Where the flow's own would not settle, these stop too.
        """
        flow, followed, first = self._transposed.flow, weights, self._norm(right)
        for _ in range(_MOST_PASSES):
            z += solve_adjoint(self._ksp, right, _ROUGH)
            gained = self._following(partial(flow, followed, z))
            moments = weights.moments + change_size(gained, weights.moments.shape[2])
            better = replace(weights, moments=moments)
            left = flow(better, z)[0]
            if followed is not weights and self._norm(left) > self._norm(right):
                return followed, flow(followed, z)[0]
            followed, right = better, left
            if self._norm(right) <= _SETTLED * first:
                break
        return followed, right

    @cached_property
    def _following(self) -> Following:
        self._require(
            sum(each.bytes_per_cell(self._system) for each in (TransposedSystem, Following))
        )
        return Following(self._system, self._x)

    def _norm(self, vector: np.ndarray) -> float:
        return self._system.tables.comm.allreduce(vector @ vector) ** 0.5

    def _accelerated(self, residual: np.ndarray) -> np.ndarray:
        """The transpose of the synthetic acceleration."""
        if self._acceleration is None:
            return residual
        source = self._transposed.extend(residual, self._acceleration.size)
        return residual + self._transposed.restrict(self._acceleration.response(source))
