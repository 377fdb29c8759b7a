"""The values of a discontinuous function a period away, for `periodic_flux`."""

import basix
import numpy as np
from dolfinx import fem

from dgmoments.geometry import Domain
from dgmoments.geometry.periodic import find_period, nearest
from dgmoments.geometry.topology import cell_facets, lagrange


class PeriodicImage:
    """A function that has, on each of two periodic ends, the values of another on the other end.

    No UFL form couples cells that share no facet. So the image is a coefficient: `update` it before
    each residual, and precondition a Newton-Krylov method by the Jacobian of the rest.

    Attributes:
        function: The image. A cell must not touch both ends.
    """

    def __init__(
        self, domain: Domain, V: fem.FunctionSpace, first: np.ndarray, second: np.ndarray
    ) -> None:
        """`V` is a DG space, and the owned facets `first` and `second` match. Collective."""
        self.function, self._comm = fem.Function(V), domain.mesh.comm
        mesh, degree = domain.mesh, V.ufl_element().degree
        shift, facets = find_period(domain, first, second).shift, cell_facets(mesh)
        corners = np.array(basix.topology(mesh.basix_cell())[-2])
        centres = mesh.geometry.x[mesh.geometry.dofmaps[0][: len(facets), corners]].mean(axis=2)
        on_side = np.zeros((len(corners), 1), int)
        if degree:
            on_side = np.array(lagrange(mesh, degree).entity_closure_dofs[-2])
        dofs, x = V.dofmap.list[: len(facets), on_side], V.tabulate_dof_coordinates()
        # Cells share their nodes, but not a point that is halfway to the middle of their facet.
        keys = centres[:, :, None] + bool(degree) * (x[dofs] - centres[:, :, None]) / 2
        ends = [np.isin(facets, each) for each in (first, second)]
        self._dofs = np.concatenate([dofs[end].ravel() for end in ends])
        here, there = (keys[end].reshape(-1, 3) for end in ends)
        everywhere = np.concatenate(self._comm.allgather(np.vstack([here, there])))
        self._twins = nearest(everywhere, np.vstack([here + shift, there - shift]))

    def update(self, source: fem.Function) -> None:
        """Take the values of `source`, a function on the same space. Collective."""
        size = source.function_space.value_size
        values = np.concatenate(self._comm.allgather(source.x.array.reshape(-1, size)[self._dofs]))
        self.function.x.array.reshape(-1, size)[self._dofs] = values[self._twins]
