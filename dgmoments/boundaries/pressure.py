"""The open end of a channel, at a given static pressure."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from dgmoments.boundaries.base import (
    AtBoundary,
    Boundary,
    BoundaryTable,
    Fault,
    Law,
    Maxwellians,
    Patch,
    Unknown,
    species_faults,
)
from dgmoments.gas import ENERGY, MASS, MOMENTUM, Gas
from dgmoments.gas.composition import Composition
from dgmoments.gas.state import Scalar
from dgmoments.keys import values
from dgmoments.keys.tables import PressureHistoryTable, TemperatureInTime, or_varying

_Pressure: Any = or_varying(values.Pressure, PressureHistoryTable)


class PressureTable(BoundaryTable):
    """`[boundaries.NAME]` of type `pressure`."""

    pressure: _Pressure
    temperature: TemperatureInTime
    composition: values.Composition | None = None

    def build(self, gas: Gas) -> "Pressure":
        """The condition."""
        return Pressure(**self.given())


@dataclass(frozen=True)
class Pressure(Boundary, type="pressure", table=PressureTable):
    """An open end that holds a static `pressure` (Pa). Gas enters at `temperature` (K).

    At each point it sends in a Maxwellian. Its velocity is that of the gas there, and its density
    makes the pressure of that gas, over the molecules of both directions, the given one.
    """

    pressure: Scalar
    temperature: Scalar
    composition: Composition | None = None

    def law(self, patch: Patch) -> Law:
        """No molecule comes back."""
        return Law(
            pressure=patch.scalar(self.pressure),
            temperature=patch.scalar(self.temperature),
            composition=self.composition,
        )

    def faults(self, patch: Patch) -> Iterator[Fault]:
        """Those of the composition of what enters."""
        return species_faults(patch.gas, self.composition)

    @property
    def unknowns(self) -> tuple[Unknown, ...]:
        """Both follow the gas."""
        return "density", "velocity"

    def balance(self, here: AtBoundary) -> np.ndarray:
        """An outlet that chokes sends in nothing, and an inlet nothing faster than sound."""
        density, momentum = here.content[:, MASS], here.content[:, MOMENTUM]
        velocity = momentum / density[:, None]
        thermal = here.content[:, ENERGY] - np.sum(momentum * velocity, axis=1) / 2
        excess = 2 * thermal / 3 - here.given.density * here.given.temperature
        sound = np.sqrt(here.gas.heat_capacity_ratio * here.given.temperature)[:, None]
        lag = np.clip(velocity, -sound, sound) - here.sent.velocity
        return np.column_stack([np.minimum(excess, here.sent.density), lag])

    def doubts(self, sent: Maxwellians) -> Iterator[Fault]:
        """Where the gas that arrives has more than the pressure by itself."""
        text = "is not held, because the gas arrives faster than it can expand to that pressure"
        yield Fault("pressure", text, sent.density < 1e-12)
