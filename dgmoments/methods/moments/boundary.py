"""The flux of the moments through the boundary, in each facet's frame: the paper's (59d)."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from dgmoments.discretisation.boundary import BACKGROUND_OUTFLOW, BoundaryPoints
from dgmoments.discretisation.response import (
    PARAMETERS,
    TEMPERATURE,
    Response,
    differences,
    maxwellians,
)
from dgmoments.discretisation.transfer import change_size
from dgmoments.gas import CONSERVED
from dgmoments.velocity.basis import Basis
from dgmoments.velocity.macroscopic import conserved_parts
from dgmoments.velocity.maxwellian import incoming_content, maxwellian_inflow
from dgmoments.velocity.scattering import HIGHEST_DEGREE, polynomial_flux
from dgmoments.velocity.space import VelocitySpace


class BoundaryFlux:
    """The flux of f - M: a linear map of the half-range flux that leaves, plus what is sent in.

    That covers the walls of (19) to (21). Arrays have the axes (point, moment).

    Attributes:
        kept: The factor of each moment of the outflow, which the mirrored molecules change.
        emitted: The inflow for each unit of its own species that arrives.
        given: The inflow that does not depend on the gas.
        unit_inflow: The inflow of the condition's Maxwellian at unit density.
        answers: For each responsive group, the Maxwellian that it answered last.
        about: For each such group, the arriving integrals at which to take the Jacobian, if not
            those of the state. A preconditioner has no state of its own.
    """

    def __init__(self, points: BoundaryPoints, space: VelocitySpace) -> None:
        self._space, basis, populations = space, space.basis, space.populations
        parts = []
        for s, speed, internal in zip(
            populations.species, populations.speeds, populations.is_internal, strict=True
        ):
            kept, emitted, given, inflow = _plain_parts(points.by_species[s], basis, internal)
            parts.append((kept, emitted, speed * given, speed * inflow))
        self.kept, self.emitted, self.given, self.unit_inflow = map(
            populations.join, zip(*parts, strict=True)
        )
        self._arriving_mass = np.tile(populations.species, basis.size)

        self._seen = seen = basis.with_degree(min(basis.degree, HIGHEST_DEGREE))
        self._responses = {}
        for group in points.responsive:
            at = np.flatnonzero(points.group == group)
            self._responses[group] = (
                at,
                Response(points[at], group, seen, populations, _Halves(seen)),
            )
        self.answers: dict[int, np.ndarray] = {}
        self.about: dict[int, np.ndarray] = {}

    def __call__(self, inner: np.ndarray) -> np.ndarray:
        """The whole flux, from the entropy variables `inner` (point, moment) of the gas."""
        outflow, populations = self._space.outflow(inner), self._space.populations
        flux = self.kept * outflow + self.emitted * outflow[:, self._arriving_mass] + self.given
        for group, (at, response) in self._responses.items():
            answers = response(self._integrals(outflow[at], self._space.content(inner[at])))
            self.answers[group] = response.parameters
            pairs = zip(populations.speeds, answers.swapaxes(0, 1), strict=True)
            flux[at] += populations.join([speed * self._inflow(own) for speed, own in pairs])
        return flux

    def jacobian(self, inner: np.ndarray, dtype: DTypeLike) -> np.ndarray:
        """The derivative (point, test, moment) of the whole flux."""
        count = self._space.populations.count
        outflow = self._space.outflow.jacobian(inner, dtype)
        total = self.kept[:, :, None] * outflow
        total += self.emitted[:, :, None] * outflow[:, self._arriving_mass]
        for group, (at, _) in self._responses.items():
            by_state = self._integrals_jacobian(inner[at], outflow[at])
            for p, (by_answer, by_arriving) in enumerate(self._answer_slopes(group, inner[at])):
                total[at, p::count] += by_answer @ by_arriving @ by_state
        return total.astype(dtype)

    def linearised(self, inner: np.ndarray) -> "BoundarySlopes":
        """The same for the linear closure, which needs no matrix for each point."""
        rest, count = np.zeros((1, inner.shape[1])), self._space.populations.count
        outflow = self._space.outflow.jacobian(rest)
        by_state = self._integrals_jacobian(rest, outflow)
        answers = [
            (at, slice(p, None, count), by_answer, by_arriving @ by_state)
            for group, (at, _) in self._responses.items()
            for p, (by_answer, by_arriving) in enumerate(self._answer_slopes(group, inner[at]))
        ]
        plain = (self.kept, outflow[0]), (self.emitted, outflow[0, self._arriving_mass])
        return BoundarySlopes(plain, answers)

    def derivative(
        self, inner: np.ndarray, arrivals: np.ndarray, temperature: np.ndarray
    ) -> np.ndarray:
        """That by `inner` of the weighted sum of the `arrivals` and of the `temperature`."""
        space, moles = self._space, self._space.populations.moles
        outflow = space.outflow.jacobian(inner)
        total = np.vecmat(arrivals * moles, outflow[:, : len(moles)])
        for at, response in self._responses.values():
            if temperature[at].any():
                arriving = self._integrals(space.outflow(inner[at]), space.content(inner[at]))
                by_arriving = temperature[at, None] * response.jacobian(arriving)[:, 0, TEMPERATURE]
                total[at] += np.vecmat(
                    by_arriving, self._integrals_jacobian(inner[at], outflow[at])
                )
        return total

    def resume(self, other: "BoundaryFlux") -> None:
        """Let each responsive group go on from the last answer of the `other`'s."""
        for group, (_, response) in self._responses.items():
            response.resume(other._responses[group][1])

    def _answer_slopes(self, group: int, inner: np.ndarray) -> Iterator[tuple[np.ndarray, ...]]:
        """For each population, those of its inflow by the answer, and of that by what arrives."""
        space, response = self._space, self._responses[group][1]
        if group in self.about:
            fluxes, content = np.split(self.about[group], [-CONSERVED], axis=2)
            arriving = np.dstack([change_size(fluxes, self._seen.size), content])
        else:
            arriving = self._integrals(space.outflow(inner), space.content(inner))
        answers, by_arriving = response(arriving), response.jacobian(arriving)
        columns = [*response.varying, *range(PARAMETERS, answers.shape[2])]
        for p, speed in enumerate(space.populations.speeds):
            by_answer = speed * differences(self._inflow, answers[:, p], columns)
            yield by_answer, by_arriving[:, p, columns]

    def _integrals_jacobian(self, inner: np.ndarray, outflow: np.ndarray) -> np.ndarray:
        """(point, population and integral, moment), from the Jacobian of the `outflow`."""
        by_state = self._integrals(outflow.mT, self._space.content.jacobian(inner).mT)
        return by_state.reshape(*inner.shape, by_state.shape[2] * by_state.shape[3]).mT

    def _integrals(self, outflow: np.ndarray, content: np.ndarray) -> np.ndarray:
        """What a `Response` sees, (..., population, integral), of these two (..., moment)."""
        populations = self._space.populations
        fluxes = np.moveaxis(populations.split(outflow)[..., : self._seen.size], 0, -2)
        conserved = np.moveaxis(
            conserved_parts(self._space.basis, populations.split(content)), 0, -2
        )
        return np.concatenate([fluxes / populations.speeds[:, None], conserved], axis=-1)

    def _inflow(self, answer: np.ndarray) -> np.ndarray:
        basis, sent = self._space.basis, maxwellians(answer)
        inflow = sent.density[:, None] * maxwellian_inflow(basis, sent.velocity, sent.temperature)
        if answer.shape[1] > PARAMETERS:
            inflow += answer[:, PARAMETERS:] @ polynomial_flux(basis, self._seen).T
        return inflow


