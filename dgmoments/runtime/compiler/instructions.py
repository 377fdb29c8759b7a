"""LLVM's vector instructions for the functions of `runtime.lanes`.

It keeps to what the chapter "Extending Numba" of numba's manual shows, and to llvmlite's builder.
"""

import functools
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core.cgutils import create_struct_proxy
from numba.extending import (
    intrinsic,
    lower_builtin,
    models,
    overload,
    register_model,
    type_callable,
)

from dgmoments.runtime import lanes as plain

_INT32, _BYTES = ir.IntType(32), ir.IntType(8).as_pointer()


class Lanes(types.Type):
    """`width` numbers. They add, subtract, multiply and divide, also with a single number."""

    def __init__(self, width: int, number: Any = types.float64) -> None:
        self.width, self.number = width, number
        self.suffix = f"v{width}f{number.bitwidth}"  # in the names of LLVM's functions
        super().__init__(f"dgmoments.runtime.lanes[{self.suffix}]")

    @property
    def vector(self) -> Any:
        """LLVM's type for them."""
        number = ir.DoubleType() if self.number == types.float64 else ir.FloatType()
        return ir.VectorType(number, self.width)


register_model(Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.vector))


def _instruction(function: Callable) -> Callable:
    """Put machine code in the place of each call of a plain `function`.

    Like numba's intrinsics, the decorated function turns the types of the arguments into a
    signature and a function that builds the code.
    """

    def register(define: Callable) -> None:
        @functools.wraps(define)
        def signature_of(*kinds: Any) -> Any:
            return define(*kinds)[0]

        type_callable(function)(lambda _: signature_of)

        @lower_builtin(function, types.VarArg(types.Any))
        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return define(*signature.args)[1](context, builder, signature, values)

    return register


@_instruction(plain.load)
def _load(array: Any, index: Any, lanes: Any) -> Any:
    kind = Lanes(len(lanes), array.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, kind)
        return builder.load(address, align=4, typ=kind.vector)

    return kind(array, _whole(index), lanes), build


