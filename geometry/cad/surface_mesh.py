"""The closed surface of the gas and its thin plates, as triangles that stand for them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dgmoments.errors import InputError
from dgmoments.geometry.arrays import identify
from dgmoments.geometry.patches import (
    components,
    distinct_sides,
    fold_angles,
    measures,
    sheets_of,
    sides_of,
    twins_of,
)
from dgmoments.geometry.places import count_and_place
from dgmoments.geometry.search import Tree, unit


@dataclass(frozen=True)
class SurfaceMesh:
    """Triangles whose normals point out of the gas, except on plates, which have gas on both sides.

    Attributes:
        points: Axes (point, coordinate).
        triangles: Axes (triangle, corner).
        faces: The number of each triangle's face.
        curves: Axes (triangle, side). On a side that the mesh must follow, the `curve_between`
            the lowest and the highest face there, and else -1. A crease within a face has that
            face on both sides, and the free rim of a plate has 0 on one.
        corners: Whether the mesh must keep each point.
        plates: The faces that are thin plates.
    """

    points: np.ndarray
    triangles: np.ndarray
    faces: np.ndarray
    curves: np.ndarray
    corners: np.ndarray
    plates: tuple[int, ...] = ()

    @cached_property
    def on_plate(self) -> np.ndarray:
        """Whether each triangle is."""
        return np.isin(self.faces, self.plates)

    @cached_property
    def tree(self) -> Tree:
        """The triangles, labelled by face."""
        return Tree(self.points, self.triangles, self.faces)

    @cached_property
    def edges(self) -> tuple[np.ndarray, np.ndarray]:
        """The ends (edge, end) of each edge, and its curve or -1."""
        once = distinct_sides(self.triangles)
        return sides_of(self.triangles)[once], self.curves.ravel()[once]

    @cached_property
    def curve_tree(self) -> Tree:
        """The edges on curves, labelled by curve. There must be some."""
        edges, curves = self.edges
        return Tree(self.points, edges[curves >= 0], curves[curves >= 0])

    @cached_property
    def areas(self) -> np.ndarray:
        """Those of the triangles."""
        return measures(self.points, self.triangles)

    @property
    def volume(self) -> float:
        """That of the gas."""
        return float(signed_volumes(self.points, self.triangles[~self.on_plate]).sum())

    @property
    def diagonal(self) -> float:
        """That of the box around it."""
        return float(np.linalg.norm(np.ptp(self.points, axis=0)))

    def crossings(self) -> np.ndarray:
        """Places (place, coordinate) where it passes through or touches itself."""
        return self.tree.crossings(self.edges[0])

    @cached_property
    def bodies(self) -> tuple[np.ndarray, np.ndarray]:
        """The shell of each triangle, or -1 on a plate, and for each shell its gas's outer one."""
        walls, shells = self.triangles[~self.on_plate], np.full(len(self.triangles), -1)
        shells[~self.on_plate] = own = sheets_of(twins_of(walls)[0])
        parents = _parents(self.points, walls, own)
        is_cavity = np.bincount(own, signed_volumes(self.points, walls)) < 0
        return shells, np.where(is_cavity, parents, np.arange(len(parents)))

    def body_at(self, point: np.ndarray) -> int:
        """The outer shell of the gas that holds the point, or -1."""
        shells, outer = self.bodies
        angles = solid_angles(self.points[self.triangles[shells >= 0]], point)
        sums = np.bincount(outer[shells[shells >= 0]], angles)
        return int(sums.argmax()) if sums.max() > 2 * math.pi else -1

    def middle_of(self, chosen: np.ndarray) -> np.ndarray:
        """That of the largest of the `chosen` triangles."""
        return self.points[self.triangles[(self.areas * chosen).argmax()]].mean(axis=0)


def curve_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """One number for each pair of faces, in either order."""
    return np.minimum(first, second).astype(np.int64) << 32 | np.maximum(first, second)


def closed_surface(
    points: np.ndarray,
    triangles: np.ndarray,
    faces: np.ndarray,
    on_plate: np.ndarray,
    *,
    crease: float | np.ndarray,
    corner: float,
) -> SurfaceMesh:
    """The surface mesh of welded triangles, whichever way each is turned.

    Args:
        points: Axes (point, coordinate). All are in use.
        triangles: Axes (triangle, corner).
        faces: The number of each triangle's face.
        on_plate: Whether each triangle belongs to a thin plate.
        crease: The angle from which a fold within a face is kept, perhaps for each side.
        corner: The angle from which a kink in a curve is kept.

    Raises:
        InputError: The surface is open, branches or has only one side.
    """
    check_closed(points, triangles[~on_plate])
    triangles = triangles.copy()
    triangles[on_plate] = turned_alike(points, triangles[on_plate])
    triangles[~on_plate] = _turned_outwards(points, triangles[~on_plate])
    twins, counts = twins_of(triangles)
    sides, own = sides_of(triangles), np.repeat(faces, 3)
    edges, lowest, highest = identify(sides), np.full(len(own), own.max()), np.zeros_like(own)
    np.minimum.at(lowest, edges, np.where(counts == 1, 0, own))
    np.maximum.at(highest, edges, own)
    kept = (twins < 0) | (own != own[twins]) | (fold_angles(points, triangles, twins) > crease)
    curves = np.where(kept, curve_between(lowest, highest)[edges], -1)
    once = np.intersect1d(distinct_sides(triangles), np.flatnonzero(kept))
    both_ways = np.vstack([sides[once], sides[once, ::-1]])
    corners = _corners(points, both_ways, np.tile(curves[once], 2), corner)
    # A plate may touch a wall at a single point.
    touching = np.intersect1d(triangles[on_plate], triangles[~on_plate])
    corners[np.setdiff1d(touching, sides[counts > 2])] = True
    plates = tuple(np.unique(faces[on_plate]).tolist())
    return SurfaceMesh(points, triangles, faces, curves.reshape(-1, 3), corners, plates)


