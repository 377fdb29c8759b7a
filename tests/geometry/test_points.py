"""Finding the cells at a probe."""

import numpy as np
import pytest
from dolfinx.mesh import compute_midpoints

from dgmoments.errors import InputError
from dgmoments.geometry import disc, gap, locate, read_mesh, rectangle


@pytest.mark.parametrize("scale", [1e-8, 1, 1e4])
def test_a_point_gets_every_cell_that_touches_it(scale):
    domain = rectangle(size=0.5, quadrilaterals=True)
    domain.mesh.geometry.x[:] *= scale
    points = {"in": (0.7, 0.2), "edge": (0.5, 0.2), "node": (0.5, 0.5), "wall": (1, 0.5)}
    cells = locate(domain, {name: scale * np.array(x) for name, x in points.items()})
    assert [len(found) for found in cells.values()] == [1, 2, 4, 2]
    assert compute_midpoints(domain.mesh, 2, cells["in"])[0] / scale == pytest.approx(
        [0.75, 0.25, 0]
    )


def test_all_bad_points_are_reported():
    points = {"a": (1.01, 0.5), "good": (1.00001, 1), "b": (9, 9), "c": (0.5,), "d": (np.nan, 0)}
    with pytest.raises(InputError) as error:
        locate(rectangle(size=0.5), points)
    assert str(error.value).splitlines() == [
        "The point 'a' at (1.01, 0.5) lies outside the mesh.",
        "The point 'b' at (9, 9) lies outside the mesh.",
        "The point 'c' needs 2 coordinates in a 2D mesh, not 1. Give x and y.",
        "The point 'd' at (nan, 0) lies outside the mesh.",
    ]


def test_one_dimension():
    domain = gap(4, grading=1)
    cells = locate(domain, {"wall": [0], "node": [0.5], "in": [0.6]})
    assert [len(found) for found in cells.values()] == [1, 2, 1]
    with pytest.raises(InputError, match="outside"):
        locate(domain, {"beyond": [1.01]})


@pytest.mark.parametrize("curved", [False, True])
def test_points_on_a_circle(curved):
    domain = disc(2, size=0.3, curved=curved)
    circle = {str(angle): np.array([np.cos(angle), np.sin(angle)]) for angle in range(20)}
    assert all(len(found) for found in locate(domain, circle).values())
    for point in circle.values():
        with pytest.raises(InputError, match="outside"):
            locate(domain, {"beyond": 1.1 * point})


def test_points_on_a_sphere(geo):
    ball = 'SetFactory("OpenCASCADE"); Sphere(1) = {0, 0, 0, 1}; Mesh.MeshSizeMax = 0.5;'
    domain = read_mesh(geo(shape=ball, groups="Physical Surface(1) = {1};"))
    points = np.random.default_rng(0).normal(size=(20, 3))
    sphere = {str(point): point / np.linalg.norm(point) for point in points}
    assert all(len(found) for found in locate(domain, sphere).values())
    with pytest.raises(InputError, match="outside"):
        locate(domain, {"beyond": (0.7, 0.7, 0.7)})
