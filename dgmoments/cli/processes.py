"""Under mpirun the command speaks with one voice, and a failure on any rank ends them all."""

import io
import os
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any

from dgmoments.cli.report import printable
from dgmoments.errors import InputError, SolverError

NOT_SOLVED, BAD_INPUT, DEFECT, INTERRUPTED = 1, 2, 70, 130
_PATIENCE = 3.0  # How long a rank that failed waits for the others to fail too, s.
_LAUNCHER_RANKS = ("PMI_RANK", "PMIX_RANK", "OMPI_COMM_WORLD_RANK", "PALS_RANKID")


def is_first() -> bool:
    """Whether this process is the one that talks to the user."""
    world = _world()
    return (_launcher_rank() or 0) == 0 if world is None else bool(world.rank == 0)


@contextmanager
def one_voice() -> Iterator[None]:
    """Silence all ranks but the first, and let no character be lost to a narrow encoding."""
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
    channel = None if world is None or world.size == 1 else world.Dup()
    try:
        yield
    except BrokenPipeError:
        # The reader of the output left, as `head` does. Python would fail again on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    except (Exception, KeyboardInterrupt) as error:
        status, message = _verdict(error)
        if channel is None:
            print(message, file=sys.stderr, flush=True)
        else:
            status = _agree_or_abort(channel, status, message)
        raise SystemExit(status) from None


def _verdict(error: BaseException) -> tuple[int, str]:
    """The exit status and the message for `error`."""
    text = "\n".join(map(printable, str(error).splitlines()))
    match error:
        case InputError():
            return BAD_INPUT, f"Error: {text}"
        case SolverError():
            return NOT_SOLVED, f"Error: {text}"
        case MemoryError():
            return NOT_SOLVED, f"Error: Out of memory. Try a coarser mesh. {text}"
    if _interrupted(error):
        return INTERRUPTED, "Interrupted."
    details = "".join(traceback.format_exception(error))
    return DEFECT, f"{details}This is a defect in dgmoments. Please report it with your case file."


def _interrupted(error: BaseException | None) -> bool:
    """Numba and PETSc wrap a Ctrl-C that reaches them in errors of their own."""
    return error is not None and (
        isinstance(error, KeyboardInterrupt) or _interrupted(error.__cause__ or error.__context__)
    )


def _agree_or_abort(channel: Any, status: int, message: str) -> int:
    """The lowest rank that failed speaks. Unless all failed, it then aborts the others."""
    everyone = channel.Ibarrier()
    notices = [channel.isend(None, rank) for rank in range(channel.rank + 1, channel.size)]
    deadline = time.monotonic() + _PATIENCE
    while not everyone.Test():
        if time.monotonic() > deadline:
            if channel.iprobe():
                time.sleep(2 * _PATIENCE)
            print(message, file=sys.__stderr__, flush=True)
            time.sleep(0.2)  # The launcher drops output that is still under way.
            channel.Abort(status)
        time.sleep(0.01)
    for rank in range(channel.rank):
        channel.recv(source=rank)
    for notice in notices:
        notice.wait()
    if channel.rank == 0:
        print(message, file=sys.stderr, flush=True)
    return int(channel.bcast(status))


def _launcher_rank() -> int | None:
    ranks = [os.environ[name] for name in _LAUNCHER_RANKS if os.getenv(name, "").isdigit()]
    return int(ranks[0]) if ranks else None


def _world() -> Any:
    """MPI's communicator under a launcher, else None: one process need not wait for MPI."""
    if _launcher_rank() is not None:
        with suppress(ImportError, OSError, RuntimeError):
            from mpi4py import MPI

            return MPI.COMM_WORLD
    return None
