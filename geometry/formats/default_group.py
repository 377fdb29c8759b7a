"""The group that a converter gives to the facets that nobody tagged, interior ones included."""

import numpy as np

from dgmoments.geometry.arrays import MeshArrays, match_facets, sides_by_size


def confine_default_groups(arrays: MeshArrays) -> MeshArrays:
    """Leave a default group only those facets that are on the boundary and in no other group.

    Any interior facet that has a tag after this was tagged on purpose.
    """
    matched, interior_facets = [], 0
    for sides in sides_by_size([block.distinct() for block in arrays.cells]):
        own, facets, vertices, groups = match_facets(sides, arrays.facets)
        cells_at = np.bincount(own, minlength=facets.max(initial=0) + 1)
        matched.append((vertices, groups, facets, cells_at[facets]))
        interior_facets += int((cells_at > 1).sum())

    inner_groups = np.concatenate([groups[count > 1] for _, groups, _, count in matched])
    tagged = sum(len(np.unique(facets[count > 1])) for _, _, facets, count in matched)
    defaults = _default_groups(inner_groups, all_tagged=tagged == interior_facets)
    confined = []
    for vertices, groups, facets, count in matched:
        chosen = ~np.isin(groups, defaults)
        kept = chosen | ((count == 1) & ~np.isin(facets, facets[chosen]))
        confined.append((vertices[kept], groups[kept]))
    return arrays._replace(facets=confined)


def _default_groups(inner_groups: np.ndarray, all_tagged: bool) -> list[int]:
    """The groups that stand for "none", given the group of each tagged interior facet.

    Salome and gmsh's format 2 write 0 for that. A converter may choose any other number, but then
    it tags all facets, and that group has most of the interior ones.
    """
    numbers, counts = np.unique(inner_groups, return_counts=True)
    if all_tagged and 2 * counts.max(initial=0) > counts.sum():
        return [int(numbers[counts.argmax()])]
    return [0]
