"""The coarse level: the equations of Navier, Stokes and Fourier in continuous, linear elements.

Pressure and diffusion couple the whole domain, which no sweep can follow. These equations have
five unknowns a vertex, so even a solid can afford to solve them directly.
"""

from mpi4py import MPI

import basix
import numpy as np
import scipy
from petsc4py import PETSc

from dgmoments.algebra.direct import DirectSolver, sparse_matrix
from dgmoments.discretisation.boundary import BACKGROUND_OUTFLOW
from dgmoments.methods.moments.thick.smoother import CellGases, kronecker_sums, on_sides
from dgmoments.methods.moments.thick.streaming import gradients
from dgmoments.methods.moments.thick.system import Product, ThickSystem
from dgmoments.velocity.contraction import batches


class VertexFluid:
    """From a residual of all moments, to the change of the state that removes its smooth part."""

    def __init__(self, system: ThickSystem) -> None:
        """Prepare what depends on the mesh alone. `renew` does the rest. Collective."""
        tables, self._system = system.tables, system
        element, dimension = tables.space.element.basix_element, tables.space.mesh.topology.dim
        linear = basix.create_element(element.family, element.cell_type, 1)
        self._hats = hats = linear.tabulate(0, element.points)[0, :, :, 0]
        (cells, _, terms, dofs), corners = tables.transport.shape, hats.shape[1]
        self._tests, self._trials = np.empty((2, cells, terms + 1, dofs, corners))
        self._tests[:, 0] = self._trials[:, 0] = hats
        self._in_space = np.empty((cells, terms + terms**2 + 2, corners, corners))
        for batch in batches(cells, 16 * dofs**2):
            weak, facets, _ = system.streaming.parts(batch)
            masses = (tables.source[batch].mT @ tables.trial)[:, None]
            slopes = gradients(weak, facets, dimension) @ hats
            lifts, tests = np.linalg.inv(masses), hats.T @ weak
            trials = lifts @ (weak + facets[:, :-1].sum(axis=2)) @ hats
            diffusion = (tests[:, :, None] @ trials[:, None]).reshape(
                -1, terms**2, corners, corners
            )
            laplacian = (slopes.mT @ lifts @ slopes).sum(axis=1, keepdims=True)
            self._in_space[batch] = np.hstack(
                [tests @ hats, diffusion, hats.T @ masses @ hats, laplacian]
            )
            self._tests[batch, 1:], self._trials[batch, 1:] = (tests @ lifts).mT, trials
        self._spreading = _spreading(system, corners)
        self._solver: DirectSolver | None = None

    def renew(
        self,
        product: Product,
        gases: CellGases,
        damping: np.ndarray,
        leak: np.ndarray,
        transposed: bool,
    ) -> None:
        """Factorise. `leak` is each species' rate of loss that keeps a closed domain regular."""
        system, tables, fluid = self._system, self._system.tables, self._system.fluid
        (cells, terms, dofs, corners), (count, size) = self._tests.shape, fluid.shapes.shape
        widths = tables.weights.sum(axis=1) / tables.side_weights[:cells].sum(axis=1)
        losses = damping[:, None, None] * np.eye(count)
        losses += fluid.balances[:, : len(leak)] * leak @ fluid.shapes[:, : len(leak)].T
        # Equal elements leave the pressure free to swing, and so is a fast gas from node to node.
        viscous = system.diffusivities / widths
        spreads = np.repeat(system.speeds[:, None], count, axis=1)
        spreads[:, 0] = 1 / np.minimum(viscous + system.speeds, 1)
        spreads = (widths[:, None] * spreads)[..., None] * np.eye(count)
        blocks = kronecker_sums(
            self._in_space, np.hstack([gases.across, losses[:, None], spreads[:, None]])
        )
        test, trial = (each[:cells] @ self._hats for each in (tables.side_test, tables.side_trial))
        boundary = on_sides(system, self._loosened(gases, viscous))
        blocks += kronecker_sums(test[..., None] * trial[:, :, None], boundary)

        first, own = tables.cell_map.local_range[0], np.arange(cells)
        separate = sparse_matrix(tables.comm, cells, own, first + own, blocks)
        if self._solver is not None:
            self._solver.close()
        self._solver = DirectSolver(separate.ptap(self._spreading))
        separate.destroy()
        self._solve = self._solver.transposed if transposed else self._solver
        ends = [(self._tests, gases.left), (self._trials, gases.right)][:: -1 if transposed else 1]
        self._ends = [
            (
                nodes.swapaxes(1, 2).reshape(cells, terms * dofs, corners),
                moments.reshape(cells, terms * count, size),
            )
            for nodes, moments in ends
        ]
        # The terms of rank one, by Woodbury's formula. The boundary's matrices lack the gradients.
        (_, left), (_, right) = self._ends
        self._responses = [
            self._solved(self._hats.T @ each @ left[:, :count].mT) for each in product.columns
        ]
        self._rows = [self._hats.T @ each @ right[:, :count].mT for each in product.rows]
        gains = np.reshape(
            [self._measure(each) for each in self._responses], [len(self._rows)] * 2
        ).T
        self._feedback = np.linalg.inv(np.eye(len(gains)) + gains)

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        """That change (cell, dof, moment). Collective."""
        (test, left), (trial, right) = self._ends
        count = len(self._system.fluid.shapes)
        x = self._solved(test.mT @ (residual @ left.mT).reshape(*test.shape[:2], count))
        for amount, response in zip(
            self._feedback @ self._measure(x), self._responses, strict=True
        ):
            x -= amount * response
        return (trial @ x).reshape(*residual.shape[:2], right.shape[1]) @ right

    def close(self) -> None:
        """Free the matrices. Collective."""
        self._spreading.destroy()
        if self._solver is not None:
            self._solver.close()

    def _solved(self, balances: np.ndarray) -> np.ndarray:
        """The variables at each cell's corners, for the right sides there."""
        joined, separate = self._spreading.createVecs()
        separate.array[:] = balances.ravel()
        self._spreading.multTranspose(separate, joined)
        joined.array[:] = self._solve(joined.array_r)
        self._spreading.mult(joined, separate)
        result = separate.array_r.reshape(balances.shape).copy()
        joined.destroy()
        separate.destroy()
        return result

    def _measure(self, x: np.ndarray) -> np.ndarray:
        return self._system.tables.comm.allreduce(np.array([np.vdot(row, x) for row in self._rows]))

    def _loosened(self, gases: CellGases, viscous: np.ndarray) -> np.ndarray:
        """`CellGases.boundary`, in which a wall holds the gas no more tightly than its cell can.

        A coarse pipe has all its vertices on the wall. It then carries a plug flow, with about the
        friction of the true one.
        """
        system, points = self._system, self._system.points
        cells, dimension = (
            points.sides // system.tables.opposite.shape[1],
            system.tables.space.mesh.topology.dim,
        )
        free = np.einsum(
            "pt,ptij->pij", points.frames[:, 0, :dimension], gases.across[cells, :dimension]
        )
        shares = 1 / (1 + 2 * BACKGROUND_OUTFLOW / viscous[cells])
        shares[points.diffuse + points.specular == 0] = 1
        result, rows = gases.boundary.copy(), system.fluid.momenta
        result[:, rows] = free[:, rows] + shares[:, None, None] * (result - free)[:, rows]
        return result


