"""Shakhov's BGK model on a grid that is fitted to the flow, for fast flows and transients."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

from dgmoments.algebra.convergence import Criterion
from dgmoments.methods.bgk import model as kept
from dgmoments.methods.bgk.grid import GROWTH, FittedGrid, Peak, fitted_grid
from dgmoments.methods.bgk.jet import JetBGK, jet_criterion
from dgmoments.methods.bgk.peaks import (
    boundary_peaks,
    flow_peaks,
    for_each_species,
    jet_peaks,
    throat_area,
    transient_peaks,
    widening,
)
from dgmoments.methods.bgk.polished import PolishedBGK, is_polished
from dgmoments.methods.bgk.slabs import BGKSlabs
from dgmoments.methods.bgk.steady import SteadyBGK
from dgmoments.methods.interface import (
    Flow,
    Guess,
    Scheme,
    Slabs,
    SteadySystem,
    ValidatedRange,
)
from dgmoments.methods.memory import CellSizes
from dgmoments.methods.run import Run
from dgmoments.methods.steady import STAGE, converge
from dgmoments.methods.transport.memory import boundary_facets, linked_facets
from dgmoments.methods.transport.method import GridMethod
from dgmoments.problem import Settings
from dgmoments.problem_setup.regimes import (
    DENSE_JET,
    WIDEST_FAN,
    fan_of,
    has_beam,
    is_dense_jet,
    is_fast,
    is_fluid_jet,
    is_jet,
    is_strong,
)
from dgmoments.problem_setup.survey import Survey

_NARROWEST_FAN = {2: 0.04, 3: 0.15}  # the least angle between directions that is affordable
_COMPONENTS = {"axial": 1, "planar": 2, "none": 3}  # in which a gas of each symmetry can move
_ROUGH = replace(STAGE, tolerance=1e-3)  # the flow that shows the peaks and the model's error
_MILD_RATIO = 2  # of pressures, below which no shadow is deep
# The fields that a checkpoint restores as they are. Those of version 0.1.0 have others too.
_STORED = "resolution", "fan", "sliding", "cones", "sides"
_fitted = lru_cache(maxsize=8)(fitted_grid)  # Every question of size or cost needs the grid.


@dataclass(frozen=True)
class BGK(GridMethod):
    """Free flight on a grid that resolves the Maxwellians of the boundary, whatever their speed.

    Attributes:
        peaks: Those Maxwellians.
        fan: The largest angle between the directions of a plume.
        sliding: Whether the grid is fitted to a wall that moves. An earlier release's is not.
        variant: That of the model of collisions. Only a trial has another than the usual one.
    """

    peaks: tuple[Peak, ...] = ()
    fan: float = math.pi
    sliding: bool = False
    variant: kept.Variant = "usual"

    name = "bgk"
    title = "the BGK model"
    thinnest = 1e-2
    neighbours = 0  # A fitted grid serves one flow only.
    has_shocks = True
    beam_width = 3.0  # Mending negative values spreads a ray into the cells beside it.
    # Where a wall or a shadow cuts f off, the grid's rules err as the square of its spacing.
    trial_factor = 1 / (1 - GROWTH**-2)
    angle_growth = GROWTH

    @classmethod
    def obstacles(cls, survey: Survey, settings: Settings) -> dict[str, bool]:
        """It keeps f itself, so it has no linearised form and no moment equations."""
        return {
            "[duct]": survey.linear,
            "a source term": survey.problem.source is not None,
            "the approximate collision operator": settings.collision_operator != "full",
        }

    @classmethod
    def suits(cls, survey: Survey, settings: Settings) -> bool:
        """Transients, and strong steady flows."""
        return survey.problem.time is not None or is_strong(survey)

    @classmethod
    def adopt(cls, survey: Survey, settings: Settings, scheme: Scheme) -> Scheme:
        """With the boundary's peaks, and those expected of a jet. Moments only carry the fields."""
        scheme = super().adopt(survey, settings, scheme).with_degree(3)
        if survey.problem.time is not None:
            peaks, fan = transient_peaks(survey, scheme.scales), math.pi
        else:
            points, _ = survey.boundary(survey.tables, scheme.scales)
            peaks, fan = boundary_peaks(survey, points), fan_of(survey)
            peaks += jet_peaks(survey, points) if is_jet(survey) else []
        sliding = any(each.moves and each.condition.solid for each in survey.summaries.values())
        assert isinstance(scheme.method, cls)
        own = for_each_species(scheme.space, peaks)
        return replace(scheme, method=replace(scheme.method, peaks=own, fan=fan, sliding=sliding))

    def validated(self, survey: Survey) -> ValidatedRange:
        """No background limits it."""
        return ValidatedRange(5e-6, 25.0, 4000.0, 500.0, math.inf)

    def start(self, run: Run, survey: Survey, scheme: Scheme) -> tuple[Flow, Scheme]:
        """Constant elements, where a shock cannot make f swing. They show a jet's peaks too."""
        rough = converge(run, survey, replace(scheme, element_degree=0), None, _ROUGH)
        if not is_jet(survey):
            return rough, scheme
        peaks = boundary_peaks(survey, rough.points) + flow_peaks(rough)
        throat = throat_area(rough)
        fan = min(min(self.fan, fan_of(survey, throat)) * widening(survey, throat), math.pi)
        fitted = replace(self, peaks=for_each_species(scheme.space, peaks), fan=fan)
        return rough, replace(scheme, method=fitted)

    def grid(self, survey: Survey, scheme: Scheme) -> FittedGrid:
        """The velocities reach into the tail of a stream that a shock has heated."""
        hot = 0 if survey.gas.collisionless else 1
        top = max(
            max(
                speed + 5 * peak.temperature**0.5,
                hot * (speed / 2 + 4.2 * (peak.temperature + speed**2 / 5) ** 0.5),
            )
            for peak in self.peaks
            for speed in [math.hypot(*peak.velocity)]
        )
        turns, components = survey.problem.domain.axisymmetric, _COMPONENTS[survey.symmetry]
        fan = max(self.fan, _NARROWEST_FAN.get(survey.dimension, 0))
        # Collisions widen a source. Without them a sweep or two suffice, and can be finer.
        fan *= 0.4 if survey.gas.collisionless and fan < WIDEST_FAN else 1
        finer = (4 if components < 3 else 1) * (survey.dimension == 1)  # a line of cells is cheap
        if survey.problem.time is not None and components == 1 and survey.knudsen > 1:
            finer *= 3  # Each speed carries a step of a front, which no collisions smooth.
        resolution, beam = self.resolution + finer, survey.long_axis or 0
        kinds = self.sliding, is_fluid_jet(survey)
        grid = _fitted(self.peaks, top, components, turns, resolution, fan, beam, *kinds)
        mild = survey.keeps_its_speeds and survey.pressure_ratio < _MILD_RATIO
        return self.arranged(replace(grid, sliding=self.sliding, is_mild=mild))

    def stage(self, survey: Survey, scheme: Scheme) -> str:
        """With p and the size of the grid."""
        count = self.grid(survey, scheme).weights.size
        model = ", another model of collisions" * (self.variant != "usual")
        return f"BGK p={scheme.element_degree}, {count} velocities{model}"

    def system(
        self, run: Run, survey: Survey, scheme: Scheme, guess: Guess | None, criterion: Criterion
    ) -> SteadySystem:
        """With no guess, the gas starts as the stream."""
        kind = self._iteration(survey)
        return kind(
            survey, scheme, self.grid(survey, scheme), self.variant, guess, run.settings.memory
        )

    def slabs(self, run: Run, survey: Survey, scheme: Scheme) -> Slabs:
        """They keep f itself."""
        return BGKSlabs(run, survey, scheme, self.grid(survey, scheme), self.variant)

    def criterion(self, survey: Survey, trial_for: float | None) -> Criterion:
        """The residual is about the relative error that is left in the cells."""
        if trial_for is None:
            return Criterion(1e-5)
        if survey.dimension == 1 and any(each.responds for each in survey.summaries.values()):
            # What such a wall remembers is not in the residual, and a line of cells is cheap.
            return Criterion(1e-6, 1e-5, 30, self.variant == "usual", 1e-5)
        # By another model a free shock may drift on and on, which changes no total.
        # No level lowers what that trial shows, so little of it may be the iteration's.
        insist = self.variant == "usual"
        if self._iteration(survey) is JetBGK:
            return jet_criterion(trial_for, True, insist)
        return Criterion(0.005 * trial_for, 0.02, 15, insist, (0.1 if insist else 0.02) * trial_for)

    def early_criterion(self, survey: Survey, tolerance: float) -> Criterion | None:
        """A jet's last digits lie in its far, cold gas, and would take most of the time."""
        return jet_criterion(tolerance, False) if self._iteration(survey) is JetBGK else None

    def highest_degree(self, survey: Survey) -> int:
        """Quadratic elements swing in a boundary layer that is thousands of paths thick."""
        return 1 if survey.knudsen < DENSE_JET else 2

    def other_model(self, survey: Survey, scheme: Scheme) -> Scheme | None:
        """One with the gas's viscosity and conductivity, which differs in what those leave open.

        No polynomial about one Maxwellian holds a stream or a cold jet that meets other gas.
        What is open there is how often its fast molecules collide. Beside a fast wall, both are.
        """
        if scheme.space.gas.collisionless:
            return None
        variant: kept.Variant = "steeper" if is_fast(survey) else "extended"
        if has_beam(survey) or is_dense_jet(survey):
            variant = "unweighted"
        return replace(scheme, method=replace(self, variant=variant))

    def work(self, survey: Survey, scheme: Scheme) -> float:
        """That of the sweeps."""
        return (
            50 * CellSizes.of(survey, scheme).dofs ** 1.5 * self.grid(survey, scheme).weights.size
        )

    def memory(self, survey: Survey, scheme: Scheme, growth: float) -> tuple[float, float]:
        """The mixed iterates, the fluid's factors, and f on the boundary or in a transient."""
        cell, grid = CellSizes.of(survey, scheme), self.grid(survey, scheme)
        populations, dimension = scheme.space.populations, survey.dimension
        species, cells = populations.species_count, growth * survey.tables.cell_map.size_global
        distribution = 8 * grid.weights.size * (populations.count + species * (grid.hidden > 0))
        per_cell = 3 * cell.table_bytes(dimension) + 1000 * cell.points + 4 * len(grid.directions)
        per_cell += 8 * cell.dofs * 60 * kept.KEPT * species
        per_cell += 3 * cell.dofs * distribution // len(grid.directions)
        if (time := survey.problem.time) is not None:  # before a slab and after it, and to spare
            per_cell += 3 * distribution * cell.dofs // (time.degree + 1)
        unknowns = cells * cell.dofs * (species + grid.dimension + 1)
        fluid = 800 * dimension**2 * min(unknowns, kept.MOST_FLUID_UNKNOWNS[dimension])
        # A boundary point has its trace and its Maxwellian. A link has its trace, what lags, what
        # is sent, and two copies on their way.
        facets = survey.comm.allreduce(2 * boundary_facets(survey) + 5 * linked_facets(survey))
        points = facets * growth ** (1 - 1 / dimension) * cell.sides / survey.tables.facet_count
        return per_cell + (fluid + points * distribution) / cells, 12 * distribution

    def statistics(self, survey: Survey, scheme: Scheme) -> dict[str, int]:
        """The size of the grid."""
        return {"fitted_velocities": self.grid(survey, scheme).weights.size}

    @classmethod
    def restored(cls, fields: Mapping[str, Any]) -> Self:
        """JSON has made lists of the peaks. Only trials had another variant."""
        peaks = tuple(Peak((x, y, z), temperature) for (x, y, z), temperature in fields["peaks"])
        lasting = {name: value for name, value in fields.items() if name in _STORED}
        return super().restored({**lasting, "peaks": peaks})

    def _iteration(self, survey: Survey) -> type[SteadyBGK]:
        """The faint gas of a plume's fringe, or that a beam feeds, settles long after a jet."""
        if is_polished(survey):
            return PolishedBGK
        return JetBGK if is_fluid_jet(survey) and not self.cones else SteadyBGK
