"""Where this rank's cells lie, by their corners."""

import basix
import numpy as np

from dgmoments.discretisation.tables import Tables
from dgmoments.geometry.domain import owned_cell_nodes


def facet_corners(tables: Tables) -> np.ndarray:
    """Their coordinates, (cell, facet, corner, 3)."""
    mesh = tables.space.mesh
    nodes = np.pad(owned_cell_nodes(mesh), [(0, 0), (0, 0), (0, 3 - mesh.geometry.dim)])
    return nodes[:, np.array(basix.topology(mesh.basix_cell())[-2])]


def centres_and_sizes(tables: Tables) -> tuple[np.ndarray, np.ndarray]:
    """The mean of each cell's corners, and its longest extent along an axis."""
    corners = facet_corners(tables)
    return corners.mean(axis=(1, 2)), np.ptp(corners, axis=(1, 2)).max(axis=1)
