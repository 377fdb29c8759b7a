"""Sums of what the rays carry through each cell.

A ray carries pairs of numbers: a scalar, and a flux along it from its first end to its second. The
first pair is the density and the flux of mass, and the second the pressure and the flux of energy.
"""

import math
from typing import NamedTuple

import numpy as np

from dgmoments.methods.view_factors.beams import drift_gains
from dgmoments.methods.view_factors.intersections import along, dot, in_frame
from dgmoments.methods.view_factors.paths import CELL, LENGTH, RAY, SENSE, on_leg
from dgmoments.methods.view_factors.tracing_mesh import TracingMesh
from dgmoments.runtime.kernel import inner_kernel, kernel
from dgmoments.runtime.lanes import WIDTH, load, store

PAIR = 4  # the columns that a pair takes: its scalar, and the components of its flux
_MOST_TERMS = 10
_FOUR = (0,) * WIDTH
_GAUSS = (0.5 - 12**-0.5, 0.5 + 12**-0.5)


class Tallies(NamedTuple):
    """Sums over the legs in some cells, each of which counts with its weight times its length.

    Attributes:
        products: Of the `polynomial_terms` at two points of each leg with the pairs, with the two
            pairs of a stream if there is one, and with themselves, (cell, term, column).
        spreads: Of the direction with itself: plain, times the pressure, and times the stream's,
            (cell, 3, 3, 3).
        squares: Sums in which each leg counts squared: of one, of the density, of the squares of
            the two fluxes, of the second times the stream's, and of the latter's square, (cell, 6).
    """

    products: np.ndarray
    spreads: np.ndarray
    squares: np.ndarray

    @classmethod
    def empty(cls, cells: int, terms: int, pairs: int) -> "Tallies":
        """For this many `pairs`, with those of a stream. Some columns may be left over."""
        width = PAIR * pairs + terms + -terms % WIDTH
        return cls(
            np.zeros((cells, terms, width)), np.zeros((cells, 3, 3, 3)), np.zeros((cells, 6))
        )


@kernel
def tally(
    mesh: TracingMesh,
    legs: np.ndarray,
    weights: np.ndarray,
    carried: np.ndarray,
    stream: np.ndarray,
    slots: np.ndarray,
    tallies: Tallies,
) -> None:
    """Add some `legs` to the `tallies`.

    Args:
        mesh: Through which they were followed.
        legs: As in `Paths`.
        weights: Of the rays.
        carried: Their pairs, (ray, pair, 2).
        stream: The velocity and the temperature of a uniform gas of unit density, or empty.
        slots: The place of each cell among the `tallies`.
        tallies: See above.
    """
    (products, spreads, squares), frames, turns = tallies, mesh.frames, mesh.axisymmetric
    pairs, streams, passing = carried.shape[1], len(stream) > 0, (0.0, 0.0, 0.0, 0.0)
    velocity, temperature = (0.0, 0.0, 0.0), 1.0
    if streams:
        velocity, temperature = (stream[0], stream[1], stream[2]), stream[3]
    first = PAIR * (pairs + 2 * streams)
    rows, last = np.zeros((2, first + _MOST_TERMS + WIDTH)), np.nan
    for leg in range(len(legs)):
        ray, cell, sense = int(legs[leg, RAY]), int(legs[leg, CELL]), legs[leg, SENSE]
        slot, share = slots[cell], weights[ray] * legs[leg, LENGTH]
        middle, ahead = on_leg(legs, leg, 0.5)
        if streams and dot(ahead, velocity) != last:
            last = dot(ahead, velocity)
            passing = _pairs_of(last, dot(velocity, velocity), temperature)
        for node in range(2):
            point, e = in_frame(turns, on_leg(legs, leg, _GAUSS[node])[0], ahead)
            _fill_terms(rows, node, first, frames, mesh.dimension, cell, point)
            for pair in range(pairs):
                scalar, flux = carried[ray, pair, 0], sense * carried[ray, pair, 1]
                _fill_pair(rows, node, pair, scalar, flux, e)
            if streams:
                _fill_pair(rows, node, pairs, passing[0], passing[1], e)
                _fill_pair(rows, node, pairs + 1, passing[2], passing[3], e)
        for a in range(products.shape[1]):
            one, other = share * rows[0, first + a], share * rows[1, first + a]
            for b in range(0, products.shape[2], WIDTH):
                added = one * load(rows, (0, b), _FOUR) + other * load(rows, (1, b), _FOUR)
                store(products, (slot, a, b), load(products, (slot, a, b), _FOUR) + added)
        e, heat = in_frame(turns, middle, ahead)[1], sense * carried[ray, 1, 1]
        pressure = carried[ray, 1, 0]
        for a in range(3):
            for b in range(3):
                spreads[slot, a, b, 0] += share * e[a] * e[b]
                spreads[slot, a, b, 1] += share * e[a] * e[b] * pressure
        squares[slot, 0] += share**2
        squares[slot, 1] += share**2 * carried[ray, 0, 0]
        squares[slot, 2] += (share * carried[ray, 0, 1]) ** 2
        squares[slot, 3] += (share * heat) ** 2
        if streams:
            squares[slot, 4] += share**2 * heat * passing[3]
            squares[slot, 5] += (share * passing[3]) ** 2
            for a in range(3):
                for b in range(3):
                    spreads[slot, a, b, 2] += share * e[a] * e[b] * passing[2]


