"""The report in a real browser with no GPU, on fields whose formulas are known."""

import re
import runpy
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import browser as webdriver
import numpy as np
import pytest

from dgmoments import Pump, Reservoir, Symmetry, Wall, write_results
from dgmoments.case.document import Source
from dgmoments.geometry import read_mesh, rectangle
from dgmoments.report import write_report
from dgmoments.results.scans.files import write_scan
from dgmoments.results.scans.points import Point, Scan
from dgmoments.solution import BoundaryFlow

TESTS = Path(__file__).parents[1]
STORED = sorted(path.parent for path in TESTS.glob("releases/*/*/summary.json"))
NAME = "</script><b>$x^$<img src=x>"
analytic = SimpleNamespace(**runpy.run_path(str(TESTS / "results" / "analytic.py")))
# The numbers that a line's end breaks, and the texts that reach beyond the page.
BROKEN = """const found = [], range = new Range();
    const walker = document.createTreeWalker(document.querySelector("main"), NodeFilter.SHOW_TEXT);
    for (let node; node = walker.nextNode();) {
        if (!node.parentElement.checkVisibility()) continue;
        for (const match of node.data.matchAll(/-?\\d[\\d.]*(e[-+]\\d+)?( ± \\S+)?/g)) {
            range.setStart(node, match.index);
            range.setEnd(node, match.index + match[0].length);
            const boxes = [...range.getClientRects()];
            if (boxes.some((box) => box.top !== boxes[0].top)) found.push(match[0]);
        }
    }
    const main = document.querySelector("main"), edge = main.getBoundingClientRect().right;
    for (const each of main.querySelectorAll("th, td, span, img, canvas, select, input")) {
        if (each.getBoundingClientRect().right > edge + 0.5) found.push(each.textContent);
    }
    return document.documentElement.scrollWidth > innerWidth ? [...found, "the page"] : found"""

pytestmark = pytest.mark.skipif(
    not (webdriver.CHROMIUM and webdriver.DRIVER),
    reason="It needs chromium and chromedriver on the PATH: Debian's chromium and chromium-driver.",
)


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with webdriver.start(tmp_path_factory.mktemp("profile")) as started:
        yield started


@pytest.fixture
def show(browser, tmp_path):
    """Open the report of a solution or a folder. It must ask for nothing, and raise no error."""
    page = tmp_path / "report.html"

    def open_page(results, width=1200, **options):
        if not isinstance(results, Path):
            write_results(results, tmp_path, **options)
        browser.open(write_report(results if isinstance(results, Path) else tmp_path, page), width)

    yield open_page
    assert browser.complaints() == []
    assert [url for url in browser.requests() if not url.startswith("data:")] == [page.as_uri()]


def with_walls(solution, pressures, outflows):
    """Each wall has one pressure, and so many kg/s leave through each opening."""
    columns = ("x", "y", "z", "pressure", "heat_flux", "shear_x", "shear_y", "shear_z")
    walls = {name: dict.fromkeys(columns, np.array([each])) for name, each in pressures.items()}
    totals = {
        name: BoundaryFlow(outflows.get(name, 0.0), -3.13e19, (-9.87e-12, 1.23e-11, -4.56e-13))
        for name in solution.boundaries
    }
    totals |= {name: replace(totals[name], torque=(0.0, 0.0, 0.0)) for name in walls}
    errors = {f"boundaries.{name}.force_{axis}": 1e-16 for name in totals for axis in "xyz"}
    return replace(solution, walls=walls, boundaries=totals, errors=errors)


@pytest.fixture(scope="module")
def manifold(tmp_path_factory):
    """Results on the example's half of a manifold, whose mirror is z = 0."""
    ends = {"ports": Reservoir(1, 300), "pump": Pump(1e-3, 300)}
    sides = ends | {"mirror": Symmetry(), "*": Wall(300)}
    domain = read_mesh(TESTS.parent / "demos" / "cases" / "manifold.geo", unit=0.01)
    solution = analytic.solution_on(domain, 1, sides, pressure=lambda x: 3.13e19 * (1 + x[0]))
    solution = with_walls(solution, {"pump": 2.0, "*": 3.0}, {"ports": -1.0, "pump": 1.0})
    solution = replace(solution, warnings=["The gas has -3.13e-19 of something. " * 9])
    write_results(solution, folder := tmp_path_factory.mktemp("manifold"), {"gauge": (5, 0, 0.5)})
    return folder


def reading(text):
    """The value and the three coordinates of what the view says."""
    value = float(re.search(r" (-?\d[\d.e+-]*)", text)[1])
    return value, [*map(float, re.findall(r"\b[xyzr] = (-?[\d.]+)", text)), 0, 0][:3]


