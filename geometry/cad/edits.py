"""Splitting, collapsing and flipping the edges of a surface, in place.

An edge on a curve may have any number of triangles, as at a thin plate. Any other edge has two.
"""

import math
from typing import NamedTuple

import numpy as np

from dgmoments.runtime.kernel import inner_kernel, kernel

FREE, ON_CURVE, CORNER = 0, 1, 2
LEAST_COSINE = math.cos(math.radians(35))  # between a triangle and the true surface
LEAST_QUALITY = 1e-3
LONGEST = 1.4  # in local sizes, of an edge that a collapse makes
_STRAIGHT = math.cos(math.radians(25))  # A curve keeps a point at which it turns by more.


class EditableMesh(NamedTuple):
    """A surface that is being edited. Corner 3 t + k is vertex k of the triangle t.

    Attributes:
        points: Axes (point, coordinate).
        sizes: The length wanted for the edges at each point.
        kinds: FREE, ON_CURVE or CORNER.
        point_normals: The true surface's, at the free points.
        triangles: Axes (triangle, corner).
        faces: The face of each triangle, or -1 once it is gone.
        curves: As in `SurfaceMesh`.
        normals: The true surface's, at the middle of each triangle.
        first: For each point, one of its corners.
        following: For each corner, the next at the same point, or -1.
    """

    points: np.ndarray
    sizes: np.ndarray
    kinds: np.ndarray
    point_normals: np.ndarray
    triangles: np.ndarray
    faces: np.ndarray
    curves: np.ndarray
    normals: np.ndarray
    first: np.ndarray
    following: np.ndarray


