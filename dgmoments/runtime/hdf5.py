"""HDF5 files through h5py, in a process that has DOLFINx's own HDF5 library too."""

import hashlib
import io
import os
from collections.abc import Buffer, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

from dgmoments.runtime.builds import import_h5py

# HDF5 leaves a block at the start of a file to its writer. Ours has a checksum of all the rest.
_USER_BLOCK = 512
_SIGNATURE = b"\x89HDF\r\n\x1a\n"  # A file with no such block begins so.


def open_hdf5(path: Path | BinaryIO, mode: str = "r") -> Any:
    """An `h5py.File`. The import waits until now, because it is slow."""
    return import_h5py().File(path, mode)


@contextmanager
def create_hdf5(path: Path) -> Iterator[Any]:
    """A new `h5py.File`. When the block ends it is on the disk with a checksum, or else OSError."""
    with _QuietFile(path, "w+") as stream:
        try:
            with import_h5py().File(stream, "w", userblock_size=_USER_BLOCK) as file:
                yield file
            block = _user_block(stream)
            stream.seek(0)
            stream.write(block)
        finally:
            if stream.failure:
                raise stream.failure
        os.fsync(stream.fileno())


def is_intact(path: Path) -> bool | None:
    """Whether every byte is as `create_hdf5` wrote it, or None if the file has no checksum."""
    with io.FileIO(path) as stream:
        start = stream.read(_USER_BLOCK)
        return None if start.startswith(_SIGNATURE) else start == _user_block(stream)


def _user_block(stream: io.FileIO) -> bytes:
    stream.seek(_USER_BLOCK)
    digest = hashlib.file_digest(stream, "sha256").hexdigest()
    return f"dgmoments sha256 {digest}\n".encode().ljust(_USER_BLOCK, b"\0")


class _QuietFile(io.FileIO):
    """Keeps a failure to write to itself, since HDF5 may crash on one, as on a full disk."""

    failure: OSError | None = None

    def write(self, data: Buffer, /) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            while rest and not self.failure:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.failure = error
        return len(whole)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.failure = error
            return size or 0
