"""Relaxation, shocks, and the plain UFL forms in time."""

import json
import math
import runpy
from pathlib import Path

import numpy as np
import pytest
import uniform_gas

from dgmoments import Gas, Problem, Reservoir, State, probe, solve
from dgmoments.geometry import gap

ROOT = Path(__file__).parents[2]


def demo(name):
    return runpy.run_path(str(ROOT / "demos" / f"{name}.py"))


def test_entropy_study(compare):
    """The entropy rate of Boltzmann's operator in a uniform gas.

    `demos/entropy_study.py`: hard spheres, K = 4. The reference for the rate λ · s, in collision
    times, is `tests/validation/uniform_gas.py`, which integrates the collisions directly and shares
    no code with dgmoments. The paper prints only the factors by which the peak falls from one N to
    the next, to two digits. They are those of λ · s / N, not of λ · s.
    """
    names = demo("entropy_study")
    entropy_rates, orders, times = names["entropy_rates"], names["ORDERS"], names["TIMES"]
    highest = max(entropy_rates(order, 1.0).max() for order in orders)
    compare("θ∞ = 1: highest rate, any N", highest, 0, absolute=1e-10)
    for temperature, factors in {1.125: (25, 4.5), 1.5: (30, 4.5)}.items():
        peaks = []
        for order in orders:
            rates = entropy_rates(order, temperature)
            exact = uniform_gas.entropy_rates(order, temperature, times[times <= 10])
            label = f"θ∞ = {temperature}, N = {order}:"
            compare(f"{label} first rate", rates[0], exact[0], 1e-5)
            compare(f"{label} highest rate", rates.max(), exact.max(), 1e-5)
            peaks.append(rates.max() / order)
        for i, factor in enumerate(factors):
            label = f"θ∞ = {temperature}: fall from N = {orders[i]} to {orders[i + 1]}"
            compare(label, peaks[i] / peaks[i + 1], factor, 0.05)


def test_mach_2_shock(compare):
    """A steady Mach 2 shock in hard spheres against Ohwada (1993).

    60 cells on 30 upstream mean free paths, between reservoirs at the Rankine-Hugoniot states. The
    profiles are aligned where the density is halfway. Their differences are shares of the jump.
    """
    gas, pressure, temperature = Gas.create("argon", "hard-sphere"), 100.0, 300.0
    compression, heating = 16 / 7, 133 / 64
    speed = 2 * math.sqrt(5 / 3 * gas.gas_constant * temperature)
    boundaries = {
        "left": Reservoir(pressure, temperature, (speed,)),
        "right": Reservoir("free", heating * temperature, (speed / compression,)),
    }

    def ramp(x, ratio):
        return 1 + (ratio - 1) * (1 + np.tanh(10 * (x[0] - 0.5))) / 2

    initial = State(
        lambda x, t: pressure * ramp(x, compression) * ramp(x, heating),
        lambda x, t: temperature * ramp(x, heating),
        lambda x, t: [speed / ramp(x, compression)],
    )
    domain = gap(60, grading=1, unit=30 * gas.mean_free_path(pressure, temperature))
    solution = solve(Problem(gas, domain, boundaries, initial))

    lines = (Path(__file__).parent / "reference" / "shock_mach2.csv").read_text().splitlines()
    table = np.loadtxt([line for line in lines if not line.startswith("#")][1:], delimiter=",")
    points = np.linspace(0, 1, 241)
    states = [probe(solution, [x]) for x in points]
    density = np.array([s.density for s in states]) * gas.gas_constant * temperature / pressure
    warmth = np.array([s.temperature for s in states]) / temperature
    x, halfway = points * 30 / (math.sqrt(math.pi) / 2), (1 + compression) / 2
    x += np.interp(halfway, table[:, 1], table[:, 0]) - np.interp(halfway, density, x)
    for name, profile, column, jump in [
        ("density", density, 1, compression - 1),
        ("temperature", warmth, 2, heating - 1),
    ]:
        differences = (np.interp(table[:, 0], x, profile) - table[:, column]) / jump
        compare(f"largest difference in {name}", np.abs(differences).max(), 0, absolute=0.01)
    found = solution.boundaries["right"].pressure
    compare("downstream pressure, Pa", found, 4.75 * pressure, 0.005)


def test_shock_tube(compare):
    """Sod's shock tube against the exact solution of Euler's equations.

    `demos/shock_tube.py`: hard spheres, K = 6, 200 cells, 50 slabs of degree 1. Values are in units
    of the gas on the left. Heat conduction spreads the contact over a width that goes as the square
    root of the Knudsen number, so the mean distance should fall about √10 times for each decade.
    """
    names, distances = demo("shock_tube"), []
    for knudsen in (1e-2, 1e-3, 1e-4):
        x, *profiles = names["shock_tube"](knudsen, cells=200, steps=50)
        distances.append(np.abs(np.array(profiles) - names["euler"](x)).mean(axis=1))
    falls = np.divide(distances[:-1], distances[1:])[:, 0]
    compare("fall of the density's distance, Kn = 0.01 to 0.001", falls[0], 10**0.5, 0.2)
    compare("fall of the density's distance, Kn = 0.001 to 0.0001", falls[1], 10**0.5, 0.2)
    for row, name in enumerate(("density", "velocity", "temperature")):
        compare(f"Kn = 0.0001: mean distance in {name}", distances[-1][row], 0, absolute=0.015)
        for place, where in [(0.57, "before the contact"), (0.77, "behind the shock")]:
            value, exact = np.interp(place, x, profiles[row]), names["euler"](np.array([place]))
            compare(f"Kn = 0.0001: {name} {where}", value, exact[row][0], 0.005)


@pytest.mark.parametrize("degree", [None, 0, 1, 2])
def test_plain_ufl(mpirun, compare, degree):
    """The plain UFL forms under DOLFINx's `NonlinearProblem` against the fast solver.

    `tests/forms/twin.py`: N = 3, K = 3, p = 1 in 1D, with UFL's own Jacobian. The value is the
    largest difference in density, velocity, temperature and the heat through the ends.
    """
    kind, options = ("steady", []) if degree is None else (f"slabs of degree {degree}", [degree])
    twin = ROOT / "tests" / "forms" / "twin.py"
    for ranks, name in [(1, "one rank"), (2, "two ranks")]:
        report = json.loads(mpirun(ranks, twin, *options, "--exact-jacobian", timeout=900).stdout)
        compare(f"{kind}, {name}", report["difference"], 0, absolute=1e-8)
