"""Moving points of boundary facets onto the geometry of a .geo file."""

import gmsh
import numpy as np

from .meshing import merge

ON = 1e-6  # A point is on an entity within this share of the entity's size.


def project(
    path: str,
    parameters: dict[str, float],
    dimension: int,
    points: np.ndarray,
    old: np.ndarray,
    new: np.ndarray,
) -> dict[str, np.ndarray]:
    """The `points` (node, xyz), with the new ones moved onto the entity of their facet's old ones.

    `old` and `new` have the axes (facet, node). A facet whose old nodes lie on no entity stays.
    """
    merge(path, parameters)
    points, scale = unscaled(points)
    tags = entities_of(gmsh.model.getEntities(dimension - 1), points, old)
    moved = points.copy()
    for tag in np.unique(tags[tags > 0]):
        nodes = np.unique(new[tags == tag])
        moved[nodes] = closest((dimension - 1, tag), points[nodes])
    if dimension == 3:
        nodes, ends = _between_surfaces(tags, old, new)
        curves = entities_of(gmsh.model.getEntities(1), points, ends)
        for tag in np.unique(curves[curves > 0]):
            moved[nodes[curves == tag]] = closest((1, tag), points[nodes[curves == tag]])
    stay = new[tags == 0]
    moved[stay] = points[stay]
    return {"points": scale * moved}


def unscaled(points: np.ndarray) -> tuple[np.ndarray, float]:
    """A mesh's `points` in the geometry's coordinates, and the factor that leads back."""
    scale = gmsh.option.getNumber("Mesh.ScalingFactor")
    # A 1D or 2D mesh has lost the coordinates that are constant, which come as NaN.
    centre = np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)).mean(0)
    return np.where(np.isnan(points), centre, points / scale), scale


def box(entity: tuple[int, int], points: np.ndarray) -> tuple[np.ndarray, float]:
    """Whether each point is in the box around an entity that has a shape, and that box's size."""
    nowhere = np.zeros(len(points), dtype=bool), 0.0
    if gmsh.model.getType(*entity).startswith(("Discrete", "Partition")):
        return nowhere
    try:
        low, high = np.reshape(gmsh.model.getBoundingBox(*entity), (2, 3))
    except Exception:  # The edge of an extruded boundary layer has no shape until it is meshed.
        return nowhere
    size = float(np.linalg.norm(high - low))
    # The box of a curved entity may come from only a few samples of it.
    return ((points > low - 0.1 * size) & (points < high + 0.1 * size)).all(axis=1), size


def entities_of(
    entities: list[tuple[int, int]], points: np.ndarray, rows: np.ndarray
) -> np.ndarray:
    """For each row of nodes, the tag of the entity that they all lie on, or else 0.

    Of several, such as an arc and its chord, it is the one nearest to the nodes' centre. Of faces
    in one plane, it is the one that holds that centre.
    """
    tags, best = np.zeros(len(rows), dtype=int), np.full(len(rows), np.inf)
    for entity in entities:
        on, size = box(entity, points)
        if not on.any():
            continue
        nodes = np.unique(rows[on[rows].all(axis=1)])
        on[nodes] = _distances(entity, points[nodes]) < ON * size
        found = np.flatnonzero(on[rows].all(axis=1))
        centres = points[rows[found]].mean(axis=1)
        gaps = _distances(entity, centres)
        nearer = gaps < best[found] - ON * size
        for tie in np.flatnonzero(~nearer & (gaps < ON * size) & (entity[0] == 2)):
            nearer[tie] = gmsh.model.isInside(*entity, centres[tie])
        tags[found[nearer]], best[found[nearer]] = entity[1], gaps[nearer]
    return tags


def _between_surfaces(
    tags: np.ndarray, old: np.ndarray, new: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The new nodes on edges where two surfaces meet, and the ends (node, end) of those edges."""
    order = np.argsort(new.ravel())
    nodes, facets = new.ravel()[order], order // new.shape[1]
    pairs = np.flatnonzero((np.diff(nodes) == 0) & (np.diff(tags[facets]) != 0))
    ends = [np.intersect1d(old[facets[i]], old[facets[i + 1]])[[0, -1]] for i in pairs]
    return nodes[pairs], np.array(ends, dtype=int).reshape(-1, 2)


def closest(entity: tuple[int, int], points: np.ndarray) -> np.ndarray:
    """The nearest place on an entity to each of the `points`."""
    if entity[0] == 0:
        return np.tile(gmsh.model.getValue(*entity, []), (len(points), 1))
    return np.reshape(gmsh.model.getClosestPoint(*entity, points.ravel())[0], (-1, 3))


def _distances(entity: tuple[int, int], points: np.ndarray) -> np.ndarray:
    return np.linalg.norm(closest(entity, points) - points, axis=1)
