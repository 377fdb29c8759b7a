"""The gas and its boundary as plain arrays on one rank, for the pictures that need all of it.

These are a few numbers for each cell, where the solver held hundreds.
"""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from dgmoments.boundaries import Pump, Symmetry
from dgmoments.geometry import boundary_facets
from dgmoments.results import raster
from dgmoments.results.prose import boundary_title
from dgmoments.results.scanlines import Array, Indices, areas_of
from dgmoments.results.walls import mapped, shown_walls
from dgmoments.solution import Solution

_WALL_COLUMNS = ("pressure", "heat_flux", "shear", "impingement")
_FEW_CELLS = 5_000  # More are too small for their curvature to show.
_PASSING = 1e-5  # A wall passes gas if it keeps or adds this share of what strikes it.


@dataclass(frozen=True)
class Face:
    """The boundary under one condition.

    Attributes:
        name: As the problem gives it.
        title: As a reader is told it.
        outflow: kg/s.
        solid: Whether it is a wall.
        mirror: Whether it is a plane of symmetry.
        passing: Whether gas can enter or leave through it.
    """

    name: str
    title: str
    outflow: float
    solid: bool
    mirror: bool
    passing: bool


@dataclass(frozen=True)
class Surface:
    """The boundary as simplices. A thin plate has them twice, once for the gas on each side.

    Attributes:
        pieces: (piece, corner, column), with the columns of the body. In 3D their corners run
            anticlockwise as seen from outside the gas.
        normals: Out of the gas, (piece, 3).
        face: The number of each piece's `Face`.
        vertices: Those of the facet that each piece is part of, (piece, corner).
        walls: For each column that is shown, its mean over that facet, or NaN off walls and pumps.
    """

    pieces: Array
    normals: Array
    face: Indices
    vertices: Indices
    walls: Mapping[str, Array]

    @cached_property
    def areas(self) -> Array:
        """Of the triangles of a 3D body, in the mesh's unit."""
        return areas_of(self.pieces)

    def patches(self, pieces: Indices) -> Indices:
        """For each of these pieces, the number of the connected patch of them that it lies in."""
        around, count = self.vertices[pieces], self.vertices.max() + 1
        links = np.ones(around.size), (around.ravel(), np.roll(around, 1, axis=1).ravel())
        graph = scipy.sparse.coo_array(links, (count, count))
        return scipy.sparse.csgraph.connected_components(graph, directed=False)[1][around[:, 0]]


@dataclass(frozen=True)
class Body:
    """The cells, each split into simplices on which all is linear.

    Attributes:
        samples: (cell, point, column): x, y and z in the mesh's unit, and then the fields in SI.
        columns: The first column of each field.
        split: How the points of a cell make simplices.
        vertices: The numbers of each cell's vertices, (cell, vertex), from 0 up without gaps.
        faces: One for each condition.
        surface: The boundary.
    """

    samples: Array
    columns: Mapping[str, int]
    split: raster.Split
    vertices: Indices
    faces: list[Face]
    surface: Surface

    @property
    def is_outer_flow(self) -> bool:
        """Whether the openings of a 3D body are larger than its walls, and so may enclose them."""
        areas = np.bincount(self.surface.face, self.surface.areas, len(self.faces))
        walls = sum(area for area, face in zip(areas, self.faces, strict=True) if face.solid)
        return bool(0 < walls < areas @ [not (face.solid or face.mirror) for face in self.faces])

    @property
    def is_wall(self) -> np.ndarray:
        """Whether each piece of the surface lies on a solid face."""
        return np.array([face.solid for face in self.faces])[self.surface.face]

    def pieces(self, coarse: bool = False) -> Array:
        """(piece, corner, column). The `coarse` ones join only the cells' vertices."""
        split = self.split
        pieces = self.samples[:, split.vertices[split.coarse] if coarse else split.simplices]
        return pieces.reshape(-1, *pieces.shape[2:])


def gather_body(solution: Solution, fields: Mapping[str, str]) -> Body | None:
    """The body on rank 0, with these `fields` of the solution under new names. Collective."""
    mesh = solution.problem.domain.mesh
    functions = [solution.fields[name] for name in fields.values()]
    dim = mesh.topology.dim
    few = mesh.topology.index_map(dim).size_global <= _FEW_CELLS
    split = raster.split_for(functions, (2 if dim == 3 else 4) if few else 1)
    nodes = mesh.geometry.dofmaps[0][
        : mesh.topology.index_map(dim).size_local, : len(split.vertices)
    ]
    numbers = mesh.geometry.index_map().local_to_global(nodes.ravel()).reshape(nodes.shape)
    own = raster.tabulate(functions, split.points, slice(len(nodes)), 3), numbers, _sides(solution)
    parts = mesh.comm.gather(own)
    if parts is None:
        return None
    samples, numbers, sides = map(np.concatenate, zip(*parts, strict=True))
    vertices = np.unique(numbers, return_inverse=True)[1].reshape(numbers.shape)
    starts = np.cumsum([3, *(each.function_space.value_size for each in functions)]).tolist()
    faces = [_face(solution, str(name), each) for name, each in solution.problem.boundaries.items()]
    surface = _surface(solution, samples, split, vertices, sides, faces)
    return Body(samples, dict(zip(fields, starts, strict=False)), split, vertices, faces, surface)


