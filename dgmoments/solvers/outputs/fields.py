"""The fields of a flow."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from dolfinx import fem

from dgmoments.discretisation.positivity import above_floor, positive_moments
from dgmoments.gas import MASS, MOMENTUM, Mixture
from dgmoments.methods.integrals import once_for_each
from dgmoments.methods.interface import Flow, Scheme
from dgmoments.solution import species_field
from dgmoments.velocity.macroscopic import conserved_parts, macroscopic, primitives
from dgmoments.velocity.space import VelocitySpace

_EMPTY = 1e-9  # the share of the background that is shown in an empty cell
_NO_COLLISIONS = 1e30  # the Knudsen number shown for an infinite one
_LACKING = 1e-4  # the share of its background below which a species shows the whole gas's state

type _Project = Callable[[np.ndarray], np.ndarray]  # from (cell, point, item) to (cell, dof, item)


@dataclass(frozen=True)
class GasFields:
    """The gas on the flow's elements, in the background's units. Each is (cell, dof, item).

    Attributes:
        density: Of mass.
        moles: The number density.
        velocity: That of the mass.
        temperature: Of translation.
        internal_temperature: The mean by heat capacity, and that of translation if there is none.
        stress: The pressure tensor less the pressure.
        heat_flux: With that of internal energy.
        fractions: The mole fraction of each species.
    """

    density: np.ndarray
    moles: np.ndarray
    velocity: np.ndarray
    temperature: np.ndarray
    internal_temperature: np.ndarray
    stress: np.ndarray
    heat_flux: np.ndarray
    fractions: np.ndarray


@once_for_each
def gas_fields(flow: Flow) -> GasFields:
    """Those of `flow`. Collective."""
    space, empty = flow.scheme.space, flow.empty()[:, None, None]
    whole = np.where(empty, _traces(flow), flow.gas_moments)
    whole = positive_moments(flow.tables, space.basis, whole)
    return _gas_of(space, whole, np.where(empty, 0, flow.moments), flow.tables.project)


def _gas_of(
    space: VelocitySpace, whole: np.ndarray, own: np.ndarray, project: _Project
) -> GasFields:
    """From the moments (cell, point, moment) of the `whole` gas and the populations' `own`."""
    basis, populations = space.basis, space.populations
    projected = partial(_projected, project, own.shape[:2])
    gas, own = macroscopic(basis, whole.reshape(-1, whole.shape[2])), own.reshape(-1, own.shape[2])
    parts = conserved_parts(basis, populations.split(own))
    densities = 1 + parts[..., MASS]
    amounts = np.maximum(densities[: populations.species_count].T, 1e-300) * populations.moles
    amounts /= amounts.sum(axis=1, keepdims=True)
    weights = populations.speeds[: populations.species_count] ** -2.0  # of each kind of molecule
    temperature = gas.temperature * (amounts @ weights)
    capacity = populations.capacities @ np.maximum(densities[populations.species], 0)
    present = capacity > _LACKING * populations.capacities.sum()
    internal = np.divide(
        populations.capacities @ densities, capacity, temperature.copy(), where=present
    )
    carried = (
        populations.speeds[:, None, None] * parts[..., MOMENTUM]
        - densities[..., None] * gas.velocity
    )
    heat_flux = gas.heat_flux + np.tensordot(populations.capacities, carried, 1)

    fractions = np.maximum(projected(amounts), 0)
    fractions /= fractions.sum(axis=2, keepdims=True)
    density = _positive(projected(gas.density))
    return GasFields(
        density,
        density / (fractions @ weights)[..., None],
        projected(gas.velocity),
        _positive(projected(temperature)),
        _positive(projected(np.clip(internal, 1e-3, 1e3))),
        projected(gas.stress),
        projected(heat_flux),
        fractions,
    )


