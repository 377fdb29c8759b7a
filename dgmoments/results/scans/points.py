"""The points of a scan."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Point:
    """One solve of a scan.

    Attributes:
        texts: The value of each key that varies, as the user wrote it.
        numbers: The same in SI, for those that are numbers.
        folder: The name of the folder with its results.
        summary: What `summary.json` holds; empty if the point failed.
        failure: Why it failed.
    """

    texts: tuple[str, ...]
    numbers: tuple[float | None, ...]
    folder: str
    summary: Mapping[str, Any] = field(default_factory=dict)
    failure: str = ""


@dataclass(frozen=True)
class Scan:
    """The `points` that are done, in the order in which they were solved.

    Attributes:
        keys: The dotted keys of the case that vary.
        points: See above.
        grid: Whether they are all combinations of the keys' values. Else the keys move together.
        final: Whether no point is left to do.
    """

    keys: tuple[str, ...]
    points: Sequence[Point]
    grid: bool = False
    final: bool = True

    @property
    def solved(self) -> list[Point]:
        """The points that did not fail."""
        return [point for point in self.points if point.summary]

    def label(self, point: Point) -> str:
        """Text such as "initial.pressure = 5 Pa, gas.species = neon"."""
        return ", ".join(
            f"{key} = {text}" for key, text in zip(self.keys, point.texts, strict=True)
        )
