"""Straight flights from boundary to boundary, as a rule for integrals over places and directions.

A flight is drawn through a point of a cell, in a direction, and followed both ways to where a
molecule would start and end. Points and directions come from Halton's sequence. Every cell starts
some, so small cells and the narrow gaps that they fill are well served, and a flight is drawn the
more often the longer it is, as those along a pipe should be. Its weight undoes both.
"""

import math
from typing import NamedTuple

import numpy as np

from dgmoments.methods.view_factors.tracing_mesh import TracingMesh
from dgmoments.runtime.kernel import inner_kernel, kernel
from dgmoments.runtime.lanes import WIDTH, load, store

_MOST_LEGS = 200_000  # A flight with more is caught between mirrors, and is dropped.
_MOST_STEPS_IN_PLACE = 100
_FOUR = (0,) * WIDTH
_GAUSS = (0.5 - 12**-0.5, 0.5 + 12**-0.5)
# The columns of a leg, which is the part of a flight in one cell. Its direction is as it was
# followed, and the cosine is that with the normal of the mirror at its end, if it has one.
_CELL, _LENGTH, _START, _DIRECTION, _MIRROR, _COSINE = 0, 1, 2, 5, 8, 9
CARRIED = 8  # density, pressure, three fluxes of mass and three of energy


class Seeds(NamedTuple):
    """Where the flights are drawn.

    Attributes:
        cells: This rank's share of the cells.
        firsts: The place in the sequence of each cell's first flight.
        counts: The number of each cell's flights.
        densities: The same for each unit of its volume.
    """

    cells: np.ndarray
    firsts: np.ndarray
    counts: np.ndarray
    densities: np.ndarray


class Flights(NamedTuple):
    """This rank's flights.

    Attributes:
        weights: The area that each stands for at either end, or zero if it was dropped.
        lengths: In the mesh's unit.
        patches: At the two ends, (flight, 2).
        places: The coordinates on those, (flight, 2, 2).
    """

    weights: np.ndarray
    lengths: np.ndarray
    patches: np.ndarray
    places: np.ndarray


@kernel
def trace(maze: TracingMesh, seeds: Seeds) -> Flights:
    """The flights of the `seeds`."""
    total = seeds.counts[seeds.cells].sum()
    weights, lengths = np.zeros(total), np.zeros(total, np.float32)
    patches, places = np.zeros((total, 2), np.int32), np.zeros((total, 2, 2), np.float32)
    legs, ends, work = np.empty((_MOST_LEGS, 10)), np.empty((2, 7)), np.empty((7, 4))
    flight = -1
    for cell in seeds.cells:
        for number in range(seeds.firsts[cell], seeds.firsts[cell] + seeds.counts[cell]):
            flight += 1
            volume, _, count = _fly(maze, cell, number, legs, ends, work)
            length, drawn = 0.0, 0.0
            for leg in range(count):
                length += legs[leg, _LENGTH]
                drawn += legs[leg, _LENGTH] * seeds.densities[int(legs[leg, _CELL])]
            if drawn > 0:
                weights[flight] = 2 * volume * seeds.densities[cell] / seeds.counts[cell] / drawn
                lengths[flight] = length
                for end in range(2):
                    patches[flight, end] = patch = int(ends[end, 0])
                    x, y, z = ends[end, 1], ends[end, 2], ends[end, 3]
                    s, t = _on_patch(maze.patches, maze.charts, patch, maze.axisymmetric, x, y, z)
                    places[flight, end, 0], places[flight, end, 1] = s, t
    return Flights(weights, lengths, patches, places)


