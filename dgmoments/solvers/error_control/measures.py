"""What the tolerance applies to: the boundaries' totals, or the flow rates of a cross-section."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dgmoments.formatting import unit, with_error
from dgmoments.gas import ENERGY, MASS, MOMENTUM
from dgmoments.methods.integrals import group_sums, mean_pressure, pressure_spread, torques, totals
from dgmoments.methods.interface import Flow
from dgmoments.problem_setup.cross_section import CrossSection
from dgmoments.solvers.error_control.estimate import Estimate
from dgmoments.solvers.outputs.totals import Totals
from dgmoments.velocity.macroscopic import conserved_parts, macroscopic

# A kind of total that is this small beside the one that drives the flow is said to vanish.
_VANISHING = 0.05
# So is one that is far below its own parts, unless it is so many times its error and above this
# share of them.
_TELLING, _CANCELLED = 4, 1e-5
_ABSENT = 1e-4  # the share of its background below which a species is no more than error
# Below these shares a number is only rounding: a flux, of the background's, and a species' flow,
# of what its molecules carry; a mass flow, of the energy flow; a species' rate, of a duct's.
_NOISE, _SPECIES_NOISE, _STILL, _NO_RATE = 1e-12, 1e-9, 1e-6, 1e-10
_HYPERSONIC = 5  # the Mach number from which the error in a wall's highest heat flux counts too
_TORQUE = slice(5, 8)
_SHOWN = ("mass_flow", "energy_flow", "force_x", "force_y", "force_z", "pressure", "temperature")


@dataclass(frozen=True)
class Measure(ABC):
    """The numbers of a `flow` whose errors make up its estimate. Every method is collective."""

    flow: Flow

    @staticmethod
    def of(flow: Flow) -> "Measure":
        """The one that suits the flow's problem."""
        survey = flow.survey
        return FlowRates(flow, survey) if isinstance(survey, CrossSection) else BoundaryTotals(flow)

    @abstractmethod
    def change(self, other: Flow) -> np.ndarray:
        """How far the numbers of `other` are off."""

    @abstractmethod
    def estimate(self, mesh: np.ndarray, velocity: np.ndarray) -> Estimate:
        """The relative errors, from absolute ones in the shape of `change`."""

    @abstractmethod
    def lines(self, results: Totals, error: Estimate | None) -> Iterator[str]:
        """The numbers as text, with their errors if those are known."""

    def size(self, change: np.ndarray) -> float:
        """The relative size of one `change`."""
        return self.estimate(change, 0 * change).total


