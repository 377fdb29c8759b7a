"""The time and memory that a command takes."""

import os
import shlex
import subprocess
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path


class CommandError(Exception):
    """A command could not start, or ended with an error."""


@dataclass(frozen=True)
class Cost:
    """What one command took.

    Attributes:
        wall: Seconds from its start to its exit.
        cpu: Seconds of processor time, with that of its children.
        memory: Peak resident bytes of its largest process. Linux counts at least those of the
            process that started it.
    """

    wall: float
    cpu: float
    memory: int

    def __str__(self) -> str:
        return f"{self.wall:.1f} s ({self.cpu:.1f} s CPU), {self.memory / 1e6:.0f} MB"


def measure(
    command: Sequence[str | Path], folder: Path, variables: Mapping[str, str] | None = None
) -> Cost:
    """Run `command` in `folder`, with `variables` added to the environment."""
    words = [str(word) for word in command]
    with tempfile.TemporaryFile("w+", errors="replace") as output:
        start = time.perf_counter()
        try:
            process = subprocess.Popen(
                words,
                cwd=folder,
                env={**os.environ, **(variables or {})},
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
            )
        except OSError as error:
            raise CommandError(f"Cannot start {words[0]}: {error.strerror}.") from None
        _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            output.seek(0)
            ending = "".join(output.readlines()[-15:])
            raise CommandError(f"Status {process.returncode} from {shlex.join(words)}\n{ending}")
    memory_unit = 1 if sys.platform == "darwin" else 1024
    cost = Cost(wall, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * memory_unit)
    print(f"  {Path(words[0]).name}: {cost}", file=sys.stderr)
    return cost
