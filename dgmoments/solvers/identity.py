"""All that decides a problem's answer, by which a checkpoint knows its own case.

A mesh and a Python function count by sums of their values, each weighted by a function of position
that has no symmetry. Such sums do not depend on how the ranks share the cells.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dgmoments.discretisation.boundary import owned_sides, patch_of
from dgmoments.forms import TimeSlab
from dgmoments.methods.interface import Scheme
from dgmoments.methods.moments.source import UserSource
from dgmoments.problem import Settings
from dgmoments.problem_setup.survey import Survey
from dgmoments.problem_setup.surveying import sample_state
from dgmoments.records import to_record

_ROUNDING = 1e-11
_GOLDEN = (math.sqrt(5) - 1) / 2  # whose multiples fill an interval evenly, and never repeat
_TIME_SAMPLES = 200  # at which a function of time is compared
_MOVED = 0.05  # of the mesh's size. Refinement moves the middle of a curved wall by less.


def identity(survey: Survey, settings: Settings, scheme: Scheme) -> dict[str, Any]:
    """The parts of the problem, as JSON values. `scheme` is its first. Collective."""
    tables, problem = survey.tables, survey.problem
    own, x = slice(tables.cell_count), tables.points[:, 0] * problem.domain.unit
    shape = [float(tables.comm.allreduce(np.sum(x**2, axis=0))[axis]) for axis in range(3)]
    for facets in survey.facets.values():
        places = tables.side_points[own][np.isin(tables.facets[own], facets)]
        shape.append(tables.comm.allreduce(float(np.sum((places + math.pi) ** 2 @ [1, 2, 3]))))
    cells = tables.cell_map.size_global
    parts = {
        # A steady flow can be probed anywhere, but a history is kept only at its probes.
        **to_record(replace(problem, goals={}, probes=problem.probes if problem.time else {})),
        "solver": to_record(replace(settings, memory=None, probe_tolerance=None, time_limit=None)),
        "mesh": [cells, problem.domain.axisymmetric, shape[:3], sorted(shape[3:])],
        "mesh.faceted": problem.domain.faceted,
        "extremes": [survey.coldest, survey.hottest, *survey.pressures, survey.mach],
        "the boundaries' places or values": {
            name: list(_boundary_sums(survey, name)) for name in survey.facets
        },
    }
    if problem.initial is not None:
        samples = sample_state(tables, problem.initial).T
        parts["the initial values"] = [_sum(survey, tables.points[:, 0], each) for each in samples]
    if problem.source is not None:
        parts["the source's values"] = _source_sums(survey, scheme)
    return parts


def differences(stored: Mapping[str, Any], given: Mapping[str, Any]) -> list[str]:
    """The parts of a `stored` identity that the `given` one does not share."""
    return [key for key, value in stored.items() if not _same(value, given.get(key))]


def have_moved(stored: Survey, given: Survey) -> bool:
    """Whether a boundary lies elsewhere on a `stored` mesh, which may be finer. Collective."""
    middles = (np.array([_middle(each, name) for name in given.facets]) for each in (stored, given))
    size = given.extents.max() / given.problem.domain.unit
    return bool(np.abs(np.subtract(*middles)).max() > _MOVED * size)


def _middle(survey: Survey, name: str) -> np.ndarray:
    tables = survey.tables
    sides = owned_sides(tables, survey.facets[name])
    weights, x = tables.side_weights.ravel()[sides], tables.side_points.reshape(-1, 3)[sides]
    return survey.comm.allreduce(weights @ x) / (survey.comm.allreduce(weights.sum()) or math.inf)


def _boundary_sums(survey: Survey, name: str) -> Iterator[float]:
    """Of its points, and of its law for each species."""
    problem, condition = survey.problem, survey.conditions[name]
    sides = owned_sides(survey.tables, survey.facets[name])
    patch = patch_of(survey.tables, sides, problem.domain, problem.gas)
    yield _sum(survey, patch.x, 1.0)
    if not _has_function(to_record(condition)):
        return
    end, count = (problem.time.end, _TIME_SAMPLES) if problem.time else (0.0, 1)
    for species in range(len(problem.gas.components)):
        sums = np.zeros(9)
        for share in np.arange(count) * _GOLDEN % 1:
            law = condition.law(replace(patch, time=share * end, species=species))
            velocity = np.broadcast_to(law.velocity, (len(patch.x), 3)).T
            values = law.specular, law.diffuse, law.temperature, law.pressure, law.emission
            values = *values, condition.inflow_at(share * end), *velocity
            sums += [(1 + share) * _sum(survey, patch.x, each) for each in values]
        yield from sums.tolist()


def _source_sums(survey: Survey, scheme: Scheme) -> list[float]:
    """Of its term in a gas that is slightly out of equilibrium in every moment."""
    assert survey.problem.source is not None
    tables, space = survey.tabulate(scheme.element_degree), scheme.space
    term = UserSource(survey.problem.source, tables, TimeSlab(0, 1), space, scheme.scales)
    gas = 0.01 / np.arange(1, space.size + 1)
    values = term.residual(np.tile(gas, (tables.cell_count, tables.dof_count, 1))).sum(axis=1)
    return [_sum(survey, survey.tables.points[:, 0], np.abs(values) @ gas + values @ gas / 2)]


def _sum(survey: Survey, x: np.ndarray, values: Any) -> float:
    """Its terms are positive, so that no digit is lost, and yet it sees the `values`' signs."""
    if values is None:
        return 0.0
    places = x * survey.problem.domain.unit / survey.extents.max()
    weights = 2 + np.sin(places @ [2.1, 3.7, 5.9] + 1)
    return survey.comm.allreduce(float(np.sum(weights * (np.abs(values) + values / 2))))


def _has_function(record: Any) -> bool:
    if isinstance(record, dict):
        return record.get("kind") == "function" or any(map(_has_function, record.values()))
    return isinstance(record, list) and any(map(_has_function, record))


def _same(stored: Any, given: Any) -> bool:
    """A class may have gained attributes since it was stored, but a table no entries."""
    if isinstance(stored, dict) and isinstance(given, dict):
        tables = stored.get("kind") == given.get("kind") == "mapping"
        if tables and stored["items"].keys() != given["items"].keys():
            return False
        return all(key in given and _same(value, given[key]) for key, value in stored.items())
    if isinstance(stored, list) and isinstance(given, Sequence):
        return len(stored) == len(given) and all(map(_same, stored, given))
    if isinstance(stored, float | int) and isinstance(given, float | int):
        return math.isclose(stored, given, rel_tol=_ROUNDING)
    return bool(stored == given)
