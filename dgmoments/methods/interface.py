"""What the solvers ask of a discretisation of velocity, whether moments or discrete ordinates."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar

import basix
import numpy as np

from dgmoments.algebra.newton import Equations, Goal, Outcome
from dgmoments.forms import TimeSlab, quadrature_degree
from dgmoments.gas.scales import Scales
from dgmoments.problem_setup.survey import Survey
from dgmoments.velocity.macroscopic import monomials
from dgmoments.velocity.space import VelocitySpace

if TYPE_CHECKING:
    from dgmoments.discretisation.tables import Tables
    from dgmoments.methods.flow import Flow, Guess
    from dgmoments.solvers.run import Run

type Memory = dict[str, np.ndarray]  # by name, each with this rank's cells as its first axis

FINAL = Goal(tolerance=1e-9)
TRIAL = Goal(tolerance=1e-7, reduction=2e-2, most_steps=25)


@dataclass(frozen=True)
class Method:
    """A complete choice of the discretisation, apart from the mesh.

    Attributes:
        space: The basis, the closure and the collision operator.
        element_degree: p.
        scales: The background.
        velocities: How free flight is resolved.
        gradients: Those of ln p and ln T across the mesh's plane, for each unit of the mesh.
        pushes: For each species, the gradient of its own ln p over that one, if they differ.
    """

    space: VelocitySpace
    element_degree: int
    scales: Scales
    velocities: Velocities
    gradients: tuple[float, float] = (0.0, 0.0)
    pushes: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        """How often a mixture's pairs collide depends on the background's temperature."""
        if len(self.space.gas.components) > 1 and self.space.temperature != self.scales.temperature:
            object.__setattr__(
                self, "space", replace(self.space, temperature=self.scales.temperature)
            )

    @property
    def drive(self) -> np.ndarray:
        """The moments of the gradients' source, -v3 (d ln p + (|v|^2 - 5) d ln T / 2) M.

        That of internal energy has -v3 d ln T more.
        """
        weights, populations = monomials(self.space.basis), self.space.populations
        flow, heat = weights["momentum"][2], weights["energy_flux"][2]
        pushes = np.array(self.pushes or [1.0] * populations.species_count)[populations.species]
        warming = heat - (2.5 - populations.is_internal[:, None]) * flow
        drives = self.gradients[0] * pushes[:, None] * flow + self.gradients[1] * warming
        return populations.join(-populations.speeds[:, None] * drives)

    def with_degree(self, degree: int) -> Method:
        """This method with another K. A cut in the collision term keeps its distance."""
        space, basis = self.space, self.space.basis.with_degree(degree)
        cut = space.collision_degree and space.collision_degree + degree - space.basis.degree
        return replace(self, space=replace(space, basis=basis, collision_degree=cut))


class SteadySystem(Equations):
    """The equations of one steady flow with one method.

    Attributes:
        tables: Of its elements.
    """

    tables: Tables

    @abstractmethod
    def starts(self) -> Iterator[np.ndarray]:
        """The vector to iterate from, and again for each further try if that one diverges."""

    @abstractmethod
    def flow(self, x: np.ndarray) -> Flow:
        """The flow of `x`, whose residual was taken last. Collective."""

    def balanced(self, x: np.ndarray) -> np.ndarray | None:
        """`x`, which meets the `early_goal`, with its balances closed if possible. Collective."""
        return None

    @abstractmethod
    def by_cell(self, x: np.ndarray) -> np.ndarray:
        """The part (cell, dof, moment) of a vector that belongs to the cells."""

    @abstractmethod
    def counts(self, outcome: Outcome) -> dict[str, int]:
        """What a solve adds to the run's statistics."""

    @abstractmethod
    def salvage(self, outcome: Outcome) -> np.ndarray | None:
        """A start for a later stage from a solve that fell short, if there is one."""


class Slabs(ABC):
    """The time slabs of one transient with one method. Every method is collective.

    Attributes:
        tables: Of its elements.
    """

    tables: Tables

    @abstractmethod
    def begin(self, memory: Memory | None, time: float) -> Flow:
        """The gas of the initial state, or at the `time` (s) at which this was `remembered`."""

    @abstractmethod
    def attempt(self, start: float, end: float) -> float:
        """Solve the slab between these times. Return the relative jump of the gas at its start.

        Raises:
            SolverError: The iteration did not converge.
        """

    @abstractmethod
    def accept(self) -> Flow:
        """Go on from the end of the slab that was solved last, and return the gas there."""

    @abstractmethod
    def entropy(self) -> tuple[float, float]:
        """The entropy of that gas and its production by collisions, in the background's units."""

    @abstractmethod
    def remembered(self) -> Memory:
        """All that it needs to go on from there."""

    @abstractmethod
    def close(self) -> None:
        """Free its solver."""


