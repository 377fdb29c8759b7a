"""Long, straight stretches of a part, which are meshed shortened so that their cells come out long.

Between two planes the walls may all run along one direction. Compressing that slab of space then
changes no cross-section, and cannot push one piece of the part into another.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dgmoments.geometry.cad.remeshing import cut
from dgmoments.geometry.cad.sizes import Samples
from dgmoments.geometry.cad.surface_mesh import SurfaceMesh
from dgmoments.geometry.search import normals_of, unit

# The sine of the largest angle between such a wall and the direction. The second is for the uneven
# triangles of a mesh that was saved as STL.
_PARALLEL, _ROUGHLY_PARALLEL = 0.05, 0.25
_STEEPEST = 0.4  # the slope to which compressing may raise that
_LONG = 16  # cells along a stretch, from which it is shortened
_FEWEST_LAYERS = 10  # No cell is longer than the stretch over this.
_MOST_DIRECTIONS = 12


class Compression(NamedTuple):
    """A map of space that moves the planes at the levels `true` along `direction` to `short`."""

    direction: np.ndarray
    true: np.ndarray
    short: np.ndarray

    def apply(self, points: np.ndarray) -> np.ndarray:
        """Where the points go."""
        shifts = np.interp(points @ self.direction, self.true, self.short - self.true)
        return points + shifts[:, None] * self.direction

    @property
    def gain(self) -> float:
        """The logarithm of the length that it takes away."""
        return float(np.log(self.true[-1] - self.short[-1]))

    @property
    def inverse(self) -> "Compression":
        """The map back."""
        return Compression(self.direction, self.short, self.true)


def shorten(
    surface: SurfaceMesh, samples: Samples, growth: float
) -> tuple[SurfaceMesh, list[Compression]]:
    """The short surface mesh and the maps that lead to it, in order.

    From the ends of a stretch, each layer of cells will be `growth` times as long as the last.
    """
    compressions: list[Compression] = []
    points = samples.points
    for guess in _directions(surface, samples):
        found = (
            _compression(surface, guess, slack, points, samples.sizes, growth)
            for slack in (_PARALLEL, _ROUGHLY_PARALLEL)
        )
        compression = max(filter(None, found), key=lambda each: round(each.gain, 1), default=None)
        if compression and all(
            abs(each.direction @ compression.direction) < 0.9 for each in compressions
        ):
            surface = cut(surface, compression.direction, compression.true)
            surface, points = (
                replace(surface, points=compression.apply(surface.points)),
                compression.apply(points),
            )
            compressions.append(compression)
    return surface, compressions


def _directions(surface: SurfaceMesh, samples: Samples) -> list[np.ndarray]:
    """Those along which the walls of many cells run: across two normals, or along a curve."""
    random, cells = np.random.default_rng(0), samples.areas / samples.sizes**2
    drawn = random.choice(len(cells), 600, p=cells / cells.sum())
    normals, places = surface.tree.normals[samples.triangles[drawn]], samples.points[drawn]
    # Samples that lie near each other are on the same pipe.
    neighbours = np.linalg.norm(places[:150, None] - places, axis=2).argsort(axis=1)[:, 1:9]
    crosses = np.cross(normals[:150, None], normals[neighbours])
    crosses = crosses[np.arange(150), np.linalg.norm(crosses, axis=2).argmax(axis=1)]
    edges, curves = surface.edges
    ways = np.subtract(*surface.points[edges[curves >= 0].T])
    ways = ways[np.argsort(-np.linalg.norm(ways, axis=1), kind="stable")[:100]]
    guesses = unit(np.vstack([ways, crosses[np.linalg.norm(crosses, axis=1) > 0.5]]))
    support = (np.abs(guesses @ normals.T) < _PARALLEL).mean(axis=1)
    chosen: list[np.ndarray] = []
    for guess in guesses[np.argsort(-support, kind="stable")]:
        if len(chosen) < _MOST_DIRECTIONS and all(abs(guess @ each) < 0.99 for each in chosen):
            chosen.append(guess)
    return chosen


def _compression(
    surface: SurfaceMesh,
    direction: np.ndarray,
    slack: float,
    points: np.ndarray,
    sizes: np.ndarray,
    growth: float,
) -> Compression | None:
    """The map for the stretches along about `direction`, given the `sizes` at some `points`."""
    corners = surface.points[surface.triangles]
    normals, middles = normals_of(corners), corners.mean(axis=1)

    def core(low: float, high: float) -> np.ndarray:
        return np.abs(middles @ direction - (low + high) / 2) < 0.4 * (high - low)

    if not len(slabs := _slabs(surface, normals, direction, slack, _LONG * sizes.min())):
        return None
    walls = core(*slabs[np.diff(slabs).argmax()])
    spreads, axes = np.linalg.eigh(normals[walls].T * surface.areas[walls] @ normals[walls])
    if spreads[1] > 100 * spreads[0] and abs(axes[:, 0] @ direction) > 0.99:
        direction = axes[:, 0]

    true, shifts = [], [0.0]
    for low, high in _slabs(surface, normals, direction, slack, _LONG * sizes.min()):
        inside, walls = (
            sizes[np.abs(points @ direction - (low + high) / 2) < (high - low) / 2],
            core(low, high),
        )
        if not len(inside) or not walls.any() or high - low < _LONG * (size := np.median(inside)):
            continue
        slope = np.sqrt(np.average((normals[walls] @ direction) ** 2, weights=surface.areas[walls]))
        longest = min((high - low) / _FEWEST_LAYERS, size * _STEEPEST / (2 * slope + 1e-12))
        if longest > 1.5 * size:
            layers = _layers(high - low - 2 * size, size, longest, growth)
            true += list(low + size + np.append(0, np.cumsum(layers)))
            shifts += list(shifts[-1] + np.append(0, np.cumsum(size - layers)))
    return Compression(direction, np.array(true), np.add(true, shifts[1:])) if true else None


def _slabs(
    surface: SurfaceMesh, normals: np.ndarray, direction: np.ndarray, slack: float, least: float
) -> np.ndarray:
    """The levels (slab, low or high) between which all walls and curves run along `direction`."""
    levels, (edges, curves) = surface.points @ direction, surface.edges
    edges = edges[curves >= 0]
    across = np.abs(unit(np.subtract(*surface.points[edges.T])) @ direction) < 1 - slack**2
    obstacles = surface.triangles[np.abs(normals @ direction) > slack], edges[across]
    low, high = (
        np.concatenate([end(levels[each], axis=1) for each in obstacles])
        for end in (np.min, np.max)
    )
    order = np.argsort(low)
    slabs = np.column_stack([np.maximum.accumulate(high[order])[:-1], low[order][1:]])
    return slabs[np.diff(slabs)[:, 0] > least]


def _layers(length: float, size: float, longest: float, growth: float) -> np.ndarray:
    """Lengths that add up to `length`, and grow from `size` at both ends to about `longest`."""
    half = [size * growth]
    while sum(half) < length / 2:
        half.append(min(half[-1] * growth, longest))
    layers = np.array(half + half[::-1])
    return size + (layers - size) * (length - size * len(layers)) / (layers - size).sum()
