"""The surface of the metal, and how much of the open is seen from a place beside it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dgmoments.geometry.cad.sizes import tangents
from dgmoments.geometry.cad.surface_mesh import solid_angles, turned_alike
from dgmoments.geometry.patches import measures, sheets_of, twins_of
from dgmoments.geometry.search import Tree, unit

OPEN = 0.25  # A place is in the open if this share of the directions leads past all metal.
_VOTES = 5
_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Metal:
    """Closed triangles whose normals point out of the metal. Solids may touch along a line.

    Attributes:
        points: Axes (point, coordinate).
        triangles: Axes (triangle, corner).
        faces: The number of each triangle's face.
        tolerance: A point this near to a plane lies in it.
    """

    points: np.ndarray
    triangles: np.ndarray
    faces: np.ndarray
    tolerance: float

    @cached_property
    def tree(self) -> Tree:
        """The triangles, labelled by face."""
        return Tree(self.points, self.triangles, self.faces)

    def holds(self, point: np.ndarray) -> bool:
        """Whether the point is in a solid."""
        return bool(abs(solid_angles(self.points[self.triangles], point).sum()) > 2 * np.pi)


def metal_of(
    points: np.ndarray, triangles: np.ndarray, faces: np.ndarray, tolerance: float
) -> Metal:
    """From the welded triangles around some solids, whichever way each is turned.

    A ray that starts into the metal crosses the surface an odd number of times. Several rays vote
    for each sheet, so that a flaw on the outside of a part does not matter.
    """
    triangles = turned_alike(points, triangles)
    sheets, areas = sheets_of(twins_of(triangles)[0]), measures(points, triangles)
    order, totals = np.argsort(sheets, kind="stable"), np.bincount(sheets, areas)
    shares = totals.cumsum()[:, None] - totals[:, None] * (np.arange(_VOTES) + 0.5) / _VOTES
    last = order[np.searchsorted(areas[order].cumsum()[:-1], shares.ravel())]
    tree, places = Tree(points, triangles, faces), points[triangles[last]].mean(axis=1)
    ways = tree.normals[last] + unit(np.random.default_rng(0).normal(size=places.shape)) / 3
    rays, is_odd = np.arange(len(last)), np.zeros(len(last), dtype=bool)
    while len(rays):
        found = tree.first_hits(places + 1e-3 * tolerance * ways[rays], ways[rays], last)
        hit = found.triangles >= 0
        rays, places, last = rays[hit], found.places[hit], found.triangles[hit]
        is_odd[rays] ^= True
    inwards = is_odd.reshape(-1, _VOTES).mean(axis=1) > 0.5
    turned = np.where(inwards[sheets, None], triangles[:, ::-1], triangles)
    return Metal(points, turned, faces, tolerance)


def hemispheres(normals: np.ndarray, count: int) -> np.ndarray:
    """Directions (normal, direction, coordinate) that lie evenly on the side of each normal."""
    cosines = ((np.arange(count) + 0.5) * _GOLDEN % 1)[:, None]
    around = tangents(normals, count, np.random.default_rng(0))
    return cosines * normals[:, None] + np.sqrt(1 - cosines**2) * around


def openness(tree: Tree, origins: np.ndarray, directions: np.ndarray) -> np.ndarray:
    """For each place, the share of its rays (place, ray, coordinate) that meet nothing."""
    origins = np.broadcast_to(origins, directions.shape).reshape(-1, 3)
    found = tree.first_hits(origins, directions.reshape(-1, 3), np.full(len(origins), -1))
    return (found.triangles < 0).reshape(directions.shape[:2]).mean(axis=1)


def all_round(count: int) -> np.ndarray:
    """Twice as many directions (direction, coordinate), in no line with a part's axes."""
    return hemispheres(unit(np.array([[1, 2, 3], [-1, -2, -3]])), count).reshape(-1, 3)
