"""Flat faces in a STEP or BREP file, as the gas of a 2D or axisymmetric case."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dgmoments.errors import InputError
from dgmoments.geometry.arrays import Block, MeshArrays, identify, in_space
from dgmoments.geometry.cad.brep import Brep, call_gmsh
from dgmoments.geometry.cad.limits import MOST_CELLS
from dgmoments.geometry.cad.sizes import GROWTH, SizeField
from dgmoments.geometry.faces import Faces
from dgmoments.geometry.patches import measures, sides_of
from dgmoments.geometry.places import coordinates
from dgmoments.geometry.search import Tree, unit

_AROUND = 12  # cells around a circle
_ALONG_DIAGONAL = 12
_ACROSS = 0.5  # a cell's size in a channel, in the channel's width
_LONGEST, _ALONG_CURVE = 4, 100  # Along a long curve, cells of up to so many widths keep them few.
_SAMPLES = 4000
_TRIANGLE_IN_SQUARE = math.sqrt(3) / 4


@dataclass(frozen=True)
class FlatPart:
    """The curves around the gas and in it are its faces, which are numbered from 1.

    Attributes:
        boundary: Short edges along them, in the two coordinates that vary.
        axes: Which of the file's coordinates those are.
        origin: The point of the plane at which both are zero.
        triangles: They cover the gas, and have the points of `boundary`.
        areas: The faces' lengths.
        plates: The faces that have gas on both sides.
        is_curved: Whether any is not straight.
        brep: The true curves.
        warnings: What was left out.
        names: Curves have none.
    """

    boundary: Faces
    axes: np.ndarray
    origin: np.ndarray
    triangles: np.ndarray
    areas: np.ndarray
    plates: tuple[int, ...]
    is_curved: bool
    brep: Brep
    warnings: tuple[str, ...]
    names: dict[str, list[int]] = field(default_factory=dict)

    def in_file(self, points: np.ndarray) -> np.ndarray:
        """Points of the plane, with all three coordinates."""
        return self.origin + points @ np.eye(3)[self.axes]

    def in_plane(self, point: Sequence[float]) -> tuple[float, ...]:
        """A point such as (x, 0, z) in the xz plane, as (x, z). Any other stays."""
        if len(point) != 3:
            return tuple(point)
        short = np.array(point, dtype=float)[self.axes]
        is_on = np.linalg.norm(self.in_file(short) - point) < 1e-3 * self.areas.sum()
        return tuple(short.tolist() if is_on else point)

    def check_holds(self, inside: Sequence[float]) -> None:
        """Refuse a point that is not in the gas."""
        point = np.array(self.in_plane(inside), dtype=float)
        which = f"The point {coordinates(point)} of `inside`"
        if len(point) != 2:
            raise InputError(f"{which} needs 2 coordinates, as the part is 2D.")
        tree = Tree(self.boundary.points, self.triangles, np.zeros(len(self.triangles)))
        if tree.nearest(point[None]).distances[0] >= 1e-9 * self.areas.sum():
            raise InputError(
                f"{which} lies in no solid of the file, and only a 3D part has a cavity. If this "
                "is a section of the metal, export the whole part, or the section of its gas."
            )


def flat_part(answer: dict[str, Any], scale: float) -> FlatPart:
    """The part, from what gmsh has read."""
    points, edges, curves = answer["points"] * scale, answer["edges"], answer["curves"]
    numbers = identify(np.vstack([edges, sides_of(answer["cells"])]))
    cells_at = np.bincount(numbers[len(edges) :], minlength=len(numbers))[numbers[: len(edges)]]
    on_plate = (cells_at == 2) & np.isin(curves, answer["loose"])
    kept = (cells_at == 1) | on_plate
    warnings = tuple(
        f"What lies outside the gas of the file's loose curves is left out, as at {coordinates(x)}."
        for x in points[edges[cells_at == 0][:1]].mean(axis=1)
    )
    tags, faces = np.unique(curves[kept], return_inverse=True)
    used, triangles = np.unique(answer["cells"], return_inverse=True)
    normal = np.arange(3) == np.ptp(points[used], axis=0).argmin()
    return FlatPart(
        Faces(points[used][:, ~normal], np.searchsorted(used, edges[kept]), faces + 1),
        np.flatnonzero(~normal),
        points[used[0]] * normal,
        triangles.reshape(-1, 3),
        np.array([answer["lengths"][tag] for tag in tags]) * scale,
        tuple(np.unique(faces[on_plate[kept]] + 1).tolist()),
        not np.isin(tags, answer["straight"]).all(),
        Brep(answer["model"], scale, tags, dimension=1),
        warnings,
    )


def suspected_flat_metal(part: FlatPart, axis: str) -> tuple[str, np.ndarray] | None:
    """As `suspected_metal`, for the solid that turning the part about the file's `axis` gives."""
    points, across = part.boundary.points, part.axes != "xyz".index(axis)
    radii = np.abs(points[:, across])
    if across.all() or radii.min() < 1e-6 * radii.max():
        return None
    areas = measures(in_space(points), part.triangles)
    corners = points[part.triangles[areas.argmax()]]
    height = areas.max() / np.linalg.norm(np.ptp(corners, axis=0))
    point = corners.mean(axis=0).round(-math.floor(math.log10(height / 5)))
    return f"has a bore, since its section does not reach the {axis} axis", point


