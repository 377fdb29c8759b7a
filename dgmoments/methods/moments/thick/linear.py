"""GMRES for a `ThickSystem`, preconditioned by sweeps and by the equations of a fluid."""

from typing import override

import numpy as np

from dgmoments.algebra.krylov import RESTART
from dgmoments.methods.moments.linear import LinearSolver
from dgmoments.methods.moments.thick.smoother import CellGases, Smoother
from dgmoments.methods.moments.thick.system import Product, ThickSystem
from dgmoments.methods.moments.thick.vertices import VertexFluid

_KRYLOV_NUMBERS, _RESTARTS = 6e7, (15, 40)
# The factors of s in the sweeps. At one they are on the edge of stability in thin cells.
_LEAST_CAUTION, _CAUTION, _MOST_CAUTION = 1.2, 1.5, 3


def restart_for(size: float) -> int:
    """The Krylov vectors of `size` numbers a rank to keep. With fewer than the least, it stalls."""
    return int(np.clip(_KRYLOV_NUMBERS / max(size, 1), *_RESTARTS))


class ThickSolver(LinearSolver):
    """It stores no Jacobian."""

    _system: ThickSystem

    def __init__(self, system: ThickSystem, order: np.ndarray, contrast: float) -> None:
        """The temperature or the composition varies by the share `contrast`."""
        super().__init__(system, order, coarse_space=False)
        self._contrast, self._caution = contrast, _LEAST_CAUTION
        self._vertices, self._transposed = VertexFluid(system), False
        self._penalties: np.ndarray | None = None
        self.ksp.setTolerances(max_it=2 * RESTART)
        self.ksp.setConvergenceHistory(1, reset=True)
        self.ksp.setGMRESRestart(restart_for(max(system.tables.comm.allgather(system.load.size))))

    @override
    def close(self) -> None:
        self._vertices.close()
        super().close()

    @override
    def weighted(self, residual: np.ndarray, power: int = 1) -> np.ndarray:
        """Each equation counts by the velocity that its residual stands for.

        A wind of η carries as much as diffusion does, so it counts like the whole contrast.
        """
        system, fluid, space = self._system, self._system.fluid, self._system.space
        slow = np.minimum(system.penalties.mean(axis=1), 1)[:, None, None]
        crossings = system.tables.weights.sum(axis=1)[:, None, None] * self.scale
        collisions = system.collision_rate * system.densities[:, None, None] * crossings
        carried, numbers = slow / (slow + self._contrast), np.arange(len(fluid.shapes))
        balances = self.scale * carried ** (numbers >= fluid.momenta.stop) / slow ** (numbers > 0)
        # Vectors add to the fluxes of what is carried, and scalars only to those vectors' sources.
        ranks = np.repeat(space.basis.labels[:, 1], space.populations.count)
        others = self.scale / np.maximum(slow * collisions, 1) * carried ** np.maximum(2 - ranks, 0)

        tests, shapes = (fluid.balances, fluid.shapes)[:: -1 if self._transposed else 1]
        amounts = residual @ tests.T
        rest = residual - amounts @ shapes
        rest *= others**power
        rest += (balances**power * amounts - rest @ tests.T) @ shapes
        return rest

    @override
    def change_tack(self) -> bool:
        """A solve that stalls gets damped sweeps. Those also need the present penalties."""
        stalled = (
            self.ran_out and self.ksp.getResidualNorm() > self.ksp.getConvergenceHistory()[0] / 2
        )
        if too_bold := stalled and self._caution < _MOST_CAUTION:
            self._caution *= _CAUTION
        return too_bold or self._penalties is not self._system.penalties

    @override
    def update(
        self, state: np.ndarray, damping: np.ndarray | float = 0.0, stale: np.ndarray | None = None
    ) -> None:
        system, transposed = self._system, self._transposed
        self.jacobian, self._smoother, self._penalties = None, None, system.penalties
        damping = np.broadcast_to(damping, len(state))
        self.jacobian = product = Product(system, state, damping, transposed)
        gases = CellGases(system, product, state, damping)
        self._smoother = Smoother(
            system, product, gases, damping, self._order, self._caution, transposed
        )
        self._vertices.renew(product, gases, damping, self._leak_rates(), transposed)

    @override
    def transpose(self, state: np.ndarray) -> None:
        self._transposed = True
        self.update(state)

    @override
    def precondition(self, residual: np.ndarray) -> np.ndarray:
        x = self._vertices(residual)
        x += self._smoother(residual - self.jacobian(x))
        return x
