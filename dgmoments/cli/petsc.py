"""PETSc's start with the user's options, and its reason when it refuses one."""

import os
import re
import shlex
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import pairwise
from typing import Any

from dgmoments.errors import InputError

_VARIABLE = "PETSC_OPTIONS"
# PETSc's handlers would abort on a hang-up that nohup ignores, and on a closed pipe.
_PREFIXES = None, "sweep_", "bgk_"  # of the nonlinear solvers
_OURS = "-no_signal_handler"
# PETSc's error codes. The second wraps the error of a Python function that PETSc called.
_OUT_OF_MEMORY, _IN_PYTHON = 55, 101


@contextmanager
def starting(options: Sequence[str]) -> Iterator[None]:
    """PETSc gets the `options` if it starts in the block. Raises InputError if it refuses them."""
    before = os.environ.get(_VARIABLE, "")
    given = " ".join(" ".join([before, *options]).split())
    _check_syntax(given)
    os.environ[_VARIABLE] = f"{_OURS} {given}"
    try:
        with tempfile.TemporaryFile() as log:
            try:
                with _errors_to(log.fileno()):
                    yield
            except RuntimeError:
                log.seek(0)
                if reason := _printed_reason(log.read().decode(errors="replace")):
                    raise _refusal(given, reason) from None
                raise
            log.seek(0)
            print(log.read().decode(errors="replace"), end="", file=sys.stderr)
    finally:
        os.environ[_VARIABLE] = before


def try_options() -> None:
    """Give each solver's options to a stand-in, so that a bad one fails now, not after an hour."""
    from petsc4py import PETSc

    PETSc.Options().delValue(_OURS)
    if _options():
        for kind, prefix in [*((PETSc.SNES, each) for each in _PREFIXES), (PETSc.KSP, "fluid_")]:
            solver = kind().create(PETSc.COMM_WORLD)
            solver.setOptionsPrefix(prefix)
            try:
                solver.setFromOptions()
            except PETSc.Error as error:
                cause = error.__cause__ or error.__context__  # as of a -pc_python_type
                if error.ierr == _IN_PYTHON and isinstance(cause, Exception):
                    raise _refusal(_options(), [str(cause)]) from None
                raise
            solver.destroy()


def explained(causes: Sequence[BaseException]) -> BaseException:
    """What an error means to the user, given with those behind it, the outermost first."""
    if (module := sys.modules.get("petsc4py.PETSc")) is None:
        return causes[0]
    for cause in causes:
        if not isinstance(cause, module.Error):
            # Our functions count on the order in which Newton's method calls them.
            foreign = cause is not causes[0] and "snes_type " in _options()
            if foreign and isinstance(cause, ArithmeticError | AttributeError | LookupError):
                return _refusal(_options(), ["This type of SNES does not fit dgmoments' solvers"])
            return cause
        if getattr(cause, "ierr", None) != _IN_PYTHON:
            return _meaning(cause)
    return causes[0]


def _meaning(error: Any) -> BaseException:
    # Its text is a code, the C functions that were running, and then the reason.
    lines = [re.sub(r"^\[\d+\] ", "", line) for line in str(error).splitlines()[1:]]
    reason = [line for line in lines if not re.match(r"\w+\(\) at ", line)]
    if error.ierr == _OUT_OF_MEMORY:
        return MemoryError()
    if any("Broken pipe" in line for line in reason):
        return BrokenPipeError()
    return _refusal(given, reason or [f"Error {error.ierr}"]) if (given := _options()) else error


def _options() -> str:
    """All that PETSc has, also from its files."""
    options = sys.modules["petsc4py.PETSc"].Options().getAll()
    return " ".join(f"-{name} {value or ''}".strip() for name, value in options.items())


def _check_syntax(given: str) -> None:
    """PETSc passes over what is no option in silence."""
    try:
        words = shlex.split(given, posix=False)
    except ValueError:
        raise _refusal(given, ["A quotation is not closed"]) from None
    for previous, word in pairwise(["", *words]):
        named = [re.fullmatch(r"--?[A-Za-z_][^=]*", each) for each in (previous, word)]
        if not any(named):
            reason = f"{word!r} is no option, and follows none. Write each as in '-ksp_rtol 1e-3'"
            raise _refusal(given, [reason])


def _refusal(given: str, reason: Sequence[str]) -> InputError:
    lines = [f"PETSc cannot work with the options {given!r}:", *reason]
    return InputError("\n  ".join(line.strip() for line in lines if line.strip()))


def _printed_reason(log: str) -> list[str]:
    """While it starts, PETSc prints its errors, and raises only a code."""
    message = re.search(r"(?s)Error Message -+\n(.*?)\n[^\n]*(WARNING!|See https:)", log)
    return re.sub(r"\[\d+\]PETSC ERROR: ", "", message[1]).splitlines() if message else []


@contextmanager
def _errors_to(descriptor: int) -> Iterator[None]:
    original = os.dup(2)
    os.dup2(descriptor, 2)
    try:
        yield
    finally:
        with suppress(OSError):
            sys.stderr.flush()
        os.dup2(original, 2)
        os.close(original)
