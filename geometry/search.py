"""Searches among triangles: the nearest to a point, and the first along a ray.

Neither DOLFINx's tree nor trimesh's can be told to pass over a face. DOLFINx's has no rays, and
trimesh's take 200 times as long.
"""

import math
from typing import NamedTuple

import numpy as np

from dgmoments.geometry.arrays import in_space
from dgmoments.runtime.kernel import inner_kernel, kernel

_LEAF = 4
_SLACK = 1e-9  # of a triangle's size, by which a ray may miss it and still count

type Vector = tuple[float, float, float]


class _Boxes(NamedTuple):
    """A balanced tree, in which node i has the children 2 i and 2 i + 1, and 1 is the root."""

    bounds: np.ndarray  # (node, low or high, coordinate)
    starts: np.ndarray  # where each leaf begins in `order`
    order: np.ndarray
    points: np.ndarray
    triangles: np.ndarray
    labels: np.ndarray
    normals: np.ndarray


class Found(NamedTuple):
    """For each search a triangle's index or -1, the distance or infinity, and the place."""

    triangles: np.ndarray
    distances: np.ndarray
    places: np.ndarray


class Tree:
    """Triangles, edges or points, as `simplices` (simplex, vertex), each with a label >= 0."""

    def __init__(self, points: np.ndarray, simplices: np.ndarray, labels: np.ndarray) -> None:
        points = in_space(points)
        triangles = np.pad(simplices, [(0, 0), (0, 3 - simplices.shape[1])], "edge")
        corners = points[triangles]
        self.normals = normals_of(corners)
        self.labels = np.ascontiguousarray(labels, dtype=np.int64)
        triangles = np.ascontiguousarray(triangles, dtype=np.int64)
        self._boxes = _Boxes(*_build(corners), points, triangles, self.labels, self.normals)

    def nearest(
        self,
        points: np.ndarray,
        *,
        only: np.ndarray | int = -1,
        other_than: np.ndarray | int = -1,
        facing: np.ndarray | float = 0.0,
        within: np.ndarray | float = math.inf,
    ) -> Found:
        """The nearest to each point: `only` of one label, `other_than` one, or `facing` one way.

        A triangle faces a direction if its normal is within 60 degrees of it. A search that may
        find none nearby is much quicker if it stays `within` a distance.
        """
        points = in_space(points)
        labels = (np.full(len(points), each, dtype=np.int64) for each in (only, other_than))
        facing, squares = np.full(points.shape, facing), np.full(len(points), within) ** 2
        found, places = _nearest(self._boxes, points, *labels, facing, squares)
        return Found(found, np.where(found < 0, np.inf, np.sqrt(squares)), places)

    def first_hits(self, origins: np.ndarray, directions: np.ndarray, skip: np.ndarray) -> Found:
        """Where rays first meet a triangle other than `skip`, in lengths of their `directions`."""
        ends = np.full((len(origins), 2), -1, dtype=np.int64)
        return self._cast(origins, directions, math.inf, skip, ends)

    def crossings(self, edges: np.ndarray) -> np.ndarray:
        """The places at which `edges` (edge, end) touch a triangle that has neither end."""
        starts, ends = self._boxes.points[edges.T]
        found = self._cast(starts, ends - starts, 1 + _SLACK, np.full(len(edges), -1), edges)
        return found.places[found.triangles >= 0]

    def _cast(
        self, origins: np.ndarray, ways: np.ndarray, most: float, skip: np.ndarray, ends: np.ndarray
    ) -> Found:
        origins, ways = in_space(origins), in_space(ways)
        skip, ends = (np.ascontiguousarray(each, dtype=np.int64) for each in (skip, ends))
        triangles, distances = _first_hits(self._boxes, origins, ways, most, skip, ends)
        places = origins + np.where(triangles < 0, 0, distances)[:, None] * ways
        return Found(triangles, distances, places)


def unit(vectors: np.ndarray) -> np.ndarray:
    """Scaled to length 1 along the last axis. Zeros stay."""
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


def normals_of(corners: np.ndarray) -> np.ndarray:
    """The unit normals of triangles (triangle, corner, coordinate)."""
    return unit(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))


