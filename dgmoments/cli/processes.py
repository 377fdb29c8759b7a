"""Under mpirun the command speaks with one voice, and a failure on any rank ends them all."""

import atexit
import io
import os
import signal
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn, TextIO

from dgmoments.cli import petsc
from dgmoments.cli.launchers import launcher_rank
from dgmoments.cli.report import printable
from dgmoments.errors import InputError, SolverError
from dgmoments.runtime import drafts, interrupts
from dgmoments.runtime.signals import STOPS

NOT_SOLVED, BAD_INPUT, DEFECT = 1, 2, 70
_SIGNALLED = 128  # plus the signal's number, as a shell reports it
_CLEAR_LINE = (
    "\r\x1b[K\x1b[?25h"  # takes the live line of progress away, and shows the cursor again
)
_PATIENCE = 3.0  # How long a rank that failed waits for the others to fail too, s.


@dataclass
class _Stop:
    """What a signal finds: the `channel` to the other ranks, if any, and the `advice` to print."""

    channel: Any = None
    advice: Callable[[], str] = str


_stop = _Stop()


def stop_on_signals() -> None:
    """Let Ctrl-C, a scheduler's SIGTERM and a hang-up end the run, unless they are ignored."""
    for number in STOPS:
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, _end)
    # As it shuts down, Python drops its handlers. The work is done by then, and its status stands.
    atexit.register(_ignore_stops)


def advise_on_stop(advice: Callable[[], str]) -> None:
    """From now on, a run that a signal stops first prints what `advice` then returns."""
    _stop.advice = advice


def say(text: str) -> None:
    """Print a command's result. Its work is done, so a reader that has left changes nothing."""
    if (failure := _write(text, sys.stdout)) and not isinstance(failure, BrokenPipeError):
        raise InputError(f"Cannot write to the standard output: {failure.strerror}.")


def remark(text: str) -> None:
    """Print on standard error, which never ends up in a file of results."""
    _write(text, sys.stderr)


def is_first() -> bool:
    """Whether this process is the one that talks to the user."""
    world = _world()
    return (launcher_rank() or 0) == 0 if world is None else bool(world.rank == 0)


@contextmanager
def one_voice() -> Iterator[None]:
    """Silence all ranks but the first, and let no character be lost to a narrow encoding."""
    for descriptor, name in ((1, "stdout"), (2, "stderr")):
        if getattr(sys, name) is None:  # closed from the start; the next file would take its place
            _silence(descriptor)
            setattr(sys, name, os.fdopen(descriptor, "w"))
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    with ExitStack() as stack:
        if not is_first():
            nowhere = stack.enter_context(Path(os.devnull).open("w", errors="ignore"))
            stack.enter_context(redirect_stdout(nowhere))
            stack.enter_context(redirect_stderr(nowhere))
        yield


@contextmanager
def failing_together() -> Iterator[None]:
    """Turn an exception on any of the ranks into one message and the exit status of all."""
    # The ranks that did not fail may be inside any collective call, so this talks apart from them.
    world = _world()
    channel = _stop.channel = None if world is None or world.size == 1 else world.Dup()
    try:
        yield
    except (Exception, KeyboardInterrupt) as error:
        _stop.channel = None  # It serves one agreement only.
        status, message = _verdict(error)
        if channel is None:
            _write(message, sys.stderr)
        else:
            status = _agree_or_abort(channel, status, message, sys.__stderr__)
        raise SystemExit(status) from None
    finally:
        _stop.channel, _stop.advice = None, str


def _end(number: int, _: object) -> NoReturn:
    """End all ranks, without unwinding.

    An exception may crash the C library that it passes through, or be swallowed there. A signal
    also finds each rank at another place, so their collective clean-ups would never meet.
    """
    status = _SIGNALLED + number
    try:
        _ignore_stops()
        _end_children()
        drafts.remove_own()
        # The usual stream may be in the middle of a line, which it would not let us enter.
        stream = os.fdopen(2, "w", errors="backslashreplace", closefd=False)
        message = _CLEAR_LINE * (stream.isatty() and os.getenv("TERM") != "dumb")
        message += _farewell(signal.Signals(number))
        if _stop.channel is not None:
            _abort(_agree_or_abort(_stop.channel, status, message, stream))
        elif not launcher_rank():
            _write(message, stream)
    finally:
        os._exit(status)


def _ignore_stops() -> None:
    for number in STOPS:
        signal.signal(number, signal.SIG_IGN)


def _end_children() -> None:
    """Such as gmsh or a compiler."""
    with suppress(Exception):  # The signal may have come in the middle of this very import.
        import psutil

        for child in psutil.Process().children(recursive=True):
            with suppress(psutil.Error):
                child.kill()


def _farewell(number: signal.Signals) -> str:
    how = "Interrupted." if number == signal.SIGINT else f"Stopped by {number.name}."
    return f"{_stop.advice()}\n{how}".strip()


def _verdict(error: BaseException) -> tuple[int, str]:
    """The exit status and the message for `error`."""
    causes = list(interrupts.causes(error))
    if any(isinstance(cause, KeyboardInterrupt) for cause in causes):
        return _SIGNALLED + signal.SIGINT, _farewell(signal.SIGINT)
    if not isinstance(error, InputError | SolverError | MemoryError):
        error = petsc.explained(causes)
    text = "\n".join(map(printable, str(error).splitlines()))
    match error:
        case InputError():
            return BAD_INPUT, f"Error: {text}"
        case SolverError():
            return NOT_SOLVED, f"Error: {text}"
        case MemoryError():
            return NOT_SOLVED, f"Error: Out of memory. Try a coarser mesh. {text}"
        case BrokenPipeError():  # The reader of the progress left, as `head` does.
            _silence(1)
            _silence(2)
            return _SIGNALLED + signal.SIGPIPE, ""
    details = "".join(traceback.format_exception(causes[0]))
    return DEFECT, f"{details}This is a defect in dgmoments. Please report it with your case file."


def _write(text: str, stream: TextIO | None) -> OSError | None:
    """Print `text`, or return why that failed. Python would then fail again on exit."""
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        assert stream is not None
        _silence(stream.fileno())
        return error
    return None


def _silence(descriptor: int) -> None:
    os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


def _agree_or_abort(channel: Any, status: int, message: str, stream: TextIO | None) -> int:
    """The lowest rank that failed speaks. Unless all failed, it then aborts the others."""
    everyone = channel.Ibarrier()
    notices = [channel.isend(None, rank) for rank in range(channel.rank + 1, channel.size)]
    deadline = time.monotonic() + _PATIENCE
    while not everyone.Test():
        if time.monotonic() > deadline:
            if channel.iprobe():
                time.sleep(2 * _PATIENCE)
            _write(message, stream)
            _abort(status)
        time.sleep(0.01)
    for rank in range(channel.rank):
        channel.recv(source=rank)
    for notice in notices:
        notice.wait()
    if channel.rank == 0:
        _write(message, stream)
    return int(channel.bcast(status))


def _abort(status: int) -> None:
    time.sleep(0.2)  # The launcher drops output that is still under way.
    _silence(2)  # MPI's own report of the abort would read as a crash.
    # On any other communicator MPICH does not tell the launcher, which may then report a kill.
    _world().Abort(status)


def _world() -> Any:
    """MPI's communicator under a launcher, else None: one process need not wait for MPI."""
    if launcher_rank() is not None:
        with suppress(ImportError, OSError, RuntimeError):
            from mpi4py import MPI

            return MPI.COMM_WORLD
    return None
