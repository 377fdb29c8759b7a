"""Which cells touch a point, with the slack that a point on the boundary needs."""

import math
from collections.abc import Mapping, Sequence

from mpi4py import MPI

import numpy as np
from dolfinx.geometry import compute_distance_gjk
from dolfinx.mesh import Mesh, entities_to_geometry, exterior_facet_indices

from dgmoments.errors import InputError
from dgmoments.geometry.domain import Domain, owned_cell_nodes
from dgmoments.geometry.places import coordinates

# Distances, as shares of a cell's size.
_TOUCHING = 1e-6
_MISTYPED = 1e-3  # What a point on a slanted wall loses by being typed with a few digits.
_REACH = 0.25
# Facets that meet at a larger angle form a corner, not a curve.
_CURVE_ANGLE = math.radians(55)


def locate(
    domain: Domain, points: Mapping[str, Sequence[float]], *, skip_outside: bool = False
) -> dict[str, np.ndarray]:
    """Find the cells that touch each point. Collective, with the same points on every rank.

    A point on the boundary is valid. So is one on a curved wall that the facets cut off: it gets
    the nearest cells.

    Args:
        domain: The mesh.
        points: By name, in the mesh's unit and with as many coordinates as the mesh has.
        skip_outside: Leave out the points that lie outside the mesh, with no error.

    Returns:
        By name, the local indices of the cells that this rank owns. Some rank has at least one.

    Raises:
        InputError: With a line for each point that is malformed or lies outside the mesh.
    """
    mesh, dimension = domain.mesh, domain.mesh.topology.dim
    nodes = owned_cell_nodes(mesh)
    low, high = nodes.min(axis=1), nodes.max(axis=1)
    sizes = np.linalg.norm(high - low, axis=1)
    low, high = low - _REACH * sizes[:, None], high + _REACH * sizes[:, None]

    cells, faults = {}, []
    for name, given in points.items():
        point = np.asarray(given, dtype=float)
        if point.ndim == 1:
            point = np.array(domain.axes.shortened(point.tolist(), dimension))
        if point.shape != (dimension,):
            plural = "s" if dimension > 1 else ""
            faults.append(
                f"The point {name!r} needs {dimension} coordinate{plural} in a {dimension}D mesh, "
                f"not {point.size}. Give {' and '.join(domain.axes.plane(dimension))}."
            )
            continue
        near = np.flatnonzero(((low <= point) & (point <= high)).all(axis=1))
        distances = np.array([_distance(point, nodes[cell], sizes[cell]) for cell in near])
        least = mesh.comm.allreduce(distances.min(initial=math.inf), MPI.MIN)
        nearest = near[distances <= least + _TOUCHING * sizes[near]]
        size = mesh.comm.allreduce(sizes[nearest].max(initial=0), MPI.MAX)
        if least > _MISTYPED * size and not (size and _on_curved_wall(mesh, point, least, size)):
            if not skip_outside:
                faults.append(f"The point {name!r} at {coordinates(point)} lies outside the mesh.")
            continue
        cells[name] = nearest.astype(np.int32)
    if faults:
        raise InputError("\n".join(faults))
    return cells


def _distance(point: np.ndarray, nodes: np.ndarray, size: float) -> float:
    """From a point to the convex hull of some nodes, scaled since DOLFINx's tolerance is fixed."""
    body = np.zeros((len(nodes), 3))
    body[:, : len(point)] = (nodes - point) / size
    return size * float(np.linalg.norm(compute_distance_gjk(np.zeros((1, 3)), body)))


def _on_curved_wall(mesh: Mesh, point: np.ndarray, distance: float, size: float) -> bool:
    """Whether the wall bends enough to pass through a point at `distance` outside the mesh."""
    dimension = mesh.topology.dim
    if dimension == 1:
        return False
    rows = entities_to_geometry(mesh, dimension - 1, exterior_facet_indices(mesh.topology))
    facets = mesh.geometry.x[:, :dimension][rows]  # (facet, node, coordinate)
    close = np.linalg.norm(facets - point, axis=2).min(axis=1) < 3 * size
    facets = np.concatenate(mesh.comm.allgather(facets[close]))
    if not len(facets):
        return False

    distances = np.array([_distance(point, facet, size) for facet in facets])
    edges = facets[:, 1:dimension] - facets[:, :1]
    normals = np.linalg.svd(edges)[2][:, -1]
    for index in np.flatnonzero(distances <= distances.min() + _TOUCHING * size):
        gaps = np.linalg.norm(facets[:, :, None] - facets[index], axis=3)
        neighbours = gaps.min(axis=(1, 2)) < _TOUCHING * size
        angles = np.arccos(np.minimum(np.abs(normals[neighbours] @ normals[index]), 1))
        # An arc rises above its chord by an eighth of length times angle. Allow twice that.
        if distance <= gaps[index].max() * angles[angles < _CURVE_ANGLE].max() / 4:
            return True
    return False
