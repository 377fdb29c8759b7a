"""The whole mesh on every rank, in the form in which a ray finds its way through it."""

from itertools import product
from typing import NamedTuple

import basix
import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.tables import Tables
from dgmoments.geometry.topology import lagrange

_BESIDE, _TIE = 2, 0.03  # in a facet's widths; the weight of a place that far beside it


class TracingMesh(NamedTuple):
    """Cells between planes that may bulge, and the boundary's patches, of all ranks.

    Attributes:
        axisymmetric: Whether each facet, a line in the mesh, stands for its turn about the x axis.
        dimension: Of the mesh.
        simplex: Whether the cells are intervals, triangles or tetrahedra.
        beyond: The neighbour (cell, facet), or -1 less the number of the boundary's patch.
        planes: The outward normal, and its product with the plane's points, (cell, facet, 4).
        powers: Of the reference coordinates in each term of a cell's map, (term, 3).
        maps: The factors of those terms, (cell, term, 3).
        frames: The centre, and the gradients of the reference coordinates there, (cell, 4, 3).
        patches: The factors (patch, 6, 3) of 1, s, t, s t, s^2 and t^2 in a point of the boundary.
        charts: The gradients (patch, 2, 3) of s and t in the patch's plane.
        bent: Whether a facet leaves its plane, (cell, facet).
        bulges: For such a one, the origin and the gradients of coordinates s and t in the plane,
            and the same six factors in its height above that, (cell, facet, 15).
        specular: The chance (patch,) that a path goes on as its mirror image.
        owners: The cell of each patch.
        twins: The patch that lies a period away from each, or -1.
        shifts: The way (patch, 3) to that.
    """

    axisymmetric: bool
    dimension: int
    simplex: bool
    beyond: np.ndarray
    planes: np.ndarray
    powers: np.ndarray
    maps: np.ndarray
    frames: np.ndarray
    patches: np.ndarray
    charts: np.ndarray
    bent: np.ndarray
    bulges: np.ndarray
    specular: np.ndarray
    owners: np.ndarray
    twins: np.ndarray
    shifts: np.ndarray


class Outline(NamedTuple):
    """How the patches of a `TracingMesh` hang together.

    Attributes:
        shape: Their reference cell.
        vertices: A number for each (patch, corner). Where a thin plate meets a wall, the vertex
            has another on each side.
        normals: Of their planes, (patch, 3).
        own: This rank's patches. Its boundary points go through them in this order.
    """

    shape: basix.CellType
    vertices: np.ndarray
    normals: np.ndarray
    own: np.ndarray


