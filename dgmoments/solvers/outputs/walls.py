"""Pressure, shear and heat flux on each facet of the walls, in SI units."""

import numpy as np
from dolfinx.mesh import entities_to_geometry

from dgmoments.gas import ENERGY, MASS, MOMENTUM
from dgmoments.methods.interface import Flow
from dgmoments.solvers.outputs.outline import along_pieces, successors

_COLUMNS = (
    "x",
    "y",
    "z",
    "area",
    "pressure",
    "shear_x",
    "shear_y",
    "shear_z",
    "heat_flux",
    "normal_x",
    "normal_y",
    "normal_z",
    "impingement",
)


def wall_profiles(flow: Flow) -> dict[str, dict[str, np.ndarray]]:
    """`Solution.walls`. Collective."""
    comm, points, profiles = flow.tables.comm, flow.points, {}
    if flow.survey.dimension == 2:
        ends, groups = (np.concatenate(comm.allgather(part)) for part in _outline(flow))
        following = successors(ends)
    for index, (name, condition) in enumerate(points.conditions.items()):
        if not condition.solid:
            continue
        # The condition "*" may cover the axis too, which has no area.
        at = np.flatnonzero((points.group == index) & (points.areas > 0))
        rows = np.concatenate(comm.allgather(_facet_means(flow, at)))
        if flow.survey.dimension == 2:
            order, distance, piece = along_pieces(ends, following, groups == index)
            columns = dict(zip(_COLUMNS, rows[order].T, strict=True))
            profiles[name] = {"distance": distance, **columns, "piece": piece}
        else:
            order = np.lexsort(rows[:, 2::-1].round(12).T)
            profiles[name] = dict(zip(_COLUMNS, rows[order].T, strict=True))
    return profiles


def _outline(flow: Flow) -> tuple[np.ndarray, np.ndarray]:
    """This rank's boundary facets in 2D, and each one's condition, or -1 on the axis.

    They are segments (facet, end, axis) with the gas on their left.
    """
    tables, points = flow.tables, flow.points
    firsts = np.s_[:: tables.opposite.shape[1] // tables.facet_count]
    mesh, facets = tables.space.mesh, tables.facets.ravel()[points.sides[firsts]]
    ends = mesh.geometry.x[entities_to_geometry(mesh, 1, facets)[:, :2]]
    forward = np.cross(points.frames[firsts, 0], ends[:, 1] - ends[:, 0])[:, 2] > 0
    ends = np.where(forward[:, None, None], ends, ends[:, ::-1])
    return ends[..., :2], np.where(points.areas[firsts] > 0, points.group[firsts], -1)


def _facet_means(flow: Flow, at: np.ndarray) -> np.ndarray:
    """The `_COLUMNS` of the facets with the boundary points `at`."""
    tables, points, scales = flow.tables, flow.points, flow.scheme.scales
    normals, momentum = points.frames[at, 0], flow.flux[at, MOMENTUM]
    excess = np.sum(momentum * normals, axis=1)
    # A sliding wall does work on the gas, which is no heat.
    u = points.velocity[at]
    heat = flow.flux[at, ENERGY] - np.sum(
        u * (momentum - u * flow.flux[at, MASS, None] / 2), axis=1
    )
    stresses = [1 + excess, momentum - excess[:, None] * normals, heat * scales.speed]
    width = tables.opposite.shape[1] // tables.facet_count
    sides, areas = points.sides[at], points.areas[at].reshape(-1, width)
    values = scales.pressure * np.column_stack(stresses).reshape(-1, width, 5)
    means = np.einsum("fq,fqi->fi", areas / areas.sum(axis=1, keepdims=True), values)
    centres = tables.side_points.reshape(-1, 3)[sides].reshape(-1, width, 3).mean(axis=1)
    sizes = areas.sum(axis=1) * scales.length**flow.survey.surface_dimension
    struck = np.sum(areas * flow.arrivals[at].sum(axis=1).reshape(-1, width), axis=1) / areas.sum(
        axis=1
    )
    rows = [centres, sizes, means, normals.reshape(-1, width, 3).mean(axis=1)]
    rows.append(struck * scales.number_density * scales.speed)
    return np.column_stack(rows)
