"""Discrete ordinates: Newton's method on the fixed point of a sweep."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from dgmoments.algebra.krylov import RESTART, restart_length
from dgmoments.algebra.newton import Goal
from dgmoments.methods.interface import (
    FINAL,
    TRIAL,
    CellSizes,
    Guess,
    Method,
    Scheme,
    SteadySystem,
    pair_bytes,
)
from dgmoments.methods.moments.equations import affords_coarse_space, wants_coarse_space
from dgmoments.methods.ordinates.acceleration import (
    acceleration_scheme,
    can_match,
    wants_acceleration,
)
from dgmoments.methods.ordinates.grid import Ordinates, ordinates
from dgmoments.methods.ordinates.steady import SteadySweeps, follows_the_gas
from dgmoments.methods.run import Run
from dgmoments.problem_setup.survey import WEAK, Survey
from dgmoments.velocity.scattering import HIGHEST_DEGREE

_SWEPT = Goal(tolerance=1e-7, most_steps=25)  # each sweep conserves, whatever is left to iterate


@dataclass(frozen=True)
class DiscreteOrdinates(Method):
    """Free flight on a grid of velocities, with the moments kept for collisions."""

    resolution: int
    # The grid's directions pass thinner gas by, as in the shadow of a wall that faces a vacuum.
    thinnest: ClassVar[float] = 1e-3
    hides_change: ClassVar[bool] = True

    def grid(self, survey: Survey, scheme: Scheme) -> Ordinates:
        """The velocities."""
        problem = survey.problem
        uniform = problem.gas.collisionless and survey.hottest < (1 + WEAK) * survey.coldest
        basis, turns = scheme.space.basis, problem.domain.axisymmetric
        if problem.gas.collisionless and not uniform:
            # K stays the same without collisions, but the rule across the mesh follows it.
            basis = basis.with_degree(basis.degree + 2 * self.resolution)
        mild = uniform or (survey.surface_dimension == 2 and survey.keeps_its_speeds)
        return ordinates(basis, survey.dimension, turns, self.resolution, mild, survey.long_axis)

    def name(self, survey: Survey, scheme: Scheme) -> str:
        """With K, p and the size of the grid."""
        degrees = f"K={scheme.space.basis.degree} p={scheme.element_degree}"
        return f"sweeps {degrees}, {self.grid(survey, scheme).weights.size} velocities"

    def system(
        self, run: Run, survey: Survey, scheme: Scheme, guess: Guess | None, goal: Goal
    ) -> SteadySystem:
        """The sweeps take their first local Maxwellians from `guess`, so they need one."""
        assert guess is not None
        # A wall's kernel is resolved more finely at each level, also where there are no collisions.
        degree = min(max(scheme.space.basis.degree, 4 + 2 * self.resolution), HIGHEST_DEGREE)
        return SteadySweeps(run, survey, scheme, self.grid(survey, scheme), guess, goal, degree)

    def goal(self, survey: Survey, trial_for: float | None) -> Goal:
        """A line of cells is cheap, and its errors are small."""
        if trial_for is None:
            # What a wall takes up or gives off is a small difference of the flows to and from it.
            walls = [each for each in survey.summaries.values() if each.condition.solid]
            exacting = any(each.passes_mass or each.responds for each in walls)
            return FINAL if survey.dimension == 1 or exacting else _SWEPT
        # Most of a trial's first residual comes from the boundary's values, which start poorly.
        ceiling = 0.03 * trial_for
        return replace(TRIAL, ceiling=min(ceiling, 3e-5) if survey.dimension == 1 else ceiling)

    def richer(self, scheme: Scheme) -> Scheme:
        """A finer grid and K + 2. Without collisions the degree plays no part."""
        scheme = replace(scheme, method=DiscreteOrdinates(self.resolution + 1))
        if scheme.space.gas.collisionless:
            return scheme
        return scheme.with_degree(scheme.space.basis.degree + 2)

    def work(self, survey: Survey, scheme: Scheme) -> float:
        """That of the collision term's Jacobians, and of the sweeps."""
        dofs, size = CellSizes.of(survey, scheme).dofs, scheme.space.basis.size
        return (
            scheme.space.populations.count
            * dofs**1.5
            * (8 * size**2 + self.grid(survey, scheme).weights.size * (dofs + size / 4))
        )

    def memory(self, survey: Survey, scheme: Scheme, growth: float) -> tuple[float, float]:
        """The Krylov vectors, the acceleration, and whole distributions on the boundary."""
        space, cell, dimension = scheme.space, CellSizes.of(survey, scheme), survey.dimension
        wide, cells = space.size_at(space.collision_cut), survey.tables.cell_map
        own = growth * cells.size_global / survey.comm.size
        vectors = min(2 * restart_length(own * cell.dofs * space.size) + 14, RESTART)
        per_cell: float = 8 * space.size * (vectors * cell.dofs + 9 * cell.points)
        per_cell += 2 * cell.table_bytes(dimension)
        per_cell += 20 * cell.points * wide * follows_the_gas(survey)
        if wants_acceleration(survey, scheme):
            # While it is formed, two copies of its collision term in double precision take the
            # place of its factors.
            lean = acceleration_scheme(survey, scheme, can_match(survey, scheme))
            few = CellSizes.of(survey, lean)
            blocks = (8 if dimension == 1 else 4) * (few.dofs**2 + few.sides) + 16 * few.dofs**2
            per_cell += lean.space.size**2 * blocks
            if affords_coarse_space(survey) or wants_coarse_space(survey, scheme):
                per_cell += few.coarse_bytes(dimension, space.fluid_count)
        # A whole distribution leaves through each boundary, and one that responds holds several.
        # At a slanted mirror and at a cut between ranks, each Krylov vector holds half of one.
        count = space.populations.count
        velocities = self.grid(survey, scheme).weights.size * count
        held = sum(
            len(at) * (1 / count + 8 * survey.summaries[k].responds)
            for k, at in survey.facets.items()
        )
        linked = (6 + vectors / 2) * (_cuts(survey) + _slanted_mirrors(survey))
        copies = survey.comm.allreduce(held + linked) * growth ** (-1 / dimension)
        per_cell += (
            8 * velocities * copies / cells.size_global * cell.sides / survey.tables.facet_count
        )
        tensors = 12 * space.size * wide**2 / count**3 + pair_bytes(space)
        return per_cell, tensors + 8 * 5 * velocities * space.basis.size

    def statistics(self, survey: Survey, scheme: Scheme) -> dict[str, int]:
        """The size of the grid."""
        return {"velocities": self.grid(survey, scheme).weights.size}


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
    mirrors = [
        survey.facets[name] for name, summary in survey.summaries.items() if summary.specular
    ]
    normals = tables.normals[np.isin(tables.facets, np.concatenate([[], *mirrors]))]
    return int(np.sum(np.abs(normals).max(axis=1) < 1 - 1e-9))
