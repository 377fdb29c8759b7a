"""The statement of a flow problem, and the settings of the method that solves it."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal, get_args

from dgmoments.boundaries import Boundary
from dgmoments.errors import InputError
from dgmoments.gas import Gas
from dgmoments.gas.state import State

if TYPE_CHECKING:
    from dgmoments.forms import Unknowns
    from dgmoments.geometry import Domain

MethodName = Literal["moments", "ordinates", "bgk", "view-factors"]

MAX_MOMENT_DEGREE = 30
_PROBE_TOLERANCE = 0.05


@dataclass(frozen=True)
class Duct:
    """A long channel whose cross-section is the mesh: length (m), pressures (Pa), temperature (K).

    The walls have their own temperature at the inlet and `outlet_temperature` at the outlet.
    """

    length: float
    inlet_pressure: float
    outlet_pressure: float
    outlet_temperature: float | None = None


@dataclass(frozen=True)
class Time:
    """A transient from 0 to `end` (s).

    Attributes:
        end: s.
        steps: The number of equal intervals at whose ends results are reported. Without it they
            are reported after each step that error control takes.
        degree: Of the polynomials in a time slab: 0, 1 or 2.
    """

    end: float
    steps: int | None = None
    degree: int = 1


@dataclass(frozen=True)
class Goal:
    """A number that the user wants. Goals alone steer refinement, each relative to its own value.

    Attributes:
        sum: The dotted name of a result, such as "boundaries.wall.force_x", or several to add up.
        tolerance: The relative error wanted in it. By default it is `Settings.tolerance`.
        floor: An absolute error, in SI, that is always good enough.
    """

    sum: str | Sequence[str]
    tolerance: float | None = None
    floor: float = 0.0

    def __post_init__(self) -> None:
        """Refuse what asks for nothing."""
        if not self.terms or not all(isinstance(each, str) for each in self.terms):
            raise InputError("A goal needs the dotted name of a result, or a list of such names.")
        if self.tolerance is not None and not 0 < self.tolerance < 1:
            raise InputError("A goal's tolerance must lie between 0 and 1.")
        if not 0 <= self.floor < math.inf:
            raise InputError("A goal's floor is an absolute error, so it cannot be negative.")

    @property
    def terms(self) -> tuple[str, ...]:
        """The names of the results that it adds up."""
        return tuple(self.sum) if isinstance(self.sum, list | tuple) else (self.sum,)  # type: ignore[return-value]

    def allowed(self, value: float, settings: Settings) -> float:
        """The absolute error that meets it, if it has this `value`."""
        return max((self.tolerance or settings.tolerance) * abs(value), self.floor)


@dataclass(frozen=True)
class Problem:
    """A gas in a domain, with a condition for each group of boundary facets, by name or number.

    The condition under "*" covers the boundary facets that no other one does.
    `source` adds a UFL form of the user's own to the right side of the moment equations.
    `probes` are named points, in the mesh's unit, at which error control makes the gas accurate.
    If there are `goals`, it makes those accurate instead. A dotted name stands for its `Goal`.
    """

    gas: Gas
    domain: Domain
    boundaries: Mapping[str, Boundary] | Mapping[int, Boundary]
    initial: State | None = None
    duct: Duct | None = None
    time: Time | None = None
    source: Callable[[Unknowns], Any] | None = None
    probes: Mapping[str, Sequence[float]] = field(default_factory=dict)
    goals: Mapping[str, Goal] = field(default_factory=dict)

    def __post_init__(self) -> None:
        """Make a `Goal` of each name."""
        goals = {
            k: each if isinstance(each, Goal) else Goal(each) for k, each in self.goals.items()
        }
        object.__setattr__(self, "goals", goals)


@dataclass(frozen=True)
class Gradient:
    """What the goals are to be differentiated by.

    Attributes:
        at: The numbers that the problem has, by name.
        problem: Gives the problem for other such numbers, which lie close by. It raises
            `InputError` for one that is out of its range. If it makes its mesh with other
            `parameters` from the same .geo file, the solver moves the nodes of its own to fit.
        shape: Whether to find each wall's sensitivity to being moved, too.
    """

    at: Mapping[str, float] = field(default_factory=dict)
    problem: Callable[[Mapping[str, float]], Problem] | None = None
    shape: bool = False


@dataclass(frozen=True)
class Settings:
    """How to solve. A setting that is None is chosen from the problem; any other stays fixed.

    Attributes:
        tolerance: The relative error wanted in the boundary totals.
        closure_order: N, odd.
        moment_degree: K, the highest degree of the velocity polynomials.
        element_degree: p, 0, 1 or 2.
        background_temperature: Of the Maxwellian M in f = M (1 + g / N)^N, K.
        collision_operator: Boltzmann's operator, or the entropy-stable C_N.
        collision_degree: f is cut to this degree inside Boltzmann's operator; N K is exact.
        adapt: False solves once, with no estimate: by moments, unless `method` names another.
        memory: The bytes, over all ranks, that error control may grow to.
        probe_tolerance: The relative error wanted at the problem's probes. By default it is 0.05,
            or `tolerance` if that is larger.
        time_limit: The seconds after which error control keeps the best solution so far.
        method: "moments", "ordinates", "bgk" or "view-factors". No other then gives the result. A
            setting that only one method has, such as `closure_order`, selects that method too.
    """

    tolerance: float = 0.02
    closure_order: int | None = None
    moment_degree: int | None = None
    element_degree: int | None = None
    background_temperature: float | None = None
    collision_operator: Literal["full", "approximate"] = "full"
    collision_degree: int | None = None
    adapt: bool = True
    memory: float | None = None
    probe_tolerance: float | None = None
    time_limit: float | None = None
    method: MethodName | None = None

    def __post_init__(self) -> None:
        """Refuse settings outside the method's definition."""
        order, degree = self.closure_order, self.moment_degree
        temperature, cut = self.background_temperature, self.collision_degree
        rules = {
            "tolerance must lie between 0 and 1": 0 < self.tolerance < 1,
            "closure_order must be odd and positive": order is None or (order > 0 and order % 2),
            f"moment_degree must lie between 2 and {MAX_MOMENT_DEGREE}": (
                degree is None or 2 <= degree <= MAX_MOMENT_DEGREE
            ),
            "probe_tolerance must lie between 0 and 1": (
                self.probe_tolerance is None or 0 < self.probe_tolerance < 1
            ),
            "time_limit must be positive": self.time_limit is None or self.time_limit > 0,
            "memory must be positive": self.memory is None or self.memory > 0,
            "element_degree must be 0, 1 or 2": self.element_degree in (None, 0, 1, 2),
            "background_temperature must be positive": temperature is None or temperature > 0,
            "collision_operator must be 'full' or 'approximate'": (
                self.collision_operator in ("full", "approximate")
            ),
            f"method must be one of {', '.join(get_args(MethodName))}": (
                self.method in (None, *get_args(MethodName))
            ),
            "collision_degree must not be below moment_degree": cut is None or cut >= (degree or 2),
        }
        if broken := [rule for rule, holds in rules.items() if not holds]:
            raise InputError("; ".join(broken) + ".")

    def tolerance_for(self, problem: Problem) -> float:
        """The least that the `problem`'s goals have, or `tolerance` if there are none."""
        wanted = (goal.tolerance or self.tolerance for goal in problem.goals.values())
        return min(wanted, default=self.tolerance)

    @property
    def tolerance_at_probes(self) -> float:
        """`probe_tolerance`, or its default."""
        if self.probe_tolerance is None:
            return max(_PROBE_TOLERANCE, self.tolerance)
        return self.probe_tolerance
