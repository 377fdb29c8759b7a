"""A user's own UFL term in the fast solver.

The user's form takes the moments of f as a coefficient, so it compiles at any size. Its Jacobian as
a bilinear form would not. But the term couples no two cells, so one assembly of its derivative in a
fixed direction yields one column of every cell's block.
"""

from collections.abc import Callable

import numpy as np
import ufl
from dolfinx import fem

from dgmoments.discretisation.compilation import compile_form
from dgmoments.discretisation.tables import Tables
from dgmoments.errors import InputError
from dgmoments.forms import Tensors, TimeSlab, Unknowns
from dgmoments.gas.scales import Scales
from dgmoments.velocity.space import VelocitySpace


class UserSource:
    """The `CellTerm` of a form that stands on the right side of the moment equations."""

    def __init__(
        self,
        source: Callable[[Unknowns], ufl.Form],
        tables: Tables,
        slab: TimeSlab,
        space: VelocitySpace,
        scales: Scales,
    ) -> None:
        """Compile `source`. The `tables` are those in space alone. Collective."""
        self._tables, self._slab, self._space = tables, slab, space
        mesh = tables.space.mesh
        V = fem.functionspace(mesh, ("DG", tables.space.ufl_element().degree, (space.size,)))
        self._dofs = V.dofmap.list[: tables.cell_count]
        self._moments, self._direction = fem.Function(V), fem.Function(V)
        form = source(Unknowns(self._moments, ufl.TestFunction(V), Tensors(mesh, space), scales))
        if not isinstance(form, ufl.Form) or len(form.arguments()) != 1:
            raise InputError("A source must return a UFL form that is linear in the test function.")
        if any(integral.integral_type() == "interior_facet" for integral in form.integrals()):
            raise InputError("A source may integrate over cells and the boundary, but not over dS.")
        derivative = ufl.algorithms.expand_derivatives(
            ufl.derivative(form, self._moments, self._direction)
        )
        self._form = compile_form(form)
        self._derivative = None if derivative.empty() else compile_form(derivative)

    def residual(self, state: np.ndarray) -> np.ndarray:
        """Its value (cell, dof, moment)."""
        values = []
        for entropy_variables in self._instants(state):
            self._set_moments(entropy_variables)
            values.append(self._assemble(self._form))
        return -np.einsum("tb,tcai->cbai", self._slab.test, np.array(values)).reshape(state.shape)

    def blocks(self, state: np.ndarray) -> np.ndarray:
        """Its derivative (cell, dof * moment, dof * moment)."""
        tables, size = self._tables, self._space.size
        cells, points, width = len(state), len(tables.trial), tables.dof_count * size
        result = np.zeros((cells, self._slab.size, width, self._slab.size, width))
        if self._derivative is not None:
            projection = tables.project(np.broadcast_to(np.eye(points), (cells, points, points)))
            for entropy_variables, test, trial in zip(
                self._instants(state), self._slab.test, self._slab.trial, strict=True
            ):
                self._set_moments(entropy_variables)
                closure = self._space.moments.jacobian(entropy_variables).reshape(
                    cells, points, size, size
                )
                chain = np.einsum(
                    "caq,cqij,qb->caibj", projection, closure, tables.trial, optimize=True
                )
                block = self._by_moments() @ chain.reshape(cells, width, width)
                result -= np.einsum("a,b,cij->caibj", test, trial, block)
        return result.reshape(cells, self._slab.size * width, self._slab.size * width)

    def _instants(self, state: np.ndarray) -> list[np.ndarray]:
        """The entropy variables (cell * point, moment) at each time of the slab's rule."""
        state = state.reshape(len(state), self._slab.size, self._tables.dof_count, self._space.size)
        instants = np.tensordot(self._slab.trial, state, (1, 1))
        return [(self._tables.trial @ each).reshape(-1, self._space.size) for each in instants]

    def _set_moments(self, entropy_variables: np.ndarray) -> None:
        moments = self._space.moments(entropy_variables) + self._space.populations.background(
            self._space.size
        )
        moments = moments.reshape(*self._tables.weights.shape, self._space.size)
        self._by_dof(self._moments.x.array)[self._dofs] = self._tables.project(moments)

    def _by_moments(self) -> np.ndarray:
        """The derivative by the coefficients of the moments, (cell, row, column)."""
        direction, columns = self._by_dof(self._direction.x.array), []
        for dof, moment in np.ndindex(self._tables.dof_count, self._space.size):
            direction[:] = 0
            direction[self._dofs[:, dof], moment] = 1
            columns.append(self._assemble(self._derivative))
        return np.stack(columns, axis=-1).reshape(len(self._dofs), len(columns), len(columns))

    def _assemble(self, form: fem.Form) -> np.ndarray:
        return self._by_dof(fem.assemble_vector(form).array)[self._dofs]

    def _by_dof(self, array: np.ndarray) -> np.ndarray:
        return array.reshape(-1, self._space.size)
