"""The small sources of a flow: inlets, holes and nozzles, wherever they lie in the mesh.

Gas that streams out of one thins quickly. So a source is a small surface of equal density through
which the gas moves about as fast as its molecules do. An inlet is one however coarse its cells are.
"""

from typing import NamedTuple

import numpy as np
import scipy

from dgmoments.discretisation.boundary import BACKGROUND_OUTFLOW
from dgmoments.discretisation.cell_shapes import facet_corners
from dgmoments.discretisation.tables import Tables
from dgmoments.geometry.search import unit
from dgmoments.methods.interface import Flow

_STREAMING = 0.3  # the least net flux through a source, over that of a gas at rest in one direction
_THINNEST = 1e-12  # of the background, below which a density is rounding


class Source(NamedTuple):
    """One such surface. A hole has several, one around the other.

    Attributes:
        centre: Of the flow through it.
        axis: The mean direction of that flow.
        radius: Of the ball about the centre that holds it.
        area: Its own.
        flow: Through it, in the background's units.
    """

    centre: np.ndarray
    axis: np.ndarray
    radius: float
    area: float
    flow: float


def small_sources(tables: Tables, density: np.ndarray, velocity: np.ndarray) -> list[Source]:
    """Those of all ranks, for a gas with these values in this rank's cells. Collective."""
    count, sides = tables.cell_count, tables.opposite.shape[1]
    shape = count, tables.facet_count, sides // tables.facet_count
    density = np.maximum(density, _THINNEST)
    gas = tables.with_ghosts(np.column_stack([density, density[:, None] * np.nan_to_num(velocity)]))
    levels = np.floor(np.log2(gas[:, 0]) + 0.5).astype(int)  # no step is at the background's own
    beyond = tables.opposite[:count, :: shape[2]] // sides
    cells, facets = np.nonzero((beyond >= 0) & (levels[beyond] < levels[:count, None]))
    others = beyond[cells, facets]
    areas = (tables.side_weights[..., None] * tables.normals)[:count].reshape(*shape, 3).sum(axis=2)
    own = (
        levels[cells],
        levels[others],
        facet_corners(tables)[cells, facets],
        areas[cells, facets],
        (gas[cells] + gas[others]) / 2,
    )
    upper, lower, corners, areas, gas = (np.concatenate(tables.comm.allgather(a)) for a in own)
    vertices = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)[1]
    vertices = vertices.reshape(corners.shape[:2])
    flows, areas = np.vecdot(gas[:, 1:], areas), np.linalg.norm(areas, axis=1)
    at_rest = BACKGROUND_OUTFLOW * gas[:, 0] * areas
    surfaces = (
        at
        for level in np.unique(upper)
        for at in _connected(vertices, np.flatnonzero((lower < level) & (level <= upper)))
    )
    return [
        _source(corners[at], gas[at, 1:], areas[at], flows[at])
        for at in surfaces
        if flows[at].sum() > _STREAMING * at_rest[at].sum()
    ]


def inlets(flow: Flow, s: int) -> list[Source]:
    """The boundaries through which the species `s` enters as a whole. Collective."""
    tables, points, populations = flow.tables, flow.points, flow.scheme.space.populations
    corners = facet_corners(tables)
    width = tables.opposite.shape[1] // tables.facet_count
    unit_flux = populations.masses[s] * populations.speeds[s]
    own = (
        points.group,
        corners.reshape(-1, *corners.shape[2:])[points.sides // width],
        -points.frames[:, 0],
        points.areas,
        -points.areas * flow.species_flux[:, s] / unit_flux,
    )
    groups, *rest = (np.concatenate(tables.comm.allgather(each)) for each in own)
    fed = np.array([flow.survey.summaries[name].is_source for name in points.conditions])
    chosen = (groups == group for group in np.flatnonzero(fed))
    return [_source(*(each[at] for each in rest)) for at in chosen if rest[-1][at].sum() > 0]


def _source(corners: np.ndarray, ways: np.ndarray, areas: np.ndarray, flows: np.ndarray) -> Source:
    """That of facets with these `corners`, through which the `flows` go those `ways`."""
    shares = np.abs(flows) / np.abs(flows).sum()
    centre = shares @ corners.mean(axis=1)
    radius = np.linalg.norm(corners - centre, axis=2).max()
    return Source(centre, unit(shares @ ways), radius, areas.sum(), flows.sum())


def _connected(vertices: np.ndarray, chosen: np.ndarray) -> list[np.ndarray]:
    """The `chosen` facets, in groups that hang together by their `vertices` (facet, corner)."""
    own = vertices[chosen]
    pairs = own[:, :1].repeat(own.shape[1]), own.ravel()
    graph = scipy.sparse.coo_array((np.ones(own.size), pairs), (vertices.max() + 1,) * 2)
    labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1][own[:, 0]]
    order = np.argsort(labels, kind="stable")
    return np.split(chosen[order], np.flatnonzero(np.diff(labels[order])) + 1)
