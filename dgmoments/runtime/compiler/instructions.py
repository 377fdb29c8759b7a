"""LLVM's vector instructions for the functions of `runtime.lanes`."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from dgmoments.runtime.lanes import WIDTH, if_positive, load, prefetch, root, store, total


class Lanes(types.Type):
    """`width` numbers. They add, subtract, multiply and divide, also with a single number."""

    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"dgmoments.runtime.lanes[{width}]")

    @property
    def vector(self) -> Any:
        """LLVM's type for them."""
        return ir.VectorType(ir.DoubleType(), self.width)


register_model(Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


@intrinsic
def _load(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    kind = Lanes(len(lanes))

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, kind)
        return builder.load(address, align=8, typ=kind.vector)

    return kind(array, index, lanes), build


@intrinsic
def _store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values, lanes), align=8)

    return types.void(array, index, lanes), build


@intrinsic
def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, Lanes(WIDTH))
        address = builder.bitcast(address, cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        reading, kept_near, data = (cgutils.int32_t(flag) for flag in (0, 3, 1))
        builder.call(function, [address, reading, kept_near, data])

    return types.void(array, index), build


@intrinsic
def _root(_: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(lanes.vector, [lanes.vector])
        name = f"llvm.sqrt.v{lanes.width}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return lanes(lanes), build


@intrinsic
def _if_positive(_: Any, lanes: Any, then: Any, otherwise: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        above = builder.fcmp_ordered(">", values[0], ir.Constant(lanes.vector, None))
        return builder.select(above, *(_spread(builder, each, lanes) for each in values[1:]))

    return lanes(lanes, *(e if e == lanes else types.float64 for e in (then, otherwise))), build


@intrinsic
def _total(_: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(ir.DoubleType(), [ir.DoubleType(), lanes.vector])
        name = f"llvm.vector.reduce.fadd.v{lanes.width}f64"
        function = cgutils.get_or_insert_function(builder.module, kind, name)
        return builder.call(function, [ir.DoubleType()(-0.0), values[0]], fastmath=["reassoc"])

    return types.float64(lanes), build


INSTRUCTIONS: dict[Callable, Any] = {
    load: _load,
    store: _store,
    prefetch: _prefetch,
    root: _root,
    if_positive: _if_positive,
    total: _total,
}


def _address(context: Any, builder: Any, signature: Any, values: Any, lanes: Lanes) -> Any:
    kind, positions = signature.args[:2]
    index = [
        context.cast(builder, value, position, types.intp)
        for value, position in zip(cgutils.unpack_tuple(builder, values[1]), positions, strict=True)
    ]
    array = context.make_array(kind)(context, builder, values[0])
    first = cgutils.get_item_pointer(context, builder, kind, array, index)
    return builder.bitcast(first, lanes.vector.as_pointer())


def _define(function: Callable, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        kind = left if isinstance(left, Lanes) else right

        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(
                *(_spread(builder, value, kind) for value in values), flags=["contract"]
            )

        return kind(*(each if each == kind else types.float64 for each in (left, right))), build

    def implementation(left: Any, right: Any) -> Any:
        return apply(left, right)

    @overload(function)
    def choose(left: Any, right: Any) -> Any:
        return implementation if isinstance(left, Lanes) or isinstance(right, Lanes) else None


def _spread(builder: Any, value: Any, kind: Lanes) -> Any:
    if value.type == kind.vector:
        return value
    vector = ir.Constant(kind.vector, ir.Undefined)
    for lane in range(kind.width):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _instruction)
