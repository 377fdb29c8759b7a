"""Parts that are hundreds of times as long as they are wide, with collisions."""

import numpy as np
import pytest

from benchmarks.parts import works
from dgmoments import load_case, solve
from dgmoments.methods.ordinates.grid import ordinates
from dgmoments.velocity import Basis


def flow(work, folder):
    case = load_case(work.write(folder), {"solver.tolerance": 0.05})
    solution = solve(case.problem, case.settings)
    assert solution.statistics["linear_iterations"] < 3000  # Moments that stall are given up.
    return (solution.duct or solution.boundaries["outlet"]).mass_flow / work.unit


@pytest.mark.parametrize("number", [1, 2])
@pytest.mark.slow
def test_a_microchannel_follows_the_long_duct_model(tmp_path, number):
    work = list(works.microchannels())[number]
    assert flow(work, tmp_path) == pytest.approx(flow(work.reference, tmp_path), rel=0.02)


@pytest.mark.parametrize(
    ("dimension", "turns", "beam"), [(2, False, 0), (2, False, 1), (2, True, 0), (3, False, 2)]
)
def test_crowded_directions_stay_exact(dimension, turns, beam):
    basis = Basis(4, "none" if dimension == 3 else "planar")
    plain, grid = (ordinates(basis, dimension, turns, 0, beam=each) for each in (None, beam))
    values = grid.polynomials(basis).reshape(-1, basis.size)
    assert values.T * grid.weights.ravel() @ values == pytest.approx(np.eye(basis.size), abs=1e-10)
    slant = [1 - np.abs(each.directions[:, beam]).max() for each in (plain, grid)]
    assert slant[1] < slant[0] / 4
