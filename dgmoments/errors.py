"""The two ways in which a run can fail. Both are raised on every MPI rank at once."""


class InputError(ValueError):
    """The case or the mesh is wrong. The command line exits with status 2."""


class SolverError(RuntimeError):
    """No converged, physical solution was found. The command line exits with status 1."""
