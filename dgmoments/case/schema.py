"""The tables and keys of a case file, and the objects that they stand for."""

from functools import cache, reduce
from operator import or_
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Discriminator,
    Field,
    PrivateAttr,
    Tag,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    create_model,
    field_validator,
    model_validator,
)

from dgmoments.boundaries.base import TABLES, BoundaryTable
from dgmoments.case.document import Source
from dgmoments.case.goals import GoalTable
from dgmoments.gas import Gas, Mixture, Model, species_name
from dgmoments.gas.state import State
from dgmoments.keys import values
from dgmoments.keys.tables import PressureProfileTable, ProfileTable, Table, or_varying
from dgmoments.problem import Duct, MethodName, Settings, Time

FORMAT = 1
_PressureInSpace: Any = or_varying(values.Pressure, PressureProfileTable)
_TemperatureInSpace: Any = or_varying(values.Temperature, ProfileTable)


class GasTable(Table):
    """`[gas]`."""

    species: Annotated[str, AfterValidator(species_name)] | None = None
    composition: values.Composition | None = None
    model: Annotated[Model, values.choice(get_args(Model))] | None = None
    mass: values.Mass | None = None
    diameter: values.Length | None = None
    viscosity: values.Viscosity | None = None
    reference_temperature: values.Temperature | None = None
    omega: Annotated[values.Number, Field(ge=0.5, le=1)] | None = None
    alpha: Annotated[values.Number, Field(gt=0)] | None = None
    internal_degrees: Annotated[values.Number, Field(ge=0, le=100)] | None = None
    rotational_collision_number: Annotated[values.Number, Field(ge=1)] | None = None

    def build(self) -> Gas:
        """The gas."""
        given = self.given()
        if self.composition is None:
            return Gas.create(**given)
        if others := [key for key in given if key not in ("composition", "model")]:
            raise ValueError(f"composition does not go together with {', '.join(others)}")
        return Mixture.of(**given)

    @model_validator(mode="after")
    def _describes_a_gas(self) -> Self:
        try:
            self.build()
        except ArithmeticError:
            raise ValueError("these values are too large or too small to describe a gas") from None
        return self


def _axis(value: object) -> object:
    if (word := values.keyword(value)) in ("x", "y", "z"):
        return word
    try:
        return TypeAdapter(bool).validate_python(value)
    except ValidationError:
        raise ValueError(f'expected true, false, "x", "y" or "z", not {value!r:.60}') from None


class MeshTable(Table):
    """`[mesh]`."""

    file: Path
    unit: values.MeshUnit | None = None
    parameters: dict[str, values.Number] = Field(default_factory=dict)
    axisymmetric: Annotated[bool | Literal["x", "y", "z"], BeforeValidator(_axis)] = False
    facets: Path | None = None
    size: Annotated[values.Number, Field(gt=0)] | None = None
    inside: values.Point | None = None
    faceted: bool = False

    @field_validator("file", "facets", mode="before")
    @classmethod
    def _beside_the_case(cls, name: object, info: ValidationInfo) -> Path:
        if not isinstance(name, str | Path):
            raise ValueError(f"expected the name of a file, not {name!r:.60}")
        assert info.context is not None
        folder: Path = info.context["folder"]
        for spelling in (str(name), str(name).strip().replace("\\", "/")):
            try:
                if (path := folder / Path(spelling).expanduser()).is_file():
                    return path
            except (OSError, RuntimeError):
                continue
        raise ValueError(f"there is no file {str(name)!r:.200} in {folder.absolute()}")


def _boundary_type(table: object) -> str | None:
    if isinstance(table, dict) and "type" in table:
        return str(values.keyword(table["type"]))
    return None


class InitialTable(Table):
    """`[initial]`."""

    pressure: _PressureInSpace
    temperature: _TemperatureInSpace
    velocity: values.Velocity | None = None
    composition: values.Composition | None = None


class DuctTable(Table):
    """`[duct]`."""

    length: values.Length
    inlet_pressure: values.Pressure
    outlet_pressure: values.PressureOrZero
    outlet_temperature: values.Temperature | None = None


class TimeTable(Table):
    """`[time]`."""

    end: values.Duration
    steps: Annotated[values.Integer, Field(ge=1, le=10_000_000)] | None = None
    degree: Annotated[values.Integer, Field(ge=0, le=2)] | None = None


class LineTable(Table):
    """An entry of `[lines]`."""

    start: values.Point
    end: values.Point
    points: Annotated[values.Integer, Field(ge=2, le=10_000)] | None = None


class SolverTable(Table):
    """`[solver]`. The rules are those of `Settings`."""

    tolerance: values.Number | None = None
    method: Annotated[MethodName, values.choice(get_args(MethodName))] | None = None
    closure_order: values.Integer | None = None
    moment_degree: values.Integer | None = None
    element_degree: values.Integer | None = None
    background_temperature: values.Temperature | None = None
    collision_operator: (
        Annotated[Literal["full", "approximate"], values.choice(("full", "approximate"))] | None
    ) = None
    collision_degree: values.Integer | None = None
    adapt: bool | None = None
    memory: values.Memory | None = None
    probe_tolerance: values.Number | None = None
    time_limit: values.Duration | None = None

    def build(self) -> Settings:
        """The settings."""
        return Settings(**self.given())

    @field_validator("*")
    @classmethod
    def _valid_alone(cls, value: Any, info: ValidationInfo) -> Any:
        if value is not None:
            Settings(**{str(info.field_name): value})
        return value

    @model_validator(mode="after")
    def _valid_together(self) -> Self:
        self.build()
        return self


class CaseFile(Table):
    """A whole case file, in SI."""

    format: Annotated[values.Integer, Field(ge=1, le=FORMAT)] = FORMAT
    gas: GasTable
    mesh: MeshTable
    boundaries: dict[str, BoundaryTable]
    initial: InitialTable | None = None
    duct: DuctTable | None = None
    time: TimeTable | None = None
    solver: SolverTable | None = None
    probes: dict[str, values.Point] = Field(default_factory=dict)
    lines: dict[str, LineTable] = Field(default_factory=dict)
    goals: dict[str, GoalTable] = Field(default_factory=dict)
    _source: Source | None = PrivateAttr(None)

    @property
    def marks(self) -> dict[str, tuple[tuple[float, ...], ...]]:
        """The points of each boundary that has some."""
        return {name: table.at for name, table in self.boundaries.items() if table.at}

    def conditions(self) -> dict[str, Any]:
        """The arguments of `Problem` that need no mesh."""
        gas = self.gas.build()
        return {
            "gas": gas,
            "boundaries": {name: table.build(gas) for name, table in self.boundaries.items()},
            "initial": State(**self.initial.given()) if self.initial else None,
            "duct": Duct(**self.duct.given()) if self.duct else None,
            "time": Time(**self.time.given()) if self.time else None,
        }

    @property
    def source(self) -> Source | None:
        """What it was read from."""
        return self._source


def case_model() -> type[CaseFile]:
    """`CaseFile`, with a table for each kind of boundary that has registered itself so far."""
    return _case_model(tuple(TABLES.items()))


@cache
def _case_model(tables: tuple[tuple[str, type[BoundaryTable]], ...]) -> type[CaseFile]:
    kinds: Any = reduce(or_, (Annotated[table, Tag(word)] for word, table in tables))
    boundaries: Any = dict[str, Annotated[kinds, Discriminator(_boundary_type)]]
    return create_model(
        "CaseFile", __base__=CaseFile, __doc__=CaseFile.__doc__, boundaries=boundaries
    )
