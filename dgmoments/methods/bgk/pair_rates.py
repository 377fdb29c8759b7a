"""How quickly the species of a gas lose their stresses, and share momentum and energy.

These are the first terms of Chapman and Enskog's expansion, at each pair's own relative speed.
Arrays have the species as their first axes. Densities are in each species' own unit.
"""

from dataclasses import dataclass

import numpy as np

from dgmoments.gas.scales import Scales
from dgmoments.velocity.populations import Populations


@dataclass(frozen=True)
class PairRates:
    """In the background's units.

    Attributes:
        masses: Of each species' molecule.
        moles: Its share of the background's molecules.
        stress: For each pair, the rate S at which a stress decays at unit density and temperature.
        drift: The same, K, for a drift of one through the other.
        exponents: Of the temperature in both.
    """

    masses: np.ndarray
    moles: np.ndarray
    stress: np.ndarray
    drift: np.ndarray
    exponents: np.ndarray

    @classmethod
    def of(cls, scales: Scales) -> "PairRates":
        """Those of the background's gas."""
        gas, populations = scales.gas, Populations(scales.gas)
        count, n, temperature = len(gas.components), scales.number_density, scales.temperature
        rows = [
            (
                scales.time * scales.pressure / pair.viscosity(temperature),
                scales.time * pair.collision_frequency(n, temperature) * pair.diffusion_rate,
                1 - pair.omega,
            )
            for pair in (gas.pair(*both) for both in np.ndindex(count, count))
        ]
        masses = populations.speeds[:count] ** -2.0
        return cls(masses, populations.moles, *np.transpose(rows).reshape(3, count, count))

    @property
    def shares(self) -> np.ndarray:
        """The second molecule's share of each pair's mass, (species, species)."""
        return self.masses / (self.masses + self.masses[:, None])

    def __call__(
        self, density: np.ndarray, velocity: np.ndarray, temperature: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For gases (species, cell) at these R T, the rates at which their stresses decay.

        Those of their heat fluxes follow, and then the forces (species, species, cell) between them
        at a unit drift.
        """
        b, n = self.shares[..., None], self.moles[:, None] * np.maximum(density, 1e-30)
        slip = np.sum((velocity - velocity[:, None]) ** 2, axis=3)
        reduced = self.masses[:, None, None] * b
        factor = (reduced * (temperature + temperature[:, None] + slip / 3)) ** self.exponents[
            ..., None
        ]
        stress, drift = self.stress[..., None] * factor, self.drift[..., None] * factor
        a, omega = 1 - b, 1 - self.exponents[..., None]

        def rates(own: np.ndarray, other: np.ndarray) -> np.ndarray:
            """1 / τ, where Σ_r 2 n_r b (own τ_s - other τ_r) = 1 for each species s."""
            diagonal = np.sum(2 * n * b * own, axis=1).T[..., None] + 1e-300
            matrix = diagonal * np.eye(len(n)) - (2 * n * b * other).transpose(2, 0, 1)
            return 1 / np.linalg.solve(matrix, np.ones(len(n))).T

        beta = 2.5 - 0.4 * (3.5 - omega) * (0.5 + omega)
        return (
            rates(2 * a * drift + b * stress, a * (2 * drift - stress)),
            rates(
                (3 * a**2 + beta * b**2) * drift + 4 / 3 * a * b * stress,
                a**2 * ((3 + beta) * drift - 4 / 3 * stress),
            ),
            2 * reduced * drift * n * n[:, None],
        )

    def exchange(
        self, forces: np.ndarray, velocity: np.ndarray, temperature: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The momentum and the energy that each gas (species, cell, dof) gains from the others."""
        b, masses = self.shares[..., None, None], self.masses[:, None, None]
        slip, common = velocity - velocity[:, None], masses * temperature
        centre = velocity[:, None] + b[..., None] * slip
        energy = 3 * b / masses * (common - common[:, None]) + np.vecdot(centre, slip)
        return np.sum(forces[..., None] * slip, axis=1), np.sum(forces * energy, axis=1)
