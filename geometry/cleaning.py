"""From a file's arrays to ones that DOLFINx can safely distribute, or to the reason why not."""

from typing import NamedTuple

import numpy as np

from dgmoments.errors import InputError
from dgmoments.geometry.arrays import Block, MeshArrays, count_distinct, match_facets
from dgmoments.geometry.axes import Axes
from dgmoments.geometry.overlap import OVERLAP_ADVICE
from dgmoments.geometry.patches import components
from dgmoments.geometry.places import ROUND_OFF, along_a_slant, count_and_place
from dgmoments.geometry.splitting import needs_splitting, split_into_simplices

_FARTHEST = 1e30  # Volumes and their squares stay within the range of floating-point numbers.


class FacetTags(NamedTuple):
    """Tagged facets, named in a way that survives the mesh's distribution.

    Attributes:
        sides: Sorted. A cell's index times its number of facets, plus the facet's place in it.
        values: The tag of each side.
        overlaps: As in `Domain`.
    """

    sides: np.ndarray
    values: np.ndarray
    overlaps: dict[int, tuple[int, ...]]


def clean(arrays: MeshArrays) -> tuple[np.ndarray, Block, FacetTags]:
    """The points (node, coordinate) that are in use, distinct cells of one kind, and the tags."""
    points = laid_flat(arrays).points[:, : arrays.dimension]
    arrays = arrays._replace(points=points, cells=[_distinct(points, b) for b in arrays.cells])
    if needs_splitting(arrays.cells):
        arrays = split_into_simplices(arrays)
    [cells], used = arrays.cells, _used(arrays)
    sides = cells.nodes[:, cells.topology[-2]]
    tags = _tag_sides(arrays, sides.reshape(-1, sides.shape[2]))
    return arrays.points[used], Block(cells.shape, np.searchsorted(used, cells.nodes)), tags


def _used(arrays: MeshArrays) -> np.ndarray:
    """The nodes that cells have."""
    used = np.unique(np.concatenate([block.nodes.ravel() for block in arrays.cells]))
    for nodes in (used, *(vertices for vertices, _ in arrays.facets)):
        if nodes.size and not 0 <= nodes.min() <= nodes.max() < len(arrays.points):
            raise InputError("An element refers to a node that the file does not have.")
    return used


def _distinct(points: np.ndarray, block: Block) -> Block:
    block = block.distinct()
    collapsed = block.vertices[count_distinct(block.vertices) <= points.shape[1]]
    if found := count_and_place(points[collapsed].mean(axis=1), "collapsed cell"):
        raise InputError(f"Every cell needs a volume, but the mesh has {found}.")
    return block


def laid_flat(arrays: MeshArrays) -> MeshArrays:
    """A 1D or 2D mesh with the coordinates that vary first. The others must be constant."""
    dimension, points = arrays.dimension, arrays.points[_used(arrays)]
    if not (np.abs(points) < _FARTHEST).all():
        raise InputError(f"Some coordinates are not finite numbers below {_FARTHEST:g}.")
    spread = np.ptp(points, axis=0)
    constant = spread <= ROUND_OFF * spread.max()
    if constant[dimension:].all():
        return arrays
    varying = "".join(axis for axis, fixed in zip("xyz", constant, strict=True) if not fixed)
    if len(varying) <= dimension:
        axes = Axes.starting_with(*varying)
        order = ["xyz".index(name) for name in axes.names]
        return arrays._replace(points=arrays.points[:, order], axes=axes)
    wanted = "the x, y or z axis" if dimension == 1 else "the xy plane, or to xz or yz,"
    raise InputError(
        f"The mesh has only {dimension}D cells, which must be parallel to {wanted} but extend in "
        f"{', '.join(varying)}. If they are the boundary, the cells inside are missing: gmsh needs "
        f"a {'Surface' if dimension == 1 else 'Volume'}, and saves it only if it is in a physical "
        "group."
    )


def check_joined(points: np.ndarray, cells: np.ndarray) -> None:
    """Refuse parts that touch but share no nodes. The two faces of a thin baffle may coincide."""
    vertices = np.unique(cells)
    vertices = vertices[np.argsort(along_a_slant(points[vertices]))]  # Twins become neighbours.
    gaps = np.linalg.norm(np.diff(points[vertices], axis=0), axis=1)
    twins = np.flatnonzero(gaps <= ROUND_OFF * np.ptp(points[vertices], axis=0).max())
    if not len(twins):
        return
    part = components(len(points), np.repeat(cells[:, 0], cells.shape[1]), cells.ravel())
    split = twins[part[vertices[twins]] != part[vertices[twins + 1]]]
    if found := count_and_place(points[vertices[split]], "duplicate node"):
        raise InputError(
            f"The mesh is split into unconnected parts by {found}. "
            "In gmsh, join the parts with Coherence or BooleanFragments."
        )


def _tag_sides(arrays: MeshArrays, sides: np.ndarray) -> FacetTags:
    """Match the file's tagged facets to the cells' `sides`, which have the axes (side, vertex)."""
    points = arrays.points
    facet_of_side, tagged, vertices, groups = match_facets(sides, arrays.facets)
    cells_at = np.bincount(facet_of_side, minlength=tagged.max(initial=0) + 1)

    crowded = np.unique(np.sort(sides[cells_at[facet_of_side] > 2], axis=1), axis=0)
    if found := count_and_place(points[crowded].mean(axis=1), "facet"):
        raise InputError(f"Cells overlap: more than two of them meet at {found}. {OVERLAP_ADVICE}")
    # A group that lies wholly off the mesh does no harm until it is given a condition.
    attached = cells_at[tagged] > 0
    for group in np.intersect1d(groups[~attached], groups[attached]):
        loose = vertices[~attached & (groups == group)]
        name = next((repr(name) for name, n in arrays.groups.items() if n == group), group)
        found = count_and_place(points[loose].mean(axis=1), "facet")
        raise InputError(f"Part of the group {name} is on no cell's boundary: {found}.")

    pairs = np.unique(np.column_stack([tagged, groups])[attached], axis=0)
    facets, starts, counts = np.unique(pairs[:, 0], return_index=True, return_counts=True)
    values = pairs[starts, 1]
    spare = max(int(groups.max(initial=0)), *arrays.groups.values(), 0) + 1
    shared: dict[tuple[int, ...], int] = {}
    for index in np.flatnonzero(counts > 1):
        together = tuple(pairs[starts[index] : starts[index] + counts[index], 1].tolist())
        values[index] = shared.setdefault(together, spare + len(shared))
    marked = np.flatnonzero(np.isin(facet_of_side, facets))
    values = values[np.searchsorted(facets, facet_of_side[marked])].astype(np.int32)
    return FacetTags(marked, values, {tag: together for together, tag in shared.items()})
