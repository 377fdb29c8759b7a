"""The words that say what a picture shows."""

from collections.abc import Mapping, Sequence
from typing import Any

from dgmoments.results.case_units import time_unit


def listed(names: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


def timed(text: str, summary: Mapping[str, Any]) -> str:
    """The `text`, and after it the last time if the `summary` is that of a transient."""
    if "last_step" not in summary:
        return text
    unit = time_unit(summary)
    time = f"at t = {unit.of(summary['last_step']['time']):.4g} {unit.name}"
    return f"{text}, {time}" if text else time
