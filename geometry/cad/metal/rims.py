"""The flat rims of holes in the metal, each of which may be an opening.

A rim is a hole in the metal's section just beneath a plane, whose outline mostly follows an edge of
the metal. The rest of it may cross a face, as where a base plate juts out beyond its lid. Whatever
stands in the hole, such as a rod, is an island in it.
"""

import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dgmoments.errors import InputError
from dgmoments.geometry.arrays import identify
from dgmoments.geometry.cad import limits
from dgmoments.geometry.cad.metal.surface import Metal
from dgmoments.geometry.cad.repair import split_sides
from dgmoments.geometry.cad.solid_part import KINK
from dgmoments.geometry.patches import (
    components,
    inward_directions,
    measures,
    sides_of,
    smooth_patches,
    sums_by,
    twins_of,
)

_ON_EDGES = 0.4  # the least share of a rim's length
_FOLD = 1e-3  # radians


class Rim(NamedTuple):
    """An outline in a plane. The hole lies to its left, seen against the `normal`.

    Attributes:
        normal: It points out of the hole.
        points: Axes (point, coordinate).
        segments: Axes (segment, end).
        nodes: The metal's number of each point, or -1 where the plane crosses an edge.
        area: That of the hole, less its islands.
        centre: The middle of its outer loop.
    """

    normal: np.ndarray
    points: np.ndarray
    segments: np.ndarray
    nodes: np.ndarray
    area: float
    centre: np.ndarray

    @property
    def rounded_area(self) -> float:
        """That within the curves whose chords the segments are. A kink stays one."""
        ways = np.zeros((2, len(self.points), 3))
        ways[0, self.segments[:, 1]] = ways[1, self.segments[:, 0]] = np.subtract(
            *self.points[self.segments.T[::-1]]
        )
        turns = np.arctan2(np.cross(*ways) @ self.normal, np.vecdot(*ways))
        shorter = np.linalg.norm(ways, axis=2).min(axis=0)
        return self.area + float(shorter**2 @ (turns * (np.abs(turns) < KINK))) / 12

    @property
    def in_plane(self) -> np.ndarray:
        """The points in two coordinates, which are of the order of 1."""
        return (self.points - self.centre) @ _axes(self.normal) / np.ptp(self.points, axis=0).max()


def flat_rims(metal: Metal) -> list[Rim]:
    """All of them, those within a cavity included."""
    deadline = time.process_time() + limits.MOST_SECONDS
    twins = twins_of(metal.triangles)[0]
    inwards = inward_directions(metal.points, metal.triangles)
    is_convex = np.vecdot(inwards[twins], metal.tree.normals.repeat(3, axis=0)) < -_FOLD
    is_convex &= twins >= 0
    ridges = sides_of(metal.triangles)[is_convex]
    rims: dict[bytes, Rim] = {}
    for normal, heights in _planes(metal, twins):
        if time.process_time() > deadline:
            raise InputError(
                f"Finding its openings takes more than the limit of {limits.MOST_SECONDS} s. "
                "Leave out bolts and other small parts."
            )
        if (heights[ridges] == 0).all(axis=1).any():
            for side in (1, -1):
                for key, rim in _rims_in(metal, is_convex, side * normal, side * heights):
                    rims.setdefault(key, rim)
    return list(rims.values())


def cut_along(metal: Metal, rim: Rim) -> Metal:
    """The same surface, with points where the rim crosses its edges."""
    points, rows = metal.points, np.column_stack([metal.triangles, metal.faces])
    sides, heights = sides_of(metal.triangles), _heights(metal, rim.centre, rim.normal)
    edges = np.unique(np.sort(sides[heights[sides].prod(axis=1) < 0], axis=1), axis=0)
    places = _crossings(points, heights, edges)
    low, high = rim.points.min(axis=0) - metal.tolerance, rim.points.max(axis=0) + metal.tolerance
    near = ((low < places) & (places < high)).all(axis=1)
    keys = edges[near] @ [2**32, 1]
    while True:
        own = np.sort(sides_of(rows[:, :3]), axis=1) @ [2**32, 1]
        if not len(found := np.flatnonzero(np.isin(own, keys))):
            return Metal(
                np.vstack([points, places[near]]), rows[:, :3], rows[:, 3], metal.tolerance
            )
        rows = split_sides(rows, found, len(points) + np.searchsorted(keys, own[found]))


def winding(ends: np.ndarray, points: np.ndarray) -> np.ndarray:
    """How often segments (segment, end, 2) go round each of the `points` (point, 2)."""
    boxed = ((ends.min(axis=(0, 1)) < points) & (points < ends.max(axis=(0, 1)))).all(axis=1)
    start, end = ((ends[:, k] - points[boxed, None]) @ [1, 1j] for k in range(2))
    turns = np.zeros(len(points))
    turns[boxed] = np.rint(np.angle(end * start.conj()).sum(axis=1) / (2 * np.pi))
    return turns


