"""The matrices of the weak form of v·∇f in each cell, from the tables of the UFL forms."""

from typing import NamedTuple

import basix
import numpy as np

from dgmoments.discretisation.tables import Tables
from dgmoments.runtime.lanes import WIDTH


class Cells(NamedTuple):
    """Each matrix (test function, trial function) is stored as one row, filled up to whole lanes.

    Attributes:
        width: The number of points on a facet.
        volumes: The `volume_matrices`, (cell, term, entry).
        links: The neighbour (cell, facet), or -1 less the facet's first entry.
        normals: Each facet's mean, (cell, facet, 3).
        crossings: Of the flux along each axis through a facet, (cell, facet, axis, entry).
        ours: The dofs (facet, dof) that those act on.
        theirs: The neighbour's dofs that equal them there, (cell, facet, dof).
        instants: The time in the slab that each dof belongs to.
    """

    width: int
    volumes: np.ndarray
    links: np.ndarray
    normals: np.ndarray
    crossings: np.ndarray
    ours: np.ndarray
    theirs: np.ndarray
    instants: np.ndarray


def volume_matrices(tables: Tables) -> np.ndarray:
    """Those of flight along each axis, and of 1 / r if axisymmetric, (cell, term, dof, dof)."""
    matrices = tables.transport.transpose(0, 2, 3, 1) @ tables.trial
    matrices[:, tables.space.mesh.topology.dim :] *= -1
    return matrices


def cell_matrices(tables: Tables, links: np.ndarray, normals: np.ndarray) -> Cells:
    """The `Cells` with these `links` and `normals`."""
    count, facets, dimension = len(links), tables.facet_count, tables.space.mesh.topology.dim
    width, on_facets = tables.opposite.shape[1] // facets, _facet_dofs(tables)
    sides = np.arange(count * facets * width).reshape(count, facets, width)
    others = np.where(links[..., None] < 0, sides, tables.opposite.ravel()[sides])
    test, trial, across = (
        table.reshape(-1, tables.dof_count)[at[..., None], on_facets[at // width % facets]]
        for table, at in (
            (tables.side_test, sides),
            (tables.side_trial, sides),
            (tables.side_trial, others),
        )
    )
    # On a facet, each of a cell's basis functions equals one of its neighbour's.
    marks = np.random.default_rng(0).random(width)
    twins = np.abs((marks @ trial)[..., None] - (marks @ across)[:, :, None]).argmin(axis=3)
    theirs = on_facets[others[..., :1] // width % facets, twins]
    directed = tables.normals.reshape(-1, 3)[sides][..., :dimension].mT
    crossings = (directed[:, :, :, None] * test.mT[:, :, None]) @ trial[:, :, None]
    instants = np.arange(tables.dof_count, dtype=np.uint32) * tables.slab.size // tables.dof_count
    volumes = _as_rows(volume_matrices(tables))
    arrays = volumes, links, normals, _as_rows(crossings), on_facets, theirs, instants
    return Cells(width, *map(np.ascontiguousarray, arrays))


def _facet_dofs(tables: Tables) -> np.ndarray:
    """The basis functions (facet, dof) that do not vanish on each facet."""
    element = tables.space.element.basix_element
    dofs = np.zeros((tables.facet_count, 1), int)
    if element.degree:
        twin = basix.create_element(
            basix.ElementFamily.P, element.cell_type, element.degree, element.lagrange_variant
        )
        dofs = np.array(twin.entity_closure_dofs[-2])
    return np.hstack([dofs + t * element.dim for t in range(tables.slab.size)]).astype(np.uint32)


def _as_rows(matrices: np.ndarray) -> np.ndarray:
    size = matrices.shape[-1] ** 2
    rows = matrices.reshape(*matrices.shape[:-2], size)
    return np.pad(rows, [*[(0, 0)] * (rows.ndim - 1), (0, -size % WIDTH)])
