"""The colours of values, and the bar that tells which value each stands for."""

import numpy as np
from matplotlib import cm, colormaps, colors
from matplotlib.cm import ScalarMappable
from matplotlib.figure import Figure

from dgmoments.results.drawing.scales import Scale
from dgmoments.results.drawing.style import Box, add_axes, fitted
from dgmoments.results.quantities import Quantity

SOLID = (217, 217, 217)  # bytes of red, green and blue, for where there is no gas
BAR_WIDTH = 22  # pixels
_OVERHANG = 25  # pixels by which the label may pass each end of the bar


def draw_colour_bar(figure: Figure, box: Box, shown: Quantity, scale: Scale) -> ScalarMappable:
    """Draw it, and return what gives values their colours. That of NaN is `SOLID`."""
    norm = (colors.LogNorm if scale.log else colors.Normalize)(scale.low, scale.high)
    colours = colormaps[shown.colours].with_extremes(bad="#" + bytes(SOLID).hex())
    key = cm.ScalarMappable(norm, colours)
    label = fitted(shown.label, box.height + 2 * _OVERHANG)
    bar = figure.colorbar(key, add_axes(figure, box), label=label)
    bar.ax.yaxis.set_offset_position("left")
    return key


def colour_table(colours: str, count: int = 256) -> np.ndarray:
    """So many evenly spaced `colours` of matplotlib's map with this name, as bytes (step, RGB)."""
    return colormaps[colours](np.linspace(0, 1, count), bytes=True)[:, :3]
