"""A steady flow in thick cells, and its adjoint."""

import math
from collections.abc import Iterator
from typing import override

from mpi4py import MPI

import numpy as np

from dgmoments.algebra.convergence import History
from dgmoments.discretisation.tables import Tables
from dgmoments.methods.interface import Adjoint, Scheme
from dgmoments.methods.memory import require_for_adjoint
from dgmoments.methods.moments.adjoint import MomentAdjoint
from dgmoments.methods.moments.equations import cell_order, impose_boundaries
from dgmoments.methods.moments.steady import SteadyMoments
from dgmoments.methods.moments.thick.linear import ThickSolver
from dgmoments.methods.moments.thick.system import ThickSystem
from dgmoments.problem_setup.survey import Survey

_SETTLED = 1e-2  # the relative residual below which the penalties follow the gas only if they must
_STREAMED = 100  # times a cell's volume over its surface, that the gas may then move: some cells
_LOST = 1e3  # times the noise, from which a residual that grows is no rounding error
_UTMOST = 1e-8  # the reduction that a linear solve can be asked for


def thick_system(survey: Survey, scheme: Scheme, tables: Tables) -> ThickSystem:
    """The equations, which have yet to `follow` a gas. Collective."""
    system = ThickSystem(tables, scheme.space, scheme.scales.collision_rate)
    impose_boundaries(system, survey, scheme)
    return system


class SteadyThick(SteadyMoments):
    """The Jacobian leaves out that the penalties follow the gas, so they stop once it is near."""

    system: ThickSystem

    @override
    def starts(self) -> Iterator[np.ndarray]:
        for courant in (math.inf, 10.0):
            self.restart(courant)
            yield self._start

    @override
    def residual(self, x: np.ndarray, history: History) -> np.ndarray:
        self.system.follow(self.by_cell(x), settled=history.relative < _SETTLED)
        return super().residual(x, history)

    @override
    def linearise(self, x: np.ndarray, history: History) -> None:
        """A step must not leave a wind that carries more heat than conduction does.

        After one that has lost ground, the gas is followed as it streams.
        """
        if history.step > 1 and history.norms[-1] > max(history.norms[-2], _LOST * history.noise):
            self.courant = np.minimum(self.courant, _STREAMED / self.system.speeds)
        super().linearise(x, history)
        least = self._comm.allreduce(self.system.penalties.mean(axis=1).min(initial=1), MPI.MIN)
        if self._contrast > least:
            self._linear.aim(min(self.ksp.rtol, max(least / history.norms[-1] / 3, _UTMOST)))

    @override
    def has_settled(self, residual: np.ndarray, history: History) -> bool:
        """Only if it stalls at rounding error."""
        return (not history.step or history.stalled) and history.norms[-1] <= history.noise

    @override
    def adjoint(self, x: np.ndarray) -> Adjoint:
        reversal = 8 * math.prod(self.system.streaming.stencil.matrices.shape[1:])
        require_for_adjoint(self._survey, self._scheme, self._run.settings.memory, reversal)
        return _ThickAdjoint(self._run, self.system, self._linear, self.by_cell(x))

    @override
    def _discretised(self) -> tuple[ThickSystem, ThickSolver]:
        system = thick_system(self._survey, self._scheme, self.tables)
        return system, ThickSolver(system, cell_order(self._survey, self.tables), self._contrast)

    @property
    def _contrast(self) -> float:
        survey = self._survey
        return min(survey.hottest / survey.coldest * survey.mixing - 1, 1)


class _ThickAdjoint(MomentAdjoint):
    """Nearby problems keep the penalties."""

    _system: ThickSystem

    @override
    def _system_of(self, survey: Survey, scheme: Scheme, tables: Tables) -> ThickSystem:
        system = thick_system(survey, scheme, tables)
        system.penalise(self._system.penalties)
        return system

    @override
    def _through_boundary(self, flux: np.ndarray) -> np.ndarray:
        return self._linear.jacobian.through_boundary(flux)
