"""Check a case file against the schema, and tell all its mistakes at once, each with its key."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from dgmoments.boundaries.base import TABLES
from dgmoments.case.document import Document, Overrides, Source, dotted_key, read_document
from dgmoments.case.schema import FORMAT, CaseFile, case_model
from dgmoments.errors import InputError, require_format
from dgmoments.gas.composition import strangers
from dgmoments.gas.state import times_fault
from dgmoments.keys.tables import Table
from dgmoments.keys.values import keyword, suggestion

_MAX_SHOWN = 50

type Key = tuple[str | int, ...]
type Mistake = tuple[Key, str]


def read_case_file(path: Path, overrides: Overrides = ()) -> CaseFile:
    """Read and check all of a case that needs no mesh. This loads neither DOLFINx nor MPI."""
    document = read_document(path, overrides)
    if isinstance(version := document.get("format"), int | float):
        require_format(path, version, FORMAT)
    mistakes = list(_mistakes_between_tables(document))
    try:
        case_file = case_model().model_validate(document, context={"folder": path.parent})
    except ValidationError as failure:
        raise refusal(path, [*_explain_all(failure.errors()), *mistakes]) from None
    if mistakes := [*mistakes, *_foreign_species(case_file), *_unfit_histories(case_file)]:
        raise refusal(path, mistakes)
    case_file._source = Source(path.name, document, path.resolve())
    return case_file


def _foreign_species(case_file: CaseFile) -> Iterator[Mistake]:
    """The tables by species that name one which the gas lacks."""
    gas = case_file.gas.build()
    tables: dict[Key, Any] = {("boundaries", k): each for k, each in case_file.boundaries.items()}
    for place, table in (tables | {("initial",): case_file.initial or ()}).items():
        yield from (
            ((*place, key), text) for key, value in table if (text := strangers(gas, value))
        )


def _unfit_histories(case_file: CaseFile) -> Iterator[Mistake]:
    """The values in time whose points are out of order, or do not cover the run."""
    end = case_file.time.end if case_file.time else None
    for name, table in case_file.boundaries.items():
        for key, times in table.histories():
            if text := times_fault(times, end):
                yield ("boundaries", name, *key), text


def refusal(path: Path, mistakes: Sequence[Mistake]) -> InputError:
    """The error that lists the `mistakes` of the case at `path`."""
    count = len(mistakes)
    lines = [f"{path} has {'a mistake' if count == 1 else f'{count} mistakes'}:"]
    lines += [f"{dotted_key(key)}: {text}" for key, text in mistakes[:_MAX_SHOWN]]
    if count > _MAX_SHOWN:
        lines.append(f"and {count - _MAX_SHOWN} more")
    return InputError("\n  ".join(lines))


def _mistakes_between_tables(document: Document) -> Iterator[Mistake]:
    """These rules read the raw document, so that a mistake elsewhere does not hide them."""
    boundaries = document.get("boundaries")
    free = [
        name
        for name, table in (boundaries.items() if isinstance(boundaries, dict) else ())
        if isinstance(table, dict) and keyword(table.get("pressure")) == "free"
    ]
    if (
        isinstance(boundaries, dict)
        and isinstance(rest := boundaries.get("*"), dict)
        and "at" in rest
    ):
        yield (
            ("boundaries", "*", "at"),
            '"*" takes the faces that are left; give this boundary a name',
        )
    for name in free[1:]:
        yield ("boundaries", name, "pressure"), f"only one may be free, and {free[0]!r} is already"
    if "initial" not in document:
        if "time" in document:
            yield ("initial",), "missing; a transient starts from it, and the case has [time]"
        elif free:
            key = dotted_key(("boundaries", free[0], "pressure"))
            yield ("initial",), f"missing; it gives the amount of gas, since {key} is free"


def _explain_all(errors: list[ErrorDetails]) -> list[Mistake]:
    """A misspelt key is one mistake, although it also leaves a key missing."""
    mistakes = [_explain(error) for error in errors]
    meant = {(key[:-1], text) for key, text in mistakes}
    return [
        (key, text)
        for key, text in mistakes
        if text != "missing" or (key[:-1], f"unknown key; did you mean {key[-1]!r}?") not in meant
    ]


def _explain(error: ErrorDetails) -> Mistake:
    location, value, context = error["loc"], error["input"], error.get("ctx", {})
    # Pydantic puts a boundary's type between its name and its keys.
    key = location[:2] + location[3:] if location[0] == "boundaries" else location
    # The tag of a value's form, such as "(constant)", is no part of a key either.
    named = 2 if key[0] == "initial" else 3
    key = key[:named] + tuple(part for part in key[named:] if not str(part).startswith("("))
    match error["type"]:
        case "missing":
            return key, "missing"
        case "extra_forbidden":
            return key, _unknown_key(location)
        case "union_tag_invalid":
            hint = suggestion(context["tag"], TABLES)
            return (*key, "type"), f"unknown type {value['type']!r:.60}; {hint}"
        case "union_tag_not_found" if isinstance(value, dict):
            return (*key, "type"), f"missing; expected one of: {', '.join(TABLES)}"
        case "union_tag_not_found" | "model_type" | "dict_type":
            return key, f"expected a table, not {value!r:.60}"
        case "bool_type" | "bool_parsing":
            return key, f"expected true or false, not {value!r:.60}"
    return key, reason(error)


def reason(error: ErrorDetails) -> str:
    """Why a value of the right kind was refused."""
    if error["type"] == "value_error":
        return str(error["ctx"]["error"])
    return f"{error['msg'].replace('Input should', 'must')}, but is {error['input']!r:.60}"


def _unknown_key(location: Key) -> str:
    name, path = str(location[-1]), location[:-1]
    table: Any = CaseFile
    if path[:1] == ("boundaries",):
        kind, path = str(path[2]), path[3:]
        table = TABLES[kind]
        if not path and any(name in other.model_fields for other in TABLES.values()):
            return f"unknown key for the type {kind!r}, which has: {', '.join(table.model_fields)}"
    for part in path:
        if part in table.model_fields:
            table = next(_tables_in(table.model_fields[part].annotation), table)
        if part in ("lines", "goals"):  # the next part is the user's name, whatever it spells
            break
    return f"unknown key; {suggestion(name, table.model_fields)}"


def _tables_in(annotation: Any) -> Iterator[type[Table]]:
    if isinstance(annotation, type) and issubclass(annotation, Table):
        yield annotation
    for inner in get_args(annotation):
        yield from _tables_in(inner)