class BoundaryTotals(Measure):
    """The mass flow, force and energy flow of each boundary, as (group, kind)."""

    def change(self, other: Flow) -> np.ndarray:
        """In the units of the flow's background."""
        flow = self.flow
        ratio = other.scheme.scales.temperature / flow.scheme.scales.temperature
        level = mean_pressure(flow)
        # In a closed domain the mean pressure is an outcome. Its shift is no error of the drag.
        # Nor is it in a channel, whose long sides would multiply it by their area.
        floats = flow.survey.fixes_mass or flow.survey.is_slender
        other_level = mean_pressure(other) if floats else (level + (1 - ratio)) / ratio
        # The two backgrounds are just as dense, so only their speeds differ.
        theirs = _totals(other, other_level)
        powers = [0.5, 1, 1, 1, 1.5, 1, 1, 1]
        theirs *= ratio ** np.pad(powers, (0, theirs.shape[1] - len(powers)), constant_values=0.5)
        built_up = (1 + mean_pressure(other)) * ratio - (1 + level)
        ours = _totals(flow, level)
        change = theirs - ours
        change[:, MOMENTUM] -= _excused(flow, change[:, MOMENTUM], _by_kind(ours, 0)[:, 1].max())
        change[_cancelling(flow, ours), MOMENTUM] = 0
        if flow.survey.has_stream and flow.survey.mach > _HYPERSONIC:
            peaks = _peak_heating(flow)
            shares = np.abs(_peak_heating(other) * ratio**1.5 - peaks) / np.maximum(peaks, 1e-300)
            local = np.minimum(shares, 1) * np.abs(ours[:, ENERGY])
            change[:, ENERGY] = np.maximum(np.abs(change[:, ENERGY]), local)
        return _by_kind(change, built_up)

    def distance(self, other: Flow) -> float:
        """How far the totals of two flows differ, each in its own background's units."""
        levels = [mean_pressure(each) for each in (self.flow, other)]
        ours, theirs = map(_totals, (self.flow, other), levels)
        return self.size(_by_kind(ours - theirs, levels[0] - levels[1]))

    def estimate(self, mesh: np.ndarray, velocity: np.ndarray) -> Estimate:
        """Each total is held against the largest of its kind."""
        flow, level = self.flow, mean_pressure(self.flow)
        sizes = _by_kind(_totals(flow, level), 1 + level)
        counted = _counted_kinds(flow, sizes)
        scales = _scales(flow, level, sizes, mesh + velocity)[counted]
        mesh, velocity = mesh[:, counted], velocity[:, counted]
        parts = [
            float((part / scales).max(initial=0)) for part in (mesh, velocity, mesh + velocity)
        ]
        walls = np.array([condition.solid for condition in flow.points.conditions.values()])
        if not (flow.survey.has_stream and walls.any() and parts[2]):
            return Estimate(*parts)
        # A wall's mass flow and its heat may vanish beside its drag.
        on_walls = sizes[walls].max(axis=0)
        heat = max(on_walls[2], _VANISHING * on_walls[1])
        wall_scales = np.full(len(counted), np.inf)
        wall_scales[1:3] = on_walls[1], heat
        strict = ((mesh + velocity)[walls] / wall_scales[counted]).max()
        return Estimate(parts[0], parts[1], parts[2], max(1.0, float(strict) / parts[2]))

    def lines(self, results: Totals, error: Estimate | None) -> Iterator[str]:
        """One for each boundary, without what cannot be told from zero."""
        survey = self.flow.survey
        turns = survey.problem.domain.axisymmetric
        figures, errors = (
            results.figures(survey),
            results.errors(survey, error.strict if error else 0),
        )
        for name, condition in survey.conditions.items():
            shown = []
            torque = () if condition.spin(turns) is None else ("torque_x", "torque_y", "torque_z")
            for quantity in (*_SHOWN, *torque):
                key = f"boundaries.{name}.{quantity}"
                if abs(figures.get(key, 0)) > errors.get(key, 0):
                    label, sign = survey.problem.domain.axes.component(quantity)
                    value = with_error(sign * figures[key], errors[key] if error else None)
                    units = unit(quantity, survey.dimension, turns)
                    shown.append(f"{label.replace('_', ' ')} {value} {units}")
            if shown:
                yield f"{name}: {', '.join(shown)}"


@dataclass(frozen=True)
class FlowRates(Measure):
    """G_P and G_T of a duct's `section`."""

    section: CrossSection

    def change(self, other: Flow) -> np.ndarray:
        """In the `flow_rates`."""
        return np.abs(flow_rates(other) - flow_rates(self.flow))

    def estimate(self, mesh: np.ndarray, velocity: np.ndarray) -> Estimate:
        """The flows by pressure and by creep are added without their signs, like their errors."""
        duct, inlet = self.section.duct, self.section.coldest
        ends = np.array(
            [[duct.inlet_pressure, inlet], [duct.outlet_pressure, duct.outlet_temperature or inlet]]
        )
        drives = np.abs(ends[0] - ends[1]) / ends.sum(axis=0) + [1e-30, 0]
        rates = np.abs(flow_rates(self.flow))
        species = np.where(rates[2:] > _NO_RATE * rates[0], rates[2:], np.inf)
        return Estimate(
            *(
                float(max([drives @ part[:2] / (drives @ rates[:2]), *(part[2:] / species)]))
                for part in (mesh, velocity, mesh + velocity)
            )
        )

    def lines(self, results: Totals, error: Estimate | None) -> Iterator[str]:
        """G_P at the pressure of this section."""
        rate, pressure = flow_rates(self.flow)[0], self.flow.scheme.scales.pressure
        value = with_error(rate, error.total * rate if error else None)
        yield f"flow rate G {value} at {pressure:.3g} Pa"


