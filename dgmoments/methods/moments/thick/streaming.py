"""Free flight between thick cells, as a short sum of products of matrices in space and in velocity.

With the linear closure, the flux through a facet with the normal n is

    Σ n_t A_t {x} + s (1 − Z Y) [x] + Z diag(η) [ξ].

Braces are the mean of the two sides, and brackets the jump. Z, Y and ξ are the `Fluid`'s shapes,
balances and variables. So no facet needs a frame, and no matrix couples all moments of a cell.
"""

from copy import copy
from typing import NamedTuple, Self

import basix
import numpy as np

from dgmoments.discretisation.tables import Tables
from dgmoments.methods.moments.thick.fluid import Fluid
from dgmoments.runtime.dense import add_product, clear
from dgmoments.runtime.kernel import kernel
from dgmoments.runtime.lanes import load, store
from dgmoments.velocity.contraction import batches

_LANES = (0,) * 4


class Stencil(NamedTuple):
    """What the kernels need. A link is a node of a facet.

    Attributes:
        matrices: From a cell's nodes and then the jumps at its links, to the tested derivative for
            each t and last the tested jump, (cell, dof + link, term * dof).
        nodes: The node of each link.
        partners: The flat number of the neighbour's node there, or else its own, (cell, link).
        penalties: The η, (cell, facet, variable).
        places: The test, term and column of each entry of the matrices in velocity, (entry, 3).
        values: Those entries.
    """

    matrices: np.ndarray
    nodes: np.ndarray
    partners: np.ndarray
    penalties: np.ndarray
    places: np.ndarray
    values: np.ndarray


