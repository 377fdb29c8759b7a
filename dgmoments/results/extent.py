"""What the totals of a problem are for, where its mesh stands for more than it holds."""

import itertools
from typing import Any

import numpy as np
from dolfinx.mesh import entities_to_geometry

from dgmoments.boundaries import Symmetry
from dgmoments.geometry import Domain, boundary_facets
from dgmoments.problem import Problem

_NEAR = 1e-4  # relative to the mesh's size; as much as rounded coordinates may be off a plane


def extent_of(problem: Problem) -> dict[str, Any]:
    """The `extent` of a summary. Collective.

    It has the names of the `mirrors`, without the axis, and of the `periodic` boundaries. The whole
    part is so many `copies` of the mesh: 2, 4 or 8 with mirrors at right angles, and else None.
    """
    domain, conditions = problem.domain, {str(k): each for k, each in problem.boundaries.items()}
    radial = int(domain.axes.names[0].endswith(domain.axis))
    mirrors, vertices, has_cylinder = [], [], False  # or a cone, neither of which is a plane
    if names := [name for name, each in conditions.items() if isinstance(each, Symmetry)]:
        facets = boundary_facets(domain, problem.boundaries)
        size = max(domain.mesh.comm.allgather(np.abs(domain.mesh.geometry.x).max(initial=0)))
        for name in names:
            own = _vertices(domain, facets[name]) / size
            if domain.axisymmetric:
                own = own[abs(own[:, :, radial]).max(axis=1) > _NEAR]
                has_cylinder |= bool((np.ptp(own[:, :, 1 - radial], axis=1) > _NEAR).any())
            if len(own):
                mirrors.append(name)
                vertices.append(own)
    copies = _copies(np.concatenate(vertices)) if vertices else 1
    return {
        "mirrors": mirrors,
        "periodic": [name for name, each in conditions.items() if each.continued_by is not None],
        "copies": None if has_cylinder else copies,
    }


def _vertices(domain: Domain, facets: np.ndarray) -> np.ndarray:
    """Those (facet, node, coordinate) of the `facets` of all ranks."""
    mesh, dimension = domain.mesh, domain.mesh.topology.dim
    mesh.topology.create_connectivity(dimension - 1, dimension)
    nodes = entities_to_geometry(mesh, dimension - 1, facets.astype(np.int32))
    return np.concatenate(mesh.comm.allgather(mesh.geometry.x[nodes][:, :, :dimension]))


def _copies(facets: np.ndarray) -> int | None:
    """Each plane that the `facets` lie in doubles the part, if they all meet at right angles."""
    normals: list[np.ndarray] = []
    while len(facets):
        if len(normals) == facets.shape[2]:
            return None
        edges = facets - facets[:, :1]
        widest = np.linalg.norm(edges, axis=2).sum(axis=1).argmax()
        normals.append(np.linalg.svd(edges[widest])[2][-1])
        facets = facets[abs((facets - facets[widest, 0]) @ normals[-1]).max(axis=1) > _NEAR]
    is_square = all(abs(a @ b) < _NEAR for a, b in itertools.combinations(normals, 2))
    return 2 ** len(normals) if is_square else None
