"""How much memory a scheme needs, and how much there is."""

import math
from dataclasses import dataclass

from mpi4py import MPI

import basix
import psutil

from dgmoments.errors import SolverError
from dgmoments.formatting import apart
from dgmoments.forms import TimeSlab, quadrature_degree
from dgmoments.methods.interface import Scheme
from dgmoments.problem_setup.survey import Survey
from dgmoments.runtime import cgroups
from dgmoments.velocity.space import VelocitySpace

_LIBRARIES = 0.37e9  # bytes that a rank holds between two solves


def memory_needed(survey: Survey, scheme: Scheme, growth: float = 1.0) -> float:
    """An estimate of the peak, in bytes over all ranks, on `growth` times the survey's cells."""
    per_cell, per_rank = scheme.method.memory(survey, scheme, growth)
    cells = growth * survey.tables.cell_map.size_global
    return cells * per_cell + survey.comm.size * (_LIBRARIES + per_rank)


def shortage(
    survey: Survey,
    scheme: Scheme,
    allowed: float,
    growth: float = 1.0,
    free: float = math.inf,
    extra: float = 0.0,
) -> str:
    """What `scheme` needs, in words, if that and `extra` exceed the bytes `allowed` or `free`."""
    if (needed := memory_needed(survey, scheme, growth) + extra) <= min(allowed, free):
        return ""
    more, less = apart(needed / 1e9, min(allowed, free) / 1e9, 1, "f")
    limit = "free" if free < allowed else "allowed. The key solver.memory allows more"
    return f"needs about {more} GB of memory, and {less} GB are {limit}"


def require_for_adjoint(
    survey: Survey, scheme: Scheme, allowed: float | None, per_cell: float
) -> None:
    """Make sure of the bytes `per_cell` that an adjoint needs beyond its solve. Collective.

    Raises:
        SolverError: They exceed those that are `allowed`, or those that are free.
    """
    extra, free = per_cell * survey.tables.cell_map.size_global, memory_available(survey.comm)
    if lack := shortage(survey, scheme, allowed or math.inf, free=free, extra=extra):
        raise SolverError(f"The adjoint {lack}.")


def memory_available(comm: MPI.Comm) -> float:
    """The bytes that all ranks together could use, counting what they hold now. Collective."""
    # A container or a batch job may have less than its machine. Each limit is shared by the ranks
    # that it covers: those of a job on this node, or a single task.
    groups = cgroups.free_memory()
    node = comm.Split_type(MPI.COMM_TYPE_SHARED)
    neighbours = node.allgather(set(groups))
    node.Free()
    shares = [free / sum(group in each for each in neighbours) for group, free in groups.items()]
    share = min([psutil.virtual_memory().available / len(neighbours), *shares])
    share += psutil.Process().memory_info().rss
    return comm.size * comm.allreduce(share, MPI.MIN)


@dataclass(frozen=True)
class CellSizes:
    """The numbers of a cell's basis functions, points and facet points, in space and time."""

    dofs: int
    points: int
    sides: int

    @classmethod
    def of(cls, survey: Survey, scheme: Scheme) -> "CellSizes":
        """Those of the elements that `scheme` takes for the problem."""
        time, order, degree = survey.problem.time, scheme.space.closure_order, scheme.element_degree
        cell, dimension = survey.problem.domain.mesh.basix_cell(), survey.dimension
        rule = quadrature_degree(degree, order if time else None)
        simplex = survey.tables.facet_count == dimension + 1
        dofs = math.comb(degree + dimension, dimension) if simplex else (degree + 1) ** dimension
        facet = basix.cell.subentity_types(cell)[-2][0]
        width = len(basix.make_quadrature(facet, rule)[1]) if dimension > 1 else 1
        slab = TimeSlab(time.degree if time else 0, order)
        times = len(slab.rule[0])
        points = len(basix.make_quadrature(cell, rule)[1])
        return cls(slab.size * dofs, times * points, times * survey.tables.facet_count * width)

    def table_bytes(self, dimension: int) -> int:
        """What a cell's tables take."""
        return 8 * self.dofs * (3 * self.points * dimension + 4 * self.sides)

    def coarse_bytes(self, dimension: int, kept: int) -> int:
        """What a cell takes in the direct solve for `kept` moments."""
        return 8 * (self.dofs * kept) ** 2 * (25 if dimension == 2 else 8)


def pair_bytes(space: VelocitySpace) -> float:
    """What the sparse collision tensors of several populations take on each rank."""
    populations, wide = space.populations, space.basis.with_degree(space.collision_cut).size
    pairs = populations.count * populations.species_count * (populations.count > 1)
    return 15 * pairs * space.basis.size * wide**2
