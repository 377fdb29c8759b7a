"""Quantities as people type them, such as "7 mbar" or "26.85 °C", read into SI.

A quantity is one number and a product of units, and nothing else. Pint converts the units, but
never sees the user's text: it would read "1,5 mbar" as 15 mbar, and evaluate "9**9**9".
"""

import functools
import math
import re
import unicodedata
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from dgmoments.keys.spelling import Factors, factors_of, registry
from dgmoments.keys.typography import plain_spaces

MAX_LENGTH = 100
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_UNIT_START = re.compile(r"(?![xX]\s*[0-9]|[dD][-+]?[0-9])(?:1?\s*/[\s(]*)?(?:[^\W\d_]|°)")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_LOOKALIKES = str.maketrans("−–\u2010\u2011º˚", "----°°")

# What may follow a unit of pressure, as in psia, bar(g) and inHg vac.
_DATUM = re.compile(
    r"(?i)(?P<unit>.+?)[\s_,-]*\(?"
    r"(?:(?P<absolute>a|abs|absolute)|g|ga?uge|gage|ü|rel|relative|d|diff|v|vac|vacuum)\.?\)?"
)
_REFERENCE = re.compile(r"\s+at\s+|\s*@\s*")
_NORMAL_TEMPERATURE = 273.15  # K
_STANDARD_VOLUMES = {"normal", "std", "sccm", "sccs", "slm", "slph"}


class _Conversion(NamedTuple):
    """A value x is `scale` x + `offset` in the unit `target`."""

    scale: float
    offset: float
    target: str


def read_number(value: object) -> float:
    """A finite number with no unit, which may stand in quotes."""
    number, unit = split_quantity(value)
    if unit:
        raise ValueError(f"expected a number with no unit, not {value!r}")
    return number


def read_quantity(value: object, kind: str, units: Sequence[str]) -> tuple[float, str]:
    """Convert `value` to the first of `units` that has its dimension, and return both.

    A bare number is in the first of `units`. `kind` names the quantity in a ValueError.
    """
    number, unit = split_quantity(value)
    if not unit:
        return number, units[0]
    found = _conversion(unit, tuple(units))
    if found is None:
        raise ValueError(f"{value!r} is not {kind}: {_mismatch(unit, units)}")
    converted = number * found.scale + found.offset
    if not math.isfinite(converted):
        raise ValueError(f"{value!r} is too large")
    return converted, found.target


def as_written(value: object) -> tuple[float, str] | None:
    """The number and the unit of a quantity, unconverted, or None if it is no quantity."""
    try:
        return split_quantity(value)
    except ValueError:
        return None


def unit_factors(value: object, *, pressure: bool = False) -> dict[str, int]:
    """The units of a quantity with their powers, as {"l": 1, "s": -1}; of other values, none.

    With `pressure`, a micron is one of mercury.
    """
    try:
        return dict(factors_of(_absolute(split_quantity(value)[1]), pressure))
    except ValueError:
        return {}


def split_quantity(value: object) -> tuple[float, str]:
    """The number, and the text after it."""
    if isinstance(value, bool) or not isinstance(value, int | float | str):
        raise ValueError(f"expected a number, not {value!r:.60}")
    text = str(value)
    if len(text) > MAX_LENGTH:
        raise ValueError(f"a quantity has at most {MAX_LENGTH} characters, not {len(text)}")
    # Superscripts go first: normalising would turn 10² into 102.
    text = re.sub("[⁰¹²³⁴-⁹⁻]+", lambda power: "^" + power[0].translate(_SUPERSCRIPTS), text)
    text = unicodedata.normalize("NFKC", plain_spaces(text).translate(_LOOKALIKES)).strip()
    if re.search(r",[0-9]", text):
        text = _with_decimal_point(text)
    match = _NUMBER.match(text)
    if not match or not math.isfinite(number := float(match[0])):
        raise ValueError(f"expected a finite number, not {value!r}")
    unit = text[match.end() :].strip()
    if unit and not _UNIT_START.match(unit):
        raise ValueError(f"cannot read {value!r}: write one number, as in 1.5e3, and then its unit")
    return number, unit


