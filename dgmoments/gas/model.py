"""A gas of one species: its mass, its law of collision and its internal energy, in SI units."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args

from dgmoments.constants import BOLTZMANN
from dgmoments.errors import InputError
from dgmoments.gas.species import (
    ROOM_TEMPERATURE,
    SPECIES,
    TABLE_TEMPERATURE,
    Species,
    species_name,
)

# The layout of what collisions conserve, in any array whose last axis holds those quantities.
MASS, MOMENTUM, ENERGY, CONSERVED = 0, slice(1, 4), 4, 5

Model = Literal["vhs", "hard-sphere", "vss", "maxwell", "collisionless"]


_OMEGA_OF_MODEL = {"hard-sphere": 0.5, "maxwell": 1.0}


@dataclass(frozen=True)
class Gas:
    """Variable soft spheres, of which VHS, hard spheres and Maxwell molecules are special cases.

    At relative speed g the cross-section is pi d^2 (4 k T_ref / (m g^2))^(omega - 1/2) /
    Gamma(5/2 - omega), and the deflection chi has the density (1 + cos chi)^(alpha - 1).

    Attributes:
        mass: Of one molecule, kg.
        diameter: d, at the reference temperature, m. Zero for a gas without collisions.
        omega: The viscosity grows as T^omega: 0.5 for hard spheres, 1 for Maxwell molecules.
        alpha: 1 for isotropic scattering, more for forward scattering.
        reference_temperature: T_ref, K.
        internal_degrees: ζ, of rotation and of any vibration. They hold the energy ζ k T / 2.
        rotational_collision_number: Bird's Z. One collision in Z shares out a molecule's internal
            energy.
        internal_eucken_factor: The conductivity of internal energy, over the viscosity and that
            energy's heat capacity. With None, that energy diffuses as the molecules do.
        name: That of the species, if it is tabulated.
        temperatures: The range in which the tabulated data hold, K.
    """

    mass: float
    diameter: float
    omega: float = 0.5
    alpha: float = 1.0
    reference_temperature: float = TABLE_TEMPERATURE
    internal_degrees: float = 0.0
    rotational_collision_number: float = 5.0
    internal_eucken_factor: float | None = None
    name: str = field(default="", compare=False)
    temperatures: tuple[float, float] | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        """Refuse values that describe no gas."""
        for name in ("mass", "alpha", "reference_temperature"):
            if not 0 < getattr(self, name) < math.inf:
                raise InputError(f"The gas's {name} must be positive, not {getattr(self, name)}.")
        if not 0 <= self.diameter < math.inf:
            raise InputError(f"The gas's diameter must not be negative, but is {self.diameter}.")
        if not 0.5 <= self.omega <= 1:
            raise InputError(f"The gas's omega must lie between 0.5 and 1, not {self.omega}.")
        if not 0 <= self.internal_degrees < math.inf:
            raise InputError("The gas's internal_degrees must not be negative.")
        if not 1 <= self.rotational_collision_number < math.inf:
            raise InputError("The gas's rotational_collision_number must be 1 or more.")
        if self.internal_eucken_factor is not None and not 0 < self.internal_eucken_factor < 2:
            raise InputError("The gas's internal_eucken_factor must lie between 0 and 2.")

    @classmethod
    def create(
        cls,
        species: str | None = None,
        model: Model = "vhs",
        *,
        mass: float | None = None,
        diameter: float | None = None,
        viscosity: float | None = None,
        reference_temperature: float = TABLE_TEMPERATURE,
        omega: float | None = None,
        alpha: float | None = None,
        internal_degrees: float | None = None,
        rotational_collision_number: float | None = None,
    ) -> "Gas":
        """Build a gas from a species and overrides, as the `[gas]` table of a case does.

        `diameter` and `viscosity` (Pa s) hold at `reference_temperature`. Given neither, the gas
        has the viscosity of the tabulated one at that temperature.
        """
        _check_overrides(model, diameter, viscosity, omega, alpha)
        row = None if species is None else SPECIES[species_name(species)]
        omega = _OMEGA_OF_MODEL.get(model, omega)
        inner: dict[str, Any] = {}
        if row is not None:
            soft = model == "vss"
            table = cls(
                row.mass,
                row.vss_diameter if soft else row.vhs_diameter,
                row.omega,
                row.alpha if soft else 1.0,
            )
            inner = _internal_data(row, table) | {"name": species_name(str(species))}
            if (
                diameter is None
                and viscosity is None
                and (model != "collisionless" or row.conductivity)
            ):
                inner["temperatures"] = row.temperatures
            mass = table.mass if mass is None else mass
            omega = table.omega if omega is None else omega
            alpha = table.alpha if alpha is None else alpha
            if diameter is None and viscosity is None:
                viscosity = replace(table, mass=mass).viscosity(reference_temperature)
        if internal_degrees is not None:
            inner["internal_degrees"] = internal_degrees
        if rotational_collision_number is not None:
            inner["rotational_collision_number"] = rotational_collision_number
        if model == "collisionless" and mass is not None:
            return cls(mass, 0.0, **inner)
        if model != "vss":
            alpha = 1.0
        size = diameter if viscosity is None else viscosity
        if mass is None or omega is None or alpha is None or size is None:
            given = {"mass": mass}
            if model != "collisionless":
                given |= {"diameter or viscosity": size, "omega": omega, "alpha": alpha}
            missing = ", ".join(name for name, value in given.items() if value is None)
            raise InputError(f"A {model} gas with no species also needs: {missing}.")
        if viscosity is not None:
            unit = cls(mass, 1.0, omega, alpha, reference_temperature)
            size = math.sqrt(unit.viscosity(reference_temperature) / viscosity)
        return cls(mass, size, omega, alpha, reference_temperature, **inner)

    @property
    def components(self) -> tuple["Component", ...]:
        """Its species: itself alone, unless it is a `Mixture`."""
        return (Component(self.name, 1.0, self),)

    def pair(self, first: int, second: int) -> "Gas":
        """The law of collision between these two of its `components`."""
        return self

    def with_fractions(self, fractions: Sequence[float]) -> "Gas":
        """Its `components` in other proportions."""
        return self

    @property
    def gas_constant(self) -> float:
        """R = k / m, J/(kg K)."""
        return BOLTZMANN / self.mass

    @property
    def energy(self) -> float:
        """The thermal energy of a molecule over k T: half its degrees of freedom."""
        return 1.5 + self.internal_degrees / 2

    @property
    def enthalpy(self) -> float:
        """That of a molecule, over k T."""
        return self.energy + 1

    @property
    def heat_capacity_ratio(self) -> float:
        """γ."""
        return self.enthalpy / self.energy

    @property
    def collisionless(self) -> bool:
        """Whether the molecules never meet."""
        return self.diameter == 0

    def rate_factor(self, warming: Any) -> Any:
        """How much more often molecules meet at the same density, at `warming` times the T."""
        return warming ** (1 - self.omega)

    def path_factor(self, warming: Any) -> Any:
        """How much farther they fly between collisions then."""
        return warming ** (self.omega - 0.5)

    def cross_section(self, temperature: float) -> float:
        """The cross-section, m^2, averaged over the collisions of a gas at `temperature`."""
        cooling = self.reference_temperature / temperature
        return float(math.pi * self.diameter**2 * cooling ** (self.omega - 0.5))

    def collision_frequency(self, number_density: float, temperature: float) -> float:
        """That of a molecule among so many partners, 1/s."""
        relative_speed = 4 * math.sqrt(self.gas_constant * temperature / math.pi)
        return number_density * self.cross_section(temperature) * relative_speed

    @property
    def stress_rate(self) -> float:
        """The rate at which a stress decays, p / μ, over the collision frequency."""
        omega, alpha = self.omega, self.alpha
        return alpha * (5 - 2 * omega) * (7 - 2 * omega) / (5 * (alpha + 1) * (alpha + 2))

    @property
    def diffusion_rate(self) -> float:
        """The same for the drift of some marked molecules, R T / D."""
        return (5 - 2 * self.omega) / (3 * (self.alpha + 1))

    @property
    def exchange_rate(self) -> float:
        """What a flux of internal energy must decay by beyond that, to give its Eucken factor."""
        if self.internal_eucken_factor is None:
            return 0.0
        return self.stress_rate / self.internal_eucken_factor - self.diffusion_rate

    def relaxed_share(self, omega: float, like: bool) -> float:
        """The share of the difference of its two temperatures that a mean collision removes.

        It is that of Borgnakke and Larsen's model in DSMC. One time in Z, a molecule pools its
        internal energy with the 5 - 2 omega degrees of the relative motion. Of two `like` ones, the
        second finds that motion changed by the first.
        """
        chance, motion = 1 / self.rotational_collision_number, 5 - 2 * omega
        kept = self.internal_degrees / (self.internal_degrees + motion)
        return chance * (1 - kept) * (1 - like * chance * kept / 2)

    def mean_free_path(self, pressure: float, temperature: float) -> float:
        """Bird's mean free path, m, at `pressure` (Pa) and `temperature` (K)."""
        rate = math.sqrt(2) * self.cross_section(temperature) * pressure
        return BOLTZMANN * temperature / rate if rate else math.inf

    def viscosity(self, temperature: float) -> float:
        """The true viscosity, Pa s: the first Chapman-Enskog term and the rest of its series."""
        if self.collisionless:
            return math.inf
        omega, shape = self.omega, 1 / (4 * self.stress_rate)
        momentum = math.sqrt(math.pi * self.mass * BOLTZMANN * temperature)
        # The second term, scaled to the known sum for hard spheres, is the rest to 1e-4.
        rest = 0.016034 * _second_viscosity_term(omega) / _second_viscosity_term(0.5)
        return shape * momentum / self.cross_section(temperature) * (1 + rest)


