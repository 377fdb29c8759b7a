"""Hidden files and folders that are renamed into place once they are whole.

A draft's name holds its machine, its process and a random word. So no two runs share one, and a
later run can tell what a killed one left. Locks cannot tell that: on NFS, and on Lustre with
`localflock`, they hold on one node only.
"""

import functools
import hashlib
import os
import re
import secrets
import shutil
import socket
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_PREFIX = ".dgmoments-draft-"
_OWNER = re.compile(re.escape(_PREFIX) + r"([0-9a-f]{12})-([0-9]{1,9})-")
_LONGEST_LIFE = 7 * 86400  # s; nothing else tells that a process on another machine has died
_own: set[Path] = set()


@contextmanager
def draft_in(directory: Path, suffix: str = "") -> Iterator[Path]:
    """An unused path in `directory`. What still lies there when the block ends is removed."""
    path = directory / f"{_PREFIX}{_machine()}-{os.getpid()}-{secrets.token_hex(4)}{suffix}"
    _own.add(path)
    try:
        yield path
    finally:
        remove(path)
        _own.discard(path)


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` if the block succeeds."""
    suffix = path.suffix or ".whole"  # tells it from the draft of a whole folder of results
    for left in abandoned(path.parent):
        if left.suffix == suffix:
            remove(left)
    with draft_in(path.parent, suffix) as draft:
        yield draft
        draft.replace(path)


@contextmanager
def scratch() -> Iterator[Path]:
    """A temporary folder that only this user can enter. It goes also if a signal ends the run."""
    with draft_in(Path(tempfile.gettempdir())) as folder:
        folder.mkdir(0o700)
        yield folder


def live(directory: Path) -> list[Path]:
    """The drafts in `directory` whose process may still run."""
    return [path for path in directory.glob(_PREFIX + "*") if not _is_abandoned(path)]


def abandoned(directory: Path) -> list[Path]:
    """The drafts in `directory` whose process has ended."""
    return [path for path in directory.glob(_PREFIX + "*") if _is_abandoned(path)]


def remove(draft: Path) -> None:
    """Delete a file or a folder, as far as that is possible."""
    with suppress(OSError):
        if draft.is_dir():
            shutil.rmtree(draft, ignore_errors=True)
        else:
            draft.unlink()


def remove_own() -> None:
    """Delete the drafts of this process, which is about to end without leaving its blocks."""
    for draft in _own:
        remove(draft)


def _is_abandoned(draft: Path) -> bool:
    owner = _OWNER.match(draft.name)
    if owner and owner[1] == _machine():
        import psutil  # Slow to import, and seldom needed.

        return not psutil.pid_exists(int(owner[2]))
    try:
        return time.time() - draft.stat().st_mtime > _LONGEST_LIFE
    except OSError:
        return False


@functools.cache
def _machine() -> str:
    """The same for processes that share their numbers. Nodes and containers may share a name."""
    marks = [socket.gethostname()]
    with suppress(OSError):
        marks.append(Path("/proc/sys/kernel/random/boot_id").read_text())
        marks.append(str(Path("/proc/self/ns/pid").readlink()))
    return hashlib.sha256(repr(marks).encode()).hexdigest()[:12]
