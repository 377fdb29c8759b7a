"""Synthetic acceleration: the moment system as the preconditioner of the sweeps.

Sweeps alone carry information one mean free path at a time. What a sweep leaves undone is smooth in
velocity, so the linear moment equations remove it in one go. It varies little over a mean free
path, so constant elements suffice on cells of a few of those, and linear ones on nearly all.
"""

import math
from dataclasses import dataclass, replace
from typing import cast

from mpi4py import MPI

import numpy as np

from dgmoments.discretisation.transfer import transfer
from dgmoments.gas import ENERGY, MASS
from dgmoments.methods.interface import Scheme
from dgmoments.methods.memory import CellSizes
from dgmoments.methods.moments.equations import (
    affords_coarse_space,
    is_delicate,
    linear_solver,
    moment_system,
    wants_coarse_space,
)
from dgmoments.methods.moments.system import MomentSystem
from dgmoments.methods.ordinates.fluid_part import FluidPart
from dgmoments.methods.ordinates.system import KineticSystem
from dgmoments.methods.run import Run
from dgmoments.problem_setup.survey import Survey
from dgmoments.velocity.contraction import batches
from dgmoments.velocity.macroscopic import conserved_parts
from dgmoments.velocity.space import VelocitySpace

# The mean free paths along a cell, up to which constant and linear elements suffice.
_MOST_PATHS = (4, 100)
# The reduction to aim at in each solve of the moment equations, and the most iterations for it.
_ON_CLUSTERS, _ON_VERTICES, _MATCHED = (0.1, 20), (0.25, 6), (0.2, 4)
# The vertices for each tetrahedron, and the blocks of their factors over the 4/3 power of them.
_VERTICES, _FILL = 0.3, 10


