"""A discrete solution in the units of its background, whichever solver found it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.tables import Tables
from dgmoments.discretisation.transfer import change_size, transfer
from dgmoments.geometry.places import count_and_place
from dgmoments.methods.interface import Method
from dgmoments.methods.moments.system import MomentSystem
from dgmoments.problem_setup.survey import Survey
from dgmoments.velocity.macroscopic import primitives
from dgmoments.velocity.maxwellian import about_warmer_background
from dgmoments.velocity.space import VelocitySpace

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Iterate:
    """All that a solver needs to go on from.

    Attributes:
        survey: The problem, on the mesh that was used.
        method: The discretisation.
        tables: Its tables in space.
        state: The coefficients (cell, dof, moment) that the solver iterated on.
        moments: Of f - M up to degree three at least, (cell, point, moment).
    """

    survey: Survey
    method: Method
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
        arrivals: The number of molecules of f that strike each, periodic ends left out.
        residual: What the iteration left, relative to the disturbance.
        balanced: Whether the iteration stopped early, and the balances were then closed.
        scatter: The relative error to expect from the choice of free flights.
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
    def modelled(self) -> float:
        """The relative error from relaxing the gas in place of Boltzmann's collisions."""
        return self.method.velocities.modelled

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
        return self.method.space.populations.whole(self.method.space.basis, self.moments)

    def cell_primitives(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Density, velocity, and pressure over density, of each cell as a whole."""
        return primitives(self.method.space.basis, self.tables.means(self.gas_moments))

    def unphysical(self) -> np.ndarray:
        """Whether each cell's density or temperature is not positive, unless it is `empty`."""
        return self._not_positive() & ~self.empty()

    def empty(self) -> np.ndarray:
        """Whether each cell's gas is too thin for the sweeps to give it a positive state."""
        thin = np.abs(self.cell_primitives()[0]) < self.method.velocities.thinnest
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


def moment_flow(survey: Survey, method: Method, system: MomentSystem, state: np.ndarray) -> Flow:
    """The flow of a state of the moment system, whose tables are those of one instant."""
    flux, strengths = system.boundary_flux(state)
    densities = np.zeros((len(flux) + len(system.ends.sides), len(system.points.by_species)))
    for (s, constraint), strength in zip(system.constraints, strengths, strict=True):
        densities[: len(flux), s][constraint.opening] = strength
    moments = system.by_cell(system.space.disturbance(system.at_points(state)))
    points = system.points.answered(system.boundary.answers)
    if survey.periods:
        points, flux = points + system.ends, np.vstack([flux, system.periodic_flux(state)])
    fluxes, arrivals = conserved_fluxes(system.space, flux), system.arrivals(state)
    return Flow(survey, method, system.tables, state, moments, points, *fluxes, densities, arrivals)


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
        flow, basis = self.flow, self.flow.method.space.basis
        basis = basis.with_degree(max(basis.degree, 3))
        populations, ratio = (
            flow.method.space.populations,
            temperature / flow.method.scales.temperature,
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
