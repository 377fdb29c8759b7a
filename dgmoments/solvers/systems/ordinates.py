"""Discrete ordinates: Newton's method on the fixed point of a sweep."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from dgmoments.discretisation.ordinates.system import KineticSystem
from dgmoments.discretisation.transfer import change_size
from dgmoments.solvers.algebra.gentleness import is_gentle
from dgmoments.solvers.algebra.linear import RESTART, Shell, flexible_gmres, restart_length
from dgmoments.solvers.algebra.newton import Goal, History, Outcome
from dgmoments.solvers.flow import Flow, Guess, conserved_fluxes
from dgmoments.solvers.run import Run
from dgmoments.solvers.statement.survey import WEAK, Survey
from dgmoments.solvers.systems.acceleration import (
    SyntheticAcceleration,
    acceleration_method,
    can_match,
    flights_across,
    wants_acceleration,
)
from dgmoments.solvers.systems.interface import (
    FINAL,
    TRIAL,
    CellSizes,
    Method,
    SteadySystem,
    Velocities,
    pair_bytes,
)
from dgmoments.solvers.systems.moments import Moments, affords_coarse_space, wants_coarse_space
from dgmoments.velocity.ordinates import Ordinates, ordinates
from dgmoments.velocity.scattering import HIGHEST_DEGREE

_SWEPT = Goal(tolerance=1e-7, most_steps=25)  # each sweep conserves, whatever is left to iterate
_ROUND_OFF = 1e3  # times the least noise of a residual, at which a very dense gas may stall
_FAR, _MOST_HALVINGS = 0.3, 2  # the relative residual above which steps are shortened
_SETTLED = 1e-3  # the relative residual below which the reference no longer follows the gas
_FEWEST_IN_SINGLE, _MOST_FLIGHTS_IN_SINGLE = 3e5, 200  # the first in cells times velocities


@dataclass(frozen=True)
class DiscreteOrdinates(Velocities):
    """Free flight on a grid of velocities, with the moments kept for collisions."""

    resolution: int
    # The grid's directions pass thinner gas by, as in the shadow of a wall that faces a vacuum.
    thinnest: ClassVar[float] = 1e-3
    hides_change: ClassVar[bool] = True

    def grid(self, survey: Survey, method: Method) -> Ordinates:
        """The velocities."""
        problem = survey.problem
        uniform = problem.gas.collisionless and survey.hottest < (1 + WEAK) * survey.coldest
        basis, turns = method.space.basis, problem.domain.axisymmetric
        if problem.gas.collisionless and not uniform:
            # K stays the same without collisions, but the rule across the mesh follows it.
            basis = basis.with_degree(basis.degree + 2 * self.resolution)
        mild = uniform or (survey.surface_dimension == 2 and survey.keeps_its_speeds)
        return ordinates(basis, survey.dimension, turns, self.resolution, mild, survey.long_axis)

    def name(self, survey: Survey, method: Method) -> str:
        """With K, p and the size of the grid."""
        degrees = f"K={method.space.basis.degree} p={method.element_degree}"
        return f"sweeps {degrees}, {self.grid(survey, method).weights.size} velocities"

    def system(
        self, run: Run, survey: Survey, method: Method, guess: Guess | None, goal: Goal
    ) -> SteadySystem:
        """The sweeps take their first local Maxwellians from `guess`, so they need one."""
        assert guess is not None
        # A wall's kernel is resolved more finely at each level, also where there are no collisions.
        degree = min(max(method.space.basis.degree, 4 + 2 * self.resolution), HIGHEST_DEGREE)
        return _SteadySweeps(run, survey, method, self.grid(survey, method), guess, goal, degree)

    def goal(self, survey: Survey, trial_for: float | None) -> Goal:
        """A line of cells is cheap, and its errors are small."""
        if trial_for is None:
            # What a wall takes up or gives off is a small difference of the flows to and from it.
            walls = [each for each in survey.traits.values() if each.condition.solid]
            exacting = any(each.passes_mass or each.responds for each in walls)
            return FINAL if survey.dimension == 1 or exacting else _SWEPT
        # Most of a trial's first residual comes from the boundary's values, which start poorly.
        ceiling = 0.03 * trial_for
        return replace(TRIAL, ceiling=min(ceiling, 3e-5) if survey.dimension == 1 else ceiling)

    def richer(self, method: Method) -> Method:
        """A finer grid and K + 2. Without collisions the degree plays no part."""
        method = replace(method, velocities=DiscreteOrdinates(self.resolution + 1))
        if method.space.gas.collisionless:
            return method
        return method.with_degree(method.space.basis.degree + 2)

    def work(self, survey: Survey, method: Method) -> float:
        """That of the collision term's Jacobians, and of the sweeps."""
        dofs, size = CellSizes.of(survey, method).dofs, method.space.basis.size
        return (
            method.space.populations.count
            * dofs**1.5
            * (8 * size**2 + self.grid(survey, method).weights.size * (dofs + size / 4))
        )

    def memory(self, survey: Survey, method: Method, growth: float) -> tuple[float, float]:
        """The Krylov vectors, the acceleration, and whole distributions on the boundary."""
        space, cell, dimension = method.space, CellSizes.of(survey, method), survey.dimension
        wide, cells = space.size_at(space.collision_cut), survey.tables.cell_map
        own = growth * cells.size_global / survey.comm.size
        vectors = min(2 * restart_length(own * cell.dofs * space.size) + 14, RESTART)
        per_cell: float = 8 * space.size * (vectors * cell.dofs + 9 * cell.points)
        per_cell += 2 * cell.table_bytes(dimension)
        per_cell += 20 * cell.points * wide * follows_the_gas(survey)
        if wants_acceleration(survey, method):
            # While it is formed, two copies of its collision term in double precision take the
            # place of its factors.
            lean = acceleration_method(survey, method, can_match(survey, method))
            few = CellSizes.of(survey, lean)
            blocks = (8 if dimension == 1 else 4) * (few.dofs**2 + few.sides) + 16 * few.dofs**2
            per_cell += lean.space.size**2 * blocks
            if affords_coarse_space(survey) or wants_coarse_space(survey, method):
                per_cell += few.coarse_bytes(dimension, space.fluid_count)
        # A whole distribution leaves through each boundary, and one that responds holds several.
        # At a slanted mirror and at a cut between ranks, each Krylov vector holds half of one.
        count = space.populations.count
        velocities = self.grid(survey, method).weights.size * count
        held = sum(
            len(at) * (1 / count + 8 * survey.traits[k].responds) for k, at in survey.facets.items()
        )
        linked = (6 + vectors / 2) * (_cuts(survey) + _slanted_mirrors(survey))
        copies = survey.comm.allreduce(held + linked) * growth ** (-1 / dimension)
        per_cell += (
            8 * velocities * copies / cells.size_global * cell.sides / survey.tables.facet_count
        )
        tensors = 12 * space.size * wide**2 / count**3 + pair_bytes(space)
        return per_cell, tensors + 8 * 5 * velocities * space.basis.size

    def statistics(self, survey: Survey, method: Method) -> dict[str, int]:
        """The size of the grid."""
        return {"velocities": self.grid(survey, method).weights.size}


