"""The Jacobian, stored as one dense block a cell and one small matrix a side.

A neighbour acts on a cell only through the flux at the points that they share. Keeping that
factored takes a third of the memory of an assembled matrix, and as much less time to apply.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dgmoments.discretisation.tables import Tables
from dgmoments.runtime.dense import add_outer, apply, combine
from dgmoments.runtime.kernel import kernel
from dgmoments.velocity.contraction import batches


@dataclass(frozen=True)
class Jacobian:
    """A linear operator on arrays (cell, dof, moment).

    Attributes:
        tables: The discretisation.
        blocks: The action of each cell on itself, (cell, dof * moment, dof * moment).
        couplings: The derivative of the flux out of each side by that side's own state,
            (flat side, test, moment). The opposite side loses what this one gains.
        trial: Evaluates a cell's state at its sides, (cell, side, dof).
        test: Tests a flux at its sides, (cell, side, dof).
        columns: With `rows`, the terms of rank one, (term, cell, dof, moment).
        rows: See `columns`.
    """

    tables: Tables
    blocks: np.ndarray
    couplings: np.ndarray
    trial: np.ndarray
    test: np.ndarray
    columns: np.ndarray
    rows: np.ndarray

    @property
    def shape(self) -> tuple[int, int, int]:
        """The shape of the arrays that it acts on."""
        return self.tables.cell_count, self.tables.dof_count, self.couplings.shape[-1]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The product with `x`. Collective."""
        result = self.local_part(x)
        if len(self.rows):
            result += np.tensordot(self.measure(x), self.columns, 1)
        return result

    def transposed(self) -> "Jacobian":
        """The transposed operator, which takes over this one's arrays and spoils it.

        The two sides of a facet exchange their couplings. One on the boundary keeps its own.
        """
        blocks, couplings, opposite = self.blocks, self.couplings, self.tables.opposite.ravel()
        for batch in batches(len(blocks), blocks[:1].size, least=1):
            blocks[batch] = blocks[batch].mT.copy()
        sides = np.arange(len(opposite))
        others = np.where(opposite < 0, sides, opposite)
        first = sides[sides <= others]
        for batch in batches(len(first), couplings[:1].size, least=1):
            one, other = first[batch], others[first[batch]]
            couplings[one], couplings[other] = couplings[other].mT, couplings[one].mT
        return Jacobian(
            self.tables, blocks, couplings, self.test, self.trial, self.rows, self.columns
        )

    def local_part(self, x: np.ndarray) -> np.ndarray:
        """The product with `x`, less the terms of rank one. Collective."""
        everywhere = self.tables.with_ghosts(x.reshape(self.shape)).astype(self.blocks.dtype)
        return _multiply(
            self.blocks, self.couplings, self.trial, self.test, self.tables.opposite, everywhere
        )

    def measure(self, x: np.ndarray) -> np.ndarray:
        """The products of `rows` with `x`. Collective."""
        return self.tables.comm.allreduce(np.tensordot(self.rows, x.reshape(self.shape), 3))

    def sparse_blocks(self, left: Any = None, right: Any = None) -> tuple[np.ndarray, ...]:
        """The operator less its terms of rank one, in block-compressed rows.

        Args:
            left: The number of first moments whose equations are kept. By default all.
            right: For each cell, ghosts included, the moments' values for each kept unknown,
                (cell, moment, unknown). By default those first moments.

        Returns:
            Row starts, the local cell of each block column, and the blocks.
        """
        tables = self.tables
        cells, dofs, moments = self.shape
        kept = moments if left is None else left
        width = tables.opposite.shape[1] // tables.facet_count
        opposite = tables.opposite[:cells].reshape(cells, tables.facet_count, width)
        neighbours = opposite[:, :, 0] // tables.opposite.shape[1]
        own = self.blocks.reshape(cells, dofs, moments, dofs, moments)[:, :, :kept]
        if right is None:
            own, couplings = own[..., :kept], self.couplings[:, :kept, :kept][opposite]
        else:
            couplings = self.couplings[:, :kept][opposite]
            own = own @ right[:cells, None, None]
            couplings = couplings @ right[neighbours, None]
        test = self.test[:cells].reshape(*opposite.shape, dofs)
        weights = -test[..., None] * self.trial.reshape(-1, dofs)[opposite][..., None, :]
        others = np.einsum("cfqab,cfqij->cfaibj", weights, couplings, optimize=True)
        blocks = np.concatenate([own[:, None], others], axis=1)
        local = np.column_stack([np.arange(cells), neighbours])
        present = local >= 0
        columns = local[present].astype(np.int32)
        starts = np.concatenate([[0], np.cumsum(present.sum(axis=1))])
        return starts, columns, blocks[present].reshape(-1, dofs * kept, dofs * kept)


@kernel
def _multiply(
    blocks: np.ndarray,
    couplings: np.ndarray,
    trial: np.ndarray,
    test: np.ndarray,
    opposite: np.ndarray,
    x: np.ndarray,
) -> np.ndarray:
    (cells, dofs, moments), sides = x.shape, opposite.shape[1]
    result = np.empty((len(blocks), dofs, moments), x.dtype)
    states, products = x.reshape(cells, dofs * moments), result.reshape(len(blocks), dofs * moments)
    for cell in range(len(blocks)):
        apply(blocks, cell, states[cell], products[cell], cell + 1)
    trace, flux = np.empty(moments, x.dtype), np.empty(moments, x.dtype)
    for cell in range(cells):
        for side in range(sides):
            other, other_side = divmod(opposite[cell, side], sides)
            if 0 <= other < len(blocks):
                combine(trial[cell, side], x[cell], trace)
                apply(couplings, cell * sides + side, trace, flux, cell * sides + side + 2)
                add_outer(result[other], -1.0, test[other, other_side], flux)
    return result.astype(np.float64)
