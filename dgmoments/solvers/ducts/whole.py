"""The flow through a whole duct, from the flow rates of its cross-section.

Where the pressure is p and the temperature T, the mass flow through the area A is

    A D p / sqrt(R T) (-G_P d ln p/dz + G_T d ln T/dz),

with D the hydraulic diameter. G_P and G_T depend on the local Knudsen number alone. One solution
driven by pressure gives both, since its heat flow is G_T by Onsager's reciprocity.

The duct's ends lower both rates, and inertia lowers the flow: see `ends`. A mixture needs
further solutions for its creep and its diffusion: see `separation`.
"""

import math
from dataclasses import asdict, replace
from functools import cached_property
from statistics import fmean

import numpy as np
from numpy.polynomial.legendre import leggauss

from dgmoments.formatting import flatten
from dgmoments.gas import Mixture
from dgmoments.gas.model import Component
from dgmoments.problem_setup.cross_section import end_temperatures
from dgmoments.problem_setup.survey import Survey
from dgmoments.solution import DuctFlow, SpeciesPassage
from dgmoments.solvers.ducts.rates import Rates, creep_columns, species_flows
from dgmoments.solvers.ducts.section import Section, table_pressures

_NUDGE = 1e-3  # the share by which creep is strengthened, to find its part of the flow


class Whole:
    """The duct of a `survey`, whose cross-section is solved.

    Attributes:
        doubt: The relative error to allow for the ends and for inertia.
        separation: That for the separation of a mixture.
        share: Of the flow through the same length of an infinite duct.
        reynolds: Its Reynolds number.
    """

    def __init__(self, survey: Survey, section: Section) -> None:
        duct, gas = survey.problem.duct, survey.gas
        assert duct is not None
        self._survey, self._duct, self._populations = survey, duct, section.ends.populations
        self._ends = end_temperatures(survey)
        self._pressure, self._temperature = fmean(survey.pressures), fmean(self._ends)
        self._speed = math.sqrt(gas.gas_constant * self._temperature)
        self._factor = survey.volume * survey.length / (duct.length * math.sqrt(gas.gas_constant))

        losses = replace(section.ends, length=duct.length / survey.length)
        rows = zip(section.table, table_pressures(survey, section.span), strict=True)
        self._infinite = section.rates(survey)
        self._finite = section.rates(survey, [losses.lowered(g, self._knudsen(p)) for g, p in rows])
        self._creeping, self.separation = self._flows(self._finite)
        rate, unlimited = (self._mean_rate(each) for each in (self._finite, self._infinite))
        # The mass flux that each pascal of a drop would drive.
        mobility = survey.length * rate / (duct.length * self._speed)
        knudsen = self._knudsen(self._pressure)
        flux = abs(float(self._creeping.sum())) / survey.volume
        self._kept, unsure = losses.under_inertia(
            flux, mobility, survey.pressures, self._speed, knudsen
        )
        self.share = self._kept * rate / unlimited
        self.reynolds = self._kept * flux * survey.length / gas.viscosity(self._temperature)
        middle = self._infinite(self._pressure, self._temperature)
        self.doubt = unsure + losses.doubt(middle, knudsen)

    @cached_property
    def result(self) -> DuctFlow:
        """Its totals."""
        survey, drop, temperature = self._survey, self._drop, self._temperature
        flows, area = self._kept * self._creeping, survey.volume
        pairs = zip(survey.gas.components, flows.tolist(), strict=True)
        species = {each.name: _passage(each, m, drop, temperature, area) for each, m in pairs}
        return DuctFlow(
            mass_flow=float(flows.sum()),
            conductance=self._throughput(flows) / drop if drop else None,
            flow_rate=float(self._flows(self._infinite)[0].sum()) / self._unit if drop else None,
            knudsen=self._knudsen(self._pressure),
            hydraulic_diameter=survey.length,
            area=area,
            species=species if isinstance(survey.gas, Mixture) else None,
            end_loss=1 - self.share,
        )

    @property
    def figures(self) -> dict[str, float]:
        """The numbers of the `result`, under their dotted names."""
        return {k: x for k, x in flatten({"duct": asdict(self.result)}).items() if x is not None}

    @cached_property
    def gross(self) -> np.ndarray:
        """Each species' flow by pressure and that by creep, added without their signs, kg/s.

        The two may cancel, but their errors do not.
        """
        flows, creep = self._creeping, 0.0
        if self._ends[0] != self._ends[1]:
            factors = 1 + _NUDGE * creep_columns(self._populations)
            creep = (self._flows(lambda *at: factors * self._finite(*at))[0] - flows) / _NUDGE
        return self._kept * (np.abs(creep) + np.abs(flows - creep))

    def relative_error(self, error: float) -> float:
        """That of the `gross` flow, if the flow rates have this relative `error`.

        They count as far as they, not the ends, hold the flow back.
        """
        return self.share * error + self.doubt + self.separation

    def errors(self, error: float) -> dict[str, float]:
        """The absolute ones of the `figures` that are not of the cross-section alone."""
        flows, figures = self.relative_error(error) * self.gross, self.figures
        errors = {"duct.mass_flow": float(flows.sum()), "duct.end_loss": self.doubt * self.share}
        if self._drop:
            errors["duct.conductance"] = self._throughput(flows) / abs(self._drop)
            unlimited = float(self.gross.sum()) / (self.share * abs(self._unit))
            errors["duct.flow_rate"] = (error + self.separation) * unlimited
        for each, own in zip(self._survey.gas.components, flows.tolist(), strict=True):
            passage = _passage(each, own, self._drop, self._temperature, self._survey.volume)
            named = flatten({f"duct.species.{each.name}": asdict(passage)})
            errors |= {name: abs(x) for name, x in named.items() if figures.get(name)}
        return errors

    @property
    def _drop(self) -> float:
        pressures = self._duct.inlet_pressure, self._duct.outlet_pressure
        return 0.0 if math.isclose(*pressures, rel_tol=1e-12) else pressures[0] - pressures[1]

    @property
    def _unit(self) -> float:
        """The mass flow of a unit flow rate."""
        return self._factor * self._drop / math.sqrt(self._temperature)

    def _flows(self, rates: Rates) -> tuple[np.ndarray, float]:
        """Those of the species without inertia, kg/s, and the error of their separation."""
        flows, separation = species_flows(self._duct, self._ends, self._populations, rates)
        return self._factor * flows, separation

    def _throughput(self, flows: np.ndarray) -> float:
        constants = [each.gas.gas_constant for each in self._survey.gas.components]
        return self._temperature * float(flows @ constants)

    def _knudsen(self, pressure: float) -> float:
        survey = self._survey
        path = math.sqrt(math.pi / 2) * survey.gas.viscosity(self._temperature) * self._speed
        return path / (pressure * survey.length)

    def _mean_rate(self, rates: Rates) -> float:
        """G_P at the mean temperature, over the duct's pressures."""
        nodes, weights = leggauss(24)
        pressures = np.interp(nodes, (-1, 1), self._survey.pressures)
        return float(weights @ [rates(p, self._temperature)[0] for p in pressures]) / 2


def _passage(
    species: Component, flow: float, drop: float, temperature: float, area: float
) -> SpeciesPassage:
    if not drop or species.fraction < 1e-11:
        return SpeciesPassage(flow, None, None)
    square = species.gas.gas_constant * temperature
    conductance = flow * square / (drop * species.fraction)
    return SpeciesPassage(flow, conductance, conductance / area * math.sqrt(2 * math.pi / square))
