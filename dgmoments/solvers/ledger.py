"""What error control has found out so far. A checkpoint stores it, so that none is found twice."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from dgmoments.methods.interface import Iterate


@dataclass(frozen=True)
class Deviation:
    """The errors that one cause leaves in a flow.

    Attributes:
        totals: Absolute, in the shape of `Measure.change`.
        signed: The same with their signs, as `shift` gives them.
        cells: Relative, as `local_change` gives them.
        walls: The change of the walls' `loads`, with its sign.
        probes: The errors in SI of the figures of those probes that goals name.
    """

    totals: np.ndarray
    signed: np.ndarray
    cells: np.ndarray
    walls: np.ndarray
    probes: Mapping[str, float]

    def times(self, factor: float) -> "Deviation":
        """A multiple of it."""
        totals, signed, cells, walls = (
            factor * each for each in (self.totals, self.signed, self.cells, self.walls)
        )
        return Deviation(
            totals, signed, cells, walls, {k: factor * x for k, x in self.probes.items()}
        )


@dataclass(frozen=True)
class Trial:
    """Another flow on the same cells, and what it shows of the flow that it was held against.

    Attributes:
        flow: The other flow, from which a next level may start.
        errors: Those that it shows.
        residual: What its iteration left, relative to the disturbance.
        shares: Each cell's share of the change, if velocity space was varied, and else zero.
    """

    flow: Iterate
    errors: Deviation
    residual: float
    shares: np.ndarray


@dataclass
class Ledger:
    """Where error control stands. A level is one solution with the trials that judge it.

    Attributes:
        trials: Those of a steady level that are finished, by what they vary.
        histories: The same of a transient, as the columns of their histories.
        goals: The results that each goal names. The trials were made for those.
        levels: The number of levels that have converged.
        seconds: What the present level has taken.
        fresh: Whether it has had to make its own trial of the mesh.
        least: The lowest ratio of error to tolerance of the levels before it.
        idle: How many of those in a row have gained nothing.
        paused: Whether the run stopped by itself, because the next level would take long.
    """

    trials: dict[str, Trial] = field(default_factory=dict)
    histories: dict[str, dict[str, list[float]]] = field(default_factory=dict)
    goals: dict[str, list[str]] = field(default_factory=dict)
    levels: int = 0
    seconds: float = 0.0
    fresh: bool = True
    least: float = math.inf
    idle: int = 0
    paused: bool = False
