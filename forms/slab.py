"""The time integrals over one slab, in which the unknowns are polynomials of time."""

from dataclasses import dataclass
from functools import cached_property

import basix
import numpy as np
from numpy.polynomial import Legendre

from dgmoments.forms.integrals import quadrature_degree


@dataclass(frozen=True)
class TimeSlab:
    """Lagrange polynomials of `degree` on 0 < t < 1, with a rule that is exact for the closure.

    The rule is Radau's, whose last point is the end of the slab. So the term at the end of the slab
    needs no evaluation of its own. Degree 0 is the implicit Euler method.
    """

    degree: int = 0
    closure_order: int = 3

    @property
    def size(self) -> int:
        """The number of polynomials."""
        return self.degree + 1

    @cached_property
    def rule(self) -> tuple[np.ndarray, np.ndarray]:
        """The times and their weights."""
        count = quadrature_degree(self.degree, self.closure_order) // 2 + 1
        lower = Legendre.basis(count - 1)
        nodes = np.sort((Legendre.basis(count) - lower).roots().real.astype(float))
        nodes[-1] = 1
        return (nodes + 1) / 2, (1 + nodes) / (2 * count**2 * lower(nodes) ** 2)

    @property
    def trial(self) -> np.ndarray:
        """The polynomials at the rule's times, (time, polynomial). The last row is the end."""
        return self._tabulate(self.rule[0])[0]

    @property
    def test(self) -> np.ndarray:
        """The weights of int y w dt, (time, polynomial)."""
        return self.rule[1][:, None] * self.trial

    @property
    def change(self) -> np.ndarray:
        """The weights of y(1) w(1) - int y dw/dt dt, (time, polynomial)."""
        weights = -self.rule[1][:, None] * self._tabulate(self.rule[0])[1]
        weights[-1] += self.trial[-1]
        return weights

    @property
    def start(self) -> np.ndarray:
        """w(0), which tests the state that the last slab left."""
        return self._tabulate(np.zeros(1))[0, 0]

    def _tabulate(self, times: np.ndarray) -> np.ndarray:
        element = basix.create_element(
            basix.ElementFamily.P, basix.CellType.interval, self.degree, discontinuous=True
        )
        return element.tabulate(1, times[:, None].copy())[..., 0]
