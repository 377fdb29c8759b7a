"""Smooth bumps of the walls, over which a result's sensitivity to their shape is taken."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import basix
import numpy as np
import scipy

from dgmoments.geometry.arrays import identify
from dgmoments.geometry.domain import Domain
from dgmoments.geometry.patches import SHARP, components, inverse_in_span, pairs_within
from dgmoments.geometry.periodic import Period
from dgmoments.geometry.places import along_a_slant
from dgmoments.geometry.search import unit
from dgmoments.geometry.topology import cell_facets
from dgmoments.geometry.whole import WholeMesh, local_nodes, on_whole_mesh

_GRAZING = 0.1  # A wall that meets a neighbour at a smaller angle cannot slide along it.
_COPLANAR = 1e-5  # the angle within which two facets lie in one plane


class Bumps(NamedTuple):
    """Motions of the walls that add up to a step of one mesh unit out of the gas.

    Attributes:
        motions: Axes (bump, local node, coordinate).
        weights: Each one's share of a wall, with the axes (bump, owned cell, side). A thin plate
            moves out of the gas on one face, and has negative weights on the other.
        volumes: The gas that each gains on the faces with positive weights, in the mesh's unit.
            About an axis it is that of the full turn.
    """

    motions: np.ndarray
    weights: np.ndarray
    volumes: np.ndarray


def wall_bumps(
    domain: Domain, facets: np.ndarray, count: int, *, periods: Sequence[Period] = ()
) -> Bumps:
    """About `count` bumps on these local `facets`, ghosts included. Collective.

    The rest of the boundary keeps its shape, and the `periods` still match. A bump ends at sharp
    edges, unless the walls have far more faces than `count`. A half-plane must be upright.
    """
    motions, weights, volumes = on_whole_mesh(
        domain, facets, periods, lambda whole: _bumps(whole, count, domain.axisymmetric)
    )
    comm, owned = domain.mesh.comm, len(cell_facets(domain.mesh))
    start = sum(comm.allgather(owned)[: comm.rank])
    return Bumps(motions[:, local_nodes(domain)], weights[:, start : start + owned], volumes)


def _bumps(whole: WholeMesh, count: int, axisymmetric: bool) -> Bumps:
    if not whole.chosen.any():
        return Bumps(
            np.zeros((0, *whole.points.shape)), np.zeros((0, *whole.tags.shape)), np.zeros(0)
        )
    nodes = whole.nodes_of(whole.chosen)
    normals = _normals_at_nodes(whole, whole.chosen)
    fans = _fans(whole.originals[nodes], normals)
    faces = components(fans.size, fans[:, :1].repeat(fans.shape[1]), fans.ravel())[fans[:, 0]]
    # Of the two sides of a plate's facet, the front is the one on the first face.
    places, order = identify(nodes), np.argsort(faces, kind="stable")
    fronts = order[np.unique(places[order], return_index=True)[1]]
    nodes, normals, fans = nodes[fronts], normals[fronts], fans[fronts]

    joints = fans if len(np.unique(faces[fronts])) <= 2 * count else whole.originals[nodes]
    heights = _partition(whole.points[nodes], joints, min(count, len(nodes) // 2))
    motions = whole.extended(*_at_the_boundary(whole, nodes, normals, fans, heights))
    signs = np.where(fronts[places] == np.arange(len(places)), 1, -1)
    weights = np.zeros((len(heights), *whole.tags.shape))
    weights[:, whole.chosen] = signs * heights.mean(axis=2)[:, places]
    gains = _gains(whole, weights.sum(axis=0) > 0, axisymmetric)
    volumes = np.tensordot(motions, gains)
    moving = np.abs(motions).any(axis=(1, 2))  # One in the plane of an opening may be held fast.
    return Bumps(motions[moving], weights[moving], volumes[moving])


def _fans(nodes: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Numbers for each (side, node), equal where sides meet there at no sharp edge."""
    flat, normals = nodes.ravel(), normals.reshape(nodes.size, -1)
    first, second = pairs_within(flat)
    smooth = np.vecdot(normals[first], normals[second]) > math.cos(SHARP)
    return components(len(flat), first[smooth], second[smooth]).reshape(nodes.shape)


