"""What a goal may name, and its value and verdict once the results are there."""

import difflib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields

from dgmoments.errors import InputError
from dgmoments.formatting import apart, quantity_of, with_error
from dgmoments.gas import Mixture
from dgmoments.geometry import Domain
from dgmoments.problem import Goal, Settings
from dgmoments.problem_setup.survey import Survey
from dgmoments.solution import DuctFlow, GoalResult, Impingement, Passage, SpeciesPassage

_OF_A_GAS = "number_density", "density", "pressure", "temperature", "velocity_*"
_SAME_UNIT = {
    "thrust": "force",
    "speed": "velocity",
    "internal_temperature": "temperature",
}


def goals_of(survey: Survey) -> Mapping[str, Goal]:
    """Those that its steady flow is judged by. A duct's belong to the whole, not to a section."""
    problem = survey.problem
    return {} if problem.duct or problem.time else problem.goals


def named_probes(survey: Survey) -> dict[str, Sequence[float]]:
    """The probes that those name."""
    terms = [term for goal in goals_of(survey).values() for term in goal.terms]
    return {
        name: point
        for name, point in survey.problem.probes.items()
        if any(term.startswith(f"probes.{name}.") for term in terms)
    }


def check_goals(survey: Survey) -> None:
    """Refuse a goal that names no result of this problem, or adds unlike quantities."""
    known = [name for each in _results(survey) for name in _components(each)]
    for name, goal in survey.problem.goals.items():
        for term in goal.terms:
            if term not in known:
                near = difflib.get_close_matches(term, known, cutoff=0.3) or known[:3]
                raise InputError(
                    f"The goal {name!r} names {term!r}, which is no result of this case. "
                    f"The nearest are {', '.join(map(repr, near))}."
                )
        if len(kinds := dict.fromkeys(map(kind_of, goal.terms))) > 1:
            raise InputError(f"The goal {name!r} adds unlike quantities: {' and '.join(kinds)}.")


def kind_of(term: str) -> str:
    """The quantity of a result. Those that may be added to each other have the same."""
    kind = quantity_of(term)
    return _SAME_UNIT.get(kind, kind)


def upright_terms(goal: Goal, domain: Domain) -> list[tuple[str, int]]:
    """Each result that a `goal` names in the file's axes, as the solver names it, and its sign."""
    return [
        domain.axes.inverse.component(term) if domain.turned else (term, 1) for term in goal.terms
    ]


def value_of(goal: Goal, figures: Mapping[str, float], domain: Domain) -> float:
    """Its value, from `figures` in the solver's axes.

    Raises:
        InputError: The flow has turned out to have no such result.
    """
    terms = upright_terms(goal, domain)
    if lacking := [
        given for given, (name, _) in zip(goal.terms, terms, strict=True) if name not in figures
    ]:
        raise InputError(
            f"The goal {lacking[0]!r} has no value in this flow. A passage needs openings at just "
            "two pressures, and a conductance needs a flow. Name a boundary's total instead."
        )
    return sum(sign * figures[name] for name, sign in terms)


def verdict(goal: Goal, settings: Settings, value: float, error: float | None) -> GoalResult:
    """The result of a `goal` with this `value` and absolute `error`."""
    if error is None:
        return GoalResult(float(value))
    return GoalResult(float(value), float(error), bool(error <= goal.allowed(value, settings)))


def errors_of(results: Mapping[str, GoalResult]) -> dict[str, float]:
    """Their entries in `Solution.errors`."""
    return {f"goals.{k}.value": each.error for k, each in results.items() if each.error is not None}


def misses(
    goals: Mapping[str, Goal], results: Mapping[str, GoalResult], settings: Settings
) -> list[str]:
    """For each goal that is missed, what follows the words "the estimated error"."""
    texts = []
    for name, result in results.items():
        if result.met is not False or result.error is None:
            continue
        text = f"of the goal {name!r} "
        if result.error >= abs(result.value):
            text += (
                f"exceeds its value ({with_error(result.value, result.error)} in SI; if it may be "
                f"zero, set goals.{name}.floor)"
            )
        else:
            percent, allowed = abs(result.value) / 100, goals[name].allowed(result.value, settings)
            text += "is {}%, not {}%".format(*apart(result.error / percent, allowed / percent, 3))
        texts.append(text)
    return texts


def _components(name: str) -> list[str]:
    return [name[:-1] + axis for axis in "xyz"] if name.endswith("_*") else [name]


def _results(survey: Survey) -> Iterator[str]:
    """The dotted names of the numbers that the problem can give. A vector's end in "_*"."""
    problem, is_steady = survey.problem, survey.problem.time is None
    species = [f"species.{each.name}." for each in survey.gas.components]
    species *= isinstance(survey.gas, Mixture)
    passing = [own + each.name for own in species for each in fields(SpeciesPassage)]
    if problem.duct is not None:
        names = [each.name for each in fields(DuctFlow) if each.name != "species"]
        yield from (f"duct.{name}" for name in names + passing)
        return
    for name, condition in survey.conditions.items():
        names = ["mass_flow", "energy_flow", "force_*", *(own + "mass_flow" for own in species)]
        names += ["pressure"] * condition.is_constrained
        names += ["temperature"] * ("temperature" in condition.unknowns)
        if condition.solid:
            struck = [f"impingement.{each.name}" for each in fields(Impingement)]
            names += ["torque_*", *(own + each for own in ("", *species) for each in struck)]
        yield from (f"boundaries.{name}.{each}" for each in names)
    names = list(_OF_A_GAS)
    if is_steady:
        names += ["speed", "mach", "heat_flux_*"]
        names += ["internal_temperature"] * bool(survey.gas.internal_degrees)
        of_species = "mole_fraction", "pressure", "velocity_*", "temperature"
        names += [own + each for own in species for each in of_species]
    yield from (f"probes.{probe}.{each}" for probe in problem.probes for each in names)
    if not is_steady:
        yield from ("mass", "energy")
    elif sum(each.is_opening for each in survey.summaries.values()) > 1:
        names = [each.name for each in fields(Passage) if "float" in str(each.type)]
        yield from (f"passage.{name}" for name in names + passing)
