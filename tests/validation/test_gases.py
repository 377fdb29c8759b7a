"""Molecules and mixtures."""

import math
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from flows import run

from dgmoments import (
    Duct,
    Gas,
    Mixture,
    Problem,
    Reservoir,
    State,
    Symmetry,
    Vacuum,
    Wall,
    probe,
    solve,
)
from dgmoments.forms import Scales
from dgmoments.geometry import gap, rectangle
from dgmoments.solvers import relax
from dgmoments.velocity import Basis, VelocitySpace, reconstruct
from dgmoments.velocity.macroscopic import primitives
from dgmoments.velocity.maxwellian import maxwellian_moments

H, T0 = 1e-3, 300.0
# Viscosity, Pa s, and conductivity, W/(m K), of the dilute gas at 300 K, from the reference
# correlations in CoolProp 8.1. Those of CO are from GRI-Mech 3.0 in Cantera 3.2.
TRANSPORT = {
    "N2": (17.834e-6, 25.93e-3), "O2": (20.631e-6, 26.44e-3), "air": (18.523e-6, 26.35e-3),
    "H2": (8.938e-6, 186.56e-3), "CO2": (14.994e-6, 16.72e-3), "CH4": (11.123e-6, 34.32e-3),
    "H2O": (9.768e-6, 18.56e-3), "He": (19.926e-6, 155.9e-3), "Ar": (22.724e-6, 17.8e-3),
    "CO": (17.771e-6, 25.56e-3),
}  # fmt: skip
# cm^2/s at 300 K and one atmosphere: Marrero and Mason, J. Phys. Chem. Ref. Data 1, 3 (1972).
DIFFUSION = {
    "He Ar": 0.756, "He Ne": 1.1079, "He Xe": 0.5611, "Ne Ar": 0.325, "Ar Kr": 0.1398,
    "He N2": 0.7258, "H2 N2": 0.7842, "N2 CO": 0.2199, "Ar N2": 0.1977, "N2 O2": 0.2107,
}  # fmt: skip


def halves(names, model="vss"):
    return Mixture.of(dict.fromkeys(names.split(), 0.5), model)


def across_the_middle(solution, value):
    """The gradient of `value` of a probe, over the middle fifth of the gap."""
    return (value(probe(solution, [0.6])) - value(probe(solution, [0.4]))) / (0.2 * H)


@pytest.mark.parametrize("name", TRANSPORT)
def test_transport(compare, name):
    """Viscosity and conductivity at 300 K.

    Each is a flux over the gradient in the middle of a solved flow between plates, at Kn = 0.002.
    The units are Pa s and W/(m K). The molecules were fitted to these or to similar data.
    """
    gas, (viscosity, conductivity) = Gas.create(name), TRANSPORT[name]
    start, domain = State(gas.mean_free_path(1.0, T0) / (0.002 * H), T0), gap(20, unit=H)
    sheared = solve(Problem(gas, domain, {"left": Wall(T0), "right": Wall(T0, (0, 2))}, start))
    slope = across_the_middle(sheared, lambda state: state.velocity[1])
    compare(f"{name}: viscosity", sheared.boundaries["left"].force[1] / slope, viscosity, 0.02)
    heated = solve(Problem(gas, domain, {"left": Wall(T0 - 1), "right": Wall(T0 + 1)}, start))
    slope = across_the_middle(heated, lambda state: state.temperature)
    compare(
        f"{name}: conductivity", heated.boundaries["left"].energy_flow / slope, conductivity, 0.04
    )


@pytest.mark.parametrize("pair", DIFFUSION)
def test_diffusion(compare, pair):
    """Diffusion of equal parts at 300 K, against Marrero and Mason.

    Two reservoirs differ a little in composition, at Kn = 0.01. The coefficient is the species'
    relative speed over the gradient of their mole fractions, scaled to one atmosphere, in cm²/s.
    """
    gas = halves(pair)
    (first, second), pressure = (
        (each.name for each in gas.components),
        gas.mean_free_path(1.0, T0) / (0.01 * H),
    )
    ends = {
        end: Reservoir(pressure, T0, composition={first: share, second: 1 - share})
        for end, share in (("left", 0.505), ("right", 0.495))
    }
    solution = solve(Problem(gas, gap(20, unit=H), ends))
    middle, slope = (
        probe(solution, [0.5]),
        across_the_middle(solution, lambda s: s.species[first].mole_fraction),
    )
    drift = middle.species[first].velocity[0] - middle.species[second].velocity[0]
    compare(pair, -drift / (4 * slope) * middle.pressure / 101325 * 1e4, DIFFUSION[pair], 0.04)