@dataclass(frozen=True)
class BoundarySlopes:
    """The change of the flux (point, moment) with that of the gas.

    Attributes:
        plain: Pairs of factors (point, moment) and one matrix for all points.
        answers: The points and the moments of each response, and its two thin factors there.
    """

    plain: Sequence[tuple[np.ndarray, np.ndarray]]
    answers: Sequence[tuple[np.ndarray, slice, np.ndarray, np.ndarray]]

    def __call__(self, change: np.ndarray) -> np.ndarray:
        """That for this `change`."""
        flux = np.add(*(factors * (change @ matrix.T) for factors, matrix in self.plain))
        for at, own, by_answer, by_state in self.answers:
            flux[at, own] += np.matvec(by_answer, np.matvec(by_state, change[at]))
        return flux

    def transposed(self, weights: np.ndarray) -> np.ndarray:
        """The derivative of the flux's sum with these `weights`."""
        total = np.add(*((factors * weights) @ matrix for factors, matrix in self.plain))
        for at, own, by_answer, by_state in self.answers:
            total[at] += np.vecmat(np.vecmat(weights[at, own], by_answer), by_state)
        return total


def _plain_parts(points: BoundaryPoints, basis: Basis, internal: bool) -> tuple[np.ndarray, ...]:
    """The first four attributes of `BoundaryFlux`, for one population and in its own units."""
    kept = 1 - points.specular[:, None] * basis.mirror
    if basis.symmetry == "odd":  # a wall at rest emits nothing that is odd in v3
        return kept, 0 * kept, 0 * kept, 0 * kept
    velocity = np.einsum("pde,pe->pd", points.frames, points.velocity)
    inflow = maxwellian_inflow(basis, velocity, points.temperature)
    if internal:  # each molecule that is sent in has the internal energy of this temperature
        inflow *= points.temperature[:, None]
    background = maxwellian_inflow(basis, np.zeros((1, 3)), np.ones(1))
    per_flux = points.plain / BACKGROUND_OUTFLOW / np.sqrt(points.temperature)
    emitted = inflow * (points.diffuse * per_flux)[:, None]
    density = points.plain * points.density + per_flux * points.emission
    given = density[:, None] * inflow + BACKGROUND_OUTFLOW * emitted
    return kept, emitted, given - (1 - points.specular[:, None]) * background, inflow


@dataclass(frozen=True)
class _Halves:
    """The exact integrals."""

    basis: Basis

    def maxwellian(
        self, velocity: np.ndarray, temperature: np.ndarray, leaving: bool
    ) -> np.ndarray:
        if leaving:  # the mirror image of what its mirror image sends in
            flux, content = np.hsplit(
                self.maxwellian(velocity * [-1, 1, 1], temperature, False), [self.basis.size]
            )
            return np.hstack([-self.basis.mirror * flux, content * [1, -1, 1, 1, 1]])
        flux = maxwellian_inflow(self.basis, velocity, temperature)
        return np.hstack([flux, incoming_content(velocity, temperature)])

    def polynomial_flux(self) -> np.ndarray:
        return polynomial_flux(self.basis, self.basis)
