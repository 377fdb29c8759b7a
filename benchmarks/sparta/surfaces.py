"""Draw the outlines and the surfaces of the decks."""

import numpy as np
from numpy.typing import ArrayLike


def polyline(title: str, points: ArrayLike) -> str:
    """The line through `points`, in metres, in SPARTA's format. The gas is on its left."""
    rows = np.asarray(points).tolist()
    lines = [title, "", f"{len(rows)} points", f"{len(rows) - 1} lines", "", "Points", ""]
    lines += [f"{number} {x} {y}" for number, (x, y) in enumerate(rows, 1)]
    lines += ["", "Lines", ""]
    lines += [f"{number} {number} {number + 1}" for number in range(1, len(rows))]
    return "\n".join([*lines, ""])


def triangles(title: str, points: ArrayLike, corners: ArrayLike) -> str:
    """A surface in SPARTA's format. A row of `corners` has a type, and three points from 1 on."""
    tables = {"Points": np.asarray(points).tolist(), "Triangles": np.asarray(corners).tolist()}
    lines = [title, "", *(f"{len(rows)} {name.lower()}" for name, rows in tables.items())]
    for name, rows in tables.items():
        lines += ["", name, ""]
        lines += [" ".join(map(str, (number, *row))) for number, row in enumerate(rows, 1)]
    return "\n".join([*lines, ""])


def arc(radius: float, degrees: np.ndarray) -> np.ndarray:
    """The points of a circle about the origin, with the axes (point, coordinate)."""
    angles = np.radians(degrees)
    # Rounding puts the ends exactly on the faces of the box, where SPARTA needs them.
    return radius * np.column_stack([np.cos(angles), np.sin(angles)]).round(12)
