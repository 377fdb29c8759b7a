"""A state of the gas in SI units, and values that vary in space or time.

A value may be a function `f(x, t)`. Then `x` has the axes (3, point) and the mesh's unit, `t` is in
seconds, and the result has the axes (point,) or, for a velocity, (component, point).
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

type Function = Callable[[Any, float], Any]
type Scalar = float | Function
type Vector = Sequence[float] | Function

SAME_TIME = 1e-12  # the relative difference of two spellings of a time, as "1 ms" and "1000 us"
_STRETCHES = 32  # of a long history, each of which is outlined by its lowest and its highest point


@dataclass(frozen=True)
class Profile:
    """A value that runs linearly through `values` at ascending `positions` on the `axis` 0, 1 or 2.

    The positions are in the mesh's unit. Beyond the first and the last, the value stays constant.
    """

    axis: int
    positions: Sequence[float]
    values: Sequence[float]

    def __call__(self, x: Any, _time: float) -> Any:
        """The values at the points `x`."""
        return np.interp(x[self.axis], self.positions, self.values)


@dataclass(frozen=True)
class History:
    """A boundary's value that runs linearly through `values` at rising `times` (s).

    The times must cover the run, from 0 to its end. A jump is written as two close points.
    """

    times: Sequence[float]
    values: Sequence[float]

    def __post_init__(self) -> None:
        """Keep tuples, so that histories made from arrays can be compared."""
        for name in ("times", "values"):
            object.__setattr__(self, name, tuple(map(float, getattr(self, name))))

    def __call__(self, x: Any, time: float) -> Any:
        """The value at this `time`, for each of the points `x`."""
        return np.full(np.shape(x)[1:], self.at(time))

    def at(self, time: float) -> float:
        """The value at this `time`."""
        return float(np.interp(time, *self._arrays))

    def outline(self, end: float) -> list[float]:
        """The times of its points before `end`; of many, those of each stretch's extremes."""
        times, values = self._arrays
        inside = np.flatnonzero((times > 0) & (times < end))
        if len(inside) > 2 * _STRETCHES:
            parts = np.array_split(inside, _STRETCHES)
            inside = np.unique([p[[values[p].argmin(), values[p].argmax()]] for p in parts])
        return [float(time) for time in times[inside]]

    @cached_property
    def _arrays(self) -> tuple[np.ndarray, np.ndarray]:
        """NumPy would convert all the points for each value that is looked up."""
        return np.array(self.times), np.array(self.values)

    def fault(self, end: float | None) -> str:
        """Why it does not suit a run to the time `end`, or a steady one; else empty text."""
        if len(self.times) != len(self.values) or len(self.times) < 2:
            counts = f"{len(self.times)} times and {len(self.values)} values"
            return f"needs a value for each of two or more times, but has {counts}"
        for index, point in enumerate(zip(self.times, self.values, strict=True)):
            if not all(map(math.isfinite, point)):
                return f"must be finite, but {_point(self.times, index)} is not"
        return times_fault(self.times, end)


def times_fault(times: Sequence[float], end: float | None) -> str:
    """The `History.fault` of these `times` alone."""
    if end is None:
        return "varies in time, but the case is steady. Add [time], or give one value"
    for index in range(1, len(times)):
        if times[index] - times[index - 1] <= SAME_TIME * abs(times[index]):
            return (
                f"needs times that rise, but {_point(times, index)} is not after "
                f"{_point(times, index - 1)}. Write a jump as two close times"
            )
    cover = f"must cover the run from 0 to {end:.12g} s, but"
    if times[0] > 0:
        return f"{cover} begins with {_point(times, 0)}"
    if times[-1] < end * (1 - SAME_TIME):
        return f"{cover} ends with {_point(times, len(times) - 1)}"
    return ""


def _point(times: Sequence[float], index: int) -> str:
    return f"point {index + 1} at {times[index]:.12g} s"


def at_time(value: float | History, time: float) -> float:
    """A number, or a history's value at this `time`."""
    return value.at(time) if isinstance(value, History) else value


def levels(value: float | History | Profile) -> Sequence[float]:
    """A number alone, or the values at the points of a history or a profile."""
    return value.values if isinstance(value, History | Profile) else (value,)


@dataclass(frozen=True)
class State:
    """A gas in equilibrium: pressure (Pa), temperature (K) and velocity (m/s).

    A mixture may have its own `composition`, by mole fraction.
    """

    pressure: Scalar
    temperature: Scalar
    velocity: Vector = ()
    composition: Mapping[str, float] | None = None


def sample_scalar(value: Scalar, x: np.ndarray, time: float) -> np.ndarray:
    """A number or a function at the points `x` (point, 3)."""
    result = np.zeros(len(x))
    if len(x):
        result[:] = value(x.T, time) if callable(value) else value
    return result


def sample_vector(value: Vector, x: np.ndarray, time: float) -> np.ndarray:
    """A vector or a function at the points `x` (point, 3), filled up to three components."""
    result = np.zeros((len(x), 3))
    if len(x):
        for axis, component in enumerate(value(x.T, time) if callable(value) else value):
            result[:, axis] = component
    return result
