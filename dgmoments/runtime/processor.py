"""The processor, for which cached machine code must have been made."""

import functools
from contextlib import suppress

from llvmlite import binding as llvm


@functools.cache
def processor() -> tuple[str, str, str]:
    """Its architecture, its model and its sets of instructions."""
    features = ""
    with suppress(RuntimeError):  # LLVM cannot tell them on every system.
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features
