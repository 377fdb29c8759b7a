"""The variables of a fluid among the moments, and Chapman and Enskog's closure of the rest.

With the linear closure, the moments x obey Σ A_t ∂_t x = ν C(x), where t counts the directions and
the turning of an axisymmetric frame. Where collisions are fast, the fluid's variables ξ decide x:

    x = Z ξ − K Σ A_t Z ∂_t ξ.

The columns of Z are changes that keep the gas in equilibrium, and K inverts −ν C' on all others.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dgmoments.gas import ENERGY, MOMENTUM
from dgmoments.velocity.macroscopic import conserved_parts
from dgmoments.velocity.space import VelocitySpace


@dataclass(frozen=True)
class Closure:
    """That of each cell's gas. Its terms are the fluid's variables themselves, and then each t.

    Attributes:
        inverse: K, (cell, moment, moment).
        right: Z and the −K A_t Z, (cell, term, variable, moment).
        left: The balances Y and the −Y A_t K, with the same axes.
        convection: The Y A_t Z of Euler's equations, (cell, t, balance, variable).
        diffusion: The Y A_t K A_u Z, (cell, t, u, balance, variable).
    """

    inverse: np.ndarray
    right: np.ndarray
    left: np.ndarray
    convection: np.ndarray
    diffusion: np.ndarray


class Fluid:
    """The pressure, the momenta, and what each species' density has beyond an isentropic change.

    Attributes:
        streaming: The A_t, (t, test, moment).
        variables: Their weights, (variable, moment).
        shapes: The equilibria of the background that have one unit of each, (variable, moment).
        balances: The conserved quantities, mixed so that each is one for its own shape alone.
        momenta: Which of the variables those are.
    """

    def __init__(self, space: VelocitySpace, streaming: np.ndarray) -> None:
        basis, populations, identity = space.basis, space.populations, np.eye(space.size)
        self.streaming, self._linear = streaming, space.collisions.linear[:, : space.size]
        self.momenta = slice(1, basis.invariant_count - 1)
        species = populations.species_count
        energies = conserved_parts(basis, populations.split(identity))[:species, :, ENERGY]
        pressure = 2 / 3 * populations.moles @ energies
        momenta = space.conserved(identity)[:, MOMENTUM].T[: basis.invariant_count - 2]
        densities = identity[:species] - pressure / space.gas.heat_capacity_ratio
        self.variables = np.vstack([pressure, momenta, densities])

        low, count = basis.invariant_count * populations.count, len(self.variables)
        conserved, _, equilibria = np.linalg.svd(self._linear[:low, :low])
        conserved, equilibria = (e[-count:] @ identity[:low] for e in (conserved.T, equilibria))
        self.shapes = np.linalg.solve(equilibria @ self.variables.T, equilibria)
        self.balances = np.linalg.solve(conserved @ self.shapes.T, conserved)

    @cached_property
    def fastest(self) -> float:
        """The highest speed of the moments' waves."""
        return float(np.linalg.eigvalsh(self.streaming[0]).max())

    @cached_property
    def diffusivity(self) -> float:
        """The background's largest, of momentum, heat or a species, at a collision rate of one."""
        diffusion = self.closure(-self._linear[None]).diffusion[0, 0, 0]
        return float(np.abs(np.linalg.eigvals(diffusion)).max())

    def closure(self, losses: np.ndarray) -> Closure:
        """That for the matrices −ν C' (cell, test, moment), plus any other rate of loss."""
        count, size = self.shapes.shape
        bordered = np.zeros((len(losses), size + count, size + count))
        bordered[:, :size, :size] = losses
        bordered[:, :size, size:], bordered[:, size:, :size] = self.shapes.T, self.variables
        inverse = np.linalg.inv(bordered)
        shapes, inverse = inverse[:, None, :size, size:].mT, inverse[:, None, :size, :size]
        fluxes, flights = self.balances @ self.streaming, shapes @ self.streaming.mT
        responses = fluxes @ inverse
        balances = np.broadcast_to(self.balances, shapes.shape)
        return Closure(
            inverse[:, 0],
            np.hstack([shapes, -flights @ inverse.mT]),
            np.hstack([balances, -responses]),
            fluxes @ shapes.mT,
            responses[:, :, None] @ flights.mT[:, None],
        )
