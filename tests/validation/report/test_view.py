"""What the 3D view shows and reads."""

import re
from dataclasses import replace

import pytest
from report_pages import analytic, assert_temperatures, reading, with_walls

from dgmoments import Reservoir, Symmetry, Wall
from dgmoments.case.document import Source
from dgmoments.geometry import read_mesh, rectangle

NAME = "</script><b>$x^$<img src=x>"


@pytest.mark.parametrize(
    "cell", ["interval", "triangle", "quadrilateral", "tetrahedron", "hexahedron"]
)
def test_the_view_reads_the_field_however_it_is_turned(browser, show, cell):
    show(analytic.solution_on(analytic.box(cell)))
    browser.click("option", "Temperature")
    first = assert_temperatures(browser)
    browser.drag((0, 0), (60, 35))
    turned = assert_temperatures(browser)
    assert turned != first
    browser.scroll(50, 20, -400)
    near = assert_temperatures(browser)
    assert near[2] == pytest.approx(turned[2], abs=0.01)  # what is under the pointer stays there
    assert abs(near[0][0] - near[2][0]) < 0.7 * abs(turned[0][0] - turned[2][0])
    browser.click("button", "Reset")
    assert assert_temperatures(browser) == first


def test_a_cut_shows_the_gas_inside(browser, show):
    show(analytic.solution_on(analytic.box("tetrahedron")))
    browser.click("option", "Temperature")
    browser.click("button", "y")
    assert [place[1] for place in assert_temperatures(browser)] == [1, 1, 1]
    browser.click("option", "across y")
    assert [place[1] for place in assert_temperatures(browser)] == [0.5, 0.5, 0.5]
    browser.drag((0, 0), (0, 0))
    assert browser.text(".viewer li").endswith("in the gas")


def test_a_body_of_revolution(browser, show):
    sides = {"bottom": Symmetry(), **dict.fromkeys(("top", "left", "right"), Wall(300))}
    show(analytic.solution_on(rectangle(2, 1, size=0.5, axisymmetric=True), 1, sides))
    browser.click("option", "Temperature")
    assert_temperatures(browser)
    browser.drag((-200, 0), (200, 0))
    assert [place[1] for place in assert_temperatures(browser)] == pytest.approx([1] * 3, abs=0.01)


@pytest.mark.parametrize(
    ("plane", "axis", "named"), [("xy", "y", "yr"), ("xz", "z", "zr"), ("yz", False, "yz")]
)
def test_a_mesh_along_other_axes(browser, show, tmp_path, plane, axis, named):
    corners = [dict(zip(plane, each, strict=True)) for each in ((0, 0), (1, 0), (1, 2), (0, 2))]
    points = "".join(
        f"Point({n}) = {{{', '.join(str(each.get(k, 0)) for k in 'xyz')}, 0.5}};"
        for n, each in enumerate(corners, 1)
    )
    (tmp_path / "flat.geo").write_text(f"""{points}
        Line(1) = {{1, 2}}; Line(2) = {{2, 3}}; Line(3) = {{3, 4}}; Line(4) = {{4, 1}};
        Curve Loop(1) = {{1:4}}; Plane Surface(1) = {{1}};
        Physical Surface("gas") = {{1}}; Physical Curve("edge") = {{4}};
    """)
    domain = read_mesh(tmp_path / "flat.geo", axisymmetric=axis)
    show(analytic.solution_on(domain, 1, {"edge": Symmetry(), "*": Wall(300)}))
    browser.click("option", "Temperature")
    text = browser.point(50, -100)
    assert "".join(re.findall(r"(\w) = ", text)) == named
    value, (first, second, _) = reading(text)
    across, up = (second, first) if axis else (first, second)
    assert up > 1.3  # The file's second axis points upwards.
    assert value == pytest.approx(analytic.temperature([across, up, 0]), abs=0.3)
    assert ("meshed half" in browser.text("main")) == (not axis)


def test_the_wall_of_a_hair_in_the_units_of_the_case(browser, show):
    source = Source("hair.toml", {"boundaries": {"in": {"pressure": "0.02 mbar"}}})
    show(analytic.duct_along(lambda *box: box, 1000, 100), source=source)
    browser.click("option", "Wall pressure (mbar)")
    browser.click("button", "z")
    text = browser.point(200, 4)
    value, (x, y, _) = reading(text)
    assert text.endswith("on wall")
    assert 600 < x < 900
    assert abs(y) <= 0.5
    assert value == pytest.approx((2 - x / 1000) / 100, abs=2e-4)


