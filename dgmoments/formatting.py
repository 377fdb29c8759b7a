"""The numbers of a result: their dotted names, their units, and the digits that they deserve."""

import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

# Of each result. In 1D and planar 2D, those of `EXTENSIVE` are per area or per depth.
UNITS = {
    "mass": "kg",
    "energy": "J",
    "mass_flow": "kg/s",
    "energy_flow": "W",
    "force": "N",
    "torque": "N m",
    "pressure": "Pa",
    "temperature": "K",
    "throughput": "Pa m^3/s",
    "conductance": "m^3/s",
    "thrust": "N",
    "specific_impulse": "s",
    "impingement": "1/(m^2 s)",
    "internal_temperature": "K",
    "number_density": "1/m^3",
    "density": "kg/m^3",
    "velocity": "m/s",
    "speed": "m/s",
    "heat_flux": "W/m^2",
    **dict.fromkeys(("mach", "mole_fraction", "transmission"), ""),
}
EXTENSIVE = (
    *("mass", "energy", "mass_flow", "energy_flow", "force", "torque"),
    *("throughput", "conductance", "thrust"),
)
_UNJUDGED_DIGITS, _MOST_DIGITS, _DIGITS_OF_A_FLOAT = 3, 6, 17


class Unit(NamedTuple):
    """A unit in which to show numbers. A number in it is `zero + si * number` in SI."""

    name: str
    si: float = 1.0
    zero: float = 0.0

    def of(self, value: Any) -> Any:
        """A number or an array in SI, in this unit."""
        return (value - self.zero) / self.si

    def figure(self, value: float, error: float | None) -> str:
        """A value and its error in SI, as `with_error` writes them in this unit."""
        return with_error(self.of(value), error and error / self.si)


def case_unit(summary: Mapping[str, Any], quantity: str, otherwise: str = "") -> Unit:
    """The unit that the case of a `summary` has for a quantity, or else the SI one."""
    given = summary.get("units", {}).get(quantity.removeprefix("internal_"))
    return Unit(**given) if given else Unit(otherwise or UNITS.get(quantity, ""))


def flatten(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """The numbers of nested tables under dotted names. A vector gives NAME_x, NAME_y and NAME_z."""
    flat: dict[str, Any] = {}
    for name, value in values.items():
        if isinstance(value, Mapping):
            flat |= flatten(value, f"{prefix}{name}.")
        elif not isinstance(value, list | tuple):
            flat[prefix + name] = value
        elif not isinstance(value[0], str):
            flat |= {f"{prefix}{name}_{axis}": x for axis, x in zip("xyz", value, strict=True)}
    return flat


def quantity_of(name: str) -> str:
    """What the result of this dotted name is, such as "force" for "boundaries.wall.force_x"."""
    return re.sub(r"(_[xyz]|\.(mean|minimum|maximum))$", "", name).rpartition(".")[2]


def with_error(value: float, error: float | None) -> str:
    """Text such as "1.11 ± 0.04". The error is rounded up to one digit, where the value ends too.

    A value whose error is not known gets three digits, and none gets more than six. An error
    that lies beyond those is left out, as that of a rate that was given does.
    """
    if error is None or not math.isfinite(value) or not 0 <= error < math.inf:
        return f"{value + 0.0:.{_UNJUDGED_DIGITS}g}"
    last = 10.0 ** (math.floor(math.log10(abs(value))) + 1 - _MOST_DIGITS) if value else 0.0
    if error <= last:
        return f"{value + 0.0:.{_MOST_DIGITS}g}"
    place = math.floor(math.log10(error) + 1e-9)
    digit = math.ceil(error / 10.0**place - 1e-9)
    if digit == 10:
        digit, place = 1, place + 1
    count = round(value / 10.0**place)
    size = place + len(str(abs(count))) - 1
    if place <= 0 and size >= -3:
        return " ± ".join(f"{n * 10.0**place:.{-place}f}" if n else "0" for n in (count, digit))
    if place > 0 and size < 4:
        return f"{count * 10**place} ± {digit * 10**place}"
    shown = f"{count * 10.0**place:.{size - place}e}" if count else "0"
    return f"{shown} ± {digit}e{place:+03d}"


def percent(share: float) -> str:
    """A relative error, to two digits."""
    return f"{100 * share:.{2 if share < 0.995 else 4}g}%"


def apart(first: float, second: float, digits: int = 2, style: str = "g") -> tuple[str, str]:
    """Two numbers, such as a size and its limit, with enough digits to show that they differ.

    The `style` is a format's: with "g" there are at least so many significant `digits`, and with
    "f" or "%" so many decimals.
    """
    for count in range(digits, _DIGITS_OF_A_FLOAT + 1):
        texts = f"{first:,.{count}{style}}", f"{second:,.{count}{style}}"
        if texts[0] != texts[1] or first == second:
            break
    return texts


def unit(quantity: str, dimension: int, axisymmetric: bool, name: str = "") -> str:
    """That of a total, such as "force_x", for what a mesh of this dimension stands for.

    It is SI, unless the `name` of another is given.
    """
    kind = quantity_of(quantity)
    left_out = 0 if axisymmetric or kind not in EXTENSIVE else 3 - dimension
    return (name or UNITS.get(kind, "")) + ("", "/m", "/m^2")[left_out]


def shortened(name: str, letters: int = 16) -> str:
    """A user's name, on one line and no longer than this."""
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= letters else name[: letters - 1] + "…"
