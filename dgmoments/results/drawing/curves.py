"""Plots of several quantities over one axis, with a curve for each name."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dgmoments.results.drawing.panels import Curve, Plot, plot_panels
from dgmoments.results.drawing.scales import Scale
from dgmoments.results.drawing.style import shortened

type Curves = Mapping[str, Sequence[Sequence[Any] | np.ndarray]]  # x, y, and perhaps its errors

_WIDTH, _HEIGHT = 700, 222  # pixels
_WIDE = 50  # the ratio from which a quantity's axis is logarithmic, if the shared one is


def plot_curves(
    path: Path,
    label: str,
    panels: Mapping[str, Curves],
    line: bool = True,
    dots: float = 0,
    log: bool = False,
    caption: str = "",
    remark: str = "",
    from_zero: Collection[str] = (),
) -> None:
    """Write a PNG with a panel for each quantity's label, over the axis called `label`.

    The places on that axis are numbers, or else all texts. The points are joined by a `line`, and
    have `dots` of this many pixels. The `remark` stands above the first panel. The panels
    `from_zero` show zero too.
    """
    places = [x for curves in panels.values() for x, *_ in curves.values()]
    texts = list(dict.fromkeys(each for x in places for each in x if isinstance(each, str)))
    if texts:
        axis = Scale(-0.5, len(texts) - 0.5, names=[shortened(text, 40) for text in texts])
    else:
        axis = Scale.around(np.concatenate(places), log)
    plots: list[Plot] = []
    numbers: dict[str, int] = {}  # A name keeps its colour from one panel to the next.
    for quantity, given in panels.items():
        curves = []
        for name, (x, y, *errors) in given.items():
            at = np.array([texts.index(each) for each in x] if texts else x, float)
            colour = numbers.setdefault(name, len(numbers))
            bars = np.array(y) + np.outer([-1, 1], errors[0]) if errors else None
            curves.append(
                Curve(at, np.array(y), colour, shortened(name, 32), line, False, dots, bars)
            )
        heights = np.concatenate([curve.y for curve in curves])
        heights = heights[np.isfinite(heights)]
        is_wide = log and bool(heights.size and heights.max() >= _WIDE * heights.min() > 0)
        ends = [curve.bars.ravel() for curve in curves if curve.bars is not None]
        scale = Scale.around(np.hstack([heights, *ends, [0] * (quantity in from_zero)]), is_wide)
        plots.append(Plot(quantity, scale, curves, _HEIGHT, "" if plots else remark))
    plot_panels(path, plots, axis, label, _WIDTH, caption)
