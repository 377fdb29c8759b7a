"""Curved walls that are fitted to the facets of a mesh with no geometry."""

from dataclasses import replace

from mpi4py import MPI

import numpy as np
import pytest
from dolfinx import mesh as meshes

from dgmoments.geometry import Domain, read_mesh, refine
from dgmoments.geometry.periodic import find_period
from dgmoments.geometry.refinement import curved
from dgmoments.geometry.snapping import wall_doubt, wall_offsets
from dgmoments.geometry.storage import read_cells, read_header, write_cells

UNITED = "BooleanUnion{Volume{1}; Delete;}{Volume{2}; Delete;}"
ROUND = {
    "ellipse": "Disk(1) = {0, 0, 0, 2, 1}; Mesh.MeshSizeMax = 0.3;",
    "rounded corners": "Rectangle(1) = {0, 0, 0, 4, 3, 1};",
    "countersink": "Cylinder(1) = {0, 0, 0, 2, 0, 0, 1}; Cone(2) = {2, 0, 0, 0.35, 0, 0, 1, 1.2};"
    + UNITED,
    "bend": "Torus(1) = {0, 0, 0, 3, 1, Pi / 2}; Mesh.MeshSizeMax = 0.5;",
    "long boxes": "Disk(1) = {0, 0, 0, 1}; Recombine Surface{1}; Mesh.MeshSizeMax = 0.5;"
    "Extrude{0, 0, 30}{Surface{1}; Layers{3}; Recombine;}",
}


@pytest.fixture
def drawn(geo):
    """The domain of a script, in which all the boundary is one group."""

    def read(shape):
        groups = "Physical Surface(1) = {Surface{:}}; Physical Curve(1) = {Curve{:}};"
        return read_mesh(geo(shape=f'SetFactory("OpenCASCADE"); {shape}', groups=groups))

    return read


def polygon(corners, pieces=1, height=0):
    """A script for it, or for a prism on it, with each side in so many `pieces`."""
    count = len(corners)
    text = "".join(f"Point({i}) = {{{x}, {y}, 0}};" for i, (x, y) in enumerate(corners, 1))
    text += "".join(f"Line({i}) = {{{i}, {i % count + 1}}};" for i in range(1, count + 1))
    text += f"Curve Loop(1) = {{1:{count}}}; Plane Surface(1) = {{1}};"
    text += f"Transfinite Curve{{:}} = {pieces + 1};"
    return text + f"Extrude{{0, 0, {height}}}{{Surface{{1}}; Layers{{2}};}}" * bool(height)


def regular(sides):
    angles = 2 * np.pi * np.arange(sides) / sides
    return np.column_stack([np.cos(angles), np.sin(angles)])


def own_domain(mesh, tag=lambda x: 0 * x[0]):
    facet = mesh.topology.dim - 1
    facets = np.sort(meshes.locate_entities_boundary(mesh, facet, lambda x: x[0] == x[0]))
    values = tag(meshes.compute_midpoints(mesh, facet, facets).T).astype(np.int32)
    return Domain(mesh, meshes.meshtags(mesh, facet, facets, values))


@pytest.mark.parametrize("name", ROUND)
def test_the_fit_finds_the_walls_that_were_meshed(drawn, volume, name):
    domain = drawn(ROUND[name])
    fitted, true = curved(replace(domain, source=None)), volume(curved(domain))
    assert abs(volume(fitted) - true) < 0.03 * abs(volume(domain) - true)
    assert wall_doubt(fitted) < 0.002


@pytest.mark.parametrize("height", [0, 2])
@pytest.mark.parametrize(
    "corners",
    [regular(6), [(0, 0), (4, 0), (4, 1), (3, 2), (2, 2.3), (0, 2.3)]],
    ids=["hexagon", "chamfer"],
)
def test_corners_stay_as_drawn(drawn, corners, height):
    domain = replace(drawn(polygon(corners, height=height)), source=None)
    assert curved(domain) is domain
    assert wall_doubt(domain) == 0


