"""Sample fields on a grid of pixels. Each rank samples its own cells, and only pixels travel.

Cells are split into small simplices, on which position and value are taken to be linear. In all
arrays here a `piece` is such a simplex, and its `column`s are its coordinates and then its values.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from mpi4py import MPI

import basix
import numpy as np
from dolfinx.fem import Function
from dolfinx.mesh import Mesh

from dgmoments.results.scanlines import Array, Indices, paint_segments, paint_triangles

_CELLS_AT_ONCE = 5_000


@dataclass(frozen=True)
class Split:
    """The reference cell as simplices.

    Attributes:
        points: (point, axis).
        simplices: (piece, corner), as numbers of the points.
        vertices: The points that are the cell's vertices.
        coarse: The fewest simplices that fill the cell, as numbers of its vertices.
        sides: The vertices of each facet, (facet, corner).
        weights: Of the vertices in linear interpolation, (point, vertex).
    """

    points: Array
    simplices: Indices
    vertices: Indices
    coarse: Indices
    sides: Indices
    weights: Array


def bounds(mesh: Mesh) -> tuple[Array, Array]:
    """The lowest and the highest corner of the box around the whole mesh."""
    x = mesh.geometry.x[:, : mesh.topology.dim]
    ends = np.array([(-x).max(axis=0, initial=-np.inf), x.max(axis=0, initial=-np.inf)])
    mesh.comm.Allreduce(MPI.IN_PLACE, ends, op=MPI.MAX)
    return -ends[0], ends[1]


def sample(fields: Sequence[Function], grid: Sequence[Array], image: Array) -> None:
    """Fill an image with `fields` at the points of a grid, or NaN outside the mesh. Collective.

    Args:
        fields: Functions on one mesh, in 1D or 2D.
        grid: The rising coordinates along each axis.
        image: With the axes (layer, x) or (layer, y, x): a contiguous layer for each component of a
            field. It is whole only on rank 0.
    """
    mesh = fields[0].function_space.mesh
    is_shared = mesh.comm.size > 1
    image[:] = -np.inf if is_shared else np.nan
    dim = mesh.topology.dim
    split = split_for(fields, 16 if dim == 1 else 4)
    owned = mesh.topology.index_map(dim).size_local
    for start in range(0, owned, _CELLS_AT_ONCE):
        table = tabulate(
            fields, split.points, slice(start, min(start + _CELLS_AT_ONCE, owned)), dim
        )
        pieces = table[:, split.simplices].reshape(-1, dim + 1, table.shape[2])
        if dim == 1:
            paint_segments(image, pieces, *grid)
        else:
            paint_triangles(image, pieces, *grid)
    root = mesh.comm.rank == 0
    for layer in image if is_shared else ():
        mesh.comm.Reduce(MPI.IN_PLACE if root else layer, layer if root else None, op=MPI.MAX)
        layer[layer == -np.inf] = np.nan


def split_for(fields: Sequence[Function], parts: int) -> Split:
    """With each edge in so many `parts`, unless all is linear on a whole cell."""
    mesh = fields[0].function_space.mesh
    cell, dim = mesh.basix_cell(), mesh.topology.dim
    degrees = [field.function_space.element.basix_element.embedded_superdegree for field in fields]
    linear = max(mesh.geometry.cmaps[0].degree, *degrees) == 1
    points, simplices = _split_cell(
        cell, 1 if linear and len(basix.geometry(cell)) == dim + 1 else parts
    )
    element = basix.create_element(basix.ElementFamily.P, cell, 1)
    weights = element.tabulate(0, points)[0, :, :, 0]
    corners, coarse = _split_cell(cell, 1)
    coarse = element.tabulate(0, corners)[0, :, :, 0].argmax(axis=1)[coarse]
    sides = np.array(basix.topology(cell)[dim - 1])
    return Split(points, simplices, weights.argmax(axis=0), coarse, sides, weights)


def coordinates(mesh: Mesh, points: Array, cells: slice) -> Array:
    """Where `points` of the reference cell lie in these cells: (cell, point, axis of three)."""
    cmap = mesh.geometry.cmaps[0]
    shape = basix.create_element(
        basix.ElementFamily.P, mesh.basix_cell(), cmap.degree, basix.LagrangeVariant(cmap.variant)
    )
    return shape.tabulate(0, points)[0, :, :, 0] @ mesh.geometry.x[mesh.geometry.dofmaps[0][cells]]


def tabulate(fields: Sequence[Function], points: Array, cells: slice, axes: int) -> Array:
    """So many coordinates and then the fields, at `points` of the cells: (cell, point, column)."""
    columns = [coordinates(fields[0].function_space.mesh, points, cells)[..., :axes]]
    for field in fields:
        space = field.function_space
        coefficients = field.x.array.reshape(-1, space.value_size)[space.dofmap.list[cells]]
        columns.append(space.element.basix_element.tabulate(0, points)[0, :, :, 0] @ coefficients)
    return np.concatenate(columns, axis=2)


def _split_cell(cell: basix.CellType, parts: int) -> tuple[Array, Indices]:
    """Points (point, axis) of the reference cell, and simplices (piece, corner) that fill it.

    Each walk along the edges of a small cube to its far corner is a simplex. A simplex is the part
    of a cube in which the coordinates rise. Neighbours split its faces alike, and leave no crack.
    """
    dim = basix.geometry(cell).shape[1]
    steps = np.tri(dim + 1, dim, -1)
    walks = np.array([steps[:, order] for order in itertools.permutations(range(dim))])
    cubes = np.array(list(np.ndindex((parts,) * dim)))
    corners = (cubes[:, None, None] + walks).reshape(-1, dim + 1, dim) / parts
    if len(basix.geometry(cell)) == dim + 1:
        corners = np.diff(corners, axis=2, prepend=0)
        corners = corners[(corners >= 0).all(axis=(1, 2))]
    points, numbers = np.unique(corners.reshape(-1, dim), axis=0, return_inverse=True)
    return points, numbers.reshape(-1, dim + 1)
