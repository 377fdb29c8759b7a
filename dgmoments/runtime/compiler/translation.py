"""From a kernel to its machine code: the one place where this package calls numba."""

import functools
from types import CellType, FunctionType
from typing import Any

import numba
from llvmlite import binding as llvm

from dgmoments.runtime.compiler.instructions import INSTRUCTIONS
from dgmoments.runtime.fingerprint import fingerprint, names_in
from dgmoments.runtime.kernel import Kernel
from dgmoments.runtime.machine_code import UNPICKLE, MachineCode

# Numba's code holds the classes of its results and errors as pickles. Its own function that reads
# them imports numba. This one passes the bytes to the Python function at the symbol UNPICKLE.
_READ_PICKLE = f"""
@{UNPICKLE} = external global i8
declare i8* @PyBytes_FromStringAndSize(i8*, i64)
declare i8* @PyObject_CallOneArg(i8*, i8*)
declare void @Py_DecRef(i8*)

define i8* @numba_unpickle(i8* %data, i32 %size, i8* %digest) {{
    %length = sext i32 %size to i64
    %bytes = call i8* @PyBytes_FromStringAndSize(i8* %data, i64 %length)
    %failed = icmp eq i8* %bytes, null
    br i1 %failed, label %fail, label %read
read:
    %object = call i8* @PyObject_CallOneArg(i8* @{UNPICKLE}, i8* %bytes)
    call void @Py_DecRef(i8* %bytes)
    ret i8* %object
fail:
    ret i8* null
}}
"""
_called: dict[str, Any] = {}  # by fingerprint


def translate(kernel: Kernel, arguments: tuple) -> MachineCode:
    """Compile `kernel`, with those that it calls, for arguments of the same kinds as these."""
    dispatcher = _dispatcher(kernel)
    _replace_calls(dispatcher.py_func)
    signature = tuple(map(numba.typeof, arguments))
    dispatcher.compile(signature)
    result = dispatcher.overloads[signature]
    if result.library.has_dynamic_globals:
        raise TypeError(f"{kernel.function.__name__} reads a large global array or a pointer.")
    module = result.library._final_module
    symbols = (*module.functions, *module.global_variables)
    needs = [each.name for each in symbols if each.is_declaration]
    return MachineCode(
        objects=[_pickle_reader(), result.library._get_compiled_object()],
        needs=[UNPICKLE, *(name for name in needs if not name.startswith("llvm."))],
        entry=result.fndesc.llvm_cpython_wrapper_name,
        environment=result.fndesc.env_name,
        constants=list(result.environment.consts),
    )


def _dispatcher(kernel: Kernel, **options: Any) -> Any:
    """Numba's function for a copy of the kernel's, whose globals may be replaced."""
    original = kernel.function
    cells = tuple(CellType(cell.cell_contents) for cell in original.__closure__ or ())
    copy = FunctionType(
        original.__code__, dict(original.__globals__), None, original.__defaults__, cells
    )
    return numba.njit(no_cfunc_wrapper=True, **kernel.options, **options)(copy)


def _replace_calls(function: FunctionType) -> None:
    for name in set(names_in(function.__code__)) & function.__globals__.keys():
        function.__globals__[name] = _compiled_twin(function.__globals__[name])
    for cell in function.__closure__ or ():
        cell.cell_contents = _compiled_twin(cell.cell_contents)


def _compiled_twin(value: Any) -> Any:
    if not isinstance(value, Kernel):
        return INSTRUCTIONS.get(value, value) if isinstance(value, FunctionType) else value
    if (key := fingerprint(value)) not in _called:
        _called[key] = _dispatcher(value, no_cpython_wrapper=True)
        _replace_calls(_called[key].py_func)
    return _called[key]


@functools.cache
def _pickle_reader() -> bytes:
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
    return machine.emit_object(llvm.parse_assembly(_READ_PICKLE))
