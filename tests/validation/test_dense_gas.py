"""Real parts in a dense, slow gas, against the equations of a fluid with slip."""

import math
from dataclasses import replace
from pathlib import Path

from generated.slip import _eucken
from scipy.optimize import brentq

from dgmoments import Duct, Problem, Wall, load_case, solve
from dgmoments.geometry import gap
from dgmoments.geometry.refinement import curved
from dgmoments.problem_setup.surveying import take_survey

PARTS = Path(__file__).parents[2] / "benchmarks" / "parts" / "real"
# Sone's (2007) coefficients for hard spheres: of slip, and of the jump in pressure where a gas
# leaves a Maxwellian source. The first is in units of μ sqrt(2 R T) / p.
SLIP, EVAPORATION = 1.2540 / 1.2700, 2.1412


def _solved(name):
    case = load_case(PARTS / f"{name}.toml")
    solution = solve(case.problem, case.settings)
    assert solution.tolerance_met
    return solution, *solution.goals.values()


def test_a_foreline_with_two_bends(compare):
    """A foreline of 25 mm by 2 m at 1 mbar of air, against Poiseuille's law with slip.

    The reference has a straight pipe of the same volume, and the jump in pressure at its reservoir.
    The tolerance is the bar, and 0.3% for the bends and the ends.
    """
    solution, pump = _solved("bent_foreline")
    gas, radius, speed, temperature = solution.problem.gas, 0.0125, 11 / 3600, 293.15
    area, viscosity = math.pi * radius**2, gas.viscosity(temperature)
    length = (
        take_survey(replace(solution.problem, domain=curved(solution.problem.domain))).volume / area
    )
    thermal = math.sqrt(2 * gas.gas_constant * temperature)

    def excess(low):
        high = 100 - EVAPORATION * low * speed / area / thermal
        mean = (high + low) / 2 + 4 * SLIP * viscosity * thermal / radius
        return area * radius**2 * mean * (high - low) / (8 * viscosity * length) - low * speed

    exact = brentq(excess, 1, 100)
    compare("the pump's pressure, Pa", pump.value, exact, pump.error / exact + 0.003)
    flows = [solution.boundaries[name].mass_flow for name in ("scroll", "vessel")]
    compare("the pump's mass flow against the vessel's, kg/s", flows[0], -flows[1], 1e-6)


def test_a_pirani_gauge(compare):
    """A hot wire of 10 µm in a tube of 8 mm at 1 bar of air, against conduction with a jump.

    The conductivity grows as T^ω, and the jump at the wire is Kennard's. The tolerance is the bar.
    """
    solution, heat = _solved("pirani_gauge")
    gas, wire, tube, hot, cold, share = solution.problem.gas, 5e-6, 4e-3, 400.0, 300.0, 0.9
    constant, power = gas.gas_constant, gas.omega + 1
    # The gauge keeps its amount of gas, so its pressure rises with the mean temperature.
    pressure = 1e5 * (1 + (hot / cold - 1) / (2 * math.log(tube / wire)))

    def conducted(temperature):
        integral = cold * ((temperature / cold) ** power - 1) / power
        conductivity = _eucken(gas) * constant * gas.viscosity(cold)
        return conductivity * integral / (wire * math.log(tube / wire))

    def given(temperature):
        caught = pressure / math.sqrt(2 * math.pi * constant * hot) / (1 / share - 0.5)
        return caught * (2 + gas.internal_degrees / 2) * constant * (hot - temperature)

    flux = conducted(brentq(lambda each: conducted(each) - given(each), cold, hot))
    exact = -math.pi / 2 * wire * flux
    compare("the wire's heat flow, W/m", heat.value, exact, absolute=heat.error)


def test_a_long_slit(compare):
    """A slit 450 times as long as high, from 1.5 to 0.4 bar of argon, against the long-duct model.

    The model gets the pressures beyond the jumps at both reservoirs. Both bars add up.
    """
    solution, flow = _solved("long_slit")
    walls = dict.fromkeys(("left", "right"), Wall(300.0))
    jump = EVAPORATION * flow.value / 1e-6 * math.sqrt(solution.problem.gas.gas_constant * 300 / 2)
    duct = Duct(9e-4, 1.5e5 - jump, 4e4 + jump)
    model = solve(Problem(solution.problem.gas, gap(unit=2e-6), walls, duct=duct))
    exact = model.duct.mass_flow / 2
    compare("mass flow, kg/(s m)", flow.value, exact, flow.error / exact + model.error_estimate)
