"""From a unit as engineers write it, such as "mbarl/s" or "Nm3/h", to the powers of known units.

Pint's own parser would evaluate arithmetic, and read "mbar l/s cm^2" as a product with cm^2.
"""

from __future__ import annotations

import difflib
import functools
import re
from fractions import Fraction
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pint import UnitRegistry

type Factors = tuple[tuple[str, int], ...]

_FACTOR = re.compile(r"\s*([/*.·⋅-]?)\s*(°?[^\W\d_]+)(?:\s*(?:\^|\*\*)\s*([-+]?[1-9])|(-?[1-9]))?")
_CUBED = r"(?:\^|\*\*)?3"
_INVERSE = r"(?:\^|\*\*)?-1"

# What each idiom stands for. They are applied in this order.
_IDIOMS = {
    r"(?i)[\s_-]+per[\s_-]+|^per\s+": "/",
    r"(?i)\b(?:cubic|cu\.?)\s+([a-z]+)": r"\1^3",
    r"(?i)\b(?:square|sq\.?)\s+([a-z]+)": r"\1^2",
    r"(?i)(?<=[a-z])\.?[\s_-]*(?:of\s+)?(?:Hg|mercury)\b": "Hg",
    r"(?i)°\s+|\bdeg(?:rees?|s)?\.?[\s_]+(?=[CFKR]\b)": "°",
    r"(?i)(?:°|\bdeg(?:rees?|s)?\.?[\s_]*)(?=celsius|centigrade|fahrenheit|kelvin|rankine)": "",
    # Products with no space: mbarl/s, Pam3/s, mPas, ms-1
    rf"(?i)(bar|torr|pa|atm|micron)(?=(?:l|lit(?:er|re)s?|cc)\b|c?m{_CUBED})": r"\1 ",
    r"(?<=Pa)(?=s\b|sec\b)|^N(?=s/m)": r"\g<0> ",
    rf"(?:^[kcm]?m|\b[lL])(?=s{_INVERSE})": r"\g<0> ",
    # Volumes that measure an amount of gas: Nm3, Nl, mln, scc, scfm, cm3(STP)
    rf"^(?:(?i:n(?=c?m{_CUBED}|(?:cc|ml|lpm|lph)\b))|N(?=[lL]\b))": "normal ",
    rf"^(m?l|m{_CUBED})\s*\(?[nN]\)?(?=\s*/)": r"normal \1",
    rf"(?i)^s(?=c?m{_CUBED}|(?:cc|m?l|cfm|cfh)\b)": "std ",
    r"(?i)^scf\b": "std ft^3",
    r"(?i)^(.+?)\s*\(?\b(STP|std)\b\.?\)?": r"\2 \1",
    r"(?<=[a-z])\.$": "",
    # Turns each minute
    rf"(?i)^(?:(?:1|r|U|tr)?\s*/\s*min|min{_INVERSE})$": "rpm",
    r"^1\s*(?=/)": "",
    r"/\s*\(([^()/]*)\)$": r"/\1",
}
# What these words mean where a pressure is wanted, and not a length or an amount of memory.
_PRESSURES = {r"(?i)\bmicrons?\b": "umHg", r"\bm[bB]\b": "mbar"}
_DOUBTS = {
    r"^kg\s*/\s*ms$": "may be kg/(m s), or kg each millisecond: write the latter as g/us",
    r"^n[lL]\b": "may be nanolitres, or normal litres: write the latter as Nl",
    r"(?i)H\^?2O|\bw\.?c\b": "is a column of water, which is usually a gauge pressure: give the "
    "absolute pressure, in Pa",
}


@functools.cache
def registry() -> UnitRegistry[Any]:
    """Our units. Fractions keep a conversion exact until it is rounded once."""
    import pint

    return pint.UnitRegistry(Path(__file__).with_name("units.txt"), non_int_type=Fraction)


@functools.lru_cache(maxsize=1024)
def factors_of(text: str, pressure: bool = False) -> Factors:
    """The names and powers in a product of units, in which all that follows a slash divides.

    With `pressure`, a micron is one of mercury.
    """
    for pattern, doubt in _DOUBTS.items():
        if re.search(pattern, text):
            raise ValueError(f"the unit {text!r} {doubt}")
    plain = text
    for pattern, meaning in (_IDIOMS | _PRESSURES if pressure else _IDIOMS).items():
        plain = re.sub(pattern, meaning, plain)
    powers: dict[str, int] = {}
    position, sign = 0, 1
    while position < len(plain):
        match = _FACTOR.match(plain, position)
        if not match:
            raise ValueError(f"cannot read the unit {text!r}: write it as in 'kg/(m^2 s)'")
        separator, word, power, bare_power = match.groups()
        sign = -1 if separator == "/" else sign
        name = _unit_name(word)
        powers[name] = powers.get(name, 0) + sign * int(power or bare_power or 1)
        position = match.end()
    return tuple((name, power) for name, power in powers.items() if power)


def _unit_name(word: str) -> str:
    """The unit that `word` spells, in any letter case that leaves no doubt."""
    spellings = _spellings()
    if word in spellings:
        return spellings[word]
    alike = sorted({name for each, name in spellings.items() if each.lower() == word.lower()})
    could_be_mega = word[0] == "M" and word[1:] in spellings
    if len(alike) == 1 and not could_be_mega:
        return alike[0]
    if alike:
        names = " or ".join(map(repr, alike))
        raise ValueError(f"unknown unit {word!r}; did you mean {names}? M is mega, and m is milli")
    raise ValueError(f"unknown unit {word!r}; {_advice(word.lower())}")


def _advice(word: str) -> str:
    """Name the unit that `word` misspells. One that differs at either end may be another unit."""
    words = [
        each
        for each in _spellings()
        if len(each) > 5 and each[:2] == word[:2] and each not in word and word not in each
    ]
    nearest = difflib.get_close_matches(word, words, n=1, cutoff=0.85)
    return f"did you mean {nearest[0]!r}?" if nearest else "convert the value to SI"


@functools.cache
def _spellings() -> dict[str, str]:
    """Pint adds a unit for the differences on each scale with an offset, which no key takes."""
    names = {each: registry().get_name(each) for each in registry()}
    return {each: name for each, name in names.items() if not name.startswith("delta_")}
