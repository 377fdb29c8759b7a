"""Block ILU(0) on the factored Jacobian, within each rank.

It is PETSc's method of that name, but it shares the Jacobian's side matrices and stores only one
inverse block a cell. The benchmark `petsc-ilu` holds it against PETSc's, on the assembled form.
"""

import numpy as np

from dgmoments.methods.moments.jacobian import Jacobian
from dgmoments.runtime.dense import (
    PANEL,
    add_multiple,
    add_outer,
    add_product,
    apply,
    clear,
    combine,
    invert,
)
from dgmoments.runtime.kernel import inner_kernel, kernel


class IncompleteLU:
    """(D + L) D^-1 (D + U), with the D that gives it the Jacobian's diagonal blocks."""

    def __init__(self, jacobian: Jacobian, order: np.ndarray, leak: np.ndarray) -> None:
        """Factorise.

        Args:
            jacobian: Its terms of rank one are left out.
            order: The cells, best along the flow.
            leak: A loss of mass (cell, dof, species) that keeps a closed domain's factors regular.
        """
        tables = jacobian.tables
        place = np.full(len(tables.opposite) + 1, -1)
        place[order] = np.arange(len(order))
        other = place[tables.opposite[: len(order)] // tables.opposite.shape[1]]
        # -1 where the neighbour comes earlier, 1 where later, 0 at the boundary and at ghosts.
        direction = np.where(other < 0, 0, np.sign(other - place[: len(order), None]))
        self._shape = jacobian.shape
        self._graph = (jacobian.couplings, jacobian.trial, jacobian.test, tables.opposite)
        self._sweep = (direction, order)
        self._jacobian, self._inverses = jacobian, np.empty_like(jacobian.blocks)
        self.renew(leak, np.ones(len(order), bool))

    def renew(self, leak: np.ndarray, stale: np.ndarray) -> None:
        """Follow the Jacobian in the `stale` cells. Its effect on the others is left out."""
        jacobian, inverses = self._jacobian, self._inverses
        for first, end in np.flatnonzero(np.diff(stale, prepend=0, append=0)).reshape(-1, 2):
            inverses[first:end] = jacobian.blocks[first:end]
        mass = np.arange(0, inverses.shape[1], self._shape[2])[:, None] + np.arange(leak.shape[2])
        inverses[:, mass, mass] += leak * stale[:, None, None]
        _factorise(inverses, *self._graph, *self._sweep, stale, jacobian.tables.facet_count)

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        """The approximate solution for the right side `residual` (cell, dof, moment)."""
        work = residual.reshape(self._shape).astype(self._inverses.dtype)
        return _solve(self._inverses, *self._graph, *self._sweep, work).astype(np.float64)


@kernel
def _factorise(
    blocks: np.ndarray,
    couplings: np.ndarray,
    trial: np.ndarray,
    test: np.ndarray,
    opposite: np.ndarray,
    direction: np.ndarray,
    order: np.ndarray,
    stale: np.ndarray,
    facet_count: int,
) -> None:
    """Invert each stale block in turn, and take what returns through it off later stale ones."""
    _, sides, dofs = trial.shape
    moments, width = couplings.shape[1], sides // facet_count
    size, kind = dofs * moments, blocks.dtype
    room = np.empty((size + 1, PANEL), kind), np.empty((PANEL, size), kind), np.empty(size, np.intp)
    wide, square = np.empty((2, moments, size), kind), np.empty((3, moments, moments), kind)
    for cell in order:
        if stale[cell]:
            invert(blocks[cell], *room)
        for side in range(sides):
            other, arrival = divmod(opposite[cell, side], sides)
            if direction[cell, side] > 0 and stale[other]:
                _return(blocks, couplings, trial, test, opposite, cell, side, width, wide, square)
                for a in range(dofs):
                    target = blocks[other, a * moments : (a + 1) * moments]
                    add_multiple(target, -test[other, arrival, a], wide[1])


@inner_kernel
def _return(
    inverses: np.ndarray,
    couplings: np.ndarray,
    trial: np.ndarray,
    test: np.ndarray,
    opposite: np.ndarray,
    cell: int,
    side: int,
    width: int,
    wide: np.ndarray,
    square: np.ndarray,
) -> None:
    """Put in `wide[1]` the flux out of a `side` that the neighbour's state causes in the `cell`."""
    (_, sides, dofs), moments = trial.shape, couplings.shape[1]
    clear(wide)
    for a in range(dofs):
        add_multiple(wide[0], trial[cell, side, a], inverses[cell, a * moments : (a + 1) * moments])
    for entry in range(side - side % width, side - side % width + width):
        clear(square)
        for a in range(dofs):
            add_multiple(square[0], test[cell, entry, a], wide[0, :, a * moments :])
        add_product(square[1], couplings[cell * sides + side], square[0])
        add_product(square[2], square[1], couplings[opposite[cell, entry]])
        other, source = divmod(opposite[cell, entry], sides)
        for b in range(dofs):
            target = wide[1, :, b * moments : (b + 1) * moments]
            add_multiple(target, trial[other, source, b], square[2])


@kernel
def _solve(
    inverses: np.ndarray,
    couplings: np.ndarray,
    trial: np.ndarray,
    test: np.ndarray,
    opposite: np.ndarray,
    direction: np.ndarray,
    order: np.ndarray,
    work: np.ndarray,
) -> np.ndarray:
    """Sweep forwards and back. Each cell adds its outflow to the right sides of those ahead."""
    _, sides, dofs = trial.shape
    moments = couplings.shape[1]
    x = np.empty_like(work)
    rights, solutions = work.reshape(len(work), dofs * moments), x.reshape(len(x), dofs * moments)
    trace, flux = np.empty(moments, work.dtype), np.empty(moments, work.dtype)
    for ahead in (1, -1):
        cells = order[::ahead]
        for place, cell in enumerate(cells):
            coming = cells[min(place + 1, len(cells) - 1)]
            apply(inverses, cell, rights[cell], solutions[cell], coming)
            fetched = -1
            for side in range(sides):
                if direction[cell, side] != ahead:
                    continue
                fetched += 1
                while fetched < sides and direction[coming, fetched] != ahead:
                    fetched += 1
                combine(trial[cell, side], x[cell], trace)
                later = coming * sides + min(fetched, sides - 1)
                apply(couplings, cell * sides + side, trace, flux, later)
                other, arrival = divmod(opposite[cell, side], sides)
                add_outer(work[other], 1.0, test[other, arrival], flux)
    return x
