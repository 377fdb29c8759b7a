"""The colours of ink, of curves and of values, as bytes of red, green and blue."""

from collections.abc import Sequence

import numpy as np

type Colour = tuple[int, ...]

BLACK, WHITE, REMARK = (0, 0, 0), (255, 255, 255), (85, 85, 85)
GRID = SOLID = (217, 217, 217)

# Tableau's ten, and then its lighter ten.
_CURVES = (
    "1f77b4 ff7f0e 2ca02c d62728 9467bd 8c564b e377c2 7f7f7f bcbd22 17becf "
    "aec7e8 ffbb78 98df8a ff9896 c5b0d5 c49c94 f7b6d2 c7c7c7 dbdb8d 9edae5"
)
# Evenly spaced samples, under matplotlib's names. Viridis is by van der Walt, Smith and Firing,
# coolwarm is by Moreland, and the other two are from Cynthia Brewer's ColorBrewer.
_MAPS = {
    "viridis": "440154 471163 481f71 472d7b 443a83 404688 3b528b 355d8d 31688e 2c728e 287c8e "
    "24868e 21908c 1f9a8a 20a486 28ae80 35b779 47c06f 5dc963 75d054 8fd744 abdc32 c7e020 e3e418 "
    "fde725",
    "coolwarm": "3b4cc0 445acc 4d68d7 5775e1 6282ea 6c8ef1 779af7 82a5fb 8db0fe 98b9ff a3c2ff "
    "aec9fd b8d0f9 c2d5f4 ccd9ee d5dbe6 dddddd e5d8d1 ecd3c5 f1ccb9 f5c4ad f7bba0 f7b194 f7a687 "
    "f49a7b f18d6f ec7f63 e57058 de604d d55042 cb3e38 c0282f b40426",
    "RdYlBu_r": "313695 4575b4 74add1 abd9e9 e0f3f8 ffffbf fee090 fdae61 f46d43 d73027 a50026",
    "YlOrRd": "ffffcc ffeda0 fed976 feb24c fd8d3c fc4e2a e31a1c bd0026 800026",
}


def curve_colour(number: int) -> Colour:
    """That of the curve with this number, from zero."""
    choices = _CURVES.split()
    return tuple(bytes.fromhex(choices[number % len(choices)]))


def colour_table(colours: str, count: int = 256) -> np.ndarray:
    """So many evenly spaced `colours` of the map with this name, (step, RGB)."""
    samples = np.frombuffer(bytes.fromhex(_MAPS[colours]), np.uint8).reshape(-1, 3)
    places = np.linspace(0, len(samples) - 1, count)
    table = [np.interp(places, np.arange(len(samples)), channel) for channel in samples.T]
    return np.column_stack(table).round().astype(np.uint8)


def coloured(
    values: np.ndarray, limits: tuple[float, float], colours: str, missing: Sequence[int] = BLACK
) -> np.ndarray:
    """The colour of each value, on a new last axis. That of NaN is `missing`."""
    table = np.vstack([colour_table(colours), missing]).astype(np.uint8)
    return table.take(steps_of((values - limits[0]) / (limits[1] - limits[0]), 256), axis=0)


def steps_of(shares: np.ndarray, count: int) -> np.ndarray:
    """The one of `count` equal steps from 0 to 1 that holds each share, or `count` for NaN."""
    steps = (shares * count).clip(0, count - 1)
    return np.fmin(steps, count, out=steps).astype(np.uint8 if count < 256 else np.uint16)
