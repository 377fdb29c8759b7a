"""The moment system for Newton's method, globalised by a pseudo-time step for each cell.

Each Newton step is one linearised implicit Euler step in pseudo-time. A cell's step grows while its
gas changes little, and shrinks when the step limiter has to hold it back. Once the steps are long,
this is Newton's method on the steady equations.
"""

import math

from mpi4py import MPI

import numpy as np

from dgmoments.algebra.convergence import History
from dgmoments.algebra.newton import Equations
from dgmoments.methods.moments.linear import LinearSolver
from dgmoments.methods.moments.step_limiter import is_within_limits
from dgmoments.methods.moments.system import MomentSystem

_GROWTH = 4  # of a cell's pseudo-time step, after a full step
_FAST = 0.05  # a step that cuts the residual by this factor keeps its Jacobian for the next
_SLOW = 0.7  # and one that cuts it by less keeps none of it
_DRIFT = 0.04  # the relative change of a cell's gas from which its derivatives are taken anew
_CROSSINGS = 20  # of cells, that the slow errors take to leave: the weight of a change in damping
_STARVED = 4  # the steps in a row whose linear solves may run out, two with each preconditioner
_SLIGHT = 0.01  # the relative change that is sure to pass the step limiter


class MomentEquations(Equations):
    """Those of a `MomentSystem`, steady or on a time slab.

    Attributes:
        system: The discretisation.
        courant: Each cell's pseudo-time step, over the time that a molecule takes to cross it.
    """

    def __init__(self, system: MomentSystem, linear: LinearSolver) -> None:
        self.system, self._linear, self._comm = system, linear, system.tables.comm
        self.matrix, self.ksp = linear.matrix, linear.ksp
        self.courant = np.full(system.shape[0], math.inf)
        self._crossing_times = system.tables.weights.sum(axis=1) * linear.scale.ravel()
        self._first_total, self._starved = 0.0, 0
        # Each cell's state and inverse Courant number, as the Jacobian has them.
        self._about, self._damped = np.zeros(system.shape), np.zeros(system.shape[0])
        # The last step's reduction. It carries a good Jacobian over to the next time slab.
        self._gain, self._inverse_step = 1.0, 0.0

    def restart(self, courant: float) -> None:
        """Prepare for a solve whose first step has this Courant number."""
        self.courant[:] = courant
        if not math.isclose(self.system.inverse_step, self._inverse_step or math.nan):
            self._gain, self._inverse_step = 1.0, self.system.inverse_step

    def residual(self, x: np.ndarray, history: History) -> np.ndarray:
        """Each cell's equations, over its surface."""
        return self._linear.weighted(self.system.residual(x.reshape(self.system.shape)))

    def linearise(self, x: np.ndarray, history: History) -> None:
        """A Jacobian is kept while it gives fast steps."""
        if history.step:
            self._gain = history.norms[-1] / history.norms[-2]
        if self._linear.change_tack() or self._gain > _FAST:
            state = x.reshape(self.system.shape)
            stale, damping = self._stale(state, history), 1 / (self.courant * self._crossing_times)
            self._linear.update(state, damping, stale)
            self._about[stale], self._damped[stale] = state[stale], 1 / self.courant[stale]
        # Solve about as well as the step can pay off, and no better than the end requires.
        enough = 0.3 * history.target / history.norms[-1]
        self._linear.aim(max(np.clip(0.1 * self._gain, 1e-4, 0.03), min(enough, 0.3)))

    def measure(self, x: np.ndarray, history: History) -> tuple[float, float]:
        """In a time slab the first residual is a disturbance too."""
        system, state = self.system, x.reshape(self.system.shape)
        signal = max(system.signal(state), history.norms[0] * bool(system.inverse_step))
        rates = 1 + (system.collision_rate + system.inverse_step) * self._crossing_times
        # A responsive boundary works with the whole of f, not just with its disturbance.
        errors = (1e-14 if system.points.responsive else 1e-16) + 1e-14 * rates * np.linalg.norm(
            state, axis=(1, 2)
        )
        return signal, math.sqrt(self._comm.allreduce(errors @ errors))

    def has_settled(self, residual: np.ndarray, history: History) -> bool:
        """Whether it stalls at rounding error, or the cells' residuals have fallen far in sum.

        That sum sets the error of the boundaries' totals. The norm may stay up long after it, for a
        few cells at a sharp lip.
        """
        norms = history.norms
        if (not history.step or norms[-1] > 0.3 * norms[-2]) and norms[-1] <= history.noise:
            return True
        if not history.criterion.reduction:
            return False
        sizes = np.linalg.norm(residual.reshape(self.system.shape), axis=(1, 2))
        total = self._comm.allreduce(sizes.sum())
        if not history.step:
            self._first_total = total
        return total < history.criterion.reduction * self._first_total

    def is_lost(self, history: History) -> bool:
        """A cell that cannot move at all is pinned at the edge of what is physical.

        Steps whose linear solves run out are dear, so a few of them must promise to be enough.
        """
        self._starved = self._starved + 1 if history.step and self._linear.ran_out else 0
        if self._starved >= _STARVED:
            gain = min(history.norms[-1] / history.norms[-1 - _STARVED], 1)
            rounds = (history.criterion.most_steps - history.step) / _STARVED
            if history.norms[-1] * gain**rounds > max(history.target, history.noise):
                return True
        return history.diverged or self._comm.allreduce(self.courant.min(initial=1), MPI.MIN) < 1e-6

    def limit(self, x: np.ndarray, step: np.ndarray) -> None:
        """Shorten the step in each cell until it passes the step limiter."""
        state, step = x.reshape(self.system.shape), step.reshape(self.system.shape)
        step[~np.isfinite(step).all(axis=(1, 2))] = 0
        share, cells = np.ones(len(state)), np.flatnonzero(self._relative(step, state) > _SLIGHT)
        before = self._moments(state[cells])
        while len(cells):
            after = self._moments(state[cells] - share[cells, None, None] * step[cells])
            bold = ~is_within_limits(self.system.space, before, after)
            share[cells[bold]] /= 2
            bold &= share[cells] > 1e-9
            cells, before = cells[bold], before[bold]
        # A step that the line search must cut has shown that pseudo-time is needed after all.
        held = np.minimum(self.courant, 1e4) * np.maximum(2 * share, 0.1)
        self.courant = np.where(share == 1, _GROWTH * self.courant, held)
        step *= share[:, None, None]

    def sizes(self, state: np.ndarray) -> np.ndarray:
        """The norms of N + g, (population, cell, dof)."""
        space, whole = self.system.space, state.copy()
        whole[..., : space.populations.count] += space.closure_order
        return np.linalg.norm(space.populations.split(whole), axis=3)

    def close(self) -> None:
        """Free the Jacobian and its factors."""
        self._linear.close()

    def _stale(self, state: np.ndarray, history: History) -> np.ndarray:
        """The cells whose gas or step has drifted most since their derivatives were taken.

        The last steps mostly move a few cells, as at a lip. If they gain little, all are renewed.
        """
        if not history.step or self._gain > _SLOW:
            return np.ones(len(state), bool)
        drift = self._relative(state - self._about, state)
        drift += _CROSSINGS * np.abs(1 / self.courant - self._damped)
        return drift >= min(_DRIFT, self._comm.allreduce(drift.max(initial=0), MPI.MAX) / 5)

    def _relative(self, change: np.ndarray, state: np.ndarray) -> np.ndarray:
        """About the share by which a `change` moves each cell's 1 + g / N, in any population."""
        changes = np.linalg.norm(self.system.space.populations.split(change), axis=3)
        return np.max(changes / np.maximum(self.sizes(state), 1e-300), axis=(0, 2))

    def _moments(self, state: np.ndarray) -> np.ndarray:
        """Those of f - M, (cell, point, moment)."""
        moments = self.system.space.moments(self.system.at_points(state))
        return moments.reshape(len(state), len(self.system.tables.trial), state.shape[2])
