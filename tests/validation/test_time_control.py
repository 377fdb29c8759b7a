"""Transients at default settings."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.integrate import quad, solve_ivp
from scipy.interpolate import CubicSpline
from scipy.special import erfc

import dgmoments as dg
from dgmoments.geometry import Line, gap, read_mesh

CASES = Path(__file__).parent / "cases"
EXAMPLES = Path(dg.__file__).parent / "examples"
ARGON, FREE = dg.Gas.create("argon"), dg.Gas.create("argon", "collisionless")
SOUND = math.sqrt(ARGON.gas_constant * 300)
CROSSING = 1e-3 / SOUND


def _step(left, right):
    return lambda x, t: np.where(x[0] < 0.5, left, right)


def _against_estimate(compare, solution, key, exact, noise=0.0, rows=slice(1, None)):
    """The true error, less two standard errors of the reference, over the estimated one."""
    error = np.abs(np.array(solution.history[key])[rows] - exact) - 2 * np.asarray(noise)
    ratio = max(error.max(), 0) / solution.errors[f"history.{key}"]
    compare(f"{key}: true error over its estimate", ratio, 0, absolute=2)


def test_effusion(compare):
    """A vessel empties through a small hole, with no collisions.

    The exact time constant is 4 V / (A c̄). The hole is 0.2% of the wall, and the gas falls by
    three decades.
    """
    sizes = {"length": 0.001, "radius": 1}
    domain = read_mesh(EXAMPLES / "pump_down.geo", unit=1e-3, axisymmetric=True, parameters=sizes)
    exact = 2 * math.sqrt(2 * math.pi) * CROSSING * 1e3
    boundaries = {"pump": dg.Vacuum(), "axis": dg.Symmetry(), "*": dg.Wall(300.0)}
    solution = dg.solve(
        dg.Problem(FREE, domain, boundaries, dg.State(1.0, 300.0), time=dg.Time(7 * exact))
    )
    times, mass = (np.array(solution.history[key]) for key in ("time", "mass"))
    for decade in (1, 2, 3):
        found = np.interp(decade, np.log10(mass[0] / mass), times) / (decade * math.log(10))
        compare(f"Time constant over {decade} decades, s", found, exact, 0.02)
    _against_estimate(compare, solution, "mass", mass[0] * np.exp(-times[1:] / exact))


def test_free_expansion_and_heated_wall(compare):
    """A slab of gas expands into a vacuum, and a wall is heated to twice its temperature.

    There are no collisions, and the densities are exact. They are over the initial one, at x in
    units of t √(R T) from the edge or the wall.
    """
    line, time = gap(40, grading=1, unit=1e-3), dg.Time(0.15 * CROSSING, 5)
    times, open_end = np.linspace(0, 0.15, 6)[1:], dg.Reservoir(1.0, 300.0)
    flows = {
        "Expansion": (0.5, (-1.5, -0.5, 0.5, 1.5), open_end, dg.Vacuum(), _step(1, 1e-9)),
        "Heated wall": (0.0, (0.25, 1.25, 2.25), dg.Wall(600.0), open_end, 1.0),
    }
    for name, (edge, places, left, right, pressure) in flows.items():
        probes = {f"p{i}": (edge + 0.15 * x,) for i, x in enumerate(places)}
        ends, start = {"left": left, "right": right}, dg.State(pressure, 300.0)
        solution = dg.solve(dg.Problem(FREE, line, ends, start, time=time, probes=probes))
        for probe, x in zip(probes, places, strict=True):
            s, key = 0.15 * x / times / math.sqrt(2), f"probes.{probe}.density"
            exact = erfc(s) / 2 if edge else 1 + (erfc(s / 2**0.5) / 2**0.5 - erfc(s)) / 2
            compare(f"{name}, x = {x}", solution.history[key][-1] * SOUND**2, exact[-1], 0.01)
            _against_estimate(compare, solution, key, exact / SOUND**2)
    heat = -solution.boundaries["left"].energy_flow
    compare("Heat from the wall, W/m²", heat, 2 * SOUND / math.sqrt(2 * math.pi), 0.01)


@pytest.mark.parametrize("knudsen", [0.1, 0.01])
def test_rarefied_shock_tube(compare, dsmc, knudsen):
    """A shock tube with a ratio of pressures of ten.

    The reference is our SPARTA run. Each value is the largest difference among 20 bins: relative in
    density and temperature, and over the highest speed in velocity.
    """
    rows = [row for row in dsmc("shock_tube") if float(row["Kn"]) == knudsen]
    theirs = {key: np.array([float(row[key]) for row in rows]) for key in rows[0]}
    pressure, ends = theirs["pressure"][0], {"*": dg.Symmetry()}
    start, time = dg.State(_step(pressure, pressure / 10), 300.0), dg.Time(0.15 * CROSSING)
    # Simpson's rule gives the mean of one bin, in the expansion, from three probes.
    probes, line = {f"p{i}": (0.35 + 0.025 * i,) for i in range(3)}, gap(60, grading=1, unit=1e-3)
    solution = dg.solve(dg.Problem(ARGON, line, ends, start, time=time, probes=probes))
    found = dg.probe_line(solution, Line((1 / 800,), (1 - 1 / 800,), 400))
    warmth, speed = found["temperature"] / 300, found["velocity_x"] / SOUND
    density = found["pressure"] / pressure / warmth
    n, flow, energy = (
        (density * each).reshape(20, -1).mean(axis=1) for each in (1, speed, 3 * warmth + speed**2)
    )
    differences = {
        "density": n / theirs["density"] - 1,
        "velocity": (flow / n - theirs["velocity"]) / theirs["velocity"].max(),
        "temperature": (energy / n - (flow / n) ** 2) / 3 / theirs["temperature"] - 1,
    }
    for name, each in differences.items():
        compare(f"Kn = {knudsen}: {name}", np.abs(each).max(), 0, absolute=0.03)
    keys, shares = [f"probes.{name}.density" for name in probes], np.array([1, 4, 1]) / 6
    mean = shares @ [solution.history[key][-1] for key in keys] * SOUND**2 / pressure
    error = max(abs(mean - theirs["density"][7]) - 2 * theirs["density_error"][7], 0)
    estimate = shares @ [solution.errors[key] for key in keys] * SOUND**2 / pressure
    compare(f"Kn = {knudsen}: true error over its estimate", error / estimate, 0, absolute=2)


@pytest.mark.parametrize("delta", [1, 10])
def test_starting_tube(compare, dsmc, delta):
    """An empty tube of two radii starts to flow into a vacuum.

    The reference is our SPARTA run. t is in R / √(2 R T). The tolerance of the flows, in kg/s, is
    3% of the last outflow.
    """
    rows = [row for row in dsmc("starting_tube") if float(row["delta"]) == delta]
    theirs = {key: np.array([float(row[key]) for row in rows]) for key in rows[0]}
    changes = [f"boundaries.inlet.pressure={theirs['pressure'][0]}"]
    solution = dg.solve(dg.load_case(CASES / "starting_tube.toml", changes).problem)
    history, steps = solution.history, theirs["t"].astype(int)
    for i, t in enumerate(steps):
        compare(f"δ = {delta}, t = {t}: mass, kg", history["mass"][t], theirs["mass"][i], 0.03)
        for name, end, sign in (("inflow", "inlet", -1), ("outflow", "outlet", 1)):
            ours = sign * history[f"boundaries.{end}.mass_flow"][t]
            compare(
                f"δ = {delta}, t = {t}: {name}",
                ours,
                theirs[name][i],
                absolute=0.03 * theirs["outflow"][-1],
            )
    for key, name in (("mass", "mass"), ("boundaries.outlet.mass_flow", "outflow")):
        _against_estimate(compare, solution, key, theirs[name], theirs[f"{name}_error"], steps)


@pytest.mark.parametrize("gas", [ARGON, FREE], ids=["dense", "free"])
def test_oscillating_wall(compare, gas):
    """A wall oscillates along itself at 1 m/s.

    In dense gas the reference is the shear of Stokes' layer with a slip of 1.016 μ √(2 R T) / p.
    With no collisions it is the exact velocity at a distance. The values are those of the fourth
    period, and the phase is in radians.
    """
    period, pressure = (2e-5, 1000.0) if gas is ARGON else (CROSSING / 2, 1.0)
    rate = 2 * math.pi / period
    wall = dg.Wall(300.0, lambda x, t: [0, np.sin(rate * t)])
    ends, start = {"left": wall, "right": dg.Reservoir(pressure, 300.0)}, dg.State(pressure, 300.0)
    domain = gap(20, unit=1e-3) if gas is ARGON else gap(12, grading=1, unit=1e-4)
    solution = dg.solve(
        dg.Problem(
            gas,
            domain,
            ends,
            start,
            time=dg.Time(4 * period, 48),
            probes={"a": (0.5,)} if gas is FREE else {},
        )
    )
    if gas is ARGON:
        viscosity, key = gas.viscosity(300), "boundaries.left.force_y"
        decay = np.sqrt(1j * rate * pressure / SOUND**2 / viscosity)
        exact = -viscosity * decay / (1 + decay * 1.016 * viscosity * 2**0.5 * SOUND / pressure)
    else:
        lag, key = rate * 5e-5 / (2**0.5 * SOUND), "probes.a.velocity_y"
        exact = (
            quad(lambda s: np.exp(-s * s - 1j * lag / s), 1e-3, 8, complex_func=True, limit=500)[0]
            / math.pi**0.5
        )
    waves = np.exp(1j * rate * np.array(solution.history["time"][-12:]))
    found = 2j * np.mean(solution.history[key][-12:] / waves)
    compare(f"{key}: amplitude", abs(found), abs(exact), 0.02)
    compare(f"{key}: phase less the exact one", np.angle(found / exact), 0, absolute=0.02)
    _against_estimate(compare, solution, key, (exact * waves).imag, rows=slice(-12, None))


def test_conservation(compare):
    """Gas sloshes between adiabatic walls, and keeps its mass and energy.

    Each value is the largest relative change over the whole history.
    """
    gases = {"Argon": ARGON, "Nitrogen": dg.Gas.create("nitrogen")}
    gases["Helium and xenon"] = dg.Mixture.of({"helium": 0.5, "xenon": 0.5})
    start, time = dg.State(_step(200, 50), _step(300, 400)), dg.Time(3 * CROSSING)
    for name, gas in gases.items():
        line, walls = gap(20, grading=1, unit=1e-3), {"*": dg.Wall("adiabatic")}
        history = dg.solve(dg.Problem(gas, line, walls, start, time=time)).history
        for key in ("mass", "energy"):
            drift = np.abs(np.divide(history[key], history[key][0]) - 1).max()
            compare(f"{name}: {key}", drift, 0, absolute=1e-8)


def test_pump_down(compare):
    """The example `pump_down`, against steady conductances.

    The reference solves V dp/dt = Q − C(p) p, with C from steady runs of the same chamber at six
    pressures, by Boltzmann's operator and to 1%.
    """
    problem = dg.load_case(EXAMPLES / "pump_down.toml").problem
    solution = dg.solve(problem)
    history, pressures, conductances = solution.history, np.geomspace(0.05, 300, 6), []
    for pressure in pressures:
        ends = {"lid": dg.Reservoir(pressure, 300.0), "pump": dg.Vacuum()}
        steady = replace(
            problem, boundaries={**problem.boundaries, **ends}, time=None, initial=None, probes={}
        )
        conductances.append(dg.solve(steady, dg.Settings(tolerance=0.01)).passage.conductance)
    fit = CubicSpline(np.log(pressures), np.log(conductances))
    volume, leak = history["mass"][0] * SOUND**2 / 300, 4e-11 * SOUND**2

    def seconds(log):
        return volume / (np.exp(fit(log)) - leak / np.exp(log))

    gauge = np.array(history["probes.gauge.pressure"])
    for pressure in (100, 30, 10, 3, 1, 0.3):
        found = np.interp(
            -math.log(pressure), -np.log(np.minimum.accumulate(gauge)), history["time"]
        )
        compare(
            f"Time to {pressure} Pa, s",
            found,
            quad(seconds, math.log(pressure), math.log(300))[0],
            0.03,
        )
    times = history["time"]
    exact = solve_ivp(
        lambda t, log: -1 / seconds(log), (0, times[-1]), [math.log(300)], t_eval=times, rtol=1e-8
    )
    compare("Pressure at the end, Pa", gauge[-1], np.exp(exact.y[0, -1]), 0.03)
    _against_estimate(compare, solution, "probes.gauge.pressure", np.exp(exact.y[0, 1:]))
