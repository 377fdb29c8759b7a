"""Mixed cells become simplices that fill the same space and keep their groups."""

import numpy as np
import pytest
from dolfinx.mesh import entities_to_geometry, exterior_facet_indices

from dgmoments.errors import InputError
from dgmoments.geometry import boundary_facets, read_mesh, refine

LAYER = """
Field[1] = BoundaryLayer; Field[1].CurvesList = {1}; Field[1].PointsList = {1, 2};
Field[1].Size = 0.02; Field[1].Ratio = 1.4; Field[1].Thickness = 0.15; Field[1].Quads = 1;
BoundaryLayer Field = 1;
"""
PARTLY = "Recombine Surface{1}; Mesh.RecombinationAlgorithm = 0; MeshSize{1} = 0.2;"
GRID = "Transfinite Curve{:} = 3; Transfinite Surface{1}; Recombine Surface{1};"
ENDS = """
Physical Volume(9) = Volume{:};
inlet[] = Surface In BoundingBox{-0.1, -0.1, -0.1, 0.1, 1.1, 1.1};
wall[] = Abs(CombinedBoundary{ Volume{:}; }); wall[] -= inlet[];
Physical Surface("inlet", 1) = inlet[]; Physical Surface("wall", 2) = wall[];
"""
LAYERS = "Extrude {0, 0, 1} { Surface{1}; Layers{2}; Recombine; }"
CAPPED = """
top[] = Extrude {0, 0, 0.5} { Surface{1}; Layers{1}; Recombine; };
Extrude {0, 0, 0.5} { Surface{top[0]}; }
"""
SCRIPTS = {
    "boundary layer": {"extra": LAYER},
    "partly recombined": {"extra": PARTLY},
    "prisms": {"groups": LAYERS + ENDS},
    "prisms and hexahedra": {"groups": PARTLY + LAYERS + ENDS},
    "hexahedra, pyramids and tetrahedra": {"groups": GRID + CAPPED + ENDS},
}
PIPE = """
SetFactory("OpenCASCADE"); Disk(1) = {0, 0, 0, 1}; Mesh.MeshSizeMax = 0.55;
Recombine Surface{1}; Mesh.RecombinationAlgorithm = 0;
"""


def on_boundary(domain):
    """The coordinates (facet, node, xyz) of the boundary facets."""
    mesh = domain.mesh
    mesh.topology.create_entity_permutations()
    facets = exterior_facet_indices(mesh.topology)
    return mesh.geometry.x[entities_to_geometry(mesh, mesh.topology.dim - 1, facets)]


@pytest.mark.parametrize("name", SCRIPTS)
@pytest.mark.parametrize(
    "options",
    [
        "Mesh.MshFileVersion = 2.2;",
        "Mesh.ElementOrder = 2;",
        "Mesh.ElementOrder = 2; Mesh.SecondOrderIncomplete = 1;",
    ],
    ids=["linear", "quadratic", "incomplete"],
)
def test_the_plate_in_mixed_cells(geo, run_in_gmsh, describe, volume, name, options):
    parts = dict(SCRIPTS[name])
    script = geo(f'{parts.pop("extra", "")} {options} Mesh 3; Save "plate.msh";', **parts)
    domain = read_mesh(script)
    assert domain.mesh.topology.cell_name() in ("triangle", "tetrahedron")
    assert domain.mesh.geometry.cmaps[0].degree == 1 + ("Order" in options)
    assert volume(domain) == pytest.approx(2)
    # Faces that were cut in two ways would be boundary facets in no group.
    described = describe(domain)
    assert {x for x, _, _ in described[1]} == {0}
    if "Version" in options:
        run_in_gmsh(script)
        assert describe(script.with_suffix(".msh")) == described


@pytest.mark.parametrize(("solid", "order"), [(0, 1), (0, 2), (0, 3), (1, 1), (1, 2)])
def test_refinement_follows_a_curved_wall(geo, volume, solid, order):
    domain = read_mesh(geo(f"{LAYERS * solid} Mesh.ElementOrder = {order};", shape=PIPE, groups=""))
    cells = domain.mesh.topology.index_map(2 + solid).size_local
    fine, _ = refine(domain, np.arange(cells))
    assert domain.mesh.topology.cell_name() in ("triangle", "tetrahedron")
    assert volume(domain) == pytest.approx(np.pi, rel=0.05 if order == 1 else 1e-3)
    nodes = on_boundary(fine)
    wall = nodes[np.ptp(nodes[..., 2], axis=1) > 0.01] if solid else nodes
    assert np.linalg.norm(wall[..., :2], axis=2) == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("turn", range(4))
