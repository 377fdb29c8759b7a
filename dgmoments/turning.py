"""Turning a problem from its file's axes into the solver's, and a solution back.

The solver knows one position of a mesh, which is called upright here: a line lies along x, a plane
is the xy plane, and an axisymmetric half-plane turns about x and has y >= 0.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from dolfinx import fem
from dolfinx.mesh import Mesh

from dgmoments.boundaries import Rotation
from dgmoments.errors import InputError
from dgmoments.gas.state import History, Profile, sample_vector
from dgmoments.geometry import Domain
from dgmoments.geometry.axes import Axes
from dgmoments.geometry.places import shown_along
from dgmoments.problem import Problem
from dgmoments.solution import BoundaryFlow, Solution


@dataclass(frozen=True)
class Turn:
    """A problem as it was `given`, and the same `problem` upright."""

    given: Problem
    problem: Problem

    def back(self, solution: Solution) -> Solution:
        """A solution of the upright problem, in the file's axes. Collective."""
        if self.problem is self.given:
            return solution
        domain, solved = self.given.domain, solution.problem.domain
        if solved is not self.problem.domain:
            domain = solved.along(domain.axes, turned=False)
        return _solution(solution, self.problem.domain.axes, replace(self.given, domain=domain))


@contextmanager
def turning(problem: Problem) -> Iterator[Turn]:
    """The `Turn` of a problem. Messages in the block name places as the file does. Collective."""
    if problem.domain.is_upright:
        yield Turn(problem, problem)
        return
    kinds = [type(each) for each in problem.boundaries.values()]
    own = [kind.__name__ for kind in kinds if not kind.__module__.startswith("dgmoments.")]
    if own or problem.source:
        what = f"The boundary law {own[0]}" if own else "A source term"
        raise InputError(
            f"{what} is written in the solver's axes. So its mesh must lie along x or in the xy "
            "plane, and an axisymmetric one must turn about x and have y >= 0."
        )
    turn = Turn(problem, _problem(problem))
    with shown_along(turn.problem.domain.axes):
        yield turn


def upright(solution: Solution) -> Solution:
    """The solution in the solver's axes, which its domain's `axes` then name. Collective."""
    if solution.problem.domain.is_upright:
        return solution
    problem = _problem(solution.problem)
    return _solution(solution, problem.domain.axes.inverse, problem)


def _problem(problem: Problem) -> Problem:
    domain = problem.domain.upright
    axes, dimension = domain.axes, domain.mesh.topology.dim
    boundaries: Any = {
        name: _condition(condition, domain, f"boundaries.{name}")
        for name, condition in problem.boundaries.items()
    }
    probes = {name: axes.shortened(point, dimension) for name, point in problem.probes.items()}
    probes |= {
        name: tuple(axes.from_plane(np.array(point, dtype=float)).tolist())
        for name, point in probes.items()
        if len(point) == dimension
    }
    initial = problem.initial and _condition(problem.initial, domain, "initial")
    return replace(problem, domain=domain, boundaries=boundaries, initial=initial, probes=probes)


def _condition(condition: Any, domain: Domain, label: str) -> Any:
    """A boundary's condition or an initial state, for the upright `domain`."""
    if not is_dataclass(condition) or isinstance(condition, type):
        return condition
    values = {field.name: getattr(condition, field.name) for field in fields(condition)}
    turned = {key: _value(key, value, domain, f"{label}.{key}") for key, value in values.items()}
    return replace(condition, **turned)


