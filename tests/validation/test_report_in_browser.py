"""The report in a real browser with no GPU, on fields whose formulas are known."""

import re
import runpy
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import browser as webdriver
import pytest

from dgmoments import Symmetry, Wall, write_results
from dgmoments.case.document import Source
from dgmoments.geometry import rectangle
from dgmoments.report import write_report

TESTS = Path(__file__).parents[1]
STORED = sorted(path.parent for path in TESTS.glob("releases/*/*/summary.json"))
NAME = "</script><b>$x^$<img src=x>"
analytic = SimpleNamespace(**runpy.run_path(str(TESTS / "results" / "analytic.py")))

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

    def open_page(results, **options):
        if not isinstance(results, Path):
            write_results(results, tmp_path, **options)
        browser.open(write_report(results if isinstance(results, Path) else tmp_path, page))

    yield open_page
    assert browser.complaints() == []
    assert [url for url in browser.requests() if not url.startswith("data:")] == [page.as_uri()]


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
    assert browser.text("h1") == browser.text(".warnings li") == NAME
    assert browser.run("return document.querySelectorAll('b, img[src=x]').length") == 0


@pytest.mark.parametrize("folder", [*STORED, TESTS / "cli" / "format_1"], ids=lambda p: p.name)
def test_stored_results(browser, show, folder):
    show(folder)
    assert browser.point(3, 3).endswith("in the gas")
    assert browser.run("return [...document.images].every((each) => each.naturalWidth > 500)")


def test_a_body_within_the_gas_is_seen_from_inside(browser, show, tmp_path):
    show(analytic.ball_in_a_box(tmp_path, box_is_open=False))
    browser.click("option", "Wall pressure")
    assert re.fullmatch(r"Wall pressure 1\.00 Pa .* on \*", browser.point(5, 5))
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
