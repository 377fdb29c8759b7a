"""A steady flow in parts that do not touch. Each holds its own gas, and is solved on its own."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from dolfinx import fem

from dgmoments.errors import InputError
from dgmoments.geometry import Domain, locate
from dgmoments.geometry.boundaries import local_facets
from dgmoments.geometry.parts import connected_parts, extract, join, with_one_group_each
from dgmoments.geometry.places import coordinates
from dgmoments.geometry.topology import cell_facets
from dgmoments.methods.run import Run
from dgmoments.probing import gas_at
from dgmoments.problem import Goal, Problem
from dgmoments.problem_setup.boundary_summary import PRESSURE
from dgmoments.problem_setup.checks import check_kinds, partners
from dgmoments.problem_setup.survey import Survey
from dgmoments.problem_setup.surveying import take_survey
from dgmoments.solution import NOT_MET, Solution
from dgmoments.solvers.error_control.assessment import Assessed
from dgmoments.solvers.goals import errors_of, misses, upright_terms, value_of, verdict
from dgmoments.solvers.outputs.fields import function

_ROUNDING = 1e-6  # within which the parts' values of a goal add up to it


@dataclass(frozen=True)
class Part:
    """A problem that is independent of the rest of its domain.

    Attributes:
        problem: On its own mesh, with the conditions that touch it.
        label: Tells the user which part it is.
        cells: For each of its cells, in the order of `original_cell_index`, the global index in
            the whole mesh.
    """

    problem: Problem
    label: str
    cells: np.ndarray


def independent_parts(problem: Problem) -> list[Part]:
    """Those of a steady problem, or none if it is of one piece. Collective.

    Parts that share an opening whose pressure is solved for stay together, and so do periodic ends.
    A part that a plate shuts off from all sources stays with its neighbour, as an empty region.
    A transient needs no division, since each part keeps its gas, and neither does a duct.

    Raises:
        InputError: A part is not well posed, though the whole may seem so.
    """
    if problem.time is not None or problem.duct is not None:
        return []
    domain, comm = problem.domain, problem.domain.mesh.comm
    facets, sides = local_facets(domain, problem.boundaries), cell_facets(domain.mesh)
    labels, places = connected_parts(domain, np.concatenate(list(facets.values())))
    if len(places) == 1:
        return []
    conditions = {str(key): each for key, each in problem.boundaries.items() if str(key) in facets}
    check_kinds(conditions)
    domain = with_one_group_each(domain, problem.boundaries)
    touched = {
        name: np.unique(np.concatenate(comm.allgather(labels[np.isin(sides, at).any(axis=1)])))
        for name, at in facets.items()
    }
    ties = [touched[name] for name, condition in conditions.items() if condition.is_constrained]
    ties += [np.append(touched[one], touched[other]) for one, other in partners(conditions)]
    ties += _drained_behind_plates(problem, labels, touched)
    bodies = np.arange(len(places))
    for tied in ties:
        bodies[np.isin(bodies, bodies[tied])] = bodies[tied].min()
    if not bodies.any():
        return []

    parts, first = [], domain.mesh.topology.index_map(domain.mesh.topology.dim).local_range[0]
    for body in np.unique(bodies):
        label, chosen = (
            f"the part of the mesh at {coordinates(places[body])}",
            bodies[labels] == body,
        )
        own: Any = {
            key: condition
            for key, condition in problem.boundaries.items()
            if str(key) in touched and body in bodies[touched[str(key)]]
        }
        part = replace(problem, domain=extract(domain, chosen), boundaries=own)
        try:
            survey = take_survey(part)
        except InputError as error:
            raise InputError(f"No gas passes between {label} and the rest. {error}") from None
        cells = np.concatenate(comm.allgather(first + np.flatnonzero(chosen)))
        parts.append(Part(replace(part, goals=_goals_in(survey)), label, cells))
    return parts


def _goals_in(part: Survey) -> dict[str, Goal]:
    """What a `part` adds to each goal of the whole."""
    problem = part.problem
    owners = [f"boundaries.{name}." for name in part.conditions]
    owners += [f"probes.{k}." for k in locate(problem.domain, problem.probes, skip_outside=True)]
    pressures = {
        each.constant(PRESSURE) or 0.0 for each in part.summaries.values() if each.is_opening
    }
    owners += ["passage."] * (len(pressures) == 2)
    terms = {
        name: [term for term in goal.terms if term.startswith(tuple(owners))]
        for name, goal in problem.goals.items()
    }
    return {name: replace(problem.goals[name], sum=own) for name, own in terms.items() if own}


def _drained_behind_plates(
    problem: Problem, labels: np.ndarray, touched: Mapping[str, np.ndarray]
) -> list[np.ndarray]:
    """Each part that only loses gas, with one that is fed and touches it. Collective."""
    summaries, wholes = take_survey(problem).summaries, connected_parts(problem.domain)[0]
    whole_of = dict(problem.domain.mesh.comm.allreduce(list(set(zip(labels, wholes, strict=True)))))
    fed = {part for name, each in summaries.items() if each.is_source for part in touched[name]}
    drained = {part for name, each in summaries.items() if each.is_sink for part in touched[name]}
    return [
        np.array([part, *[each for each in sorted(fed) if whole_of[each] == whole_of[part]][:1]])
        for part in sorted(drained - fed)
    ]


def joined(
    run: Run, whole: Survey, parts: Sequence[Part], solved: Sequence[tuple[Assessed, Solution]]
) -> Solution:
    """The solution of the `whole` problem, from those of its parts. Collective."""
    solutions = [solution for _, solution in solved]
    domain, rows = _common_domain(whole.problem.domain, parts, solutions)
    totals = reduce(add, (assessed.totals() for assessed, _ in solved))
    counts = sum((Counter(each.statistics) for each in solutions), Counter())
    richest = max(solutions, key=lambda each: each.statistics["unknowns"]).settings
    degree = max(each.settings.element_degree or 0 for each in solutions)
    names = [name for name in solutions[0].fields if all(name in s.fields for s in solutions)]
    solution = Solution(
        replace(whole.problem, domain=domain),
        replace(richest, element_degree=degree),
        {name: _field(name, solutions, domain, rows, degree) for name in names},
        totals.boundaries(whole),
        statistics={
            **counts,
            "knudsen": min(each.statistics["knudsen"] for each in solutions),
            "parts": len(parts),
        },
        warnings=[text for each in solutions for text in each.warnings],
        passage=totals.passage(whole),
        walls=_walls(whole, solutions),
        method=", ".join(dict.fromkeys(each.method for each in solutions)),
    )
    errors = [assessed.error for assessed, _ in solved if assessed.error is not None]
    if len(errors) == len(parts):
        solution = replace(
            solution,
            error_estimate=max(error.total for error in errors),
            error_parts={
                k: max(s.error_parts[k] for s in solutions) for k in solutions[0].error_parts
            },
            errors=totals.errors(whole, max(error.strict for error in errors)),
        )
    return _with_goals(run, solution, totals.figures(whole), solutions)


def _with_goals(
    run: Run, whole: Solution, figures: dict[str, float], parts: Sequence[Solution]
) -> Solution:
    """The solution of the `whole`, whose goals alone say whether the tolerance is met."""
    problem, results = whole.problem, {}
    if not problem.goals:
        return whole
    warnings = [text for text in whole.warnings if not text.startswith(NOT_MET)]
    for name, cells in locate(problem.domain, problem.probes).items():
        gas = gas_at(problem, whole.fields, problem.probes[name], cells)
        figures |= {f"probes.{name}.{key}": value for key, value in gas.figures().items()}
    for name, goal in problem.goals.items():
        value, own = (
            value_of(goal, figures, problem.domain),
            [s.goals[name] for s in parts if name in s.goals],
        )
        errors, gradient = [each.error for each in own], Counter[str]()
        if math.isclose(sum(each.value for each in own), value, rel_tol=_ROUNDING):
            for each in own:
                gradient.update(each.gradient)
        else:  # a mean or an extreme over several parts
            errors = [whole.errors.get(term) for term, _ in upright_terms(goal, problem.domain)]
            if any(each.gradient for each in own):
                warnings.append(
                    f"The goal {name!r} has no gradient, as it is no sum over the mesh's parts."
                )
        error = None if None in errors else sum(filter(None, errors))
        results[name] = replace(verdict(goal, run.settings, value, error), gradient=dict(gradient))
    if missed := misses(problem.goals, results, run.settings):
        warnings.append(
            f"{NOT_MET}: the estimated error {', and '.join(missed)}, over all parts of the mesh."
        )
    return replace(
        whole, goals=results, warnings=warnings, errors={**whole.errors, **errors_of(results)}
    )


def _common_domain(
    given: Domain, parts: Sequence[Part], solutions: Sequence[Solution]
) -> tuple[Domain, np.ndarray]:
    """The `given` domain unless a part was refined, and its owned cells' places among theirs."""
    domains, comm = [each.problem.domain for each in solutions], given.mesh.comm
    if any(domain is not part.problem.domain for domain, part in zip(domains, parts, strict=True)):
        return (whole := join(domains)), _origins(whole)
    numbers = [
        part.cells[np.concatenate(comm.allgather(_origins(part.problem.domain)))] for part in parts
    ]
    own = slice(*given.mesh.topology.index_map(given.mesh.topology.dim).local_range)
    return given, np.argsort(np.concatenate(numbers))[own]


