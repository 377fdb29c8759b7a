"""Mixed cells, prisms and pyramids, split into simplices that fit each other.

Each quadrilateral, whether a cell or a face, is cut along one diagonal. A solid then becomes the
tetrahedra that join one apex to the triangles of its surface. The apex is a vertex where one fits
the diagonals, and otherwise a new point inside. A cell may repeat a vertex, as on the axis of a
revolved mesh; the simplices that repeat it are left out.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import product
from typing import NamedTuple

import basix
import numpy as np

from dgmoments.errors import InputError
from dgmoments.geometry.arrays import (
    DEGREES,
    Block,
    MeshArrays,
    complete_size,
    count_distinct,
    identify,
    is_among,
)
from dgmoments.geometry.places import along_a_slant, count_and_place

# The triangles of a quadrilateral in DOLFINx's order, when cut from vertex 0 to 3, or from 1 to 2.
_DIAGONALS = np.array([[0, 3], [1, 2]])
_HALVES = np.array([[[0, 1, 3], [0, 3, 2]], [[1, 3, 2], [1, 2, 0]]])
_SLIVER = 0.1  # A cut is avoided if its smaller part is under this share of the best one's.


class _Cuts(NamedTuple):
    """For each quadrilateral: which diagonal, and whether its shape or a cell left no choice."""

    diagonals: np.ndarray
    forced: np.ndarray
    given: np.ndarray


class _Piece(NamedTuple):
    """Cells that are split alike.

    Attributes:
        block: The cells.
        vertices: Axes (cell, vertex). After the cell's own comes its inner point, if it needs one.
        simplices: Axes (simplex, corner), as columns of `vertices`.
        convex: Whether all of a cell's quadrilaterals are well convex.
    """

    block: Block
    vertices: np.ndarray
    simplices: np.ndarray
    convex: np.ndarray


def needs_splitting(cells: Sequence[Block]) -> bool:
    """Whether the solver cannot take the cells as they are."""
    shape, size = cells[0].shape, cells[0].nodes.shape[1]
    if len(cells) > 1 or shape in ("prism", "pyramid") or size < complete_size(shape, size):
        return True
    return bool(_repeats(cells[0].vertices).any())


def _repeats(vertices: np.ndarray) -> np.ndarray:
    return count_distinct(vertices) < vertices.shape[-1]


def split_into_simplices(arrays: MeshArrays) -> MeshArrays:
    """The same mesh and groups in triangles or tetrahedra. Vertices keep their numbers."""
    points, dimension = arrays.points, arrays.points.shape[1]
    # Simplices come first, so that the nodes on their edges stay where they are.
    blocks = sorted(arrays.cells, key=lambda block: block.vertices.shape[1])
    faces = [block.nodes[:, _quadrilaterals(block)] for block in blocks]
    tagged = [(v[:, [0, 1, 3, 2]], groups) for v, groups in arrays.facets if v.shape[1] == 4]
    facets = [(v, groups) for v, groups in arrays.facets if v.shape[1] != 4]
    triangles = np.concatenate([block.sides(3).reshape(-1, 3) for block in blocks])
    while True:
        cuts = _choose_cuts(points, faces + [vertices for vertices, _ in tagged], triangles)
        wanted = [t for b, cut in zip(blocks, cuts, strict=False) for t in _recuts(points, b, cut)]
        if not wanted:
            break
        triangles = np.vstack([triangles, *wanted])

    for (vertices, groups), cut in zip(tagged, cuts[len(blocks) :], strict=True):
        halves = vertices[np.arange(len(vertices))[:, None, None], _HALVES[cut.diagonals]]
        facets.append((halves.reshape(-1, 3), np.repeat(groups, 2)))
    pieces: list[_Piece] = []
    for block, cut in zip(blocks, cuts, strict=False):
        inner = _inner_points(points, block, cut)
        new: list[np.ndarray] = []
        for rows, simplices in _patterns(points, block, cut, inner):
            cells = Block(block.shape, block.nodes[rows])
            vertices = cells.vertices
            if simplices.max() == vertices.shape[1]:
                first = len(points) + sum(map(len, new))
                vertices = np.column_stack([vertices, first + np.arange(len(rows))])
                new.append(inner[rows])
            pieces.append(_Piece(cells, vertices, simplices, ~cut.forced[rows].any(axis=1)))
        points = np.concatenate([points, *new])

    shape = "triangle" if dimension == 2 else "tetrahedron"
    nodes = np.concatenate([p.vertices[:, p.simplices].reshape(-1, dimension + 1) for p in pieces])
    if (degree := DEGREES[blocks[0].shape][blocks[0].nodes.shape[1]]) > 1:
        points, nodes = _curve(points, nodes, pieces, _lagrange(shape, degree))
    cells = Block(shape, nodes[~_repeats(nodes[:, : dimension + 1])])
    facets = [(v[~_repeats(v)], groups[~_repeats(v)]) for v, groups in facets]
    return MeshArrays(points, [cells], facets, arrays.groups)


def _quadrilaterals(block: Block) -> np.ndarray:
    """The reference cell's faces (face, vertex) that have four vertices. In 2D it is a face."""
    return np.array([f for f in block.topology[2] if len(f) == 4], dtype=int).reshape(-1, 4)


