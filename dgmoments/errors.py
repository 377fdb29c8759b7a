"""The two ways in which a run can fail, and its warning. All are raised on every rank at once."""

from pathlib import Path


class InputError(ValueError):
    """The case or the mesh is wrong. The command line exits with status 2."""


class SolverError(RuntimeError):
    """No converged, physical solution was found. The command line exits with status 1."""


class SolutionWarning(UserWarning):
    """Something puts a solution in doubt. `Solution.warnings` has the same text."""


def require_format(path: Path, found: float, newest: int) -> None:
    """Raise InputError if the file at `path` has a newer format than this version reads."""
    if found > newest:
        raise InputError(
            f"{path} has format {found}, but this dgmoments reads format {newest}. "
            "Install a newer dgmoments."
        )