@dataclass(frozen=True)
class _FrozenCollisions:
    """The kinetic system's linearised collision term, as a `CellTerm` of the moment equations.

    `embedding` gives their basis functions in those of the kinetic `system`. `floor` is added.
    """

    system: KineticSystem
    embedding: np.ndarray
    floor: np.ndarray
    dtype: type

    def residual(self, state: np.ndarray) -> np.ndarray:
        return (self.blocks(state) @ state.reshape(len(state), -1, 1)).reshape(state.shape)

    def blocks(self, state: np.ndarray) -> np.ndarray:
        tables, (cells, dofs, size) = self.system.tables, state.shape
        test, trial = tables.source @ self.embedding, tables.trial @ self.embedding
        blocks: np.ndarray = np.empty((cells, dofs, size, dofs, size), self.dtype)
        for batch in batches(max(cells, 1), len(trial) * size**2 // 8):
            matrices = self.system.collision_matrices(batch, size)
            matrices = -matrices - self.floor.astype(matrices.dtype)
            weights = np.einsum("cqa,qb->cabq", test[batch], trial).astype(matrices.dtype)
            sums = weights.reshape(-1, dofs**2, len(trial)) @ matrices.reshape(
                -1, len(trial), size**2
            )
            blocks[batch] = sums.reshape(-1, dofs, dofs, size, size).swapaxes(2, 3)
        return blocks.reshape(cells, dofs * size, dofs * size)


class SyntheticAcceleration:
    """Adds to a residual of the sweeps the response of the linear moment equations to it.

    Attributes:
        size: The number of their moments.
    """

    def __init__(
        self, run: Run, survey: Survey, scheme: Scheme, system: KineticSystem, trusted: bool
    ) -> None:
        """The moments are `trusted` if the moment method alone has converged on this flow."""
        self._system, tables, self._bulk = system, system.tables, survey.bulk
        self._embedding = np.eye(tables.dof_count)
        matched = trusted and can_match(survey, scheme)
        lean = acceleration_scheme(survey, scheme, matched)
        if lean.element_degree < scheme.element_degree:
            tables = survey.tabulate(lean.element_degree)
            self._embedding = transfer(np.eye(tables.dof_count), tables, system.tables)
        basis = lean.space.basis
        space = VelocitySpace(replace(scheme.space.gas, diameter=0.0), basis, 1)
        plain = replace(run, dissipation=None)
        self._moments = moment_system(plain, survey, replace(lean, space=space), tables)
        directly = solves_directly(survey, scheme, lean.element_degree)
        is_cut = survey.dimension == 3 and not directly
        solved = cast(MomentSystem, FluidPart(self._moments)) if is_cut else self._moments
        self.size, self._linear = solved.shape[2], linear_solver(survey, scheme, solved)
        self._linear.coarse_space = directly
        in_solid = _ON_CLUSTERS
        if survey.dimension == 3 and lean.element_degree == 1:
            self._linear.dtype, in_solid = np.float32, _ON_VERTICES
            self._linear.ksp.setType("fgmres")  # which saves one of so few cycles
        # It pays to iterate on the moment equations where a sweep is dear, or they are close to it.
        effort = in_solid if survey.dimension == 3 else _MATCHED if matched else None
        self._effort = None if self._linear.coarse_space else effort
        self._linear.clusters = self._effort == in_solid
        # Without collisions, the polynomials that do not move would make the equations singular.
        relaxing = np.diag(np.arange(space.size) >= basis.invariant_count * space.populations.count)
        rate = 0.05 * scheme.scales.length / survey.length * scheme.space.gas.collisionless
        self._moments.terms = [
            _FrozenCollisions(system, self._embedding, -rate * relaxing, self._linear.dtype)
        ]

    def update(self) -> None:
        """Follow the kinetic system's last linearisation. Collective."""
        self._follow_boundary()
        self._linear.update(np.zeros(self._moments.shape))

    def transpose(self) -> None:
        """The same, and from now on give the `response` of the transposed equations."""
        self._follow_boundary()
        self._linear.transpose(np.zeros(self._moments.shape))

    def __call__(self, residual: np.ndarray) -> np.ndarray:
        """The preconditioned `residual`. Collective."""
        source = self._system.restrict(residual, self.size)
        return residual + self._system.extend(self.response(source))

    def effect(self, residual: np.ndarray, flux: float) -> float:
        """The root mean square of the relative error in the gas that leaves this `residual`.

        Momentum is held against the largest `flux`. Density and energy are held against the range
        of the density, up to the bulk's, if that is more, as along a pipe. Collective.
        """
        system, tables, space = self._system, self._system.tables, self._system.space
        shares, moles = system.shares[:, None, None], space.populations.moles
        densities = (shares * (1 + system.moments[..., : len(moles)])).mean(axis=1) @ moles
        highest, lowest = (
            tables.comm.allreduce(np.max(each, initial=-np.inf), MPI.MAX)
            for each in (densities, -densities)
        )
        errors = shares * tables.trial @ self.response(system.restrict(residual, self.size))
        errors = conserved_parts(space.basis.with_degree(2), space.populations.split(errors))
        errors[..., [MASS, ENERGY]] *= flux / max(min(highest + lowest, self._bulk), flux)
        return math.sqrt(tables.integral(np.sum(errors**2, axis=(0, 3))) / tables.volume) / flux

    def response(self, source: np.ndarray) -> np.ndarray:
        """Roughly, the moments (cell, dof, moment) that a tested `source` causes. Collective."""
        source = self._embedding.T @ source
        if self._effort is None:
            return self._embedding @ self._linear.precondition(source)
        return self._embedding @ self._linear.solve(source, *self._effort)

    def close(self) -> None:
        """Free the Jacobian. Collective."""
        self._linear.close()

    def _follow_boundary(self) -> None:
        both = self._system.tables, self._moments.tables
        theirs, ours = (each.opposite.shape[1] // each.facet_count for each in both)
        self._moments.boundary.about = {
            group: np.repeat(each.reshape(-1, theirs, *each.shape[1:]).mean(axis=1), ours, axis=0)
            for group, each in self._system.arriving.items()
        }


def wants_acceleration(survey: Survey, scheme: Scheme) -> bool:
    """Whether a molecule needs so many flights to cross the domain that sweeps alone are slow."""
    return survey.is_vessel or flights_across(survey, scheme) > 10


def solves_directly(survey: Survey, scheme: Scheme, element_degree: int) -> bool:
    """Whether the fluid moments on elements of this degree are solved for exactly.

    With constant ones that is cheap in a plane, and safe in a supersonic flow too. A vessel cannot
    do without it there. A solid can afford it only in a thin part.
    """
    if survey.dimension == 3:
        return affords_coarse_space(survey) and not element_degree
    cheap = survey.dimension == 2 and (survey.is_vessel or not element_degree)
    return cheap or affords_coarse_space(survey) or wants_coarse_space(survey, scheme)


def acceleration_bytes(survey: Survey, scheme: Scheme, growth: float) -> float:
    """What it takes for each cell, on `growth` times the cells."""
    lean = acceleration_scheme(survey, scheme, can_match(survey, scheme))
    cell, space, dimension = CellSizes.of(survey, lean), lean.space, survey.dimension
    numbers = 2 * cell.dofs**2 + cell.sides  # the Jacobian and its factors
    if solves_directly(survey, scheme, lean.element_degree):
        size = 8 if is_delicate(survey) else 4
        whole = size * space.size**2 * (numbers + cell.dofs**2)
        return whole + cell.coarse_bytes(dimension, space.fluid_count)
    if dimension < 3:
        return (8 if dimension == 1 else 4) * space.size**2 * (numbers + cell.dofs**2)
    # The fluid part is cut out of the whole, when the Krylov vectors have made room for some of it.
    needed = 4 * numbers * (space.fluid_count**2 + space.size**2 / 2)
    vertices = _VERTICES * growth * survey.tables.cell_map.size_global
    blocks = _VERTICES * _FILL * vertices ** (1 / 3) * (lean.element_degree == 1)
    return needed + 8 * blocks * space.fluid_count**2


def flights_across(survey: Survey, scheme: Scheme) -> float:
    """How many flights, between collisions or walls, make up the domain's diagonal."""
    return _flights(survey, scheme, float(np.linalg.norm(survey.extents)))


def _flights(survey: Survey, scheme: Scheme, length: float) -> float:
    """Along this `length`, m. A vessel's densest gas reaches only across its inlet."""
    path = scheme.scales.mean_free_path
    return max(length / min(path / survey.bulk, survey.length), survey.inlet_radius / path)


def acceleration_scheme(survey: Survey, scheme: Scheme, matched: bool) -> Scheme:
    """The degrees of the moment equations which precondition the sweeps. See `can_match`."""
    most = 4 if matched or (survey.dimension < 3 and survey.is_slow) else 3
    lean = scheme.with_degree(min(scheme.space.basis.degree, most))
    return replace(lean, element_degree=_element_degree(survey, scheme))


def can_match(survey: Survey, scheme: Scheme) -> bool:
    """Whether the moment equations are cheap even with the very degrees of the sweeps.

    Where they describe the gas well, that saves two thirds of the sweeps. In a jet into a vacuum
    they do not, and it saves none.
    """
    small = scheme.space.basis.degree <= 4 and scheme.space.populations.count == 1
    linear = scheme.element_degree == _element_degree(survey, scheme) == 1
    return survey.dimension == 2 and small and linear


def _element_degree(survey: Survey, scheme: Scheme) -> int:
    if survey.dimension == 1:
        return scheme.element_degree
    paths = _flights(survey, scheme, survey.cell_length)
    # The dense blocks of a quadratic tetrahedron take several megabytes.
    highest = min(scheme.element_degree, 1) if survey.dimension == 3 else scheme.element_degree
    return min([highest, *(p for p, most in enumerate(_MOST_PATHS) if paths < most)])
