"""The size of a pump's mouth, on which its gas counts as dense or rarefied."""

from collections.abc import Sequence

import numpy as np
from dolfinx.mesh import entities_to_geometry

from dgmoments.geometry import Domain
from dgmoments.geometry.periodic import nearest


def inradius(domain: Domain, mouth: np.ndarray, rim: Sequence[np.ndarray]) -> float:
    """How far the facets `mouth` reach from the nearest of the facets `rim`, m. Collective.

    That is the radius of a round flange, half the width of a slit, and the gap of a 1D mesh. It
    stays the same if mirrors cut the mouth. Without a rim it is the size of the mesh.
    """
    mesh, comm = domain.mesh, domain.mesh.comm

    def points(facets: np.ndarray) -> np.ndarray:
        nodes = mesh.geometry.x[entities_to_geometry(mesh, mesh.topology.dim - 1, facets)]
        return np.concatenate(comm.allgather(np.vstack([*nodes, nodes.mean(axis=1)])))

    if not rim:
        everywhere = np.concatenate(comm.allgather(mesh.geometry.x))
        return float(np.ptp(everywhere, axis=0).max()) * domain.unit
    inner, outer = points(mouth), points(np.concatenate(rim))
    return float(np.linalg.norm(inner - outer[nearest(outer, inner)], axis=1).max()) * domain.unit
