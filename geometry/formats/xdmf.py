"""XDMF meshes, in the layouts that DOLFINx and meshio write.

Meshio's own reader takes one grid only, and DOLFINx writes the facets as a second.
"""

import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree as ET
from xml.etree.ElementTree import Element

import numpy as np
from dolfinx.cpp.io import perm_vtk

from dgmoments.errors import InputError
from dgmoments.geometry.arrays import (
    Block,
    MeshArrays,
    in_space,
    is_among,
    join_cells,
    whole_numbers,
)
from dgmoments.geometry.formats.xdmf_data import arrays, parse

_SHAPES = {
    "polyvertex": "point",
    "polyline": "interval",
    "edge": "interval",
    "tri": "triangle",
    "quad": "quadrilateral",
    "tet": "tetrahedron",
    "hex": "hexahedron",
    "wedge": "prism",
    "pyramid": "pyramid",
}
# The shape and the number of nodes for each code in a Mixed topology. None: the file gives it.
_MIXED = {
    1: ("point", None),
    2: ("interval", None),
    4: ("triangle", 3),
    5: ("quadrilateral", 4),
    6: ("tetrahedron", 4),
    7: ("pyramid", 5),
    8: ("prism", 6),
    9: ("hexahedron", 8),
    34: ("interval", 3),
    35: ("quadrilateral", 9),
    36: ("triangle", 6),
    37: ("quadrilateral", 8),
    38: ("tetrahedron", 10),
    39: ("pyramid", 13),
    40: ("prism", 15),
    41: ("prism", 18),
    48: ("hexahedron", 20),
    50: ("hexahedron", 27),
}


def read_xdmf(path: Path, facets: Path | None, needs_tags: bool = True) -> MeshArrays:
    """Read the mesh, with the tags in `facets`, or else in the same file or in NAME_facets.xdmf."""
    try:
        return _read(path, facets, needs_tags)
    except InputError:
        raise
    except KeyError as error:
        raise InputError(f"The XDMF data is damaged: it lacks {error}.") from None
    except (ET.ParseError, ArithmeticError, LookupError, RecursionError, ValueError) as error:
        raise InputError(f"The XDMF data is damaged or truncated: {error}.") from None


def _read(path: Path, named: Path | None, needs_tags: bool) -> MeshArrays:
    root = parse(path)
    grids = [(grid, list(_blocks(grid, path))) for grid in root.iterfind(".//Grid[Topology]")]
    meshes = [
        (grid, blocks) for grid, blocks in grids if blocks and grid.find("Geometry") is not None
    ]
    if not meshes:
        raise InputError("The file has no grid with both a topology and a geometry.")
    grid, blocks = max(meshes, key=lambda mesh: max(block.dimension for block, _ in mesh[1]))
    dimension = max(block.dimension for block, _ in blocks)
    cells = join_cells([block for block, _ in blocks if block.dimension == dimension], perm_vtk)
    points = _points(grid, path)
    later = root.findall(".//Grid[@CollectionType='Temporal']/Grid")[1:]
    for other, others in meshes:
        own = [block for block, _ in others if block.dimension == dimension]
        if own and other is not grid and other not in later:
            _check_same_cells(cells, own, np.array_equal(_points(other, path), points))

    facets = [] if named else _tagged_facets(grids, path, points, dimension - 1)
    groups = _names(root)
    companion = named or path.with_stem(f"{path.stem}_facets")
    if not facets and companion.is_file():
        root = parse(companion)
        grids = [(g, list(_blocks(g, companion))) for g in root.iterfind(".//Grid[Topology]")]
        facets = _tagged_facets(grids, companion, points, dimension - 1)
        groups |= _names(root)
    if not facets and named:
        raise InputError(f"There are no facet tags in {named.name}, which `mesh.facets` names.")
    if not facets and needs_tags:
        raise InputError(
            f"There are no facet tags in this file, nor in a file {companion.name}. Name the file "
            "that holds them with the key `mesh.facets`, or with `facets=` in Python."
        )
    return MeshArrays(points, cells, facets, groups)


def _check_same_cells(cells: list[Block], others: list[Block], same_points: bool) -> None:
    """A second grid may only repeat cells, as it does to tag them."""
    for other in others:
        known = [block.vertices for block in cells if block.shape == other.shape]
        if not same_points or not is_among(other.vertices, known).all():
            raise InputError("Its cells lie in several grids. Save the gas alone, as one grid.")


def _points(grid: Element, path: Path) -> np.ndarray:
    [geometry] = grid.findall("Geometry")
    kind = geometry.get("GeometryType", geometry.get("Type", "XYZ")).upper()
    if kind in ("X_Y", "X_Y_Z"):
        points = np.column_stack([each.ravel() for each in arrays(geometry, path)])
        if points.shape[1] != len(kind.split("_")):
            raise InputError(f"A geometry of the type {kind} needs an array for each coordinate.")
    elif kind in ("X", "XY", "XYZ"):
        [data] = arrays(geometry, path)
        if data.ndim > 1 and data.shape[-1] != len(kind):
            raise InputError(f"Its geometry is {kind}, but has {data.shape[-1]} coordinates.")
        points = data.reshape(-1, len(kind))
    else:
        raise InputError(f"A geometry of the type {kind} is not supported. List all the points.")
    return in_space(points)


