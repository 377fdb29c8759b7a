"""Fast, cold flows: a fitted grid, with collisions in the frame of the local gas."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

from dgmoments.algebra.newton import Goal
from dgmoments.methods.bgk import model as kept
from dgmoments.methods.bgk.grid import FittedGrid, Peak, fitted_grid
from dgmoments.methods.bgk.peaks import (
    boundary_peaks,
    fan_of,
    flow_peaks,
    for_each_species,
    jet_peaks,
    throat_area,
    transient_peaks,
)
from dgmoments.methods.interface import CellSizes, Flow, Guess, Method, Scheme, Slabs, SteadySystem
from dgmoments.methods.run import Run
from dgmoments.problem_setup.survey import Survey

_DENSE_JET, _COOLING_JET = 1e-4, 0.01  # Knudsen numbers of the source
_FAST, _HOT = 2.95, 10  # the Mach number and the ratio of temperatures that one background serves
_WIDEST_FAN = 0.15  # the angle of a source below which its plume shows the rays of other grids
_NARROWEST_FAN = {2: 0.04, 3: 0.15}  # the least angle between directions that is affordable
_COMPONENTS = {"axial": 1, "planar": 2, "none": 3}  # in which a gas of each symmetry can move
_JET = 1000  # the ratio of pressures beyond which a gas gets very cold


@dataclass(frozen=True)
class BGK(Method):
    """Free flight on a grid that resolves the Maxwellians of the boundary, whatever their speed.

    Attributes:
        peaks: Those Maxwellians.
        fan: The largest angle between the directions of a plume.
        weighted: Whether fast molecules collide more often. A trial without that shows how much
            the result owes to the model of collisions.
        modelled: The relative error that is therefore to be expected of the model.
    """

    resolution: int
    peaks: tuple[Peak, ...]
    fan: float = math.pi
    weighted: bool = True
    modelled: float = 0.0
    thinnest: ClassVar[float] = 1e-2

    @classmethod
    def of(cls, survey: Survey, scheme: Scheme) -> "BGK":
        """With the peaks of the problem's boundary, and those expected of a jet. Collective."""
        if survey.problem.time is not None:
            return cls(0, for_each_species(scheme.space, transient_peaks(survey, scheme.scales)))
        points, _ = survey.boundary(survey.tables, scheme.scales)
        peaks = boundary_peaks(survey, points) + (
            jet_peaks(survey, points) if is_jet(survey) else []
        )
        return cls(0, for_each_species(scheme.space, peaks), fan_of(survey))

    def fitted_to(self, flow: Flow) -> "BGK":
        """For a jet, with the peaks and the throat that a rough `flow` shows. Collective."""
        survey = flow.survey
        if not is_jet(survey):
            return self
        peaks = boundary_peaks(survey, flow.points) + flow_peaks(flow)
        fan = min(self.fan, fan_of(survey, throat_area(flow)))
        return replace(self, peaks=for_each_species(flow.scheme.space, peaks), fan=fan)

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
        fan *= 0.4 if survey.gas.collisionless and fan < _WIDEST_FAN else 1
        finer = (4 if components < 3 else 1) * (survey.dimension == 1)  # a line of cells is cheap
        if survey.problem.time is not None and components == 1 and survey.knudsen > 1:
            finer *= 3  # Each speed carries a step of a front, which no collisions smooth.
        resolution, beam = self.resolution + finer, survey.long_axis or 0
        return fitted_grid(self.peaks, top, components, turns, resolution, fan, beam)

    def name(self, survey: Survey, scheme: Scheme) -> str:
        """With p and the size of the grid."""
        count = self.grid(survey, scheme).weights.size
        model = "" if self.weighted else ", another model of collisions"
        return f"fitted sweeps p={scheme.element_degree}, {count} velocities{model}"

    def system(
        self, run: Run, survey: Survey, scheme: Scheme, guess: Guess | None, goal: Goal
    ) -> SteadySystem:
        """With no guess, the gas starts as the stream."""
        from dgmoments.methods.bgk.steady import SteadyBGK  # SciPy is slow to load

        return SteadyBGK(survey, scheme, self.grid(survey, scheme), self.weighted, guess)

    def slabs(self, run: Run, survey: Survey, scheme: Scheme) -> Slabs:
        """They keep f itself."""
        from dgmoments.methods.bgk.slabs import BGKSlabs

        return BGKSlabs(run, survey, scheme, self.grid(survey, scheme), self.weighted)

    def goal(self, survey: Survey, trial_for: float | None) -> Goal:
        """The residual is about the relative error that is left in the cells."""
        if trial_for is None:
            return Goal(1e-5)
        # By another model a free shock may drift on and on, which changes no total.
        return Goal(0.005 * trial_for, 0.02, 15, insist=self.weighted, ceiling=0.1 * trial_for)

    def highest_degree(self, survey: Survey) -> int:
        """Quadratic elements swing in a boundary layer that is thousands of paths thick."""
        return 1 if survey.knudsen < _DENSE_JET else 2

    def richer(self, scheme: Scheme) -> Scheme:
        """A finer grid."""
        return replace(scheme, method=replace(self, resolution=self.resolution + 1))

    def work(self, survey: Survey, scheme: Scheme) -> float:
        """That of the sweeps."""
        return (
            50 * CellSizes.of(survey, scheme).dofs ** 1.5 * self.grid(survey, scheme).weights.size
        )

    def memory(self, survey: Survey, scheme: Scheme, growth: float) -> tuple[float, float]:
        """Each rank holds the whole mesh, the fluid's factors and f on the boundary."""
        cell, grid, dimension = (
            CellSizes.of(survey, scheme),
            self.grid(survey, scheme),
            survey.dimension,
        )
        species = scheme.space.populations.species_count
        cells, facets = growth * survey.tables.cell_map.size_global, survey.tables.facet_count
        own = (
            8
            * cell.dofs
            * (
                cell.dofs * (2 * facets + 2) * dimension
                + 60 * kept.KEPT * species
                + 6 * len(grid.speeds)
            )
        )
        fluid = min(
            cells * cell.dofs * (species + grid.dimension + 1), kept.MOST_FLUID_UNKNOWNS[dimension]
        )
        points = sum(map(len, survey.facets.values())) * cell.sides / facets
        points = survey.comm.allreduce(points) * growth ** (1 - 1 / dimension)
        populations = scheme.space.populations.count + species * (grid.hidden > 0)
        per_rank = (
            cells * own
            + 1500 * dimension**2 * fluid
            + 16 * points * populations * grid.weights.size
        )
        if survey.problem.time is not None:  # f before a slab and after it, and to spare
            per_rank += (
                32
                * cells
                * cell.dofs
                / (survey.problem.time.degree + 1)
                * populations
                * grid.weights.size
            )
        return 2 * cell.table_bytes(dimension) + 1000 * cell.points, per_rank

    def statistics(self, survey: Survey, scheme: Scheme) -> dict[str, int]:
        """The size of the grid."""
        return {"fitted_velocities": self.grid(survey, scheme).weights.size}


