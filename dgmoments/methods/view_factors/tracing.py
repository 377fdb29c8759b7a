"""Rays from boundary to boundary, as a rule for integrals over places and directions.

A path is drawn through a point of a cell, in a direction, and followed both ways. Every cell starts
some, so small cells and the narrow gaps that they fill are well served, and a path is drawn the
more often the longer it is, as those along a pipe should be. Other paths join `Pairs` of
points. A path's weight undoes all that. Its parts between walls that send molecules out are its
rays.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.tables import Tables
from dgmoments.methods.view_factors.intersections import along, in_frame, on_patch
from dgmoments.methods.view_factors.paths import (
    CELL,
    COSINE,
    LENGTH,
    PATCH,
    RAY,
    SENSE,
    Paths,
    follow,
    on_leg,
)
from dgmoments.methods.view_factors.sampling import Seeds
from dgmoments.methods.view_factors.tracing_mesh import Outline, TracingMesh
from dgmoments.methods.view_factors.weighing import path_weights
from dgmoments.runtime.kernel import inner_kernel, kernel

# The sums over a ray's meetings with a patch: of one, and of the cosine with its normal. If there
# are periodic ends or curved mirrors, those of the sense and of the direction that it loses follow.
NUMBER, COSINES, SENSES, DIRECTIONS, _ALL_SUMS = 0, 1, 2, 3, 6


class Rays(NamedTuple):
    """This rank's rays, from one end of each path to the other.

    Numbers (ray, 2) at their ends are best kept in Fortran's order, since NumPy is slow where the
    innermost axis is short.

    Attributes:
        paths: The number of each one's path.
        weights: The area that this stands for at either end.
        taken: The share of the molecules that the wall at each end does not mirror, (ray, 2).
        passed: The share that it mirrors from the ray before, over the chance that the path had of
            going on there. It is zero for a path's first ray.
        lengths: In the mesh's unit.
        patches: At the two ends, (ray, 2).
        places: The coordinates on those, (ray, 2, 2).
        directions: In which it reaches them, in the mesh's frame, (ray, 2, 3).
        visits: The number of its legs in the cells of probes.
        counts: The number of the patches that it meets on its way: mirrors and periodic ends.
        met: Those patches, for one ray after another.
        sums: Over its meetings with each, (met, sum).
    """

    paths: np.ndarray
    weights: np.ndarray
    taken: np.ndarray
    passed: np.ndarray
    lengths: np.ndarray
    patches: np.ndarray
    places: np.ndarray
    directions: np.ndarray
    visits: np.ndarray
    counts: np.ndarray
    met: np.ndarray
    sums: np.ndarray

    def meetings(self, column: int, patch_count: int) -> sparse.csr_array:
        """One of the `sums`, as a matrix (ray, patch)."""
        starts = np.append(0, np.cumsum(self.counts))
        shape = len(self.weights), patch_count
        return sparse.csr_array((self.sums[:, column].astype(float), self.met, starts), shape)


def joined(parts: Iterable[Rays]) -> Rays:
    """The rays of one part after another."""
    return Rays(*map(np.concatenate, zip(*parts, strict=True)))


@dataclass(frozen=True)
class Tracing:
    """Rays, and all that it takes to follow them again.

    Attributes:
        mesh: Through which they were followed.
        outline: Of its patches.
        seeds: Where they were drawn.
        probed: Whether each cell of all ranks holds a probe.
        rays: This rank's, with no shares `taken` or `passed` yet.
        asked: The number of paths that each cell of this rank had, before pairs took their share.
    """

    mesh: TracingMesh
    outline: Outline
    seeds: Seeds
    probed: np.ndarray
    rays: Rays
    asked: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def between(self, specular: np.ndarray, factor: float = 1.0) -> Rays:
        """The rays between patches that mirror these shares, with a `factor` on their weights."""
        rays, drawn = self.rays, self.mesh.specular
        weights = rays.weights if factor == 1 else factor * rays.weights
        if not (specular % 1).any():  # This takes no memory.
            taken, passed = (
                np.broadcast_to(1.0, rays.patches.shape),
                np.broadcast_to(0.0, len(weights)),
            )
        else:
            odds = np.divide(specular, drawn, np.zeros(len(drawn)), where=drawn > 0)
            taken = np.asfortranarray(1 - specular[rays.patches])
            passed = odds[rays.patches[:, 0]] * self._linked()
        return rays._replace(weights=weights, taken=taken, passed=passed)

    def legs(self, paths: np.ndarray) -> Iterator[np.ndarray]:
        """Those of these `paths`, some at a time. Each batch overwrites the last."""
        sizes = np.bincount(self.rays.paths, minlength=len(self.seeds.cells))
        firsts = sizes.cumsum() - sizes
        return (each.legs for each in follow(self.mesh, self.seeds, paths, firsts))

    def strays(self, tables: Tables, areas: np.ndarray) -> float:
        """The share of the paths that end in a wrong place, on slivers that bend. Collective.

        Those that end on a patch must stand for its area, to within their scatter.
        """
        mesh, rays, linked = self.mesh, self.rays, self._linked()
        outer = ~np.column_stack([linked, np.append(linked[1:], False)])
        ends, weights = rays.patches.ravel(), (rays.weights[:, None] * outer).ravel()
        struck, squares = tables.comm.allreduce(
            np.array([np.bincount(ends, each, len(areas)) for each in (weights, weights**2)])
        )
        areas = areas * (1 - mesh.specular) * (mesh.twins < 0)
        return float(np.maximum(struck - areas - 4 * squares**0.5, 0).sum() / areas.sum())

    def _linked(self) -> np.ndarray:
        """Whether each ray follows another of its path."""
        return np.diff(self.rays.paths, prepend=-1) == 0


def trace(mesh: TracingMesh, outline: Outline, seeds: Seeds, probed: np.ndarray) -> Tracing:
    """The rays of the `seeds`."""
    curved = mesh.specular[-1 - mesh.beyond[mesh.bent & (mesh.beyond < 0)]]
    columns = _ALL_SUMS if mesh.twins.max() >= 0 or (curved == 1).any() else SENSES
    count = len(seeds.cells)
    batches = follow(mesh, seeds, np.arange(count), np.zeros(count, np.int64))
    rays = joined(
        _rays_of(mesh, probed, each, path_weights(mesh, seeds, each), columns) for each in batches
    )
    return Tracing(mesh, outline, seeds, probed, rays)


def mirrored_shares(tables: Tables, points: BoundaryPoints) -> np.ndarray:
    """The share of the molecules that each patch mirrors. The axis mirrors all. Collective."""
    shape = -1, tables.opposite.shape[1] // tables.facet_count
    areas, shares = points.areas.reshape(shape), points.specular.reshape(shape)
    total = areas.sum(axis=1)
    further = np.vecdot(areas, shares - shares[:, :1]) / np.where(total > 0, total, 1)
    return np.concatenate(tables.comm.allgather(np.where(total > 0, shares[:, 0] + further, 1)))


@kernel
def _rays_of(
    mesh: TracingMesh, probed: np.ndarray, paths: Paths, by_path: np.ndarray, columns: int
) -> Rays:
    legs, bounds, size = paths.legs, paths.bounds, paths.sizes.sum()
    numbers, weights, lengths = np.empty(size, np.int32), np.empty(size), np.zeros(size, np.float32)
    patches, places = np.empty((size, 2), np.int32), np.empty((size, 2, 2), np.float32)
    directions = np.empty((size, 2, 3), np.float32)
    visits, counts = np.zeros(size, np.int32), np.zeros(size, np.int32)
    met, sums = np.empty(2 * len(legs), np.int32), np.empty((2 * len(legs), columns), np.float32)
    entries, used, begun = np.full(len(mesh.patches), -1), 0, 0
    for path, number in enumerate(paths.numbers):
        first, turn, stop = bounds[path, 0], bounds[path, 1], bounds[path, 2]
        for step in range(first, stop):
            leg = first + turn - 1 - step if step < turn else step
            ray, cell, patch = (
                begun + int(legs[leg, RAY]),
                int(legs[leg, CELL]),
                int(legs[leg, PATCH]),
            )
            lengths[ray] += legs[leg, LENGTH]
            visits[ray] += probed[cell]
            if patch < 0:
                continue
            hit, e = on_leg(legs, leg, 1.0)
            point, e = in_frame(mesh.axisymmetric, hit, e)
            twin, end = mesh.twins[patch], int(legs[leg, SENSE] > 0)
            onward = leg if leg + 1 in (turn, stop) else leg + 1
            after = in_frame(mesh.axisymmetric, hit, on_leg(legs, onward, 0.0)[1])[1]
            if twin >= 0 or mesh.specular[patch] == 1:
                sense, lost = (0.0, along(e, -1.0, after)) if twin < 0 else (legs[leg, SENSE], e)
                for side in range(1 if twin < 0 else 2):
                    each = twin if side else patch
                    if entries[each] < used - counts[ray]:
                        entries[each], met[used], sums[used] = used, each, 0.0
                        used, counts[ray] = used + 1, counts[ray] + 1
                    _meet(sums, entries[each], legs[leg, COSINE], 1.0 - 2 * side, sense, lost)
                continue
            place = on_patch(mesh, patch, point)
            _end(patches, places, directions, ray, end, patch, place, 1.0, e)
            if onward != leg:
                following = ray + 2 * end - 1
                _end(patches, places, directions, following, 1 - end, patch, place, -1.0, after)
        for ray in range(begun, begun + paths.sizes[path]):
            numbers[ray], weights[ray] = number, by_path[path]
        begun += paths.sizes[path]
    met, sums, none = met[:used].copy(), sums[:used].copy(), np.empty(0)
    return Rays(
        numbers,
        weights,
        none,
        none,
        lengths,
        patches,
        places,
        directions,
        visits,
        counts,
        met,
        sums,
    )


@inner_kernel
def _end(
    patches: np.ndarray,
    places: np.ndarray,
    directions: np.ndarray,
    ray: int,
    end: int,
    patch: int,
    place: tuple,
    sign: float,
    e: tuple,
) -> None:
    patches[ray, end], places[ray, end, 0], places[ray, end, 1] = patch, place[0], place[1]
    for axis in range(3):
        directions[ray, end, axis] = sign * e[axis]


@inner_kernel
def _meet(
    sums: np.ndarray, entry: int, cosine: float, leaves: float, sense: float, e: tuple
) -> None:
    """`leaves` is -1 where the ray enters by a periodic end, and else 1."""
    sums[entry, NUMBER] += 1
    sums[entry, COSINES] += cosine
    if sums.shape[1] > SENSES:
        sums[entry, SENSES] += leaves * sense
        for axis in range(3):
            sums[entry, DIRECTIONS + axis] += leaves * e[axis]
