"""The ways that gas takes through a 3D part, however it bends and branches.

A route follows the potential flow from one end to another: ∇²φ = 0, with an even flux through each
end and none through the walls. The surfaces of constant φ are its cross-sections, and the line
through their centres is its centre line. Means over a cross-section are weighted with the flux
|∇φ|, so that side branches and dead corners count for nothing. The potential depends on the shape
alone, so it also serves where the solution's own velocity is lost in noise.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import scipy

from dgmoments.results.scanlines import Array, Indices, areas_of, covered, section
from dgmoments.results.shape.body import Body

_MOST_ROUTES = 6
_FEWEST_STATIONS, _MOST_STATIONS = 30, 400
_MOST_CROSSINGS = 30_000  # of cells by cross-sections, which is what takes the time
_PORT = 0.25  # A wall that passes gas is an end if it has less than this share of the surface.
_SLENDER = 30  # length³ / volume, from which a closed part has a direction: a pipe of ten radii


@dataclass(frozen=True)
class End:
    """A connected piece of an opening, or a dead end, which has no `name`.

    Attributes:
        name: Of the boundary, with a number if it has several pieces.
        outflow: Its share by area of the boundary's, kg/s.
        load: Each vertex's share of the flux through it.
        pieces: Its triangles in the body's surface.
        centre: In the mesh's unit.
    """

    name: str
    outflow: float
    load: Array
    pieces: Indices
    centre: Array


@dataclass(frozen=True)
class Route:
    """The cross-sections from one end to another. The first axis of most arrays is the station.

    Attributes:
        start: Where the gas comes from.
        end: Where it goes.
        potential: φ at each of the body's vertices.
        levels: φ at the stations, rising.
        centres: (station, 3), in the mesh's unit.
        distance: Along the centre line. Routes that share an end have the same distance there.
        spread: The covariance of the position over each cross-section, (station, 3, 3).
        pressure: Its mean, least and greatest value there, (station, 3), Pa.
    """

    start: End
    end: End
    potential: Array
    levels: Array
    centres: Array
    distance: Array
    spread: Array
    pressure: Array

    @property
    def name(self) -> str:
        """Its ends, in words."""
        return " to ".join(each.name or "far end" for each in (self.start, self.end))

    @property
    def widths(self) -> Array:
        """The diameter of a disc that spreads as far as each cross-section does at its widest."""
        return 4 * np.sqrt(np.linalg.eigvalsh(self.spread)[:, -1].clip(0))


class _Network:
    """Linear finite elements for φ on the cells' vertices."""

    def __init__(self, body: Body) -> None:
        self.tetrahedra = body.vertices[:, body.split.coarse].reshape(-1, 4)
        self.size = int(self.tetrahedra.max()) + 1
        self.corners = body.pieces(coarse=True)[..., [0, 1, 2, body.columns["pressure"]]]
        self.points = np.empty((self.size, 3))
        self.points[self.tetrahedra] = self.corners[..., :3]
        edges = self.corners[:, 1:, :3] - self.corners[:, :1, :3]
        crossed = np.cross(np.roll(edges, -1, axis=1), np.roll(edges, -2, axis=1))
        six = np.sum(crossed[:, 0] * edges[:, 0], axis=1)
        gradients = crossed / np.where(six, six, np.inf)[:, None, None]
        self.gradients = np.concatenate([-gradients.sum(axis=1, keepdims=True), gradients], axis=1)
        self.volumes = abs(six) / 6
        local = self.volumes[:, None, None] * self.gradients @ self.gradients.swapaxes(1, 2)
        pairs = np.repeat(self.tetrahedra, 4), np.tile(self.tetrahedra, 4).ravel()
        self.stiffness = scipy.sparse.coo_array((local.ravel(), pairs)).tocsr()
        self.lengths = self.stiffness.copy()
        rows = np.repeat(np.arange(self.size), np.diff(self.lengths.indptr))
        self.lengths.data = np.linalg.norm(
            self.points[rows] - self.points[self.lengths.indices], axis=1
        )
        self.part = scipy.sparse.csgraph.connected_components(self.lengths, directed=False)[1]
        self.factors: Callable[[], Any] = cache(self._factorise)

    def _factorise(self) -> Any:
        """With one vertex of each separate part held, since only differences of φ are defined."""
        held, firsts = np.zeros(self.size), np.unique(self.part, return_index=True)[1]
        held[firsts] = self.stiffness.diagonal()[firsts]
        matrix = (self.stiffness + scipy.sparse.diags_array(held)).tocsc()
        return scipy.sparse.linalg.splu(
            matrix, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True}
        )

    def potential(self, load: Array) -> Array:
        """Iterations suit a compact part. A slender one defeats them, but is cheap to factorise."""
        jacobi = scipy.sparse.diags_array(1 / self.stiffness.diagonal())
        tries = int(12 * self.size ** (1 / 3))
        potential, failed = scipy.sparse.linalg.cg(
            self.stiffness, load, rtol=1e-5, maxiter=tries, M=jacobi
        )
        return self.factors().solve(load) if failed else potential

    def reach(self, load: Array) -> Array:
        """The length of the shortest way from a loaded vertex to each, or 0 if there is none."""
        ways = scipy.sparse.csgraph.dijkstra(
            self.lengths, indices=np.flatnonzero(load), min_only=True
        )
        return np.where(np.isfinite(ways), ways, 0)

    def dead_end(self, reach: Array) -> End:
        """The gas that lies farthest."""
        load = np.bincount(self.tetrahedra.ravel(), np.repeat(self.volumes, 4))
        load *= self.reach(reach == reach.max()) < 0.15 * reach.max()
        load *= reach > 0.9 * reach.max()
        load /= load.sum()
        return End("", 0.0, load, np.zeros(0, int), load @ self.points)


