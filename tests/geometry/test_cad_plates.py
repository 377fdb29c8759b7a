"""Loose faces in the gas are thin plates, in every CAD format."""

import numpy as np
import pytest
from dolfinx.mesh import entities_to_geometry
from drawing import box, prism, write_stl

import dgmoments as dg
from benchmarks.parts.export import draw
from dgmoments.errors import InputError
from dgmoments.geometry import boundary_facets, read_mesh, refine
from dgmoments.geometry.listing import list_faces
from dgmoments.geometry.parts import connected_parts
from dgmoments.geometry.refinement import curved

PIPE = "Cylinder(1) = {0, 0, 0, 0, 0, 4, 1};"
WALL = dg.Wall(293.0)
DUCT = box((0, 0, 0), (4, 1, 1))


def disc(radius):
    return f"Disk(10) = {{0, 0, 2, {radius}}};"


def square(x, low, high):
    """A rectangle across the x axis, between two corners (y, z)."""
    return box((x, *low), (x + 1, *high))[[4, 10]]


def plate_facets(domain):
    facets = boundary_facets(domain, {"*": WALL})["*"]
    return facets[np.diff(domain.mesh.topology.connectivity(2, 3).offsets)[facets] == 2]


def plate_nodes(domain):
    return domain.mesh.geometry.x[entities_to_geometry(domain.mesh, 2, plate_facets(domain))]


def plates(path):
    return [face.area for face in list_faces(path, 1e-3).faces if face.is_plate]


def count_parts(domain):
    return len(connected_parts(domain, plate_facets(domain))[1])


@pytest.mark.parametrize("name", ["a.step", "a.brep", "a.stl"])
def test_a_disc_in_a_pipe_keeps_its_round_rim(name, tmp_path, volume):
    path = draw(tmp_path / name, PIPE + disc(0.8) + "Mesh.MeshSizeMax = 0.1;")
    assert plates(path) == [pytest.approx(0.64 * np.pi, rel=0.004)]
    domain = curved(read_mesh(path, unit=1e-3))
    assert volume(domain) == pytest.approx(4 * np.pi, rel=0.004)
    domain, _ = refine(domain, np.arange(domain.mesh.topology.index_map(3).size_local))
    nodes = plate_nodes(domain).reshape(-1, 3)
    assert nodes[:, 2] == pytest.approx(2)
    angles = np.sort(np.arctan2(*nodes[np.hypot(*nodes[:, :2].T) > 0.798, :2].T))
    assert np.diff(angles).max() < 0.2
    assert count_parts(domain) == 1


@pytest.mark.parametrize(
    ("name", "script", "area", "parts", "is_trimmed"),
    [
        ("a.step", PIPE + disc(1), np.pi, 2, False),
        ("a.brep", PIPE + disc(1.5), np.pi, 2, True),
        ("a.brep", PIPE + disc(1) + "Delete { Volume{1}; }", np.pi, 2, False),
        ("a.step", PIPE + "Rectangle(10) = {0, -2, 2, 2, 4};", np.pi / 2, 1, True),
        (
            "a.step",
            "Cylinder(1) = {0, 0, 0, 0, 0, 2, 1}; Cylinder(2) = {0, 0, 2, 0, 0, 2, 1};" + disc(0.5),
            np.pi / 4,
            1,
            False,
        ),
        (
            "a.brep",
            "Box(1) = {0, 0, 0, 2, 2, 4}; Rectangle(10) = {0, 0.5, 2, 1, 1};"
            "Rectangle(11) = {0.2, 0.7, 2, 0.6, 0.6};"
            "Rotate {{1, 0, 0}, {0, 1, 2}, Pi / 2} { Surface{11}; }",
            1.36,
            1,
            False,
        ),
    ],
    ids=["shut", "too large", "no solid", "half", "between solids", "a crossed fin"],
)
def test_a_plate_may_meet_the_wall(name, script, area, parts, is_trimmed, tmp_path):
    path = draw(tmp_path / name, script)
    assert sum(plates(path)) == pytest.approx(area)
    domain = read_mesh(path, unit=1e-3)
    assert count_parts(curved(domain)) == parts
    assert ["left out" in text for text in domain.warnings] == [True] * is_trimmed


