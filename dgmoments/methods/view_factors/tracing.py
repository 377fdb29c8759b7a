"""Rays from boundary to boundary, as a rule for integrals over places and directions.

A ray is drawn through a point of a cell, in a direction, and followed both ways to where a molecule
would start and end. Every cell starts some, so small cells and the narrow gaps that they fill are
well served, and a ray is drawn the more often the longer it is, as those along a pipe should be.
Its weight undoes both.
"""

import math
from typing import NamedTuple

import numpy as np

from dgmoments.methods.view_factors.intersections import along, dot, normal_at, on_patch, way_out
from dgmoments.methods.view_factors.sampling import Seeds, chance, halton, place_in_cell
from dgmoments.methods.view_factors.tracing_mesh import TracingMesh
from dgmoments.runtime.kernel import inner_kernel, kernel

_MOST_LEGS = 200_000  # A ray with more is caught between mirrors, and is dropped.
_MOST_STEPS_IN_PLACE = 100
# The columns of a leg, which is the part of a ray in one cell. Its direction is as it was
# followed, and the cosine is that with the normal of the mirror at its end, if it has one.
CELL, LENGTH, START, DIRECTION, MIRROR, COSINE = 0, 1, 2, 5, 8, 9


class Rays(NamedTuple):
    """This rank's rays.

    Attributes:
        weights: The area that each stands for at either end, or zero if it was dropped.
        lengths: In the mesh's unit.
        patches: At the two ends, (ray, 2).
        places: The coordinates on those, (ray, 2, 2).
    """

    weights: np.ndarray
    lengths: np.ndarray
    patches: np.ndarray
    places: np.ndarray


@kernel
def trace(mesh: TracingMesh, seeds: Seeds) -> Rays:
    """The rays of the `seeds`."""
    total = seeds.counts[seeds.cells].sum()
    weights, lengths = np.zeros(total), np.zeros(total, np.float32)
    patches, places = np.zeros((total, 2), np.int32), np.zeros((total, 2, 2), np.float32)
    legs, ends, work = room_for_ray()
    ray = -1
    for cell in seeds.cells:
        for number in range(seeds.firsts[cell], seeds.firsts[cell] + seeds.counts[cell]):
            ray += 1
            volume, _, count = follow_ray(mesh, cell, number, legs, ends, work)
            length, drawn = 0.0, 0.0
            for leg in range(count):
                length += legs[leg, LENGTH]
                drawn += legs[leg, LENGTH] * seeds.densities[int(legs[leg, CELL])]
            if drawn > 0:
                weights[ray] = 2 * volume * seeds.densities[cell] / seeds.counts[cell] / drawn
                lengths[ray] = length
                for end in range(2):
                    patches[ray, end] = patch = int(ends[end, 0])
                    x, y, z = ends[end, 1], ends[end, 2], ends[end, 3]
                    s, t = on_patch(mesh, patch, mesh.axisymmetric, x, y, z)
                    places[ray, end, 0], places[ray, end, 1] = s, t
    return Rays(weights, lengths, patches, places)


@inner_kernel
def room_for_ray() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The `legs`, `ends` and `work` of `follow_ray`."""
    return np.empty((_MOST_LEGS, 10)), np.empty((2, 7)), np.empty((7, 4))


@inner_kernel
def follow_ray(
    mesh: TracingMesh, cell: int, number: int, legs: np.ndarray, ends: np.ndarray, work: np.ndarray
) -> tuple[float, int, int]:
    """Fill in the `legs`, and the patch, point and direction at the `ends`, backwards first.

    Returns:
        The cell's volume as seen from the ray's point, the number of legs backwards, and the
        number of all, which is zero if the ray is dropped.
    """
    a, b, c = halton(number, 5), halton(number, 7), halton(number, 11)
    volume = place_in_cell(mesh, cell, a, b, c, work)
    cosine, angle = halton(number, 2), 2 * math.pi * halton(number, 3)
    sine = math.sqrt(1 - cosine**2)
    point, e = (
        (work[0, 0], work[0, 1], work[0, 2]),
        (sine * math.cos(angle), sine * math.sin(angle)),
    )
    first = _follow(mesh, cell, point, (-cosine, -e[0], -e[1]), 2 * number, legs, 0, ends[0])
    if first == 0:
        return volume, 0, 0
    ahead = (cosine, e[0], e[1])
    return volume, first, _follow(mesh, cell, point, ahead, 2 * number + 1, legs, first, ends[1])


@inner_kernel
def _follow(
    mesh: TracingMesh,
    cell: int,
    point: tuple[float, float, float],
    e: tuple[float, float, float],
    key: int,
    legs: np.ndarray,
    leg: int,
    end: np.ndarray,
) -> int:
    """Add legs up to the boundary that takes the molecule. Return their number, or 0 if lost."""
    beyond, idle = mesh.beyond, 0
    while leg < len(legs) and idle < _MOST_STEPS_IN_PLACE:
        way, through = way_out(mesh, cell, point, e)
        if through < 0:
            return 0
        idle = 0 if way > 1e-9 * abs(point[0]) + 1e-300 else idle + 1
        legs[leg, CELL], legs[leg, LENGTH], legs[leg, MIRROR] = cell, way, -1
        for axis in range(3):
            legs[leg, START + axis], legs[leg, DIRECTION + axis] = point[axis], e[axis]
        point, leg = along(point, way, e), leg + 1
        patch = -1 - beyond[cell, through]
        if patch < 0:
            cell = beyond[cell, through]
        elif chance(key * _MOST_LEGS + leg) < mesh.specular[patch]:
            n = normal_at(mesh, cell, through, point)
            legs[leg - 1, MIRROR], legs[leg - 1, COSINE] = patch, dot(n, e)
            e = along(e, -2 * abs(dot(n, e)), n)
        else:
            end[0] = patch
            for axis in range(3):
                end[1 + axis], end[4 + axis] = point[axis], e[axis]
            return leg
    return 0
