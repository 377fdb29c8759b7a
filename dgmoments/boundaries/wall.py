"""A solid wall: how it scatters, moves, takes up gas and gives it off, and how warm it is."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from dgmoments.boundaries.base import (
    AtBoundary,
    Boundary,
    BoundaryTable,
    Fault,
    Law,
    Patch,
    Unknown,
    Varying,
    species_faults,
)
from dgmoments.boundaries.cercignani_lampis import CercignaniLampis
from dgmoments.boundaries.rotation import Rotation, RotationTable
from dgmoments.gas import ENERGY, MASS, MOMENTUM, Gas
from dgmoments.gas.composition import BySpecies, Composition, mass_fractions, mean_mass
from dgmoments.gas.state import Scalar, Vector, levels
from dgmoments.keys import values
from dgmoments.keys.tables import HistoryTable, OutgassingHistoryTable, ProfileTable, or_varying

# A wall's velocity may miss the direction of a coarse, straight facet by this share.
_NORMAL_SHARE = 0.02
_Shares: Any = values.by_species(Annotated[values.Number, Field(ge=0, le=1)])
_Tangential: Any = values.by_species(Annotated[values.Number, Field(ge=0, le=2)])
_Rates: Any = values.by_species(or_varying(values.RateOrFlux, OutgassingHistoryTable))


def _kind_of_temperature(value: object) -> str:
    if isinstance(value, dict):
        in_time = str(values.keyword(value.get("along"))).startswith("t")
        return "(history)" if in_time else "(varying)"
    return "(solved)" if values.keyword(value) == "adiabatic" else "(constant)"


class WallTable(BoundaryTable):
    """`[boundaries.NAME]` of type `wall`."""

    temperature: Annotated[
        Annotated[values.Temperature, Tag("(constant)")]
        | Annotated[ProfileTable, Tag("(varying)")]
        | Annotated[HistoryTable, Tag("(history)")]
        | Annotated[Literal["adiabatic"], BeforeValidator(values.keyword), Tag("(solved)")],
        Discriminator(_kind_of_temperature),
    ]
    velocity: values.Velocity | None = None
    accommodation: _Shares | None = None
    normal_accommodation: _Shares | None = None
    tangential_accommodation: _Tangential | None = None
    rotation: RotationTable | None = None
    sticking: _Shares | None = None
    outgassing: _Rates | None = None
    composition: values.Composition | None = None

    def build(self, gas: Gas) -> "Wall":
        """The condition. A throughput counts at the wall's temperature, or its points' mean."""
        given = self.given()
        if self.rotation is not None:
            given["rotation"] = Rotation(**self.rotation.given())
        rates = given.pop("outgassing", None)
        if rates is None or self.temperature == "adiabatic":
            return Wall(**given)
        mean = fmean(levels(given["temperature"]))
        masses = {each.name: each.gas.mass for each in gas.components}
        for name, rate in rates.items() if isinstance(rates, dict) else [(None, rates)]:
            key = "outgassing_flux" if rate.per_area else "outgassing"
            if name is None:
                given[key] = rate.mass_flow(mean_mass(gas, self.composition), mean)
            else:
                given.setdefault(key, {})[name] = rate.mass_flow(masses[name], mean)
        return Wall(**given)

    def misfits(self, dimension: int, axisymmetric: bool) -> Iterator[tuple[tuple[str, ...], str]]:
        """A profile along an axis that the mesh lacks, and a rate per depth that it lacks."""
        yield from self.missing_axes(dimension)
        for rate in self._rates():
            if not rate.per_area and (text := rate.misfit(dimension, axisymmetric)):
                yield ("outgassing",), text

    def _rates(self) -> list[values.FlowRate | OutgassingHistoryTable]:
        rates = self.outgassing
        return [*rates.values()] if isinstance(rates, dict) else [rates] if rates else []

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        kernel = self.normal_accommodation, self.tangential_accommodation
        if self.accommodation is not None and kernel != (None, None):
            raise ValueError(f"accommodation {_ONE_LAW}")
        if self.temperature == "adiabatic" and any(rate.value for rate in self._rates()):
            raise ValueError(f"outgassing {_NEEDS_TEMPERATURE}")
        return self


_ONE_LAW = "does not go together with normal_accommodation or tangential_accommodation"
_NEEDS_TEMPERATURE = "needs a given temperature, not an adiabatic wall"
_RATES = ("outgassing", "outgassing_flux")


class _Surface(NamedTuple):
    """How a wall treats one species."""

    accommodation: float = 1.0
    normal_accommodation: float = 1.0
    tangential_accommodation: float = 1.0
    sticking: float = 0.0


@dataclass(frozen=True)
class Wall(Boundary, type="wall", table=WallTable):
    """A solid wall. On facets inside the mesh it is a plate with gas on both sides.

    The accommodations, the sticking and the outgassing may each be a mapping by species. One
    that it leaves out has the default. The temperature and the outgassing may be a `History`.

    Attributes:
        temperature: K, or "adiabatic" for that at which no heat passes each point.
        velocity: Along itself, m/s.
        accommodation: The share of the molecules that Maxwell's wall re-emits diffusely. It mirrors
            the rest.
        normal_accommodation: That of normal energy, for the wall of Cercignani and Lampis.
        tangential_accommodation: That of tangential momentum for the same, up to 2.
        rotation: A turn, which adds to the velocity.
        sticking: The share of the arriving molecules that stays on it.
        outgassing: What it gives off evenly by the cosine law, kg/s for what was meshed.
        outgassing_flux: More of the same, kg/(m^2 s).
        composition: The mole fractions of what it gives off, if not the gas's.
    """

    temperature: Scalar | Literal["adiabatic"]
    velocity: Vector = ()
    accommodation: BySpecies = 1.0
    normal_accommodation: BySpecies = 1.0
    tangential_accommodation: BySpecies = 1.0
    rotation: Rotation | None = None
    sticking: BySpecies = 0.0
    outgassing: Varying = 0.0
    outgassing_flux: Varying = 0.0
    composition: Composition | None = None
    solid: ClassVar[bool] = True
    constants: ClassVar[tuple[str, ...]] = ("velocity", *_Surface._fields)

    def law(self, patch: Patch) -> Law:
        """What does not stick is scattered by Maxwell's law, or by Cercignani and Lampis'."""
        own = self._of_species(patch)
        kernel = CercignaniLampis(own.normal_accommodation, own.tangential_accommodation)
        diffuse = 0.0 if kernel == CercignaniLampis(0, 0) else own.accommodation
        emission, composition = self._emission(patch)
        turning = self.rotation.velocity(patch) if self.rotation else 0.0
        adiabatic = isinstance(self.temperature, str)
        return Law(
            specular=(1 - own.sticking) * (1 - diffuse),
            diffuse=(1 - own.sticking) * diffuse,
            temperature=None if adiabatic else patch.scalar(self.temperature),  # type: ignore[arg-type]
            velocity=patch.vector(self.velocity) + turning,
            emission=emission,
            kernel=kernel if diffuse and kernel != CercignaniLampis() else None,
            composition=composition,
        )

    @property
    def unknowns(self) -> tuple[Unknown, ...]:
        """The temperature of an adiabatic wall."""
        return ("temperature",) if isinstance(self.temperature, str) else ()

    def balance(self, here: AtBoundary) -> np.ndarray:
        """The heat is the flux of energy as seen from the wall."""
        flux, u = here.flux, here.given.velocity
        work = np.sum(u * (flux[:, MOMENTUM] - u * flux[:, [MASS]] / 2), axis=1)
        return (flux[:, ENERGY] - work)[:, None]

    @property
    def pivot(self) -> np.ndarray:
        """The centre of its rotation, or else the origin."""
        return self.rotation.pivot if self.rotation else np.zeros(3)

    def spin(self, axisymmetric: bool) -> np.ndarray | None:
        """That of its rotation."""
        return self.rotation.spin(axisymmetric) if self.rotation else None

    def faults(self, patch: Patch) -> Iterator[Fault]:
        """Values out of range, keys that do not go together, and motion along the normal."""
        tables = {key: getattr(self, key) for key in (*_Surface._fields, *_RATES)}
        if faults := list(species_faults(patch.gas, self.composition, **tables)):
            yield from faults
            return
        if self.composition is not None and any(isinstance(tables[k], Mapping) for k in _RATES):
            yield Fault("composition", "does not go together with an outgassing for each species")
        for s in range(len(patch.gas.components)):
            yield from self._faults_of_species(replace(patch, species=s))
        if self.rotation:
            yield from self.rotation.faults(patch)
        if not callable(self.velocity) and len(self.velocity) > 3:
            yield Fault("velocity", "has more than three components")
            return
        velocity = patch.vector(self.velocity)
        across = np.abs(np.sum(velocity * patch.normals, axis=1))
        pushing = across > _NORMAL_SHARE * np.linalg.norm(velocity, axis=1)
        text = "is wrong: a wall may only move along itself, but this one moves along its normal"
        yield Fault("velocity", text, pushing)

    def _of_species(self, patch: Patch) -> _Surface:
        defaults = _Surface._field_defaults
        return _Surface(*(patch.own(getattr(self, key), defaults[key]) for key in _Surface._fields))

    def _emission(self, patch: Patch) -> tuple[float, Composition | None]:
        """What it gives off of all species, kg/(m^2 s), and their mole fractions."""
        total, moles = 0.0, {}
        shares = zip(patch.gas.components, mass_fractions(patch.gas, self.composition), strict=True)
        for s, (species, share) in enumerate(shares):
            whole, flux = (
                replace(patch, species=s).own(rate, 0.0)
                * (1 if isinstance(rate, Mapping) else share)
                for rate in (self.outgassing, self.outgassing_flux)
            )
            total += whole / patch.area + flux
            moles[species.name] = (whole / patch.area + flux) / species.gas.mass
        return total, {
            name: n / sum(moles.values()) for name, n in moles.items()
        } if total else None

    def _faults_of_species(self, patch: Patch) -> Iterator[Fault]:
        times = [patch.time, *(time for _, each in self.histories() for time in each.times)]
        own, instants = self._of_species(patch), [replace(patch, time=time) for time in times]
        rates = [each.own(getattr(self, key), 0.0) for each in instants for key in _RATES]
        for key, value in own._asdict().items():
            if not 0 <= value <= (most := 2 if key == "tangential_accommodation" else 1):
                yield Fault(key, f"must lie between 0 and {most}")
        if own.accommodation != 1 and (own.normal_accommodation, own.tangential_accommodation) != (
            1,
            1,
        ):
            yield Fault("accommodation", _ONE_LAW)
        if not all(0 <= rate < math.inf for rate in rates):
            yield Fault("outgassing", "must be finite, and not negative")
        if not isinstance(self.temperature, str):
            return
        takes_energy = own.normal_accommodation or own.tangential_accommodation % 2
        if self.temperature != "adiabatic":
            yield Fault("temperature", "must be in K, or 'adiabatic'")
        elif any(rates):
            yield Fault("outgassing", _NEEDS_TEMPERATURE)
        elif own.sticking == 1 or not own.accommodation or not takes_energy:
            text = "cannot be adiabatic, since the wall re-emits nothing at its own temperature"
            yield Fault("temperature", text)