def flow_rates(flow: Flow) -> np.ndarray:
    """G_P and G_T from the flow and the heat flow that a pressure gradient drives. Collective.

    For a mixture, each species' part of the first follows.
    """
    space, mean = flow.scheme.space, flow.tables.integral(flow.moments) / flow.tables.volume
    populations = space.populations
    gas = macroscopic(space.basis, populations.whole(space.basis, mean[None]))
    speeds = populations.speeds * conserved_parts(space.basis, populations.split(mean))[:, 3]
    heat = gas.heat_flux[0, 2] + populations.capacities @ (speeds - gas.velocity[0, 2])
    species = (
        populations.masses * speeds[: populations.species_count] if flow.points.species else []
    )
    drive = -sum(flow.scheme.gradients) * flow.survey.length / flow.scheme.scales.length
    return np.array([gas.velocity[0, 2], -heat, *species]) / drive


def _totals(flow: Flow, level: float) -> np.ndarray:
    """`totals`, followed by the torques over one lever if a wall turns, and else by zeros.

    A mixture has the mass flow of each species last.

    The forces on a turning cylinder cancel, so its drag shows only in its torque.
    """
    conditions, turns = flow.points.conditions.values(), flow.survey.problem.domain.axisymmetric
    spinning = [each for each in conditions if each.spin(turns) is not None]
    twists = np.zeros((len(conditions), 3))
    if spinning:
        pivot, spin = spinning[0].pivot, np.asarray(spinning[0].spin(turns))
        arms = np.linalg.norm(np.cross(flow.points.x - pivot, spin), axis=1)
        lever = max(flow.tables.comm.allgather(arms.max(initial=0))) / (np.linalg.norm(spin) or 1)
        twists = torques(flow, np.tile(pivot, (len(conditions), 1)), level) / (lever or np.inf)
    return np.hstack([totals(flow, level), twists, group_sums(flow, _species_flux(flow))])


def _peak_heating(flow: Flow) -> np.ndarray:
    """The largest flux of energy into a facet of each boundary that is a wall. Collective."""
    points, tables = flow.points, flow.tables
    width = tables.opposite.shape[1] // tables.facet_count
    areas, heat = (
        each.reshape(-1, width).sum(axis=1)
        for each in (points.areas, points.areas * flow.flux[:, ENERGY])
    )
    peaks = np.zeros(len(points.conditions))
    np.maximum.at(peaks, points.group[::width], heat / np.maximum(areas, 1e-300))
    solid = [each.solid for each in points.conditions.values()]
    return np.max(tables.comm.allgather(peaks), axis=0) * solid


def _species_flux(flow: Flow) -> np.ndarray:
    return flow.species_flux[:, : None if flow.points.species else 0]


def _cancelling(flow: Flow, ours: np.ndarray) -> np.ndarray:
    """Whether each boundary has a torque, and a force that the rays cannot tell from zero.

    The pressures around a rotor cancel, and their scatter is no error of its drag. The force keeps
    that scatter in its own error bar.
    """
    if not (ours[:, _TORQUE].any() and flow.scatter):
        return np.zeros(len(ours), bool)
    forces = totals(flow)[:, MOMENTUM]
    others = np.array([totals(each)[:, MOMENTUM] for each in flow.redrawn()])
    scatter = np.sqrt(np.mean(np.sum((others - forces) ** 2, axis=2), axis=0))
    force, torque = (np.linalg.norm(ours[:, kind], axis=1) for kind in (MOMENTUM, _TORQUE))
    return force < np.minimum(_TELLING * scatter, torque)


