"""Gauss and Seidel's sweeps over the cells, with dense blocks for the fluid's variables alone.

In a cell, all other moments follow from the `Closure` of its mean gas. With the mass matrix M and
that of its surface Σ, they are damped by M ⊗ (−ν C') + s Σ ⊗ 1. That is taken for the product

    (ν M + s Σ) ⊗ (−ν C' + σ) / (ν + σ),

where σ is a typical rate of s Σ. It is right for thick cells and for thin ones.
"""

import numpy as np

from dgmoments.methods.moments.thick.streaming import room_for, set_product, stream
from dgmoments.methods.moments.thick.system import Product, ThickSystem
from dgmoments.runtime.dense import clear
from dgmoments.runtime.kernel import kernel
from dgmoments.velocity.contraction import batches

_LEAVING = 0.3  # of the highest rate at which the facets can damp a moment: about a typical one


class CellGases:
    """Each cell's mean gas, as both levels of the preconditioner see it.

    Attributes:
        leaving: σ.
        inverse: That of `Closure`, transposed.
        right: That of `Closure`.
        left: That of `Closure`.
        within: `Closure.convection` and `Closure.diffusion` for what varies within a cell.
        across: The same for what is smooth across cells, and loses nothing by streaming.
        boundary: What each variable adds to each balance's flux there, (point, balance, variable).
    """

    def __init__(
        self, system: ThickSystem, product: Product, state: np.ndarray, damping: np.ndarray
    ) -> None:
        tables, space, fluid = system.tables, system.space, system.fluid
        cells, (count, size), terms = len(state), fluid.shapes.shape, len(fluid.streaming)
        self.inverse = np.empty((cells, size, size))
        self.right, self.left = np.empty((2, cells, terms + 1, count, size))
        self.within, self.across = np.empty((2, cells, terms + terms**2, count, count))
        means, identity = tables.means(tables.trial @ state), np.eye(size)
        self.leaving = leaving = _LEAVING * system.streaming.rate * system.traces.sum(axis=1)
        for batch in batches(cells, size**2):
            losses = space.collisions.jacobian(means[batch], means[batch], identity[None])
            losses = -system.collision_rate * losses + damping[batch, None, None] * identity
            for rates, matrices in ((0 * leaving, self.across), (leaving, self.within)):
                closure = fluid.closure(losses + rates[batch, None, None] * identity)
                diffusion = closure.diffusion.reshape(-1, terms**2, count, count)
                matrices[batch] = np.hstack([closure.convection, -diffusion])
            self.inverse[batch] = closure.inverse.mT
            self.right[batch], self.left[batch] = closure.right, closure.left
        shapes = self.right[system.points.sides // tables.opposite.shape[1], 0].swapaxes(0, 1)
        fluxes = [product.boundary_flux(each.copy()) @ fluid.balances.T for each in shapes]
        self.boundary = np.stack(fluxes, axis=2)


def kronecker_sums(in_space: np.ndarray, in_velocity: np.ndarray) -> np.ndarray:
    """Each cell's sum of the products of two stacks of matrices (cell, term, row, column)."""
    (cells, terms, nodes, _), count = in_space.shape, in_velocity.shape[2]
    sums = in_space.reshape(cells, terms, nodes**2).mT @ in_velocity.reshape(cells, terms, count**2)
    sums = sums.reshape(cells, nodes, nodes, count, count).swapaxes(2, 3)
    return sums.reshape(cells, nodes * count, nodes * count)


def on_sides(system: ThickSystem, values: np.ndarray) -> np.ndarray:
    """`values` (point, ...) of the boundary, as (cell, side, ...) with zeros elsewhere."""
    sides = system.tables.opposite.shape[1]
    result = np.zeros((system.shape[0] * sides, *values.shape[1:]))
    result[system.points.sides] = values
    return result.reshape(system.shape[0], sides, *values.shape[1:])


class Smoother:
    """The approximate solution within each rank, by a sweep there and back."""

    def __init__(
        self,
        system: ThickSystem,
        product: Product,
        gases: CellGases,
        damping: np.ndarray,
        order: np.ndarray,
        caution: float,
        transposed: bool,
    ) -> None:
        """Invert each cell's equations for the fluid.

        `order` lists the cells, best along the flow. `caution` multiplies s, to damp the sweep.
        """
        tables, self._streaming, self._order = (
            system.tables,
            product.streaming,
            np.append(order, order[::-1]),
        )
        (cells, dofs, size), (_, terms, count, _) = system.shape, gases.right.shape
        masses = tables.source.mT @ tables.trial
        surfaces = tables.side_test[:cells].mT @ tables.side_trial[:cells]
        rates = (system.collision_rate * system.densities + damping)[:, None, None]
        losses = rates * masses + caution * system.streaming.rate * surfaces
        lifts = np.linalg.inv(losses) * (rates + gases.leaving[:, None, None])
        inverses = np.empty((cells, dofs * count, dofs * count), np.float32)
        tests, trials = np.empty((2, cells, terms, dofs, dofs))
        boundary, pressure = on_sides(system, gases.boundary), np.diag(np.eye(count)[0])
        relieved = (
            on_sides(system, system.boundary.relieved)
            .reshape(cells, tables.facet_count, system.width)
            .mean(axis=2)
        )
        plain = np.array([np.eye(count), pressure, np.eye(count) - pressure])
        for batch in batches(cells, (dofs * count) ** 2, least=1):
            weak, facets, interior = system.streaming.parts(batch)
            central = weak + facets[:, :-1].sum(axis=2) / 2
            # Where a wall is relieved, it takes the gas's stress and gives its own velocity.
            shift = np.einsum("cf,ctfab->ctab", relieved[batch] / 2, facets[:, :-1])
            facets *= interior[:, None, :, None, None]
            central, lifted = central + shift, lifts[batch, None] @ (central - shift)
            penalties = system.streaming.stencil.penalties[batch, :, :2]
            in_space = [
                weak + facets[:, :-1].sum(axis=2) / 2,
                (central[:, :, None] @ lifted[:, None]).reshape(len(weak), -1, dofs, dofs),
                (damping[batch, None, None] * masses[batch])[:, None],
                np.einsum("cfk,cfab->ckab", penalties, facets[:, -1]),
                tables.side_test[batch, :, :, None] * tables.side_trial[batch, :, None],
            ]
            in_velocity = [
                gases.within[batch],
                np.broadcast_to(plain, (len(weak), *plain.shape)),
                boundary[batch],
            ]
            inverse = np.linalg.inv(kronecker_sums(np.hstack(in_space), np.hstack(in_velocity)))
            inverses[batch] = inverse.mT if transposed else inverse
            tests[batch, 1:], trials[batch, 1:] = central @ lifts[batch, None], lifted
        tests[:, 0] = trials[:, 0] = np.eye(dofs)
        left, right, others = gases.left, gases.right, gases.inverse
        if transposed:
            left, right, others, tests, trials = right, left, others.mT, trials.mT, tests.mT
        right = right.reshape(cells, terms * count, size)
        self._factors = tuple(
            map(
                np.ascontiguousarray,
                (
                    left.reshape(right.shape).mT,
                    tests.transpose(0, 2, 3, 1).reshape(cells, dofs, dofs * terms),
                    inverses,
                    trials.swapaxes(1, 2).reshape(cells, dofs * terms, dofs),
                    np.dstack([right, right @ self._streaming.variables.T]),
                    lifts,
                    others,
                ),
            )
        )
        self._everywhere = len(tables.opposite), dofs, size + count

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        """That for the right side `residual` (cell, dof, moment)."""
        x = np.zeros(self._everywhere)
        _sweep(*self._streaming.stencil, *self._factors, self._order, residual, x)
        return x[: len(residual), :, : residual.shape[2]]


@kernel
def _sweep(
    matrices: np.ndarray,
    nodes: np.ndarray,
    partners: np.ndarray,
    penalties: np.ndarray,
    places: np.ndarray,
    values: np.ndarray,
    left: np.ndarray,
    tests: np.ndarray,
    inverses: np.ndarray,
    trials: np.ndarray,
    right: np.ndarray,
    lifts: np.ndarray,
    others: np.ndarray,
    order: np.ndarray,
    residual: np.ndarray,
    x: np.ndarray,
) -> None:
    (_, dofs, size), width = residual.shape, x.shape[2]
    count = width - size
    room = room_for(matrices, x)
    own, lifted, thin = (
        np.empty((dofs, size)),
        np.empty((dofs, size)),
        np.empty((dofs, left.shape[2])),
    )
    balances, fluid = np.empty((dofs, count)), np.empty((dofs, count))
    tall, flat, solved = thin.reshape(-1, count), balances.reshape(-1), fluid.reshape(-1)
    for cell in order:
        clear(x[cell])
        stream(
            matrices[cell],
            nodes,
            partners[cell],
            penalties[cell],
            places,
            values,
            x,
            cell,
            room,
            own,
        )
        for a in range(dofs):
            for j in range(size):
                own[a, j] = residual[cell, a, j] - own[a, j]
        set_product(thin, own, left[cell])
        set_product(balances, tests[cell], tall)
        for i in range(len(flat)):
            total = 0.0
            for j in range(len(flat)):
                total += inverses[cell, i, j] * flat[j]
            solved[i] = total
        set_product(tall, trials[cell], fluid)
        set_product(x[cell], thin, right[cell])
        set_product(lifted, lifts[cell], own)
        set_product(own, lifted, others[cell])
        for a in range(dofs):
            for j in range(size):
                x[cell, a, j] += own[a, j]
