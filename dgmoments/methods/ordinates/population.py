"""One population on the velocity grid: its sweeps, and the local Maxwellian that it relaxes to.

All is in its own units, in which the equation is divided by its thermal speed.
"""

from collections.abc import Callable

import numpy as np

from dgmoments.discretisation.positivity import Maxwellians
from dgmoments.methods.ordinates.grid import Ordinates
from dgmoments.methods.ordinates.walls import DeviationWalls
from dgmoments.methods.transport.marching import Inflow, Medium
from dgmoments.methods.transport.sweeps import Sink, Source, Sweeps
from dgmoments.methods.transport.walls import Outflow
from dgmoments.velocity.basis import Basis
from dgmoments.velocity.contraction import batches

# Fills in some directions' tested source, (cell * dof, direction * group).
type _Filler = Callable[[np.ndarray, np.ndarray], object]


class SweptPopulation:
    """The map from the moments of a source, and an inflow, to the polynomial nearest to phi.

    Attributes:
        walls: Its boundary.
        frequency: The factor of nu at each point, (cell, point).
        shape: That of each group.
        reference: The local Maxwellians, if there are any.
        nearest: The polynomials that are nearest to them, (cell * point, moment).
        tap: Is shown each block of directions that is swept, and its solution.
    """

    def __init__(
        self,
        sweeps: Sweeps,
        grid: Ordinates,
        basis: Basis,
        walls: DeviationWalls,
        shape: np.ndarray,
        drive: np.ndarray,
    ) -> None:
        """`drive` has the moments of a uniform source."""
        self._tables, self._grid, self._sweeps, self.walls = sweeps.tables, grid, sweeps, walls
        self._size, self.shape = basis.size, shape
        self._polynomials = grid.polynomials(basis)
        weighted = (grid.weights * shape)[..., None] * self._polynomials
        self._gram = np.tensordot(weighted, self._polynomials, ((0, 1), (0, 1)))
        fit = weighted @ np.linalg.inv(self._gram)
        self._spread = shape[:, None] * self._polynomials @ np.linalg.inv(self._gram)
        low = grid.weights[..., None] * grid.polynomials(basis.with_degree(3))
        self._tests = np.concatenate([fit, low], axis=2)
        self._lean_tests = self._tests[..., : basis.size + 1].copy()
        self._uniform = self._polynomials @ drive
        self.frequency = self.nearest = self._absorption = np.empty(0)
        self.reference: Maxwellians | None = None
        self.tap: Callable[[np.ndarray, np.ndarray], None] | None = None

    def relaxed(self, b: np.ndarray, count: int | None = None) -> np.ndarray:
        """The first `count` moments of nu M b . m, for b (cell * point, moment)."""
        return self.frequency.reshape(-1, 1) * (b @ self._gram[:, :count])

    def relaxed_transposed(self, moments: np.ndarray) -> np.ndarray:
        """The transpose of `relaxed`."""
        return self.frequency.reshape(-1, 1) * (moments @ self._gram[:, : moments.shape[1]].T)

    def sweep(self, tested: np.ndarray, inflow: Inflow, affine: bool) -> tuple[np.ndarray, Outflow]:
        """Sweep the source's `tested` moments (cell, dof, moment), in their precision. Collective.

        Returns:
            The new b, followed by the moments of phi up to degree three, (cell, dof, item); and
            what leaves. Without `affine`, the reference is left out, and all moments but the first.
        """
        tested = np.ascontiguousarray(tested).reshape(-1, self._size)
        tests = (self._tests if affine else self._lean_tests).astype(tested.dtype, copy=False)
        spread = self._spread.astype(tested.dtype, copy=False)
        source = self._whole_source(tested) if affine else _spreading(tested, spread)
        sums, ends = self._between(source, tests)
        medium, mirrors = Medium(self._absorption), self.walls.reflection
        traces = self._sweeps(medium, mirrors, inflow, *ends, tests.dtype)
        outflow = self.walls.outflow(traces, tests.shape[2] - self._size)
        return sums.astype(float, copy=False), outflow

    def sweep_transposed(self, sums: np.ndarray, outflow: Outflow) -> tuple[np.ndarray, Inflow]:
        """The transpose of the linear part of `sweep`, with all its items or few. Collective."""
        source = _spreading(sums.reshape(-1, sums.shape[2]), self._tests[..., : sums.shape[2]])
        tested, ends = self._between(source, self._spread)
        traces = self.walls.outflow_transposed(outflow)
        medium, mirrors = Medium(self._absorption), self.walls.reflection
        entering = self._sweeps.transposed(medium, mirrors, traces, *ends)
        return tested, self.walls.inflow_transposed(entering)

    def refer(self, frequency: np.ndarray, reference: Maxwellians | None) -> np.ndarray | None:
        """Take this nu and this reference, or M.

        Returns:
            The b of the reference less its moments, which is the grid's error on it too.
        """
        tables, self.frequency, self.reference = self._tables, frequency, reference
        self._absorption = (frequency[:, :, None] * tables.source).mT @ tables.trial
        if reference is None:
            return None
        density, on_grid = reference[0], self._grid.maxwellians(*reference[1:])
        plain = self._grid.weights[..., None] * self._polynomials
        both = np.concatenate([self._tests[..., : self._size], plain], axis=2)
        sums = np.zeros((len(density), both.shape[2]))
        for batch in batches(len(density), self._grid.weights.size):
            np.matmul(
                on_grid(slice(None), batch).reshape(-1, len(_rows(both))), _rows(both), sums[batch]
            )
        nearest, sampled = np.hsplit(density[:, None] * sums, 2)
        self.nearest = nearest.copy()
        return nearest - sampled

    def _whole_source(self, tested: np.ndarray) -> _Filler:
        """That of the `tested` moments, of the drive, and of the reference less its polynomial."""
        tables, reference = self._tables, self.reference
        if reference is not None:
            tested = tested - tables.tested(self.relaxed(self.nearest)).reshape(tested.shape)
            on_grid = self._grid.maxwellians(*reference[1:])
            amplitudes = self.frequency * reference[0].reshape(self.frequency.shape)
            weights = (amplitudes[..., None] * tables.source).mT.copy()
        polynomial, points = _spreading(tested, self._spread), len(tables.trial)

        def source(block: np.ndarray, out: np.ndarray) -> None:
            polynomial(block, out)
            if self._uniform.any():
                out += np.outer(tables.source.sum(axis=1), self._uniform[block])
            if reference is None:
                return
            by_cell = out.reshape(tables.cell_count, tables.dof_count, out.shape[1])
            for at in batches(len(by_cell), points * out.shape[1], least=1):
                values = on_grid(block, slice(at.start * points, at.stop * points))
                values *= self.shape
                by_cell[at] += weights[at] @ values.reshape(-1, points, out.shape[1])

        return source

    def _between(
        self, source: _Filler, tests: np.ndarray
    ) -> tuple[np.ndarray, tuple[Source, Sink]]:
        """Empty sums (cell, dof, item), and the two ends of the sweep that fills them."""
        nodes, items = (self._tables.cell_count, self._tables.dof_count), tests.shape[2]
        sums = np.zeros((nodes[0] * nodes[1], items), tests.dtype)
        frequencies = self.shape.astype(tests.dtype).reshape(1, 1, 1, -1)

        def fill(block: np.ndarray, phi: np.ndarray) -> np.ndarray:
            source(block, phi.reshape(len(sums), len(block) * len(self.shape)))
            return frequencies

        def add(block: np.ndarray, phi: np.ndarray, _: np.ndarray) -> None:
            weights = _rows(tests[block])
            rows = phi.reshape(len(sums), len(weights))
            for batch in batches(len(sums), items + len(weights)):
                sums[batch] += rows[batch] @ weights
            if self.tap is not None:
                self.tap(block, phi)

        return sums.reshape(*nodes, items), (fill, add)


def _spreading(values: np.ndarray, table: np.ndarray) -> _Filler:
    """The source of `values` (cell * dof, item) times a `table` (direction, group, item)."""
    return lambda block, out: np.matmul(values, _rows(table[block]).T, out=out)


def _rows(table: np.ndarray) -> np.ndarray:
    """(direction, group, item) as (velocity, item)."""
    return table.reshape(-1, table.shape[2])
