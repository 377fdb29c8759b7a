"""The collision term of several populations: Boltzmann's for each pair, and the inelastic model.

A population p of the species s gains the sum over the species t of ν_st Q_st(p, f_t). So in an
elastic collision a molecule keeps its internal energy, and g follows the same operator as f.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from dgmoments.velocity.basis import Basis
from dgmoments.velocity.bilinear import Bilinear, Entries, entries_of
from dgmoments.velocity.collision_tensor import collision_tensor, unlike_tensor
from dgmoments.velocity.inelastic import Inelastic
from dgmoments.velocity.populations import Populations

_BACKGROUND = Basis(0, "isotropic")


class CoupledCollisions:
    """It serves both as `Collisions` and as `CollisionsNear`.

    Attributes:
        inelastic: That part, if any species has internal energy.
        linearised: Whether only `linear` is kept.
        width: The number of moments of f - M that it takes.
    """

    def __init__(
        self, populations: Populations, basis: Basis, degree: int | None, rates: np.ndarray
    ) -> None:
        """Cut f to `degree`, or with None linearise. `rates` is ν (species, partner)."""
        self._populations, self._basis, self._rates = populations, basis, rates
        self._wide, self._size = (
            basis.with_degree(degree or basis.degree),
            basis.size * populations.count,
        )
        self.linearised, self.width = degree is None, self._wide.size * populations.count
        self.inelastic = None
        if populations.is_internal.any():
            self.inelastic = Inelastic(populations, basis, rates)

    @cached_property
    def linear(self) -> np.ndarray:
        """The operator linearised about the background, (test, moment)."""
        count, basis, result = self._populations.count, self._basis, np.zeros((self._size,) * 2)
        for p, t in np.ndindex(count, self._populations.species_count):
            result[p::count, p::count] += self._tensor(p, t, basis, _BACKGROUND)[:, :, 0].T
            result[p::count, t::count] += self._tensor(p, t, _BACKGROUND, basis)[0]
        if self.inelastic is not None:
            result += self.inelastic.matrices(np.zeros((1, self._size)), self._size)[0]
        return result

    @cached_property
    def elastic(self) -> Bilinear:
        """The elastic part, as a function of the moments of f, twice."""
        return Bilinear.of_entries([each for _, each in self._pairs], self._size)

    def __call__(self, entropy_variables: np.ndarray | None, disturbance: np.ndarray) -> np.ndarray:
        """As `Collisions`."""
        if self.linearised:
            return disturbance[:, : self._size] @ self.linear.T
        whole = self._whole(disturbance)
        result = self.elastic(whole, whole)
        return result if self.inelastic is None else result + self.inelastic(disturbance)

    def jacobian(
        self, entropy_variables: np.ndarray, disturbance: np.ndarray, derivative: np.ndarray
    ) -> np.ndarray:
        """As `Collisions.jacobian`."""
        if self.linearised:
            return self.linear.astype(derivative.dtype) @ derivative[:, : self._size]
        operator = self._jacobian.matrices(self._whole(disturbance), self._size, self.width)
        if self.inelastic is not None:
            operator[:, :, : self._size] += self.inelastic.matrices(disturbance, self._size)
        return operator.astype(derivative.dtype) @ derivative[:, : self.width]

    def near(self, reference: np.ndarray | None, change: np.ndarray) -> np.ndarray:
        """As `CollisionsNear.near`."""
        total = np.zeros((len(change), self.width)) if reference is None else reference.copy()
        total[:, : self._size] += change
        return self(None, total)

    def truncation(
        self, densities: np.ndarray, velocities: np.ndarray, temperatures: np.ndarray
    ) -> np.ndarray:
        """What the cut leaves of the collision term in equilibrium, for `near` to be rid of.

        The arguments are each population's Maxwellians, in its own units. Each pair is put in
        equilibrium at those of its heavier species, which fit on the grids of both.
        """
        populations, result = self._populations, np.zeros((densities.shape[1], self._size))
        for s, pairs in enumerate(self._by_heavier):
            velocity = velocities[s] * populations.speeds[s]
            ones = np.ones((len(result), populations.species_count))
            whole = self._whole(
                populations.equilibrium(self._wide, ones, velocity, temperatures[s])
            )
            factors = densities / temperatures[s] ** populations.is_internal[:, None]
            whole *= np.tile(factors.T, self._wide.size)
            result += pairs(whole, whole)
        return result

    def derivative(
        self, about: np.ndarray | None, change: np.ndarray, tests: int | None = None
    ) -> np.ndarray:
        """As `CollisionsNear.derivative`."""
        if about is None or self.linearised:
            return change @ self.linear[:tests].T
        result = self._narrow_jacobian(self._whole(about), change, tests)
        if self.inelastic is not None:
            result += self.inelastic.derivative(about, change)[:, :tests]
        return result

    def linearised_at(self, about: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """As `CollisionsNear.linearised_at`. The operator is not the linearised one."""
        elastic = partial(self._narrow_jacobian, self._whole(about))
        if self.inelastic is None:
            return elastic
        inelastic = self.inelastic.linearised_at(about)
        return lambda change: elastic(change) + inelastic(change)

    def transposed(self, about: np.ndarray, tests: int) -> Callable[[np.ndarray], np.ndarray]:
        """As `CollisionsNear.transposed`."""
        if self.linearised:
            return lambda weights: weights @ self.linear[:tests]
        elastic, whole = self._narrow_jacobian.transposed(self._size, tests), self._whole(about)
        if self.inelastic is None:
            return lambda weights: elastic(whole, weights)
        inelastic = self.inelastic.transposed(about, tests)
        return lambda weights: elastic(whole, weights) + inelastic(weights)

    def matrices(self, about: np.ndarray | None, size: int) -> np.ndarray:
        """As `CollisionsNear.matrices`."""
        if about is None or self.linearised:
            return self.linear[:size, :size]
        result = self._narrow_jacobian.matrices(self._whole(about), size, size)
        if self.inelastic is not None:
            result += self.inelastic.matrices(about, size)
        return result.astype(np.float32)

    @cached_property
    def _pairs(self) -> list[tuple[int, Entries]]:
        """For each population and partner, the heavier of the two species, and the entries."""
        populations, count, found = self._populations, self._populations.count, []
        for p, t in np.ndindex(count, populations.species_count):
            j, i, k, values = entries_of(self._tensor(p, t, self._wide, self._wide))
            heavier = min((populations.speeds[s], s) for s in (int(populations.species[p]), t))[1]
            found.append((heavier, (j * count + p, i * count + p, k * count + t, values)))
        return found

    @cached_property
    def _by_heavier(self) -> list[Bilinear]:
        return [
            Bilinear.of_entries([each for owner, each in self._pairs if owner == s], self._size)
            for s in range(self._populations.species_count)
        ]

    @cached_property
    def _jacobian(self) -> Bilinear:
        return self.elastic.symmetrised(self.width)

    @cached_property
    def _narrow_jacobian(self) -> Bilinear:
        return self.elastic.symmetrised(self._size)

    def _tensor(self, p: int, t: int, first: Basis, second: Basis) -> np.ndarray:
        gas, s = self._populations.gas, int(self._populations.species[p])
        law, masses = gas.pair(s, t), [gas.components[each].gas.mass for each in (s, t)]
        arguments = first, self._basis, second, law.omega, law.alpha
        if p == t:
            return self._rates[s, t] * collision_tensor(*arguments)
        return self._rates[s, t] * unlike_tensor(*arguments, masses[0] / sum(masses))

    def _whole(self, disturbance: np.ndarray) -> np.ndarray:
        return disturbance[:, : self.width] + self._populations.background(self.width)
