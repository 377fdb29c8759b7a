"""What the gas starts from and what its boundaries do, in SI units.

A value may be a function `f(x, t)`. Then `x` has the axes (3, point) and the mesh's unit, `t` is in
seconds, and the result has the axes (point,) or, for a velocity, (component, point).
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal

type Function = Callable[[Any, float], Any]
type Scalar = float | Function
type Vector = Sequence[float] | Function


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
        from numpy import interp  # A mistake in a case file does not wait for this import.

        return interp(x[self.axis], self.positions, self.values)


@dataclass(frozen=True)
class State:
    """A gas in equilibrium: pressure (Pa), temperature (K) and velocity (m/s)."""

    pressure: Scalar
    temperature: Scalar
    velocity: Vector = ()


@dataclass(frozen=True)
class Wall:
    """A solid wall at `temperature` (K) that slides along itself at `velocity` (m/s).

    It re-emits the share `accommodation` of the molecules diffusely and mirrors the rest.
    """

    temperature: Scalar
    velocity: Vector = ()
    accommodation: float = 1.0


@dataclass(frozen=True)
class Reservoir:
    """An opening to a gas in equilibrium, whose molecules enter freely.

    A `pressure` of "free" is solved for, so that the domain holds the gas of the initial state.
    """

    pressure: Scalar | Literal["free"]
    temperature: Scalar
    velocity: Vector = ()


@dataclass(frozen=True)
class MassFlow:
    """A reservoir whose pressure is solved for, so that the net inflow is `rate`.

    `rate` is in kg/s for what was meshed: per metre of depth in planar 2D, per square metre in 1D.
    """

    rate: float
    temperature: Scalar


@dataclass(frozen=True)
class Symmetry:
    """A mirror, or the axis of an axisymmetric mesh."""


@dataclass(frozen=True)
class Vacuum:
    """An opening through which nothing enters."""


type Boundary = Wall | Reservoir | MassFlow | Symmetry | Vacuum
