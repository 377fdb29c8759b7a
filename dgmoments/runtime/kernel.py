"""Functions that run as machine code. Numba compiles each once, and the cache keeps the result.

Importing a kernel does not start numba, so commands that run none do not wait for it.
"""

import functools
import inspect
import os
from collections.abc import Callable
from typing import Any

from dgmoments.runtime.fingerprint import kinds
from dgmoments.runtime.signals import handled_in_python, uninterrupted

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
        if signature not in self._loaded:
            from dgmoments.runtime.compiler.caching import compiled

            self._loaded[signature] = compiled(self, arguments)
        # Numba runs Python to return an array, and crashes if Ctrl-C is raised in that.
        with uninterrupted(handled_in_python()):
            return self._loaded[signature](*arguments)


def kernel(function: Callable, **options: Any) -> Callable:
    """Compile `function` on first use, and keep the machine code if there is a place for it.

    It may read constants, but no global array of a megabyte or more, which numba cannot cache.
    With NUMBA_DISABLE_JIT=1 it stays plain Python, for a debugger.
    """
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        return function
    return Kernel(function, _OPTIONS | options)


def inner_kernel(function: Callable) -> Callable:
    """A `kernel` that becomes part of its caller, so that passing arrays costs nothing.

    Across a call, numba counts the references to each array, which would take most of the time of
    a short function in a loop. Within one function it drops the counts that cancel, unless a
    branch hides that. So keep early returns out of a hot one, and take arrays out of tuples before
    a loop. The benchmark `sweep-rate` shows a count that is left.
    """
    return kernel(function, forceinline=True)