@_instruction(plain.store)
def _store(array: Any, index: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.store(values[2], _address(context, builder, signature, values, lanes), align=4)

    return types.void(array, _whole(index), lanes), build


@_instruction(plain.load_some)
def _load_some(array: Any, index: Any, lanes: Any, count: Any) -> Any:
    kind = Lanes(len(lanes), array.dtype)

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        place = _address(context, builder, signature, values, kind), _INT32(4)
        choice = _below(builder, values[-1], kind), ir.Constant(kind.vector, None)
        return _call(builder, f"llvm.masked.load.{kind.suffix}.p0", kind.vector, *place, *choice)

    return kind(array, _whole(index), lanes, types.intp), build


@_instruction(plain.store_some)
def _store_some(array: Any, index: Any, lanes: Any, count: Any) -> Any:
    """By halves, quarters and so on. AMD's masked store takes as long as twenty plain ones."""

    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, (rest, count) = _address(context, builder, signature, values, lanes), values[2:]
        whole = builder.icmp_signed(">=", count, count.type(lanes.width))
        with builder.if_else(whole, likely=True) as (all_of_them, fewer):
            with all_of_them:
                builder.store(rest, address, align=4)
            with fewer:
                _store_in_pieces(builder, rest, address, count)

    return types.void(array, _whole(index), lanes, types.intp), build


@_instruction(plain.prefetch)
def _prefetch(array: Any, index: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = _address(context, builder, signature, values, Lanes(plain.WIDTH))
        address = builder.bitcast(address, _BYTES)
        reading, kept_near, data = (_INT32(flag) for flag in (0, 3, 1))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, reading, kept_near, data)

    return types.void(array, _whole(index)), build


@_instruction(plain.root)
def _root(lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, f"llvm.sqrt.{lanes.suffix}", lanes.vector, *values)

    return lanes(lanes), build


@_instruction(plain.if_positive)
def _if_positive(lanes: Any, then: Any, otherwise: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        above = builder.fcmp_ordered(">", values[0], ir.Constant(lanes.vector, None))
        return builder.select(above, *(_spread(builder, each, lanes) for each in values[1:]))

    return lanes(lanes, *(e if e == lanes else lanes.number for e in (then, otherwise))), build


@_instruction(plain.splice)
def _splice(count: Any, first: Any, rest: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        chosen = _below(builder, values[0], rest)
        return builder.select(chosen, _spread(builder, values[1], rest), values[2])

    return rest(types.intp, first if first == rest else rest.number, rest), build


@_instruction(plain.total)
def _total(lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        name, number = f"llvm.vector.reduce.fadd.{lanes.suffix}", lanes.vector.element
        return _call(builder, name, number, number(-0.0), values[0], fastmath=["reassoc"])

    return lanes.number(lanes), build


def _call(builder: Any, name: str, result: Any, *arguments: Any, **options: Any) -> Any:
    kind = ir.FunctionType(result, [each.type for each in arguments])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, arguments, **options)


def _store_in_pieces(builder: Any, rest: Any, address: Any, count: Any) -> None:
    """Store one piece for each bit of `count`. The number of lanes is a power of two above it."""
    address = builder.bitcast(address, rest.type.element.as_pointer())
    while size := rest.type.count // 2:
        numbers = ir.VectorType(_INT32, size)
        low, high = (
            builder.shuffle_vector(rest, rest, numbers(list(range(first, first + size))))
            for first in (0, size)
        )
        stored = builder.and_(count, count.type(size))
        wanted = builder.icmp_signed("!=", stored, count.type(0))
        with builder.if_then(wanted):
            builder.store(low, builder.bitcast(address, low.type.as_pointer()), align=4)
        rest, address = builder.select(wanted, high, low), builder.gep(address, [stored])


def _below(builder: Any, count: Any, lanes: Lanes) -> Any:
    """Whether each lane is among the first `count`."""
    numbers = ir.VectorType(_INT32, lanes.width)
    counts = _repeated(builder, builder.trunc(count, _INT32), numbers)
    return builder.icmp_signed("<", ir.Constant(numbers, list(range(lanes.width))), counts)


def _whole(index: Any) -> Any:
    """The type to which numba is to convert an `index`, whatever integers it has."""
    return types.UniTuple(types.intp, len(index))


def _address(context: Any, builder: Any, signature: Any, values: Any, lanes: Lanes) -> Any:
    """That of the item of the first argument, an array, at the second, an index."""
    kind = signature.args[0]
    array = create_struct_proxy(kind)(context, builder, value=values[0])
    axes = range(kind.ndim)
    if kind.layout == "C":  # From the shape, LLVM can tell that the last step is one item.
        first, steps = array.data, [array.shape.type.element(1)]
        for axis in axes[:0:-1]:
            steps.insert(0, builder.mul(steps[0], builder.extract_value(array.shape, axis)))
    else:
        first = builder.bitcast(array.data, _BYTES)
        steps = [builder.extract_value(array.strides, axis) for axis in axes]
    parts = (builder.mul(builder.extract_value(values[1], axis), steps[axis]) for axis in axes)
    offset = functools.reduce(builder.add, parts)
    return builder.bitcast(builder.gep(first, [offset]), lanes.vector.as_pointer())


def _define(function: Callable, instruction: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        kind = left if isinstance(left, Lanes) else right

        def build(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(
                *(_spread(builder, value, kind) for value in values), flags=["contract"]
            )

        return kind(*(each if each == kind else kind.number for each in (left, right))), build

    def implementation(left: Any, right: Any) -> Any:
        return apply(left, right)

    @overload(function)
    def choose(left: Any, right: Any) -> Any:
        return implementation if isinstance(left, Lanes) or isinstance(right, Lanes) else None


def _spread(builder: Any, value: Any, kind: Lanes) -> Any:
    return value if value.type == kind.vector else _repeated(builder, value, kind.vector)


def _repeated(builder: Any, value: Any, kind: Any) -> Any:
    vector = ir.Constant(kind, ir.Undefined)
    for lane in range(kind.count):
        vector = builder.insert_element(vector, value, _INT32(lane))
    return vector


for _name, _operation in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _define(getattr(operator, _name), _operation)