class Streaming:
    """All of the residual but the collisions and the flux through the boundary.

    Attributes:
        rate: s. It is that of Lax and Friedrichs' flux, with which sweeps are stable.
        stencil: Its arrays.
        variables: The weights (variable, moment) of what the η act on.
    """

    def __init__(self, tables: Tables, fluid: Fluid) -> None:
        """The penalties start as zero."""
        self._tables, self._fluid, self.rate = tables, fluid, fluid.fastest / 2
        self.variables, nodes = fluid.variables, _facet_nodes(tables)
        (cells, _, terms, dofs), self._nodes = tables.transport.shape, nodes
        matrices = np.zeros((cells, terms + 1, dofs, dofs + nodes.size))
        for batch in batches(cells, matrices[:1].size):
            weak, facets = self._integrals(batch, interior=True)
            matrices[batch, :-1, :, :dofs] = weak + facets[:, :-1].sum(axis=2)
            facets *= np.append(np.full(terms, 0.5), -1)[:, None, None, None]
            links = np.take_along_axis(facets, nodes[None, None, :, None], axis=4)
            matrices[batch, :, :, dofs:] = links.swapaxes(2, 3).reshape(*links.shape[:2], dofs, -1)
        self.stencil = Stencil(
            matrices.reshape(cells, (terms + 1) * dofs, dofs + nodes.size).mT.copy(),
            nodes.ravel(),
            _partners(tables, nodes),
            np.zeros((cells, len(nodes), len(fluid.shapes))),
            *self._entries(fluid.streaming, fluid.shapes, fluid.balances, fluid.shapes),
        )

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """Its product with `x` (cell, dof, moment). Collective."""
        result = np.empty(x.shape)
        _multiply(*self.stencil, self.widened(x), result)
        return result

    def widened(self, x: np.ndarray) -> np.ndarray:
        """`x` with its `variables` as further columns, and with the ghost cells. Collective."""
        variables = x.reshape(-1, x.shape[2]) @ self.variables.T
        return self._tables.with_ghosts(
            np.dstack([x, variables.reshape(*x.shape[:2], len(self.variables))])
        )

    def transposed(self) -> Self:
        """The transposed operator. It is free flight with the velocities reversed."""
        other, fluid, (cells, _, terms, dofs) = (
            copy(self),
            self._fluid,
            self._tables.transport.shape,
        )
        matrices = self.stencil.matrices.copy()
        for batch in batches(cells, matrices[:1].size):
            weak = self._integrals(batch, interior=True)[0]
            matrices[batch, :dofs, : terms * dofs] = -weak.swapaxes(1, 2).reshape(
                len(weak), dofs, -1
            )
        places, values = self._entries(
            -fluid.streaming.mT, fluid.balances, fluid.shapes, fluid.variables
        )
        other.variables = fluid.shapes
        other.stencil = self.stencil._replace(matrices=matrices, places=places, values=values)
        return other

    def parts(self, cells: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The matrices in space of these `cells`.

        Returns:
            The weak derivatives (cell, t, dof, dof), the integrals with n_t and last with one over
            each facet (cell, term, facet, dof, dof), and whether that is interior (cell, facet).
        """
        tables = self._tables
        width = tables.opposite.shape[1] // tables.facet_count
        return *self._integrals(cells, interior=False), tables.opposite[cells, ::width] >= 0

    def _integrals(self, cells: slice, interior: bool) -> tuple[np.ndarray, np.ndarray]:
        tables, dimension = self._tables, self._tables.space.mesh.topology.dim
        weak = tables.transport[cells].transpose(0, 2, 3, 1) @ tables.trial
        (count, terms, dofs, _), sides = weak.shape, tables.opposite.shape[1]
        factors = np.zeros((count, terms + 1, sides))
        factors[:, :dimension], factors[:, -1] = tables.normals[cells].mT[:, :dimension], 1
        tests = factors[..., None] * tables.side_test[cells, None]
        shape = tables.facet_count, sides // tables.facet_count, dofs
        trials = tables.side_trial[cells].reshape(count, 1, *shape)
        facets = tests.reshape(count, terms + 1, *shape).mT @ trials
        # About an axis the rules are not exact on curved cells, and pressure would push the gas.
        defects = gradients(weak, facets, dimension).sum(axis=3)
        means = tables.source[cells].sum(axis=1) / tables.weights[cells].sum(axis=1)[:, None]
        weak[:, :dimension] -= defects[..., None] * means[:, None, None]
        if interior:
            facets *= (tables.opposite[cells, :: shape[1]] >= 0)[:, None, :, None, None]
        return weak, facets

    def _entries(
        self, streaming: np.ndarray, shapes: np.ndarray, balances: np.ndarray, sent: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        size = shapes.shape[1]
        jumps = np.hstack([self.rate * (np.eye(size) - shapes.T @ balances), sent.T])
        flights = np.pad(streaming, [(0, 0), (0, 0), (0, len(sent))])
        matrices = np.vstack([flights, jumps[None]]).swapaxes(0, 1)
        places = np.argwhere(np.abs(matrices) > 1e-15)
        return places.astype(np.uint32, "C"), matrices[*places.T]


def gradients(weak: np.ndarray, facets: np.ndarray, dimension: int) -> np.ndarray:
    """The tested gradients (cell, direction, dof, dof) within cells, from `Streaming.parts`."""
    result = (weak + facets[:, :-1].sum(axis=2))[:, :dimension]
    result[:, 1] += weak[:, dimension:].sum(axis=1)  # about an axis, a divergence has more
    return result


def _facet_nodes(tables: Tables) -> np.ndarray:
    """The basis functions that do not vanish on each facet, (facet, node)."""
    own = tables.space.element.basix_element
    joined = basix.create_element(own.family, own.cell_type, own.degree, own.lagrange_variant)
    return np.array(joined.entity_closure_dofs[-2])


def _partners(tables: Tables, nodes: np.ndarray) -> np.ndarray:
    """Each is the neighbour's basis function that has the same values on the facet."""
    cells, dofs, sides = tables.cell_count, tables.dof_count, tables.opposite.shape[1]
    result, width = np.empty((cells, *nodes.shape), int), sides // len(nodes)
    for facet, own in enumerate(nodes):
        at = slice(facet * width, (facet + 1) * width)
        opposite = tables.opposite[:cells, at]
        opposite = np.where(
            opposite < 0, np.arange(cells * sides).reshape(-1, sides)[:, at], opposite
        )
        ours, theirs = (
            tables.side_trial[:cells, at][..., own],
            tables.side_trial.reshape(-1, dofs)[opposite],
        )
        distances = np.sum(theirs**2, axis=1)[:, None] - 2 * ours.mT @ theirs
        result[:, facet] = opposite[:, :1] // sides * dofs + distances.argmin(axis=2)
    return result.reshape(cells, nodes.size)


@kernel
def set_product(target: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    """Set the `target` to `left` @ `right`."""
    clear(target)
    add_product(target, left, right)


@kernel
def stream(
    matrix: np.ndarray,
    nodes: np.ndarray,
    partners: np.ndarray,
    penalties: np.ndarray,
    places: np.ndarray,
    values: np.ndarray,
    x: np.ndarray,
    cell: int,
    room: tuple[np.ndarray, np.ndarray, np.ndarray],
    result: np.ndarray,
) -> None:
    """Set the `result` to one `cell`'s part of the product with the widened `x`."""
    (dofs, size), width, (stack, sums, tested) = result.shape, x.shape[2], room
    flat, links = x.reshape(-1, width), len(nodes) // len(penalties)
    for a in range(dofs):
        for j in range(width):
            stack[a, j] = x[cell, a, j]
    for link in range(len(nodes)):
        own, other = np.uint64(nodes[link]), np.uint64(partners[link])
        for j in range(width):
            stack[dofs + link, j] = flat[other, j] - x[cell, own, j]
        for k in range(width - size):
            stack[dofs + link, size + k] *= penalties[link // links, k]
    set_product(sums, stack.T, matrix)
    clear(tested)
    for entry in range(len(values)):
        test, column, first = places[entry, 0], places[entry, 2], places[entry, 1] * dofs
        for a in range(0, dofs, len(_LANES)):
            part = values[entry] * load(sums, (column, first + a), _LANES)
            store(tested, (test, a), load(tested, (test, a), _LANES) + part)
    for a in range(dofs):
        for j in range(size):
            result[a, j] = tested[j, a]


@kernel
def room_for(matrices: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The arrays that `stream` works in. The last lanes of a row may reach into the next."""
    (_, rows, columns), (_, dofs, width) = matrices.shape, x.shape
    sums = np.zeros((width + 1, columns))[:width]
    return np.empty((rows, width)), sums, np.empty((width, dofs + -dofs % len(_LANES)))


@kernel
def _multiply(
    matrices: np.ndarray,
    nodes: np.ndarray,
    partners: np.ndarray,
    penalties: np.ndarray,
    places: np.ndarray,
    values: np.ndarray,
    x: np.ndarray,
    result: np.ndarray,
) -> None:
    room = room_for(matrices, x)
    for cell in range(len(result)):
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
            result[cell],
        )
