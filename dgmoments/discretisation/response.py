"""What a boundary sends in, where that is more than a given Maxwellian and a mirror image.

Such a boundary sees the molecules that arrive through a few integrals over their half of velocity
space: the fluxes of the first moments, and the densities of what collisions conserve. It answers

    f = s (mirror image) + n M(u, T) + M (a polynomial that is even in the normal velocity).

Its `balance` may fix n, u or T at each point. The polynomial is that of its kernel: it gives the
molecules that leave the fluxes of `scattering_matrix`, and carries no mass. Each discretisation
brings its own integrals over half of velocity space, so the balances hold exactly in either.

A pump in a dense gas chooses n by the momentum that arrives, as well as by the mass.

All species share u and T. The molecules that are not mirrored take the internal energy of T.
"""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from dgmoments.boundaries import AtBoundary, Boundary, Maxwellians
from dgmoments.discretisation.boundary import BoundaryPoints
from dgmoments.gas import CONSERVED
from dgmoments.velocity.basis import Basis
from dgmoments.velocity.macroscopic import conserved_parts
from dgmoments.velocity.populations import Populations
from dgmoments.velocity.scattering import even, mirrored_share, moving_matrices, scattering_matrix

# The columns of a Maxwellian's parameters. The fluxes of the kernel's polynomial follow them.
DENSITY, VELOCITY, TEMPERATURE, PARAMETERS = 0, slice(1, 4), 4, 5
_COLUMNS = {"density": [0], "velocity": [1, 2, 3], "temperature": [4]}
_MIRRORED = np.array([1, -1, 1, 1, 1])  # the sign of each conserved quantity in a mirror
_STEP = 1e-5  # of central differences, which are then good to 1e-10
_COLDEST, _HOTTEST = 0.02, 50.0  # beyond which only a wild iterate would take a wall


class Halves(Protocol):
    """Integrals over half of velocity space at each point of one boundary, in the facet's frame."""

    def maxwellian(
        self, velocity: np.ndarray, temperature: np.ndarray, leaving: bool
    ) -> np.ndarray:
        """At unit density, the outward fluxes of the basis and then the conserved densities."""

    def polynomial_flux(self) -> np.ndarray:
        """The outward fluxes (point, moment, even moment) of the polynomial with unit inflows."""


class _Sender(NamedTuple):
    """For one species, all that depends on the Maxwellian's parameters and not on the gas."""

    entering: np.ndarray
    own: np.ndarray | None = None
    scattering: np.ndarray | None = None


class _Fixed(NamedTuple):
    parameters: np.ndarray
    senders: list[_Sender]


