"""Polynomials on the boundary's patches that are continuous, except at edges, plates and groups."""

import math

import numpy as np
from scipy import sparse

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.tables import Tables
from dgmoments.methods.view_factors.intersections import patch_places
from dgmoments.methods.view_factors.tracing import Rays, Tracing
from dgmoments.methods.view_factors.tracing_mesh import (
    lattice,
    polynomial_powers,
    quadratic_terms,
)
from dgmoments.runtime.kernel import inner_kernel, kernel

_SMOOTH = math.cos(math.radians(40))  # Patches whose normals differ by more meet at an edge.


class Surface:
    """Lagrange elements on the patches that send molecules out. It is the same on every rank.

    Attributes:
        size: The number of unknowns.
        numbers: The unknown of each (patch, node). A mirror has none, and shows the first.
        groups: The condition of each patch.
        patches: That of each of this rank's boundary points.
        shapes: The polynomials (point, node) of its patch at those.
        trial: The functions (point, unknown) at those.
    """

    def __init__(self, tracing: Tracing, tables: Tables, points: BoundaryPoints) -> None:
        """Those of the degree of the `tables`. Collective."""
        mesh, outline = tracing.mesh, tracing.outline
        self.patches = np.repeat(outline.own, tables.opposite.shape[1] // tables.facet_count)
        groups = np.zeros(len(mesh.patches), np.int64)
        groups[self.patches] = points.group
        self.groups = groups = tables.comm.allreduce(groups)

        degree = tables.space.ufl_element().degree
        nodes = lattice(outline.shape, degree)
        powers = polynomial_powers(nodes.shape[1], degree, mesh.simplex)
        factors = np.linalg.inv(np.prod(nodes[:, None] ** powers, axis=2))
        powers = np.pad(powers, [(0, 0), (0, 2 - nodes.shape[1])])
        # Of each power of s and of t in each node's polynomial.
        self._factors = np.zeros((len(nodes), *powers.max(axis=0) + 1))
        self._factors[:, *powers.T] = factors.T
        # The numbers of those, as lengths that the compiler knows.
        self._counts = tuple((0,) * count for count in self._factors.shape[1:])

        # A node is known by the shares that the mesh's vertices have in it.
        sending = (mesh.specular < 1) & (mesh.twins < 0)
        vertices = outline.vertices[sending]
        labels = np.random.default_rng(0).integers(2**52, size=vertices.max() + 1)[vertices]
        corners = lattice(outline.shape, 1)
        linear = polynomial_powers(nodes.shape[1], 1, mesh.simplex)
        at_nodes, at_corners = (np.prod(x[:, None] ** linear, axis=2) for x in (nodes, corners))
        shares = np.rint(36 * at_nodes @ np.linalg.inv(at_corners)).astype(np.int64)
        keys = labels @ shares.T + groups[sending, None]
        normals = np.repeat(outline.normals[sending], len(nodes), axis=0)
        leaders, numbers = np.unique(_leaders(keys.ravel(), normals), return_inverse=True)
        self.size, self.numbers = len(leaders), np.zeros((len(groups), len(nodes)), np.int64)
        self.numbers[sending] = numbers.reshape(keys.shape)

        self._x = (quadratic_terms(nodes) @ mesh.patches[sending]).reshape(-1, 3)[leaders]
        facing = np.hstack([normals, -normals])[leaders].argmax(axis=1)
        self._kinds = 6 * np.repeat(groups[sending], len(nodes))[leaders] + facing

        places = patch_places(mesh, self.patches, points.x)
        shapes = np.prod(places[:, None] ** powers, axis=2) @ factors * sending[self.patches, None]
        self.shapes = shapes
        rows = np.repeat(np.arange(len(shapes)), len(nodes))
        entries = shapes.ravel(), (rows, self.numbers[self.patches].ravel())
        self.trial = sparse.csr_array(entries, (len(shapes), self.size))

    def at_ends(self, values: np.ndarray, rays: Rays) -> np.ndarray:
        """The function with these `values` at the ends of the `rays`, (ray, 2)."""
        return self.patches_at_ends(values[self.numbers], rays)

    def from_ends(self, amounts: np.ndarray, rays: Rays) -> np.ndarray:
        """The transpose of `at_ends`."""
        tested = self.patches_from_ends(amounts, rays)
        return np.bincount(self.numbers.ravel(), tested.ravel(), self.size)

    def patches_at_ends(self, values: np.ndarray, rays: Rays) -> np.ndarray:
        """`at_ends` for a function that jumps between patches, with `values` (patch, node)."""
        factors = np.tensordot(values, self._factors, 1)
        return _evaluate(factors, self._counts, rays.patches, rays.places).T

    def patches_from_ends(self, amounts: np.ndarray, rays: Rays) -> np.ndarray:
        """The transpose of that."""
        sums = np.zeros((len(self.numbers), *self._factors.shape[1:]))
        _collect(np.ascontiguousarray(amounts.T), self._counts, rays.patches, rays.places, sums)
        return np.tensordot(sums, self._factors, ([1, 2], [1, 2]))

    def products(self, amounts: np.ndarray, rays: Rays) -> sparse.csr_array:
        """The matrix of the sum over the ends of `amounts` times two of its functions."""
        shape = *self.numbers.shape, self.numbers.shape[1]
        units = (np.broadcast_to(each, self.numbers.shape) for each in np.eye(shape[1]))
        ends = (amounts * self.patches_at_ends(each, rays) for each in units)
        blocks = np.dstack([self.patches_from_ends(each, rays) for each in ends])
        rows = np.broadcast_to(self.numbers[..., None], shape)
        return sparse.csr_array((blocks.ravel(), (rows.ravel(), rows.mT.ravel())), (self.size,) * 2)

    def clusters(self, most: int) -> np.ndarray:
        """A number for each unknown, shared by near ones of a kind if there are over `most`."""
        if self.size <= most:
            return np.arange(self.size)
        clusters, count = np.unique(self._kinds, return_inverse=True)[1], 0
        # Halve the fullest across their longest sides, so that a fine mesh gets small ones.
        while count < (count := int(clusters.max()) + 1) < most:
            sizes = np.bincount(clusters)
            means = np.column_stack([np.bincount(clusters, each) / sizes for each in self._x.T])
            offsets = self._x - means[clusters]
            axes = np.argmax([np.bincount(clusters, each**2) for each in offsets.T], axis=0)
            halved = 2 * sizes > sizes.max()
            halved[np.argsort(-sizes, kind="stable")[most - count :]] = False
            beyond = offsets[np.arange(self.size), axes[clusters]] > 0
            clusters = np.unique(2 * clusters + (beyond & halved[clusters]), return_inverse=True)[1]
        return clusters

    def differences(
        self, clusters: np.ndarray, patches: np.ndarray, places: np.ndarray, shares: np.ndarray
    ) -> np.ndarray:
        """The matrix (v, u) of a sum of (s u(a) - s u(b)) (v(a) - v(b)) over pairs of ends.

        Those have `patches` and `places` as in `Rays`, and s in the `shares` (pair, 2).
        """
        numbers, size = clusters[self.numbers], clusters.max() + 1
        return _differences(numbers, size, self._factors, self._counts, patches, places, shares)


def _leaders(keys: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """For each item, one with the same key and much the same normal, which stands for all such."""
    leaders = np.empty(len(keys), np.int64)
    waiting = np.lexsort((normals.round(6) @ [1, math.e, math.pi], keys))
    while len(waiting):
        _, first, own = np.unique(keys[waiting], return_index=True, return_inverse=True)
        leaders[waiting] = waiting[first][own]
        waiting = waiting[np.sum(normals[waiting] * normals[leaders[waiting]], axis=1) < _SMOOTH]
    return leaders


@inner_kernel
def _horner(factors: np.ndarray, counts: tuple, k: int, s: float, t: float) -> float:
    value = 0.0
    for i in range(len(counts[0]) - 1, -1, -1):
        inner = 0.0
        for j in range(len(counts[1]) - 1, -1, -1):
            inner = inner * t + factors[k, i, j]
        value = value * s + inner
    return value


@kernel
def _evaluate(
    factors: np.ndarray, counts: tuple, patches: np.ndarray, places: np.ndarray
) -> np.ndarray:
    values = np.empty((2, len(patches)))
    for ray in range(len(patches)):
        for end in range(2):
            s, t = places[ray, end, 0], places[ray, end, 1]
            values[end, ray] = _horner(factors, counts, patches[ray, end], s, t)
    return values


@kernel
def _collect(
    amounts: np.ndarray, counts: tuple, patches: np.ndarray, places: np.ndarray, sums: np.ndarray
) -> None:
    for ray in range(len(patches)):
        for end in range(2):
            outer, patch = amounts[end, ray], patches[ray, end]
            s, t = places[ray, end, 0], places[ray, end, 1]
            for i in range(len(counts[0])):
                inner = outer
                for j in range(len(counts[1])):
                    sums[patch, i, j] += inner
                    inner *= t
                outer *= s


@kernel
def _differences(
    numbers: np.ndarray,
    size: int,
    factors: np.ndarray,
    counts: tuple,
    patches: np.ndarray,
    places: np.ndarray,
    shares: np.ndarray,
) -> np.ndarray:
    nodes, matrix = len(factors), np.zeros((size, size))
    tests, trials, rows = np.empty(2 * nodes), np.empty(2 * nodes), np.empty(2 * nodes, np.int64)
    for ray in range(len(patches)):
        for end in range(2):
            for node in range(nodes):
                value = _horner(factors, counts, node, places[ray, end, 0], places[ray, end, 1])
                tests[end * nodes + node] = -value if end else value
                trials[end * nodes + node] = tests[end * nodes + node] * shares[ray, end]
                rows[end * nodes + node] = numbers[patches[ray, end], node]
        for a in range(2 * nodes):
            for b in range(2 * nodes):
                matrix[rows[a], rows[b]] += tests[a] * trials[b]
    return matrix
