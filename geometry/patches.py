"""How a boundary of triangles or edges falls into smooth faces."""

import math

import numpy as np
import scipy

from dgmoments.geometry.arrays import identify
from dgmoments.geometry.search import unit

SHARP = math.radians(40)  # A face ends where the boundary turns by more.


def components(count: int, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """For each of `count` nodes, the lowest one that the edges (first, second) lead to."""
    graph = scipy.sparse.coo_array((np.ones(len(first)), (first, second)), shape=(count, count))
    labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]
    return np.unique(labels, return_index=True)[1][labels]


def in_use(points: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points that the triangles have, and the triangles in their new numbers."""
    used, triangles = np.unique(triangles, return_inverse=True)
    return points[used], triangles.reshape(-1, 3)


def sides_of(simplices: np.ndarray) -> np.ndarray:
    """Their sides (side, vertex). Side k of a simplex begins at its vertex k."""
    size = simplices.shape[1]
    rows = (np.arange(size)[:, None] + np.arange(size - 1)) % size
    return simplices[:, rows].reshape(-1, size - 1)


def twins_of(simplices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each side the one other side in its place or else -1, and the number of sides there."""
    numbers = identify(sides_of(simplices))
    order, counts = np.argsort(numbers, kind="stable"), np.bincount(numbers)[numbers]
    first, second = order[counts[order] == 2].reshape(-1, 2).T
    twins = np.full(len(numbers), -1)
    twins[first], twins[second] = second, first
    return twins, counts


def distinct_sides(triangles: np.ndarray) -> np.ndarray:
    """One of the `sides_of` them for each edge, in ascending order."""
    start, end = sides_of(triangles).astype(np.int64).T
    edges = np.minimum(start, end) << 31 | np.maximum(start, end)
    order = np.argsort(2 * edges + (start > end))
    return np.sort(order[np.diff(edges[order], prepend=-1) > 0])


def sheets_of(twins: np.ndarray) -> np.ndarray:
    """Number from 0 the sets of triangles that their `twins_of` join."""
    return pieces_of(twins, twins >= 0, 3)


def pieces_of(twins: np.ndarray, joined: np.ndarray, size: int) -> np.ndarray:
    """Number from 0 the sets of simplices of `size` vertices that the `joined` sides connect."""
    sides = np.flatnonzero(joined)
    roots = components(len(twins) // size, sides // size, twins[sides] // size)
    return np.unique(roots, return_inverse=True)[1]


def pairs_within(labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """All pairs of places that have the same label, each place with itself included."""
    members = scipy.sparse.csr_array((np.ones(len(labels)), (np.arange(len(labels)), labels)))
    return (members @ members.T).nonzero()


def sums_by(labels: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The sums (label, ...) of the `values` (place, ...), for `count` labels."""
    places = labels, np.arange(len(labels))
    members = scipy.sparse.csr_array((np.ones(len(labels)), places), (count, len(labels)))
    flat = values.reshape(len(labels), math.prod(values.shape[1:]))
    return (members @ flat).reshape(count, *values.shape[1:])


def inverse_in_span(matrices: np.ndarray, least: float) -> np.ndarray:
    """That of sums of dyads of normals, in the directions that those span by the angle `least`."""
    values, vectors = np.linalg.eigh(matrices)
    return vectors / np.where(values > least**2, values, np.inf)[:, None] @ vectors.mT


def inward_directions(points: np.ndarray, simplices: np.ndarray) -> np.ndarray:
    """The unit vector from each side straight into its simplex."""
    sides, far = sides_of(simplices), np.roll(simplices, 1, axis=1).ravel()
    inwards, along = points[far] - points[sides[:, 0]], points[sides[:, -1]] - points[sides[:, 0]]
    inwards -= along * (np.vecdot(inwards, along) / (np.vecdot(along, along) + 1e-300))[:, None]
    return unit(inwards)


def fold_angles(points: np.ndarray, simplices: np.ndarray, twins: np.ndarray) -> np.ndarray:
    """The angle by which the boundary turns across each side, or π where it has no twin."""
    inwards = inward_directions(points, simplices)
    angles = np.arccos(np.clip(-np.vecdot(inwards, inwards[twins]), -1, 1))
    return np.where(twins < 0, math.pi, angles)


def smooth_patches(
    points: np.ndarray, simplices: np.ndarray, labels: np.ndarray, sharp: float = SHARP
) -> np.ndarray:
    """Number the faces from 1, in the order of the `simplices`. Each has one of the `labels`."""
    size = simplices.shape[1]
    if size == 1:
        return np.arange(1, len(simplices) + 1)
    twins, _ = twins_of(simplices)
    own, other = np.arange(len(twins)) // size, twins // size
    joined = (twins >= 0) & (fold_angles(points, simplices, twins) <= sharp)
    joined &= labels[own] == labels[other]
    return pieces_of(twins, joined, size) + 1


def measures(points: np.ndarray, simplices: np.ndarray) -> np.ndarray:
    """Their areas or lengths. A point counts as 1."""
    edges = points[simplices[:, 1:]] - points[simplices[:, :1]]
    if simplices.shape[1] == 3:
        return np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1) / 2
    return np.linalg.norm(edges, axis=2).prod(axis=1)
