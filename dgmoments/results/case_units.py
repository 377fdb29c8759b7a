"""The units that a case uses, in which its results are shown too. Files keep SI."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from statistics import fmean
from typing import Any

from dgmoments.case.document import split_key
from dgmoments.constants import AVOGADRO, BOLTZMANN, ROOM_TEMPERATURE
from dgmoments.formatting import UNITS, Unit, quantity_of
from dgmoments.gas.species import known_name
from dgmoments.gas.state import History, levels
from dgmoments.keys.spelling import Factors
from dgmoments.keys.typography import plain_spaces
from dgmoments.keys.units import read_quantity, split_quantity, unit_factors
from dgmoments.keys.values import RATE_OR_FLUX_UNITS
from dgmoments.solution import Solution

_QUANTITIES = ("pressure", "temperature", "mass_flow", "throughput", "conductance")
_NAMES = ("file", "facets", "partner")  # keys whose texts are no quantities
_WITH_PRESSURE = ("pressure", "rate", "outgassing")  # the ends of keys
# The SI units of a case's numbers, by the ends of their keys. A bare number has the first.
_OF_KEYS = {
    "pressure": ("Pa",),
    "temperature": ("K",),
    "velocity": ("m/s",),
    "speed": ("m^3/s",),
    "rotation.rate": ("rad/s",),
    **dict.fromkeys(("rate", "outgassing"), RATE_OR_FLUX_UNITS),
    **dict.fromkeys(("length", "diameter", "unit"), ("m",)),
    "mass": ("kg",),
    "viscosity": ("Pa s",),
}
_SIGNS = {
    "degC": "°C",
    "degF": "°F",
    "degR": "°R",
    "umHg": "micron",
    "uTorr": "µTorr",
    "ul": "µl",
    "ubar": "µbar",
    "uPa": "µPa",
    "ug": "µg",
    "umol": "µmol",
    "us": "µs",
}


def case_units(document: Mapping[str, Any], temperature: float) -> dict[str, Unit]:
    """For each quantity that the case does not give in SI, the unit that it uses most.

    A case in mbar that names no throughput or pumping speed gets mbar l/s and l/s. A flow of moles,
    such as sccm, is a throughput at the `temperature`, K.
    """
    found: dict[str, Counter[Unit]] = defaultdict(Counter)
    hints = []  # the pressures within other units, as in "mbar l/(s cm^2)"
    tables = {name: table for name, table in document.items() if name != "goals"}
    for factors, count in Counter(_written_units(tables)).items():
        for quantity, unit in _kinds(_spelt(dict(factors)), temperature):
            found[quantity][unit] += count
        hints += [dict(_kinds(name, temperature)).get("pressure") for name, _ in factors]
    units = {quantity: counts.most_common(1)[0][0] for quantity, counts in found.items()}
    pressure = units.get("pressure") or next(filter(None, hints), Unit("Pa"))
    if pressure.name != "Pa":
        throughput = Unit(f"{pressure.name} l/s", pressure.si * 1e-3)
        units = {"throughput": throughput, "conductance": Unit("l/s", 1e-3), **units}
        units["pressure"] = pressure
    return {k: units[k] for k in _QUANTITIES if k in units and units[k].name != UNITS[k]}


def key_units(document: Mapping[str, Any], key: str) -> tuple[str, Unit]:
    """The SI unit of the number of a gradient's `key`, and the unit that the case writes it in."""
    parts = split_key(plain_spaces(key))[0]
    if parts[:2] == ["mesh", "parameters"] or parts[-1] == "position":
        return "", Unit("")
    own = parts[2 if parts[0] == "boundaries" else 1 :]
    quantity = ".".join(own) if own[0] == "rotation" else quantity_of(own[0])
    units = next((each for end, each in _OF_KEYS.items() if quantity.endswith(end)), ("",))
    written = _written_at(document, parts)
    name = _spelt(unit_factors(written, pressure=quantity.endswith(_WITH_PRESSURE)))
    with suppress(ValueError):
        typed = split_quantity(written)[1]
        (zero, _), (one, si) = (read_quantity(f"{x} {typed}", "", units) for x in (0, 1))
        if name:
            return si, Unit(name, float(f"{one - zero:.12g}"))
    return units[0], Unit(units[0])


