"""The page on a screen, on a phone and in print."""

import re
from dataclasses import replace

import pytest
from report_pages import TESTS, analytic, reading

from dgmoments import write_results
from dgmoments.results.scans.files import write_scan
from dgmoments.results.scans.points import Point, Scan

STORED = sorted(path.parent for path in TESTS.glob("releases/*/*/summary.json"))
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


@pytest.mark.parametrize("folder", [*STORED, TESTS / "cli" / "format_1"], ids=lambda p: p.name)
def test_stored_results(browser, show, folder):
    show(folder)
    assert re.search(r"\d.* at x = .*, (in the gas|on .+)$", browser.point(3, 3))
    browser.emulate(360)
    assert browser.run(BROKEN) == []
    assert browser.run("return [...document.images].every((each) => each.naturalWidth > 500)")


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
