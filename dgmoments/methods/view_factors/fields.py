"""The gas in the cells, fitted to the rays that cross them.

Along a ray, half of the gas comes from each end, with the speeds of that end's Maxwellian. Rays
cover a cell's places and directions unevenly. Two gases whose moments are known show how unevenly,
and correct for it as far as the cell's gas resembles them: one at rest, and a uniform stream.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from dgmoments.methods.view_factors.beams import Beams
from dgmoments.methods.view_factors.exchange import Exchange
from dgmoments.methods.view_factors.fluxes import FLUX_ENERGY
from dgmoments.methods.view_factors.tallies import (
    PAIR,
    Tallies,
    polynomial_terms,
    tally,
    tally_derivative,
)
from dgmoments.methods.view_factors.tracing_mesh import TracingMesh
from dgmoments.velocity.basis import Basis
from dgmoments.velocity.macroscopic import monomials, primitives

type Legs = tuple[TracingMesh, np.ndarray]  # some legs, and the mesh that they were followed in

_MEAN_SPEED = math.sqrt(8 / math.pi)
_CHANCE = 2.0  # times the mean square that random rays would give a term
_SLOW = 0.5  # times the thermal speed: the drift up to which a flux is a small mean of large parts
_COVER = 4  # The `Tallies.products` count each unit of volume this often.
_UNIT = np.eye(3)
_DENSITY, _FLOW, _PRESSURE, _HEAT = 0, slice(1, 4), 4, slice(5, 8)


class Likeness(NamedTuple):
    """How far the gas of each cell (cell, 1, 1) resembles the two that are known.

    Attributes:
        rest: One if the rays that weigh most carry their share of its gas, and zero if light rays
            from a small source bring it all.
        stream: The density of the stream in it.
    """

    rest: np.ndarray
    stream: np.ndarray


class FieldReader:
    """Reads the moments of f - M and of g - M in some cells. Every method is collective.

    Attributes:
        cells: This rank's among them, by its own numbers.
    """

    def __init__(
        self,
        exchange: Exchange,
        mesh: TracingMesh,
        wanted: np.ndarray,
        stream: np.ndarray,
        basis: Basis,
    ) -> None:
        """Read the cells of all ranks that are `wanted`. The `stream` is as for `tally`."""
        tables, self._stream, self._count = exchange.tables, stream, int(wanted.sum())
        first, last = tables.cell_map.local_range
        self.cells, self._slots = np.flatnonzero(wanted[first:last]), np.cumsum(wanted) - 1
        self._own, self._linear = self._slots[first + self.cells], 1 + mesh.dimension
        degree = min(tables.space.ufl_element().degree, 2)
        terms = polynomial_terms(mesh, first + self.cells, tables.points[self.cells])
        self._terms = terms[..., : math.comb(mesh.dimension + degree, degree)]
        # At rest, internal energy has the same pair as the energy of translation.
        self._pairs = 2 + bool(exchange.velocity.any())
        self._basis = basis.with_degree(3)
        weights = monomials(self._basis)
        names = ("mass", "momentum", "momentum_flux", "energy_flux")
        self._rows = np.vstack([weights[k].reshape(-1, len(weights["mass"])) for k in names])

    def tallied(
        self, exchange: Exchange, ends: np.ndarray, weights: np.ndarray, legs: Iterable[Legs]
    ) -> Tallies:
        """Those of this rank's cells, for rays with these `weights` and with x at their `ends`."""
        carried, u = np.empty((len(ends), self._pairs, 2)), np.maximum(1 + ends, 0)
        for pair, (scalar, flux) in enumerate(self._sent(exchange.beams)):
            carried[:, pair, 0] = exchange.chains.mixed(scalar * u - 1) @ [0.5, 0.5]
            carried[:, pair, 1] = exchange.chains.mixed(flux * u) @ [0.5, -0.5]
        pairs = self._pairs + 2 * bool(len(self._stream))
        tallies = Tallies.empty(self._count, self._terms.shape[2], pairs)
        for mesh, some in legs:
            tally(mesh, some, weights, carried, self._stream, self._slots, tallies)
        return Tallies(*(exchange.tables.comm.allreduce(each)[self._own] for each in tallies))

    def likeness(self, tallies: Tallies) -> Likeness:
        """That which leaves the least scatter."""
        loads, streamed, gram = self._parts(tallies)
        squares, sums = tallies.squares, loads[:, 0] + gram[:, 0, :1]
        rest = _ratio(
            (squares[:, 0] + squares[:, 1]) * gram[:, 0, 0], squares[:, 0] * sums[:, 0], 1
        )
        most = _ratio(sums[:, _PRESSURE], streamed[:, 0, _PRESSURE], 0)
        stream = np.clip(_ratio(squares[:, 4], squares[:, 5], 0), 0, np.maximum(most, 0))
        rest *= 1 + 2 * np.abs(rest)  # A plain sum is so rough that it pays only below a half.
        return Likeness(np.clip(rest, 0, 1)[:, None, None], stream[:, None, None])

    def result(self, exchange: Exchange, tallies: Tallies, x: np.ndarray) -> np.ndarray:
        """What is `read` of the solution `x`.

        At the edge of a shadow, a correction may outweigh the gas. A plain sum is always positive.
        """
        like = self.likeness(tallies)
        moments = self.read(exchange, tallies, like, x)
        density, _, temperature = primitives(self._basis, exchange.tables.means(moments[0]))
        sound = ((density > 0) & (temperature > 0))[:, None, None]
        if all(exchange.tables.comm.allgather(sound.all())):
            return moments
        return self.read(exchange, tallies, Likeness(*(sound * each for each in like)), x)

    def read(
        self, exchange: Exchange, tallies: Tallies, like: Likeness, x: np.ndarray | None = None
    ) -> np.ndarray:
        """The moments (2, cell, point, moment) up to degree three, of g in density and flux alone.

        Given the solution `x`, all cells are read as a result. Else they are linear in the rays'
        values, as a change has to be.
        """
        loads, streamed, gram = self._parts(tallies)
        loads, scalars = loads - like.stream * streamed, np.arange(loads.shape[2]) % PAIR == 0
        fits = _inverse(gram) @ loads
        drift = np.linalg.norm(exchange.velocity, axis=0) / np.sqrt(np.abs(exchange.temperature))
        if x is not None and drift.max() < _SLOW:
            self._shrink(fits, gram, loads, tallies.squares[:, 2:4])
        plain = _inverse(self._gram(exchange)) @ (loads + gram[..., :1] * scalars)
        plain[:, 0] -= scalars
        values = self._terms @ (fits + (1 - like.rest) * (plain - fits))
        values += like.stream * self._of_stream()[: values.shape[2]]
        if (
            x is not None and exchange.holds_amount
        ):  # the cells' sums differ a little from the rays'
            tables = exchange.tables
            mean = tables.integral(values[..., _DENSITY]) / tables.volume
            values += (values + scalars) * (exchange.excess(x) - mean) / (1 + mean)

        pressure, shape = values[..., _PRESSURE, None], self._shape(exchange, tallies, like)[0]
        tensor = pressure * _UNIT.ravel() + (1 + pressure) * shape.reshape(-1, 1, 9)
        flows = _MEAN_SPEED * values[..., _FLOW], FLUX_ENERGY * _MEAN_SPEED * values[..., _HEAT]
        whole = np.dstack([values[..., :1], flows[0], tensor, flows[1]])
        internal = values[..., -PAIR:] * [1, *[_MEAN_SPEED] * 3]
        return np.array([whole @ _inverse(self._rows, False).T, internal @ self._rows[:PAIR]])

    def derivative(
        self,
        exchange: Exchange,
        tallies: Tallies,
        like: Likeness,
        weights: np.ndarray,
        legs: Legs,
        moments: np.ndarray,
    ) -> np.ndarray:
        """That by x at the rays' ends of what is `read`, weighted by `moments` in its shape."""
        whole, (shape, trace) = (
            moments[0] @ _inverse(self._rows, False),
            self._shape(exchange, tallies, like),
        )
        tensor = whole[..., 4:13]
        values = np.zeros((*whole.shape[:2], PAIR * self._pairs))
        values[..., _DENSITY], values[..., _FLOW] = whole[..., 0], _MEAN_SPEED * whole[..., 1:4]
        values[..., _PRESSURE] = np.vecdot(tensor, (_UNIT + shape).reshape(-1, 1, 9))
        values[..., _HEAT] = FLUX_ENERGY * _MEAN_SPEED * whole[..., 13:]
        values[..., -PAIR:] += moments[1] @ self._rows[:PAIR].T * [1, *[_MEAN_SPEED] * 3]
        fitted, plain = _inverse(self._parts(tallies)[2]), _inverse(self._gram(exchange))
        products = (plain + like.rest * (fitted - plain)) @ self._terms.mT @ values

        pressure = 1 + self.read(exchange, tallies, like)[0] @ self._rows[4:13:4].mean(axis=0)
        pushed = np.vecmat(pressure, tensor).reshape(-1, 3, 3)
        spreads = 3 * pushed - np.sum(pushed * (_UNIT + shape), (1, 2), keepdims=True) * _UNIT
        spreads -= like.rest * _trace(spreads @ _unevenness(tallies)) * _UNIT
        everywhere = [
            np.concatenate(exchange.tables.comm.allgather(each))
            for each in (products, _ratio(spreads, trace, 0))
        ]
        by_pair = tally_derivative(*legs, weights, self._slots, *everywhere)
        ends = np.zeros((len(weights), 2))
        for pair, (scalar, flux) in enumerate(self._sent(exchange.beams)):
            ends += exchange.chains.unmixed(by_pair[:, pair, :1] * [0.5, 0.5]) * scalar
            ends += exchange.chains.unmixed(by_pair[:, pair, 1:] * [0.5, -0.5]) * flux
        return ends

    def _sent(self, beams: Beams) -> list[tuple[np.ndarray, np.ndarray]]:
        """What the ends add to each pair. A molecule's internal energy is that of its sender."""
        pairs = [(beams.density, beams.flux), (beams.pressure, beams.energy)]
        if self._pairs > len(pairs):
            pairs.append((beams.temperature * beams.density, beams.temperature * beams.flux))
        return pairs

    def _parts(self, tallies: Tallies) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The products with the rays' pairs, with the same of the stream, and with the terms."""
        own, streamed = PAIR * self._pairs, 2 * PAIR * bool(len(self._stream))
        loads, stream, gram = np.split(tallies.products, [own, own + streamed], axis=2)
        if streamed:
            stream = np.dstack([stream, self._stream[3] * stream[..., :PAIR]])[..., :own]
        return loads, stream if streamed else 0 * loads, gram[..., : self._terms.shape[2]]

    def _gram(self, exchange: Exchange) -> np.ndarray:
        """The products of the terms that evenly spread rays would give."""
        return _COVER * self._terms.mT * exchange.tables.weights[self.cells, None] @ self._terms

    def _of_stream(self) -> np.ndarray:
        """The exact values of its three pairs."""
        if not len(self._stream):
            return np.zeros(3 * PAIR)
        velocity, temperature = self._stream[:3], self._stream[3]
        first, square = np.array([1, *velocity / _MEAN_SPEED]), velocity @ velocity
        heat = first[1:] * (5 * temperature + square) / (2 * FLUX_ENERGY)
        return np.array([*first, temperature + square / 3, *heat, *temperature * first])

    def _shape(
        self, exchange: Exchange, tallies: Tallies, like: Likeness
    ) -> tuple[np.ndarray, np.ndarray]:
        """The stress over the pressure (cell, 3, 3), and the sum that it was divided by."""
        plain, pressed, streamed = np.moveaxis(tallies.spreads, 3, 0)
        count, spread = _trace(plain), plain + pressed - like.stream * streamed
        spread -= like.rest * _trace(spread) * _unevenness(tallies)
        if len(self._stream):
            even = _COVER / 2 * exchange.tables.weights[self.cells].sum(axis=1)[:, None, None]
            exact = np.outer(self._stream[:3], self._stream[:3]) + self._stream[3] * _UNIT
            spread += like.stream * (even + like.rest * (count - even)) * exact / 3
        trace = _trace(spread)
        return _ratio(3 * spread - trace * _UNIT, trace, 0), trace

    def _shrink(
        self, fits: np.ndarray, gram: np.ndarray, loads: np.ndarray, squares: np.ndarray
    ) -> None:
        """Keep the fluxes' terms past the linear ones only as far as they stand out from chance.

        This is the rule of James and Stein.
        """
        linear, added = self._linear, fits.copy()
        if (further := gram.shape[1] - linear) <= 0:
            return
        added[:, :linear] -= _inverse(gram[:, :linear, :linear]) @ loads[:, :linear]
        for pair in range(self._pairs):
            flux = slice(PAIR * pair + 1, PAIR * (pair + 1))
            signal = gram[:, 0, 0] * np.sum(added[..., flux] * (gram @ added[..., flux]), (1, 2))
            chance = _CHANCE * further * 4 * squares[:, min(pair, 1)]  # Two points double a leg.
            share = chance / np.fmax(signal, chance + 1e-300)
            fits[..., flux] -= added[..., flux] * share[:, None, None]


def _unevenness(tallies: Tallies) -> np.ndarray:
    """How far the mean (cell, 3, 3) of the rays' directions with themselves is from a sphere's."""
    plain = tallies.spreads[..., 0]
    return _ratio(plain, _trace(plain), 0) - _UNIT / 3


def _inverse(matrices: np.ndarray, hermitian: bool = True) -> np.ndarray:
    return np.linalg.pinv(matrices, rcond=1e-10, hermitian=hermitian)


def _trace(matrices: np.ndarray) -> np.ndarray:
    return np.trace(matrices, axis1=1, axis2=2)[:, None, None]


def _ratio(values: np.ndarray, sizes: np.ndarray, otherwise: float) -> np.ndarray:
    """`values` over `sizes`, where those are positive."""
    return np.divide(values, sizes, np.full(values.shape, float(otherwise)), where=sizes > 0)
