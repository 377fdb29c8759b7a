"""The moment equations of a problem, with their linear solver, their start and their flow."""

from typing import Any

import numpy as np

from dgmoments.discretisation.tables import Tables
from dgmoments.forms import TimeSlab
from dgmoments.gas.composition import mole_fractions
from dgmoments.methods.interface import Flow, Scheme, conserved_fluxes
from dgmoments.methods.moments.linear import LinearSolver
from dgmoments.methods.moments.source import UserSource
from dgmoments.methods.moments.system import MomentSystem
from dgmoments.methods.run import Run
from dgmoments.problem_setup.boundary_summary import TEMPERATURE, VELOCITY
from dgmoments.problem_setup.survey import Survey
from dgmoments.velocity.reconstruction import equilibrium_multipliers

_DENSE = 0.025  # the Knudsen number below which the coarse space saves more time than it takes
_MOST_SOLID_CELLS = 10_000


def wants_coarse_space(survey: Survey, scheme: Scheme) -> bool:
    """Whether the gas is dense or the part long enough for pressure to couple all cells."""
    if survey.dimension == 1:  # incomplete LU is exact on a line, within each rank
        return survey.comm.size > 1
    dense = scheme.scales.mean_free_path < _DENSE * survey.length
    return (dense or survey.is_slender) and affords_coarse_space(survey)


def affords_coarse_space(survey: Survey) -> bool:
    """Whether the flow is slow, and the mesh so thin that a direct solve takes little memory."""
    few = survey.is_slender and survey.tables.cell_map.size_global < _MOST_SOLID_CELLS
    return survey.is_slow and (survey.dimension == 2 or (survey.dimension == 3 and few))


def moment_system(
    run: Run, survey: Survey, scheme: Scheme, tables: Tables, slab: TimeSlab | None = None
) -> MomentSystem:
    """The moment equations at time zero, of one instant or of a `slab`. Collective."""
    space, scales = scheme.space, scheme.scales
    system = MomentSystem(
        tables if slab is None else tables.in_slab(slab),
        space,
        scales.collision_rate,
        run.dissipation,
    )
    impose_boundaries(system, survey, scheme)
    system.load = system.tables.source.sum(axis=1)[:, :, None] * scheme.drive
    if (source := survey.problem.source) is not None:
        system.terms = [UserSource(source, tables, system.tables.slab, space, scales)]
    return system


def impose_boundaries(
    system: MomentSystem, survey: Survey, scheme: Scheme, interval: tuple[float, float] = (0, 0)
) -> None:
    """Give `system` the boundary conditions of the time slab `interval` (s). Collective."""
    boundary = survey.boundary(system.tables, scheme.scales, interval)
    system.set_boundary(*boundary, survey.constraint_data(scheme.scales))


def linear_solver(survey: Survey, scheme: Scheme, system: MomentSystem) -> LinearSolver:
    """A solver for the Jacobians of `system`."""
    order = cell_order(survey, system.tables)
    return LinearSolver(system, order, wants_coarse_space(survey, scheme), is_delicate(survey))


def cell_order(survey: Survey, tables: Tables) -> np.ndarray:
    """That along the longest extent, which a flow tends to follow."""
    # The slight tilt keeps the rows of a structured mesh in order too.
    direction = np.eye(3)[survey.extents.argmax()] + [1e-3, 1e-5, 1e-7]
    return np.argsort(tables.points.mean(axis=1) @ direction, kind="stable")


def is_delicate(survey: Survey) -> bool:
    """Whether the part is a line or nearly so. That is cheap, and the worst conditioned."""
    return survey.dimension == 1 or (survey.is_slender and affords_coarse_space(survey))


def first_entropy_variables(survey: Survey, scheme: Scheme, tables: Tables) -> np.ndarray:
    """At the cells' points, the initial state, or else a uniform gas between the given states."""
    x, scales = tables.points.reshape(-1, 3), scheme.scales
    if survey.linear:  # the unknown is the disturbance of the gas at rest
        return np.zeros((len(x), scheme.space.size))
    if (initial := survey.initial) is not None:
        maxwellians = scales.maxwellian(
            initial.pressure, initial.temperature, initial.velocity, x, 0
        )
        shares = (
            mole_fractions(survey.problem.gas, initial.composition) / scheme.space.populations.moles
        )
    else:
        pressure = survey.pressures[1] / min(survey.pressure_ratio, 100) ** 0.5
        # The gas moves with the reservoirs, if they all have one velocity.
        streams = {
            tuple(each.constant(column) for column in range(VELOCITY.start, VELOCITY.stop))
            for each in survey.summaries.values()
            if each.is_opening and each.is_sink and each.constant(TEMPERATURE) is not None
        }
        uniform = [velocity for velocity in streams if np.isfinite(np.array(velocity, float)).all()]
        stream: Any = uniform[0] if len(uniform) == 1 else ()
        maxwellians, shares = scales.maxwellian(pressure, survey.coldest, stream, x, 0), np.ones(1)
    if survey.problem.time is None and not survey.fixes_mass:  # the inflows decide
        shares = np.ones(1)
    return equilibrium_multipliers(scheme.space, maxwellians[0][:, None] * shares, *maxwellians[1:])


def moment_flow(survey: Survey, scheme: Scheme, system: MomentSystem, state: np.ndarray) -> Flow:
    """The flow of a state of the moment system, whose tables are those of one instant."""
    flux, strengths = system.boundary_flux(state)
    densities = np.zeros((len(flux) + len(system.ends.sides), len(system.points.by_species)))
    for (s, constraint), strength in zip(system.constraints, strengths, strict=True):
        densities[: len(flux), s][constraint.opening] = strength
    moments = system.by_cell(system.space.disturbance(system.at_points(state)))
    points = system.points.answered(system.boundary.answers)
    if survey.periods:
        points, flux = points + system.ends, np.vstack([flux, system.periodic_flux(state)])
    fluxes, arrivals = conserved_fluxes(system.space, flux), system.arrivals(state)
    return Flow(survey, scheme, system.tables, state, moments, points, *fluxes, densities, arrivals)
