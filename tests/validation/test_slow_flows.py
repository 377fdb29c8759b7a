"""Heat between plates, long ducts and the cavity, from the continuum to a Knudsen number of one."""

import math
from dataclasses import replace
from itertools import pairwise

import flows
import numpy as np
import published
import pytest
from flows import DEFAULT, run

from dgmoments import Duct, Problem, Wall, probe, solve
from dgmoments.geometry import disc, rectangle


def test_plates(compare):
    """Heat between plates.

    `demos/cases/plates.toml`: q1. At default settings the reference is the paper's value, which is
    a little low. At a tolerance of 0.005 it is Fourier's law with temperature jump, or DSMC at
    Kn = 0.1. Heat in equals heat out to 1e-8 in every run.
    """
    references = {
        0.001: (0.00078851, 0.000795),
        0.01: (0.0075912, 0.00766),
        0.1: (0.055523, 0.05593),
    }
    for knudsen, (paper, best) in references.items():
        compare(f"Kn = {knudsen}", flows.plates(knudsen, DEFAULT).value, paper, 0.02)
        compare(f"Kn = {knudsen}, tolerance 0.005", flows.plates(knudsen, 0.005).value, best, 0.01)


@pytest.mark.parametrize(
    ("degree", "margin", "order"), [(0, 0, 0.9), (1, 0, 0.45), (1, 1 / 8, 1.9)]
)
def test_spurious_velocity(compare, degree, margin, order):
    """The spurious velocity between plates.

    N = 1, K = 9, Kn = 0.1, `adapt = false`: the order at which its L2 norm falls from 128 to 1024
    uniform cells.
    """
    norms, counts = [], (128, 256, 512, 1024)
    for cells in counts:
        solver = {"closure_order": 1, "moment_degree": 9, "element_degree": degree, "adapt": False}
        solution, _ = run("plates", mesh__parameters={"cells": cells, "grading": 1}, solver=solver)
        velocity = solution.fields["velocity"]
        x = velocity.function_space.tabulate_dof_coordinates()[:, 0].reshape(cells, -1).mean(axis=1)
        ends = velocity.x.array[::3].reshape(cells, -1)[(x > margin) & (x < 1 - margin)]
        squares = (ends[:, 0] ** 2 + ends[:, 0] * ends[:, -1] + ends[:, -1] ** 2) / 3
        norms.append(math.sqrt(squares.sum() / cells))
    slope = -np.polyfit(np.log(counts), np.log(norms), 1)[0]
    compare(f"p = {degree} on ({margin:g}, {1 - margin:g})", slope, order, at_least=True)


def test_capillary(compare):
    """The flow rate G of a long tube.

    `demos/cases/capillary.toml` under a small drop of pressure, against the paper's fit and against
    Sharipov and Seleznev's table, which is for a model collision operator.
    """
    for knudsen in (0.01, 0.03, 0.1, 0.3, 1):
        delta = math.sqrt(math.pi) / (2 * knudsen)
        exponent = np.polyval([-0.0114429, 0.211179, -0.253103, -0.63488], math.log1p(delta))
        compare(f"fit, Kn = {knudsen}", flows.tube(delta, DEFAULT).value, math.exp(exponent), 0.03)
    for delta, rate in published.LONG_TUBE.items():
        if delta >= 0.5:
            value = flows.tube(2 * delta, DEFAULT).value
            compare(f"table, δ = {delta}", value, rate / math.sqrt(8), 0.04)


def _rectangle_rates(aspect):
    """The mean of u and of (du/dn)^2 times the perimeter, for -laplace(u) = 1 on 1 x aspect."""
    n = np.arange(1, 400, 2)
    m, n = np.meshgrid(n, n)
    amplitudes = 16 / (np.pi**4 * m * n * ((m / aspect) ** 2 + n**2))
    flow = aspect * np.sum(amplitudes * 4 / (np.pi**2 * m * n))
    along = aspect * np.sum(np.sum(amplitudes * np.pi * n, axis=0) ** 2)
    across = np.sum(np.sum(amplitudes * np.pi * m / aspect, axis=1) ** 2)
    return flow, along + across


@pytest.mark.parametrize("shape", ["disc", "rectangle"])
def test_poiseuille_flow_with_slip(compare, shape):
    """Dense gas in a duct, against Poiseuille flow with first-order slip.

    Hard spheres, whose slip length is 1.2540 k (Sone, 2007). The rectangle's sides are as 2 to 1.
    The value is the mass flow over that of the formula.
    """
    if shape == "disc":
        domain, (flow, slip) = disc(curved=True, unit=flows.H), (math.pi / 128, math.pi / 16)
    else:
        domain, (flow, slip) = rectangle(2, 1, unit=flows.H), _rectangle_rates(2)
    gas, walls = flows.SPHERES, dict.fromkeys(domain.groups, Wall(flows.T0))
    for knudsen in (0.01, 0.001):
        pressure = gas.mean_free_path(1.0, flows.T0) / (flows.H * knudsen)
        duct = Duct(10.0, pressure * 1.0005, pressure * 0.9995)
        density, gradient = 2 * pressure / flows.V0**2, pressure * 1e-4
        expected = density * gradient * flows.H**4 / gas.viscosity(flows.T0)
        expected *= flow + 1.2540 * math.sqrt(math.pi) / 2 * knudsen * slip
        found = solve(Problem(gas, domain, walls, duct=duct)).duct.mass_flow
        compare(f"{shape}, Kn = {knudsen}", found / expected, 1, 0.01)


def test_chain_of_ducts(compare):
    """A pressure ratio of 100 against a chain of 10 short ducts.

    `demos/cases/capillary.toml` from 30,000 Pa to 300 Pa: the mass flow, kg/s.
    """
    whole, _ = run("capillary", duct__inlet_pressure=30_000, duct__outlet_pressure=300)
    problem = whole.problem
    # In a chain the lengths add up, and each link's flow times its length is its own.
    links = (
        solve(replace(problem, duct=Duct(problem.duct.length, high, low))).duct.mass_flow
        for high, low in pairwise(np.geomspace(30_000, 300, 11).tolist())
    )
    compare("mass flow", whole.duct.mass_flow, sum(links), 0.005)


def test_cavity(dsmc, compare):
    """The lid-driven cavity against DSMC.

    `demos/cases/cavity.toml`. The drag is in N/m and velocities are in m/s, at x_y in mm.
    """
    solution, probes = run("cavity")
    for row in dsmc("cavity"):
        name, _, quantity = row["quantity"].rpartition(".")
        if name == "lid":
            compare("drag", solution.boundaries["lid"].force[0], float(row["value"]), 0.02)
        elif quantity.startswith("velocity"):
            point = probes.get(name) or [float(x) for x in name.split("_")]
            value = probe(solution, point).velocity["xy".index(quantity[-1])]
            compare(row["quantity"], value, float(row["value"]), absolute=0.5)
    slow, fast = (
        run("cavity", boundaries__lid__velocity=[speed])[0].boundaries["lid"].force[0] / speed
        for speed in (1e-3, 1)
    )
    compare("drag over speed at 1 mm/s, against 1 m/s", slow, fast, 0.001)
