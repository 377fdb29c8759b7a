"""A script that loads one file in gmsh and writes its mesh, pickled, to standard output.

Gmsh gets a process of its own. Its options are global and outlive `gmsh.clear()`, it changes the
locale and the environment, it does not hear Ctrl-C, and a damaged file can crash it. None of this
then touches the caller, whose own gmsh session stays as it was. To start quickly, the script
imports nothing of the package, and NumPy, which takes longer than a small mesh, only if it pays.
"""

import importlib
import math
import os
import pickle
import runpy
import signal
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

sys.modules.setdefault("numpy", None)  # type: ignore[arg-type]
import gmsh  # noqa: E402

_STRAIGHT = ("Line", "Plane", "Discrete curve", "Discrete surface")
_MOST_CELLS = 2_000_000
_TELLING_CELLS = 5_000  # A trial mesh with fewer says little about a finer one.
_MANY_NODES = 10_000  # From here on, gmsh's lists take longer than importing NumPy.
_QUICK_SECONDS = 1
_TRIAL_SECONDS = 300  # Of processor time, so that a busy machine does not cut the trials short.


def load(path: str, parameters: dict[str, float], by_element: bool) -> dict[str, Any]:
    """The nodes, the elements of each entity and the group names, in gmsh's own numbering.

    `by_element` is for format 2, where each element names its group. Gmsh would put the element's
    whole entity in that group, and converters often write a single entity.
    """
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.option.setNumber("Mesh.SwitchElementTags", by_element)
    gmsh.option.setNumber("Mesh.PartitionConvertMsh2", 0)
    for name, value in parameters.items():
        gmsh.parser.setNumber(name, [value])
    gmsh.merge(path)
    for name, value in parameters.items():
        if list(gmsh.parser.getNumber(name)) != [value]:
            raise ValueError(
                f"it overwrites the parameter {name!r}. "
                f"Declare that as DefineConstant[ {name} = ... ]; instead"
            )
    dimension = gmsh.model.getDimension()
    curved = any(
        gmsh.model.getType(d, tag) not in _STRAIGHT
        for d, tag in gmsh.model.getEntities()
        if 0 < d < dimension
    )
    stretch = None
    # A script may have made, and then refined or recombined, its own mesh.
    if path.lower().endswith(".geo") and dimension > 0 and not _is_meshed(dimension):
        gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 0)
        stretch = _fit_to_pipes() if dimension == 3 and not _has_sizes() else None
        _generate(dimension)

    if gmsh.option.getNumber("Mesh.NbNodes") > _MANY_NODES:
        _use_numpy()
    node_tags, points, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    entities = gmsh.model.getEntities()
    return {
        "dimension": dimension,
        "node_tags": node_tags,
        "points": points,
        "stretch": 1 if stretch is None else stretch,
        # Gmsh applies this factor only as it saves a mesh. Only a script can have set it.
        "scale": gmsh.option.getNumber("Mesh.ScalingFactor"),
        "blocks": [block for d, tag in entities for block in _blocks(d, tag, by_element)],
        "names": _names(entities if by_element else gmsh.model.getPhysicalGroups()),
        "curved": curved,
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


def _use_numpy() -> None:
    """Let gmsh answer with arrays from now on. Its model lives in its C library, and stays."""
    if sys.modules["numpy"] is None:
        del sys.modules["numpy"]
        importlib.reload(gmsh)


def _fit_to_pipes() -> Any:
    """The factors that restore the nodes' coordinates, or None if all is left as it was."""
    walls = [
        tag for _, tag in gmsh.model.getEntities(2) if gmsh.model.getType(2, tag) not in _STRAIGHT
    ]
    _use_numpy()
    return runpy.run_path(str(Path(__file__).with_name("gmsh_pipes.py")))["fit_to_pipes"](walls)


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
        name, _, degree, count, _, vertices = gmsh.model.mesh.getElementProperties(kind)
        blocks.append(
            {
                "dimension": dimension,
                "entity": entity,
                "groups": sorted(groups),
                "shape": name.split()[0],
                "degree": degree,
                "vertices": vertices,
                "count": count,
                "nodes": nodes,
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


if __name__ == "__main__":
    # Whatever gmsh or a command in the file prints must not mix with the answer.
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)
        try:
            result = load(**pickle.load(sys.stdin.buffer))
        except UnicodeDecodeError as error:
            result = {"error": error.object}
        except Exception as error:  # Gmsh raises no narrower type.
            result = {"error": str(error)}
        pickle.dump(result, answer)
    os._exit(0)  # Tidying gmsh's memory would only keep the caller waiting.
