"""The first mesh of a CAD file follows its shape, and refinement its true faces."""

import re

import numpy as np
import pytest
from dolfinx.mesh import entities_to_geometry
from drawing import box, prism, write_stl
from scipy.spatial import ConvexHull
from scipy.spatial.transform import Rotation

from benchmarks.parts.export import draw
from dgmoments.errors import InputError
from dgmoments.geometry import boundary_facets, read_mesh, refine
from dgmoments.geometry.cad import meshing
from dgmoments.geometry.refinement import curved
from dgmoments.geometry.search import Tree

PIPE = "Cylinder(1) = {0, 0, 0, 3, 0, 0, 1};"
ENDS = {"ends": [(0, 0, 0), (3, 0, 0)]}
UNITE = "BooleanUnion{ Volume{1}; Delete; }{ Volume{2}; Delete; }"
CUT = "BooleanDifference{ Volume{1}; Delete; }{ Volume{2}; Delete; }"


def count(domain):
    return domain.mesh.topology.index_map(3).size_global


def nodes(domain, key, others=()):
    facets = boundary_facets(domain, {name: name for name in (key, *others)})[key]
    return domain.mesh.geometry.x[entities_to_geometry(domain.mesh, 2, facets)]


@pytest.mark.parametrize("second_order", [False, True])
def test_refined_walls_lie_on_the_true_face(second_order, tmp_path):
    domain = read_mesh(draw(tmp_path / "a.step", PIPE), unit=1e-3, at=ENDS)
    domain = curved(domain) if second_order else domain
    for _ in range(2):
        domain, _ = refine(domain, np.arange(0, count(domain), 3))
    wall, ends = nodes(domain, "*", ["ends"]), nodes(domain, "ends", ["*"])
    assert np.hypot(wall[..., 1], wall[..., 2]) == pytest.approx(1, abs=1e-6)
    assert np.abs(ends[..., 0] - 1.5) == pytest.approx(1.5, abs=1e-9)


def test_a_mitre_in_an_stl_face_stays_sharp(tmp_path):
    wall, inlet, _ = prism(64, 3)
    leg = np.vstack([wall, inlet])
    leg[..., 0] += np.where(leg[..., 0] > 0, leg[..., 1], 0) - 3
    path = write_stl(tmp_path / "a.stl", np.vstack([leg, leg[..., [1, 0, 2]]]))
    domain, _ = refine(domain := read_mesh(path, unit=1), np.arange(count(domain)))
    wall = nodes(domain, "*")
    # Where the crease is sharp, no facet reaches across it.
    sides = (wall[..., 0] - wall[..., 1])[np.abs(wall[..., 2]).max(axis=1) < 0.8]
    assert (sides.min(axis=1) * sides.max(axis=1) > -1e-5).all()
    assert (np.abs(sides) < 1e-5).sum() > 20


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.slow
def test_a_long_pipe_gets_few_cells_whichever_way_it_points(seed, tmp_path, volume):
    random = np.random.default_rng(seed)
    length, turn = 10 ** (2 + seed), Rotation.random(rng=random)
    x, y, z = turn.apply([length, 0, 0])
    domain = read_mesh(
        draw(tmp_path / "a.brep", f"Cylinder(1) = {{1, 2, 3, {x}, {y}, {z}, 1}};"), unit=1
    )
    assert count(domain) < 2000
    assert volume(curved(domain)) == pytest.approx(np.pi * length, rel=0.003)


@pytest.mark.parametrize(
    ("script", "expected", "most"),
    [
        ("Box(1) = {0, 0, 0, 500, 4, 2}; Box(2) = {0, 4, 0, 4, 300, 2};" + UNITE, 6400, 2500),
        ("Box(1) = {0, 0, 0, 300, 200, 1};", 60_000, 2500),
        (
            "Box(1) = {0, 0, 0, 50, 50, 50}; Cylinder(2) = {50, 9, 9, 200, 0, 0, 0.5};" + UNITE,
            50**3 + 50 * np.pi,
            2500,
        ),
        (
            "Cylinder(1) = {0, 0, 0, 6, 0, 0, 10}; Cylinder(2) = {0, 0, 0, 6, 0, 0, 9.9};" + CUT,
            6 * np.pi * 1.99,
            9000,
        ),
        ("Cone(1) = {0, 0, 0, 3, 0, 0, 1, 0};", np.pi, 2500),
        ("Sphere(1) = {0, 0, 0, 1};", 4 * np.pi / 3, 800),
        (PIPE + "Fillet{1}{1, 3}{0.02}", 3 * np.pi, 2500),
    ],
    ids=["long corner", "slit", "capillary on a chamber", "annulus", "cone", "sphere", "fillets"],
)
@pytest.mark.slow
def test_the_mesh_follows_the_shape(script, expected, most, tmp_path, volume):
    inside = (3, 9.95, 0) if CUT in script else None
    domain = read_mesh(draw(tmp_path / "a.brep", script), unit=1, inside=inside)
    assert count(domain) < most
    assert volume(curved(domain)) == pytest.approx(expected, rel=0.004)