def _spreading(system: ThickSystem, corners: int) -> PETSc.Mat:
    """The matrix from the vertices' variables to those of each cell's corners. Collective.

    Corners are one vertex if the gas joins them, so the two sides of a thin plate stay apart.
    """
    tables, stencil, count = system.tables, system.streaming.stencil, len(system.fluid.shapes)
    comm, cells, total = tables.comm, tables.cell_count, len(tables.opposite) * corners
    links = stencil.nodes < corners
    others, nodes = np.divmod(stencil.partners[:, links], tables.dof_count)
    pairs = (
        (np.arange(cells)[:, None] * corners + stencil.nodes[links]).ravel(),
        (others * corners + nodes).ravel(),
    )
    graph = scipy.sparse.coo_array((np.ones(len(pairs[0])), pairs), (total, total))
    groups = scipy.sparse.csgraph.connected_components(graph, directed=False)[1]

    def least(values: np.ndarray) -> np.ndarray:
        """Over all corners of each one's vertex."""
        while True:
            lowest = np.full(total, np.inf)
            np.minimum.at(
                lowest, groups, tables.with_ghosts(values.reshape(cells, corners)).ravel()
            )
            values, before = lowest[groups[: len(values)]], values
            if comm.allreduce(np.array_equal(values, before), MPI.LAND):
                return values

    labels = tables.cell_map.local_range[0] * corners + np.arange(cells * corners, dtype=float)
    leads = least(labels) == labels
    owned = int(leads.sum())
    first = sum(comm.allgather(owned)[: comm.rank])
    numbers = least(np.where(leads, first + np.cumsum(leads) - 1, np.inf))
    columns = (numbers[:, None] * count + np.arange(count)).ravel().astype(PETSc.IntType)
    csr = np.arange(len(columns) + 1, dtype=PETSc.IntType), columns, np.ones(len(columns))
    return PETSc.Mat().createAIJ([(len(columns), None), (owned * count, None)], csr=csr, comm=comm)
