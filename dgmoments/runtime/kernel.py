"""Functions that run as machine code. Numba compiles each once, and the cache keeps the result.

Numba has a cache of its own, but to read it a run must start the whole compiler, which takes
longer than many a solve. It also misses a change in a constant from another file.
"""

import functools
import inspect
import os
from collections.abc import Callable
from typing import Any

from dgmoments.runtime.cache import cached_record
from dgmoments.runtime.fingerprint import fingerprint, kinds

# Sums may be reordered and fused, but NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}


class Kernel:
    """A `function` of arrays, numbers and tuples, with machine code for each kind of arguments."""

    def __init__(self, function: Callable, options: dict[str, Any]) -> None:
        functools.update_wrapper(self, function)
        self.function, self.options = function, options
        self._count = function.__code__.co_argcount
        self._loaded: dict[tuple, Callable] = {}

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        """Run the machine code, which on first use comes from the cache or the compiler."""
        if named or len(arguments) != self._count:
            bound = inspect.signature(self.function).bind(*arguments, **named)
            bound.apply_defaults()
            arguments = bound.args
        signature = kinds(arguments)
        if (compiled := self._loaded.get(signature)) is None:
            compiled = self._loaded[signature] = self._load(arguments)
        return compiled(*arguments)

    def _load(self, arguments: tuple) -> Callable:
        from dgmoments.runtime.machine_code import link, platform

        def compile_it() -> Any:
            from dgmoments.runtime.compiler.translation import translate

            return translate(self, arguments)

        name = self.function.__name__
        key = fingerprint(platform(), self, kinds(arguments))
        return link(name, cached_record("kernels", f"{name}-{key}", compile_it))


def kernel(function: Callable, **options: Any) -> Callable:
    """Compile `function` on first use, and keep the machine code if there is a place for it.

    With NUMBA_DISABLE_JIT=1 it stays plain Python, for a debugger.
    """
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        return function
    return Kernel(function, _OPTIONS | options)


def inner_kernel(function: Callable) -> Callable:
    """A `kernel` that creates no array, and so need not count references to those that it gets.

    That counting would take most of the time of a short function that is called in a loop.
    """
    return kernel(function, _nrt=False)


def inlined_kernel(function: Callable) -> Callable:
    """An `inner_kernel` that becomes part of its caller, so that passing arrays costs nothing."""
    return kernel(function, _nrt=False, forceinline=True)
