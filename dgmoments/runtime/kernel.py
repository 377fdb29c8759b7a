"""The one way in which this package calls numba."""

from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any
from zlib import crc32

import numba
from numba.core.dispatcher import Dispatcher

# Sums may be reordered and fused, but NaN and infinity keep their meaning.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"reassoc", "contract", "arcp", "nsz"},
    "error_model": "numpy",
}
_SHARED_SOURCE = [
    crc32(Path(__file__).with_stem(name).read_bytes()) for name in ("kernel", "lanes")
]


def kernel(function: Callable, **options: Any) -> Callable:
    """Compile `function` on first use, and keep the machine code if there is a place for it.

    Numba watches only the kernel's own file for changes. Here it is made to watch this file and
    `lanes.py` too, and those from which the kernel's file imports other kernels.
    """
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
    except RuntimeError:
        return numba.njit(**_OPTIONS, **options)(function)
    with suppress(AttributeError):  # There is no cache under NUMBA_DISABLE_JIT.
        index = compiled._cache._cache_file
        index._source_stamp = index._source_stamp, _SHARED_SOURCE, _imported_stamps(function)
    return compiled


def _imported_stamps(function: Callable) -> list[Any]:
    return [
        each._cache._cache_file._source_stamp
        for each in function.__globals__.values()
        if isinstance(each, Dispatcher) and each.py_func.__module__ != function.__module__
    ]


def inner_kernel(function: Callable) -> Callable:
    """A `kernel` that creates no array, and so need not count references to those that it gets.

    That counting would take most of the time of a short function that is called in a loop.
    """
    return kernel(function, _nrt=False)


def inlined_kernel(function: Callable) -> Callable:
    """An `inner_kernel` that becomes part of its caller, so that passing arrays costs nothing."""
    return kernel(function, _nrt=False, forceinline=True)
