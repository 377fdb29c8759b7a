"""A run's results in their folder: each better solution at once, and at last the final one."""

import time
from pathlib import Path
from typing import Any

from dgmoments.case.loading import Case
from dgmoments.cli import processes
from dgmoments.cli.report import printable
from dgmoments.errors import InputError
from dgmoments.progress import Progress
from dgmoments.results import folder, ownership
from dgmoments.results.writing import require_room, write_results
from dgmoments.runtime.parallel import on_root
from dgmoments.solution import Solution

CHECKPOINT = "checkpoint.h5"
LAST_FINISHED = "last-finished-run"  # keeps final results while interim ones take their place
_SPARE = "new-results"  # takes the results if their place was taken during the solve


class Saver:
    """Writes the solutions of one run. All methods are collective."""

    def __init__(
        self, case: Case, directory: Path, is_named: bool, resume: str, progress: Progress
    ) -> None:
        """Raise InputError, before any work is done, if the results could not be written.

        Args:
            case: What the run solves.
            directory: The folder for the results.
            is_named: Whether the user named it, and so lets the run replace another case's.
            resume: The command that goes on from the checkpoint.
            progress: Receives warnings.
        """
        self._case, self._is_named, self._progress = case, is_named, progress
        self._comm, self._resume = case.problem.domain.mesh.comm, resume
        self.directory, self.checkpoint = directory, directory / CHECKPOINT
        on_root(self._comm, self._require_room)
        self._setup, self._start = 0.0, time.perf_counter()
        self._checkpoint_found = _version(self.checkpoint)

    def start_clock(self, since: float) -> None:
        """The solve begins now, after a set-up that has lasted `since` this `perf_counter`."""
        self._start = time.perf_counter()
        self._setup = self._start - since
        processes.advise_on_stop(self._advice)

    def save_interim(self, solution: Solution) -> None:
        """Write a solution that the solver is still improving. A failure does not stop that."""
        try:
            on_root(self._comm, self._keep_last_finished)
            self._write(solution, final=False)
        except InputError as error:
            self._progress.warn(f"The results so far were not saved. {error}")

    def save_final(self, solution: Solution) -> dict[str, Any]:
        """Write the run's last solution, and return its summary."""
        try:
            summary = self._write(solution, final=True)
        except ownership.OccupiedError as error:
            self.directory = on_root(self._comm, lambda: folder.unused(self.directory, _SPARE))
            self._progress.warn(f"{error} This time they go to {self.directory}.")
            return self._write(solution, final=True)
        on_root(self._comm, self._remove_earlier)
        return summary

    def how_to_go_on(self) -> str:
        """Lines with the command that resumes the run. A long duct keeps no checkpoint."""
        return "" if self._case.problem.duct else f"To go on:\n  {printable(self._resume)}"

    def _advice(self) -> str:
        """What a stopped run leaves. A signal may come at any moment, so the files must tell."""
        record = ownership.record_of(self.directory / ownership.SUMMARY)
        if record.get("timings", {}).get("setup") != self._setup:  # they are another run's
            return (
                self.how_to_go_on() if _version(self.checkpoint) != self._checkpoint_found else ""
            )
        if record["final"]:
            return printable(f"The results are in {self.directory}.")
        saved = printable(f"The best results so far are in {self.directory}.")
        return f"{saved} {self.how_to_go_on()}"

    def _remove_earlier(self) -> None:
        folder.remove_results(self.directory / LAST_FINISHED)
        for path in filter(ownership.is_checkpoint, self.directory.glob("*.earlier.h5")):
            path.unlink(missing_ok=True)

    def _require_room(self) -> None:
        self._require_same_case()
        require_room(self.directory, self._case.problem, bool(self._case.lines))
        names = [path.name for path in self.directory.glob("*.h5") if not self._case.problem.duct]
        ownership.require_free(self.directory, filter(ownership.CHECKPOINTS.fullmatch, names), ())

    def _require_same_case(self) -> None:
        if not self._is_named and self._case.source is not None:
            ownership.require_same_case(self.directory, self._case.source)

    def _keep_last_finished(self) -> None:
        record = ownership.record_of(self.directory / ownership.SUMMARY)
        if record and record.get("final", True):
            self._require_same_case()
            folder.copy_run(self.directory, self.directory / LAST_FINISHED)

    def _write(self, solution: Solution, final: bool) -> dict[str, Any]:
        case, timings = (
            self._case,
            {"setup": self._setup, "solve": time.perf_counter() - self._start},
        )
        on_root(self._comm, self._require_same_case)  # Another run may have come first.
        return write_results(
            solution,
            self.directory,
            case.probes,
            lines=case.lines,
            timings=timings,
            source=case.source,
            final=final,
        )


def _version(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None
