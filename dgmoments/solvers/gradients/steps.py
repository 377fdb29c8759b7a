"""How far, and which way, each number of a problem is varied. It is settled before any work."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from mpi4py import MPI

import numpy as np

from dgmoments.errors import InputError
from dgmoments.gas.scales import Scales
from dgmoments.geometry import Domain
from dgmoments.problem import Gradient, Problem
from dgmoments.problem_setup.survey import Survey
from dgmoments.problem_setup.surveying import take_survey
from dgmoments.turning import turning

# The relative step in a strong flow. In a weak one it must be small beside the disturbance, and yet
# large beside the rounding of its effect, so it falls as the root of the disturbance.
_STEP = 1e-5
_SEEN, _TRIES = (
    1e-13,
    (1e-30, 1e-20, 1e-10, 1e-5),
)  # a change that shows, and steps to try from zero


@dataclass(frozen=True)
class Steps:
    """A `Gradient` that has been checked against its problem.

    Attributes:
        gradient: As it was given.
        sizes: The step of each number. Its sign keeps the number within its range.
        parameters: For each that moves the mesh, the derivatives by it of the script's parameters.
    """

    gradient: Gradient
    sizes: Mapping[str, float]
    parameters: Mapping[str, Mapping[str, float]]

    def problem(self, changes: Mapping[str, float], like: Problem, domain: Domain) -> Problem:
        """The problem with these `changes`, on the `domain` of one `like` it, or of a part."""
        if self.gradient.problem is None:
            return replace(like, domain=domain)
        return _fitted(_varied(self.gradient, changes), like, domain)


def steps_of(gradient: Gradient, problem: Problem) -> Steps:
    """Those of an upright `problem`. Collective.

    Raises:
        InputError: It has no goal or is a transient, or one of its numbers cannot vary.
    """
    if not problem.goals:
        raise InputError("A gradient is that of a goal, and the problem has none. Give it goals.")
    if problem.time is not None:
        raise InputError("Only a steady flow has gradients. Use a scan for a transient.")
    if gradient.at and gradient.problem is None:
        raise InputError("The Gradient needs the function that gives the problem for its numbers.")
    survey, sizes = take_survey(problem), {}
    parameters: dict[str, dict[str, float]] = {}
    given = _varied(gradient, {}).domain if gradient.at else problem.domain
    for key, value in gradient.at.items():
        size = _STEP * math.sqrt(survey.strength) * abs(value) or _from_zero(gradient, key, survey)
        try:
            domain = _varied(gradient, {key: 2 * size}).domain
        except InputError:
            size = -size
            domain = _varied(gradient, {key: 2 * size}).domain
        sizes[key], rates = size, _parameter_changes(key, given, domain)
        parameters |= {key: {name: x / (2 * size) for name, x in rates.items()}} if rates else {}
    return within_range(Steps(gradient, sizes, parameters), survey)


def within_range(steps: Steps, survey: Survey) -> Steps:
    """`steps`, with each turned round that would leave its number's range. Collective."""
    if steps.sizes and _fault(steps, survey, steps.sizes):
        return replace(steps, sizes={key: _allowed(steps, survey, key) for key in steps.sizes})
    return steps


def _varied(gradient: Gradient, changes: Mapping[str, float]) -> Problem:
    assert gradient.problem is not None
    problem = gradient.problem({key: x + changes.get(key, 0) for key, x in gradient.at.items()})
    with turning(problem) as turn:
        return turn.problem


def _fitted(problem: Problem, like: Problem, domain: Domain) -> Problem:
    if domain.unit != problem.domain.unit:
        domain = replace(domain, unit=problem.domain.unit)
    boundaries = {name: problem.boundaries[name] for name in like.boundaries}  # type: ignore[index]
    return replace(problem, domain=domain, boundaries=boundaries, goals=like.goals)  # type: ignore[arg-type]


def _parameter_changes(key: str, before: Domain, after: Domain) -> dict[str, float]:
    if after.parameters.keys() != before.parameters.keys():
        raise InputError("The Gradient's problems must all give their mesh the same parameters.")
    changes = {name: x - before.parameters[name] for name, x in after.parameters.items()}
    changes = {name: x for name, x in changes.items() if x}
    same = after.mesh is before.mesh or np.array_equal(
        after.mesh.geometry.x, before.mesh.geometry.x
    )
    if not (changes or after.mesh.comm.allreduce(same, MPI.LAND)):
        raise InputError(
            f"The mesh changes with {key!r}, but not through the parameters of a .geo file, so its "
            "nodes cannot be moved to fit. Ask for the gradient by the shape instead."
        )
    return changes


def _from_zero(gradient: Gradient, key: str, survey: Survey) -> float:
    """The step of a number that is zero: one that changes the boundary's laws as others do."""
    scales = Scales(survey.gas, survey.hottest, survey.number_density, survey.problem.domain.unit)

    def laws(other: Survey) -> np.ndarray:
        parts: list[Any] = []
        for each in other.boundary(other.tables, scales)[0].by_species:
            rates = [x / survey.unit_mass_flow(scales) for x in each.inflows.values()]
            parts += [each.specular, each.diffuse, each.density, each.emission, [sum(rates)]]
            parts.append(each.velocity.ravel())
        return np.concatenate(parts)

    first, problem = laws(survey), survey.problem
    for size in _TRIES:
        try:
            other = take_survey(
                _fitted(_varied(gradient, {key: size}), problem, problem.domain), survey
            )
        except InputError:
            continue
        change = survey.comm.allreduce(np.abs(laws(other) - first).max(), MPI.MAX)
        if change > _SEEN:
            return size * _STEP * math.sqrt(survey.strength) / change
    return _STEP


def _fault(steps: Steps, survey: Survey, sizes: Mapping[str, float]) -> str:
    """Why the problem cannot be varied by these `sizes`, if it cannot."""
    problem = survey.problem
    try:
        other = take_survey(
            steps.problem({k: 2 * x for k, x in sizes.items()}, problem, problem.domain), survey
        )
    except InputError as error:
        return str(error)
    if (other.symmetry, other.fixes_mass) != (survey.symmetry, survey.fixes_mass):
        return "Any other value gives a flow of another kind. Start from a value that is not zero."
    return ""


def _allowed(steps: Steps, survey: Survey, key: str) -> float:
    size = steps.sizes[key]
    if not (fault := _fault(steps, survey, {key: size})):
        return size
    if not _fault(steps, survey, {key: -size}):
        return -size
    raise InputError(f"There is no gradient by {key}. {fault}")
