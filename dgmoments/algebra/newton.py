"""Newton's method by PETSc's SNES, for any discrete system."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from petsc4py import PETSc

_BLOW_UP = 1e3  # of the residual over the first
_TELLING = 1e3  # times the noise, from which on a disturbance is real


@dataclass(frozen=True)
class Goal:
    """When to stop iterating.

    Attributes:
        tolerance: For the residual, relative to the size of the disturbance.
        reduction: Of the first residual, which is also enough below the `ceiling`.
        most_steps: After which to give up.
        insist: Whether giving up is an error.
        ceiling: See `reduction`. It is relative, as the tolerance is.
    """

    tolerance: float
    reduction: float = 0.0
    most_steps: int = 60
    insist: bool = True
    ceiling: float = math.inf

    def target(self, signal: float, first: float) -> float:
        """The residual to reach, from the size of the disturbance and the first residual."""
        return max(self.tolerance * signal, min(self.reduction * first, self.ceiling * signal))


@dataclass
class History:
    """The course of one solve so far.

    Attributes:
        goal: What it is to reach.
        norms: Of the residual at the start and after each step.
        signal: The size of the disturbance now, and at least the noise.
        noise: The norm of the residual's rounding error now.
    """

    goal: Goal
    norms: list[float] = field(default_factory=list)
    signal: float = 0.0
    noise: float = 0.0

    @property
    def step(self) -> int:
        """The number of steps taken."""
        return len(self.norms) - 1

    @property
    def target(self) -> float:
        """The norm to reach."""
        return self.goal.target(self.signal, self.norms[0])

    @property
    def relative(self) -> float:
        """The last norm over the disturbance."""
        return self.norms[-1] / self.signal if self.norms else math.inf

    @property
    def stalled(self) -> bool:
        """Whether a step past the first has failed to halve the residual."""
        return self.step >= 2 and self.norms[-1] > 0.5 * self.norms[-2]

    @property
    def diverged(self) -> bool:
        """Whether the residual grew out of all bounds."""
        return not self.norms or not self.norms[-1] <= _BLOW_UP * self.norms[0]


class Equations(ABC):
    """A residual on flat vectors, with its linearisation and its preconditioner.

    Attributes:
        prefix: Of PETSc's options for it.
        matrix: Applies the Jacobian.
        ksp: Solves with it, and holds the preconditioner.
    """

    prefix: str | None = None
    matrix: PETSc.Mat
    ksp: PETSc.KSP

    @abstractmethod
    def residual(self, x: np.ndarray, history: History) -> np.ndarray:
        """The residual at `x`, scaled to the size of a flux. Collective."""

    @abstractmethod
    def linearise(self, x: np.ndarray, history: History) -> None:
        """Renew the Jacobian and the preconditioner if that pays, and aim `ksp`. Collective."""

    @abstractmethod
    def measure(self, x: np.ndarray, history: History) -> tuple[float, float]:
        """The size of the disturbance, and the norm of the residual's rounding. Collective."""

    @abstractmethod
    def has_settled(self, residual: np.ndarray, history: History) -> bool:
        """Whether to accept an iterate that is short of the target. Collective."""

    @abstractmethod
    def is_lost(self, history: History) -> bool:
        """Whether further steps are in vain. Collective."""

    def limit(self, x: np.ndarray, step: np.ndarray) -> None:  # noqa: B027
        """Shorten in place the `step` that is about to be taken off `x`, if need be."""

    @abstractmethod
    def close(self) -> None:
        """Free the Jacobian, which PETSc's callbacks would keep alive. Collective."""


@dataclass(frozen=True)
class Outcome:
    """Where Newton's method ended.

    Attributes:
        x: The last iterate.
        defect: The residual of each of its equations.
        converged: Whether it meets the goal.
        history: How it got there.
        steps: The number of Newton steps.
        linear_iterations: The number of Krylov iterations in all of them.
    """

    x: np.ndarray
    defect: np.ndarray
    converged: bool
    history: History
    steps: int
    linear_iterations: int

    @property
    def left(self) -> float:
        """The relative residual, or zero if there is no disturbance above rounding error."""
        history = self.history
        return history.relative if history.signal > _TELLING * history.noise else 0.0


class Newton:
    """Solves one set of equations, as often as their data change. PETSc's options are honoured."""

    def __init__(
        self, equations: Equations, watch: Callable[[History, np.ndarray], bool] = lambda *_: False
    ) -> None:
        """`watch` gets the history and the iterate after each step. It returns True to stop."""
        self._equations, self._watch, self._history = equations, watch, History(Goal(0.0))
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

    def solve(self, x: np.ndarray, goal: Goal) -> Outcome:
        """Iterate from `x` towards `goal`. Collective."""
        snes = self._snes
        snes.setTolerances(rtol=goal.tolerance, atol=0, max_it=goal.most_steps)
        snes.setFromOptions()
        self._history = History(replace(goal, tolerance=snes.getTolerances()[0]))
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
        reasons, equations, history = PETSc.SNES.ConvergedReason, self._equations, self._history
        _, absolute, _, most = snes.getTolerances()
        history.norms.append(norms[2])
        signal, history.noise = equations.measure(self._x.array_r, history)
        history.signal = max(signal, history.noise)
        stopped = self._watch(history, self._x.array_r)
        if norms[2] <= max(history.target, absolute):
            return reasons.CONVERGED_FNORM_RELATIVE
        if equations.has_settled(self._f.array_r, history):
            return reasons.CONVERGED_FNORM_ABS
        lost = stopped or step >= most or equations.is_lost(history)
        return reasons.DIVERGED_MAX_IT if lost else reasons.ITERATING
