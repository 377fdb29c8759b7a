"""The faces of a boundary, and choosing them by points."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from dgmoments.errors import InputError
from dgmoments.geometry.arrays import MeshArrays, identify, sides_by_size
from dgmoments.geometry.patches import SHARP, measures, smooth_patches
from dgmoments.geometry.places import coordinates
from dgmoments.geometry.search import Tree

type Marks = Mapping[str, Sequence[Sequence[float]]]

_NEAR = 0.5  # times a face's size, within which a point is near it
_TIE = 1.1  # A second face must be this many times as far, and a little more.
_TYPED = 1e-3  # of a face's size: what a point loses by being typed with a few digits


class Faces(NamedTuple):
    """A boundary as triangles, edges or points: `simplices` (simplex, vertex) of `points`.

    `numbers` has the face of each simplex. The points have as many coordinates as it has vertices.
    """

    points: np.ndarray
    simplices: np.ndarray
    numbers: np.ndarray


def with_faces(arrays: MeshArrays) -> MeshArrays:
    """A mesh with `faces` that cover its boundary and its groups.

    They are the geometry's if the file knows that, and else end at sharp edges. Each lies wholly
    within or outside any group.
    """
    blocks, labels, known = [], [], True
    for rows in sides_by_size([block.distinct() for block in arrays.cells]):
        size = rows.shape[1]
        tagged = [
            [b for b in each if b[0].shape[1] == size] for each in (arrays.facets, arrays.faces)
        ]
        facets = identify(np.concatenate([rows, *(b[0] for each in tagged for b in each)]))
        # A scrambled weight for each number gives each set of numbers a sum of its own.
        sums, start = np.zeros((2, facets.max() + 1), dtype=np.int64), len(rows)
        for total, each in zip(sums, tagged, strict=True):
            for vertices, numbers in each:
                weights = (numbers.astype(np.int64) + 2**31) ** 2 % 999_999_999_989 + 1
                np.add.at(total, facets[start : start + len(vertices)], weights)
                start += len(vertices)
        facets, first, cells_at = np.unique(
            facets[: len(rows)], return_index=True, return_counts=True
        )
        chosen = (cells_at == 1) | (sums[0, facets] > 0)
        blocks.append(rows[first[chosen]])
        labels.append(sums[:, facets[chosen]].T)
        known &= bool(labels[-1][:, 1].all())
    simplices, owners = _simplices(blocks)
    kinds = np.unique(np.concatenate(labels), axis=0, return_inverse=True)[1].ravel()
    numbers = np.empty(len(kinds), dtype=np.int64)
    numbers[owners] = smooth_patches(
        arrays.points[:, : arrays.dimension], simplices, kinds[owners], math.pi if known else SHARP
    )
    shares = np.split(numbers, np.cumsum([len(block) for block in blocks])[:-1])
    return arrays._replace(faces=list(zip(blocks, shares, strict=True)))


def as_faces(points: np.ndarray, blocks: Sequence[tuple[np.ndarray, np.ndarray]]) -> Faces:
    """The `facets` or `faces` of `MeshArrays`."""
    simplices, owners = _simplices([vertices for vertices, _ in blocks])
    numbers = np.concatenate([numbers for _, numbers in blocks])[owners]
    return Faces(points[:, : simplices.shape[1]], simplices, numbers)


def _simplices(blocks: Sequence[np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    """The facets with each quadrilateral halved, and the facet that each comes from."""
    parts, owners, start = [], [], 0
    for rows in blocks:
        halves = [rows[:, :3], rows[:, [2, 3, 0]]] if rows.shape[1] == 4 else [rows]
        parts += halves
        owners += [start + np.arange(len(rows))] * len(halves)
        start += len(rows)
    return np.concatenate(parts), np.concatenate(owners)


def marked_faces(faces: Faces, marks: Marks) -> dict[str, list[int]]:
    """The faces nearest to each name's points.

    Raises:
        InputError: With a line for each point that marks no one face, or one of another name.
    """
    if not marks:
        return {}
    tree, dimension = Tree(*faces), faces.points.shape[1]
    low, high = (end(faces.points[faces.simplices], axis=(0, 1)) for end in (np.min, np.max))
    sizes = np.bincount(faces.numbers, measures(faces.points, faces.simplices))
    sizes = sizes ** (1 / (dimension - 1)) if dimension > 1 else sizes * (high - low) / 2
    sizes = np.minimum(sizes, np.linalg.norm(high - low) / 2)
    owners: dict[int, str] = {}
    faults = []
    for name, given in marks.items():
        for point in given:
            which = f"The point {coordinates(point)} of the boundary {name!r}"
            if len(point) != dimension:
                faults.append(
                    f"{which} needs {dimension} coordinates, as the mesh is {dimension}D."
                )
                continue
            first = tree.nearest(np.array([point], dtype=float))
            face, distance = int(faces.numbers[first.triangles[0]]), first.distances[0]
            second = tree.nearest(np.array([point], dtype=float), other_than=face)
            other, place = faces.numbers[second.triangles[0]], _rounded(first.places[0], low, high)
            if not distance <= _NEAR * sizes[face]:
                faults.append(
                    f"{which} is near no face. The nearest is {distance:.3g} away, at {place}. The "
                    f"part reaches from {_rounded(low, low, high)} to "
                    f"{_rounded(high, low, high)}, in mesh.unit."
                )
            elif second.distances[0] <= _TIE * distance + _TYPED * min(sizes[face], sizes[other]):
                faults.append(
                    f"{which} is equally near two faces, at {place} and at "
                    f"{_rounded(second.places[0], low, high)}. Move it towards the middle of one."
                )
            elif owners.setdefault(face, name) != name:
                faults.append(
                    f"The face at {place} has two conditions, {owners[face]!r} and {name!r}."
                )
    if faults:
        raise InputError("\n".join([*faults, "'dgmoments faces' lists a point on each face."]))
    return {name: [face for face, owner in owners.items() if owner == name] for name in marks}


def with_groups(arrays: MeshArrays, members: Mapping[str, Sequence[int]]) -> MeshArrays:
    """A mesh with a group of these `faces` for each name, which an older group then loses."""
    facets, groups = list(arrays.facets), dict(arrays.groups)
    last = max([0, *groups.values(), *(int(numbers.max(initial=0)) for _, numbers in facets)])
    for number, (name, chosen) in enumerate(members.items(), last + 1):
        groups[name] = number
        for vertices, faces in arrays.faces:
            rows = vertices[np.isin(faces, chosen)]
            facets.append((rows, np.full(len(rows), number)))
    return arrays._replace(facets=facets, groups=groups)


def _rounded(point: np.ndarray, low: np.ndarray, high: np.ndarray) -> str:
    """Without the round-off that would show as 1e-17."""
    return coordinates(point[: len(low)].round(6 - math.floor(math.log10(np.max(high - low)))))
