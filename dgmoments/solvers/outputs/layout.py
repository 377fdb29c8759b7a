"""The integrals over each boundary from which all totals follow, as the rows of one table."""

import numpy as np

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

# The columns of a boundary's row. Each is an integral over it, so the rows of two parts add up.
MASS, FORCE, ENERGY, TORQUE, PRESSURE, TEMPERATURE = 0, slice(1, 4), 4, slice(5, 8), 8, 9
AREA, NORMAL, NORMALS = 10, slice(11, 14), slice(14, 23)
OUTFLOW, OUTFLOW_MACH = 23, 24  # the mass that leaves, and the same times its Mach number
NOISE = {"mass_flow": 25, "force": 26, "energy_flow": 27, "torque": 28}
LOADS = slice(29, 35)  # the sizes of force and torque, without what a uniform pressure adds
# The molecules that strike it, and then the least and the most for each area, which do not add up.
STRUCK = 35
# Each species then has the same three, its mass flow, the noise of that, and its partial pressure.
SPECIES, STRIDE = 38, 6
SPECIES_MASS, SPECIES_NOISE, PARTIAL = (slice(SPECIES + k, None, STRIDE) for k in (3, 4, 5))

ROUND_OFF = 1e-12


def table_of(flow: Flow) -> np.ndarray:
    """The rows (boundary, column), in the units of the background. Collective."""
    points, comm = flow.points, flow.tables.comm
    normals = points.frames[:, 0]
    axial = normals * [1, 0, 0] if flow.survey.problem.domain.axisymmetric else normals
    largest = max(comm.allgather(np.abs(flow.flux).max(initial=0)))
    noise = flow.noise * largest + 0.01 * ROUND_OFF
    pivots = np.array([condition.pivot for condition in points.conditions.values()])
    populations = flow.scheme.space.populations
    partial = flow.densities * populations.moles * points.temperature[:, None]
    own = np.max(comm.allgather(np.abs(flow.species_flux).max(axis=0, initial=0)), axis=0)
    noises = (
        flow.noise * np.maximum(own, largest * populations.masses)
        + 0.01 * ROUND_OFF * populations.masses
    )
    species = np.dstack(np.broadcast_arrays(flow.species_flux, noises, partial))
    species = group_sums(flow, species.reshape(len(normals), 3 * len(noises)))
    struck = _impingement(flow)
    species = np.dstack([struck[:, 1:], species.reshape(len(species), -1, 3)])
    outflow = np.maximum(flow.flux[:, MASS], 0)
    integrands = [
        partial.sum(axis=1),
        points.temperature,
        np.ones(len(normals)),
        axial,
        (normals[:, :, None] * normals[:, None]).reshape(-1, 9),
        outflow,
        outflow * _mach_beside(flow),
        np.full((len(normals), len(NOISE) - 1), noise),
        noise * np.linalg.norm(points.x - pivots[points.group], axis=1),
    ]
    level = mean_pressure(flow)
    plain, loads = (
        np.hstack([totals(flow, each), torques(flow, pivots, each)]) for each in (-1.0, level)
    )
    # The level is in doubt as far as the pressure varies, or as the walls heat a closed gas.
    doubt = pressure_spread(flow) / max(1 + level, 1e-300)
    doubt += flow.survey.strength * flow.survey.fixes_mass
    loads = np.delete(np.abs(loads) + doubt * np.abs(plain - loads), [MASS, ENERGY], axis=1)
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


def struck_columns(row: np.ndarray) -> np.ndarray:
    """Where those three columns begin."""
    return np.append(STRUCK, np.arange(SPECIES, len(row), STRIDE))


def _mach_beside(flow: Flow) -> np.ndarray:
    """The Mach number of the cell at each point of the boundary."""
    cells = flow.points.sides // flow.tables.facets.shape[1]
    _, velocity, temperature = (each[cells] for each in flow.cell_primitives())
    squared_sound = flow.survey.gas.heat_capacity_ratio * np.where(
        temperature > 0, temperature, np.inf
    )
    with np.errstate(divide="ignore", invalid="ignore"):  # beside an empty cell
        return np.nan_to_num(np.linalg.norm(velocity, axis=1) / np.sqrt(squared_sound), posinf=0)


def units_of(flow: Flow) -> np.ndarray:
    """Of each column, in SI."""
    scales, mass = flow.scheme.scales, flow.survey.unit_mass_flow(flow.scheme.scales)
    force, energy = mass * scales.speed, mass * scales.speed**2
    area = force / scales.pressure
    torque, rate = force * scales.length, scales.number_density * scales.speed
    vectors, struck = [*[force] * 3, *[torque] * 3], [rate * area, rate, rate]
    first = [mass, *vectors[:3], energy, *vectors[3:], force, area * scales.temperature]
    second = [*[area] * 13, mass, mass, mass, force, energy, torque, *vectors, *struck]
    return np.array(first + second + [*struck, mass, mass, force] * len(scales.gas.components))


def weights_of(flow: Flow, slopes: np.ndarray) -> Weights:
    """The transpose of `table_of`, for a number with these `slopes` by its entries. Collective."""
    points, survey = flow.points, flow.survey
    at_points = points.areas[:, None] * slopes[points.group]
    force, torque = at_points[:, FORCE].copy(), at_points[:, TORQUE].copy()
    if survey.problem.domain.axisymmetric:
        force[:, 1:] = torque[:, 1:] = 0
    pivots = np.array([condition.pivot for condition in points.conditions.values()])
    force += np.cross(torque, points.x - pivots[points.group])
    partial = at_points[:, [PRESSURE]] + at_points[:, PARTIAL]
    partial *= flow.scheme.space.populations.moles

    struck, count = struck_columns(slopes[0]), len(flow.arrivals)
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
        np.column_stack([at_points[:, MASS], force, at_points[:, ENERGY]]),
        at_points[:, SPECIES_MASS],
        partial * points.temperature[:, None],
        arrivals[:, :1] + arrivals[:, 1:],
        at_points[:, TEMPERATURE] + np.sum(partial * flow.densities, axis=1),
    )
