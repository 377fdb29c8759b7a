"""The group that a converter gives to the facets that nobody tagged, interior ones included."""

import numpy as np

from dgmoments.geometry.arrays import MeshArrays, identify


def confine_default_groups(arrays: MeshArrays) -> MeshArrays:
    """Leave a default group only those facets that are on the boundary and in no other group.

    Any interior facet that has a tag after this was tagged on purpose.
    """
    cells = [block.distinct() for block in arrays.cells]
    matched, interior_facets = [], 0
    for size in range(1, 5):
        sides = np.concatenate([block.sides(size).reshape(-1, size) for block in cells])
        if not len(sides):
            continue
        blocks = [block for block in arrays.facets if block[0].shape[1] == size]
        rows = np.concatenate([sides, *(vertices for vertices, _ in blocks)])
        groups = np.concatenate([np.zeros(0, dtype=np.int64), *(numbers for _, numbers in blocks)])
        numbers = identify(rows)
        cells_at = np.bincount(numbers[: len(sides)], minlength=numbers.max() + 1)
        facets = numbers[len(sides) :]
        matched.append((rows[len(sides) :], groups, facets, cells_at[facets]))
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