@dataclass(frozen=True)
class Component:
    """One species of a gas, with its mole `fraction`."""

    name: str
    fraction: float
    gas: Gas


def _internal_data(row: Species, table: Gas) -> dict[str, Any]:
    """Internal energy carries the heat that Eucken's 15/4 for translation leaves over."""
    if row.conductivity is None:
        return {}
    whole = row.conductivity / (table.viscosity(ROOM_TEMPERATURE) * table.gas_constant)
    return {
        "internal_degrees": float(row.internal_degrees),
        "rotational_collision_number": float(row.rotational_collision_number),
        "internal_eucken_factor": (whole - 15 / 4) / (row.internal_degrees / 2),
    }


def _check_overrides(
    model: str,
    diameter: float | None,
    viscosity: float | None,
    omega: float | None,
    alpha: float | None,
) -> None:
    if model not in get_args(Model):
        raise InputError(f"Unknown model {model!r}. Choose from: {', '.join(get_args(Model))}.")
    if diameter is not None and viscosity is not None:
        raise InputError("Give the gas a diameter or a viscosity, not both.")
    if viscosity is not None and not 0 < viscosity < math.inf:
        raise InputError(f"The gas's viscosity must be positive, not {viscosity}.")
    if omega is not None and omega != _OMEGA_OF_MODEL.get(model, omega):
        raise InputError(f"The {model} model has omega = {_OMEGA_OF_MODEL[model]}. Use vhs.")
    if alpha not in (None, 1) and model not in ("vss", "collisionless"):
        raise InputError(f"The {model} model has alpha = 1. Use vss.")


def _second_viscosity_term(omega: float) -> float:
    """The relative size of the second Sonine term, from the ratios of the collision integrals."""
    first = 4.5 - omega
    second = first * (first + 1)
    b11, b12, b22 = 4, 7 - 2 * first, 301 / 12 - 7 * first + second
    return b12**2 / (b11 * b22 - b12**2)
