"""The curves of the plot along the walls: one for each connected piece, under a telling name."""

from collections.abc import Mapping
from itertools import accumulate

import numpy as np

from dgmoments.results.drawing.style import shortened
from dgmoments.results.quantities import boundary_title

type Table = Mapping[str, np.ndarray]

_MOST_NAMED = 4  # More pieces of one wall, such as the fingers of a comb, share a colour.


def wall_curves(walls: Mapping[str, Table]) -> dict[str, Table]:
    """The tables of `Solution.walls` by their names in a legend. A row of NaN breaks a curve."""
    curves: dict[str, Table] = {}
    for name, given in walls.items():
        title = boundary_title(name, walls)
        if "distance" not in given or not len(given["distance"]):
            curves[title] = given
            continue
        wall = given if "piece" in given else _with_pieces(given)
        starts = np.flatnonzero(np.diff(wall["piece"])) + 1
        if not len(starts):
            curves[title] = wall
        elif len(starts) >= _MOST_NAMED:
            broken = {key: np.insert(1.0 * wall[key], starts, np.nan) for key in wall}
            curves[f"{shortened(title)}, {len(starts) + 1} pieces"] = broken
        else:
            for number, rows in enumerate(np.split(np.arange(len(wall["piece"])), starts), 1):
                piece = {key: column[rows] for key, column in wall.items()}
                curves[f"{shortened(title)} ({number}){_place(piece, wall)}"] = piece
    return curves


def _place(piece: Table, wall: Table) -> str:
    """Where a piece lies, if one coordinate tells it from the rest of its wall."""
    size = max(np.ptp(wall[axis]) for axis in "xyz")
    for axis in sorted("xyz", key=lambda each: -abs(piece.get(f"normal_{each}", [0])[0])):
        if np.ptp(piece[axis]) < 1e-9 * size < np.ptp(wall[axis]):
            return f", {axis} = {piece[axis][0] * (abs(piece[axis][0]) > 1e-9 * size) + 0.0:.4g}"
    return ""


def _with_pieces(wall: Table) -> Table:
    """A stored table from before the column `piece`, in which the distance runs on across gaps."""
    middles, centres = wall["distance"], np.column_stack([wall[axis] for axis in "xyz"])
    # Neighbours are no farther apart than the way between them, give or take a facet's curvature.
    gaps = np.linalg.norm(np.diff(centres, axis=0), axis=1) > 1.1 * np.diff(middles)
    starts = np.array(list(accumulate(middles[:-1], lambda at, mid: 2 * mid - at, initial=0.0)))
    is_first = np.append(True, gaps)
    piece = is_first.cumsum()
    return {**wall, "distance": middles - starts[is_first][piece - 1], "piece": piece}
