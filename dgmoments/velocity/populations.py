"""The distributions that describe a gas, and how their moments share one axis.

Each species has the distribution f of its molecules. One with internal energy also has g, that of
the energy which they carry, in units of its value at the background's temperature. So g = T f in
equilibrium. Each population is expanded about its own Maxwellian, in units of its own thermal speed
and of its own density in the background. A trace is therefore as well resolved as the rest.

With C populations, moment i of population p has the index i C + p. The f come before the g.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import DTypeLike

from dgmoments.gas import CONSERVED, ENERGY, MASS, MOMENTUM, Gas
from dgmoments.velocity.basis import Basis
from dgmoments.velocity.closure import Projection
from dgmoments.velocity.macroscopic import conserved_parts
from dgmoments.velocity.maxwellian import maxwellian_moments
from dgmoments.velocity.quadrature import maxwell_rule


@dataclass(frozen=True)
class Populations:
    """Those of a `gas`, whose mole fractions are the background's.

    The common units are those of one gas with the background's mean molecular mass.
    """

    gas: Gas

    @cached_property
    def species(self) -> np.ndarray:
        """The species of each population."""
        components = self.gas.components
        molecular = [s for s, each in enumerate(components) if each.gas.internal_degrees]
        return np.array([*range(len(components)), *molecular])

    @property
    def count(self) -> int:
        """C."""
        return len(self.species)

    @property
    def species_count(self) -> int:
        """The number of the f."""
        return len(self.gas.components)

    @cached_property
    def is_internal(self) -> np.ndarray:
        """Whether each is a g."""
        return np.arange(self.count) >= self.species_count

    @cached_property
    def speeds(self) -> np.ndarray:
        """Each one's unit of velocity, in the common one."""
        masses = np.array([each.gas.mass for each in self.gas.components])
        return np.sqrt(self.gas.mass / masses)[self.species]

    @cached_property
    def moles(self) -> np.ndarray:
        """The mole fraction of each species in the background."""
        return np.array([each.fraction for each in self.gas.components])

    @cached_property
    def masses(self) -> np.ndarray:
        """Its mass fraction."""
        return self.moles / self.speeds[: self.species_count] ** 2

    @cached_property
    def capacities(self) -> np.ndarray:
        """The internal energy of each population of the background, over the pressure."""
        degrees = np.array([each.gas.internal_degrees for each in self.gas.components])
        return (self.moles * degrees / 2)[self.species] * self.is_internal

    @cached_property
    def conserved_weights(self) -> np.ndarray:
        """The matrices (population, 5, 5) from each one's conserved parts to the gas's."""
        weights = np.zeros((self.count, CONSERVED, CONSERVED))
        for s, mass in enumerate(self.masses):
            powers = np.zeros(CONSERVED)
            powers[MOMENTUM], powers[ENERGY] = 1, 2
            weights[s] = np.diag(mass * self.speeds[s] ** powers)
        weights[:, MASS, ENERGY] = self.capacities
        return weights

    def split(self, moments: np.ndarray) -> np.ndarray:
        """A view (population, ..., moment) of `moments` (..., moment of any population)."""
        shape = *moments.shape[:-1], moments.shape[-1] // self.count, self.count
        return np.moveaxis(moments.reshape(shape), -1, 0)

    def join(self, parts: Sequence[np.ndarray] | np.ndarray) -> np.ndarray:
        """The inverse of `split`."""
        if self.count == 1:
            return parts[0]
        shape = parts[0].shape
        return np.stack(list(parts), axis=-1).reshape(*shape[:-1], shape[-1] * self.count)

    def spread(self, matrices: np.ndarray, speed_power: int = 0) -> np.ndarray:
        """`matrices` (..., row, column) for each population, times a power of its speed."""
        return np.kron(matrices, np.diag(self.speeds**speed_power))

    def background(self, size: int) -> np.ndarray:
        """The moments of the background itself."""
        return 1.0 * (np.arange(size) < self.count)

    def equilibrium(
        self, basis: Basis, densities: np.ndarray, velocity: np.ndarray, temperature: np.ndarray
    ) -> np.ndarray:
        """The moments of f - M for `densities` (point, species) in their own units."""
        parts = [
            (densities[:, s] * temperature**internal)[:, None]
            * maxwellian_moments(basis, velocity / speed, temperature)
            for s, speed, internal in zip(self.species, self.speeds, self.is_internal, strict=True)
        ]
        return self.join(parts) - self.background(basis.size * self.count)

    def conserved(self, basis: Basis, moments: np.ndarray) -> np.ndarray:
        """The gas's mass, momentum and energy (..., 5) in `moments`, or in their fluxes."""
        pairs = zip(self.split(moments), self.conserved_weights, strict=True)
        return sum((conserved_parts(basis, own) @ weights for own, weights in pairs), np.zeros(1))

    def species_masses(self, basis: Basis, moments: np.ndarray) -> np.ndarray:
        """The mass (..., species) of each in the same."""
        return moments[..., : self.species_count] * self.masses * (basis.symmetry != "odd")

    def whole(self, basis: Basis, moments: np.ndarray) -> np.ndarray:
        """The moments up to degree three or more of all the mass, as if it were one gas.

        Its temperature is then the pressure over the density.
        """
        if self.species_count == 1:
            return self.split(moments)[0]
        low, (nodes, weights) = basis.with_degree(3), maxwell_rule(6, "none")
        tests, total = weights * low(nodes).T, np.zeros(1)
        for own, mass, speed in zip(self.split(moments), self.masses, self.speeds, strict=False):
            matrix = (tests @ low(speed * nodes))[: own.shape[-1]]
            total = total + mass * own[..., : low.size] @ matrix
        return total

    def project(self, projection: Projection) -> "Projection | EachProjection":
        """`projection` for all populations. A flux comes in the common units."""
        if self.count == 1:
            return projection
        return EachProjection(
            projection, self, self.speeds ** (projection.outflow * projection.power)
        )


@dataclass(frozen=True)
class EachProjection:
    """One `Projection` of each population's entropy variables, times its factor."""

    single: Projection
    populations: Populations
    factors: np.ndarray

    @property
    def size(self) -> int:
        """The number of integrals."""
        return self.single.size * self.populations.count

    def __call__(self, entropy_variables: np.ndarray, dtype: DTypeLike = np.float64) -> np.ndarray:
        """As `Projection`'s."""
        pairs = zip(self.factors.tolist(), self.populations.split(entropy_variables), strict=True)
        return self.populations.join([c * self.single(own.copy(), dtype) for c, own in pairs])

    def jacobian(self, entropy_variables: np.ndarray, dtype: DTypeLike = np.float64) -> np.ndarray:
        """As `Projection`'s."""
        count = self.populations.count
        result = np.zeros((len(entropy_variables), self.size, entropy_variables.shape[1]), dtype)
        for p, own in enumerate(self.populations.split(entropy_variables)):
            jacobian = self.single.jacobian(own.copy(), dtype)
            result[:, p::count, p::count] = float(self.factors[p]) * jacobian
        return result
