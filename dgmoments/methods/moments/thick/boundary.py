"""The walls of thick cells: the half-range fluxes F, less what only a Knudsen layer could take up.

Let R = F − A_n x be what they add to the gas's own flux. It vanishes for the exact solution, so any
multiple of it may be added to F.

- Friction and heat hold the gas to the wall with the thermal speed. Beside an opening or an edge,
  that would block a whole cell. So F is taken with the gas's tangential velocity and temperature
  moved towards those for which R vanishes, until only the cells' penalty is left. Slip and the
  jump in temperature keep their sizes. It is Nitsche's method for a Robin condition.
- The polynomials are not quite a Maxwellian, so the wall's molecules push a little more or less
  than the gas does. A thick cell would answer with a wind that carries more heat than conduction.
  So where no molecule sticks, the flux of normal momentum is the gas's own, plus a penalty on its
  mass flux into the wall. Elsewhere that flux decides how many do, and stays as it is.
"""

from dataclasses import dataclass
from typing import override

import numpy as np

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.methods.moments.boundary import BoundaryFlux, BoundarySlopes
from dgmoments.methods.moments.thick.fluid import Fluid
from dgmoments.velocity.space import VelocitySpace


@dataclass(frozen=True)
class _Relief:
    """F loses some `shapes` (point, part, moment), by amounts that are linear in F and in x.

    The weights `by_flux` and `by_gas` are (part, moment).
    """

    shapes: np.ndarray
    by_flux: np.ndarray
    by_gas: np.ndarray

    def __call__(self, flux: np.ndarray, inner: np.ndarray) -> np.ndarray:
        flux -= np.vecmat(flux @ self.by_flux.T - inner @ self.by_gas.T, self.shapes)
        return flux


@dataclass(frozen=True)
class _RelievedSlopes(BoundarySlopes):
    relief: _Relief

    @override
    def __call__(self, change: np.ndarray) -> np.ndarray:
        return self.relief(super().__call__(change), change)

    @override
    def transposed(self, weights: np.ndarray) -> np.ndarray:
        amounts = np.matvec(self.relief.shapes, weights)
        through_flux = super().transposed(weights - amounts @ self.relief.by_flux)
        return through_flux + amounts @ self.relief.by_gas


class ThickBoundary(BoundaryFlux):
    """The closure must be linear.

    Attributes:
        relieved: The share (point,) of its friction that each point has given up.
    """

    def __init__(self, points: BoundaryPoints, space: VelocitySpace, fluid: Fluid) -> None:
        """`penalise` completes it."""
        super().__init__(points, space)
        self._points, self._fluid = points, fluid

    def penalise(self, penalties: np.ndarray) -> None:
        """Let the walls hold the gas with no more than these `penalties` (point,)."""
        space, fluid, points = self._space, self._fluid, self._points
        populations, identity, normal = space.populations, np.eye(space.size), fluid.streaming[0]
        returned = np.array([each.diffuse + each.specular for each in points.by_species])
        walls, tight = returned.any(axis=0), np.isclose(returned, 1, 1e-9).all(axis=0)
        masses = np.arange(populations.species_count)
        pushes, rates = masses + populations.count, populations.speeds[masses, None]

        along, densities = slice(2, fluid.momenta.stop), slice(fluid.momenta.stop, None)
        changes = np.vstack([fluid.shapes[along], fluid.shapes[densities].sum(axis=0)])
        balances = np.vstack([fluid.balances[along], populations.moles @ fluid.balances[densities]])
        outflow = space.outflow(changes)
        answers = self.kept[:, None] * outflow
        answers += self.emitted[:, None] * outflow[:, self._arriving_mass]
        answers[..., pushes] *= ~tight[:, None, None]
        holds = np.maximum(np.vecdot(answers, balances), penalties[:, None])
        shares = (1 - penalties[:, None] / holds) * walls[:, None]
        shares[:, -1] *= points.plain  # an adiabatic wall does not hold the temperature
        self.relieved = shares[:, 0]
        self._relief = _Relief(
            np.hstack(
                [(shares / holds)[..., None] * answers, tight[:, None, None] * identity[pushes]]
            ),
            np.vstack([balances, identity[pushes] + rates * identity[masses]]),
            np.vstack([balances @ normal, normal[pushes] + rates * normal[masses]]),
        )

    @override
    def __call__(self, inner: np.ndarray) -> np.ndarray:
        return self._relief(super().__call__(inner), inner)

    @override
    def linearised(self, inner: np.ndarray) -> BoundarySlopes:
        slopes = super().linearised(inner)
        return _RelievedSlopes(slopes.plain, slopes.answers, self._relief)
