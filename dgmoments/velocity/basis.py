"""The Burnett polynomials, orthonormal under the unit Maxwellian M."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Literal

import numpy as np

from dgmoments.velocity.harmonics import solid_harmonics

type VelocitySymmetry = Literal["none", "planar", "axial", "isotropic", "odd"]

_KEEPS: dict[str, Callable[[int, int], bool]] = {
    "none": lambda _rank, _m: True,
    "planar": lambda _rank, m: m >= 0,  # even in v3
    "axial": lambda _rank, m: m == 0,  # a function of v1 and |v|
    "isotropic": lambda rank, _m: rank == 0,
    "odd": lambda _rank, m: m < 0,  # odd in v3: the disturbance in a long duct
}


@dataclass(frozen=True)
class Basis:
    """The polynomials m(v) of at most `degree` that have a given symmetry.

    Polynomial (n, l, m) is a Laguerre polynomial of degree n in |v|^2 times |v|^l Y(l, m). They
    are sorted by their degree 2 n + l and then by l. So the collision invariants come first, then
    the stress and the heat flux, and a basis is the start of every basis of higher degree.
    """

    degree: int
    symmetry: VelocitySymmetry = "none"

    @cached_property
    def labels(self) -> np.ndarray:
        """The numbers (n, l, m), with the axes (moment, 3)."""
        keeps = _KEEPS[self.symmetry]
        labels = [
            ((degree - rank) // 2, rank, m)
            for degree in range(self.degree + 1)
            for rank in range(degree % 2, degree + 1, 2)
            for m in sorted(range(-rank, rank + 1), key=lambda m: (abs(m), m < 0))
            if keeps(rank, m)
        ]
        return np.array(labels, dtype=np.int64).reshape(-1, 3)

    @property
    def size(self) -> int:
        """The number of polynomials."""
        return len(self.labels)

    @cached_property
    def harmonics(self) -> tuple[list[tuple[int, int]], np.ndarray]:
        """The distinct labels (l, m), and for each polynomial the position of its own."""
        distinct, position = np.unique(self.labels[:, 1:], axis=0, return_inverse=True)
        return [(int(rank), int(m)) for rank, m in distinct], position

    @cached_property
    def mirror(self) -> np.ndarray:
        """The sign that each polynomial takes when v1 is reversed."""
        return (-1.0) ** (self.labels[:, 1] + self.labels[:, 2])

    @property
    def invariant_count(self) -> int:
        """How many of the first polynomials are collision invariants."""
        return int(np.sum(self.labels[:, 0] + self.labels[:, 1] <= 1))

    @property
    def fluid_count(self) -> int:
        """How many of the first polynomials belong to Grad's thirteen moments."""
        n, rank, _ = self.labels.T
        return int(np.sum((n <= 1) & (n + rank <= 2)))

    def with_degree(self, degree: int) -> "Basis":
        """The basis of the same symmetry and another degree."""
        return _shared(degree, self.symmetry)

    def __call__(self, velocities: np.ndarray) -> np.ndarray:
        """The values (point, moment) at `velocities` (point, 3)."""
        labels, position = self.harmonics
        angular = np.array(solid_harmonics(labels, list(velocities.T)))
        radial = laguerre_factors(self.degree, np.sum(velocities**2, axis=1))
        return (radial[self.labels[:, 0], self.labels[:, 1]] * angular[position]).T


@cache
def _shared(degree: int, symmetry: VelocitySymmetry) -> Basis:
    return Basis(degree, symmetry)


def laguerre_factors(degree: int, square: np.ndarray) -> np.ndarray:
    """The factors (n, l, point) of |v|^l Y(l, m) in the basis, where `square` is |v|^2."""
    half = square / 2
    factors = np.zeros((degree // 2 + 1, degree + 1, len(half)))
    for rank in range(degree + 1):
        order = rank + 0.5
        factors[0, rank] = 1 / math.sqrt(math.prod(range(1, 2 * rank + 2, 2)))
        for n in range((degree - rank) // 2):
            lower = math.sqrt(n * (n + order)) * factors[n - 1, rank] if n else 0
            upper = (half - 2 * n - 1 - order) * factors[n, rank] - lower
            factors[n + 1, rank] = upper / math.sqrt((n + 1) * (n + 1 + order))
    return factors
