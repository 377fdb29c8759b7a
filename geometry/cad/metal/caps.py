"""Which rims are openings, and the triangles that cap them."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from dgmoments.geometry.arrays import identify
from dgmoments.geometry.cad.brep import call_gmsh
from dgmoments.geometry.cad.metal.rims import Rim, cut_along, flat_rims, winding
from dgmoments.geometry.cad.metal.surface import OPEN, Metal, hemispheres, openness
from dgmoments.geometry.patches import measures, pieces_of, sides_of, twins_of
from dgmoments.geometry.search import Tree

_RAYS = 128
# A recess is at most so deep, in its radius and in the width of its floor. It would add less than
# a twentieth to the resistance of a hole in that floor.
_SHALLOW, _LEDGE = 0.2, 0.5
_CENTRED = 0.1  # of its radius


class Cap(NamedTuple):
    """A `rim`, and `triangles` (triangle, corner) of its points."""

    rim: Rim
    triangles: np.ndarray

    def holds(self, point: np.ndarray, tolerance: float) -> bool:
        """Whether the point lies on it."""
        tree = Tree(self.rim.points, self.triangles, np.zeros(len(self.triangles)))
        return bool(tree.nearest(point[None]).distances[0] < tolerance)


def open_caps(metal: Metal, *, recesses: bool) -> tuple[Metal, list[Cap]]:
    """The caps that lie in the open, from the largest, and the metal with all of their points.

    Each cap hides those behind it, so a port is capped at its mouth. Unless `recesses` count, that
    is the floor of a shallow recess, and bolt holes in that floor stay outside.
    """
    caps = _open_caps(metal, recesses)
    if crossing := [cap.rim for cap in caps if cap.rim.nodes.min() < 0]:
        for rim in crossing:
            metal = cut_along(metal, rim)
        caps = [cap for cap in _open_caps(metal, recesses) if cap.rim.nodes.min() >= 0]
    # Equal openings are in the order of their places, whatever the round-off.
    scale = np.ptp(metal.points, axis=0).max()
    keys = [(-round(np.log(cap.rim.area), 1), *(cap.rim.centre / scale).round(3)) for cap in caps]
    return metal, [caps[index] for index in sorted(range(len(caps)), key=keys.__getitem__)]


def _open_caps(metal: Metal, recesses: bool) -> list[Cap]:
    rims = flat_rims(metal)
    caps = _capped(rims if recesses else list(_without_recesses(rims)))
    if not caps:
        return []
    blocks = [metal.points[metal.triangles], *(cap.rim.points[cap.triangles] for cap in caps)]
    points = np.concatenate(blocks).reshape(-1, 3)
    tree = Tree(points, np.arange(len(points)).reshape(-1, 3), np.zeros(len(points) // 3))
    normals, random = np.array([cap.rim.normal for cap in caps]), np.random.default_rng(0)
    origins = np.array([_spread(cap, random) for cap in caps])
    origins += 2 * metal.tolerance * normals[:, None]
    is_open = openness(tree, origins, hemispheres(normals, _RAYS)) > OPEN
    # Between narrow flanges, a gap sees much of the open too. But something stands right before it.
    starts = origins.reshape(-1, 3)
    ahead = tree.first_hits(starts, normals.repeat(_RAYS, axis=0), np.full(len(starts), -1))
    radii = [2 * cap.rim.area / measures(cap.rim.points, cap.rim.segments).sum() for cap in caps]
    is_open &= np.median(ahead.distances.reshape(-1, _RAYS), axis=1) > radii
    return list(compress(caps, is_open))


def _without_recesses(rims: Sequence[Rim]) -> Iterator[Rim]:
    """A recess lies just above a floor with a bore in its middle, which has no equal there."""
    centres, normals = (np.array([getattr(rim, k) for rim in rims]) for k in ("centre", "normal"))
    radii = np.sqrt([rim.area / np.pi for rim in rims])
    for rim, radius in zip(rims, radii, strict=True):
        ways = rim.centre - centres
        depths = ways @ rim.normal
        offsets = np.linalg.norm(ways - np.outer(depths, rim.normal), axis=1) / radius
        deepest = np.minimum(_SHALLOW * radius, _LEDGE * (radius - radii))
        in_floor = (depths > 1e-6 * radius) & (depths < deepest) & (offsets < 1)
        in_floor &= normals @ rim.normal > 1 - 1e-6
        others, bores = (
            radii[in_floor & each] for each in (offsets > _CENTRED, offsets <= _CENTRED)
        )
        if all(np.isclose(others, bore, rtol=0.02, atol=0).any() for bore in bores):
            yield rim


def _capped(rims: Sequence[Rim]) -> list[Cap]:
    """Those whose outlines do not cross themselves."""
    if not rims:
        return []
    answer = call_gmsh("triangulate", outlines=[(rim.in_plane, rim.segments) for rim in rims])
    caps = []
    for rim, triangles in zip(rims, answer["triangles"], strict=True):
        if not len(triangles):
            continue
        twins, points = twins_of(triangles)[0], rim.in_plane
        edges = identify(np.vstack([rim.segments, sides_of(triangles)]))
        on_rim = np.isin(edges[len(rim.segments) :], edges[: len(rim.segments)])
        pieces = pieces_of(twins, (twins >= 0) & ~on_rim, 3)
        areas = measures(rim.points, triangles)
        order = np.argsort(-areas)
        largest = order[np.unique(pieces[order], return_index=True)[1]]
        kept = (winding(points[rim.segments], points[triangles[largest]].mean(axis=1)) > 0)[pieces]
        if np.isclose(areas[kept].sum(), rim.area, rtol=1e-2, atol=0):
            caps.append(Cap(rim, triangles[kept]))
    return caps


def _spread(cap: Cap, random: np.random.Generator) -> np.ndarray:
    """Points that lie evenly on it."""
    areas = measures(cap.rim.points, cap.triangles)
    drawn = cap.triangles[random.choice(len(areas), _RAYS, p=areas / areas.sum())]
    return np.einsum("sc,scx->sx", random.dirichlet([1, 1, 1], _RAYS), cap.rim.points[drawn])
