"""Dense jets by the BGK model: their grids, their iteration and their error bars."""

import math
from pathlib import Path

import numpy as np
import pytest

import dgmoments as dg
from dgmoments.geometry import read_mesh
from dgmoments.methods.bgk.grid import Peak, fitted_grid

pytestmark = pytest.mark.filterwarnings("ignore::dgmoments.SolutionWarning")
VENTURI = Path(__file__).parents[1] / "validation" / "cases" / "venturi.geo"
PEAKS = [Peak((0, 0, 0), 1.0), *(Peak((2.0, out, 0), 0.1) for out in (0, 0.3, 0.6, 0.9))]


def maxwellian(grid, peak):
    squares = np.sum((grid.velocities - peak.velocity) ** 2, axis=2) / peak.temperature
    return np.exp(-squares / 2) / (2 * math.pi * peak.temperature) ** 1.5


@pytest.mark.parametrize("turns", [True, False])
def test_only_the_rings_near_a_cold_peak_are_fine(turns):
    grid = fitted_grid([*PEAKS, Peak((2.2, 0, 0), 0.1)], 5.5, 3 - turns, turns, 0, inviscid=True)
    counts = np.unique(grid.directions[:, 0].round(9), return_counts=True)[1]
    assert counts[0] == counts[-1] < counts.max()
    for peak in PEAKS:
        assert np.sum(grid.weights * maxwellian(grid, peak)) == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize("peak", PEAKS[2:])
def test_turning_pushes_an_inviscid_gas_outwards_by_its_pressure(peak):
    errors = []
    for inviscid in (True, False):
        grid = fitted_grid(PEAKS, 5.5, 2, True, 0, inviscid=inviscid)
        f, edge, gained = maxwellian(grid, peak), 0.0, []
        for own, (loss, gain, keep, carry) in zip(f, grid.redistribution, strict=True):
            gained.append(grid.speeds * (gain * edge - loss * own))
            edge = keep * own + carry * edge
        assert np.sum(grid.weights * gained) == pytest.approx(0, abs=1e-12)
        push = np.sum(grid.weights * grid.velocities[..., 1] * gained)
        errors.append(abs(push / peak.temperature - 1))
    assert errors[0] < 0.01 < errors[1]


def test_what_the_iteration_leaves_is_in_proportion_to_the_goals():
    """The inlet's pressure and the outlet's area are both far larger than the throat's."""
    domain = read_mesh(VENTURI, unit=5e-4, axisymmetric=True, parameters={"size": 3})
    boundaries = {"inlet": dg.Reservoir(2e4, 300.0), "wall": dg.Wall(300.0)}
    boundaries |= {"outlet": dg.Vacuum(), "axis": dg.Symmetry()}
    goals = {"flow": "passage.mass_flow", "thrust": "passage.thrust"}
    problem = dg.Problem(dg.Gas.create("argon"), domain, boundaries, goals=goals)
    solution = dg.solve(problem, dg.Settings(tolerance=0.1))
    assert "fitted_velocities" in solution.statistics
    assert solution.tolerance_met
    assert solution.passage.specific_impulse
    inflow, outflow = (solution.boundaries[name].mass_flow for name in ("inlet", "outlet"))
    assert abs(inflow + outflow) < min(0.002 * outflow, solution.errors["passage.mass_flow"])
