"""The Jacobian and its preconditioner as PETSc objects, under GMRES."""

from typing import Any

import numpy as np
from petsc4py import PETSc

from dgmoments.algebra.krylov import RESTART, Shell, solve_linear
from dgmoments.methods.moments.incomplete_lu import IncompleteLU
from dgmoments.methods.moments.preconditioner import (
    ClusterSpace,
    CoarseSpace,
    Level,
    Preconditioner,
    assemble,
)
from dgmoments.methods.moments.system import MomentSystem
from dgmoments.methods.moments.vertex_space import VertexSpace
from dgmoments.velocity.closure import Projection, closure_polynomial


class LinearSolver:
    """Sets up a KSP for the Jacobians of one system.

    The equations of each cell are divided by its surface, so that small cells count as much as
    large ones. A `-pc_type` among PETSc's options replaces the built-in preconditioner, and gets an
    assembled matrix.

    Attributes:
        jacobian: The present one.
        scale: The factor of each cell's equations, (cell, 1, 1).
        dtype: The precision in which to store Jacobians. Round-off there slows Newton's method but
            does not change its result, and single precision halves memory and time.
        coarse_space: Whether the next preconditioner solves for the fluid moments directly.
        clusters: Whether it otherwise does so on clusters of cells.
    """

    def __init__(
        self, system: MomentSystem, order: np.ndarray, coarse_space: bool, double: bool = False
    ) -> None:
        """Prepare for `system`. `order` lists the cells, best along the flow."""
        tables = system.tables
        ksp = PETSc.KSP().create(tables.comm)
        self._system, self.ksp, self._order = system, ksp, order
        self.scale = 1 / tables.side_weights[: tables.cell_count].sum(axis=1)[:, None, None]
        self._assembled = PETSc.Options().hasName("pc_type")
        self.dtype = np.float64 if double or self._assembled else np.float32
        self.coarse_space = self._offers_coarse_space = coarse_space
        self.clusters = False
        self.jacobian: Any = None
        self._smoother: Any = None
        self._preconditioner: Any = None

        size = (int(np.prod(system.shape)), None)
        product = Shell(lambda x: self.weighted(self.jacobian(x)))
        self.matrix = PETSc.Mat().createPython((size, size), product, comm=tables.comm)
        self.matrix.setUp()
        ksp.setOperators(self.matrix)
        # The preconditioner is fixed during a solve. A flexible GMRES would keep twice the vectors.
        ksp.setType("gmres")
        ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        ksp.setGMRESRestart(RESTART)
        ksp.setTolerances(max_it=3 * RESTART)
        if not self._assembled:
            inverse = Shell(lambda r: self.precondition(self.weighted(r.reshape(system.shape), -1)))
            ksp.getPC().setType("python")
            ksp.getPC().setPythonContext(inverse)

    def close(self) -> None:
        """Free the Jacobian and its factors. Collective."""
        self.jacobian = self._smoother = self._preconditioner = None
        self.ksp.destroy()
        self.matrix.destroy()
        PETSc.garbage_cleanup(self._system.tables.comm)

    def weighted(self, residual: np.ndarray, power: int = 1) -> np.ndarray:
        """The `residual` as GMRES measures it, or with a `power` of -1 the way back."""
        return self.scale**power * residual

    @property
    def ran_out(self) -> bool:
        """Whether the last solve used up its iterations."""
        return self.ksp.getConvergedReason() == PETSc.KSP.ConvergedReason.DIVERGED_MAX_IT

    def change_tack(self) -> bool:
        """After a solve that ran out of iterations, do without the coarse space, or with it again.

        On cells far below a mean free path, that level can amplify what incomplete LU leaves.

        Returns:
            Whether the preconditioner now needs an `update`.
        """
        if change := self.ran_out and self._offers_coarse_space:
            self.coarse_space = not self.coarse_space
        return change

    def aim(self, reduction: float) -> None:
        """Ask for this reduction of the residual, unless PETSc's options ask for another."""
        if not PETSc.Options().hasName("ksp_rtol"):
            self.ksp.setTolerances(rtol=reduction)

    def update(
        self, state: np.ndarray, damping: np.ndarray | float = 0.0, stale: np.ndarray | None = None
    ) -> None:
        """Linearise about `state`, with the inverse pseudo-time steps `damping`. Collective.

        After the first time, that may be limited to the `stale` cells.
        """
        system, leak = self._system, self._leak()
        self._preconditioner = None  # frees its memory first
        if self.jacobian is None:
            self.jacobian = system.jacobian(state, damping, self.dtype)
            self._smoother = IncompleteLU(self.jacobian, self._order, leak)
        else:
            stale = np.ones(len(state), bool) if stale is None else stale
            system.renew(self.jacobian, state, damping, stale)
            self._smoother.renew(leak, stale)
        self._combine(leak, self._coarse_space(state, leak))

    def transpose(self, state: np.ndarray) -> None:
        """Linearise about `state`, and solve the transposed equations from now on. Collective."""
        self.jacobian = self._smoother = self._preconditioner = None
        self.jacobian, leak = self._system.jacobian(state, 0.0, self.dtype), self._leak()
        coarse = self._coarse_space(state, leak)
        self.jacobian = self.jacobian.transposed()
        self._smoother = IncompleteLU(self.jacobian, self._order, leak)
        self._combine(leak, None if coarse is None else coarse.transposed)

    def precondition(self, residual: np.ndarray) -> np.ndarray:
        """The built-in approximate solution for the unscaled `residual`. Collective."""
        return self._preconditioner(residual)

    def solve(self, residual: np.ndarray, reduction: float, most: int) -> np.ndarray:
        """The solution for the unscaled `residual`, by at `most` so many iterations. Collective."""
        return solve_linear(self.ksp, self.weighted(residual), reduction, most)

    def _coarse_space(self, state: np.ndarray, leak: np.ndarray) -> CoarseSpace | None:
        return CoarseSpace(self.jacobian, leak, self._shapes(state)) if self.coarse_space else None

    def _combine(self, leak: np.ndarray, fluid: Level | None) -> None:
        if self._assembled:
            self.ksp.setOperators(self.matrix, assemble(self.jacobian, leak, self.scale.ravel()))
        if fluid is None and self.clusters:
            space, tables = self._system.space, self._system.tables
            if tables.dof_count == tables.facet_count and tables.periodic is None:
                fluid = VertexSpace(self.jacobian, leak, space)
            else:
                fluid = ClusterSpace(self.jacobian, leak, space.fluid_count)
        self._preconditioner = Preconditioner(self.jacobian, self._smoother, fluid)

    def _leak(self) -> np.ndarray:
        """The `_leak_rates`, tested: (cell, dof, species)."""
        return np.abs(self._system.tables.source.sum(axis=1))[..., None] * self._leak_rates()

    def _leak_rates(self) -> np.ndarray:
        """A loss of mass slower than diffusion through the domain, where the mass is fixed."""
        system, tables = self._system, self._system.tables
        fixed = np.zeros(system.space.populations.species_count)
        fixed[[s for s, constraint in system.constraints if constraint.pull]] = 1
        if not fixed.any():
            return fixed
        length = tables.volume / tables.comm.allreduce(system.points.areas.sum())
        return 1e-2 / length / (1 + system.collision_rate * length) * fixed

    def _shapes(self, state: np.ndarray) -> np.ndarray:
        """For each cell, the changes of lambda that multiply f by the first polynomials."""
        space = self._system.space
        mean = self._system.tables.with_ghosts(state).mean(axis=1)
        kept, order = space.fluid_count, space.closure_order
        if order == 1:
            return np.broadcast_to(np.eye(space.size, kept), (len(mean), space.size, kept))
        # The derivative of this integral of f is the matrix of the integrals of f m m.
        closure = (1.0, *closure_polynomial(order)[1:])
        integral = (0.0, *(value / (power + 1) for power, value in enumerate(closure)))
        products = space.populations.project(
            Projection(space.basis, integral, min(3, space.basis.degree))
        ).jacobian(mean)
        shapes = np.linalg.solve(
            space.moments.jacobian(mean), products[:, :kept].transpose(0, 2, 1)
        )
        return shapes.astype(self.dtype)
