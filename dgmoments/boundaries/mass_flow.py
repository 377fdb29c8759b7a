"""An opening behind a flow controller."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from statistics import fmean
from typing import Any

from dgmoments.boundaries.base import Boundary, BoundaryTable, Fault, Law, Patch, species_faults
from dgmoments.gas import Gas
from dgmoments.gas.composition import Composition, mean_mass
from dgmoments.gas.state import History, Scalar, at_time, levels
from dgmoments.keys import values
from dgmoments.keys.tables import RateHistoryTable, TemperatureInTime, or_varying

_Rate: Any = or_varying(values.Rate, RateHistoryTable)


class MassFlowTable(BoundaryTable):
    """`[boundaries.NAME]` of type `mass-flow`."""

    rate: _Rate
    temperature: TemperatureInTime
    composition: values.Composition | None = None

    def build(self, gas: Gas) -> "MassFlow":
        """The condition, in kg/s of this gas. A throughput counts at the mean temperature."""
        temperature = self.given()["temperature"]
        rate = self.rate.mass_flow(mean_mass(gas, self.composition), fmean(levels(temperature)))
        return MassFlow(rate, temperature, self.composition)

    def misfits(self, dimension: int, axisymmetric: bool) -> Iterator[tuple[tuple[str, ...], str]]:
        """A rate may spell out that it is per depth or per area, but only where that is so."""
        if text := self.rate.misfit(dimension, axisymmetric):
            yield ("rate",), text


@dataclass(frozen=True)
class MassFlow(Boundary, type="mass-flow", table=MassFlowTable):
    """A reservoir whose pressure is solved for, so that the net inflow is `rate`.

    `rate` is in kg/s for what was meshed: per metre of depth in planar 2D, per square metre in 1D.
    It may be a `History`. The net inflow of a mixture has the `composition`, by mole fraction.
    """

    rate: float | History
    temperature: Scalar
    composition: Composition | None = None

    def law(self, patch: Patch) -> Law:
        """That of a reservoir at rest. Molecules that arrive leave through it."""
        return Law(temperature=patch.scalar(self.temperature), composition=self.composition)

    def faults(self, patch: Patch) -> Iterator[Fault]:
        """A rate that is no number."""
        yield from species_faults(patch.gas, self.composition)
        if not all(map(math.isfinite, levels(self.rate))):
            yield Fault("rate", "must be finite")

    @cached_property
    def inflow(self) -> float:
        """Its rate, at its largest."""
        return max(levels(self.rate), key=abs)

    def inflow_at(self, time: float) -> float:
        """Its rate then."""
        return at_time(self.rate, time)
