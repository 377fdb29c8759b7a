"""Solves the rarefied correction by Newton-Krylov, with the moment system as the preconditioner.

Sweeps alone carry information one mean free path at a time. What a sweep leaves undone is smooth in
velocity, so the linear moment equations on the same elements remove it in one go.
"""

import math
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from petsc4py import PETSc

from dgmoments.discretisation.boundary import boundary_points
from dgmoments.discretisation.kinetic import KineticSystem
from dgmoments.discretisation.tables import Tables
from dgmoments.discretisation.transfer import change_size
from dgmoments.errors import SolverError
from dgmoments.solvers.choices import WEAK, Method, accelerator_basis, is_slow, velocity_grid
from dgmoments.solvers.flow import Flow, Guess
from dgmoments.solvers.linear import RESTART, Shell
from dgmoments.solvers.newton import Goal
from dgmoments.solvers.setup import Run, linear_solver, moment_system, regulation
from dgmoments.solvers.survey import Survey
from dgmoments.velocity.macroscopic import conserved_parts
from dgmoments.velocity.space import VelocitySpace

_SETTLED = 1e-3  # the relative residual below which the reference no longer follows the gas


def solve_corrected(run: Run, survey: Survey, method: Method, guess: Guess, goal: Goal) -> Flow:
    """The flow of a `method` that has a velocity grid. Collective.

    Raises:
        SolverError: The iteration did not converge.
    """
    space, tables, grid = method.space, guess.tables, velocity_grid(survey, method)
    run.progress.stage(
        f"sweeps K={space.basis.degree} p={method.element_degree}, {grid.weights.size} velocities"
    )
    points = boundary_points(tables, survey.facets, survey.conditions, method.scales)
    moments = guess.moments(method.scales.temperature)
    local = survey.strength >= WEAK and not survey.problem.gas.collisionless
    system = KineticSystem(
        tables,
        space,
        grid,
        method.scales.collision_rate,
        moments if local else None,
        points,
        None if survey.problem.duct else regulation(survey, method),
        method.drive,
    )
    x = system.start(change_size(moments, space.size))
    follows = local and not goal.reduction  # a trial stays close to its start
    with closing(MomentAccelerator(run, survey, method, system)) as accelerator:
        x = _iterate(run, system, accelerator, x, goal, follows)
    state = system.unpack(x)
    flux = conserved_parts(space.basis, system.flux)
    swept = system.moments.shape[-1]
    moments = change_size(state.polynomial, max(space.size, swept))
    moments[:, :, :swept] = system.moments
    return Flow(
        survey,
        method,
        tables,
        state.polynomial,
        tables.trial @ moments,
        points,
        flux,
        state.densities,
    )


@dataclass(frozen=True)
class _FrozenCollisions:
    """The kinetic system's linearised collision term, as a `CellTerm` of the moment equations."""

    tables: Tables
    slopes: np.ndarray

    def residual(self, state: np.ndarray) -> np.ndarray:
        return (self.blocks(state) @ state.reshape(len(state), -1, 1)).reshape(state.shape)

    def blocks(self, state: np.ndarray) -> np.ndarray:
        cells, dofs, size = state.shape
        shape = (cells, len(self.tables.trial))
        slopes = np.broadcast_to(self.slopes[..., :size, :size], (math.prod(shape), size, size))
        slopes = slopes.reshape(*shape, size * size)
        weights = np.einsum("cqa,qb->cabq", self.tables.source, self.tables.trial)
        blocks = (weights.reshape(cells, dofs**2, len(self.tables.trial)) @ -slopes).reshape(
            cells, dofs, dofs, size, size
        )
        return blocks.transpose(0, 1, 3, 2, 4).reshape(cells, dofs * size, dofs * size)


