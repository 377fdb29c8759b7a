"""Refined meshes fill the same region, keep their groups, and do not depend on the ranks."""

from dataclasses import replace
from pathlib import Path

from mpi4py import MPI

import basix
import numpy as np
import pytest
from dolfinx.mesh import compute_midpoints, entities_to_geometry

from dgmoments import geometry
from dgmoments.geometry.domain import owned_cell_nodes

CYLINDER = """
SetFactory("OpenCASCADE");
Cylinder(1) = {0, 0, 0, 0, 0, 1, 0.5};
Mesh.MeshSizeMin = 0.5; Mesh.MinimumCirclePoints = 6;
Physical Surface("wall") = {1}; Physical Surface("ends") = {2, 3}; Physical Surface("top") = {2};
"""
BLOCK = """
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 1, 2, 1};
Transfinite Curve{:} = 3; Transfinite Surface{:}; Transfinite Volume{:};
Physical Surface("left") = {1}; Physical Surface("rest") = {2:6};
"""
SCRIPTS = {
    "cylinder": CYLINDER,
    "curved cylinder": CYLINDER + "Mesh.ElementOrder = 2;",
    "cubic cylinder": CYLINDER + "Mesh.ElementOrder = 3; Mesh.HighOrderOptimize = 1;",
    "equal edges": BLOCK,
    "hexahedra": BLOCK + "Recombine Surface{:}; Mesh.ElementOrder = 2;",
}
SHAPES = {
    "gap": lambda comm: geometry.gap(2, comm=comm),
    "nozzle": lambda comm: geometry.nozzle(size=4, axisymmetric=True, comm=comm),
    "curved disc": lambda comm: geometry.disc(size=0.3, curved=True, comm=comm),
    "quadrilateral": lambda comm: geometry.rectangle(size=1, quadrilaterals=True, comm=comm),
}


def make(name, folder, comm=MPI.COMM_WORLD):
    if name in SHAPES:
        return SHAPES[name](comm)
    path = Path(folder, "shape.geo")
    if comm.rank == 0:
        path.write_text(SCRIPTS[name] + "\n")
    return geometry.read_mesh(path, comm=comm)


def measures(cell, degree, nodes):
    element = basix.create_element(
        basix.ElementFamily.P, cell, degree, basix.LagrangeVariant.equispaced
    )
    points, weights = basix.make_quadrature(cell, 6 * degree - 4)
    slopes = np.einsum("dpn,cnx->cpdx", element.tabulate(1, points)[1:, :, :, 0], nodes)
    if slopes.shape[2] == slopes.shape[3]:
        return np.abs(np.linalg.det(slopes) @ weights)
    return np.sqrt(np.linalg.det(slopes @ slopes.swapaxes(2, 3))) @ weights


def volumes(domain):
    mesh = domain.mesh
    degree = mesh.ufl_domain().ufl_coordinate_element().degree
    return measures(mesh.basix_cell(), degree, owned_cell_nodes(mesh))


def areas(domain):
    mesh, facet = domain.mesh, domain.mesh.topology.dim - 1
    groups = geometry.boundary_facets(domain, dict.fromkeys(domain.groups)).values()
    if facet == 0:
        return [mesh.comm.allreduce(len(group)) for group in groups]
    cell = basix.cell.subentity_types(mesh.basix_cell())[facet][0]
    degree = mesh.ufl_domain().ufl_coordinate_element().degree
    mesh.topology.create_entity_permutations()
    nodes = [mesh.geometry.x[entities_to_geometry(mesh, facet, g, True)] for g in groups]
    return [mesh.comm.allreduce(measures(cell, degree, x).sum()) for x in nodes]


def centres(domain):
    return owned_cell_nodes(domain.mesh).mean(axis=1)


def some_cells(domain):
    return np.flatnonzero(np.sin(7 * centres(domain).sum(axis=1) + 1) > 0.3)


def refine_all(domain):
    return geometry.refine(domain, np.arange(len(centres(domain))))[0]


def refine_and_check(domain):
    marked = some_cells(domain)
    fine, parents = geometry.refine(domain, marked)
    counts = np.bincount(parents, minlength=len(centres(domain)))
    assert (counts[marked] == 2**domain.mesh.topology.dim).all()
    assert np.bincount(parents, volumes(fine)) == pytest.approx(volumes(domain), rel=1e-9)
    # A facet that did not fit its neighbour would be on the boundary, and in no group.
    assert areas(fine) == pytest.approx(areas(domain), rel=1e-6)
    return fine, parents


@pytest.mark.parametrize("name", [*SHAPES, *SCRIPTS])
def test_children_fill_their_parents_and_keep_the_groups(name, tmp_path):
    coarse = replace(make(name, tmp_path), faceted=True)
    domain, _ = refine_and_check(coarse)
    fine, parents = refine_and_check(domain)
    assert replace(fine, mesh=coarse.mesh, facet_tags=coarse.facet_tags) == coarse

    mesh, dimension = domain.mesh, domain.mesh.topology.dim
    inside = compute_midpoints(fine.mesh, dimension, np.arange(len(parents), dtype=np.int32))
    for point, nodes in zip(inside[::7], owned_cell_nodes(mesh)[parents[::7]], strict=True):
        place = mesh.geometry.cmaps[0].pull_back(point[None, :dimension], nodes)
        assert place.min() > 0
        assert (place.sum() if geometry.refines_locally(domain) else place.max()) < 1


