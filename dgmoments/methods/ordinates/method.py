"""Discrete ordinates: Newton's method on the fixed point of a sweep."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from dgmoments.algebra.krylov import RESTART, restart_length
from dgmoments.algebra.newton import Goal
from dgmoments.methods.flow import Guess
from dgmoments.methods.interface import (
    FINAL,
    TRIAL,
    CellSizes,
    Method,
    SteadySystem,
    Velocities,
    pair_bytes,
)
from dgmoments.methods.moments.method import affords_coarse_space, wants_coarse_space
from dgmoments.methods.ordinates.acceleration import (
    acceleration_method,
    can_match,
    wants_acceleration,
)
from dgmoments.methods.ordinates.grid import Ordinates, ordinates
from dgmoments.methods.ordinates.steady import SteadySweeps, follows_the_gas
from dgmoments.problem_setup.survey import WEAK, Survey
from dgmoments.solvers.run import Run
from dgmoments.velocity.scattering import HIGHEST_DEGREE

_SWEPT = Goal(tolerance=1e-7, most_steps=25)  # each sweep conserves, whatever is left to iterate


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
        return SteadySweeps(run, survey, method, self.grid(survey, method), guess, goal, degree)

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
