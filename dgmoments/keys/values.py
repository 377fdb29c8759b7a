"""The kinds of value in a case file, as pydantic types that hold SI numbers."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, PlainValidator, Tag

from dgmoments.constants import AVOGADRO, BOLTZMANN
from dgmoments.gas import species_name
from dgmoments.gas.composition import by_name, checked_fractions
from dgmoments.keys.units import read_number, read_quantity

# What a mass flow may be divided by, for the number of directions that the mesh leaves out.
MASS_FLOW_UNITS = ("kg/s", "kg/(m s)", "kg/(m^2 s)")
_RATE_UNITS = (*MASS_FLOW_UNITS, "mol/s", "Pa m^3/s")
_FLUX_UNITS = ("kg/(m^2 s)", "mol/(m^2 s)", "Pa m/s")
RATE_OR_FLUX_UNITS = _RATE_UNITS + _FLUX_UNITS[1:]


class FlowRate(NamedTuple):
    """A flow of mass, of moles, or of pressure times volume, in the SI unit `unit`."""

    value: float
    unit: str

    def mass_flow(self, molecular_mass: float, temperature: float) -> float:
        """The flow, kg/s, of molecules of this mass (kg) at this temperature (K)."""
        if self.unit.startswith("mol"):
            return self.value * AVOGADRO * molecular_mass
        if self.unit.startswith("Pa"):
            return self.value * molecular_mass / (BOLTZMANN * temperature)
        return self.value

    @property
    def per_area(self) -> bool:
        """Whether it is a flow for each square metre."""
        return self.unit in _FLUX_UNITS

    def misfit(self, dimension: int, axisymmetric: bool) -> str:
        """Why it cannot be a whole flow on such a mesh, if it spells out a depth or an area."""
        fitting = MASS_FLOW_UNITS[0 if axisymmetric else 3 - dimension]
        unfit = self.unit in MASS_FLOW_UNITS[1:] and self.unit != fitting
        return f"is in {self.unit}, but this mesh needs {fitting}" * unfit


def keyword(value: object) -> object:
    """A word of the schema in its usual spelling: "Mass_Flow" is "mass-flow"."""
    if not isinstance(value, str):
        return value
    return re.sub(r"[\s_–-]+", "-", unicodedata.normalize("NFKC", value).strip().lower())


def suggestion(word: str, known: Collection[str]) -> str:
    """The end of a message about an unknown `word`: the nearest known one, or else all."""
    word = word.strip().lower()[:80]
    nearest = difflib.get_close_matches(word, known, n=1) or [
        each for each in known if word and (each.startswith(word) or each.endswith(word))
    ]
    return f"did you mean {nearest[0]!r}?" if nearest else f"expected one of: {', '.join(known)}"


def choice(known: Collection[str]) -> BeforeValidator:
    """A validator that takes one of the `known` words, in any letter case."""

    def read(value: object) -> object:
        if (word := keyword(value)) not in tuple(known):
            raise ValueError(f"unknown value {value!r:.60}; {suggestion(str(value), known)}")
        return word

    return BeforeValidator(read)


def _positive(value: object, kind: str, unit: str, *, or_zero: bool = False) -> float:
    number, _ = read_quantity(value, kind, [unit])
    if number < 0 or (number == 0 and not or_zero):
        bound = "must not be below" if or_zero else "must be above"
        raise ValueError(f"{bound} 0 {unit}, but is {value!r}")
    return number


def _quantity(kind: str, unit: str, *, or_zero: bool = False) -> BeforeValidator:
    return BeforeValidator(lambda value: _positive(value, kind, unit, or_zero=or_zero))


def _integer(value: object) -> int:
    if not (number := read_number(value)).is_integer():
        raise ValueError(f"expected a whole number, not {value!r}")
    return int(number)


def _mass(value: object) -> float:
    mass, unit = read_quantity(value, "the mass of a molecule", ["kg", "kg/mol"])
    if mass <= 0:
        raise ValueError(f"must be above 0 kg, but is {value!r}")
    if unit == "kg" and mass > 1e-18:
        raise ValueError(f'{mass:g} kg is no molecule; write a molar mass as in "39.95 g/mol"')
    return mass if unit == "kg" else mass / AVOGADRO


def mesh_unit(value: object) -> float:
    """A length such as "mm" or "0.1 inch", in metres."""
    alone = isinstance(value, str) and value.strip()[:1].isalpha()
    return _positive(f"1 {value}" if alone else value, "a length", "m")


def _reservoir_pressure(value: object) -> float | Literal["free"]:
    if keyword(value) == "free":
        return "free"
    if read_quantity(value, "a pressure", ["Pa"])[0] == 0:
        raise ValueError('must be above 0 Pa; an opening to nothing has type = "vacuum"')
    return _positive(value, "a pressure", "Pa")


def _flow_rate(value: object, units: Sequence[str]) -> FlowRate:
    rate = FlowRate(*read_quantity(value, "a flow of gas", units))
    if rate.value < 0:
        raise ValueError(f"is the flow into the gas and must not be negative, but is {value!r}")
    return rate


def _components(value: object) -> object:
    if not isinstance(value, list | tuple) or not 1 <= len(value) <= 3:
        raise ValueError(f"expected a list of one to three components, not {value!r:.60}")
    return value


def _one_or_more_points(value: object) -> object:
    if not isinstance(value, list | tuple) or not value:
        raise ValueError(f"expected a list of points, such as [[0, 0, 5]], not {value!r:.60}")
    return value if any(isinstance(each, list | tuple) for each in value) else [value]


def _of_species(table: dict[str, Any]) -> dict[str, Any]:
    for name in table:
        species_name(name)
    return by_name(table)


def is_varying(value: object) -> bool:
    """Whether it is the table of a profile or a history."""
    return isinstance(value, dict) and bool({"along", "points"} & value.keys())


def by_species(kind: Any) -> Any:
    """A value of this `kind`, or a table of them by species."""

    def form(value: object) -> str:
        return "(for each)" if isinstance(value, dict) and not is_varying(value) else "(for all)"

    return Annotated[
        Annotated[kind, Tag("(for all)")]
        | Annotated[dict[str, kind], AfterValidator(_of_species), Tag("(for each)")],
        Discriminator(form),
    ]


Number = Annotated[float, BeforeValidator(read_number)]
Composition = Annotated[
    dict[str, Annotated[Number, Field(ge=0, le=1)]],
    AfterValidator(_of_species),
    AfterValidator(checked_fractions),
]
Integer = Annotated[int, BeforeValidator(_integer)]
Instant = Annotated[float, BeforeValidator(lambda v: read_quantity(v, "a time", ["s"])[0])]
Duration = Annotated[float, _quantity("a time", "s")]
Length = Annotated[float, _quantity("a length", "m")]
Mass = Annotated[float, BeforeValidator(_mass)]
Memory = Annotated[float, _quantity("an amount of memory", "B")]
MeshUnit = Annotated[float, BeforeValidator(mesh_unit)]
Pressure = Annotated[float, _quantity("a pressure", "Pa")]
PressureOrFree = Annotated[float | Literal["free"], BeforeValidator(_reservoir_pressure)]
PressureOrZero = Annotated[float, _quantity("a pressure", "Pa", or_zero=True)]
Rate = Annotated[FlowRate, PlainValidator(lambda v: _flow_rate(v, _RATE_UNITS))]
RateOrFlux = Annotated[FlowRate, PlainValidator(lambda v: _flow_rate(v, RATE_OR_FLUX_UNITS))]
VolumeRate = Annotated[float, _quantity("a pumping speed", "m^3/s", or_zero=True)]
AngularSpeed = Annotated[
    float, BeforeValidator(lambda v: read_quantity(v, "a rate of turning", ["rad/s"])[0])
]
Temperature = Annotated[float, _quantity("a temperature", "K")]
Viscosity = Annotated[float, _quantity("a viscosity", "Pa s")]
Point = Annotated[tuple[Number, ...], BeforeValidator(_components)]
Points = Annotated[tuple[Point, ...], BeforeValidator(_one_or_more_points)]
_Speed = Annotated[float, BeforeValidator(lambda v: read_quantity(v, "a speed", ["m/s"])[0])]
Velocity = Annotated[
    tuple[_Speed, ...],
    BeforeValidator(_components),
    AfterValidator(lambda given: (*given, 0.0, 0.0)[:3]),
]
