"""Maps of what strikes the walls, of what stays on them, and of the goals' sensitivity to them."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dgmoments.results.drawing.scales import Scale
from dgmoments.results.prose import Summary
from dgmoments.results.quantities import SENSITIVITY, Quantity, is_uniform, quantity
from dgmoments.results.walls import mapped

_WIDE, _WIDEST = 100, 1e6  # the ratios from which a scale is logarithmic, and that it then spans
_LONGEST_NAME = 40


class WallMap(NamedTuple):
    """The `levels` of a quantity on the walls, in its unit and within its `scale`, or NaN."""

    path: Path
    shown: Quantity
    scale: Scale
    levels: np.ndarray


def wall_maps(
    columns: Mapping[str, np.ndarray], summary: Summary, folder: Path
) -> Iterator[WallMap]:
    """Those of the `columns`, each over all walls, that are not uniform."""
    taken: set[str] = set()
    for name in mapped(columns):
        values, shown = columns[name], quantity(name, summary, on_wall=True)
        is_signed = name.startswith(SENSITIVITY)
        if not np.isfinite(values).any() or (is_uniform(name, values) and not is_signed):
            continue
        scale = Scale(*shown.limits(values))
        if not is_signed and scale.high > _WIDE * np.nanquantile(shown.unit.of(values), 0.25):
            scale = Scale(max(scale.low, scale.high / _WIDEST), scale.high, log=True)
        levels = shown.unit.of(values).clip(scale.low, scale.high)
        yield WallMap(folder / f"{_stem(name, taken)}.png", shown, scale, levels)


def _stem(column: str, taken: set[str]) -> str:
    """A plain name that is not yet `taken`, even where letter case does not count."""
    kind, _, goal = column.partition(".")
    stem = "_".join(filter(None, [kind, re.sub(r"\W", "-", goal)[:_LONGEST_NAME]]))
    while stem.casefold() in taken:
        stem += f"-{len(taken)}"
    taken.add(stem.casefold())
    return stem
