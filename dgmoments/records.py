"""Problems and results as JSON values, for the stored formats. Nothing read is ever run.

The names of the classes in `_KINDS`, of the kinds of boundary and of their fields are part of
those formats.
"""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any, NoReturn

import numpy as np

from dgmoments.boundaries import Rotation
from dgmoments.boundaries.base import KINDS
from dgmoments.errors import InputError
from dgmoments.gas import Gas, Mixture
from dgmoments.gas.model import Component
from dgmoments.gas.state import History, Profile, State
from dgmoments.problem import Duct, Goal, Problem, Settings, Time
from dgmoments.solution import (
    BoundaryFlow,
    DuctFlow,
    GoalResult,
    Impingement,
    Passage,
    SpeciesFlow,
    SpeciesPassage,
)

_KINDS = {
    kind.__name__: kind
    for kind in (
        *(History, Profile, Rotation, State),
        *(Mixture, Component, Impingement, SpeciesFlow, SpeciesPassage),
        *(Gas, Duct, Goal, Settings, Time, BoundaryFlow, DuctFlow, GoalResult, Passage),
    )
}


def to_record(value: Any) -> Any:
    """`value` in JSON's types. A problem leaves out its domain, and a function its body."""
    if isinstance(value, np.ndarray):
        return {"kind": "array", "values": value.tolist()}
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Problem) or type(value) in (_KINDS | KINDS).values():
        assert is_dataclass(value)
        names = [field.name for field in fields(value) if field.name != "domain"]
        return {"kind": type(value).__name__} | {k: to_record(getattr(value, k)) for k in names}
    if isinstance(value, Mapping):
        return {"kind": "mapping", "items": {str(k): to_record(v) for k, v in value.items()}}
    if isinstance(value, list | tuple):
        return [to_record(each) for each in value]
    return {"kind": "function"} if callable(value) else value


def from_record(record: Any) -> Any:
    """The inverse of `to_record`. A problem becomes the dictionary of its other parts."""
    if isinstance(record, list):
        return tuple(map(from_record, record))
    if not isinstance(record, dict):
        return record
    match kind := record["kind"]:
        case "array":
            return np.array(record["values"])
        case "mapping":
            return {name: from_record(each) for name, each in record["items"].items()}
        case "function":
            return _lost_function
    parts = {name: from_record(each) for name, each in record.items() if name != "kind"}
    if kind == "Problem":
        return parts
    if kind not in _KINDS | KINDS:
        raise InputError(f"The file has a boundary of the kind {kind}. Import its module first.")
    return (_KINDS | KINDS)[kind](**parts)


def earlier_method(statistics: Mapping[str, Any]) -> str:
    """The method of a result from before results named it, by what its `statistics` count."""
    counted = {"velocities": "ordinates", "fitted_velocities": "bgk", "flights": "view-factors"}
    return ", ".join(name for key, name in counted.items() if statistics.get(key)) or "moments"


def _lost_function(*_: object) -> NoReturn:
    raise InputError("This problem had a Python function, which a stored solution does not hold.")