def _with_decimal_point(text: str) -> str:
    """Read the comma in `text` as a decimal one, unless it could separate thousands."""
    if re.match(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}(?![0-9.,])", text):
        raise ValueError(
            f"the comma in {text!r} may be a decimal comma or separate thousands: "
            f"write {text.replace(',', '.', 1)!r} or {text.replace(',', '', 1)!r}"
        )
    if not re.fullmatch(r"[-+]?[0-9]*,[0-9]+(?![0-9.])[^,]*", text):
        raise ValueError(
            f"cannot read the comma in {text!r}: write one number, with no thousands separator"
        )
    return text.replace(",", ".")


@functools.lru_cache(maxsize=1024)
def _conversion(unit: str, targets: tuple[str, ...]) -> _Conversion | None:
    """To the first of the `targets` that fits. A history repeats its unit at each point."""
    unit, *reference = _REFERENCE.split(unit, maxsplit=1)
    for pressure in (False, True):
        factors = factors_of(_absolute(unit), pressure)
        for target in targets:
            if found := _convert(factors, target):
                return found._replace(scale=found.scale * _density_ratio(unit, factors, *reference))
    return None


@functools.lru_cache(maxsize=1024)
def _convert(factors: Factors, target: str) -> _Conversion | None:
    from pint import DimensionalityError

    given, wanted = (registry().UnitsContainer(dict(f)) for f in (factors, factors_of(target)))
    try:
        zero, one = (registry().convert(Fraction(x), given, wanted) for x in (0, 1))
        return _Conversion(float(one - zero), float(zero), target)
    except (DimensionalityError, OverflowError):
        return None


@functools.lru_cache(maxsize=1024)
def _absolute(unit: str) -> str:
    """The `unit` without the mark of an absolute pressure. A gauge pressure is refused."""
    match = _DATUM.fullmatch(unit)
    try:
        if not (match and _convert(factors_of(match["unit"], True), "Pa")):
            return unit
    except ValueError:
        return unit
    if not match["absolute"]:
        raise ValueError(
            f"{unit!r} is a gauge pressure, which is counted from the atmosphere or another "
            "pressure that the case does not know. Work out the absolute pressure, and give that"
        )
    return match["unit"]


def _density_ratio(unit: str, factors: Factors, reference: str | None = None) -> float:
    """The gas in a standard volume at the `reference` temperature, over that in one at 0 °C."""
    powers = dict(factors)
    if reference is None:
        if "std" in powers and {("m", 3), ("ft", 3), ("cfm", 1), ("cfh", 1)} & set(factors):
            raise ValueError(
                f"the standard temperature of {unit!r} differs between trades, from 0 to 25 °C. "
                f"Add yours, as in '{unit} at 15 degC' or '{unit} at 60 degF'"
            )
        return 1.0
    if not _STANDARD_VOLUMES & powers.keys():
        raise ValueError(f"only a standard volume, such as sccm, may be 'at {reference}'")
    temperature, _ = read_quantity(reference, "a temperature", ["K"])
    if not split_quantity(reference)[1] or temperature <= 0:
        raise ValueError(f"expected a temperature above 0 K with its unit, not {reference!r}")
    return _NORMAL_TEMPERATURE / temperature


def _mismatch(unit: str, targets: Sequence[str]) -> str:
    """Why `unit` fits none of the `targets`."""
    factors = factors_of(_absolute(_REFERENCE.split(unit)[0]), True)
    if "m^3/s" in targets and any(_convert(factors, each) for each in ("mol/s", "Pa m^3/s")):
        return "it is a flow of gas, while a speed is the volume that passes at the pump's pressure"
    if "mol/s" in targets and _convert(factors, "m^3/s"):
        return (
            "a volume holds no definite amount of gas. If it is at 0 °C and 1 atm, write sccm, "
            "Nl/min or Nm3/h; if not, multiply it by its pressure, as in mbar l/s"
        )
    if factors and all(power < 0 for _, power in factors):
        if "rad/s" in targets:
            return "it may count turns or radians, so write rev/s or rad/s"
        if "mol/s" in targets:
            return "say what it counts, as in molecules/s"
    return f"it cannot be converted to {' or '.join(targets)}"
