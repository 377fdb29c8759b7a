"""The time and the memory that error control may spend, for steady flows and transients."""

import math
from collections.abc import Iterator
from contextlib import contextmanager

from dgmoments.methods.clock import OutOfTimeError
from dgmoments.methods.interface import Scheme
from dgmoments.methods.memory import memory_available, memory_needed, shortage
from dgmoments.methods.run import Run
from dgmoments.problem_setup.survey import Survey
from dgmoments.progress import duration
from dgmoments.solvers.ledger import Ledger

_LONGEST_LEVEL = 300.0  # s: what a user who has an answer will wait for the next one, unasked
_OVERRUN = 2.0  # times that, after which a level that was expected to be quicker is broken off
_OVERTIME = 1.25  # times the time limit, by which a level must be expected to end
_LAPTOP = 4e9  # bytes a rank that error control may grow to, unless the user allows more
_HEADROOM = 4  # times the first solution's memory, which its trials may need
_FREE_SHARE = 0.7  # of the free memory, since the prediction is rough and others need some


class OutOfReachError(Exception):
    """Error control cannot go on. The message completes a sentence that begins with "because"."""


class Budget:
    """Decides whether a trial or a level is affordable. Every method is collective."""

    def __init__(self, run: Run, survey: Survey, scheme: Scheme, ledger: Ledger) -> None:
        """Start the clock of the level of `scheme`, which has taken the `ledger`'s seconds."""
        self._run, self._comm, self._ledger = run, survey.comm, ledger
        self._began = run.clock.worked(survey.comm) - ledger.seconds
        wanted = max(_LAPTOP * survey.comm.size, _HEADROOM * memory_needed(survey, scheme))
        self._memory = run.settings.memory or min(
            wanted, _FREE_SHARE * memory_available(survey.comm)
        )

    def holds(self, survey: Survey, scheme: Scheme) -> bool:
        """Whether the memory holds `scheme`."""
        return memory_needed(survey, scheme) <= self._memory

    def require(self, survey: Survey, scheme: Scheme, purpose: str, growth: float = 1.0) -> None:
        """Raise OutOfReachError unless it does so on `growth` times the cells."""
        if lack := shortage(survey, scheme, self._memory, growth):
            raise OutOfReachError(f"{purpose} {lack}")

    def note_time(self) -> None:
        """Enter in the ledger what the present level has taken."""
        self._ledger.seconds = self._run.clock.worked(self._comm) - self._began

    def begin_level(self, work: float) -> None:
        """Start the clock of a level with so many times the last one's `work`.

        A run that is resumed after a pause takes that level however long it is.

        Raises:
            OutOfReachError: It would take too long.
        """
        clock, limit, ledger = self._run.clock, self._run.settings.time_limit, self._ledger
        now, worked = clock.elapsed(self._comm), clock.worked(self._comm)
        expected = max(worked - self._began, 0) * work
        if limit is not None and (now > limit or now + expected > _OVERTIME * limit):
            raise OutOfReachError(
                f"the next level would take about {duration(expected)}, and end past the time "
                "limit. The key solver.time_limit sets it"
            )
        if limit is None and expected > _LONGEST_LEVEL and not ledger.paused:
            ledger.paused = True
            raise self._pause(f"the next level would take about {duration(expected)}")
        clock.deadline = limit or (math.inf if ledger.paused else now + _OVERRUN * _LONGEST_LEVEL)
        self._began, ledger.seconds, ledger.paused = worked, 0.0, False

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Turn an iteration that is broken off in the block into an OutOfReachError."""
        try:
            yield
        except OutOfTimeError:
            if self._run.settings.time_limit is None:
                taken = duration(self._run.clock.worked(self._comm) - self._began)
                raise self._pause(f"the next level had no end after {taken}") from None
            raise OutOfReachError(
                "the time limit was reached. The key solver.time_limit sets it"
            ) from None
        finally:
            self._run.clock.deadline = math.inf

    def _pause(self, cause: str) -> OutOfReachError:
        self._run.counts["paused"] = 1
        resume = "Resume the run to go on, or" if self._run.keep else "To go on,"
        return OutOfReachError(f"{cause}. {resume} allow more time with solver.time_limit")
