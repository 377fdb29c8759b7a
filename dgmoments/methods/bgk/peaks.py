"""What a fitted grid must resolve: the Maxwellians of a flow, and the spread of its plume."""

import math

from mpi4py import MPI

import numpy as np

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.gas.scales import Scales
from dgmoments.methods.bgk.grid import Peak
from dgmoments.methods.integrals import group_sums
from dgmoments.methods.interface import Flow
from dgmoments.problem_setup.boundary_summary import TEMPERATURE, VELOCITY
from dgmoments.problem_setup.regimes import is_fluid_jet
from dgmoments.problem_setup.survey import Survey
from dgmoments.problem_setup.surveying import sample_state
from dgmoments.velocity.space import VelocitySpace

# A jet's temperature over its source's, and its angle to the axis.
_JET_STATES = (0.05, 0.0), (0.1, 0.6), (0.3, 0.0)
_COLDEST = 0.03  # of the hottest gas: colder peaks would cost too many velocities
# The same in a fluid jet, whose cold core needs little more than the moments that G keeps.
_COLDEST_FLUID = 0.1
_ROUGH = 0.15  # the least share of the temperature in constant elements that a jet keeps
_STRAY = 0.1  # the share of the flow whose states a grid may miss
_STRONGEST_BURST = 10  # the ratio of pressures beyond which a first grid grows no more
# A jet's collisions end at about a tenth of its throat's width for each mean free path across it.
# Its molecules then stray from their mean direction by a twentieth.
_WIDENING = 0.1 * 0.05
_CHOKED = 0.6  # about the mass flux in a throat, over the source's density and √(R T)


def boundary_peaks(survey: Survey, points: BoundaryPoints) -> list[Peak]:
    """Those that the boundary sends in. Collective."""
    sends = np.array(
        [t.is_source or t.diffuse > 0 or t.responds for t in survey.summaries.values()]
    )
    rows = np.column_stack([points.velocity, points.temperature])[sends[points.group]]
    return _distinct(np.concatenate(survey.comm.allgather(rows)))


def transient_peaks(survey: Survey, scales: Scales) -> list[Peak]:
    """Those of the start and of the boundary at any time, and of what their pressures may do."""
    assert survey.initial is not None
    samples = [each.samples for each in survey.summaries.values()]
    samples.append(sample_state(survey.tables, survey.initial))
    rows = np.concatenate(survey.comm.allgather(np.unique(np.concatenate(samples), axis=0)))
    rows = np.column_stack(
        [rows[:, VELOCITY] / scales.speed, rows[:, TEMPERATURE] / scales.temperature]
    )
    peaks = _distinct(rows[~np.isnan(rows[:, 3])])
    if survey.gas.collisionless:
        return peaks
    # Unequal pressures meet in the middle, which heats one side as it cools the other.
    factor = min(survey.pressure_ratio, _STRONGEST_BURST) ** (0.5 / survey.gas.enthalpy)
    ends = survey.coldest / factor, survey.hottest * factor
    return peaks + [Peak((0.0, 0.0, 0.0), each / scales.temperature) for each in ends]


def jet_peaks(survey: Survey, points: BoundaryPoints) -> list[Peak]:
    """The densest source's gas as it expands and fans out, along the way that it enters."""
    enthalpy = survey.gas.enthalpy
    feeds = np.array([each.is_source for each in survey.summaries.values()])[points.group]
    total = points.temperature + np.vecdot(points.velocity, points.velocity) / (2 * enthalpy)
    inwards = -points.frames[:, 0] * points.areas[:, None]
    rows = np.concatenate(
        survey.comm.allgather(np.column_stack([points.density + feeds, total, inwards]))
    )
    source = rows[rows[:, 0] == rows[:, 0].max()]
    way = source[:, 2:].sum(axis=0) * [1, not survey.problem.domain.axisymmetric, 1]
    way = way / np.linalg.norm(way) if np.linalg.norm(way) else np.eye(3)[0]
    across = np.cross((0, 0, 1) if abs(way[2]) < 0.9 else (1, 0, 0), way)
    across /= np.linalg.norm(across)
    peaks = []
    for cooled, angle in _JET_STATES:
        speed = math.sqrt(2 * enthalpy * (1 - cooled) * source[0, 1])
        x, y, z = speed * (math.cos(angle) * way + math.sin(angle) * across)
        peaks.append(Peak((x, y, z), cooled * source[0, 1]))
    return peaks


