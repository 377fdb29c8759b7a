"""The mouth of a vacuum pump."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

from dgmoments.boundaries.base import Boundary, BoundaryTable, Fault, Law, Patch, species_faults
from dgmoments.gas import Gas
from dgmoments.gas.composition import BySpecies
from dgmoments.keys import values

_Speeds: Any = values.by_species(values.VolumeRate)


class PumpTable(BoundaryTable):
    """`[boundaries.NAME]` of type `pump`."""

    speed: _Speeds
    temperature: values.Temperature

    def build(self, gas: Gas) -> "Pump":
        """The condition."""
        return Pump(**self.given())


@dataclass(frozen=True)
class Pump(Boundary, type="pump", table=PumpTable):
    """A diffuse wall at `temperature` (K) that keeps so many molecules that it has this `speed`.

    A gas at rest brings the volume A sqrt(R T / 2π) to an area A each second, so

        sticking = speed / (A sqrt(R T / 2π)).

    `speed` is in m^3/s, in molecular flow and for what was meshed. A mixture may have one for
    each species, by name.
    """

    speed: BySpecies
    temperature: float
    solid: ClassVar[bool] = True
    constants: ClassVar[tuple[str, ...]] = ("speed", "temperature")

    def law(self, patch: Patch) -> Law:
        """What does not stick comes back diffusely."""
        return Law(
            diffuse=max(1 - patch.own(self.speed, 0.0) / self._largest(patch), 0),
            temperature=self.temperature,
        )

    def faults(self, patch: Patch) -> Iterator[Fault]:
        """No pump is faster than an opening of its size."""
        if not 0 < self.temperature < math.inf:
            yield Fault("temperature", "must be positive and finite")
            return
        yield from species_faults(patch.gas, speed=self.speed)
        for s, species in enumerate(patch.gas.components):
            own = replace(patch, species=s)
            speed, largest = own.own(self.speed, math.inf), self._largest(own)
            which = f" for {species.name}" * (len(patch.gas.components) > 1)
            if speed == math.inf:
                yield Fault("speed", f"needs a finite value{which}")
            elif not speed >= 0:
                yield Fault("speed", "must not be negative")
            elif speed > largest * (1 + 1e-9):
                yield Fault(
                    "speed",
                    f"would need a sticking of {speed / largest:.4g}{which}. The largest possible "
                    f"speed is that of an opening, {largest:.4g} m^3/s or {1e3 * largest:.4g} l/s",
                )

    def _largest(self, patch: Patch) -> float:
        gas = patch.gas.components[patch.species].gas
        return patch.area * math.sqrt(gas.gas_constant * self.temperature / (2 * math.pi))
