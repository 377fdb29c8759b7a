"""The machine that the figures belong to."""

import platform
import re
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import psutil


def describe_machine() -> str:
    """One sentence on the processor, the memory and the software."""
    return (
        f"Measured on {_processor()}, {psutil.cpu_count(logical=False)} cores, "
        f"{psutil.virtual_memory().total / 1e9:.0f} GB, {platform.system()} {platform.machine()}, "
        f"with Python {platform.python_version()} and dgmoments {version('dgmoments')}."
    )


def _processor() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or "an unknown processor"