def _traces(flow: Flow) -> np.ndarray:
    """The moments (cell, 1, moment) of a trace of the neighbours' gas, or else of the background.

    An empty cell shows those, and so does not stand out in temperature or speed. Collective.
    """
    tables, unit = flow.tables, np.eye(1, flow.gas_moments.shape[2])
    whole = tables.with_ghosts((tables.means(flow.gas_moments) + unit) * ~flow.empty()[:, None])
    others = tables.opposite[: tables.cell_count]
    around = np.einsum("cs,csm->cm", 1.0 * (others >= 0), whole[others // others.shape[1]])
    around = np.where(around[:, :1] > 0, around, unit)
    return (_EMPTY * around / around[:, :1] - unit)[:, None]


def fields(flow: Flow) -> dict[str, fem.Function]:
    """`Solution.fields`, less those of the errors. Collective."""
    tables, shapes = flow.tables, {1: (), 3: (3,), 9: (3, 3)}
    values = _values(flow, gas_fields(flow), flow.moments, tables.project)
    return {name: function(tables.space, name, v, shapes[v.shape[2]]) for name, v in values.items()}


def cell_values(flow: Flow, cells: np.ndarray, moments: np.ndarray) -> dict[str, np.ndarray]:
    """The values (cell, dof, item) of the `fields` in some `cells`, for any `moments` there."""
    space, tables = flow.scheme.space, replace(flow.tables, source=flow.tables.source[cells])
    whole = positive_moments(tables, space.basis, space.populations.whole(space.basis, moments))
    return _values(flow, _gas_of(space, whole, moments, tables.project), moments, tables.project)


def _values(
    flow: Flow, gas: GasFields, moments: np.ndarray, project: _Project
) -> dict[str, np.ndarray]:
    scales = flow.scheme.scales
    moles, temperature, components = gas.moles, gas.temperature, scales.gas.components
    energy = (gas.fractions @ [each.gas.energy for each in components])[..., None]
    sound = np.sqrt((1 + 1 / energy) * temperature * moles / gas.density)
    path = scales.mean_free_path / flow.survey.length
    values = {
        "number_density": moles * scales.number_density,
        "density": gas.density * scales.density,
        "velocity": gas.velocity * scales.speed,
        "temperature": temperature * scales.temperature,
        "pressure": moles * temperature * scales.pressure,
        "mach": np.linalg.norm(gas.velocity, axis=2, keepdims=True) / sound,
        "stress": gas.stress * scales.pressure,
        "heat_flux": gas.heat_flux * scales.pressure * scales.speed,
        "knudsen": np.minimum(path * scales.gas.path_factor(temperature) / moles, _NO_COLLISIONS),
    }
    if scales.gas.internal_degrees:
        values["internal_temperature"] = gas.internal_temperature * scales.temperature
    if isinstance(scales.gas, Mixture):
        values |= _species_values(flow.scheme, gas, moments, project)
    return values


def _species_values(
    scheme: Scheme, gas: GasFields, moments: np.ndarray, project: _Project
) -> dict[str, np.ndarray]:
    """Each species' mole fraction, velocity and temperature, in SI."""
    space, scales = scheme.space, scheme.scales
    projected = partial(_projected, project, moments.shape[:2])
    values: dict[str, np.ndarray] = {}
    parts = space.populations.split(moments.reshape(-1, moments.shape[2]))
    for s, species in enumerate(scales.gas.components):
        density, velocity, temperature = primitives(space.basis, parts[s])
        present = projected(density).min(axis=1, keepdims=True) > _LACKING
        velocity = projected(
            np.nan_to_num(velocity, posinf=0, neginf=0) * space.populations.speeds[s]
        )
        temperature = projected(np.clip(np.nan_to_num(temperature), 1e-3, 1e3))
        own = {
            "mole_fraction": gas.fractions[..., [s]],
            "velocity": np.where(present, velocity, gas.velocity) * scales.speed,
            "temperature": np.where(present, _positive(temperature), gas.temperature)
            * scales.temperature,
        }
        values |= {species_field(species.name, name): each for name, each in own.items()}
    return values


def _projected(project: _Project, shape: tuple[int, ...], values: np.ndarray) -> np.ndarray:
    return project(values.reshape(*shape, math.prod(values.shape[1:])))


def function(
    space: fem.FunctionSpace, name: str, values: np.ndarray, shape: tuple[int, ...]
) -> fem.Function:
    """A function on the scalar `space`'s elements, from `values` (cell, dof, item). Collective."""
    if shape:
        space = fem.functionspace(space.mesh, ("DG", space.ufl_element().degree, shape))
    result = fem.Function(space, name=name)
    result.x.array.reshape(-1, values.shape[2])[space.dofmap.list[: len(values)]] = values
    result.x.scatter_forward()
    return result


def _positive(values: np.ndarray) -> np.ndarray:
    """Scale each cell's nodal values (cell, dof, 1) about their mean, to stay above the floor."""
    mean = np.abs(values.mean(axis=1, keepdims=True))
    return mean + (values - mean) * above_floor(mean, values.min(axis=1, keepdims=True))
