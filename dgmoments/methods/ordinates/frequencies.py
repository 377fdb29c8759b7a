"""The collision frequency ν(x, v) with which the sweeps let each species forget its past.

It acts only on what lies beyond the moments of degree K, so it need not be exact.
"""

import numpy as np
from numpy.polynomial.legendre import leggauss

from dgmoments.velocity.space import VelocitySpace


def speed_frequencies(
    space: VelocitySpace, s: int, speeds: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """How often molecules of the species `s` meet the background, over the mean by `weights`."""
    (nodes, masses), total = leggauss(64), np.zeros(len(speeds))
    units = space.populations.speeds
    for t, rate in enumerate(_effective_rates(space, s)):
        speed = speeds[:, None] * units[s] / units[t]
        # Only relative speeds within eight thermal speeds of its own count.
        least = np.maximum(speed - 8, 0)
        span = speed + 8 - least
        relative = least + (nodes + 1) / 2 * span
        spread = -np.exp(-((relative - speed) ** 2) / 2) * np.expm1(-2 * relative * speed)
        power = 3 - 2 * space.gas.pair(s, t).omega
        frequencies = (relative**power * spread * span / speed) @ masses
        total += rate * frequencies / (frequencies @ weights)
    return total / (total @ weights)


def local_frequency(
    space: VelocitySpace,
    s: int,
    densities: np.ndarray,
    velocity: np.ndarray,
    temperature: np.ndarray,
) -> np.ndarray:
    """The factor of `speed_frequencies` that gives Maxwellians of that species their mean.

    `densities` (species, point) are those of its partners.
    """
    mixed = (1 + temperature + np.sum(velocity**2, axis=1) / 3) / 2
    return sum(
        (
            rate * densities[t] * space.gas.pair(s, t).rate_factor(temperature / mixed)
            for t, rate in enumerate(_effective_rates(space, s))
        ),
        np.zeros(1),
    )


def _effective_rates(space: VelocitySpace, s: int) -> np.ndarray:
    """A heavy molecule keeps its course through many collisions with light ones."""
    masses = np.array([each.gas.mass for each in space.gas.components])
    deflections = (space.basis.degree + 1) * masses / (masses + masses[s])
    return space.pair_rates[s] * np.minimum(deflections, 1)