@pytest.mark.parametrize(
    ("triangles", "area", "parts"),
    [
        ([DUCT, square(2, (0, 0), (1, 1))], 1, 2),
        ([DUCT, square(2, (-1, -1), (2, 2))], 1, 2),
        ([DUCT, square(2, (0, 0), (1, 0.6))], 0.6, 1),
        ([DUCT, square(2, (0, 0), (1, 0.496)), square(2, (0, 0.504), (1, 1))], 0.992, 1),
        ([DUCT, *[square(2, (0.2, 0.2), (0.7, 0.7))] * 2], 0.25, 1),
        ([*prism(48), prism(48)[1] + (1.7, 0, 0)], 24 * np.sin(np.pi / 24), 2),
        (
            [*prism(32, 2), *(prism(32, 2)[k] + (2, 0, 0) for k in (0, 2))],
            16 * np.sin(np.pi / 16),
            2,
        ),
    ],
    ids=["shut", "too large", "baffle", "slit", "two-sided", "round", "shared edges"],
)
def test_a_plate_in_an_stl_file_needs_no_shared_edges(triangles, area, parts, tmp_path):
    path = write_stl(tmp_path / "a.stl", np.vstack(triangles))
    assert sum(plates(path)) == pytest.approx(area, rel=1e-4)
    assert count_parts(read_mesh(path, unit=1)) == parts


def test_a_plate_and_a_round_wall_may_divide_their_curve_differently(tmp_path):
    path = draw(tmp_path / "a.stl", PIPE + disc(1) + "Mesh.MeshSizeMax = 0.25;")
    domain = read_mesh(path, unit=1)
    assert count_parts(domain) == 2
    assert not domain.warnings


def test_a_face_outside_the_gas_is_named(tmp_path):
    path = draw(tmp_path / "a.step", PIPE + "Disk(10) = {5, 0, 2, 1};")
    listing = list_faces(path, 1e-3)
    assert len(listing.faces) == 3
    assert ["outside the gas" in text for text in listing.warnings] == [True]
    with pytest.raises(InputError, match=r"surface is open.* at \(6, "):
        list_faces(write_stl(tmp_path / "a.stl", np.vstack([DUCT, square(6, (0, 0), (1, 1))])), 1)


def test_a_body_that_lacks_a_triangle_is_no_plate(tmp_path):
    body = box((1, 0.3, 0.3), (1.4, 0.7, 0.7))[1:]
    with pytest.raises(InputError, match="surface is open: it has 3 free edges"):
        list_faces(write_stl(tmp_path / "a.stl", np.vstack([DUCT, body])), 1)


def test_a_plate_needs_a_wall(tmp_path):
    path = write_stl(tmp_path / "a.stl", {"duct": DUCT, "vane": square(2, (0.2, 0.2), (0.7, 0.7))})
    domain = read_mesh(path, unit=1)
    with pytest.raises(InputError, match=r"'vane' .* has no boundary condition"):
        boundary_facets(domain, {"duct": WALL})
    with pytest.raises(InputError, match="thin plate must be a wall"):
        boundary_facets(domain, {"*": dg.Vacuum()})
    assert len(boundary_facets(domain, {"vane": WALL, "*": dg.Vacuum()})["vane"])


@pytest.mark.parametrize(
    ("radius", "outlet", "litres"),
    [(40, dg.Vacuum(), 171), (50, dg.Reservoir(1e-6, 293.0), 0), (50, dg.Vacuum(), 0)],
)
def test_the_conductance_of_a_valve(radius, outlet, litres, tmp_path):
    """The open pipe conducts 329 l/s."""
    script = f"Cylinder(1) = {{0, 0, 0, 0, 0, 200, 50}}; Disk(10) = {{0, 0, 100, {radius}}};"
    ends = {"inlet": [(0, 0, 0)], "outlet": [(0, 0, 200)]}
    domain = read_mesh(draw(tmp_path / "a.step", script), unit=1e-3, at=ends)
    gas = dg.Gas.create("nitrogen", "collisionless")
    boundaries = {"inlet": dg.Reservoir(1e-5, 293.0), "outlet": outlet, "*": WALL}
    flow = dg.solve(dg.Problem(gas, domain, boundaries)).boundaries["outlet"].mass_flow
    assert 1e3 * abs(flow) * gas.gas_constant * 293 / 1e-5 == pytest.approx(litres, 0.02, 1e-3)
