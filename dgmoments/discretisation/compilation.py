"""FFCx's compilation, made safe against runs that start together or were killed."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx import fem

from dgmoments.cache import cache_folder, locked


def compile_expression(expression: Any, points: np.ndarray) -> fem.Expression:
    """`expression` at the reference `points` of a cell or a facet."""
    with _compiler_options() as options:
        return fem.Expression(expression, points, comm=MPI.COMM_SELF, jit_options=options)


def compile_form(form: Any) -> fem.Form:
    """`form`, ready for assembly. Collective."""
    with _compiler_options() as options:
        compiled = fem.compile_form(MPI.COMM_SELF, form, jit_options=options)
    del compiled  # Binding it to the mesh communicates, so that must not happen under the lock.
    return fem.form(form, jit_options=options, jit_comm=MPI.COMM_SELF)


@contextmanager
def _compiler_options() -> Iterator[dict[str, Any]]:
    folder = cache_folder("forms")
    with locked(folder / "compiler"):
        # FFCx takes a source file with no marker for another's work in progress, and waits for it.
        for source in folder.glob("*.c"):
            if not source.with_suffix(".c.cached").exists():
                source.unlink(missing_ok=True)
        yield {"cache_dir": folder, "cffi_extra_compile_args": ["-O1", "-g0"]}