class _SteadySweeps(SteadySystem):
    prefix = "sweep_"

    def __init__(
        self,
        run: Run,
        survey: Survey,
        method: Method,
        grid: Ordinates,
        guess: Guess,
        goal: Goal,
        kernel_degree: int,
    ) -> None:
        self._survey, self._method, self.tables = survey, method, guess.tables
        moments, local = guess.moments(method.scales.temperature), follows_the_gas(survey)
        self._system = system = KineticSystem(
            self.tables,
            method.space,
            grid,
            method.scales.collision_rate,
            moments if local else None,
            survey.boundary(self.tables, method.scales),
            None if survey.linear else survey.constraint_data(method.scales),
            method.drive,
            kernel_degree,
        )
        if _suits_single_precision(survey, method, grid):
            system.precision = np.float32
        earlier, densities = guess.flow.method, guess.densities(system.points)
        swept = (
            isinstance(earlier.velocities, DiscreteOrdinates) and earlier.scales == method.scales
        )
        if swept and densities is not None and earlier.element_degree:
            self._start = system.start(guess.state, densities)
        else:
            self._start = system.start(moments)
        self._follows = local and not goal.reduction  # a trial stays close to its start
        self._far, self._acceleration = False, None
        if wants_acceleration(survey, method):
            trusted = earlier.velocities == Moments() and earlier.element_degree > 0
            self._acceleration = SyntheticAcceleration(run, survey, method, system, trusted)

        shells = Shell(system.product), Shell(self._acceleration or np.copy)
        restart = restart_length(max(survey.comm.allgather(len(self._start))))
        self.matrix, self.ksp = flexible_gmres(survey.comm, len(self._start), *shells, restart)

    def starts(self) -> Iterator[np.ndarray]:
        yield self._start

    def residual(self, x: np.ndarray, history: History) -> np.ndarray:
        if self._follows and history.norms:
            self._system.residual(x)
            self._system.refer(self._system.moments)
        return self._system.residual(x)

    def linearise(self, x: np.ndarray, history: History) -> None:
        norms, step = history.norms, history.step
        if history.relative < _SETTLED or (step >= 3 and history.stalled):
            self._follows = False
        self._system.linearise(x)
        self._far = self._follows and history.relative > _FAR
        gain = norms[-1] / norms[-2] if step else 0.5
        stale = not step or (self._follows and (gain > 0.3 or step == 1))
        if self._acceleration is not None and stale:
            self._acceleration.update()
        # A fast flow is too far from linear for its first step to gain three digits.
        wanted = 0.1 * gain if self._follows or step else 1e-3 if self._survey.is_slow else 1e-2
        enough = 0.5 * max(history.target, history.noise) / norms[-1]
        self.ksp.setTolerances(rtol=max(min(wanted, 0.1), enough))

    def limit(self, x: np.ndarray, step: np.ndarray) -> None:
        """What couples populations overshoots far from the solution, so hold bold cells back."""
        system, trial = self._system, self.tables.trial
        if not self._far or system.space.populations.count == 1:
            return
        before = trial @ system.moments
        change = trial @ change_size(system.unpack(step).polynomial, before.shape[2])
        shares = np.ones((len(before), 1, 1))
        for _ in range(_MOST_HALVINGS):
            shares[~is_gentle(system.space, before, before - shares * change)] /= 2
        step[: math.prod(system.shape)].reshape(system.shape)[:] *= shares

    def measure(self, x: np.ndarray, history: History) -> tuple[float, float]:
        system, comm = self._system, self.tables.comm
        noise = 1e-14 * math.sqrt(comm.allreduce(x @ x)) + 1e-16 * math.sqrt(comm.allreduce(len(x)))
        return system.points.signal(comm, system.space, system.flux), noise

    def has_settled(self, residual: np.ndarray, history: History) -> bool:
        return history.norms[-1] <= history.noise * (_ROUND_OFF if history.stalled else 1)

    def is_lost(self, history: History) -> bool:
        # A trial starts near its solution, so it has less time to find its way.
        waited = history.step >= (4 if history.goal.reduction else 6)
        return waited and history.norms[-1] > 0.7 * history.norms[-4]

    def flow(self, x: np.ndarray) -> Flow:
        system, method = self._system, self._method
        state, swept = system.unpack(x), system.moments.shape[-1]
        relaxed = system.relaxed_moments(x)
        moments = change_size(relaxed, max(method.space.size, swept))
        moments[:, :, :swept] = system.moments
        answers = {group: each.parameters for group, each in system.boundary.responses.items()}
        return Flow(
            self._survey,
            method,
            self.tables,
            relaxed,
            self.tables.trial @ moments,
            system.points.answered(answers) + system.ends,
            *conserved_fluxes(method.space, np.vstack([system.flux, system.periodic_flux])),
            np.pad(
                system.boundary.densities(state.densities).T, [(0, len(system.ends.sides)), (0, 0)]
            ),
            system.arrivals,
        )

    def by_cell(self, x: np.ndarray) -> np.ndarray:
        return self._system.unpack(x).polynomial

    def counts(self, outcome: Outcome) -> dict[str, int]:
        return {"sweeps": outcome.linear_iterations + outcome.steps + 2}

    def salvage(self, outcome: Outcome) -> np.ndarray | None:
        norms = outcome.history.norms
        return outcome.x if norms and norms[-1] <= norms[0] else None

    def close(self) -> None:
        self.ksp.destroy()
        self.matrix.destroy()
        if self._acceleration is not None:
            self._acceleration.close()


