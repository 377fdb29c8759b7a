"""The totals of the boundaries in SI, and all figures that follow from them, with their errors."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from dgmoments.formatting import flatten
from dgmoments.gas import Mixture
from dgmoments.methods.integrals import once_for_each
from dgmoments.methods.interface import Flow
from dgmoments.problem_setup.boundary_summary import PRESSURE, TEMPERATURE
from dgmoments.problem_setup.survey import Survey
from dgmoments.solution import BoundaryFlow, Impingement, Passage, SpeciesFlow, SpeciesPassage
from dgmoments.solvers.outputs import layout

_TELLING = 100  # times its noise, from which on a flow may be divided by
_JET = 0.1  # the least rho u^2 / p of a jet, which is a Mach number of about 0.25
_STANDARD_GRAVITY = 9.80665  # m/s^2

type Rows = Mapping[str, np.ndarray]

_table_of = once_for_each(layout.table_of)


@dataclass(frozen=True)
class Totals:
    """Integrals over each boundary, and how far richer discretisations move them.

    Attributes:
        rows: By the boundary's name.
        shifts: For each source of error, what the rows would gain if it were removed.
    """

    rows: Rows
    shifts: tuple[Rows, ...] = ()

    @classmethod
    def of(cls, flow: Flow, shifts: Iterable[np.ndarray] = ()) -> "Totals":
        """Those of `flow`. The `shifts` are results of `shift`. Collective."""
        names, units = list(flow.points.conditions), layout.units_of(flow)
        rows, *others = (
            dict(zip(names, table * units, strict=True)) for table in (_table_of(flow), *shifts)
        )
        return cls(rows, tuple(others))

    def __add__(self, other: "Totals") -> "Totals":
        """Those of two parts of a domain together."""
        rows = _sum(self.rows, other.rows)
        for name in self.rows.keys() & other.rows.keys():
            both, struck = (
                np.array([self.rows[name], other.rows[name]]),
                layout.struck_columns(rows[name]),
            )
            rows[name][struck + 1] = both[:, struck + 1].min(axis=0)
            rows[name][struck + 2] = both[:, struck + 2].max(axis=0)
        return Totals(rows, self.shifts + other.shifts)

    def boundaries(self, survey: Survey) -> dict[str, BoundaryFlow]:
        """`Solution.boundaries`."""
        flows = {}
        for name, condition in survey.conditions.items():
            row, spin = self.rows[name], condition.spin(survey.problem.domain.axisymmetric)
            pressure, temperature = (
                row[[layout.PRESSURE, layout.TEMPERATURE]] / (row[layout.AREA] or 1)
            ).tolist()
            whole, *own = (
                Impingement(float(row[k] / (row[layout.AREA] or 1)), *row[k + 1 : k + 3].tolist())
                if condition.solid
                else None
                for k in layout.struck_columns(row)
            )
            flows[name] = BoundaryFlow(
                float(row[layout.MASS]),
                float(row[layout.ENERGY]),
                tuple(row[layout.FORCE].tolist()),
                pressure if condition.is_constrained else None,
                tuple(row[layout.TORQUE].tolist()) if condition.solid else None,
                temperature if "temperature" in condition.unknowns else None,
                None if spin is None else tuple(spin.tolist()),
                _by_name(survey, map(SpeciesFlow, row[layout.SPECIES_MASS].tolist(), own)),
                whole,
            )
        return flows

    def passage(self, survey: Survey) -> Passage | None:
        """None unless the openings are at rest, and have just two constant pressures."""
        conditions, pressures = survey.conditions, self._pressures(survey)
        outgassing = any(summary.supply for summary in survey.summaries.values())
        if (
            survey.has_stream
            or outgassing
            or not pressures
            or any(map(math.isnan, pressures.values()))
        ):
            return None
        low, high = min(pressures.values()), max(pressures.values())
        level = layout.ROUND_OFF * high
        inlets = tuple(name for name, p in pressures.items() if p >= high - level)
        outlets = tuple(name for name, p in pressures.items() if p <= low + level)
        if high - low <= level:  # a flow controller that is shut finds the pressure of the outlet
            inlets = tuple(name for name in pressures if conditions[name].is_constrained)
            outlets = tuple(name for name in pressures if name not in inlets)
        temperatures = {survey.summaries[name].constant(TEMPERATURE) or math.nan for name in inlets}
        if not outlets or len(inlets) + len(outlets) < len(pressures) or len(temperatures) != 1:
            return None
        if math.isnan(temperature := temperatures.pop()):
            return None

        leaving = sum(self.rows[name] for name in outlets)
        assert isinstance(leaving, np.ndarray)
        mass_flow = float(leaving[layout.MASS])
        constants = np.array([each.gas.gas_constant for each in survey.gas.components])
        throughput = float(leaving[layout.SPECIES_MASS] @ constants) * temperature
        momentum = self._along_mirrors(survey, leaving[layout.FORCE] - low * leaving[layout.NORMAL])
        thrust = float(np.linalg.norm(momentum))
        least = min(abs(mass_flow), abs(sum(self.rows[name][layout.MASS] for name in inlets)))
        flowing = bool(least > _TELLING * self._noise("mass_flow", pressures))
        # From this ratio of pressures on, an opening can choke. Friction may still keep it slow.
        gamma = survey.gas.heat_capacity_ratio
        critical = ((gamma + 1) / 2) ** (gamma / (gamma - 1))
        mach = float(leaving[layout.OUTFLOW_MACH] / (leaving[layout.OUTFLOW] or 1))
        return Passage(
            inlets,
            outlets,
            mass_flow,
            throughput,
            throughput / (high - low) if flowing and high - low > level else None,
            thrust,
            thrust / (abs(mass_flow) * _STANDARD_GRAVITY) if flowing else None,
            jet=flowing and high >= critical * low and gamma * mach**2 >= _JET,
            species=_by_name(survey, self._species(survey, inlets, outlets, temperature)),
        )

    def _species(
        self, survey: Survey, inlets: Sequence[str], outlets: Sequence[str], temperature: float
    ) -> Iterator[SpeciesPassage]:
        """Each one's passage. Its conductance needs one partial pressure at each end."""
        pressures, area = (
            self._pressures(survey),
            sum(self.rows[name][layout.AREA] for name in inlets),
        )
        partial = {
            name: self.rows[name][layout.PARTIAL] / self.rows[name][layout.AREA]
            if survey.conditions[name].is_constrained
            else pressure * survey.summaries[name].fractions
            for name, pressure in pressures.items()
        }
        for s, species in enumerate(survey.gas.components):
            flow = float(sum(self.rows[name][layout.SPECIES_MASS][s] for name in outlets))
            high, low = ([float(partial[name][s]) for name in ends] for ends in (inlets, outlets))
            level, drop = 1e-9 * max(high + low), high[0] - low[0]
            noise = sum(self.rows[name][layout.SPECIES_NOISE][s] for name in outlets)
            if (
                max(np.ptp(high), np.ptp(low)) > level
                or abs(drop) <= level
                or abs(flow) < _TELLING * noise
            ):
                yield SpeciesPassage(flow, None, None)
                continue
            square = species.gas.gas_constant * temperature
            conductance = flow * square / drop
            yield SpeciesPassage(
                flow, conductance, float(conductance / area * math.sqrt(2 * math.pi / square))
            )

    def figures(self, survey: Survey) -> dict[str, float]:
        """Every number of `boundaries` and `passage`, under its dotted name."""
        passage = self.passage(survey)
        tables = {
            "boundaries": {name: asdict(flow) for name, flow in self.boundaries(survey).items()},
            "passage": asdict(passage) if passage else {},
        }
        return {
            name: value
            for name, value in flatten(tables).items()
            if type(value) is float and ".angular_velocity_" not in name
        }

    def sizes(self, survey: Survey) -> dict[str, float]:
        """What a relative error in each of the `figures` is relative to.

        A pressure that is the same everywhere pushes on a wall, but no error comes with it.
        """
        figures, scales = self.figures(survey), dict[str, float]()
        levels = [p for p in self._pressures(survey).values() if not math.isnan(p)]
        vectors = [f"{kind}_{axis}" for kind in ("force", "torque") for axis in "xyz"]
        for name, row in self.rows.items():
            own = dict(zip(vectors, row[layout.LOADS].tolist(), strict=True))
            if len(levels) > 1:  # only differences drive a flow
                own["pressure"] = max(levels) - min(levels)
            own["temperature"] = survey.hottest - survey.coldest  # and only those carry heat
            scales |= {f"boundaries.{name}.{kind}": size for kind, size in own.items()}
        return {
            name: min(abs(value), scales.get(name, math.inf) + layout.ROUND_OFF * abs(value))
            for name, value in figures.items()
        }

    def changes(self, survey: Survey) -> list[dict[str, float]]:
        """For each of the `shifts`, what the `figures` would gain."""
        figures = self.figures(survey)
        moved = (Totals(_sum(self.rows, shift)).figures(survey) for shift in self.shifts)
        return [{k: each.get(k, value) - value for k, value in figures.items()} for each in moved]

    def noises(self, survey: Survey) -> dict[str, float]:
        """What iterating and rounding leave in each of the `figures`."""
        noises, openings = self._species_noises(survey), self._pressures(survey)
        figures = self.figures(survey)
        for name in figures.keys() - noises.keys():
            owner, _, kind = name.rpartition(".")
            names = openings if name.startswith("passage.") else [owner.removeprefix("boundaries.")]
            kind = "force" if kind == "thrust" else re.sub("_[xyz]$", "", kind)
            noises[name] = self._noise(kind, names)
        return {name: noises[name] * bool(value) for name, value in figures.items()}

    def errors(self, survey: Survey, least: float) -> dict[str, float]:
        """The absolute errors of the `figures`.

        A figure may happen to stay put under a richer discretisation, so none is given a relative
        error below `least`, which is that of the totals as a whole. A flow that is known in advance
        has its true error, which is what the iteration left. So has that into a closed wall.
        """
        changes, noises = self.changes(survey), self.noises(survey)
        errors = {
            name: max(sum(abs(each[name]) for each in changes), least * size) + noises[name]
            for name, size in self.sizes(survey).items()
        }
        figures = self.figures(survey)
        for name, summary in survey.summaries.items():
            if summary.condition.solid and not summary.passes_mass:
                errors[f"boundaries.{name}.mass_flow"] = abs(
                    figures[f"boundaries.{name}.mass_flow"]
                )
        return errors | self.true_errors(survey)

    def true_errors(self, survey: Survey) -> dict[str, float]:
        """Of the `figures` that are known in advance."""
        figures, known = self.figures(survey), self._known_figures(survey)
        return {name: abs(figures[name] - value) for name, value in known.items()}

    def _known_figures(self, survey: Survey) -> dict[str, float]:
        """The exact values of the `figures` that follow from the given rates alone."""
        flows, rows = _known_flows(survey), {name: row.copy() for name, row in self.rows.items()}
        for name, by_species in flows.items():
            rows[name][layout.MASS], rows[name][layout.SPECIES_MASS] = by_species.sum(), by_species
        owners, passage = [f"boundaries.{name}" for name in flows], self.passage(survey)
        owners += ["passage"] if passage and set(passage.outlets) <= set(flows) else []
        kinds = ["mass_flow", "throughput"]
        kinds += [f"species.{each.name}.mass_flow" for each in survey.gas.components]
        exact, names = Totals(rows).figures(survey), (f"{a}.{b}" for a in owners for b in kinds)
        return {name: exact[name] for name in names if exact.get(name)}

    def _noise(self, kind: str, names: Iterable[str]) -> float:
        """What iterating and rounding leave in a total of this kind over these boundaries."""
        return (
            sum(float(self.rows[name][layout.NOISE[kind]]) for name in names)
            if kind in layout.NOISE
            else 0
        )

    def _species_noises(self, survey: Survey) -> dict[str, float]:
        """The same for the mass flows of the species, by their names in `figures`."""
        owners = {f"boundaries.{name}": row for name, row in self.rows.items()}
        owners["passage"] = np.sum(list(self.rows.values()), axis=0)
        return {
            f"{owner}.species.{species.name}.mass_flow": float(noise)
            for owner, row in owners.items()
            for species, noise in zip(survey.gas.components, row[layout.SPECIES_NOISE], strict=True)
        }

    def _pressures(self, survey: Survey) -> dict[str, float]:
        """Of each opening, or NaN where it varies."""
        flows = self.boundaries(survey)
        return {
            name: flows[name].pressure or summary.constant(PRESSURE) or 0.0
            for name, summary in survey.summaries.items()
            if summary.is_opening
        }

    def _along_mirrors(self, survey: Survey, vector: np.ndarray) -> np.ndarray:
        """`vector` less its parts across the planes of symmetry, which the mirror images cancel."""
        mirrors = [name for name, summary in survey.summaries.items() if summary.is_mirror]
        products = sum((self.rows[name][layout.NORMALS] for name in mirrors), np.zeros(9))
        sizes, axes = np.linalg.eigh(products.reshape(3, 3))
        across = axes[:, sizes > 1e-6 * sizes.max()]
        return vector - across @ (vector @ across)


