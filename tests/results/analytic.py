"""Solutions made from formulas, so that the writers are tested without the solver."""

from mpi4py import MPI

import numpy as np
from dolfinx import fem, mesh

from dgmoments import Gas, Problem, Settings, Solution, Wall
from dgmoments.geometry import Domain
from dgmoments.solution import FIELD_UNITS, BoundaryFlow

ARGON = Gas.create("argon")
SHAPES = {"velocity": (3,), "heat_flux": (3,), "stress": (3, 3)}


def temperature(x):
    return 300 + 10 * x[0] + 20 * x[1] + 40 * x[2]


def box(cell, cells=3, comm=MPI.COMM_WORLD):
    """The unit interval, square or cube in millimetres, with its whole boundary in group 1."""
    options = {"ghost_mode": mesh.GhostMode.shared_facet}
    if cell == "interval":
        grid = mesh.create_unit_interval(comm, cells, **options)
    elif cell in ("triangle", "quadrilateral"):
        grid = mesh.create_unit_square(comm, cells, cells, mesh.CellType[cell], **options)
    else:
        grid = mesh.create_unit_cube(comm, cells, cells, cells, mesh.CellType[cell], **options)
    dim = grid.topology.dim
    grid.topology.create_connectivity(dim - 1, dim)
    facets = mesh.exterior_facet_indices(grid.topology)
    tags = mesh.meshtags(grid, dim - 1, facets, np.ones_like(facets))
    return Domain(grid, tags, {"wall": 1}, 1e-3)


def solution_on(domain, degree=1, boundaries=None, **formulas):
    """Every field is `temperature` times its component's number, unless a formula is given."""
    fields = {}
    for name in FIELD_UNITS:
        shape = SHAPES.get(name, ())
        numbers = 1 + np.arange(np.prod(shape, dtype=int))
        fields[name] = fem.Function(fem.functionspace(domain.mesh, ("DG", degree, shape)))
        fields[name].interpolate(
            formulas.get(name, lambda x, n=numbers: np.outer(n, temperature(x)))
        )
        fields[name].x.scatter_forward()
    boundaries = boundaries or {"wall": Wall(300.0)}
    return Solution(
        Problem(ARGON, domain, boundaries),
        Settings(closure_order=3, moment_degree=4, element_degree=degree),
        fields,
        {name: BoundaryFlow(np.float64(1e-4), -2.0, (0.5, 0.25, 0.0)) for name in boundaries},
        statistics={"unknowns": np.int64(12), "knudsen": np.inf},
    )
