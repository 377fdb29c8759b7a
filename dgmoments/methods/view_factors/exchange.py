"""Clausing's integral equation for any shape: what each point of the boundary sends out.

Without collisions, a molecule keeps the Maxwellian of the point that sent it. Let u = n T^(1/2) be
the flux of that Maxwellian over the background's, and G the mean of u over what the point sees.
If it re-emits the share r of the molecules that it does not mirror, and sends q of its own,

    u = r G + q.

In the weak form, u - G is a sum over rays with the ends a and b:

    integral of (u - G) v  =  sum of weight (u(a) - u(b)) (v(a) - v(b)).

Whichever rays are taken, this conserves mass, leaves a uniform gas at rest, and is symmetric, so
that reciprocity holds. Its error is relative to the differences of u, however long a pipe is.
"""

import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse.linalg import splu

from dgmoments.discretisation.boundary import BACKGROUND_OUTFLOW, BoundaryPoints
from dgmoments.discretisation.constraints import constraints
from dgmoments.discretisation.tables import Tables
from dgmoments.methods.view_factors.intersections import patch_places
from dgmoments.methods.view_factors.sampling import draw_seeds
from dgmoments.methods.view_factors.surface import Surface
from dgmoments.methods.view_factors.tracing import trace
from dgmoments.methods.view_factors.tracing_mesh import build_tracing_mesh

_DIRECT = 1500  # the most unknowns that are solved for by elimination
_LEAK = 1e-6  # in the preconditioner, where the amount of gas is given


