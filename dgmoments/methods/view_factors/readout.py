"""The gas in the cells and the fluxes through the boundary, from a solved `Exchange`.

Along a ray, half of the gas comes from each end, with the speeds of that end's Maxwellian.
"""

import math
from dataclasses import dataclass

import numpy as np

from dgmoments.discretisation.boundary import BACKGROUND_OUTFLOW
from dgmoments.methods.view_factors.exchange import Exchange
from dgmoments.methods.view_factors.tallies import CARRIED, polynomial_terms, tally
from dgmoments.velocity.basis import Basis
from dgmoments.velocity.macroscopic import monomials

_MEAN_SPEED = math.sqrt(8 / math.pi)
_CHANCE = 2.0  # times the mean square that random rays would give a term
FLUX_ENERGY = 2.0  # of a molecule that crosses a plane, over k T


@dataclass(frozen=True)
class Readout:
    """What the rays carry.

    Attributes:
        moments: Of f - M up to degree three, (cell, point, moment).
        internal: The same of g - M, in its density and its flux alone.
        flux: Of mass, momentum and energy of f - M out of the boundary, (point, 5).
        densities: What the constraints add to each boundary point's Maxwellian.
        arrivals: The flux of the molecules that strike each.
        scatter: The relative error of the transport, had the rays been drawn at random.
        depth: The mean of length times density over the rays, by their share of the transport.
    """

    moments: np.ndarray
    internal: np.ndarray
    flux: np.ndarray
    densities: np.ndarray
    arrivals: np.ndarray
    scatter: float
    depth: float


def read_out(exchange: Exchange, x: np.ndarray, basis: Basis) -> Readout:
    """That of the solution `x`. Collective."""
    tables, rays, comm = exchange.tables, exchange.rays, exchange.tables.comm
    ends, temperature = exchange.surface.at_ends(x, rays), exchange.end_temperatures()
    roots = np.sqrt(temperature)
    sent = np.empty((*ends.shape, 4))
    for column, factor in enumerate((1 / roots, roots, np.ones(1), temperature)):
        sent[..., column] = ends * factor + (factor - 1)
    dimension, degree = exchange.mesh.dimension, min(tables.space.ufl_element().degree, 2)
    size = math.comb(dimension + degree, degree)
    tallies = tally(exchange.mesh, exchange.seeds, rays.weights, sent, size)
    sums, spreads, squares, blows = (comm.allreduce(each) for each in tallies)
    own = slice(*tables.cell_map.local_range)
    fits = _fits(sums[own], squares[own], 1 + dimension)
    moments, internal = _moments(exchange, x, fits, sums[own], spreads[own], basis.with_degree(3))

    heat = rays.weights[:, None] * (1 + ends[:, ::-1]) * (temperature[:, ::-1] - temperature)
    heat = comm.allreduce(np.bincount(rays.patches.ravel(), heat.ravel(), len(blows)))
    gain = exchange.gain(x)
    flux = _flux(exchange, x, gain, blows, heat)

    shares = rays.weights * np.sum((sent[:, 0, 2:] - sent[:, 1, 2:]) ** 2, axis=1)
    depths = rays.lengths * (1 + sent[..., 0].mean(axis=1))
    parts = [shares.sum(), shares @ shares, shares @ depths, 1e-24 * rays.weights.sum()]
    total, squares, depth, rounding = comm.allreduce(np.array(parts)).tolist()
    total = total if total > rounding else math.inf
    arriving = exchange.at_points(x + gain)
    densities = exchange.opened(x, arriving)
    arriving += exchange.points.specular * (_mean_blow(exchange, blows, 5) - arriving)
    arrivals = BACKGROUND_OUTFLOW * (1 + arriving)
    return Readout(
        moments, internal, flux, densities, arrivals, math.sqrt(squares) / total, depth / total
    )


def _mean_blow(exchange: Exchange, blows: np.ndarray, column: int) -> np.ndarray:
    """At each point, the next column of a mirror's `blows` over this one."""
    plain = blows[:, column]
    return (blows[:, column + 1] / np.where(plain > 0, plain, np.inf))[exchange.patches]


