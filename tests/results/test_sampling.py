import math
from dataclasses import replace

import numpy as np
import pytest

from dgmoments import Duct, InputError, Reservoir, Symmetry, Wall, probe, probe_line
from dgmoments.geometry import Line, disc, rectangle
from dgmoments.geometry.axes import Axes
from dgmoments.results.drawing.solution import draw_fields
from dgmoments.results.pictures import Part, collect
from dgmoments.results.views import View

CELLS = ["interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"]


def sample_view(solution):
    subject = collect(solution)
    return subject if isinstance(subject, View) else Part.of(subject).view("mm")


def test_a_probe_derives_pressure_and_mach_number(analytic):
    state = probe(analytic.solution_on(analytic.box("triangle")), (0.2, 1))
    gas_constant = analytic.ARGON.gas_constant
    assert state.temperature == pytest.approx(322)
    assert state.velocity == state.heat_flux == pytest.approx((322, 644, 966))
    assert state.number_density * analytic.ARGON.mass == pytest.approx(state.density)
    assert state.pressure == pytest.approx(322 * gas_constant * 322)
    assert state.mach == pytest.approx(322 * math.sqrt(14 / (5 / 3 * gas_constant * 322)))


def test_a_probe_on_a_jump_gives_the_mean(analytic):
    steps = {"temperature": lambda x: np.where(x[0] < 0.5, 200, 400)}
    solution = analytic.solution_on(analytic.box("interval", 2), 0, **steps)
    assert [probe(solution, [x]).temperature for x in (0, 0.5, 0.6)] == [200, 300, 400]
    with pytest.raises(InputError, match="outside"):
        probe(solution, [1.2])


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("cell", CELLS)
def test_every_pixel_has_the_value_at_its_place(analytic, cell, degree):
    view = sample_view(analytic.solution_on(analytic.box(cell, 2), degree))
    x = [*np.meshgrid(*view.grid), 0, 0][:2]
    cut = cell.endswith("hedron")  # It runs along facets here.
    expected = analytic.temperature([*x, 0.5 * cut])
    assert abs(view.values["temperature"] - expected).max() < 1e-6
    assert view.remarks == ["at z = 0.5 mm"] * cut


def test_a_curved_wall_is_drawn_curved(analytic):
    view = sample_view(analytic.solution_on(disc(2, size=0.3, curved=True)))
    radius = np.hypot(*np.meshgrid(*view.grid))
    assert np.isfinite(view.values["mach"][radius < 0.995]).all()
    assert np.isnan(view.values["mach"][radius > 1.001]).all()


def test_a_half_is_mirrored_and_a_sliver_is_stretched(analytic):
    opening = Reservoir(1, 300)
    sides = {"bottom": Symmetry(), "top": Wall(300), "left": opening, "right": opening}
    domain = rectangle(50, 1, size=1, unit=1e-6, axisymmetric=True)
    view = sample_view(analytic.solution_on(domain, 1, sides))
    assert view.labels == ["x (µm)", "r (µm)"]
    assert view.remarks == ["not to scale", "mirrored about r = 0"]
    x, r = np.meshgrid(*view.grid)
    assert abs(view.values["temperature"] - analytic.temperature([x, abs(r), 0])).max() < 1e-6


@pytest.mark.parametrize(
    ("plane", "axis", "labels"),
    [("xy", "y", "ry"), ("xz", "z", "rz"), ("yz", "y", "yr"), ("xz", False, "xz")],
)
def test_a_map_keeps_the_axes_of_the_file(analytic, plane, axis, labels):
    axes = Axes.starting_with(*plane)
    domain = replace(rectangle(2, 3, size=1, unit=1e-3), axes=axes, axisymmetric=axis)
    sides = {"*": Wall(300)} | ({"left": Symmetry()} if labels[0] == "r" else {})
    formulas = {
        "mach": lambda x: 0.01 * x[0],
        "velocity": lambda x: axes.to_file(x.T * [1, 2, 0]).T,
    }
    view = sample_view(solution := analytic.solution_on(domain, 1, sides, **formulas))
    assert view.labels == [f"{name} (mm)" for name in labels]
    right, up = np.meshgrid(*view.grid)
    assert (right.max(), up.max()) == pytest.approx((2, 3), abs=0.01)
    assert abs(view.values["temperature"] - analytic.temperature([abs(right), up, 0])).max() < 1e-6
    np.testing.assert_allclose(view.flow, [right, 2 * up], atol=1e-9)
    table = probe_line(solution, Line((0.5, 1), (2, 3), 2))
    assert [table[key][1] for key in (*plane, "distance")] == pytest.approx([2, 3, 2.5])


def test_a_duct_shows_its_axial_velocity(analytic):
    solution = analytic.solution_on(analytic.box("triangle"))
    view = sample_view(replace(solution, problem=replace(solution.problem, duct=Duct(1, 2, 1))))
    assert list(view.values) == ["axial_velocity"]
    expected = 3 * analytic.temperature([*np.meshgrid(*view.grid), 0])
    assert abs(view.values["axial_velocity"] - expected).max() < 1e-6


@pytest.mark.parametrize(("mach", "slow"), [(0, False), (1e-6, True), (0.2, True), (2, False)])
def test_only_a_slow_flow_has_streamlines(analytic, mach, slow):
    solution = analytic.solution_on(analytic.box("triangle"), mach=lambda x: mach * x[0])
    assert (
        list(sample_view(solution).values)
        == ["pressure", "mach", "temperature"] + ["streamlines"] * slow
    )


@pytest.mark.parametrize("cell", ["triangle", "hexahedron"])
def test_a_flow_across_the_picture_has_no_lines(analytic, tmp_path, cell):
    formulas = {"mach": lambda x: 0.01 * x[0], "velocity": lambda x: np.outer([1e-15, 0, 1], x[0])}
    draw_fields(sample_view(analytic.solution_on(analytic.box(cell), **formulas)), {}, tmp_path)
    assert (
        analytic.read_picture(tmp_path / "streamlines.png")[60:700, 160:400, :3].max(axis=2).min()
        > 0.9
    )


def test_streamlines_are_mirrored_and_drawn(analytic, tmp_path):
    sides = {"bottom": Symmetry(), **dict.fromkeys(("top", "left", "right"), Wall(300))}
    formulas = {"mach": lambda x: 0.01 * x[0], "velocity": lambda x: x * [[1], [-1], [0]]}
    view = sample_view(analytic.solution_on(rectangle(8, 1, size=1), 1, sides, **formulas))
    x, y = np.meshgrid(*view.grid)
    np.testing.assert_allclose(view.flow, [x, -y], atol=1e-9)
    np.testing.assert_allclose(view.values["streamlines"], np.hypot(x, y), atol=1e-9)
    draw_fields(view, {}, tmp_path)
    slow_part = analytic.read_picture(tmp_path / "streamlines.png")[60:280, 200:400, :3]
    assert 0.01 < (slow_part.max(axis=2) < 0.7).mean() < 0.3
