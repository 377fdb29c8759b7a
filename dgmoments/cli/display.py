"""Progress on standard error: a live line on a terminal, and plain lines in a log."""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from dgmoments.cli.report import printable
from dgmoments.progress import Progress, duration
from dgmoments.runtime.compiling import announcing_compilation


class LogProgress(Progress):
    """One line for each report, with the seconds since the start."""

    def __init__(self) -> None:
        """Start the clock."""
        self._start = time.perf_counter()

    def stage(self, name: str) -> None:
        """Name the stage."""
        self._write(name)

    def step(self, number: int, residual: float) -> None:
        """Give the step and its residual."""
        self._write(f"  {_step_text(number, residual)}")

    def slab(self, time: float, end: float, left: float) -> None:
        """Give the time that was reached."""
        self._write(f"  {_slab_text(time, end, left)}")

    def note(self, text: str) -> None:
        """Pass the note on."""
        self._write(text)

    def warn(self, text: str) -> None:
        """Pass the warning on."""
        self._write(f"Warning: {text}")

    def _write(self, text: str) -> None:
        seconds = time.perf_counter() - self._start
        print(f"{seconds:7.1f} s  {printable(text)}", file=sys.stderr, flush=True)


class TerminalProgress(Progress):
    """A line with a spinner for the current stage, which stays when the stage is over."""

    def __init__(self) -> None:
        """Prepare the display. Only a terminal pays for importing rich."""
        from rich.console import Console
        from rich.progress import Progress as Display
        from rich.progress import SpinnerColumn, TextColumn, TimeElapsedColumn

        self._console = Console(stderr=True, markup=False, emoji=False, highlight=False)
        self.display = Display(
            SpinnerColumn("dots" if self._console.encoding.startswith("utf") else "line"),
            TextColumn("{task.description}", markup=False),
            TimeElapsedColumn(),
            console=self._console,
            transient=True,
            redirect_stdout=False,
        )
        self._task = self.display.add_task("", total=None)
        self._stage = self._step = ""
        self._start = time.perf_counter()

    def stage(self, name: str) -> None:
        """Leave the last stage on the screen, and show this one."""
        now = time.perf_counter()
        if self._stage:
            self._console.print(f"  {self._stage}{self._step}  {now - self._start:.1f} s")
        self._stage, self._step, self._start = printable(name), "", now
        self.display.reset(self._task, description=self._stage)

    def step(self, number: int, residual: float) -> None:
        """Show the step and its residual beside the stage."""
        self._step = f": {_step_text(number, residual)}"
        self.display.update(self._task, description=self._stage + self._step)

    def slab(self, time: float, end: float, left: float) -> None:
        """Show the time that was reached beside the stage."""
        self.display.update(self._task, description=f"{self._stage}: {_slab_text(time, end, left)}")

    def note(self, text: str) -> None:
        """Print the note above the live line."""
        self._console.print(f"  {printable(text)}", style="cyan", soft_wrap=True)

    def warn(self, text: str) -> None:
        """Print the warning above the live line."""
        self._console.print(f"  Warning: {printable(text)}", style="bold yellow", soft_wrap=True)


@contextmanager
def progress_display() -> Iterator[Progress]:
    """The display that suits standard error."""
    if sys.stderr.isatty() and os.getenv("TERM") != "dumb":
        progress = TerminalProgress()
        with progress.display, announcing_compilation(progress.note):
            yield progress
    else:
        log = LogProgress()
        with announcing_compilation(log.note):
            yield log


def _slab_text(reached: float, end: float, left: float) -> str:
    return f"t = {reached:.3g} s of {end:.3g} s, about {duration(left)} left"


def _step_text(number: int, residual: float) -> str:
    return f"step {number}, residual {residual:.1e}"
