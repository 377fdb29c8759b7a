"""The moment method as it runs by default in a dense, slow gas."""

import math
from dataclasses import dataclass, replace

from petsc4py import PETSc

from dgmoments.algebra.convergence import Criterion
from dgmoments.methods.interface import (
    TRIAL,
    TRIAL_FACTOR,
    Guess,
    Method,
    Scheme,
    SteadySystem,
    ValidatedRange,
)
from dgmoments.methods.memory import CellSizes, pair_bytes
from dgmoments.methods.moments.steady import SteadyMoments
from dgmoments.methods.moments.thick.linear import restart_for
from dgmoments.methods.moments.thick.steady import SteadyThick
from dgmoments.methods.run import Run
from dgmoments.problem import Settings
from dgmoments.problem_setup.boundary_summary import PRESSURE
from dgmoments.problem_setup.survey import Survey

# By the mesh's dimension, the Knudsen number below which this pays. In a plane, dense blocks are
# cheap, and upwinding serves until its cells lock. In a thinner gas the iterations grow.
_DENSE = {1: 0.0, 2: 1e-3, 3: 0.02}
_SLOW, _MILD = 0.5, 2.0  # the Mach number and the ratios that the linear closure can describe
_EVEN = 1.02  # the ratio of temperatures from which conduction needs the moments of degree four
_CONVERGED = Criterion(tolerance=1e-8)


@dataclass(frozen=True)
class ThickMoments(Method):
    """The linear closure, with a flux and a solver for cells of many mean free paths.

    Discrete ordinates would lock in those cells, so a higher degree judges it.

    Attributes:
        resolution: One if K has been raised beyond four.
        thick: Tells its checkpoints from those of the paper's method.
    """

    thick: bool = True

    name = "moments"
    title = "the moment method"
    settings = ("closure_order", "moment_degree", "collision_operator", "collision_degree")
    neighbours = 2
    hides_change = True

    @property
    def trial_factor(self) -> float:  # type: ignore[override]
        """K = 4 removes nine tenths of the error of K = 3. Further on, moments converge slowly."""
        return 2.0 if self.resolution else TRIAL_FACTOR

    @classmethod
    def obstacles(cls, survey: Survey, settings: Settings) -> dict[str, bool]:
        """Any of the paper's settings asks for the paper's flux."""
        named = any(getattr(settings, key) != getattr(Settings, key) for key in cls.settings)
        return {
            "the paper's settings": named or not settings.adapt or settings.element_degree == 0,
            "[time]": survey.problem.time is not None,
            "[duct]": survey.linear,
            "a source term": survey.problem.source is not None,
            "periodic ends": bool(survey.periods),
        }

    @classmethod
    def suits(cls, survey: Survey, settings: Settings) -> bool:
        """A gas that is dense throughout, and that nothing drives beyond the speed of sound."""
        given = [p for each in survey.summaries.values() if (p := each.highest[PRESSURE]) > 0]
        even = max(given, default=0) <= _MILD * min(given, default=0) or survey.is_throttled
        mild = even and survey.mach < _SLOW and survey.hottest <= _MILD * survey.coldest
        dense = survey.knudsen < _DENSE[survey.dimension] and survey.pressures[0] > 0
        able = not any(cls.obstacles(survey, settings).values())
        return able and dense and mild and not survey.is_vessel

    @classmethod
    def adopt(cls, survey: Survey, settings: Settings, scheme: Scheme) -> Scheme:
        """The moments up to degree three hold a fluid at the background's temperature."""
        scheme = super().adopt(survey, settings, scheme)
        low, high = sorted((survey.coldest, scheme.scales.temperature))
        even = max(survey.hottest, high) < _EVEN * low
        linear = replace(scheme, space=replace(scheme.space, closure_order=1))
        return linear.with_degree(3 if even else 4)

    def validated(self, survey: Survey) -> ValidatedRange:
        """Further on, rounding hides the winds that would carry as much heat as conduction."""
        return ValidatedRange(knudsen=1e-5)

    def stage(self, survey: Survey, scheme: Scheme) -> str:
        """With N, K and p."""
        return f"moments N=1 K={scheme.space.basis.degree} p={scheme.element_degree}, thick cells"

    def system(
        self, run: Run, survey: Survey, scheme: Scheme, guess: Guess | None, criterion: Criterion
    ) -> SteadySystem:
        """Constant elements, the user's flux and PETSc's preconditioners need dense blocks."""
        others = run.dissipation is not None or PETSc.Options().hasName("pc_type")
        kind = SteadyMoments if others or not scheme.element_degree else SteadyThick
        return kind(run, survey, scheme, guess)

    def criterion(self, survey: Survey, trial_for: float | None) -> Criterion:
        """A trial's first residual may lie mostly in moments that hardly matter."""
        return _CONVERGED if trial_for is None else replace(TRIAL, ceiling=trial_for / 20)

    def early_criterion(self, survey: Survey, tolerance: float) -> Criterion | None:
        """A solid's digits are dear."""
        return replace(_CONVERGED, tolerance=tolerance / 200) if survey.dimension == 3 else None

    def richer(self, scheme: Scheme) -> Scheme:
        """The next even K, since those serve shear far better."""
        degree = scheme.space.basis.degree // 2 * 2 + 2
        return replace(scheme.with_degree(degree), method=replace(self, resolution=int(degree > 4)))

    def work(self, survey: Survey, scheme: Scheme) -> float:
        """That of the products in space and in velocity."""
        dofs, size = CellSizes.of(survey, scheme).dofs, scheme.space.size
        return 100 * dofs * size * (4 * dofs + size)

    def memory(self, survey: Survey, scheme: Scheme, growth: float) -> tuple[float, float]:
        """The vectors, each cell's small matrices, the vertices' factors and the tensors."""
        space, cell, dimension = scheme.space, CellSizes.of(survey, scheme), survey.dimension
        cells = growth * survey.tables.cell_map.size_global
        size, count = space.size, space.basis.invariant_count + space.populations.species_count - 1
        vectors = restart_for(cells / survey.comm.size * cell.dofs * size) + 16
        per_cell = 8 * size * (vectors * cell.dofs + 6 * cell.points + cell.sides + 20 * count)
        per_cell += 8 * size**2 + (4 * count**2 + 8 * 24) * cell.dofs**2
        per_cell += 2 * cell.table_bytes(dimension)
        vertices = 500 * count**2 * (math.cbrt(cells) / 10 if dimension == 3 else 1)
        return per_cell + vertices, 24 * space.basis.size**3 + pair_bytes(space)
