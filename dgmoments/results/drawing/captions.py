"""The words that say what a picture shows."""

from collections.abc import Mapping
from typing import Any

from dgmoments.results.case_units import time_unit


def timed(text: str, summary: Mapping[str, Any]) -> str:
    """The `text`, and after it the last time if the `summary` is that of a transient."""
    if "last_step" not in summary:
        return text
    unit = time_unit(summary)
    time = f"at t = {unit.of(summary['last_step']['time']):.4g} {unit.name}"
    return f"{text}, {time}" if text else time
