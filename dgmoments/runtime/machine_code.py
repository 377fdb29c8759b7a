"""Load a compiled kernel without the compiler.

The code is numba's, with its wrapper that takes and returns Python objects. It needs only LLVM's
linker and the small C libraries of numba, which load without the package around them.
"""

import builtins
import ctypes
import functools
import os
import pickle
import sys
from collections.abc import Callable
from importlib.machinery import PathFinder
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import llvmlite
import numpy as np
from llvmlite import binding as llvm

UNPICKLE = "dgmoments_unpickle"
# Written in C, both of them, so Ctrl-C is not raised in the midst of a kernel's return.
_unpickle = functools.cache(pickle.loads)
_HARMLESS_VARIABLES = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS")


class MachineCode(NamedTuple):
    """What the cache keeps of a kernel."""

    objects: list[bytes]  # the contents of object files
    needs: list[str]  # the symbols that those use and do not define
    entry: str  # the symbol of the function that Python calls
    environment: str  # the symbol of the pointer through which that finds its `constants`
    constants: list[Any]


@functools.cache
def platform() -> list[Any]:
    """All but the kernel that decides its machine code: processor, versions and the compiler."""
    here = Path(__file__)
    versions = _folder("numba") / "_version.py", _folder("scipy") / "version.py"
    sources = [*versions, here, *sorted(here.parent.glob("compiler/*.py"))]
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell them on every system.
        features = ""
    return [
        [llvm.get_process_triple(), llvm.get_host_cpu_name(), features],
        [sys.implementation.cache_tag, sys.abiflags, np.__version__, llvmlite.__version__],
        [path.read_bytes() for path in sources],
        {
            name: os.environ[name]
            for name in sorted(os.environ)
            if name.startswith("NUMBA_") and name not in _HARMLESS_VARIABLES
        },
    ]


def link(name: str, code: MachineCode) -> Callable:
    """The Python function, called `name`, that runs `code`."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    for symbol in code.needs:
        _provide(symbol)
    # An engine for each, since the symbols of code from different processes may clash.
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    for each in code.objects:
        engine.add_object_file(llvm.ObjectFileRef.from_data(each))
    engine.finalize_object()

    functions = _numba_library("_dynfunc")
    environment = functions.Environment({})
    environment.consts.extend(code.constants)
    pointer = ctypes.c_void_p.from_address(engine.get_global_value_address(code.environment))
    pointer.value = id(environment)
    entry = engine.get_function_address(code.entry)
    return functions.make_function(sys.modules[__name__], name, "", entry, environment, engine)


def _provide(symbol: str) -> None:
    if symbol in _addresses():
        llvm.add_symbol(symbol, _addresses()[symbol])
    elif not hasattr(ctypes.pythonapi, symbol):  # LLVM would end the process.
        raise ImportError(f"A kernel needs the symbol {symbol}, which nothing defines.")
    if symbol.startswith(("numba_xx", "numba_ez_")):
        # Numba's bridge to BLAS and LAPACK would import these with all of `scipy.linalg`.
        for library in ("scipy.linalg.cython_blas", "scipy.linalg.cython_lapack"):
            sys.modules[library] = _import_alone(library)


@functools.cache
def _addresses() -> dict[str, int]:
    """The symbols that numba defines when it starts."""
    memory = _numba_library("core.runtime._nrt_python")
    memory.memsys_use_cpython_allocator()
    helpers = _numba_library("_helperlib").c_helpers | _numba_library("_dynfunc").c_helpers
    return {
        **{f"numba_{name}": address for name, address in helpers.items()},
        **{
            name if name.startswith("_") else f"NRT_{name}": address
            for name, address in memory.c_helpers.items()
        },
        **{
            f"PyExc_{name}": id(kind)
            for name, kind in vars(builtins).items()
            if isinstance(kind, type) and issubclass(kind, BaseException)
        },
        "_Py_NoneStruct": id(None),
        UNPICKLE: id(_unpickle),
    }


@functools.cache
def _numba_library(name: str) -> ModuleType:
    library = _import_alone(f"numba.{name}")
    if "numba" not in sys.modules:  # A later import of numba must find it as if it were new.
        sys.modules.pop(f"numba.{name}", None)
    return library


def _import_alone(name: str) -> ModuleType:
    """An extension module, without the packages that hold it."""
    if name in sys.modules:
        return sys.modules[name]
    package, *folders, _ = name.split(".")
    spec = PathFinder.find_spec(name, [str(_folder(package).joinpath(*folders))])
    if spec is None or spec.loader is None:
        raise ModuleNotFoundError(f"No module named {name!r}", name=name)
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _folder(package: str) -> Path:
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError(f"No module named {package!r}", name=package)
    return Path(spec.origin).parent
