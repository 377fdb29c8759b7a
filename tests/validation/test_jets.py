"""Dense jets and far plumes."""

import math
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from flows import solved_to_its_model as solved
from scipy.special import erf

import dgmoments as dg
from dgmoments.geometry import read_mesh

CASES = Path(__file__).parent / "cases"
EXAMPLES = Path(dg.__file__).parent / "examples"
ARGON, NITROGEN = dg.Gas.create("argon"), dg.Gas.create("nitrogen")
EXIT = dg.Reservoir(20.0, 75.0, (484.0, 0, 0))


def _values(rows):
    return {row["quantity"]: float(row["value"]) for row in rows}


def _from_a_bar(compare, name, gas, radius, discharge, places):
    domain = read_mesh(CASES / f"{name}.geo", unit=radius, axisymmetric=True)
    boundaries = {"inlet": dg.Reservoir(1e5, 300.0), "outlet": dg.Vacuum(), "wall": dg.Wall(300.0)}
    solution = solved(dg.Problem(gas, domain, boundaries | {"axis": dg.Symmetry()}))
    flow = solution.boundaries["outlet"].mass_flow / (math.pi * radius**2 * _choked(gas))
    compare("Discharge coefficient", flow, discharge, 0.03)
    for x in places:
        found = dg.probe(solution, (x, 0))
        total = found.temperature + found.velocity[0] ** 2 / (2 * gas.enthalpy * gas.gas_constant)
        compare(f"x = {x}: total temperature, K", total, 300, 0.03)
        isentropic = 300 * (found.pressure / 1e5) ** (1 / gas.enthalpy)
        compare(f"x = {x}: temperature, K", found.temperature, isentropic, 0.03)


def _choked(gas):
    gamma = gas.heat_capacity_ratio
    return 1e5 * math.sqrt(
        gamma / gas.gas_constant / 300 * (2 / (gamma + 1)) ** (2 * gas.energy + 1)
    )


def test_venturi(compare):
    """Nitrogen from 1 bar through a round nozzle.

    The throat is 1.5 mm wide, and its wall an arc of four radii. The discharge is that of ideal
    choked flow, less a laminar layer by Thwaites' rule θ² = 0.075 ν / U', with the shape factor
    2.2 + 3.2 (γ − 1) / 2. On the axis, x in radii, the reference is isentropic flow.
    """
    gas, radius = NITROGEN, 0.75e-3
    _from_a_bar(compare, "venturi", gas, radius, _discharge(gas, radius, 1), (0, 2, 5))


def _discharge(gas, radius, bars):
    gamma = gas.heat_capacity_ratio
    reynolds = bars * _choked(gas) * radius / gas.viscosity(600 / (gamma + 1))
    momentum = math.sqrt(0.075 / (reynolds * math.sqrt(2 / (gamma + 1) / 4)))
    return 1 - 2 * (2.2 + 1.6 * (gamma - 1)) * momentum


def test_a_probe_in_a_coarse_venturi(compare):
    """Argon from 0.2 bar through the same shape, with a probe on its axis.

    The mesh is three times as coarse, and the probe's adjoint must refine it. The references are
    the same, and the probe is held to its error bar.
    """
    radius, place = 5e-4, (3, 0)
    domain = read_mesh(
        CASES / "venturi.geo", unit=radius, axisymmetric=True, parameters={"size": 3}
    )
    boundaries = {"inlet": dg.Reservoir(2e4, 300.0), "outlet": dg.Vacuum(), "wall": dg.Wall(300.0)}
    boundaries |= {"axis": dg.Symmetry()}
    problem = dg.Problem(ARGON, domain, boundaries, probes={"core": place})
    solution = dg.solve(problem, dg.Settings(tolerance=0.1, probe_tolerance=0.1))
    assert solution.tolerance_met
    assert solution.statistics["refinements"]
    flow = solution.passage.mass_flow / (math.pi * radius**2 * 0.2 * _choked(ARGON))
    compare("Discharge coefficient", flow, _discharge(ARGON, radius, 0.2), 0.03)
    found = dg.probe(solution, place)
    isentropic = 300 * (found.pressure / 2e4) ** 0.4
    compare("x = 3: temperature, K", found.temperature, isentropic, found.error_estimate)


def test_dense_orifice(compare):
    """Argon from 1 bar through an orifice.

    The hole is 0.5 mm wide. The discharge is Liepmann's measurement, from Table 28 of Sharipov and
    Seleznev, J. Phys. Chem. Ref. Data 27, 657 (1998). On the axis, x in radii, the reference is
    isentropic flow.
    """
    _from_a_bar(compare, "orifice", ARGON, 0.25e-3, 0.812, (0, 2, 4))


