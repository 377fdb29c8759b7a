"""Long ducts: the flow through one cross-section, integrated along the duct.

Where the pressure is p and the temperature T, the mass flow through the area A is

    A D p / sqrt(R T) (-G_P d ln p/dz + G_T d ln T/dz),

with D the hydraulic diameter. G_P and G_T depend on the local Knudsen number alone. One solution
driven by pressure gives both, since its heat flow is G_T by Onsager's reciprocity.

The duct's ends lower both rates, and inertia lowers the flow: see `ends`. A mixture needs
further solutions for its creep and its diffusion: see `separation`.
"""

import math
from dataclasses import asdict, replace
from statistics import fmean

import numpy as np
from numpy.polynomial.chebyshev import chebpts1
from numpy.polynomial.legendre import leggauss

from dgmoments.errors import InputError
from dgmoments.formatting import apart, flatten, percent
from dgmoments.gas import BOLTZMANN, Mixture
from dgmoments.gas.model import Component
from dgmoments.methods.interface import Flow, Scheme
from dgmoments.methods.run import Run
from dgmoments.methods.steady import solve_steady
from dgmoments.problem import Duct
from dgmoments.problem_setup.cross_section import end_temperatures
from dgmoments.problem_setup.survey import Survey
from dgmoments.problem_setup.turbulence import LONG, require_laminar
from dgmoments.progress import Progress
from dgmoments.solution import NOT_MET, DuctFlow, SpeciesPassage
from dgmoments.solvers.ducts.ends import Ends
from dgmoments.solvers.ducts.rates import Rates, all_rates, interpolant, species_flows
from dgmoments.solvers.error_control.assessment import Assessed
from dgmoments.solvers.error_control.control import solve_controlled
from dgmoments.solvers.error_control.estimate import Estimate

_LOWEST = 1e-3  # below this share of the highest pressure, G is taken as constant
_SHORTEST = 0.25  # hydraulic diameters. A thinner hole is an orifice, which the vessels shape.
_MOST_DOUBT = 0.1  # the relative error of the ends and of inertia, beyond which a duct is refused
_ROOM = 0.25  # of the tolerance, which the model must leave if refining is still to meet it
_MARGIN = 0.9  # of that room, since a finer cross-section changes the model's error a little
_STATIONS = 0.21, 0.79  # of the way from the lowest pressure to the highest: Gauss's two points
_ONE_PRESSURE = 0.02  # the span of ln p over which the rates count as constant
_HOW_TO_MESH = (
    "Mesh the duct along its length instead, with a vessel at each end and without [duct], as the "
    "example short_tube does."
)


def solve_duct(
    run: Run, survey: Survey, scheme: Scheme
) -> tuple[Assessed, DuctFlow, dict[str, float]]:
    """The flow through the duct's middle, its totals and their errors.

    Raises:
        InputError: The flow is turbulent, or depends too much on the duct's ends.
    """
    duct, tolerance = survey.problem.duct, run.settings.tolerance
    assert duct is not None
    if duct.length < _SHORTEST * survey.length:
        raise _needs_a_mesh(
            f"it is only {duct.length / survey.length:.2g} hydraulic diameters long"
        )
    whole = _Whole(run, duct, _settle(run, survey, scheme, None))
    room = tolerance - whole.doubt - whole.separation
    if whole.error and whole.error.total < tolerance < whole.total and room > _ROOM * tolerance:
        # A finer cross-section makes room for what the model of the whole duct may be off.
        stricter = replace(run.settings, tolerance=_MARGIN * room / whole.share)
        stricter = replace(stricter, probe_tolerance=run.settings.tolerance_at_probes)
        flow, quiet = whole.flow, replace(run, settings=stricter, warnings=[], progress=Progress())
        finer = _settle(quiet, flow.survey, flow.scheme, flow)
        if all(each.error for each in finer):
            whole = _Whole(run, duct, finer)
    result, middle = whole.result(), whole.middle()
    if whole.error is None:
        return Assessed(middle), result, {}
    if whole.total > tolerance and not any(text.startswith(NOT_MET) for text in run.warnings):
        found, wanted = apart(whole.total, tolerance, 1, "%")
        run.warn(
            f"{NOT_MET}: the estimated error is {found}, not {wanted}, because the model of a long "
            f"duct leaves {percent(whole.doubt)} open for its ends and the gas's inertia"
            + f", and {percent(whole.separation)} for the species' separation"
            * bool(whole.separation)
            + f". {_HOW_TO_MESH}"
        )
    known = whole.settled[-1]
    deviations = tuple(replace(each, signed=0 * each.signed) for each in known.deviations)
    error = replace(whole.error, total=max(whole.total, whole.error.total))
    assessed = replace(known, flow=middle, error=error, deviations=deviations)
    return assessed, result, whole.errors(result, whole.error.total)


def _needs_a_mesh(reason: str) -> InputError:
    return InputError(f"[duct] cannot give this flow, because {reason}. {_HOW_TO_MESH}")


