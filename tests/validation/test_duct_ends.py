"""Ducts of finite length, from their cross-sections alone."""

import math

import flows
import published
import pytest
from flows import FREE, SPHERES, T0, V0, H

from dgmoments import Duct, Problem, Settings, Wall, solve
from dgmoments.geometry import disc, gap, rectangle


def reduced(gas, domain, length, high, low=0.0, tolerance=0.02):
    """The flow over that of an opening in molecular flow, and its relative error."""
    duct = Duct(length * H, high, low)
    solution = solve(Problem(gas, domain, {"*": Wall(T0)}, duct=duct), Settings(tolerance))
    opening = solution.duct.area * (high - low) / (math.sqrt(math.pi) * V0)
    return solution.duct.mass_flow / opening, solution.error_estimate


def tube():
    return disc(size=0.2, curved=True, unit=2 * H)


def pressure_at(delta):
    return delta * SPHERES.viscosity(T0) * V0 / H


def test_molecular_flow(compare):
    """Transmission probabilities from `[duct]`, at a tolerance of 0.05.

    Lengths are in radii, gaps or short sides. The slot has a Knudsen number of 10,000.
    """
    for length, value in published.TRANSMISSION["tube"].items():
        compare(f"tube of {length}", reduced(FREE, tube(), length, 1, 0, 0.05)[0], value, 0.006)
    for length, value in published.TRANSMISSION["slot"].items():
        found = reduced(SPHERES, gap(unit=H), length, pressure_at(1e-4), pressure_at(8e-5), 0.05)
        compare(f"slot of {length}", found[0], value, 0.006)
    for (width, length), value in published.RECTANGLES.items():
        domain = rectangle(size=0.25, quadrilaterals=True, unit=H)
        domain.mesh.geometry.x[:, 0] *= width
        found = reduced(FREE, domain, length, 1, 0, 0.05)
        compare(f"rectangle of 1 by {width}, length {length}", found[0], value, 0.006)


def test_tubes_into_a_vacuum(compare):
    """The reduced flow W of `[duct]` against published DSMC.

    Each tolerance is the run's own estimate, or 2% if that is more.
    """
    for (length, delta), value in published.TUBES_AS_DUCTS.items():
        found, error = reduced(SPHERES, tube(), length, pressure_at(delta))
        compare(f"{length} radii, δ = {delta}", found, value, max(error, 0.02))


@pytest.mark.parametrize("delta", [0.2, 1, 20])
def test_a_meshed_tube(compare, delta):
    """W of `[duct]` against a tube of 6 radii that is meshed with its vessels, at a drop of 1%."""
    high = pressure_at(delta)
    meshed, _ = flows.run(
        "short_tube",
        gas__viscosity=SPHERES.viscosity(T0),
        mesh__parameters__length=6,
        boundaries__inlet__pressure=high,
        boundaries__outlet={"type": "reservoir", "pressure": 0.99 * high, "temperature": T0},
    )
    opening = math.sqrt(math.pi) * H**2 * 0.01 * high / V0
    found = reduced(SPHERES, tube(), 6, high, 0.99 * high)[0]
    compare(f"δ = {delta}", found, meshed.passage.mass_flow / opening, 0.02)
