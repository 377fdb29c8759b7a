"""What the solvers ask of a method, and the schemes and flows that pass between them.

A `Method` treats velocity space. A `Scheme` adds the other choices of a discretisation, and solving
it gives a `Flow`.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from dgmoments.algebra.convergence import Criterion, Iteration, Outcome
from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.tables import Tables
from dgmoments.discretisation.transfer import change_size, transfer
from dgmoments.gas.scales import Scales
from dgmoments.geometry.places import count_and_place
from dgmoments.methods.choices import boundary_scales
from dgmoments.methods.run import Run
from dgmoments.problem import MethodName, Settings
from dgmoments.problem_setup.survey import Survey
from dgmoments.velocity.macroscopic import monomials, primitives
from dgmoments.velocity.maxwellian import about_warmer_background
from dgmoments.velocity.space import VelocitySpace

type Memory = dict[str, np.ndarray]  # by name, each with this rank's cells as its first axis

_ROUNDING = 1e-9
FINAL = Criterion(tolerance=1e-9)
TRIAL = Criterion(tolerance=1e-7, reduction=2e-2, most_steps=25)
TRIAL_FACTOR = 1.25  # A trial removes about four fifths of the error.


@dataclass(frozen=True)
class Scheme:
    """A complete choice of the discretisation, apart from the mesh.

    Attributes:
        space: The basis, the closure and the collision operator.
        element_degree: p.
        scales: The background.
        method: The method, with its resolution of velocity space.
        gradients: Those of ln p and ln T across the mesh's plane, for each unit of the mesh.
        pushes: For each species, the gradient of its own ln p over that one, if they differ.
    """

    space: VelocitySpace
    element_degree: int
    scales: Scales
    method: Method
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

    def with_elements(self, step: int) -> Scheme:
        """This scheme with p + `step`."""
        return replace(self, element_degree=self.element_degree + step)

    def with_degree(self, degree: int) -> Scheme:
        """This scheme with another K. A cut in the collision term keeps its distance."""
        space, basis = self.space, self.space.basis.with_degree(degree)
        cut = space.collision_degree and space.collision_degree + degree - space.basis.degree
        return replace(self, space=replace(space, basis=basis, collision_degree=cut))


@dataclass(frozen=True)
class Iterate:
    """All that a solver needs to go on from.

    Attributes:
        survey: The problem, on the mesh that was used.
        scheme: The discretisation.
        tables: Its tables in space.
        state: The coefficients (cell, dof, moment) that the solver iterated on.
        moments: Of f - M up to degree three at least, (cell, point, moment).
    """

    survey: Survey
    scheme: Scheme
    tables: Tables
    state: np.ndarray
    moments: np.ndarray


@dataclass(frozen=True)
class Flow(Iterate):
    """The moments inside the domain and the fluxes out of it.

    Attributes:
        points: The boundary, with its periodic ends.
        flux: Of mass, momentum and energy of f - M out of the boundary, (point, 5).
        species_flux: The same of each species' mass, (point, species).
        densities: Of the Maxwellians that each boundary point sends in, where a constraint sets
            them, (point, species).
        arrivals: The number of molecules of f that strike each, (point, species). Periodic
            ends are left out.
        residual: What the iteration left, relative to the disturbance.
        balanced: Whether the iteration stopped early, and the balances were then closed.
        scatter: The relative error to expect from the choice of rays.
        neglected: That from leaving out collisions.
    """

    points: BoundaryPoints
    flux: np.ndarray
    species_flux: np.ndarray
    densities: np.ndarray
    arrivals: np.ndarray
    residual: float = 0.0
    balanced: bool = False
    scatter: float = 0.0
    neglected: float = 0.0

    @property
    def left_over(self) -> float:
        """The relative error that iterating and rounding leave."""
        return max(self.residual, _ROUNDING)

    @property
    def noise(self) -> float:
        """The share of the largest flux that may cross any boundary where none should.

        What an early stop leaves is an error in proportion to each total, and the trials show it.
        """
        return _ROUNDING if self.balanced else self.left_over

    @cached_property
    def gas_moments(self) -> np.ndarray:
        """The `moments` of all the mass as one gas, as `Populations.whole` gives them."""
        return self.scheme.space.populations.whole(self.scheme.space.basis, self.moments)

    def redrawn(self) -> Sequence[Flow]:
        """Flows that differ from it as other rays would make them, if it has rays. Collective.

        The root mean square of a number's change over them is its error from the choice of rays.
        """
        return ()

    def cell_primitives(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Density, velocity, and pressure over density, of each cell as a whole."""
        return primitives(self.scheme.space.basis, self.tables.means(self.gas_moments))

    def unphysical(self) -> np.ndarray:
        """Whether each cell's density or temperature is not positive, unless it is `empty`."""
        return self._not_positive() & ~self.empty()

    def empty(self) -> np.ndarray:
        """Whether each cell's gas is too thin for the sweeps to give it a positive state."""
        thin = np.abs(self.cell_primitives()[0]) < self.scheme.method.thinnest
        return self._not_positive() & thin

    def place(self, cells: np.ndarray) -> str:
        """How many `cells` are marked and where one is; empty text for none. Collective."""
        centres = self.tables.means(self.tables.points)[:, : self.survey.dimension]
        return count_and_place(centres[cells], "cell", self.tables.comm)

    def _not_positive(self) -> np.ndarray:
        density, _, temperature = self.cell_primitives()
        return ~((density > 1e-12) & (temperature > 0))


