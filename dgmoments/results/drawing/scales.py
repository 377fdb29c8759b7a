"""Where values lie along an axis, and which of them get ticks."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_PLAIN = range(-3, 6)  # the powers of ten that are written out
_MARGIN = 0.05
_WIDEST = 1e30  # the ratio of the ends of a logarithmic axis
_CONSTANT = 1e-6  # A smaller relative change is not magnified, lest round-off look like a result.


@dataclass(frozen=True)
class Ticks:
    """The `values` that have `labels`, the `minor` ones without, and the labels' `factor`."""

    values: Sequence[float]
    labels: Sequence[str]
    minor: Sequence[float] = ()
    factor: str = ""


@dataclass(frozen=True)
class Scale:
    """An axis from `low` to `high`. One with `names` has those at 0, 1, 2 and so on."""

    low: float
    high: float
    log: bool = False
    names: Sequence[str] = ()

    @classmethod
    def around(cls, values: ArrayLike, log: bool = False) -> Scale:
        """The one that shows all `values` that it can, with a margin."""
        shown = np.asarray(values, float)
        shown = shown[np.isfinite(shown) & ((shown > 0) | (not log))]
        low, high = (float(shown.min()), float(shown.max())) if shown.size else (1.0 * log,) * 2
        size = max(abs(low), abs(high)) or 1.0
        if high - low <= _CONSTANT * size:
            return cls(low - _MARGIN * size, high + _MARGIN * size, log)
        return cls(max(low, high / _WIDEST) if log else low, high, log).widened()

    def widened(self) -> Scale:
        """The same with a margin at each end."""
        if self.log:
            ratio = math.exp(_MARGIN * (math.log(self.high) - math.log(self.low)))
            return Scale(self.low / ratio, self.high * ratio, True)
        margin = _MARGIN * (self.high - self.low)
        return Scale(self.low - margin, self.high + margin)

    def shares(self, values: ArrayLike) -> np.ndarray:
        """From 0 at the low end to 1 at the high one. NaN if the axis has no such value."""
        found, low, high = np.asarray(values, float), self.low, self.high
        if self.log:
            found = np.log(np.where(found > 0, found, np.nan))
            low, high = math.log(low), math.log(high)
        return (found - low) * (1 / (high - low) if high > low else 0.0)

    def ticks(self, most: int) -> Ticks:
        """Round values that part the axis into about `most` steps or fewer."""
        if self.names:
            return Ticks(range(len(self.names)), self.names)
        if not 0 < self.high - self.low < math.inf:
            return Ticks([], [])
        is_wide = self.log and self.high > 10 * self.low
        return self._decades(max(most, 2)) if is_wide else self._steps(max(most, 2))

    def _steps(self, most: int) -> Ticks:
        span = self.high - self.low
        power = math.floor(math.log10(span / most))
        choices = [(1, power), (2, power), (25, power - 1), (5, power), (1, power + 1)]
        found: list[tuple[range, int]] = []
        for digits, power in choices:
            step = digits * 10.0**power
            first, last = math.ceil(self.low / step - 1e-6), math.floor(self.high / step + 1e-6)
            if last > first or not found:
                found.append((range(first * digits, last * digits + 1, digits), power))
            if span <= most * step * (1 + 1e-3):
                break
        multiples, power = found[-1]
        size = math.floor(math.log10(max(abs(self.low), abs(self.high))) + 1e-9)
        factor = 0 if size in _PLAIN else size
        decimals = max(factor - power, 0)
        labels = [f"{each * 10.0 ** (power - factor):.{decimals}f}" for each in multiples]
        return Ticks(
            [each * 10.0**power for each in multiples],
            [label.replace("-", "−") for label in labels],
            factor=f"×{_power_of_ten(factor)}" if factor else "",
        )

    def _decades(self, most: int) -> Ticks:
        first, last = (
            math.ceil(math.log10(self.low) - 1e-9),
            math.floor(math.log10(self.high) + 1e-9),
        )
        stride = math.ceil((last - first + 1) / (most + 1))
        powers = [power for power in range(first, last + 1) if power % stride == 0]
        digits = range(1, 10) if stride == 1 else [1]
        minor = [digit * 10.0**power for power in range(first - 1, last + 1) for digit in digits]
        minor = [each for each in minor if self.low <= each <= self.high]
        if len(powers) == 1 and stride == 1:  # One number would not tell the scale.
            values = [each for each in minor if f"{each:.0e}"[0] in "13"]
            return Ticks(values, [f"{each:g}".replace("-", "−") for each in values], minor)
        values = [10.0**power for power in powers]
        is_plain = all(abs(power) <= 3 for power in powers)
        labels = [f"{10.0**power:g}" if is_plain else _power_of_ten(power) for power in powers]
        return Ticks(values, labels, minor)


def _power_of_ten(power: int) -> str:
    return "10" + str(power).translate(_SUPERSCRIPTS)