def find_routes(body: Body) -> list[Route]:
    """The routes that carry most gas, the main one first. A closed and compact part has none."""
    network = _Network(body)
    ends = sorted(_openings(body, network), key=lambda end: -abs(end.outflow))
    parts = [network.part[end.load.argmax()] for end in ends]
    groups = [[e for e, k in zip(ends, parts, strict=True) if k == p] for p in dict.fromkeys(parts)]
    pairs = [pair for group in groups or [[]] for pair in _pairs(network, group)][:_MOST_ROUTES]
    routes = [route for pair in pairs if (route := _route(body, network, *pair))]
    shifts = [
        routes[0].distance[-1] - r.distance[-1] if r.end is routes[0].end else 0.0 for r in routes
    ]
    return [
        replace(route, distance=route.distance + shift - min(shifts))
        for route, shift in zip(routes, shifts, strict=True)
    ]


def _openings(body: Body, network: _Network) -> Iterator[End]:
    surface, areas = body.surface, body.surface.areas
    for number, face in enumerate(body.faces):
        pieces = np.flatnonzero(surface.face == number)
        whole, around = areas[pieces].sum(), surface.vertices[pieces]
        if not face.passing or not whole or (face.solid and whole > _PORT * areas.sum()):
            continue
        patch = surface.patches(pieces)
        ends = []
        for each in sorted(np.unique(patch), key=lambda k: -areas[pieces[patch == k]].sum())[:50]:
            own = pieces[patch == each]
            weights = np.repeat(areas[own], around.shape[1])
            load = np.bincount(surface.vertices[own].ravel(), weights, network.size) / weights.sum()
            outflow = face.outflow * areas[own].sum() / whole
            ends.append(End(face.title, outflow, load, own, load @ network.points))
        ends.sort(key=lambda end: tuple(np.round(end.centre / np.ptp(network.points), 3)))
        for count, end in enumerate(ends, 1):
            yield replace(end, name=f"{end.name} {count}") if len(ends) > 1 else end


def _pairs(network: _Network, ends: list[End]) -> list[tuple[End, End]]:
    """Each inlet with the main outlet, and the main inlet with each other outlet.

    Where there are only outlets, as in a chamber whose walls give off gas, or only inlets, the far
    end of the part stands in for the other kind.
    """
    inlets, outlets = ([end for end in ends if (end.outflow < 0) == kind] for kind in (True, False))
    if inlets and outlets:
        return [(each, outlets[0]) for each in inlets] + [(inlets[0], each) for each in outlets[1:]]
    if not ends:
        first = network.dead_end(network.reach(network.points[:, 0] == network.points[:, 0].min()))
        reach = network.reach(first.load)
        slender = reach.max() ** 3 > _SLENDER * network.volumes.sum()
        return [(network.dead_end(reach), first)] if slender else []
    main, *others = ends
    reach = network.reach(sum(end.load for end in ends) + np.zeros(network.size))
    if reach.max() > 0.75 * network.reach(main.load).max():
        others.insert(0, network.dead_end(reach))
    return [(main, each) if inlets else (each, main) for each in others]


