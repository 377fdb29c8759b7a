"""The faults that make a problem ill posed. Each raises an InputError before any solving."""

import math
from collections.abc import Mapping

import numpy as np

from dgmoments.boundaries import Boundary
from dgmoments.errors import InputError
from dgmoments.gas.composition import mole_fractions
from dgmoments.gas.state import SAME_TIME
from dgmoments.geometry import Domain
from dgmoments.geometry.boundaries import same_name
from dgmoments.geometry.periodic import Period, find_period
from dgmoments.problem import Problem, Time
from dgmoments.problem_setup.boundary_summary import BoundarySummary


def check_kinds(conditions: Mapping[str, object]) -> None:
    """Check that each condition is one."""
    for name, condition in conditions.items():
        if not isinstance(condition, Boundary):
            raise InputError(
                f"The boundary {name!r} has no known kind of condition: {condition!r}."
            )


def check_time(time: Time | None, conditions: Mapping[str, Boundary]) -> None:
    """Check a transient's `time`, and that each history covers it."""
    if time is not None:
        counted = time.steps is None or time.steps >= 1
        if not (0 < time.end < math.inf and counted and time.degree in (0, 1, 2)):
            raise InputError("A transient needs end > 0, steps >= 1 and a degree of 0, 1 or 2.")
    for name, condition in conditions.items():
        for key, history in condition.histories():
            if key.partition(".")[0] in condition.constants:
                raise InputError(f"boundaries.{name}.{key} cannot be a History.")
            if text := history.fault(None if time is None else time.end):
                raise InputError(f"boundaries.{name}.{key} {text}.")


def corners_of(time: Time | None, conditions: Mapping[str, Boundary]) -> tuple[float, ...]:
    """The histories' times within the run, rising. Those that differ by round-off count once."""
    last = 0.0 if time is None else time.end * (1 - SAME_TIME)
    histories = [history for each in conditions.values() for _, history in each.histories()]
    found = [0.0]
    for corner in sorted(corner for history in histories for corner in history.times):
        if found[-1] * (1 + SAME_TIME) < corner < last:
            found.append(corner)
    return tuple(found[1:])


def partners(conditions: Mapping[str, Boundary]) -> list[tuple[str, str]]:
    """The names of the periodic boundaries, in pairs."""
    found = {}
    for name, condition in conditions.items():
        if (wanted := condition.continued_by) is None:
            continue
        if (other := same_name(wanted, conditions)) in (None, name):
            others = ", ".join(each for each in conditions if each != name)
            raise InputError(
                f"boundaries.{name}.partner must name another boundary, but is {wanted!r}. The "
                f"others are: {others}."
            )
        found[name] = str(other)
    for name, other in found.items():
        if found.get(other) != name:
            raise InputError(
                f"boundaries.{name}.partner is {other!r}, so that one must be periodic, with the "
                f"partner {name!r}."
            )
    return [(name, other) for name, other in found.items() if name < other]


def periods_of(
    domain: Domain, conditions: Mapping[str, Boundary], facets: Mapping[str, np.ndarray]
) -> list[Period]:
    """The translation of each pair of periodic boundaries. Collective."""
    periods = []
    owned = domain.mesh.topology.index_map(domain.mesh.topology.dim - 1).size_local
    for pair in partners(conditions):
        try:
            periods.append(find_period(domain, *(facets[k][facets[k] < owned] for k in pair)))
        except InputError as error:
            key, names = f"boundaries.{pair[0]}.partner", f"{pair[0]!r} and {pair[1]!r}"
            raise InputError(f"{key}: the boundaries {names} {error}.") from None
    return periods


def leaves_amount_open(problem: Problem, summaries: Mapping[str, BoundarySummary]) -> bool:
    """Whether the steady equations of `problem` hold for any amount of gas."""
    free = any(each.condition.holds_amount for each in summaries.values())
    return problem.time is None and (free or not any(each.is_sink for each in summaries.values()))


def leaves_species_open(
    problem: Problem, summaries: Mapping[str, BoundarySummary], species: int
) -> bool:
    """The same for the amount of one species."""
    trapped = problem.time is None and not has_sink(summaries, species)
    return problem.duct is None and (trapped or leaves_amount_open(problem, summaries))


def has_sink(summaries: Mapping[str, BoundarySummary], species: int) -> bool:
    """Whether some boundary takes away any amount of this species."""
    return any(each.is_sink and each.losses[species] for each in summaries.values())


def check_problem(problem: Problem, summaries: Mapping[str, BoundarySummary]) -> None:
    """Check that the parts of `problem` fit together."""
    every = summaries.values()
    if sum(each.condition.holds_amount for each in every) > 1:
        raise InputError("Only one reservoir may have a free pressure.")
    if problem.time is not None:
        if problem.initial is None:
            raise InputError("A transient needs [initial], with a pressure and a temperature.")
        return
    drained, fed = any(each.is_sink for each in every), any(each.is_source for each in every)
    if fed and not drained:
        raise InputError(
            "A steady mass flow or outgassing needs a way out: an opening, a pump, or a wall with "
            "sticking."
        )
    for s, species in enumerate(problem.gas.components):
        if not has_sink(summaries, s) and any(
            each.is_source and each.fractions[s] for each in every
        ):
            raise InputError(
                f"The {species.name} that enters has no way out, so there is no steady state. Give "
                "it an opening, a pump's speed or a sticking."
            )
    if leaves_amount_open(problem, summaries) and problem.initial is None:
        reason = "a reservoir's pressure is free" if drained else "the domain is closed"
        raise InputError(
            f"The amount of gas is unknown, because {reason}. "
            "Add [initial], with a pressure and a temperature."
        )
    if not drained and not any(each.sets_temperature for each in every):
        raise InputError(
            "Nothing sets the steady temperature, because every boundary is a mirror, adiabatic or "
            "periodic. Give a wall a temperature and an accommodation above 0, or add [time]."
        )
    start = problem.initial and mole_fractions(problem.gas, problem.initial.composition)
    if (
        drained
        and not fed
        and not any(x and not has_sink(summaries, s) for s, x in enumerate(start or ()))
    ):
        raise InputError("No gas enters, so the steady state is empty. Add an inlet, or [time].")