def check_closed(points: np.ndarray, triangles: np.ndarray) -> None:
    """Refuse triangles unless each edge has two."""
    counts, middles = twins_of(triangles)[1], points[sides_of(triangles)].mean(axis=1)
    if found := count_and_place(middles[counts == 1], "free edge"):
        raise InputError(
            f"The surface is open: it has {found}. The gas must be closed all round, with a face "
            "across each opening."
        )
    if found := count_and_place(np.unique(middles[counts > 2], axis=0), "edge"):
        raise InputError(
            f"The surface branches or touches itself: more than two faces meet at {found}."
        )


def _corners(points: np.ndarray, sides: np.ndarray, curves: np.ndarray, kink: float) -> np.ndarray:
    """The points where curves end, meet or kink. `sides` has each edge once in each direction."""
    order = np.argsort(sides[:, 0], kind="stable")
    counts = np.bincount(sides[:, 0], minlength=len(points))
    first, second = order[counts[sides[order, 0]] == 2].reshape(-1, 2).T
    ways = unit(points[sides[:, 1]] - points[sides[:, 0]])
    smooth = -np.vecdot(ways[first], ways[second]) > math.cos(kink)
    corners = counts > 0
    corners[sides[first[smooth & (curves[first] == curves[second])], 0]] = False
    return corners


def turned_alike(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """The triangles, with all those of each sheet facing the same side."""
    if not len(triangles):
        return triangles
    # Each triangle has two faces. A sheet's faces join into its two sides.
    sides, twins = sides_of(triangles), twins_of(triangles)[0]
    joined = np.flatnonzero(twins >= 0)
    own, twins = joined // 3, twins[joined]
    other = 2 * (twins // 3) + (sides[joined, 0] == sides[twins, 0])
    pairs = np.hstack([[2 * own, other], [2 * own + 1, other ^ 1]])
    front, back = components(2 * len(triangles), *pairs).reshape(-1, 2).T
    if found := count_and_place(points[triangles[front == back]].mean(axis=1), "triangle"):
        raise InputError(f"The surface crosses itself: a part with {found}, has only one side.")
    return np.where((front < back)[:, None], triangles, triangles[:, ::-1])


def _turned_outwards(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    triangles = turned_alike(points, triangles)
    shells = sheets_of(twins_of(triangles)[0])
    volumes = np.bincount(shells, signed_volumes(points, triangles))
    flat = np.abs(volumes) < 1e-12 * np.bincount(shells, measures(points, triangles)) ** 1.5
    if found := count_and_place(points[triangles[flat[shells]]].mean(axis=1), "triangle"):
        raise InputError(f"A part of the surface encloses no volume. It has {found}.")
    parents, is_cavity = _parents(points, triangles, shells), np.zeros(len(volumes), dtype=bool)
    for shell in np.argsort(-np.abs(volumes)):
        is_cavity[shell] = parents[shell] >= 0 and not is_cavity[parents[shell]]
    return np.where(((volumes < 0) == is_cavity)[shells, None], triangles, triangles[:, ::-1])


def signed_volumes(points: np.ndarray, triangles: np.ndarray) -> np.ndarray:
    """Signed volumes, which add up to that within a shell."""
    a, b, c = (points - points.mean(axis=0))[triangles.T]
    return np.vecdot(a, np.cross(b, c)) / 6


def _parents(points: np.ndarray, triangles: np.ndarray, shells: np.ndarray) -> np.ndarray:
    """For each shell the smallest one around it, or -1."""
    volumes = np.abs(np.bincount(shells, signed_volumes(points, triangles)))
    probes = points[triangles[np.unique(shells, return_index=True)[1]]].mean(axis=1)
    parents = np.full(len(volumes), -1)
    for shell in np.argsort(-volumes)[:-1]:
        corners = points[triangles[shells == shell]]
        boxed = (corners.min(axis=(0, 1)) < probes) & (probes < corners.max(axis=(0, 1)))
        for inner in np.flatnonzero(boxed.all(axis=1) & (volumes < volumes[shell])):
            if abs(solid_angles(corners, probes[inner]).sum()) > 2 * math.pi:
                parents[inner] = shell
    return parents


def solid_angles(corners: np.ndarray, point: np.ndarray) -> np.ndarray:
    """That of each triangle, with a sign, after Van Oosterom and Strackee (1983)."""
    a, b, c = unit(corners - point).swapaxes(0, 1)
    below = 1 + np.vecdot(a, b) + np.vecdot(b, c) + np.vecdot(c, a)
    return 2 * np.arctan2(np.vecdot(a, np.cross(b, c)), below)
