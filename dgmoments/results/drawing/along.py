"""A plot of the pressure along the routes through a 3D part."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dgmoments.results.drawing.colours import curve_colour
from dgmoments.results.drawing.lettering import shortened
from dgmoments.results.drawing.panels import Curve, Plot, draw_plots
from dgmoments.results.drawing.scales import Scale
from dgmoments.results.quantities import quantity
from dgmoments.results.shape.routes import Route

_WIDTH, _HEIGHT = 820, 505  # pixels


def draw_along(routes: Sequence[Route], unit: str, summary: Mapping[str, Any], path: Path) -> None:
    """Write the mean pressure over each cross-section, in a band from its least to its greatest."""
    shown, curves = quantity("pressure", summary), []
    for number, route in enumerate(routes):
        pressures, name = shown.unit.of(route.pressure.T), shortened(route.name, 40)
        mean, band = pressures[0], pressures[1:]
        curves.append(Curve(route.distance, mean, curve_colour(number), name, band=band))
    scale = Scale(*shown.limits(np.concatenate([route.pressure for route in routes]))).widened()
    remark = "the mean over each cross-section, and its range there"
    plot = Plot(shown.label, scale, curves, _HEIGHT, remark)
    distance = Scale(0, max(route.distance[-1] for route in routes))
    (axes,) = draw_plots([plot], distance, f"Distance along the centre line ({unit})", _WIDTH)
    axes.canvas.save(path)
