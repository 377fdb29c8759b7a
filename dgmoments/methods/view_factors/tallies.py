"""Sums of what the rays carry through each cell and bring to each patch."""

import math

import numpy as np

from dgmoments.methods.view_factors.intersections import along
from dgmoments.methods.view_factors.sampling import Seeds
from dgmoments.methods.view_factors.tracing import (
    CELL,
    COSINE,
    DIRECTION,
    LENGTH,
    MIRROR,
    START,
    follow_ray,
    room_for_ray,
)
from dgmoments.methods.view_factors.tracing_mesh import TracingMesh
from dgmoments.runtime.kernel import inner_kernel, kernel
from dgmoments.runtime.lanes import WIDTH, load, store

CARRIED = 8  # density, pressure, three fluxes of mass and three of energy
_FOUR = (0,) * WIDTH
_GAUSS = (0.5 - 12**-0.5, 0.5 + 12**-0.5)


@kernel
def tally(
    mesh: TracingMesh, seeds: Seeds, weights: np.ndarray, sent: np.ndarray, size: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Follow the rays again, and add up what they carry.

    Args:
        mesh: As for `trace`.
        seeds: As for `trace`.
        weights: Of the rays.
        sent: At their ends, n, n T, n T^(1/2) and n T^(3/2) less one, (ray, 2, 4).
        size: The number of terms of a polynomial of degree 0, 1 or 2 in the mesh.

    Returns:
        - The products of the `polynomial_terms` with what is `CARRIED` and with themselves,
          (cell, term, item).
        - Those of the direction with itself, plain and times the pressure, (cell, 2, 3, 3).
        - The squares of each ray's part in the fluxes of mass and of energy, (cell, 2).
        - The momentum that arrives beyond what leaves; the blows on a mirror, plain and times the
          pressure; and their number, plain and times the flux, (patch, 7).
    """
    turns = mesh.axisymmetric
    width = CARRIED + size + -size % WIDTH
    sums = np.zeros((len(mesh.beyond), size, width))
    spreads, blows = np.zeros((len(mesh.beyond), 2, 3, 3)), np.zeros((len(mesh.patches), 7))
    legs, ends, work = room_for_ray()
    squares = np.zeros((len(mesh.beyond), 2))
    rows, ray = np.zeros((2, CARRIED + 12)), -1
    for seed in seeds.cells:
        for number in range(seeds.firsts[seed], seeds.firsts[seed] + seeds.counts[seed]):
            ray += 1
            weight = weights[ray]
            if weight == 0:
                continue
            _, first, count = follow_ray(mesh, seed, number, legs, ends, work)
            pressure = (sent[ray, 0, 1] + sent[ray, 1, 1]) / 2
            for end in range(2):
                _, e = _in_frame(turns, ends[end, 2], ends[end, 3], ends, end, 4)
                excess = 0.75 * weight * (sent[ray, 1 - end, 1] - sent[ray, end, 1])
                for axis in range(3):
                    blows[int(ends[end, 0]), axis] += excess * e[axis]
            for leg in range(count):
                mirror = int(legs[leg, MIRROR])
                if mirror >= 0:
                    blows[mirror, 3] += weight * legs[leg, COSINE]
                    blows[mirror, 4] += weight * legs[leg, COSINE] * pressure
                    blows[mirror, 5] += weight
                    blows[mirror, 6] += weight * (sent[ray, 0, 2] + sent[ray, 1, 2]) / 2
                cell, share = int(legs[leg, CELL]), weight * legs[leg, LENGTH]
                forward = 0.5 if leg >= first else -0.5
                flow = forward * (sent[ray, 0, 2] - sent[ray, 1, 2])
                heat = forward * (sent[ray, 0, 3] - sent[ray, 1, 3])
                squares[cell, 0] += (2 * share * flow) ** 2
                squares[cell, 1] += (2 * share * heat) ** 2
                for node in range(2):
                    way = _GAUSS[node] * legs[leg, LENGTH]
                    x = legs[leg, START] + way * legs[leg, DIRECTION]
                    y = legs[leg, START + 1] + way * legs[leg, DIRECTION + 1]
                    z = legs[leg, START + 2] + way * legs[leg, DIRECTION + 2]
                    y, e = _in_frame(turns, y, z, legs, leg, DIRECTION)
                    rows[node, 0] = (sent[ray, 0, 0] + sent[ray, 1, 0]) / 2
                    rows[node, 1] = pressure
                    for axis in range(3):
                        rows[node, 2 + axis], rows[node, 5 + axis] = flow * e[axis], heat * e[axis]
                    _fill_terms(rows[node], mesh, cell, (x, y, z))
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
def polynomial_terms(mesh: TracingMesh, first: int, x: np.ndarray) -> np.ndarray:
    """The ten terms that `tally` starts its own from, at `x` (cell, point, 3) from cell `first`."""
    terms = np.zeros((x.shape[0], x.shape[1], CARRIED + 10))
    for cell in range(x.shape[0]):
        for point in range(x.shape[1]):
            a, b, c = x[cell, point]
            _fill_terms(terms[cell, point], mesh, first + cell, (a, b, c))
    return terms[:, :, CARRIED:]


@inner_kernel
def _fill_terms(row: np.ndarray, mesh: TracingMesh, cell: int, point: tuple) -> None:
    """Put the `polynomial_terms` at a `point` in the `row`, after what is `CARRIED`."""
    frames, dimension = mesh.frames, mesh.dimension
    x, y, z = along(point, -1.0, (frames[cell, 0, 0], frames[cell, 0, 1], frames[cell, 0, 2]))
    a = frames[cell, 1, 0] * x + frames[cell, 1, 1] * y + frames[cell, 1, 2] * z
    b = frames[cell, 2, 0] * x + frames[cell, 2, 1] * y + frames[cell, 2, 2] * z
    c = frames[cell, 3, 0] * x + frames[cell, 3, 1] * y + frames[cell, 3, 2] * z
    one, squares = CARRIED, CARRIED + 1 + dimension
    row[one], row[one + 1], row[one + 2], row[one + 3] = 1.0, a, b, c
    row[squares], row[squares + 1], row[squares + 2] = a * a, a * b, b * b
    row[one + 7], row[one + 8], row[one + 9] = a * c, b * c, c * c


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