@pytest.mark.parametrize("name", ["N2", "He Ar warm", "He Ar fast", "He Xe warm", "He Xe fast"])
def test_uniform_relaxation(dsmc, compare, name):
    """Uniform relaxation against DSMC.

    Nitrogen starts with its translation 150 K above its rotation. In equal parts of two VHS gases,
    helium starts 150 K warmer or 400 m/s faster. The value is the largest difference from SPARTA
    in any temperature or speed, over that initial difference.
    """
    rows = [row for row in dsmc("relaxation") if row["run"] == name]
    times = np.unique([float(row["time"]) for row in rows])
    theirs = {
        key: np.array([float(row["value"]) for row in rows if row["quantity"] == key])
        for key in {row["quantity"] for row in rows}
    }
    gas = Gas.create(name) if name == "N2" else halves(name[:5], "vhs")
    scales, basis = Scales(gas, 370.0, 1e22), Basis(6, "axial")
    space = VelocitySpace(gas, basis, 1, temperature=scales.temperature)
    populations = space.populations
    speeds, prefixes = (
        populations.speeds * scales.speed,
        ("", "other_")[: populations.species_count],
    )
    start = [
        maxwellian_moments(
            basis,
            np.array([[theirs[f"{k}speed"][0] / c, 0, 0]]),
            theirs[f"{k}temperature"][:1] / 370,
        )
        for k, c in zip(prefixes, speeds, strict=False)
    ]
    start += [start[0] * theirs["internal"][0] / 370] if name == "N2" else []
    [first] = reconstruct(space, populations.join(start) - populations.background(space.size))
    steps = np.linspace(0, times[-1], 33) * scales.collision_rate / scales.time
    parts = populations.split(space.moments(relax(space, first, steps)[::4]))
    ours = {"internal": 370 * (1 + parts[1][:, 0])} if name == "N2" else {}
    for k, speed, own in zip(prefixes, speeds, parts, strict=False):
        _, velocity, temperature = primitives(basis, own)
        ours |= {f"{k}speed": velocity[:, 0] * speed, f"{k}temperature": 370 * temperature}
    fast = name.endswith("fast")
    worst = max(np.abs(ours[k] - theirs[k]).max() for k in ours if k.endswith("speed") == fast)
    compare(name, worst / (400 if fast else 150), 0, absolute=0.02)


def references(dsmc, name, pressure):
    rows = (
        row for row in dsmc("gases") if (row["run"], float(row["pressure"])) == (name, pressure)
    )
    return {row["quantity"]: float(row["value"]) for row in rows}


@pytest.mark.parametrize(
    ("name", "pressure"), [("N2", 55), ("N2", 5.5), ("N2", 0.55), ("He Ar", 100), ("He Xe", 100)]
)
def test_heat_across_a_gap(dsmc, compare, name, pressure):
    """Heat and separation across a gap, in nitrogen and in mixtures, against DSMC.

    The gap is 1 mm wide, with one wall at 300 K and the other at 450 K for nitrogen or 600 K for
    equal parts of two VHS gases. Nitrogen has the Knudsen numbers 0.1, 1 and 10. Heat is in W/m².
    The separation is helium's mole fraction in the hot half less that in the cold half.
    """
    gas, hot = (Gas.create(name), 450.0) if name == "N2" else (halves(name, "vhs"), 600.0)
    walls = {"left": Wall(hot), "right": Wall(T0)}
    solution = solve(Problem(gas, gap(32, unit=H), walls, State(pressure, T0)))
    expected = references(dsmc, name, pressure)
    compare(
        f"{name} at {pressure} Pa: heat",
        solution.boundaries["right"].energy_flow,
        expected["heat"],
        0.03,
    )
    if name != "N2":
        states = [probe(solution, [x]) for x in (np.arange(100) + 0.5) / 100]
        densities = np.reshape([each.number_density for each in states], (2, 50))
        fractions = np.reshape([each.species["helium"].mole_fraction for each in states], (2, 50))
        warm, cold = np.average(fractions, axis=1, weights=densities)
        compare(f"{name}: separation", warm - cold, expected["separation"], 0.1)


def into_vacuum(gas):
    boundaries = {
        "left": Reservoir(30.0, T0),
        "right": Vacuum(),
        "top": Wall(T0),
        "bottom": Symmetry(),
    }
    return solve(Problem(gas, rectangle(4, 0.5, size=0.25, unit=H), boundaries))


@pytest.mark.parametrize("name", ["He Ar", "He Xe"])
def test_a_mixture_through_a_channel(dsmc, compare, name):
    """Each species' flow through a channel.

    Equal parts at 30 Pa flow into a vacuum through a channel 4 mm long and 1 mm high, in kg/(s m)
    for its half. With collisions the reference is DSMC, and without them the species alone.
    """
    flows, expected = into_vacuum(halves(name, "vhs")).passage.species, references(dsmc, name, 30)
    free = into_vacuum(halves(name, "collisionless")).passage.species
    for species, key in zip(flows, ("first_flow", "second_flow"), strict=True):
        compare(f"{name}: {species}", flows[species].mass_flow, expected[key], 0.03)
        alone = into_vacuum(Gas.create(species, "collisionless")).passage.mass_flow
        compare(f"{name}: {species}, no collisions", free[species].mass_flow, alone / 2, 0.005)