def conserved_fluxes(space: VelocitySpace, flux: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`Flow.flux` and `Flow.species_flux`, from the fluxes (point, moment)."""
    return space.conserved(flux), space.populations.species_masses(space.basis, flux)


@dataclass(frozen=True)
class Guess:
    """An earlier `flow` on the `tables` of other elements, or of cells within the `parents`."""

    flow: Iterate
    tables: Tables
    parents: np.ndarray | None = None

    @property
    def state(self) -> np.ndarray:
        """The earlier state, (cell, dof, moment)."""
        return self._carry(self.flow.state)

    def moments(self, temperature: float) -> np.ndarray:
        """Those of f - M (cell, dof, moment), about a background at this `temperature` (K)."""
        flow, basis = self.flow, self.flow.scheme.space.basis
        basis = basis.with_degree(max(basis.degree, 3))
        populations, ratio = (
            flow.scheme.space.populations,
            temperature / flow.scheme.scales.temperature,
        )
        moments = flow.tables.project(change_size(flow.moments, basis.size * populations.count))
        parts = about_warmer_background(basis, populations.split(moments), ratio)
        if ratio != 1:  # the unit of internal energy grows too
            unit = np.eye(1, basis.size)
            parts[populations.is_internal] = (parts[populations.is_internal] + unit) / ratio - unit
        return self._carry(populations.join(parts))

    def densities(self, points: BoundaryPoints) -> np.ndarray | None:
        """The earlier `Flow.densities` at these points, if the mesh is the same."""
        flow, old = self.flow, self.flow.tables
        if self.parents is not None or not isinstance(flow, Flow):
            return None
        widths = [each.opposite.shape[1] // each.facet_count for each in (old, self.tables)]
        count = len(points.sides) // widths[1]
        sides = flow.points.sides[: count * widths[0]].reshape(count, widths[0])
        embedding = transfer(np.eye(old.dof_count), old, self.tables)
        before = old.side_trial.reshape(-1, old.dof_count)[sides]
        after = self.tables.side_trial.reshape(-1, len(embedding))[points.sides] @ embedding
        fits = np.linalg.pinv(before, rcond=1e-9) @ flow.densities[: sides.size].reshape(
            *sides.shape, flow.densities.shape[1]
        )
        return (after.reshape(count, widths[1], old.dof_count) @ fits).reshape(-1, fits.shape[2])

    def _carry(self, coefficients: np.ndarray) -> np.ndarray:
        return transfer(coefficients, self.flow.tables, self.tables, self.parents)


class SteadySystem(Iteration):
    """The equations of one steady flow with one scheme.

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
        """`x`, which may stop early, with its balances closed if possible. Collective."""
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

    @abstractmethod
    def adjoint(self, x: np.ndarray) -> Adjoint:
        """The equations linearised about `x`, whose residual was taken last. Collective."""


@dataclass(frozen=True)
class Weights:
    """The derivatives of one number by this rank's arrays of a `Flow`, each in that array's shape.

    Attributes:
        moments: By the first `size_at(3)` of those.
        temperature: By that of the `Flow.points`, which an adiabatic wall has to find.
    """

    moments: np.ndarray
    flux: np.ndarray
    species_flux: np.ndarray
    densities: np.ndarray
    arrivals: np.ndarray
    temperature: np.ndarray


@dataclass(frozen=True)
class Importance:
    """The solution of the adjoint equations for one number J.

    Attributes:
        vector: The multipliers z of this rank's equations R, with z . dR/dx = dJ/dx.
        field: Roughly, what J gains by a source of each moment in the gas, (cell, dof, moment). It
            says where to refine, so any scale serves, and any few moments that show its jumps.
    """

    vector: np.ndarray
    field: np.ndarray


class Adjoint(ABC):
    """The equations R(x) = 0 of a steady flow, about their solution. Every method is collective.

    For any number p of the problem, dJ/dp is the derivative of J - z . R with x held fixed.
    """

    @abstractmethod
    def importance(self, weights: Weights, reduction: float) -> Importance:
        """That of the number with these `weights`, iterated to this `reduction` of the residual."""

    @abstractmethod
    def nearby(self, survey: Survey, scheme: Scheme) -> tuple[Flow, np.ndarray]:
        """The flow and the residual R that the same x has in a problem that differs a little.

        The mesh has the same cells, but its nodes may have moved. The scheme differs at most in
        its gas and in its `scales`. Both results are smooth functions of the problem.
        """

    @abstractmethod
    def close(self) -> None:
        """Free its solver."""


class Slabs(ABC):
    """The time slabs of one transient with one scheme. Every method is collective.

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


class Beam(NamedTuple):
    """Molecules that fly from a `source` of this `radius` to a small `target`, on the mesh."""

    source: np.ndarray
    target: np.ndarray
    radius: float


@dataclass(frozen=True)
class ValidatedRange:
    """How far a method has been validated. The defaults hold for one background Maxwellian.

    Attributes:
        knudsen: The lowest Knudsen number. The others are the highest of their kind.
    """

    knudsen: float = 2e-5
    mach: float = 3.0
    reynolds: float = 1000.0
    temperature_ratio: float = 4.0
    pressure_ratio: float = 1000.0


@dataclass(frozen=True)
class Method(ABC):
    """A method of solving. An instance is one resolution of its velocity space.

    A checkpoint stores its fields. `dgmoments.methods.selection` lists the methods.

    Attributes:
        resolution: How often its grid of velocities, if it has one, has been refined.
        name: As in `solver.method`.
        title: As in a sentence.
        settings: Which it has of those settings that some methods lack.
        thinnest: The share of the background's density below which it does not resolve the gas.
        neighbours: How many earlier flows of a scan its start can draw on, up to two.
        judges_itself: Whether `richer` gives a good trial. If not, the next method does if it can.
        judged_by_draws: Whether `Flow.redrawn` shows all that a trial with `richer` would.
        trial_factor: The ratio of the error to the change that a trial of this method shows.
        hides_change: Whether a trial's residual bounds the change that the trial can show.
        has_directions: Whether it has a grid of them, between which a curved mirror interpolates.
        most_bumps: Into which the walls are divided for a gradient by their shape.
        has_shocks: Whether its flows may have shocks, whose jumps hide the layers on the walls.
        beam_width: The number of small cells that it needs across a beam.
    """

    resolution: int = 0

    name: ClassVar[MethodName]
    title: ClassVar[str]
    settings: ClassVar[tuple[str, ...]] = ()
    thinnest: ClassVar[float] = 0.0
    neighbours: ClassVar[int] = 1
    judges_itself: ClassVar[bool] = True
    judged_by_draws: ClassVar[bool] = False
    trial_factor: ClassVar[float] = TRIAL_FACTOR
    hides_change: ClassVar[bool] = False
    has_directions: ClassVar[bool] = False
    most_bumps: ClassVar[int] = 64
    has_shocks: ClassVar[bool] = False
    beam_width: ClassVar[float] = 2.0

    # When it runs

    @classmethod
    @abstractmethod
    def obstacles(cls, survey: Survey, settings: Settings) -> dict[str, bool]:
        """What it cannot solve, each in words, and whether the problem has that."""

    @classmethod
    @abstractmethod
    def suits(cls, survey: Survey, settings: Settings) -> bool:
        """Whether it is worth a try on a problem that it can solve, if nobody asks for it."""

    @classmethod
    def adopt(cls, survey: Survey, settings: Settings, scheme: Scheme) -> Scheme:
        """Its first scheme, in the place of another method's. Collective."""
        return replace(
            scheme, scales=boundary_scales(survey, settings, scheme.scales), method=cls()
        )

    def validated(self, survey: Survey) -> ValidatedRange:
        """The range outside which a run is warned of. Discrete velocities can enter a vacuum."""
        into_vacuum = math.isinf(survey.pressure_ratio)
        return ValidatedRange(pressure_ratio=math.inf) if into_vacuum else ValidatedRange()

    # How it solves

    @abstractmethod
    def stage(self, survey: Survey, scheme: Scheme) -> str:
        """The name of the stage that solves with `scheme`."""

    def start(self, run: Run, survey: Survey, scheme: Scheme) -> tuple[Flow | None, Scheme]:
        """A rough flow to start from, if it needs one, and `scheme` fitted to that. Collective."""
        return None, scheme

    @abstractmethod
    def system(
        self, run: Run, survey: Survey, scheme: Scheme, guess: Guess | None, criterion: Criterion
    ) -> SteadySystem:
        """The equations of a steady flow, to be solved from `guess` or from rest. Collective."""

    @abstractmethod
    def criterion(self, survey: Survey, trial_for: float | None) -> Criterion:
        """How far to iterate a result, or a trial that judges one at the tolerance `trial_for`."""

    def early_criterion(self, survey: Survey, tolerance: float) -> Criterion | None:
        """Where a result that needs only this `tolerance` may stop, if its balances then close."""
        return None

    def slabs(self, run: Run, survey: Survey, scheme: Scheme) -> Slabs:
        """The equations of a transient, unless that is among its `obstacles`. Collective."""
        raise NotImplementedError

    # How it is judged and enriched

    def richer(self, scheme: Scheme) -> Scheme:
        """`scheme` with the next velocity space of this method."""
        return replace(scheme, method=replace(self, resolution=self.resolution + 1))

    @property
    def is_aimed(self) -> bool:
        """Whether it has directions for a small source."""
        return False

    def aimed(self, scheme: Scheme, flow: Flow) -> tuple[Scheme, list[Beam]]:
        """`scheme` with directions for a `flow`'s small sources, and their beams. Collective."""
        return scheme, []

    def resolving(self, survey: Survey, scheme: Scheme, coldest: float) -> Scheme:
        """`scheme`, made rich enough to judge a probe in gas as cold as `coldest` (K)."""
        return scheme

    def for_gradients(self, scheme: Scheme) -> Scheme:
        """`scheme`, made rich enough to differentiate the goals that it meets."""
        return scheme

    def slow_factor(self, scheme: Scheme, richer: Scheme) -> float:
        """By how much an error that falls as slowly as any can exceeds what `trial_factor` says."""
        return 1.0

    def other_model(self, survey: Survey, scheme: Scheme) -> Scheme | None:
        """If it has a model in place of Boltzmann's collisions, `scheme` with another as good."""
        return None

    def highest_degree(self, survey: Survey) -> int:
        """That of the elements which error control may go on to."""
        return 2

    # What it costs

    @abstractmethod
    def work(self, survey: Survey, scheme: Scheme) -> float:
        """What solving costs for each cell, in a unit that serves only to compare schemes."""

    def is_costly(self, survey: Survey, scheme: Scheme) -> bool:
        """Whether a trial with `scheme` takes so long that a rougher estimate is worth a try."""
        return False

    @abstractmethod
    def memory(self, survey: Survey, scheme: Scheme, growth: float) -> tuple[float, float]:
        """The bytes for each cell and for each rank, on `growth` times the cells. Collective."""

    # What is stored of it

    def statistics(self, survey: Survey, scheme: Scheme) -> dict[str, int]:
        """What the summary says of its size."""
        return {}

    @classmethod
    def restored(cls, fields: Mapping[str, Any]) -> Self:
        """The instance with these fields, which have passed through JSON."""
        return cls(**fields)
