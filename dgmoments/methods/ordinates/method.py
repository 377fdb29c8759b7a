"""Discrete ordinates: Newton's method on the fixed point of a sweep."""

import math
from dataclasses import dataclass, replace

import numpy as np

from dgmoments.algebra.convergence import Criterion
from dgmoments.algebra.krylov import RESTART, restart_length
from dgmoments.discretisation.boundary import owned_sides
from dgmoments.methods.interface import (
    FINAL,
    TRIAL,
    TRIAL_FACTOR,
    Flow,
    Guess,
    Scheme,
    SteadySystem,
    ValidatedRange,
)
from dgmoments.methods.memory import CellSizes, pair_bytes
from dgmoments.methods.moments.equations import (
    moment_flow,
    moment_system,
)
from dgmoments.methods.moments.method import lowered
from dgmoments.methods.ordinates.acceleration import (
    acceleration_bytes,
    wants_acceleration,
)
from dgmoments.methods.ordinates.grid import GRID_GROWTH, Ordinates, ordinates
from dgmoments.methods.ordinates.steady import (
    SteadySweeps,
    follows_the_gas,
    is_even,
    stops_by_effect,
)
from dgmoments.methods.run import Run
from dgmoments.methods.steady import STAGE, converge, guess_from
from dgmoments.methods.transport.memory import linked_facets
from dgmoments.methods.transport.method import GridMethod
from dgmoments.problem import Settings
from dgmoments.problem_setup.boundary_summary import PRESSURE
from dgmoments.problem_setup.regimes import is_extreme
from dgmoments.problem_setup.survey import WEAK, Survey
from dgmoments.velocity.scattering import HIGHEST_DEGREE

_SWEPT = Criterion(
    tolerance=1e-7, most_steps=25
)  # each sweep conserves, whatever is left to iterate
_BY_EFFECT = replace(_SWEPT, tolerance=3e-5)
_FILLING = replace(STAGE, tolerance=3e-3)  # of a start that has to show how dense an inlet gets
_MILD = replace(STAGE, tolerance=0.2)  # of a start that only has to give a gas near M's speeds
_JET = replace(STAGE, tolerance=1e-2)  # of the sweeps in constant elements that start a dense jet
# Slow and grazing molecules leave an error that falls only as about this power of K, or of the
# number of directions. Exact solutions between plates and in slots show powers from 0.7 to 1.8.
_SLOW_ORDER = 1.5
_ALIGNED = 0.8  # the share of the walls that must lie along an axis, for directions to crowd there
# In gas below this share of the background's temperature, the sweeps need this degree: at a third
# K = 4 errs by 1%, and at a fifth by 10%, where K = 6 errs by 1%.
_COLD, _COLD_DEGREE = 0.35, 6
_COSTLY = 4e9  # in the unit of `work`: about half a minute


