"""What the tests of the report in a browser share: results to show, and how to read the view."""

import re
import runpy
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from dgmoments.solution import BoundaryFlow

TESTS = Path(__file__).parents[1]
analytic = SimpleNamespace(**runpy.run_path(str(TESTS / "results" / "analytic.py")))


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
