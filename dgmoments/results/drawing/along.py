"""A plot of the pressure along the routes through a 3D part."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dgmoments.formatting import shortened
from dgmoments.results.drawing.captions import timed
from dgmoments.results.drawing.panels import Curve, Plot, plot_panels
from dgmoments.results.drawing.scales import Scale
from dgmoments.results.quantities import is_uniform, quantity
from dgmoments.results.shape.routes import Route

_WIDTH, _HEIGHT = 820, 505  # pixels


def draw_along(routes: Sequence[Route], unit: str, summary: Mapping[str, Any], path: Path) -> None:
    """Write the mean pressure over each cross-section, in a band from its least to its greatest."""
    every = np.concatenate([route.pressure for route in routes])
    if is_uniform("pressure", every):
        return
    shown, curves = quantity("pressure", summary), []
    for number, route in enumerate(routes):
        pressures, name = shown.unit.of(route.pressure.T), shortened(route.name, 40)
        mean, band = pressures[0], pressures[1:]
        curves.append(Curve(route.distance, mean, number, name, band=band))
    scale = Scale(*shown.limits(every)).widened()
    remark = timed("the mean over each cross-section, and its range there", summary)
    plot = Plot(shown.label, scale, curves, _HEIGHT, remark)
    distance = Scale(0, max(route.distance[-1] for route in routes))
    label = f"Distance along the centre line ({unit})"
    plot_panels(
        path, [plot], distance, label, _WIDTH, timed("The pressure along the flow", summary)
    )
