"""The routes, cuts and pictures of 3D parts, on shapes whose centre lines are known."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from dgmoments import Pump, Reservoir, Symmetry, Wall, write_results
from dgmoments.geometry import read_mesh
from dgmoments.results.drawing.colour_bar import colour_table
from dgmoments.results.drawing.streamlines import trace
from dgmoments.results.pictures import Part, collect
from dgmoments.solution import BoundaryFlow

MANIFOLD = Path(__file__).parents[2] / "demos" / "cases" / "manifold.geo"
TURN = Rotation.from_rotvec([0.4, -0.9, 0.6]).as_matrix()


def turned(curve):
    return lambda *box: TURN @ np.array(curve(*box))


def straight(*box):
    return box


@pytest.mark.parametrize("cell", ["tetrahedron", "hexahedron"])
@pytest.mark.parametrize(
    ("radius", "pitch", "length", "cells"),
    [(3, 0, 9, 18), (4, 1, 50, 100), (300, 0, 500, 100), (None, 0, 500, 10)],
    ids=["bend", "coil", "hair", "stretched cells"],
)
def test_the_pressure_follows_the_centre_line(analytic, cell, radius, pitch, length, cells):
    curve = turned(analytic.helix(radius, pitch) if radius else straight)
    part = Part.of(collect(analytic.duct_along(curve, length, cells, cell)))
    (route,) = part.routes
    assert route.name == "in to out"
    assert route.distance[-1] == pytest.approx(length, rel=0.02)
    share = route.distance / route.distance[-1]
    np.testing.assert_allclose(route.pressure[:, 0], 2 - share, atol=0.01)

    # Each column of the cut has gas, and together they have the area of a cut along the middle.
    view = part.view("mm")
    pressure, (x, y) = view.values["pressure"], view.grid
    gas = np.isfinite(pressure)
    assert 0.95 < gas.sum() * (x[1] - x[0]) * (y[1] - y[0]) / length < 1.45
    assert (np.nanmin(pressure), np.nanmax(pressure)) == pytest.approx((1, 2), abs=0.01)
    assert ("laid straight" in view.remarks[0]) == (length > 9 and radius is not None)
    if "laid straight" in view.remarks[0]:
        assert gas[len(y) // 2, 5:-5].all()
        assert np.nanmax(abs(pressure - (2 - x / x[-1]))) < 0.02


def test_a_turned_bend_is_cut_in_its_own_plane(analytic):
    plane = Part.of(collect(analytic.duct_along(turned(analytic.helix(3, 0)), 9, 18))).plane
    assert abs(plane.frame[2] @ TURN[:, 2]) > 0.9999
    assert abs(plane.offset) < 0.1


def manifold(analytic, ports, outflows):
    sides = {"ports": ports, "pump": Pump(1e-3, 300), "mirror": Symmetry(), "*": Wall(300)}
    solution = analytic.solution_on(read_mesh(MANIFOLD), 1, sides)
    flows = {k: BoundaryFlow(outflows.get(k, 0.0), 0.0, (0.0, 0.0, 0.0)) for k in sides}
    return Part.of(collect(replace(solution, boundaries=flows)))


def test_each_port_has_a_route_and_the_cut_is_the_mirror(analytic):
    part = manifold(analytic, Reservoir(1, 300), {"ports": -1.0, "pump": 1.0})
    first, second = sorted(part.routes, key=lambda route: route.name)
    assert (first.name, second.name) == ("ports 1 to pump", "ports 2 to pump")
    assert first.distance[-1] == pytest.approx(second.distance[-1])
    assert second.distance[0] - first.distance[0] == pytest.approx(3, abs=0.2)
    assert part.view("cm").remarks == ["at z = 0 cm"]


def test_with_only_a_pump_the_route_starts_at_the_far_end(analytic):
    (route,) = manifold(analytic, Wall(300), {"*": -1.0, "pump": 1.0}).routes
    assert route.name == "far end to pump"
    assert route.centres[0, 0] < 2.3
    assert route.centres[-1, 0] == pytest.approx(9)


def test_a_closed_part_has_a_route_only_if_it_is_slender(analytic):
    assert Part.of(collect(analytic.solution_on(analytic.box("tetrahedron")))).routes == []
    solution = analytic.duct_along(analytic.helix(4, 1), 50, 100)
    closed = replace(solution.problem, boundaries=dict.fromkeys(solution.boundaries, Wall(300)))
    (route,) = Part.of(collect(replace(solution, problem=closed))).routes
    assert 45 < route.distance[-1] < 51


def test_each_wall_facet_gets_its_own_value(analytic):
    surface = collect(analytic.duct_along(straight, 8, 8)).surface
    x, on_wall = surface.pieces[..., 0].mean(axis=1), surface.face == 2
    np.testing.assert_allclose(surface.walls["pressure"][on_wall], 2 - x[on_wall] / 8)
    assert np.isnan(surface.walls["pressure"][~on_wall]).all()
    middles = surface.pieces[..., :3].mean(axis=1)
    assert (np.sum((middles - [4, 0, 0]) * surface.normals, axis=1) > 0).all()


@pytest.mark.parametrize("length", [8, 1000])
def test_the_part_is_drawn_from_its_highest_to_its_lowest_pressure(analytic, tmp_path, length):
    summary = write_results(analytic.duct_along(straight, length, 20), tmp_path)
    assert {"part.png", "pressure.png", "along.png", "mach.png"} <= set(summary["files"])
    picture = analytic.read_picture(tmp_path / "part.png")[:260, :580, :3]
    hues = picture / np.maximum(picture.max(axis=2, keepdims=True), 0.1)
    columns = []
    for share in (0.9, 0.5, 0.1):
        colour = colour_table("viridis")[int(256 * share)]
        found = np.nonzero(abs(hues - colour / colour.max()).max(axis=2) < 0.08)[1]
        assert len(found) > 100
        columns.append(found.mean())
    assert columns == sorted(columns)


def test_two_ranks_draw_what_one_does(analytic, mpirun, tmp_path):
    program = """
        from analytic import duct_along, helix
        from dgmoments import write_results
        write_results(duct_along(helix(3, 0), 9, 18), "two")
    """
    here = Path(__file__).parent
    mpirun(2, program, env={"PYTHONPATH": f"{here}:{here.parents[1]}"})
    write_results(analytic.duct_along(analytic.helix(3, 0), 9, 18), tmp_path / "one")
    for name in ("part.png", "pressure.png", "along.png"):
        one, two = (analytic.read_picture(tmp_path / folder / name) for folder in ("one", "two"))
        assert abs(one - two).mean() < 1e-3


def test_the_streamlines_of_a_vortex_are_circles():
    x, y = np.meshgrid(np.arange(400.0) - 200, np.arange(400.0) - 200)
    lines = [line - 200 for line in trace(np.array([-y, x]))]
    radii = [np.hypot(*line.T) for line in lines]
    assert max(map(np.ptp, radii)) < 2
    assert np.diff(np.sort([each[0] for each in radii if each[0] < 200])).max() < 40
    assert all(np.linalg.det(line[:2]) > 0 for line in lines)


def test_a_picture_that_fails_costs_no_result(analytic, tmp_path, monkeypatch):
    monkeypatch.setattr("dgmoments.results.pictures.find_routes", lambda _: 1 / 0)
    with pytest.warns(UserWarning, match="could not be drawn"):
        summary = write_results(analytic.duct_along(straight, 8, 8), tmp_path)
    assert {"solution.h5", "walls.csv"} <= set(summary["files"])


@pytest.mark.parametrize("box_is_open", [False, True])
def test_a_body_within_the_gas_is_seen(analytic, tmp_path, box_is_open):
    write_results(analytic.ball_in_a_box(tmp_path, box_is_open), tmp_path)
    picture = analytic.read_picture(tmp_path / "part.png")[:400, 580:1160, :3]
    hues = picture / np.maximum(picture.max(axis=2, keepdims=True), 0.1)
    # Alone, the ball has one pressure, and so the colour of a plain wall.
    colour = np.array([150, 190, 225]) if box_is_open else colour_table("viridis")[-1]
    assert np.count_nonzero(abs(hues - colour / colour.max()).max(axis=2) < 0.05) > 5000
