"""Directions for a wedge or a sector: rings about its edge, which its mirrors map to themselves.

Between mirrors that meet at a small angle, a molecule is reflected many times as it passes the
edge, and turns by twice that angle each time. The directions are therefore no further apart than
the mirrors. Each reflection turns them away from the edge, so one sweep follows all of them.
"""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np
from numpy.polynomial.legendre import leggauss

from dgmoments.discretisation.boundary import owned_sides
from dgmoments.methods.transport.cones import Cone, crowded_rings, rings_of
from dgmoments.methods.transport.grid import VelocityGrid
from dgmoments.problem_setup.survey import Survey
from dgmoments.velocity.quadrature import Rule

type Normals = tuple[tuple[float, ...], ...]

SAME_PLANE = 1e-3  # the angle within which facets are one plane, as a file rounds their corners
_EXACT = 1e-10  # the same if it does not
_MOST_SIDES = 6  # More planes than these are a curved mirror.
_NARROWEST = math.radians(0.25)  # Mirrors at a smaller angle are as good as parallel.
_CHOICE = 3  # times the least number of directions in a ring, up to which one may suit the angle


def sides_of(survey: Survey) -> Normals:
    """The outward normals of a sector's mirrors, if the domain is one. Collective.

    The first two meet in its edge. Mirrors along the mesh's axes need no grid of their own.
    """
    tables = survey.tables
    mirrors = [survey.facets[name] for name, each in survey.summaries.items() if each.is_mirror]
    if survey.problem.domain.axisymmetric or not mirrors:
        return ()
    own = tables.normals.reshape(-1, 3)[owned_sides(tables, np.concatenate(mirrors))]
    left, planes = np.concatenate(survey.comm.allgather(own)), list[np.ndarray]()
    while len(left) and len(planes) <= _MOST_SIDES:
        same = np.linalg.norm(left - left[0], axis=1) < SAME_PLANE
        planes.append(left[same].mean(axis=0) / np.linalg.norm(left[same].mean(axis=0)))
        left = left[~same]
    planes.sort(key=lambda normal: normal.round(2).tolist())  # alike on any number of ranks
    if len(left) or all(np.isclose(np.abs(each).max(), 1, 0, _EXACT) for each in planes):
        return ()
    for first, second in sorted(combinations(planes, 2), key=lambda pair: round(np.dot(*pair), 2)):
        edge = np.cross(first, second)
        if np.linalg.norm(edge) > _NARROWEST:
            along = np.abs(np.array(planes) @ edge) / np.linalg.norm(edge)
            if (np.minimum(along, 1 - along) < SAME_PLANE).all():
                sides = [n for n, c in zip(planes, along, strict=True) if c < SAME_PLANE]
                others = [n for n in sides if n is not first and n is not second]
                return tuple(tuple(each.tolist()) for each in (first, second, *others))
    return ()


def edge_of(sides: np.ndarray) -> np.ndarray:
    """The unit vector along which the first two of these planes meet."""
    edge = np.cross(*sides[:2])
    return edge / np.linalg.norm(edge)


def in_sector[Grid: VelocityGrid](
    grid: Grid, normals: Normals, cones: Sequence[Cone], fineness: float
) -> Grid:
    """One as fine as `grid` between mirrors with these `normals`. See `crowded` for the rest."""
    sides = np.array(normals)
    edge, across = edge_of(sides), np.cross(edge_of(sides), sides[0])
    if not grid.directions[:, 2].any():
        rings = np.zeros(1), grid.direction_weights.sum(keepdims=True)
        finest = min((cone.spacing / fineness for cone in cones), default=np.pi)
        least = max(rings[1][0] / grid.direction_weights.min(), 2 * np.pi / finest)
    else:
        rings, least = _rings_about(grid, edge)
        rings = crowded_rings(rings, edge, cones, fineness) if cones else rings
    count = _count_around(np.arctan2(sides @ across, sides @ sides[0]), least)
    angles = 2 * np.pi * (np.arange(count) + 0.5) / count
    around = np.outer(np.cos(angles), across) + np.outer(np.sin(angles), sides[0])
    cosines = rings[0][:, None, None]
    directions = (cosines * edge + np.sqrt(1 - cosines**2) * around).reshape(-1, 3)
    return grid.with_directions(directions, rings[1].repeat(count) / count, sides=sides)


def _rings_about(grid: VelocityGrid, edge: np.ndarray) -> tuple[Rule, float]:
    """The grid's own rings if they lie about the `edge`, else as fine ones; and their length."""
    numbers, rings = rings_of(grid, edge)
    if (lengths := np.bincount(numbers)).min() >= 8:
        return rings, int(lengths.max())
    total = grid.direction_weights.sum()
    spacing = np.sqrt(4 * np.pi * np.median(grid.direction_weights) / total)
    nodes, weights = leggauss(round(np.pi / 2 / spacing))
    halves = np.append(1 + nodes, -1 - nodes) / 2, np.tile(weights, 2) * total / 4
    return halves, 4 * len(nodes)


def _count_around(angles: np.ndarray, least: float) -> int:
    """An even number of steps, of which the planes at these `angles` are whole multiples apart.

    If there is none, images are interpolated. Two steps then lie between the planes, so that each
    image still follows all that it is made of.
    """
    narrowest = math.asin(min(abs(math.sin(angles[1])), 1))
    fewest = 2 * math.ceil(max(least, 2 * np.pi / narrowest) / 2 - SAME_PLANE)
    counts = np.arange(fewest, _CHOICE * fewest + 1, 2)
    steps = np.outer(counts, angles) / (2 * np.pi)
    misses = np.abs(steps - steps.round()).max(axis=1)
    if (misses < _EXACT).any():
        return int(counts[np.argmax(misses < _EXACT)])
    wide = counts * narrowest > (2 - SAME_PLANE) * 2 * np.pi
    return int(counts[wide][misses[wide].round(2).argmin()])
