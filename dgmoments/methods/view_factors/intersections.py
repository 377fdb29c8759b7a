"""Where a ray meets the facets of a cell: planes or curved sheets, which may turn about the axis.

Points and directions are tuples of three numbers, which stay in registers.
"""

import math

import numpy as np

from dgmoments.methods.view_factors.tracing_mesh import TracingMesh
from dgmoments.runtime.kernel import inner_kernel, kernel

# A ray's distance from the axis is taken for a parabola over this share of that distance, and a
# crossing is found once it lies within this share of such a step.
_REACH, _FOUND, _MOST_STEPS = 0.2, 1e-4, 200

# A `TracingMesh`'s `axisymmetric`, `planes`, `bent` and `bulges`. Passing all of it would be slow.
type Facets = tuple[bool, np.ndarray, np.ndarray, np.ndarray]


@inner_kernel
def way_out(facets: Facets, cell: int, point: tuple, e: tuple) -> tuple[float, int]:
    """How far the ray from `point` along `e` stays in the `cell`, and its facet there, or -1."""
    (turns, planes, bent, bulges), way, through = facets, np.inf, -1
    for facet in range(planes.shape[1]):
        plane, distance = _plane(planes, cell, facet), np.inf
        if bent[cell, facet]:
            if not turns:
                height, rate, bend = _height(bulges, cell, facet, plane, point, e)
                distance = _to_parabola(height, rate, bend)
        elif turns and abs(plane[1]) > 1e-9:
            distance = _to_cone(plane, plane[3], point, e)
        elif dot(plane, e) > 1e-14:
            distance = max((plane[3] - dot(plane, point)) / dot(plane, e), 0.0)
        if distance < way:
            way, through = distance, facet
    for facet in range(planes.shape[1] * turns):  # These take a search, which the others limit.
        if bent[cell, facet]:
            plane = _plane(planes, cell, facet)
            distance = _to_turned_sheet(bulges, cell, facet, plane, point, e, way)
            if distance < way:
                way, through = distance, facet
    return way, through


@inner_kernel
def normal_at(facets: Facets, cell: int, facet: int, point: tuple) -> tuple[float, float, float]:
    """The outward normal of a `facet` at a `point` on it, with the tilt that its bulge gives."""
    turns, planes, _, bulges = facets
    plane, radius = (
        _plane(planes, cell, facet),
        max(math.sqrt(point[1] ** 2 + point[2] ** 2), 1e-300),
    )
    place = (point[0], radius, 0.0) if turns else point
    x = _height(bulges, cell, facet, plane, place, (1.0, 0.0, 0.0))[1]
    y = _height(bulges, cell, facet, plane, place, (0.0, 1.0, 0.0))[1]
    z = _height(bulges, cell, facet, plane, place, (0.0, 0.0, 1.0))[1]
    size = math.sqrt(x * x + y * y + z * z)
    x, y, z = x / size, y / size, z / size
    return (x, y * point[1] / radius, y * point[2] / radius) if turns else (x, y, z)


@inner_kernel
def in_frame(turns: bool, point: tuple, e: tuple) -> tuple[tuple, tuple]:
    """A `point` and a direction there in the mesh's frame: a half-plane's if it `turns`."""
    if turns:
        x, y, z = point
        radius = max(math.sqrt(y * y + z * z), 1e-300)
        point = x, radius, 0.0
        e = e[0], (y * e[1] + z * e[2]) / radius, (y * e[2] - z * e[1]) / radius
    return point, e


@inner_kernel
def on_patch(mesh: TracingMesh, patch: int, point: tuple) -> tuple:
    """The coordinates on a `patch` of a `point` in the mesh's frame."""
    patches, charts, s, t = mesh.patches, mesh.charts, 0.4, 0.4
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
        places[point] = on_patch(mesh, patches[point], (a, b, c))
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
def _height(
    bulges: np.ndarray, cell: int, facet: int, plane: tuple, point: tuple, e: tuple
) -> tuple:
    """The factors of 1, d and d^2 in the height of `point` + d `e` above a bent `facet`."""
    s, t, ds, dt = 0.0, 0.0, 0.0, 0.0
    for axis in range(3):
        offset = point[axis] - bulges[cell, facet, axis]
        by_s, by_t = bulges[cell, facet, 3 + axis], bulges[cell, facet, 6 + axis]
        s, ds, t, dt = (
            s + by_s * offset,
            ds + by_s * e[axis],
            t + by_t * offset,
            dt + by_t * e[axis],
        )
    st, ss, tt = bulges[cell, facet, 12], bulges[cell, facet, 13], bulges[cell, facet, 14]
    by_s, by_t = bulges[cell, facet, 10] + s * ss + t * st, bulges[cell, facet, 11] + t * tt
    return (
        dot(plane, point) - plane[3] - bulges[cell, facet, 9] - s * by_s - t * by_t,
        dot(plane, e) - ds * (by_s + s * ss) - dt * (by_t + s * st + t * tt),
        -ds * (ds * ss + dt * st) - dt * dt * tt,
    )


@inner_kernel
def _plane(planes: np.ndarray, cell: int, facet: int) -> tuple[float, float, float, float]:
    """Its outward normal, and the product of that with its points."""
    x, y, z = planes[cell, facet, 0], planes[cell, facet, 1], planes[cell, facet, 2]
    return x, y, z, planes[cell, facet, 3]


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


@inner_kernel
def _to_turned_sheet(
    bulges: np.ndarray, cell: int, facet: int, plane: tuple, point: tuple, e: tuple, most: float
) -> float:
    """The same for a bent `facet` about the axis, up to the `most` that matters.

    In the half-plane the ray is a hyperbola, which is followed from one parabola to the next.
    """
    way, found, across = 0.0, np.inf, max(math.sqrt(e[1] ** 2 + e[2] ** 2), 1e-100)
    for _ in range(_MOST_STEPS):
        here, heading = in_frame(True, along(point, way, e), e)
        height, rate, bend = _height(
            bulges, cell, facet, plane, here, (heading[0], heading[1], 0.0)
        )
        outward = _height(bulges, cell, facet, plane, here, (0.0, 1.0, 0.0))[1]
        bend += outward * heading[2] ** 2 / (2 * here[1])
        step, reach = _to_parabola(height, rate, bend), _REACH * here[1] / across
        square = rate * rate - 4 * height * bend
        if way > 0 and height > 0 and rate > 0 and square > 0:  # The last step went too far.
            step = -2 * height / (rate + math.sqrt(square))
        if abs(step) < _FOUND * reach:
            found = max(way + step, 0.0)
            break
        if way >= most and step > 0:
            break
        way = min(max(way + min(step, reach), 0.0), most)
    return found