def follows_the_gas(survey: Survey) -> bool:
    """Whether the sweeps' collisions need local Maxwellians, because M is too far from the gas."""
    return not survey.is_weak and not survey.problem.gas.collisionless


def _suits_single_precision(survey: Survey, method: Method, grid: Ordinates) -> bool:
    """Whether that is enough for the Jacobian, and saves more than a second kernel costs.

    Each flight leaves a rounding error, and a random walk takes the square of the direct number.
    """
    many = survey.tables.cell_map.size_global * grid.weights.size > _FEWEST_IN_SINGLE
    return many and flights_across(survey, method) < _MOST_FLIGHTS_IN_SINGLE


def _cuts(survey: Survey) -> int:
    """How many facets this rank's cells share with those of other ranks, or across a period."""
    tables = survey.tables
    sides = tables.opposite.shape[1]
    neighbours = tables.opposite[: tables.cell_count, :: sides // tables.facet_count] // sides
    ends = sum(len(period.first) + len(period.second) for period in survey.periods)
    return ends + int(np.sum(neighbours >= tables.cell_count))


def _slanted_mirrors(survey: Survey) -> int:
    """How many of this rank's boundary facets mirror molecules, and face along no axis."""
    tables = survey.tables
    mirrors = [survey.facets[name] for name, traits in survey.traits.items() if traits.specular]
    normals = tables.normals[np.isin(tables.facets, np.concatenate([[], *mirrors]))]
    return int(np.sum(np.abs(normals).max(axis=1) < 1 - 1e-9))
