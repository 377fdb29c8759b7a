"""The range of values that an axis or a colour bar shows."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

_MARGIN = 0.05
_WIDEST = 1e30  # the ratio of the ends of a logarithmic axis
_CONSTANT = 1e-6  # A smaller relative change is not magnified, lest round-off look like a result.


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
