"""What a solver returns: fields and totals in SI units."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from dgmoments.problem import Problem, Settings

if TYPE_CHECKING:
    import numpy as np
    from dolfinx.fem import Function

FIELD_UNITS = {
    "number_density": "1/m^3",
    "density": "kg/m^3",
    "velocity": "m/s",
    "temperature": "K",
    "pressure": "Pa",
    "mach": "1",
    "stress": "Pa",
    "heat_flux": "W/m^2",
    "knudsen": "1",
}
# The fields that hold each cell's estimated relative errors, if there is an estimate.
ERROR_FIELDS = ("pressure_error", "temperature_error", "velocity_error")
NOT_MET, UNKNOWN_ERROR = "TOLERANCE NOT MET", "THE ERROR IS UNKNOWN"  # how these warnings begin
NOT_JUDGED = "NOT YET JUDGED"  # and that of an interim solution, which has no estimate


def species_field(species: str, quantity: str) -> str:
    """The name of the field of one species' "mole_fraction", "velocity" or "temperature"."""
    return f"species.{species}.{quantity}"


@dataclass(frozen=True)
class Impingement:
    """The molecules that strike a wall, 1/(m^2 s): on the whole, and on its extreme facets."""

    mean: float
    minimum: float
    maximum: float


@dataclass(frozen=True)
class SpeciesFlow:
    """The mass flow of one species through a boundary, kg/s, and what of it strikes a wall."""

    mass_flow: float
    impingement: Impingement | None = None


@dataclass(frozen=True)
class SpeciesPassage:
    """The flow of one species through a device or a duct.

    Attributes:
        mass_flow: kg/s.
        conductance: Its throughput over the difference of its partial pressures, m^3/s, if they
            differ.
        transmission: That over the conductance of the inlets' area in molecular flow.
    """

    mass_flow: float
    conductance: float | None
    transmission: float | None


@dataclass(frozen=True)
class BoundaryFlow:
    """What leaves the gas through one boundary each second, for what was meshed.

    Attributes:
        mass_flow: kg/s.
        energy_flow: W.
        force: N, three components.
        pressure: Pa, where the solver had to find it.
        torque: On a wall, N m, three components, about its centre of rotation or else the origin.
        temperature: K, the mean over an adiabatic wall.
        angular_velocity: Of a wall that turns, rad/s, three components.
        species: For a mixture, each one's part.
        impingement: On a wall.
    """

    mass_flow: float
    energy_flow: float
    force: tuple[float, float, float]
    pressure: float | None = None
    torque: tuple[float, float, float] | None = None
    temperature: float | None = None
    angular_velocity: tuple[float, float, float] | None = None
    species: Mapping[str, SpeciesFlow] | None = None
    impingement: Impingement | None = None


@dataclass(frozen=True)
class DuctFlow:
    """The flow through a long duct, for what was meshed: per metre of width for a slot.

    Attributes:
        mass_flow: From the inlet to the outlet, kg/s.
        conductance: The throughput at the mean temperature over the pressure drop, m^3/s. It is
            None without a drop, and so is the flow rate.
        flow_rate: G, the mass flow that the duct would have without its ends and without inertia,
            in units of area * diameter * drop / (length * sqrt(R T)).
        knudsen: sqrt(pi R T / 2) * viscosity / (pressure * diameter), at the mean state.
        hydraulic_diameter: m.
        area: Of the cross-section, m^2.
        species: For a mixture, each one's part.
        end_loss: The share of the flow that the ends and the gas's inertia take.
    """

    mass_flow: float
    conductance: float | None
    flow_rate: float | None
    knudsen: float
    hydraulic_diameter: float
    area: float
    species: Mapping[str, SpeciesPassage] | None = None
    end_loss: float | None = None


