"""The boundary of the whole gas on a fitted grid: its balances, and its integral constraints.

It sees the molecules that arrive through a few numbers at each point: the mass flux of each
species; if there is a pump, the flux of normal momentum of each; and, if any boundary has a
balance, the flux and the content of `AtBoundary` less what its own Maxwellians add to them.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from dgmoments.boundaries import AtBoundary, Boundary
from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.discretisation.constraints import ConstraintData, constraints
from dgmoments.discretisation.response import (
    DENSITY,
    PARAMETERS,
    TEMPERATURE,
    VELOCITY,
    maxwellians,
    meet_balance,
    unknown_columns,
)
from dgmoments.gas import CONSERVED, MASS, MOMENTUM
from dgmoments.methods.bgk.grid import FittedGrid
from dgmoments.methods.bgk.shapes import one_way
from dgmoments.methods.bgk.walls import SpeciesWalls
from dgmoments.methods.transport.sweeps import Sweeps
from dgmoments.velocity.populations import Populations

_COLDEST = 1e-4  # of the background: a jet that a balance meets may be very cold


class Gases(NamedTuple):
    """Maxwellians: the density (place, species) in own units, the velocity and the temperature."""

    densities: np.ndarray
    velocity: np.ndarray
    temperature: np.ndarray


class BGKBoundary:
    """This rank's boundary points, at every time of a slab.

    Attributes:
        points: Those points.
        species: What they send in of each.
        populations: Those of the gas.
        pumps: Whether each point is a pump's, whose answer depends on how dense its gas is.
        responsive: The points whose Maxwellians change their shape with the gas.
        width: The numbers by which a point sees the molecules that arrive.
        own_width: How many of those belong to single species.
        parameters: The whole gas's Maxwellians (point, 5) in the facets' frames, as last answered.
        unknown: Whether a balance fixes each of those.
        constraints: Each species' integral constraints.
        strengths: The densities (point, species) that the constraints last added.
    """

    def __init__(
        self,
        sweeps: Sweeps,
        points: BoundaryPoints,
        grid: FittedGrid,
        populations: Populations,
        data: ConstraintData,
        like: "BGKBoundary | None",
    ) -> None:
        """One `like` it, of a problem that differs a little, gives its links. Collective."""
        count, conditions = populations.species_count, list(points.conditions.values())
        self._tables, self.populations, self._data = sweeps.tables, populations, data
        self._speeds = populations.speeds[:count]
        self._capacities = np.array(
            [c.gas.internal_degrees / 2 for c in populations.gas.components]
        )
        others = like.species if like else [None] * count
        each = zip(points.by_species, self._speeds, self._capacities, others, strict=True)
        self.species: list[SpeciesWalls] = [SpeciesWalls(sweeps, grid, *own) for own in each]
        self._balanced = {group: each for group, each in enumerate(conditions) if each.unknowns}
        self.pumps = np.isin(points.group, list(points.mouths))
        self.responsive = np.flatnonzero(~points.plain & ~self.pumps)
        self._constrained = np.array([c.is_constrained for c in conditions])[points.group]
        self.own_width = count * (1 + bool(points.mouths))
        self.width = self.own_width + 2 * CONSERVED * bool(self._balanced)
        self.parameters: np.ndarray = np.zeros((len(points.sides), PARAMETERS))
        self.unknown = np.zeros(self.parameters.shape, bool)
        self.renew(points)
        for group, condition in self._balanced.items():
            self.unknown[np.ix_(points.group == group, unknown_columns(condition))] = True
        if like:
            self.parameters[self.unknown] = like.parameters[self.unknown]

    def renew(self, points: BoundaryPoints) -> None:
        """Take the values of the same points at other times. Collective."""
        self.points = points
        for species, theirs in zip(self.species, points.by_species, strict=True):
            species.renew(theirs)
        self._specular, self._diffuse, self._densities = (
            np.column_stack([getattr(p, name) for p in points.by_species])
            for name in ("specular", "diffuse", "density")
        )
        self._emission = np.column_stack([each.emission for each in self.species])
        velocity = np.einsum("pde,pe->pd", points.frames, points.velocity)
        self._given = np.column_stack([points.density, velocity, points.temperature])
        self.parameters = np.where(self.unknown, self.parameters, self._given)
        self.strengths = 0 * self._densities
        holds = any(each.holds_amount for each in points.conditions.values())
        self.constraints = [
            constraints(self._tables, own, walls.unit_flux[:, 0], flow, excess if holds else None)
            for s, (own, walls) in enumerate(zip(points.by_species, self.species, strict=True))
            for flow, excess in [self._data.of(s)]
        ]

    def impose(self, arriving: np.ndarray, amounts: np.ndarray) -> None:
        """Set what enters next, where the species have these mean densities. Collective."""
        self.parameters = self._answer(arriving)
        sent, spared = self.gases(self.parameters), self._spared(arriving)
        self.strengths[:] = 0
        for s, walls in enumerate(self.species):
            walls.reshape(self.responsive, sent.velocity, sent.temperature)
            density, mass = sent.densities[:, s] + walls.density_of(spared[:, s]), arriving[:, s]
            for constraint in self.constraints[s]:
                flux = (1 - self._specular - self._diffuse)[:, s] * mass - self._emission[:, s]
                flux += density * walls.unit_flux[:, 0]
                excess = np.full(self._tables.weights.shape, amounts[s] - 1)
                strength = constraint.strength(self._tables, flux, excess)
                self.strengths[constraint.opening, s] = strength
            walls.let_in(density + self.strengths[:, s], mass)
        if self._balanced:
            self._sent = self._entering(sent, arriving)

    def answers(self, arriving: np.ndarray) -> np.ndarray:
        """What each point makes of its own numbers alone, (point, item).

        That is the `parameters`, the flux and the content of its Maxwellians, their given
        densities, and what a pump spares.
        """
        parameters = self._answer(arriving)
        sent = self.gases(parameters)
        own = self._whole(self._entering(sent, arriving)).reshape(len(arriving), 2 * CONSERVED)
        return np.hstack([parameters, own, sent.densities, self._spared(arriving)])

    def arriving(self) -> np.ndarray:
        """The numbers (point, `width`) of the last sweep."""
        count, normals = len(self.species), self.points.frames[:, None, 0]
        arrived = np.stack([each.last.arrived[: len(normals)] for each in self.species], axis=1)
        numbers = np.zeros((len(normals), self.width))
        numbers[:, :count] = arrived[..., MASS]
        if self.points.mouths:
            pushes = np.vecdot(arrived[..., MOMENTUM], normals)
            numbers[:, count : self.own_width] = pushes * self.pumps[:, None]
        if self._balanced:
            at = np.flatnonzero(np.isin(self.points.group, list(self._balanced)))
            both = np.array([[each.net_flux()[at], each.content(at)] for each in self.species])
            rest = both.transpose(2, 0, 1, 3) - self._sent[at]
            numbers[at, self.own_width :] = self._whole(rest).reshape(len(at), 2 * CONSERVED)
        return numbers

    def halves(self, gases: Gases, normals: np.ndarray) -> np.ndarray:
        """`one_way` for each species, (place, species, 2, 5)."""
        temperature, velocity = (
            gases.temperature[..., None] * self._speeds**2,
            gases.velocity[..., None, :],
        )
        return one_way(
            gases.densities, velocity, temperature, normals[..., None, :], self._capacities
        )

    def struck_by(self, gases: Gases) -> tuple[np.ndarray, np.ndarray]:
        """The numbers of `arriving` for these gases, and their flux (point, species, 5).

        That flux has the mirror image taken off. A wall with a kernel counts as its Maxwell wall.
        """
        normals = self.points.frames[:, 0]
        halves = self.halves(gases, normals)
        images, n = halves.copy(), normals[:, None, None]
        images[..., MOMENTUM] -= 2 * np.vecdot(halves[..., MOMENTUM], n)[..., None] * n
        both = halves + self._specular[..., None, None] * [[-1], [1]] * images
        whole = self._whole(both).reshape(len(both), 2 * CONSERVED)
        whole *= np.isin(self.points.group, list(self._balanced))[:, None]
        pushes = np.vecdot(halves[:, :, 0, MOMENTUM], normals[:, None]) * self.pumps[:, None]
        own = np.hstack([halves[:, :, 0, MASS], pushes])[:, : self.own_width]
        return np.hstack([own, whole])[:, : self.width], both[:, :, 0]

    def returned(self, arriving: np.ndarray) -> np.ndarray:
        """The outward flux (point, species, 5) of the Maxwellians that answer those numbers.

        An opening with a given inflow is taken to return at each point what arrives there.
        """
        sent = self.gases(self._answer(arriving))
        return self._entering(sent, arriving, self._constrained)[:, :, 0]

    def _spared(self, arriving: np.ndarray) -> np.ndarray:
        """`BoundaryPoints.spared`, in the common unit of speed."""
        if not self.points.mouths:
            return 0 * self._densities
        (mass, pushes), speeds = np.hsplit(arriving[:, : self.own_width], 2), self._speeds
        return speeds * self.points.spared(
            self.populations.moles, mass / speeds, pushes / speeds**2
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

    def gases(self, parameters: np.ndarray) -> Gases:
        """The Maxwellians with these `parameters`, in the mesh's frame."""
        growth = parameters[:, [DENSITY]] / np.maximum(self._given[:, [DENSITY]], 1e-300)
        velocity = np.einsum("pde,pd->pe", self.points.frames, parameters[:, VELOCITY])
        return Gases(self._densities * growth, velocity, parameters[:, TEMPERATURE])

    def _answer(self, arriving: np.ndarray) -> np.ndarray:
        """The `parameters` that meet the balances, by Newton's method from the last ones."""
        parameters = self.parameters.copy()
        for group, condition in self._balanced.items():
            at = self.points.group == group
            miss = partial(self._miss, condition, at, arriving)
            parameters[at] = meet_balance(
                miss, parameters[at], unknown_columns(condition), _COLDEST
            )
        return parameters

    def _miss(
        self, condition: Boundary, at: np.ndarray, arriving: np.ndarray, own: np.ndarray
    ) -> np.ndarray:
        """The balance of a `condition` whose points `at` send Maxwellians with `own` parameters."""
        parameters = self.parameters.copy()
        parameters[at] = own
        both = self._whole(self._entering(self.gases(parameters), arriving))[at]
        both += arriving[at, self.own_width :].reshape(both.shape)
        both[..., MOMENTUM] = both[..., MOMENTUM] @ self.points.frames[at].mT
        both[:, 1, MASS] = np.maximum(both[:, 1, MASS], 1e-30)
        sent, given = maxwellians(own), maxwellians(self._given[at])
        return condition.balance(
            AtBoundary(both[:, 0], both[:, 1], sent, given, self.populations.gas)
        )

    def _whole(self, values: np.ndarray) -> np.ndarray:
        """The sums over the species, the second axis of `values`, in the common unit."""
        return np.tensordot(self.populations.masses, values, (0, 1))
