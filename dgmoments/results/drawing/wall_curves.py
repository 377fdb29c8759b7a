"""The curves of the plot along the walls: one for each connected piece, under a telling name."""

from collections.abc import Mapping, Sequence
from itertools import accumulate

import numpy as np

from dgmoments.formatting import shortened
from dgmoments.results.prose import boundary_title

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
            runs = np.split(np.arange(len(wall["piece"])), starts)
            pieces = [{key: column[rows] for key, column in wall.items()} for rows in runs]
            for number, (piece, place) in enumerate(zip(pieces, _places(pieces), strict=True), 1):
                curves[f"{shortened(title)} ({number}), {place}"] = piece
    return curves


def _places(pieces: Sequence[Table]) -> list[str]:
    """Where each lies, by the coordinate in which they differ most."""
    axis = max("xyz", key=lambda each: np.ptp([piece[each].mean() for piece in pieces]))
    hair = 1e-9 * max(abs(piece[each]).max() for piece in pieces for each in "xyz")
    places = []
    for piece in pieces:
        middle = piece[axis].mean() if abs(piece[axis].mean()) > hair else 0.0
        is_flat = len(piece[axis]) > 1 and np.ptp(piece[axis]) <= hair
        places.append(f"{axis} = {middle:.4g}" if is_flat else f"{axis} ≈ {middle:.3g}")
    return places


def _with_pieces(wall: Table) -> Table:
    """A stored table from before the column `piece`, in which the distance runs on across gaps."""
    middles, centres = wall["distance"], np.column_stack([wall[axis] for axis in "xyz"])
    # Neighbours are no farther apart than the way between them, give or take a facet's curvature.
    gaps = np.linalg.norm(np.diff(centres, axis=0), axis=1) > 1.1 * np.diff(middles)
    starts = np.array(list(accumulate(middles[:-1], lambda at, mid: 2 * mid - at, initial=0.0)))
    is_first = np.append(True, gaps)
    piece = is_first.cumsum()
    return {**wall, "distance": middles - starts[is_first][piece - 1], "piece": piece}
