"""The disk cache of tensors and compiled code.

Runs that share it may start together or be killed at any time, and its folder may be read-only.
"""

import atexit
import fcntl
import functools
import hashlib
import inspect
import os
import pickle
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
import platformdirs

from dgmoments.runtime.drafts import draft_of


def cache_folder(name: str) -> Path:
    """A writable folder under `DGMOMENTS_CACHE` or the user's cache, or else a temporary one."""
    folder = _root() / name
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder):
            return folder
    return _temporary_folder(name)


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait for the sole use of `path`. The system lifts the lock when its holder dies."""
    with ExitStack() as stack:
        # Some cluster file systems have no locks, and another user may own this file. Work is
        # then repeated.
        with suppress(OSError):
            fcntl.flock(stack.enter_context(path.with_suffix(".lock").open("w")), fcntl.LOCK_EX)
        yield


def cached_tensor[**Arguments](
    build: Callable[Arguments, np.ndarray],
) -> Callable[Arguments, np.ndarray]:
    """Keep the arrays that `build` returns on disk.

    The key covers the `repr` of every argument and the source of every module beside `build`.
    One process builds while the others wait, and all map the same file.
    """

    @functools.wraps(build)
    def load(*args: Arguments.args, **kwargs: Arguments.kwargs) -> np.ndarray:
        source = _source_digest(Path(inspect.getfile(build)).parent)
        key = hashlib.sha256(repr((source, args, sorted(kwargs.items()))).encode()).hexdigest()
        path = cache_folder("tensors") / f"{build.__name__}-{key[:32]}.npy"
        with locked(path):
            with suppress(OSError, ValueError, EOFError):
                return np.asarray(np.load(path, mmap_mode="r"))
            tensor = np.ascontiguousarray(build(*args, **kwargs))
            _store(tensor, path)
        return tensor

    return load


def cached_record[Record](folder: str, name: str, build: Callable[[], Record]) -> Record:
    """Keep what `build` returns on disk, under a `name` that tells it from all others.

    One process builds while the others wait. A damaged file is built anew.
    """
    file = f"{name}.bin"
    with suppress(OSError, ValueError):  # A cache that cannot be written may still be read.
        return _read_record(_root() / folder / file)
    path = cache_folder(folder) / file
    with locked(path):
        with suppress(OSError, ValueError):
            return _read_record(path)
        record = build()
        content = pickle.dumps(record)
        with suppress(OSError), draft_of(path) as draft:
            draft.write_bytes(hashlib.sha256(content).digest() + content)
    return record


def _read_record(path: Path) -> Any:
    stored = path.read_bytes()
    digest, content = stored[:32], stored[32:]
    if digest != hashlib.sha256(content).digest():
        raise ValueError(f"{path} is damaged.")
    return pickle.loads(content)


def _root() -> Path:
    return Path(os.environ.get("DGMOMENTS_CACHE") or platformdirs.user_cache_dir("dgmoments"))


def _store(tensor: np.ndarray, path: Path) -> None:
    # A full disk costs time, not the run.
    with suppress(OSError), draft_of(path) as draft, draft.open("wb") as file:
        np.save(file, tensor)


@functools.cache
def _source_digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()


@functools.cache
def _temporary_folder(name: str) -> Path:
    folder = tempfile.mkdtemp(prefix=f"dgmoments-{name}-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)