def _planes(metal: Metal, twins: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The normal and the points' heights, for each plane that holds a face or a bent curve."""
    sides, own = sides_of(metal.triangles), metal.faces.repeat(3)
    between = (twins >= 0) & (own < own[twins])
    pairs = identify(np.column_stack([own, own[twins]])[between])
    ends = np.unique(pairs[:, None] * len(metal.points) + sides[between], return_inverse=True)[1]
    ends = ends.reshape(-1, 2)
    curves = components(int(ends.max(initial=0)) + 1, *ends.T)[ends[:, 0]]
    groups = _grouped(sides[between], curves) + _flats(metal, twins)
    planes = []
    for nodes in groups:
        centre = metal.points[nodes].mean(axis=0)
        axes = np.linalg.svd(metal.points[nodes] - centre, full_matrices=False)[2]
        spans = np.ptp(metal.points[nodes] @ axes.T, axis=0)
        if len(spans) == 3 and spans[2] < metal.tolerance < spans[1] / 4:
            planes.append((spans[1], centre, axes[2], nodes))
    if not planes:
        return
    # The widest fix their planes best, and stand for the others that lie in them.
    planes.sort(key=lambda plane: -plane[0])
    members = np.concatenate([plane[3] for plane in planes])
    starts = np.cumsum([0, *(len(plane[3]) for plane in planes[:-1])])
    is_left = np.ones(len(planes), dtype=bool)
    for index, (_, centre, normal, _) in enumerate(planes):
        if is_left[index]:
            heights = _heights(metal, centre, normal)
            is_left &= np.logical_or.reduceat(heights[members] != 0, starts)
            yield normal, heights


def _flats(metal: Metal, twins: np.ndarray) -> list[np.ndarray]:
    """The points of each flat face, and of each flat ring within a face.

    In an STL file, a rounded lip is one face with the flat around it.
    """
    flats = smooth_patches(metal.points, metal.triangles, metal.faces, _FOLD)
    counts, own = np.bincount(flats), flats.repeat(3)
    outlines = np.bincount(own, (twins < 0) | (own != own[twins]))
    points = np.bincount(np.unique(flats[:, None] << 32 | metal.triangles) >> 32)
    has_hole = points - (counts + outlines) / 2 < 1  # by its Euler characteristic
    chosen = has_hole[flats] | (counts[flats] == np.bincount(metal.faces)[metal.faces])
    return _grouped(metal.triangles[chosen], flats[chosen])


def _grouped(simplices: np.ndarray, labels: np.ndarray) -> list[np.ndarray]:
    """The points of each label's simplices."""
    order = np.argsort(labels, kind="stable")
    parts = np.split(simplices[order], np.flatnonzero(np.diff(labels[order])) + 1)
    return [np.unique(part) for part in parts if len(part)]


def _heights(metal: Metal, centre: np.ndarray, normal: np.ndarray) -> np.ndarray:
    heights = metal.points @ normal - centre @ normal
    return np.where(np.abs(heights) < metal.tolerance, 0, heights)


def _crossings(points: np.ndarray, heights: np.ndarray, edges: np.ndarray) -> np.ndarray:
    (start, end), (low, high) = points[edges.T], heights[edges.T]
    return end + (high / (high - low))[:, None] * (start - end)


def _axes(normal: np.ndarray) -> np.ndarray:
    """Two (coordinate, axis) in the plane, which are right-handed with its normal."""
    first = np.cross(normal, np.eye(3)[np.abs(normal).argmin()])
    return np.column_stack([first, np.cross(normal, first)]) / np.linalg.norm(first)


def _rims_in(
    metal: Metal, is_convex: np.ndarray, normal: np.ndarray, heights: np.ndarray
) -> Iterator[tuple[bytes, Rim]]:
    """Those in one plane, each with a key that tells it from others."""
    below = (heights < 0)[metal.triangles]
    rows = np.flatnonzero((below[:, 0] != below[:, 1]) | (below[:, 0] != below[:, 2]))
    if not len(rows):
        return
    # Each of these triangles has a side that leads down through the plane, and one that leads up.
    below, following = below[rows], np.roll(below[rows], -1, axis=1)
    down, up = (~below & following).argmax(axis=1), (below & ~following).argmax(axis=1)
    corners = np.column_stack([up, up + 1, down + 1, down]) % 3
    edges = metal.triangles[rows[:, None], corners].reshape(-1, 2)
    places = _crossings(metal.points, heights, edges)
    is_node, crossed = heights[edges[:, 1]] == 0, identify(edges)
    links, ends = crossed.reshape(-1, 2), places.reshape(-1, 2, 3)
    loops = np.unique(components(crossed.max() + 1, *links.T)[links[:, 0]], return_inverse=True)[1]
    flat, count = (ends - places.mean(axis=0)) @ _axes(normal), int(loops.max()) + 1
    areas = np.bincount(loops, np.linalg.det(flat)) / 2
    lengths = measures(places, np.arange(len(places)).reshape(-1, 2))
    on_edge = is_node.reshape(-1, 2).all(axis=1) & is_convex[3 * rows + (up + 1) % 3]
    totals = np.bincount(loops, lengths)
    is_closed = np.bincount(loops, np.bincount(crossed)[links].min(axis=1) < 2) == 0
    is_hole = is_closed & (areas > metal.tolerance * totals / 2)
    marks = flat[np.unique(loops, return_index=True)[1], 0]
    middles = sums_by(loops, lengths[:, None] * ends.mean(axis=1), count)
    ids = np.where(is_node, edges[:, 1], len(heights) + crossed).reshape(-1, 2)
    for hole in np.flatnonzero(
        is_hole & (np.bincount(loops, lengths * on_edge) > _ON_EDGES * totals)
    ):
        within = (winding(flat[loops == hole], marks) != 0) & (np.abs(areas) < areas[hole])
        for island in np.flatnonzero(within & (areas < 0)):
            is_smaller = np.abs(areas) < -areas[island]
            within &= ~(is_smaller & (winding(flat[loops == island], marks) != 0))
        within[hole] = True
        own = within[loops] & (ids[:, 0] != ids[:, 1])
        used, first, segments = np.unique(ids[own], return_index=True, return_inverse=True)
        yield (
            np.column_stack([edges, is_node])[(loops == hole).repeat(2)].tobytes(),
            Rim(
                normal,
                ends[own].reshape(-1, 3)[first],
                segments.reshape(-1, 2),
                np.where(used < len(heights), used, -1),
                float(areas[within].sum()),
                middles[hole] / totals[hole],
            ),
        )
