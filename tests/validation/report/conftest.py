"""The report in a real browser with no GPU, on fields whose formulas are known."""

from dataclasses import replace
from pathlib import Path

import browser as webdriver
import pytest
from report_pages import TESTS, analytic, with_walls

from dgmoments import Pump, Reservoir, Symmetry, Wall, write_results
from dgmoments.geometry import read_mesh
from dgmoments.report import write_report


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not (webdriver.CHROMIUM and webdriver.DRIVER):
        pytest.skip(
            "It needs chromium and chromedriver on the PATH, as Debian's chromium-driver has."
        )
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


@pytest.fixture(scope="session")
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