def assert_temperatures(browser):
    places = []
    for x, y in ((-40, -30), (0, 0), (50, 20)):
        value, place = reading(browser.point(x, y))
        assert value == pytest.approx(analytic.temperature(place), abs=0.15)
        places.append(place)
    return places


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


@pytest.mark.parametrize("folder", [*STORED, TESTS / "cli" / "format_1"], ids=lambda p: p.name)
def test_stored_results(browser, show, folder):
    show(folder)
    assert re.search(r"\d.* at x = .*, (in the gas|on .+)$", browser.point(3, 3))
    browser.emulate(360)
    assert browser.run(BROKEN) == []
    assert browser.run("return [...document.images].every((each) => each.naturalWidth > 500)")


def test_a_body_within_the_gas_is_seen_from_inside(browser, show, tmp_path):
    show(analytic.ball_in_a_box(tmp_path, box_is_open=False))
    browser.click("option", "Wall pressure")
    assert re.fullmatch(r"Wall pressure 1\.00 Pa .* on other walls", browser.point(5, 5))
    browser.click("input[name=inside]")
    browser.click("button", "z")
    text = browser.point(5, 5)
    assert re.fullmatch(r"Wall pressure 2\.00 Pa .* on ball", text)
    assert reading(text)[1][2] > 0.8  # its near side


@pytest.mark.parametrize("cell", ["interval", "triangle", "tetrahedron"])
def test_the_animation_follows_its_slider(browser, show, cell):
    show(analytic.pump_down(analytic.solution_on(analytic.box(cell, 2))))
    script = """const root = document.querySelector(".player");
        const slider = root.querySelector("input");
        slider.value = arguments[0];
        slider.dispatchEvent(new Event("input"));
        const copy = new OffscreenCanvas(1, 470).getContext("2d");
        copy.drawImage(root.querySelector("canvas"), -400, -50);
        const column = copy.getImageData(0, 0, 1, 470).data;
        return [root.querySelector(".clock").textContent, column.join()]"""
    first, last = browser.run(script, 0), browser.run(script, 29)
    assert (first[0], last[0]) == ("t = 0 s", "t = 20 s")
    assert first[1] != last[1]
    assert browser.text(".player button") == "Play"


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


def test_readings_follow_the_field_and_the_keys(browser, show):
    show(analytic.solution_on(analytic.box("tetrahedron"), pressure=lambda x: 1 + x[0]))
    browser.click("option", "across y")
    browser.drag((10, 10), (10, 10))
    pressure, place = reading(browser.text("output"))
    assert pressure == pytest.approx(1 + place[0], abs=0.01)
    browser.run("document.querySelector('select').focus()")
    browser.press("t")
    for text in (browser.text("output"), browser.text(".viewer li")):
        assert reading(text) == (pytest.approx(analytic.temperature(place), abs=0.15), place)
    browser.run("document.querySelector('.stage canvas').focus()")
    browser.press("Shift", "Left")
    value, moved = reading(browser.text("output"))
    assert moved != place
    assert value == pytest.approx(analytic.temperature(moved), abs=0.15)


def test_the_keyboard_alone_takes_a_reading(browser, show):
    show(analytic.solution_on(analytic.box("triangle")))
    browser.run("document.querySelector('[name=reset]').focus()")
    browser.press("Tab")
    browser.press("Enter")
    value, place = reading(browser.text(".viewer li"))
    assert (value, place) == (pytest.approx(315, abs=0.15), pytest.approx([0.5, 0.5, 0], abs=0.01))
    assert browser.run("return document.querySelector('.cross').checkVisibility()")


def test_the_wheel_zooms_only_after_a_click(browser, show):
    show(analytic.solution_on(analytic.box("triangle")))
    browser.run("addEventListener('wheel', (event) => { window.taken = event.defaultPrevented })")
    before = browser.point(100, 0)
    browser.scroll(0, 0, -200)
    assert browser.run("return taken") is False
    assert browser.point(100, 0) == before
    browser.drag((0, 0), (0, 0))
    browser.scroll(0, 0, -200)
    assert browser.run("return taken") is True
    assert reading(browser.point(100, 0))[1][0] < reading(before)[1][0] - 0.05
    browser.point(0, 320)  # below the view
    browser.scroll(0, 0, -200)
    assert browser.run("return taken") is False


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


def test_reset_undoes_the_cut(browser, show, manifold):
    show(manifold)
    before = browser.point(0, 60), browser.text(".legend")
    for selector, text in (("option", "across x"), ("[name=log]", ""), ("[name=inside]", "")):
        browser.click(selector, text)
    browser.click("button", "Reset")
    assert (browser.point(0, 60), browser.text(".legend")) == before
    assert before[0].endswith("on other walls")


