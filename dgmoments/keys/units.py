"""Quantities as people type them, such as "7 mbar" or "26.85 °C", read into SI.

A quantity is one number and a product of units, and nothing else. Pint would evaluate arithmetic,
read "700 pa" as picoyears, and add a tenth of a second to every run even with this table alone.
The tests hold the table against Pint's.
"""

import difflib
import functools
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

from dgmoments.keys.typography import plain_spaces

# The name, its size in other units or its dimension, and its other spellings.
_UNITS = """
m = [length] = meter = metre = meters = metres
kg = [mass] = kilogram
s = [time] = sec = second = seconds
K = [temperature] = kelvin = degK = °K
mol = [substance] = mole
degC = 1 K = °C = C = celsius
degF = 5/9 K = °F = F = fahrenheit
km = 1e3 m
cm = 1e-2 m = centimeter = centimetre = centimeters = centimetres
mm = 1e-3 m = millimeter = millimetre = millimeters = millimetres
um = 1e-6 m = μm = micron = microns = micrometer = micrometre = micrometers = micrometres
nm = 1e-9 m = nanometer = nanometre = nanometers = nanometres
angstrom = 1e-10 m = Å = ångström
pm = 1e-12 m
inch = 0.0254 m = in = inches
ft = 0.3048 m = foot = feet
l = 1e-3 m^3 = L = liter = litre
ml = 1e-6 m^3 = mL = cc
g = 1e-3 kg = gram
mg = 1e-6 kg
ug = 1e-9 kg = μg
ng = 1e-12 kg
amu = 1.66053906892e-27 kg = u = Da = dalton
mmol = 1e-3 mol
umol = 1e-6 mol = μmol
h = 3600 s = hr = hour = hours
min = 60 s = minute = minutes
ms = 1e-3 s = millisecond = milliseconds
us = 1e-6 s = μs = microsecond = microseconds
ns = 1e-9 s = nanosecond = nanoseconds
ps = 1e-12 s
N = 1 kg m/s^2 = newton
Pa = 1 N/m^2 = pascal = pascals
MPa = 1e6 Pa
kPa = 1e3 Pa = kilopascal
hPa = 1e2 Pa = hectopascal
mPa = 1e-3 Pa
uPa = 1e-6 Pa = μPa
bar = 1e5 Pa
mbar = 1e-3 bar = millibar
ubar = 1e-6 bar = μbar = microbar
atm = 101325 Pa = atmosphere
Torr = 1/760 atm
mTorr = 1e-3 Torr = millitorr
mmHg = 133.322387415 Pa
psi = 6894.757293168362 Pa = psia
P = 0.1 Pa s = poise
cP = 1e-2 P = centipoise
uP = 1e-6 P = μP = micropoise
sccm = 1/8.31446261815324/273.15 atm ml mol/(min N m)
sccs = 60 sccm
slm = 1e3 sccm = slpm
rad = [angle] = radian = radians
rev = 6.283185307179586 rad = turn = turns = revolution = revolutions
deg = 1/360 rev = degree = degrees
rpm = 1 rev/min
Hz = 1 rev/s = hertz = rps
kHz = 1e3 Hz
bit = [information] = bits
B = 8 bit = byte = bytes
kB = 1e3 B
MB = 1e6 B = megabyte = megabytes
GB = 1e9 B = gigabyte = gigabytes
TB = 1e12 B
KiB = 1024 B
MiB = 1024 KiB
GiB = 1024 MiB
TiB = 1024 GiB
""".strip().splitlines()
_ZEROS = {"degC": 273.15, "degF": 459.67 * 5 / 9}  # K

MAX_LENGTH = 100
_NUMBER = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_FACTOR = re.compile(r"\s*([/*.·⋅-]?)\s*(°?[^\W\d_]+)(?:\s*(?:\^|\*\*)\s*([-+]?[1-9])|(-?[1-9]))?")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "0123456789-")
_LOOKALIKES = str.maketrans("−–\u2010\u2011º˚", "----°°")


class _Unit(NamedTuple):
    """A value x in this unit is `size` x + `zero` in SI. The `dimension` has no power of zero."""

    size: Fraction
    dimension: dict[str, int]
    zero: float = 0.0


def read_number(value: object) -> float:
    """A finite number with no unit, which may stand in quotes."""
    number, unit = _split(value)
    if unit:
        raise ValueError(f"expected a number with no unit, not {value!r}")
    return number