class Response:
    """The answer of one boundary, whose `points` are given, to the molecules that arrive.

    Integrals and answers have the axes (point, population, item), in each population's own units.

    Attributes:
        varying: The columns of the Maxwellian's parameters that depend on the gas.
        background: The integrals of M over the molecules that arrive.
    """

    def __init__(
        self,
        points: BoundaryPoints,
        group: int,
        basis: Basis,
        populations: Populations,
        halves: Halves,
    ) -> None:
        self._points, self._basis, self._halves = points, basis, halves
        self._populations, self._group = populations, group
        self._condition = list(points.conditions.values())[group]
        self._unknowns = unknown_columns(self._condition)
        self._inflows = len(even(basis)) * (group in points.kernels)
        self.varying = sorted({DENSITY, *self._unknowns})
        velocity = np.einsum("pde,pe->pd", points.frames, points.velocity)
        self._given = np.column_stack([points.density, velocity, points.temperature])
        self._fixed = self._fix(self._given)
        # An odd disturbance of the gas at rest has no part in common with any Maxwellian.
        self._linear = basis.symmetry == "odd"
        self.background = halves.maxwellian(0 * velocity, np.ones(len(velocity)), True)[:, None]
        self.background *= not self._linear

    @property
    def parameters(self) -> np.ndarray:
        """The Maxwellian of the whole gas in the last answer, in the common units."""
        return self._fixed.parameters

    def resume(self, other: "Response") -> None:
        """Seek the next answer from the last one of a boundary that differs a little."""
        parameters = self._given.copy()
        parameters[:, self._unknowns] = other.parameters[:, self._unknowns]
        self._fixed = self._fixed._replace(parameters=parameters)

    def __call__(self, arriving: np.ndarray) -> np.ndarray:
        """The Maxwellian's parameters, and then the inflows of the kernel's polynomial.

        `arriving` holds the integrals of f - M, as `Halves.maxwellian` orders them.
        """
        arriving, count = arriving + self.background, len(self._unknowns)
        if count:

            def miss(parameters: np.ndarray) -> np.ndarray:
                return self._evaluate(self._fix(parameters), arriving)[:, -count:]

            self._fixed = self._fix(meet_balance(miss, self.parameters, self._unknowns))
        answer = self._evaluate(self._fixed, arriving)[:, : -count or None]
        return answer.reshape(*arriving.shape[:2], PARAMETERS + self._inflows)

    def jacobian(self, arriving: np.ndarray) -> np.ndarray:
        """The derivative (point, population, item, population and integral) of the answer."""
        answer, shape = self(arriving), arriving.shape
        arriving, count = arriving + self.background, len(self._unknowns)
        flat = arriving.reshape(len(arriving), shape[1] * shape[2])
        jacobian = differences(
            lambda moved: self._evaluate(self._fixed, moved.reshape(shape)), flat
        )
        if count:  # the unknowns move so that the balance keeps holding
            indirect = differences(
                lambda moved: self._evaluate(self._fix(moved), arriving),
                self.parameters,
                self._unknowns,
            )
            moves = _solve(indirect[:, -count:], jacobian[:, -count:])
            jacobian = jacobian[:, :-count] - indirect[:, :-count] @ moves
        return jacobian.reshape(*answer.shape, flat.shape[1])

    def _fix(self, parameters: np.ndarray) -> _Fixed:
        senders, temperature = [], parameters[:, TEMPERATURE]
        for points, speed in zip(self._points.by_species, self._populations.speeds, strict=False):
            velocity = parameters[:, VELOCITY] / speed
            entering = self._halves.maxwellian(velocity, temperature, False)
            if (kernel := points.kernels.get(self._group)) is None:
                senders.append(_Sender(entering))
                continue
            share, matrix = mirrored_share(kernel), scattering_matrix(kernel, self._basis)
            rest = (matrix - share * np.eye(len(matrix))) / ((1 - share) or 1)
            matrices = moving_matrices(rest, self._basis, velocity, temperature)
            own = self._halves.maxwellian(velocity, temperature, True)[:, even(self._basis)]
            senders.append(_Sender(entering, own, points.diffuse[:, None, None] * matrices))
        return _Fixed(parameters, senders)

    def _evaluate(self, fixed: _Fixed, arriving: np.ndarray) -> np.ndarray:
        """Each population's answer, followed by the balance."""
        populations, answers = self._populations, []
        spared = np.zeros((len(arriving), populations.species_count))
        if self._group in self._points.mouths:
            fluxes = conserved_parts(self._basis, arriving[:, : spared.shape[1], :-CONSERVED])
            spared = self._points.spared(populations.moles, fluxes[..., 0], fluxes[..., 1])
        for p, s in enumerate(populations.species):
            if not populations.is_internal[p]:
                answers.append(self._answer(fixed, s, arriving[:, s], spared[:, s]))
                continue
            answers.append(answers[s] * fixed.parameters[:, [TEMPERATURE]])
            answers[p][:, 1:PARAMETERS] = answers[s][:, 1:PARAMETERS]
        if not self._unknowns:
            return np.hstack(answers)

        flux, content = np.zeros((2, len(arriving), CONSERVED))
        for p, (s, answer) in enumerate(zip(populations.species, answers, strict=True)):
            both = arriving[:, p] + answer[:, [DENSITY]] * fixed.senders[s].entering
            mirrored = self._points.by_species[s].specular[:, None] * arriving[:, p]
            own = both[:, :-CONSERVED] - self._basis.mirror * mirrored[:, :-CONSERVED]
            if self._inflows:
                own += (self._halves.polynomial_flux() @ answer[:, PARAMETERS:, None])[..., 0]
            weights = populations.conserved_weights[p]
            flux += populations.speeds[p] * conserved_parts(self._basis, own) @ weights
            if not populations.is_internal[p]:
                content += (both[:, -CONSERVED:] + _MIRRORED * mirrored[:, -CONSERVED:]) @ weights
        sent, given = maxwellians(fixed.parameters), maxwellians(self._given)
        here = AtBoundary(flux, content, sent, given, populations.gas)
        return np.hstack([*answers, self._condition.balance(here)])

    def _answer(
        self, fixed: _Fixed, s: int, arriving: np.ndarray, spared: np.ndarray
    ) -> np.ndarray:
        """That of the molecules of one species."""
        points, sender = self._points.by_species[s], fixed.senders[s]
        parameters, mass = fixed.parameters.copy(), arriving[:, 0]
        parameters[:, VELOCITY] /= self._populations.speeds[s]
        if self._linear:
            parameters[:, DENSITY] = 0
        elif DENSITY not in self._unknowns:
            sent = points.diffuse * mass + points.emission + spared
            parameters[:, DENSITY] = points.density - sent / sender.entering[:, 0]
        elif points is not self._points:
            parameters[:, DENSITY] *= points.density / np.maximum(self._points.density, 1e-300)
        inflows = np.zeros((len(arriving), self._inflows))
        if sender.own is not None and sender.scattering is not None:
            # The wall's own Maxwellian comes back as it is, and the kernel acts on the rest.
            rest = arriving[:, even(self._basis)]
            if not self._linear:
                rest = rest - (mass / sender.own[:, 0])[:, None] * sender.own
            inflows = (sender.scattering @ rest[..., None])[..., 0]
        return np.hstack([parameters, inflows])


