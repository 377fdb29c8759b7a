"""How much memory a discretisation needs, and how much there is."""

from mpi4py import MPI

import psutil

from dgmoments.formatting import apart
from dgmoments.methods.interface import Scheme
from dgmoments.problem_setup.survey import Survey
from dgmoments.runtime import cgroups

_LIBRARIES = 0.37e9  # bytes that a rank holds between two solves


def memory_needed(survey: Survey, scheme: Scheme, growth: float = 1.0) -> float:
    """An estimate of the peak, in bytes over all ranks, on `growth` times the survey's cells."""
    per_cell, per_rank = scheme.method.memory(survey, scheme, growth)
    cells = growth * survey.tables.cell_map.size_global
    return cells * per_cell + survey.comm.size * (_LIBRARIES + per_rank)


def shortage(survey: Survey, scheme: Scheme, allowed: float, growth: float = 1.0) -> str:
    """What `scheme` needs, in words, if that is more than the `allowed` bytes. Collective."""
    if (needed := memory_needed(survey, scheme, growth)) <= allowed:
        return ""
    more, less = apart(needed / 1e9, allowed / 1e9, 1, "f")
    return f"needs about {more} GB, and {less} GB are allowed. The key solver.memory allows more"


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


def gigabytes(size: float) -> str:
    """A size in bytes, as text."""
    return f"{size / 1e9:,.1f} GB"