def _origins(domain: Domain) -> np.ndarray:
    topology = domain.mesh.topology
    return topology.original_cell_index[: topology.index_map(topology.dim).size_local]


def _field(
    name: str, solutions: Sequence[Solution], domain: Domain, rows: np.ndarray, degree: int
) -> fem.Function:
    space, blocks = fem.functionspace(domain.mesh, ("DG", degree)), []
    for solution in solutions:
        field, count = solution.fields[name], len(_origins(solution.problem.domain))
        own = field.function_space
        values = field.x.array.reshape(-1, own.value_size)[own.dofmap.list[:count]]
        trial = own.element.basix_element.tabulate(0, space.element.basix_element.points)
        blocks += domain.mesh.comm.allgather(trial[0, :, :, 0] @ values)
    return function(space, name, np.concatenate(blocks)[rows], field.ufl_shape)


def _walls(whole: Survey, solutions: Sequence[Solution]) -> dict[str, dict[str, np.ndarray]]:
    tables, walls = [wall for each in solutions for wall in each.walls.values()], {}
    # A goal is not sensitive to the walls of another part.
    keys = dict.fromkeys(
        key
        for each in tables
        for key in each
        if key.startswith("sensitivity.") or all(key in t for t in tables)
    )
    for name in whole.conditions:
        if pieces := [each.walls[name] for each in solutions if name in each.walls]:
            walls[name] = {k: np.concatenate([p.get(k, 0 * p["x"]) for p in pieces]) for k in keys}
            if "piece" in walls[name]:
                starts = [np.diff(each["piece"], prepend=0) for each in pieces]
                walls[name]["piece"] = np.concatenate(starts).cumsum()
    return walls
