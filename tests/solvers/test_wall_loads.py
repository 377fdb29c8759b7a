"""What strikes and sticks to a wall, and the error bars of its profiles."""

import math

import numpy as np
import pytest

from dgmoments import Gas, Mixture, Problem, Reservoir, Settings, State, Symmetry, Wall, solve
from dgmoments.gas import BOLTZMANN
from dgmoments.geometry import gap, rectangle


@pytest.mark.parametrize("method", ["moments", "ordinates", "bgk"])
def test_each_species_of_a_gas_at_rest_strikes_as_hertz_and_knudsen_say(method):
    gas, walls = Mixture.of({"helium": 0.25, "argon": 0.75}), {"*": Wall(300.0)}
    problem = Problem(gas, gap(2, unit=1e-3), walls, State(5.0, 300.0))
    wall = solve(problem, Settings(method=method, adapt=False)).boundaries["*"]
    rates = {
        each.name: 5.0 * each.fraction / math.sqrt(2 * math.pi * each.gas.mass * BOLTZMANN * 300.0)
        for each in gas.components
    }
    assert wall.impingement.mean == pytest.approx(sum(rates.values()), rel=0.005)
    for name, rate in rates.items():
        own = wall.species[name].impingement
        assert (own.mean, own.minimum, own.maximum) == pytest.approx([rate] * 3, rel=0.005)


def test_the_profiles_of_a_getter_lie_within_their_bars():
    ends = {"left": Reservoir(5.0, 300.0), "right": Wall(300.0), "bottom": Symmetry()}
    domain = rectangle(2, 1, size=0.5, quadrilaterals=True, unit=1e-3)
    problem = Problem(Gas.create("argon"), domain, ends | {"top": Wall(350.0, sticking=0.1)})
    solution = solve(problem, Settings(tolerance=0.1))
    finer = solve(
        problem, Settings(method="ordinates", adapt=False, moment_degree=8, element_degree=2)
    )
    wall, true, totals = solution.walls["top"], finer.walls["top"], solution.boundaries["top"]
    assert wall["deposition"] @ wall["area"] == pytest.approx(totals.mass_flow)
    assert totals.impingement.minimum == pytest.approx(wall["impingement"].min())
    assert np.average(wall["impingement"], weights=wall["area"]) == pytest.approx(
        totals.impingement.mean
    )
    for name in ("pressure", "shear_x", "heat_flux", "impingement", "deposition"):
        bars = wall[f"{name.removesuffix('_x')}_error"]
        assert (np.abs(wall[name] - true[name]) < 2 * bars).all(), name
        assert bars.max() < 0.2 * np.abs(wall[name]).max(), name
    assert "pressure_error" not in true