class Velocities(ABC):
    """A discretisation of free flight in velocity.

    Attributes:
        resolution: Of its grid of velocities, if it has one. Checkpoints store it.
        thinnest: The share of the background's density below which it does not resolve the gas.
        hides_change: Whether a trial's residual bounds the change that the trial can show.
        modelled: The relative error from a model in place of Boltzmann's collisions.
    """

    resolution: int | None
    thinnest: ClassVar[float] = 0.0
    hides_change: ClassVar[bool] = False
    modelled: float = 0.0

    @abstractmethod
    def name(self, survey: Survey, method: Method) -> str:
        """That of the stage which solves with `method`."""

    @abstractmethod
    def system(
        self, run: Run, survey: Survey, method: Method, guess: Guess | None, goal: Goal
    ) -> SteadySystem:
        """The equations of a steady flow, to be solved from `guess` or from rest. Collective."""

    @abstractmethod
    def goal(self, survey: Survey, trial_for: float | None) -> Goal:
        """How far to iterate a result, or a trial that judges one at the tolerance `trial_for`."""

    @abstractmethod
    def richer(self, method: Method) -> Method:
        """The next velocity space of the same kind."""

    @abstractmethod
    def work(self, survey: Survey, method: Method) -> float:
        """What solving costs for each cell, in a unit that serves only to compare methods."""

    @abstractmethod
    def memory(self, survey: Survey, method: Method, growth: float) -> tuple[float, float]:
        """The bytes for each cell and for each rank, on `growth` times the cells. Collective."""

    def early_goal(self, survey: Survey, tolerance: float) -> Goal | None:
        """Where a result that needs only this `tolerance` may stop, if its balances then close."""
        return None

    def slabs(self, run: Run, survey: Survey, method: Method) -> Slabs:
        """The equations of a transient, if it has any. Collective."""
        raise NotImplementedError

    def highest_degree(self, survey: Survey) -> int:
        """That of the elements which error control may go on to."""
        return 2

    def statistics(self, survey: Survey, method: Method) -> dict[str, int]:
        """What the summary says of it."""
        return {}


@dataclass(frozen=True)
class CellSizes:
    """The numbers of a cell's basis functions, points and facet points, in space and time."""

    dofs: int
    points: int
    sides: int

    @classmethod
    def of(cls, survey: Survey, method: Method) -> CellSizes:
        """Those of the elements that `method` takes for the problem."""
        time, order, degree = survey.problem.time, method.space.closure_order, method.element_degree
        cell, dimension = survey.problem.domain.mesh.basix_cell(), survey.dimension
        rule = quadrature_degree(degree, order if time else None)
        simplex = survey.tables.facet_count == dimension + 1
        dofs = math.comb(degree + dimension, dimension) if simplex else (degree + 1) ** dimension
        facet = basix.cell.subentity_types(cell)[-2][0]
        width = len(basix.make_quadrature(facet, rule)[1]) if dimension > 1 else 1
        slab = TimeSlab(time.degree if time else 0, order)
        times = len(slab.rule[0])
        points = len(basix.make_quadrature(cell, rule)[1])
        return cls(slab.size * dofs, times * points, times * survey.tables.facet_count * width)

    def table_bytes(self, dimension: int) -> int:
        """What a cell's tables take."""
        return 8 * self.dofs * (3 * self.points * dimension + 4 * self.sides)

    def coarse_bytes(self, dimension: int, kept: int) -> int:
        """What a cell takes in the direct solve for `kept` moments."""
        return 8 * (self.dofs * kept) ** 2 * (25 if dimension == 2 else 8)


def pair_bytes(space: VelocitySpace) -> float:
    """What the sparse collision tensors of several populations take on each rank."""
    populations, wide = space.populations, space.basis.with_degree(space.collision_cut).size
    pairs = populations.count * populations.species_count * (populations.count > 1)
    return 15 * pairs * space.basis.size * wide**2
