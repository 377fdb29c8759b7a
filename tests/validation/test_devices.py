"""Axisymmetric and 3D shapes, vacuum, flow controllers and real walls."""

import math
from dataclasses import replace

import flows
import numpy as np
import published
import pytest
from flows import FREE, SPHERES, T0, H

from dgmoments import Duct, Gas, Problem, Settings, State, Wall, solve
from dgmoments.geometry import disc, gap

TIGHT = 0.005


@pytest.mark.parametrize("length", [1, 10])
def test_short_tubes(compare, length):
    """A short tube into vacuum.

    `demos/cases/short_tube.toml`. The reference is the reduced flow rate W that Varoutis et al.
    (2008) found by DSMC. The length is in radii.
    """
    for delta, reference in published.SHORT_TUBE[length].items():
        value = flows.short_tube(length, delta, flows.DEFAULT).value
        compare(f"length {length}, δ = {delta}", value, reference, 0.03)


@pytest.mark.parametrize("shape", ["tube", "square"])
def test_transmission(compare, shape):
    """Transmission without collisions, at a tolerance of 0.005.

    The tube is axisymmetric, and the square duct is a quarter in hexahedra. The references are
    Matuda (2015) and Cole, as Livesey gives him. Lengths are in radii or sides.
    """
    for length, reference in published.TRANSMISSION[shape].items():
        value = flows.transmission(shape, length, TIGHT).value
        compare(f"{shape} of length {length}", value, reference, 0.01)


def test_round_nozzle(compare, dsmc):
    """The nozzle turned about its axis, against DSMC."""
    solution, _ = flows.run("nozzle", mesh__axisymmetric=True)
    [row] = dsmc("round_nozzle")
    compare("mass flow, kg/s", -solution.boundaries["inlet"].mass_flow, float(row["value"]), 0.03)


def test_flow_controller(compare):
    """The nozzle, fed with the mass flow that 700 Pa drives."""
    driven, _ = flows.run("nozzle")
    rate = -driven.boundaries["inlet"].mass_flow
    inlet = {"type": "mass-flow", "rate": rate, "temperature": 300}
    fed, _ = flows.run("nozzle", boundaries__inlet=inlet)
    compare("pressure found, Pa", fed.boundaries["inlet"].pressure, 700, 0.001)


@pytest.mark.parametrize("share", [0.1, 0.5, 0.9])
def test_accommodation(compare, share):
    """Walls with partial accommodation a, and no collisions.

    The exact heat flux and shear are a / (2 - a) times those of diffuse walls, 2 / √π.
    """
    exact = share / (2 - share) * 2 / math.sqrt(math.pi)
    for name in ("heat", "couette"):
        value = getattr(flows, name)(math.inf, flows.DEFAULT, share).value
        compare(f"{name}, a = {share}", value, exact, 0.005)


def test_transpiration(compare):
    """Thermal transpiration in a tube, at a tolerance of 0.001.

    Onsager's reciprocity: the volume flow for each unit of dT / T is the heat flow for each unit
    of dp. Both are here those of the cross-sections' fields, in m³/s. The tolerance covers mass
    flow alone, so the run for the heat flow is given the other's K. Without collisions, no gas
    flows when p2 / p1 = √(T2 / T1).
    """
    tube, wall, fine = disc(size=0.2, unit=H), {"wall": Wall(T0)}, Settings(0.001)
    for knudsen in (0.05, 0.5, 5):
        p = SPHERES.mean_free_path(1.0, T0) / (knudsen * H)
        warmed = solve(Problem(SPHERES, tube, wall, duct=Duct(1.0, p, p, T0 * 1.001)), fine)
        alike = replace(fine, moment_degree=warmed.settings.moment_degree)
        pushed = solve(Problem(SPHERES, tube, wall, duct=Duct(1.0, p * 0.9995, p * 1.0005)), alike)
        volume = flows.across(warmed, "velocity") * 1.0005e3
        heat = flows.across(pushed, "heat_flux") * 1e3 / p
        compare(f"volume flow against heat flow, Kn = {knudsen}", volume, heat, 0.005)

    def mass_flow(ratio):
        return solve(Problem(FREE, tube, wall, duct=Duct(1.0, 1.0, ratio, 2 * T0))).duct.mass_flow

    ratios = (1.4, 1.43)
    closed = np.interp(0, [-mass_flow(ratio) for ratio in ratios], ratios)
    compare("p2 / p1 with no flow, T2 = 2 T1", closed, math.sqrt(2), 0.001)


@pytest.mark.parametrize("temperature", [273, 600])
def test_vss_viscosity(compare, temperature):
    """The viscosity of VSS argon, from dense Couette flow.

    The reference is Bird's (1994) formula for d = 4.11 Å, ω = 0.81 and α = 1.4, in Pa s. It is the
    first Chapman-Enskog term, which is 0.2% below the whole series.
    """
    gas, (d, omega, alpha) = Gas.create("argon", "vss"), (4.11e-10, 0.81, 1.4)
    shape = 5 * (alpha + 1) * (alpha + 2) / (4 * alpha * (5 - 2 * omega) * (7 - 2 * omega))
    bird = shape * math.sqrt(66.3e-27 * 1.380649e-23 * 273 / math.pi) / d**2
    walls = {"left": Wall(temperature, (0, 1)), "right": Wall(temperature)}
    problem = Problem(gas, gap(unit=H), walls, State(1e5, temperature))
    shear = solve(problem, Settings(0.001)).boundaries["right"].force[1]
    compare(f"at {temperature} K", shear * H, bird * (temperature / 273) ** omega, 0.005)
