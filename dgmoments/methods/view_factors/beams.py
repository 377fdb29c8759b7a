"""What a drifting Maxwellian sends along a ray, in closed form.

Let S be its velocity over (2 T)^(1/2), and s the part of S along the ray. The molecules that fly
that way bring a density, and fluxes of number, momentum and energy. Those are in proportion to

    I_k = integral from 0 to infinity of c^k exp(-c^2 + 2 c s - S^2) dc

with k = 2, 3, 4 and 5. A mirror keeps a molecule's speed, so they hold along the whole ray.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import erfc

from dgmoments.runtime.kernel import inner_kernel, kernel

_ROOT_PI = math.sqrt(math.pi)


class Beams(NamedTuple):
    """What each end (ray, 2) sends along its ray, for each unit of u = n T^(1/2).

    All are one for the background. One that is the same on all rays may have a single row.

    Attributes:
        temperature: Of its Maxwellian, which sets each molecule's internal energy.
        density: The molecules in the gas.
        flux: Their flux.
        pressure: That of their momentum.
        energy: That of their energy of translation.
        opposed: The `pressure` of the same Maxwellian in the opposite direction.
    """

    temperature: np.ndarray
    density: np.ndarray
    flux: np.ndarray
    pressure: np.ndarray
    energy: np.ndarray
    opposed: np.ndarray


def beams_at_rest(temperature: np.ndarray) -> Beams:
    """Those of Maxwellians that do not drift."""
    root = np.sqrt(temperature)
    return Beams(temperature, 1 / root, np.ones((1, 2)), root, temperature, root)


def drifting_beams(temperature: np.ndarray, forward: np.ndarray, squares: np.ndarray) -> Beams:
    """Those whose velocities have this part `forward` along the rays, and these `squares`."""
    rest = beams_at_rest(temperature)
    ratios = forward / np.sqrt(2 * temperature), squares / (2 * temperature)
    gains = _gains(*(np.ascontiguousarray(each.T) for each in ratios)).mT
    return Beams(temperature, *(each * gain for each, gain in zip(rest[1:], gains, strict=True)))


def inflow(inward: np.ndarray, temperature: np.ndarray) -> np.ndarray:
    """The mean `Beams.flux` by the cosine law, where the velocity has this `inward` part."""
    s = inward / np.sqrt(2 * temperature)
    return np.exp(-(s**2)) + _ROOT_PI * s * erfc(-s)


@inner_kernel
def drift_gains(s: float, square: float) -> tuple[float, float, float, float]:
    """I_2 to I_5 over their values at rest, for S^2 = `square`."""
    zeroth = _ROOT_PI / 2 * math.erfc(-s) * math.exp(s * s - square)
    first = s * zeroth + math.exp(-square) / 2
    second = s * first + zeroth / 2
    third = s * second + first
    fourth = s * third + 1.5 * second
    return 4 / _ROOT_PI * second, 2 * third, 8 / (3 * _ROOT_PI) * fourth, s * fourth + 2 * third


@kernel
def _gains(s: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """The `drift_gains`, and last that of the pressure for -s, (5, 2, ray)."""
    gains = np.ones((5, *s.shape))
    for end in range(2):
        for ray in range(s.shape[1]):
            if squares[end, ray] > 0:
                for k, gain in enumerate(drift_gains(s[end, ray], squares[end, ray])):
                    gains[k, end, ray] = gain
                gains[4, end, ray] = drift_gains(-s[end, ray], squares[end, ray])[2]
    return gains
