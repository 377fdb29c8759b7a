"""The paper's method: the moment system, steady or on a time slab."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI

from dgmoments.algebra.convergence import Criterion
from dgmoments.algebra.krylov import RESTART
from dgmoments.methods.choices import background_temperature, first_space
from dgmoments.methods.interface import (
    FINAL,
    TRIAL,
    Flow,
    Guess,
    Method,
    Scheme,
    Slabs,
    SteadySystem,
    ValidatedRange,
)
from dgmoments.methods.memory import CellSizes, pair_bytes
from dgmoments.methods.moments.equations import (
    is_delicate,
    moment_flow,
    moment_system,
    wants_coarse_space,
)
from dgmoments.methods.moments.slabs import MomentSlabs
from dgmoments.methods.moments.steady import SteadyMoments, jacobian_numbers
from dgmoments.methods.moments.thick.method import ThickMoments
from dgmoments.methods.run import Run
from dgmoments.methods.steady import STAGE, converge, guess_from
from dgmoments.problem import Settings
from dgmoments.problem_setup.regimes import is_extreme
from dgmoments.problem_setup.survey import Survey
from dgmoments.velocity.reconstruction import equilibrium_multipliers

_STAGE_DEGREE = 4  # the highest K of a stage that only leads to the next
_LOCKED = 2e-3  # the Knudsen number below which upwinding locks, so that no sweep would do better
_ERROR_IN_THICK = 1.25  # Knudsen numbers: what K = 3 and its elements give the goals of a long pipe
_MOST_IN_BLOCKS = 1e6  # cells times the square of the moments: a gigabyte for the first estimate


@dataclass(frozen=True)
class Moments(Method):
    """The polynomials of the closure follow free flight too."""

    name = "moments"
    title = "the moment method"
    settings = ("closure_order", "moment_degree", "collision_operator", "collision_degree")
    neighbours = 2
    judges_itself = False
    trial_factor = 2.0  # Moments converge slowly in K.

    @classmethod
    def obstacles(cls, survey: Survey, settings: Settings) -> dict[str, bool]:
        """There are none."""
        return {}

    @classmethod
    def suits(cls, survey: Survey, settings: Settings) -> bool:
        """Steady flows of a gas that is dense enough for them to meet the tolerance.

        Their error grows about as the Knudsen number, and less steeply at a higher degree. They
        cost as the cube of the number of populations, and sweeps only in proportion to it.
        """
        space = first_space(survey, settings)
        tolerance = settings.tolerance_for(survey.problem)
        thin = survey.knudsen * (4 / space.basis.degree) ** 2 > 2 * tolerance
        costly = space.populations.count > 2 and survey.dimension > 1 and not survey.is_slow
        beyond = survey.pressures[0] == 0 or survey.is_vessel or is_extreme(survey)
        locked = survey.knudsen < _LOCKED
        if ThickMoments.suits(survey, settings):
            return not beyond and (locked or _ERROR_IN_THICK * survey.knudsen < tolerance)
        # A solid's moments would be judged by the sweeps anyway, which need no dense blocks.
        costly |= (
            survey.dimension == 3
            and not locked
            and survey.tables.cell_map.size_global * space.size**2 > _MOST_IN_BLOCKS
        )
        return survey.problem.time is None and not (thin or costly or beyond)

    @classmethod
    def adopt(cls, survey: Survey, settings: Settings, scheme: Scheme) -> Scheme:
        """The background stays as it is, unless the cells are thick."""
        if ThickMoments.suits(survey, settings):
            return ThickMoments.adopt(survey, settings, scheme)
        return replace(scheme, method=cls())

    def validated(self, survey: Survey) -> ValidatedRange:
        """A jump in the initial pressure is harder than a steady drop."""
        return ValidatedRange(pressure_ratio=100.0) if survey.problem.time else ValidatedRange()

    def start(self, run: Run, survey: Survey, scheme: Scheme) -> tuple[Flow | None, Scheme]:
        """Constant elements, which show the background that suits, and then linear ones."""
        if survey.is_weak:
            return None, scheme
        rough = converge(run, survey, lowered(scheme, 0), None, STAGE)
        if run.settings.background_temperature is None:
            rough = _about_its_own_background(run, rough)
        scheme = replace(scheme, scales=rough.scheme.scales)
        stage = lowered(scheme, min(scheme.element_degree, 1))
        if stage not in (scheme, rough.scheme):
            rough = converge(run, survey, stage, guess_from(rough, survey, stage), STAGE)
        return rough, scheme

    def stage(self, survey: Survey, scheme: Scheme) -> str:
        """With N, K and p."""
        space = scheme.space
        return f"moments N={space.closure_order} K={space.basis.degree} p={scheme.element_degree}"

    def system(
        self, run: Run, survey: Survey, scheme: Scheme, guess: Guess | None, criterion: Criterion
    ) -> SteadySystem:
        """The moment system in pseudo-time."""
        return SteadyMoments(run, survey, scheme, guess)

    def criterion(self, survey: Survey, trial_for: float | None) -> Criterion:
        """The balances hold only as well as the equations. A long part's residuals add up."""
        if trial_for is None:
            return FINAL
        return replace(TRIAL, reduction=TRIAL.reduction / 20) if survey.is_slender else TRIAL

    def early_criterion(self, survey: Survey, tolerance: float) -> Criterion | None:
        """Thin gas errs by about ten times the residual, and so by a tenth of the tolerance.

        The totals of a slow flow are small differences, and its last digits are cheap.
        """
        fast = not (survey.is_slow or survey.is_slender) and survey.dimension > 1
        return Criterion(tolerance / 100) if fast and survey.problem.source is None else None

    def slabs(self, run: Run, survey: Survey, scheme: Scheme) -> Slabs:
        """The paper's."""
        return MomentSlabs(run, survey, scheme)

    def richer(self, scheme: Scheme) -> Scheme:
        """K + 2."""
        return scheme.with_degree(scheme.space.basis.degree + 2)

    def work(self, survey: Survey, scheme: Scheme) -> float:
        """That of the Jacobians."""
        return CellSizes.of(survey, scheme).dofs ** 1.5 * scheme.space.size**3 / 2

    def memory(self, survey: Survey, scheme: Scheme, growth: float) -> tuple[float, float]:
        """The Jacobian, its factors, the Krylov vectors and the tensors."""
        space, cell, dimension = scheme.space, CellSizes.of(survey, scheme), survey.dimension
        per_cell = (8 if is_delicate(survey) else 4) * jacobian_numbers(survey, scheme)
        per_cell += 8 * space.size * (RESTART * cell.dofs + 8 * (cell.points + cell.sides))
        per_cell += cell.table_bytes(dimension)
        if wants_coarse_space(survey, scheme):
            per_cell += cell.coarse_bytes(dimension, space.fluid_count)
        wide = space.basis.with_degree(space.collision_cut).size
        products = space.basis.with_degree((space.closure_order - 1) * space.basis.degree).size
        size = space.basis.size
        return per_cell, 12 * size * (wide**2 + products * (wide + size)) + pair_bytes(space)

    @classmethod
    def restored(cls, fields: Mapping[str, Any]) -> Any:
        """Those of thick cells say so."""
        return (ThickMoments if fields.get("thick") else cls)(**fields)


