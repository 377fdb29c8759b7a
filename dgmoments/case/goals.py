"""`[goals]`: the numbers that the user wants, and how well."""

from collections.abc import Iterator
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from dgmoments.constants import AVOGADRO, BOLTZMANN, ROOM_TEMPERATURE
from dgmoments.formatting import UNITS, quantity_of, unit
from dgmoments.gas import Gas
from dgmoments.gas.state import History, Profile, levels
from dgmoments.keys import values
from dgmoments.keys.tables import Table
from dgmoments.keys.units import read_quantity, split_quantity
from dgmoments.problem import Goal, Problem

# The units, besides its own, in which the floor of a quantity may be given.
_AMOUNTS = {
    "mass_flow": ("mol/s", "Pa m^3/s"),
    "throughput": ("mol/s",),
    "number_density": ("mol/m^3",),
    "impingement": ("mol/(m^2 s)",),
}


def _names(value: object) -> list[str]:
    names = [value] if isinstance(value, str) else value
    if not (isinstance(names, list | tuple) and names and all(isinstance(k, str) for k in names)):
        raise ValueError(
            'expected the dotted name of a result in quotes, such as "boundaries.wall.force_x", '
            f"or a list of such names, not {value!r:.60}"
        )
    return [name.strip() for name in names]


def _floor(value: object) -> object:
    if split_quantity(value)[0] < 0:
        raise ValueError(f"is an absolute error and must not be negative, but is {value!r}")
    return value


class GoalTable(Table):
    """An entry of `[goals]`. A dotted name alone stands for the table with that `sum`."""

    sum: Annotated[list[str], BeforeValidator(_names, json_schema_input_type=str | list[str])]
    tolerance: Annotated[values.Number, Field(gt=0, lt=1)] | None = None
    floor: Annotated[float | str, PlainValidator(_floor)] | None = None

    def build(self, problem: Problem) -> Goal:
        """The goal. It raises ValueError if the unit of the floor does not suit the result."""
        floor = 0.0 if self.floor is None else _in_si(self.floor, self.sum, problem)
        return Goal(self.sum[0] if len(self.sum) == 1 else tuple(self.sum), self.tolerance, floor)

    @model_validator(mode="before")
    @classmethod
    def _from_names(cls, value: Any) -> Any:
        return value if isinstance(value, dict) else {"sum": _names(value)}


def _in_si(floor: float | str, names: list[str], problem: Problem) -> float:
    """As for a boundary's rate, a unit may leave out that it is per depth or per area."""
    number, written = split_quantity(floor)
    quantity, domain = quantity_of(names[0]), problem.domain
    if not written or quantity not in UNITS:  # The solver names the results that there are.
        return number
    if not UNITS[quantity]:
        raise ValueError(f"{names[0]} has no unit, but this is {floor!r}")
    dimension = domain.mesh.topology.dim + (problem.duct is not None)
    plain = [UNITS[quantity], *_AMOUNTS.get(quantity, ())]
    units = {unit(quantity, dimension, domain.axisymmetric, each): each for each in plain}
    units |= {each: each for each in plain}
    kind = f"an error of {names[0]}"
    size, found = read_quantity(floor, kind, list(units))
    size -= read_quantity(f"0 {written}", kind, list(units))[0]  # A degree is a difference here.
    if units[found] == UNITS[quantity]:
        return size
    # A throughput counts at the temperature that makes the floor smallest.
    temperatures = list(_temperatures(problem)) or [ROOM_TEMPERATURE]
    molecules = size * (AVOGADRO if "mol" in found else 1 / (BOLTZMANN * max(temperatures)))
    if quantity == "mass_flow":
        return molecules * min(_molecular_mass(problem.gas, name) for name in names)
    return molecules * (BOLTZMANN * min(temperatures) if quantity == "throughput" else 1)


def _temperatures(problem: Problem) -> Iterator[float]:
    for condition in problem.boundaries.values():
        if isinstance(given := getattr(condition, "temperature", None), float | History | Profile):
            yield from levels(given)


def _molecular_mass(gas: Gas, name: str) -> float:
    """That of the species whose result has this `name`, or else of the lightest."""
    own = [each for each in gas.components if f".species.{each.name}." in name]
    return min(each.gas.mass for each in own or gas.components)