def _settle(run: Run, survey: Survey, scheme: Scheme, start: Flow | None) -> list[Assessed]:
    """The cross-section to the tolerance, at pressures that stand for its thin and dense parts."""
    (low, high), settled = _span(survey), []
    for share in _STATIONS if high > 2 * low and not survey.gas.collisionless else (0.5,):
        pressure = float(np.interp(share, (0, 1), survey.pressures))
        settled.append(solve_controlled(run, survey, _at(pressure, survey, scheme), start))
        start = settled[-1].flow
        survey, scheme = start.survey, start.scheme
    return settled


def _span(survey: Survey) -> tuple[float, float]:
    """The pressures that have all of the duct's Knudsen numbers at its mean temperature."""
    cold, hot = sorted(end_temperatures(survey))
    spread, (low, high) = survey.gas.path_factor(hot / cold) * hot / cold, survey.pressures
    return max(low, _LOWEST * high) / spread, high * spread


def _at(pressure: float, survey: Survey, scheme: Scheme) -> Scheme:
    """`scheme` at this pressure and at the mean temperature, under a gradient of the pressure."""
    temperature = fmean(end_temperatures(survey))
    density = pressure / (BOLTZMANN * temperature)
    scales = replace(scheme.scales, temperature=temperature, number_density=density)
    # The equations are linear, and a weak drive keeps them so for the line search too.
    drive = -1e-3 * scales.length / survey.length * min(1, survey.knudsen)
    return replace(scheme, scales=scales, gradients=(drive, 0.0))


