"""A script that loads one file in gmsh and writes its mesh, pickled, to standard output.

Gmsh gets a process of its own. Its options are global and outlive `gmsh.clear()`, it changes the
locale and the environment, it does not hear Ctrl-C, and a damaged file can crash it. None of this
then touches the caller, whose own gmsh session stays as it was. To start quickly, the script
imports nothing of the package.
"""

import os
import pickle
import sys
from typing import Any

import gmsh
import numpy as np

_STRAIGHT = ("Line", "Plane", "Discrete curve", "Discrete surface")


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
    # A script may have made, and then refined or recombined, its own mesh.
    if path.lower().endswith(".geo") and dimension > 0 and not _is_meshed(dimension):
        gmsh.option.setNumber("Mesh.SecondOrderIncomplete", 0)
        gmsh.model.mesh.generate(dimension)

    node_tags, points, _ = gmsh.model.mesh.getNodes(returnParametricCoord=False)
    entities = gmsh.model.getEntities()
    return {
        "dimension": dimension,
        "node_tags": node_tags.astype(np.int64),
        "points": points.reshape(-1, 3),
        "blocks": [block for d, tag in entities for block in _blocks(d, tag, by_element)],
        "names": _names(entities if by_element else gmsh.model.getPhysicalGroups()),
        "curved": any(
            gmsh.model.getType(d, tag) not in _STRAIGHT for d, tag in entities if 0 < d < dimension
        ),
    }


def _is_meshed(dimension: int) -> bool:
    if gmsh.model.getNumberOfPartitions():  # The elements have moved to new entities.
        return True
    entities = gmsh.model.getEntities(dimension)
    return all(len(gmsh.model.mesh.getElementTypes(*entity)) for entity in entities)


def _blocks(dimension: int, entity: int, by_element: bool) -> list[dict[str, Any]]:
    numbers = [entity] if by_element else gmsh.model.getPhysicalGroupsForEntity(dimension, entity)
    # A negative number only says that the group holds the entity reversed. Zero is no group.
    groups = {abs(int(number)) for number in numbers} - {0}
    blocks = []
    for kind, _, nodes in zip(*gmsh.model.mesh.getElements(dimension, entity), strict=True):
        name, _, degree, count, _, vertices = gmsh.model.mesh.getElementProperties(kind)
        blocks.append(
            {
                "dimension": dimension,
                "groups": sorted(groups),
                "shape": name.split()[0],
                "degree": degree,
                "vertices": vertices,
                "nodes": nodes.astype(np.int64).reshape(-1, count),
            }
        )
    return blocks


def _names(groups: list[tuple[int, int]]) -> dict[tuple[int, int], str]:
    names = {}
    for group in groups:
        try:
            names[group] = gmsh.model.getPhysicalName(*group)
        except UnicodeDecodeError as error:
            names[group] = error.object.decode("cp1252", errors="replace")
    return names


if __name__ == "__main__":
    # Whatever gmsh or a command in the file prints must not mix with the answer.
    with os.fdopen(os.dup(1), "wb") as answer:
        os.dup2(2, 1)
        try:
            result = load(**pickle.load(sys.stdin.buffer))
        except UnicodeDecodeError as error:
            result = {"error": error.object.decode("cp1252", errors="replace")}
        except Exception as error:  # Gmsh raises no narrower type.
            result = {"error": str(error)}
        pickle.dump(result, answer)
    os._exit(0)  # Tidying gmsh's memory would only keep the caller waiting.