def test_a_body_keeps_its_real_facets(tmp_path):
    spiral = np.arange(100)
    z, angles = (spiral + 0.5) / 50 - 1, spiral * np.pi * (3 - 5**0.5)
    hull = ConvexHull(np.vstack([np.sqrt(1 - z**2) * [np.cos(angles), np.sin(angles)], z]).T)
    solids = {"body": hull.points[hull.simplices], "far": box((-2, -2, -2), (2, 2, 2))}
    domain = curved(read_mesh(write_stl(tmp_path / "a.stl", solids), unit=1))
    a, b, c = nodes(domain, "body", ["far"])[:, :3].swapaxes(0, 1)
    assert np.linalg.norm(np.cross(b - a, c - a), axis=1).sum() / 2 == pytest.approx(
        hull.area, 1e-4
    )


def test_a_small_hole_gets_small_cells(tmp_path):
    script = "Box(1) = {-9, -9, -9, 9, 18, 18}; Cylinder(2) = {0, 0, 0, 0.2, 0, 0, 0.05};"
    path = draw(tmp_path / "a.brep", script + UNITE)
    hole = nodes(read_mesh(path, at={"hole": [(0.2, 0, 0)]}, unit=1), "hole", ["*"])
    assert 7 <= len(hole) < 60


def test_a_given_size_is_that_of_the_cells(tmp_path):
    path = draw(tmp_path / "a.brep", PIPE)
    for size in (0.2, 0.4, 0.9):
        wall = nodes(read_mesh(path, size=size, unit=1), "*")
        edges = np.linalg.norm(wall - np.roll(wall, 1, axis=1), axis=2)
        assert np.median(edges) == pytest.approx(size, rel=0.25)


@pytest.mark.parametrize("script", [PIPE, "Box(1) = {0, 0, 0, 4, 3, 0.2};"])
def test_too_small_a_size_is_refused_with_one_that_fits(script, tmp_path, monkeypatch):
    path = draw(tmp_path / "a.brep", script)
    with pytest.raises(InputError, match="the limit is 500,000"):
        read_mesh(path, size=1e-9, unit=1)
    monkeypatch.setattr(meshing, "MOST_CELLS", 10_000)
    with pytest.raises(InputError, match="would fit") as error:
        read_mesh(path, size=1e-3, unit=1)
    size = float(re.search(r"mesh.size = (\S+)", str(error.value))[1])
    assert 3000 < count(read_mesh(path, size=size, unit=1)) <= 10_000


def test_only_a_cad_file_takes_a_size(geo):
    with pytest.raises(InputError, match="only for a STEP"):
        read_mesh(geo(), size=1)


@pytest.mark.parametrize("count", [1, 5, 300])
def test_the_tree_finds_what_a_full_search_does(count):
    random = np.random.default_rng(count)
    corners = random.normal(size=(count, 1, 3)) + 0.4 * random.normal(size=(count, 3, 3))
    tree = Tree(corners.reshape(-1, 3), np.arange(3 * count).reshape(-1, 3), np.zeros(count))
    points, ways = random.normal(size=(2, 50, 3))
    weights = np.array([(i, j, 30 - i - j) for i in range(31) for j in range(31 - i)]) / 30
    dense = (weights @ corners).reshape(-1, 3)
    sampled = np.linalg.norm(points[:, None] - dense, axis=2).min(axis=1)
    assert (sampled - tree.nearest(points).distances + 1e-12 > 0).all()
    assert tree.nearest(points).distances == pytest.approx(sampled, abs=0.04)

    edges = np.broadcast_to(corners[:, 1:] - corners[:, :1], (50, count, 2, 3))
    matrices = np.concatenate([edges, -np.repeat(ways[:, None, None], count, axis=1)], axis=2)
    s, t, d = np.linalg.solve(matrices.mT, (points[:, None] - corners[:, 0])[..., None])[..., 0].T
    first = np.where((s > 0) & (t > 0) & (s + t < 1) & (d > 0), d, np.inf).min(axis=0)
    assert tree.first_hits(points, ways, np.full(50, -1)).distances == pytest.approx(first)
