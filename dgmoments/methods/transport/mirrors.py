"""Specular reflection on a grid of directions."""

from typing import Any, NamedTuple

import numpy as np
import scipy  # which loads its sparse matrices only when they are needed

from dgmoments.methods.transport.cones import rings_of
from dgmoments.methods.transport.grid import VelocityGrid
from dgmoments.methods.transport.marching import Reflection
from dgmoments.methods.transport.sectors import SAME_PLANE, edge_of
from dgmoments.methods.transport.sweeps import Sweeps

type Matrix = Any  # dense, or in compressed rows

_IMAGES = 3  # the directions among which a positive mirror shares a molecule
_SAME = 1e-14  # the squared distance within which two directions are one
_SLIVER = 1e-11  # the share of a ring's flux that is rounding


class Mirror(NamedTuple):
    """The `entries` that share a normal, and the `matrix` (direction, direction) of their image."""

    entries: np.ndarray
    matrix: Matrix

    def __call__(self, f: np.ndarray) -> np.ndarray:
        """The images of distributions (entry, direction, group)."""
        columns = f.swapaxes(0, 1)
        return (
            (self.matrix @ columns.reshape(len(columns), -1)).reshape(columns.shape).swapaxes(0, 1)
        )


def sort_mirrors(
    sweeps: Sweeps, shares: np.ndarray, positive: bool
) -> tuple[Reflection, list[Mirror], list[Mirror]]:
    """Tell the mirrors that act within a sweep from those that must wait for the next.

    A sweep takes a mirror if it can solve for the directions that fly into it before their images.
    So it takes planes at right angles to each other, but only one of two that face each other.
    It takes both sides of a sector, since each turns a molecule further away from their edge.

    Args:
        sweeps: Their entries and directions.
        shares: What each entry mirrors.
        positive: See `mirror_matrix`.

    Returns:
        What the sweep needs, the mirrors that it takes, and the others.
    """
    grid, at = sweeps.grid, np.flatnonzero(shares > 0)
    keys = np.column_stack([sweeps.normals[at].round(9) + 0.0, sweeps.leaving[at]])
    _, kinds, counts = np.unique(keys, axis=0, return_inverse=True, return_counts=True)
    taken: list[Mirror] = []
    later, turns = [], -grid.directions @ grid.sides[:2].sum(axis=0) / 5  # less than one apart
    for kind in np.argsort(-counts, kind="stable"):
        entries = at[kinds == kind]
        normal, leaving = sweeps.normals[entries[0]], sweeps.leaving[entries[0]]
        mirror = Mirror(entries, mirror_matrix(grid, normal, leaving, positive))
        more = turns if _is_side(grid, normal) else turns + ~leaving
        # About an axis, the directions of each ring already have their order.
        free = not (grid.redistribution.any() and abs(normal[1]) > 1e-9)
        if free and all(_follows(each.matrix, more) for each in (mirror, *taken)):
            taken, turns = [*taken, mirror], more
        else:
            later.append(mirror)

    own, planes = np.zeros(len(shares)), np.zeros(len(shares), np.uint32)
    starts = np.zeros((len(taken), len(turns) + 1), np.uint32)
    images, weights = np.empty(0, np.uint32), np.empty(0)
    for plane, mirror in enumerate(taken):
        own[mirror.entries], planes[mirror.entries] = shares[mirror.entries], plane
        rows = scipy.sparse.csr_array(mirror.matrix)
        starts[plane] = len(images) + rows.indptr
        images, weights = np.append(images, rows.indices), np.append(weights, rows.data)
    matrices = starts, images.astype(np.uint32), weights
    return Reflection(np.argsort(turns, kind="stable"), own, planes, *matrices), taken, later


