"""A 3D part, whichever format it came in."""

from dataclasses import dataclass

import numpy as np

from dgmoments.geometry.cad.exact import Exact
from dgmoments.geometry.cad.skin import Skin
from dgmoments.geometry.faces import Faces
from dgmoments.geometry.places import coordinates
from dgmoments.geometry.search import unit


@dataclass(frozen=True)
class Part:
    """A closed surface and its thin plates, with faces that are numbered from 1.

    Attributes:
        skin: In the mesh's unit.
        names: The faces that have each name.
        areas: Those of the faces.
        is_curved: Whether a mesh of flat triangles leaves the surface.
        exact: What the skin stands for. That of an STL file stands for itself.
        warnings: What was left out.
    """

    skin: Skin
    names: dict[str, list[int]]
    areas: np.ndarray
    is_curved: bool
    exact: Exact | None = None
    warnings: tuple[str, ...] = ()

    @property
    def boundary(self) -> Faces:
        """The skin's triangles by face."""
        return Faces(self.skin.points, self.skin.triangles, self.skin.faces)

    @property
    def plates(self) -> tuple[int, ...]:
        """The faces that have gas on both sides."""
        return self.skin.plates


def in_use(points: np.ndarray, triangles: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points that the triangles have, and the triangles in their new numbers."""
    used, triangles = np.unique(triangles, return_inverse=True)
    return points[used], triangles.reshape(-1, 3)


def left_out(corners: np.ndarray) -> tuple[str, ...]:
    """A warning, if there are any such triangles (triangle, corner, coordinate)."""
    if not len(corners):
        return ()
    return (
        "What lies outside the gas of the file's loose faces is left out, as at "
        f"{coordinates(corners[0].mean(axis=0))}.",
    )


def has_bent_curves(skin: Skin) -> bool:
    """Whether a curve turns anywhere but at its corners."""
    edges, curves = skin.edges
    edges, turning = edges[curves >= 0], np.zeros_like(skin.points)
    ways = unit(np.subtract(*skin.points[edges.T]))
    np.add.at(turning, edges, np.stack([ways, -ways], axis=1))
    return bool((np.abs(turning[~skin.corners]) > 1e-4).any())