def _route(body: Body, network: _Network, start: End, end: End) -> Route | None:
    potential = network.potential(end.load - start.load)
    first, last = float(start.load @ potential), float(end.load @ potential)
    at_corners = potential[network.tetrahedra]
    flux = np.linalg.norm(np.einsum("cv,cvi->ci", at_corners, network.gradients), axis=1)
    cells = np.flatnonzero(flux > 1e-5 * flux.max())
    if not len(cells) or first >= last:
        return None
    levels = _levels(at_corners[cells], (flux * network.volumes)[cells], first, last)
    which, station = covered(levels, at_corners[cells].min(axis=1), at_corners[cells].max(axis=1))
    heights = at_corners[cells[which]] - levels[station, None]
    triangles, owner = section(np.dstack([network.corners[cells[which]], heights]), 4)
    station, density = station[owner] + 1, flux[cells[which[owner]]]
    for number, each in ((0, start), (len(levels) + 1, end)):
        own = body.surface.pieces[each.pieces][..., [0, 1, 2, body.columns["pressure"]]]
        triangles = np.concatenate([triangles, own])
        station, density = (
            np.append(station, [number] * len(own)),
            np.append(density, [1] * len(own)),
        )
    found, station = np.unique(station.astype(int), return_inverse=True)
    if len(found) < 3:
        return None
    centres, spread, pressure = _over_sections(triangles, station, density)
    steps = np.linalg.norm(np.diff(centres, axis=0), axis=1)
    levels = np.concatenate([[first], levels, [last]])[found]
    return Route(
        start, end, potential, levels, centres, np.append(0, steps.cumsum()), spread, pressure
    )


def _levels(at_corners: Array, lengths: Array, first: float, last: float) -> Array:
    """Half of the stations are evenly spaced along the way, and half lie where the cells are.

    `lengths` is the flux times the volume of each cell, which sums to the mean length of the way.
    """
    middles = at_corners.mean(axis=1)
    order = middles.argsort()
    shares = (lengths / lengths.sum() + np.sqrt(lengths) / np.sqrt(lengths).sum())[
        order
    ].cumsum() / 2
    spans = np.diff(
        np.interp([at_corners.min(1), at_corners.max(1)], middles[order], shares), axis=0
    )
    crossings = min(1.5, _MOST_CROSSINGS / len(middles))  # of each cell, on average
    count = int(np.clip(crossings / max(spans.mean(), 1e-9), _FEWEST_STATIONS, _MOST_STATIONS))
    knots = np.linspace(0, 1, count // 2 + 1)
    coarse = np.interp(knots[1:-1], shares, middles[order]).clip(first, last)
    return np.unique(np.interp((np.arange(count) + 0.5) / count, knots, [first, *coarse, last]))


def _over_sections(triangles: Array, station: Indices, flux: Array) -> tuple[Array, Array, Array]:
    """A route's `centres`, `spread` and `pressure`, from triangles with x, y, z and p."""
    areas = areas_of(triangles) + 1e-300
    weights = areas * flux / np.bincount(station, areas * flux)[station]
    mean = scipy.sparse.csr_array((weights, (station, np.arange(len(station)))))
    means = mean @ (triangles[:, 0] + triangles[:, 1] + triangles[:, 2]) / 3
    # The midpoints of a triangle's sides integrate a square exactly.
    corners = np.transpose(triangles[..., :3] - means[station, None, :3], (1, 2, 0)).copy()
    offsets = (corners + np.roll(corners, 1, axis=0)) / 2
    spread = mean @ np.einsum("kit,kjt->ijt", offsets, offsets).reshape(9, -1).T / 3
    pressure, flowing = np.tile(means[:, 3], (3, 1)), flux > 0.3 * (mean @ flux)[station]
    np.minimum.at(pressure[1], station[flowing], triangles[flowing, :, 3].min(axis=1))
    np.maximum.at(pressure[2], station[flowing], triangles[flowing, :, 3].max(axis=1))
    return means[:, :3], spread.reshape(-1, 3, 3), pressure.T
