"""Where the builds of DOLFINx differ: conda-forge's, the third-party wheel, and a user's own.

One difference cannot be kept here. The wheel finds MPI only once mpi4py has loaded it, so the
package and the command import `mpi4py.MPI` first.
"""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType


def graph_partitioner() -> Callable:
    """PT-SCOTCH if this DOLFINx has it, or else its default.

    A build with ParMETIS, as conda-forge's is, prefers that. But ParMETIS refuses a mesh in which
    no cells are neighbours, and only on the ranks that hold cells: the others then wait forever.
    """
    from dolfinx import graph

    return getattr(graph, "partitioner_scotch", graph.partitioner)()


@contextmanager
def own_compiler() -> Iterator[None]:
    """Let FFCx find the C compiler of a conda environment, also if that is not activated.

    Conda's Python calls the first `gcc` on the PATH with the environment's linker. The system may
    have none, or one whose libraries that linker cannot read.
    """
    programs, before = Path(sys.base_prefix, "bin"), os.environ.get("PATH")
    if not (programs.with_name("conda-meta").is_dir() and (programs / "gcc").exists()):
        yield
        return
    os.environ["PATH"] = os.pathsep.join([str(programs), before or os.defpath])
    try:
        yield
    finally:
        if before is None:
            del os.environ["PATH"]
        else:
            os.environ["PATH"] = before


def import_h5py() -> ModuleType:
    """h5py, bound to the HDF5 library that it was built for.

    Its wheel has its own, but would take DOLFINx's, which `dolfinx.fem.petsc` makes global.
    """
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | getattr(os, "RTLD_DEEPBIND", 0))
    try:
        import h5py
    finally:
        sys.setdlopenflags(flags)
    return h5py
