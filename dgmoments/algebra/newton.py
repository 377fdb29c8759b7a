"""Newton's method by PETSc's SNES, for any discrete system."""

from abc import abstractmethod
from dataclasses import replace
from typing import Any, override

import numpy as np
from petsc4py import PETSc

from dgmoments.algebra.convergence import Criterion, History, Iteration, Outcome, Watch


class Equations(Iteration):
    """A residual on flat vectors, with its linearisation and its preconditioner.

    Attributes:
        matrix: Applies the Jacobian.
        ksp: Solves with it, and holds the preconditioner.
    """

    matrix: PETSc.Mat
    ksp: PETSc.KSP

    @abstractmethod
    def residual(self, x: np.ndarray, history: History) -> np.ndarray:
        """The residual at `x`, scaled to the size of a flux. Collective."""

    @abstractmethod
    def linearise(self, x: np.ndarray, history: History) -> None:
        """Renew the Jacobian and the preconditioner if that pays, and aim `ksp`. Collective."""

    def limit(self, x: np.ndarray, step: np.ndarray) -> None:
        """Shorten in place the `step` that is about to be taken off `x`, if need be."""

    @override
    def solver(self, watch: Watch = lambda *_: False) -> "Newton":
        return Newton(self, watch)


class Newton:
    """Solves one set of equations, as often as their data change. PETSc's options are honoured."""

    def __init__(self, equations: Equations, watch: Watch = lambda *_: False) -> None:
        self._equations, self._watch, self._history = equations, watch, History(Criterion(0.0))
        self._x, self._f = equations.matrix.createVecs()
        self._snes = snes = PETSc.SNES().create(equations.matrix.comm)
        snes.setKSP(equations.ksp)
        snes.setOptionsPrefix(equations.prefix)
        snes.setFunction(self._residual, self._f)
        snes.setJacobian(self._jacobian, equations.matrix)
        snes.setType("newtonls")
        snes.getLineSearch().setType("none")
        snes.setLineSearchPreCheck(self._limit)
        snes.setConvergenceTest(self._judge)
        snes.setMaxKSPFailures(10**6)  # an unfinished Krylov solve still gives a useful step

    def close(self) -> None:
        """Free the solver and its equations. Collective."""
        self._snes.destroy()
        self._equations.close()

    def solve(self, x: np.ndarray, criterion: Criterion) -> Outcome:
        """Iterate from `x` towards `criterion`. Collective."""
        snes = self._snes
        snes.setTolerances(rtol=criterion.tolerance, atol=0, max_it=criterion.most_steps)
        snes.setFromOptions()
        tolerance, _, _, most = snes.getTolerances()
        self._history = History(replace(criterion, tolerance=tolerance, most_steps=most))
        self._x.array[:] = x.ravel()
        with np.errstate(all="ignore"):  # a step that overflows is rejected
            snes.solve(None, self._x)
        return Outcome(
            self._x.array_r.copy(),
            self._f.array_r.copy(),
            snes.getConvergedReason() > 0,
            self._history,
            snes.getIterationNumber(),
            snes.getLinearSolveIterations(),
        )

    def _residual(self, _: Any, x: PETSc.Vec, f: PETSc.Vec) -> None:
        f.array[:] = self._equations.residual(x.array_r, self._history).ravel()

    def _jacobian(self, snes: PETSc.SNES, x: PETSc.Vec, *_: Any) -> None:
        self._equations.linearise(x.array_r, self._history)
        snes.setJacobian(self._jacobian, *self._equations.ksp.getOperators())

    def _limit(self, x: PETSc.Vec, y: PETSc.Vec) -> bool:
        self._equations.limit(x.array_r, y.array)
        return True

    def _judge(self, snes: PETSc.SNES, step: int, norms: tuple[float, float, float]) -> int:
        reasons, history = PETSc.SNES.ConvergedReason, self._history
        history.norms.append(norms[2])
        verdict = self._equations.verdict(history, self._x.array_r, self._f.array_r, self._watch)
        if verdict or norms[2] <= snes.getTolerances()[1]:
            return reasons.CONVERGED_FNORM_RELATIVE
        return reasons.ITERATING if verdict is None else reasons.DIVERGED_MAX_IT