def maxwellians(parameters: np.ndarray) -> Maxwellians:
    """The Maxwellians in the first columns of an answer."""
    return Maxwellians(parameters[:, DENSITY], parameters[:, VELOCITY], parameters[:, TEMPERATURE])


def unknown_columns(condition: Boundary) -> list[int]:
    """Those of the Maxwellian's parameters that its balance fixes."""
    return [each for name in condition.unknowns for each in _COLUMNS[name]]


def meet_balance(
    miss: Callable[[np.ndarray], np.ndarray],
    parameters: np.ndarray,
    columns: list[int],
    coldest: float = _COLDEST,
) -> np.ndarray:
    """The `parameters` with the `columns` at which each point's `miss` is zero, by Newton's method.

    A step changes the velocity by at most a thermal speed, and the temperature by a factor of two.
    """
    for _ in range(30):
        step = np.zeros_like(parameters)
        change = _solve(differences(miss, parameters, columns), miss(parameters)[..., None])
        step[:, columns] = np.nan_to_num(change[..., 0])
        step[:, VELOCITY] = np.clip(step[:, VELOCITY], -1, 1)
        before, parameters = parameters, parameters - step
        near = np.clip(parameters[:, TEMPERATURE], *np.outer([0.5, 2], before[:, TEMPERATURE]))
        parameters[:, TEMPERATURE] = np.clip(near, coldest, _HOTTEST)
        if np.abs(parameters - before).max(initial=0) < 1e-8:  # the next would be its square
            break
    return parameters


def differences(
    function: Callable[[np.ndarray], np.ndarray], x: np.ndarray, columns: list[int] | None = None
) -> np.ndarray:
    """The derivative (point, value, column) of a `function` that acts on each row of `x` alone."""
    steps = _STEP * np.eye(x.shape[1])[slice(None) if columns is None else columns]
    return np.stack([function(x + h) - function(x - h) for h in steps], axis=-1) / (2 * _STEP)


def _solve(matrices: np.ndarray, sides: np.ndarray) -> np.ndarray:
    """Where no gas arrives, the balance may leave an unknown open. It then stays as it is."""
    return np.linalg.pinv(np.nan_to_num(matrices, posinf=0, neginf=0), rcond=1e-12) @ sides
