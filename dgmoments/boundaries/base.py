"""What the solvers ask of a boundary: what it emits, how it scatters, and whether it is solid."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from dgmoments.errors import InputError
from dgmoments.gas import Gas
from dgmoments.gas.composition import Composition, by_name, mole_fractions, strangers
from dgmoments.gas.state import History, Scalar, Vector, at_time, sample_scalar, sample_vector
from dgmoments.keys import values
from dgmoments.keys.tables import Table

type Unknown = Literal["density", "velocity", "temperature"]
type Varying = float | History | Mapping[str, float | History]  # by species and in time


@dataclass(frozen=True)
class Patch:
    """The points of a boundary that lie on this rank, at one time.

    Attributes:
        x: Their coordinates (point, 3), in the mesh's unit.
        normals: Out of the gas, (point, 3).
        sizes: The width of each point's facet, in the mesh's unit.
        time: s.
        area: Of the whole boundary, m^2, for what was meshed.
        gas: The gas.
        unit: Metres for each unit of the mesh.
        dimension: Of the mesh.
        axisymmetric: Whether the mesh turns about the x axis.
        species: Which of the gas's `components` the law is asked for.
    """

    x: np.ndarray
    normals: np.ndarray
    sizes: np.ndarray
    time: float
    area: float
    gas: Gas
    unit: float
    dimension: int
    axisymmetric: bool
    species: int = 0

    def own(self, value: Varying, default: float) -> float:
        """A number for all species, or this one's entry in a table by name, at this time."""
        if isinstance(value, Mapping):
            value = by_name(value).get(self.gas.components[self.species].name, default)
        return at_time(value, self.time)

    def scalar(self, value: Scalar) -> np.ndarray:
        """A number or a function at the points, (point,)."""
        return sample_scalar(value, self.x, self.time)

    def vector(self, value: Vector) -> np.ndarray:
        """A vector or a function at the points, (point, 3)."""
        return sample_vector(value, self.x, self.time)


