"""Meshes with named boundaries: from files, from parametric shapes, or a user's own.

`reading` leads from a file to a `Domain`. The folder `formats` reads a mesh or a script, and `cad`
meshes a CAD file; both call `gmsh_process`. Their `arrays` pass through `cleaning` on one rank,
before DOLFINx distributes them. `refinement`, `parts` and `storage` work on a `Domain`.
"""

from dgmoments.geometry.boundaries import boundary_facets
from dgmoments.geometry.domain import Domain
from dgmoments.geometry.lines import Line
from dgmoments.geometry.points import locate
from dgmoments.geometry.reading import read_mesh
from dgmoments.geometry.refinement import refine, refines_locally
from dgmoments.geometry.shapes import disc, gap, nozzle, rectangle

__all__ = [
    "Domain",
    "Line",
    "boundary_facets",
    "disc",
    "gap",
    "locate",
    "nozzle",
    "read_mesh",
    "rectangle",
    "refine",
    "refines_locally",
]