@kernel
def tally_derivative(
    mesh: TracingMesh,
    legs: np.ndarray,
    weights: np.ndarray,
    slots: np.ndarray,
    products: np.ndarray,
    spreads: np.ndarray,
) -> np.ndarray:
    """That by `carried` of a sum over what `tally` adds.

    The sum weighs the `products` of the pairs, and the `spreads` (cell, 3, 3) with the pressure.
    """
    total = np.zeros((len(weights), products.shape[2] // PAIR, 2))
    rows = np.zeros((2, _MOST_TERMS))
    for leg in range(len(legs)):
        ray, slot = int(legs[leg, RAY]), slots[int(legs[leg, CELL])]
        share = weights[ray] * legs[leg, LENGTH]
        for node in range(2):
            point, e = on_leg(legs, leg, _GAUSS[node])
            point, e = in_frame(mesh.axisymmetric, point, e)
            _fill_terms(rows, node, 0, mesh.frames, mesh.dimension, int(legs[leg, CELL]), point)
            for term in range(products.shape[1]):
                for pair in range(total.shape[1]):
                    counted, own = share * rows[node, term], products[slot, term, PAIR * pair :]
                    total[ray, pair, 0] += counted * own[0]
                    flux = dot(e, (own[1], own[2], own[3]))
                    total[ray, pair, 1] += counted * legs[leg, SENSE] * flux
        point, e = on_leg(legs, leg, 0.5)
        e = in_frame(mesh.axisymmetric, point, e)[1]
        for a in range(3):
            for b in range(3):
                total[ray, 1, 0] += share * spreads[slot, a, b] * e[a] * e[b]
    return total


@kernel
def polynomial_terms(mesh: TracingMesh, cells: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Those up to degree two (cell, point, term), the lowest first, at `x` (cell, point, 3)."""
    terms = np.zeros((x.shape[0], x.shape[1], _MOST_TERMS))
    for k, cell in enumerate(cells):
        for point in range(x.shape[1]):
            a, b, c = x[k, point]
            _fill_terms(terms[k], point, 0, mesh.frames, mesh.dimension, cell, (a, b, c))
    return terms


@inner_kernel
def _pairs_of(forward: float, square: float, temperature: float) -> tuple:
    """A stream's two pairs on a line, along which its velocity has the part `forward`."""
    root = math.sqrt(temperature)
    s, square = forward / math.sqrt(2 * temperature), square / (2 * temperature)
    ahead, back = drift_gains(s, square), drift_gains(-s, square)
    return (
        (ahead[0] + back[0]) / 2,
        root * (ahead[1] - back[1]) / 2,
        temperature * (ahead[2] + back[2]) / 2,
        temperature * root * (ahead[3] - back[3]) / 2,
    )


@inner_kernel
def _fill_pair(rows: np.ndarray, row: int, pair: int, scalar: float, flux: float, e: tuple) -> None:
    rows[row, PAIR * pair] = scalar
    for axis in range(3):
        rows[row, PAIR * pair + 1 + axis] = flux * e[axis]


@inner_kernel
def _fill_terms(
    rows: np.ndarray,
    row: int,
    first: int,
    frames: np.ndarray,
    dimension: int,
    cell: int,
    point: tuple,
) -> None:
    """Put the `polynomial_terms` at a `point` in a `row`, from its column `first` on."""
    squares = first + 1 + dimension
    x, y, z = along(point, -1.0, (frames[cell, 0, 0], frames[cell, 0, 1], frames[cell, 0, 2]))
    a = frames[cell, 1, 0] * x + frames[cell, 1, 1] * y + frames[cell, 1, 2] * z
    b = frames[cell, 2, 0] * x + frames[cell, 2, 1] * y + frames[cell, 2, 2] * z
    c = frames[cell, 3, 0] * x + frames[cell, 3, 1] * y + frames[cell, 3, 2] * z
    rows[row, first], rows[row, first + 1] = 1.0, a
    rows[row, first + 2], rows[row, first + 3] = b, c
    rows[row, squares], rows[row, squares + 1], rows[row, squares + 2] = a * a, a * b, b * b
    rows[row, first + 7], rows[row, first + 8], rows[row, first + 9] = a * c, b * c, c * c
