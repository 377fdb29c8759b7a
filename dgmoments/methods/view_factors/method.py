"""View factors: the limit of no collisions, in which only the boundary has unknowns."""

import math
from dataclasses import dataclass, replace

from dgmoments.algebra.convergence import Criterion
from dgmoments.methods.interface import Guess, Method, Scheme, SteadySystem, ValidatedRange
from dgmoments.methods.memory import CellSizes
from dgmoments.methods.run import Run
from dgmoments.methods.view_factors.mirroring import rays_in_a_path
from dgmoments.problem import Settings
from dgmoments.problem_setup.regimes import is_strong
from dgmoments.problem_setup.survey import Survey

_LEAST = 250_000  # rays at the resolution zero, which each next doubles
# With much fewer, finer elements would fit the rays' scatter, and show it as an error of the mesh.
# The rays then also cross each cell as often, however fine the mesh is.
_FOR_EACH_PATCH = 200
_FEW = 0.35  # of the least number, below the resolution zero
_FEWER = 0.7  # of the rays, above which a level with fewer is not worth a try
_BETWEEN_PLATES = 0.25  # of the least number, since only their directions matter there
_IN_A_TRIAL = 1 / 3  # of its paths are enough to show how the fields scatter, away from probes
_LONGEST = 100  # A path counts as no more rays, however polished the walls are.


@dataclass(frozen=True)
class ViewFactors(Method):
    """Molecules fly straight from boundary to boundary. It neglects what collisions there are."""

    name = "view-factors"
    title = "view factors"
    thinnest = 1e-3
    judged_by_draws = True
    most_bumps = 16  # Each takes two tracings, and a narrow one moves few rays.

    @classmethod
    def obstacles(cls, survey: Survey, settings: Settings) -> dict[str, bool]:
        """All that the boundaries send must be mirror images, and given Maxwellians."""
        problem, every = survey.problem, survey.summaries.values()
        return {
            "[time]": problem.time is not None,
            "[duct]": survey.linear,
            "a boundary that responds to the gas": any(each.responds for each in every),
            "a source term": problem.source is not None,
            "a Knudsen number below 1": survey.knudsen < 1,
        }

    @classmethod
    def suits(cls, survey: Survey, settings: Settings) -> bool:
        """Where collisions may be too rare to matter. The rays will show if they are.

        Between plates a small grid of velocities is exact for a mild flow, and has no scatter.
        """
        rare = survey.knudsen * settings.tolerance_for(survey.problem) > 1
        return rare and (survey.dimension > 1 or is_strong(survey))

    @classmethod
    def adopt(cls, survey: Survey, settings: Settings, scheme: Scheme) -> Scheme:
        """Where only goals are judged, it first tries whether a few rays are enough."""
        few = settings.adapt and bool(survey.problem.goals) and survey.dimension > 1
        few = few and cls(-1).count(survey) < _FEWER * cls().count(survey)
        return replace(super().adopt(survey, settings, scheme), method=cls(-1 if few else 0))

    def validated(self, survey: Survey) -> ValidatedRange:
        """Each ray carries its own Maxwellian exactly, however far that is from the others."""
        return replace(super().validated(survey), mach=math.inf, temperature_ratio=math.inf)

    def count(self, survey: Survey, growth: float = 1.0) -> int:
        """The number of paths, on `growth` times the cells. Each is a ray, or a chain of them."""
        patches = _patch_count(survey) * growth ** (1 - 1 / survey.dimension)
        least = _LEAST * (_BETWEEN_PLATES if survey.dimension == 1 else 1)
        wanted = max(least, _FOR_EACH_PATCH * patches) * 2 ** max(self.resolution, 0)
        if self.resolution < 0:
            # Elements that fit the scatter lower a flow, but move a probe's gas only by chance.
            terms = (term for goal in survey.problem.goals.values() for term in goal.terms)
            share = 0.5 if all(term.startswith("probes.") for term in terms) else 1
            wanted = max(_FEW * least, share * _FOR_EACH_PATCH * patches)
        return round(wanted / min(round(rays_in_a_path(survey), 1), _LONGEST))

    def for_gradients(self, scheme: Scheme) -> Scheme:
        """They rest on fewer of the rays than the goals do, and nothing judges them."""
        return replace(scheme, method=replace(self, resolution=max(self.resolution, 0)))

    def stage(self, survey: Survey, scheme: Scheme) -> str:
        """With p and their number."""
        return f"view factors p={scheme.element_degree}, {self.count(survey):,} paths"

    def system(
        self, run: Run, survey: Survey, scheme: Scheme, guess: Guess | None, criterion: Criterion
    ) -> SteadySystem:
        """It is linear, and takes only the rays from a guess."""
        # SciPy is slow to load.
        from dgmoments.methods.view_factors.steady import SteadyExchange

        is_trial = criterion.reduction and guess and guess.flow.scheme != scheme
        share = _IN_A_TRIAL if is_trial else 1.0
        return SteadyExchange(survey, scheme, guess, self.count(survey), share)

    def criterion(self, survey: Survey, trial_for: float | None) -> Criterion:
        """What passes a long pipe is a small part of what strikes its wall.

        A trial is iterated as far, since it may become the next level.
        """
        return Criterion(1e-13, 0.0 if trial_for is None else 1e-13, most_steps=8)

    def work(self, survey: Survey, scheme: Scheme) -> float:
        """That of tracing the rays."""
        return self.count(survey) / survey.tables.cell_map.size_global * (1 + scheme.element_degree)

    def memory(self, survey: Survey, scheme: Scheme, growth: float) -> tuple[float, float]:
        """The rays and the tables, and on each rank the whole mesh with its sums."""
        cell, cells = CellSizes.of(survey, scheme), growth * survey.tables.cell_map.size_global
        per_cell = 2 * cell.table_bytes(survey.dimension) + 700 * cell.points
        rays = self.count(survey, growth) * min(rays_in_a_path(survey), 1e4)
        for_each = 220 + 380 * bool(survey.speeds.any()) + 80 * (rays_in_a_path(survey) > 1)
        per_cell += for_each * rays / cells
        per_rank = 6e7 + cells * (1200 + 16 * cell.dofs * (cell.dofs + 8))
        share = (1 + scheme.space.populations.species_count) / 2  # half is freed after each species
        return share * per_cell, share * per_rank

    def statistics(self, survey: Survey, scheme: Scheme) -> dict[str, int]:
        """Their number."""
        return {"flights": self.count(survey)}


def _patch_count(survey: Survey) -> int:
    """The number of the boundary's facets."""
    topology, cells = survey.tables.space.mesh.topology, survey.tables.cell_map.size_global
    return 2 * topology.index_map(topology.dim - 1).size_global - survey.tables.facet_count * cells
