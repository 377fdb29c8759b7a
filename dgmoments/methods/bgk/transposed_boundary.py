"""The transposed derivative of what the boundary of a fitted grid reads, and of what it sends.

A name that starts with `by` holds the derivatives of one number by what follows it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dgmoments.discretisation.response import PARAMETERS, differences
from dgmoments.gas import CONSERVED, MASS, MOMENTUM
from dgmoments.methods.bgk.boundary import BGKBoundary
from dgmoments.methods.bgk.shapes import SCATTERED
from dgmoments.methods.transport.sweeps import Sweeps
from dgmoments.methods.transport.walls import Outflow

_SHORTER = 0.1  # than the usual step, since a point's numbers differ in size and share one step


class ByBoundary(NamedTuple):
    """The derivatives by all that is read from the boundary after a sweep.

    Attributes:
        arrived: By the fluxes of the molecules that leave the gas, (species, entry, 5).
        net: By the `net_flux`, likewise.
        content: By the `content`, (species, point, 5).
        own: By what the points' own Maxwellians add to the balances, (point, 10).
        parameters: By those of the Maxwellians, (point, 5).
        strengths: By those of the constraints, (species, point).
        whole: By each species' traces at the entries that keep them.
    """

    arrived: np.ndarray
    net: np.ndarray
    content: np.ndarray
    own: np.ndarray
    parameters: np.ndarray
    strengths: np.ndarray
    whole: Sequence[np.ndarray]


class TransposedBoundary:
    """About what a `boundary` last sent, in answer to the numbers `arriving`."""

    def __init__(self, boundary: BGKBoundary, sweeps: Sweeps, arriving: np.ndarray) -> None:
        self._boundary, self._tables, self._entries = boundary, sweeps.tables, len(sweeps.entries)
        sizes = np.abs(arriving).max(axis=1, keepdims=True)
        sizes = _SHORTER * (sizes + 1e-12 * sizes.max(initial=1e-100))
        origin = np.zeros((1, boundary.width))
        jacobian = differences(lambda step: boundary.answers(arriving + sizes * step), origin)
        self._by_arriving = jacobian / sizes[..., None]
        self._sent = boundary.gases(boundary.parameters)
        self._columns = [int(k) for k in np.flatnonzero(boundary.unknown.any(axis=0)) if k]
        self._shapes = [self._shape_jacobian(s) for s in range(len(boundary.species))]
        self._scattering = [
            each.scattering_jacobian(self._sent.velocity, self._sent.temperature)
            for each in boundary.species
        ]

    def nothing(self) -> ByBoundary:
        """Those of a number that does not depend on the boundary."""
        species, points = self._boundary.species, len(self._boundary.parameters)
        arrived, net = np.zeros((2, len(species), self._entries, CONSERVED))
        return ByBoundary(
            arrived,
            net,
            np.zeros((len(species), points, CONSERVED)),
            np.zeros((points, 2 * CONSERVED)),
            np.zeros((points, PARAMETERS)),
            np.zeros((len(species), points)),
            [np.zeros_like(each.lagged) for each in species],
        )

    def of_state(self, by_arriving: np.ndarray, by_lagged: Sequence[np.ndarray]) -> ByBoundary:
        """Those of a number that depends on the next state: the transpose of `arriving`."""
        boundary, by = self._boundary, self.nothing()._replace(whole=by_lagged)
        count, own, points = len(boundary.species), boundary.own_width, len(by_arriving)
        by.arrived[:, :points, MASS] = by_arriving[:, :count].T
        if own > count:
            pushes = by_arriving[:, count:own].T * boundary.pumps
            by.arrived[:, :points, MOMENTUM] = pushes[..., None] * boundary.points.frames[:, 0]
        if boundary.width > own:
            both = by_arriving[:, own:] * boundary.unknown.any(axis=1, keepdims=True)
            by_species = boundary.populations.masses[:, None, None] * both
            by.net[:, :points], by.content[:] = np.split(by_species, 2, axis=2)
            by.own[:] = -both
        return by

    def by_traces(self, s: int, by: ByBoundary) -> np.ndarray:
        """Those by the traces of a sweep of the species `s`."""
        walls, at = self._boundary.species[s], self._boundary.responsive
        traces = walls.outflow_transposed(Outflow(by.arrived[s], by.net[s], by.whole[s]))
        traces[at] += walls.content_transposed(at, by.content[s, at], arriving=True)
        return traces

    def by_state(
        self, s: int, by: ByBoundary, entering: np.ndarray
    ) -> tuple[np.ndarray, float, np.ndarray]:
        """Those by `arriving`, by the amount and by what lags, through the species `s`.

        `entering` has those by what enters its sweep, and is overwritten. Collective.
        """
        boundary, tables, at = self._boundary, self._tables, self._boundary.responsive
        walls, points = boundary.species[s], boundary.species[s].points
        entering += walls.carried_transposed(by.net[s], walls.inward)
        entering[at] += walls.content_transposed(at, by.content[s, at], arriving=False)
        by_density = walls.inflow_transposed(entering).densities
        by_lagged = walls.linked_transposed(entering[walls.links])

        # A point sends its given density, a constraint's, and that which carries a mass flux.
        by_watched, by_amount = np.zeros(len(by_density)), 0.0
        for constraint in boundary.constraints[s]:
            by_strength = (by_density + by.strengths[s])[constraint.opening].sum()
            by_strength = tables.comm.allreduce(by_strength)
            by_watched += by_strength * constraint.watch
            by_amount += by_strength * constraint.pull * tables.weights.sum() / tables.volume
        by_flux, given = walls.density_of(by_density), self._sent.densities[:, s]
        carrying = walls.sent.densities - given - boundary.strengths[:, s]
        by_unit_flux = (by_flux * carrying + by_watched * given)[at, None]

        by_shapes = walls.sent.densities[at, None, None] * entering[at]
        by_shapes += walls.carried_transposed(by_unit_flux, walls.inward[at])
        by_causes = np.einsum("pdg,pdgk->pk", by_shapes, self._shapes[s])
        by_parameters, by_sums = np.hsplit(by_causes, [len(self._columns)])
        rows, jacobian = self._scattering[s]
        if len(rows):
            by_sums = by_sums[np.searchsorted(at, rows)]
            by_lagged[walls.rows[rows]] += np.einsum("pk,pdgk->pdg", by_sums, jacobian)

        by_answers = np.zeros(self._by_arriving.shape[:2])
        by_answers[np.ix_(at, self._columns)] = by_parameters
        by_gases = by_answers[:, PARAMETERS + 2 * CONSERVED :]
        by_gases[:, s] = by_density + by_watched * walls.unit_flux[:, 0]
        by_gases[:, len(boundary.species) + s] = by_flux - by_watched
        by_arriving = np.einsum("pi,pij->pj", by_answers, self._by_arriving)
        lost = 1 - points.specular - points.diffuse
        by_arriving[:, s] += by_flux * walls.returned + by_watched * lost
        return by_arriving, by_amount, by_lagged

    def by_arriving(self, by: ByBoundary) -> np.ndarray:
        """The rest of those by `arriving`, which belongs to no species."""
        by_answers = np.hstack([by.parameters, by.own])
        return np.einsum("pi,pij->pj", by_answers, self._by_arriving[:, : by_answers.shape[1]])

    def _shape_jacobian(self, s: int) -> np.ndarray:
        """That of the responsive points' Maxwellians, by their unknowns and a kernel's sums."""
        boundary, at = self._boundary, self._boundary.responsive
        walls, sizes = boundary.species[s], np.ones((len(at), PARAMETERS + SCATTERED))
        sizes[:, PARAMETERS:] = _SHORTER * np.abs(walls.last.arrived[at, :1]) + 1e-25
        columns = [*self._columns, *range(PARAMETERS, sizes.shape[1] * bool(walls.kernels))]
        shape = len(at), *walls.maxwellians.shape[1:]
        if not (len(at) and columns):
            return np.zeros((*shape, len(columns)))

        def shapes(step: np.ndarray) -> np.ndarray:
            sent = boundary.gases(boundary.parameters + step[:, :PARAMETERS])
            more = (sizes * step)[:, PARAMETERS:]
            return walls.shapes(at, sent.velocity, sent.temperature, more).reshape(shape)

        return differences(shapes, 0 * sizes[:1], columns) / sizes[:, None, None, columns]