def test_names_stay_text(browser, show):
    domain = replace(analytic.box("tetrahedron"), groups={NAME: 1})
    solution = replace(analytic.solution_on(domain, 1, {NAME: Wall(300)}), warnings=[NAME])
    show(solution, probes={NAME: (0.5, 0.5, 0.5)}, source=Source(NAME, {NAME: {NAME: NAME}}))
    browser.drag((0, 0), (0, 0))
    assert browser.text(".viewer li").endswith(f"on {NAME}")
    assert browser.text("h1") == f"{NAME}: steady flow"
    assert browser.text(".warnings li") == NAME
    assert browser.run("return document.querySelectorAll('b, img[src=x]').length") == 0


def test_a_body_within_the_gas_is_seen_from_inside(browser, show, tmp_path):
    show(analytic.ball_in_a_box(tmp_path, box_is_open=False))
    browser.click("option", "Wall pressure")
    assert re.fullmatch(r"Wall pressure 1\.00 Pa .* on other walls", browser.point(5, 5))
    browser.click("input[name=inside]")
    browser.click("button", "z")
    text = browser.point(5, 5)
    assert re.fullmatch(r"Wall pressure 2\.00 Pa .* on ball", text)
    assert reading(text)[1][2] > 0.8  # its near side


def test_only_what_is_seen_is_labelled(browser, show, tmp_path):
    (tmp_path / "chamber.geo").write_text("""
        SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 4, 4, 2}; Physical Volume("gas") = {1};
        Physical Surface("pump") = {1}; Physical Surface("wafer") = {5};
        Physical Surface("shower") = {6};
    """)
    sides = {"shower": Reservoir(2, 300), "pump": Reservoir(1, 300)}
    sides |= {"wafer": Wall(300), "*": Wall(300)}
    solution = analytic.solution_on(read_mesh(tmp_path / "chamber.geo"), 1, sides)
    show(with_walls(solution, {"wafer": 1.0, "*": 2.0}, {"shower": -1.0, "pump": 1.0}))
    names = {"shower", "pump", "wafer", "1"}
    browser.click("button", "z")
    browser.drag((90, 90), (90, 90))
    assert browser.written() & names == {"shower", "1"}
    browser.click("input[name=inside]")
    assert browser.written() & names == {"wafer"}
    browser.click("input[name=inside]")
    browser.click("option", "across z")
    assert browser.written() & names == set()  # The cut's face hides the wafer.
    browser.click("option", "Wall pressure")
    assert browser.written() & names == {"wafer"}


@pytest.mark.parametrize("plane", ["plane of the flow", "across z"])
def test_the_first_cut_goes_through_the_gas_and_keeps_its_side(browser, show, manifold, plane):
    show(manifold)
    browser.click("option", "Temperature")
    browser.click("option", plane)
    depth = float(re.search(r"cut at z = (\S+) cm", browser.text(".legend p"))[1])
    assert 0.05 < depth < 0.5
    for x in range(-100, 101, 25):
        text = browser.point(x, 75)
        assert text.endswith("in the gas")
        assert reading(text)[1][2] == depth
        assert reading(text)[0] == pytest.approx(analytic.temperature(reading(text)[1]), abs=0.6)
    browser.click("option", "Wall pressure")
    assert reading(browser.point(0, 75))[1][2] > 0.5
    browser.click("button", "z")  # from the other side, where the same half must be
    assert reading(browser.point(0, 90))[1][2] > 0.9
    browser.click("option", "Temperature")
    browser.click("input[name=other]")
    assert reading(browser.point(0, 90))[1][2] == depth


def test_a_cut_in_the_very_plane_of_a_mirror_is_clean(browser, show, manifold):
    show(manifold)
    browser.click("option", "across z")
    browser.run("document.querySelector('[name=place]').select()")
    browser.press("0")
    assert browser.text(".legend p").endswith("cut at z = 0 cm")
    assert all(browser.point(x, 75).endswith("in the gas") for x in range(-100, 101, 25))


def test_the_totals_of_a_half_say_so_and_no_wall_is_a_star(browser, show, manifold):
    show(manifold)
    assert "for the meshed half only" in browser.text(".cards + .scope")
    assert browser.texts("tbody th")[:4] == ["ports", "pump", "mirror", "other walls"]


def test_a_pump_has_a_wall_pressure(browser, show, manifold):
    show(manifold)
    browser.click("option", "Wall pressure")
    browser.click("button", "x")
    assert re.fullmatch(r"Wall pressure 2\.00 Pa at x = 9, .* on pump", browser.point(-115, 0))
