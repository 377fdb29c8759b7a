"""The totals of the boundaries in SI, and all figures that follow from them, with their errors."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from dgmoments.formatting import flatten
from dgmoments.gas import Mixture
from dgmoments.methods.integrals import (
    facet_means,
    facets_of,
    group_sums,
    mean_pressure,
    pressure_spread,
    torques,
    totals,
)
from dgmoments.methods.interface import Flow, Weights
from dgmoments.problem_setup.boundary_summary import PRESSURE, TEMPERATURE
from dgmoments.problem_setup.survey import Survey
from dgmoments.solution import BoundaryFlow, Impingement, Passage, SpeciesFlow, SpeciesPassage

# The columns of a boundary's row. Each is an integral over it, so the rows of two parts add up.
_MASS, _FORCE, _ENERGY, _TORQUE, _PRESSURE, _TEMPERATURE = 0, slice(1, 4), 4, slice(5, 8), 8, 9
_AREA, _NORMAL, _NORMALS = 10, slice(11, 14), slice(14, 23)
_OUTFLOW, _OUTFLOW_MACH = 23, 24  # the mass that leaves, and the same times its Mach number
_NOISE = {"mass_flow": 25, "force": 26, "energy_flow": 27, "torque": 28}
_LOADS = slice(29, 35)  # the sizes of force and torque, without what a uniform pressure adds
# The molecules that strike it, and then the least and the most for each area, which do not add up.
_STRUCK = 35
# Each species then has the same three, its mass flow, the noise of that, and its partial pressure.
_SPECIES, _STRIDE = 38, 6
_SPECIES_MASS, _SPECIES_NOISE, _PARTIAL = (slice(_SPECIES + k, None, _STRIDE) for k in (3, 4, 5))

_ROUND_OFF, _STEP = 1e-12, 1e-6
_TELLING = 100  # times its noise, from which on a flow may be divided by
_JET = 0.1  # the least rho u^2 / p of a jet, which is a Mach number of about 0.25
_STANDARD_GRAVITY = 9.80665  # m/s^2

type Rows = Mapping[str, np.ndarray]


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
        names, units = list(flow.points.conditions), _units(flow)
        rows, *others = (
            dict(zip(names, table * units, strict=True)) for table in (_table(flow), *shifts)
        )
        return cls(rows, tuple(others))

    def __add__(self, other: "Totals") -> "Totals":
        """Those of two parts of a domain together."""
        rows = _sum(self.rows, other.rows)
        for name in self.rows.keys() & other.rows.keys():
            both, struck = np.array([self.rows[name], other.rows[name]]), _struck(rows[name])
            rows[name][struck + 1] = both[:, struck + 1].min(axis=0)
            rows[name][struck + 2] = both[:, struck + 2].max(axis=0)
        return Totals(rows, self.shifts + other.shifts)

    def boundaries(self, survey: Survey) -> dict[str, BoundaryFlow]:
        """`Solution.boundaries`."""
        flows = {}
        for name, condition in survey.conditions.items():
            row, spin = self.rows[name], condition.spin(survey.problem.domain.axisymmetric)
            pressure, temperature = (row[[_PRESSURE, _TEMPERATURE]] / (row[_AREA] or 1)).tolist()
            whole, *own = (
                Impingement(float(row[k] / (row[_AREA] or 1)), *row[k + 1 : k + 3].tolist())
                if condition.solid
                else None
                for k in _struck(row)
            )
            flows[name] = BoundaryFlow(
                float(row[_MASS]),
                float(row[_ENERGY]),
                tuple(row[_FORCE].tolist()),
                pressure if condition.is_constrained else None,
                tuple(row[_TORQUE].tolist()) if condition.solid else None,
                temperature if "temperature" in condition.unknowns else None,
                None if spin is None else tuple(spin.tolist()),
                _by_name(survey, map(SpeciesFlow, row[_SPECIES_MASS].tolist(), own)),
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
        level = _ROUND_OFF * high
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
        mass_flow = float(leaving[_MASS])
        constants = np.array([each.gas.gas_constant for each in survey.gas.components])
        throughput = float(leaving[_SPECIES_MASS] @ constants) * temperature
        momentum = self._along_mirrors(survey, leaving[_FORCE] - low * leaving[_NORMAL])
        thrust = float(np.linalg.norm(momentum))
        least = min(abs(mass_flow), abs(sum(self.rows[name][_MASS] for name in inlets)))
        flowing = bool(least > _TELLING * self._noise("mass_flow", pressures))
        # From this ratio of pressures on, an opening can choke. Friction may still keep it slow.
        gamma = survey.gas.heat_capacity_ratio
        critical = ((gamma + 1) / 2) ** (gamma / (gamma - 1))
        mach = float(leaving[_OUTFLOW_MACH] / (leaving[_OUTFLOW] or 1))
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
        pressures, area = self._pressures(survey), sum(self.rows[name][_AREA] for name in inlets)
        partial = {
            name: self.rows[name][_PARTIAL] / self.rows[name][_AREA]
            if survey.conditions[name].is_constrained
            else pressure * survey.summaries[name].fractions
            for name, pressure in pressures.items()
        }
        for s, species in enumerate(survey.gas.components):
            flow = float(sum(self.rows[name][_SPECIES_MASS][s] for name in outlets))
            high, low = ([float(partial[name][s]) for name in ends] for ends in (inlets, outlets))
            level, drop = 1e-9 * max(high + low), high[0] - low[0]
            noise = sum(self.rows[name][_SPECIES_NOISE][s] for name in outlets)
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
            own = dict(zip(vectors, row[_LOADS].tolist(), strict=True))
            if len(levels) > 1:  # only differences drive a flow
                own["pressure"] = max(levels) - min(levels)
            own["temperature"] = survey.hottest - survey.coldest  # and only those carry heat
            scales |= {f"boundaries.{name}.{kind}": size for kind, size in own.items()}
        return {
            name: min(abs(value), scales.get(name, math.inf) + _ROUND_OFF * abs(value))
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
        has its true error, which is what the iteration left.
        """
        changes, noises = self.changes(survey), self.noises(survey)
        errors = {
            name: max(sum(abs(each[name]) for each in changes), least * size) + noises[name]
            for name, size in self.sizes(survey).items()
        }
        return errors | self.true_errors(survey)

    def true_errors(self, survey: Survey) -> dict[str, float]:
        """Of the `figures` that are known in advance."""
        figures, known = self.figures(survey), self._known_figures(survey)
        return {name: abs(figures[name] - value) for name, value in known.items()}

    def _known_figures(self, survey: Survey) -> dict[str, float]:
        """The exact values of the `figures` that follow from the given rates alone."""
        flows, rows = _known_flows(survey), {name: row.copy() for name, row in self.rows.items()}
        for name, by_species in flows.items():
            rows[name][_MASS], rows[name][_SPECIES_MASS] = by_species.sum(), by_species
        owners, passage = [f"boundaries.{name}" for name in flows], self.passage(survey)
        owners += ["passage"] if passage and set(passage.outlets) <= set(flows) else []
        kinds = ["mass_flow", "throughput"]
        kinds += [f"species.{each.name}.mass_flow" for each in survey.gas.components]
        exact, names = Totals(rows).figures(survey), (f"{a}.{b}" for a in owners for b in kinds)
        return {name: exact[name] for name in names if exact.get(name)}

    def _noise(self, kind: str, names: Iterable[str]) -> float:
        """What iterating and rounding leave in a total of this kind over these boundaries."""
        return sum(float(self.rows[name][_NOISE[kind]]) for name in names) if kind in _NOISE else 0

    def _species_noises(self, survey: Survey) -> dict[str, float]:
        """The same for the mass flows of the species, by their names in `figures`."""
        owners = {f"boundaries.{name}": row for name, row in self.rows.items()}
        owners["passage"] = np.sum(list(self.rows.values()), axis=0)
        return {
            f"{owner}.species.{species.name}.mass_flow": float(noise)
            for owner, row in owners.items()
            for species, noise in zip(survey.gas.components, row[_SPECIES_NOISE], strict=True)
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
        products = sum((self.rows[name][_NORMALS] for name in mirrors), np.zeros(9))
        sizes, axes = np.linalg.eigh(products.reshape(3, 3))
        across = axes[:, sizes > 1e-6 * sizes.max()]
        return vector - across @ (vector @ across)


def shift(flow: Flow, other: Flow) -> np.ndarray:
    """The totals of `other` less those of `flow`, in the units of its background. Collective."""
    difference = _table(other) * (_units(other) / _units(flow)) - _table(flow)
    difference[:, _AREA:_STRUCK] = difference[:, _SPECIES_NOISE] = 0
    return difference


def weights_of(flow: Flow, signs: Mapping[str, float]) -> Weights:
    """Those of the sum of the `figures` with these `signs`, which `_table` mirrors. Collective."""
    points, survey = flow.points, flow.survey
    slopes = _slopes(flow, signs)
    at_points = points.areas[:, None] * slopes[points.group]
    force, torque = at_points[:, _FORCE].copy(), at_points[:, _TORQUE].copy()
    if survey.problem.domain.axisymmetric:
        force[:, 1:] = torque[:, 1:] = 0
    pivots = np.array([condition.pivot for condition in points.conditions.values()])
    force += np.cross(torque, points.x - pivots[points.group])
    partial = at_points[:, [_PRESSURE]] + at_points[:, _PARTIAL]
    partial *= flow.scheme.space.populations.moles

    struck, count = _struck(slopes[0]), len(flow.arrivals)
    arrivals, width = (
        at_points[:count, struck],
        flow.tables.opposite.shape[1] // flow.tables.facet_count,
    )
    means = facet_means(flow, np.column_stack([flow.arrivals.sum(axis=1), flow.arrivals]))
    own = means.reshape(-1, len(struck))[points.sides[:count] // width]
    for extreme, values in enumerate(np.moveaxis(_impingement(flow)[..., 1:], 2, 0), 1):
        areas = points.areas[:count, None] * (own == values[points.group[:count]])
        sums = group_sums(flow, np.pad(1.0 * (areas > 0), [(0, len(points.areas) - count), (0, 0)]))
        arrivals += (
            areas * (slopes[:, struck + extreme] / np.maximum(sums, 1e-300))[points.group[:count]]
        )
    return Weights(
        np.zeros((*flow.tables.weights.shape, flow.scheme.space.size_at(3))),
        np.column_stack([at_points[:, _MASS], force, at_points[:, _ENERGY]]),
        at_points[:, _SPECIES_MASS],
        partial * points.temperature[:, None],
        arrivals[:, :1] + arrivals[:, 1:],
        at_points[:, _TEMPERATURE] + np.sum(partial * flow.densities, axis=1),
    )


def _slopes(flow: Flow, signs: Mapping[str, float]) -> np.ndarray:
    """The derivatives of that sum by the entries of `_table`."""
    survey, table, units = flow.survey, _table(flow), _units(flow)
    names, slopes = list(flow.points.conditions), np.zeros(table.shape)
    columns = np.arange(table.shape[1])
    columns = np.setdiff1d(np.r_[:_AREA, _STRUCK : table.shape[1]], columns[_SPECIES_NOISE])

    def total(values: np.ndarray) -> float:
        figures = Totals(dict(zip(names, values * units, strict=True))).figures(survey)
        return sum(sign * figures.get(term, 0) for term, sign in signs.items())

    steps = _STEP * np.abs(table).max(axis=0) + _STEP**3 * table[:, _AREA].max()
    steps[_FORCE], steps[_TORQUE] = steps[_FORCE].max(), steps[_TORQUE].max()
    passes, first = any(term.startswith("passage.") for term in signs), total(table)
    for row, (name, summary) in enumerate(survey.summaries.items()):
        if (passes and summary.is_opening) or any(
            k.startswith(f"boundaries.{name}.") for k in signs
        ):
            for column in columns:
                varied = table.copy()
                varied[row, column] += steps[column]
                slopes[row, column] = (total(varied) - first) / steps[column]
    return slopes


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


def _table(flow: Flow) -> np.ndarray:
    """The rows (boundary, column), in the units of the background. Collective."""
    points, comm = flow.points, flow.tables.comm
    normals = points.frames[:, 0]
    axial = normals * [1, 0, 0] if flow.survey.problem.domain.axisymmetric else normals
    largest = max(comm.allgather(np.abs(flow.flux).max(initial=0)))
    noise = flow.noise * largest + 0.01 * _ROUND_OFF
    pivots = np.array([condition.pivot for condition in points.conditions.values()])
    populations = flow.scheme.space.populations
    partial = flow.densities * populations.moles * points.temperature[:, None]
    own = np.max(comm.allgather(np.abs(flow.species_flux).max(axis=0, initial=0)), axis=0)
    noises = (
        flow.noise * np.maximum(own, largest * populations.masses)
        + 0.01 * _ROUND_OFF * populations.masses
    )
    species = np.dstack(np.broadcast_arrays(flow.species_flux, noises, partial))
    species = group_sums(flow, species.reshape(len(normals), 3 * len(noises)))
    struck = _impingement(flow)
    species = np.dstack([struck[:, 1:], species.reshape(len(species), -1, 3)])
    outflow = np.maximum(flow.flux[:, _MASS], 0)
    integrands = [
        partial.sum(axis=1),
        points.temperature,
        np.ones(len(normals)),
        axial,
        (normals[:, :, None] * normals[:, None]).reshape(-1, 9),
        outflow,
        outflow * _mach_beside(flow),
        np.full((len(normals), len(_NOISE) - 1), noise),
        noise * np.linalg.norm(points.x - pivots[points.group], axis=1),
    ]
    level = mean_pressure(flow)
    plain, loads = (
        np.hstack([totals(flow, each), torques(flow, pivots, each)]) for each in (-1.0, level)
    )
    # The level is in doubt as far as the pressure varies, or as the walls heat a closed gas.
    doubt = pressure_spread(flow) / max(1 + level, 1e-300)
    doubt += flow.survey.strength * flow.survey.fixes_mass
    loads = np.delete(np.abs(loads) + doubt * np.abs(plain - loads), [_MASS, _ENERGY], axis=1)
    sums = group_sums(flow, np.column_stack(integrands))
    return np.hstack([plain, sums, loads, struck[:, 0], species.reshape(len(species), -1)])


def _impingement(flow: Flow) -> np.ndarray:
    """The three columns (boundary, 1 + species, 3) of all molecules, and of each species'."""
    comm, arrivals = flow.tables.comm, np.column_stack([flow.arrivals.sum(axis=1), flow.arrivals])
    means = facet_means(flow, arrivals)
    each = [means[facets_of(flow, group)] for group in range(len(flow.points.conditions))]
    least = np.min(comm.allgather([own.min(axis=0, initial=np.inf) for own in each]), axis=0)
    most = np.max(comm.allgather([own.max(axis=0, initial=0) for own in each]), axis=0)
    sums = group_sums(flow, np.pad(arrivals, [(0, len(flow.flux) - len(arrivals)), (0, 0)]))
    return np.dstack([sums, np.minimum(least, most), most])


def _struck(row: np.ndarray) -> np.ndarray:
    """Where those three columns begin."""
    return np.append(_STRUCK, np.arange(_SPECIES, len(row), _STRIDE))


def _mach_beside(flow: Flow) -> np.ndarray:
    """The Mach number of the cell at each point of the boundary."""
    cells = flow.points.sides // flow.tables.facets.shape[1]
    _, velocity, temperature = (each[cells] for each in flow.cell_primitives())
    squared_sound = flow.survey.gas.heat_capacity_ratio * np.where(
        temperature > 0, temperature, np.inf
    )
    with np.errstate(divide="ignore", invalid="ignore"):  # beside an empty cell
        return np.nan_to_num(np.linalg.norm(velocity, axis=1) / np.sqrt(squared_sound), posinf=0)


def _units(flow: Flow) -> np.ndarray:
    """Of each column, in SI."""
    scales, mass = flow.scheme.scales, flow.survey.unit_mass_flow(flow.scheme.scales)
    force, energy = mass * scales.speed, mass * scales.speed**2
    area = force / scales.pressure
    torque, rate = force * scales.length, scales.number_density * scales.speed
    vectors, struck = [*[force] * 3, *[torque] * 3], [rate * area, rate, rate]
    first = [mass, *vectors[:3], energy, *vectors[3:], force, area * scales.temperature]
    second = [*[area] * 13, mass, mass, mass, force, energy, torque, *vectors, *struck]
    return np.array(first + second + [*struck, mass, mass, force] * len(scales.gas.components))


def _by_name[Value](survey: Survey, values: Iterable[Value]) -> dict[str, Value] | None:
    """One of the `values` for each species, if the gas is a mixture."""
    if not isinstance(survey.gas, Mixture):
        return None
    return dict(zip((each.name for each in survey.gas.components), values, strict=True))


def _sum(first: Rows, second: Rows) -> Rows:
    return {**first, **{name: row + first.get(name, 0) for name, row in second.items()}}
