"""A long duct as a problem like the others: the linear flow through its cross-section.

Under weak gradients along z, f = M (1 + phi) with phi odd in v3 (the paper's section 6.2).
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, is_dataclass, replace
from statistics import fmean
from typing import Any, ClassVar

from dgmoments.boundaries import Boundary
from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.tables import Tables
from dgmoments.errors import InputError
from dgmoments.gas import BOLTZMANN
from dgmoments.gas.scales import Scales
from dgmoments.problem import Duct, Problem
from dgmoments.problem_setup.boundary_summary import TEMPERATURE, BoundarySummary
from dgmoments.problem_setup.survey import Survey
from dgmoments.velocity.basis import VelocitySymmetry


@dataclass(frozen=True)
class CrossSection(Survey):
    """The survey of a problem with a `Duct`."""

    linear: ClassVar[bool] = True

    @classmethod
    def of(cls, survey: Survey, duct: Duct) -> "CrossSection":
        """`survey`, between the duct's pressures, and with the density of their mean."""
        low, high = sorted((duct.inlet_pressure, duct.outlet_pressure))
        density = (low + high) / 2 / (BOLTZMANN * survey.coldest)
        return cls(**vars(replace(survey, pressures=(low, high), number_density=density)))

    @property
    def duct(self) -> Duct:
        """The problem's."""
        assert self.problem.duct is not None
        return self.problem.duct

    @property
    def conditions(self) -> dict[str, Boundary]:
        """With each wall's `temperature` at that of the duct's middle."""
        middle: dict[str, Any] = {"temperature": fmean(end_temperatures(self))}
        return {
            name: replace(each, **middle)
            if is_dataclass(each) and hasattr(each, "temperature")
            else each
            for name, each in super().conditions.items()
        }

    def boundary(
        self, tables: Tables, scales: Scales, interval: tuple[float, float] = (0.0, 0.0)
    ) -> tuple[BoundaryPoints, BoundaryPoints]:
        """The walls are as warm as the gas, by whichever key their law has that. Collective."""
        points, ends = super().boundary(tables, scales, interval)
        for each in (points, *points.species):
            each.temperature[:] = 1
        return points, ends

    @property
    def length(self) -> float:
        """The hydraulic diameter, m."""
        return 4 * self.volume / sum(t.area for t in self.summaries.values() if t.condition.solid)

    @property
    def is_weak(self) -> bool:
        """It is linear."""
        return self.problem.source is None

    @property
    def is_slow(self) -> bool:
        """The pressure does not vary across it."""
        return True

    @property
    def stays_at_rest(self) -> bool:
        """It flows across the mesh's plane."""
        return False

    @property
    def symmetry(self) -> VelocitySymmetry:
        """Odd in v3."""
        return "odd"

    def unit_mass_flow(self, scales: Scales) -> float:
        """kg/s, over the duct's length."""
        return super().unit_mass_flow(scales) * self.duct.length


def end_temperatures(survey: Survey) -> tuple[float, float]:
    """Those of the walls at a duct's inlet and at its outlet, K."""
    assert survey.problem.duct is not None
    return survey.coldest, survey.problem.duct.outlet_temperature or survey.coldest


def check_duct(problem: Problem, duct: Duct, summaries: Mapping[str, BoundarySummary]) -> None:
    """Raise InputError unless `problem` states the cross-section of this `duct`."""
    domain, every = problem.domain, summaries.values()
    walls = [each for each in every if each.condition.solid]
    temperatures = [each.constant(TEMPERATURE) or math.nan for each in walls]
    pressures = (duct.inlet_pressure, duct.outlet_pressure)
    rules = {
        "be steady": problem.time is None,
        "have a planar 1D or 2D mesh, its cross-section": (
            domain.mesh.topology.dim < 3 and not domain.axisymmetric
        ),
        "have only walls and symmetry boundaries or periodic ones, which pass no gas": (
            not any(each.passes_mass for each in every)
        ),
        "have a wall with accommodation above 0": any(each.diffuse for each in walls),
        "have walls at rest, all at one constant temperature": (
            not any(each.moves for each in walls)
            and all(math.isclose(each, temperatures[0]) for each in temperatures)
        ),
        "have a positive length": 0 < duct.length < math.inf,
        "have gas at one end at least": min(pressures) >= 0 and 0 < sum(pressures) < math.inf,
        "have a positive outlet temperature": (
            duct.outlet_temperature is None or 0 < duct.outlet_temperature < math.inf
        ),
        "have collisions if it is a wide slot, whose flow rate is infinite without them": (
            domain.mesh.topology.dim > 1 or not problem.gas.collisionless
        ),
    }
    if broken := [rule for rule, holds in rules.items() if not holds]:
        raise InputError(f"A duct must {'; and '.join(broken)}.")