def test_hot_nozzle(compare, dsmc):
    """A nozzle with argon at 5,000 K and a wall at 1,500 K.

    The reference is our SPARTA run at 10 kPa. Its thrust may be 1 to 2% low, from its grid. At
    1 atm the case must converge, and pass between 90% and all of the ideal choked flow.
    """
    reference, case = _values(dsmc("hot_nozzle")), CASES / "hot_nozzle.toml"
    passage = solved(dg.load_case(case, ["boundaries.inlet.pressure=10 kPa"]).problem).passage
    compare("Mass flow, kg/s", passage.mass_flow, reference["mass_flow"], 0.03)
    compare("Thrust, N", passage.thrust, reference["thrust"], 0.03)
    ideal = _choked(ARGON) * 1.01325 * math.sqrt(300 / 5000) * math.pi * 0.5e-3**2
    flow = solved(dg.load_case(case).problem).passage.mass_flow
    compare("At 1 atm: discharge coefficient", flow / ideal, 0.95, absolute=0.05)


def _plume(gas, size=1.0, settings=None):
    domain = read_mesh(
        CASES / "plume_sectors.geo", unit=1e-3, axisymmetric=True, parameters={"size": size}
    )
    sectors = {f"sector_{angle}": dg.Vacuum() for angle in range(0, 70, 10)}
    boundaries = {"exit": EXIT, "back": dg.Vacuum(), "axis": dg.Symmetry()}
    return solved(dg.Problem(gas, domain, boundaries | sectors), settings)


def test_plume(compare, dsmc):
    """A plume at Mach 3, out to 50 exit radii.

    The references are our SPARTA runs: the flow through sectors of a sphere, which hold 97.5% of
    it, and the example `plume` with its plate. The fringe beyond is [too dense](limits.md), and
    must lie within its error bar.
    """
    reference, solution = _values(dsmc("plume")), _plume(ARGON)
    free = solution.boundaries
    for name in ("sector_40", "sector_50"):
        bar, true = solution.errors[f"boundaries.{name}.mass_flow"], reference[f"{name}.mass_flow"]
        compare(f"{name}: mass flow, kg/s", free[name].mass_flow, true, bar / true)
    for angle in range(0, 40, 10):
        name = f"sector_{angle}"
        label = f"{angle} to {angle + 10}°: mass flow, kg/s"
        compare(label, free[name].mass_flow, reference[f"{name}.mass_flow"], 0.05)
    plate = solved(dg.load_case(EXAMPLES / "plume.toml").problem).boundaries["plate"]
    compare("Force on the plate, N", plate.force[0], reference["plate.force_x"], 0.05)
    compare("Heat into the plate, W", plate.energy_flow, reference["plate.energy_flow"], 0.05)


@cache
def _free_plume():
    settings = dg.Settings(element_degree=2, method="bgk")
    return _plume(dg.Gas.create("argon", "collisionless"), 0.7, settings)


_SCATTERED = pytest.mark.xfail(reason="This point is 5.6% off.", strict=True)
PLUME_POINTS = [
    pytest.param(distance, angle, marks=[_SCATTERED] * ((distance, angle) == (48, 24)))
    for distance, angles in ((5, (0, 20, 40)), (20, (0, 15, 30)), (48, range(0, 41, 4)))
    for angle in angles
]


@pytest.mark.parametrize(("distance", "angle"), PLUME_POINTS)
def test_free_plume(compare, distance, angle):
    """The same plume with no collisions, on the BGK model's grid.

    The exact density sums the exit's Maxwellian over the directions in which a point sees the exit.
    The angles are close, so that rays would show. The elements are quadratic, since linear ones are
    7% off at points on its steep flanks. One point lies outside, as
    [Limits](limits.md#fields-in-jets-and-plumes) says.
    """
    density, exact, _ = _free_density(distance, angle)
    compare(f"{distance} radii, {angle}°: density over the exit's", density, exact, 0.05)


def test_the_bar_in_the_free_plume(compare):
    """That point against its error bar."""
    compare("48 radii, 24°: density over the exit's", *_free_density(48, 24))


def _free_density(distance, angle):
    """Ours over the exit's, the exact one, and our relative error bar."""
    ratio = 484 / math.sqrt(2 * ARGON.gas_constant * 75)
    squares, turns = np.meshgrid((np.arange(20) + 0.5) / 20, (np.arange(20) + 0.5) * np.pi / 20)
    x, y = distance * math.cos(math.radians(angle)), distance * math.sin(math.radians(angle))
    apart = np.sqrt(distance**2 + squares - 2 * y * np.sqrt(squares) * np.cos(turns))
    s = ratio * x / apart
    ray = s / 2 + math.pi**0.5 * (1 / 4 + s**2 / 2) * np.exp(s**2) * (1 + erf(s))
    exact = np.mean(ray * x / apart**3) * math.exp(-(ratio**2)) / math.pi**0.5
    found = dg.probe(_free_plume(), (x, y))
    density = found.pressure / found.temperature / (20 / 75)
    return density, exact, found.error_estimate
