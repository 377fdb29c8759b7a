"""An opening to a large vessel, or to a uniform stream."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

from dgmoments.boundaries.base import Boundary, BoundaryTable, Fault, Law, Patch, species_faults
from dgmoments.gas import Gas
from dgmoments.gas.composition import Composition
from dgmoments.gas.state import Scalar, Vector
from dgmoments.keys import values
from dgmoments.keys.tables import ReservoirHistoryTable, TemperatureInTime, or_varying

_Pressure: Any = or_varying(values.PressureOrFree, ReservoirHistoryTable)


class ReservoirTable(BoundaryTable):
    """`[boundaries.NAME]` of type `reservoir`."""

    pressure: _Pressure
    temperature: TemperatureInTime
    velocity: values.Velocity | None = None
    composition: values.Composition | None = None

    def build(self, gas: Gas) -> "Reservoir":
        """The condition."""
        return Reservoir(**self.given())


@dataclass(frozen=True)
class Reservoir(Boundary, type="reservoir", table=ReservoirTable):
    """An opening to a gas in equilibrium, whose molecules enter freely.

    A `pressure` of "free" is solved for, so that the domain holds the gas of the initial state.
    A mixture may have its own `composition` there, by mole fraction.
    """

    pressure: Scalar | Literal["free"]
    temperature: Scalar
    velocity: Vector = ()
    composition: Composition | None = None

    def law(self, patch: Patch) -> Law:
        """The incoming half of its Maxwellian enters, and no molecule comes back."""
        return Law(
            pressure=None if isinstance(self.pressure, str) else patch.scalar(self.pressure),
            temperature=patch.scalar(self.temperature),
            velocity=patch.vector(self.velocity),
            composition=self.composition,
        )

    def faults(self, patch: Patch) -> Iterator[Fault]:
        """A word other than "free", and a velocity that is too long."""
        yield from species_faults(patch.gas, self.composition)
        if self.holds_amount and self.composition is not None:
            yield Fault("composition", "follows from the initial state, since the pressure is free")
        if isinstance(self.pressure, str) and self.pressure != "free":
            yield Fault("pressure", "must be in Pa, or 'free'")
        if not callable(self.velocity) and len(self.velocity) > 3:
            yield Fault("velocity", "has more than three components")

    @property
    def holds_amount(self) -> bool:
        """Whether its pressure is free."""
        return isinstance(self.pressure, str)
