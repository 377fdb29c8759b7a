"""The closure f = beta_N(g) = M (1 + g / N)^N with g = lambda . m, and its exact integrals.

That is equation (32) of the paper, and lambda are its entropy variables.
Everything here works with the disturbance f - M, so that a small signal keeps all its digits.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from dgmoments.runtime.cache import cached_tensor
from dgmoments.velocity.basis import Basis
from dgmoments.velocity.contraction import Contraction
from dgmoments.velocity.factorisation import FactorisedSums
from dgmoments.velocity.quadrature import Rule, axis_rules, maxwell_rule


def closure_polynomial(order: int) -> tuple[float, ...]:
    """The coefficients of (1 + g / N)^N - 1 in powers of g, from the constant upwards."""
    return (0.0, *(math.comb(order, power) / order**power for power in range(1, order + 1)))


@dataclass(frozen=True)
class Projection:
    """The integrals of M P(lambda . m) against the basis of `test_degree`, for a polynomial P.

    Attributes:
        basis: The polynomials m.
        polynomial: The coefficients of P, from the constant upwards.
        test_degree: The degree of the test polynomials.
        outflow: Integrate with the weight v1 over v1 > 0 only: the half-range flux.
        power: That of v1 in this weight. Zero gives the half-range densities.
    """

    basis: Basis
    polynomial: tuple[float, ...]
    test_degree: int
    outflow: bool = False
    power: int = 1

    @property
    def size(self) -> int:
        """The number of test polynomials."""
        return len(self.tables[1].T)

    @cached_property
    def tables(self) -> tuple[np.ndarray, np.ndarray]:
        """The basis at the nodes (moment, node), and the weighted tests (node, test)."""
        degree = (len(self.polynomial) - 1) * self.basis.degree
        table = _node_table(self.basis, degree, self.test_degree, self._power)
        return table[:, : self.basis.size].T.copy(), table[:, self.basis.size :].copy()

    def __call__(self, entropy_variables: np.ndarray, dtype: DTypeLike = np.float64) -> np.ndarray:
        """The integrals (point, test) for the entropy variables lambda (point, moment)."""
        if len(self.polynomial) == 2 and self.polynomial[0] == 0:
            return (entropy_variables @ self._linear).astype(dtype, copy=False)
        return self._sums(np.array(self.polynomial, dtype), entropy_variables)

    def jacobian(self, entropy_variables: np.ndarray, dtype: DTypeLike = np.float64) -> np.ndarray:
        """The derivatives (point, test, moment): a constant tensor times the moments of M P'.

        For the closure's own moments, this is the matrix A_0 of (42).
        """
        integrals, products = self._derivative
        if integrals is None:
            return products(np.full((len(entropy_variables), 1), self.polynomial[1], dtype))
        return products(integrals(entropy_variables, dtype))

    @property
    def _power(self) -> int | None:
        return self.power if self.outflow else None

    @cached_property
    def _linear(self) -> np.ndarray:
        return self.polynomial[1] * self.tables[0] @ self.tables[1]

    @cached_property
    def _sums(self) -> FactorisedSums:
        basis, symmetry = self.basis, self.basis.symmetry
        degree = (len(self.polynomial) - 1) * basis.degree + self.test_degree
        rules = axis_rules(degree, symmetry, self.outflow, self._power or 0)
        even = symmetry == "isotropic", symmetry in ("isotropic", "axial"), symmetry != "none"
        at_nodes, tests = self.tables
        weights = tests[:, :1]  # The first test polynomial is one.
        return FactorisedSums(
            rules, even, (weights * at_nodes.T, basis.degree), (tests, self.test_degree)
        )

    @cached_property
    def _derivative(self) -> tuple["Projection | None", Contraction]:
        polynomial = tuple(power * value for power, value in enumerate(self.polynomial))[1:]
        degree = (len(polynomial) - 1) * self.basis.degree
        if not self.outflow:  # by orthogonality, higher moments of M P' do not count
            degree = min(degree, self.test_degree + self.basis.degree)
        integrals = Projection(self.basis, polynomial, degree) if len(polynomial) > 1 else None
        return integrals, Contraction(_products(self.basis, degree, self.test_degree, self._power))


def _rule(degree: int, basis: Basis, power: int | None) -> Rule:
    """On all velocities, or with this `power` of v1 on those with v1 > 0."""
    return maxwell_rule(degree, basis.symmetry, outflow=power is not None, power=power or 0)


@cached_tensor
def _node_table(basis: Basis, degree: int, test_degree: int, power: int | None) -> np.ndarray:
    nodes, weights = _rule(degree + test_degree, basis, power)
    return np.hstack([basis(nodes), weights[:, None] * basis.with_degree(test_degree)(nodes)])


@cached_tensor
def _products(basis: Basis, degree: int, test_degree: int, power: int | None) -> np.ndarray:
    """The integrals of three polynomials: (one of `degree`, test, moment)."""
    total = degree + test_degree + basis.degree
    nodes, weights = _rule(total, basis, power)
    factors = basis.with_degree(degree)(nodes) if degree else np.ones((len(nodes), 1))
    tests, trials = basis.with_degree(test_degree)(nodes), basis(nodes)
    weighted = weights * factors.T
    return np.stack([weighted @ (test[:, None] * trials) for test in tests.T], axis=1)
