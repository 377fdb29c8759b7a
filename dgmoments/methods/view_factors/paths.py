"""Paths from cell to cell, through mirrors and periodic ends."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from dgmoments.methods.view_factors.intersections import along, dot, normal_at, way_out
from dgmoments.methods.view_factors.pairs import draw_fan, draw_pair
from dgmoments.methods.view_factors.sampling import Seeds, direction, halton, place_in_cell
from dgmoments.methods.view_factors.tracing_mesh import TracingMesh
from dgmoments.runtime.kernel import inner_kernel, kernel

_MOST_LEGS = 200_000  # A path with more is caught between mirrors, and is dropped.
_MOST_STEPS_IN_PLACE = 100
_ALIKE = 0.2  # the difference of a line's cosines with two patches that may be one surface
_BATCH_PATHS, _BATCH_LEGS = 8192, 32768  # which fit in a processor's cache
# The columns of a leg, which is the part of a ray in one cell. Its direction is as it was followed,
# and its sense is 1 if that leads to the ray's second end, or else -1. If it ends on a patch, it
# has that patch and the cosine with its normal.
RAY, CELL, LENGTH, SENSE, PATCH, COSINE, START, DIRECTION, LEG_COLUMNS = 0, 1, 2, 3, 4, 5, 6, 9, 12


class Paths(NamedTuple):
    """A batch of them.

    Attributes:
        numbers: Among this rank's.
        measures: The volume of each one's cell as seen from its point, or the area that it stands
            for among its block of `Pairs`.
        sizes: The number of its rays. A dropped one has none.
        bounds: Where its legs begin, turn to the second end, and stop, (path, 3).
        legs: Of them all, (leg, column).
    """

    numbers: np.ndarray
    measures: np.ndarray
    sizes: np.ndarray
    bounds: np.ndarray
    legs: np.ndarray


def follow(
    mesh: TracingMesh, seeds: Seeds, numbers: np.ndarray, firsts: np.ndarray
) -> Iterator[Paths]:
    """The paths with these `numbers`, some at a time. Each batch overwrites the last.

    The rays of each are counted from its entry in `firsts`.
    """
    measures, sizes = np.empty(_BATCH_PATHS), np.empty(_BATCH_PATHS, np.int64)
    bounds = np.empty((_BATCH_PATHS, 3), np.int64)
    legs = np.empty((_BATCH_LEGS + _MOST_LEGS, LEG_COLUMNS))
    while len(numbers):
        batch = Paths(numbers[:_BATCH_PATHS], measures, sizes, bounds, legs)
        count = _follow_some(mesh, seeds, firsts, batch)
        used = legs[: bounds[count - 1, 2]]
        yield Paths(numbers[:count], measures[:count], sizes[:count], bounds[:count], used)
        numbers = numbers[count:]


@inner_kernel
def on_leg(legs: np.ndarray, leg: int, share: float) -> tuple[tuple, tuple]:
    """The point at this `share` of a leg, and its direction."""
    e = legs[leg, DIRECTION], legs[leg, DIRECTION + 1], legs[leg, DIRECTION + 2]
    start = legs[leg, START], legs[leg, START + 1], legs[leg, START + 2]
    return along(start, share * legs[leg, LENGTH], e), e


@kernel
def _follow_some(mesh: TracingMesh, seeds: Seeds, firsts: np.ndarray, paths: Paths) -> int:
    """Fill in the `paths` until the batch is full, and return their number."""
    work, bounds, legs = np.empty((7, 4)), paths.bounds, paths.legs
    first: Any = np.int64(0)
    count, slack = 0, seeds.pairs.slack
    while count < len(paths.numbers) and first < _BATCH_LEGS:
        path = paths.numbers[count]
        number, cell = seeds.first + path, np.int64(seeds.cells[path])
        a, b, c = halton(number, 5), halton(number, 7), halton(number, 11)
        f, g = halton(number, 2), halton(number, 3)
        source, target, way, cosines = -1, -1 - int(cell), 0.0, (1.0, 1.0)
        if cell >= 0:
            measure = place_in_cell(mesh, cell, a, b, c, work)
            point, ahead = (work[0, 0], work[0, 1], work[0, 2]), direction(seeds, f, g)
        else:
            if target < len(slack):
                pair = draw_pair(mesh, seeds.pairs, target, (f, g, a, b, c))
            else:
                pair, target = draw_fan(mesh, seeds.pairs, target - len(slack), (f, g, a, b)), -1
            source, point, ahead, way, cosines, measure = pair
            cell = np.int64(mesh.owners[source])
        paths.measures[count], leg = measure, first if measure > 0 else -1
        bounds[count, 0] = first
        for end, (sense, base) in enumerate(((-1.0, 13), (1.0, 17))):
            e, luck = along((0.0, 0.0, 0.0), sense, ahead), halton(number, base)
            if leg >= 0:
                leg = fly(mesh, cell, point, e, luck, legs, leg, first + _MOST_LEGS)
            aim = target if end else source, way * end, cosines[end]
            if leg >= 0 and aim[0] >= 0:
                leg = leg if _arrives(legs, bounds[count, end], aim, slack) else -1
            bounds[count, 1 + end] = leg
        if leg < 0:
            bounds[count, 1], bounds[count, 2], paths.sizes[count] = first, first, 0
        else:
            turn = bounds[count, 1]
            middle = firsts[path] + legs[turn - 1, RAY]
            paths.sizes[count] = 1 + legs[turn - 1, RAY] + legs[leg - 1, RAY]
            for each in range(first, leg):
                sense = -1.0 if each < turn else 1.0
                legs[each, RAY], legs[each, SENSE] = middle + sense * legs[each, RAY], sense
            first = leg
        count += 1
    return count


@inner_kernel
def _arrives(legs: np.ndarray, leg: int, aim: tuple, slack: np.ndarray) -> bool:
    """Whether the line that begins with this `leg` meets nothing before its `aim`.

    That is a patch, the distance to it, and the cosine there. The line may end on a bent neighbour.
    """
    (patch, way, cosine), flown = aim, legs[leg, LENGTH]
    while legs[leg, PATCH] < 0:
        leg += 1
        flown += legs[leg, LENGTH]
    met = int(legs[leg, PATCH])
    is_near = abs(flown - way) * cosine < min(slack[patch], slack[met])
    return met == patch or (is_near and abs(legs[leg, COSINE] - cosine) < _ALIKE)


@inner_kernel
def fly(
    mesh: TracingMesh,
    cell: int,
    point: tuple[float, float, float],
    e: tuple[float, float, float],
    luck: float,
    legs: np.ndarray,
    leg: int,
    most: int,
) -> int:
    """Add legs, and count their rays from zero. Return where they stop, or -1 if lost.

    The path goes on for as long as the product of the mirrors' shares exceeds its `luck`.
    """
    facets = mesh.axisymmetric, mesh.planes, mesh.bent, mesh.bulges
    beyond, specular, owners = mesh.beyond, mesh.specular, mesh.owners
    twins, shifts, ray, idle, stop = mesh.twins, mesh.shifts, 0, 0, -1
    while stop < 0 and leg < most and idle < _MOST_STEPS_IN_PLACE:
        way, through = way_out(facets, cell, point, e)
        if through < 0:
            break
        idle = 0 if way > 1e-9 * abs(point[0]) + 1e-300 else idle + 1
        patch = -1 - beyond[cell, through]
        legs[leg, RAY], legs[leg, CELL], legs[leg, LENGTH], legs[leg, PATCH] = ray, cell, way, patch
        for axis in range(3):
            legs[leg, START + axis], legs[leg, DIRECTION + axis] = point[axis], e[axis]
        point, leg = along(point, way, e), leg + 1
        if patch < 0:
            cell = beyond[cell, through]
        else:
            n = normal_at(facets, cell, through, point)
            legs[leg - 1, COSINE] = dot(n, e)
            if twins[patch] < 0 and luck >= specular[patch]:
                stop = leg
            elif twins[patch] < 0:
                e, luck = along(e, -2 * abs(dot(n, e)), n), luck / specular[patch]
                ray += specular[patch] < 1
            else:
                shift = shifts[patch, 0], shifts[patch, 1], shifts[patch, 2]
                point, cell = along(point, 1.0, shift), owners[twins[patch]]
    return stop
