"""What all stages of one solution share, and how a stage reports its failure."""

import math
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Protocol

import numpy as np

from dgmoments.algebra.newton import Outcome
from dgmoments.discretisation.tables import Tables
from dgmoments.errors import SolverError
from dgmoments.geometry.places import coordinates
from dgmoments.methods.clock import Clock
from dgmoments.methods.interface import Iterate
from dgmoments.problem import Settings
from dgmoments.problem_setup.survey import Survey
from dgmoments.progress import Progress
from dgmoments.solution import Solution
from dgmoments.velocity.dissipation import Dissipation

if TYPE_CHECKING:
    from dgmoments.solvers.error_control.assessment import Assessed
    from dgmoments.solvers.ledger import Ledger


class Keeper(Protocol):
    """What a stage needs of a checkpoint. Its `ledger` is written with each state."""

    ledger: "Ledger"

    def offer(self, iterate: Callable[[], Iterate]) -> None:
        """Write the `iterate` if the last one is old enough. Collective."""

    def write(self, iterate: Iterate) -> None:
        """Write it now. Collective."""


@dataclass(frozen=True)
class Run:
    """What all stages of one solution share.

    Attributes:
        settings: As the user gave them.
        progress: Where to report.
        dissipation: The interface flux, if not the default.
        checkpoint: Where to keep the latest state, if anywhere.
        counts: Adds up Newton steps and Krylov iterations.
        warnings: What puts the result in doubt.
        clock: The time since the run began.
        part: Names the part of the mesh that is being solved, if there are several.
        on_level: Takes each interim solution, if anyone wants them.
    """

    settings: Settings
    progress: Progress
    dissipation: Dissipation | None = None
    checkpoint: Keeper | None = None
    counts: Counter = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)
    clock: Clock = field(default_factory=Clock)
    part: str = ""
    on_level: "Callable[[Assessed, Solution], None] | None" = None

    def allows_ordinates(self, survey: Survey) -> bool:
        """Whether sweeps solve the same equation. They know neither C_N nor a user's source."""
        return survey.problem.source is None and (
            survey.linear or self.settings.collision_operator == "full"
        )

    def keep(self, iterate: Callable[[], Iterate]) -> None:
        """Offer the state of an iteration to the checkpoint. Collective."""
        if self.checkpoint is not None:
            self.checkpoint.offer(iterate)

    def save(self, iterate: Iterate) -> None:
        """Write a state that took long to reach to the checkpoint. Collective."""
        if self.checkpoint is not None:
            self.checkpoint.write(iterate)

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
