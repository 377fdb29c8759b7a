"""The adjoint of a steady flow on discrete ordinates: GMRES on the transposed sweep."""

from collections.abc import Callable
from typing import override

import numpy as np

from dgmoments.algebra.krylov import Shell, flexible_gmres, restart_length, solve_adjoint
from dgmoments.methods.interface import Adjoint, Flow, Importance, Scheme, Weights
from dgmoments.methods.ordinates.acceleration import SyntheticAcceleration
from dgmoments.methods.ordinates.system import KineticSystem
from dgmoments.methods.ordinates.transposed import TransposedSystem
from dgmoments.problem_setup.survey import Survey


class SweepsAdjoint(Adjoint):
    """That of a `system` about `x`. The local Maxwellians stay as they are."""

    def __init__(
        self,
        system: KineticSystem,
        x: np.ndarray,
        acceleration: SyntheticAcceleration | None,
        evaluate: Callable[[Survey, Scheme], tuple[Flow, np.ndarray]],
    ) -> None:
        """The `acceleration` serves only this from now on. `evaluate` gives `nearby`."""
        system.linearise(x)
        self._transposed, self._evaluate = TransposedSystem(system, x), evaluate
        self._acceleration, comm = acceleration, system.tables.comm
        if acceleration is not None:
            acceleration.transpose()
        shells = Shell(self._transposed.product), Shell(self._accelerated)
        restart = restart_length(max(comm.allgather(len(x))))
        self._matrix, self._ksp = flexible_gmres(comm, len(x), *shells, restart)

    @override
    def importance(self, weights: Weights, reduction: float) -> Importance:
        right, direct = self._transposed.flow(weights)
        z = solve_adjoint(self._ksp, right, reduction)
        return Importance(z, direct + self._transposed.field(z))

    @override
    def nearby(self, survey: Survey, scheme: Scheme) -> tuple[Flow, np.ndarray]:
        return self._evaluate(survey, scheme)

    @override
    def close(self) -> None:
        self._ksp.destroy()
        self._matrix.destroy()

    def _accelerated(self, residual: np.ndarray) -> np.ndarray:
        """The transpose of the synthetic acceleration."""
        if self._acceleration is None:
            return residual
        source = self._transposed.extend(residual, self._acceleration.size)
        return residual + self._transposed.restrict(self._acceleration.response(source))
