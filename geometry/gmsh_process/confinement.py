"""Keeping gmsh's process from starting a program or changing a file.

A .geo file can put together the names of its commands and of the files that it includes, so no
reading of its text shows all that it does. Linux is therefore given a filter of system calls,
seccomp(2), which the process cannot take back:

- Starting a program ends the process with SIGSYS.
- Creating a file gives the descriptor 0, which is /dev/null and cannot be closed. So `Save` and
  its like succeed, and leave nothing. No file that exists can be opened for writing.
- Making, moving and removing files and folders seems to succeed too. Sockets are refused.
"""

import ctypes
import errno
import os
import platform
import resource
import struct
import sys
from typing import NamedTuple


class _Calls(NamedTuple):
    """The numbers of a processor's system calls, from Linux's `unistd.h` and `audit.h`."""

    architecture: int
    clone: int
    close: int
    pipe2: int
    opening: dict[int, int]  # with the place of the flags among the arguments
    starting: tuple[int, ...]
    pretended: tuple[int, ...]
    refused: tuple[int, ...]


_AT_CALLS = 258, 259, 260, 263, 264, 265, 266, 268, 316  # mkdirat and its like on x86-64
_CALLS = {
    "x86_64": _Calls(
        0xC000003E,
        clone=56,
        close=3,
        pipe2=293,
        opening={2: 1, 257: 2},  # open, openat
        starting=(22, 59, 322),  # pipe, execve, execveat
        # fsync, truncate, rename, mkdir, rmdir, creat, link, unlink, symlink, chmod, chown, mknod
        pretended=(74, 76, 77, *range(82, 89), *range(90, 95), 133, *_AT_CALLS),
        refused=(41, 101, 304, 311),  # socket, ptrace, open_by_handle_at, process_vm_writev
    ),
    "aarch64": _Calls(
        0xC00000B7,
        clone=220,
        close=57,
        pipe2=59,
        opening={56: 2},
        starting=(221, 281),
        pretended=(*range(33, 39), 45, 46, *range(52, 56), 82, 276),
        refused=(198, 117, 265, 271),
    ),
}
# Newer calls, such as openat2 and clone3, seem missing. The C library then uses those above.
_FIRST_NEW_CALL = 424
_CLONE_VFORK = 0x4000  # This is how system(3) begins.

# Classic BPF's instructions, where they find a call's parts, and their verdicts: see seccomp(2).
_LOAD, _IF_EQUAL, _IF_AT_LEAST, _IF_ANY_BIT, _RETURN = 0x20, 0x15, 0x35, 0x45, 0x06
_NUMBER, _ARCHITECTURE, _ARGUMENTS = 0, 4, 16
_KILL, _ALLOW, _FAIL = 0x80000000, 0x7FFF0000, 0x00050000
_RESULT_ZERO = _FAIL  # with the error number 0
_SET_NO_NEW_PRIVILEGES, _SET_SECCOMP, _FILTER = 38, 22, 2


def confine() -> bool:
    """Filter this thread's system calls, and those of all that it starts, if the system can."""
    calls = _CALLS.get(platform.machine())
    if sys.platform != "linux" or calls is None:
        return False
    os.dup2(os.open(os.devnull, os.O_RDWR), 0)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))  # SIGSYS would leave a core file.
    code = _filter(calls)
    buffer = ctypes.create_string_buffer(code)
    program = struct.pack("HP", len(code) // 8, ctypes.addressof(buffer))
    prctl, word = ctypes.CDLL(None).prctl, ctypes.c_ulong
    prctl(_SET_NO_NEW_PRIVILEGES, word(1), word(0), word(0), word(0))
    return bool(prctl(_SET_SECCOMP, word(_FILTER), program, word(0), word(0)) == 0)


def _filter(calls: _Calls) -> bytes:
    def step(operation: int, value: int, skip_if_so: int = 0, skip_if_not: int = 0) -> bytes:
        return struct.pack("HBBI", operation, skip_if_so, skip_if_not, value)

    def when(test: int, value: int, then: bytes) -> bytes:
        return step(test, value, skip_if_not=len(then) // 8) + then

    def by_argument(place: int, test: int, verdicts: dict[int, int], other: int = _ALLOW) -> bytes:
        cases = (when(test, value, step(_RETURN, verdict)) for value, verdict in verdicts.items())
        return step(_LOAD, _ARGUMENTS + 8 * place) + b"".join(cases) + step(_RETURN, other)

    modes = {os.O_CREAT: _RESULT_ZERO, os.O_WRONLY | os.O_RDWR | os.O_TRUNC: _FAIL | errno.ENOENT}
    rules = {
        calls.clone: by_argument(0, _IF_ANY_BIT, {_CLONE_VFORK: _KILL}),
        # Gmsh makes a pipe that a program inherits before it forks to start one, and would then
        # wait on it for ever. Python's own pipes are not inherited.
        calls.pipe2: by_argument(1, _IF_ANY_BIT, {os.O_CLOEXEC: _ALLOW}, _KILL),
        calls.close: by_argument(0, _IF_EQUAL, {0: _RESULT_ZERO}),
        **{call: by_argument(place, _IF_ANY_BIT, modes) for call, place in calls.opening.items()},
        **dict.fromkeys(calls.starting, step(_RETURN, _KILL)),
        **dict.fromkeys(calls.pretended, step(_RETURN, _RESULT_ZERO)),
        **dict.fromkeys(calls.refused, step(_RETURN, _FAIL | errno.EPERM)),
    }
    return b"".join(
        [
            step(_LOAD, _ARCHITECTURE),
            step(_IF_EQUAL, calls.architecture, skip_if_so=1),
            step(_RETURN, _KILL),
            step(_LOAD, _NUMBER),
            when(_IF_AT_LEAST, _FIRST_NEW_CALL, step(_RETURN, _FAIL | errno.ENOSYS)),
            *(when(_IF_EQUAL, number, rule) for number, rule in rules.items()),
            step(_RETURN, _ALLOW),
        ]
    )
