"""The boundary of the whole gas on a fitted grid: its balances, and its integral constraints.

It sees the molecules that arrive through a few numbers at each point: the mass flux of each
species; if there is a pump, the flux of normal momentum of each; and, if any boundary has a
balance, the flux and the content of `AtBoundary` less what its own Maxwellians add to them.
"""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

import numpy as np

from dgmoments.boundaries import AtBoundary
from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.constraints import ConstraintData, constraints
from dgmoments.discretisation.response import (
    DENSITY,
    PARAMETERS,
    TEMPERATURE,
    VELOCITY,
    differences,
    maxwellians,
    newton_step,
    unknown_columns,
)
from dgmoments.discretisation.tables import Tables
from dgmoments.gas import CONSERVED, MASS, MOMENTUM
from dgmoments.geometry.periodic import nearest
from dgmoments.methods.bgk.grid import FittedGrid
from dgmoments.methods.bgk.reemission import Reemission
from dgmoments.methods.bgk.shapes import one_way
from dgmoments.velocity.populations import Populations


class Gases(NamedTuple):
    """Maxwellians: the density (place, species) in own units, the velocity and the temperature."""

    densities: np.ndarray
    velocity: np.ndarray
    temperature: np.ndarray


class BGKBoundary:
    """The boundary points of all ranks, with the periodic ends, at one time after another.

    Attributes:
        points: Those points.
        mine: This rank's, at the last time.
        is_end: Whether each lies on a periodic end.
        species: What they send in of each.
        width: The numbers by which a point sees the molecules that arrive.
        parameters: The whole gas's Maxwellians (point, 5) in the facets' frames, as last answered.
        strengths: The densities (point, species) that the constraints last added.
    """

    def __init__(
        self,
        tables: Tables,
        own: Sequence[BoundaryPoints],
        shifts: Sequence[np.ndarray],
        grid: FittedGrid,
        populations: Populations,
        data: ConstraintData,
    ) -> None:
        """From this rank's `own` points at each time, and the periods' `shifts`. Collective."""
        comm, count = tables.comm, populations.species_count
        self._tables, self._populations, self._grid, self._data = tables, populations, grid, data
        self.points = points = reduce(add, (each.gathered(comm) for each in own))
        sizes = comm.allgather(len(own[0].sides))
        self._each_time = np.arange(len(points.sides)).reshape(len(own), sum(sizes))
        self.mine = self._each_time[-1, sum(sizes[: comm.rank]) : sum(sizes[: comm.rank + 1])]
        conditions = list(points.conditions.values())
        self.is_end = np.array([c.continued_by is not None for c in conditions])[points.group]
        self._speeds = populations.speeds[:count]
        self._capacities = np.array(
            [c.gas.internal_degrees / 2 for c in populations.gas.components]
        )
        each = zip(points.by_species, self._speeds, self._capacities, strict=True)
        twins = self._twins(shifts)
        self.species = [Reemission(comm, p, twins, grid, speed, c) for p, speed, c in each]
        self._balanced = [group for group, each in enumerate(conditions) if each.unknowns]
        self._pumps = np.isin(points.group, list(points.mouths))
        self._responsive = np.flatnonzero(~points.plain & ~self._pumps)
        self._constrained = np.array([c.is_constrained for c in conditions])[points.group]
        self._own_width = count * (1 + bool(points.mouths))
        self.width = self._own_width + 2 * CONSERVED * bool(self._balanced)
        self.parameters = np.zeros((len(twins), PARAMETERS))
        self._unknown = np.zeros(self.parameters.shape, bool)
        self.renew(own)
        for group in self._balanced:
            self._unknown[np.ix_(points.group == group, unknown_columns(conditions[group]))] = True

    def renew(self, own: Sequence[BoundaryPoints]) -> None:
        """Take the values of the same points at other times. Collective."""
        self.points = points = reduce(add, (each.gathered(self._tables.comm) for each in own))
        for species, theirs in zip(self.species, points.by_species, strict=True):
            species.renew(theirs)
        self._specular, self._diffuse, self._densities = (
            np.column_stack([getattr(p, name) for p in points.by_species])
            for name in ("specular", "diffuse", "density")
        )
        self._emission = np.column_stack([each.emission for each in self.species])
        velocity = np.einsum("pde,pe->pd", points.frames, points.velocity)
        self._given = np.column_stack([points.density, velocity, points.temperature])
        self.parameters = np.where(self._unknown, self.parameters, self._given)
        self.strengths = 0 * self._densities
        holds = any(each.holds_amount for each in points.conditions.values())
        self._constraints = [
            (s, at, mine, constraint)
            for at, then in zip(self._each_time, own, strict=True)
            for mine in [self.mine - self._each_time[-1, 0] + at[0] if len(at) else at]
            for s, (p, sent) in enumerate(zip(then.by_species, self.species, strict=True))
            for flow, excess in [self._data.of(s)]
            for constraint in constraints(
                self._tables, p, -sent.sending[mine], flow, excess if holds else None
            )
        ]

    def stages(self) -> list[np.ndarray]:
        """The directions in groups, with those that fly into plane mirrors before their images."""
        grid, mirrors = self._grid, self._specular.any(axis=1) & (self.points.areas > 0)
        normals = self.points.frames[mirrors, 0]
        planes = np.sign(np.round(normals * (np.abs(normals) > 0.999), 3).sum(axis=0))
        planes[1:] *= grid.ring == 1
        away = (grid.directions * planes < 0).sum(axis=1)
        return [np.flatnonzero(away == count) for count in np.unique(away)]

    def impose(self, arriving: np.ndarray, amounts: np.ndarray) -> None:
        """Set what enters in the next sweep, where the species have these mean densities."""
        self.parameters = self._answer(arriving)
        sent, mass = self._gases(self.parameters), arriving[:, : len(self.species)]
        if len(self._responsive):
            for each in self.species:
                each.reshape(self._responsive, sent.velocity, sent.temperature)
        self.strengths[:] = 0
        sending = np.column_stack([each.sending for each in self.species])
        densities = sent.densities + self._spared(arriving) / sending
        for s, at, mine, constraint in self._constraints:
            lost = (1 - self._specular - self._diffuse)[:, s] * ~self.is_end
            flux = lost * mass[:, s] - self._emission[:, s]
            flux -= densities[:, s] * sending[:, s]
            excess = np.full(self._tables.weights.shape, amounts[s] - 1)
            opening = np.concatenate(self._tables.comm.allgather(constraint.opening))
            self.strengths[at[opening], s] = constraint.strength(self._tables, flux[mine], excess)
        for s, each in enumerate(self.species):
            each.send(densities[:, s] + self.strengths[:, s], mass[:, s])
        self._sent = self._entering(sent, arriving)

    def arriving(self) -> np.ndarray:
        """The numbers (point, `width`) of the last sweep. Collective."""
        numbers = np.zeros((len(self.is_end), self.width))
        numbers[:, : len(self.species)] = np.transpose([each.arriving() for each in self.species])
        if len(at := np.flatnonzero(self._pumps)):
            pushes = [each.pushing(at) for each in self.species]
            numbers[at, len(self.species) : self._own_width] = np.transpose(pushes)
        if self._balanced:
            at = np.flatnonzero(np.isin(self.points.group, self._balanced))
            both = np.array([[each.flux(at), each.content(at)] for each in self.species])
            rest = both.transpose(2, 0, 1, 3) - self._sent[at]
            numbers[at, self._own_width :] = self._whole(rest).reshape(len(at), 2 * CONSERVED)
        return numbers

    def flux(self) -> np.ndarray:
        """The last sweep's net outflow (point, species, 5) at this rank's points. Collective."""
        last = self._each_time[-1]
        flux = np.stack([each.flux(last) for each in self.species], axis=1)
        return flux[np.searchsorted(last, self.mine)]

    def halves(self, gases: Gases, normals: np.ndarray) -> np.ndarray:
        """`one_way` for each species, (place, species, 2, 5)."""
        warmth, velocity = (
            gases.temperature[..., None] * self._speeds**2,
            gases.velocity[..., None, :],
        )
        return one_way(gases.densities, velocity, warmth, normals[..., None, :], self._capacities)

    def struck_by(self, gases: Gases) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of `arriving` for these gases, and their flux (point, species, 5).

        That flux has the mirror image taken off. A wall with a kernel counts as its Maxwell wall.
        """
        normals = self.points.frames[:, 0]
        halves = self.halves(gases, normals)
        images, n = halves.copy(), normals[:, None, None]
        images[..., MOMENTUM] -= 2 * np.vecdot(halves[..., MOMENTUM], n)[..., None] * n
        both = halves + self._specular[..., None, None] * [[-1], [1]] * images
        whole = self._whole(both).reshape(len(both), -1)
        whole *= np.isin(self.points.group, self._balanced)[:, None]
        pushes = np.vecdot(halves[:, :, 0, MOMENTUM], normals[:, None]) * self._pumps[:, None]
        own = np.hstack([halves[:, :, 0, MASS], pushes])[:, : self._own_width]
        return np.hstack([own, whole])[:, : self.width], both[:, :, 0]

    def returned(self, arriving: np.ndarray) -> np.ndarray:
        """The outward flux (point, species, 5) of the Maxwellians that answer those numbers.

        An opening with a given inflow is taken to return at each point what arrives there.
        """
        sent = self._gases(self._answer(arriving))
        return self._entering(sent, arriving, self._constrained)[:, :, 0]

    def _spared(self, arriving: np.ndarray) -> np.ndarray | float:
        """`BoundaryPoints.spared`, in the common unit of speed."""
        if not self.points.mouths:
            return 0.0
        (mass, pushes), speeds = np.hsplit(arriving[:, : self._own_width], 2), self._speeds
        return speeds * self.points.spared(
            self._populations.moles, mass / speeds, pushes / speeds**2
        )

    def _entering(
        self, sent: Gases, arriving: np.ndarray, returning: np.ndarray | bool = False
    ) -> np.ndarray:
        """The outward flux and the content (point, species, 2, 5) of what the points send."""
        mass = arriving[:, : len(self.species)]
        unit = self.halves(sent._replace(densities=1 + 0 * mass), -self.points.frames[:, 0])
        flux = self._emission + (self._diffuse + np.reshape(returning, (-1, 1))) * mass
        flux += self._spared(arriving)
        densities = sent.densities + flux / np.maximum(unit[:, :, 0, MASS], 1e-30)
        return densities[..., None, None] * [[-1], [1]] * unit

    def _gases(self, parameters: np.ndarray) -> Gases:
        growth = parameters[:, [DENSITY]] / np.maximum(self._given[:, [DENSITY]], 1e-300)
        velocity = np.einsum("pde,pd->pe", self.points.frames, parameters[:, VELOCITY])
        return Gases(self._densities * growth, velocity, parameters[:, TEMPERATURE])

    def _answer(self, arriving: np.ndarray) -> np.ndarray:
        """The `parameters` that meet the balances, by Newton's method from the last ones."""
        parameters = self.parameters.copy()
        for group in self._balanced:
            condition, at = list(self.points.conditions.values())[group], self.points.group == group
            given, columns = maxwellians(self._given[at]), unknown_columns(condition)

            def miss(own: np.ndarray) -> np.ndarray:
                parameters[at] = own  # noqa: B023
                both = self._whole(self._entering(self._gases(parameters), arriving))
                both += arriving[:, self._own_width :].reshape(both.shape)
                both[..., MOMENTUM] = both[..., MOMENTUM] @ self.points.frames.mT
                both[:, 1, MASS] = np.maximum(both[:, 1, MASS], 1e-30)
                here = AtBoundary(both[at, 0], both[at, 1], maxwellians(own), given, gas)  # noqa: B023
                return condition.balance(here)  # noqa: B023

            own, gas = parameters[at], self._populations.gas
            for _ in range(30):
                step = newton_step(differences(miss, own, columns), miss(own))
                before, own = own, own.copy()
                own[:, columns] -= np.clip(step, -1, 1)
                warmth = before[:, TEMPERATURE]
                own[:, TEMPERATURE] = np.clip(own[:, TEMPERATURE], np.maximum(warmth / 2, 1e-4), 50)
                if np.abs(own - before).max(initial=0) < 1e-7:
                    break
            parameters[at] = own
        return parameters

    def _whole(self, values: np.ndarray) -> np.ndarray:
        """The sums over the species, the second axis of `values`, in the common unit."""
        return np.tensordot(self._populations.masses, values, (0, 1))

    def _twins(self, shifts: Sequence[np.ndarray]) -> np.ndarray:
        x, twins = self.points.x, np.full(len(self.is_end), -1)
        for ends in (at[self.is_end[at]] for at in self._each_time if self.is_end.any()):
            places = x[ends] + np.vstack([shifts, np.negative(shifts)])[:, None]
            found = ends[nearest(x[ends], places.reshape(-1, 3))].reshape(places.shape[:2])
            best = np.linalg.norm(x[found] - places, axis=2).argmin(axis=0)
            twins[ends] = found[best, np.arange(len(ends))]
        return twins