def mesh_flat_part(part: FlatPart, size: float | None) -> MeshArrays:
    """Triangles in the file's coordinates, with `faces`. Most have the `size`, if one is given."""
    points, scale = part.boundary.points, part.brep.scale
    area = measures(in_space(points), part.triangles).sum()
    if size is not None and size < (least := math.sqrt(area / _TRIANGLE_IN_SQUARE / MOST_CELLS)):
        raise InputError(
            f"The mesh would have more cells than the limit of {MOST_CELLS:,}. "
            f"mesh.size = {1.1 * least:.2g} or more would fit."
        )
    largest = size or float(np.linalg.norm(np.ptp(points, axis=0))) / _ALONG_DIAGONAL
    sizes = SizeField(*_needs(part), largest)
    lengths = {"largest": largest, "places": sizes.points, "needs": sizes.sizes}
    request = {name: length / scale for name, length in lengths.items()}
    mesh = call_gmsh(
        "mesh_faces", model=part.brep.model, angle=2 * math.pi / _AROUND, growth=GROWTH, **request
    )
    kept = np.isin(mesh["curves"], part.brep.tags)
    faces = mesh["edges"][kept], np.searchsorted(part.brep.tags, mesh["curves"][kept]) + 1
    points = part.in_file(scale * mesh["points"][:, part.axes])
    return MeshArrays(points, [Block("triangle", mesh["cells"])], [], {}, [faces])


def project_on_flat_part(
    part: FlatPart, points: np.ndarray, old: np.ndarray, new: np.ndarray
) -> np.ndarray:
    """As `project_on_part`, for points in the plane."""
    tree, ends = Tree(*part.boundary), points[old[:, :2]]
    lengths = np.linalg.norm(ends[:, 0] - ends[:, 1], axis=1)
    faces, best = np.zeros(len(old), dtype=np.int64), np.full(len(old), np.inf)
    # Of the faces that hold both ends, such as an arc and its chord, the nearest to the middle.
    for face in range(1, len(part.areas) + 1):
        first, second, middle = (
            tree.nearest(each, only=face, within=reach * lengths).distances
            for each, reach in (
                (ends[:, 0], 0.05),
                (ends[:, 1], 0.05),
                (points[old].mean(axis=1), 1),
            )
        )
        better = first + second + middle < best
        faces[better], best[better] = face, (first + second + middle)[better]
    nodes, own = new[faces > 0].ravel(), np.repeat(faces[faces > 0], new.shape[1])
    moved = points.copy()
    places = part.brep.project(part.in_file(points[nodes]), np.column_stack([own, own]))
    moved[nodes] = places[:, part.axes]
    return moved


def _needs(part: FlatPart) -> tuple[np.ndarray, np.ndarray]:
    """Points on the faces, and the sizes that the gas's width and the face's length ask for."""
    points, edges, faces = part.boundary
    counts = np.ceil(_SAMPLES * measures(points, edges) / part.areas.sum()).astype(int)
    own = np.repeat(np.arange(len(edges)), counts)
    shares = (np.arange(len(own)) - np.repeat(np.cumsum(counts) - counts, counts) + 0.5) / counts[
        own
    ]
    start, end = in_space(points)[edges[own].T]
    places, normals = (
        start + shares[:, None] * (end - start),
        unit(np.cross(end - start, (0, 0, 1))),
    )
    # Rays need triangles, so each edge becomes the base of an upright one.
    tips = np.column_stack([points[edges].mean(axis=1), measures(points, edges)])
    walls = np.column_stack([edges, len(points) + np.arange(len(edges))])
    tree = Tree(np.vstack([in_space(points), tips]), walls, faces)
    gas = Tree(points, part.triangles, np.zeros(len(part.triangles)))
    widths = np.full(len(own), np.inf)
    for ways in (normals, -normals):
        found = tree.first_hits(places, ways, own)
        is_opposite = np.abs(np.vecdot(tree.normals[found.triangles], ways)) > 0.9  # not a corner
        gaps = gas.nearest((places + found.places) / 2).distances
        is_gas = is_opposite & (gaps < 1e-6 * found.distances)
        widths = np.minimum(widths, np.where(is_gas, found.distances, np.inf))
    lengths = part.areas[faces[own] - 1]
    sizes = np.maximum(_ACROSS * widths, np.minimum(_LONGEST * widths, lengths / _ALONG_CURVE))
    return part.in_file(places[:, :2]), np.minimum(sizes, lengths)
