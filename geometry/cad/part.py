"""A 3D part, whichever format it came in."""

from dataclasses import dataclass

import numpy as np

from dgmoments.geometry.cad.brep import Brep
from dgmoments.geometry.cad.surface_mesh import SurfaceMesh
from dgmoments.geometry.faces import Faces
from dgmoments.geometry.places import coordinates
from dgmoments.geometry.search import unit


@dataclass(frozen=True)
class Part:
    """A closed surface and its thin plates, with faces that are numbered from 1.

    Attributes:
        surface: In the mesh's unit.
        names: The faces that have each name.
        areas: Those of the faces.
        is_curved: Whether a mesh of flat triangles leaves the surface.
        brep: What the surface mesh stands for. That of an STL file stands for itself.
        warnings: What was left out.
        offset: How far an STL file's triangles are off the walls that they seem to stand for, over
            the radius of those.
        openings: For a cavity in metal, how many of the first faces are caps. Else it is None.
    """

    surface: SurfaceMesh
    names: dict[str, list[int]]
    areas: np.ndarray
    is_curved: bool
    brep: Brep | None = None
    warnings: tuple[str, ...] = ()
    offset: float = 0.0
    openings: int | None = None

    @property
    def boundary(self) -> Faces:
        """The surface mesh's triangles by face."""
        return Faces(self.surface.points, self.surface.triangles, self.surface.faces)

    @property
    def plates(self) -> tuple[int, ...]:
        """The faces that have gas on both sides."""
        return self.surface.plates


def left_out(corners: np.ndarray) -> tuple[str, ...]:
    """A warning, if there are any such triangles (triangle, corner, coordinate)."""
    if not len(corners):
        return ()
    return (
        "What lies outside the gas of the file's loose faces is left out, as at "
        f"{coordinates(corners[0].mean(axis=0))}.",
    )


def has_bent_curves(surface: SurfaceMesh) -> bool:
    """Whether a curve turns anywhere but at its corners."""
    edges, curves = surface.edges
    edges, turning = edges[curves >= 0], np.zeros_like(surface.points)
    ways = unit(np.subtract(*surface.points[edges.T]))
    np.add.at(turning, edges, np.stack([ways, -ways], axis=1))
    return bool((np.abs(turning[~surface.corners]) > 1e-4).any())
