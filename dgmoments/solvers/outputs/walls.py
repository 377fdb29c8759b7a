"""What the gas does to each facet of the walls, in SI units."""

from collections.abc import Mapping

import numpy as np
from dolfinx.mesh import entities_to_geometry

from dgmoments.gas import ENERGY, MASS, MOMENTUM
from dgmoments.methods.integrals import facet_means, facets_of, once_for_each
from dgmoments.methods.interface import Flow
from dgmoments.solvers.outputs.outline import along_pieces, successors

LOADS = "pressure", "shear_x", "shear_y", "shear_z", "heat_flux", "impingement", "deposition"

type ByFacet = Mapping[str, np.ndarray]  # each with the axes (cell, facet)


def wall_profiles(flow: Flow, further: ByFacet) -> dict[str, dict[str, np.ndarray]]:
    """`Solution.walls`, with these `further` columns. Collective."""
    comm, profiles = flow.tables.comm, {}
    if flow.survey.dimension == 2:
        ends, groups = (np.concatenate(comm.allgather(part)) for part in _outline(flow))
        following = successors(ends)
    columns = _columns(flow)
    last = {"deposition": columns.pop("deposition"), **further}
    for index, (name, condition) in enumerate(flow.points.conditions.items()):
        if not condition.solid:
            continue
        at = facets_of(flow, index)
        own, rest = (
            {key: np.concatenate(comm.allgather(values[at])) for key, values in each.items()}
            for each in (columns, last)
        )
        if flow.survey.dimension == 2:
            order, distance, piece = along_pieces(ends, following, groups == index)
            profiles[name] = {"distance": distance, **_rows(own, order), "piece": piece}
        else:
            order = np.lexsort([own[axis].round(12) for axis in "zyx"])
            profiles[name] = _rows(own, order)
        profiles[name] |= _rows(rest, order)
    return profiles


@once_for_each
def loads(flow: Flow) -> np.ndarray:
    """The `LOADS` (cell, facet, load) in the `load_units`, with the background's pressure."""
    points = flow.points
    normals, momentum, u = points.frames[:, 0], flow.flux[:, MOMENTUM], points.velocity
    excess, mass = np.sum(momentum * normals, axis=1), flow.flux[:, MASS]
    # A sliding wall does work on the gas, which is no heat.
    heat = flow.flux[:, ENERGY] - np.sum(u * (momentum - u * mass[:, None] / 2), axis=1)
    struck = np.pad(flow.arrivals.sum(axis=1), (0, len(mass) - len(flow.arrivals)))
    shear = momentum - excess[:, None] * normals
    return facet_means(flow, np.column_stack([1 + excess, shear, heat, struck, mass]))


def load_units(flow: Flow) -> np.ndarray:
    """Those of the flow's background, in SI."""
    scales = flow.scheme.scales
    carried = np.array([scales.pressure, scales.number_density, scales.density]) * scales.speed
    return np.append([scales.pressure] * 4, carried)


def centres(flow: Flow) -> np.ndarray:
    """Those of the facets, (cell, facet, 3)."""
    tables = flow.tables
    return _by_facet(flow, tables.side_points).mean(axis=2)


def _columns(flow: Flow) -> dict[str, np.ndarray]:
    tables, unit = flow.tables, flow.scheme.scales.length**flow.survey.surface_dimension
    values = dict(zip(LOADS, np.moveaxis(loads(flow) * load_units(flow), 2, 0), strict=True))
    normals, places = _by_facet(flow, tables.normals).mean(axis=2), centres(flow)
    return {
        **{axis: places[..., i] for i, axis in enumerate("xyz")},
        "area": unit * _by_facet(flow, tables.side_weights).sum(axis=2),
        **{name: values.pop(name) for name in LOADS[:5]},
        **{f"normal_{axis}": normals[..., i] for i, axis in enumerate("xyz")},
        **values,
    }


def _by_facet(flow: Flow, table: np.ndarray) -> np.ndarray:
    """A table of the sides, with the axes (cell, facet, side, ...)."""
    cells, facets = flow.tables.cell_count, flow.tables.facet_count
    return table[:cells].reshape(cells, facets, table.shape[1] // facets, *table.shape[2:])


def _rows(columns: Mapping[str, np.ndarray], order: np.ndarray) -> dict[str, np.ndarray]:
    return {key: values[order] for key, values in columns.items()}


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
