"""The fluxes through the boundary, from the rays' ends and from the patches that they meet.

Each is that of a gas in equilibrium with the point, and what the rays bring beyond it.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dgmoments.discretisation.boundary import BACKGROUND_OUTFLOW
from dgmoments.gas import ENERGY, MASS, MOMENTUM
from dgmoments.methods.view_factors.exchange import Exchange
from dgmoments.methods.view_factors.tracing import COSINES, DIRECTIONS, NUMBER, SENSES

type _Factors = dict[int, np.ndarray | float]  # by column

FLUX_ENERGY = 2.0  # of a molecule that crosses a plane, over k T
INTERNAL = 5  # the column of the flux of g - M, after those of f - M
_STRUCK = 6  # the column of a patch's sum of the molecules that arrive
_PUSH = 0.75  # A beam's momentum: with a mean cosine of 2 / 3, beams give half of the pressure.
_CARRIED = MASS, ENERGY, INTERNAL


class Fluxes(NamedTuple):
    """What happens at each of this rank's points, or the weights of those numbers in a sum.

    Attributes:
        flux: Out of the boundary: of mass, momentum, energy and internal energy, (point, 6).
        densities: What the constraints add to its Maxwellian.
        arrivals: The flux of the molecules that strike it.
    """

    flux: np.ndarray
    densities: np.ndarray
    arrivals: np.ndarray


class BoundaryReader:
    """Reads the `Fluxes` of an exchange, which are linear in x. Every method is collective."""

    def __init__(self, exchange: Exchange) -> None:
        """Weigh the points and the rays' meetings."""
        self._exchange, points, surface = exchange, exchange.points, exchange.surface
        self._sends, self._normals = exchange.open > 0, points.frames[:, 0]
        areas = exchange.by_patch(points.areas)[surface.patches]
        self._areas = np.where(areas > 0, areas, np.inf)[:, None]
        temperature = np.maximum(1 + surface.trial @ (exchange.temperature - 1), 1e-100)[:, None]
        self._carried = np.hstack([1 + 0 * temperature, FLUX_ENERGY * temperature, temperature])
        pushes = temperature * self._normals
        pushes += points.velocity * np.vecdot(points.velocity, self._normals)[:, None]
        self._pushes = pushes / np.sqrt(temperature)
        # Beside the molecules that a wall takes come those that it mirrors, which push it twice.
        self._rebound = 2 * points.specular / np.where(self._sends, exchange.open, np.inf)
        # A push is a polynomial on its patch. Its mean alone would lose torque where that curves.
        shapes = surface.shapes[..., None]
        masses = exchange.by_patch(points.areas[:, None, None] * shapes * shapes.mT)
        inverses = np.linalg.pinv(masses, 1e-10, hermitian=True)
        self._spread = np.matvec(inverses[surface.patches], surface.shapes)

        columns = range(exchange.rays.sums.shape[1])
        self._meetings = [exchange.rays.meetings(each, len(surface.numbers)) for each in columns]
        self._plain = np.array([self._met(column, 1.0) for column in columns])
        self._plain[:SENSES][self._plain[:SENSES] == 0] = np.inf
        # What strikes a source may be a small part of what it sends, and is not found from that.
        self._emits, self._hits = points.emission > 0, np.full(len(surface.numbers), np.inf)
        if exchange.tables.comm.allreduce(self._emits.sum()):
            hits = self._ended(exchange.chains.at_ends * np.ones(2))
            self._hits = np.where(hits > 0, hits, np.inf)

    def read(self, x: np.ndarray, ends: np.ndarray) -> Fluxes:
        """Those of `x`, which has these values at the rays' `ends`."""
        exchange, beams, u = self._exchange, self._exchange.beams, 1 + ends
        chains, patches, sends = exchange.chains, exchange.surface.patches, self._sends
        own, gain = 1 + exchange.surface.trial @ x, exchange.gain(ends)
        by_patch = np.zeros((len(self._hits), _STRUCK + 1))
        for sent, kept, factors in self._brought():
            gains = chains.gains(sent * u, kept * u)
            for column, factor in factors.items():
                by_patch[:, column] += self._ended(gains * factor)

        pressures = chains.mixed(beams.pressure * u - 1) @ [0.5, 0.5]
        pressure = self._met(COSINES, pressures) / self._plain[COSINES]
        struck = self._met(NUMBER, chains.mixed(beams.flux * u) @ [0.5, 0.5]) / self._plain[NUMBER]
        for column, sent in self._passed():
            by_patch[:, column] += self._met(SENSES, chains.mixed(sent * u) @ [1.0, -1.0])
        for axis, column in enumerate(range(DIRECTIONS, len(self._meetings))):
            pushed = self._met(column, pressures) - pressure * self._plain[column]
            by_patch[:, MOMENTUM.start + axis] += 2 * _PUSH * pushed

        flux = by_patch[patches, :_STRUCK] / self._areas
        excess = _PUSH * chains.gains(beams.pressure * u, beams.opposed * u)
        for axis in range(3):
            pushed = excess * exchange.rays.directions[..., axis]
            tested = exchange.tables.comm.allreduce(
                exchange.surface.patches_from_ends(pushed, exchange.rays)
            )
            flux[:, MOMENTUM.start + axis] += np.vecdot(self._spread, tested[patches])
        rebound = self._rebound * np.vecdot(flux[:, MOMENTUM], self._normals)
        normal = np.where(sends, rebound - 1, pressure[patches])
        flux[:, MOMENTUM] += normal[:, None] * self._normals + (sends * own)[:, None] * self._pushes
        flux[:, _CARRIED] += (BACKGROUND_OUTFLOW * exchange.open * gain)[:, None] * self._carried
        arrivals = np.where(sends, exchange.inflow * own + gain, struck[patches])
        arrivals = np.where(self._emits, (by_patch[:, _STRUCK] / self._hits)[patches], arrivals)
        return Fluxes(flux, exchange.opened(x, gain), BACKGROUND_OUTFLOW * arrivals)

    def derivative(self, weights: Fluxes, ends: np.ndarray) -> np.ndarray:
        """That by x of the fluxes with these `weights`, and of x with those at the rays' `ends`."""
        exchange, beams, sends = self._exchange, self._exchange.beams, self._sends
        chains, pushes = exchange.chains, weights.flux[:, MOMENTUM]
        emitted = BACKGROUND_OUTFLOW * weights.arrivals * self._emits
        arrivals = BACKGROUND_OUTFLOW * weights.arrivals - emitted
        own = sends * (np.vecdot(pushes, self._pushes) + exchange.inflow * arrivals)
        carried = np.vecdot(weights.flux[:, _CARRIED], self._carried)
        gain = BACKGROUND_OUTFLOW * exchange.open * carried + sends * arrivals
        normal, flux = np.vecdot(pushes, self._normals), weights.flux.copy()
        flux[:, MOMENTUM] += (self._rebound * normal)[:, None] * self._normals
        excess = np.zeros(ends.shape, order="F")
        for axis in range(3):
            tested = exchange.by_patch(flux[:, [MOMENTUM.start + axis]] * self._spread)
            pushed = exchange.surface.patches_at_ends(tested, exchange.rays)
            excess += _PUSH * pushed * exchange.rays.directions[..., axis]
        ends = ends + chains.gains_derivative(excess, beams.pressure, beams.opposed)
        by_patch = exchange.by_patch(np.column_stack([flux / self._areas, emitted]))
        by_patch[:, _STRUCK] /= self._hits
        pressure, struck = (exchange.by_patch(~sends * each) for each in (normal, arrivals))

        pressures = np.zeros(len(ends))
        for axis, column in enumerate(range(DIRECTIONS, len(self._meetings))):
            pushed = 2 * _PUSH * by_patch[:, MOMENTUM.start + axis]
            pressures += self._meetings[column] @ pushed
            pressure -= pushed * self._plain[column]
        pressures += self._meetings[COSINES] @ (pressure / self._plain[COSINES])
        numbers = self._meetings[NUMBER] @ (struck / self._plain[NUMBER])
        means = [(pressures, [0.5, 0.5], beams.pressure), (numbers, [0.5, 0.5], beams.flux)]
        means += [
            (self._meetings[SENSES] @ by_patch[:, column], [1.0, -1.0], sent)
            for column, sent in self._passed()
        ]
        for by_ray, shares, sent in means:
            ends = ends + chains.unmixed(np.outer(chains.weights * by_ray, shares)) * sent
        for sent, kept, factors in self._brought():
            terms = [by_patch[exchange.rays.patches, k] * factor for k, factor in factors.items()]
            ends = ends + chains.gains_derivative(np.sum(terms, axis=0), sent, kept)
        return exchange.derivative(own, gain, weights.densities, ends)

    def _brought(self) -> Iterator[tuple[np.ndarray, np.ndarray, _Factors]]:
        """What a unit u sends and keeps in some `Chains.gains`, and their factors in the columns.

        Each molecule that a point gains is already counted with the energy of the point's own, so
        that energy is conserved exactly.
        """
        beams = self._exchange.beams
        if np.isfinite(self._hits).any():
            yield beams.flux, np.zeros((1, 2)), {_STRUCK: 1.0}
        if len(beams.energy) > 1:
            own, internal = BACKGROUND_OUTFLOW * beams.temperature, beams.temperature * beams.flux
            yield beams.flux, beams.flux, {ENERGY: -FLUX_ENERGY * own, INTERNAL: -own}
            yield beams.energy, beams.energy, {ENERGY: FLUX_ENERGY * BACKGROUND_OUTFLOW}
            yield internal, internal, {INTERNAL: BACKGROUND_OUTFLOW}

    def _passed(self) -> Iterator[tuple[int, np.ndarray]]:
        """For some columns of the flux, what each end sends through periodic ends for a unit u."""
        if len(self._meetings) > SENSES:
            beams = self._exchange.beams
            carried = beams.flux, FLUX_ENERGY * beams.energy, beams.temperature * beams.flux
            yield from zip(_CARRIED, (BACKGROUND_OUTFLOW * each for each in carried), strict=True)

    def _ended(self, values: np.ndarray) -> np.ndarray:
        """The sums (patch,) of the `values` at the rays' ends."""
        tested = self._exchange.surface.patches_from_ends(values, self._exchange.rays)
        return self._exchange.tables.comm.allreduce(tested.sum(axis=1))

    def _met(self, column: int, values: np.ndarray | float) -> np.ndarray:
        """The sums (patch,) over the meetings of the rays, which have these `values`."""
        sums = (self._exchange.chains.weights * values) @ self._meetings[column]
        return self._exchange.tables.comm.allreduce(sums)
