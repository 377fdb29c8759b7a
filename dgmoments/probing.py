"""The state of the gas at a point, from the values that the fields have there."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass

import numpy as np
from dolfinx import fem

from dgmoments.errors import SolverError
from dgmoments.formatting import flatten
from dgmoments.gas import Gas, Mixture
from dgmoments.geometry.places import coordinates
from dgmoments.problem import Problem
from dgmoments.solution import ERROR_FIELDS, species_field

_UNUSED = "number_density", "pressure", "mach", "stress", "knudsen", "error"

type Point = Sequence[float] | np.ndarray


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

    def figures(self) -> dict[str, float]:
        """Its numbers and its `speed`, under names such as "velocity_x"."""
        numbers = flatten(asdict(self)) | {"speed": math.hypot(*self.velocity)}
        return {name: value for name, value in numbers.items() if value is not None}


def gas_at(
    problem: Problem, fields: Mapping[str, fem.Function], point: Point, cells: np.ndarray
) -> Probe:
    """The mean over all ranks' `cells`, at one `point` or at one for each. Collective."""
    used = {name: field for name, field in fields.items() if name not in _UNUSED}
    values = field_means(problem, used, point, cells)
    [density], [temperature] = values["density"], values["temperature"]
    if not (density > 0 and temperature > 0 and np.isfinite(np.hstack([*values.values()])).all()):
        raise SolverError(
            f"The gas at {coordinates(np.asarray(point))} is not physical: {density:.3g} kg/m^3 "
            f"and {temperature:.3g} K. Try a finer mesh there."
        )
    return state_of(problem.gas, values)


def field_means(
    problem: Problem, fields: Mapping[str, fem.Function], point: Point, cells: np.ndarray
) -> dict[str, list[float]]:
    """The same mean of the components of each of the `fields`. Collective."""
    domain, x = problem.domain, np.zeros((len(cells), 3))
    comm, dimension = domain.mesh.comm, domain.mesh.topology.dim
    x[:, :dimension] = point if np.ndim(point) > 1 else domain.axes.shortened([*point], dimension)
    values = [f.eval(x, cells).reshape(-1, f.function_space.value_size) for f in fields.values()]
    means = comm.allreduce(np.hstack(values).sum(axis=0)) / comm.allreduce(len(cells))
    parts = np.split(means, np.cumsum([each.shape[1] for each in values])[:-1])
    return {name: part.tolist() for name, part in zip(fields, parts, strict=True)}


def state_of(gas: Gas, values: Mapping[str, Sequence[float]]) -> Probe:
    """Pressure and Mach number follow from the density, the temperature and the velocity."""
    [density], [temperature] = values["density"], values["temperature"]
    (u, v, w), (q_x, q_y, q_z) = values["velocity"], values["heat_flux"]
    own = {}
    if isinstance(gas, Mixture):
        for each in gas.components:
            names = "mole_fraction", "velocity", "temperature"
            own[each.name] = [x for name in names for x in values[species_field(each.name, name)]]
        gas = gas.with_fractions([min(max(row[0], 0), 1) for row in own.values()])
    pressure = density * gas.gas_constant * temperature
    sound = math.sqrt(gas.heat_capacity_ratio * gas.gas_constant * temperature)
    species = {
        name: SpeciesProbe(each.fraction, each.fraction * pressure, (x, y, z), kelvin)
        for (name, (_, x, y, z, kelvin)), each in zip(own.items(), gas.components, strict=False)
    }
    return Probe(
        number_density=density / gas.mass,
        density=density,
        pressure=pressure,
        temperature=temperature,
        velocity=(u, v, w),
        mach=math.hypot(u, v, w) / sound,
        heat_flux=(q_x, q_y, q_z),
        error_estimate=max((values[k][0] for k in ERROR_FIELDS if k in values), default=None),
        internal_temperature=values.get("internal_temperature", [None])[0],
        species=species or None,
    )
