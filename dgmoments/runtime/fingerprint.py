"""What a kernel's machine code depends on: the kinds of its arguments, and all that it reads.

No path, date, line number or comment counts. So copies of the package share one cache, and an edit
recompiles only the kernels that it reaches.
"""

import hashlib
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np

_NUMBERS = {bool: np.bool_, float: np.float64, complex: np.complex128, type(None): None}


def kinds(values: tuple) -> tuple:
    """All that the compiler knows of these arguments. It is worked out at every call."""
    found: list[Any] = [type(values)]
    for value in values:
        if isinstance(value, np.ndarray):
            flags = value.flags
            layout = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "strided"
            found.append((value.dtype, value.ndim, layout, flags.writeable))
        elif isinstance(value, tuple):
            found.append(kinds(value))
        elif (kind := type(value)) is int:
            found.append(np.int64 if value.bit_length() < 64 else np.uint64)
        elif kind in _NUMBERS or isinstance(value, np.number | np.bool_):
            found.append(_NUMBERS.get(kind, kind))
        else:
            raise TypeError(f"A kernel takes arrays, numbers and tuples, not a {kind.__name__}.")
    return tuple(found)


def fingerprint(*things: Any) -> str:
    """A digest of kernels, constants and `kinds` that is the same in every process."""
    return hashlib.sha256(repr(_content(things, [])).encode()).hexdigest()[:32]


def kernels_in(kernel: Any) -> list[Any]:
    """A kernel and all that it calls, directly or not."""
    seen: list[Any] = []
    _content(kernel, seen)
    return seen


def _names_in(code: CodeType) -> Iterator[str]:
    """The global names and the attributes that `code` mentions."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names_in(constant)


def _content(thing: Any, seen: list[Any]) -> Any:
    match thing:
        case tuple() | list():
            return _content(type(thing), seen), [_content(item, seen) for item in thing]
        case dict():
            return {key: _content(item, seen) for key, item in thing.items()}
        case set() | frozenset():
            return sorted(map(repr, thing))
        case np.ndarray():
            return thing.dtype, thing.shape, hashlib.sha256(thing.tobytes()).digest()
        case CodeType():
            parts = thing.co_code, thing.co_exceptiontable, thing.co_names, thing.co_consts
            return _content((*parts, thing.co_varnames, thing.co_argcount), seen)
        case ModuleType():
            return thing.__name__
        case type():
            fields = getattr(thing, "_fields", ()), getattr(thing, "_field_defaults", {})
            return thing.__module__, thing.__qualname__, repr(fields)
        case object(function=FunctionType() as function, options=options):  # a kernel
            if thing in seen:
                return seen.index(thing)
            seen.append(thing)
            name = function.__module__, function.__qualname__  # Numba imports it on loading.
            return _content((name, options, function.__code__, _values_read(function)), seen)
    return getattr(thing, "__name__", type(thing).__name__) if callable(thing) else repr(thing)


def _values_read(function: FunctionType) -> list[Any]:
    """The defaults, variables of enclosing functions and globals, which the compiler freezes."""
    names = list(_names_in(function.__code__))
    found = {name: function.__globals__[name] for name in names if name in function.__globals__}
    attributes = [
        vars(module)[name]
        for module in found.values()
        if isinstance(module, ModuleType)
        for name in names
        if name in vars(module) and not isinstance(vars(module)[name], ModuleType)
    ]
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    return [function.__defaults__, enclosed, found, attributes]