def _fits(sums: np.ndarray, squares: np.ndarray, linear: int) -> np.ndarray:
    """The polynomials (cell, term, item) that fit the rays' values best.

    A flux is a small mean of large parts. So its terms past the `linear` ones are kept only as far
    as they stand out from what chance would give them, by the rule of James and Stein.
    """
    gram, loads = sums[..., CARRIED:], sums[..., :CARRIED]
    fits = np.linalg.pinv(gram, rcond=1e-10, hermitian=True) @ loads
    if (further := gram.shape[1] - linear) <= 0:
        return fits
    added = fits.copy()
    inverse = np.linalg.pinv(gram[:, :linear, :linear], rcond=1e-10, hermitian=True)
    added[:, :linear] -= inverse @ loads[:, :linear]
    for number, flux in enumerate((slice(2, 5), slice(5, 8))):
        signal = gram[:, 0, 0] * np.sum(added[..., flux] * (gram @ added[..., flux]), axis=(1, 2))
        chance = _CHANCE * further * squares[:, number]
        fits[..., flux] -= (
            added[..., flux] * (chance / np.fmax(signal, chance + 1e-300))[:, None, None]
        )
    return fits


def _moments(
    exchange: Exchange,
    x: np.ndarray,
    fits: np.ndarray,
    sums: np.ndarray,
    spreads: np.ndarray,
    basis: Basis,
) -> tuple[np.ndarray, np.ndarray]:
    tables, size = exchange.tables, sums.shape[1]
    terms = polynomial_terms(exchange.mesh, tables.cell_map.local_range[0], tables.points)
    density, pressure, flow, energy = np.split(terms[..., :size] @ fits, [1, 2, 5], axis=2)
    if exchange.holds_amount:  # the cells' sums differ a little from that over whole rays
        missing = exchange.excess(x) - tables.integral(density) / tables.volume
        density, pressure = density + missing, pressure + missing
    # The pressure tensor is taken about the mean pressure, of which it then has no noise.
    volumes = np.maximum(sums[:, :1, CARRIED, None], 1e-300)
    stress = 6 * (spreads[:, 1] - spreads[:, 0] * sums[:, :1, 1:2] / volumes) / volumes
    tensor = pressure * np.eye(3).ravel() + stress.reshape(-1, 1, 9)
    tensor -= (tensor[..., ::4].mean(axis=2, keepdims=True) - pressure) * np.eye(3).ravel()
    weights = monomials(basis)
    names = ("mass", "momentum", "momentum_flux", "energy_flux")
    rows = np.vstack([weights[name].reshape(-1, basis.size) for name in names])
    values = np.dstack([density, _MEAN_SPEED * flow, tensor, FLUX_ENERGY * _MEAN_SPEED * energy])
    # A molecule keeps the internal energy of its sender's temperature, whatever its speed.
    internal = np.dstack([pressure, _MEAN_SPEED * energy]) @ rows[:4]
    return values @ np.linalg.pinv(rows, rcond=1e-10).T, internal


def _flux(
    exchange: Exchange, x: np.ndarray, gain: np.ndarray, blows: np.ndarray, heat: np.ndarray
) -> np.ndarray:
    """That of a gas in equilibrium with each point, and what the rays bring beyond it."""
    points, patches = exchange.points, exchange.patches
    areas = np.bincount(patches, points.areas, len(blows))[patches]
    areas = np.where(areas > 0, areas, np.inf)
    mass = BACKGROUND_OUTFLOW * (1 - points.specular) * exchange.at_points(gain)
    temperature = 1 + exchange.at_points(exchange.temperature - 1)
    energy = temperature * mass + BACKGROUND_OUTFLOW * heat[patches] / areas
    roots = np.sqrt(np.maximum(temperature, 0))
    own = exchange.at_points(x) * roots + (roots - 1)
    pressure = own + points.specular * (_mean_blow(exchange, blows, 3) - own)
    momentum = pressure[:, None] * points.frames[:, 0] + blows[patches, :3] / areas[:, None]
    if exchange.mesh.dimension == 2:
        momentum[:, 2] = 0
    return np.column_stack([mass, momentum, FLUX_ENERGY * energy])
