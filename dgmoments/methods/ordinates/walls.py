"""The walls of the deviation phi = f / M - 1, on which every law is linear or affine."""

from collections.abc import Iterable

import numpy as np

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.methods.ordinates.grid import Ordinates
from dgmoments.methods.transport.marching import Inflow
from dgmoments.methods.transport.sweeps import Sweeps
from dgmoments.methods.transport.walls import Outflow, Walls
from dgmoments.velocity.basis import Basis


class DeviationWalls(Walls):
    """Those of one population. The items of their fluxes are the moments of the basis.

    Attributes:
        leaving: Whether each direction leaves the gas at the boundary, (point, direction).
        entering: Whether it enters at the links, (link, direction).
        background: The flux of the molecules of M that strike each boundary point.
        returning: The density of its Maxwellian for each unit of the flux of phi that arrives.
        given: The part of its Maxwellian's density that does not depend on the gas.
    """

    def __init__(
        self,
        sweeps: Sweeps,
        grid: Ordinates,
        points: BoundaryPoints,
        basis: Basis,
        nonlinear: bool,
        like: Walls | None = None,
    ) -> None:
        """`points` are its species'. No Maxwellian is part of a disturbance that is linear."""
        self._polynomials = grid.polynomials(basis.with_degree(max(basis.degree, 3)))
        tests = (grid.speeds * grid.group_weights)[:, None] * self._polynomials
        parameters = np.column_stack([points.velocity, points.temperature])
        distinct, kinds = np.unique(parameters, axis=0, return_inverse=True)
        super().__init__(sweeps, points, tests, kinds, positive=False, like=like)
        maxwellians = grid.maxwellians(distinct[:, :3], distinct[:, 3])(slice(None))
        self.send(np.arange(len(distinct)), maxwellians)

        count, sends = len(points.sides), nonlinear * points.plain
        self.leaving, self.entering = sweeps.leaving[:count], ~sweeps.leaving[self.links]
        self._polynomial_outflow = self.outward @ tests.sum(axis=1)
        self.background = self._polynomial_outflow[:count, 0]
        self.returning = sends * self.density_of(points.diffuse)
        self.given = sends * (points.density + self.density_of(points.emission))
        self.given += self.returning * self.background
        self._offsets = nonlinear * (points.specular - 1)

    def polynomial_outflow(self, moments: np.ndarray) -> Outflow:
        """That of phi = moments . m, with these `moments` (exit, moment), in mass alone."""
        size = moments.shape[1]
        arrived = np.sum(self._polynomial_outflow[:, :size] * moments, axis=1, keepdims=True)
        whole = np.tensordot(moments[self.whole], self._polynomials[..., :size], (1, 2))
        return Outflow(arrived, (1 - self.reflection.shares[:, None]) * arrived, whole)

    def polynomial_outflow_transposed(self, outflow: Outflow, size: int) -> np.ndarray:
        """The transpose of that, for `size` moments."""
        arrived = outflow.arrived + (1 - self.reflection.shares[:, None]) * outflow.net
        moments = arrived * self._polynomial_outflow[:, :size]
        moments[self.whole] += np.tensordot(outflow.whole, self._polynomials[..., :size], 2)
        return moments

    def entering_inflow(
        self,
        densities: np.ndarray,
        linked: np.ndarray,
        answers: Iterable[tuple[np.ndarray, np.ndarray]],
        affine: bool,
    ) -> Inflow:
        """With `linked` in the `entering` directions, and each responsive boundary's answer.

        An answer is its points, and what they send.
        """
        whole = np.zeros((len(self.whole), *self.maxwellians.shape[1:]))
        whole[: len(self.links)][self.entering] = linked
        for at, phi in answers:
            whole[self.rows[at]] += phi
        return self.inflow(densities, affine * self._offsets, whole)