@pytest.mark.parametrize("height", [0, 2])
def test_flat_faces_that_turn_evenly_are_kept_but_doubted(drawn, height):
    domain = replace(drawn(polygon(regular(18), 2, height)), source=None)
    assert curved(domain) is domain
    assert wall_doubt(domain) == pytest.approx((2 * np.pi / 18) ** 2 / 12)
    assert wall_doubt(replace(domain, faceted=True)) == 0


def test_refinement_follows_the_fit_unless_the_facets_are_real(drawn, volume):
    domain = replace(drawn(polygon(regular(12))), source=None)
    real = replace(domain, faceted=True)
    assert curved(real) is real
    assert not wall_offsets(real).gaps.any()
    for _ in range(2):
        domain, real = (
            refine(each, np.arange(each.mesh.topology.index_map(2).size_local))[0]
            for each in (domain, real)
        )
    assert [volume(domain), volume(real)] == pytest.approx([24 * np.sin(np.pi / 24), 3])


def test_a_round_opening_in_a_flat_wall_gets_its_rim(geo):
    shape = """
    SetFactory("OpenCASCADE"); Box(1) = {-2, -2, 0, 4, 4, 1}; Disk(7) = {0, 0, 0, 1};
    BooleanFragments{Volume{1}; Delete;}{Surface{7}; Delete;}
    """
    domain = read_mesh(geo(shape=shape, groups='Physical Surface("hole") = {7};'))
    fitted = curved(replace(domain, source=None))
    assert fitted.mesh.geometry.x == pytest.approx(curved(domain).mesh.geometry.x, abs=1e-9)


def test_thin_layers_bend_with_their_wall(volume):
    mesh = meshes.create_unit_square(MPI.COMM_SELF, 4, 8)
    angles, radii = np.pi / 2 * mesh.geometry.x[:, 0], 1 + mesh.geometry.x[:, 1] ** 3
    mesh.geometry.x[:, :2] = (radii * [np.cos(angles), np.sin(angles)]).T
    fitted = curved(own_domain(mesh))
    assert volume(fitted) == pytest.approx(3 * np.pi / 4, rel=1e-4)
    assert fitted.doubt < 1e-9


def test_periodic_ends_still_match_and_the_doubt_is_stored(tmp_path):
    mesh = meshes.create_unit_cube(MPI.COMM_SELF, 8, 5, 1)
    domain = own_domain(mesh, lambda x: (x[0] < 1e-9) + 2 * (x[0] > 1 - 1e-9))
    x, y, z = mesh.geometry.x.T
    z *= 1 + (0.2 + 0.03 * np.sin(2 * np.pi * x + 1)) * np.sin(3 * y)
    ends = [domain.facet_tags.find(tag) for tag in (1, 2)]
    fitted = curved(domain, periods=[find_period(domain, *ends)])
    assert fitted is not domain
    find_period(fitted, *(fitted.facet_tags.find(tag) for tag in (1, 2)))

    path = tmp_path / "stored.h5"
    write_cells(
        path, replace(fitted, faceted=True), {"kind": "test", "format": 1}, {"cells": np.zeros(240)}
    )
    stored, _ = read_cells(path, read_header(path, "test", 1, mesh.comm), mesh.comm)
    assert stored.faceted
    assert stored.doubt == fitted.doubt > 0


ON_RANKS = """
import sys
from dataclasses import replace
from mpi4py import MPI
import numpy as np
from dgmoments.geometry import read_mesh
from dgmoments.geometry.refinement import curved

def describe(comm):
    fitted = curved(replace(read_mesh(sys.argv[1], comm=comm), source=None))
    geometry = fitted.mesh.geometry
    own = geometry.x[: geometry.index_map().size_local]
    return [*comm.allreduce((own**2).sum(axis=0)), fitted.doubt]

assert np.allclose(describe(MPI.COMM_WORLD), describe(MPI.COMM_SELF), rtol=1e-6)
"""


def test_two_ranks_fit_as_one_does(mpirun, drawn):
    assert mpirun(2, ON_RANKS, drawn(ROUND["bend"]).source).stderr == ""