@kernel
def tally(
    maze: TracingMesh, seeds: Seeds, weights: np.ndarray, sent: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Follow the flights again, and add up what they carry.

    Args:
        maze: As for `trace`.
        seeds: As for `trace`.
        weights: Of the flights.
        sent: At their ends, n, n T, n T^(1/2) and n T^(3/2) less one, (flight, 2, 4).
        size: The number of terms of a polynomial of degree 0, 1 or 2 in the mesh.

    Returns:
        - The products of the `polynomial_terms` with what is `CARRIED` and with themselves,
          (cell, term, item).
        - Those of the direction with itself, plain and times the pressure, (cell, 2, 3, 3).
        - The squares of each flight's part in the fluxes of mass and of energy, (cell, 2).
        - The momentum that arrives beyond what leaves; the blows on a mirror, plain and times the
          pressure; and their number, plain and times the flux, (patch, 7).
    """
    turns = maze.axisymmetric
    width = CARRIED + size + -size % WIDTH
    sums = np.zeros((len(maze.beyond), size, width))
    spreads, blows = np.zeros((len(maze.beyond), 2, 3, 3)), np.zeros((len(maze.patches), 7))
    legs, ends, work = np.empty((_MOST_LEGS, 10)), np.empty((2, 7)), np.empty((7, 4))
    squares = np.zeros((len(maze.beyond), 2))
    rows, flight = np.zeros((2, CARRIED + 12)), -1
    for seed in seeds.cells:
        for number in range(seeds.firsts[seed], seeds.firsts[seed] + seeds.counts[seed]):
            flight += 1
            weight = weights[flight]
            if weight == 0:
                continue
            _, first, count = _fly(maze, seed, number, legs, ends, work)
            pressure = (sent[flight, 0, 1] + sent[flight, 1, 1]) / 2
            for end in range(2):
                _, e = _in_frame(turns, ends[end, 2], ends[end, 3], ends, end, 4)
                excess = 0.75 * weight * (sent[flight, 1 - end, 1] - sent[flight, end, 1])
                for axis in range(3):
                    blows[int(ends[end, 0]), axis] += excess * e[axis]
            for leg in range(count):
                mirror = int(legs[leg, _MIRROR])
                if mirror >= 0:
                    blows[mirror, 3] += weight * legs[leg, _COSINE]
                    blows[mirror, 4] += weight * legs[leg, _COSINE] * pressure
                    blows[mirror, 5] += weight
                    blows[mirror, 6] += weight * (sent[flight, 0, 2] + sent[flight, 1, 2]) / 2
                cell, share = int(legs[leg, _CELL]), weight * legs[leg, _LENGTH]
                forward = 0.5 if leg >= first else -0.5
                flow = forward * (sent[flight, 0, 2] - sent[flight, 1, 2])
                heat = forward * (sent[flight, 0, 3] - sent[flight, 1, 3])
                squares[cell, 0] += (2 * share * flow) ** 2
                squares[cell, 1] += (2 * share * heat) ** 2
                for node in range(2):
                    way = _GAUSS[node] * legs[leg, _LENGTH]
                    x = legs[leg, _START] + way * legs[leg, _DIRECTION]
                    y = legs[leg, _START + 1] + way * legs[leg, _DIRECTION + 1]
                    z = legs[leg, _START + 2] + way * legs[leg, _DIRECTION + 2]
                    y, e = _in_frame(turns, y, z, legs, leg, _DIRECTION)
                    rows[node, 0] = (sent[flight, 0, 0] + sent[flight, 1, 0]) / 2
                    rows[node, 1] = pressure
                    for axis in range(3):
                        rows[node, 2 + axis], rows[node, 5 + axis] = flow * e[axis], heat * e[axis]
                    _fill_terms(rows, node, maze.frames, maze.dimension, cell, x, y, z)
                for a in range(size):
                    one, other = share * rows[0, CARRIED + a], share * rows[1, CARRIED + a]
                    for b in range(0, width, WIDTH):
                        added = one * load(rows, (0, b), _FOUR) + other * load(rows, (1, b), _FOUR)
                        store(sums, (cell, a, b), load(sums, (cell, a, b), _FOUR) + added)
                for a in range(3):
                    for b in range(3):
                        spreads[cell, 0, a, b] += share * e[a] * e[b]
                        spreads[cell, 1, a, b] += share * e[a] * e[b] * pressure
    return sums[:, :, : CARRIED + size].copy(), spreads, squares, blows


@kernel
def polynomial_terms(maze: TracingMesh, first: int, x: np.ndarray) -> np.ndarray:
    """The ten terms that `tally` starts its own from, at `x` (cell, point, 3) from cell `first`."""
    terms = np.zeros((x.shape[0], x.shape[1], CARRIED + 10))
    for cell in range(x.shape[0]):
        for point in range(x.shape[1]):
            a, b, c = x[cell, point]
            _fill_terms(terms[cell], point, maze.frames, maze.dimension, first + cell, a, b, c)
    return terms[:, :, CARRIED:]


@kernel
def patch_places(maze: TracingMesh, patches: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The coordinates (point, 2) on their `patches` of the points `x` (point, 3)."""
    places = np.empty((len(x), 2))
    for point in range(len(x)):
        a, b, c = x[point]
        places[point] = _on_patch(maze.patches, maze.charts, patches[point], False, a, b, c)
    return places


@inner_kernel
def _fill_terms(
    rows: np.ndarray,
    number: int,
    frames: np.ndarray,
    dimension: int,
    cell: int,
    x: float,
    y: float,
    z: float,
) -> None:
    x, y, z = x - frames[cell, 0, 0], y - frames[cell, 0, 1], z - frames[cell, 0, 2]
    a = frames[cell, 1, 0] * x + frames[cell, 1, 1] * y + frames[cell, 1, 2] * z
    b = frames[cell, 2, 0] * x + frames[cell, 2, 1] * y + frames[cell, 2, 2] * z
    c = frames[cell, 3, 0] * x + frames[cell, 3, 1] * y + frames[cell, 3, 2] * z
    row = rows[number, CARRIED:]
    row[0], row[1], row[2], row[3] = 1.0, a, b, c
    row[dimension + 1], row[dimension + 2], row[dimension + 3] = a * a, a * b, b * b
    row[7], row[8], row[9] = a * c, b * c, c * c


@inner_kernel
def _in_frame(
    turns: bool, y: float, z: float, table: np.ndarray, row: int, column: int
) -> tuple[float, tuple[float, float, float]]:
    """A point's y in the mesh, and a direction of the `table` in the mesh's frame there."""
    e = table[row, column], table[row, column + 1], table[row, column + 2]
    if not turns:
        return y, e
    radius = max(math.sqrt(y * y + z * z), 1e-300)
    return radius, (e[0], (y * e[1] + z * e[2]) / radius, (y * e[2] - z * e[1]) / radius)


@inner_kernel
def _on_patch(
    patches: np.ndarray, charts: np.ndarray, patch: int, turns: bool, x: float, y: float, z: float
) -> tuple[float, float]:
    point, s, t = (x, math.sqrt(y * y + z * z) if turns else y, z), 0.4, 0.4
    for _ in range(5):
        along, across = 0.0, 0.0
        for i in range(3):
            miss = point[i] - patches[patch, 0, i]
            miss -= s * (patches[patch, 1, i] + t * patches[patch, 3, i] + s * patches[patch, 4, i])
            miss -= t * (patches[patch, 2, i] + t * patches[patch, 5, i])
            along += charts[patch, 0, i] * miss
            across += charts[patch, 1, i] * miss
        s, t = min(max(s + along, -0.1), 1.1), min(max(t + across, -0.1), 1.1)
        if abs(along) + abs(across) < 1e-7:
            break
    return s, t


@inner_kernel
def _fly(
    maze: TracingMesh, cell: int, number: int, legs: np.ndarray, ends: np.ndarray, work: np.ndarray
) -> tuple[float, int, int]:
    """Fill in the `legs`, and the patch, point and direction at the `ends`, backwards first.

    Returns:
        The cell's volume as seen from the flight's point, the number of legs backwards, and the
        number of all, which is zero if the flight is dropped.
    """
    a, b, c = _halton(number, 5), _halton(number, 7), _halton(number, 11)
    volume = _place(maze, cell, a, b, c, work)
    cosine, angle = _halton(number, 2), 2 * math.pi * _halton(number, 3)
    sine = math.sqrt(1 - cosine**2)
    point, e = (
        (work[0, 0], work[0, 1], work[0, 2]),
        (sine * math.cos(angle), sine * math.sin(angle)),
    )
    first = _follow(maze, cell, point, (-cosine, -e[0], -e[1]), 2 * number, legs, 0, ends[0])
    if first == 0:
        return volume, 0, 0
    ahead = (cosine, e[0], e[1])
    return volume, first, _follow(maze, cell, point, ahead, 2 * number + 1, legs, first, ends[1])


@inner_kernel
def _halton(number: int, base: int) -> float:
    value, unit, rest, divisor = 0.0, 1.0, np.uint32(number + 1), np.uint32(base)
    while rest:
        unit /= base
        value += unit * (rest % divisor)
        rest = np.uint32(rest // divisor)
    return value


@inner_kernel
def _place(maze: TracingMesh, cell: int, a: float, b: float, c: float, work: np.ndarray) -> float:
    """Map a point of the unit cube into the cell, and return the volume that it stands for.

    The first row of `work` gets the point, and the next three the map's derivatives.
    """
    volume = 1.0
    if maze.simplex and maze.dimension == 2:
        a, b, volume = min(a, b), abs(a - b), 1 / 2
    elif maze.simplex:
        low, high = min(a, b, c), max(a, b, c)
        middle = a + b + c - low - high
        a, b, c, volume = low, middle - low, high - middle, 1 / 6
    a, b, c = a + 1e-12, b + 1e-12, c + 1e-12
    for axis, value in enumerate((a, b, c)):
        work[4 + axis, 0], work[4 + axis, 1] = 1.0, value
        work[4 + axis, 2], work[4 + axis, 3] = value**2, value**3
    for row in range(4):
        work[row, 0], work[row, 1], work[row, 2] = 0.0, 0.0, 0.0
    for term in range(len(maze.powers)):
        i, j, k = maze.powers[term, 0], maze.powers[term, 1], maze.powers[term, 2]
        value = work[4, i] * work[5, j] * work[6, k]
        for axis in range(3):
            part = value * maze.maps[cell, term, axis]
            work[0, axis] += part
            work[1, axis] += i * part
            work[2, axis] += j * part
            work[3, axis] += k * part
    if maze.dimension == 2:
        work[3, 2] = c
    determinant = 0.0
    for axis in range(3):
        second, third = (axis + 1) % 3, (axis + 2) % 3
        minor = work[2, second] * work[3, third] - work[2, third] * work[3, second]
        determinant += work[1, axis] * minor
    volume *= abs(determinant) / (a * b * c)
    return volume * 2 * math.pi * work[0, 1] if maze.axisymmetric else volume


@inner_kernel
def _follow(
    maze: TracingMesh,
    cell: int,
    point: tuple[float, float, float],
    e: tuple[float, float, float],
    key: int,
    legs: np.ndarray,
    leg: int,
    end: np.ndarray,
) -> int:
    """Add legs up to the boundary that takes the molecule. Return their number, or 0 if lost."""
    planes, beyond, idle = maze.planes, maze.beyond, 0
    while leg < len(legs) and idle < _MOST_STEPS_IN_PLACE:
        way, through = np.inf, -1
        for facet in range(planes.shape[1]):
            n = planes[cell, facet, 0], planes[cell, facet, 1], planes[cell, facet, 2]
            if maze.axisymmetric and abs(n[1]) > 1e-9:
                distance = _to_cone(n, planes[cell, facet, 3], point, e)
            else:
                height, rate = _dot(n, point) - planes[cell, facet, 3], _dot(n, e)
                if maze.bent[cell, facet]:
                    lift, slope, bend = _bulge(maze.bulges[cell, facet], point, e)
                    distance = _to_parabola(height - lift, rate - slope, -bend)
                else:
                    distance = max(-height / rate, 0.0) if rate > 1e-14 else np.inf
            if distance < way:
                way, through = distance, facet
        if through < 0:
            return 0
        idle = 0 if way > 1e-9 * abs(point[0]) + 1e-300 else idle + 1
        legs[leg, _CELL], legs[leg, _LENGTH], legs[leg, _MIRROR] = cell, way, -1
        for axis in range(3):
            legs[leg, _START + axis], legs[leg, _DIRECTION + axis] = point[axis], e[axis]
        point, leg = _along(point, way, e), leg + 1
        patch = -1 - beyond[cell, through]
        if patch < 0:
            cell = beyond[cell, through]
        elif _chance(key, leg) < maze.specular[patch]:
            n = _normal(maze, cell, through, point)
            legs[leg - 1, _MIRROR], legs[leg - 1, _COSINE] = patch, _dot(n, e)
            e = _along(e, -2 * abs(_dot(n, e)), n)
        else:
            end[0] = patch
            for axis in range(3):
                end[1 + axis], end[4 + axis] = point[axis], e[axis]
            return leg
    return 0


@inner_kernel
def _dot(a: tuple, b: tuple) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner_kernel
def _along(start: tuple, way: float, e: tuple) -> tuple[float, float, float]:
    return start[0] + way * e[0], start[1] + way * e[1], start[2] + way * e[2]


@inner_kernel
def _chance(key: int, leg: int) -> float:
    """A number between 0 and 1 that seems random, by Steele's SplitMix."""
    bits = np.uint64(key * _MOST_LEGS + leg) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float(bits >> np.uint64(11)) * 2.0**-53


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
def _normal(maze: TracingMesh, cell: int, facet: int, point: tuple) -> tuple[float, float, float]:
    x, y, z = maze.planes[cell, facet, 0], maze.planes[cell, facet, 1], maze.planes[cell, facet, 2]
    if maze.axisymmetric:
        radius = max(math.sqrt(point[1] ** 2 + point[2] ** 2), 1e-300)
        return x, y * point[1] / radius, y * point[2] / radius
    x -= _bulge(maze.bulges[cell, facet], point, (1.0, 0.0, 0.0))[1]
    y -= _bulge(maze.bulges[cell, facet], point, (0.0, 1.0, 0.0))[1]
    z -= _bulge(maze.bulges[cell, facet], point, (0.0, 0.0, 1.0))[1]
    size = math.sqrt(x * x + y * y + z * z)
    return x / size, y / size, z / size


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
