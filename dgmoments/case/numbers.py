"""The real numbers in a case's tables, in SI, and those tables with one of them changed."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

from dgmoments.case.schema import GasTable
from dgmoments.gas import Gas, Mixture
from dgmoments.gas.composition import BySpecies
from dgmoments.keys.tables import ProfileTable, Table
from dgmoments.keys.values import FlowRate

type Parts = tuple[str, ...]

_OF_A_MOLECULE = ("mass", "internal_degrees")
_OF_COLLISIONS = (
    "diameter",
    "reference_temperature",
    "omega",
    "alpha",
    "rotational_collision_number",
)


@dataclass(frozen=True)
class Number:
    """A `value`, and what a case file would have in place of its holder if it were another."""

    value: float
    written: Callable[[float], Any]

    def within(self, holder: Callable[[Any], Any]) -> "Number":
        """The same number in the next holder out, which `holder` makes from this one."""
        return Number(self.value, lambda value: holder(self.written(value)))


def numbers_of(table: Table, built: Any, gas: Gas) -> dict[Parts, Number]:
    """By their keys in the `table`. What it leaves out has the value of the object that it `built`.

    A vector has the keys NAME_x, NAME_y and NAME_z. A profile has NAME.points.N.position and
    NAME.points.N.value, with N counted from 1.
    """
    given, found = _written(table), {}
    for name, value in _with_defaults(table, built, gas):
        for key, number in _numbers(name, value):
            found[key] = number.within(partial(_with, given, name))
    return found


def _with_defaults(table: Table, built: Any, gas: Gas) -> Iterator[tuple[str, Any]]:
    """A value that holds for all species comes a second time, as a table of them."""
    declared = {each.name: each for each in fields(built)}
    fractions = {each.name: each.fraction for each in gas.components}
    for name, value in table:
        if isinstance(table, GasTable):
            yield name, _of_gas(gas, name) if value is None else value
        elif name == "composition":
            if isinstance(gas, Mixture):
                yield name, dict.fromkeys(fractions, 0.0) | (value or fractions)
        elif name == "velocity":
            yield name, value or (0.0, 0.0, 0.0)
        elif name in declared:
            default = declared[name].default
            if isinstance(value, Mapping):
                yield name, dict.fromkeys(fractions, default) | dict(value)
                continue
            yield name, (value := default if value is None else value)
            if isinstance(gas, Mixture) and declared[name].type is BySpecies:
                yield name, dict.fromkeys(fractions, value)
        elif name != "at":
            yield name, value


def _of_gas(gas: Gas, name: str) -> float | None:
    if isinstance(gas, Mixture) or (gas.collisionless and name not in _OF_A_MOLECULE):
        return None
    if name == "viscosity":
        return gas.viscosity(gas.reference_temperature)
    return float(getattr(gas, name)) if name in _OF_A_MOLECULE + _OF_COLLISIONS else None


def _numbers(name: str, value: Any) -> Iterator[tuple[Parts, Number]]:
    """Those within the `value` of this `name`."""
    match value:
        case float():
            yield (name,), Number(value, float)
        case FlowRate():
            yield (name,), Number(value.value, lambda x: _written(value._replace(value=x)))
        case tuple():
            for index, (axis, each) in enumerate(zip("xyz", value, strict=False)):
                yield (f"{name}_{axis}",), Number(each, partial(_with, list(value), index))
        case ProfileTable():
            for row, point in enumerate(value.points):
                for column, word in enumerate(("position", "value")):
                    number = Number(point[column], partial(_with, list(point), column))
                    number = number.within(partial(_with, value.points, row))
                    number = number.within(partial(_with, _written(value), "points"))
                    yield (name, "points", str(row + 1), word), number
        case dict() if name == "composition":
            for species, fraction in value.items():
                yield (name, species), Number(fraction, partial(_with_fraction, value, species))
        case dict() | Table():
            for inner, each in dict(value).items():
                for key, number in _numbers(inner, each):
                    yield (name, *key), number.within(partial(_with, _written(value), inner))


def _with(holder: Any, key: str | int, value: Any) -> Any:
    changed = holder.copy()
    changed[key] = value
    return changed


def _with_fraction(fractions: Mapping[str, float], species: str, share: float) -> dict[str, float]:
    """The other species fill the rest in their present proportions, or else in equal parts."""
    others = {name: each for name, each in fractions.items() if name != species}
    if not any(others.values()):
        others = dict.fromkeys(others, 1.0)
    rest = {name: (1 - share) * each / sum(others.values()) for name, each in others.items()}
    return {**fractions, **rest, species: share}


def _written(value: Any) -> Any:
    """What a case file would have for a checked `value`."""
    if isinstance(value, FlowRate):
        return f"{float(value.value)!r} {value.unit}"
    if isinstance(value, dict | Table):
        return {key: _written(each) for key, each in dict(value).items() if each is not None}
    return value