def read_quantity(value: object, kind: str, units: Sequence[str]) -> tuple[float, str]:
    """Convert `value` to the first of `units` that has its dimension, and return both.

    A bare number is in the first of `units`. `kind` names the quantity in a ValueError.
    """
    number, unit = _split(value)
    if not unit:
        return number, units[0]
    given = _read_unit(unit)
    for target in units:
        wanted = _read_unit(target)
        if given.dimension != wanted.dimension:
            continue
        try:
            converted = number * float(given.size / wanted.size)
        except OverflowError:
            continue
        if given.zero != wanted.zero:
            converted += (given.zero - wanted.zero) / float(wanted.size)
        if not math.isfinite(converted):
            raise ValueError(f"{value!r} is too large")
        return converted, target
    raise ValueError(f"{value!r} is not {kind}: it cannot be converted to {' or '.join(units)}")


def as_written(value: object) -> tuple[float, str] | None:
    """The number and the unit of a quantity, unconverted, or None if it is no quantity."""
    try:
        return _split(value)
    except ValueError:
        return None


def unit_factors(value: object) -> dict[str, int]:
    """The units of a quantity with their powers, as {"l": 1, "s": -1}; of other values, none."""
    try:
        return _factors(_split(value)[1])
    except ValueError:
        return {}


def _split(value: object) -> tuple[float, str]:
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
    if (unit and not (unit[0].isalpha() or unit[0] == "°")) or re.match(r"[xX]\s*[0-9]", unit):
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


def _read_unit(text: str) -> _Unit:
    factors = _factors(text)
    size, dimension = Fraction(1), Counter[str]()
    for name, power in factors.items():
        unit = _named_unit(name)
        if factors == {name: 1}:
            return unit
        size *= unit.size**power
        # A scale with a zero of its own means nothing in a product, which then fits no quantity.
        for base, exponent in ({name: 1} if unit.zero else unit.dimension).items():
            dimension[base] += exponent * power
    return _Unit(size, {base: power for base, power in dimension.items() if power})


@functools.cache
def _named_unit(name: str) -> _Unit:
    [definition] = (line.split(" = ")[1] for line in _UNITS if line.startswith(f"{name} = "))
    if definition.startswith("["):
        return _Unit(Fraction(1), {definition: 1})
    number, text = definition.split(" ", 1)
    numerator, *denominators = map(Fraction, number.split("/"))
    unit = _read_unit(text)
    size = numerator / math.prod(denominators) * unit.size
    return _Unit(size, unit.dimension, _ZEROS.get(name, 0.0))


def _factors(text: str) -> dict[str, int]:
    """A product of powers of units, in which all that follows a slash divides."""
    text = re.sub(r"/\s*\(([^()/]*)\)$", r"/\1", text)
    text = re.sub(r"°\s+|\bdeg(?:rees?)?[\s_]+(?=[CFK]\b)", "°", text)
    powers: dict[str, int] = {}
    position, sign = 0, 1
    while position < len(text):
        match = _FACTOR.match(text, position)
        if not match:
            raise ValueError(f"cannot read the unit {text!r}: write it as in 'kg/(m^2 s)'")
        separator, word, power, bare_power = match.groups()
        sign = -1 if separator == "/" else sign
        name = _unit_name(word)
        powers[name] = powers.get(name, 0) + sign * int(power or bare_power or 1)
        position = match.end()
    return {name: power for name, power in powers.items() if power}


def _unit_name(word: str) -> str:
    """The unit that `word` spells, in any letter case that leaves no doubt."""
    spellings = _spellings()
    if word in spellings:
        return spellings[word]
    alike = sorted({name for each, name in spellings.items() if each.lower() == word.lower()})
    could_be_mega = word[0] == "M" and word[1:] in spellings
    if len(alike) == 1 and not could_be_mega:
        return alike[0]
    alike = alike or difflib.get_close_matches(word, spellings, n=1)
    hint = f"; did you mean {' or '.join(map(repr, alike))}?" if alike else ""
    raise ValueError(f"unknown unit {word!r}{hint}")


@functools.cache
def _spellings() -> dict[str, str]:
    rows = (line.split(" = ") for line in _UNITS)
    return {spelling: name for name, _, *others in rows for spelling in (name, *others)}
