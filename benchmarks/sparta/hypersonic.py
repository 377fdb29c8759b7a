"""Write the inputs of `in.hypersonic`, and read its runs."""

from pathlib import Path

import numpy as np

from benchmarks.sparta.output import Samples, read_dumps
from benchmarks.sparta.surfaces import arc, polyline

LOFTHOUSE_ARGON = {"diameter": 3.595e-10, "omega": 0.734, "reference_temperature": 1000.0}
_OUTLINE = arc(0.3048 / 2, np.arange(180, -1, -5))
_NOSE = 2  # segments


def inputs() -> dict[str, str]:
    """The body's upper half, and the gas's collision model."""
    model = "Ar {diameter} {omega} {reference_temperature} 1\n".format_map(LOFTHOUSE_ARGON)
    return {"body.surf": polyline("Half of a cylinder", _OUTLINE), "lofthouse.vhs": model}


def read_hypersonic(folder: Path) -> Samples:
    """The drag of the whole cylinder, N/m, and the peak heat flux, W/m².

    The peak is the mean within 10 degrees of the stagnation point. The largest of the segments'
    values would be biased by their noise.
    """
    force, heat = read_dumps(folder, "hypersonic.*.dump")
    length = np.linalg.norm(np.diff(_OUTLINE[: _NOSE + 1], axis=0), axis=1).sum()
    return {"drag": 2 * force.sum(axis=1), "peak_heat_flux": heat[:, :_NOSE].sum(axis=1) / length}
