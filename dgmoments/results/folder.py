"""The folder of results, in which earlier results stay whole until new ones are complete.

New files are written to a hidden draft folder inside it, and then renamed into place. Only files
that `ownership` counts as ours are replaced or removed.
"""

import fcntl
import itertools
import json
import os
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from dgmoments.errors import InputError
from dgmoments.results import ownership
from dgmoments.results.ownership import REPORT, SCAN, SUMMARY
from dgmoments.runtime import drafts
from dgmoments.runtime.signals import uninterrupted
from dgmoments.version import __version__

_COMPLETE = ".complete"  # marks a draft that is moving into place, and lists what it outdates


@contextmanager
def writing_to(directory: Path) -> Iterator[None]:
    """Turn a failure of the file system, such as a full disk, into a message."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"Cannot write the results to {directory}: {cause}.") from None


def check_writable(directory: Path) -> None:
    """Raise InputError unless results can be written to `directory`, and leave no trace."""
    with writing_to(directory):
        place = directory.absolute()
        existing = next(each for each in (place, *place.parents) if os.path.lexists(each))
        if not existing.is_dir():
            raise OSError(f"{existing} is not a folder")
        with drafts.draft_in(existing) as trial:
            trial.mkdir()
            for part in place.relative_to(existing).parts:
                (trial / part).mkdir(exist_ok=True)
            (trial / SUMMARY).write_bytes(b"\n")
        if existing == place:
            _settle_abandoned_drafts(directory)


def unused(directory: Path, name: str) -> Path:
    """A path in `directory` at which nothing lies: `name`, or else `name` with a number."""
    names = itertools.chain([name], (f"{name}-{number}" for number in itertools.count(2)))
    return next(directory / each for each in names if not os.path.lexists(directory / each))


@contextmanager
def draft(directory: Path) -> Iterator[Path]:
    """An empty folder, whose files replace the run in `directory` if the block succeeds."""
    with writing_to(directory), drafts.draft_in(directory) as folder:
        directory.mkdir(parents=True, exist_ok=True)
        _settle_abandoned_drafts(directory)
        folder.mkdir()
        yield folder
        for file in folder.iterdir():
            with file.open("rb") as stream:
                os.fsync(stream.fileno())
        put_in_place(folder, directory)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A path to write to, whose file replaces `path` whole if the block succeeds."""
    with writing_to(path.parent), drafts.draft_of(path) as hidden:
        yield hidden


def write_record(path: Path, record: dict[str, Any], files: Iterable[Path]) -> None:
    """Write the `record` of a run or a scan, after adding to it that these `files` are its own."""
    digests = {file.name: ownership.digest(file) for file in sorted(files)}
    record.setdefault("versions", {"dgmoments": __version__})
    record |= {"files": sorted([path.name, *digests]), "digests": digests}
    with replacing(path) as hidden:
        hidden.write_text(json.dumps(record, indent=2, allow_nan=False) + "\n", encoding="ascii")


def put_in_place(folder: Path, directory: Path) -> None:
    """Replace the run or the scan in `directory` by that in `folder`, which lies inside it.

    Raises:
        OccupiedError: A file of the user's is in the way. Nothing has moved then.
    """
    is_scan = (folder / SCAN).exists()
    with writing_to(directory), locked(directory):
        own = (ownership.files_of_scan if is_scan else ownership.files_of_run)(directory)
        new = _files(folder)
        ownership.require_free(directory, new, own)
        outdated = (own | _reports(directory, own | new)) - new
        with uninterrupted(), drafts.draft_in(directory) as moving:
            (folder / _COMPLETE).write_text(json.dumps(sorted(outdated)))
            _move_into_place(folder.rename(moving), directory)


def copy_run(directory: Path, target: Path) -> None:
    """Replace the run in `target` by a copy of that in `directory`."""
    with draft(target) as folder:
        for name in ownership.files_of_run(directory):
            shutil.copy2(directory / name, folder / name)


def remove_results(directory: Path) -> None:
    """Delete all that dgmoments wrote in `directory`, and the folder if that leaves it empty."""
    own = ownership.files_of_run(directory) | ownership.files_of_scan(directory)
    for left in drafts.abandoned(directory):
        drafts.remove(left)
    _remove(directory, own | _reports(directory, own))
    with suppress(OSError):
        directory.rmdir()


def remove_report(directory: Path) -> None:
    """Delete the report of `directory`, whose results are about to change."""
    _remove(directory, _reports(directory, [SUMMARY]))


def _files(folder: Path) -> set[str]:
    paths = (path for path in folder.rglob("*") if not path.is_dir() and path.name != _COMPLETE)
    return {str(path.relative_to(folder)) for path in paths}


def _reports(directory: Path, names: Iterable[str]) -> set[str]:
    """Those that lie beside the files of these `names`."""
    beside = {str(Path(name).with_name(REPORT)) for name in names}
    return {name for name in beside if ownership.is_report(directory / name)}


def _move_into_place(folder: Path, directory: Path) -> None:
    """Records move last, so that this can be taken up again after a kill."""
    _remove(directory, json.loads((folder / _COMPLETE).read_text() or "[]"))
    for name in sorted(_files(folder), key=lambda name: (name in (SUMMARY, SCAN), name)):
        (directory / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).replace(directory / name)


def _remove(directory: Path, names: Iterable[str]) -> None:
    """Delete these files, and each folder inside `directory` that this leaves empty."""
    for path in (directory / name for name in names if ".." not in Path(name).parts):
        with suppress(OSError):
            if path.is_relative_to(directory):
                path.unlink()
                if path.parent != directory:
                    path.parent.rmdir()


def _settle_abandoned_drafts(directory: Path) -> None:
    """Finish or drop what killed runs left."""
    with locked(directory):
        for folder in drafts.abandoned(directory):
            with suppress(OSError, ValueError):
                completed = (folder / _COMPLETE).stat().st_mtime
                for record in (directory / k for k in (SUMMARY, SCAN) if (folder / k).exists()):
                    # Another node, which had to leave this draft alone, may have newer results.
                    if not (record.exists() and record.stat().st_mtime > completed):
                        _move_into_place(folder, directory)
            drafts.remove(folder)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """No other run moves files into `folder` meanwhile, if it exists and can be locked.

    Some cluster file systems have no locks, which is no error.
    """
    with ExitStack() as stack:
        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            stack.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