def test_the_totals_of_a_half_say_so_and_no_wall_is_a_star(browser, show, manifold):
    show(manifold)
    assert "for the meshed half only" in browser.text(".cards + .scope")
    assert browser.texts("tbody th")[:4] == ["ports", "pump", "mirror", "other walls"]


def test_a_pump_has_a_wall_pressure(browser, show, manifold):
    show(manifold)
    browser.click("option", "Wall pressure")
    browser.click("button", "x")
    assert re.fullmatch(r"Wall pressure 2\.00 Pa at x = 9, .* on pump", browser.point(-115, 0))


@pytest.mark.parametrize("width", [320, 360, 700, 1200])
def test_numbers_are_whole_and_nothing_is_cut_off(browser, show, manifold, width):
    show(manifold, width)
    browser.click("option", "across z")
    browser.drag((0, 20), (0, 20))
    assert "3.13e+19" in browser.texts(".ticks span")
    stacked = "return getComputedStyle(document.querySelector('.grid')).display === 'block'"
    assert browser.run(stacked) == (width < 1200)
    assert browser.run(BROKEN) == []


def test_on_a_phone_each_value_has_its_name_and_unit(browser, show, manifold):
    show(manifold, 360)
    script = """const cell = document.querySelector(".grid tbody td:nth-of-type(2)");
        return [getComputedStyle(cell, "::before").content, cell.textContent,
            getComputedStyle(cell.firstChild, "::after").content]"""
    title, value, unit = (each.strip('" ') for each in browser.run(script))
    assert (title, value, unit) == ("energy flow", "-3.13e+19", "W")
    width = "return document.images[0].getBoundingClientRect().width"
    assert browser.run(width) < 360
    browser.click("img")
    assert browser.run(width) == browser.run("return document.images[0].naturalWidth")
    assert browser.run("return document.documentElement.scrollWidth") <= 360


def test_a_print_has_whole_tables_and_the_scale(browser, show, manifold, tmp_path):
    show(manifold)
    browser.print_a4(pdf := tmp_path / "report.pdf")
    assert re.search(rb"/Width 256\s+/Height 1\s", pdf.read_bytes())  # the scale of colours
    browser.emulate(680, "print")  # A4 within its margins
    assert browser.run(BROKEN) == []
    assert "Pressure (Pa)" in browser.run("return document.querySelector('.viewer').innerText")


def test_a_transient_in_3d_has_its_time(browser, show):
    show(analytic.pump_down(analytic.solution_on(analytic.box("tetrahedron", 2)), frames=3), 360)
    assert browser.text(".legend p") == "Pressure (Pa), at t = 20 s"
    assert browser.text("h1") == "Transient to 20 s"
    assert browser.run(BROKEN) == []


def test_a_long_scan_on_a_phone(browser, show, tmp_path):
    solution, points = analytic.solution_on(analytic.box("interval")), []
    for number in range(1, 21):
        point = Point((f"{number}e-9 mbar",), (number * 1e-7,), f"{number:02}")
        if number == 7:
            points.append(replace(point, failure="It did not converge."))
        else:
            warned = replace(solution, warnings=["The gas is too thin."] * (number > 18))
            summary = write_results(warned, tmp_path / point.folder, final=number == 1)
            points.append(replace(point, summary=summary))
    write_scan(tmp_path, Scan(("initial.pressure",), points))
    show(tmp_path, 360)
    assert browser.text("h1") == "Scan of initial.pressure"
    assert browser.texts("main > .warnings li") == [
        "7e-9 mbar: It did not converge.",
        "19e-9 mbar; 20e-9 mbar: The gas is too thin.",
    ]
    browser.click("summary", "initial.pressure = 1e-9 mbar")
    value, place = reading(browser.point(30, 0))
    assert value == pytest.approx(analytic.temperature(place), abs=0.15)
    assert browser.run(BROKEN) == []


def test_a_finger_scrolls_the_page_unless_it_has_tapped_the_view(browser, show, manifold):
    show(manifold, 360)
    before = browser.point(0, 20)
    top = browser.run("return scrollY")
    browser.drag((0, 20), (0, 20), "touch")
    assert browser.texts(".viewer li") == [before]
    browser.drag((0, 100), (0, 50), "touch")
    assert browser.run("return scrollY") == top
    assert browser.point(0, 20) != before
    browser.click("button", "Reset")
    browser.drag((0, 100), (0, -100), "touch")
    assert browser.run("return scrollY") > top + 100
    assert browser.texts(".viewer li") == []
