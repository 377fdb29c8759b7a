"""The integrands of the UFL forms, tabulated by DOLFINx at every quadrature point."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from mpi4py import MPI

import basix
import numpy as np
import ufl
from dolfinx import fem, la
from ufl.algorithms.apply_integral_scaling import compute_integrand_scaling_factor

from dgmoments.discretisation.compilation import compile_expression
from dgmoments.forms import integrals
from dgmoments.forms.slab import TimeSlab
from dgmoments.geometry import Domain


@dataclass(frozen=True)
class Tables:
    """The weights with which a value at a point enters the equation of each test function.

    Cell tables cover this rank's own cells. A side is a quadrature point of a facet as one of its
    cells sees it. Side tables cover the ghost cells too, and have the axes (cell, side, ...), with
    the sides of each facet next to each other. Flat side numbers count through both axes.

    Attributes:
        space: The scalar DG space.
        trial: The basis functions at the points of a cell, (point, dof).
        source: The weights of a source, (cell, point, dof).
        change: The weights of a conserved density in the time term, (cell, point, dof).
        transport: The weights of the flux in each direction, and last of the frame's turning if
            the mesh is axisymmetric, (cell, point, term, dof).
        points: The coordinates (cell, point, 3).
        side_trial: The basis functions (cell, side, dof).
        side_test: The weights of an outflow (cell, side, dof).
        side_points: The coordinates (cell, side, 3).
        normals: Outward, (cell, side, 3).
        facets: The facet that each side lies on, (cell, side).
        opposite: The flat number of the same point in the neighbour, or -1, (cell, side).
        slab: The polynomials in time. Points, sides of a facet and dofs count through space first.
        periodic: Whether each side's neighbour lies a period away, if any does, (cell, side).
        halo: The index map of the cells, if periodic neighbours add ghosts to the mesh's.
    """

    space: fem.FunctionSpace
    trial: np.ndarray
    source: np.ndarray
    change: np.ndarray
    transport: np.ndarray
    points: np.ndarray
    side_trial: np.ndarray
    side_test: np.ndarray
    side_points: np.ndarray
    normals: np.ndarray
    facets: np.ndarray
    opposite: np.ndarray
    slab: TimeSlab
    periodic: np.ndarray | None = None
    halo: Any = None

    @property
    def comm(self) -> MPI.Comm:
        """The mesh's communicator."""
        return self.space.mesh.comm

    @property
    def cell_map(self) -> Any:
        """The index map of the cells."""
        return self.halo or self.space.mesh.topology.index_map(self.space.mesh.topology.dim)

    @property
    def cell_count(self) -> int:
        """The number of this rank's own cells."""
        return len(self.source)

    @property
    def dof_count(self) -> int:
        """The number of basis functions on a cell."""
        return self.trial.shape[1]

    @cached_property
    def facet_count(self) -> int:
        """The number of facets of a cell."""
        return self.space.mesh.ufl_cell().num_facets

    @property
    def is_bent_solid(self) -> bool:
        """Whether the cells are curved, in three dimensions."""
        mesh = self.space.mesh
        return mesh.topology.dim == 3 and mesh.geometry.cmaps[0].degree > 1

    @cached_property
    def weights(self) -> np.ndarray:
        """The volume that each point stands for, (cell, point)."""
        return self.source.sum(axis=2)

    @cached_property
    def volume(self) -> float:
        """The volume of the whole mesh. Collective."""
        return self.comm.allreduce(float(self.weights.sum()))

    @cached_property
    def side_weights(self) -> np.ndarray:
        """The area that each side stands for, (cell, side)."""
        return self.side_test.sum(axis=2)

    @cached_property
    def side_times(self) -> np.ndarray:
        """The number of each side's time in the slab's rule, (side,)."""
        count = len(self.slab.rule[0])
        width = self.opposite.shape[1] // self.facet_count
        return np.tile(np.arange(width) // (width // count), self.facet_count)

    def integral(self, values: np.ndarray) -> np.ndarray:
        """The integral of `values` (cell, point, ...) over the whole mesh. Collective."""
        return self.comm.allreduce(np.tensordot(self.weights, values, 2))

    def means(self, values: np.ndarray) -> np.ndarray:
        """The mean (cell, ...) of `values` (cell, point, ...) over each cell."""
        shares = self.weights / self.weights.sum(axis=1, keepdims=True)
        return np.einsum("cq,cq...->c...", shares, values)

    def project(self, values: np.ndarray) -> np.ndarray:
        """The L2 projection (cell, dof, item) of `values` (cell, point, item)."""
        return self._projector @ values

    @cached_property
    def _projector(self) -> np.ndarray:
        tests = self.source.transpose(0, 2, 1)
        return np.linalg.solve(tests @ self.trial, tests)

    def tested(self, values: np.ndarray) -> np.ndarray:
        """The integrals (cell, dof, item) of `values` (cell * point, item) times each function."""
        return self.source.transpose(0, 2, 1) @ values.reshape(*self.weights.shape, values.shape[1])

    def with_ghosts(self, values: np.ndarray) -> np.ndarray:
        """`values` (cell, ...), followed by those of the ghost cells. Collective."""
        if self.comm.size == 1:
            return values
        size = int(np.prod(values.shape[1:]))
        if size not in self._halos:  # setting one up takes longer than using it
            self._halos[size] = la.vector(self.cell_map, size)
        vector = self._halos[size]
        vector.array[: values.size] = values.ravel()
        vector.scatter_forward()
        return vector.array.reshape(len(self.opposite), *values.shape[1:]).copy()

    @cached_property
    def _halos(self) -> dict[int, la.Vector]:
        return {}

    def at_sides(self, sides: np.ndarray, coefficients: np.ndarray) -> np.ndarray:
        """The values (side, item) at the flat `sides` of `coefficients` (cell, dof, item)."""
        trial = self.side_trial.reshape(-1, 1, self.dof_count)[sides]
        return (trial @ coefficients[sides // self.opposite.shape[1]])[:, 0]

    def gather(self, sides: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Test outflows (side, moment) at the flat `sides`, which gives (cell, dof, moment)."""
        return self._sum_sides(self.side_test, sides, values)

    def spread(self, sides: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The transpose of evaluating a state at the flat `sides`, applied to `values`."""
        return self._sum_sides(self.side_trial, sides, values)

    def _sum_sides(self, table: np.ndarray, sides: np.ndarray, values: np.ndarray) -> np.ndarray:
        everywhere = np.zeros((*self.opposite.shape, values.shape[1]))
        everywhere.reshape(-1, values.shape[1])[sides] = values
        return table[: self.cell_count].transpose(0, 2, 1) @ everywhere[: self.cell_count]

    def in_slab(self, slab: TimeSlab) -> "Tables":
        """The tables of the products with the polynomials of a time slab, for unit duration."""
        times = len(slab.rule[0])
        shape = (len(self.opposite), self.facet_count, self.opposite.shape[1] // self.facet_count)

        def on_cells(time: np.ndarray, table: np.ndarray) -> np.ndarray:
            product = np.einsum("tb,cp...a->ctp...ba", time, table)
            size = (len(table), times * table.shape[1], *table.shape[2:-1])
            return product.reshape(*size, slab.size * self.dof_count)

        def on_sides(time: np.ndarray, table: np.ndarray) -> np.ndarray:
            by_facet = table.reshape(shape[0] * shape[1], shape[2], self.dof_count)
            size = (shape[0], times * table.shape[1], slab.size * self.dof_count)
            return on_cells(time, by_facet).reshape(size)

        def repeated(table: np.ndarray) -> np.ndarray:
            copies = np.repeat(table.reshape(*shape, *table.shape[2:]), times, axis=1)
            return copies.reshape(shape[0], times * table.shape[1], *table.shape[2:])

        facet, point = np.divmod(repeated(self.opposite), shape[2])
        time = np.tile(np.repeat(np.arange(times), shape[2]), self.facet_count)
        return replace(
            self,
            trial=np.kron(slab.trial, self.trial),
            source=on_cells(slab.test, self.source),
            change=on_cells(slab.change, self.source),
            transport=on_cells(slab.test, self.transport),
            points=np.tile(self.points, (1, times, 1)),
            side_trial=on_sides(slab.trial, self.side_trial),
            side_test=on_sides(slab.test, self.side_test),
            side_points=repeated(self.side_points),
            normals=repeated(self.normals),
            facets=repeated(self.facets),
            opposite=np.where(facet < 0, -1, (facet * times + time) * shape[2] + point),
            slab=slab,
            periodic=None if self.periodic is None else repeated(self.periodic),
        )


def tabulate(domain: Domain, element_degree: int, quadrature_degree: int | None = None) -> Tables:
    """The tables of a steady problem. Collective."""
    mesh, axisymmetric = domain.mesh, domain.axisymmetric
    dimension = mesh.topology.dim
    if quadrature_degree is None:
        quadrature_degree = integrals.quadrature_degree(element_degree)
    mesh.topology.create_connectivity(dimension, dimension - 1)
    mesh.topology.create_entity_permutations()
    space = fem.functionspace(mesh, ("DG", element_degree))
    w, x, n = ufl.TestFunction(space), ufl.SpatialCoordinate(mesh), ufl.FacetNormal(mesh)
    dx, ds = ufl.dx(mesh), ufl.ds(mesh)
    cell_map = mesh.topology.index_map(dimension)

    forms = [integrals.volume_source(1, w, dx, axisymmetric)]
    forms += [integrals.volume_flux(e, w, dx, axisymmetric) for e in ufl.unit_vectors(dimension)]
    forms += [integrals.angular_redistribution(1, w, dx)] if axisymmetric else []
    points, weights = basix.make_quadrature(mesh.basix_cell(), quadrature_degree)
    cells = np.arange(cell_map.size_local, dtype=np.int32)
    tests, coordinates = _evaluate(mesh, forms, [w * xi for xi in x], points, weights, cells)
    trial = space.element.basix_element.tabulate(0, points)[0, :, :, 0]

    count = cell_map.size_local + cell_map.num_ghosts
    facet_count = mesh.ufl_cell().num_facets
    facets = mesh.topology.connectivity(dimension, dimension - 1).array.reshape(count, facet_count)
    points, weights = _facet_rule(mesh, quadrature_degree)
    pairs = np.indices(facets.shape, dtype=np.int32).reshape(2, -1).T.copy()
    forms = [integrals.outflow(1, w, ds, axisymmetric)]
    values = [w, *(w * xi for xi in x), *(w * ni for ni in n)]
    side_test, others = (
        table.reshape(count, facet_count * len(weights), *table.shape[2:])
        for table in _evaluate(mesh, forms, values, points, weights, pairs)
    )
    side_points = _vectors(others[:, :, 1 : 1 + dimension])
    tables = Tables(
        space,
        trial,
        source=tests[:, :, 0].copy(),
        change=tests[:, :, 0].copy(),
        transport=tests[:, :, 1:].copy(),
        points=_vectors(coordinates),
        side_trial=others[:, :, 0].copy(),
        side_test=side_test[:, :, 0].copy(),
        side_points=side_points,
        normals=_vectors(others[:, :, 1 + dimension :]),
        facets=np.repeat(facets, len(weights), axis=1),
        opposite=_match_sides(facets, side_points, len(weights)),
        slab=TimeSlab(0),
    )
    return _keeping_uniform_gas(tables) if tables.is_bent_solid and element_degree else tables


def with_closed_cells(constant: Tables, linear: Tables) -> Tables:
    """The tables of `constant` elements, with each facet's vector area from the `linear` ones.

    One point misses a little of a curved facet's, and a uniform gas would not stay at rest.
    """
    vectors = linear.side_weights[..., None] * linear.normals
    vectors = vectors.reshape(
        *constant.opposite.shape, vectors.shape[1] // constant.facet_count, 3
    ).sum(axis=2)
    areas = np.linalg.norm(vectors, axis=2, keepdims=True)
    return replace(constant, side_test=areas, normals=vectors / areas)


def _keeping_uniform_gas(tables: Tables) -> Tables:
    """`tables` in which the divergence theorem holds for each test function of a curved solid.

    The facets' rule misses a little of it. In gas far thinner than the background that would be a
    strong force. The defects of a cell's test functions add up to zero, so it conserves as before.
    """
    count = tables.cell_count
    defects = tables.transport.sum(axis=1) + tables.normals[:count].mT @ tables.side_test[:count]
    shares = tables.weights / tables.weights.sum(axis=1, keepdims=True)
    return replace(tables, transport=tables.transport - shares[..., None, None] * defects[:, None])


def _evaluate(
    mesh: Any, forms: list, values: list, points: np.ndarray, weights: np.ndarray, where: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The weighted integrands of `forms`, and plain `values`: (entity, point, item, dof) each."""
    integrands = []
    for form in forms:
        [integral] = form.integrals()
        scale = ufl.as_ufl(compute_integrand_scaling_factor(integral)[0])
        scale = ufl.replace(scale, {ufl.classes.QuadratureWeight(mesh.ufl_domain()): 1.0})
        integrands.append(integral.integrand() * scale)
    table = compile_expression(ufl.as_vector(integrands + values), points).eval(mesh, where)
    return table[:, :, : len(forms)] * weights[:, None, None], table[:, :, len(forms) :]


def _facet_rule(mesh: Any, degree: int) -> tuple[np.ndarray, np.ndarray]:
    if mesh.topology.dim == 1:
        return np.zeros((1, 0)), np.ones(1)
    return basix.make_quadrature(basix.cell.subentity_types(mesh.basix_cell())[-2][0], degree)


def _vectors(products: np.ndarray) -> np.ndarray:
    """Three components from products with the test functions, which add up to one."""
    return np.pad(products.sum(axis=-1), [(0, 0), (0, 0), (0, 3 - products.shape[2])])


def _match_sides(facets: np.ndarray, points: np.ndarray, width: int) -> np.ndarray:
    """Pair the points of the two cells of each facet, which may list them in different orders."""
    order = np.argsort(facets, axis=None, kind="stable")
    shared = np.flatnonzero(np.diff(facets.ravel()[order]) == 0)
    one = np.concatenate([order[shared], order[shared + 1]])
    other = np.concatenate([order[shared + 1], order[shared]])
    by_facet = points.reshape(facets.size, width, 3)
    distances = np.linalg.norm(by_facet[one, :, None] - by_facet[other, None], axis=-1)
    opposite = np.full((facets.size, width), -1)
    opposite[one] = other[:, None] * width + distances.argmin(axis=2)
    return opposite.reshape(points.shape[:2])