class Exchange:
    """u - (r G + q) = 0, for the values of u - 1 on a `Surface`. Every rank holds them all.

    Attributes:
        tables: Of the mesh.
        points: This rank's boundary points.
        patches: The patch of each.
        mesh: The tracing mesh.
        seeds: Where the rays are drawn.
        rays: This rank's.
        surface: The elements.
        temperature: Of what the boundary sends, on those.
    """

    def __init__(
        self,
        tables: Tables,
        points: BoundaryPoints,
        axisymmetric: bool,
        counts: np.ndarray,
        constraint_data: tuple[float, float | None],
    ) -> None:
        """Draw `counts` rays through each of this rank's cells. Collective."""
        self.tables, self.points, comm = tables, points, tables.comm
        self.mesh, outline = build_tracing_mesh(tables, points, axisymmetric)
        self.patches, self.seeds = outline.of_points, draw_seeds(tables, self.mesh, counts)
        self.rays = trace(self.mesh, self.seeds)
        groups = np.zeros(len(self.mesh.patches), np.int64)
        groups[self.patches] = points.group
        degree = tables.space.ufl_element().degree
        self.surface = surface = Surface(self.mesh, outline, comm.allreduce(groups), degree)

        self._open = np.where(self.mesh.specular[self.patches] < 1, 1 - points.specular, 0)
        shapes = surface.shapes(patch_places(self.mesh, self.patches, points.x))
        rows = np.repeat(np.arange(len(shapes)), shapes.shape[1])
        entries = (shapes * (self._open > 0)[:, None]).ravel()
        self._trial = sparse.csr_array(
            (entries, (rows, surface.numbers[self.patches].ravel())), (len(shapes), surface.size)
        )
        self._test = (self._trial * points.areas[:, None]).T.tocsr()
        self._mass = comm.allreduce(self._test @ (self._trial * self._open[:, None])).tocsc()
        self._unmass = splu(self._mass).solve

        self._roots = np.sqrt(points.temperature)
        self._given = points.density * self._roots + points.emission / BACKGROUND_OUTFLOW
        self._given -= self._open - points.diffuse
        self.temperature = 1 + self._project(self._open * (points.temperature - 1))
        self._range = np.array(comm.allreduce(points.temperature[self._open > 0].tolist()))
        unit_inflow = -BACKGROUND_OUTFLOW * self._roots
        self._constraints = constraints(tables, points, unit_inflow, *constraint_data)
        self.holds_amount = any(each.pull for each in self._constraints)
        if self.holds_amount:
            ways = (self.rays.weights * self.rays.lengths)[:, None]
            amounts = ways / self.end_temperatures() ** 0.5 / (2 * comm.allreduce(ways.sum()))
            self._amounts = comm.allreduce(surface.from_ends(amounts, self.rays))

    def end_temperatures(self) -> np.ndarray:
        """At the ends of the rays, (ray, 2)."""
        low, high = self._range.min(), self._range.max()
        if low == high:
            return np.full(self.rays.patches.shape, low)
        return np.maximum(self.surface.at_ends(self.temperature, self.rays), low / 2)

    def strays(self) -> float:
        """The share of the rays that end in a wrong place, on slivers that bend. Collective.

        Those that end on a patch must stand for its area, to within their scatter.
        """
        ends, weights = self.rays.patches.ravel(), np.repeat(self.rays.weights, 2)
        sums = ((self.patches, self.points.areas * self._open), (ends, weights), (ends, weights**2))
        areas, struck, squares = self.tables.comm.allreduce(
            np.array([np.bincount(bins, each, len(self.mesh.patches)) for bins, each in sums])
        )
        return float(np.maximum(struck - areas - 4 * squares**0.5, 0).sum() / areas.sum())

    def at_points(self, values: np.ndarray) -> np.ndarray:
        """A function on the surface at this rank's points. It is zero on mirrors."""
        return self._trial @ values

    def gain(self, x: np.ndarray) -> np.ndarray:
        """G - u on the surface. Collective."""
        ends = self.surface.at_ends(x, self.rays)
        gains = self.rays.weights[:, None] * (ends[:, ::-1] - ends)
        return self._unmass(self.tables.comm.allreduce(self.surface.from_ends(gains, self.rays)))

    def excess(self, x: np.ndarray, affine: bool = True) -> float:
        """The mean density less one, if the amount of gas is given."""
        return float(self._amounts @ x + affine * (self._amounts.sum() - 1))

    def residual(self, x: np.ndarray, affine: bool = True) -> np.ndarray:
        """The equation, or with `affine` False its part that depends on `x`. Collective."""
        arriving = self.at_points(x + self.gain(x))
        sent = self.points.diffuse * arriving + affine * self._given
        opened = self.opened(x, arriving, affine)
        return x - self._project(sent + self._roots * opened)

    def opened(self, x: np.ndarray, arriving: np.ndarray, affine: bool = True) -> np.ndarray:
        """The density that the constraints add at each point, where G - 1 is `arriving`."""
        net = (self._open - self.points.diffuse) * arriving - affine * self._given
        excess = np.full(self.tables.weights.shape, self.holds_amount and self.excess(x, affine))
        densities = np.zeros(len(net))
        for each in self._constraints:
            strength = each.strength(self.tables, BACKGROUND_OUTFLOW * net, excess)
            densities[each.opening] += strength - (0 if affine else each.offset)
        return densities

    def prepare(self) -> None:
        """Make `precondition` ready. Collective."""
        comm, size = self.tables.comm, self.surface.size
        clusters = self.surface.clusters(_DIRECT)
        self._coarse = sparse.csr_array((np.ones(size), (np.arange(size), clusters)))
        mass = (self._coarse.T @ self._mass @ self._coarse).tocsc()
        self._coarse_unmass = splu(mass).solve
        returned = np.bincount(clusters, self._project(self.points.diffuse)) / np.bincount(clusters)
        returned = returned[:, None] * (1 - _LEAK * self.holds_amount)
        matrix = comm.allreduce(self.surface.differences(clusters, self.rays))
        self._factors = lu_factor(returned * matrix + (1 - returned) * mass.toarray())

    def precondition(self, residual: np.ndarray) -> np.ndarray:
        """Solve for the means of clusters of unknowns, which are all of them on a small surface.

        What varies within a cluster is averaged away by one ray, and needs no help.
        """
        loads = self._coarse.T @ (self._mass @ residual)
        solved = lu_solve(self._factors, loads, check_finite=False)
        return residual + self._coarse @ (solved - self._coarse_unmass(loads))

    def _project(self, values: np.ndarray) -> np.ndarray:
        """Onto the surface, of `values` (point,) over the share that is not mirrored."""
        return self._unmass(self.tables.comm.allreduce(self._test @ values))
