"""Everything that the moment equations need from velocity space, for one closure and one gas."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from dgmoments.errors import InputError
from dgmoments.gas import Gas
from dgmoments.velocity.basis import Basis
from dgmoments.velocity.closure import Projection, closure_polynomial
from dgmoments.velocity.collisions import Collisions, approximate_collisions, boltzmann_collisions
from dgmoments.velocity.coupled import CoupledCollisions
from dgmoments.velocity.populations import EachProjection, Populations
from dgmoments.velocity.streaming import flux_matrices, redistribution_matrix

type Integrals = Projection | EachProjection


@dataclass(frozen=True)
class VelocitySpace:
    """The closure beta_N on a basis, with a collision operator.

    Velocities are in units of sqrt(R T) of the background M, and densities in units of its
    density. Each projection maps entropy variables lambda (point, moment) to integrals of f - M.

    Attributes:
        gas: Gives the law of collision.
        basis: The polynomials m, of degree K.
        closure_order: N, odd.
        collision_operator: Boltzmann's C ("full") or C_N ("approximate").
        collision_degree: f is cut to this degree inside C. None is exact.
        temperature: The background's, K. A mixture needs it, since it sets how often each of its
            pairs collides. Its mole fractions are the background's, and must be above zero.
    """

    gas: Gas
    basis: Basis
    closure_order: int = 3
    collision_operator: Literal["full", "approximate"] = "full"
    collision_degree: int | None = None
    temperature: float | None = None

    @cached_property
    def populations(self) -> Populations:
        """The distributions that the gas needs. Each has all of the basis."""
        if not all(each.fraction > 0 for each in self.gas.components):
            raise InputError("The background must hold some of each species of a mixture.")
        return Populations(self.gas)

    @property
    def size(self) -> int:
        """The number of moments, over all populations."""
        return self.size_at(self.basis.degree)

    def size_at(self, degree: int) -> int:
        """The number of moments up to this degree."""
        return self.basis.with_degree(degree).size * self.populations.count

    @property
    def fluid_count(self) -> int:
        """How many of the first moments belong to Grad's thirteen."""
        return self.basis.fluid_count * self.populations.count

    @cached_property
    def mirror(self) -> np.ndarray:
        """The sign that each moment takes when v1 is reversed."""
        return np.repeat(self.basis.mirror, self.populations.count)

    def conserved(self, moments: np.ndarray) -> np.ndarray:
        """The gas's mass, momentum and energy (..., 5) in `moments`, or in their fluxes."""
        return self.populations.conserved(self.basis, moments)

    @cached_property
    def moments(self) -> Integrals:
        """The integrals of m (f - M): the paper's (23), less the background's."""
        return self.projection(self.basis.degree)

    @cached_property
    def disturbance(self) -> Integrals:
        """The moments of f - M up to the degree that fluxes and collisions need."""
        return self.projection(max(self.basis.degree + 1, self.collision_cut))

    @cached_property
    def outflow(self) -> Integrals:
        """The half-range flux: the integrals of v1 m (f - M) over v1 > 0."""
        polynomial = closure_polynomial(self.closure_order)
        return self.populations.project(Projection(self.basis, polynomial, self.basis.degree, True))

    @cached_property
    def content(self) -> Integrals:
        """The integrals of m (f - M) over v1 > 0, up to degree two."""
        polynomial = closure_polynomial(self.closure_order)
        return self.populations.project(Projection(self.basis, polynomial, 2, True, power=0))

    @cached_property
    def fluxes(self) -> np.ndarray:
        """The matrices (direction, test, moment) that turn the disturbance into fluxes."""
        return self.populations.spread(flux_matrices(self.basis), speed_power=1)

    @cached_property
    def redistribution(self) -> np.ndarray:
        """The same for the turning of an axisymmetric frame, (test, moment)."""
        return self.populations.spread(redistribution_matrix(self.basis), speed_power=1)

    @cached_property
    def pair_rates(self) -> np.ndarray:
        """How often a molecule of each species meets each, in the unit of `collisions`."""
        gas, count = self.gas, self.populations.species_count
        if count == 1 or gas.collisionless:
            return np.ones((count, count))
        if self.temperature is None:
            raise InputError("The velocity space of a mixture needs the background's temperature.")
        rates = [
            gas.pair(s, t).collision_frequency(1, self.temperature)
            for s, t in np.ndindex(count, count)
        ]
        unit = gas.collision_frequency(1, self.temperature)
        return np.reshape(rates, (count, count)) * self.populations.moles / unit

    @cached_property
    def collisions(self) -> Collisions | CoupledCollisions:
        """The collision term, in units of the background's collision frequency."""
        omega, alpha = self.gas.omega, self.gas.alpha
        if self.gas.collisionless:
            return Collisions(np.zeros((self.size, self.size)))
        if self.populations.count > 1:
            linear = self.collision_operator == "approximate"
            if linear and self.closure_order > 1:
                raise InputError(
                    "The approximate collision operator of a mixture or of molecules is the linear "
                    "one. Set closure_order = 1, or leave collision_operator at 'full'."
                )
            degree = None if linear else self.collision_cut
            return CoupledCollisions(self.populations, self.basis, degree, self.pair_rates)
        if self.collision_operator == "approximate":
            return approximate_collisions(self.basis, self.closure_order, omega, alpha)
        return boltzmann_collisions(self.basis, self.collision_cut, omega, alpha)

    def projection(self, degree: int) -> Integrals:
        """The moments of f - M up to any degree."""
        polynomial = closure_polynomial(self.closure_order)
        return self.populations.project(Projection(self.basis, polynomial, degree))

    def normal_flux(self, entropy_variables: np.ndarray) -> np.ndarray:
        """The integrals of v1 m (f - M)."""
        return self.disturbance(entropy_variables)[:, : self.fluxes.shape[-1]] @ self.fluxes[0].T

    def mirrored(self, vectors: np.ndarray) -> np.ndarray:
        """Moments or entropy variables after v1 is reversed."""
        return self.mirror * vectors

    def entropy(self, entropy_variables: np.ndarray) -> np.ndarray:
        """The entropy density int M phi_N(f / M) dv of (33) at each point, summed over the species.

        Internal energy at the temperature T adds its heat capacity times T - 1 - ln T.
        """
        # With f = M h^N it is (N g . (moments of f - M) + N (g_0 - mass of f - M)) / (N + 1).
        populations, moments = self.populations, self.moments(entropy_variables)
        own = populations.split(entropy_variables * moments).sum(axis=2).T
        own += (entropy_variables - moments)[:, : populations.count]
        total = own[:, : populations.species_count] @ populations.moles
        density, excess = self._internal_state(moments)
        internal = density * (excess - np.log1p(excess)) @ populations.capacities
        return self.closure_order / (self.closure_order + 1) * total + internal

    def entropy_production(self, entropy_variables: np.ndarray) -> np.ndarray:
        """Its rate by collisions, lambda . s(lambda) of (36). It is never positive for C_N."""
        populations, disturbance = self.populations, self.disturbance(entropy_variables)
        source, excess = (
            self.collisions(entropy_variables, disturbance),
            self._internal_state(disturbance)[1],
        )
        own = populations.split(entropy_variables * source).sum(axis=2).T
        internal = source[:, : populations.count] * excess / (1 + excess) @ populations.capacities
        return own[:, : populations.species_count] @ populations.moles + internal

    def _internal_state(self, moments: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The density of each population's species, and for a g its temperature less one."""
        change = moments[:, self.populations.species]
        density = np.maximum(1 + change, 1e-12)
        return density, np.maximum(
            (moments[:, : self.populations.count] - change) / density, -0.999
        )

    @property
    def collision_cut(self) -> int:
        """The highest degree of the moments of f that enter the collision term."""
        exact = self.closure_order * self.basis.degree
        if self.gas.collisionless:
            return self.basis.degree
        if self.collision_operator == "approximate":
            return exact
        if all(
            each.gas.omega == 1 for each in self.gas.components
        ):  # for Maxwell molecules the higher moments drop out
            return self.basis.degree
        return max(self.basis.degree, min(exact, self.collision_degree or exact))
