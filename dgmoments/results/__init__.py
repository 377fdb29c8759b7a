"""What is read from a solution: values at points, a summary, fields for ParaView and pictures."""

from mpi4py import MPI  # noqa: F401  # The DOLFINx wheel needs MPI loaded first.

from dgmoments.results.probes import Probe, probe
from dgmoments.results.writing import write_results

__all__ = ["Probe", "probe", "write_results"]
