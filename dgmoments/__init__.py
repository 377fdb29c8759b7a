"""The Boltzmann equation by moments and discontinuous Galerkin elements, for FEniCSx.

State a `Problem` or read one with `load_case`, `solve` it, and `write_results`. Meshes come from
`dgmoments.geometry`.
"""

from mpi4py import MPI  # noqa: F401  # The DOLFINx wheel needs MPI loaded first.

from dgmoments.boundaries import (
    MassFlow,
    Periodic,
    Pressure,
    Pump,
    Reservoir,
    Rotation,
    Symmetry,
    Vacuum,
    Wall,
)
from dgmoments.case import load_case
from dgmoments.errors import InputError, SolutionWarning, SolverError
from dgmoments.gas import Gas, Mixture
from dgmoments.gas.state import History, State
from dgmoments.problem import Duct, Goal, Gradient, Problem, Settings, Time
from dgmoments.progress import Progress
from dgmoments.results.probes import probe
from dgmoments.results.profiles import probe_line
from dgmoments.results.stored import load_solution
from dgmoments.results.writing import write_results
from dgmoments.solution import Solution
from dgmoments.solvers import solve
from dgmoments.version import __version__

__all__ = [
    "Duct",
    "Gas",
    "Goal",
    "Gradient",
    "History",
    "InputError",
    "MassFlow",
    "Mixture",
    "Periodic",
    "Pressure",
    "Problem",
    "Progress",
    "Pump",
    "Reservoir",
    "Rotation",
    "Settings",
    "Solution",
    "SolutionWarning",
    "SolverError",
    "State",
    "Symmetry",
    "Time",
    "Vacuum",
    "Wall",
    "__version__",
    "load_case",
    "load_solution",
    "probe",
    "probe_line",
    "solve",
    "write_results",
]
