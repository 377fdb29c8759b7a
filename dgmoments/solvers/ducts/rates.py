"""The flow rates of a cross-section over the pressure, and their integral along a duct."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebfit, chebpts1

from dgmoments.errors import SolverError
from dgmoments.methods.interface import Flow
from dgmoments.methods.run import Run
from dgmoments.methods.steady import solve_steady
from dgmoments.problem import Duct
from dgmoments.solvers.error_control.measures import flow_rates
from dgmoments.velocity.populations import Populations

_TRACES = 1e-3  # the share of all other species, below which the first one's diffusion is noise
# The flow rates change by about this share of a change in the mole fractions.
_SEPARATION = 0.2

type Rates = Callable[[float, float], np.ndarray]


def all_rates(run: Run, flow: Flow) -> np.ndarray:
    """G_P and G_T, and for a mixture the U, B and D of `species_throughputs`."""
    rates, populations = flow_rates(flow), flow.scheme.space.populations
    if len(rates) == 2:
        return rates

    def speeds(**drive: Any) -> np.ndarray:
        driven = solve_steady(run, flow.survey, replace(flow.scheme, **drive), flow)
        return flow_rates(driven)[2:] / populations.masses

    heated = flow.survey.problem.duct and flow.survey.problem.duct.outlet_temperature
    moles, diffusion = populations.moles, np.full(len(rates) - 2, np.nan)
    creep = -speeds(gradients=flow.scheme.gradients[::-1]) if heated else 0 * moles
    for s in np.flatnonzero(moles < 1 - _TRACES):
        # This species gives way to the others, at a constant pressure.
        pushes = np.eye(len(moles))[s] - moles[s]
        diffusion[s] = speeds(pushes=tuple(pushes.tolist()))[s] / pushes[s]
    diffusion[np.isnan(diffusion)] = np.nanmean(diffusion)  # that of nearly all the gas is moot
    return np.concatenate(
        [[rates[0], creep @ populations.masses], rates[2:] / populations.masses, creep, diffusion]
    )


def creep_columns(populations: Populations) -> np.ndarray:
    """Which of `all_rates` are those of thermal creep."""
    count = populations.species_count * (populations.species_count > 1)
    return np.repeat([False, True, False, True, False], [1, 1, count, count, count])


def interpolant(table: np.ndarray) -> Callable[[float], np.ndarray]:
    """`all_rates` between -1 and 1, from their `table` (point, rate) at Chebyshev's points."""
    if (count := len(table)) == 1:
        return lambda _: table[0]
    pushed, creeping, *species = table.T
    # D falls as 1 / p in a dense gas, so it is fitted like G_P, in its logarithm.
    shares, diffusion = np.split(np.reshape(species, (-1, count)), [2 * len(species) // 3])
    columns = np.vstack([np.log(pushed), np.log(diffusion), creeping, shares / pushed])
    factors = chebfit(chebpts1(count), columns.T, count - 1)
    degrees, logarithms = np.arange(count), 1 + len(diffusion)

    def curves(x: float) -> np.ndarray:
        values = np.cos(degrees * math.acos(x)) @ factors
        rate, *diffusions = np.exp(values[:logarithms])
        return np.array([rate, values[logarithms], *(rate * values[logarithms + 1 :]), *diffusions])

    return curves


def species_flows(
    duct: Duct, ends: tuple[float, float], populations: Populations, rates: Rates
) -> tuple[np.ndarray, float]:
    """Each species' part of `_throughput`, and the relative error to allow for their separation."""
    if (count := populations.species_count) == 1:
        return np.array([_throughput(duct, ends, rates)]), 0.0
    from dgmoments.solvers.ducts.separation import species_throughputs  # SciPy is slow to load

    def own(pressure: float, temperature: float) -> np.ndarray:
        return rates(pressure, temperature)[2:].reshape(3, count)

    mean = np.mean([duct.inlet_pressure, duct.outlet_pressure]), np.mean(ends)
    pushed, creep, _ = own(*mean)
    guess = pushed * (duct.inlet_pressure - duct.outlet_pressure)
    guess = (guess + creep * mean[0] * math.log(ends[1] / ends[0])) / math.sqrt(mean[1])
    throughputs, change = species_throughputs(duct, ends, populations.moles, own, guess)
    return populations.masses * throughputs, _SEPARATION * change


def _throughput(
    duct: Duct, ends: tuple[float, float], rates: Callable[[float, float], np.ndarray]
) -> float:
    """The constant (-G_P dp/ds + G_T p d ln T/ds) / sqrt(T), where s runs from 0 to 1."""
    from scipy.integrate import quad, solve_ivp
    from scipy.optimize import brentq

    inlet, outlet = duct.inlet_pressure, duct.outlet_pressure
    isothermal = quad(lambda p: rates(p, ends[0])[0], outlet, inlet, epsabs=0, epsrel=1e-7)[
        0
    ] / math.sqrt(ends[0])
    if ends[0] == ends[1]:
        return isothermal
    rise, scale = ends[1] - ends[0], max(inlet, outlet)

    @cache
    def miss(throughput: float) -> float:
        def slope(s: float, change: np.ndarray) -> float:
            pressure, local = inlet + change[0], ends[0] + s * rise
            flow, creep = rates(pressure, local)[:2]
            return (creep * max(pressure, 0) * rise / local - throughput * math.sqrt(local)) / flow

        tolerance = 1e-10 * (abs(outlet - inlet) + scale * abs(rise) / ends[0])
        return inlet + solve_ivp(slope, (0, 1), [0.0], rtol=1e-9, atol=tolerance).y[0, -1] - outlet

    bound = abs(isothermal) + scale * abs(rise) / min(ends) ** 1.5
    while miss(-bound) * miss(bound) > 0:
        bound *= 4
        if not math.isfinite(bound):
            raise SolverError("No mass flow joins the pressures at the two ends of the duct.")
    return brentq(miss, -bound, bound, xtol=1e-12 * bound)
