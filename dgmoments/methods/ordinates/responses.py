"""A responsive boundary on a velocity grid: its integrals, and what it sends in."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.response import (
    PARAMETERS,
    TEMPERATURE,
    Response,
    differences,
    maxwellians,
)
from dgmoments.gas import CONSERVED
from dgmoments.methods.ordinates.grid import Ordinates
from dgmoments.velocity.basis import Basis
from dgmoments.velocity.contraction import batches
from dgmoments.velocity.macroscopic import conserved_parts
from dgmoments.velocity.populations import Populations
from dgmoments.velocity.rotation import Rotations
from dgmoments.velocity.scattering import even


class GridResponse:
    """The `Response` of one boundary, on distributions f / M (point, direction, group).

    Attributes:
        at: The positions of its points among all.
        shape: That of the arriving integrals, which are iterated on.
    """

    def __init__(
        self,
        points: BoundaryPoints,
        group: int,
        leaving: np.ndarray,
        grid: Ordinates,
        basis: Basis,
        populations: Populations,
    ) -> None:
        """`leaving` (point, direction) covers all `points`. The kernel acts on the `basis`."""
        self.at = np.flatnonzero(points.group == group)
        self.shape = len(self.at), populations.count, basis.size + CONSERVED
        self._frames, self._leaving = points.frames[self.at], leaving[self.at]
        self._grid, self._basis = grid, basis
        self._rotations = Rotations.of(basis, self._frames)
        self._polynomials = grid.polynomials(basis)
        self._crossing = self._frames[:, 0] @ grid.directions.T * grid.direction_weights
        self._response = Response(points[self.at], group, basis, populations, self)
        self._jacobian = np.empty(0)
        self._shapes: list[np.ndarray] = []

    @property
    def parameters(self) -> np.ndarray:
        """Those of the `Response`."""
        return self._response.parameters

    @property
    def warming(self) -> np.ndarray:
        """The derivative of its temperature by the integrals, once it is linearised."""
        return self._jacobian[:, 0, TEMPERATURE].reshape(self.shape)

    def resume(self, other: "GridResponse") -> None:
        """As the `Response` does."""
        self._response.resume(other._response)

    def arriving(self, phis: Sequence[np.ndarray]) -> np.ndarray:
        """The integrals of the molecules that leave the gas, from each population's f / M - 1."""
        return np.stack([self._integrals(phi, leaving=True) for phi in phis], axis=1)

    def arriving_transposed(self, integrals: np.ndarray) -> list[np.ndarray]:
        """The transpose of `arriving`."""
        grid, size, phis = self._grid, self._basis.size, []
        conserved = conserved_parts(self._basis, np.eye(size))
        for own in integrals.swapaxes(0, 1):
            flux = self._on_grid(own[:, :size].copy()) * grid.speeds * grid.group_weights
            content = self._on_grid(own[:, size:] @ conserved.T) * grid.weights
            phis.append(self._leaving[..., None] * (self._crossing[..., None] * flux + content))
        return phis

    def inflow(self, arriving: np.ndarray) -> list[np.ndarray]:
        """What it sends into each population, over M."""
        answers = self._response(arriving).swapaxes(0, 1)
        return [self._maxwellians(own) + self._polynomial(own[:, PARAMETERS:]) for own in answers]

    def linearise(self, arriving: np.ndarray) -> None:
        """Prepare `change` about these integrals."""
        self._jacobian, varying = self._response.jacobian(arriving), self._response.varying
        answers = self._response(arriving).swapaxes(0, 1)
        self._shapes = [differences(self._maxwellians, own, varying) for own in answers]

    def change(self, arriving: np.ndarray) -> list[np.ndarray]:
        """The change of `inflow` for a small change of the integrals."""
        flat = arriving.reshape(len(arriving), 1, self._jacobian.shape[-1], 1)
        answers = (self._jacobian @ flat)[..., 0].swapaxes(0, 1)
        return [
            np.einsum("pdgk,pk->pdg", shapes, own[:, self._response.varying])
            + self._polynomial(own[:, PARAMETERS:])
            for shapes, own in zip(self._shapes, answers, strict=True)
        ]

    def change_transposed(self, phis: Sequence[np.ndarray]) -> np.ndarray:
        """The transpose of `change`."""
        answers = np.zeros(self._jacobian.shape[:3])
        for own, shapes, phi in zip(answers.swapaxes(0, 1), self._shapes, phis, strict=True):
            own[:, self._response.varying] = np.einsum("pdgk,pdg->pk", shapes, phi)
            if own[:, PARAMETERS:].size:
                factors = self._rotations.to_frame(np.tensordot(phi, self._polynomials, 2))
                own[:, PARAMETERS:] = np.vecmat(
                    factors[:, even(self._basis)], self._polynomial_tables[0]
                )
        return np.einsum("psik,psi->pk", self._jacobian, answers).reshape(self.shape)

    def maxwellian(
        self, velocity: np.ndarray, temperature: np.ndarray, leaving: bool
    ) -> np.ndarray:
        """As `Halves` asks."""
        return self._integrals(self._unit_maxwellians(velocity, temperature), leaving)

    def polynomial_flux(self) -> np.ndarray:
        """As `Halves` asks."""
        return self._polynomial_tables[1]

    def _unit_maxwellians(self, velocity: np.ndarray, temperature: np.ndarray) -> np.ndarray:
        in_mesh = np.einsum("pde,pd->pe", self._frames, velocity)
        return self._grid.maxwellians(in_mesh, temperature)(slice(None))

    def _maxwellians(self, answer: np.ndarray) -> np.ndarray:
        sent = maxwellians(answer)
        return sent.density[:, None, None] * self._unit_maxwellians(sent.velocity, sent.temperature)

    def _polynomial(self, inflows: np.ndarray) -> np.ndarray | float:
        if not inflows.size:
            return 0.0
        factors = np.zeros((len(inflows), self._basis.size))
        factors[:, even(self._basis)] = (self._polynomial_tables[0] @ inflows[..., None])[..., 0]
        return self._on_grid(factors)

    def _on_grid(self, factors: np.ndarray) -> np.ndarray:
        """The polynomials with these `factors` (point, moment) in the facets' frames."""
        return np.tensordot(self._rotations.from_frame(factors), self._polynomials, (1, 2))

    def _integrals(self, values: np.ndarray, leaving: bool) -> np.ndarray:
        grid, half = self._grid, (self._leaving == leaving)[:, :, None] * values
        weights = (grid.speeds * grid.group_weights)[:, None]
        flux = np.tensordot(self._crossing[:, :, None] * half, weights * self._polynomials, 2)
        content = np.tensordot(half, grid.weights[..., None] * self._polynomials, 2)
        flux, content = (self._rotations.to_frame(each) for each in (flux, content))
        return np.hstack([flux, conserved_parts(self._basis, content)])

    @cached_property
    def _polynomial_tables(self) -> tuple[np.ndarray, np.ndarray]:
        """The factors of the polynomials with unit inflows on the grid, and all their fluxes."""
        grid, size, kept = self._grid, self._basis.size, even(self._basis)
        weighted = (grid.speeds * grid.group_weights)[:, None] * self._polynomials
        by_direction = weighted.transpose(0, 2, 1) @ self._polynomials
        products = np.empty((len(self.at), size, len(kept)))
        for batch in batches(len(self.at), size**2):
            in_mesh = np.tensordot((self._crossing * ~self._leaving)[batch], by_direction, 1)
            products[batch] = (
                self._rotations[batch].inverse().matrices_from_frame(in_mesh)[..., kept]
            )
        factors = np.linalg.inv(-products[:, kept])
        return factors, products @ factors