def _face(solution: Solution, name: str, condition: object) -> Face:
    solid, mirror = bool(getattr(condition, "solid", False)), isinstance(condition, Symmetry)
    # The energy that a pump takes away with the gas would swamp the scale of the walls' heat flux.
    solid &= not isinstance(condition, Pump)
    outflow, wall = solution.boundaries[name].mass_flow, solution.walls.get(name, {})
    passing = not (solid or mirror)
    if solid and "impingement" in wall:
        struck = solution.problem.gas.mass * wall["impingement"] @ wall["area"]
        passing = bool(abs(outflow) > _PASSING * struck)
    return Face(name, boundary_title(name, solution.walls), outflow, solid, mirror, passing)


def _sides(solution: Solution) -> Indices:
    """Rows of a cell's global number, one of its facets on the boundary, and that one's face."""
    problem, topology = solution.problem, solution.problem.domain.mesh.topology
    dim, facets = topology.dim, boundary_facets(problem.domain, problem.boundaries)
    topology.create_connectivity(dim, dim - 1)
    of_cells = topology.connectivity(dim, dim - 1).array
    face = np.full(of_cells.max(initial=0) + 1, -1)
    for number, name in enumerate(problem.boundaries):
        face[facets[str(name)]] = number
    found = np.flatnonzero(face[of_cells] >= 0)
    cells, sides = np.divmod(found, problem.domain.mesh.ufl_cell().num_facets)
    cells = topology.index_map(dim).local_to_global(cells.astype(np.int32))
    return np.column_stack([cells, sides, face[of_cells[found]]])


def _surface(
    solution: Solution,
    samples: Array,
    split: raster.Split,
    vertices: Indices,
    sides: Indices,
    faces: list[Face],
) -> Surface:
    cells, side, face = sides.T
    dim = split.points.shape[1]
    # The simplices that touch each side of a cell, with the corner that is off that side last.
    touching = np.array(
        [
            [
                np.roll(simplex, -shift)
                for simplex, shift in itertools.product(split.simplices, range(dim + 1))
                if np.allclose(split.weights[np.roll(simplex, -shift)[:dim]][:, on].sum(axis=1), 1)
            ]
            for on in split.sides
        ]
    )
    pieces = samples[cells[:, None, None], touching[side]]
    count, pieces = pieces.shape[1], pieces.reshape(-1, *pieces.shape[2:])
    edges = pieces[:, 1:, :3] - pieces[:, :1, :3]
    spanning = [*edges.swapaxes(0, 1)[:-1], *np.eye(3)[dim:]]
    normals = np.broadcast_to(np.cross(*spanning), (len(pieces), 3))
    inward = np.sum(normals * edges[:, -1], axis=1) > 0
    normals = np.where(inward[:, None], -normals, normals)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    pieces = np.where(inward[:, None, None], pieces[:, dim - 1 :: -1], pieces[:, :dim])

    # The walls' tables know a facet by its centre, and the two sides of a plate by their normals.
    centres = pieces[..., :3].reshape(len(cells), -1, 3).mean(axis=1)
    lift = 1e-3 * np.linalg.norm(edges, axis=2).min()
    walls = _on_walls(solution, centres + lift * normals[::count], lift, face, faces)
    walls = {name: np.repeat(values, count) for name, values in walls.items()}
    around = np.repeat(vertices[cells[:, None], split.sides[side]], count, axis=0)
    return Surface(pieces, normals, np.repeat(face, count), around, walls)


def _on_walls(
    solution: Solution, places: Array, lift: float, face: Indices, faces: list[Face]
) -> dict[str, Array]:
    walls = shown_walls(solution)
    names = *_WALL_COLUMNS, *mapped(next(iter(walls.values()), {}))
    values = {name: np.full(len(places), np.nan) for name in names}
    for number, each in enumerate(faces):
        if len((wall := walls.get(each.name, {})).get("x", ())):
            known = [wall[axis] + lift * wall.get(f"normal_{axis}", 0) for axis in "xyz"]
            rows = scipy.spatial.KDTree(np.transpose(known)).query(places[face == number])[1]
            shear = np.linalg.norm([wall[f"shear_{axis}"] for axis in "xyz"], axis=0)
            for name, column in {**wall, "shear": shear}.items():
                if name in values:
                    values[name][face == number] = column[rows]
    return values
