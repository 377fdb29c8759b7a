"""A discrete solution in the units of its background, whichever solver found it."""

from dataclasses import dataclass

import numpy as np

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.system import MomentSystem
from dgmoments.discretisation.tables import Tables
from dgmoments.discretisation.transfer import transfer
from dgmoments.geometry.places import count_and_place
from dgmoments.solvers.choices import Method
from dgmoments.solvers.survey import Survey
from dgmoments.velocity.macroscopic import conserved_parts, primitives

FLOOR = 0.05  # of a cell's mean, under which its density and temperature are not let dip
_FASTEST, _TEMPERATURES = 5.0, (0.2, 1.9)


@dataclass(frozen=True)
class Flow:
    """The moments inside the domain and the fluxes out of it.

    Attributes:
        survey: The problem, on the mesh that was used.
        method: The discretisation.
        tables: Its tables in space.
        state: The coefficients (cell, dof, moment) that the solver iterated on.
        moments: Of f - M up to degree three at least, (cell, point, moment).
        points: The boundary.
        flux: Of mass, momentum and energy of f - M out of the boundary, (point, 5).
        densities: Of the Maxwellian that each boundary point sends in, where it is solved for.
    """

    survey: Survey
    method: Method
    tables: Tables
    state: np.ndarray
    moments: np.ndarray
    points: BoundaryPoints
    flux: np.ndarray
    densities: np.ndarray

    def cell_primitives(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Density, velocity and temperature of each cell as a whole."""
        return primitives(self.method.space.basis, self.tables.means(self.moments))

    def unphysical_cells(self) -> str:
        """Where the density or the temperature of a cell is not positive, as text. Collective."""
        density, _, temperature = self.cell_primitives()
        centres = self.tables.means(self.tables.points)[:, : self.survey.dimension]
        return count_and_place(
            centres[~((density > 0) & (temperature > 0))], "cell", self.tables.comm
        )


def moment_flow(survey: Survey, method: Method, system: MomentSystem, state: np.ndarray) -> Flow:
    """The flow of a state of the moment system, whose tables are those of one instant."""
    flux, strengths = system.boundary_flux(state)
    densities = np.zeros(len(flux))
    for regulator, strength in zip(system.regulators, strengths, strict=True):
        densities[regulator.opening] = strength
    moments = system.by_cell(system.space.disturbance(system.at_points(state)))
    flux = conserved_parts(system.space.basis, flux)
    return Flow(survey, method, system.tables, state, moments, system.points, flux, densities)


@dataclass(frozen=True)
class Guess:
    """An earlier `flow` on the `tables` of other elements, or of cells within the `parents`."""

    flow: Flow
    tables: Tables
    parents: np.ndarray | None = None

    @property
    def state(self) -> np.ndarray:
        """The earlier state, (cell, dof, moment)."""
        return self._carry(self.flow.state)

    def moments(self) -> np.ndarray:
        """Those of f - M, (cell, dof, moment)."""
        return self._carry(self.flow.tables.project(self.flow.moments))

    def maxwellians(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Density, velocity and temperature at the points.

        They need only be near the gas's, but they must be positive and fit on a velocity grid.
        """
        flow, moments = self.flow, positive_moments(self.flow)
        fields = np.column_stack(
            primitives(flow.method.space.basis, moments.reshape(-1, moments.shape[2]))
        )
        fields = flow.tables.project(np.nan_to_num(fields).reshape(*moments.shape[:2], 5))
        fields = self.tables.trial @ self._carry(fields)
        density = np.maximum(fields[..., 0], 0.1 * np.abs(fields[..., :1].mean(axis=1)))
        velocity = np.clip(fields[..., 1:4], -_FASTEST, _FASTEST)
        return (
            density.ravel(),
            velocity.reshape(-1, 3),
            np.clip(fields[..., 4], *_TEMPERATURES).ravel(),
        )

    def _carry(self, coefficients: np.ndarray) -> np.ndarray:
        return transfer(coefficients, self.flow.tables, self.tables, self.parents)


def positive_moments(flow: Flow) -> np.ndarray:
    """The flow's moments, drawn towards each cell's mean where a point dips too far below it.

    A layer that is thinner than a cell makes the polynomials overshoot. The means are conserved.
    """
    basis = flow.method.space.basis
    moments = flow.moments[:, :, : basis.with_degree(3).size].copy()
    means = flow.tables.means(moments)
    least_density, _, least_temperature = (FLOOR * value for value in primitives(basis, means))
    cells = np.arange(len(moments))
    for _ in range(40):
        density, _, temperature = primitives(basis, moments[cells].reshape(-1, moments.shape[2]))
        shape = (len(cells), moments.shape[1])
        low = density.reshape(shape) < least_density[cells, None]
        low |= temperature.reshape(shape) < least_temperature[cells, None]
        cells = cells[low.any(axis=1)]
        moments[cells] -= 0.3 * (moments[cells] - means[cells, None])
    return moments
