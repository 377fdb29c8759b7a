"""The disk cache of tensors, kernels and compiled forms.

Each entry is a folder that is filled as a draft, sealed with a checksum and renamed into place,
and never changes after that. So runs may start together or be killed at any time. Locks only
spare repeated work.
"""

import atexit
import fcntl
import functools
import hashlib
import inspect
import os
import stat
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import platformdirs

from dgmoments.runtime import drafts
from dgmoments.runtime.compiling import announce_compiling, filling_cache
from dgmoments.runtime.trust import is_guarded, unguarded_part

_SEAL = "checksum"
_FOLDER_MODE = 0o755


def cached_folder(
    kind: str, name: str, fill: Callable[[Path], object], *, compiles: bool = False
) -> Path:
    """A folder with the files that `fill` writes, which is called only if no cache has them whole.

    Args:
        kind: The part of the cache, such as "forms".
        name: Tells this entry from all others of its kind.
        fill: Writes into the empty folder that it is given.
        compiles: Whether `fill` runs a compiler, which the user is then told.
    """

    def obtain(folder: Path) -> Path:
        if not _is_whole(folder):
            # Opening the lock fails in a read-only cache, before any work is done.
            with folder.with_name(f"{name}.lock").open("w") as lock, filling_cache():
                if compiles:
                    announce_compiling()
                with suppress(OSError):  # Some cluster file systems have no locks.
                    fcntl.flock(lock, fcntl.LOCK_EX)
                if not _is_whole(folder):
                    _build(folder, fill)
        return folder

    for shelf in _guarded_shelves(kind):
        with suppress(OSError):  # It is read-only or full.
            return obtain(shelf / name)
    return obtain(_temporary_shelf() / f"{kind}-{name}")


def cached_tensor[**Arguments](
    build: Callable[Arguments, np.ndarray],
) -> Callable[Arguments, np.ndarray]:
    """Keep the arrays that `build` returns on disk. All processes map the same read-only file.

    The key covers the `repr` of every argument and the source of every module beside `build`.
    """

    @functools.wraps(build)
    def load(*args: Arguments.args, **kwargs: Arguments.kwargs) -> np.ndarray:
        source = _source_digest(Path(inspect.getfile(build)).parent)
        key = hashlib.sha256(repr((source, args, sorted(kwargs.items()))).encode()).hexdigest()
        tensor = functools.cache(lambda: np.ascontiguousarray(build(*args, **kwargs)))
        try:
            folder = cached_folder(
                "tensors",
                f"{build.__name__}-{key[:32]}",
                lambda draft: np.save(draft / "tensor.npy", tensor()),
            )
        except OSError:  # No disk has room for it.
            return tensor()
        return np.asarray(np.load(folder / "tensor.npy", mmap_mode="r"))

    return load


def _guarded_shelves(kind: str) -> Iterator[Path]:
    """The folders for this kind of entry, in `DGMOMENTS_CACHE` and then in the user's own cache."""
    roots = os.environ.get("DGMOMENTS_CACHE"), platformdirs.user_cache_dir("dgmoments")
    for root in filter(None, roots):
        shelf = Path(os.path.realpath(root), kind)
        try:
            for folder in reversed((shelf, *shelf.parents)):
                if not folder.exists():
                    folder.mkdir(_FOLDER_MODE, exist_ok=True)
            unguarded = unguarded_part(shelf.parent) or unguarded_part(shelf.resolve())
        except OSError:
            continue
        if unguarded is None:
            yield shelf
        else:
            warnings.warn(
                f"The cache {root} is not used, since other users may write to {unguarded}. "
                "Set DGMOMENTS_CACHE to a new folder in a place where only you may write.",
                stacklevel=1,
            )


@functools.cache
def _temporary_shelf() -> Path:
    """A folder that lasts as long as this process."""
    lifetime = ExitStack()
    atexit.register(lifetime.close)
    folder = lifetime.enter_context(drafts.draft_in(Path(tempfile.gettempdir())))
    folder.mkdir(stat.S_IRWXU)
    return folder


def _build(folder: Path, fill: Callable[[Path], object]) -> None:
    try:
        with drafts.draft_of(folder) as draft:
            draft.mkdir(stat.S_IRWXU)
            fill(draft)
            (draft / _SEAL).write_bytes(_checksum(draft))
            for path in draft.rglob("*"):
                path.chmod(path.stat().st_mode & _FOLDER_MODE)
            draft.chmod(_FOLDER_MODE)
            if folder.exists() and not _is_whole(folder):
                with drafts.draft_in(folder.parent, draft.suffix) as damaged:
                    folder.rename(damaged)
    except OSError:
        if not _is_whole(folder):  # Otherwise another process was quicker.
            raise


def _is_whole(folder: Path) -> bool:
    """Whether an entry is as it was built, and no other user could have changed it."""
    try:
        guarded = all(map(is_guarded, (folder, *folder.rglob("*"))))
        return guarded and (folder / _SEAL).read_bytes() == _checksum(folder)
    except OSError:
        return False


def _checksum(folder: Path) -> bytes:
    whole = hashlib.sha256()
    for path in sorted(folder.rglob("*")):
        if path.is_file() and path.name != _SEAL:
            with path.open("rb") as file:
                whole.update(bytes(path.relative_to(folder)))
                whole.update(hashlib.file_digest(file, "sha256").digest())
    return whole.hexdigest().encode()


@functools.cache
def _source_digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    return hashlib.sha256(b"".join(sources)).hexdigest()
