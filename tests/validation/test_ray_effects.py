"""Small sources and targets on a grid of velocities, and wedges between mirrors."""

import math
from pathlib import Path

import numpy as np
import pytest
from flows import FREE, run

import dgmoments as dg
from dgmoments.geometry import read_mesh, rectangle

CASES = Path(__file__).parent / "cases"
ARGON = dg.Gas.create("argon")


def test_a_beam_through_two_holes(compare, dsmc):
    """Argon at 0.1 mbar flies through a hole of 1 mm, and through another 25 mm further on.

    The run has no goal. The reference is DSMC. The plume's density is then read on an arc of
    20 mm, where its ripple is the root mean square about a smooth curve. The rays of a plain grid
    give 0.24.
    """
    solution, probes = run("two_holes")
    known = {row["quantity"]: float(row["value"]) for row in dsmc("two_holes")}
    flow, gauge = solution.boundaries["pump1"].mass_flow, dg.probe(solution, probes["stage2"])
    compare("First pump: mass flow, kg/s", flow, known["pump1.mass_flow"], 0.02)
    compare("Second stage: pressure, Pa", gauge.pressure, known["stage2.pressure"], 0.05)
    angles = np.linspace(0.05, 1.3, 40)
    density = [dg.probe(solution, (20 * math.cos(a), 20 * math.sin(a))).density for a in angles]
    smooth = np.polynomial.Polynomial.fit(angles, density, 4)(angles)
    compare("Ripple of the density", np.std(density / smooth), 0, absolute=0.05)


@pytest.mark.parametrize("method", ["ordinates", "bgk"])
def test_a_small_target_off_the_axis(compare, method):
    """A slit faces another across a room that keeps all molecules, with no goal.

    The reference is Hottel's crossed strings. The tolerance is the run's own error bar.
    """
    strings = math.hypot(25, 11.5) + math.hypot(25, 10.5) - 2 * math.hypot(25, 11)
    boundaries = {"source": dg.Reservoir(1.0, 300.0), "target": dg.Vacuum(), "room": dg.Vacuum()}
    domain = read_mesh(CASES / "facing_slits.geo", unit=1e-3)
    solution = dg.solve(dg.Problem(FREE, domain, boundaries), dg.Settings(method=method))
    exact = strings / 2 * 1e-3 / math.sqrt(2 * math.pi * FREE.gas_constant * 300)
    bar = solution.errors["boundaries.target.mass_flow"] / exact
    compare(f"{method}: mass flow, kg/(m s)", solution.boundaries["target"].mass_flow, exact, bar)
    assert bar < 0.25


def test_a_plume_between_pressure_ends(compare):
    """A small source blows into a thin gas whose pressure is held, 0.1 mm beyond each probe."""
    goals = {name: f"probes.{name}.pressure" for name in ("top", "right")}
    solution, probes = run("held_plume", goals=goals)
    for name, point in probes.items():
        compare(f"{name}: pressure, Pa", dg.probe(solution, point).pressure, 0.2, 0.02)


def test_a_tube_as_a_wedge(compare):
    """A short tube near Kn = 1 as a slice between mirrors, against its half-plane."""
    ends = {"left": dg.Reservoir(8.0, 300.0), "right": dg.Vacuum()}
    boundaries = ends | {"top": dg.Wall(300.0), "bottom": dg.Symmetry()}
    half_plane = rectangle(2, 1, size=0.2, axisymmetric=True, unit=1e-3)
    whole = dg.solve(dg.Problem(ARGON, half_plane, boundaries)).boundaries["right"].mass_flow
    for degrees in (5, 13.3):
        goals = {"flow": "boundaries.outlet.mass_flow"}
        flow = run("wedge", mesh__parameters__a=degrees, goals=goals)[0].goals["flow"].value
        compare(f"{degrees}°: mass flow, kg/s", flow * 360 / degrees, whole, 0.02)
