"""A steady flow in parts that do not touch. Each holds its own gas, and is solved on its own."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np
from dolfinx import fem

from dgmoments.errors import InputError
from dgmoments.geometry import Domain
from dgmoments.geometry.boundaries import local_facets
from dgmoments.geometry.parts import connected_parts, extract, join, with_one_group_each
from dgmoments.geometry.places import coordinates
from dgmoments.geometry.topology import cell_facets
from dgmoments.problem import Problem
from dgmoments.problem_setup.checks import check_kinds, partners
from dgmoments.problem_setup.survey import Survey
from dgmoments.problem_setup.surveying import take_survey
from dgmoments.solution import Solution
from dgmoments.solvers.error_control.assessment import Assessed
from dgmoments.solvers.outputs.fields import function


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
            take_survey(part)
        except InputError as error:
            raise InputError(f"No gas passes between {label} and the rest. {error}") from None
        cells = np.concatenate(comm.allgather(first + np.flatnonzero(chosen)))
        parts.append(Part(part, label, cells))
    return parts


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
    whole: Survey, parts: Sequence[Part], solved: Sequence[tuple[Assessed, Solution]]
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
    if len(errors) < len(parts):
        return solution
    return replace(
        solution,
        error_estimate=max(error.total for error in errors),
        error_parts={k: max(s.error_parts[k] for s in solutions) for k in solutions[0].error_parts},
        errors=totals.errors(whole, max(error.strict for error in errors)),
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
    walls = {}
    for name in whole.conditions:
        if pieces := [each.walls[name] for each in solutions if name in each.walls]:
            walls[name] = {key: np.concatenate([p[key] for p in pieces]) for key in pieces[0]}
            if "piece" in walls[name]:
                starts = [np.diff(each["piece"], prepend=0) for each in pieces]
                walls[name]["piece"] = np.concatenate(starts).cumsum()
    return walls