def build_tracing_mesh(
    tables: Tables, points: BoundaryPoints, axisymmetric: bool, nodes: np.ndarray
) -> tuple[TracingMesh, Outline]:
    """That of this rank's cells with these `nodes`, and with no mirrors yet. Collective.

    The `points` are those of the boundary and of the periodic ends.
    """
    mesh, comm, count = tables.space.mesh, tables.comm, tables.cell_count
    dimension, width = mesh.topology.dim, tables.opposite.shape[1] // tables.facet_count
    cell, simplex = mesh.basix_cell(), tables.facet_count == dimension + 1
    cell_map = mesh.ufl_domain().ufl_coordinate_element().basix_element
    nodes = np.pad(nodes, [(0, 0), (0, 0), (0, 3 - dimension)])
    vertices, sides = basix.geometry(cell), np.array(basix.topology(cell)[-2])

    def mapped(reference: np.ndarray, derivative: int = 0) -> np.ndarray:
        return cell_map.tabulate(1, reference)[derivative, :, :, 0] @ nodes

    def gathered(values: np.ndarray) -> np.ndarray:
        return np.concatenate(comm.allgather(values))

    corners = nodes[:, sides]
    planes = _planes(corners, tables.normals[:count, ::width])
    powers = polynomial_powers(dimension, cell_map.degree, simplex)
    sites = lagrange(mesh, cell_map.degree).points
    maps = np.linalg.inv(np.prod(sites[:, None] ** powers, axis=2)) @ mapped(sites)
    middle = vertices.mean(axis=0, keepdims=True)
    tangents = np.hstack([mapped(middle, 1 + axis) for axis in range(dimension)])
    frames = np.zeros((count, 4, 3))
    frames[:, :1], frames[:, 1 : 1 + dimension] = mapped(middle), _gradients(tangents)

    facets = points.sides[::width] // width
    first = sum(comm.allgather(len(facets))[: comm.rank])
    neighbours, faces = np.divmod(tables.opposite[:count, ::width] // width, tables.facet_count)
    beyond = tables.cell_map.local_to_global(np.maximum(neighbours, 0).ravel().astype(np.int32))
    onward = gathered(np.where(neighbours.flat[facets] < 0, -1, beyond[facets]))
    own = first + np.arange(len(facets))
    beyond[facets] = -1 - own
    beyond = gathered(beyond.reshape(count, tables.facet_count))
    twins = np.where(onward < 0, -1, -1 - beyond[onward, gathered(faces.flat[facets])])

    shape = basix.cell.subentity_types(cell)[-2][0]
    grid = lattice(shape, 2)
    owners, numbers = np.divmod(facets, tables.facet_count)
    origins, edges = vertices[sides[:, :1]], vertices[sides[:, 1:dimension]]
    shapes = np.array(
        [cell_map.tabulate(0, each)[0, :, :, 0] for each in origins + grid @ (edges - origins)]
    )
    places = shapes @ nodes[:, None]
    patches = np.linalg.pinv(quadratic_terms(grid), rcond=1e-12) @ places[owners, numbers]
    charts = _charts(grid, places[owners, numbers], planes[owners, numbers])
    bent, bulges = _bulges(grid, places, planes, nodes[:, : len(vertices)])
    centres = gathered(corners[owners, numbers].mean(axis=1))
    owners_in_all = tables.cell_map.local_range[0] + owners
    traced = TracingMesh(
        axisymmetric,
        dimension,
        simplex,
        beyond,
        gathered(planes),
        np.pad(powers, [(0, 0), (0, 3 - dimension)]),
        gathered(maps),
        gathered(frames),
        gathered(patches),
        gathered(charts),
        gathered(bent),
        gathered(bulges),
        np.zeros(len(twins)),
        gathered(owners_in_all),
        twins,
        centres[twins] - centres,
    )
    fans = _fans(gathered(nodes[:, : len(vertices)]), traced.beyond, sides)
    ours = fans[owners_in_all[:, None], sides[numbers]]
    return traced, Outline(shape, gathered(ours), gathered(planes[owners, numbers, :3]), own)


def lattice(shape: basix.CellType, degree: int) -> np.ndarray:
    """The evenly spaced nodes (node, coordinate) of a patch. A point has one, and no coordinate."""
    nodes = basix.create_lattice(shape, degree, basix.LatticeType.equispaced, True)
    return nodes[:, : len(basix.topology(shape)) - 1]


def _fans(corners: np.ndarray, beyond: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Number each (cell, vertex), alike where gas can pass around the vertex from cell to cell."""
    cells, facets = np.nonzero(beyond >= 0)
    others, count = beyond[cells, facets], corners.shape[1]
    here = corners[cells[:, None], sides[facets]]
    there = (here[:, :, None] == corners[others, None]).all(axis=3).argmax(axis=2)
    ends = (
        (count * cells[:, None] + sides[facets]).ravel(),
        (count * others[:, None] + there).ravel(),
    )
    graph = coo_array((np.ones(len(ends[0])), ends), (count * len(corners),) * 2)
    return connected_components(graph, directed=False)[1].reshape(-1, count)


def polynomial_powers(dimension: int, degree: int, simplex: bool = True) -> np.ndarray:
    """The powers (term, coordinate) in a polynomial on a simplex or on a box, the lowest first."""
    powers = np.array(sorted(product(range(degree + 1), repeat=dimension), key=sum), np.int64)
    return powers[powers.sum(axis=1) <= degree] if simplex else powers


def quadratic_terms(reference: np.ndarray) -> np.ndarray:
    """Those (point, 6) of `TracingMesh.patches`, at points with up to two coordinates."""
    s, t = np.pad(reference, [(0, 0), (0, 2 - reference.shape[1])]).T
    return np.column_stack([np.ones(len(s)), s, t, s * t, s * s, t * t])


def _charts(grid: np.ndarray, places: np.ndarray, planes: np.ndarray) -> np.ndarray:
    """The gradients (facet, 2, 3) in their `planes` of the coordinates of the `grid`."""
    tangents = np.linalg.pinv(np.column_stack([np.ones(len(grid)), grid]))[1:] @ places
    tangents -= (tangents @ planes[:, :3, None]) * planes[:, None, :3]
    return np.pad(_gradients(tangents), [(0, 0), (0, 2 - grid.shape[1]), (0, 0)])


def _bulges(
    grid: np.ndarray, places: np.ndarray, planes: np.ndarray, corners: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The fields `bent` and `bulges`. Facets between cells count too: they shape a hole's rim."""
    heights = (places @ planes[..., :3, None])[..., 0] - planes[..., 3:]
    bent = np.abs(heights).max(axis=2) > 1e-7 * np.ptp(places, axis=2).max(axis=2)
    places, bulges = places[bent], np.zeros((*bent.shape, 15))
    charts = _charts(grid, places, planes[bent])
    # A ray meets the bulge wherever its cell reaches. Far beside a narrow facet, the bulge would
    # curl into the gas, so it is tied lightly to the plane under the cell's corners, and half way.
    far = corners[np.nonzero(bent)[0]]
    sites = np.hstack([places, far, (far + places.mean(axis=1, keepdims=True)) / 2])
    flat = (sites - places[:, :1]) @ charts.transpose(0, 2, 1)
    terms = quadratic_terms(flat.reshape(-1, 2)).reshape(*flat.shape[:2], 6)
    terms[:, len(grid) :] *= _TIE * (np.abs(flat[:, len(grid) :]).max(axis=2) > _BESIDE)[..., None]
    factors = (np.linalg.pinv(terms, rcond=1e-9)[..., : len(grid)] @ heights[bent, :, None])[..., 0]
    bulges[bent] = np.hstack([places[:, 0], charts.reshape(-1, 6), factors])
    return bent, bulges


def _gradients(tangents: np.ndarray) -> np.ndarray:
    return np.linalg.pinv(tangents).transpose(0, 2, 1)


def _planes(corners: np.ndarray, outward: np.ndarray) -> np.ndarray:
    """The mean planes of facets with these `corners` (cell, facet, corner, 3)."""
    first, last = corners[:, :, 0], corners[:, :, -1]
    across = (0, 0, 1) if corners.shape[2] <= 2 else corners[:, :, 2] - corners[:, :, 1]
    normals = np.cross(last - first, across) if corners.shape[2] > 1 else outward.copy()
    normals /= np.linalg.norm(normals, axis=2, keepdims=True)
    normals *= np.sign(np.sum(normals * outward, axis=2, keepdims=True))
    return np.dstack([normals, np.sum(normals * corners.mean(axis=2), axis=2)])
