"""The exchanges of all species as one set of equations, and their results as one flow."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from petsc4py import PETSc

from dgmoments.algebra.krylov import Shell, flexible_gmres
from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.tables import Tables
from dgmoments.discretisation.transfer import change_size
from dgmoments.gas import CONSERVED, MASS, MOMENTUM
from dgmoments.methods.interface import Flow, Scheme, Weights
from dgmoments.methods.view_factors.exchange import Exchange
from dgmoments.methods.view_factors.fluxes import INTERNAL, Fluxes
from dgmoments.methods.view_factors.surface import Surface
from dgmoments.methods.view_factors.tracing import Rays
from dgmoments.problem_setup.survey import Survey

_RESTART, _MOST_ITERATIONS = 200, 400
_COMPONENTS = {"axial": 1, "planar": 2}  # those of a flux of momentum that a symmetry leaves


@dataclass(frozen=True)
class Exchanges:
    """Species do not meet. Each rank holds a part of their vectors, and gathers it for use.

    Attributes:
        survey: The problem.
        scheme: The discretisation.
        tables: Of its elements.
        points: This rank's, on the boundary and then on periodic ends.
        species: The exchange of each.
    """

    survey: Survey
    scheme: Scheme
    tables: Tables
    points: BoundaryPoints
    species: Sequence[Exchange] = ()

    @classmethod
    def begin(cls, survey: Survey, scheme: Scheme, tables: Tables) -> "Exchanges":
        """With the points, and with no species yet. Collective."""
        points, ends = survey.boundary(tables, scheme.scales)
        return cls(survey, scheme, tables, points + ends)

    def next_exchange(self, surface: Surface, rays: Rays) -> Exchange:
        """That of the next species. Collective."""
        s, scheme = len(self.species), self.scheme
        data = self.survey.constraint_data(scheme.scales).of(s, scheme.space.populations.speeds[s])
        return Exchange(self.tables, self.points.by_species[s], surface, rays, data)

    def __add__(self, exchange: Exchange) -> "Exchanges":
        """With one more species."""
        return replace(self, species=(*self.species, exchange))

    @cached_property
    def own(self) -> np.ndarray:
        """This rank's unknowns."""
        comm, size = self.survey.comm, sum(each.surface.size for each in self.species)
        return np.array_split(np.arange(size), comm.size)[comm.rank]

    def split(self, x: np.ndarray) -> list[np.ndarray]:
        """Each species' whole vector, from this rank's part `x` of them all. Collective."""
        ends = np.cumsum([each.surface.size for each in self.species])
        return np.split(np.concatenate(self.survey.comm.allgather(np.array(x))), ends[:-1])

    def apply(
        self, function: Callable[[Exchange, np.ndarray], np.ndarray], x: np.ndarray
    ) -> np.ndarray:
        """This rank's part of what a `function` makes of each species' vector. Collective."""
        return np.concatenate(list(map(function, self.species, self.split(x))))[self.own]

    def krylov(self, transposed: bool = False) -> tuple[PETSc.Mat, PETSc.KSP]:
        """The equations' matrix or its transpose, and its solver. Collective."""

        def product(each: Exchange, x: np.ndarray) -> np.ndarray:
            return each.transposed(x) if transposed else each.residual(x, affine=False)

        def inverse(each: Exchange, x: np.ndarray) -> np.ndarray:
            return each.precondition(x, transposed)

        shells = Shell(lambda x: self.apply(product, x)), Shell(lambda x: self.apply(inverse, x))
        return flexible_gmres(self.survey.comm, len(self.own), *shells, _RESTART)

    def solve(self, loads: np.ndarray, reduction: float, transposed: bool = False) -> np.ndarray:
        """The vector that the matrix or its transpose turns into the `loads`. Collective."""
        matrix, ksp = self.krylov(transposed)
        ksp.setTolerances(rtol=reduction, atol=0, max_it=_MOST_ITERATIONS)
        x, b = matrix.createVecs()
        b.array[:] = loads
        ksp.solve(b, x)
        solution = x.array_r.copy()
        for each in (x, b, ksp, matrix):
            each.destroy()
        return solution

    def moments(self, fields: Sequence[np.ndarray]) -> np.ndarray:
        """`Flow.moments`, from what `FieldReader.read` gives for each species."""
        space, populations = self.scheme.space, self.scheme.space.populations
        pairs = zip(populations.species, populations.is_internal, strict=True)
        moments = populations.join([fields[s][int(internal)] for s, internal in pairs])
        return change_size(moments, max(space.size, moments.shape[2]))

    def arrays(self, fluxes: Sequence[Fluxes]) -> dict[str, Any]:
        """The arrays of a `Flow` on the boundary, from the `fluxes` of each species."""
        populations = self.scheme.space.populations
        flux, densities, arrivals = (np.stack(each, axis=1) for each in zip(*fluxes, strict=True))
        speeds, bounding = populations.speeds[: len(fluxes)], self._bounding
        return {
            "flux": np.tensordot(flux, self._conserved, 2),
            "species_flux": flux[..., MASS] * speeds * populations.masses,
            "densities": densities,
            "arrivals": arrivals[bounding] * speeds * populations.moles,
        }

    def flow(self, moments: np.ndarray, **arrays: Any) -> Flow:
        """That with these `moments` and `arrays`."""
        state = self.tables.project(moments[..., : self.scheme.space.size])
        return Flow(self.survey, self.scheme, self.tables, state, moments, self.points, **arrays)

    def weights(self, weights: Weights) -> Iterator[tuple[np.ndarray, Fluxes]]:
        """The transposes of `moments` and `arrays`: the weights of each species' results."""
        populations = self.scheme.space.populations
        parts = populations.split(weights.moments)
        for s, conserved in enumerate(self._conserved):
            fields = np.zeros((2, *parts.shape[1:]))
            own = parts[populations.species == s]
            fields[: len(own)] = own
            flux, arrivals = weights.flux @ conserved.T, np.zeros(len(weights.flux))
            speed = populations.speeds[s]
            flux[:, MASS] += speed * populations.masses[s] * weights.species_flux[:, s]
            arrivals[self._bounding] = speed * populations.moles[s] * weights.arrivals[:, s]
            yield fields, Fluxes(flux, weights.densities[:, s], arrivals)

    @property
    def _bounding(self) -> np.ndarray:
        """Whether each point is on the boundary, and not on a periodic end."""
        return self.tables.opposite.ravel()[self.points.sides] < 0

    @cached_property
    def _conserved(self) -> np.ndarray:
        """The matrices (species, 6, 5) from each one's `Fluxes.flux` to the gas's."""
        populations, symmetry = self.scheme.space.populations, self.scheme.space.basis.symmetry
        weights = populations.speeds[:, None, None] * populations.conserved_weights
        matrices = np.zeros((populations.species_count, INTERNAL + 1, CONSERVED))
        matrices[:, :CONSERVED] = weights[: len(matrices)]
        internal = populations.is_internal
        matrices[populations.species[internal], INTERNAL] = weights[internal, MASS]
        matrices[..., MOMENTUM.start + _COMPONENTS.get(symmetry, 3) : MOMENTUM.stop] = 0
        return matrices
