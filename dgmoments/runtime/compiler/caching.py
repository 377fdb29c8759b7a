"""Numba's own cache, in a folder that is keyed on all that a kernel's machine code depends on.

Left to itself, numba would key it on the path and the text of the kernel's own file. It would miss
a change in a helper from another file, and copies of the package could not share it. Each folder
holds one signature, since processes that add to one index at once may mix up its entries.
"""

import functools
import os
import sys
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Any, NamedTuple, Self

import llvmlite
import numba
import numpy as np
from numba.extending import overload

from dgmoments.runtime.cache import cached_folder
from dgmoments.runtime.compiler import instructions  # noqa: F401  # It teaches numba the lanes.
from dgmoments.runtime.fingerprint import fingerprint, kernels_in, kinds
from dgmoments.runtime.processor import processor
from dgmoments.runtime.signals import handled_in_python, uninterrupted

_HARMLESS_VARIABLES = ("NUMBA_CACHE_DIR", "NUMBA_CACHE_LOCATOR_CLASSES", "NUMBA_NUM_THREADS")
_folder: ContextVar[Path] = ContextVar("folder")


class Locator(NamedTuple):
    """Tells numba where a function's cache is; see NUMBA_CACHE_LOCATOR_CLASSES in its manual."""

    folder: Path

    @classmethod
    def from_function(cls, function: Callable, file: str) -> Self:
        """The folder of the kernel that is being loaded."""
        return cls(_folder.get())

    def get_cache_path(self) -> str:
        """That folder."""
        return str(self.folder)

    def ensure_cache_path(self) -> None:
        """It exists already."""

    def get_source_stamp(self) -> None:
        """No stamp is needed, since another source has another folder."""

    def get_disambiguator(self) -> str:
        """No other function shares the folder."""
        return "only"


def compiled(kernel: Any, arguments: tuple) -> Callable:
    """The machine code of a `Kernel` for arguments like these, from the cache if it is there."""
    for each in kernels_in(kernel):
        _make_callable(each)
    signature = tuple(map(numba.typeof, arguments))

    def compile_in(folder: Path) -> Callable:
        # The setting is global, and the user's own functions must keep their caches.
        others, token = numba.config.CACHE_LOCATOR_CLASSES, _folder.set(folder)
        numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.{Locator.__name__}"
        try:
            with uninterrupted(handled_in_python()):  # LLVM calls Python, and would swallow Ctrl-C.
                return numba.njit([signature], cache=True, **kernel.options)(kernel.function)
        finally:
            numba.config.CACHE_LOCATOR_CLASSES = others
            _folder.reset(token)

    name = f"{kernel.function.__name__}-{fingerprint(_compiler(), kernel, kinds(arguments))}"
    return compile_in(cached_folder("kernels", name, compile_in, compiles=True))


@functools.cache
def _make_callable(kernel: Any) -> None:
    """Let other kernels call this one."""
    overload(kernel, jit_options=kernel.options, strict=False)(lambda *_, **__: kernel.function)


@functools.cache
def _compiler() -> list[Any]:
    """All but the kernel that decides its machine code."""
    variables = [name for name in os.environ if name.startswith("NUMBA_")]
    return [
        processor(),
        [sys.implementation.cache_tag, sys.abiflags],
        [np.__version__, numba.__version__, llvmlite.__version__],
        [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))],
        {name: os.environ[name] for name in sorted(variables) if name not in _HARMLESS_VARIABLES},
    ]
