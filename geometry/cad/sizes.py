"""The size of cell that each place of a part needs, as rays from its surface measure it."""

import math
from typing import NamedTuple

import numpy as np

from dgmoments.geometry.cad.surface_mesh import SurfaceMesh
from dgmoments.geometry.search import unit
from dgmoments.runtime.kernel import kernel

_AROUND = 9  # cells around a round wall
_AROUND_RIM = 16  # cells around a round plate or a hole in one, where the flow turns sharply
_ACROSS = 0.7  # a cell's size in a narrow duct, in the duct's width
_STRIP = 1.5  # Its cells bend away from their chords by an eighth of this times its width.
_ALONG_DIAGONAL = 7  # cells
GROWTH = 0.6  # of the size, with the distance from a place that needs a smaller one
_FIRST_SAMPLES, _MOST_SAMPLES = 1500, 30_000
_CELLS_IN_CUBE = 5.0  # as gmsh makes them, in a cube of the local size


class Samples(NamedTuple):
    """Points on the surface, each with its triangle, area, wanted size, and the gas behind it."""

    points: np.ndarray
    triangles: np.ndarray
    areas: np.ndarray
    sizes: np.ndarray
    depths: np.ndarray


class SizeField:
    """The largest sizes that meet the needs at some `points`, and grow slowly between them."""

    def __init__(self, points: np.ndarray, sizes: np.ndarray, largest: float) -> None:
        order = np.argsort(sizes, kind="stable")
        points, sizes = points[order], sizes[order]
        binding = _binding(points, sizes, largest)
        self.points, self.sizes, self.largest = points[binding], sizes[binding], largest

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """The size at each point."""
        return _sizes_at(np.ascontiguousarray(points), self.points, self.sizes, self.largest)

    def with_needs(self, points: np.ndarray, sizes: np.ndarray) -> "SizeField":
        """The field that meets these too."""
        return SizeField(
            np.vstack([self.points, points]), np.append(self.sizes, sizes), self.largest
        )


def sample_sizes(surface: SurfaceMesh) -> Samples:
    """A few samples of each detail. The same surface mesh gets the same."""
    return _sample(surface, _few(surface))


def sample_sizes_densely(surface: SurfaceMesh, first: Samples) -> Samples:
    """Some samples for each facet that the `first` ones call for."""
    field = SizeField(first.points, first.sizes, largest_size(surface))
    sizes = field(surface.points[surface.triangles].mean(axis=1))
    np.minimum.at(sizes, first.triangles, first.sizes)
    more = 3 * surface.areas / sizes**2
    return _sample(surface, _few(surface) + more * min(1, _MOST_SAMPLES / more.sum()))


def strip_needs(surface: SurfaceMesh) -> tuple[np.ndarray, np.ndarray]:
    """Points on the rims of plates and on curves that bend beside another, and the sizes there.

    On a strip such as a chamfer, a cell can follow a bend only if that moves its edge by less than
    its width.
    """
    edges, curves = surface.edges
    sides, curves = np.vstack([edges, edges[:, ::-1]]), np.tile(curves, 2)
    smooth = np.flatnonzero((curves >= 0) & ~surface.corners[sides[:, 0]])
    if not len(smooth):
        return np.zeros((0, 3)), np.zeros(0)
    first, second = smooth[np.argsort(sides[smooth, 0], kind="stable")].reshape(-1, 2).T
    points = surface.points[sides[first, 0]]
    back, on = (surface.points[sides[each, 1]] - points for each in (first, second))
    along = on - back
    radii = (
        np.linalg.norm(along, axis=1) / 2 / (np.linalg.norm(unit(on) + unit(back), axis=1) + 1e-9)
    )
    found = surface.curve_tree.nearest(points, other_than=curves[first], within=radii / 3)
    ends = surface.edges[0][surface.edges[1] >= 0][found.triangles]
    parallel = np.abs(np.vecdot(unit(np.subtract(*surface.points[ends.T])), unit(along))) > 0.9
    beside = np.abs(np.vecdot(unit(found.places - points), unit(along))) < 0.5
    sizes = np.maximum(np.sqrt(_STRIP * found.distances * radii), radii / 8)
    is_strip, is_rim = parallel & beside, curves[first] >> 32 == 0
    sizes = np.append(sizes[is_strip], 2 * math.pi / _AROUND_RIM * radii[is_rim])
    return np.vstack([points[is_strip], points[is_rim]]), sizes


def largest_size(surface: SurfaceMesh) -> float:
    """That of the cells where the shape asks for none."""
    return surface.diagonal / _ALONG_DIAGONAL


def count_cells(surface: SurfaceMesh, samples: Samples, sizes: np.ndarray, largest: float) -> float:
    """About how many there will be, if the samples have these `sizes`."""
    # Each sample stands on a column of gas, in which the cells grow as far as they may.
    depths = samples.depths * surface.volume / (samples.areas @ samples.depths)
    deepest = np.clip(np.quantile(sizes, 0.9), sizes, largest)
    inner = np.minimum(sizes + GROWTH * depths, deepest)
    column = np.minimum(depths, (inner - sizes) / GROWTH)
    cubes = column * (sizes + inner) / (2 * sizes**2 * inner**2) + (depths - column) / inner**3
    return float(samples.areas @ (_CELLS_IN_CUBE * cubes + 2.5 / sizes**2))


