"""Wedges and sectors between mirrors."""

import math
from pathlib import Path

import numpy as np
import pytest

import dgmoments as dg
from dgmoments.geometry import rectangle
from dgmoments.methods.selection import first_scheme
from dgmoments.methods.transport.mirrors import sort_mirrors
from dgmoments.methods.transport.sweeps import Sweeps
from dgmoments.problem_setup.surveying import take_survey

WEDGE = Path(__file__).parents[1] / "validation" / "cases" / "wedge.toml"
ARGON = dg.Gas.create("argon")


def sector(degrees):
    """A part of a ring in the plane, turned so that neither of its mirrors is along an axis."""
    domain = rectangle(1, 1, size=0.34, unit=1e-3)
    x = domain.mesh.geometry.x
    radius, angle = 0.3 + x[:, 0], 0.2 + math.radians(degrees) * x[:, 1]
    x[:, 0], x[:, 1] = radius * np.cos(angle), radius * np.sin(angle)
    ends = {"left": dg.Wall(303.0), "right": dg.Wall(300.0)}
    mirrors = {"top": dg.Symmetry(), "bottom": dg.Symmetry()}
    return dg.Problem(ARGON, domain, ends | mirrors, dg.State(1e-4, 300.0))


def mirrors_of(problem, method):
    survey = take_survey(problem)
    scheme = first_scheme(survey, dg.Settings(method=method))
    points, _ = survey.boundary(survey.tables, scheme.scales)
    sweeps = Sweeps(survey.tables, scheme.method.grid(survey, scheme), points.sides)
    shares = np.pad(points.specular, (0, len(sweeps.entries) - len(points.sides)))
    return sweeps, *sort_mirrors(sweeps, shares, method == "bgk")[1:]


@pytest.mark.parametrize("method", ["ordinates", "bgk"])
@pytest.mark.parametrize(
    ("dimension", "degrees"), [(3, 5), (3, 7.3), (3, 60), (2, 3), (2, 11.1), (2, 90), (2, 120)]
)
def test_one_sweep_takes_both_mirrors_and_they_keep_the_gas(method, dimension, degrees):
    wedge = dimension == 3 and dg.load_case(WEDGE, {"mesh.parameters.a": degrees})
    sweeps, taken, later = mirrors_of(wedge.problem if wedge else sector(degrees), method)
    assert len(taken) >= 2
    assert not later
    for entries, matrix in taken:
        flux = sweeps.grid.direction_weights * (sweeps.grid.directions @ sweeps.normals[entries[0]])
        assert matrix.data.min() > 0
        assert matrix.sum(axis=1)[flux < 0] == pytest.approx(1)
        assert -flux @ matrix == pytest.approx(flux.clip(0), abs=1e-11)


def test_corners_that_a_file_has_rounded_leave_the_mirrors_in_the_sweep():
    problem = sector(10)
    problem.domain.mesh.geometry.x[:] = problem.domain.mesh.geometry.x.round(5)
    _, taken, later = mirrors_of(problem, "ordinates")
    assert len(taken) > 2
    assert not later


@pytest.mark.parametrize("degrees", [6, 7.3])
def test_the_heat_across_a_sector_of_a_ring(degrees):
    """Without collisions the inner wall sees only the outer, which at 1% is nearly the same gas."""
    solution = dg.solve(sector(degrees), dg.Settings(method="ordinates", adapt=False))
    striking = 1e-4 / math.sqrt(2 * math.pi * ARGON.gas_constant * 300)
    heat = 2 * ARGON.gas_constant * 3 * striking * 0.3e-3 * math.radians(degrees)
    assert -solution.boundaries["left"].energy_flow == pytest.approx(heat, rel=0.01)
    assert solution.boundaries["right"].energy_flow == pytest.approx(heat, rel=0.01)
