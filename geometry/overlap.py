"""Whether any place lies in two cells, which would count its gas twice.

If the two cells at each interior facet lie on its opposite sides, the number of cells that cover a
place changes only across the boundary. A place that is covered twice then reaches up to an edge of
a boundary facet. So it is enough to look for folds, and to follow those edges through the cells.
"""

from collections.abc import Iterator
from typing import NamedTuple

from mpi4py import MPI

import basix
import basix.ufl
import numpy as np
from dolfinx.geometry import bb_tree, compute_collisions_trees
from dolfinx.mesh import Mesh, create_mesh

from dgmoments.errors import InputError
from dgmoments.geometry.places import ROUND_OFF, count_and_place
from dgmoments.geometry.topology import exterior_sides

OVERLAP_ADVICE = (
    "If one body should be cut out of another, a Boolean difference is missing: in gmsh, "
    "BooleanDifference, or the hole's loop in the Plane Surface or Volume."
)

_INSET = 1e-4  # Edges move this share of the way to their cell's centre, so cells may touch.
_FACETS_AT_ONCE = 1024
_ROWS_AT_ONCE = 16_384
_NEWTON_STEPS = 8


class _Boundary(NamedTuple):
    """For each boundary facet: its cell's global index, side and nodes, and its own centre."""

    cells: np.ndarray
    sides: np.ndarray
    nodes: np.ndarray
    centres: np.ndarray


def check_no_overlap(mesh: Mesh) -> None:
    """Refuse a mesh whose cells overlap. Each must be known to have a volume. Collective."""
    element = mesh.ufl_domain().ufl_coordinate_element().basix_element
    nodes = mesh.geometry.x[:, : mesh.geometry.dim][mesh.geometry.dofmaps[0]]
    centres, normals = _facet_planes(element, nodes)
    if found := count_and_place(_folds(mesh, centres, normals), "facet", mesh.comm):
        curving = " Curving can fold thin cells: try Mesh.HighOrderOptimize = 1."
        raise InputError(
            f"Cells overlap: two of them lie on the same side of {found}. Either the mesh is "
            f"folded there, or two bodies share that boundary. {OVERLAP_ADVICE}"
            + (curving if element.degree > 1 else "")
        )

    boundary = _whole_boundary(mesh, nodes, centres)
    tracks = _tracks(element)
    shapes = _tabulate(element, tracks)[0]
    points = np.zeros((len(boundary.cells), *tracks.shape[1:]))  # (facet, edge, point, coordinate)
    for side in range(len(tracks)):
        chosen = boundary.sides == side
        points[chosen] = shapes[side] @ boundary.nodes[chosen, None]
    noise = ROUND_OFF * np.ptp(boundary.nodes, axis=(0, 1)).max()
    first = mesh.topology.index_map(mesh.topology.dim).local_range[0]

    covered = np.zeros(len(points), dtype=bool)
    for pairs in _near_pairs(mesh, points):
        facets, cells = pairs[boundary.cells[pairs[:, 0]] != first + pairs[:, 1]].T
        rows, edges, pieces, shares = _clip(points[facets], centres[cells], normals[cells], noise)
        facets, cells = facets[rows], cells[rows]
        # Planes and chords only approximate curved cells, so the true maps have the last word.
        start, end = (tracks[boundary.sides[facets], edges, pieces + i] for i in (0, 1))
        places = _tabulate(element, start + shares[:, None] * (end - start))[0]
        places = np.einsum("pn,pnx->px", places, boundary.nodes[facets])
        covered[facets[_contains(element, nodes[cells], places, noise)]] = True
    mesh.comm.Allreduce(MPI.IN_PLACE, covered, MPI.LOR)
    if found := count_and_place(boundary.centres[covered], "boundary facet"):
        raise InputError(f"Cells overlap: other cells cover {found}. {OVERLAP_ADVICE}")


def _facet_planes(
    element: basix.finite_element.FiniteElement, nodes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The centre of each (cell, side), and the outward unit normal there."""
    cell, dimension = element.cell_type, nodes.shape[2]
    corners = basix.geometry(cell)
    middles = corners[basix.topology(cell)[dimension - 1]].mean(axis=1)
    table = _tabulate(element, np.vstack([middles, corners.mean(axis=0)]))
    outward = basix.cell.facet_outward_normals(cell)
    normals = np.zeros((len(nodes), *middles.shape))
    for start in range(0, len(nodes), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        tangents = np.moveaxis(table[1:] @ (nodes[rows] - nodes[rows, :1])[:, None], 1, 2)
        signs = np.sign(np.linalg.det(tangents[:, -1]))
        normals[rows] = np.einsum("c,sd,csdx->csx", signs, outward, _cofactors(tangents[:, :-1]))
    normals /= np.linalg.norm(normals, axis=2, keepdims=True) + np.finfo(float).tiny
    return table[0, :-1] @ nodes, normals


def _cofactors(rows: np.ndarray) -> np.ndarray:
    """Of the matrices in the last two axes. Unlike inverses, they always exist."""
    if rows.shape[-1] == 1:
        return np.ones_like(rows)
    if rows.shape[-1] == 2:
        return rows[..., ::-1, ::-1] * [[1, -1], [-1, 1]]
    return np.cross(rows[..., [1, 2, 0], :], rows[..., [2, 0, 1], :])


def _folds(mesh: Mesh, centres: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """The centres of this rank's own facets that have two cells on one side."""
    topology, dimension = mesh.topology, mesh.topology.dim
    topology.create_connectivity(dimension, dimension - 1)
    facets = topology.connectivity(dimension, dimension - 1).array
    sums = np.array([np.bincount(facets, part) for part in normals.reshape(-1, dimension).T])
    # Opposite normals cancel, and one alone has length 1.
    folded = (np.linalg.norm(sums, axis=0) > 1.5) | (np.bincount(facets) > 2)
    folded[topology.index_map(dimension - 1).size_local :] = False
    sides = np.flatnonzero(folded[facets])
    return centres.reshape(-1, dimension)[sides[np.unique(facets[sides], return_index=True)[1]]]


def _whole_boundary(mesh: Mesh, nodes: np.ndarray, centres: np.ndarray) -> _Boundary:
    """All ranks' boundary facets, since bodies that overlap may be on different ranks."""
    cells, sides = np.nonzero(exterior_sides(mesh))
    first = mesh.topology.index_map(mesh.topology.dim).local_range[0]
    parts = mesh.comm.allgather((first + cells, sides, nodes[cells], centres[cells, sides]))
    return _Boundary(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))