def flow_peaks(flow: Flow) -> list[Peak]:
    """Those of the cells that most of the gas passes through. Collective."""
    survey, tables = flow.survey, flow.tables
    density, velocity, temperature = flow.cell_primitives()
    surfaces = tables.side_weights[: tables.cell_count].sum(axis=1)
    passing = density * np.linalg.norm(velocity, axis=1) * surfaces
    rows = np.column_stack([velocity, temperature, passing, density])
    rows = rows[(density > 0) & (temperature > 0)]
    rows = np.concatenate(survey.comm.allgather(rows))
    rows = rows[np.argsort(rows[:, 4])]
    rows = rows[np.cumsum(rows[:, 4]) > _STRAY * rows[:, 4].sum()]
    hottest = survey.hottest / flow.scheme.scales.temperature
    # Constant elements leave a jet far too warm, but give it about the right density.
    squares, gas = np.vecdot(rows[:, :3], rows[:, :3]), survey.gas
    expanded = hottest * (rows[:, 5] / rows[:, 5].max(initial=0)) ** (1 / gas.energy)
    cold = np.where(
        squares > rows[:, 3], np.clip(expanded, _ROUGH * rows[:, 3], rows[:, 3]), rows[:, 3]
    )
    cold = np.maximum(cold, (_COLDEST_FLUID if is_fluid_jet(survey) else _COLDEST) * hottest)
    faster = np.sqrt(1 + 2 * gas.enthalpy * np.maximum(rows[:, 3] - cold, 0) / (squares + 1e-30))
    return _distinct(np.column_stack([faster[:, None] * rows[:, :3], cold]))


def for_each_species(space: VelocitySpace, peaks: list[Peak]) -> tuple[Peak, ...]:
    """The `peaks` of the heaviest and the lightest, with R T for the temperature."""
    speeds = space.populations.speeds.tolist()
    return tuple(Peak(u, c**2 * t) for c in sorted({min(speeds), max(speeds)}) for u, t in peaks)


def throat_area(flow: Flow) -> float:
    """That through which the densest source would give the mass flow of `flow`, m². Collective."""
    survey, points = flow.survey, flow.points
    inflow = float(np.maximum(-group_sums(flow, flow.flux[:, :1]), 0).sum())
    densities = points.density + flow.densities @ flow.scheme.space.populations.moles
    flux = survey.comm.allreduce(np.max(densities * points.temperature**0.5, initial=0), MPI.MAX)
    return (
        inflow / (_CHOKED * flux or math.inf) * flow.scheme.scales.length**survey.surface_dimension
    )


def widening(survey: Survey, throat: float) -> float:
    """How many times wider than its `throat` (m²) the source of a plume looks from afar.

    Rays begin where collisions end. That is further out the more mean free paths span the throat,
    and the molecules there still fly in all directions of the grid's coldest peak.
    """
    paths = throat ** (1 / survey.surface_dimension) / (survey.knudsen * survey.length)
    return max(_WIDENING * paths, 1.0)


def _distinct(rows: np.ndarray) -> list[Peak]:
    """One of each group of `rows` of velocity and temperature that are nearly alike."""
    rows = np.unique(rows, axis=0)
    keys = np.column_stack([2 * rows[:, :3] / np.sqrt(rows[:, 3:]), 5 * np.log(rows[:, 3])])
    rows = rows[np.unique(np.rint(keys), axis=0, return_index=True)[1]]
    return [Peak((x, y, z), t) for x, y, z, t in rows.tolist()]