def lowered(scheme: Scheme, element_degree: int) -> Scheme:
    """A cheap scheme of moments, for a stage on the way to `scheme`."""
    if scheme.space.basis.degree > _STAGE_DEGREE:
        scheme = scheme.with_degree(_STAGE_DEGREE)
    return replace(scheme, element_degree=element_degree, method=Moments())


def _about_its_own_background(run: Run, flow: Flow) -> Flow:
    """The Maxwellians of a `flow` in constant elements, about the background that suits them."""
    survey, scheme = flow.survey, flow.scheme
    density, velocity, temperature = flow.cell_primitives()
    moles = scheme.space.populations.moles
    densities = 1 + flow.tables.means(flow.moments[..., : len(moles)])
    temperature = temperature * (density / (densities @ moles))
    coldest = survey.comm.allreduce(temperature.min(initial=math.inf), MPI.MIN)
    wanted = background_temperature(survey, coldest * scheme.scales.temperature)
    ratio = scheme.scales.temperature / wanted
    if coldest <= 0 or math.isclose(ratio, 1):
        return flow
    scheme = replace(scheme, scales=replace(scheme.scales, temperature=wanted))
    state = equilibrium_multipliers(
        scheme.space, densities, velocity * ratio**0.5, temperature * ratio
    )
    system = moment_system(run, survey, scheme, flow.tables)
    return moment_flow(survey, scheme, system, state[:, None])