def _tracks(element: basix.finite_element.FiniteElement) -> np.ndarray:
    """Reference points (side, edge, point, coordinate) just inside the edges of each side."""
    corners, topology = basix.geometry(element.cell_type), basix.topology(element.cell_type)
    ends = [
        [edge for edge in topology[1] if set(edge) <= set(side)] or [[side[0], side[0]]]
        for side in topology[-2]
    ]
    start, end = np.moveaxis(corners[np.array(ends)], 2, 0)
    points = np.linspace(start, end, 1 + element.degree**2, axis=2)
    return points + _INSET * (corners.mean(axis=0) - points)


def _near_pairs(mesh: Mesh, points: np.ndarray) -> Iterator[np.ndarray]:
    """Batches of rows with a facet and an owned cell whose bounding boxes meet."""
    dimension = mesh.topology.dim
    owned = np.arange(mesh.topology.index_map(dimension).size_local, dtype=np.int32)
    cell_tree = bb_tree(mesh, dimension, entities=owned)
    # DOLFINx builds trees only of meshes. In this chain, every other link is a box's diagonal.
    ends = np.stack([points.min(axis=(1, 2)), points.max(axis=(1, 2))], axis=1)
    links = np.arange(2 * len(ends) - 1)[:, None] + np.arange(2)
    element = basix.ufl.element("Lagrange", "interval", 1, shape=(dimension,))
    chain = create_mesh(MPI.COMM_SELF, links, element, ends.reshape(-1, dimension))
    link_of = chain.topology.original_cell_index
    diagonals = np.flatnonzero(link_of % 2 == 0).astype(np.int32)
    for start in range(0, len(diagonals) if len(owned) else 0, _FACETS_AT_ONCE):
        tree = bb_tree(chain, 1, entities=diagonals[start : start + _FACETS_AT_ONCE])
        pairs = compute_collisions_trees(tree, cell_tree)
        for row in range(0, len(pairs), _ROWS_AT_ONCE):
            diagonal, cells = pairs[row : row + _ROWS_AT_ONCE].T
            yield np.column_stack([link_of[diagonal] // 2, cells])


def _clip(
    points: np.ndarray, centres: np.ndarray, normals: np.ndarray, depth: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The pieces of lines (row, edge, point) that pass `depth` behind all planes (row, side).

    Returns:
        The row, edge and first point of each such piece, and the share of the way along it at which
        the middle of that passage lies.
    """
    flat = points.reshape(len(points), points.shape[1] * points.shape[2], points.shape[3])
    heights = normals @ flat.swapaxes(1, 2) + (depth - (normals * centres).sum(axis=2))[..., None]
    heights = heights.reshape(*normals.shape[:2], *points.shape[1:3])
    behind = heights < 0
    rows, edges, pieces = np.nonzero((behind[..., :-1] | behind[..., 1:]).all(axis=1))
    start, end = heights[rows, :, edges, pieces], heights[rows, :, edges, pieces + 1]
    crossings = start / np.where(start == end, 1, start - end)
    enters = np.where(start < 0, 0, crossings).max(axis=1)
    leaves = np.where(end < 0, 1, crossings).min(axis=1)
    passes = enters < leaves
    return rows[passes], edges[passes], pieces[passes], (enters + leaves)[passes] / 2


def _contains(
    element: basix.finite_element.FiniteElement, nodes: np.ndarray, places: np.ndarray, noise: float
) -> np.ndarray:
    """Whether each place is in its cell, by Newton's method on the cell's map."""
    cell = element.cell_type
    corners = basix.geometry(cell)
    reference = np.tile(corners.mean(axis=0), (len(places), 1))
    for _ in range(_NEWTON_STEPS):
        image, *slopes = np.einsum("dpn,pnx->dpx", _tabulate(element, reference), nodes)
        tangents, miss = np.stack(slopes, axis=1), places - image
        cofactors = _cofactors(tangents)
        volumes = (tangents[:, 0] * cofactors[:, 0]).sum(axis=1, keepdims=True)
        steps = np.einsum("pdx,px->pd", cofactors, miss) / np.where(volumes == 0, np.inf, volumes)
        reference = np.clip(reference + steps, -1, 2)
    on_sides = corners[[side[0] for side in basix.topology(cell)[-2]]]
    heights = ((reference[:, None] - on_sides) * basix.cell.facet_outward_normals(cell)).sum(axis=2)
    return (heights < 0).all(axis=1) & (np.linalg.norm(miss, axis=1) < noise)


def _tabulate(element: basix.finite_element.FiniteElement, points: np.ndarray) -> np.ndarray:
    """The shape functions and then their derivatives, as (derivative, *points' axes, node)."""
    table = element.tabulate(1, np.ascontiguousarray(points.reshape(-1, points.shape[-1])))
    return table.reshape(len(table), *points.shape[:-1], element.dim)