def _excused(flow: Flow, changes: np.ndarray, largest: float) -> np.ndarray:
    """The part of the forces' `changes` (group, 3) that is no error beside the `largest` force.

    The pressures on a wide wall may all but cancel about their mean. Its push is then judged by the
    force that the spread of the gas's pressure would give it.
    """
    facing = group_sums(flow, flow.points.frames[:, 0])
    if flow.survey.problem.domain.axisymmetric:
        facing[:, 1:] = 0
    areas = np.linalg.norm(facing, axis=1, keepdims=True)
    pushes = areas * pressure_spread(flow)
    shares = np.maximum(pushes - largest, 0) / np.maximum(pushes * areas**2, 1e-300)
    return shares * np.sum(changes * facing, axis=1, keepdims=True) * facing


def _by_kind(values: np.ndarray, pressure: float) -> np.ndarray:
    """The sizes (group, kind) of mass flow, force, energy flow, mean `pressure` and species."""
    force = np.linalg.norm(np.hstack([values[:, MOMENTUM], values[:, _TORQUE]]), axis=1)
    return np.abs(
        np.column_stack(
            [
                values[:, MASS],
                force,
                values[:, ENERGY],
                np.full(len(values), pressure),
                values[:, _TORQUE.stop :],
            ]
        )
    )


def _scales(flow: Flow, level: float, sizes: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """What the `errors` (group, kind) are relative to: as a rule the largest size of each kind.

    Symmetry or a balance may make all forces or all energy flows zero. What is left of them is only
    error, and is held against the parts that cancel, or against what the mass flow carries.
    """
    scales, kinds = sizes.max(axis=0), slice(1, 3)
    stress = flow.flux[:, MOMENTUM] - level * flow.points.frames[:, 0]
    parts = np.column_stack([np.linalg.norm(stress, axis=1), np.abs(flow.flux[:, ENERGY])])
    gross = np.maximum(group_sums(flow, parts).max(axis=0), scales[0])
    untold = scales[kinds] < np.maximum(_TELLING * errors.max(axis=0)[kinds], _CANCELLED * gross)
    scales[kinds] = np.where(untold & (scales[kinds] < _VANISHING * gross), gross, scales[kinds])
    return scales


def _counted_kinds(flow: Flow, sizes: np.ndarray) -> np.ndarray:
    """Which of the kinds of `_by_kind` count. Those that vanish do not."""
    mass, force, energy = sizes.max(axis=0)[:3]
    closed = flow.survey.is_closed and not flow.survey.periods
    circulating = group_sums(flow, np.abs(flow.flux[:, :1])).max()
    area = group_sums(flow, np.ones((len(flow.flux), 1))).sum()
    flowing = not closed and mass > max(_VANISHING * circulating, _STILL * energy)
    significant = [
        flowing,
        flowing or force > _VANISHING * energy,
        flowing or energy > _VANISHING * force,
        # The flow of an outgassing wall is given. What is sought is the pressure that it builds up.
        any(summary.supply for summary in flow.survey.summaries.values()),
    ]
    # Each species is judged by its own flow, however small its share.
    passing = group_sums(flow, np.abs(_species_flux(flow))).max(axis=0)
    floors = _SPECIES_NOISE * area * flow.scheme.space.populations.masses[: len(passing)]
    species = sizes.max(axis=0)[4:] > np.maximum(_VANISHING * passing, floors)
    species &= (
        1 + flow.tables.integral(flow.moments[..., : len(passing)]) / flow.tables.volume > _ABSENT
    )
    return np.append(
        np.array(significant) & (sizes.max(axis=0)[:4] > _NOISE * area), species & (not closed)
    )
