"""What all stages of one solution share, and how a stage reports its failure."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dgmoments.algebra.convergence import Outcome
from dgmoments.discretisation.tables import Tables
from dgmoments.errors import SolverError
from dgmoments.geometry.places import coordinates
from dgmoments.methods.clock import Clock
from dgmoments.problem import Settings
from dgmoments.progress import Progress
from dgmoments.velocity.dissipation import Dissipation


@dataclass(frozen=True)
class Run:
    """What all stages of one solution share.

    Attributes:
        settings: As the user gave them.
        progress: Where to report.
        dissipation: The interface flux, if not the default.
        keep: The checkpoint's, if there is one. It takes a function that gives the present flow.
        counts: Adds up Newton steps and Krylov iterations.
        warnings: What puts the result in doubt.
        clock: The time since the run began.
        part: Names the part of the mesh that is being solved, if there are several.
        precision: The share of its tolerance that iterating may use, for a goal that is small.
    """

    settings: Settings
    progress: Progress
    dissipation: Dissipation | None = None
    keep: Callable[[Callable[[], Any]], None] | None = None
    counts: Counter = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    clock: Clock = field(default_factory=Clock)
    part: str = ""
    precision: float = 1.0

    def warn(self, text: str) -> None:
        """Tell the user now, and again with the result."""
        text += f" This is about {self.part}." * bool(self.part)
        self.warnings.append(text)
        self.progress.warn(text)


def no_convergence(stage: str, outcome: Outcome, tables: Tables, defect: np.ndarray) -> SolverError:
    """The error that says where the `defect` (cell, dof, moment) is largest. Collective."""
    steps, residual = outcome.steps, outcome.history.relative
    sizes = np.nan_to_num(np.abs(defect).max(axis=(1, 2)), nan=math.inf)
    centres = tables.means(tables.points)[:, : tables.space.mesh.topology.dim]
    worst = [(sizes[cell], centres[cell].tolist()) for cell in np.argsort(sizes)[-1:]]
    return SolverError(
        f"The stage '{stage}' did not converge: after {steps} step{'s' * (steps != 1)} the "
        f"relative residual is {residual:.1e}, and largest near "
        f"{coordinates(max(tables.comm.allreduce(worst))[1])}."
    )
