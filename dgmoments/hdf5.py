"""HDF5 files through h5py, in a process that has DOLFINx's own HDF5 library too."""

import os
import sys
from pathlib import Path
from typing import Any, BinaryIO


def open_hdf5(path: Path | BinaryIO, mode: str = "r") -> Any:
    """An `h5py.File`. The import waits until now, because it is slow."""
    # Importing dolfinx.fem.petsc makes its HDF5 global, and h5py would bind to that one.
    flags = sys.getdlopenflags()
    sys.setdlopenflags(flags | getattr(os, "RTLD_DEEPBIND", 0))
    try:
        import h5py
    finally:
        sys.setdlopenflags(flags)
    return h5py.File(path, mode)
