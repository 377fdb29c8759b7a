"""The moments of Boltzmann's collision operator C, and of its entropy-stable relatives C_N.

Both are the linearised operator on the disturbance f - M, plus bilinear terms in polynomials of
g = lambda . m. The unit of time is the mean time between the collisions of a molecule of M.
Numbers in brackets are those of the paper's equations.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from dgmoments.velocity.basis import Basis
from dgmoments.velocity.bilinear import Bilinear, entries_of
from dgmoments.velocity.closure import Projection, closure_polynomial
from dgmoments.velocity.collision_tensor import collision_tensor
from dgmoments.velocity.contraction import Contraction, batches


@dataclass(frozen=True)
class Product:
    """Q(first, second) for two functions of lambda; `tensor` is (first, test, second)."""

    first: Projection
    second: Projection
    tensor: Contraction


@dataclass(frozen=True)
class Collisions:
    """A collision term s(lambda) = linear . disturbance + Q(disturbance, disturbance) + products.

    Attributes:
        linear: The linearised operator (test, moment of the disturbance).
        quadratic: Q for Boltzmann's operator (moment, test, moment); None for C_N.
        products: The bilinear terms of C_N.
    """

    linear: np.ndarray
    quadratic: Contraction | None = None
    products: tuple[Product, ...] = ()

    def __call__(self, entropy_variables: np.ndarray, disturbance: np.ndarray) -> np.ndarray:
        """S (point, test), from lambda and the moments of f - M that belong to it."""
        disturbance = disturbance[:, : self.linear.shape[1]]
        result = disturbance @ self.linear.T
        if self._sparse is not None:
            result += self._sparse(disturbance, disturbance)
        for term in self.products:
            first, second = term.first(entropy_variables), term.second(entropy_variables)
            for batch in batches(len(result), term.tensor.tensor[0].size):
                result[batch] += (term.tensor(first[batch]) @ second[batch, :, None])[..., 0]
        return result

    @cached_property
    def near(self) -> "CollisionsNear":
        """Its changes near a given distribution."""
        return CollisionsNear(self)

    @cached_property
    def _sparse(self) -> Bilinear | None:
        if self.quadratic is None:
            return None
        return Bilinear(entries_of(self.quadratic.tensor), len(self.linear))

    def jacobian(
        self, entropy_variables: np.ndarray, disturbance: np.ndarray, derivative: np.ndarray
    ) -> np.ndarray:
        """ds/dlambda of (52), (point, test, moment), from the `derivative` of the `disturbance`."""
        dtype, count = derivative.dtype, self.linear.shape[1]
        operator = self.linear.astype(dtype)
        if self.quadratic is not None:
            operator = self.quadratic(2 * disturbance[:, :count].astype(dtype))
            operator += self.linear.astype(dtype)
        result = operator @ derivative[:, :count]
        for term in self.products:
            first, second = (
                term.first(entropy_variables, dtype),
                term.second(entropy_variables, dtype),
            )
            by_first = np.tensordot(second, term.tensor.tensor.T.astype(dtype), 1)
            result += by_first @ term.first.jacobian(entropy_variables, dtype)
            result += term.tensor(first) @ term.second.jacobian(entropy_variables, dtype)
        return result


def linearised_operator(basis: Basis, degree: int, omega: float, alpha: float) -> np.ndarray:
    """The matrix (test, moment) of the linearised operator, for a disturbance of `degree`."""
    background = Basis(0, "isotropic")
    return 2 * collision_tensor(background, basis, basis.with_degree(degree), omega, alpha)[0]


def boltzmann_collisions(basis: Basis, degree: int, omega: float, alpha: float) -> Collisions:
    """C of (3), with f cut to `degree`. That is exact at N K, and at K for Maxwell molecules."""
    wide = basis.with_degree(degree)
    quadratic = Contraction(collision_tensor(wide, basis, wide, omega, alpha))
    return Collisions(linearised_operator(basis, degree, omega, alpha), quadratic)


def approximate_collisions(basis: Basis, order: int, omega: float, alpha: float) -> Collisions:
    """C_N of (39), exactly: f f* / (M M*) gives way to (1 + (g + g*) / N)^N, which is (37)."""
    closure = closure_polynomial(order)
    products = []
    for low in range(1, order // 2 + 1):
        # The terms g^low g*^high, and their mirror images, for all high >= low.
        partner = tuple(
            0.0
            if high < low
            else (1 + (high > low)) * math.comb(low + high, low) * closure[low + high]
            for high in range(order - low + 1)
        )
        first = Projection(basis, (0.0,) * low + (1.0,), low * basis.degree)
        second = Projection(basis, partner, (order - low) * basis.degree)
        sides = [basis.with_degree(side.test_degree) for side in (first, second)]
        tensor = collision_tensor(sides[0], basis, sides[1], omega, alpha)
        products.append(Product(first, second, Contraction(tensor)))
    linear = linearised_operator(basis, order * basis.degree, omega, alpha)
    return Collisions(linear, products=tuple(products))


class CollisionsNear:
    """C(f_0 + M d . m) - C(f_0), for a change d of degree K in a given f_0.

    The moments of f_0 - M reach the degree of the `collisions`. Arrays have the axes
    (point, moment), and None stands for f_0 = M.
    """

    def __init__(self, collisions: Collisions) -> None:
        self._size = size = len(collisions.linear)
        self._linear = collisions.linear[:, :size]
        self._tensor = self._sparse = None
        if collisions.quadratic is not None:
            self._tensor = collisions.quadratic.tensor[:, :, :size]
            self._sparse = Bilinear(entries_of(2 * self._tensor), size)

    def truncation(
        self, densities: np.ndarray, velocities: np.ndarray, temperatures: np.ndarray
    ) -> float:
        """What to take off `near` at these Maxwellians, for them not to collide: nothing."""
        return 0.0

    def near(self, reference: np.ndarray | None, change: np.ndarray) -> np.ndarray:
        """Its moments, from those of f_0 - M in `reference`."""
        if self._tensor is None:
            return self.derivative(None, change)
        # A quadratic function's difference is its derivative midway.
        result = np.empty_like(change)
        for batch in batches(len(change), len(self._tensor)):
            midway = np.pad(change[batch] / 2, [(0, 0), (0, len(self._tensor) - self._size)])
            midway += 0 if reference is None else reference[batch]
            result[batch] = self.derivative(midway, change[batch])
        return result

    def derivative(
        self, about: np.ndarray | None, change: np.ndarray, tests: int | None = None
    ) -> np.ndarray:
        """The first `tests` moments, for a small `change` of the f whose f - M has `about`."""
        result = change @ self._linear[:tests].T
        if about is not None and self._sparse is not None:
            result += self._sparse(about, change, tests)
        return result

    def linearised_at(self, about: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """`derivative` as a function of the change."""
        return partial(self.derivative, about)

    def transposed(self, about: np.ndarray, tests: int) -> Callable[[np.ndarray], np.ndarray]:
        """The transpose of `derivative`, as a function of arrays (point, test)."""
        linear = self._linear[:tests]
        if self._sparse is None:
            return lambda weights: weights @ linear
        sparse = self._sparse.transposed(self._size, tests)
        return lambda weights: weights @ linear + sparse(about, weights)

    def matrices(self, about: np.ndarray | None, size: int) -> np.ndarray:
        """`derivative` among the first `size` moments, (point, test, moment) or (test, moment)."""
        linear = self._linear[:size, :size]
        if about is None or self._tensor is None:
            return linear
        matrices = Contraction(self._tensor[:, :size, :size])(2 * about.astype(np.float32))
        return np.add(matrices, linear, out=matrices)
