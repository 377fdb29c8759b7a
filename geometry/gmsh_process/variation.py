"""How the points, curves and surfaces of a .geo script move with its parameters."""

import os
import pickle
from collections.abc import Callable
from typing import Any

import gmsh
import numpy as np

from .meshing import merge
from .projection import ON, box, closest, entities_of, unscaled

_STEP = 1e-4  # of a parameter. OpenCASCADE's intersections are a thousand times finer.
_FARTHEST = 0.1  # of an entity's size, for a node that refinement could not move onto it

type Entity = tuple[int, int]


def numbers(path: str, parameters: dict[str, float]) -> dict[str, Any]:
    """The script's variables that hold one number."""
    merge(path, parameters)
    lists = {name: gmsh.parser.getNumber(name) for name in gmsh.parser.getNames()}
    return {"numbers": {name: float(each[0]) for name, each in lists.items() if len(each) == 1}}


def velocities(
    path: str,
    parameters: dict[str, float],
    names: list[str],
    dimension: int,
    points: np.ndarray,
    facets: np.ndarray,
) -> dict[str, np.ndarray]:
    """How the `points` (node, xyz) of the boundary's `facets` (facet, node) must move.

    Returns:
        "across", which for each node projects on the directions that leave its entity, and the
        "velocities" (name, node, xyz) in those directions.
    """

    def as_it_is() -> tuple[Any, ...]:
        values, (nodes, _) = numbers(path, parameters)["numbers"], unscaled(points)
        members, across = _members(dimension, nodes, facets), np.empty((len(points), 3, 3))
        for entity, rows in members.items():
            across[rows] = _across(entity, nodes[rows])
        return values, _topology(), nodes, members, across, _places(members, nodes)

    def change(name: str, value: float) -> np.ndarray:
        merge(path, parameters | {name: value})
        if _topology() != topology:
            raise ValueError(
                f"its points, curves or surfaces come or go as {name!r} changes from "
                f"{values[name]:g} to {value:.6g}, so there is no gradient to that parameter"
            )
        return np.matvec(across, _places(members, nodes) - here)

    values, topology, nodes, members, across, here = _afresh(as_it_is)
    size, result = np.linalg.norm(np.ptp(here, axis=0)), []
    for name in names:
        if name not in values:
            raise ValueError(f"it has no number {name!r}")
        step = _STEP * (abs(values[name]) or min(size, 1))
        up, down = (_afresh(change, name, values[name] + each) for each in (step, -step))
        if np.abs(up + down).max() > 0.1 * np.abs(up - down).max() + 1e-7 * size:
            raise ValueError(
                f"its shape does not change smoothly with {name!r} at {values[name]:g}, so there "
                "is no gradient to that parameter"
            )
        result.append((up - down) / (2 * step))
    return {"across": across, "velocities": np.array(result)}


def _afresh(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call it in a copy of this process, since a script's macros and options outlive its model."""
    source, sink = os.pipe()
    if (copy := os.fork()) == 0:
        try:
            with os.fdopen(sink, "wb") as output:
                try:
                    pickle.dump(function(*arguments), output)
                except Exception as error:  # Gmsh raises no narrower type.
                    pickle.dump(error, output)
        finally:
            os._exit(0)
    os.close(sink)
    with os.fdopen(source, "rb") as answer:
        data = answer.read()
    os.waitpid(copy, 0)
    result = pickle.loads(data) if data else ValueError("it crashes as a parameter changes")
    if isinstance(result, Exception):
        raise result
    return result


def _places(members: dict[Entity, np.ndarray], points: np.ndarray) -> np.ndarray:
    result = np.empty_like(points)
    for entity, nodes in members.items():
        result[nodes] = closest(entity, points[nodes])
    return gmsh.option.getNumber("Mesh.ScalingFactor") * result


def _topology() -> list[Any]:
    entities = [entity for entity in gmsh.model.getEntities() if entity[0]]
    return [(entity, sorted(gmsh.model.getAdjacencies(*entity)[1])) for entity in entities]


def _members(dimension: int, points: np.ndarray, facets: np.ndarray) -> dict[Entity, np.ndarray]:
    """The nodes of each entity. A node belongs to the one of lowest dimension that it lies on."""
    members, free = {}, np.ones(len(points), dtype=bool)

    def take(entity: Entity, nodes: np.ndarray) -> None:
        if len(nodes := np.unique(nodes[free[nodes]])):
            members[entity], free[nodes] = nodes, False

    sizes = np.full(len(points), np.linalg.norm(np.ptp(points, axis=0)))
    if dimension > 1:
        np.minimum.at(
            sizes, facets, np.linalg.norm(np.ptp(points[facets], axis=1), axis=1)[:, None]
        )
    for entity in gmsh.model.getEntities():
        if entity[0] < max(dimension - 1, 1) and len(gmsh.model.getAdjacencies(*entity)[0]):
            nodes, gaps, size = _near(entity, points, free)
            take(entity, nodes[gaps < np.maximum(ON * size, 100 * ON * sizes[nodes])])
    sides = gmsh.model.getEntities(dimension - 1)
    left = facets[free[facets].any(axis=1)]
    tags = entities_of(sides, points, left) if len(left) else np.zeros(0, dtype=int)
    for tag in np.unique(tags[tags > 0]):
        take((dimension - 1, tag), left[tags == tag])
    tags, best = np.zeros(len(points), dtype=int), np.full(len(points), np.inf)
    for entity in sides if free.any() else ():
        nodes, gaps, size = _near(entity, points, free)
        nearer = gaps < np.minimum(best[nodes], _FARTHEST * size)
        tags[nodes[nearer]], best[nodes[nearer]] = entity[1], gaps[nearer]
    if (free & (tags == 0)).any():
        raise ValueError(
            "part of the mesh's boundary lies on none of its curves or surfaces, so there is no "
            "gradient to its parameters"
        )
    rest = {(dimension - 1, tag): np.flatnonzero(tags == tag) for tag in np.unique(tags[free])}
    return members | {key: np.append(members.get(key, n[:0]), n) for key, n in rest.items()}


def _near(
    entity: Entity, points: np.ndarray, free: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """The `free` nodes that may lie on an entity, their distances from it, and its size."""
    inside, size = box(entity, points)
    nodes = np.flatnonzero(free & (inside | (entity[0] == 0)))
    return nodes, np.linalg.norm(closest(entity, points[nodes]) - points[nodes], axis=1), size


def _across(entity: Entity, points: np.ndarray) -> np.ndarray:
    if entity[0] == 0:
        return np.eye(3)
    # On OpenCASCADE's curves, getClosestPoint leaves these unset.
    places = gmsh.model.getParametrization(*entity, closest(entity, points).ravel())
    if entity[0] == 1:
        ways = np.reshape(gmsh.model.getDerivative(*entity, places), (-1, 3))
    else:
        ways = np.reshape(gmsh.model.getNormal(entity[1], places), (-1, 3))
    dyads = ways[:, :, None] * ways[:, None] / np.vecdot(ways, ways)[:, None, None]
    return np.eye(3) - dyads if entity[0] == 1 else dyads