def _value(key: str, value: Any, domain: Domain, label: str) -> Any:
    axes = domain.axes
    if isinstance(value, History):
        return value
    if isinstance(value, Rotation):
        own = axes.matrix[0 if domain.axisymmetric else 2]
        axis = _vector(own if value.axis is None else value.axis, domain, f"{label}.axis")
        centre = _vector(value.centre, domain, f"{label}.centre")
        return replace(value, centre=centre, axis=tuple(axes.handedness * x + 0.0 for x in axis))
    if isinstance(value, Profile):
        name, sign = axes.inverse.component("xyz"[value.axis])
        positions = tuple(sign * x for x in value.positions)
        return Profile("xyz".index(name), positions[::sign], tuple(value.values)[::sign])
    if key == "velocity" and callable(value):

        def velocity(x: np.ndarray, time: float) -> np.ndarray:
            given = value(axes.to_file(x.T).T, time)
            check_components(len(given), domain, label)
            return axes.matrix @ sample_vector(given, x.T, time).T

        return velocity
    if key == "velocity":
        return _vector(value, domain, label)
    if callable(value):
        return lambda x, time: value(axes.to_file(x.T).T, time)
    return value


def _vector(given: Any, domain: Domain, label: str) -> tuple[float, ...]:
    if not 0 < len(given) <= 3:
        return tuple(given)
    check_components(len(given), domain, label)
    return tuple((domain.axes.matrix[:, : len(given)] @ given + 0.0).tolist())


def check_components(count: int, domain: Domain, label: str) -> None:
    """Refuse a short vector such as (1, 2), if that might mean (x, y) or the mesh's (x, z)."""
    plane = domain.axes.plane(domain.mesh.topology.dim)
    if count < 3 and not "xyz".startswith(plane):
        raise InputError(
            f"{label} needs all three components, x, y and z, since the mesh lies along "
            f"{' and '.join(plane)}."
        )


def _solution(solution: Solution, axes: Axes, problem: Problem) -> Solution:
    """The solution on the `problem`'s mesh. `axes` are its present ones, as seen from the new."""

    @cache
    def space(degree: int, shape: tuple[int, ...]) -> fem.FunctionSpace:
        return fem.functionspace(mesh, ("DG", degree, shape))

    def functions(old: Mapping[str, fem.Function]) -> dict[str, fem.Function]:
        return {
            name: _function(f, axes, space(f.function_space.ufl_element().degree, f.ufl_shape))
            for name, f in old.items()
        }

    mesh: Mesh = problem.domain.mesh
    history = _columns({key: np.array(values) for key, values in solution.history.items()}, axes)
    return replace(
        solution,
        problem=problem,
        fields=functions(solution.fields),
        frames=[(time, functions(frame)) for time, frame in solution.frames],
        boundaries={name: _flow(flow, axes) for name, flow in solution.boundaries.items()},
        history={key: values.tolist() for key, values in history.items()},
        walls={name: _columns(table, axes) for name, table in solution.walls.items()},
        errors={key: abs(error) for key, error in _columns(solution.errors, axes).items()},
    )


def _function(old: fem.Function, axes: Axes, space: fem.FunctionSpace) -> fem.Function:
    values = old.x.array.reshape(-1, *old.ufl_shape)[old.function_space.dofmap.list]
    for _ in old.ufl_shape:  # Each index of a tensor turns as a vector's does.
        values = np.moveaxis(axes.to_file(values), -1, 2)
    new = fem.Function(space, name=old.name)
    new.x.array.reshape(-1, *old.ufl_shape)[space.dofmap.list] = values
    return new


def _flow(flow: BoundaryFlow, axes: Axes) -> BoundaryFlow:
    signs = {"force": 1, "torque": axes.handedness, "angular_velocity": axes.handedness}
    vectors: dict[str, Any] = {
        key: tuple(axes.to_file(sign * np.array(vector)).tolist())
        for key, sign in signs.items()
        if (vector := getattr(flow, key)) is not None
    }
    return replace(flow, **vectors)


def _columns(table: Mapping[str, Any], axes: Axes) -> dict[str, Any]:
    """Results under names such as "x" and "force_x", in the same order."""
    turned = {}
    for key, values in table.items():
        is_named = key.startswith(("goals.", "sensitivity."))  # by the user, in the file's axes
        name, sign = (key, 1) if is_named else axes.component(key)
        turned[name] = values if sign > 0 else 0.0 - values
    return {key: turned[key] for key in table if key in turned} | turned