def _partition(points: np.ndarray, joints: np.ndarray, count: int) -> np.ndarray:
    """Smooth functions (bump, side, node) with the sum 1, by the distance along the walls.

    Sides are connected where their `joints` (side, node) are equal. Each bump's centre is the place
    farthest from those before, and each connected piece gets one.
    """
    _, first, rows = np.unique(joints, return_index=True, return_inverse=True)
    order = np.argsort(along_a_slant(points).ravel()[first], kind="stable")
    rows = np.argsort(order)[rows].reshape(joints.shape)  # alike on any number of ranks
    pairs = np.stack(np.broadcast_arrays(rows[:, :, None], rows[:, None])).reshape(2, -1)
    pairs, once = np.unique(pairs, axis=1, return_index=True)
    lengths = np.linalg.norm(points[:, :, None] - points[:, None], axis=3).ravel()[once]
    graph = scipy.sparse.csr_array((lengths, tuple(pairs.astype(np.int32))))
    distances, gaps = list[np.ndarray](), np.full(len(first), np.inf)
    while gaps.max() == np.inf or (len(distances) < count and gaps.any()):
        centre = np.argmax(gaps >= (1 - 1e-9) * gaps.max())
        distances.append(scipy.sparse.csgraph.dijkstra(graph, indices=centre))
        gaps = np.minimum(gaps, distances[-1])
    heights = np.maximum(1 - (np.array(distances) / (2 * gaps.max() or 1e-100)) ** 2, 0) ** 3
    return (heights / heights.sum(axis=0))[:, rows]


def _at_the_boundary(
    whole: WholeMesh, nodes: np.ndarray, normals: np.ndarray, fans: np.ndarray, heights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The arguments of `WholeMesh.extended` that raise the walls' `nodes` by these `heights`."""
    count, size = whole.points.shape
    others = whole.exterior & ~whole.chosen
    beside, across = whole.nodes_of(others), _normals_at_nodes(whole, others)
    spans = np.zeros((count, size, size))
    np.add.at(spans, whole.originals[beside], across[..., None] * across[..., None, :])
    held = spans @ inverse_in_span(spans, _COPLANAR)

    # Each fan asks for its height along its mean normal, of which only a part may be free.
    _, first, rows = np.unique(fans, return_index=True, return_inverse=True)
    at, means = whole.originals[nodes].ravel()[first], np.zeros((len(first), size))
    np.add.at(means, rows.reshape(fans.shape), normals)
    means = unit(means) - np.matvec(held[at], unit(means))
    spans[:] = 0
    np.add.at(spans, at, means[..., None] * means[:, None])
    steps = np.matvec(inverse_in_span(spans[at], _GRAZING), means)
    given = np.zeros((count, len(heights), size))
    np.add.at(given, at, heights.reshape(len(heights), -1).T[first, :, None] * steps[:, None])

    # The border between two other groups stays in its place.
    tags = np.broadcast_to(whole.tags[others][:, None], beside.shape)
    members = np.unique(np.stack([beside.ravel(), tags.ravel()]), axis=1)[0]
    held[at] = held[whole.originals[members[1:][np.diff(members) == 0]]] = np.eye(size)
    return held[whole.originals], given[whole.originals].swapaxes(0, 1)


def _normals_at_nodes(whole: WholeMesh, sides: np.ndarray) -> np.ndarray:
    """Those out of the cells, with the axes (side, node, coordinate)."""
    element = whole.element
    return unit(_areas(whole, sides, element.points[element.entity_closure_dofs[-2]]))


def _areas(whole: WholeMesh, sides: np.ndarray, places: np.ndarray) -> np.ndarray:
    """Nanson's outward area vectors (side, point, coordinate), at these reference `places`."""
    element, (cells, which) = whole.element, np.nonzero(sides)
    slopes = np.array([element.tabulate(1, each)[1:, :, :, 0].swapaxes(0, 1) for each in places])
    jacobians = slopes[which] @ whole.points[whole.cells[cells]][:, None]
    outward = basix.cell.facet_outward_normals(element.cell_type)[which, None]
    return (
        np.matvec(np.linalg.inv(jacobians), outward) * np.abs(np.linalg.det(jacobians))[..., None]
    )


def _gains(whole: WholeMesh, sides: np.ndarray, axisymmetric: bool) -> np.ndarray:
    """The volume that these `sides` sweep for a step of each (node, coordinate)."""
    element, (cells, which) = whole.element, np.nonzero(sides)
    kind, size = element.cell_type, whole.points.shape[1]
    points, weights = np.zeros((1, 0)), np.ones(1)
    if size > 1:
        points, weights = basix.make_quadrature(basix.cell.subentity_types(kind)[-2][0], 5)
    corners = basix.geometry(kind)[basix.topology(kind)[-2]]
    edges = corners[:, 1:size] - corners[:, :1]
    places = corners[:, :1] + points @ edges
    shapes = np.array([element.tabulate(0, each)[0, :, :, 0] for each in places])[which]
    weights = weights * np.sqrt(np.linalg.det(edges @ edges.mT))[which, None]
    if axisymmetric:
        weights *= 2 * np.pi * np.matvec(shapes, whole.points[whole.cells[cells], 1])
    gains = np.zeros_like(whole.points)
    swept = weights[..., None] * _areas(whole, sides, places)
    np.add.at(gains, whole.cells[cells], shapes.mT @ swept)
    return gains
