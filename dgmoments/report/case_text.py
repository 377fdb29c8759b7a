"""A case as text in the manner of a case file."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

from dgmoments.keys.typography import toml_key
from dgmoments.problem import Problem


def as_text(tables: Mapping[str, Any]) -> str:
    """Nested tables as TOML."""
    return "\n\n".join(_blocks(tables, ()))


def tables_of(problem: Problem, summary: Mapping[str, Any]) -> dict[str, Any]:
    """What a stored problem holds, in SI, for results that do not have their case file."""
    parts = {name: getattr(problem, name) for name in ("initial", "duct", "time")}
    return {
        "gas": summary["gas"],
        "mesh": summary["mesh"],
        "boundaries": {
            str(name): {"type": type(each).__name__, **_given(each)}
            for name, each in problem.boundaries.items()
        },
        **{name: _given(part) for name, part in parts.items() if part is not None},
        "probes": problem.probes,
        "goals": problem.goals,
    }


def _given(record: Any) -> dict[str, Any]:
    """The fields of a dataclass that differ from their defaults."""
    values = {each: getattr(record, each.name) for each in fields(record)}
    return {each.name: value for each, value in values.items() if repr(value) != repr(each.default)}


def _blocks(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    """Tables two deep, as `[boundaries.inlet]` is, have a heading. Others are written inline."""
    is_group = not path or (path == ("boundaries",))
    inner = {k: v for k, v in table.items() if is_group and isinstance(v, Mapping)}
    lines = [
        _pair(key, value) for key, value in table.items() if key not in inner and value is not None
    ]
    if lines:
        yield "\n".join([f"[{'.'.join(map(toml_key, path))}]"] * bool(path) + lines)
    for name, each in inner.items():
        yield from _blocks(each, (*path, name))


def _pair(key: str, value: Any) -> str:
    return f"{toml_key(key)} = {_value(value)}"


def _value(value: Any) -> str:
    if is_dataclass(value):
        value = _given(value)
    if isinstance(value, Mapping):
        return f"{{ {', '.join(_pair(key, each) for key, each in value.items())} }}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, float):
        return f"{value:.12g}"
    return json.dumps(
        "a Python function" if callable(value) else value, ensure_ascii=False, default=str
    )