def suits_fitted(survey: Survey) -> bool:
    """Whether the flow is steady and strong, and has no source of the user's."""
    problem = survey.problem
    mild = survey.linear or (survey.keeps_its_speeds and not is_plume(survey))
    return problem.time is None and problem.source is None and not mild


def is_jet(survey: Survey) -> bool:
    """Whether a gas expands so far and so freely that it gets very cold."""
    free = not (survey.is_throttled or survey.gas.collisionless)
    ratio = survey.pressure_ratio > _JET and not survey.has_stream
    return free and survey.dimension > 1 and (ratio or is_plume(survey))


def is_plume(survey: Survey) -> bool:
    """Whether a small source sends its gas far into a vacuum."""
    return fan_of(survey) < _WIDEST_FAN


def starts_fitted(survey: Survey) -> bool:
    """Whether the gas is bound to stray too far from any one background, or to show rays."""
    fast = survey.mach > _FAST or survey.hottest > _HOT * survey.coldest
    extreme = survey.knudsen < _DENSE_JET or survey.hottest > 2 * survey.coldest
    cold = is_jet(survey) and extreme and survey.knudsen < _COOLING_JET
    # Free flights show no rays, and cost less in three dimensions.
    rays = is_plume(survey) and not (survey.dimension == 3 and survey.gas.collisionless)
    return (fast or cold or rays) and suits_fitted(survey)
