"""The view under the mouse, the keyboard and a finger."""

import pytest
from report_pages import analytic, reading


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


def test_reset_undoes_the_cut(browser, show, manifold):
    show(manifold)
    before = browser.point(0, 60), browser.text(".legend")
    for selector, text in (("option", "across x"), ("[name=log]", ""), ("[name=inside]", "")):
        browser.click(selector, text)
    browser.click("button", "Reset")
    assert (browser.point(0, 60), browser.text(".legend")) == before
    assert before[0].endswith("on other walls")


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