@dataclass(frozen=True)
class Passage:
    """The flow through a device whose openings have two pressures, for what was meshed.

    Attributes:
        inlets: The openings at the higher pressure.
        outlets: Those at the lower one.
        mass_flow: Out of the outlets, kg/s.
        throughput: The same as pressure times volume at the inlets' temperature, Pa m^3/s.
        conductance: The throughput over the difference of the pressures, m^3/s. It is None if
            either is no more than rounding error.
        thrust: The size of the force on the outlets, less that of their own pressure, N.
        specific_impulse: The thrust over the mass flow and over standard gravity, s. It is None
            if nothing flows.
        jet: Whether the ratio of the pressures is enough to choke an opening. Thrust and specific
            impulse mean little otherwise.
        species: For a mixture, each one's part.
    """

    inlets: tuple[str, ...]
    outlets: tuple[str, ...]
    mass_flow: float
    throughput: float
    conductance: float | None
    thrust: float
    specific_impulse: float | None
    jet: bool = True
    species: Mapping[str, SpeciesPassage] | None = None


@dataclass(frozen=True)
class GoalResult:
    """What became of a `Goal`, in SI.

    Attributes:
        value: In a transient, that at the end.
        error: Absolute, or None if no estimate was made.
        met: Whether that is within its tolerance or its floor, if it is known.
        gradient: Its derivative by each number of the `Gradient` that was asked for.
    """

    value: float
    error: float | None = None
    met: bool | None = None
    gradient: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Solution:
    """A converged, physical solution. All but `fields` is the same on every rank.

    Attributes:
        problem: What was solved, on the mesh that error control arrived at.
        settings: The settings that were used, with every choice that the method has filled in.
        fields: Discontinuous Lagrange functions named and scaled as in `FIELD_UNITS`. Velocity and
            heat flux have three components; the stress, which is the pressure tensor less the
            pressure, has three by three. Molecules add "internal_temperature", and a mixture
            those of `species_field`.
        boundaries: The totals of each boundary, under the name that the problem gives it.
        error_estimate: The largest estimated relative error of the totals, or None.
        statistics: Sizes and counts, such as cells, unknowns and Newton steps.
        warnings: What puts the result in doubt.
        history: Of a transient, at the start and at each reported time: time (s); summed over the
            domain mass (kg), energy (J), entropy (J/K) and entropy_production (W/K); and the
            boundaries' totals and the probes' values, under dotted names as in `errors`.
        frames: Of a transient, the times (s) and fields of up to a hundred earlier steps.
        duct: The totals of a long duct.
        error_parts: The estimated errors from the "mesh" and from "velocity" space. The field
            "error" then shares their sum out among the cells. A transient has "time" too, and no
            such field.
        passage: Conductance and thrust, if the openings have just two pressures.
        walls: For each wall, columns with a row for each facet: in 2D the number of its connected
            `piece` of the wall and its `distance` along that, and its centre `x`, `y`, `z`, in the
            mesh's unit; `area` (m^2), `pressure`, `shear_x`, `shear_y`, `shear_z` (Pa), the
            `heat_flux` into it (W/m^2), `normal_x`, `normal_y`, `normal_z`, which point out of the
            gas, and the `impingement` of molecules (1/(m^2 s)).
        errors: The estimated absolute error of each number of `boundaries`, `passage` and `duct`,
            under names such as "boundaries.wall.force_x". It is empty without an estimate.
        method: The one that gave the result, named as in `Settings.method`. Where the separate
            parts of a mesh took different ones, it lists them with commas.
        goals: The result of each of the problem's.
    """

    problem: Problem
    settings: Settings
    fields: Mapping[str, Function]
    boundaries: Mapping[str, BoundaryFlow]
    error_estimate: float | None = None
    statistics: Mapping[str, float] = field(default_factory=dict)
    warnings: Sequence[str] = ()
    history: Mapping[str, Sequence[float]] = field(default_factory=dict)
    frames: Sequence[tuple[float, Mapping[str, Function]]] = ()
    duct: DuctFlow | None = None
    error_parts: Mapping[str, float] = field(default_factory=dict)
    passage: Passage | None = None
    walls: Mapping[str, Mapping[str, np.ndarray]] = field(default_factory=dict)
    errors: Mapping[str, float] = field(default_factory=dict)
    method: str = "moments"
    goals: Mapping[str, GoalResult] = field(default_factory=dict)

    @property
    def tolerance_met(self) -> bool | None:
        """Whether the goals, or else the totals and the probes, are known to meet theirs."""
        if self.error_estimate is None:
            return None
        return not any(text.startswith(NOT_MET) for text in self.warnings)
