"""What a duct's cross-section contributes: its flow rates over the rarefaction, and its ends."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import fmean

import numpy as np
from numpy.polynomial.chebyshev import chebpts1

from dgmoments.gas import BOLTZMANN
from dgmoments.methods.interface import Flow, Scheme
from dgmoments.methods.run import Run
from dgmoments.methods.steady import solve_steady
from dgmoments.problem_setup.cross_section import end_temperatures
from dgmoments.problem_setup.survey import Survey
from dgmoments.solvers.ducts.ends import Ends
from dgmoments.solvers.ducts.rates import Rates, all_rates, interpolant

_LOWEST = 1e-3  # below this share of the highest pressure, G is taken as constant
_ONE_PRESSURE = 0.02  # the span of ln p over which the rates count as constant


@dataclass(frozen=True)
class Section:
    """Its table has no unit, and so serves any size, temperature and pressure.

    Attributes:
        span: The least and the most `rarefaction` that it covers.
        flows: At Chebyshev's points of the logarithm of that, or a single one.
        table: `all_rates` of each.
        ends: What a duct of this section loses there.
    """

    span: tuple[float, float]
    flows: Sequence[Flow]
    table: list[np.ndarray]
    ends: Ends

    @classmethod
    def around(cls, run: Run, flow: Flow) -> "Section":
        """With the scheme of `flow`, for all of its duct. Collective."""
        survey, span = flow.survey, span_of(flow.survey)
        schemes = [at_pressure(p, survey, flow.scheme) for p in table_pressures(survey, span)]
        flows = [solve_steady(run, survey, each, flow) for each in schemes if len(schemes) > 1]
        return cls.of(run, span, flows or [flow])

    @classmethod
    def of(cls, run: Run, span: tuple[float, float], flows: Sequence[Flow]) -> "Section":
        """From the `flows` at the `table_pressures`. Inertia counts in the densest. Collective."""
        return cls(span, flows, [all_rates(run, each) for each in flows], Ends.of(flows[-1]))

    def rates(self, survey: Survey, table: list[np.ndarray] | None = None) -> Rates:
        """At any pressure and temperature of this duct, from its own or another `table`."""
        (low, high), curves = self.span, interpolant(np.array(table or self.table))

        def rates(pressure: float, temperature: float) -> np.ndarray:
            if high == low:
                return curves(0)
            own = min(max(rarefaction(survey, pressure, temperature), low), high)
            return curves(2 * math.log(own / low) / math.log(high / low) - 1)

        return rates


def rarefaction(survey: Survey, pressure: float, temperature: float) -> float:
    """The hydraulic diameter over the flight in which a stress decays.

    At equal values of it, different laws of collision have nearly the same flow rates.
    """
    gas = survey.gas
    return pressure * survey.length * gas.stress_rate / gas.mean_free_path(1.0, temperature)


def span_of(survey: Survey) -> tuple[float, float]:
    """The rarefactions that the duct has at most, with room for what creep does to its pressure."""
    (cold, hot), (low, high) = sorted(end_temperatures(survey)), survey.pressures
    spread, mean = survey.gas.path_factor(hot / cold) * hot / cold, (cold + hot) / 2
    return (
        rarefaction(survey, max(low, _LOWEST * high) / spread, mean),
        rarefaction(survey, high * spread, mean),
    )


def table_pressures(survey: Survey, span: tuple[float, float]) -> list[float]:
    """Those at the duct's mean temperature that have the rarefactions of a `Section.table`."""
    if survey.gas.collisionless:
        return [fmean(survey.pressures)]
    width = math.log(span[1] / span[0])
    places = chebpts1(2 + math.ceil(width) if width > _ONE_PRESSURE else 1)
    lowest = span[0] / rarefaction(survey, 1.0, fmean(end_temperatures(survey)))
    return (lowest * np.exp(width * (1 + places) / 2)).tolist()


def at_pressure(pressure: float, survey: Survey, scheme: Scheme) -> Scheme:
    """`scheme` at this pressure and at the mean temperature, under a gradient of the pressure."""
    temperature = fmean(end_temperatures(survey))
    density = pressure / (BOLTZMANN * temperature)
    scales = replace(scheme.scales, temperature=temperature, number_density=density)
    # The equations are linear, and a weak drive keeps them so for the line search too.
    drive = -1e-3 * scales.length / survey.length * min(1, survey.knudsen)
    return replace(scheme, scales=scales, gradients=(drive, 0.0))