def tangents(normals: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Unit vectors (sample, direction, coordinate), evenly spaced around each normal."""
    first = unit(np.cross(normals, random.normal(size=normals.shape)))
    angles = 2 * math.pi * np.arange(count)[:, None] / count
    return np.cos(angles) * first[:, None] + np.sin(angles) * np.cross(normals, first)[:, None]


def cast(
    surface: SurfaceMesh, origins: np.ndarray, directions: np.ndarray, own: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The triangle and the distance that each ray (sample, direction) reaches."""
    count = directions.shape[1]
    found = surface.tree.first_hits(
        np.repeat(origins, count, axis=0), directions.reshape(-1, 3), np.repeat(own, count)
    )
    return found.triangles.reshape(-1, count), found.distances.reshape(-1, count)


def _few(surface: SurfaceMesh) -> np.ndarray:
    """A small detail has little of the whole area, but a face of its own or many triangles."""
    by_face = np.bincount(surface.faces, surface.areas)[surface.faces] + 1e-300
    shares = np.stack([surface.areas, surface.areas / by_face, np.ones(len(by_face))])
    return _FIRST_SAMPLES * (shares / shares.sum(axis=1, keepdims=True)).mean(axis=0)


def _sample(surface: SurfaceMesh, wanted: np.ndarray) -> Samples:
    """With about the `wanted` number on each triangle."""
    random, total = np.random.default_rng(0), np.cumsum(wanted)
    own = np.searchsorted(total, np.arange(0.5, total[-1]))
    weights = random.dirichlet([1, 1, 1], len(own))
    points = np.einsum("sc,scx->sx", weights, surface.points[surface.triangles[own]])
    # Every other sample of a plate looks at the gas on its other side.
    flipped = surface.on_plate[own] & (np.arange(len(own)) % 2 == 1)
    normals = surface.tree.normals[own] * np.where(flipped, -1, 1)[:, None]
    around = tangents(normals, 8, random)

    hit, distances = cast(surface, points, np.stack([-normals, normals], axis=1), own)
    gas, metal = distances.T
    is_gap = np.abs(np.vecdot(surface.tree.normals[hit[:, 0]], normals)) > 0.9  # and not a corner
    gas = np.clip(gas, 1e-7 * surface.diagonal, surface.diagonal)
    middles = points - normals * gas[:, None] / 2
    # Of four chords, a corner may cut two short, and one may run along a duct.
    width = np.sort(cast(surface, middles, around, own)[1].reshape(-1, 2, 4).sum(axis=1))[:, 2]
    # A gap that is much wider than it is deep gets flat cells.
    flat = np.where(is_gap, np.minimum(width / 4, np.maximum(6 * gas, width / 12)), width / 2)
    # A small radius on a thick part is a fillet, whose cells may be long, as those of a strip.
    chords, thickness = _chords(surface, points, own, around), np.minimum(gas, metal)
    rounded = np.maximum(chords, np.minimum(thickness / 4, np.sqrt(_STRIP * chords * thickness)))
    sizes = np.minimum(np.maximum(_ACROSS * gas, flat), rounded)
    areas = (surface.areas / wanted)[own]
    return Samples(points, own, areas, np.minimum(sizes, largest_size(surface)), gas)


def _chords(
    surface: SurfaceMesh, points: np.ndarray, own: np.ndarray, around: np.ndarray
) -> np.ndarray:
    """The shortest side of a polygon of `_AROUND` sides that follows the face from each point.

    The angles between triangles would say the same of a perfect surface mesh, but not of a sliver.
    """
    angle, normals = math.pi / _AROUND, surface.tree.normals[own][:, None]
    shortest = np.full(len(points), np.inf)
    for side in (-1, 1):
        directions = math.cos(angle) * around + side * math.sin(angle) * normals
        hit, lengths = cast(surface, points, directions, own)
        smooth = np.vecdot(surface.tree.normals[hit], normals) > math.cos(3.5 * angle)
        lengths = np.where(
            smooth & (surface.faces[hit] == surface.faces[own, None]), lengths, np.inf
        )
        shortest = np.minimum(shortest, lengths.reshape(-1, 2, 4).mean(axis=1).min(axis=1))
    return shortest


@kernel
def _binding(points: np.ndarray, sizes: np.ndarray, largest: float) -> np.ndarray:
    """Those of the needs, in ascending order, that the earlier ones do not nearly meet."""
    kept = np.empty(len(sizes), np.int64)
    places, needs, count = np.empty_like(points), np.empty_like(sizes), 0
    for i in range(len(sizes)):
        if (
            sizes[i]
            < 0.85 * _sizes_at(points[i : i + 1], places[:count], needs[:count], largest)[0]
        ):
            kept[count], needs[count] = i, sizes[i]
            for axis in range(3):
                places[count, axis] = points[i, axis]
            count += 1
    return kept[:count]


@kernel
def _sizes_at(
    points: np.ndarray, places: np.ndarray, needs: np.ndarray, largest: float
) -> np.ndarray:
    sizes = np.full(len(points), largest)
    for i in range(len(points)):
        for j in range(len(needs)):
            if needs[j] >= sizes[i]:
                break
            square = 0.0
            for axis in range(3):
                square += (points[i, axis] - places[j, axis]) ** 2
            # A need holds for half a cell around its place.
            reach = (sizes[i] - needs[j]) / GROWTH + needs[j] / 2
            if square < reach**2:
                sizes[i] = needs[j] + GROWTH * max(math.sqrt(square) - needs[j] / 2, 0)
    return sizes
