"""Where a scan writes while it runs, so that an earlier scan stays whole until this one is."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from dgmoments.results import folder, ownership
from dgmoments.results.ownership import SCAN, SCAN_PLOT, SCAN_TABLE, OccupiedError
from dgmoments.results.writing import is_result_name
from dgmoments.runtime import drafts

_UNFINISHED = "unfinished-scan"
_RUNNING = ".scan"  # ends the name of the empty draft that marks a folder as in use


def require_room(directory: Path, points: Sequence[str]) -> None:
    """Raise InputError unless a scan with these folders of `points` can go to `directory`."""
    folder.check_writable(directory)
    inside = (path for point in points for path in (directory / point).glob("*"))
    names = [f"{path.parent.name}/{path.name}" for path in inside if is_result_name(path.name)]
    names += [point for point in points if not (directory / point).is_dir()]
    own = ownership.files_of_scan(directory)
    ownership.require_free(directory, [SCAN, SCAN_TABLE, SCAN_PLOT, *names], own)


@contextmanager
def workplace(directory: Path) -> Iterator[Path]:
    """The `directory` itself if it holds no scan, or else a new folder in it.

    If no point has been solved when the block ends, nothing of the scan stays.
    """
    is_taken = ownership.files_of_scan(directory) or _is_in_use(directory)
    place = folder.unused(directory, _UNFINISHED) if is_taken else directory
    is_new = not place.exists()
    try:
        with drafts.draft_in(place, _RUNNING) as mark:
            with folder.writing_to(directory):
                place.mkdir(parents=True, exist_ok=not is_taken)
                mark.touch()
            yield place
    finally:
        if ownership.files_of_scan(place) == {SCAN}:
            (place / SCAN).unlink()
        if is_new and place.is_dir() and not any(place.iterdir()):
            place.rmdir()


def finish(place: Path, directory: Path) -> None:
    """Let the scan in its `workplace` replace the one in `directory`, and any that were stopped."""
    if place != directory:
        if _is_in_use(directory):
            raise OccupiedError(f"Another scan is writing to {directory}.")
        folder.put_in_place(place, directory)
    for stopped in directory.glob(f"{_UNFINISHED}*"):
        if ownership.record_of(stopped / SCAN).get("final") is False and not _is_in_use(stopped):
            folder.remove_results(stopped)


def _is_in_use(directory: Path) -> bool:
    return any(path.suffix == _RUNNING for path in drafts.live(directory))