def _build(corners: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Halve each box across its longest side, a whole level at a time."""
    count, centres = len(corners), corners.mean(axis=1)
    order, leaves = np.arange(count), 1
    while True:
        starts = np.arange(leaves + 1) * count // leaves
        if count <= _LEAF * leaves:
            break
        here, box = centres[order], np.repeat(np.arange(leaves), np.diff(starts))
        low, high = (f.reduceat(here, starts[:-1]) for f in (np.minimum, np.maximum))
        axes = (high - low).argmax(axis=1)[box]
        shares = (here - low[box])[np.arange(count), axes] / ((high - low)[box, axes] + 1e-300)
        order, leaves = order[np.argsort(box + shares / 2, kind="stable")], 2 * leaves
    bounds, slack = np.zeros((2 * leaves, 2, 3)), _SLACK * np.abs(corners).max()
    bounds[leaves:, 0] = np.minimum.reduceat(corners.min(axis=1)[order], starts[:-1]) - slack
    bounds[leaves:, 1] = np.maximum.reduceat(corners.max(axis=1)[order], starts[:-1]) + slack
    while leaves := leaves // 2:
        children = bounds[2 * leaves : 4 * leaves].reshape(leaves, 4, 3)
        bounds[leaves : 2 * leaves] = np.stack([children.min(axis=1), children.max(axis=1)], axis=1)
    return bounds, starts, order


@kernel
def _nearest(
    tree: _Boxes,
    points: np.ndarray,
    only: np.ndarray,
    other_than: np.ndarray,
    facing: np.ndarray,
    squares: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """The triangles and the places. It lowers the squared distances in `squares`."""
    found = np.full(len(points), -1)
    places, stack, leaves = points.copy(), np.empty(64, np.int64), len(tree.starts) - 1
    for i in range(len(points)):
        point, way = _row(points, i), _row(facing, i)
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if _gap(tree.bounds, node, point) >= squares[i]:
                continue
            if node < leaves:
                left = _gap(tree.bounds, 2 * node, point) < _gap(tree.bounds, 2 * node + 1, point)
                stack[depth], stack[depth + 1] = 2 * node + left, 2 * node + 1 - left
                depth += 2
                continue
            for position in range(tree.starts[node - leaves], tree.starts[node - leaves + 1]):
                t = tree.order[position]
                if tree.labels[t] == other_than[i] or 0 <= only[i] != tree.labels[t]:
                    continue
                if _dot(_row(tree.normals, t), way) < 0.5 * _dot(way, way):
                    continue
                offset = _way_to_triangle(tree, t, point)
                if _dot(offset, offset) < squares[i]:
                    found[i], squares[i] = t, _dot(offset, offset)
                    for axis in range(3):
                        places[i, axis] = point[axis] + offset[axis]
    return found, places


@kernel
def _first_hits(
    tree: _Boxes,
    origins: np.ndarray,
    ways: np.ndarray,
    most: float,
    skip: np.ndarray,
    ends: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    found, distances = np.full(len(origins), -1), np.full(len(origins), np.inf)
    stack, leaves = np.empty(64, np.int64), len(tree.starts) - 1
    for i in range(len(origins)):
        origin, way, best = _row(origins, i), _row(ways, i), most
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if not _pierces(tree.bounds, node, origin, way, best):
                continue
            if node < leaves:
                stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
                depth += 2
                continue
            for position in range(tree.starts[node - leaves], tree.starts[node - leaves + 1]):
                t = tree.order[position]
                excused = t == skip[i]
                for corner in range(3):
                    vertex = tree.triangles[t, corner]
                    excused |= vertex in (ends[i, 0], ends[i, 1])
                distance = math.inf if excused else _hit(tree, t, origin, way)
                if -_SLACK < distance < best:
                    found[i], distances[i], best = t, distance, distance
    return found, distances


@inner_kernel
def _gap(bounds: np.ndarray, node: int, point: Vector) -> float:
    """The squared distance to a box."""
    total = 0.0
    for axis in range(3):
        total += (
            max(bounds[node, 0, axis] - point[axis], point[axis] - bounds[node, 1, axis], 0) ** 2
        )
    return total


@inner_kernel
def _pierces(bounds: np.ndarray, node: int, origin: Vector, way: Vector, most: float) -> bool:
    enters, leaves = 0.0, most
    for axis in range(3):
        low, high = bounds[node, 0, axis] - origin[axis], bounds[node, 1, axis] - origin[axis]
        if abs(way[axis]) > 1e-100:
            low, high = low / way[axis], high / way[axis]
            enters, leaves = max(enters, min(low, high)), min(leaves, max(low, high))
        elif low > 0 or high < 0:
            return False
    return enters <= leaves


@inner_kernel
def _hit(tree: _Boxes, t: int, origin: Vector, way: Vector) -> float:
    normal = _row(tree.normals, t)
    rate = _dot(normal, way)
    if rate**2 <= 1e-10 * _dot(way, way):
        return math.inf
    distance = _dot(normal, _corner(tree, t, 0, origin)) / rate
    return distance if _is_over(tree, t, _moved(origin, distance, way)) else math.inf


@inner_kernel
def _is_over(tree: _Boxes, t: int, point: Vector) -> bool:
    """Whether the point's foot on the triangle's plane lies in the triangle."""
    a, b, c = _corner(tree, t, 0, point), _corner(tree, t, 1, point), _corner(tree, t, 2, point)
    normal = _row(tree.normals, t)
    u, v, w = _triple(normal, b, c), _triple(normal, c, a), _triple(normal, a, b)
    return u + v + w > 0 and min(u, v, w) >= -_SLACK * (u + v + w)


@inner_kernel
def _way_to_triangle(tree: _Boxes, t: int, point: Vector) -> Vector:
    best, normal = _corner(tree, t, 0, point), _row(tree.normals, t)
    if _is_over(tree, t, point):
        return _moved((0.0, 0.0, 0.0), _dot(best, normal), normal)
    for side in range(3):
        start = _corner(tree, t, side, point)
        edge = _moved(_corner(tree, t, (side + 1) % 3, point), -1.0, start)
        share = min(max(-_dot(start, edge) / (_dot(edge, edge) + 1e-300), 0.0), 1.0)
        foot = _moved(start, share, edge)
        if _dot(foot, foot) < _dot(best, best):
            best = foot
    return best


@inner_kernel
def _corner(tree: _Boxes, t: int, corner: int, origin: Vector) -> Vector:
    return _moved(_row(tree.points, tree.triangles[t, corner]), -1.0, origin)


@inner_kernel
def _row(array: np.ndarray, row: int) -> Vector:
    return array[row, 0], array[row, 1], array[row, 2]


@inner_kernel
def _moved(a: Vector, factor: float, b: Vector) -> Vector:
    return a[0] + factor * b[0], a[1] + factor * b[1], a[2] + factor * b[2]


@inner_kernel
def _dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner_kernel
def _triple(a: Vector, b: Vector, c: Vector) -> float:
    return _dot(
        a, (b[1] * c[2] - b[2] * c[1], b[2] * c[0] - b[0] * c[2], b[0] * c[1] - b[1] * c[0])
    )
