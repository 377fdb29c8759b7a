"""A script that reads all of an HDF5 file, and prints its header.

HDF5 may crash or hang on a damaged file, so one with no checksum is first read here.
"""

import resource
import sys
from pathlib import Path

import h5py

_SECONDS, _BYTES_A_SECOND = 5, 20_000_000  # of processor time

if __name__ == "__main__":
    size = Path(sys.argv[1]).stat().st_size
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (_SECONDS + size // _BYTES_A_SECOND,) * 2)
    with Path(sys.argv[1]).open("rb") as stream, h5py.File(stream) as file:
        for group in ("mesh", "data"):
            for name, dataset in file[group].items():
                kind = dataset.dtype.str[1:] if isinstance(dataset, h5py.Dataset) else None
                if kind not in ("f8", "f4", "i8", "i4") or dataset.nbytes > size:
                    sys.exit(f"its array {name!r} cannot be read")
                dataset[()]
        sys.stdout.buffer.write(file["header"][()])
