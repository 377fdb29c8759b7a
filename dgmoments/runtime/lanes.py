"""Arithmetic on several numbers at once, for kernels whose inner loops are short.

LLVM turns a loop into vector instructions only if it is long, and a sweep's eight speeds are not.
Lanes add, subtract, multiply and divide, also with a single number, in the precision of the array
that they were loaded from. The functions here say in NumPy what they mean. In a kernel, the
compiler puts one vector instruction in the place of each.
"""

from typing import Any

import numpy as np

WIDTH = 4  # the fewest lanes that pay


def load(array: np.ndarray, index: tuple, lanes: tuple) -> Any:
    """The numbers of `array` from the `index` on, along the last axis, which must be contiguous.

    There is one for each item of the tuple `lanes`, whose length is known when compiling.
    """
    return _from(array, index)[: len(lanes)].copy()


def store(array: np.ndarray, index: tuple, lanes: Any) -> None:
    """The inverse of `load`."""
    _from(array, index)[: len(lanes)] = lanes


def load_some(array: np.ndarray, index: tuple, lanes: tuple, count: int) -> Any:
    """As `load`, but only the first `count` are read, and the others are zero."""
    result, some = np.zeros(len(lanes), array.dtype), min(count, len(lanes))
    result[:some] = _from(array, index)[:some]
    return result


def store_some(array: np.ndarray, index: tuple, lanes: Any, count: int) -> None:
    """The inverse of `load_some`."""
    some = lanes[:count]
    _from(array, index)[: len(some)] = some


def prefetch(array: np.ndarray, index: tuple) -> None:
    """Start to bring the cache line of that item in from memory, and do not wait for it."""


def root(lanes: Any) -> Any:
    """The square root of each."""
    return np.sqrt(lanes)


def if_positive(lanes: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the `lanes` that are above zero, and else `otherwise`. Each may be one number."""
    return np.where(lanes > 0, then, otherwise)


def splice(count: int, first: Any, rest: Any) -> Any:
    """The first `count` lanes of `first`, which may be one number, and the others of `rest`."""
    return np.where(np.arange(len(rest)) < count, first, rest)


def total(lanes: Any) -> Any:
    """Their sum."""
    return lanes.sum()


def _from(array: np.ndarray, index: tuple) -> np.ndarray:
    if not array.flags.c_contiguous:
        return array[index[:-1]][index[-1] :]
    return array.reshape(-1)[np.dot(index, array.strides) // array.itemsize :]
