"""From the keys of a case to the `Gradient` by their numbers."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from dgmoments.case.document import dotted_key, split_key
from dgmoments.case.numbers import Parts, numbers_of
from dgmoments.case.schema import CaseFile
from dgmoments.case.validation import reason
from dgmoments.errors import InputError
from dgmoments.gas.species import known_name
from dgmoments.keys.tables import Table
from dgmoments.keys.typography import plain_spaces
from dgmoments.problem import Gradient, Problem
from dgmoments.runtime.parallel import on_root

if TYPE_CHECKING:
    from dgmoments.geometry import Domain

SHAPE = "shape"
_UNIT, _PARAMETERS = ("mesh", "unit"), ("mesh", "parameters")
_NOT_OF_THE_FLOW = ("solver", "goals", "probes", "lines", "format")
_OF_MESHING = (("mesh", "size"), ("mesh", "inside"))
_MOST_NAMED = 6


def gradient_by(case_file: CaseFile, problem: Problem, keys: Sequence[str]) -> Gradient:
    """That of the `problem`, which the `case_file` states. Collective."""
    if problem.time is not None:
        raise InputError("Only a steady flow has a gradient, and this case has [time].")
    if not problem.goals:
        raise InputError(
            "A gradient is that of a goal, and the case has none. Add a table [goals], with a "
            'line such as: flow = "boundaries.outlet.mass_flow"'
        )
    if not keys:
        raise InputError(f"Name a key of the case to differentiate by, or {SHAPE!r}.")
    asked = {key.strip(): _parts(key) for key in keys if key.strip() != SHAPE}
    known = _of_mesh(problem.domain, asked.values())
    for place, (table, built) in _tables(case_file, problem).items():
        own = numbers_of(table, built, problem.gas)
        known |= {(*place, *key): number.value for key, number in own.items()}
    for key, parts in asked.items():
        if parts not in known:  # A species may go by its formula.
            asked[key] = (*parts[:-1], known_name(parts[-1]))
        if asked[key] not in known:
            raise _refusal(key, _why_not(case_file, parts, list(known)))
    at = {key: known[parts] for key, parts in asked.items()}
    for key, parts in asked.items():
        if parts[0] != "mesh":
            _require_freedom(case_file, problem, key, parts, at[key])
        elif parts != _UNIT and parts[2] not in problem.domain.parameters:
            # The solver finds how a parameter changes by comparing two problems that both have it.
            problem = _with_number(case_file, problem, parts, at[key])[1]

    def nearby(values: Mapping[str, float]) -> Problem:
        if strangers := values.keys() - at.keys():
            raise InputError(f"This gradient has no key {', '.join(sorted(strangers))}.")
        file, changed = case_file, problem
        for key, value in values.items():
            if value != at[key]:
                file, changed = _with_number(file, changed, asked[key], float(value))
        return changed

    return Gradient(at, nearby, shape=any(key.strip() == SHAPE for key in keys))


def _parts(key: str) -> Parts:
    parts, rest = split_key(plain_spaces(key).strip())
    if rest or not parts:
        raise _refusal(key, "give the key alone, as in boundaries.inlet.pressure")
    return tuple(parts)


def _tables(case_file: CaseFile, problem: Problem) -> dict[Parts, tuple[Table, Any]]:
    """Those that state the flow, by their keys, each with what it has built."""
    built: Mapping[Any, Any] = problem.boundaries
    tables: dict[Parts, tuple[Table, Any]] = {
        ("boundaries", name): (table, built[name]) for name, table in case_file.boundaries.items()
    }
    for name in ("gas", "initial", "duct"):
        if (table := getattr(case_file, name)) is not None:
            tables[name,] = table, getattr(problem, name)
    return tables


def _of_mesh(domain: Domain, asked: Iterable[Parts]) -> dict[Parts, float]:
    """Its unit and its parameters, with the script's defaults of those that are `asked` for."""
    path, parameters = domain.source, domain.parameters
    suffix = path.suffix.lower() if path else ""
    names = {parts[2] for parts in asked if parts[:-1] == _PARAMETERS} - parameters.keys()
    if path and suffix == ".geo" and names:
        defaults = on_root(domain.mesh.comm, partial(_defaults, path, parameters, sorted(names)))
        parameters = {**parameters, **defaults}
    numbers = {(*_PARAMETERS, name): float(value) for name, value in parameters.items()}
    return numbers | ({} if suffix in (".step", ".stp") else {_UNIT: domain.unit})