def test_only_simplices_refine_locally():
    triangles, boxes = (geometry.rectangle(size=0.25, quadrilaterals=q) for q in (False, True))
    assert geometry.refines_locally(triangles)
    assert not geometry.refines_locally(boxes)
    cells = len(centres(triangles))
    assert sorted(geometry.refine(triangles, np.array([]))[1]) == list(range(cells))
    assert cells + 3 < len(geometry.refine(triangles, np.array([0]))[1]) < cells + 30
    assert len(geometry.refine(boxes, np.array([0]))[1]) == 4 * 16


@pytest.mark.parametrize(("curved", "order"), [(False, 2), (True, 4)])
def test_a_disc_tends_to_its_true_area(curved, order):
    domains = [geometry.disc(size=0.3, curved=curved)]
    for _ in range(2):
        domains.append(refine_all(domains[-1]))
    errors = np.array([volumes(domain).sum() - np.pi / 4 for domain in domains])
    assert np.log2(errors[:-1] / errors[1:]) == pytest.approx([order, order], abs=0.05)


def test_a_cylinder_keeps_its_rims_and_tends_to_its_true_volume(tmp_path):
    coarse = make("cylinder", tmp_path)
    fine = refine_all(refine_all(coarse))
    wall = geometry.boundary_facets(fine, dict.fromkeys(fine.groups))["wall"]
    x = fine.mesh.geometry.x[entities_to_geometry(fine.mesh, 2, wall)]
    assert np.hypot(x[..., 0], x[..., 1]) == pytest.approx(0.5)
    assert np.ptp(fine.mesh.geometry.x[:, 2]) == pytest.approx(1)
    assert 0 < np.pi / 4 - volumes(fine).sum() < (np.pi / 4 - volumes(coarse).sum()) / 12


@pytest.mark.parametrize("extra", ["", "Recombine Surface{1};"])
def test_an_arc_is_told_from_its_chord(geo, extra):
    shape = """
    Point(1) = {0, 0, 3}; Point(2) = {1, 0, 3}; Point(3) = {0, 1, 3};
    Circle(1) = {2, 1, 3}; Line(2) = {3, 2}; Curve Loop(1) = {1, 2}; Plane Surface(1) = {1};
    Transfinite Curve{1} = 4; Transfinite Curve{2} = 2; Mesh.MeshSizeExtendFromBoundary = 0;
    Mesh.MeshSizeMin = 9;
    """
    groups = 'Physical Curve("arc") = {1}; Physical Curve("chord") = {2};'
    fine = refine_all(refine_all(geometry.read_mesh(geo(extra, shape=shape, groups=groups))))
    assert areas(fine) == pytest.approx([24 * np.sin(np.pi / 48), np.sqrt(2)])


def test_thin_cells_at_a_bulging_wall_do_not_tangle(geo):
    shape = """
    SetFactory("OpenCASCADE");
    Disk(1) = {0, 0, 0, 1.05}; Disk(2) = {0, 0, 0, 1};
    BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
    Transfinite Curve{:} = 9;
    """
    coarse = geometry.read_mesh(geo(shape=shape, groups='Physical Curve("wall") = {Curve{:}};'))
    fine, parents = geometry.refine(coarse, np.arange(len(centres(coarse))))

    def signed(domain):
        return np.linalg.det(np.diff(owned_cell_nodes(domain.mesh), axis=1))

    assert (signed(fine) / signed(coarse)[parents]).min() > 0.04
    assert areas(fine)[0] > 1.001 * areas(coarse)[0]


def test_a_mesh_that_was_moved_off_its_geometry_keeps_its_shape():
    domain = geometry.disc(size=0.3)
    domain.mesh.geometry.x[:] *= 1.01
    refine_and_check(domain)


def test_straight_walls_need_no_gmsh(monkeypatch):
    domain = geometry.nozzle(size=4)
    monkeypatch.delattr("subprocess.run")
    refine_and_check(refine_all(domain))


def compare_with_one_rank():
    def describe(name, comm):
        domain = make(name, ".", comm)
        domain, _ = geometry.refine(domain, some_cells(domain))
        domain, _ = refine_and_check(replace(domain, faceted=True))
        places = np.concatenate(comm.allgather(centres(domain)))
        return [*np.sort(places @ np.sqrt([2, 3, 5])[: places.shape[1]]), *areas(domain)]

    world = MPI.COMM_WORLD
    for name in ("gap", "quadrilateral", "curved disc", "cylinder", "equal edges"):
        serial = world.bcast(describe(name, MPI.COMM_SELF) if world.rank == 0 else None)
        np.testing.assert_allclose(describe(name, world), serial, atol=1e-7, err_msg=name)
    print("same")


@pytest.mark.parametrize("ranks", [pytest.param(2, marks=pytest.mark.slow), 3])
def test_ranks_give_the_same_mesh_also_with_fewer_cells_than_ranks(mpirun, ranks):
    program = f"import runpy; runpy.run_path({__file__!r})['compare_with_one_rank']()"
    assert mpirun(ranks, program).stdout.count("same") == ranks
