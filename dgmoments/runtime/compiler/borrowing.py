"""Lets an inner kernel borrow its caller's arrays, so that numba counts no references to them.

Numba drops the counts that it can see to cancel, but a branch around a loop may hide that. Twenty
that were left in a sweep would make it two thirds slower. It always drops those of an array that
has no owner, and the caller keeps the owner alive until the call is over.
"""

from collections.abc import Callable
from typing import Any

from numba import types
from numba.core.cgutils import create_struct_proxy
from numba.extending import intrinsic


def borrowing(function: Callable) -> Callable:
    """Source for numba that calls a jitable `function` with borrowed arrays."""

    def call(*arguments: Any) -> Any:
        return function(*_borrowed(arguments))

    return call


@intrinsic
def _borrowed(_: Any, arguments: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        def without_owner(value: Any, kind: Any) -> Any:
            if isinstance(kind, types.Array):
                array = create_struct_proxy(kind)(context, builder, value=value)
                array.meminfo = array.meminfo.type(None)
                return array._getvalue()  # as in the example of numba's manual
            for i, each in enumerate(kind if isinstance(kind, types.BaseTuple) else ()):
                item = without_owner(builder.extract_value(value, i), each)
                value = builder.insert_value(value, item, i)
            return value

        return without_owner(values[0], arguments)

    return arguments(arguments), build