@dataclass(frozen=True)
class DiscreteOrdinates(GridMethod):
    """Free flight on a grid of velocities, with the moments kept for collisions.

    Attributes:
        beam: An axis that the directions crowd about, although the part is not long and thin.
    """

    beam: int | None = None

    name = "ordinates"
    title = "discrete ordinates"
    settings = ("moment_degree", "collision_degree")
    # The grid's directions pass thinner gas by, as in the shadow of a wall that faces a vacuum.
    thinnest = 1e-3
    hides_change = True
    angle_growth = GRID_GROWTH

    @classmethod
    def obstacles(cls, survey: Survey, settings: Settings) -> dict[str, bool]:
        """Linearised, the approximate operator is Boltzmann's."""
        approximate = settings.collision_operator != "full" and not survey.linear
        return {
            "[time]": survey.problem.time is not None,
            "a source term": survey.problem.source is not None,
            "the approximate collision operator": approximate,
        }

    @classmethod
    def suits(cls, survey: Survey, settings: Settings) -> bool:
        """Whatever one background can describe."""
        return not is_extreme(survey)

    @classmethod
    def adopt(cls, survey: Survey, settings: Settings, scheme: Scheme) -> Scheme:
        """Goals that are all totals get the velocities that suit those, and not the fields.

        Molecules that graze level walls decide their totals. Where heat alone drives a gas, the
        error has two parts, which add up at an even K and cancel at an odd one.
        """
        scheme = super().adopt(survey, settings, scheme)
        terms = [term for goal in survey.problem.goals.values() for term in goal.terms]
        totals = terms and all(term.startswith(("boundaries.", "passage.")) for term in terms)
        if not (totals and survey.keeps_its_speeds and survey.surface_dimension == 1):
            return scheme
        heated = survey.hottest > survey.coldest and survey.pressure_ratio == 1 and not survey.mach
        given = settings.moment_degree or settings.collision_degree
        if heated and not given and not survey.gas.collisionless:
            scheme = scheme.with_degree(scheme.space.basis.degree | 1)
        assert isinstance(scheme.method, cls)
        return replace(scheme, method=replace(scheme.method, beam=_axis_of_walls(survey)))

    def validated(self, survey: Survey) -> ValidatedRange:
        """A vessel's gas may be any amount thinner than its inlet's."""
        known = super().validated(survey)
        return replace(known, pressure_ratio=math.inf) if survey.is_vessel else known

    def grid(self, survey: Survey, scheme: Scheme) -> Ordinates:
        """The velocities."""
        problem = survey.problem
        uniform = problem.gas.collisionless and survey.hottest < (1 + WEAK) * survey.coldest
        basis, turns = scheme.space.basis, problem.domain.axisymmetric
        if problem.gas.collisionless and not uniform:
            # K stays the same without collisions, but the rule across the mesh follows it.
            basis = basis.with_degree(basis.degree + 2 * self.resolution)
        mild = uniform or (survey.surface_dimension == 2 and survey.keeps_its_speeds)
        beam = self.beam if survey.long_axis is None else survey.long_axis
        return self.arranged(ordinates(basis, survey.dimension, turns, self.resolution, mild, beam))

    def stage(self, survey: Survey, scheme: Scheme) -> str:
        """With K, p and the size of the grid."""
        degrees = f"K={scheme.space.basis.degree} p={scheme.element_degree}"
        return f"ordinates {degrees}, {self.grid(survey, scheme).weights.size} velocities"

    def start(self, run: Run, survey: Survey, scheme: Scheme) -> tuple[Flow, Scheme]:
        """Moments in constant elements, from which the sweeps take their local Maxwellians."""
        plain = lowered(scheme, 0)
        if survey.dimension == 3:  # where the closure of degree four takes longer than the sweeps
            plain = plain.with_degree(min(plain.space.basis.degree, 3))
        if not follows_the_gas(survey) or is_even(survey):
            return _at_rest(run, survey, plain), scheme
        if survey.is_vessel:
            return _filled(run, survey, _linear(plain)), scheme
        if survey.dimension == 3 and survey.keeps_its_speeds:
            plain = _linear(plain)
        rough = converge(run, survey, plain, None, _start_criterion(survey))
        if survey.is_slow or survey.keeps_its_speeds or not wants_acceleration(survey, scheme):
            return rough, scheme
        # A dense jet is far from its moments, and constant elements are the most forgiving.
        stage = replace(plain, method=self)
        return converge(run, survey, stage, guess_from(rough, survey, stage), _JET), scheme

    def system(
        self, run: Run, survey: Survey, scheme: Scheme, guess: Guess | None, criterion: Criterion
    ) -> SteadySystem:
        """The sweeps take their first local Maxwellians from `guess`, so they need one."""
        assert guess is not None
        # A wall's kernel is resolved more finely at each level, also where there are no collisions.
        degree = min(max(scheme.space.basis.degree, 4 + 2 * self.resolution), HIGHEST_DEGREE)
        return SteadySweeps(
            run, survey, scheme, self.grid(survey, scheme), guess, criterion, degree
        )

    def criterion(self, survey: Survey, trial_for: float | None) -> Criterion:
        """A line of cells is cheap, and its errors are small."""
        if trial_for is None and stops_by_effect(survey, False):
            # The gas behind a second hole is far thinner than any bulk.
            return _SWEPT if self.is_aimed else _BY_EFFECT
        if trial_for is None:
            # What a wall takes up or gives off is a small difference of the flows to and from it.
            walls = [each for each in survey.summaries.values() if each.condition.solid]
            exacting = any(each.passes_mass or each.responds for each in walls)
            return FINAL if survey.dimension == 1 or exacting else _SWEPT
        # Most of a trial's first residual comes from the boundary's values, which start poorly.
        ceiling = (0.1 if stops_by_effect(survey, True) else 0.03) * trial_for
        return replace(TRIAL, ceiling=min(ceiling, 3e-5) if survey.dimension == 1 else ceiling)

    def richer(self, scheme: Scheme) -> Scheme:
        """A finer grid and K + 2. Without collisions the degree plays no part."""
        scheme = super().richer(scheme)
        if scheme.space.gas.collisionless:
            return scheme
        return scheme.with_degree(scheme.space.basis.degree + 2)

    def resolving(self, survey: Survey, scheme: Scheme, coldest: float) -> Scheme:
        """Its background is as warm as the walls, so a cold jet needs more moments than others."""
        if not follows_the_gas(survey) or coldest > _COLD * scheme.scales.temperature:
            return scheme
        return scheme.with_degree(max(scheme.space.basis.degree, _COLD_DEGREE))

    def slow_factor(self, scheme: Scheme, richer: Scheme) -> float:
        """Richardson's extrapolation at the order of the slow and grazing molecules."""
        growth = richer.space.basis.degree / scheme.space.basis.degree
        return 1 / (1 - (growth if growth > 1 else GRID_GROWTH) ** -_SLOW_ORDER) / TRIAL_FACTOR

    def is_costly(self, survey: Survey, scheme: Scheme) -> bool:
        """Without collisions a few sweeps suffice."""
        work = survey.tables.cell_map.size_global * self.work(survey, scheme)
        return not scheme.space.gas.collisionless and work > _COSTLY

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
            per_cell += acceleration_bytes(survey, scheme, growth)
        # A whole distribution leaves through each boundary, and one that responds holds several.
        # At a slanted mirror and at a cut between ranks, each Krylov vector holds half of one.
        count = space.populations.count
        velocities = self.grid(survey, scheme).weights.size * count
        held = sum(
            len(at) * (1 / count + 8 * survey.summaries[k].responds)
            for k, at in survey.facets.items()
        )
        linked = (6 + vectors / 2) * linked_facets(survey)
        copies = survey.comm.allreduce(held + linked) * growth ** (-1 / dimension)
        per_cell += (
            8 * velocities * copies / cells.size_global * cell.sides / survey.tables.facet_count
        )
        tensors = 12 * space.size * wide**2 / count**3 + pair_bytes(space)
        return per_cell, tensors + 8 * 5 * velocities * space.basis.size

    def statistics(self, survey: Survey, scheme: Scheme) -> dict[str, int]:
        """The size of the grid."""
        return {"velocities": self.grid(survey, scheme).weights.size}


