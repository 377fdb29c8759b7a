"""The base of every table in a case file, and the tables of values that vary."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Discriminator, Field, Tag, field_validator

from dgmoments.gas.state import History, Profile
from dgmoments.keys import values

_NO_ARGUMENTS = ("type", "at")  # They say which kind of boundary it is, and where.


class Table(BaseModel):
    """A table that has no keys but its own."""

    model_config = ConfigDict(extra="forbid", frozen=True, defer_build=True)

    def given(self) -> dict[str, Any]:
        """The keys that the user gave, so that the defaults stay with the object they build."""
        return {
            key: value.build() if isinstance(value, ProfileTable | HistoryTable) else value
            for key, value in self
            if value is not None and key not in _NO_ARGUMENTS
        }

    def histories(self) -> Iterator[tuple[tuple[str, ...], list[float]]]:
        """The key and the times of each of its values that varies in time."""
        for key, value in self:
            by_species = value.items() if isinstance(value, dict) else ()
            for place, each in [((key,), value), *(((key, k), v) for k, v in by_species)]:
                if isinstance(each, _InTime):
                    yield place, each.times

    def missing_axes(self, dimension: int) -> Iterator[tuple[tuple[str, ...], str]]:
        """The key of each profile along an axis that such a mesh lacks, with the reason."""
        for key, value in self:
            if isinstance(value, ProfileTable) and value.build().axis >= dimension:
                yield (key, "along"), "the mesh has no such axis"


class ProfileTable(Table):
    """A temperature that runs linearly through points `[coordinate, temperature]` along an axis."""

    along: Annotated[Literal["x", "y", "z"], values.choice(("x", "y", "z"))]
    points: Annotated[list[tuple[values.Number, values.Temperature]], Field(min_length=2)]

    def build(self) -> Profile:
        """The function."""
        return Profile("xyz".index(self.along), *zip(*self.points, strict=True))

    @field_validator("points")
    @classmethod
    def _ascending(cls, points: list[tuple[float, float]]) -> list[tuple[float, float]]:
        if any(first[0] >= second[0] for first, second in pairwise(points)):
            raise ValueError("the coordinates must ascend")
        return points


class PressureProfileTable(ProfileTable):
    """A pressure that runs linearly through points `[coordinate, pressure]` along an axis."""

    points: Annotated[list[tuple[values.Number, values.Pressure]], Field(min_length=2)]


class _InTime(Table):
    """The times are checked with the whole case, which has the end of the run."""

    along: Annotated[Literal["t"], values.choice(("t",))]
    points: list[tuple[float, Any]]

    @property
    def times(self) -> list[float]:
        return [time for time, _ in self.points]


class HistoryTable(_InTime):
    """A temperature that runs linearly through points `[time, temperature]`."""

    points: Annotated[list[tuple[values.Instant, values.Temperature]], Field(min_length=2)]

    def build(self) -> History:
        """The function."""
        return History(self.times, [value for _, value in self.points])


class PressureHistoryTable(HistoryTable):
    """A pressure that runs linearly through points `[time, pressure]`."""

    points: Annotated[list[tuple[values.Instant, values.Pressure]], Field(min_length=2)]


class ReservoirHistoryTable(HistoryTable):
    """A pressure that runs linearly through points `[time, pressure]`, and may reach zero."""

    points: Annotated[list[tuple[values.Instant, values.PressureOrZero]], Field(min_length=2)]


class RateHistoryTable(_InTime):
    """A flow of gas that runs linearly through points `[time, rate]`."""

    points: Annotated[list[tuple[values.Instant, values.Rate]], Field(min_length=2)]

    def mass_flow(self, molecular_mass: float, temperature: float) -> History:
        """That of each point's `FlowRate`."""
        flows = [rate.mass_flow(molecular_mass, temperature) for _, rate in self.points]
        return History(self.times, flows)

    def misfit(self, dimension: int, axisymmetric: bool) -> str:
        """The first among the points' `FlowRate`s."""
        texts = (rate.misfit(dimension, axisymmetric) for _, rate in self.points)
        return next(filter(None, texts), "")


class OutgassingHistoryTable(RateHistoryTable):
    """A flow of gas, whole or for each area, that runs linearly through points `[time, rate]`."""

    points: Annotated[list[tuple[values.Instant, values.RateOrFlux]], Field(min_length=2)]

    @property
    def value(self) -> float:
        """Zero only if no point gives off gas."""
        return max(rate.value for _, rate in self.points)

    @property
    def per_area(self) -> bool:
        """Whether it is a flow for each square metre. A zero may have any unit."""
        return any(rate.per_area for _, rate in self.points if rate.value)

    @field_validator("points")
    @classmethod
    def _of_one_kind(cls, points: list[tuple[float, values.FlowRate]]) -> object:
        if len({rate.per_area for _, rate in points if rate.value}) > 1:
            raise ValueError("the rates must all be whole, or all be for each area")
        return points


def or_varying(kind: Any, table: type[Table]) -> Any:
    """A value of this `kind`, or the `table` of its profile or history."""
    return Annotated[
        Annotated[kind, Tag("(constant)")] | Annotated[table, Tag("(varying)")],
        Discriminator(lambda value: "(varying)" if isinstance(value, dict) else "(constant)"),
    ]


TemperatureInTime: Any = or_varying(values.Temperature, HistoryTable)