@pytest.mark.parametrize("outlet", [50.0, 10.0])
def test_a_mixture_in_a_long_duct(compare, outlet):
    """The long-duct model of a mixture, against the same slot meshed along its length.

    Equal parts of helium and argon flow from 100 Pa through a slot 1 mm high and 1 m long, in
    kg/(s m).
    """
    gas, walls = halves("He Ar"), {"*": Wall(T0)}
    duct = solve(Problem(gas, gap(8, unit=H), walls, duct=Duct(1.0, 100.0, outlet)))
    ends = {"left": Reservoir(100.0, T0), "right": Reservoir(outlet, T0), "bottom": Symmetry()}
    domain = rectangle(10, 0.5, size=0.25, quadrilaterals=True, unit=H)
    domain.mesh.geometry.x[:, 0] = 500 * (1 - np.cos(np.pi * domain.mesh.geometry.x[:, 0] / 10))
    meshed = solve(Problem(gas, domain, ends | walls)).passage.species
    for name, own in duct.duct.species.items():
        compare(f"To {outlet} Pa: {name}", own.mass_flow, 2 * meshed[name].mass_flow, 0.03)


@cache
def _nitrogen_nozzle():
    return run("nozzle", gas__species="nitrogen")


_TOO_WARM = pytest.mark.xfail(reason="It is 5.9% off.", strict=True)


@pytest.mark.parametrize("is_last", [False, pytest.param(True, marks=_TOO_WARM)])
def test_the_nozzle_in_nitrogen(dsmc, compare, is_last):
    """The nozzle in nitrogen against DSMC.

    `demos/cases/nozzle.toml`. The mass flow is in kg/(s m), speeds in m/s and temperatures in K.
    The last one lies outside, as [Limits](limits.md#fields-in-jets-and-plumes) says.
    """
    solution, probes = _nitrogen_nozzle()
    for row in dsmc("nitrogen_nozzle"):
        name, _, quantity = row["quantity"].partition(".")
        if (row["quantity"] == "peak.temperature") != is_last:
            continue
        if not quantity:
            compare(name, -solution.boundaries["inlet"].mass_flow, float(row["value"]), 0.03)
            continue
        state = probe(solution, probes[name])
        value = state.velocity[0] if quantity == "speed" else getattr(state, quantity)
        compare(row["quantity"], value, float(row["value"]), 0.05)


def test_the_bar_of_the_last_probe_in_nitrogen(dsmc, compare):
    """That last temperature against its error bar.

    As in the table of probes, the true error must not exceed twice the estimate.
    """
    solution, probes = _nitrogen_nozzle()
    [row] = [row for row in dsmc("nitrogen_nozzle") if row["quantity"] == "peak.temperature"]
    gas = probe(solution, probes["peak"])
    compare("peak.temperature", gas.temperature, float(row["value"]), 2 * gas.error_estimate)


def test_a_shock_in_nitrogen(compare):
    """A Mach 1.53 shock in nitrogen against Alsmeyer's measurement (1976).

    The profiles are aligned where the density is halfway. The difference is a share of its jump.
    """
    gas, pressure, square = Gas.create("nitrogen"), 100.0, 1.53**2
    compression, rise = 6 * square / (square + 5), (7 * square - 1) / 6
    speed, thermal = (
        math.sqrt(1.4 * square * gas.gas_constant * T0),
        math.sqrt(gas.gas_constant * T0),
    )
    boundaries = {
        "left": Reservoir(pressure, T0, (speed,)),
        "right": Reservoir("free", rise / compression * T0, (speed / compression,)),
    }

    def ramp(x, ratio):
        return 1 + (ratio - 1) * (1 + np.tanh(12 * (x[0] - 0.5))) / 2

    initial = State(
        lambda x, t: pressure * ramp(x, rise),
        lambda x, t: T0 * ramp(x, rise) / ramp(x, compression),
        lambda x, t: [speed / ramp(x, compression)],
    )
    path = 16 * gas.viscosity(T0) * thermal / (5 * pressure * math.sqrt(2 * math.pi))
    solution = solve(Problem(gas, gap(60, grading=1, unit=60 * path), boundaries, initial))

    lines = (Path(__file__).parent / "reference" / "shock_nitrogen.csv").read_text().splitlines()
    places, measured = np.loadtxt([line for line in lines if line[0] != "#"][1:], delimiter=",").T
    x = np.linspace(0, 60, 241)
    shares = np.array([probe(solution, [each / 60]).density for each in x]) * thermal**2 / pressure
    shares = (shares - 1) / (compression - 1)
    x += np.interp(0.5, measured, places) - np.interp(0.5, shares, x)
    differences = np.interp(places, x, shares) - measured
    compare("root mean square difference", np.sqrt(np.mean(differences**2)), 0, absolute=0.02)