class MomentAccelerator:
    """Adds to a residual of the sweeps the response of the linear moment equations to it."""

    def __init__(self, run: Run, survey: Survey, method: Method, system: KineticSystem) -> None:
        self._system, tables = system, system.tables
        basis = accelerator_basis(method)
        space = VelocitySpace(replace(method.space.gas, diameter=0.0), basis, 1)
        plain = replace(run, dissipation=None)
        self._moments = moment_system(plain, survey, replace(method, space=space), tables)
        self._linear = linear_solver(survey, self._moments)
        self._linear.fluid_level |= survey.dimension == 2 and is_slow(survey)

    def update(self) -> None:
        """Follow the kinetic system's last linearisation. Collective."""
        self._moments.terms = [_FrozenCollisions(self._system.tables, self._system.slopes)]
        self._linear.update(np.zeros(self._moments.shape))

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        """The preconditioned `residual`. Collective."""
        source = self._system.restrict(residual, self._moments.shape[2])
        return residual + self._system.extend(self._linear.precondition(source))

    def close(self) -> None:
        """Free the Jacobian. Collective."""
        self._linear.close()


def _iterate(
    run: Run,
    system: KineticSystem,
    accelerator: MomentAccelerator,
    x: np.ndarray,
    goal: Goal,
    follows: bool,
) -> np.ndarray:
    comm, reasons = system.tables.comm, PETSc.SNES.ConvergedReason
    size = (len(x), None)
    matrix = PETSc.Mat().createPython((size, size), Shell(system.product), comm=comm)
    matrix.setUp()
    solution, residual = matrix.createVecs()
    solution.array[:] = x
    norms: list[float] = []
    target = 0.0

    def evaluate(_: Any, x: PETSc.Vec, f: PETSc.Vec) -> None:
        if follows and norms:
            system.residual(x.array_r)
            system.refer(system.moments)
        f.array[:] = system.residual(x.array_r)

    def linearise(snes: PETSc.SNES, x: PETSc.Vec, *_: Any) -> None:
        system.linearise(x.array_r)
        gain = norms[-1] / norms[-2] if len(norms) > 1 else 0.5
        if len(norms) == 1 or (follows and (gain > 0.3 or len(norms) == 2)):
            accelerator.update()
        wanted = 0.1 * gain if follows or len(norms) > 1 else 1e-2
        snes.getKSP().setTolerances(rtol=max(min(wanted, 0.1), 0.5 * target / norms[-1]))

    def judge(snes: PETSc.SNES, step: int, sizes: tuple[float, float, float]) -> int:
        nonlocal follows, target
        norm = sizes[2]
        norms.append(norm)
        noise = 1e-14 * solution.norm() + 1e-16 * math.sqrt(solution.getSize())
        signal = max(system.points.signal(comm, system.space.basis, system.flux), noise)
        target = max(goal.target(signal, norms[0]), noise)
        run.progress.step(step, norm / signal)
        if norm <= target:
            return reasons.CONVERGED_FNORM_RELATIVE
        if norm < _SETTLED * signal or (step >= 3 and norm > 0.5 * norms[-2]):
            follows = False
        hopeless = step >= goal.most_steps or (step >= 6 and norm > 0.7 * norms[-4])
        return reasons.DIVERGED_MAX_IT if hopeless else reasons.ITERATING

    snes = PETSc.SNES().create(comm)
    snes.setOptionsPrefix("sweep_")
    snes.setFunction(evaluate, residual)
    snes.setJacobian(linearise, matrix)
    snes.setConvergenceTest(judge)
    snes.getLineSearch().setType("basic")
    snes.setMaxKSPFailures(goal.most_steps)
    ksp = snes.getKSP()
    ksp.setType("fgmres")
    ksp.setGMRESRestart(RESTART)
    ksp.setTolerances(max_it=RESTART)
    ksp.getPC().setType("python")
    ksp.getPC().setPythonContext(Shell(accelerator))
    snes.setFromOptions()
    with ExitStack() as stack, np.errstate(all="ignore"):
        stack.callback(matrix.destroy)
        stack.callback(snes.destroy)
        snes.solve(None, solution)
        run.counts.update(sweeps=snes.getLinearSolveIterations() + snes.getIterationNumber() + 2)
        if snes.getConvergedReason() <= 0:
            raise SolverError("The rarefied correction did not converge.")
    return solution.array_r.copy()
