"""Loading a mesh file, or running and meshing a .geo script."""

import math
import os
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import gmsh
import numpy as np

from .pipes import fit_to_pipes

_STRAIGHT = ("Line", "Plane", "Discrete curve", "Discrete surface")
_MOST_CELLS = 2_000_000
_TELLING_CELLS = 5_000  # A trial mesh with fewer says little about a finer one.
_QUICK_SECONDS = 1
_TRIAL_SECONDS = 300  # Of processor time, so that a busy machine does not cut the trials short.


def merge(path: str, parameters: dict[str, float]) -> None:
    """Open a file, with the constants of a script set to `parameters`."""
    for name, value in parameters.items():
        gmsh.parser.setNumber(name, [value])
    gmsh.merge(path)
    for name, value in parameters.items():
        if list(gmsh.parser.getNumber(name)) != [value]:
            raise ValueError(
                f"it overwrites the parameter {name!r}. "
                f"Declare that as DefineConstant[ {name} = ... ]; instead"
            )


def load(path: str, parameters: dict[str, float], by_element: bool) -> dict[str, Any]:
    """The sorted nodes, the elements of each entity and the group names, in gmsh's own numbering.

    `by_element` is for format 2, where each element names its group. Gmsh would put the element's
    whole entity in that group, and converters often write a single entity.
    """
    gmsh.option.setNumber("Mesh.SwitchElementTags", by_element)
    gmsh.option.setNumber("Mesh.PartitionConvertMsh2", 0)
    merge(path, parameters)
    dimension = gmsh.model.getDimension()
    curved = [
        (d, tag)
        for d, tag in gmsh.model.getEntities()
        if 0 < d < dimension and gmsh.model.getType(d, tag) not in _STRAIGHT
    ]
    stretch = None
    # A script may have made, and then refined or recombined, its own mesh.
    if path.lower().endswith(".geo") and dimension > 0 and not _is_meshed(dimension):
        gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 0)
        if dimension == 3 and not _has_sizes():
            stretch = fit_to_pipes([tag for d, tag in curved if d == 2])
        _generate(dimension)

    node_tags, points, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    order, entities = np.argsort(node_tags), gmsh.model.getEntities()
    # Gmsh applies this factor only as it saves a mesh. Only a script can have set it.
    scale = gmsh.option.getNumber("Mesh.ScalingFactor")
    return {
        "dimension": dimension,
        "node_tags": node_tags[order].astype(np.int64),
        "points": points.reshape(-1, 3)[order] * (1 if stretch is None else stretch) * scale,
        "blocks": [block for d, tag in entities for block in _blocks(d, tag, by_element)],
        "names": _names(entities if by_element else gmsh.model.getPhysicalGroups()),
        "curved": bool(curved),
        "has_corners": bool(gmsh.model.getEntities(0)),
        "fitted": stretch is not None,
    }


def _has_sizes() -> bool:
    """Whether the script says anything about the size of cells."""
    option = gmsh.option.getNumber
    return bool(
        option("Mesh.MeshSizeMax") < 1e22
        or option("Mesh.MeshSizeMin")
        or option("Mesh.MeshSizeFromCurvature")
        or len(gmsh.model.mesh.field.list())
        or any(gmsh.model.mesh.getSizes(gmsh.model.getEntities(0)))
    )


def _generate(dimension: int) -> None:
    """Mesh the model. If that takes long, a copy of the process finds out how large it will get.

    Its trials neither change the real mesh nor, when gmsh crashes or hangs on cells too large for
    the shape, prevent it.
    """
    source, sink = os.pipe()
    if (scout := os.fork()) == 0:
        try:
            time.sleep(_QUICK_SECONDS)
            signal.setitimer(signal.ITIMER_PROF, _TRIAL_SECONDS)
            os.write(sink, str(_extrapolate_cells(dimension)).encode())
        finally:
            os._exit(0)
    os.close(sink)
    meshing = ThreadPoolExecutor().submit(gmsh.model.mesh.generate, dimension)
    meshing.add_done_callback(lambda _: os.kill(scout, signal.SIGKILL))
    with os.fdopen(source) as answer:
        if (cells := float(answer.read() or 0)) > _MOST_CELLS:
            raise ValueError(
                f"it would have about {cells:.0e} cells, and the limit for a script is "
                f"{_MOST_CELLS:,}. Make the cells larger, or mesh it in gmsh and name the .msh file"
            )
    meshing.result()


def _extrapolate_cells(dimension: int) -> float:
    """Mesh with cells far too large, and shrink them until their number shows its trend."""
    factor = gmsh.option.getNumber("Mesh.MeshSizeFactor")
    if factor >= 1:  # A smaller one would add nodes to transfinite curves that the real mesh lacks.
        gmsh.option.setNumber("Mesh.FlexibleTransfinite", 1)
    for option in ("ElementOrder", "Smoothing"):
        gmsh.option.setNumber(f"Mesh.{option}", 1)
    coarsening, step, before = 8**6, 8, 1.0
    while coarsening >= 4:
        cells = _count_cells(dimension, factor * coarsening)
        if cells > _TELLING_CELLS and step != 2:  # A step back is far cheaper than a step on.
            before = _count_cells(dimension, 2 * factor * coarsening) or math.inf
        growth = cells / before
        if cells > _TELLING_CELLS and growth > 1:
            return cells * coarsening ** min(math.log2(growth), dimension)
        step = 2 if growth > 2 or cells > _TELLING_CELLS else 8
        coarsening, before = coarsening // step, cells or math.inf
    return 0


def _count_cells(dimension: int, size_factor: float) -> int:
    gmsh.model.mesh.clear()
    gmsh.option.setNumber("Mesh.MeshSizeFactor", size_factor)
    try:
        gmsh.model.mesh.generate(dimension)
    except Exception:  # Gmsh raises no narrower type.
        return 0
    return sum(map(len, gmsh.model.mesh.getElements(dimension)[1]))


def _is_meshed(dimension: int) -> bool:
    if gmsh.model.getNumberOfPartitions():  # The elements have moved to new entities.
        return True
    entities = gmsh.model.getEntities(dimension)
    return all(len(gmsh.model.mesh.getElementTypes(*entity)) for entity in entities)


def _blocks(dimension: int, entity: int, by_element: bool) -> list[dict[str, Any]]:
    numbers = [entity] if by_element else gmsh.model.getPhysicalGroupsForEntity(dimension, entity)
    # A negative number only says that the group holds the entity reversed.
    groups = {abs(int(number)) for number in numbers}
    blocks = []
    for kind, _, nodes in zip(*gmsh.model.mesh.getElements(dimension, entity), strict=True):
        name, _, _, count, _, vertices = gmsh.model.mesh.getElementProperties(kind)
        blocks.append(
            {
                "dimension": dimension,
                "entity": entity,
                "groups": sorted(groups),
                "shape": name.split()[0],
                "vertices": vertices,
                "nodes": nodes.astype(np.int64).reshape(-1, count),
            }
        )
    return blocks


def _names(groups: list[tuple[int, int]]) -> dict[tuple[int, int], str | bytes]:
    """A name that is not UTF-8 is left for the caller to decode."""
    names = {}
    for group in groups:
        try:
            names[group] = gmsh.model.getPhysicalName(*group)
        except UnicodeDecodeError as error:
            names[group] = error.object
    return names