class Kernel(ABC):
    """How a wall scatters a molecule, beyond mirroring it or emitting it diffusely.

    It must treat all directions along the wall alike, leave the wall's own Maxwellian as it is, and
    be hashable.
    """

    @abstractmethod
    def scatter(self, c: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
        """A rule for the mean of a function of the velocity with which a molecule leaves.

        Args:
            c: The velocities (molecule, 3) of arrival, relative to the wall and in units of
                sqrt(R T) at the wall. The first axis points into the wall.
            count: The number of Gauss nodes for each random variable.

        Returns:
            The velocities (molecule, node, 3), and their weights (node,), which sum to one.
        """

    def means(self, c: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The means (molecule, 3) of the velocity with which each leaves, and of its squares."""
        rules = (self.scatter(part, 6) for part in np.array_split(c, len(c) // 500 + 1))
        sums = np.concatenate([shares @ np.dstack([v, v**2]) for v, shares in rules])
        return sums[:, :3], sums[:, 3:]


@dataclass(frozen=True)
class Law:
    """What a boundary does to the gas, in SI. Each value is a number or an array over its points.

    Of the molecules that arrive, the share `specular` is mirrored, the share `diffuse` comes back
    from a Maxwellian, and the rest is lost. The same Maxwellian also sends in gas of its own.

    Attributes:
        specular: See above.
        diffuse: See above.
        temperature: Of the Maxwellian, or None if there is none or it is solved for.
        velocity: Of the Maxwellian, (point, 3).
        pressure: That of a gas behind the boundary, whose molecules enter freely.
        emission: The mass that is given off, kg/(m^2 s).
        kernel: Scatters the share `diffuse` in place of the cosine law.
        composition: The mole fractions of what `pressure`, `emission` and a given inflow bring, if
            not the gas's. Those three are of all species together.
    """

    specular: Any = 0.0
    diffuse: Any = 0.0
    temperature: Any = None
    velocity: Any = 0.0
    pressure: Any = None
    emission: Any = 0.0
    kernel: Kernel | None = None
    composition: Composition | None = None


class Maxwellians(NamedTuple):
    """One for each point, in the background's units and the facet's frame."""

    density: np.ndarray
    velocity: np.ndarray
    temperature: np.ndarray


class AtBoundary(NamedTuple):
    """The gas at each point of a boundary, in the background's units and the facet's frame.

    The frame's first axis points out of the gas.

    Attributes:
        flux: Of mass, momentum and energy out of the gas, (point, 5).
        content: The densities of the same, over the molecules of both directions, (point, 5).
            Internal energy is left out of it.
        sent: The Maxwellian that the boundary sends in.
        given: The one that its law states.
        gas: The gas.
    """

    flux: np.ndarray
    content: np.ndarray
    sent: Maxwellians
    given: Maxwellians
    gas: Gas


class Fault(NamedTuple):
    """What is wrong with the value of a `key`, and at which points if not at all of them."""

    key: str
    text: str
    where: np.ndarray | None = None


def species_faults(
    gas: Gas, composition: Composition | None = None, **values: object
) -> Iterator[Fault]:
    """Those of a `composition` and of other `values` by key, which may be tables by species."""
    try:
        for key, value in {"composition": composition, **values}.items():
            if text := strangers(gas, value):
                yield Fault(key, text)
                return
        mole_fractions(gas, composition)
    except InputError as error:
        yield Fault(
            key if values and composition is None else "composition",
            f"is wrong: {error}".rstrip("."),
        )


class BoundaryTable(Table):
    """`[boundaries.NAME]` of a case file."""

    type: str
    at: values.Points | None = None

    @abstractmethod
    def build(self, gas: Gas) -> "Boundary":
        """The condition."""

    def misfits(self, dimension: int, axisymmetric: bool) -> Iterator[tuple[tuple[str, ...], str]]:
        """The keys whose values do not fit such a mesh, each with the reason."""
        return iter(())


class Boundary(ABC):
    """A kind of boundary: a frozen dataclass whose `law` says what it does to the gas.

    `class Mine(Boundary, type="mine", table=MineTable)` registers it for case files and for stored
    solutions.

    Attributes:
        solid: Whether it is a wall. Then it has a torque and a profile, may only move along itself,
            and may lie inside the gas as a plate of no thickness.
        holds_speed: Whether, in a dense gas, what it keeps follows the pressure before it and not
            the molecules that arrive. See `dgmoments.boundaries.pump.spared`.
        constants: Its fields that take no `History`, such as a vector.
    """

    solid: ClassVar[bool] = False
    holds_speed: ClassVar[bool] = False
    constants: ClassVar[tuple[str, ...]] = ("velocity",)

    def __init_subclass__(cls, type: str = "", table: Any = None) -> None:  # noqa: A002
        KINDS[cls.__name__] = cls
        if table is not None:
            TABLES[type] = table

    @abstractmethod
    def law(self, patch: Patch) -> Law:
        """What it does at the points of `patch`."""

    def faults(self, patch: Patch) -> Iterator[Fault]:
        """What is wrong with its values there. Every rank must give the same keys."""
        return iter(())

    @property
    def unknowns(self) -> tuple[Unknown, ...]:
        """What each point's Maxwellian takes from the gas, by the equations of `balance`."""
        return ()

    def balance(self, here: AtBoundary) -> np.ndarray:
        """What must vanish, (point, equation), with an equation for each unknown number."""
        return np.zeros((len(here.flux), 0))

    def doubts(self, sent: Maxwellians) -> Iterator[Fault]:
        """Where the solution shows that it could not do what was asked."""
        return iter(())

    @property
    def inflow(self) -> float | None:
        """The net inflow, kg/s, for which one pressure behind the whole boundary is solved.

        If it varies in time, this is its largest value.
        """
        return None

    def inflow_at(self, time: float) -> float | None:
        """That inflow at a `time`, s."""
        return self.inflow

    def histories(self) -> Iterator[tuple[str, History]]:
        """Its values that are given at points in time, each with its dotted key."""
        keys: list[str] = [each.name for each in fields(self)] if is_dataclass(self) else []
        for key in keys:
            value = getattr(self, key)
            by_species = value.items() if isinstance(value, Mapping) else ()
            for name, each in [(key, value), *((f"{key}.{k}", v) for k, v in by_species)]:
                if isinstance(each, History):
                    yield name, each

    @property
    def holds_amount(self) -> bool:
        """Whether that pressure is instead solved for, so that the domain keeps its gas."""
        return False

    @property
    def is_constrained(self) -> bool:
        """Whether its pressure follows from an integral constraint."""
        return self.inflow is not None or self.holds_amount

    @property
    def continued_by(self) -> str | None:
        """The boundary at which the molecules that leave through this one enter again."""
        return None

    @property
    def pivot(self) -> np.ndarray:
        """The point (3,) about which its torque is taken, in the mesh's unit."""
        return np.zeros(3)

    def spin(self, axisymmetric: bool) -> np.ndarray | None:
        """Its angular velocity (3,), rad/s, if it turns."""
        return None


KINDS: dict[str, type[Boundary]] = {}  # by the name of the class, which stored files hold
TABLES: dict[str, type[BoundaryTable]] = {}  # by the `type` in a case file

type Boundaries = Mapping[str, Boundary]
