"""The two ways in which a run can fail, and its warning. All are raised on every rank at once."""


class InputError(ValueError):
    """The case or the mesh is wrong. The command line exits with status 2."""


class SolverError(RuntimeError):
    """No converged, physical solution was found. The command line exits with status 1."""


class SolutionWarning(UserWarning):
    """Something puts a solution in doubt. `Solution.warnings` has the same text."""
