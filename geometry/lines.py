"""Straight lines through the gas, along which a result is sampled."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dgmoments.errors import InputError
from dgmoments.geometry.domain import Domain
from dgmoments.geometry.points import locate


@dataclass(frozen=True)
class Line:
    """Evenly spaced `points` from `start` to `end`, which are in the mesh's unit."""

    start: Sequence[float]
    end: Sequence[float]
    points: int = 200


def locate_line(domain: Domain, line: Line) -> list[tuple[np.ndarray, np.ndarray]]:
    """Each point of `line` that lies in the mesh, with this rank's cells there. Collective."""
    dimension = domain.mesh.topology.dim
    if not len(line.start) == len(line.end) == dimension:
        raise InputError(f"Both ends of a line need as many coordinates as the mesh, {dimension}.")
    points = np.linspace(line.start, line.end, line.points)
    named = {str(number): point for number, point in enumerate(points.tolist())}
    if not (cells := locate(domain, named, skip_outside=True)):
        raise InputError("No point of the line lies in the mesh.")
    return [(points[int(number)], found) for number, found in cells.items()]