def mirror_matrix(
    grid: VelocityGrid, normal: np.ndarray, leaving: np.ndarray, positive: bool
) -> Matrix:
    """The matrix that gives what a mirror sends back, with each speed's molecules kept.

    `leaving` marks the directions that fly into it. If their images are not on the grid, it
    interpolates, exactly for quadratics, and keeps the momentum along the mirror. So a gas at rest
    stays so, and a round mirror takes no torque. `positive` weights do neither, but suit narrow
    beams.
    """
    if _is_side(grid, normal):
        return _along_rings(grid, normal)
    directions, weights = grid.directions, grid.direction_weights
    cosines = directions @ normal
    images, flux = directions - 2 * np.outer(cosines, normal), weights * cosines
    squares = np.maximum(2 - 2 * images @ directions.T, 0)
    entering = np.flatnonzero(~leaving & (cosines**2 > _SAME))
    twins = squares[entering].argmin(axis=1)
    if (squares[entering, twins] < _SAME).all() and np.allclose(weights[twins], weights[entering]):
        return scipy.sparse.csr_array((np.ones(len(twins)), (entering, twins)), squares.shape)
    if positive:
        return _shared_out(squares, flux, np.flatnonzero(flux > 0))
    squares[:, weights == 0] = np.inf
    spacing = np.sort(squares[entering], axis=1)[:, 3:4]
    root = (squares[entering] / spacing + 0.01) ** -2.0
    d = (directions - images[entering, None]) / np.sqrt(spacing)[..., None]
    first, second = np.triu_indices(3)
    terms = np.concatenate([1 + 0 * d[..., :1], d, d[..., first] * d[..., second]], axis=2)
    matrix = np.zeros(squares.shape)
    matrix[entering] = root * np.linalg.pinv(root[..., None] * terms, rcond=1e-9)[:, 0]
    kept = np.column_stack([np.ones(len(flux)), directions - np.outer(cosines, normal)])
    if (directions[:, 2] > -1e-9).all():  # Each stands for its image in the mesh's plane too.
        kept = kept[:, :3]
    carried = kept.T * flux
    returned = np.linalg.pinv(carried[:, entering] @ kept[entering], rcond=1e-9)
    matrix[entering] -= kept[entering] @ returned @ (carried * leaving + carried @ matrix)
    return matrix


def _is_side(grid: VelocityGrid, normal: np.ndarray) -> bool:
    return bool((np.linalg.norm(grid.sides - normal, axis=1) < 2 * SAME_PLANE).any())


def _along_rings(grid: VelocityGrid, normal: np.ndarray) -> Matrix:
    """A sector's side hands the flux of each ring back to that ring, in its order along the side.

    Where the images are on the grid, that gives each its own. Elsewhere it shares a direction
    between two neighbours, and keeps both the molecules and a gas at rest.
    """
    edge = edge_of(grid.sides)
    flux = grid.direction_weights * (grid.directions @ normal)
    order, numbers = np.argsort(grid.directions @ np.cross(edge, normal)), rings_of(grid, edge)[0]
    entries = []
    for ring in (order[numbers[order] == k] for k in range(numbers.max() + 1)):
        out, back = ring[flux[ring] > 0], ring[flux[ring] < 0]
        ends = [np.cumsum(flux[each]) / flux[each].sum() for each in (out, back)]
        cuts = np.sort(np.concatenate([[0], *ends]))
        cuts = cuts[np.diff(cuts, prepend=-1) > _SLIVER]
        sent, returned = (np.searchsorted(each, (cuts[1:] + cuts[:-1]) / 2) for each in ends)
        shares = np.diff(cuts) * flux[out].sum() / -flux[back[returned]]
        entries.append((shares, back[returned], out[sent]))
    shares, *places = map(np.concatenate, zip(*entries, strict=True))
    return scipy.sparse.csr_array((shares, places), (len(flux),) * 2)


def _shared_out(squares: np.ndarray, flux: np.ndarray, leaving: np.ndarray) -> Matrix:
    """Each direction's `flux` goes to those nearest to its image, by their distances' `squares`."""
    entering = np.flatnonzero(flux < 0)
    distances = squares[np.ix_(leaving, entering)] + _SAME
    nearest = np.argsort(distances, axis=1)[:, :_IMAGES]
    shares = 1 / np.take_along_axis(distances, nearest, axis=1)
    shares *= flux[leaving, None] / (-flux[entering[nearest]] * shares).sum(axis=1, keepdims=True)
    places = entering[nearest].ravel(), np.repeat(leaving, nearest.shape[1])
    matrix = scipy.sparse.csr_array((shares.ravel(), places), squares.shape)
    # A ring's first direction has no weight, and follows the second.
    return matrix[np.minimum(np.arange(len(flux)) + (flux == 0), len(flux) - 1)]


def _follows(matrix: Matrix, turns: np.ndarray) -> bool:
    """Whether each image comes after all that it is made of, in the order of the `turns`."""
    rows, columns = matrix.nonzero()
    return bool((turns[columns] < turns[rows]).all())
