"""What the pictures show of the walls' profiles."""

from collections.abc import Iterable

import numpy as np

from dgmoments.boundaries import Pump
from dgmoments.results.quantities import SENSITIVITY
from dgmoments.solution import Solution

type Walls = dict[str, dict[str, np.ndarray]]

_NO_DEPOSIT = 1e-7  # of the mass that strikes a wall: less is within what the iteration leaves


def shown_walls(solution: Solution) -> Walls:
    """`Solution.walls`, with a `deposition` of NaN wherever no film grows.

    A source or a pump would swamp the scale of the film.
    """
    conditions = {str(name): each for name, each in solution.problem.boundaries.items()}
    walls = {name: dict(wall) for name, wall in solution.walls.items()}
    for name, wall in walls.items():
        if "deposition" in wall:
            least = _NO_DEPOSIT * solution.problem.gas.mass * wall["impingement"].max(initial=0)
            grows = (wall["deposition"] > least) & (not isinstance(conditions[name], Pump))
            wall["deposition"] = np.where(grows, wall["deposition"], np.nan)
    return walls


def mapped(columns: Iterable[str]) -> list[str]:
    """Those of the walls' `columns` that get a picture of their own."""
    return [k for k in columns if k in ("impingement", "deposition") or k.startswith(SENSITIVITY)]
