"""The sections across the way that gas takes through any mesh, found from a potential flow.

Let the mass flux be j = ∇φ with the boundaries' flows. Between two levels of φ, the volume integral
of j² is the flow times Δφ, and the integral of |j| over the walls is the wetted perimeter times Δφ.
Dead ends carry no flux, and so count for nothing.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dgmoments.discretisation.boundary import owned_sides
from dgmoments.discretisation.tables import Tables
from dgmoments.problem_setup.survey import Survey

_LEVELS = 200
_NEAREST = 0.55  # a basis function above this at a point of a facet is that of the nearest corner


class Sections(NamedTuple):
    """Slices of a passage, from one end to the other.

    Attributes:
        flux: The mean mass flux through each, kg/(m^2 s).
        diameter: The hydraulic one, m.
        length: In those diameters.
    """

    flux: np.ndarray
    diameter: np.ndarray
    length: np.ndarray


def sections(survey: Survey, outflows: Mapping[str, float]) -> Sections:
    """Those for these flows (kg/s) by boundary. The gas makes up the rest. Collective."""
    tables, unit = survey.tabulate(1, 2), survey.problem.domain.unit
    loads, walls = np.zeros((tables.cell_count, tables.dof_count)), np.zeros(tables.cell_count)
    for name, summary in survey.summaries.items():
        sides = owned_sides(tables, survey.facets[name])
        if flow := outflows.get(name):
            loads += tables.gather(sides, np.full((len(sides), 1), flow / summary.area))[..., 0]
        if summary.condition.solid and not summary.condition.holds_speed and summary.specular < 1:
            cells = sides // tables.opposite.shape[1]
            walls += np.bincount(cells, tables.side_weights.ravel()[sides], tables.cell_count)
    gradients = tables.transport[:, :, : survey.dimension] / tables.weights[..., None, None]
    stiffness = np.einsum("cp,cpxa,cpxb->cab", tables.weights, gradients, gradients)
    stiffness, loads, shares, walls, links = (
        np.concatenate(survey.comm.allgather(each))
        for each in (stiffness, loads, tables.source.sum(axis=1), walls, _links(tables))
    )
    potential, volumes = _potential(stiffness, loads, shares, links), shares.sum(axis=1)
    low, spans = potential.min(axis=1), np.ptp(potential, axis=1)
    local = potential - low[:, None]
    flux = np.sqrt(np.abs(np.einsum("ca,cab,cb->c", local, stiffness, local)) / volumes)
    integrands = np.array([volumes * flux**2, volumes * flux**3, walls * flux])
    levels, step = np.linspace(potential.min(), potential.max(), _LEVELS + 1, retstep=True)
    below = [integrands @ np.clip((level - low) / (spans + 1e-9 * step), 0, 1) for level in levels]
    squares, cubes, wetted = np.maximum(
        np.diff(below, axis=0).T, 1e-12 * below[-1][:, None] + 1e-99
    )
    mean = cubes / squares
    return Sections(mean, 4 * squares / (mean * wetted) * unit, step * wetted / (4 * squares))


def _links(tables: Tables) -> np.ndarray:
    """The pairs of global dofs that neighbouring cells have at one corner. A plate parts them."""
    trial = tables.side_trial.reshape(-1, tables.dof_count)
    sides = np.flatnonzero(tables.opposite[: tables.cell_count] >= 0)
    sides = sides[trial[sides].max(axis=1) > _NEAREST]
    pairs = np.column_stack([sides, tables.opposite.ravel()[sides]])
    cells = (pairs // tables.opposite.shape[1]).astype(np.int32)
    numbers = tables.cell_map.local_to_global(cells.ravel()).reshape(cells.shape)
    return numbers * tables.dof_count + trial[pairs].argmax(axis=2)


def _potential(
    stiffness: np.ndarray, loads: np.ndarray, volumes: np.ndarray, links: np.ndarray
) -> np.ndarray:
    """The continuous φ (cell, dof) of the whole mesh, from its cells' matrices and vectors."""
    from scipy import sparse  # SciPy is slow to load
    from scipy.sparse.csgraph import connected_components
    from scipy.sparse.linalg import splu

    graph = sparse.coo_array((np.ones(len(links)), tuple(links.T)), (loads.size,) * 2)
    nodes = connected_components(graph, directed=False)[1].reshape(loads.shape)
    rows, columns = np.broadcast_arrays(nodes[:, :, None], nodes[:, None])
    matrix = sparse.csc_array((stiffness.ravel(), (rows.ravel(), columns.ravel())))
    right, masses = (np.bincount(nodes.ravel(), each.ravel()) for each in (loads, volumes))
    parts = connected_components(abs(matrix), directed=False)[1]
    right -= masses * (np.bincount(parts, right) / np.bincount(parts, masses))[parts]
    pinned = np.unique(parts, return_index=True)[1]  # the loads of each part sum to zero
    matrix += sparse.csc_array((matrix.diagonal()[pinned], (pinned, pinned)), matrix.shape)
    return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve(right)[nodes]
