"""The model of inelastic collisions, which adds to Boltzmann's operator for the elastic ones.

For a species with the temperatures T of translation and T_i of its ζ internal degrees of freedom,

    df/dt = a Δf,    a = R ζ (T_i - T) / 6,
    dg/dt = a Δg - R (T_i - T) f - γ (g - T_i f),

where Δ is Laplace's operator in velocity. The terms in a warm or cool translation at the expense of
the internal energy, by Jeans' law dT_i/dt = R (T - T_i). They keep a Maxwellian a Maxwellian, and
leave viscosity as it is. γ exchanges internal energy between like molecules, and sets conductivity.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from dgmoments.velocity.basis import Basis
from dgmoments.velocity.bilinear import Bilinear, Entries, entries_of
from dgmoments.velocity.macroscopic import conserved_parts
from dgmoments.velocity.populations import Populations
from dgmoments.velocity.streaming import laplace_matrix

_FACTORS = 4  # for each species: a, R (T_i - T), γ and γ T_i
_STEP = 1e-30  # of the complex-step derivative
# A polynomial may dip through zero. The rates take no lower temperature, and fade at this density.
_COLD, _THIN = 0.02, 1e-6


class Inelastic:
    """The sum of constant matrices times the moments of f and g, each with a scalar factor.

    Attributes:
        tensor: The matrices, as (factor, test, moment).
    """

    def __init__(self, populations: Populations, basis: Basis, rates: np.ndarray) -> None:
        """`rates` (species, partner) is how often each collides in the background."""
        self._populations, self._basis, self._rates = populations, basis, rates
        self._low = basis.with_degree(2).size * populations.count
        count, identity = populations.count, np.eye(basis.size)
        # The exchange leaves the amount of internal energy as it is.
        shapes = identity * (np.arange(basis.size) >= (basis.symmetry != "odd"))
        laplacian, nothing = laplace_matrix(basis), 0 * identity
        on_f = laplacian[None]
        on_g = np.array([laplacian, nothing, -shapes])
        from_f = np.array([nothing, -identity, nothing, shapes])
        parts: list[Entries] = []
        for number, g in enumerate(np.flatnonzero(populations.is_internal)):
            f = populations.species[g]
            for matrices, test, moment in ((on_f, f, f), (on_g, g, g), (from_f, g, f)):
                j, i, k, values = entries_of(matrices)
                parts.append((j + _FACTORS * number, i * count + test, k * count + moment, values))
        self.tensor = Bilinear.of_entries(parts, basis.size * count)

    def __call__(self, disturbance: np.ndarray) -> np.ndarray:
        """Its moments (point, test), from those of f - M."""
        return self.tensor(self._factors(disturbance), self._whole(disturbance))

    def derivative(self, about: np.ndarray, change: np.ndarray) -> np.ndarray:
        """The change of that for a small `change` of the moments `about`."""
        factors = self._factors(about[:, : self._low] + 1j * _STEP * change[:, : self._low])
        by_factors = self.tensor(factors.imag / _STEP, self._whole(about))
        return by_factors + self.tensor(factors.real, change)

    def linearised_at(self, about: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """`derivative` as a function of the change, which is quicker if there are many."""
        factors, whole = self._factors(about), self._whole(about)
        slopes = self._slopes(about).swapaxes(0, 1).copy()

        def product(change: np.ndarray) -> np.ndarray:
            result = self.tensor(np.vecmat(change[:, : slopes.shape[1]], slopes), whole)
            result += self.tensor(factors, change)
            return result

        return product

    def transposed(self, about: np.ndarray, tests: int) -> Callable[[np.ndarray], np.ndarray]:
        """The transpose of the first `tests` moments of `derivative`, on arrays (point, test)."""
        factors, slopes, whole = self._factors(about), self._slopes(about), self._whole(about)
        by_moments = self.tensor.transposed(self.tensor.size, tests)
        by_factors = self.tensor.swapped().transposed(factors.shape[1], tests)

        def product(weights: np.ndarray) -> np.ndarray:
            result = by_moments(factors, weights)
            result[:, : len(slopes)] += np.vecdot(slopes, by_factors(whole, weights)).T
            return result

        return product

    def matrices(self, about: np.ndarray, size: int) -> np.ndarray:
        """`derivative` among the first `size` moments, (point, test, moment)."""
        result, whole = self.tensor.matrices(self._factors(about), size, size), self._whole(about)
        for column, by_moment in enumerate(self._slopes(about)):
            result[:, :, column] += self.tensor(by_moment, whole)[:, :size]
        return result

    def factors(self, conserved: Any) -> list[Any]:
        """From each population's mass, momenta and energy of f - M, as arrays or in UFL."""
        populations, gas, result = self._populations, self._populations.gas, []
        for g in np.flatnonzero(populations.is_internal):
            s = int(populations.species[g])
            own, (mass, *momentum, energy) = gas.components[s].gas, conserved[s]
            density, internal = 1 + mass, 1 + conserved[g][0]
            drift = sum(each * each for each in momentum) / 3
            inverse = density / (density * density + _THIN**2)
            excess = (conserved[g][0] - 2 * energy / 3 + drift * inverse) * inverse  # T_i - T
            temperature = internal * inverse - excess
            safe = (temperature * temperature + _COLD**2) ** 0.5
            meetings = [
                float(rate) * (1 + conserved[t][0]) * gas.pair(s, t).rate_factor(safe)
                for t, rate in enumerate(self._rates[s])
            ]
            like = [each.gas == own for each in gas.components]
            relaxation = excess * sum(
                each * own.relaxed_share(gas.pair(s, t).omega, like[t])
                for t, each in enumerate(meetings)
            )
            exchange = own.exchange_rate * sum(each for t, each in enumerate(meetings) if like[t])
            result += [own.internal_degrees / 6 * relaxation, relaxation]
            result += [exchange, exchange * internal * inverse]
        return result

    def _factors(self, disturbance: np.ndarray) -> np.ndarray:
        parts = self._populations.split(disturbance[:, : self._low])
        parts = parts.astype(np.result_type(parts, float))
        return np.column_stack(self.factors([conserved_parts(self._basis, p).T for p in parts]))

    def _slopes(self, about: np.ndarray) -> np.ndarray:
        """The derivatives (moment, point, factor) by the first moments, which alone count."""
        invariants = self._basis.invariant_count * self._populations.count
        steps = 1j * _STEP * np.eye(invariants, self._low)
        return np.array([self._factors(about[:, : self._low] + h).imag / _STEP for h in steps])

    def _whole(self, disturbance: np.ndarray) -> np.ndarray:
        size = self._basis.size * self._populations.count
        return disturbance[:, :size] + self._populations.background(size) * (
            self._basis.symmetry != "odd"
        )