def _choose_cuts(points: np.ndarray, sets: list[np.ndarray], triangles: np.ndarray) -> list[_Cuts]:
    """Cut each set of quadrilaterals (..., vertex), and the same quadrilateral always alike.

    Those of the `triangles` that are half of a quadrilateral decide its cut.
    """
    rows = np.concatenate([quadrilaterals.reshape(-1, 4) for quadrilaterals in sets])
    numbers = identify(rows)
    quads = rows[np.unique(numbers, return_index=True)[1]]
    x = np.pad(points[quads], [(0, 0), (0, 0), (0, 3 - points.shape[1])])
    chords = x[:, _DIAGONALS[:, 1]] - x[:, _DIAGONALS[:, 0]]
    if points.shape[1] == 2:
        lengths = np.linalg.norm(chords, axis=2)
        diagonals = (lengths[:, 1] < 0.999 * lengths[:, 0]).astype(int)
    else:
        # A cut through each face's first vertex makes a cell's first vertex an apex. In an
        # order by place, thin layers and a baffle's two faces are cut alike.
        diagonals = np.isin(along_a_slant(x).argmin(axis=1), _DIAGONALS[1]).astype(int)

    a, b, c = (x[:, _HALVES[..., corner]] for corner in range(3))
    normals = np.cross(chords[:, 0], chords[:, 1])
    areas = np.einsum("qdhx,qx->qdh", np.cross(b - a, c - a), normals).min(axis=2)
    forced = areas.min(axis=1) < _SLIVER * areas.max(axis=1)
    diagonals[forced] = areas[forced].argmax(axis=1)
    # Without pyramids between them, a hexahedron meets two tetrahedra, which have cut its face.
    halves = quads[:, _HALVES[:, 0]].reshape(-1, 3)
    given = is_among(halves, [triangles]).reshape(-1, 2)
    diagonals = np.where(given.any(axis=1), given.argmax(axis=1), diagonals)

    ends = quads[np.arange(len(quads)), _DIAGONALS[diagonals, 0]][numbers]
    second = (rows[:, _DIAGONALS[1]] == ends[:, None]).any(axis=1).astype(int)
    starts = np.cumsum([quadrilaterals.size // 4 for quadrilaterals in sets])[:-1]
    columns = [np.split(c, starts) for c in (second, forced[numbers], given.any(axis=1)[numbers])]
    return [_Cuts(*(c[n].reshape(q.shape[:-1]) for c in columns)) for n, q in enumerate(sets)]


def _recuts(points: np.ndarray, block: Block, cuts: _Cuts) -> Iterator[np.ndarray]:
    """Triangles for the fewest other cuts that let a distorted solid be split at all."""
    faces = _quadrilaterals(block)
    if points.shape[1] == 2 or not len(faces):
        return
    inner = _inner_points(points, block, cuts)
    for alike in _cut_alike(cuts):
        diagonals = cuts.diagonals[alike[0]]
        _, least = _fillings(points, block, alike, diagonals, inner)
        rows = alike[least.max(axis=1) <= 0]
        for flips in sorted(product((0, 1), repeat=len(faces)), key=sum)[1:]:
            if not len(rows):
                break
            flipped, others = np.flatnonzero(flips), diagonals ^ flips
            _, least = _fillings(points, block, rows, others, inner)
            mended = (least.max(axis=1) > 0) & ~cuts.given[rows][:, flipped].any(axis=1)
            for face in flipped:
                yield from block.nodes[rows[mended]][:, faces[face, _HALVES[others[face], 0]]]
            rows = rows[~mended]


def _cut_alike(cuts: _Cuts) -> list[np.ndarray]:
    """The rows of each set of cells with the same diagonals."""
    codes = cuts.diagonals @ 2 ** np.arange(cuts.diagonals.shape[1])
    return [np.flatnonzero(codes == code) for code in np.unique(codes)]


def _inner_points(points: np.ndarray, block: Block, cuts: _Cuts) -> np.ndarray:
    """A point in each cell that sees all its faces: between the forced cuts, or else its centre."""
    inner, faces = points[block.vertices].mean(axis=1), _quadrilaterals(block)
    rows = np.flatnonzero(cuts.forced.sum(axis=1) > 1)
    ends = faces[np.arange(len(faces))[:, None], _DIAGONALS[cuts.diagonals[rows]]]
    middles = points[block.nodes[rows[:, None, None], ends]].mean(axis=2)
    forced = cuts.forced[rows, :, None]
    inner[rows] = (forced * middles).sum(axis=1) / forced.sum(axis=1)
    return inner


def _patterns(
    points: np.ndarray, block: Block, cuts: _Cuts, inner: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The rows of the cells that are split alike, and their simplices as in `_Piece`."""
    faces, corners = _quadrilaterals(block), block.vertices.shape[1]
    if not len(faces):
        yield np.arange(len(block.nodes)), np.arange(corners)[None]
        return
    for rows in _cut_alike(cuts):
        diagonals = cuts.diagonals[rows[0]]
        if block.shape == "quadrilateral":
            yield rows, _HALVES[diagonals[0]]
            continue
        cones, least = _fillings(points, block, rows, diagonals, inner)
        failed = points[block.vertices[rows[least.max(axis=1) <= 0]]]
        if found := count_and_place(failed.mean(axis=1), f"{block.shape} cell"):
            raise InputError(
                f"Mixed cells are split into tetrahedra, but that fails for {found}. Such a cell "
                "is flat, tangled, or warped by more than its thickness."
            )
        best = least.argmax(axis=1)
        for index in np.unique(best):
            yield rows[best == index], cones[index]


def _fillings(
    points: np.ndarray, block: Block, rows: np.ndarray, diagonals: np.ndarray, inner: np.ndarray
) -> tuple[list[np.ndarray], np.ndarray]:
    """The cones that fit the `diagonals`, and the merit of each (row, cone): positive if sound."""
    vertices = block.vertices[rows]
    x = np.concatenate([points[vertices], inner[rows, None]], axis=1)
    numbers = np.column_stack([vertices, np.full(len(rows), -1)])
    cones = list(_cones(block, diagonals))
    least = np.column_stack([_least_volumes(x, numbers, cone) for cone in cones])
    least[:, -1] *= _SLIVER  # The inner point makes twice as many cells, so it must be far better.
    least[_repeats(vertices), :-1] = 0
    return cones, least


def _cones(block: Block, diagonals: np.ndarray) -> Iterator[np.ndarray]:
    """Each way (tetrahedron, corner) to fill a solid from one apex, and last from the inner point.

    All tetrahedra have a positive volume in the reference cell.
    """
    cuts = iter(diagonals)
    faces = [
        np.array(face)[_HALVES[next(cuts)]] if len(face) == 4 else np.array([face])
        for face in block.topology[2]
    ]
    reference = _reference_points(block.shape)
    for apex in range(len(reference)):
        # A face at the apex is covered by the sides of the tetrahedra, so is cut through the apex.
        if all((face == apex).any(axis=1).all() for face in faces if apex in face):
            bases = np.concatenate([face for face in faces if apex not in face])
            cone = np.insert(bases, 0, apex, axis=1)
            inverted = _volumes(reference[None], cone)[0] < 0
            cone[inverted] = cone[inverted][:, [0, 1, 3, 2]]
            yield cone


def _volumes(x: np.ndarray, tetrahedra: np.ndarray) -> np.ndarray:
    """Six times the signed volume of each (cell, tetrahedron), from (cell, vertex, coordinate)."""
    return np.linalg.det(x[:, tetrahedra[:, 1:]] - x[:, tetrahedra[:, :1]])


def _least_volumes(x: np.ndarray, numbers: np.ndarray, tetrahedra: np.ndarray) -> np.ndarray:
    """Each cell's smallest tetrahedron of four different `numbers`; negative if they overlap."""
    volumes = _volumes(x, tetrahedra)
    volumes *= np.sign(volumes.sum(axis=1, keepdims=True))
    return np.where(_repeats(numbers[:, tetrahedra]), np.inf, volumes).min(axis=1)


def _reference_points(shape: str) -> np.ndarray:
    """The reference cell's vertices, and then its inner point."""
    corners = basix.geometry(basix.CellType[shape])
    return np.vstack([corners, corners.mean(axis=0)])


def _curve(
    points: np.ndarray,
    vertices: np.ndarray,
    pieces: list[_Piece],
    element: basix.finite_element.FiniteElement,
) -> tuple[np.ndarray, np.ndarray]:
    """The points and cells (cell, node) once the simplices have the other nodes of `element`."""
    corners, degree = vertices.shape[1], element.degree
    weights = np.column_stack([1 - element.points.sum(axis=1), element.points])[corners:]
    points, places = points.copy(), []
    for block, numbers, simplices, convex in pieces:
        reference = _reference_points(block.shape)
        sites = (weights @ reference[simplices]).reshape(-1, corners - 1)
        straight = (weights @ points[numbers[:, simplices]]).reshape(len(numbers), *sites.shape)
        # A solid's own map keeps the nodes of its faces on a curved wall. Elsewhere the cuts are
        # as straight as they can be, since a quadrilateral that is not convex has a tangled map.
        follows = (convex & (corners == 4))[:, None, None]
        linear = _shapes(block.shape, 1, sites) @ points[block.vertices]
        places.append(np.where(follows, linear, straight) + _bulges(points, block, sites))
        if numbers.shape[1] == len(reference):
            points[numbers[:, -1]] += _bulges(points, block, reference[-1:])[:, 0]
    # A node is known by the vertices that it is the mean of.
    means = [np.repeat(np.arange(corners), row) for row in np.rint(degree * weights).astype(int)]
    nodes = identify(vertices[:, means].reshape(-1, degree))
    first = np.unique(nodes, return_index=True)[1]
    new = np.concatenate([part.reshape(-1, corners - 1) for part in places])[first]
    cells = np.hstack([vertices, len(points) + nodes.reshape(len(vertices), -1)])
    return np.concatenate([points, new]), cells


def _bulges(points: np.ndarray, block: Block, sites: np.ndarray) -> np.ndarray:
    """How far each (cell, reference site) is from where it would be with straight edges."""
    size, topology = block.nodes.shape[1], block.topology
    degree = DEGREES[block.shape][size]
    own_sites = _lagrange(block.shape, degree).points[:size]
    bulges = points[block.nodes] - _shapes(block.shape, 1, own_sites) @ points[block.vertices]
    if size < complete_size(block.shape, size):
        # The centres that an incomplete cell lacks are blended from the edges around them.
        centres = [*_quadrilaterals(block), *([range(8)] if block.shape == "hexahedron" else [])]
        blend = [[(set(e) <= set(c)) * 2 / len(c) for e in topology[1]] for c in centres]
        bulges = np.concatenate([bulges, blend @ bulges[:, len(topology[0]) :]], axis=1)
    return _shapes(block.shape, degree, sites) @ bulges


def _shapes(shape: str, degree: int, sites: np.ndarray) -> np.ndarray:
    """The shape functions (site, node). Exact zeros keep nodes on the axis from straying off it."""
    shapes = _lagrange(shape, degree).tabulate(0, sites)[0, :, :, 0]
    shapes[np.abs(shapes) < 1e-13] = 0
    return shapes / shapes.sum(axis=1, keepdims=True)


@cache
def _lagrange(shape: str, degree: int) -> basix.finite_element.FiniteElement:
    variant = basix.LagrangeVariant.equispaced
    return basix.create_element(basix.ElementFamily.P, basix.CellType[shape], degree, variant)
