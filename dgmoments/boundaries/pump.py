"""The mouth of a vacuum pump, which has its speed at every pressure."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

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

    A gas at rest brings the volume A sqrt(R T / 2π) to an area A each second, so in molecular flow

        sticking = speed / (A sqrt(R T / 2π)).

    A dense gas streams towards the pump, which then keeps a smaller share: see `spared`.
    `speed` is in m^3/s, for what was meshed. A mixture may have one for each species, by name.
    """

    speed: BySpecies
    temperature: float
    solid: ClassVar[bool] = True
    holds_speed: ClassVar[bool] = True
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


def dense_share(
    arriving: Any, temperature: Any, rarefaction: Any, exp: Callable[[Any], Any] = np.exp
) -> Any:
    """How far a pump follows its law for a dense gas, from 0 in molecular flow to 1.

    It is 1 - exp(-r / 3λ), with the mouth's radius r. To first order that cancels what collisions
    add to the conductance of an orifice, so a pump on a large vessel keeps its speed.

    Args:
        arriving: The flux of all molecules that arrive, in units of n sqrt(R T) of the background.
        temperature: The pump's, over the background's.
        rarefaction: r / λ at that temperature and at the background's pressure.
        exp: NumPy's or UFL's.
    """
    return 1 - exp(-rarefaction / 3 * abs(arriving) * (2 * math.pi * temperature) ** 0.5)


def spared(
    sticking: Any,
    mass: Any,
    momentum: Any,
    temperature: Any,
    minimum: Callable[[Any, Any], Any] = np.minimum,
) -> Any:
    """The mass flux of one species that a pump in a dense gas sends back beyond 1 - `sticking`.

    The flux of normal momentum, p + j u, is the same on both sides of the Knudsen layer. At the
    pump it is the `momentum` Π of the molecules that arrive with the `mass` flux Γ, plus
    (Γ - j) T / 2c of those that leave, where c = sqrt(T / 2π) and R = 1. The pump has its speed if
    the gas before it moves at u = s c, with the sticking s, so that j = u p / T. Hence

        j = s (Γ / 2 + c Π / T) / (1 + s / 2 + s² / 2π).

    It cannot keep more than arrives, which only limits it under a supersonic jet.
    """
    kept = sticking * (mass / 2 + momentum / (2 * math.pi * temperature) ** 0.5)
    kept /= 1 + sticking / 2 + sticking**2 / (2 * math.pi)
    return sticking * mass - minimum(kept, abs(mass))
