"""The paper's method: the moment system, steady or on a time slab."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dgmoments.algebra.krylov import RESTART
from dgmoments.algebra.newton import Goal, Outcome
from dgmoments.discretisation.tables import Tables
from dgmoments.discretisation.transfer import change_size
from dgmoments.forms import TimeSlab
from dgmoments.gas.composition import mole_fractions
from dgmoments.methods.flow import Flow, Guess, moment_flow
from dgmoments.methods.interface import (
    FINAL,
    TRIAL,
    CellSizes,
    Method,
    Slabs,
    SteadySystem,
    Velocities,
    pair_bytes,
)
from dgmoments.methods.moments.balance import balanced
from dgmoments.methods.moments.linear import LinearSolver
from dgmoments.methods.moments.pseudo_time import MomentEquations
from dgmoments.methods.moments.source import UserSource
from dgmoments.methods.moments.system import MomentSystem
from dgmoments.problem_setup.boundary_summary import TEMPERATURE, VELOCITY
from dgmoments.problem_setup.survey import Survey
from dgmoments.solvers.run import Run
from dgmoments.velocity.reconstruction import equilibrium_multipliers

_DENSE = 0.025  # the Knudsen number below which the coarse space saves more time than it takes
_MOST_SOLID_CELLS = 10_000


@dataclass(frozen=True)
class Moments(Velocities):
    """The polynomials of the closure follow free flight too."""

    resolution: None = None

    def name(self, survey: Survey, method: Method) -> str:
        """With N, K and p."""
        space = method.space
        return f"moments N={space.closure_order} K={space.basis.degree} p={method.element_degree}"

    def system(
        self, run: Run, survey: Survey, method: Method, guess: Guess | None, goal: Goal
    ) -> SteadySystem:
        """The moment system in pseudo-time."""
        return _SteadyMoments(run, survey, method, guess)

    def goal(self, survey: Survey, trial_for: float | None) -> Goal:
        """The balances hold only as well as the equations. A long part's residuals add up."""
        if trial_for is None:
            return FINAL
        return replace(TRIAL, reduction=TRIAL.reduction / 20) if survey.is_slender else TRIAL

    def early_goal(self, survey: Survey, tolerance: float) -> Goal | None:
        """Thin gas errs by about ten times the residual, and so by a tenth of the tolerance.

        The totals of a slow flow are small differences, and its last digits are cheap.
        """
        fast = not (survey.is_slow or survey.is_slender) and survey.dimension > 1
        return Goal(tolerance / 100) if fast and survey.problem.source is None else None

    def slabs(self, run: Run, survey: Survey, method: Method) -> Slabs:
        """The paper's."""
        from dgmoments.methods.moments.slabs import MomentSlabs  # which imports this

        return MomentSlabs(run, survey, method)

    def richer(self, method: Method) -> Method:
        """K + 2."""
        return method.with_degree(method.space.basis.degree + 2)

    def work(self, survey: Survey, method: Method) -> float:
        """That of the Jacobians."""
        return CellSizes.of(survey, method).dofs ** 1.5 * method.space.size**3 / 2

    def memory(self, survey: Survey, method: Method, growth: float) -> tuple[float, float]:
        """The Jacobian, its factors, the Krylov vectors and the tensors."""
        space, cell, dimension = method.space, CellSizes.of(survey, method), survey.dimension
        precision = 8 if _is_delicate(survey) else 4
        per_cell = precision * space.size**2 * (2 * cell.dofs**2 + cell.sides)
        per_cell += 8 * space.size * (RESTART * cell.dofs + 8 * (cell.points + cell.sides))
        per_cell += cell.table_bytes(dimension)
        if wants_coarse_space(survey, method):
            per_cell += cell.coarse_bytes(dimension, space.fluid_count)
        wide = space.basis.with_degree(space.collision_cut).size
        products = space.basis.with_degree((space.closure_order - 1) * space.basis.degree).size
        size = space.basis.size
        return per_cell, 12 * size * (wide**2 + products * (wide + size)) + pair_bytes(space)


class _SteadyMoments(MomentEquations, SteadySystem):
    def __init__(self, run: Run, survey: Survey, method: Method, guess: Guess | None) -> None:
        self._survey, self._method = survey, method
        self.tables = survey.tabulate(method.element_degree) if guess is None else guess.tables
        system = moment_system(run, survey, method, self.tables)
        super().__init__(system, linear_solver(survey, method, system))
        if guess is None:
            first = first_multipliers(survey, method, self.tables)
            self._start, self._bold = self.tables.project(system.by_cell(first)), 10.0
        else:
            self._start = change_size(guess.state, method.space.size)
            self._bold = 300.0 if guess.flow.method.element_degree == 0 else 1e5

    def starts(self) -> Iterator[np.ndarray]:
        # A bold start is quickest when it works. A timid one follows the flow through pseudo-time.
        for courant in (math.inf if self._survey.is_weak else self._bold, 1.0):
            self.restart(courant)
            yield self._start

    def flow(self, x: np.ndarray) -> Flow:
        return moment_flow(self._survey, self._method, self.system, self.by_cell(x))

    def balanced(self, x: np.ndarray) -> np.ndarray | None:
        return balanced(self.system, self.by_cell(x), self.sizes(self.by_cell(x)))

    def by_cell(self, x: np.ndarray) -> np.ndarray:
        return x.reshape(self.system.shape)

    def counts(self, outcome: Outcome) -> dict[str, int]:
        return {"newton_steps": outcome.steps, "linear_iterations": outcome.linear_iterations}

    def salvage(self, outcome: Outcome) -> np.ndarray:
        return self._start if outcome.history.diverged else outcome.x


