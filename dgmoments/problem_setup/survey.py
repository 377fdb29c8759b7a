"""A problem with all that can be known of it before solving: its boundaries and its ranges."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from mpi4py import MPI

import numpy as np

from dgmoments.boundaries import Boundary
from dgmoments.discretisation.boundary import BACKGROUND_OUTFLOW, BoundaryPoints, boundary_points
from dgmoments.discretisation.constraints import ConstraintData
from dgmoments.discretisation.seams import with_periods, with_plates
from dgmoments.discretisation.tables import Tables, tabulate, with_closed_cells
from dgmoments.gas import BOLTZMANN, Gas
from dgmoments.gas.scales import Scales
from dgmoments.gas.state import State
from dgmoments.geometry.domain import owned_cell_nodes
from dgmoments.geometry.periodic import Period
from dgmoments.problem import Problem
from dgmoments.problem_setup.boundary_summary import PRESSURE, BoundarySummary
from dgmoments.problem_setup.checks import corners_of
from dgmoments.problem_setup.mouths import inradius
from dgmoments.velocity.basis import VelocitySymmetry

_SLENDER, _CREEPING = 20, 0.1  # the least length over width, and the most speed over sqrt(R T)
_STRAIGHT = 8  # the least ratio of a thin part's longest extent to its next
_RAREFIED_JET = 0.05  # the Knudsen number above which an expansion cools the gas but little
_MOLECULAR = 1e3  # the Knudsen number above which collisions change no pump by 0.02%
_FAINTEST = 1e-6  # the least disturbance that an iteration is held to
# The most that a vessel's sinks take of what strikes its walls, and that its density is of its
# inlet's.
_ENCLOSED, _THROTTLED = 0.2, 0.2
WEAK = 0.1  # below this relative disturbance the flow is nearly linear


@dataclass(frozen=True)
class Survey:
    """The ranges that a problem's data span, in SI units. It is the same on every rank.

    Attributes:
        problem: The problem.
        summaries: What each of its boundaries does, by name.
        facets: This rank's facets of each.
        periods: The pairs of periodic boundaries.
        tables: Of piecewise constant elements.
        coldest: The lowest given temperature.
        hottest: The highest temperature that the gas would have if it were brought to rest.
        pressures: The lowest and highest given or estimated pressure. A vacuum counts as zero.
        number_density: The highest given or estimated; the mean, if the amount of gas is fixed.
        speeds: The largest size of each component of the given velocities.
        mach: The highest Mach number among them.
        extents: Of the mesh along its three axes, m.
        initial: The state to start from, if the problem has one.
        fixes_mass: Whether the initial state has to say how much gas a steady flow holds.
        gas: The problem's, in the proportions that suit the background.
        mixing: The largest ratio between the mole fractions that one species is given.
        amounts: For each species whose amount the steady equations leave open, its mean number
            density over `number_density`.
        linear: Whether only the first-order disturbance of a gas at rest is solved for.
    """

    problem: Problem
    summaries: Mapping[str, BoundarySummary]
    facets: Mapping[str, np.ndarray]
    periods: Sequence[Period]
    tables: Tables
    coldest: float
    hottest: float
    pressures: tuple[float, float]
    number_density: float
    speeds: np.ndarray
    mach: float
    extents: np.ndarray
    initial: State | None
    fixes_mass: bool
    gas: Gas
    mixing: float
    amounts: Sequence[float | None]
    linear: ClassVar[bool] = False

    @property
    def conditions(self) -> dict[str, Boundary]:
        """The boundary conditions, keyed by text."""
        return {name: summary.condition for name, summary in self.summaries.items()}

    @cached_property
    def corners(self) -> tuple[float, ...]:
        """The times (s) within the run at which a boundary's history has a point, rising."""
        return corners_of(self.problem.time, self.conditions)

    @property
    def comm(self) -> MPI.Comm:
        """The mesh's communicator."""
        return self.tables.comm

    @property
    def dimension(self) -> int:
        """Of the mesh."""
        return self.problem.domain.mesh.topology.dim

    @property
    def volume(self) -> float:
        """m^3, for what was meshed."""
        return self.tables.volume * self.problem.domain.unit ** (self.surface_dimension + 1)

    @property
    def surface_dimension(self) -> int:
        """The power of the mesh's unit in an area."""
        return self.dimension - 1 + self.problem.domain.axisymmetric

    @property
    def length(self) -> float:
        """The domain's size, m: the gap, the diameter of a disc or ball, the side of a cube.

        Periodic ends do not bound it, so it does not depend on the period.
        """
        every = self.summaries.values()
        area = sum(each.area for each in every if not each.is_periodic) or sum(
            t.area for t in every
        )
        directions = max(self.surface_dimension + 1 - len(self.periods), 1)
        return 2 * directions * self.volume / area

    @cached_property
    def cell_length(self) -> float:
        """The length of the longest tenth of the cells, m. Collective."""
        spans = np.ptp(owned_cell_nodes(self.problem.domain.mesh), axis=1).max(axis=1)
        return (
            np.quantile(np.concatenate(self.comm.allgather(spans)), 0.9) * self.problem.domain.unit
        )

    @property
    def knudsen(self) -> float:
        """The mean free path of the densest gas over `length`."""
        temperature = math.sqrt(self.coldest * self.hottest)
        pressure = self.number_density * BOLTZMANN * temperature
        return self.gas.mean_free_path(pressure, temperature) / self.length

    @property
    def pressure_ratio(self) -> float:
        """Infinite into a vacuum."""
        return self.pressures[1] / self.pressures[0] if self.pressures[0] else math.inf

    @property
    def strength(self) -> float:
        """By what share, up to one, the data disturb the gas. A source may do so fully."""
        ratios = self.hottest / self.coldest, self.pressure_ratio * self.mixing
        fed = self.problem.time and any(
            t.supply or t.condition.inflow for t in self.summaries.values()
        )
        strength = 1 if fed or self.problem.source is not None else max(max(ratios) - 1, self.mach)
        return min(max(strength, _FAINTEST), 1)

    @property
    def is_weak(self) -> bool:
        """Whether the gas is nearly linear."""
        return self.strength < WEAK

    @property
    def is_insulated(self) -> bool:
        """Whether no energy enters or leaves."""
        every = self.summaries.values()
        return self.is_closed and not any(t.sets_temperature or t.moves for t in every)

    @cached_property
    def crossing(self) -> float:
        """The seconds in which a molecule crosses one of the thinnest cells. Collective."""
        tables = self.tables
        widths = tables.weights.sum(axis=1) / tables.side_weights[: tables.cell_count].sum(axis=1)
        width = 4 * np.quantile(np.concatenate(self.comm.allgather(widths)), 0.1)
        return width * self.problem.domain.unit / math.sqrt(self.gas.gas_constant * self.hottest)

    @property
    def is_slow(self) -> bool:
        """Whether the flow stays subsonic, so that pressure acts in all directions."""
        even = self.pressure_ratio < 2 and not self.is_vessel
        return self.mach < 1 and (even or self.is_throttled)

    @cached_property
    def bulk(self) -> float:
        """The density expected in a vessel behind a thin inlet, over `number_density`; else one.

        Its molecules strike many walls before they leave. So they mix, and their flux onto the
        sinks balances what the sources bring.
        """
        every, steady = self.summaries.values(), self.problem.time is None and not self.linear
        sinks = sum(each.lost * each.area for each in every if each.is_sink)
        walls = sum(each.area for each in every if each.condition.solid)
        if not (steady and self.dimension > 1 and 0 < sinks < _ENCLOSED * walls) or self.has_stream:
            return 1.0
        given = sum(each.supply + max(each.inflow or 0, 0) for each in every)
        brought = given * math.sqrt(self.gas.gas_constant * self.coldest) / BACKGROUND_OUTFLOW
        brought += sum(each.area * max(each.highest[PRESSURE], 0) for each in every)
        share = brought / sinks / (self.number_density * BOLTZMANN * self.coldest)
        return float(share) if 0 < share < _THROTTLED else 1.0

    @property
    def is_vessel(self) -> bool:
        """Whether a thin inlet feeds a room of far thinner gas."""
        return self.bulk < 1

    @property
    def inlet_radius(self) -> float:
        """That of a vessel's narrowest source, or half its width in a plane, m. Else zero."""
        if not self.is_vessel:
            return 0.0
        area = min(each.area for each in self.summaries.values() if each.is_source)
        return math.sqrt(area / math.pi) if self.surface_dimension == 2 else area / 2

    @property
    def keeps_its_speeds(self) -> bool:
        """Whether no stream, heater or dense jet takes the molecules' speeds far from M's."""
        mild = self.mach < 0.5 and self.hottest < 1.5 * self.coldest
        return mild and (self.is_slow or self.knudsen > _RAREFIED_JET)

    @property
    def is_slender(self) -> bool:
        """Whether the domain is many times as long as it is wide."""
        return bool(self.extents.max() > _SLENDER * self.length)

    @property
    def long_axis(self) -> int | None:
        """The axis along which a straight, thin part lies, if it is one."""
        turns = self.problem.domain.axisymmetric
        extents = self.extents[: self.dimension] * (np.arange(self.dimension) + 1) ** turns
        axis = int(extents.argmax())
        thin = self.dimension > 1 and extents[axis] > _STRAIGHT * np.sort(extents)[-2]
        return axis if thin and not (turns and axis) else None

    @property
    def is_throttled(self) -> bool:
        """Whether the domain is so long and thin that friction keeps most of the gas slow.

        Poiseuille's speed at the inlet of a pipe into vacuum is p D² / (64 μ L).
        """
        gas, span = self.gas, float(self.extents.max())
        if gas.collisionless or not self.is_slender:
            return False
        speed = self.pressures[1] * self.length**2 / (64 * gas.viscosity(self.coldest) * span)
        return speed < _CREEPING * math.sqrt(gas.gas_constant * self.coldest)

    @property
    def is_closed(self) -> bool:
        """Whether no gas enters or leaves."""
        return not any(summary.passes_mass for summary in self.summaries.values())

    @property
    def stays_at_rest(self) -> bool:
        """Whether the steady gas cannot move, however its walls are heated."""
        ends = [each for each in self.summaries.values() if each.passes_mass]
        is_dead_end = len(ends) == 1 and ends[0].is_opening and not ends[0].inflow
        still = (is_dead_end or not ends) and not self.speeds.any() and self.problem.source is None
        return still and (self.dimension == 1 or self.knudsen > _MOLECULAR)

    @property
    def has_stream(self) -> bool:
        """Whether a reservoir moves, as around a body in flight."""
        return any(summary.is_opening and summary.moves for summary in self.summaries.values())

    @property
    def symmetry(self) -> VelocitySymmetry:
        """That of f in velocity."""
        if self.dimension == 3 or self.speeds[2] > 0:
            return "none"
        forced = self.problem.source is not None
        return "planar" if forced or self.dimension == 2 or self.speeds[1] > 0 else "axial"

    @cached_property
    def mouths(self) -> dict[str, float]:
        """The radius of each pump, m, unless its gas is molecular on any scale. Collective."""
        if self.knudsen * self.length > _MOLECULAR * self.extents.max():
            return {}
        ends = [name for name, t in self.summaries.items() if not (t.is_mirror or t.is_periodic)]
        return {
            name: inradius(
                self.problem.domain, self.facets[name], [self.facets[k] for k in ends if k != name]
            )
            for name, condition in self.conditions.items()
            if condition.holds_speed
        }

    def tabulate(self, element_degree: int, quadrature_degree: int | None = None) -> Tables:
        """The tables of these elements. Collective."""
        if not element_degree:
            return self._closed_tables if self.tables.is_bent_solid else self.tables
        tables = tabulate(self.problem.domain, element_degree, quadrature_degree)
        return connected(tables, self.facets, self.periods)

    @cached_property
    def _closed_tables(self) -> Tables:
        return with_closed_cells(self.tables, self.tabulate(1))

    def tables_like(self, tables: Tables) -> Tables:
        """These `tables` if they are of its mesh, else its own of their degree. Collective."""
        same = tables.space.mesh is self.problem.domain.mesh
        return tables if same else self.tabulate(tables.space.element.basix_element.degree)

    def boundary(
        self, tables: Tables, scales: Scales, interval: tuple[float, float] = (0.0, 0.0)
    ) -> tuple[BoundaryPoints, BoundaryPoints]:
        """The `boundary_points` of the problem. Collective."""
        domain, gas = self.problem.domain, self.problem.gas
        return boundary_points(
            tables, domain, self.facets, self.conditions, self.mouths, gas, scales, interval
        )

    def unit_mass_flow(self, scales: Scales) -> float:
        """kg/s, for what was meshed."""
        return scales.density * scales.speed * scales.length**self.surface_dimension

    def constraint_data(self, scales: Scales) -> ConstraintData:
        """A fixed amount of gas is measured by the background's."""
        pairs = zip(self.amounts, scales.gas.components, strict=True)
        ratio = self.number_density / scales.number_density
        excess = [None if n is None else ratio * n / each.fraction - 1 for n, each in pairs]
        return ConstraintData(self.unit_mass_flow(scales), excess)


def connected(
    tables: Tables, facets: Mapping[str, np.ndarray], periods: Sequence[Period]
) -> Tables:
    """`tables` cut at every boundary's `facets`, and joined across the `periods`. Collective."""
    return with_periods(with_plates(tables, np.concatenate(list(facets.values()))), periods)
