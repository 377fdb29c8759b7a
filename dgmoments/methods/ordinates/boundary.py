"""The boundary of all populations on a velocity grid: what couples them, and its unknowns."""

import math
from collections.abc import Sequence

import numpy as np

from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.constraints import ConstraintData, constraints
from dgmoments.discretisation.tables import Tables
from dgmoments.methods.ordinates.grid import Ordinates
from dgmoments.methods.ordinates.responses import GridResponse
from dgmoments.methods.ordinates.walls import DeviationWalls
from dgmoments.methods.transport.marching import Inflow
from dgmoments.methods.transport.walls import Outflow
from dgmoments.velocity.space import VelocitySpace


class GridBoundary:
    """Maps each population's `Outflow` to its `Inflow`, in two steps.

    The step between holds the densities of each species' Maxwellians at the boundary's points, then
    the integrals that the responsive boundaries see, and each population's linked distributions.

    Attributes:
        responses: By group, those of the responsive boundaries.
        size: That of the densities with the integrals.
        places: The point that each of them belongs to.
    """

    def __init__(
        self,
        tables: Tables,
        grid: Ordinates,
        points: BoundaryPoints,
        walls: Sequence[DeviationWalls],
        constraint_data: ConstraintData | None,
        space: VelocitySpace,
        kernel_degree: int,
    ) -> None:
        """An odd disturbance has no `constraint_data`.

        A wall's kernel acts on the polynomials of `space` up to `kernel_degree`.
        """
        self._tables, self._points, self._walls = tables, points, walls
        self._populations = populations = space.populations
        self._shape = populations.species_count, len(points.sides)
        self._constraints = []
        if constraint_data is not None:
            self._constraints = [
                constraints(tables, own, walls[s].unit_flux[:, 0], *constraint_data.of(s, speed))
                for s, (own, speed) in enumerate(
                    zip(points.by_species, populations.speeds, strict=False)
                )
            ]
        self.responses, leaving = {}, walls[0].leaving
        for group in points.responsive:
            basis = space.basis.with_degree(kernel_degree if group in points.kernels else 2)
            self.responses[group] = GridResponse(points, group, leaving, grid, basis, populations)
        shapes = [self._shape, *(each.shape for each in self.responses.values())]
        self._ends = np.cumsum([np.prod(shape) for shape in shapes])
        self.size = int(self._ends[-1])
        self.places = np.concatenate(
            [
                np.tile(np.arange(len(points.sides)), self._shape[0]),
                *(each.at.repeat(math.prod(each.shape[1:])) for each in self.responses.values()),
            ]
        )

    def respond(
        self, outflows: Sequence[Outflow], excess: np.ndarray, affine: bool
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """The densities with the integrals, and the linked inflows. Collective.

        Args:
            outflows: What has left.
            excess: Of each population's density over that of M, (population, cell, point).
            affine: False leaves out what does not depend on the gas.
        """
        pairs = list(zip(self._walls, outflows, strict=True))
        linked = [each.linked(outflow.whole)[each.entering] for each, outflow in pairs]
        returned = [
            each.returning * outflow.arrived[: self._shape[1], 0]
            for each, outflow in pairs[: self._shape[0]]
        ]
        seen = [
            response.arriving(
                [outflow.whole[each.rows[response.at]] for each, outflow in pairs]
            ).ravel()
            for response in self.responses.values()
        ]
        densities = np.concatenate([*returned, *seen])
        if any(self._constraints):
            inflows = self.inflows(densities, linked, affine)
            for s, own in enumerate(self._constraints):
                net = (outflows[s].net[:, 0] + pairs[s][0].flux(inflows[s], 1)[:, 0])[
                    : self._shape[1]
                ]
                for constraint in own:
                    strength = constraint.strength(self._tables, net, excess[s])
                    strength -= 0 if affine else constraint.offset
                    self.densities(densities)[s, constraint.opening] += strength
        return densities, linked

    def respond_transposed(
        self, densities: np.ndarray, linked: Sequence[np.ndarray]
    ) -> tuple[list[Outflow], np.ndarray]:
        """The transpose of the linear part of `respond`. Collective."""
        tables, walls, count = self._tables, self._walls, self._shape[1]
        arrived, net = np.zeros((2, len(walls), len(walls[0].rows), 1))
        excess = np.zeros((len(walls), *tables.weights.shape))
        if any(self._constraints):
            for s, found in enumerate(self._constraints):
                for one in found:
                    strength = tables.comm.allreduce(self.densities(densities)[s] @ one.opening)
                    net[s, :count, 0] += strength * one.watch
                    excess[s] += strength * one.pull / tables.volume * tables.weights
            more = self.inflows_transposed(list(map(DeviationWalls.flux_transposed, walls, net)))
            densities, linked = densities + more[0], list(map(np.add, linked, more[1]))
        for s, own in enumerate(self.densities(densities)):
            arrived[s, :count, 0] = walls[s].returning * own
        wholes = []
        for each, own in zip(walls, linked, strict=True):
            entering = np.zeros((len(each.links), *each.maxwellians.shape[1:]))
            entering[each.entering] = own
            wholes.append(each.linked_transposed(entering))
        for response, seen in zip(self.responses.values(), self.arriving(densities), strict=True):
            for each, whole, phi in zip(
                walls, wholes, response.arriving_transposed(seen), strict=True
            ):
                whole[each.rows[response.at]] += phi
        return list(map(Outflow, arrived, net, wholes)), excess

    def inflows(
        self, densities: np.ndarray, linked: Sequence[np.ndarray], affine: bool
    ) -> list[Inflow]:
        """What enters, from what `respond` returns."""
        answers = [
            (each.at, each.inflow(arriving) if affine else each.change(arriving))
            for each, arriving in zip(
                self.responses.values(), self.arriving(densities), strict=True
            )
        ]
        inflows, populations = [], self._populations
        for p, (s, each) in enumerate(zip(populations.species, self._walls, strict=True)):
            sent = self.densities(densities)[s] + affine * each.given
            if populations.is_internal[p]:
                sent = sent * self._points.temperature
            inflows.append(
                each.entering_inflow(sent, linked[p], [(at, phi[p]) for at, phi in answers], affine)
            )
        return inflows

    def inflows_transposed(self, inflows: Sequence[Inflow]) -> tuple[np.ndarray, list[np.ndarray]]:
        """The transpose of the linear part of `inflows`."""
        densities, populations = np.zeros(self.size), self._populations
        pairs = list(zip(self._walls, inflows, strict=True))
        for s, internal, inflow in zip(
            populations.species, populations.is_internal, inflows, strict=True
        ):
            self.densities(densities)[s] += inflow.densities * self._points.temperature**internal
        for response, seen in zip(self.responses.values(), self.arriving(densities), strict=True):
            seen[:] = response.change_transposed(
                [inflow.whole[each.rows[response.at]] for each, inflow in pairs]
            )
        return densities, [inflow.whole[: len(each.links)][each.entering] for each, inflow in pairs]

    def resume(self, other: "GridBoundary") -> None:
        """Let each of the `responses` go on from the last answer of the `other`'s."""
        for group, each in self.responses.items():
            each.resume(other.responses[group])

    def densities(self, densities: np.ndarray) -> np.ndarray:
        """A view (species, point) of the first part of the `densities`."""
        return densities[: self._ends[0]].reshape(self._shape)

    def arriving(self, densities: np.ndarray) -> list[np.ndarray]:
        """For each of the `responses`, its part of them."""
        parts = np.split(densities, self._ends)[1:]
        return [
            part.reshape(each.shape)
            for part, each in zip(parts, self.responses.values(), strict=False)
        ]

    def linearise(self, densities: np.ndarray) -> None:
        """Let the `responses` follow small changes about these `densities`."""
        for each, arriving in zip(self.responses.values(), self.arriving(densities), strict=True):
            each.linearise(arriving)
