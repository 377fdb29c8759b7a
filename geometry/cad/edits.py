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


class Fabric(NamedTuple):
    """A surface that is being edited. Corner 3 t + k is vertex k of the triangle t.

    Attributes:
        points: Axes (point, coordinate).
        sizes: The length wanted for the edges at each point.
        kinds: FREE, ON_CURVE or CORNER.
        point_normals: The true surface's, at the free points.
        triangles: Axes (triangle, corner).
        faces: The face of each triangle, or -1 once it is gone.
        curves: As in `Skin`.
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
def link(f: Fabric, count: int) -> None:
    """Fill `first` and `following` for the first `count` triangles."""
    f.first[:] = -1
    for corner in range(3 * count):
        _attach(f, corner, f.triangles[corner // 3, corner % 3])


@kernel
def count_triangles(f: Fabric, edges: np.ndarray) -> int:
    """How many lie at each of the edges, in all."""
    count = 0
    for i in range(len(edges)):
        corner = f.first[edges[i, 0]]
        while corner >= 0:
            count += edges[i, 1] in (_at(f, corner, 1), _at(f, corner, 2))
            corner = f.following[corner]
    return count


@kernel
def split(f: Fabric, edges: np.ndarray, shares: np.ndarray, u: int) -> None:
    """Put a point on each edge, that share of the way along it.

    The arrays must end in room for the new points, and from `u` on for the new triangles.
    """
    for i in range(len(edges)):
        a, b, new = edges[i, 0], edges[i, 1], len(f.points) - len(edges) + i
        for axis in range(3):
            f.points[new, axis] = f.points[a, axis] + shares[i] * (
                f.points[b, axis] - f.points[a, axis]
            )
        f.sizes[new] = f.sizes[a] + shares[i] * (f.sizes[b] - f.sizes[a])
        while _edge(f, a, b) >= 0:
            side = _edge(f, a, b)
            t, k, end, far = side // 3, side % 3, _at(f, side, 1), _at(f, side, 2)
            f.kinds[new] = FREE if f.curves[t, k] < 0 else ON_CURVE
            f.faces[u] = f.faces[t]
            f.curves[u, 0], f.curves[u, 1] = f.curves[t, k], f.curves[t, (k + 1) % 3]
            f.curves[u, 2] = f.curves[t, (k + 1) % 3] = -1
            for axis in range(3):
                f.normals[u, axis] = f.point_normals[new, axis] = f.normals[t, axis]
            _reattach(f, 3 * t + (k + 1) % 3, new)
            _attach(f, 3 * u, new)
            _attach(f, 3 * u + 1, end)
            _attach(f, 3 * u + 2, far)
            u += 1


@kernel
def collapse(f: Fabric, edges: np.ndarray) -> int:
    """Merge one end of each edge into the other, where the shape allows. Returns how many."""
    count = 0
    for i in range(len(edges)):
        a, b = edges[i, 0], edges[i, 1]
        if _edge(f, a, b) < 0:
            continue
        onto_b, onto_a = _quality_after_merging(f, a, b), _quality_after_merging(f, b, a)
        if max(onto_a, onto_b) > 0 and _stays_a_surface(f, a, b):
            gone, kept = (a, b) if onto_b > onto_a else (b, a)
            _merge(f, gone, kept)
            count += 1
    return count


@kernel
def flip(f: Fabric) -> int:
    """Flip each edge whose triangles gain by it. Returns how many."""
    count = 0
    for side in range(3 * len(f.faces)):
        t, k = side // 3, side % 3
        a, b, c = _at(f, side, 0), _at(f, side, 1), _at(f, side, 2)
        if f.faces[t] < 0 or f.curves[t, k] >= 0 or a > b:
            continue
        twin = _side(f, b, a)
        u, j, d = twin // 3, twin % 3, _at(f, twin, 2)
        old, new = (
            (_fit(f, t, a, b, c), _fit(f, u, b, a, d)),
            (_fit(f, t, a, d, c), _fit(f, u, b, c, d)),
        )
        if _merit(new[0], new[1]) < 1.01 * _merit(old[0], old[1]) + 1e-9 or _edge(f, c, d) >= 0:
            continue
        f.curves[t, k], f.curves[u, j] = f.curves[u, (j + 1) % 3], f.curves[t, (k + 1) % 3]
        f.curves[t, (k + 1) % 3] = f.curves[u, (j + 1) % 3] = -1
        _reattach(f, 3 * t + (k + 1) % 3, d)
        _reattach(f, 3 * u + (j + 1) % 3, c)
        count += 1
    return count


@kernel
def merits(f: Fabric) -> np.ndarray:
    """For each triangle, what `flip` raises."""
    result = np.empty(len(f.faces))
    for t in range(len(f.faces)):
        fit = _fit(f, t, f.triangles[t, 0], f.triangles[t, 1], f.triangles[t, 2])
        result[t] = _merit(fit, fit)
    return result


@inner_kernel
def _merit(one: tuple[float, float], other: tuple[float, float]) -> float:
    """The worse quality of two triangles, or a negative number if one leaves the surface."""
    cosine = min(one[0], other[0])
    return min(one[1], other[1]) if cosine >= LEAST_COSINE else cosine - LEAST_COSINE


@inner_kernel
def _fit(f: Fabric, t: int, a: int, b: int, c: int) -> tuple[float, float]:
    """For a triangle in the place of t: its least cosine with the surface, and its quality.

    The quality is 1 if its sides are equal, and 0 if it has no area.
    """
    u, v, w = _way(f, a, b), _way(f, a, c), _way(f, b, c)
    x, y, z = u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]
    twice_area = math.sqrt(x * x + y * y + z * z) + 1e-300
    cosine = x * f.normals[t, 0] + y * f.normals[t, 1] + z * f.normals[t, 2]
    for point in (a, b, c):
        if f.kinds[point] == FREE:
            n = f.point_normals
            cosine = min(cosine, x * n[point, 0] + y * n[point, 1] + z * n[point, 2])
    return cosine / twice_area, 12**0.5 * twice_area / (u[3] ** 2 + v[3] ** 2 + w[3] ** 2 + 1e-300)


@inner_kernel
def _quality_after_merging(f: Fabric, a: int, b: int) -> float:
    """That of the worst triangle once a has gone into b, or 0 if it may not."""
    if f.kinds[a] == CORNER or (f.kinds[a] == ON_CURVE and not _is_on_curve(f, a, b)):
        return 0.0
    old_cosine, old_quality, cosine, quality, corner = 1.0, 1.0, 1.0, 1.0, f.first[a]
    while corner >= 0:
        t, c, d = corner // 3, _at(f, corner, 1), _at(f, corner, 2)
        fit = _fit(f, t, a, c, d)
        old_cosine, old_quality = min(old_cosine, fit[0]), min(old_quality, fit[1])
        for other, k in ((c, corner % 3), (d, (corner + 2) % 3)):
            if other != b and not _may_move_edge(f, a, b, other, f.curves[t, k] >= 0):
                return 0.0
        if b not in (c, d):
            fit = _fit(f, t, b, c, d)
            cosine, quality = min(cosine, fit[0]), min(quality, fit[1])
        corner = f.following[corner]
    if cosine < min(LEAST_COSINE, old_cosine) or quality < min(LEAST_QUALITY, old_quality):
        return 0.0
    return quality


@inner_kernel
def _may_move_edge(f: Fabric, a: int, b: int, c: int, is_on_curve: bool) -> bool:
    """Whether the edge from c to a may end at b instead."""
    away, back = _way(f, a, c), _way(f, b, a)
    if is_on_curve:
        turn = (away[0] * back[0] + away[1] * back[1] + away[2] * back[2]) / away[3]
        if turn < _STRAIGHT * back[3] or _is_on_curve(f, b, c):
            return False
    return _way(f, b, c)[3] <= max(LONGEST * (f.sizes[b] + f.sizes[c]) / 2, 1.01 * away[3])


@inner_kernel
def _stays_a_surface(f: Fabric, a: int, b: int) -> bool:
    """Whether merging them pinches nothing: each neighbour of both has a triangle with both."""
    total, corner = 0, f.first[a]
    while corner >= 0:
        for step in range(1, 3):
            c = _at(f, corner, step)
            if c != b and _edge(f, b, c) >= 0 and not _is_triangle(f, a, b, c):
                return False
        total, corner = total + 1, f.following[corner]
    corner = f.first[b]
    while corner >= 0:
        total, corner = total + 1, f.following[corner]
    return total > 6 or _side(f, a, b) < 0 or _side(f, b, a) < 0  # A tetrahedron would become flat.


@inner_kernel
def _is_triangle(f: Fabric, a: int, b: int, c: int) -> bool:
    corner = f.first[a]
    while corner >= 0:
        others = _at(f, corner, 1), _at(f, corner, 2)
        if b in others and c in others:
            return True
        corner = f.following[corner]
    return False


@inner_kernel
def _merge(f: Fabric, a: int, b: int) -> None:
    while _edge(f, a, b) >= 0:
        side = _edge(f, a, b)
        t, k, far = side // 3, side % 3, _at(f, side, 2)
        # The triangle's other two sides become one edge.
        curve, corner = max(f.curves[t, (k + 1) % 3], f.curves[t, (k + 2) % 3]), f.first[far]
        while corner >= 0:
            for step in range(1, 3):
                if _at(f, corner, step) in (a, b):
                    f.curves[corner // 3, (corner + 2 * (step - 1)) % 3] = curve
            corner = f.following[corner]
        f.faces[t] = -1
        for corner in range(3 * t, 3 * t + 3):
            _detach(f, corner)
    while f.first[a] >= 0:
        _reattach(f, f.first[a], b)


@inner_kernel
def _is_on_curve(f: Fabric, a: int, b: int) -> bool:
    side = _edge(f, a, b)
    return side >= 0 and f.curves[side // 3, side % 3] >= 0


@inner_kernel
def _way(f: Fabric, a: int, b: int) -> tuple[float, float, float, float]:
    """From a to b, with its length."""
    p = f.points
    x, y, z = p[b, 0] - p[a, 0], p[b, 1] - p[a, 1], p[b, 2] - p[a, 2]
    return x, y, z, math.sqrt(x * x + y * y + z * z)


@inner_kernel
def _at(f: Fabric, corner: int, step: int) -> int:
    """The point that many corners on in the same triangle."""
    return f.triangles[corner // 3, (corner + step) % 3]


@inner_kernel
def _side(f: Fabric, a: int, b: int) -> int:
    """The corner at which the side from a to b begins, or -1."""
    corner = f.first[a]
    while corner >= 0 and _at(f, corner, 1) != b:
        corner = f.following[corner]
    return corner


@inner_kernel
def _edge(f: Fabric, a: int, b: int) -> int:
    """A `_side` between them, in either direction."""
    side = _side(f, a, b)
    return side if side >= 0 else _side(f, b, a)


@inner_kernel
def _attach(f: Fabric, corner: int, point: int) -> None:
    f.triangles[corner // 3, corner % 3] = point
    f.following[corner], f.first[point] = f.first[point], corner


@inner_kernel
def _detach(f: Fabric, corner: int) -> None:
    point = _at(f, corner, 0)
    before = f.first[point]
    if before == corner:
        f.first[point] = f.following[corner]
        return
    while f.following[before] != corner:
        before = f.following[before]
    f.following[before] = f.following[corner]


@inner_kernel
def _reattach(f: Fabric, corner: int, point: int) -> None:
    _detach(f, corner)
    _attach(f, corner, point)
