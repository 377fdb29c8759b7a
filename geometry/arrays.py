"""A mesh as a file holds it: plain arrays on one rank, whatever the file's format."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from dolfinx.mesh import CellType

from dgmoments.errors import InputError

# The polynomial degree of a cell, by its number of nodes.
DEGREES = {
    "interval": {2: 1, 3: 2, 4: 3},
    "triangle": {3: 1, 6: 2, 10: 3},
    "quadrilateral": {4: 1, 9: 2, 16: 3},
    "tetrahedron": {4: 1, 10: 2, 20: 3},
    "hexahedron": {8: 1, 27: 2},
}


class Block(NamedTuple):
    """Cells of one shape, named as in Basix. `nodes` has the axes (cell, node)."""

    shape: str
    nodes: np.ndarray


class MeshArrays(NamedTuple):
    """The content of a mesh file. Nodes are indices into `points`.

    Attributes:
        points: Axes (node, coordinate), with three coordinates.
        cells: With their nodes in DOLFINx's order.
        facets: Pairs of vertices (facet, vertex) and group numbers (facet,). A facet appears once
            for each group that holds it.
        groups: The number of each group of facets that has a name.
    """

    points: np.ndarray
    cells: Block
    facets: Sequence[tuple[np.ndarray, np.ndarray]]
    groups: dict[str, int]


def join_cells(blocks: Sequence[Block], permutation: Callable[[CellType, int], list]) -> Block:
    """Join a file's cells, given its format's `permutation` of their nodes to DOLFINx's order."""
    counts: dict[tuple[str, int], int] = {}
    for shape, nodes in blocks:
        counts[shape, nodes.shape[1]] = counts.get((shape, nodes.shape[1]), 0) + len(nodes)
    if not any(counts.values()):
        raise InputError("The file has no cells.")
    if len(counts) > 1:
        kinds = " and ".join(f"{shape} ({n} of {k} nodes)" for (shape, k), n in counts.items())
        raise InputError(f"The mesh mixes cells of the types {kinds}. Mesh it with one type.")
    [(shape, size)] = counts
    if size not in DEGREES.get(shape, ()):
        known = [f"{name} ({'/'.join(map(str, sizes))} nodes)" for name, sizes in DEGREES.items()]
        raise InputError(
            f"Cells of type {shape} with {size} nodes are not supported. Use: {', '.join(known)}."
        )
    nodes = np.concatenate([block.nodes for block in blocks])
    return Block(shape, nodes[:, permutation(CellType[shape], size)])
