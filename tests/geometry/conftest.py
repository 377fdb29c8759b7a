"""Small meshes in many forms, and a description that does not depend on the form."""

import subprocess
import sys

from mpi4py import MPI  # noqa: F401  # The DOLFINx wheel needs MPI loaded first.

import basix
import numpy as np
import pytest
from dolfinx.mesh import compute_midpoints

from dgmoments.geometry import boundary_facets, read_mesh

PLATE = """
DefineConstant[ size = 0.5 ];
Point(1) = {0, 0, 0, size}; Point(2) = {2, 0, 0, size};
Point(3) = {2, 1, 0, size}; Point(4) = {0, 1, 0, size};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
"""
PLATE_GROUPS = """
Physical Surface("gas", 9) = {1};
Physical Curve("inlet", 1) = {4};
Physical Curve("wall", 2) = {1, 2, 3};
"""


@pytest.fixture
def geo(tmp_path):
    """Write a script for a 2 by 1 plate, or for another `shape`, and return its path."""

    def write(extra="", *, shape=PLATE, groups=PLATE_GROUPS, encoding="utf-8"):
        path = tmp_path / "plate.geo"
        path.write_text(f"{shape}\n{groups}\n{extra}\n", encoding=encoding)
        return path

    return write


@pytest.fixture
def run_in_gmsh():
    """Run a script in gmsh itself, where its `Save` writes a file."""
    code = "import sys; sys.modules['numpy'] = None; import gmsh; gmsh.initialize([], False)"

    def run(script):
        command = [sys.executable, "-c", f"{code}; gmsh.merge(sys.argv[1])", script]
        subprocess.run(command, check=True, capture_output=True)

    return run


@pytest.fixture
def msh(tmp_path):
    """Write a mesh in gmsh's format 2.2 from {node: point} and (type, group, nodes) rows."""

    def write(points, elements):
        lines = ["$MeshFormat", "2.2 0 8", "$EndMeshFormat", "$Nodes", len(points)]
        lines += [" ".join(map(str, [n, *[*x, 0, 0][:3]])) for n, x in points.items()]
        lines += ["$EndNodes", "$Elements", len(elements)]
        for number, (kind, group, nodes) in enumerate(elements, 1):
            # Converters often leave the elementary entity the same for all groups.
            lines.append(" ".join(map(str, [number, kind, 2, group, 1, *nodes])))
        path = tmp_path / "written.msh"
        path.write_text("\n".join(map(str, [*lines, "$EndElements", ""])))
        return path

    return write


@pytest.fixture
def describe():
    """The midpoints of a mesh's cells and of the facets of each key, in a fixed order."""

    def midpoints(mesh, dimension, entities):
        points = compute_midpoints(mesh, dimension, entities)
        return sorted((np.round(points, 7) + 0.0).tolist())

    def run(path_or_domain, keys=("inlet", "wall")):
        domain = path_or_domain if hasattr(path_or_domain, "mesh") else read_mesh(path_or_domain)
        mesh, dimension = domain.mesh, domain.mesh.topology.dim
        cells = np.arange(mesh.topology.index_map(dimension).size_local, dtype=np.int32)
        facets = boundary_facets(domain, {key: key for key in keys})
        groups = [midpoints(mesh, dimension - 1, group) for group in facets.values()]
        return [midpoints(mesh, dimension, cells), *groups]

    return run


@pytest.fixture
def volume():
    """The length, area or volume of a domain's cells on one rank."""

    def run(domain):
        mesh = domain.mesh
        element = mesh.ufl_domain().ufl_coordinate_element().basix_element
        points, weights = basix.make_quadrature(element.cell_type, 4)
        nodes = mesh.geometry.x[mesh.geometry.dofmaps[0], : mesh.geometry.dim]
        jacobians = np.einsum("dpn,cnx->cpdx", element.tabulate(1, points)[1:, ..., 0], nodes)
        return (np.abs(np.linalg.det(jacobians)) @ weights).sum()

    return run
