"""The bar that tells which value each colour stands for."""

from __future__ import annotations

from typing import TYPE_CHECKING

from dgmoments.results.drawing.colours import SOLID
from dgmoments.results.drawing.scales import Scale
from dgmoments.results.drawing.style import Box, add_axes, fitted
from dgmoments.results.quantities import Quantity

if TYPE_CHECKING:
    from matplotlib.cm import ScalarMappable
    from matplotlib.figure import Figure

BAR_WIDTH = 22  # pixels
_OVERHANG = 25  # pixels by which the label may pass each end of the bar


def draw_colour_bar(figure: Figure, box: Box, shown: Quantity, scale: Scale) -> ScalarMappable:
    """Draw it, and return what gives values their colours. That of NaN is `SOLID`."""
    from matplotlib import cm, colormaps, colors

    norm = (colors.LogNorm if scale.log else colors.Normalize)(scale.low, scale.high)
    colours = colormaps[shown.colours].with_extremes(bad="#" + bytes(SOLID).hex())
    key = cm.ScalarMappable(norm, colours)
    label = fitted(shown.label, box.height + 2 * _OVERHANG)
    bar = figure.colorbar(key, add_axes(figure, box), label=label)
    bar.ax.yaxis.set_offset_position("left")
    return key
