"""The arrays with which `march` solves the transposed equations of a steady sweep.

Integrated by parts, the transpose of upwind flight in the direction e is upwind flight along -e.
The cells, the directions of a ring and the images in a mirror all come in the opposite order.
"""

import numpy as np
import scipy

from dgmoments.methods.transport.cells import Cells
from dgmoments.methods.transport.marching import Flight, Reflection


def reversed_flight(flight: Flight) -> Flight:
    """What a direction keeps for the next edge changes places with what it gains from the last."""
    turning = np.ascontiguousarray(flight.redistribution[:, [0, 2, 1, 3]])
    return Flight(-flight.directions, turning, flight.speeds, flight.orders[:, ::-1].copy())


def reversed_cells(cells: Cells) -> Cells:
    """Each matrix of flight V becomes -(V + the flux through all facets), transposed.

    That is V itself, but for the rule's error and the radius of an axisymmetric mesh.
    """
    size, shared, axes = len(cells.instants), cells.ours.shape[1], cells.crossings.shape[2]
    matrices = cells.volumes[..., : size**2].reshape(*cells.volumes.shape[:2], size, size).copy()
    for facet, dofs in enumerate(cells.ours):
        crossings = cells.crossings[:, facet, :, : shared**2]
        matrices[:, :axes, dofs[:, None], dofs] += crossings.reshape(-1, axes, shared, shared)
    matrices[:, :axes] *= -1
    volumes = np.zeros_like(cells.volumes)
    volumes[..., : size**2] = matrices.mT.reshape(*volumes.shape[:2], size**2)
    return cells._replace(volumes=volumes)


def reversed_mirrors(
    mirrors: Reflection, normals: np.ndarray, directions: np.ndarray
) -> Reflection:
    """Each matrix is transposed with the weight of the flux. `normals` are the entries'."""
    starts, images, weights = np.empty_like(mirrors.starts), mirrors.images[:0], np.empty(0)
    for plane, own in enumerate(mirrors.starts):
        cosines = directions @ normals[np.argmax((mirrors.planes == plane) * mirrors.shares)]
        sent = np.repeat(np.arange(len(directions)), np.diff(own))
        arriving, factors = (each[own[0] : own[-1]] for each in (mirrors.images, mirrors.weights))
        rows = scipy.sparse.csr_array(
            (-factors * cosines[sent] / cosines[arriving], (arriving, sent)), (len(directions),) * 2
        )
        starts[plane] = len(images) + rows.indptr
        images, weights = np.append(images, rows.indices), np.append(weights, rows.data)
    return mirrors._replace(
        order=mirrors.order[::-1].copy(),
        starts=starts,
        images=images.astype(np.uint32),
        weights=weights,
    )