def _linear(scheme: Scheme) -> Scheme:
    """With the closure that costs least, and takes any ratio of densities."""
    return replace(scheme, space=replace(scheme.space, closure_order=1))


def _start_criterion(survey: Survey) -> Criterion:
    """An end that holds its pressure follows the gas there, so even the thinnest must be near."""
    held = [t.lowest[PRESSURE] for t in survey.summaries.values() if t.is_opening and t.responds]
    thinnest = min((each / survey.pressures[1] for each in held if 0 < each < math.inf), default=1)
    criterion = _MILD if survey.keeps_its_speeds else STAGE
    return replace(criterion, tolerance=min(criterion.tolerance, _MILD.tolerance * thinnest))


def _at_rest(run: Run, survey: Survey, scheme: Scheme) -> Flow:
    """The background, as a flow of moments in constant elements. Collective."""
    system = moment_system(run, survey, scheme, survey.tabulate(0))
    return moment_flow(survey, scheme, system, np.zeros(system.shape))


def _filled(run: Run, survey: Survey, scheme: Scheme) -> Flow:
    """A vessel's such flow. It is solved about the gas of the bulk, which fills the inlet last."""
    density = survey.bulk * scheme.scales.number_density
    thin = replace(scheme, scales=replace(scheme.scales, number_density=density))
    flow = converge(
        run, survey, thin, guess_from(_at_rest(run, survey, thin), survey, thin), _FILLING
    )
    state = survey.bulk * flow.state
    state[..., : scheme.space.populations.count] += survey.bulk - 1
    return moment_flow(survey, scheme, moment_system(run, survey, scheme, flow.tables), state)


def _axis_of_walls(survey: Survey) -> int | None:
    """That along which nearly all the walls of a plane mesh lie, if there is one. Collective."""
    tables = survey.tables
    walls = [survey.facets[name] for name, each in survey.conditions.items() if each.solid]
    sides = owned_sides(tables, np.concatenate([np.empty(0, int), *walls]))
    areas, normals = tables.side_weights.ravel()[sides], tables.normals.reshape(-1, 3)[sides]
    along = survey.comm.allreduce(areas @ np.isclose(normals[:, :2], 0))
    return (
        int(along.argmax()) if along.max() > _ALIGNED * survey.comm.allreduce(areas.sum()) else None
    )