class _Whole:
    """The whole duct, from the `settled` flows through its cross-section. Collective.

    Attributes:
        settled: See above.
        flow: The last of them.
        error: That of the flow rates, if it is known.
        doubt: The relative error to allow for the ends and for inertia.
        separation: That for the separation of a mixture.
        share: Of the flow through the same length of an infinite duct.
    """

    def __init__(self, run: Run, duct: Duct, settled: list[Assessed]) -> None:
        self._run, self._duct, self.settled, self.flow = run, duct, settled, settled[-1].flow
        flow, survey, gas = self.flow, self.flow.survey, self.flow.survey.gas
        self._ends = ends = end_temperatures(survey)
        self._pressure, self._temperature = fmean(survey.pressures), fmean(ends)
        self._speed = math.sqrt(gas.gas_constant * self._temperature)
        self._area = flow.tables.volume * flow.scheme.scales.length**survey.dimension
        populations, losses = flow.scheme.space.populations, Ends.of(flow, duct.length)

        low, high = _span(survey)
        own, span = all_rates(run, flow, ends[0] != ends[1]), math.log(high / low)
        pressures, table = [flow.scheme.scales.pressure], [own]
        if span > _ONE_PRESSURE and not gas.collisionless:
            count = 2 + math.ceil(span)
            pressures = (low * np.exp(span * (1 + chebpts1(count)) / 2)).tolist()
            solved = (
                solve_steady(run, survey, _at(p, survey, flow.scheme), flow) for p in pressures
            )
            table = [all_rates(run, each, ends[0] != ends[1]) for each in solved]
        infinite = self._rates(table)
        finite = self._rates(
            [losses.lowered(g, self._knudsen(p)) for g, p in zip(table, pressures, strict=True)]
        )

        factor = self._area * survey.length / (duct.length * math.sqrt(gas.gas_constant))
        self._infinite = factor * float(species_flows(duct, ends, populations, infinite)[0].sum())
        flows, self.separation = species_flows(duct, ends, populations, finite)
        rate, unlimited = (self._mean_rate(each) for each in (finite, infinite))
        # The mass flux that each pascal of a drop would drive.
        mobility = survey.length * rate / (duct.length * self._speed)
        knudsen = self._knudsen(self._pressure)
        flux = abs(factor * float(flows.sum())) / self._area
        kept, unsure = losses.under_inertia(flux, mobility, survey.pressures, self._speed, knudsen)
        self._flows, self.share = factor * kept * flows, kept * rate / unlimited
        self._pushed = kept * mobility * self._area * self._drop
        reynolds = kept * flux * survey.length / gas.viscosity(self._temperature)
        require_laminar(reynolds * (duct.length >= LONG * survey.length))
        self.doubt = unsure + losses.doubt(infinite(self._pressure, self._temperature), knudsen)
        if self.doubt > _MOST_DOUBT:
            raise _needs_a_mesh(
                f"its ends and the gas's inertia take {1 - self.share:.0%} of the flow, at a "
                f"Reynolds number of about {reynolds:.0f}"
            )

        errors = [each.error for each in settled if each.error is not None]
        # The settled flow lies between the points of the curve, and so shows the curve's own error.
        missed = abs(infinite(flow.scheme.scales.pressure, self._temperature)[0] / own[0] - 1)
        self.error: Estimate | None = None
        if len(errors) == len(settled):
            self.error = max(errors, key=lambda error: error.total).plus(float(missed))

    @property
    def total(self) -> float:
        """The flow's relative error. The rates count as far as they, not the ends, hold it back."""
        own = self.error.total if self.error else math.inf
        return self.share * own + self.doubt + self.separation

    def result(self) -> DuctFlow:
        """Its totals."""
        survey, duct, temperature = self.flow.survey, self._duct, self._temperature
        drop = self._drop
        pairs = list(zip(survey.gas.components, self._flows.tolist(), strict=True))
        throughput = temperature * sum(each.gas.gas_constant * own for each, own in pairs)
        species = {each.name: _passage(each, m, drop, temperature, self._area) for each, m in pairs}
        unit = self._area * survey.length * drop / (duct.length * self._speed)
        return DuctFlow(
            mass_flow=float(self._flows.sum()),
            conductance=throughput / drop if drop else None,
            flow_rate=self._infinite / unit if drop else None,
            knudsen=self._knudsen(self._pressure),
            hydraulic_diameter=survey.length,
            area=self._area,
            species=species if isinstance(survey.gas, Mixture) else None,
            end_loss=1 - self.share,
        )

    def errors(self, result: DuctFlow, error: float) -> dict[str, float]:
        """The absolute ones of the `result`, whose flow rates have this relative `error`."""
        flow, pushed = result.mass_flow, self._pushed
        # Thermal creep may cancel the flow that the pressure drives, but not that flow's error.
        size = max(abs(flow), abs(pushed), abs(flow - pushed))
        whole = self.total * size
        errors = {"duct.mass_flow": whole, "duct.end_loss": self.doubt * self.share}
        if drop := abs(self._drop):
            lightest = abs(result.conductance or 0) / (abs(flow) or math.inf)
            unit = self._area * result.hydraulic_diameter * drop / (self._duct.length * self._speed)
            errors["duct.conductance"] = whole * max(self._speed**2 / drop, lightest)
            errors["duct.flow_rate"] = (error + self.separation) * size / (self.share * unit)
        for name, value in flatten({"duct.species": asdict(result)["species"] or {}}).items():
            errors |= {name: abs(value) * whole / (abs(flow) or whole)} if value else {}
        return errors

    def middle(self) -> Flow:
        """The flow under the mean gradients, of which the ends take their share."""
        duct, flow = self._duct, self.flow
        step = self.share * flow.scheme.scales.length / duct.length
        gradients = (
            step * (duct.outlet_pressure - duct.inlet_pressure) / self._pressure,
            step * (self._ends[1] - self._ends[0]) / self._temperature,
        )
        return _driven(self._run, flow, _at(self._pressure, flow.survey, flow.scheme), gradients)

    @property
    def _drop(self) -> float:
        pressures = self._duct.inlet_pressure, self._duct.outlet_pressure
        return 0.0 if math.isclose(*pressures, rel_tol=1e-12) else pressures[0] - pressures[1]

    def _knudsen(self, pressure: float) -> float:
        survey = self.flow.survey
        path = math.sqrt(math.pi / 2) * survey.gas.viscosity(self._temperature) * self._speed
        return path / (pressure * survey.length)

    def _rates(self, table: list[np.ndarray]) -> Rates:
        """The rates at any pressure and temperature, from their `table` at Chebyshev's points."""
        survey, mean = self.flow.survey, self._temperature
        (low, high), curves = _span(survey), interpolant(np.array(table))

        def rates(pressure: float, local: float) -> np.ndarray:
            # The same Knudsen number has this pressure at the mean temperature.
            equivalent = pressure * survey.gas.path_factor(mean / local) * mean / local
            place = math.log(min(max(equivalent, low), high) / low) / (math.log(high / low) or 1)
            return curves(2 * place - 1)

        return rates

    def _mean_rate(self, rates: Rates) -> float:
        """G_P at the mean temperature, over the duct's pressures."""
        nodes, weights = leggauss(24)
        pressures = np.interp(nodes, (-1, 1), self.flow.survey.pressures)
        return float(weights @ [rates(p, self._temperature)[0] for p in pressures]) / 2


def _passage(
    species: Component, flow: float, drop: float, temperature: float, area: float
) -> SpeciesPassage:
    if not drop or species.fraction < 1e-11:
        return SpeciesPassage(flow, None, None)
    square = species.gas.gas_constant * temperature
    conductance = flow * square / (drop * species.fraction)
    return SpeciesPassage(flow, conductance, conductance / area * math.sqrt(2 * math.pi / square))


def _driven(run: Run, flow: Flow, scheme: Scheme, gradients: tuple[float, float]) -> Flow:
    """The flow under these gradients, as a multiple of that under weak ones."""
    factor = max(map(abs, gradients)) / abs(scheme.gradients[0])
    if factor:
        scheme = replace(scheme, gradients=(gradients[0] / factor, gradients[1] / factor))
    weak = flow if scheme == flow.scheme else solve_steady(run, flow.survey, scheme, flow)
    return replace(
        weak, state=factor * weak.state, moments=factor * weak.moments, flux=factor * weak.flux
    )
