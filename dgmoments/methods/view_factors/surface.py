"""Polynomials on the boundary's patches that are continuous, except at edges, plates and groups."""

import math

import basix
import numpy as np

from dgmoments.methods.view_factors.tracing import Rays
from dgmoments.methods.view_factors.tracing_mesh import (
    Outline,
    TracingMesh,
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
    """

    def __init__(
        self, mesh: TracingMesh, outline: Outline, groups: np.ndarray, degree: int
    ) -> None:
        """`groups` (patch,) tells the boundaries apart."""
        simplex = outline.shape != basix.CellType.quadrilateral
        nodes = basix.create_lattice(outline.shape, degree, basix.LatticeType.equispaced, True)
        powers = polynomial_powers(nodes.shape[1], degree, simplex)
        self._factors = np.linalg.inv(np.prod(nodes[:, None] ** powers, axis=2))
        self._powers = np.pad(powers, [(0, 0), (0, 2 - nodes.shape[1])])

        # A node is known by the shares that the mesh's vertices have in it.
        sending = mesh.specular < 1
        vertices = outline.vertices[sending]
        labels = np.random.default_rng(0).integers(2**52, size=vertices.max() + 1)[vertices]
        linear = basix.create_element(basix.ElementFamily.P, outline.shape, 1)
        shares = np.rint(36 * linear.tabulate(0, nodes)[0, :, :, 0]).astype(np.int64)
        keys = labels @ shares.T + groups[sending, None]
        normals = np.repeat(outline.normals[sending], len(nodes), axis=0)
        leaders, numbers = np.unique(_leaders(keys.ravel(), normals), return_inverse=True)
        self.size, self.numbers = len(leaders), np.zeros((len(groups), len(nodes)), np.int64)
        self.numbers[sending] = numbers.reshape(keys.shape)

        self._x = (quadratic_terms(nodes) @ mesh.patches[sending]).reshape(-1, 3)[leaders]
        facing = np.hstack([normals, -normals])[leaders].argmax(axis=1)
        self._kinds = 6 * np.repeat(groups[sending], len(nodes))[leaders] + facing

    def shapes(self, places: np.ndarray) -> np.ndarray:
        """Each node's polynomial (point, node) at the `places` (point, 2) of a patch."""
        return np.prod(places[:, None] ** self._powers, axis=2) @ self._factors

    def at_ends(self, values: np.ndarray, rays: Rays) -> np.ndarray:
        """The function with these `values` at the ends of the `rays`, (ray, 2)."""
        return _evaluate(values[self.numbers] @ self._factors.T, self._powers, rays)

    def from_ends(self, amounts: np.ndarray, rays: Rays) -> np.ndarray:
        """The transpose of `at_ends`."""
        sums = _collect(amounts, self._powers, rays, len(self.numbers)) @ self._factors
        return np.bincount(self.numbers.ravel(), sums.ravel(), self.size)

    def clusters(self, most: int) -> np.ndarray:
        """A number for each unknown, shared by near ones of a kind if there are over `most`."""
        clusters, x = np.arange(self.size), self._x - self._x.min(axis=0)
        width = np.ptp(x, axis=0).max() / most
        while clusters.max() >= max(most, len(np.unique(self._kinds))):
            boxes = np.ravel_multi_index((x / width).astype(int).T, (most + 1,) * 3)
            keys = boxes * (self._kinds.max() + 1) + self._kinds
            clusters, width = np.unique(keys, return_inverse=True)[1], 1.15 * width
        return clusters

    def differences(self, clusters: np.ndarray, rays: Rays) -> np.ndarray:
        """The matrix of the sum over the `rays` of weight (u(a) - u(b)) (v(a) - v(b))."""
        numbers, size = clusters[self.numbers], clusters.max() + 1
        return _differences(numbers, size, self._factors, self._powers, rays)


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
def _fill(terms: np.ndarray, powers: np.ndarray, s: float, t: float) -> None:
    s, t = np.float64(s), np.float64(t)
    along, across = (1.0, s, s * s, s * s * s), (1.0, t, t * t, t * t * t)
    for term in range(len(terms)):
        terms[term] = along[powers[term, 0]] * across[powers[term, 1]]


@kernel
def _evaluate(factors: np.ndarray, powers: np.ndarray, rays: Rays) -> np.ndarray:
    values, terms = np.zeros(rays.patches.shape), np.empty(len(powers))
    for ray in range(len(values)):
        for end in range(2):
            _fill(terms, powers, rays.places[ray, end, 0], rays.places[ray, end, 1])
            for term in range(len(terms)):
                values[ray, end] += factors[rays.patches[ray, end], term] * terms[term]
    return values


@kernel
def _collect(amounts: np.ndarray, powers: np.ndarray, rays: Rays, count: int) -> np.ndarray:
    sums, terms = np.zeros((count, len(powers))), np.empty(len(powers))
    for ray in range(len(amounts)):
        for end in range(2):
            _fill(terms, powers, rays.places[ray, end, 0], rays.places[ray, end, 1])
            for term in range(len(terms)):
                sums[rays.patches[ray, end], term] += amounts[ray, end] * terms[term]
    return sums


@kernel
def _differences(
    numbers: np.ndarray, size: int, factors: np.ndarray, powers: np.ndarray, rays: Rays
) -> np.ndarray:
    nodes = len(powers)
    matrix, terms = np.zeros((size, size)), np.empty(nodes)
    values, rows = np.empty(2 * nodes), np.empty(2 * nodes, np.int64)
    for ray in range(len(rays.weights)):
        for end in range(2):
            _fill(terms, powers, rays.places[ray, end, 0], rays.places[ray, end, 1])
            for node in range(nodes):
                value = 0.0
                for term in range(nodes):
                    value += terms[term] * factors[term, node]
                values[end * nodes + node] = -value if end else value
                rows[end * nodes + node] = numbers[rays.patches[ray, end], node]
        for a in range(2 * nodes):
            for b in range(2 * nodes):
                matrix[rows[a], rows[b]] += rays.weights[ray] * values[a] * values[b]
    return matrix
