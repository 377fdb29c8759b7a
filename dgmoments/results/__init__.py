"""What is read from a solution: values at points, a summary, fields for ParaView and pictures."""

from mpi4py import MPI  # noqa: F401  # The DOLFINx wheel needs MPI loaded first.

from dgmoments.results.probes import probe
from dgmoments.results.profiles import probe_line
from dgmoments.results.stored import load_solution
from dgmoments.results.writing import write_results

__all__ = ["load_solution", "probe", "probe_line", "write_results"]
