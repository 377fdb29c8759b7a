"""The Boltzmann equation by moments and discontinuous Galerkin elements, for FEniCSx.

State a `Problem` or read one with `load_case`, `solve` it, and `write_results`. Meshes come from
`dgmoments.geometry`. Each name is imported on first use, so that the command line starts at once.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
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
    from dgmoments.problem import Duct, Problem, Settings, Time
    from dgmoments.progress import Progress
    from dgmoments.results import load_solution, probe, probe_line, write_results
    from dgmoments.solution import Solution
    from dgmoments.solvers import solve

__version__ = "0.2.0"

__all__ = [
    "Duct",
    "Gas",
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

_NAMES_IN_MODULE = {
    "case": ("load_case",),
    "boundaries": (
        "MassFlow",
        "Periodic",
        "Pressure",
        "Pump",
        "Reservoir",
        "Rotation",
        "Symmetry",
        "Vacuum",
        "Wall",
    ),
    "gas.state": ("History", "State"),
    "errors": ("InputError", "SolutionWarning", "SolverError"),
    "gas": ("Gas", "Mixture"),
    "problem": ("Duct", "Problem", "Settings", "Time"),
    "progress": ("Progress",),
    "results": ("load_solution", "probe", "probe_line", "write_results"),
    "solution": ("Solution",),
    "solvers": ("solve",),
}

# Hidden from type checkers, which would otherwise accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_IN_MODULE.items():
            if name in names:
                return getattr(import_module(f"{__name__}.{module}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})
