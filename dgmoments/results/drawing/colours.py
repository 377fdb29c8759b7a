"""The colours of values, for the images that matplotlib does not colour itself."""

import numpy as np

SOLID = (217, 217, 217)  # bytes of red, green and blue, for where there is no gas


def colour_table(colours: str, count: int = 256) -> np.ndarray:
    """So many evenly spaced `colours` of matplotlib's map with this name, as bytes (step, RGB)."""
    from matplotlib import colormaps

    return colormaps[colours](np.linspace(0, 1, count), bytes=True)[:, :3]
