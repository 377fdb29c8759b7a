"""SPARTA's time to a tolerance that would take it too long to reach."""

from collections.abc import Mapping

import numpy as np

from benchmarks.comparison import Side
from benchmarks.sparta.output import standard_error
from benchmarks.timing import Cost

STANDARD_ERRORS = 2  # that must fit in the tolerance


def extrapolate(cost: Cost, settings: Mapping[str, float], noise: np.ndarray) -> Side:
    """Lengthen the sampling of a short run until its noise fits in the tolerance.

    The variance falls as one over the time. Bias is given no part of the tolerance, and the
    variance is the mean over the quantities, not the worst. Both favour SPARTA.

    Args:
        cost: Of the short run.
        settings: Its deck's variables, with `settle`, `block` and `blocks`.
        noise: Its averages in units of their tolerance, with the axes (quantity, block).
    """
    sampled = settings["block"] * settings["blocks"]
    variance = float(np.mean([standard_error(blocks) ** 2 for blocks in noise]))
    needed = sampled * variance * STANDARD_ERRORS**2
    seconds = cost.cpu * (settings["settle"] + needed) / (settings["settle"] + sampled)
    description = f"SPARTA: {seconds:,.0f} s, **extrapolated** from the variance in a run of {cost}"
    return Side(seconds, description, accurate=True)
