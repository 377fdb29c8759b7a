"""A reference that shares no code with dgmoments: test particles within a polygon.

The polygon is a planar part, turns about the x axis, or is the face of a prism. Velocities are in
units of sqrt(2 R T), where T is the temperature of all that emits, unless an edge has its own.
"""

import math

import numba
import numpy as np

# The columns of an edge's row: the shares that stick and that are mirrored, Cercignani and Lampis'
# accommodations of normal energy and of tangential momentum, and the molecules that start there.
# A diffuse edge may add its own temperature over T, and the speed at which it slides along x.
STICKING, MIRRORED, NORMAL, TANGENTIAL, STARTS, WARMTH, SPEED = range(7)
# What is summed on each edge: the molecules that end there; and those that arrive, with their
# velocity along x, their squared speed, and the temperature of their internal energy over T.
ENDED, ARRIVED, MOMENTUM, SQUARE, INTERNAL = range(5)


def count(corners, laws, turns=False, depth=0.0, seed=1):
    """The number of molecules that end on each edge, and last on the prism's two faces.

    `corners` (edge, 2) run counterclockwise. `laws` has a row for each edge, and one for the faces.
    """
    return tally(corners, [[*law, 1, 0] for law in laws], turns, depth, seed)[:, ENDED]


def tally(corners, laws, turns=False, depth=0.0, seed=1):
    """All sums (edge, 5), for `laws` with all columns."""
    starts = np.asarray(corners, float)
    edges = np.roll(starts, -1, axis=0) - starts
    return _follow(np.random.default_rng(seed), starts, edges, np.array(laws, float), turns, depth)


@numba.njit
def _follow(random, starts, edges, laws, turns, depth):
    sums = np.zeros((len(laws), 5))
    for source in range(len(edges)):
        for _ in range(int(laws[source, STARTS])):
            while True:  # about an axis, the area grows with the radius
                x, y = starts[source] + random.random() * edges[source]
                widest = max(starts[source, 1], starts[source, 1] + edges[source, 1])
                if not turns or random.random() * widest < y:
                    break
            point, edge, internal = (x, y, depth * random.random()), source, 1.0
            v = _scatter(random, (0.0, 0.0, 0.0), _inward(edges, edge, point, turns), 1.0, 1.0)
            while True:
                edge, time = _next_hit(starts, edges, point, v, turns, depth)
                if edge < 0:
                    break
                point = (point[0] + time * v[0], point[1] + time * v[1], point[2] + time * v[2])
                sums[edge, ARRIVED] += 1
                sums[edge, MOMENTUM] += v[0]
                sums[edge, SQUARE] += v[0] ** 2 + v[1] ** 2 + v[2] ** 2
                sums[edge, INTERNAL] += internal
                if random.random() < laws[edge, STICKING]:
                    sums[edge, ENDED] += 1
                    break
                n = (0.0, 0.0, -math.copysign(1, v[2]))
                if edge < len(edges):
                    n = _inward(edges, edge, point, turns)
                if random.random() < laws[edge, MIRRORED]:
                    v = _scatter(random, v, n, 0.0, 0.0)
                else:
                    v = _scatter(random, v, n, laws[edge, NORMAL], laws[edge, TANGENTIAL])
                    internal, faster = laws[edge, WARMTH], math.sqrt(laws[edge, WARMTH])
                    v = faster * v[0] + laws[edge, SPEED], faster * v[1], faster * v[2]
    return sums


@numba.njit
def _inward(edges, edge, point, turns):
    length = math.hypot(edges[edge, 0], edges[edge, 1])
    along, across = -edges[edge, 1] / length, edges[edge, 0] / length
    if not turns:
        return along, across, 0.0
    radius = math.hypot(point[1], point[2])
    return along, across * point[1] / radius, across * point[2] / radius


@numba.njit
def _scatter(random, v, n, normal, tangential):
    """Lord's sampling of the kernel. It is diffuse at (1, 1), and a mirror at (0, 0)."""
    spread = math.sqrt(tangential * (2 - tangential) / 2)
    x = (1 - tangential) * v[0] + spread * random.normal()
    y = (1 - tangential) * v[1] + spread * random.normal()
    z = (1 - tangential) * v[2] + spread * random.normal()
    kept = math.sqrt(1 - normal) * (v[0] * n[0] + v[1] * n[1] + v[2] * n[2])
    spread = math.sqrt(normal / 2)
    leaving = math.hypot(kept + spread * random.normal(), spread * random.normal())
    change = leaving - (x * n[0] + y * n[1] + z * n[2])
    return x + change * n[0], y + change * n[1], z + change * n[2]


@numba.njit
def _next_hit(starts, edges, point, v, turns, depth):
    hit, first = -1, math.inf
    if depth:
        hit, first = len(edges), ((depth if v[2] > 0 else 0) - point[2]) / v[2]
    for edge in range(len(edges)):
        (x, y), (dx, dy) = starts[edge], edges[edge]
        times = (math.nan, math.nan)
        if not turns or dx == 0:
            times = ((x - point[0]) * dy - (y - point[1]) * dx) / (v[0] * dy - v[1] * dx), math.nan
        elif y or dy:  # the cone's radius beside the molecule is radius + growth * time
            radius, growth = y + dy / dx * (point[0] - x), dy / dx * v[0]
            a = v[1] ** 2 + v[2] ** 2 - growth**2
            b = point[1] * v[1] + point[2] * v[2] - radius * growth
            square = b * b - a * (point[1] ** 2 + point[2] ** 2 - radius**2)
            if square > 0:
                times = (-b - math.sqrt(square)) / a, (-b + math.sqrt(square)) / a
        for time in times:
            if 1e-9 < time < first:
                there = point[1] + time * v[1]
                there = math.hypot(there, point[2] + time * v[2]) if turns else there
                share = (point[0] + time * v[0] - x) * dx + (there - y) * dy
                if 0 <= share <= dx * dx + dy * dy:
                    hit, first = edge, time
    return hit, first
