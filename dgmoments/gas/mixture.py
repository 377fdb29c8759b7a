"""A mixture: its species, and the law of collision of each pair of them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

from dgmoments.constants import BOLTZMANN
from dgmoments.errors import InputError
from dgmoments.gas.composition import checked_fractions
from dgmoments.gas.model import Component, Gas, Model
from dgmoments.gas.species import (
    DIFFUSION,
    DIFFUSION_PRESSURE,
    DIFFUSION_TEMPERATURES,
    TABLE_TEMPERATURE,
    species_name,
)


@dataclass(frozen=True)
class Mixture(Gas):
    """Several species. Make one with `Mixture.of` or `Mixture.of_gases`.

    As a `Gas` it is their mean, which has their mean free path and their heat capacity.

    Attributes:
        species: With their mole fractions.
        unlike: The law of each pair, in the order of `itertools.combinations`. It is that of a gas
            whose molecules have twice the pair's reduced mass.
    """

    species: tuple[Component, ...] = ()
    unlike: tuple[Gas, ...] = ()

    @classmethod
    def of(cls, composition: Mapping[str, float], model: Model = "vss") -> "Mixture":
        """Tabulated species, by their mole fractions.

        With "vss", the unlike pairs whose diffusion is tabulated are fitted to it. All others take
        the means of the two species' diameters, omega and alpha.
        """
        fractions = checked_fractions(composition)
        gases = {name: Gas.create(species_name(name), model) for name in fractions}
        mixture = cls.of_gases(gases, fractions)
        if model != "vss":
            return mixture
        pairs = zip(combinations(gases.values(), 2), mixture.unlike, strict=True)
        return _mean(mixture.species, tuple(_fitted(both, law) for both, law in pairs))

    @classmethod
    def of_gases(cls, gases: Mapping[str, Gas], composition: Mapping[str, float]) -> "Mixture":
        """Any `gases`, under names of the user's choice. Unlike pairs take the means."""
        fractions = checked_fractions(composition)
        if fractions.keys() != gases.keys() or any(isinstance(g, Mixture) for g in gases.values()):
            raise InputError("A mixture needs one pure gas for each name in its composition.")
        if len({gas.collisionless for gas in gases.values()}) > 1:
            raise InputError("Either all species of a mixture collide, or none.")
        species = tuple(Component(name, fractions[name], gas) for name, gas in gases.items())
        return _mean(species, tuple(_combined(*pair) for pair in combinations(gases.values(), 2)))

    @property
    def components(self) -> tuple[Component, ...]:
        """Its species."""
        return self.species

    def pair(self, first: int, second: int) -> Gas:
        """The law of collision between these two of its species."""
        if first == second:
            return self.species[first].gas
        pairs = list(combinations(range(len(self.species)), 2))
        return self.unlike[pairs.index((min(first, second), max(first, second)))]

    def with_fractions(self, fractions: Sequence[float]) -> "Mixture":
        """The same species in other proportions."""
        pairs = zip(self.species, fractions, strict=True)
        return _mean(tuple(replace(each, fraction=float(x)) for each, x in pairs), self.unlike)

    def viscosity(self, temperature: float) -> float:
        """By Wilke's rule, which is good to a few percent. The solver does not use it."""
        if self.collisionless:
            return math.inf
        rows = [(s.fraction, s.gas.mass, s.gas.viscosity(temperature)) for s in self.species]
        return sum(
            x
            * mu
            / sum(
                y * (1 + (mu / nu) ** 0.5 * (n / m) ** 0.25) ** 2 / (8 + 8 * m / n) ** 0.5
                for y, n, nu in rows
            )
            for x, m, mu in rows
        )


def diffusion(pair: Gas, pressure: float, temperature: float) -> float:
    """The first Chapman-Enskog term of a `pair`'s coefficient of diffusion, m^2/s."""
    frequency = pair.collision_frequency(pressure / (BOLTZMANN * temperature), temperature)
    return pair.gas_constant * temperature / (frequency * pair.diffusion_rate)


def _combined(first: Gas, second: Gas) -> Gas:
    diameters = (math.sqrt(g.cross_section(TABLE_TEMPERATURE) / math.pi) for g in (first, second))
    return Gas(
        2 * first.mass * second.mass / (first.mass + second.mass),
        sum(diameters) / 2,
        (first.omega + second.omega) / 2,
        (first.alpha + second.alpha) / 2,
    )


def _second_diffusion_term(pair: Gas, first: Gas, second: Gas, temperature: float) -> float:
    """Its size for equal parts, relative to the first term, in Kihara's approximation."""
    # These are the collision integrals of diffusion and of viscosity, as areas of hard spheres.
    momentum = pair.cross_section(temperature) * pair.diffusion_rate * 3 / 2
    own, other, unlike = (
        gas.cross_section(temperature) * gas.stress_rate * 5 / 4 / momentum
        for gas in (first, second, pair)
    )
    a, b = (gas.mass / (first.mass + second.mass) for gas in (first, second))
    above = 15 * (a - b) ** 2 + 8 * a * b * unlike
    below = 15 * (a - b) ** 2 + 32 * a * b * unlike + 8 / 5 * own * other / math.sqrt(a * b)
    for m, n, ratio in ((a, b, own), (b, a, other)):
        above += 2 * ratio * math.sqrt(2 / n) * m**2
        below += 2 * ratio * math.sqrt(2 / n) * (m**2 + 3 * n**2 + 8 / 5 * m * n * unlike)
    return (2 - 2 * pair.omega) ** 2 / 10 * above / below


def _fitted(gases: tuple[Gas, Gas], pair: Gas) -> Gas:
    """`pair` with the omega and the diameter of measured diffusion. Air takes nitrogen's."""
    first, second = sorted("nitrogen" if gas.name == "air" else gas.name for gas in gases)
    if (measured := DIFFUSION.get((first, second))) is None:
        return pair
    cool, warm = DIFFUSION_TEMPERATURES
    pair = replace(pair, omega=math.log(measured[1] / measured[0], warm / cool) - 1)
    ratio = diffusion(pair, DIFFUSION_PRESSURE, cool) / (1e-4 * measured[0])
    pair = replace(pair, diameter=pair.diameter * math.sqrt(ratio))
    rest = _second_diffusion_term(pair, *gases, cool)
    return replace(pair, diameter=pair.diameter * math.sqrt(1 + rest))


def _mean(species: tuple[Component, ...], unlike: tuple[Gas, ...]) -> Mixture:
    def mean(name: str) -> float:
        return sum(each.fraction * getattr(each.gas, name) for each in species)

    mixture = Mixture(
        mean("mass"),
        0.0,
        min(max(mean("omega"), 0.5), 1.0),
        mean("alpha"),
        internal_degrees=mean("internal_degrees"),
        species=species,
        unlike=unlike,
    )
    if species[0].gas.collisionless:
        return mixture
    path = 0.0  # at unit number density
    for s, own in enumerate(species):
        frequency = sum(
            mixture.pair(s, t).collision_frequency(other.fraction, TABLE_TEMPERATURE)
            for t, other in enumerate(species)
        )
        speed = math.sqrt(8 / math.pi * own.gas.gas_constant * TABLE_TEMPERATURE)
        path += own.fraction * speed / frequency
    return replace(mixture, diameter=(math.sqrt(2) * math.pi * path) ** -0.5)