def _blocks(grid: Element, path: Path) -> Iterator[tuple[Block, np.ndarray]]:
    """A grid's elements by type, each block with its elements' positions in the grid."""
    [topology] = grid.findall("Topology")
    kind = topology.get("TopologyType", topology.get("Type", ""))
    shapes = [shape for start, shape in _SHAPES.items() if kind.lower().startswith(start)]
    if not shapes and kind.lower() != "mixed":
        raise InputError(f"Cells of type {kind} are not supported.")
    if "Order" in topology.attrib:
        raise InputError("A topology with an Order of its own is not supported. Reorder the nodes.")
    [data] = (whole_numbers(each, "The cells' nodes") for each in arrays(topology, path))
    stated = topology.get("NumberOfElements", topology.get("Dimensions", "")).split()[:1]
    if shapes:
        count = int(stated[0]) if stated and data.ndim != 2 else len(data)
        if not stated and data.ndim != 2:
            count //= int(topology.get("NodesPerElement") or _nodes_in(kind, shapes[0]))
        blocks = [(Block(shapes[0], data.reshape(count, -1)), np.arange(count))] if count else []
    else:
        blocks = list(_mixed_blocks(data.ravel().tolist()))
    found = sum(len(rows) for _, rows in blocks)
    if "NumberOfElements" in topology.attrib and [str(found)] != stated:
        raise InputError(f"A topology states {' '.join(stated)} elements, but has {found}.")
    first = int(topology.get("BaseOffset", topology.get("Offset", 0)))
    for block, rows in blocks:
        if block.nodes.shape[1] < len(block.topology[0]):
            raise InputError(f"A {block.shape} cannot have only {block.nodes.shape[1]} nodes.")
        yield block._replace(nodes=block.nodes - first), rows


def _nodes_in(kind: str, shape: str) -> int:
    """Those of an element such as Triangle, or Triangle_6."""
    digits = kind.partition("_")[2]
    return int(digits) if digits else len(Block(shape, np.empty(0)).topology[0])


def _mixed_blocks(data: list[int]) -> Iterator[tuple[Block, np.ndarray]]:
    found: dict[tuple[str, int], dict[int, list[int]]] = {}
    start = position = 0
    while start < len(data):
        if data[start] not in _MIXED:
            raise InputError(f"Cells of XDMF type {data[start]} are not supported.")
        shape, size = _MIXED[data[start]]
        start += 1
        if size is None:
            size, start = max(data[start], 1), start + 1
        found.setdefault((shape, size), {})[position] = data[start : start + size]
        start, position = start + size, position + 1
    for (shape, _), elements in found.items():
        yield Block(shape, np.array(list(elements.values()))), np.array(list(elements))


def _tagged_facets(
    grids: list[tuple[Element, list[tuple[Block, np.ndarray]]]],
    path: Path,
    points: np.ndarray,
    dimension: int,
) -> list[tuple[np.ndarray, np.ndarray]]:
    facets = []
    for grid, blocks in grids:
        wanted = [(block, rows) for block, rows in blocks if block.dimension == dimension]
        if not wanted or (tags := _tags(grid, path)) is None:
            continue
        if grid.find("Geometry") is not None and not np.array_equal(_points(grid, path), points):
            raise InputError(f"The facets in {path.name} have other points than the cells.")
        if len(tags) != sum(len(rows) for _, rows in blocks):
            raise InputError(f"The facets in {path.name} do not have one tag each.")
        facets += [(block.vertices, tags[rows]) for block, rows in wanted]
    return facets


def _tags(grid: Element, path: Path) -> np.ndarray | None:
    """The group of each of a grid's elements."""
    fields = {field.get("Name", ""): field for field in grid.iterfind("Attribute[@Center='Cell']")}
    names = [name for name in fields if name != "gmsh:geometrical"]
    names = ["gmsh:physical"] if "gmsh:physical" in names else names
    if len(names) > 1:
        raise InputError(f"The facets have several sets of tags, {', '.join(names)}. Keep one.")
    if not names:
        return None
    [values] = arrays(fields[names[0]], path)
    return whole_numbers(values.ravel(), f"The facet tags {names[0]!r}")


def _names(root: Element) -> dict[str, int]:
    """From elements such as <Information Name="inlet" Value="1"/>."""
    entries = [(item.get("Name"), item.get("Value", "")) for item in root.iter("Information")]
    return {
        name: int(value) for name, value in entries if name and re.fullmatch(r"-?\d{1,9}", value)
    }
