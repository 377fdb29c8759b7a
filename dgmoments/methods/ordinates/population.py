"""One population on the velocity grid: its sweeps, and the local Maxwellian that it relaxes to.

All is in its own units, in which the equation is divided by its thermal speed.
"""

from collections.abc import Callable

import numpy as np

from dgmoments.discretisation.positivity import Maxwellians
from dgmoments.discretisation.tables import Tables
from dgmoments.methods.ordinates.grid import Ordinates
from dgmoments.methods.transport.marching import Inflow
from dgmoments.methods.transport.sweeps import Sweeps, blocks
from dgmoments.methods.transport.walls import Outflow, Reemission
from dgmoments.velocity.basis import Basis


class SweptPopulation:
    """The map from the moments of a source, and an inflow, to the polynomial nearest to phi.

    Attributes:
        reemission: Its boundary.
        frequency: The factor of nu at each point, (cell, point).
    """

    def __init__(
        self,
        tables: Tables,
        basis: Basis,
        grid: Ordinates,
        sweeps: Sweeps,
        reemission: Reemission,
        drive: np.ndarray,
    ) -> None:
        """`drive` has the moments of a uniform source that is a polynomial times M."""
        self._tables, self._grid, self._sweeps, self.reemission = tables, grid, sweeps, reemission
        self._size, shape = basis.size, sweeps.group_frequencies
        self._polynomials = grid.polynomials(basis)
        weighted = (grid.weights * shape)[..., None] * self._polynomials
        self._gram = np.tensordot(weighted, self._polynomials, ((0, 1), (0, 1)))
        fit = weighted @ np.linalg.inv(self._gram)
        self._spread = shape[:, None] * self._polynomials @ np.linalg.inv(self._gram)
        low = grid.weights[..., None] * grid.polynomials(basis.with_degree(3))
        self._tests = np.concatenate([fit, low], axis=2)
        self._lean_tests = self._tests[..., : basis.size + 1].copy()
        self._uniform = self._polynomials @ drive
        self.frequency = np.empty(0)
        self._fixed: tuple[np.ndarray, Outflow] | None = None

    def relaxed(self, b: np.ndarray, count: int) -> np.ndarray:
        """The first `count` moments of nu M b . m, for b (cell * point, moment)."""
        return self.frequency.reshape(-1, 1) * (b @ self._gram[:, :count])

    def sweep(self, tested: np.ndarray, inflow: Inflow, affine: bool) -> tuple[np.ndarray, Outflow]:
        """Sweep the source's `tested` moments (cell, dof, moment), in their precision. Collective.

        Returns:
            The new b, followed by the moments of phi up to degree three, (cell, dof, item); and
            what leaves. Without `affine`, the reference is left out, and all moments but the first.
        """
        tested = np.ascontiguousarray(tested).reshape(-1, self._size)
        tests = (self._tests if affine else self._lean_tests).astype(tested.dtype, copy=False)
        spread = self._spread.astype(tested.dtype, copy=False)
        sums, traces = self._sweeps(lambda at: tested @ _rows(spread[at]).T, inflow, tests)
        outflow = self.reemission.outflow(traces, tests.shape[2] - self._size)
        if affine and self._fixed is not None:
            sums += self._fixed[0]
            outflow += self._fixed[1]
        return sums, outflow

    def refer(self, frequency: np.ndarray, reference: Maxwellians | None) -> np.ndarray | None:
        """Take this nu and this reference, or M. Collective.

        This sweeps the part of the source that b leaves alone: the reference less its polynomial.

        Returns:
            The b of the reference less its moments, which is the grid's error on it too.
        """
        tables, self.frequency, self._fixed = self._tables, frequency, None
        self._sweeps.absorb(frequency)
        if reference is None and not self._uniform.any():
            return None
        offset, rest = (None, None) if reference is None else self._fit(*reference)

        def source(block: np.ndarray) -> np.ndarray:
            uniform = self._uniform[block].ravel()
            if rest is None:
                return tables.source.sum(axis=1)[..., None] * uniform
            values = rest(block)
            values *= frequency.reshape(-1, 1)
            values *= np.tile(self._sweeps.group_frequencies, len(block))
            values += uniform
            return tables.tested(values)

        sums, traces = self._sweeps(source, self.reemission.nothing, self._tests)
        self._fixed = sums, self.reemission.outflow(traces, self._tests.shape[2] - self._size)
        return offset

    def _fit(
        self, density: np.ndarray, velocity: np.ndarray, temperature: np.ndarray
    ) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """The result of `refer`, and the Maxwellians less their polynomials by direction."""
        on_grid = self._grid.maxwellians(velocity, temperature)
        plain = self._grid.weights[..., None] * self._polynomials
        both = np.concatenate([self._tests[..., : self._size], plain], axis=2)
        sums = sum(
            on_grid(block).reshape(len(density), both[block, :, 0].size) @ _rows(both[block])
            for block in blocks(np.arange(len(both)), both.shape[1])
        )
        nearest, sampled = np.hsplit(density[:, None] * sums, 2)
        nearest = nearest.copy()

        def rest(block: np.ndarray) -> np.ndarray:
            fitted = nearest @ _rows(self._polynomials[block]).T
            values = on_grid(block).reshape(fitted.shape)
            values *= density[:, None]
            return np.subtract(values, fitted, out=values)

        return nearest - sampled, rest


def _rows(table: np.ndarray) -> np.ndarray:
    """(direction, group, item) as (velocity, item)."""
    return table.reshape(-1, table.shape[2])
