"""When an iteration has converged, and when it is in vain."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

_BLOW_UP = 1e3  # of the residual over the first
_TELLING = 1e3  # times the noise, from which on a disturbance is real


@dataclass(frozen=True)
class Criterion:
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
        criterion: What it is to reach.
        norms: Of the residual at the start and after each step.
        signal: The size of the disturbance now, and at least the noise.
        noise: The norm of the residual's rounding error now.
    """

    criterion: Criterion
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
        return self.criterion.target(self.signal, self.norms[0])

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


@dataclass(frozen=True)
class Outcome:
    """Where an iteration ended.

    Attributes:
        x: The last iterate.
        defect: The residual of each of its equations.
        converged: Whether it meets the criterion.
        history: How it got there.
        steps: The number of steps.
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


type Watch = Callable[[History, np.ndarray], bool]
"""Gets the history and the iterate after each step, and returns True to stop."""


class Solver(Protocol):
    """Solves one set of equations, as often as their data change. Every method is collective."""

    def solve(self, x: np.ndarray, criterion: Criterion) -> Outcome:
        """Iterate from `x` towards `criterion`."""

    def close(self) -> None:
        """Free the solver and its equations."""


class Iteration(ABC):
    """Equations on flat vectors, which each rank holds a part of. Every method is collective.

    Attributes:
        prefix: Of PETSc's options for them.
    """

    prefix: str | None = None

    @abstractmethod
    def solver(self, watch: Watch = lambda *_: False) -> Solver:
        """The one that suits them."""

    @abstractmethod
    def measure(self, x: np.ndarray, history: History) -> tuple[float, float]:
        """The size of the disturbance, and the norm of the residual's rounding."""

    @abstractmethod
    def has_settled(self, residual: np.ndarray, history: History) -> bool:
        """Whether to accept an iterate that is short of the target."""

    @abstractmethod
    def is_lost(self, history: History) -> bool:
        """Whether further steps are in vain."""

    @abstractmethod
    def close(self) -> None:
        """Free the matrices, which PETSc's callbacks would keep alive."""

    def verdict(
        self, history: History, x: np.ndarray, residual: np.ndarray, watch: Watch
    ) -> bool | None:
        """Whether the step that ends the `history` has converged or failed. None goes on."""
        signal, history.noise = self.measure(x, history)
        history.signal = max(signal, history.noise)
        stopped = watch(history, x)
        if history.norms[-1] <= history.target or self.has_settled(residual, history):
            return True
        lost = stopped or history.step >= history.criterion.most_steps or self.is_lost(history)
        return False if lost else None