def _defaults(path: Path, given: Mapping[str, float], names: Sequence[str]) -> dict[str, float]:
    """Only gmsh knows them. Its second run refuses a name that the script lacks or overwrites."""
    from dgmoments.geometry.formats.gmsh_files import parameter_values

    found = parameter_values(path, given)
    moved = {name: found.get(name, 0) + _trial_step(found.get(name, 0)) for name in names}
    try:
        parameter_values(path, {**given, **moved})
    except InputError as error:
        raise InputError(f"There is no gradient by mesh.parameters. {path.name}: {error}") from None
    return {name: found[name] for name in names if name in found}


def _trial_step(value: float) -> float:
    """It shows whether a number is free to change."""
    return 1e-6 * (abs(value) or 1)


def _with_number(
    case_file: CaseFile, problem: Problem, parts: Parts, value: float
) -> tuple[CaseFile, Problem]:
    """Both with this `value` for the key of these `parts`. Nothing is meshed."""
    if not math.isfinite(value):
        raise InputError(f"{dotted_key(parts)} must be finite, but is {value}.")
    if parts == _UNIT:
        return case_file, _on_same_mesh(problem, unit=value)
    if parts[:2] == _PARAMETERS:
        parameters = {**problem.domain.parameters, parts[2]: value}
        return case_file, _on_same_mesh(problem, parameters=parameters)
    place = parts[: 2 if parts[0] == "boundaries" else 1]
    table, built = _tables(case_file, problem)[place]
    number = numbers_of(table, built, problem.gas)[parts[len(place) :]]
    try:
        changed: Any = type(table).model_validate(number.written(value))
    except ValidationError as failure:
        raise InputError(f"{dotted_key(parts)}: {reason(failure.errors()[0])}") from None
    if parts[0] == "boundaries":
        changed = case_file.boundaries | {parts[1]: changed}
    case_file = case_file.model_copy(update={parts[0]: changed})
    return case_file, replace(problem, **case_file.conditions())


def _on_same_mesh(problem: Problem, **changes: Any) -> Problem:
    """With these `changes` to its domain, whose cells have been searched for overlaps already."""
    from dgmoments.geometry.domain import exempt_from_overlap_check

    exempt_from_overlap_check(problem.domain.mesh)
    return replace(problem, domain=replace(problem.domain, **changes))


def _require_freedom(
    case_file: CaseFile, problem: Problem, key: str, parts: Parts, value: float
) -> None:
    """Refuse a number that the other keys hold fast, such as omega with hard spheres."""
    step, failures = _trial_step(value), []
    for other in (value - step, value + step):
        try:
            _with_number(case_file, problem, parts, other)
        except InputError as error:
            failures.append(str(error).removeprefix(f"{dotted_key(parts)}: "))
    if len(failures) == 2:
        # At the end of a range, one of the two only says so.
        causes = [text for text in failures if ", but is " not in text] or failures
        raise _refusal(key, f"it cannot change in this case: {causes[0]}")


def _why_not(case_file: CaseFile, parts: Parts, known: Sequence[Parts]) -> str:
    """Why the key of these `parts` is none of the `known` numbers."""
    is_mark = parts[0] == "boundaries" and parts[2:3] == ("at",)
    if parts[0] in _NOT_OF_THE_FLOW or parts[:2] in _OF_MESHING or is_mark:
        return "it says how the case is solved or read out, and is no number of the flow"
    if parts == _UNIT:
        return "a STEP file has its own size, whatever the unit"
    if parts[:2] == _PARAMETERS:
        return "name a parameter that a .geo file declares, as in mesh.parameters.length"
    name, names = dotted_key(parts), [dotted_key(each) for each in known]
    inner = (f"{name}.", f"{name}_x", f"{name}_y", f"{name}_z")
    if within := [each for each in names if each.startswith(inner)]:
        return f"it is not one number. Name one of its own: {_some(within)}"
    value: Any = case_file
    for part in parts:
        value = dict(value).get(part, ...) if isinstance(value, dict | Table) else ...
    if value is None:
        return "it has no value in this case"
    if value is not ...:
        return "it is not a real number"
    nearest = difflib.get_close_matches(name, [*names, SHAPE], n=3, cutoff=0.5)
    nearest += [each for each in names if each.endswith(f".{name}") and each not in nearest]
    return f"the case has no such number. The nearest are: {_some(nearest or names)}"


def _some(names: Sequence[str]) -> str:
    more = len(names) - _MOST_NAMED
    return ", ".join(names[:_MOST_NAMED]) + f" and {more} more" * (more > 0)


def _refusal(key: str, cause: str) -> InputError:
    return InputError(f"There is no gradient by {key!r:.120}: {cause.rstrip('.')}.")
