"""SciPy's LAPACK and BLAS for the inverses and products of `runtime.dense`.

The kernels call the routines directly, on the arrays as they lie and in their own precision, so the
library pays for no Python. Sums of a few rows stay as they are, since a call would cost
more than their work. Fortran sees the transpose of each matrix.
"""

import sys
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import get_cython_function_address, intrinsic

from dgmoments.runtime import dense
from dgmoments.runtime.kernel import inner_kernel

_PLAIN, _TRANSPOSED = ord("N"), ord("T")


def _routine(library: str, name: str) -> Any:
    """A function for kernels, of one tuple: the routine's arguments less `info`, in their order."""
    for symbol in (f"s{name}", f"d{name}"):
        address = get_cython_function_address(f"scipy.linalg.cython_{library}", symbol)
        binding.add_symbol(f"scipy_{symbol}", address)

    @intrinsic
    def call(_: Any, arguments: Any) -> Any:
        number = next(each.dtype for each in arguments if isinstance(each, types.Array))

        def build(context: Any, builder: Any, signature: Any, values: Any) -> None:
            def pointer(value: Any, kind: Any) -> Any:
                if isinstance(kind, types.Array):
                    return cgutils.create_struct_proxy(kind)(context, builder, value).data
                wanted = number if isinstance(kind, types.Float) else types.int32
                return cgutils.alloca_once_value(
                    builder, context.cast(builder, value, kind, wanted)
                )

            pointers = list(map(pointer, cgutils.unpack_tuple(builder, values[0]), arguments))
            if library == "lapack":
                pointers.append(cgutils.alloca_once(builder, cgutils.int32_t))
            kind = ir.FunctionType(ir.VoidType(), [each.type for each in pointers])
            symbol = f"scipy_{'s' if number == types.float32 else 'd'}{name}"
            builder.call(cgutils.get_or_insert_function(builder.module, kind, symbol), pointers)

        return types.void(arguments), build

    return call


_gesv, _gemm, _gemv = _routine("lapack", "gesv"), _routine("blas", "gemm"), _routine("blas", "gemv")


@inner_kernel
def _leading(matrix: np.ndarray) -> int:
    return matrix.strides[0] // matrix.itemsize


@inner_kernel
def invert(block: np.ndarray, panel: np.ndarray, rows: np.ndarray, pivots: np.ndarray) -> None:
    """As `dense.invert`. Solving for the identity is a quarter faster than `getri`."""
    size, factors = len(block), block.copy()
    dense.clear(block)
    for i in range(size):
        block[i, i] = 1
    _gesv((size, size, factors, size, pivots, block, size))


@inner_kernel
def add_product(target: np.ndarray, left: np.ndarray, right: np.ndarray) -> None:
    """As `dense.add_product`."""
    sizes = _PLAIN, _PLAIN, target.shape[1], len(target), len(right)
    _gemm(
        (*sizes, 1.0, right, _leading(right), left, _leading(left), 1.0, target, _leading(target))
    )


@inner_kernel
def apply(
    matrices: np.ndarray, number: int, x: np.ndarray, result: np.ndarray, coming: int
) -> None:
    """As `dense.apply`."""
    size = len(x)
    _gemv((_TRANSPOSED, size, size, 1.0, matrices[number], size, x, 1, 0.0, result, 1))


def substitute() -> None:
    """Put these kernels wherever the package has its own, or will import them from."""
    modules = [each for name, each in sys.modules.items() if name.startswith("dgmoments.")]
    for stand_in in (invert, add_product, apply):
        own = getattr(dense, stand_in.__name__)
        for module in modules:
            if vars(module).get(stand_in.__name__) is own:
                setattr(module, stand_in.__name__, stand_in)