@kernel
def link(m: EditableMesh, count: int) -> None:
    """Fill `first` and `following` for the first `count` triangles."""
    m.first[:] = -1
    for corner in range(3 * count):
        _attach(m, corner, m.triangles[corner // 3, corner % 3])


@kernel
def count_triangles(m: EditableMesh, edges: np.ndarray) -> int:
    """How many lie at each of the edges, in all."""
    count = 0
    for i in range(len(edges)):
        corner = m.first[edges[i, 0]]
        while corner >= 0:
            count += edges[i, 1] in (_at(m, corner, 1), _at(m, corner, 2))
            corner = m.following[corner]
    return count


@kernel
def split(m: EditableMesh, edges: np.ndarray, shares: np.ndarray, u: int) -> None:
    """Put a point on each edge, that share of the way along it.

    The arrays must end in room for the new points, and from `u` on for the new triangles.
    """
    for i in range(len(edges)):
        a, b, new = edges[i, 0], edges[i, 1], len(m.points) - len(edges) + i
        for axis in range(3):
            m.points[new, axis] = m.points[a, axis] + shares[i] * (
                m.points[b, axis] - m.points[a, axis]
            )
        m.sizes[new] = m.sizes[a] + shares[i] * (m.sizes[b] - m.sizes[a])
        while _edge(m, a, b) >= 0:
            side = _edge(m, a, b)
            t, k, end, far = side // 3, side % 3, _at(m, side, 1), _at(m, side, 2)
            m.kinds[new] = FREE if m.curves[t, k] < 0 else ON_CURVE
            m.faces[u] = m.faces[t]
            m.curves[u, 0], m.curves[u, 1] = m.curves[t, k], m.curves[t, (k + 1) % 3]
            m.curves[u, 2] = m.curves[t, (k + 1) % 3] = -1
            for axis in range(3):
                m.normals[u, axis] = m.point_normals[new, axis] = m.normals[t, axis]
            _reattach(m, 3 * t + (k + 1) % 3, new)
            _attach(m, 3 * u, new)
            _attach(m, 3 * u + 1, end)
            _attach(m, 3 * u + 2, far)
            u += 1


@kernel
def collapse(m: EditableMesh, edges: np.ndarray) -> int:
    """Merge one end of each edge into the other, where the shape allows. Returns how many."""
    count = 0
    for i in range(len(edges)):
        a, b = edges[i, 0], edges[i, 1]
        if _edge(m, a, b) < 0:
            continue
        onto_b, onto_a = _quality_after_merging(m, a, b), _quality_after_merging(m, b, a)
        if max(onto_a, onto_b) > 0 and _stays_a_surface(m, a, b):
            gone, kept = (a, b) if onto_b > onto_a else (b, a)
            _merge(m, gone, kept)
            count += 1
    return count


@kernel
def flip(m: EditableMesh) -> int:
    """Flip each edge whose triangles gain by it. Returns how many."""
    count = 0
    for side in range(3 * len(m.faces)):
        t, k = side // 3, side % 3
        a, b, c = _at(m, side, 0), _at(m, side, 1), _at(m, side, 2)
        if m.faces[t] < 0 or m.curves[t, k] >= 0 or a > b:
            continue
        twin = _side(m, b, a)
        u, j, d = twin // 3, twin % 3, _at(m, twin, 2)
        old, new = (
            (_fit(m, t, a, b, c), _fit(m, u, b, a, d)),
            (_fit(m, t, a, d, c), _fit(m, u, b, c, d)),
        )
        if _merit(new[0], new[1]) < 1.01 * _merit(old[0], old[1]) + 1e-9 or _edge(m, c, d) >= 0:
            continue
        m.curves[t, k], m.curves[u, j] = m.curves[u, (j + 1) % 3], m.curves[t, (k + 1) % 3]
        m.curves[t, (k + 1) % 3] = m.curves[u, (j + 1) % 3] = -1
        _reattach(m, 3 * t + (k + 1) % 3, d)
        _reattach(m, 3 * u + (j + 1) % 3, c)
        count += 1
    return count


@kernel
def merits(m: EditableMesh) -> np.ndarray:
    """For each triangle, what `flip` raises."""
    result = np.empty(len(m.faces))
    for t in range(len(m.faces)):
        fit = _fit(m, t, m.triangles[t, 0], m.triangles[t, 1], m.triangles[t, 2])
        result[t] = _merit(fit, fit)
    return result


@inner_kernel
def _merit(one: tuple[float, float], other: tuple[float, float]) -> float:
    """The worse quality of two triangles, or a negative number if one leaves the surface."""
    cosine = min(one[0], other[0])
    return min(one[1], other[1]) if cosine >= LEAST_COSINE else cosine - LEAST_COSINE


@inner_kernel
def _fit(m: EditableMesh, t: int, a: int, b: int, c: int) -> tuple[float, float]:
    """For a triangle in the place of t: its least cosine with the surface, and its quality.

    The quality is 1 if its sides are equal, and 0 if it has no area.
    """
    u, v, w = _way(m, a, b), _way(m, a, c), _way(m, b, c)
    x, y, z = u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]
    twice_area = math.sqrt(x * x + y * y + z * z) + 1e-300
    cosine = x * m.normals[t, 0] + y * m.normals[t, 1] + z * m.normals[t, 2]
    for point in (a, b, c):
        if m.kinds[point] == FREE:
            n = m.point_normals
            cosine = min(cosine, x * n[point, 0] + y * n[point, 1] + z * n[point, 2])
    return cosine / twice_area, 12**0.5 * twice_area / (u[3] ** 2 + v[3] ** 2 + w[3] ** 2 + 1e-300)


@inner_kernel
def _quality_after_merging(m: EditableMesh, a: int, b: int) -> float:
    """That of the worst triangle once a has gone into b, or 0 if it may not."""
    if m.kinds[a] == CORNER or (m.kinds[a] == ON_CURVE and not _is_on_curve(m, a, b)):
        return 0.0
    old_cosine, old_quality, cosine, quality, corner = 1.0, 1.0, 1.0, 1.0, m.first[a]
    while corner >= 0:
        t, c, d = corner // 3, _at(m, corner, 1), _at(m, corner, 2)
        fit = _fit(m, t, a, c, d)
        old_cosine, old_quality = min(old_cosine, fit[0]), min(old_quality, fit[1])
        for other, k in ((c, corner % 3), (d, (corner + 2) % 3)):
            if other != b and not _may_move_edge(m, a, b, other, m.curves[t, k] >= 0):
                return 0.0
        if b not in (c, d):
            fit = _fit(m, t, b, c, d)
            cosine, quality = min(cosine, fit[0]), min(quality, fit[1])
        corner = m.following[corner]
    if cosine < min(LEAST_COSINE, old_cosine) or quality < min(LEAST_QUALITY, old_quality):
        return 0.0
    return quality


@inner_kernel
def _may_move_edge(m: EditableMesh, a: int, b: int, c: int, is_on_curve: bool) -> bool:
    """Whether the edge from c to a may end at b instead."""
    away, back = _way(m, a, c), _way(m, b, a)
    if is_on_curve:
        turn = (away[0] * back[0] + away[1] * back[1] + away[2] * back[2]) / away[3]
        if turn < _STRAIGHT * back[3] or _is_on_curve(m, b, c):
            return False
    return _way(m, b, c)[3] <= max(LONGEST * (m.sizes[b] + m.sizes[c]) / 2, 1.01 * away[3])


@inner_kernel
def _stays_a_surface(m: EditableMesh, a: int, b: int) -> bool:
    """Whether merging them pinches nothing: each neighbour of both has a triangle with both."""
    total, corner = 0, m.first[a]
    while corner >= 0:
        for step in range(1, 3):
            c = _at(m, corner, step)
            if c != b and _edge(m, b, c) >= 0 and not _is_triangle(m, a, b, c):
                return False
        total, corner = total + 1, m.following[corner]
    corner = m.first[b]
    while corner >= 0:
        total, corner = total + 1, m.following[corner]
    return total > 6 or _side(m, a, b) < 0 or _side(m, b, a) < 0  # A tetrahedron would become flat.


@inner_kernel
def _is_triangle(m: EditableMesh, a: int, b: int, c: int) -> bool:
    corner = m.first[a]
    while corner >= 0:
        others = _at(m, corner, 1), _at(m, corner, 2)
        if b in others and c in others:
            return True
        corner = m.following[corner]
    return False


@inner_kernel
def _merge(m: EditableMesh, a: int, b: int) -> None:
    while _edge(m, a, b) >= 0:
        side = _edge(m, a, b)
        t, k, far = side // 3, side % 3, _at(m, side, 2)
        # The triangle's other two sides become one edge.
        curve, corner = max(m.curves[t, (k + 1) % 3], m.curves[t, (k + 2) % 3]), m.first[far]
        while corner >= 0:
            for step in range(1, 3):
                if _at(m, corner, step) in (a, b):
                    m.curves[corner // 3, (corner + 2 * (step - 1)) % 3] = curve
            corner = m.following[corner]
        m.faces[t] = -1
        for corner in range(3 * t, 3 * t + 3):
            _detach(m, corner)
    while m.first[a] >= 0:
        _reattach(m, m.first[a], b)


@inner_kernel
def _is_on_curve(m: EditableMesh, a: int, b: int) -> bool:
    side = _edge(m, a, b)
    return side >= 0 and m.curves[side // 3, side % 3] >= 0


@inner_kernel
def _way(m: EditableMesh, a: int, b: int) -> tuple[float, float, float, float]:
    """From a to b, with its length."""
    p = m.points
    x, y, z = p[b, 0] - p[a, 0], p[b, 1] - p[a, 1], p[b, 2] - p[a, 2]
    return x, y, z, math.sqrt(x * x + y * y + z * z)


@inner_kernel
def _at(m: EditableMesh, corner: int, step: int) -> int:
    """The point that many corners on in the same triangle."""
    return m.triangles[corner // 3, (corner + step) % 3]


@inner_kernel
def _side(m: EditableMesh, a: int, b: int) -> int:
    """The corner at which the side from a to b begins, or -1."""
    corner = m.first[a]
    while corner >= 0 and _at(m, corner, 1) != b:
        corner = m.following[corner]
    return corner


@inner_kernel
def _edge(m: EditableMesh, a: int, b: int) -> int:
    """A `_side` between them, in either direction."""
    side = _side(m, a, b)
    return side if side >= 0 else _side(m, b, a)


@inner_kernel
def _attach(m: EditableMesh, corner: int, point: int) -> None:
    m.triangles[corner // 3, corner % 3] = point
    m.following[corner], m.first[point] = m.first[point], corner


@inner_kernel
def _detach(m: EditableMesh, corner: int) -> None:
    point = _at(m, corner, 0)
    before = m.first[point]
    if before == corner:
        m.first[point] = m.following[corner]
        return
    while m.following[before] != corner:
        before = m.following[before]
    m.following[before] = m.following[corner]


@inner_kernel
def _reattach(m: EditableMesh, corner: int, point: int) -> None:
    _detach(m, corner)
    _attach(m, corner, point)
