"""From a CAD file to tetrahedra, or to triangles if it is `flat`.

Each format is first brought to one form, a `SurfaceMesh` that follows the true surface. That is
measured, shortened where it is a long pipe, and remeshed. Gmsh then fills it with cells.
"""