@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("notch", [0.8, 0.0])
def test_a_quadrilateral_that_is_not_convex(msh, volume, turn, order, notch):
    # The short diagonal of this dart lies outside it, or along two of its edges.
    points = {1: (0, -1), 2: (3, 0), 3: (0, 1), 4: (notch, 0), 5: (3, 1)}
    cells = []
    for kinds, vertices in [((3, 10), np.roll([1, 2, 3, 4], turn)), ((2, 9), [2, 5, 3])]:
        ends = [*zip(vertices, np.roll(vertices, -1), strict=True), vertices][: order // 2 * 5]
        middles = {int("".join(map(str, sorted(end)))): end for end in ends}
        points |= {n: np.mean([points[v] for v in end], axis=0) for n, end in middles.items()}
        nodes = [*vertices, *middles]
        cells.append((kinds[order - 1], 9, nodes if len(vertices) == 4 else nodes[:6]))
    assert volume(read_mesh(msh(points, cells))) == pytest.approx(3 - notch + 1.5)


@pytest.mark.parametrize("angle", np.arange(6.0))
def test_a_hexahedron_that_is_not_convex(msh, volume, angle):
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    plan = np.array([(0, -1), (3, 0), (0, 1), (2, 0), (3, 1)]) @ turn
    points = dict(enumerate([(*xy, z) for z in (0, 1) for xy in plan], 1))
    cells = [(5, 9, (1, 2, 3, 4, 6, 7, 8, 9)), (6, 9, (2, 5, 3, 7, 10, 8))]
    domain = read_mesh(msh(points, cells))
    assert volume(domain) == pytest.approx(1 + 1.5)
    assert len(on_boundary(domain)) == 2 * 3 + 5 * 2


@pytest.mark.parametrize("halves", [[(5, 6, 7), (5, 7, 8)], [(5, 6, 8), (6, 7, 8)]])
def test_tetrahedra_directly_on_a_hexahedron(msh, volume, halves):
    plan = [(0, 0), (1, 0), (1, 1), (0, 1)]
    points = dict(enumerate([*((*xy, z) for z in (0, 1) for xy in plan), (0.5, 0.5, 2)], 1))
    cells = [(5, 9, range(1, 9)), *((4, 9, (*half, 9)) for half in halves)]
    domain = read_mesh(msh(points, cells))
    assert volume(domain) == pytest.approx(4 / 3)
    assert len(on_boundary(domain)) == 5 * 2 + 4


@pytest.mark.parametrize("order", [1, 2])
def test_a_mesh_revolved_about_its_edge(geo, volume, order):
    turn = "Extrude {{1, 0, 0}, {0, 0, 0}, Pi / 2} { Surface{1}; Layers{6}; Recombine; }"
    domain = read_mesh(geo(f"Mesh.ElementOrder = {order};", groups=PARTLY + turn + ENDS))
    expected = 6 * np.sin(np.pi / 12) if order == 1 else np.pi / 2
    assert volume(domain) == pytest.approx(expected, rel=1e-4)
    assert len(boundary_facets(domain, {"inlet": "a", "wall": "b"})["inlet"]) % 6 == 0


def test_a_triangle_written_as_a_quadrilateral(msh, volume):
    points = {1: (0, 0), 2: (1, 0), 3: (1, 1), 4: (0, 1), 5: (2, 0)}
    domain = read_mesh(msh(points, [(3, 9, (1, 2, 3, 4)), (3, 9, (2, 5, 3, 3))]))
    assert (volume(domain), len(on_boundary(domain))) == (pytest.approx(1.5), 5)


def test_a_layer_extruded_from_a_curved_wall(geo):
    arc = """Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {0, 1, 0};
        Circle(1) = {2, 1, 3}; Transfinite Curve{1} = 5; Extrude { Curve{1}; Layers{1, 0.5}; }"""
    fine, _ = refine(read_mesh(geo(shape=arc, groups="")), np.arange(8))
    assert np.isclose(np.linalg.norm(fine.mesh.geometry.x, axis=1), 1).sum() == 9


def test_distorted_prisms_choose_their_cuts(msh, volume):
    grid = np.indices((6, 6, 6)).reshape(3, -1).T
    inside = ((grid > 0) & (grid < 5)).all(axis=1, keepdims=True)
    points = grid + inside * np.random.default_rng(1).uniform(-0.3, 0.3, grid.shape)
    cells = [
        (6, 9, 1 + first + np.array([*base, *np.add(base, 1)]))
        for first in np.flatnonzero((grid < 5).all(axis=1))
        for base in [(0, 36, 6), (36, 42, 6)]
    ]
    domain = read_mesh(msh(dict(enumerate(points, 1)), cells))
    assert volume(domain) == pytest.approx(5**3)
    assert len(on_boundary(domain)) == 6 * 5**2 * 2


def test_a_tangled_prism(msh):
    points = dict(enumerate([(0, 0, 0), (3, 0, 0), (0, 3, 0), (0, 0, 1), (3, 0, 1), (0, 3, -2)], 1))
    with pytest.raises(InputError, match=r"1 prism cell at \(1, 1, 0\)"):
        read_mesh(msh(points, [(6, 9, range(1, 7))]))


def test_two_ranks_share_the_same_cells(geo, mpirun):
    path = geo(**SCRIPTS["prisms and hexahedra"])
    program = """
        import sys
        from dgmoments.geometry import boundary_facets, read_mesh

        domain = read_mesh(sys.argv[1])
        facets = boundary_facets(domain, {"inlet": 0, "wall": 1})
        counts = [domain.mesh.comm.allreduce(len(group)) for group in facets.values()]
        if domain.mesh.comm.rank == 0:
            print(*counts)
    """
    facets = boundary_facets(read_mesh(path), {"inlet": 0, "wall": 1})
    assert mpirun(2, program, path).stdout.split() == [str(len(f)) for f in facets.values()]