def shift(flow: Flow, other: Flow) -> np.ndarray:
    """The totals of `other` less those of `flow`, in the units of its background. Collective."""
    difference = _table_of(other) * (layout.units_of(other) / layout.units_of(flow)) - _table_of(
        flow
    )
    difference[:, layout.AREA : layout.STRUCK] = difference[:, layout.SPECIES_NOISE] = 0
    return difference


def _known_flows(survey: Survey) -> dict[str, np.ndarray]:
    """Each species' steady mass flow out of the boundaries where it is given, kg/s.

    If gas passes only one other boundary, that takes it all.
    """
    masses, flows = np.array([each.gas.mass for each in survey.gas.components]), {}
    passing = {name: each for name, each in survey.summaries.items() if each.passes_mass}
    for name, summary in passing.items():
        # What is given for each area shares the error of the mesh's area.
        is_whole = not (summary.lost or getattr(summary.condition, "outgassing_flux", None))
        if (rate := summary.supply if is_whole else summary.inflow) is not None:
            flows[name] = -rate * summary.fractions * masses / (summary.fractions @ masses)
    others = passing.keys() - flows.keys()
    if flows and len(others) == 1:
        flows[others.pop()] = -np.sum(list(flows.values()), axis=0)
    return flows


def _by_name[Value](survey: Survey, values: Iterable[Value]) -> dict[str, Value] | None:
    """One of the `values` for each species, if the gas is a mixture."""
    if not isinstance(survey.gas, Mixture):
        return None
    return dict(zip((each.name for each in survey.gas.components), values, strict=True))


def _sum(first: Rows, second: Rows) -> Rows:
    return {**first, **{name: row + first.get(name, 0) for name, row in second.items()}}
