"""FFCx's compilation, made safe against runs that start together or were killed.

In a shared folder, FFCx takes a source file for another's work in progress, and waits for it in
vain if that process was killed. So each form has an entry of its own in this package's cache.
"""

import os
import platform
import sysconfig
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mpi4py import MPI

import ffcx
import numpy as np
from dolfinx import fem
from ffcx.naming import compute_signature

from dgmoments.runtime.builds import own_compiler
from dgmoments.runtime.cache import cached_folder
from dgmoments.runtime.processor import processor

type _Options = dict[str, Any]

# All that DOLFINx would otherwise take from a file of options in the working folder.
_FLAGS = {"cffi_extra_compile_args": ["-O1", "-g0"], "cffi_debug": False, "cffi_libraries": None}
_COMPILER_VARIABLES = ("CC", "CFLAGS", "CPPFLAGS", "LDFLAGS", "LDSHARED")


def compile_expression(expression: Any, points: np.ndarray) -> fem.Expression:
    """`expression` at the reference `points` of a cell or a facet."""

    def build(options: _Options) -> fem.Expression:
        return fem.Expression(expression, points, comm=MPI.COMM_SELF, jit_options=options)

    return build(_cached((expression, points), build))


def compile_form(form: Any) -> fem.Form:
    """`form`, ready for assembly. Collective."""
    # Binding it to the mesh communicates, so that must not happen under the lock.
    options = _cached(form, lambda draft: fem.compile_form(MPI.COMM_SELF, form, jit_options=draft))
    return fem.form(form, jit_options=options, jit_comm=MPI.COMM_SELF)


def _cached(source: Any, build: Callable[[_Options], object]) -> _Options:
    """The options with which FFCx finds `source` compiled. `build` compiles it if need be."""

    def fill(draft: Path) -> None:
        with own_compiler():
            build({"cache_dir": draft, **_FLAGS})

    name = compute_signature([source], repr(_compiler()))
    return {"cache_dir": cached_folder("forms", name, fill, compiles=True), **_FLAGS}


def _compiler() -> list[Any]:
    """All but the form that decides its machine code. Flags may ask for this very processor."""
    return [
        sorted(ffcx.get_options().items()),
        _FLAGS,
        sysconfig.get_config_vars("SOABI", *_COMPILER_VARIABLES),
        [os.environ.get(name) for name in _COMPILER_VARIABLES],
        platform.libc_ver(),
        processor(),
    ]
