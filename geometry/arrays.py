"""A mesh as a file holds it: plain arrays on one rank, whatever the file's format."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import basix
import numpy as np
from dolfinx.mesh import CellType

from dgmoments.errors import InputError
from dgmoments.geometry.axes import Axes

# The polynomial degree of a cell, by its number of nodes.
DEGREES = {
    "interval": {2: 1, 3: 2, 4: 3},
    "triangle": {3: 1, 6: 2, 10: 3},
    "quadrilateral": {4: 1, 8: 2, 9: 2, 16: 3},
    "tetrahedron": {4: 1, 10: 2, 20: 3},
    "hexahedron": {8: 1, 20: 2, 27: 2},
    "prism": {6: 1, 15: 2, 18: 2},
    "pyramid": {5: 1, 13: 2, 14: 2},
}


class Block(NamedTuple):
    """Cells of one shape, named as in Basix. `nodes` has the axes (cell, node)."""

    shape: str
    nodes: np.ndarray

    @property
    def topology(self) -> list[list[list[int]]]:
        """The reference cell's vertices in each (dimension, entity)."""
        return basix.topology(basix.CellType[self.shape])

    @property
    def dimension(self) -> int:
        """That of its shape."""
        return len(self.topology) - 1

    @property
    def vertices(self) -> np.ndarray:
        """The nodes at the corners, with the axes (cell, vertex)."""
        return self.nodes[:, : len(self.topology[0])]

    def distinct(self) -> "Block":
        """Each cell once. Gmsh's format 2 repeats a cell for each group that holds it."""
        first = np.unique(identify(self.vertices), return_index=True)[1]
        return Block(self.shape, self.nodes[np.sort(first)])

    def sides(self, size: int) -> np.ndarray:
        """The facets that have `size` vertices, with the axes (cell, side, vertex)."""
        sides = [side for side in self.topology[-2] if len(side) == size]
        return self.nodes[:, np.array(sides, dtype=int).reshape(-1, size)]


class MeshArrays(NamedTuple):
    """The content of a mesh file. Nodes are indices into `points`.

    Attributes:
        points: Axes (node, coordinate), with three coordinates.
        cells: A block of each kind, with their nodes in DOLFINx's order.
        facets: Pairs of vertices (facet, vertex) and group numbers (facet,). A facet appears once
            for each group that holds it. A quadrilateral's vertices go round it.
        groups: The number of each group of facets that has a name.
        faces: Like `facets`, with the number of the geometry's face, if the file knows that.
        axes: The direction in the file of each of the `points`' coordinates.
    """

    points: np.ndarray
    cells: Sequence[Block]
    facets: Sequence[tuple[np.ndarray, np.ndarray]]
    groups: dict[str, int]
    faces: Sequence[tuple[np.ndarray, np.ndarray]] = ()
    axes: Axes = Axes()

    @property
    def dimension(self) -> int:
        """That of the cells."""
        return self.cells[0].dimension


def join_cells(
    blocks: Sequence[Block], permutation: Callable[[CellType, int], list]
) -> list[Block]:
    """One block of each kind, given the format's `permutation` of nodes to DOLFINx's order."""
    kinds: dict[tuple[str, int], list[np.ndarray]] = {}
    for shape, nodes in blocks:
        if len(nodes):
            kinds.setdefault((shape, nodes.shape[1]), []).append(nodes)
    if not kinds:
        raise InputError("The file has no cells.")
    for shape, size in kinds:
        if size not in DEGREES.get(shape, ()):
            known = ", ".join(f"{s} ({'/'.join(map(str, n))} nodes)" for s, n in DEGREES.items())
            raise InputError(
                f"Cells of type {shape} with {size} nodes are not supported. Use: {known}."
            )
    if len({DEGREES[shape][size] for shape, size in kinds}) > 1:
        found = " and ".join(f"{shape} with {size} nodes" for shape, size in kinds)
        raise InputError(f"The mesh mixes cells of different orders, {found}. Give it one order.")
    joined = []
    for (shape, size), parts in kinds.items():
        # In every format, the nodes that an incomplete cell lacks would come last.
        order = permutation(CellType[shape], complete_size(shape, size))[:size]
        joined.append(Block(shape, np.concatenate(parts)[:, order]))
    return joined


def sides_by_size(cells: Sequence[Block]) -> Iterator[np.ndarray]:
    """The sides (side, vertex) of all cells, for each kind of facet, as in `MeshArrays.facets`."""
    for size in range(1, 5):
        if len(rows := np.concatenate([block.sides(size).reshape(-1, size) for block in cells])):
            yield rows[:, [0, 1, 3, 2]] if size == 4 else rows


def match_facets(
    sides: np.ndarray, facets: Sequence[tuple[np.ndarray, np.ndarray]]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Compare the cells' `sides` with those of the tagged `facets` that have as many vertices.

    Returns:
        The `identify` numbers of the sides. Then those of the facets, their vertices and groups.
    """
    blocks = [block for block in facets if block[0].shape[1] == sides.shape[1]]
    rows = np.concatenate([sides, *(vertices for vertices, _ in blocks)])
    groups = np.concatenate([np.zeros(0, dtype=np.int64), *(numbers for _, numbers in blocks)])
    numbers = identify(rows)
    return numbers[: len(sides)], numbers[len(sides) :], rows[len(sides) :], groups


def numbered_groups(
    members: Mapping[str, Sequence[np.ndarray]],
) -> tuple[list[tuple[np.ndarray, np.ndarray]], dict[str, int]]:
    """The `facets` and `groups` of named arrays (facet, vertex), numbered in their names' order."""
    names = sorted(name for name, blocks in members.items() if any(map(len, blocks)))
    groups = {name: number for number, name in enumerate(names, 1)}
    return [(v, np.full(len(v), groups[name])) for name in names for v in members[name]], groups


def whole_numbers(values: np.ndarray, what: str) -> np.ndarray:
    """Tags or the numbers of nodes, which a file may hold as any type."""
    if not ((np.abs(values.astype(float)) < 2**31 - 1) & (values == np.round(values))).all():
        raise InputError(f"{what} are not whole numbers below {2**31 - 1:,}.")
    return values.astype(np.int64)


def complete_size(shape: str, size: int) -> int:
    """The nodes that a cell of `size` nodes would have with those inside its faces and itself."""
    return max(n for n, degree in DEGREES[shape].items() if degree == DEGREES[shape][size])


def count_distinct(nodes: np.ndarray) -> np.ndarray:
    """How many different nodes there are along the last axis."""
    return 1 + np.count_nonzero(np.diff(np.sort(nodes)), axis=-1)


def in_space(points: np.ndarray) -> np.ndarray:
    """A copy of the points (point, coordinate) with three coordinates."""
    result = np.zeros((len(points), 3))
    result[:, : points.shape[1]] = points
    return result


def is_among(rows: np.ndarray, others: Sequence[np.ndarray]) -> np.ndarray:
    """Whether each row has the same nodes as a row in one of the `others`."""
    alike = [other for other in others if other.shape[1] == rows.shape[1]]
    numbers = identify(np.concatenate([rows, *alike]))
    return np.isin(numbers[: len(rows)], numbers[len(rows) :])


def identify(rows: np.ndarray) -> np.ndarray:
    """Number the distinct sets among the rows, from 0. Much faster than `np.unique` on an axis."""
    rows = np.sort(rows, axis=1)
    order = np.lexsort(rows.T)
    numbers = np.zeros(len(rows), dtype=np.int64)
    numbers[order[1:]] = np.diff(rows[order], axis=0).any(axis=1).cumsum()
    return numbers
