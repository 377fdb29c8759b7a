"""The state of the gas at a point."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dgmoments.errors import SolverError
from dgmoments.gas import Mixture
from dgmoments.geometry import locate
from dgmoments.geometry.places import coordinates
from dgmoments.solution import ERROR_FIELDS, Solution, species_field

_PROBED = ("density", "temperature", "velocity", "heat_flux")
_OF_SPECIES = ("mole_fraction", "velocity", "temperature")


@dataclass(frozen=True)
class SpeciesProbe:
    """One species of a mixture at a point: its share, its partial pressure (Pa), m/s and K."""

    mole_fraction: float
    pressure: float
    velocity: tuple[float, float, float]
    temperature: float


@dataclass(frozen=True)
class Probe:
    """The gas at a point: 1/m^3, kg/m^3, Pa, K, m/s, the Mach number, and W/m^2.

    `error_estimate` is the largest estimated relative error of pressure, temperature and velocity,
    or None if no estimate was made. The velocity's is relative to the highest speed in the domain.
    Molecules have an `internal_temperature`, and a mixture has its `species`.
    """

    number_density: float
    density: float
    pressure: float
    temperature: float
    velocity: tuple[float, float, float]
    mach: float
    heat_flux: tuple[float, float, float]
    error_estimate: float | None = None
    internal_temperature: float | None = None
    species: Mapping[str, SpeciesProbe] | None = None


def probe(solution: Solution, point: Sequence[float]) -> Probe:
    """The gas at `point`, in the mesh's unit. Collective, and the same on every rank.

    A point that touches several cells gives their mean. Pressure and Mach number follow from the
    probed density, temperature and velocity.

    Raises:
        InputError: If the point lies outside the mesh.
    """
    return probe_all(solution, {"probe": point})["probe"]


def probe_all(solution: Solution, points: Mapping[str, Sequence[float]]) -> dict[str, Probe]:
    """`probe` for each named point."""
    cells = locate(solution.problem.domain, points)
    return {name: mean_in_cells(solution, point, cells[name]) for name, point in points.items()}


def mean_in_cells(
    solution: Solution, point: Sequence[float] | np.ndarray, cells: np.ndarray
) -> Probe:
    """The mean at `point` over all ranks' `cells`. Collective."""
    gas, mean = solution.problem.gas, _mean(solution, _PROBED + ERROR_FIELDS, point, cells)
    density, temperature, u, v, w, q_x, q_y, q_z, *errors = mean.tolist()
    if not (density > 0 and temperature > 0 and np.isfinite(mean).all()):
        raise SolverError(
            f"The gas at {coordinates(np.asarray(point))} is not physical: {density:.3g} kg/m^3 "
            f"and {temperature:.3g} K. Try a finer mesh there."
        )
    own = {}
    if isinstance(gas, Mixture):
        for each in gas.components:
            names = [species_field(each.name, name) for name in _OF_SPECIES]
            own[each.name] = _mean(solution, names, point, cells).tolist()
        gas = gas.with_fractions([min(max(row[0], 0), 1) for row in own.values()])
    pressure, internal = density * gas.gas_constant * temperature, None
    if "internal_temperature" in solution.fields:
        [internal] = _mean(solution, ["internal_temperature"], point, cells).tolist()
    sound = math.sqrt(gas.heat_capacity_ratio * gas.gas_constant * temperature)
    species = {
        name: SpeciesProbe(each.fraction, each.fraction * pressure, tuple(row[1:4]), row[4])
        for (name, row), each in zip(own.items(), gas.components, strict=False)
    }
    return Probe(
        number_density=density / gas.mass,
        density=density,
        pressure=pressure,
        temperature=temperature,
        velocity=(u, v, w),
        mach=math.hypot(u, v, w) / sound,
        heat_flux=(q_x, q_y, q_z),
        error_estimate=max(errors, default=None),
        internal_temperature=internal,
        species=species or None,
    )


def probe_errors(solution: Solution, points: Mapping[str, Sequence[float]]) -> dict[str, float]:
    """The absolute errors of the probes, under names such as "probes.exit.mach". Collective."""
    if not points or ERROR_FIELDS[0] not in solution.fields:
        return {}
    domain = solution.problem.domain
    errors: dict[str, float] = {}
    for name, cells in locate(domain, points).items():
        gas = mean_in_cells(solution, points[name], cells)
        names = (*ERROR_FIELDS[:2], "speed_error")
        pressure, temperature, speed = _mean(solution, names, points[name], cells)
        sound = math.sqrt(solution.problem.gas.heat_capacity_ratio * gas.pressure / gas.density)
        own = {
            "pressure": pressure * gas.pressure,
            "temperature": temperature * gas.temperature,
            "density": (pressure + temperature) * gas.density,
            "speed": speed,
            "mach": speed / sound + temperature / 2 * gas.mach,
        }
        if gas.internal_temperature is not None:
            own["internal_temperature"] = temperature * gas.internal_temperature
        for species in gas.species or ():
            shares = solution.fields[species_field(species, "mole_fraction")].x.array
            highest = max(domain.mesh.comm.allgather(shares.max(initial=0)))
            own[f"species.{species}.mole_fraction"] = pressure * highest
        errors |= {f"probes.{name}.{key}": float(value) for key, value in own.items()}
    return errors


def _mean(
    solution: Solution, names: Sequence[str], point: Sequence[float] | np.ndarray, cells: np.ndarray
) -> np.ndarray:
    """The components of those of the named fields that the solution has."""
    domain = solution.problem.domain
    comm, dimension, x = domain.mesh.comm, domain.mesh.topology.dim, np.zeros((len(cells), 3))
    x[:, :dimension] = domain.axes.shortened([*point], dimension)
    fields = [solution.fields[name] for name in names if name in solution.fields]
    values = [field.eval(x, cells).reshape(-1, field.function_space.value_size) for field in fields]
    return comm.allreduce(np.hstack(values).sum(axis=0)) / comm.allreduce(len(cells))