def _written_at(document: Mapping[str, Any], parts: Sequence[str]) -> object:
    """What the case has for a gradient's key, or None if that is left at its default."""
    value: Any = document
    for part in parts:
        if isinstance(value, list | tuple):  # a profile's points, or one of them
            value = value[-1 if part == "value" else int(part) - 1]
        elif not isinstance(value, Mapping):  # It holds for all species.
            break
        elif part not in value and part.endswith(("_x", "_y", "_z")):
            value = dict(zip("xyz", value.get(part[:-2], ()), strict=False)).get(part[-1])
        else:
            by_species = {known_name(name): each for name, each in value.items()}
            value = value.get(part, by_species.get(known_name(part)))
    return value


def time_unit(summary: Mapping[str, Any]) -> Unit:
    """That in which the case of a `summary` gives the end of its transient, or else seconds."""
    end = summary.get("case", {}).get("tables", {}).get("time", {}).get("end")
    name = _spelt(unit_factors(end)) or "s"
    return Unit(name, read_quantity(f"1 {name}", "a time", ["s"])[0])


def throughput_temperature(solution: Solution) -> float:
    """The temperature at which a flow of molecules is stated as pressure times volume, K.

    It is that of the boundary that lets in most gas, and so the one that a conductance refers to.
    """
    problem, passage = solution.problem, solution.passage
    conditions = {str(name): each for name, each in problem.boundaries.items()}
    names = sorted(solution.boundaries, key=lambda name: solution.boundaries[name].mass_flow)
    given = [
        getattr(conditions.get(name), "temperature", None)
        for name in (passage.inlets if passage else names)
    ]
    means = (fmean(levels(t)) for t in given if isinstance(t, int | float | History))
    inlet = next(means, ROOM_TEMPERATURE)
    return (inlet + (problem.duct.outlet_temperature or inlet)) / 2 if problem.duct else inlet


def _written_units(value: Any, pressure: bool = False) -> Iterator[Factors]:
    """The unit of each text. Only under some keys is a micron a `pressure`."""
    if isinstance(value, str):
        yield tuple(unit_factors(value, pressure=pressure).items())
    elif isinstance(value, Mapping):
        for key, each in value.items():
            if key not in _NAMES or not isinstance(each, str):
                yield from _written_units(each, pressure or str(key).endswith(_WITH_PRESSURE))
    elif isinstance(value, list | tuple):
        for each in value:
            yield from _written_units(each, pressure)


def _spelt(factors: Mapping[str, int]) -> str:
    """One spelling for all the ways to write a unit."""
    above, below = (
        " ".join(
            _SIGNS.get(name, name) + f"^{abs(power)}" * (abs(power) > 1)
            for name, power in factors.items()
            if power * sign > 0
        )
        for sign in (1, -1)
    )
    return above + (f"/({below})" if " " in below else f"/{below}" * bool(below))


def _kinds(name: str, temperature: float) -> Iterator[tuple[str, Unit]]:
    """The quantity that has this unit, if any."""
    targets = {UNITS[quantity]: quantity for quantity in _QUANTITIES} | {"mol/s": "throughput"}
    with suppress(ValueError):
        if name:
            zero, _ = read_quantity(f"0 {name}", "", list(targets))
            one, target = read_quantity(f"1 {name}", "", list(targets))
            size = (one - zero) * (AVOGADRO * BOLTZMANN * temperature if target == "mol/s" else 1)
            yield targets[target], Unit(name, float(f"{size:.12g}"), float(f"{zero:.12g}"))
