"""Moving a mesh's nodes, since meshing anew would add noise to a difference between two shapes."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dgmoments.errors import InputError
from dgmoments.geometry.domain import Domain, with_points
from dgmoments.geometry.formats.gmsh_files import velocities_on_geo
from dgmoments.geometry.periodic import Period
from dgmoments.geometry.whole import WholeMesh, local_nodes, on_whole_mesh


def moved(domain: Domain, displacements: np.ndarray) -> Domain:
    """The same cells, numbered alike, with their local nodes (node, coordinate) moved. Collective.

    The `displacements` are in the mesh's unit, and may have three columns like `geometry.x`.
    """
    geometry = domain.mesh.geometry
    points = geometry.x[:, : geometry.dim] + displacements[:, : geometry.dim]
    return replace(domain, mesh=with_points(domain.mesh, points))


def parameter_motions(
    domain: Domain, names: Sequence[str], *, periods: Sequence[Period] = ()
) -> dict[str, np.ndarray]:
    """The derivatives of the local nodes (node, coordinate) by a script's parameters. Collective.

    Nodes at the script's points follow those. Nodes on its curves and surfaces stay on them and
    slide along them, so that the cells deform as little as they can. The `periods` still match.

    Raises:
        InputError: There is no such parameter, or the shape does not change smoothly with it.
    """
    source, axes = domain.source, domain.axes
    if not names:
        return {}
    if source is None or source.suffix.lower() != ".geo":
        raise InputError(f"There is no parameter {names[0]!r}, as the mesh is not a .geo script.")

    def motions(whole: WholeMesh) -> np.ndarray:
        count, size = whole.points.shape
        facets = whole.nodes_of(whole.exterior | whole.chosen)
        nodes, rows = np.unique(facets, return_inverse=True)
        points, turn = axes.to_plane(whole.points[nodes]), axes.to_plane(np.eye(size))
        across, velocities = velocities_on_geo(
            source, domain.parameters, names, axes.plane(size), points, rows.reshape(facets.shape)
        )
        held, given = np.zeros((count, size, size)), np.zeros((len(names), count, size))
        held[nodes], given[:, nodes] = turn @ across @ turn.T, axes.from_plane(velocities)
        return whole.extended(held, given)

    result = on_whole_mesh(domain, domain.facet_tags.indices, periods, motions)
    return dict(zip(names, result[:, local_nodes(domain)], strict=True))
