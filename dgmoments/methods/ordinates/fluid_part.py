"""Grad's thirteen moments, as the equations that accelerate the sweeps in a solid.

They hold viscosity and conduction, in blocks of two fifths the size of those of degree three.
"""

import numpy as np
from numpy.typing import DTypeLike

from dgmoments.methods.moments.jacobian import Jacobian
from dgmoments.methods.moments.system import MomentSystem

_ARRAYS = "blocks", "couplings", "columns", "rows"


class FluidPart:
    """That of a linear `MomentSystem`, with as much of one as a `LinearSolver` needs."""

    def __init__(self, system: MomentSystem) -> None:
        self._system, self.tables, self.space = system, system.tables, system.space
        self.points, self.constraints = system.points, system.constraints
        self.collision_rate = system.collision_rate
        self.shape = *system.shape[:2], system.space.fluid_count

    def jacobian(self, state: np.ndarray, damping: float, dtype: DTypeLike) -> Jacobian:
        """It is the same in every `state`. Collective."""
        system, (cells, dofs, kept) = self._system, self.shape
        whole = system.jacobian(np.zeros(system.shape), damping, dtype)
        blocks = whole.blocks.reshape(*system.shape, *system.shape[1:])[:, :, :kept, :, :kept]
        return Jacobian(
            self.tables,
            blocks.copy().reshape(cells, dofs * kept, dofs * kept),
            whole.couplings[:, :kept, :kept].copy(),
            whole.trial,
            whole.test,
            whole.columns[..., :kept].copy(),
            whole.rows[..., :kept].copy(),
        )

    def renew(self, jacobian: Jacobian, state: np.ndarray, damping: float, _: np.ndarray) -> None:
        """In all cells. Collective."""
        new = self.jacobian(state, damping, jacobian.blocks.dtype)
        for name in _ARRAYS:
            getattr(jacobian, name)[:] = getattr(new, name)
