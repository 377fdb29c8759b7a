"""The time that a run has taken, and whether it has time for more."""

import math
import time
from dataclasses import dataclass, field

from mpi4py import MPI

from dgmoments.runtime.compiling import seconds_filling_cache


class OutOfTimeError(Exception):
    """An iteration was broken off at the time limit."""


@dataclass
class Clock:
    """Rank 0 keeps the time, so that all ranks decide alike.

    Attributes:
        deadline: The seconds from the start after which iterations break off. Error control sets it
            while it has a solution to fall back on.
    """

    deadline: float = math.inf
    _start: float = field(default_factory=time.monotonic)
    _filled: float = field(default_factory=seconds_filling_cache)

    def elapsed(self, comm: MPI.Comm) -> float:
        """Seconds since the start. Collective."""
        return comm.bcast(time.monotonic() - self._start)

    def worked(self, comm: MPI.Comm) -> float:
        """The same without compiling, which says nothing of the work to come. Collective."""
        return self.elapsed(comm) - comm.allreduce(seconds_filling_cache() - self._filled, MPI.MAX)

    def overdue(self, comm: MPI.Comm) -> bool:
        """Whether the deadline has passed. Collective."""
        return self.deadline < math.inf and self.elapsed(comm) > self.deadline
