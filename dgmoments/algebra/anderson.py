"""The fixed point of a map, by Anderson's mixing in PETSc's SNES."""

import math
from abc import abstractmethod
from typing import Any, override

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from dgmoments.algebra.convergence import Criterion, History, Iteration, Outcome, Watch

_DEPTH = 12  # the iterates that are mixed. Each takes two vectors.
_MARGIN = 3  # by which a residual within a step must beat the target to end it


class FixedPoint(Iteration):
    """x = map(x). The map is applied once to each iterate, so it may lag a part of its state.

    Attributes:
        comm: The ranks.
        stride: The maps that count as one step.
        image: That of the last iterate.
        scales: The typical size of each unknown. A new array starts the mixing afresh, so a map
            that changes much should replace it.
    """

    comm: MPI.Comm
    stride: int
    image: np.ndarray
    scales: np.ndarray

    @abstractmethod
    def map(self, x: np.ndarray) -> None:
        """Set the `image` of `x`."""

    @abstractmethod
    def revise(self, history: History) -> bool:
        """After a step, adapt the map, and say whether to mix the next iterates."""

    @override
    def solver(self, watch: Watch = lambda *_: False) -> "Anderson":
        return Anderson(self, watch)


class Anderson:
    """Finds a fixed point. The residual is the root mean square of (x - map(x)) / scales."""

    def __init__(self, equations: FixedPoint, watch: Watch) -> None:
        self._equations, self._watch = equations, watch
        self._history = History(Criterion(0.0))
        self._x = self._defect = self._scales = np.empty(0)
        self._maps, self._mixes, self._known = 0, False, False
        self._verdict: bool | None = None

    def solve(self, x: np.ndarray, criterion: Criterion) -> Outcome:
        """Iterate from `x` towards `criterion`. Collective."""
        self._history, self._maps, self._verdict = History(criterion), 0, None
        with np.errstate(all="ignore"):  # an iterate that overflows ends the solve
            self._evaluate(x)
            while self._verdict is None:
                last = self._x
                if self._mixes:
                    self._mix()
                if self._x is last:  # also if the user's options allow SNES no step
                    self._evaluate(self._equations.image)
        return Outcome(self._x, self._defect, self._verdict, self._history, self._history.step, 0)

    def close(self) -> None:
        """Free its equations. Collective."""
        self._equations.close()

    def _evaluate(self, x: np.ndarray) -> None:
        """Map `x`, and judge it if it ends a step."""
        equations, history = self._equations, self._history
        equations.map(x)
        self._x, self._defect = x, (x - equations.image) / equations.scales
        squares, count = equations.comm.allreduce(np.array([self._defect @ self._defect, len(x)]))
        norm, self._maps = math.sqrt(squares / count), self._maps + 1
        if not math.isfinite(norm):
            history.norms.append(norm)
            history.signal, self._verdict = 1.0, False
        elif not history.norms or self._maps == equations.stride or norm < history.target / _MARGIN:
            history.norms.append(norm)
            self._maps, self._verdict = 0, equations.verdict(history, x, self._defect, self._watch)
            self._mixes = self._verdict is None and equations.revise(history)

    def _mix(self) -> None:
        """Let SNES go on from the last iterate, for as long as the scales stay."""
        self._scales, self._known = self._equations.scales, True
        comm, options = self._equations.comm, PETSc.Options(self._equations.prefix)
        y = PETSc.Vec().createWithArray(self._x / self._scales, comm=comm)
        f = y.duplicate()
        snes = PETSc.SNES().create(comm)
        snes.setOptionsPrefix(self._equations.prefix)
        snes.setType("anderson")
        snes.setFunction(self._residual, f)
        snes.setTolerances(max_it=10**6)
        snes.setConvergenceTest(self._pauses)
        given = options.hasName("snes_anderson_m")  # petsc4py has no setter for it
        if not given:
            options["snes_anderson_m"] = _DEPTH
        snes.setFromOptions()
        if not given:
            del options["snes_anderson_m"]
        snes.solve(None, y)
        for each in (snes, y, f):
            each.destroy()

    def _residual(self, _: Any, y: PETSc.Vec, f: PETSc.Vec) -> None:
        if not self._known:
            self._evaluate(y.array_r * self._scales)
        f.array[:], self._known = (self._x - self._equations.image) / self._scales, False

    def _pauses(self, *_: Any) -> int:
        goes_on = self._verdict is None and self._mixes and self._equations.scales is self._scales
        reasons = PETSc.SNES.ConvergedReason
        return reasons.ITERATING if goes_on else reasons.CONVERGED_ITS