def wants_coarse_space(survey: Survey, method: Method) -> bool:
    """Whether the gas is dense or the part long enough for pressure to couple all cells."""
    if survey.dimension == 1:  # incomplete LU is exact on a line, within each rank
        return survey.comm.size > 1
    dense = method.scales.mean_free_path < _DENSE * survey.length
    return (dense or survey.is_slender) and affords_coarse_space(survey)


def affords_coarse_space(survey: Survey) -> bool:
    """Whether the flow is slow, and the mesh so thin that a direct solve takes little memory."""
    few = survey.is_slender and survey.tables.cell_map.size_global < _MOST_SOLID_CELLS
    return survey.is_slow and (survey.dimension == 2 or (survey.dimension == 3 and few))


def moment_system(
    run: Run, survey: Survey, method: Method, tables: Tables, slab: TimeSlab | None = None
) -> MomentSystem:
    """The moment equations at time zero, of one instant or of a `slab`. Collective."""
    space, scales = method.space, method.scales
    system = MomentSystem(
        tables if slab is None else tables.in_slab(slab),
        space,
        scales.collision_rate,
        run.dissipation,
    )
    impose_boundaries(system, survey, method)
    system.load = system.tables.source.sum(axis=1)[:, :, None] * method.drive
    if (source := survey.problem.source) is not None:
        system.terms = [UserSource(source, tables, system.tables.slab, space, scales)]
    return system


def impose_boundaries(
    system: MomentSystem, survey: Survey, method: Method, interval: tuple[float, float] = (0, 0)
) -> None:
    """Give `system` the boundary conditions of the time slab `interval` (s). Collective."""
    boundary = survey.boundary(system.tables, method.scales, interval)
    system.set_boundary(*boundary, survey.constraint_data(method.scales))


def linear_solver(survey: Survey, method: Method, system: MomentSystem) -> LinearSolver:
    """A solver for the Jacobians of `system`."""
    # The cells go in order along the longest extent, which a flow tends to follow. The slight tilt
    # keeps the rows of a structured mesh in order too.
    direction = np.eye(3)[survey.extents.argmax()] + [1e-3, 1e-5, 1e-7]
    order = np.argsort(system.tables.points.mean(axis=1) @ direction, kind="stable")
    return LinearSolver(system, order, wants_coarse_space(survey, method), _is_delicate(survey))


def _is_delicate(survey: Survey) -> bool:
    """Whether the part is a line or nearly so. That is cheap, and the worst conditioned."""
    return survey.dimension == 1 or (survey.is_slender and affords_coarse_space(survey))


def first_multipliers(survey: Survey, method: Method, tables: Tables) -> np.ndarray:
    """At the cells' points, the initial state, or else a uniform gas between the given states."""
    x, scales = tables.points.reshape(-1, 3), method.scales
    if survey.linear:  # the unknown is the disturbance of the gas at rest
        return np.zeros((len(x), method.space.size))
    if (initial := survey.initial) is not None:
        maxwellians = scales.maxwellian(
            initial.pressure, initial.temperature, initial.velocity, x, 0
        )
        shares = (
            mole_fractions(survey.problem.gas, initial.composition) / method.space.populations.moles
        )
    else:
        pressure = survey.pressures[1] / min(survey.pressure_ratio, 100) ** 0.5
        # The gas moves with the reservoirs, if they all have one velocity.
        streams = {
            tuple(each.constant(column) for column in range(VELOCITY.start, VELOCITY.stop))
            for each in survey.traits.values()
            if each.is_opening and each.is_sink and each.constant(TEMPERATURE) is not None
        }
        uniform = [velocity for velocity in streams if np.isfinite(np.array(velocity, float)).all()]
        stream: Any = uniform[0] if len(uniform) == 1 else ()
        maxwellians, shares = scales.maxwellian(pressure, survey.coldest, stream, x, 0), np.ones(1)
    if survey.problem.time is None and not survey.fixes_mass:  # the inflows decide
        shares = np.ones(1)
    return equilibrium_multipliers(method.space, maxwellians[0][:, None] * shares, *maxwellians[1:])
