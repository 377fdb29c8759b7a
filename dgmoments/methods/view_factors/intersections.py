"""Where a ray meets the facets of a cell: planes, curved sheets, or cones about the axis.

Points and directions are tuples of three numbers, which stay in registers.
"""

import math

import numpy as np

from dgmoments.methods.view_factors.tracing_mesh import TracingMesh
from dgmoments.runtime.kernel import inner_kernel, kernel


@inner_kernel
def way_out(mesh: TracingMesh, cell: int, point: tuple, e: tuple) -> tuple[float, int]:
    """How far the ray from `point` along `e` stays in the `cell`, and its facet there, or -1."""
    planes, way, through = mesh.planes, np.inf, -1
    for facet in range(planes.shape[1]):
        n = planes[cell, facet, 0], planes[cell, facet, 1], planes[cell, facet, 2]
        if mesh.axisymmetric and abs(n[1]) > 1e-9:
            distance = _to_cone(n, planes[cell, facet, 3], point, e)
        else:
            height, rate = dot(n, point) - planes[cell, facet, 3], dot(n, e)
            if mesh.bent[cell, facet]:
                lift, slope, bend = _bulge(mesh.bulges[cell, facet], point, e)
                distance = _to_parabola(height - lift, rate - slope, -bend)
            else:
                distance = max(-height / rate, 0.0) if rate > 1e-14 else np.inf
        if distance < way:
            way, through = distance, facet
    return way, through


@inner_kernel
def normal_at(mesh: TracingMesh, cell: int, facet: int, point: tuple) -> tuple[float, float, float]:
    """The outward normal of a `facet` at a `point` on it."""
    x, y, z = mesh.planes[cell, facet, 0], mesh.planes[cell, facet, 1], mesh.planes[cell, facet, 2]
    if mesh.axisymmetric:
        radius = max(math.sqrt(point[1] ** 2 + point[2] ** 2), 1e-300)
        return x, y * point[1] / radius, y * point[2] / radius
    x -= _bulge(mesh.bulges[cell, facet], point, (1.0, 0.0, 0.0))[1]
    y -= _bulge(mesh.bulges[cell, facet], point, (0.0, 1.0, 0.0))[1]
    z -= _bulge(mesh.bulges[cell, facet], point, (0.0, 0.0, 1.0))[1]
    size = math.sqrt(x * x + y * y + z * z)
    return x / size, y / size, z / size


@inner_kernel
def on_patch(mesh: TracingMesh, patch: int, turns: bool, x: float, y: float, z: float) -> tuple:
    """The coordinates on a `patch` of a point, which lies off the mesh's plane if it `turns`."""
    patches, charts = mesh.patches, mesh.charts
    point, s, t = (x, math.sqrt(y * y + z * z) if turns else y, z), 0.4, 0.4
    for _ in range(5):
        ds, dt = 0.0, 0.0
        for i in range(3):
            miss = point[i] - patches[patch, 0, i]
            miss -= s * (patches[patch, 1, i] + t * patches[patch, 3, i] + s * patches[patch, 4, i])
            miss -= t * (patches[patch, 2, i] + t * patches[patch, 5, i])
            ds += charts[patch, 0, i] * miss
            dt += charts[patch, 1, i] * miss
        s, t = min(max(s + ds, -0.1), 1.1), min(max(t + dt, -0.1), 1.1)
        if abs(ds) + abs(dt) < 1e-7:
            break
    return s, t


@kernel
def patch_places(mesh: TracingMesh, patches: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The coordinates (point, 2) on their `patches` of the points `x` (point, 3)."""
    places = np.empty((len(x), 2))
    for point in range(len(x)):
        a, b, c = x[point]
        places[point] = on_patch(mesh, patches[point], False, a, b, c)
    return places


@inner_kernel
def dot(a: tuple, b: tuple) -> float:
    """The scalar product."""
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner_kernel
def along(start: tuple, way: float, e: tuple) -> tuple[float, float, float]:
    """`start` + `way` `e`."""
    return start[0] + way * e[0], start[1] + way * e[1], start[2] + way * e[2]


@inner_kernel
def _bulge(sheet: np.ndarray, point: tuple, e: tuple) -> tuple[float, float, float]:
    """The factors of 1, d and d^2 in the height of one of the `bulges` at `point` + d `e`."""
    s, t, ds, dt, h = 0.0, 0.0, 0.0, 0.0, sheet[9:]
    for axis in range(3):
        offset = point[axis] - sheet[axis]
        s, ds = s + sheet[3 + axis] * offset, ds + sheet[3 + axis] * e[axis]
        t, dt = t + sheet[6 + axis] * offset, dt + sheet[6 + axis] * e[axis]
    by_s, by_t = h[1] + s * h[4] + t * h[3], h[2] + t * h[5]
    return (
        h[0] + s * by_s + t * by_t,
        ds * (by_s + s * h[4]) + dt * (by_t + s * h[3] + t * h[5]),
        ds * (ds * h[4] + dt * h[3]) + dt * dt * h[5],
    )


@inner_kernel
def _to_parabola(height: float, rate: float, bend: float) -> float:
    """The least d at which height + rate d + bend d^2 is rising and not negative."""
    square = rate * rate - 4 * height * bend
    if rate > 0:
        if height >= 0:
            return 0.0
        return -2 * height / (rate + math.sqrt(square)) if square >= 0 else np.inf
    return (math.sqrt(max(square, 0.0)) - rate) / (2 * bend) if bend > 0 else np.inf


@inner_kernel
def _to_cone(n: tuple, offset: float, point: tuple, e: tuple) -> float:
    """The same for n_x x + n_r r - offset. Its square is a quadratic, with one root that rises."""
    a, b = e[1] ** 2 + e[2] ** 2, point[1] * e[1] + point[2] * e[2]
    c, room, closing = point[1] ** 2 + point[2] ** 2, offset - n[0] * point[0], n[0] * e[0]
    radius = math.sqrt(c)
    if n[1] * radius >= room and n[1] * b + closing * radius > 0:
        return 0.0
    square = a * room**2 + 2 * b * room * closing + c * closing**2 + n[1] ** 2 * (b * b - a * c)
    if square <= 0:
        return np.inf
    root, half = n[1] * math.sqrt(square), n[1] ** 2 * b + room * closing
    if root * half > 0:
        way = (room**2 - n[1] ** 2 * c) / (half + root)
    else:
        way = (root - half) / (n[1] ** 2 * a - closing**2)
    on_cone = (room - closing * way) * n[1] >= 0  # and not on its image beyond the tip
    return max(way, 0.0) if on_cone and way > -1e-9 * radius else np.inf
