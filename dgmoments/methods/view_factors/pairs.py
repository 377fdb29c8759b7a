"""Lines from a point of one patch to a point of another.

A small source lights the rest of the boundary through few of the lines that cross the gas. Pairs of
points give each patch its share of those, however far away it is. Between areas dA and dB at the
distance d, the lines stand for the area cos(a) cos(b) dA dB / (pi d^2) at either end.
"""

import math
from typing import NamedTuple

import numpy as np

from dgmoments.methods.view_factors.intersections import along, dot
from dgmoments.methods.view_factors.tracing_mesh import TracingMesh
from dgmoments.runtime.kernel import inner_kernel, kernel

# A bent patch and the sheet that a ray meets in its place differ by less than this share of how far
# the patch bulges.
_SLACK = 0.2


class Pairs(NamedTuple):
    """Where they are drawn. Each array has the axis (patch,), and is empty if there are none.

    They come in blocks: the `counts` of each patch, and then the `fans` of each.

    Attributes:
        counts: The number that end on each patch.
        chances: That of a pair to start on each.
        fans: The number of further lines that leave each by the cosine law, and end where they may.
            They serve what is near, and what is seen in mirrors.
        areas: Of the patches.
        slack: How far off a bent patch a ray may end that is aimed at it.
        order: The patches by their position, so that the number of ranks plays no part.
        running: The cumulative sum of the `chances` in that order.
    """

    counts: np.ndarray
    chances: np.ndarray
    fans: np.ndarray
    areas: np.ndarray
    slack: np.ndarray
    order: np.ndarray
    running: np.ndarray


NO_PAIRS = Pairs(*(np.zeros(0, kind) for kind in (int, float, int, float, float, int, float)))


def pairs_between(
    mesh: TracingMesh, areas: np.ndarray, chances: np.ndarray, counts: np.ndarray, fan_count: float
) -> Pairs:
    """Those with these `Pairs.chances` and `Pairs.counts`, and with fans by the same chances."""
    centres = [1, 0.3, 0.3, 0.09, 0.09, 0.09] @ mesh.patches
    order = np.argsort(centres @ [1, np.e**-3, np.pi**-5], kind="stable")
    facets = (
        mesh.owners,
        (mesh.beyond[mesh.owners] == -1 - np.arange(len(areas))[:, None]).argmax(1),
    )
    slack = _SLACK * np.abs(mesh.bulges[facets][:, -3:]).max(axis=1) / 4
    counts, fans = (np.ceil(each - 1e-6).astype(int) for each in (counts, fan_count * chances))
    return Pairs(counts, chances, fans, areas, slack, order, np.cumsum(chances[order]))


@kernel
def draw_pair(mesh: TracingMesh, pairs: Pairs, target: int, numbers: tuple) -> tuple:
    """Map five `numbers` from the unit interval to a line that ends on the `target`.

    Returns:
        The patch and the point at which it starts, its direction, its length, its cosines at the
        two ends, and the area that it stands for. That is zero unless the ends face each other.
    """
    chosen = np.searchsorted(pairs.running, numbers[0] * pairs.running[-1])
    source = pairs.order[chosen]
    start, leaving, first = point_on_patch(mesh, source, numbers[3], numbers[4])
    stop, meeting, second = point_on_patch(mesh, target, numbers[1], numbers[2])
    if mesh.axisymmetric:
        cosine, sine = math.cos(2 * math.pi * numbers[2]), math.sin(2 * math.pi * numbers[2])
        stop = stop[0], cosine * stop[1], sine * stop[1]
        meeting = meeting[0], cosine * meeting[1], sine * meeting[1]
    line = along(stop, -1.0, start)
    if mesh.dimension == 2 and not mesh.axisymmetric:
        sine = 2 * numbers[2] - 1
        line = line[0], line[1], sine * math.sqrt(dot(line, line) / (1 - sine**2))
    way = max(math.sqrt(dot(line, line)), 1e-300)
    e = along((0.0, 0.0, 0.0), 1 / way, line)
    cosines, area = (-dot(leaving, e), dot(meeting, e)), 0.0
    if min(cosines) > 1e-9:
        drawn = pairs.counts[target] * pairs.chances[source] / (first * second)
        area = cosines[0] * cosines[1] / (spread(mesh, way, e[2]) * drawn)
    return source, start, e, way, cosines, area


@kernel
def draw_fan(mesh: TracingMesh, pairs: Pairs, source: int, numbers: tuple) -> tuple:
    """As `draw_pair`, for a line that leaves the `source` by the cosine law and has no aim."""
    start, n, area = point_on_patch(mesh, source, numbers[2], numbers[3])
    # Directions from a point of a sphere to evenly spread others follow that law.
    height, angle = 2 * numbers[0] - 1, 2 * math.pi * numbers[1]
    radius = math.sqrt(1 - height**2)
    line = along((height, radius * math.cos(angle), radius * math.sin(angle)), -1.0, n)
    e = along((0.0, 0.0, 0.0), 1 / math.sqrt(dot(line, line)), line)
    return source, start, e, 0.0, (-dot(n, e), 0.0), area / pairs.fans[source]


@inner_kernel
def spread(mesh: TracingMesh, way: float, across: float) -> float:
    """Pi d^2, or what takes its place on a plane mesh, where a line has the part `across` it."""
    is_plane = mesh.dimension == 2 and not mesh.axisymmetric
    return math.pi * way * ((1 - across**2) / 2 if is_plane else way)


@inner_kernel
def point_on_patch(mesh: TracingMesh, patch: int, s: float, t: float) -> tuple:
    """Map a point of the unit square onto a `patch`.

    Returns:
        The point, the outward normal, and the patch's area as seen from there.
    """
    patches, cell, area = mesh.patches, mesh.owners[patch], 1.0
    if mesh.dimension == 3 and mesh.simplex:
        s, t, area = math.sqrt(s) * (1 - t), math.sqrt(s) * t, 0.5
    point = _combined(patches, patch, (1.0, s, t, s * t, s * s, t * t))
    a, b = _combined(patches, patch, (0.0, 1.0, 0.0, t, 2 * s, 0.0)), (0.0, 0.0, 1.0)
    if mesh.dimension == 3:
        b = _combined(patches, patch, (0.0, 0.0, 1.0, s, 0.0, 2 * t))
    normal = a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
    size, outward = math.sqrt(dot(normal, normal)), 0.0
    for facet in range(mesh.beyond.shape[1]):
        if mesh.beyond[cell, facet] == -1 - patch:
            for axis in range(3):
                outward += normal[axis] * mesh.planes[cell, facet, axis]
    area *= size * (2 * math.pi * point[1] if mesh.axisymmetric else 1.0)
    return point, along((0.0, 0.0, 0.0), math.copysign(1 / size, outward), normal), area


@inner_kernel
def _combined(patches: np.ndarray, patch: int, terms: tuple) -> tuple[float, float, float]:
    total = 0.0, 0.0, 0.0
    for k in range(6):
        factors = patches[patch, k, 0], patches[patch, k, 1], patches[patch, k, 2]
        total = along(total, terms[k], factors)
    return total
